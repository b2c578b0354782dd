//! What all eigensolvers share: the frozen Hamiltonian, its preconditioner, the starts and the account of the results.

use std::ops::ControlFlow;

use propagant_core::{
    Complex64, Error, Generator, Operator, Progress, Result, State, Vector, kernels,
};
use propagant_linalg::irregular;

use super::{Eigensolver, Levels, Norms};
use crate::preconditioner::Preconditioner;
use crate::{Hamiltonian, Meter, Schrodinger, WaveFunction};

pub(super) struct Search<'a> {
    pub settings: &'a Eigensolver,
    pub hamiltonian: &'a Hamiltonian,
    pub generator: Schrodinger,
    pub norms: Norms,
    preconditioner: Preconditioner,
    /// The frozen potential on each surface.
    potential: Vec<f64>,
    /// The lowest of them at each point, without any interaction.
    lowest: Vec<f64>,
    /// The first gap in the spectrum as far as it can be guessed, the bounds of the spectrum, and the size of `A²/2m`.
    pub gap: f64,
    pub spectrum: (f64, f64),
    magnetic: f64,
    pub levels: Levels,
    monitor: &'a mut dyn FnMut(Progress) -> ControlFlow<()>,
}

impl<'a> Search<'a> {
    pub fn new(
        settings: &'a Eigensolver,
        hamiltonian: &'a Hamiltonian,
        monitor: &'a mut dyn FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Self> {
        let (grid, mut generator) = (&hamiltonian.grid, Schrodinger::new(hamiltonian));
        generator.freeze(settings.time, &Vector::zeros(generator.space()))?;
        let potential: Vec<f64> = generator.levels().iter().map(|level| level.re).collect();
        let lowest: Vec<f64> = (0..grid.points())
            .map(|point| {
                potential
                    .iter()
                    .skip(point)
                    .step_by(grid.points())
                    .copied()
                    .fold(f64::MAX, f64::min)
            })
            .collect();
        let preconditioner = Preconditioner::fitted(hamiltonian, &lowest)?;
        let (mut box_gap, mut magnetic) = (f64::MAX, 0.0);
        for (index, axis) in grid.axes().iter().enumerate() {
            box_gap = box_gap.min(
                hamiltonian.stiffness(index)
                    * (axis.top_wavenumber() / axis.points() as f64).powi(2),
            );
            let values =
                hamiltonian.gauge.components[index].nodes.values(settings.time, grid.points())?;
            magnetic +=
                kernels::norm2(&values) / (2.0 * hamiltonian.masses[index] * grid.points() as f64);
        }
        let gap = preconditioner.lowest(3).last().map_or(0.0, |state| state.0).max(box_gap);
        let norms = Norms::new(hamiltonian, &settings.norms, settings.orthogonal)?;
        let spectrum = generator
            .energies()
            .ok_or_else(|| Error::not_finite("the Hamiltonian", "the ends of its spectrum"))?;
        Ok(Self {
            settings,
            hamiltonian,
            generator,
            norms,
            preconditioner,
            potential,
            lowest,
            gap,
            spectrum,
            magnetic,
            levels: Levels::default(),
            monitor,
        })
    }

    /// Lets the Hamiltonian feel the density of `state`.
    pub fn freeze(&mut self, state: &[Complex64]) -> Result<()> {
        if !self.hamiltonian.is_linear() {
            self.generator.freeze(self.settings.time, state)?;
            self.potential
                .iter_mut()
                .zip(self.generator.levels())
                .for_each(|(own, level)| *own = level.re);
        }
        Ok(())
    }

    pub fn potential(&self) -> &[f64] {
        &self.potential
    }

    /// `image ← H·state`.
    pub fn apply(&mut self, state: &[Complex64], image: &mut [Complex64]) {
        self.generator.apply(Complex64::I * self.hamiltonian.hbar, state, Complex64::ZERO, image);
        self.levels.work.applications += 1;
    }

    /// Writes the residual of `state`, which has its norms, and returns the eigenvalues.
    pub fn residual(
        &mut self,
        state: &[Complex64],
        residual: &mut [Complex64],
    ) -> Result<Vec<f64>> {
        self.freeze(state)?;
        self.apply(state, residual);
        Ok(self.norms.project(state, residual))
    }

    /// Multiplies by about the inverse of `H - energy`, for a state this far `above` the lowest, among states with this `spread`.
    pub fn precondition(&mut self, energy: f64, above: f64, spread: f64, x: &mut [Complex64]) {
        let (points, margin) =
            (self.hamiltonian.grid.points(), 0.5 * spread.max(self.gap) + 0.1 * self.magnetic);
        if above == 0.0 {
            self.preconditioner.aim(&self.lowest, energy, margin);
        }
        for (x, potential) in x.chunks_mut(points).zip(self.potential.chunks(points)) {
            self.preconditioner.resolve(potential, [energy, above, margin], x);
        }
    }

    /// The size of these `energies`, against which residuals are held.
    pub fn scale(&self, energies: &[f64]) -> f64 {
        energies.iter().fold(self.gap, |scale, energy| scale.max(energy.abs()))
    }

    /// The residual that is small enough.
    pub fn goal(&self, tolerance: f64, energies: &[f64]) -> f64 {
        (tolerance * self.scale(energies))
            .max(8.0 * f64::EPSILON * self.spectrum.1.max(-self.spectrum.0))
    }

    /// A guess at the state with this `index` on one surface, with any norm. It is 0 if there is none.
    pub fn guess(&mut self, index: usize, out: &mut [Complex64]) {
        match self.preconditioner.lowest(index + 1).get(index) {
            Some(&(_, place)) => self.preconditioner.state(place, out),
            None => out.fill(Complex64::ZERO),
        }
        if self.hamiltonian.is_real() {
            out.iter_mut().for_each(|value| *value = (value.re + 0.7 * value.im).into());
        }
    }

    /// The user's start for this state, or else a guess with a little of everything in it, so that no symmetry hides a lower state.
    pub fn start(&mut self, index: usize) -> WaveFunction {
        if let Some(start) = self.settings.starts.get(index) {
            return start.clone();
        }
        let (points, mut state) =
            (self.hamiltonian.grid.points(), Vector::zeros(self.generator.space()));
        let mut noise = irregular::<Complex64>(state.len() + 97 * index).split_off(97 * index);
        noise.iter_mut().filter(|_| self.hamiltonian.is_real()).for_each(|value| value.im = 0.0);
        for _ in 0..2 {
            self.precondition(self.spectrum.0, 0.0, 0.0, &mut noise);
        }
        for (surface, (own, noise)) in
            state.chunks_mut(points).zip(noise.chunks(points)).enumerate()
        {
            self.guess(if self.norms.orthogonal { surface } else { index }, own);
            let size = kernels::norm2(own).sqrt();
            kernels::axpby(
                (0.03 / kernels::norm2(noise).sqrt()).into(),
                noise,
                if size > 0.0 { size.recip() } else { 0.0 }.into(),
                own,
            );
        }
        state
    }

    /// Counts an iteration, and tells the monitor how near the `residual` is to the `goal`.
    pub fn report(&mut self, residual: f64, goal: f64) -> Result<()> {
        self.levels.work.iterations += 1;
        let fraction = ((residual / self.gap).ln() / (goal / self.gap).ln()).clamp(0.0, 1.0);
        match (self.monitor)(Progress::new(
            if fraction.is_nan() { 0.0 } else { fraction },
            self.levels.work,
        )) {
            ControlFlow::Continue(()) => Ok(()),
            ControlFlow::Break(()) => Err(Error::cancelled(0.0)),
        }
    }

    /// Measures the `states` anew, whatever the method believes of them.
    pub fn finish(mut self, states: Vec<WaveFunction>) -> Result<Levels> {
        let (mut residual, mut scale) = (Vector::zeros(self.generator.space()), self.gap);
        for mut state in states {
            self.norms.restore(&mut state)?;
            // The first large entry is made positive, so that the sign does not depend on rounding.
            let half = state.iter().map(Complex64::norm_sqr).fold(0.0, f64::max) * 0.3;
            let first = state
                .iter()
                .copied()
                .find(|value| value.norm_sqr() >= half)
                .unwrap_or(Complex64::ONE);
            kernels::scale(first.conj() / first.norm(), &mut state);
            let values = self.residual(&state, &mut residual)?;
            let is_plain = self.hamiltonian.is_linear() && !self.norms.is_divided();
            let energy = if is_plain {
                values[0]
            } else {
                Meter::new(self.hamiltonian).read(self.settings.time, &state)?.energy
                    / state.norm().powi(2)
            };
            scale = scale.max(self.scale(&values));
            if self.levels.states.is_empty() {
                self.levels.chemical_potentials = values;
            }
            self.levels.energies.push(energy);
            self.levels.residuals.push(residual.norm() / state.norm());
            self.levels.states.push(state);
        }
        self.levels.error = self.levels.residuals.iter().copied().fold(0.0, f64::max) / scale;
        self.levels.work.steps = self.levels.work.iterations;
        Ok(self.levels)
    }
}
