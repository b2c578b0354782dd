//! The standard observables of a wave function.

use propagant_core::{Complex64, Error, Result, Space, Vector, kernels};
use propagant_grid::{Axis, Sweeper};
use rayon::prelude::*;

use crate::kinetic::Kinetic;
use crate::mean_field::MeanField;
use crate::potential::{Potential, RUN};
use crate::{Hamiltonian, WaveFunction};

/// What a [`Meter`] finds. Nothing in it is divided by the norm.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Reading {
    /// The squared norm.
    pub norm2: f64,
    /// The squared norm on each surface.
    pub populations: Vec<f64>,
    /// `⟨T⟩`. Its term `A²/2m` counts as potential energy, unless link phases carry it.
    pub kinetic: f64,
    /// `⟨T⟩ + ⟨V⟩` and the energy of the interaction, which is conserved without a drive or a loss.
    pub energy: f64,
    /// For each axis, the part of `norm2` at each node.
    pub positions: Vec<Vec<f64>>,
    /// For each axis with even nodes and no Bloch phase, how the density is shared among the Fourier modes on them.
    pub modes: Vec<Vec<f64>>,
}

/// Measures states of one Hamiltonian. On a plain Fourier grid it makes no copy of the state.
pub struct Meter {
    hamiltonian: Hamiltonian,
    space: Space,
    /// Sweeps the grid's nodes as Fourier axes.
    sweeper: Sweeper,
    /// The operator with room for its image, where the modes do not tell the kinetic energy.
    kinetic: Option<(Kinetic, WaveFunction)>,
    potential: Potential,
    mean_field: Option<MeanField>,
}

impl Meter {
    /// Plans the measurements.
    pub fn new(hamiltonian: &Hamiltonian) -> Self {
        let grid = &hamiltonian.grid;
        let is_plain =
            !hamiltonian.is_magnetic() && (0..grid.axes().len()).all(|axis| grid.is_plain(axis));
        Self {
            hamiltonian: hamiltonian.clone(),
            space: grid.space(1),
            sweeper: Sweeper::new(&grid.as_rings(), hamiltonian.surfaces(), 0),
            kinetic: (!is_plain)
                .then(|| (Kinetic::new(hamiltonian), Vector::zeros(&hamiltonian.space()))),
            potential: Potential::new(hamiltonian),
            mean_field: MeanField::new(hamiltonian),
        }
    }

    /// Measures `state` at the time `t`.
    pub fn read(&mut self, t: f64, state: &[Complex64]) -> Result<Reading> {
        let (hamiltonian, grid) = (&self.hamiltonian, &self.hamiltonian.grid);
        Error::require_size("the state", grid.points() * hamiltonian.surfaces(), state.len())?;
        self.potential.set(t)?;
        let has_modes = |axis: &Axis| {
            axis.is_even() && axis.phase().is_none_or(|phase| phase == 0.0) && !grid.is_refined()
        };
        let modes: Vec<_> = grid
            .axes()
            .iter()
            .enumerate()
            .map(
                |(index, axis)| {
                    if has_modes(axis) { self.sweeper.spectrum(index, state) } else { Vec::new() }
                },
            )
            .collect();
        let along = |axis: usize| {
            let squares = modes[axis]
                .iter()
                .enumerate()
                .map(|(mode, part)| part * grid.axes()[axis].wavenumber(mode).powi(2));
            hamiltonian.stiffness(axis) * squares.sum::<f64>()
        };
        let kinetic = match &mut self.kinetic {
            None => (0..modes.len()).map(along).sum(),
            Some((operator, image)) => {
                image.fill(Complex64::ZERO);
                operator.set(t, None)?;
                operator.accumulate(Complex64::ONE, state, image);
                image.dot(state).re
            }
        };
        let populations: Vec<_> =
            state.chunks(grid.points()).map(|part| self.space.norm(part).powi(2)).collect();
        let runs = (0..grid.points()).into_par_iter().step_by(RUN).with_min_len(32);
        let local: Vec<f64> =
            runs.map(|start| local_energy(&self.potential, &self.space, state, start)).collect();
        let mean = self.mean_field.as_mut().map_or(Ok(0.0), |field| {
            field.feel_density(state, &[], 0.0).map(|()| field.energy())
        })?;
        Ok(Reading {
            norm2: populations.iter().sum(),
            populations,
            kinetic,
            energy: kinetic + grid.group().total(local.iter().sum::<f64>()) + mean,
            positions: self.positions(state),
            modes,
        })
    }

    fn positions(&self, state: &[Complex64]) -> Vec<Vec<f64>> {
        let grid = &self.hamiltonian.grid;
        let mut sums: Vec<_> = grid.axes().iter().map(|axis| vec![0.0; axis.points()]).collect();
        // Whole rows are summed at once, where there are rows.
        let (last, length) =
            (sums.len() - 1, if grid.is_refined() { 1 } else { sums[sums.len() - 1].len() });
        for (start, values) in (0..grid.points()).step_by(length).cycle().zip(state.chunks(length))
        {
            let (mut total, first) = (0.0, grid.index_along(last, start));
            for (k, (sum, psi)) in sums[last][first..].iter_mut().zip(values).enumerate() {
                let part = psi.norm_sqr() * self.space.weight(start + k);
                (*sum, total) = (*sum + part, total + part);
            }
            (0..last).for_each(|axis| sums[axis][grid.index_along(axis, start)] += total);
        }
        sums.iter_mut().for_each(|sums| grid.group().sum(sums));
        sums
    }
}

/// The potential and interaction energy of one run of points.
fn local_energy(potential: &Potential, space: &Space, state: &[Complex64], start: usize) -> f64 {
    let points = state.len() / potential.diagonal.len();
    let count = RUN.min(points - start);
    let surface = |index: usize| &state[index * points + start..][..count];
    let (mut field, mut density, mut sum) = ([0.0; RUN], [0.0; RUN], 0.0);
    let (field, density) = (&mut field[..count], &mut density[..count]);
    let mut add = |weight: &propagant_grid::Snapshot, density: &[f64], factor: f64| {
        weight.read(start, field);
        field.iter_mut().zip(start..).for_each(|(value, point)| *value *= space.weight(point));
        sum += factor * kernels::dot(field, density);
    };
    for (index, level) in potential.diagonal.iter().enumerate() {
        density.iter_mut().zip(surface(index)).for_each(|(out, psi)| *out = psi.norm_sqr());
        add(level, density, 1.0);
    }
    for coupling in &potential.couplings {
        for (weight, turn) in [(&coupling.re, Complex64::ONE), (&coupling.im, Complex64::I)] {
            let pairs = surface(coupling.row).iter().zip(surface(coupling.column));
            density.iter_mut().zip(pairs).for_each(|(out, (a, b))| *out = (a.conj() * turn * b).re);
            add(weight, density, 2.0);
        }
    }
    if let Some(g) = &potential.nonlinearity {
        potential.density(state, start, density);
        density.iter_mut().for_each(|value| *value *= *value);
        add(g, density, 0.5);
    }
    sum
}
