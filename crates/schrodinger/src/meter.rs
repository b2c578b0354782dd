//! The standard observables of a wave function.

use propagant_core::{Complex64, Error, Result, kernels};
use propagant_grid::Fourier;
use rayon::prelude::*;

use crate::Hamiltonian;
use crate::potential::{Potential, RUN};

/// What a [`Meter`] finds. Nothing in it is divided by the norm.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Reading {
    /// The squared norm.
    pub norm2: f64,
    /// The squared norm on each surface.
    pub populations: Vec<f64>,
    /// `⟨T⟩`.
    pub kinetic: f64,
    /// `⟨T⟩ + ⟨V⟩ + ∫g|ψ|⁴/2`, which is conserved without a drive or a loss.
    pub energy: f64,
    /// For each axis, the part of `norm2` at each node.
    pub positions: Vec<Vec<f64>>,
    /// For each axis, the part of `norm2` in each Fourier mode.
    pub modes: Vec<Vec<f64>>,
}

/// Measures states of one Hamiltonian, without a copy of the state.
pub struct Meter {
    hamiltonian: Hamiltonian,
    fourier: Fourier,
    potential: Potential,
}

impl Meter {
    /// Plans the measurements.
    pub fn new(hamiltonian: &Hamiltonian) -> Self {
        let fourier = Fourier::new(&hamiltonian.grid, hamiltonian.surfaces(), 0);
        Self { hamiltonian: hamiltonian.clone(), fourier, potential: Potential::new(hamiltonian) }
    }

    /// Measures `state` at the time `t`.
    pub fn read(&mut self, t: f64, state: &[Complex64]) -> Result<Reading> {
        let (hamiltonian, grid) = (&self.hamiltonian, &self.hamiltonian.grid);
        Error::require_size("the state", grid.points() * hamiltonian.surfaces(), state.len())?;
        self.potential.set(t)?;
        let axes = 0..grid.axes().len();
        let modes: Vec<_> = axes.clone().map(|axis| self.fourier.spectrum(axis, state)).collect();
        let kinetic_along = |axis: usize| {
            let squares = modes[axis]
                .iter()
                .enumerate()
                .map(|(mode, part)| part * grid.axes()[axis].wavenumber(mode).powi(2));
            hamiltonian.stiffness(axis) * squares.sum::<f64>()
        };
        let kinetic = axes.map(kinetic_along).sum();
        let populations: Vec<_> =
            state.chunks(grid.points()).map(|part| kernels::norm2(part) * grid.cell()).collect();
        let runs = (0..grid.points()).into_par_iter().step_by(RUN).with_min_len(32);
        let local: Vec<f64> =
            runs.map(|start| local_energy(&self.potential, state, start)).collect();
        Ok(Reading {
            norm2: populations.iter().sum(),
            populations,
            kinetic,
            energy: kinetic + local.iter().sum::<f64>() * grid.cell(),
            positions: self.positions(state),
            modes,
        })
    }

    fn positions(&self, state: &[Complex64]) -> Vec<Vec<f64>> {
        let grid = &self.hamiltonian.grid;
        let mut sums: Vec<_> = grid.axes().iter().map(|axis| vec![0.0; axis.points()]).collect();
        let Some((last, others)) = sums.split_last_mut() else { return sums };
        let (length, cell) = (last.len(), grid.cell());
        for (row, values) in state.chunks(length).enumerate() {
            last.iter_mut().zip(values).for_each(|(sum, psi)| *sum += psi.norm_sqr() * cell);
            let total = kernels::norm2(values) * cell;
            others
                .iter_mut()
                .enumerate()
                .for_each(|(axis, sums)| sums[grid.index_along(axis, row * length)] += total);
        }
        sums
    }
}

/// The potential and interaction energy density, summed over one run of points.
fn local_energy(potential: &Potential, state: &[Complex64], start: usize) -> f64 {
    let points = state.len() / potential.diagonal.len();
    let count = RUN.min(points - start);
    let surface = |index: usize| &state[index * points + start..][..count];
    let (mut field, mut density, mut sum) = ([0.0; RUN], [0.0; RUN], 0.0);
    let (field, density) = (&mut field[..count], &mut density[..count]);
    let mut add = |weight: &propagant_grid::Snapshot, density: &[f64], factor: f64| {
        weight.read(start, field);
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
