//! The kinetic energy as an operator, on any grid.

use propagant_core::{Complex64, Result, Span};
use propagant_grid::{Network, Snapshot, Spectral, Stencil, Sweeper};

use crate::Hamiltonian;
use crate::gauge::Links;

/// `Σ (p - A)²/2m`, without those terms `A²/2m` that the Hamiltonian keeps on its diagonal.
pub(crate) struct Kinetic {
    hamiltonian: Hamiltonian,
    sweeper: Sweeper,
    stencils: Vec<Stencil>,
    links: Vec<Option<Links>>,
    waves: Vec<Wave>,
    network: Option<Network>,
    /// The factor that the waves were last set for.
    factor: Complex64,
    room: Vec<Complex64>,
}

/// An axis without a stencil.
struct Wave {
    axis: usize,
    curvature: Spectral,
    drift: Option<Drift>,
}

/// The term `-(pA + Ap)/2m`.
struct Drift {
    slope: Spectral,
    field: Snapshot,
    values: Vec<f64>,
    commutes: bool,
}

impl Hamiltonian {
    /// The kinetic energy along a difference axis of a grid that is not refined.
    pub(crate) fn stencil(&self, axis: usize) -> Option<(Stencil, Option<Links>)> {
        let stencil = Stencil::new(&self.grid, axis, self.stiffness(axis))
            .filter(|_| !self.grid.is_refined())?;
        Some((stencil, Links::new(&self.grid, &self.gauge.components[axis], self.hbar)))
    }

    pub(crate) fn network(&self) -> Option<Network> {
        Network::new(
            &self.grid,
            &(0..self.masses.len()).map(|axis| self.stiffness(axis)).collect::<Vec<_>>(),
        )
    }

    /// Bounds of a [`Kinetic`], if the size of `A` along each axis is at most `strength`.
    pub(crate) fn kinetic_bounds(
        &self,
        strength: impl Fn(usize) -> Option<f64>,
    ) -> Option<(f64, f64)> {
        self.gauge.components.iter().enumerate().try_fold((0.0, 0.0), |sum, (axis, component)| {
            let (stiffness, top) = (self.stiffness(axis), self.curvatures[axis]);
            let a = if component.has_link_phases() || component.nodes.is_zero() {
                0.0
            } else {
                strength(axis)? / self.hbar
            };
            let (low, high) = match Some(a).filter(|&a| a > 0.0).and_then(|_| self.stencil(axis)) {
                Some((stencil, _)) => stencil.bounds(|distance| {
                    (distance as f64 * self.grid.axes()[axis].spacing() * a).hypot(1.0)
                }),
                None => (-stiffness * a * a, stiffness * (top + 2.0 * a * top.sqrt())),
            };
            Some((sum.0 + low, sum.1 + high))
        })
    }
}

impl Kinetic {
    pub fn new(hamiltonian: &Hamiltonian) -> Self {
        let (grid, axes) = (&hamiltonian.grid, 0..hamiltonian.masses.len());
        let mut sweeper = Sweeper::new(grid, hamiltonian.surfaces(), 0);
        let mut spectral = |axis| {
            Spectral::new(grid, axis, &mut sweeper).expect("the Hamiltonian has found the modes")
        };
        let wave = |axis: usize| {
            let field = &hamiltonian.gauge.components[axis].nodes;
            let drift = (!field.is_zero()).then(|| Drift {
                slope: spectral(axis),
                field: field.snapshot(),
                values: vec![0.0; grid.points()],
                commutes: field.is_constant_along(axis),
            });
            Wave { axis, curvature: spectral(axis), drift }
        };
        let waves: Vec<_> =
            axes.clone().filter(|&axis| !grid.axes()[axis].has_stencil()).map(wave).collect();
        let room = vec![
            Complex64::ZERO;
            if waves.iter().any(|wave| wave.drift.is_some()) {
                grid.points() * hamiltonian.surfaces()
            } else {
                0
            }
        ];
        let (stencils, links) = axes.filter_map(|axis| hamiltonian.stencil(axis)).unzip();
        Self {
            hamiltonian: hamiltonian.clone(),
            sweeper,
            stencils,
            links,
            waves,
            network: hamiltonian.network(),
            factor: f64::NAN.into(),
            room,
        }
    }

    /// Moves the vector potential to the time `t`.
    pub fn set(&mut self, t: f64, piece: Option<Span>) -> Result<()> {
        for (links, stencil) in self.links.iter_mut().zip(&mut self.stencils) {
            links.as_mut().map(|links| links.set(t, piece, stencil)).transpose()?;
        }
        for drift in self.waves.iter_mut().filter_map(|wave| wave.drift.as_mut()) {
            drift.field.set(t, piece)?;
            drift.field.read(0, &mut drift.values);
        }
        Ok(())
    }

    /// `y ← y + factor·Tx`.
    pub fn accumulate(&mut self, factor: Complex64, x: &[Complex64], y: &mut [Complex64]) {
        let (hamiltonian, stale) =
            (&self.hamiltonian, std::mem::replace(&mut self.factor, factor) != factor);
        Stencil::accumulate(&self.stencils, &hamiltonian.grid, factor, x, y);
        self.network.iter().for_each(|network| network.accumulate(factor, x, y));
        for Wave { axis, curvature, drift } in &mut self.waves {
            let stiffness = factor * hamiltonian.stiffness(*axis);
            if stale {
                curvature.set(|value| stiffness * value);
            }
            self.sweeper.accumulate(*axis, curvature.action(), x, y);
            let Some(Drift { slope, values, commutes, .. }) = drift else { continue };
            if stale {
                slope.set_slope(
                    &hamiltonian.grid.axes()[*axis],
                    -stiffness * (1.0 + f64::from(*commutes)) / hamiltonian.hbar,
                );
            }
            let points = values.len();
            for (room, x) in self.room.chunks_mut(points).zip(x.chunks(points)) {
                room.iter_mut()
                    .zip(x.iter().zip(&*values))
                    .for_each(|(room, (x, a))| *room = x * a);
            }
            self.sweeper.accumulate(*axis, slope.action(), &self.room, y);
            if !*commutes {
                self.room.copy_from_slice(x);
                self.sweeper.sweep(*axis, [Some(slope.action())], &mut self.room);
                y.iter_mut()
                    .zip(self.room.iter().zip(values.iter().cycle()))
                    .for_each(|(y, (room, a))| *y += room * a);
            }
        }
    }
}
