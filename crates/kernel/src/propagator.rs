//! A wave function advanced by the matrix of a kernel.

use propagant_core::checkpoint::Archive;
use propagant_core::record::Value;
use propagant_core::{
    Complex64, Error, Estimate, Result, Schedule, State, Stepper, Vector, Work, kernels,
};
use propagant_grid::Grid;

use crate::action::Action;
use crate::matrix::Matrix;
use crate::{Kernel, System};

/// In real time, a norm that has grown by this factor ends the run.
const MOST_GROWTH: f64 = 2.0;

/// Advances a wave function by products with the matrix of a [`Kernel`]. Beyond the grid the state is 0.
///
/// It is not unitary, and never renormalises. Its [error](Stepper::error) adds up the changes that the last level makes in each step.
/// A new length of step, and each step of a driven system, builds the matrix again, which allocates.
pub struct Propagator<'a> {
    kernel: Kernel,
    system: &'a System,
    grid: &'a Grid,
    /// The kernel at the level that is in use, and the step of the matrix.
    built: Option<(Action<'a>, f64)>,
    matrix: Matrix,
    image: Vec<Complex64>,
    /// The length of the run.
    duration: Option<f64>,
    first_norm: Option<f64>,
    norm: f64,
    change: f64,
    work: Work,
}

impl Kernel {
    /// Plans the steps of `system` on `grid`.
    pub fn stepper<'a>(&self, system: &'a System, grid: &'a Grid) -> Result<Propagator<'a>> {
        self.admits(system)?;
        self.require_grid(system, grid)?;
        Ok(Propagator {
            kernel: *self,
            system,
            grid,
            built: None,
            matrix: Matrix::new(self.is_complex(system), grid.points()),
            image: vec![Complex64::ZERO; grid.points()],
            duration: None,
            first_norm: None,
            norm: 0.0,
            change: 0.0,
            work: Work::default(),
        })
    }

    /// The matrix of a `step` from `start`, row by row: the kernel times the volume of a cell. An open level is 4.
    pub fn matrix(
        &self,
        system: &System,
        grid: &Grid,
        start: f64,
        step: f64,
    ) -> Result<Vec<Complex64>> {
        let size = grid.points();
        self.require_memory(16.0 * (size as f64).powi(2))?;
        let mut matrix = Matrix::new(self.is_complex(system), size);
        matrix.fill(&Action::new(*self, system)?, grid, (start, step))?;
        let (mut entries, mut unit, mut column) = (
            vec![Complex64::ZERO; size * size],
            vec![Complex64::ZERO; size],
            vec![Complex64::ZERO; size],
        );
        for index in 0..size {
            unit[index] = Complex64::ONE;
            matrix.apply(0, &unit, &mut column);
            unit[index] = Complex64::ZERO;
            entries[index..]
                .iter_mut()
                .step_by(size)
                .zip(&column)
                .for_each(|(entry, own)| *entry = *own);
        }
        Ok(entries)
    }
}

impl Propagator<'_> {
    /// Puts the image of `state` into `image`, and returns the relative change that the last level makes to it.
    fn apply(&mut self, state: &[Complex64]) -> f64 {
        let [change, whole] = [1, 0].map(|layer| {
            self.matrix.apply(layer, state, &mut self.image);
            kernels::norm2(&self.image)
        });
        self.work.applications += 2;
        if change == 0.0 { 0.0 } else { (change / whole).sqrt() }
    }

    /// Takes the level at which a whole run of such steps would meet the tolerance.
    fn choose_level(&mut self, t: f64, h: f64, state: &[Complex64]) -> Result<Kernel> {
        let (kernel, system, steps) =
            (self.kernel, self.system, self.duration.map_or(1.0, |duration| (duration / h).abs()));
        if kernel.level.is_some() || !kernel.has_levels() {
            return Ok(kernel);
        }
        let attempt = |kernel| {
            self.matrix.fill(&Action::new(kernel, system)?, self.grid, (t, h))?;
            Ok(((), Some(steps * self.apply(state))))
        };
        kernel.climb(system, attempt).map(|found| found.1)
    }
}

impl Stepper for Propagator<'_> {
    type State = Vector<Complex64>;

    fn step(&mut self, t: f64, h: f64, state: &mut Self::State) -> Result<()> {
        Error::require_size("the state", self.image.len(), state.len())?;
        let (action, step) = match self.built.take() {
            Some(built) => built,
            None => (Action::new(self.choose_level(t, h, state)?, self.system)?, f64::NAN),
        };
        if self.system.is_driven() || step != h {
            self.matrix.fill(&action, self.grid, (t, h))?;
            self.work.exponentials += 1;
        }
        let (kernel, first_norm) = (action.kernel, *self.first_norm.get_or_insert(state.norm()));
        self.built = Some((action, h));
        let change = self.apply(state);
        state.copy_from_slice(&self.image);
        (self.norm, self.change, self.work.steps) =
            (state.norm(), self.change + change, self.work.steps + 1);
        if kernel.is_real && (self.norm > MOST_GROWTH * first_norm || self.norm.is_nan()) {
            let reason = format!(
                "has let the norm grow {:.1e} times by t = {}",
                self.norm / first_norm,
                (t + h) as f32
            );
            return Err(kernel.refuse(reason, "set a window with the largest `momentum` of the state, or take a shorter step on a finer grid"));
        }
        if kernel.has_estimate() { kernel.require_converging(change, h) } else { Ok(()) }
    }

    fn order(&self) -> Option<u32> {
        Some(self.built.as_ref().map_or(self.kernel, |built| built.0.kernel).order())
    }

    fn work(&self) -> Work {
        self.work
    }

    fn runs_backwards(&self) -> bool {
        self.kernel.is_real
    }

    fn step_floor(&self) -> Option<f64> {
        Some(self.kernel.natural_step(self.system, self.grid))
    }

    fn set_tolerance(&mut self, tolerance: f64) {
        self.kernel.tolerance = tolerance;
    }

    fn begin(&mut self, schedule: &Schedule) -> Result<()> {
        (self.duration, self.first_norm, self.change) =
            (Some(schedule.span().duration()), None, 0.0);
        self.built.take_if(|_| self.kernel.level.is_none());
        Ok(())
    }

    fn findings(&self) -> Vec<(&'static str, Value)> {
        self.order()
            .filter(|_| self.kernel.has_levels())
            .map(|level| ("level", f64::from(level).into()))
            .into_iter()
            .collect()
    }

    fn error(&self) -> Option<Estimate> {
        let mut estimate = Estimate::default();
        (estimate.truncation, estimate.rounding) = (self.change * self.norm, 1e-12 * self.norm);
        self.kernel.has_estimate().then_some(estimate)
    }

    fn persist(&mut self, archive: &mut Archive<'_>) {
        let mut level = self.built.as_ref().and_then(|built| built.0.kernel.level);
        propagant_core::persist!(archive; level, self.first_norm, self.norm, self.change);
        if let Some(level) = level.filter(|_| archive.is_reading()) {
            self.built = Action::new(self.kernel.level(level), self.system)
                .map(|action| (action, f64::NAN))
                .map_err(|error| archive.fail(error))
                .ok();
        }
    }
}
