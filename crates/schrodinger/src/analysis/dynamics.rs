//! Observables that need the Hamiltonian applied to the state.

use propagant_core::{Complex64, Generator, Operator, Result, State, Vector, kernels};
use propagant_grid::{Basis, Spectral, Sweeper};

use crate::{Hamiltonian, Schrodinger, WaveFunction};

/// Measures the spread of the energy and the current.
pub struct Probe {
    hamiltonian: Hamiltonian,
    generator: Schrodinger,
    sweeper: Sweeper,
    rooms: [WaveFunction; 2],
}

impl Probe {
    /// Plans the measurements.
    pub fn new(hamiltonian: &Hamiltonian) -> Self {
        let (generator, sweeper) = (
            Schrodinger::new(&hamiltonian.closed()),
            Sweeper::new(&hamiltonian.grid, hamiltonian.surfaces(), 0),
        );
        Self {
            rooms: [(); 2].map(|()| Vector::zeros(generator.space())),
            hamiltonian: hamiltonian.clone(),
            generator,
            sweeper,
        }
    }

    /// `⟨H²⟩ - ⟨H⟩²` in the normalised state at the time `t`, without any absorber.
    pub fn variance(&mut self, t: f64, state: &WaveFunction) -> Result<f64> {
        let (image, norm2) = (&mut self.rooms[0], state.norm().powi(2).max(f64::MIN_POSITIVE));
        self.generator.derivative(t, state, image)?;
        kernels::axpy(-state.dot(image) / norm2, state, image);
        Ok((self.hamiltonian.hbar * image.norm()).powi(2) / norm2)
    }

    /// The probability current along `axis` at each point, summed over the surfaces. It is that of the grid's own velocity `i[H, x]/ħ`, which on an
    /// `fd2` axis is the central difference, and it includes the vector potential.
    pub fn current(&mut self, t: f64, axis: usize, state: &WaveFunction) -> Result<Vec<f64>> {
        let (hamiltonian, grid, [moved, image]) =
            (&self.hamiltonian, &self.hamiltonian.grid, &mut self.rooms);
        let (own, mut current) = (&grid.axes()[axis], vec![0.0; grid.points()]);
        if own.basis() == Basis::Fourier {
            let (mut slope, field) = (
                Spectral::new(grid, axis, &mut self.sweeper)?,
                hamiltonian.gauge.components[axis].nodes.values(t, grid.points())?,
            );
            slope.set_slope(own, hamiltonian.hbar.into());
            image.copy_from_slice(state);
            self.sweeper.sweep(axis, [Some(slope.action())], image);
            for (point, (psi, image)) in
                (0..grid.points()).cycle().zip(state.iter().zip(image.iter()))
            {
                current[point] +=
                    (psi.conj() * (image - field[point] * psi)).re / hamiltonian.masses[axis];
            }
            return Ok(current);
        }
        self.generator.freeze(t, state)?;
        // On a ring each bond is measured with a coordinate that has its jump elsewhere.
        let (period, cuts) = (
            own.spacing() * own.points() as f64,
            if own.phase().is_some() { own.points().min(3) } else { 1 },
        );
        for cut in 0..cuts {
            let first = cut * own.points() / cuts;
            let position: Vec<f64> = (0..grid.points())
                .map(|point| {
                    grid.coordinate(axis, point)
                        + if grid.index_along(axis, point) < first { period } else { 0.0 }
                })
                .collect();
            let is_served = |point: usize| {
                (grid.index_along(axis, point) + own.points() / 3 * 2) % own.points() * cuts
                    / own.points()
                    == cut
            };
            moved
                .iter_mut()
                .zip(state.iter().zip(position.iter().cycle()))
                .for_each(|(moved, (psi, x))| *moved = psi * x);
            self.generator.apply(Complex64::ONE, state, Complex64::ZERO, image);
            image.iter_mut().zip(position.iter().cycle()).for_each(|(image, x)| *image *= x);
            self.generator.apply(-Complex64::ONE, moved, Complex64::ONE, image);
            for (point, (psi, image)) in (0..grid.points())
                .cycle()
                .zip(state.iter().zip(image.iter()))
                .filter(|(point, _)| is_served(*point))
            {
                current[point] += (psi.conj() * image).re;
            }
        }
        Ok(current)
    }
}
