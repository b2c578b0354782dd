//! Levels and states from the eigenvalues of a kernel's matrix.

use std::ops::ControlFlow;

use propagant_core::{Complex64, Error, Progress, Result, Scalar, Work, kernels};
use propagant_grid::Grid;
use propagant_linalg::{Eigenproblem, lowest_eigenpairs};

use crate::action::Action;
use crate::band::Band;
use crate::kernel::Form;
use crate::matrix::{fill, position};
use crate::{Kernel, System};

/// Eigenvalues below this share of the largest are rounding.
const ROUNDING: f64 = 1e-13;

/// The lowest levels of a system.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Levels {
    /// `-ħ ln(λ)/ε` for the largest eigenvalues `λ`. They may lie on either side of the true ones.
    pub energies: Vec<f64>,
    /// The states, each of norm 1 on the grid.
    pub states: Vec<Vec<Complex64>>,
    /// How much the last level changes each energy, with rounding. It is empty for a kernel without a lower level.
    pub changes: Vec<f64>,
    /// The largest change, relative to the size of the energies.
    pub error: Option<f64>,
    /// The step `ε`.
    pub step: f64,
    /// The order of the kernel.
    pub level: u32,
    /// What it cost.
    pub work: Work,
}

type Monitor<'a> = &'a mut dyn FnMut(Progress) -> ControlFlow<()>;

/// Minus the matrix, whose lowest eigenvalues are wanted.
struct Negated<'a, S> {
    band: Band<S>,
    size: usize,
    guesses: &'a [Vec<Complex64>],
    monitor: Monitor<'a>,
}

impl<S: Scalar> Eigenproblem<S> for Negated<'_, S> {
    fn size(&self) -> usize {
        self.size
    }

    fn apply(&mut self, vectors: &[&[S]], images: &mut [&mut [S]]) {
        for (vector, image) in vectors.iter().zip(images) {
            self.band.gather(0, vector, image);
            kernels::scale(-S::ONE, image);
        }
    }

    fn precondition(&mut self, _: &[f64], _: &[usize], _: &mut [&mut [S]]) {}

    fn guess(&mut self, index: usize, vector: &mut [S]) {
        vector
            .iter_mut()
            .zip(self.guesses.get(index).into_iter().flatten())
            .for_each(|(own, &guess)| *own = S::project(guess));
    }

    fn tolerance(&self, values: &[f64]) -> f64 {
        1e-11 * values[0].abs()
    }

    fn report(&mut self, residual: f64, tolerance: f64) -> Result<()> {
        let progress =
            Progress::new((residual.ln() / tolerance.ln()).clamp(0.0, 1.0), Work::default());
        if (self.monitor)(progress).is_break() { Err(Error::cancelled(0.0)) } else { Ok(()) }
    }
}

impl Kernel {
    /// The lowest `count` levels of `system` on `grid`, from the matrix of one `step` in imaginary time, or of the [natural](Self::natural_step) one.
    pub fn levels(
        &self,
        system: &System,
        grid: &Grid,
        step: Option<f64>,
        count: usize,
    ) -> Result<Levels> {
        self.levels_with(system, grid, step, count, &mut |_| ControlFlow::Continue(()))
    }

    /// The same, reporting to `monitor`, which cancels the work by breaking.
    pub fn levels_with(
        &self,
        system: &System,
        grid: &Grid,
        step: Option<f64>,
        count: usize,
        monitor: Monitor<'_>,
    ) -> Result<Levels> {
        if self.is_real || self.form == Form::Endpoint {
            return Err(
                self.refuse("has no Hermitian matrix", "use `effective-action` in imaginary time")
            );
        }
        if system.is_driven() {
            return Err(self.refuse(
                "finds no levels of a potential that depends on t",
                "take the time out of the potential",
            ));
        }
        let (step, mut guesses, mut work) =
            (step.unwrap_or_else(|| self.natural_step(system, grid)), Vec::new(), Work::default());
        let (levels, _) = self.climb(system, |kernel| {
            let action = Action::new(kernel, system)?;
            let solve = if system.is_magnetic() { solve::<Complex64> } else { solve::<f64> };
            let levels = solve(&action, grid, (step, count), &guesses, &mut *monitor)?;
            guesses.clone_from(&levels.states);
            work += levels.work;
            let error = levels.error;
            Ok((levels, error))
        })?;
        Ok(Levels { work, ..levels })
    }
}

fn solve<S: Scalar>(
    action: &Action<'_>,
    grid: &Grid,
    (step, count): (f64, usize),
    guesses: &[Vec<Complex64>],
    monitor: Monitor<'_>,
) -> Result<Levels> {
    let (Action { kernel, system, .. }, size) = (action, grid.points());
    kernel.admits_step(system, grid, step)?;
    // Counted from the bottom of the well, no element overflows.
    let zero = (0..size)
        .filter_map(|node| system.value(&position(grid, node), 0.0).ok())
        .fold(f64::MAX, f64::min);
    let mut problem = Negated { band: Band::<S>::new(size), size, guesses, monitor };
    fill(&mut problem.band, action, grid, (0.0, step), zero)?;
    let (pairs, unit) = (lowest_eigenpairs(&mut problem, count)?, system.hbar / step);
    let usable = pairs
        .values
        .iter()
        .take_while(|&&value| value < ROUNDING * pairs.values[0] && value < 0.0)
        .count();
    if usable < count {
        return Err(Error::invalid(
            "count",
            format!("{count}: only {usable} eigenvalues of the kernel stand above rounding"),
            format!("ask for at most {usable}, or take a shorter step"),
        ));
    }
    let mut levels = Levels { step, level: kernel.order(), ..Levels::default() };
    let mut image = vec![S::ZERO; size];
    for (value, vector) in pairs.values.iter().zip(&pairs.vectors) {
        levels.energies.push(zero - unit * (-value).ln());
        if kernel.has_estimate() {
            problem.band.gather(1, vector, &mut image);
            let change = kernels::dot(vector, &image).modulus() / -value;
            kernel.require_converging(change, step)?;
            levels.changes.push(unit * (change + 4.0 * f64::EPSILON * pairs.values[0] / value));
        }
        let peak = vector
            .iter()
            .map(|own| own.complex())
            .max_by(|a, b| a.norm_sqr().total_cmp(&b.norm_sqr()))
            .unwrap_or_default();
        let factor = peak.conj() / (peak.norm() * grid.cell().sqrt());
        levels.states.push(vector.iter().map(|own| own.complex() * factor).collect());
    }
    let scale = levels
        .energies
        .iter()
        .fold(levels.energies[0] - zero, |scale, energy| energy.abs().max(scale));
    levels.error = levels.changes.iter().map(|change| change / scale).reduce(f64::max);
    (levels.work.applications, levels.work.iterations, levels.work.exponentials) =
        (pairs.applications as u64, pairs.iterations as u64, 1);
    Ok(levels)
}
