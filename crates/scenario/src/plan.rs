//! A scenario that has been checked and is ready to run.

use std::ops::ControlFlow;
use std::time::Duration;

use propagant::Progress;
use propagant::checkpoint::Keeper;
use propagant::control::GradientCheck;
use propagant::limits::Bytes;
use propagant::record::Record;

use crate::failure::{Failure, Result};
use crate::{Comparison, Scenario, Study, study};

/// Hears of a run's progress, and cancels it by breaking.
pub(crate) type Monitor<'a> = &'a mut dyn FnMut(Progress) -> ControlFlow<()>;

/// What a run is going to do.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outline {
    /// The problem in a line.
    pub problem: String,
    /// The id of the method.
    pub method: String,
    /// The composition on top of it, if any.
    pub composition: Option<String>,
    /// Why the method was chosen, if the scenario left it open.
    pub reason: Option<String>,
    /// The number of steps and the longest of them, if the scenario fixes the step.
    pub steps: Option<(u64, f64)>,
    /// The relative error to be met, where the step is not fixed.
    pub tolerance: f64,
    /// An estimate of the memory needed.
    pub memory: Bytes,
    /// What can be said before the first step.
    pub warnings: Vec<String>,
}

/// An iteration of an optimisation.
#[non_exhaustive]
pub struct Interim<'a> {
    /// Its row of the table of iterations, by name.
    pub row: Vec<(String, f64)>,
    /// Makes a record of the best field so far, without pictures.
    pub record: &'a dyn Fn() -> Record,
}

fn no_study() -> Failure {
    Failure::refusal(
        "this scenario has no time step to study",
        "run it; for a problem of control there is also `propagant gradient`",
    )
}

/// What each kind of scenario can do.
pub(crate) trait Job {
    fn outline(&self) -> Result<Outline>;

    fn run(&self, monitor: Monitor<'_>, keeper: &Keeper) -> Result<Record>;

    /// The same, for a kind that has iterations to `report`.
    fn optimise(
        &self,
        monitor: Monitor<'_>,
        keeper: &Keeper,
        _report: &mut dyn FnMut(Interim<'_>),
    ) -> Result<Record> {
        self.run(monitor, keeper)
    }

    /// A lower bound of the size of its stored results.
    fn least_output(&self) -> Bytes {
        Bytes(0.0)
    }

    /// Whether it shares its work among the scenario's group.
    fn is_distributed(&self) -> bool {
        false
    }

    fn check_gradient(&self) -> Result<Vec<GradientCheck>> {
        Err(Failure::refusal(
            "this scenario has no gradient",
            "give one of the kind `control`, with controls",
        ))
    }

    /// Runs with the step halved again and again.
    fn converge(&self, _levels: usize, _monitor: Monitor<'_>) -> Result<Study> {
        Err(no_study())
    }

    /// How to halve the step, if the grid must be refined with it.
    fn joint(&self) -> Option<study::Joint> {
        None
    }

    /// Runs every method that fits to each tolerance, for at most `patience` each time.
    fn compare(
        &self,
        _tolerances: &[f64],
        _patience: Option<Duration>,
        _monitor: Monitor<'_>,
    ) -> Result<Comparison> {
        Err(no_study())
    }

    /// The grid, if the first array of a run is a wave function on it.
    fn grid(&self) -> Option<&propagant::grid::Grid> {
        None
    }

    /// The electric and magnetic fields among the arrays of a run.
    fn stored_fields(&self) -> Option<crate::maxwell::Stored> {
        None
    }

    /// The keys that set the resolution in space, with their values.
    fn resolution(&self) -> Vec<(String, usize)> {
        Vec::new()
    }
}

/// A checked scenario, with its problem set up.
pub struct Plan {
    pub(crate) kind: &'static str,
    pub(crate) is_sweep: bool,
    pub(crate) title: String,
    pub(crate) description: String,
    /// The text to keep with the results.
    pub(crate) stored: String,
    pub(crate) job: Box<dyn Job>,
    pub(crate) scenario: Scenario,
}

impl Plan {
    /// The method, the step, the memory and the first warnings. It takes no step.
    pub fn outline(&self) -> Result<Outline> {
        let mut outline = self.job.outline().map_err(|failure| self.scenario.quote(failure))?;
        outline.warnings.extend(self.scenario.warning());
        Ok(outline)
    }

    /// Solves the problem, on the threads of the current rayon pool.
    pub fn run(&self) -> Result<Record> {
        self.run_with(|_| ControlFlow::Continue(()))
    }

    /// The same, reporting progress to `monitor`, which cancels the run by breaking.
    ///
    /// An optimisation that is cancelled or fails on its way still gives a record, which is [unfinished](Record::unfinished).
    pub fn run_with(&self, monitor: impl FnMut(Progress) -> ControlFlow<()>) -> Result<Record> {
        self.run_keeping(&Keeper::default(), monitor, |_| {})
    }

    /// The same, with checkpoints, and showing each iteration of an optimisation to `report`. A run that is cancelled saves a checkpoint first.
    pub fn run_keeping(
        &self,
        keeper: &Keeper,
        mut monitor: impl FnMut(Progress) -> ControlFlow<()>,
        mut report: impl FnMut(Interim<'_>),
    ) -> Result<Record> {
        let mut signed = |Interim { row, record }: Interim<'_>| {
            report(Interim { row, record: &|| self.signed(record()) })
        };
        let mut monitor = |progress| {
            if !self.scenario.group().any(monitor(progress).is_break()) {
                return ControlFlow::Continue(());
            }
            keeper.hurry();
            ControlFlow::Break(())
        };
        self.job
            .optimise(&mut monitor, keeper, &mut signed)
            .map(|record| self.signed(record))
            .map_err(|failure| self.scenario.quote(failure))
    }

    /// What a checkpoint must match: a line `key = value` for each value that can change a result.
    pub fn identity(&self) -> Result<String> {
        crate::identity::of(&self.scenario)
    }

    /// The results take at least this much room on a disk.
    pub fn least_output(&self) -> Bytes {
        self.job.least_output()
    }

    /// Whether it has a `[sweep]`.
    pub fn is_sweep(&self) -> bool {
        self.is_sweep
    }

    /// Its kind, as the scenario names it.
    pub fn kind(&self) -> &str {
        self.kind
    }

    /// Holds the gradient of a problem of control against differences, at the guess.
    pub fn check_gradient(&self) -> Result<Vec<GradientCheck>> {
        self.job.check_gradient().map_err(|failure| self.scenario.quote(failure))
    }

    fn signed(&self, mut record: Record) -> Record {
        record.kind = self.kind.into();
        record.title = self.title.clone();
        record.description = self.description.clone();
        record.scenario = self.stored.clone();
        record.warnings.extend(self.scenario.warning());
        record
    }

    /// Halves the step repeatedly, and gives the error and the observed order at `levels` steps. The grid of a short-time kernel is refined with the step.
    pub fn converge(
        &self,
        levels: usize,
        mut monitor: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Study> {
        match self.job.joint() {
            Some(joint) => study::refine_grid(self, Some(joint), levels, &mut monitor),
            None => self
                .job
                .converge(levels, &mut monitor)
                .map_err(|failure| self.scenario.quote(failure)),
        }
    }

    /// Runs every method that fits the problem to each of `tolerances`, and measures its error and
    /// its work. A run is given up after `patience`, or else after 1 s or 5 times the reference's time.
    pub fn compare(
        &self,
        tolerances: &[f64],
        patience: Option<Duration>,
        mut monitor: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Comparison> {
        self.job
            .compare(tolerances, patience, &mut monitor)
            .map_err(|failure| self.scenario.quote(failure))
    }

    /// Doubles the points of every axis repeatedly, and gives the change of the results at
    /// `levels` grids.
    pub fn converge_grid(
        &self,
        levels: usize,
        mut monitor: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Study> {
        study::refine_grid(self, None, levels, &mut monitor)
    }
}
