//! What all kinds that advance a state in time have in common: the schedule, the run, the error
//! estimate and the convergence study.

mod problem;

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use propagant::checkpoint::{Keeper, Persist};
use propagant::composition::Scheme;
use propagant::grid::Grid;
use propagant::limits::Bytes;
use propagant::record::Record;
use propagant::{BoxedStepper, Diagnostics, Driver, Error, Need, Outcome, Schedule, State};

pub use self::problem::{Problem, Recorded, Recorder};
use crate::choice::Choice;
use crate::diagnosis::Diagnosed;
use crate::failure::{Failure, Result};
use crate::plan::{Job, Monitor};
use crate::read::method::Request;
use crate::read::time::Timing;
use crate::study::Joint;
use crate::{Comparison, Outline, Recipe, Study};

/// The driver gets control back after about this many updates of a point.
const BATCH_POINTS: f64 = 2e8;
/// A state of up to this many numbers is cheap to observe.
const SMALL: usize = 8192;
/// An error above this gets a warning even where the user named no tolerance.
const CRUDE: f64 = 1e-2;

/// The share of its limit of stability that `sod` steps by, given neither a step nor a tolerance.
const SOD_SHARE: f64 = 0.2;

/// A problem with its times and its method.
pub struct Evolution<P> {
    pub problem: P,
    timing: Timing,
    request: Request,
    pub choice: Choice,
    memory: Bytes,
    /// The shortest step that suits the grid, for a method that has one.
    floor: Option<f64>,
    breakpoints: Vec<f64>,
    landmarks: Vec<f64>,
}

impl<P: Problem> Evolution<P> {
    /// Refuses a method that does not suit the problem or the direction of time.
    pub fn new(
        problem: P,
        timing: Timing,
        request: Request,
        choice: Choice,
        memory: Bytes,
    ) -> Result<Self> {
        let (breakpoints, landmarks) =
            (problem.breakpoints(timing.span), problem.landmarks(timing.span));
        let mut evolution =
            Self { problem, timing, request, choice, memory, floor: None, breakpoints, landmarks };
        let mut stepper =
            evolution.problem.stepper(&evolution.choice).map_err(|error| evolution.blame(error))?;
        let direction = Driver::require_direction(&*stepper, evolution.timing.span);
        direction.map_err(|error| Failure::from(error).at(evolution.timing.place.clone()))?;
        let (timing, span) = (&evolution.timing, evolution.timing.span);
        if timing.steps.is_some() {
            let stable =
                Driver::require_stable(&mut *stepper, &evolution.schedule(timing.samples)?);
            stable.map_err(|error| Failure::from(error).at(timing.step_place.clone()))?;
        } else if evolution.choice.method.id == "sod" && evolution.request.tolerance.is_none() {
            let limit = stepper.step_limit(span, f64::INFINITY);
            evolution.timing.steps = limit
                .map(|limit| (span.duration().abs() / (SOD_SHARE * limit)).ceil().max(1.0) as u64);
        }
        evolution.floor = stepper.step_floor();
        drop(stepper);
        Ok(evolution)
    }

    /// A step of the user's own is changed only by jumps, not by pulses. Without the usual number of `samples`, only the ends are outputs.
    fn schedule(&self, samples: Option<usize>) -> Result<Schedule> {
        let mut builder = self
            .timing
            .schedule(samples.unwrap_or(2))
            .breakpoints(self.breakpoints.iter().copied());
        if self.timing.steps.is_none() && self.floor.is_none() {
            builder = builder.breakpoints(self.landmarks.iter().copied());
        }
        Ok(if samples.is_some() { builder } else { builder.samples(2) }.build()?)
    }

    /// The schedule without the user's step and outputs.
    pub fn free_schedule(&self) -> Result<Schedule> {
        Ok(Schedule::builder(self.timing.span)
            .breakpoints(self.breakpoints.iter().chain(&self.landmarks).copied())
            .build()?)
    }

    /// Where a search starts that would otherwise start from `schedule`.
    pub fn first_pass(
        &self,
        stepper: &BoxedStepper<'_, P::State>,
        schedule: &Schedule,
    ) -> Schedule {
        let step = self.problem.first_step().filter(|_| !stepper.is_adaptive());
        step.map_or_else(|| schedule.clone(), |step| schedule.limited(step))
    }

    pub fn driver<'a>(&self, choice: &Choice, monitor: Monitor<'a>) -> Driver<'a, P::State> {
        let steps = BATCH_POINTS / (self.problem.size().max(1000) as f64 * stages(choice));
        // A budget is only as sharp as the monitor is frequent.
        let watched =
            choice.fallback.as_ref().map(|(budget, _)| *budget as f64 / stages(choice) / 8.0);
        Driver::new().monitor(monitor).batch(steps.min(watched.unwrap_or(steps)).max(1.0) as u64)
    }

    pub fn blame(&self, error: Error) -> Failure {
        match self.timing.step_place.clone().filter(|_| error.subject() == Some("step")) {
            None => self.request.blame(error, self.problem.place()),
            place => Failure::from(error).at(place),
        }
    }

    /// Runs with the step halved again and again.
    pub fn halve(&self, levels: usize, monitor: Monitor<'_>) -> Result<Study> {
        let (mut schedule, initial) = (self.schedule(None)?, self.problem.initial());
        let (mut stepper, mut driver) =
            (self.problem.stepper(&self.choice)?, self.driver(&self.choice, monitor));
        stepper.set_tolerance(self.request.tolerance.unwrap_or(1e-13));
        if schedule.steps().is_none() {
            // Start where the error is large but already falls in order.
            let first = self.first_pass(&stepper, &schedule);
            let (_, rough) = driver
                .solve(&mut stepper, &first, initial, 1e-2)
                .map_err(|error| self.blame(error))?;
            let mean = self.timing.span.duration().abs() / (2 * rough.steps).max(1) as f64;
            schedule = schedule.limited(rough.step.unwrap_or(mean));
            stepper.set_tolerance(self.request.tolerance.unwrap_or(1e-13));
        }
        let points: Vec<_> =
            self.problem.resolution().into_iter().map(|(_, points)| points).collect();
        let mut study = Study { method: self.choice.name(), levels: Vec::new() };
        let mut coarse = None;
        for _ in 0..=levels {
            let mut state = initial.clone();
            let outcome = driver
                .run(&mut stepper, &schedule, &mut state)
                .map_err(|error| self.blame(error))?;
            if let Some((coarse, outcome)) = coarse.take() {
                study.push(points.clone(), outcome, state.relative_distance(&coarse));
            }
            (coarse, schedule) = (Some((state, outcome)), schedule.refined(2.0));
        }
        Ok(study)
    }
}

impl<P: Recorded> Evolution<P> {
    /// A large problem gets few enough outputs for them to cost little.
    fn default_samples(&self) -> usize {
        let most = usual_samples(self.problem.size());
        if let Some(floor) = self.floor.filter(|_| self.timing.steps.is_none()) {
            // The search needs room for a few steps between two outputs.
            return most.min(
                (self.timing.span.duration().abs() / floor / 4.0).clamp(1.0, 100.0) as usize + 1,
            );
        }
        if self.problem.size() <= SMALL {
            return most;
        }
        let Timing { span, steps, .. } = self.timing;
        let affordable = match (steps, self.choice.recipe.integrator()) {
            (Some(steps), _) => Some(steps as f64 * stages(&self.choice) / P::STEPS_PER_OUTPUT),
            // Each output costs a series the terms that it takes to converge.
            (None, Some(_)) => {
                self.problem.reach(span).map(|reach| reach * span.duration().abs() / 100.0)
            }
            (None, None) => None,
        };
        affordable.map_or(most, |count| (count as usize + 1).clamp(2, most))
    }

    /// Advances the initial state: to the tolerance, or else in the steps of `schedule`.
    fn solve(
        &self,
        mut driver: Driver<'_, P::State>,
        stepper: &mut BoxedStepper<'_, P::State>,
        schedule: &Schedule,
    ) -> propagant::Result<(P::State, Outcome)> {
        if schedule.steps().is_none() {
            let first = self.first_pass(stepper, schedule);
            return driver.solve(stepper, &first, self.problem.initial(), self.request.tolerance());
        }
        let mut state = self.problem.initial().clone();
        stepper.set_tolerance(self.request.tolerance());
        // An adaptive method estimates its own error, even with a fixed step.
        let is_wanted =
            self.request.estimate || self.request.tolerance.is_some() && !stepper.is_adaptive();
        // So does a kernel, from its last level.
        let outcome = match is_wanted && (self.floor.is_none() || stepper.error().is_none()) {
            true => driver.run_and_estimate(stepper, schedule, &mut state),
            false => driver.run(stepper, schedule, &mut state),
        };
        outcome.map(|outcome| (state, outcome))
    }

    fn run_by(&self, choice: &Choice, monitor: Monitor<'_>, keeper: &Keeper) -> Result<Record> {
        let schedule = self.schedule(Some(self.default_samples()))?;
        let (mut stepper, mut recorder) =
            (self.problem.stepper(choice)?, self.problem.recorder(&schedule, choice));
        let solved = match self.problem.whole()? {
            None => self.solve(
                self.driver(choice, &mut *monitor).observer(&mut *recorder).keeper(keeper),
                &mut stepper,
                &schedule,
            ),
            Some(mut state) => {
                let is_wanted = schedule.steps().is_none()
                    || self.request.estimate
                    || self.request.tolerance.is_some();
                let trial = keeper.stage("trial", || match is_wanted {
                    true => self
                        .solve(
                            self.driver(choice, &mut *monitor).keeper(keeper),
                            &mut stepper,
                            &schedule,
                        )
                        .map(|trial| trial.1),
                    false => Ok(Outcome::default()),
                });
                let trial = trial.map_err(|error| self.blame(error))?;
                let found =
                    trial.step.map_or_else(|| schedule.clone(), |step| schedule.limited(step));
                self.driver(choice, &mut *monitor)
                    .observer(&mut *recorder)
                    .keeper(keeper)
                    .run(&mut stepper, &found, &mut state)
                    .map(|mut outcome| {
                        (outcome.error_estimate, outcome.elapsed) =
                            (trial.error_estimate, outcome.elapsed + trial.elapsed);
                        (state, outcome)
                    })
            }
        };
        let (state, outcome) = solved.map_err(|error| self.blame(error))?;
        let mut record = record_of(choice);
        record.outcome = outcome;
        recorder.finish(state, &mut record);
        record.add_findings(stepper.findings());
        if self.request.diagnostics {
            let longest = schedule.span().duration().abs() / outcome.steps.max(1) as f64;
            let schedule = if schedule.steps().is_some() {
                schedule.clone()
            } else {
                schedule.limited(outcome.step.unwrap_or(longest))
            };
            let diagnostics = Diagnostics::new(
                self.driver(choice, monitor),
                &mut stepper,
                &schedule,
                self.problem.initial(),
            );
            match diagnostics.and_then(|diagnostics| P::State::diagnose(diagnostics, &mut record)) {
                Err(error @ Error::Cancelled { .. }) => return Err(error.into()),
                Err(error) => record
                    .warnings
                    .push(format!("the diagnostics are incomplete: {}", error.cause())),
                Ok(()) => {}
            }
        }
        // Only a series can tell from its next term how far it is from the true solution.
        if choice.method.needs.contains(&Need::Regime) && choice.method.id != "dyson" {
            record.outcome.error_estimate = None;
        }
        record.warnings.extend(self.warnings(&schedule, Some(&record.outcome)));
        Ok(record)
    }

    fn warnings(&self, schedule: &Schedule, outcome: Option<&Outcome>) -> Vec<String> {
        let mut warnings = Vec::new();
        let mut marks = self.landmarks.clone();
        marks.sort_by(f64::total_cmp);
        marks.dedup();
        let gaps = marks
            .windows(2)
            .filter(|pair| schedule.longest_step().is_some_and(|step| pair[1] - pair[0] < step));
        if let Some(pair) = gaps.min_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0]))) {
            warnings.push(format!(
                "a pulse or an edge near t = {:.4} is shorter than the step; give a tolerance in place of the step",
                pair[0].midpoint(pair[1])
            ));
        }
        let estimate = outcome.and_then(|outcome| outcome.error_estimate);
        let (tolerance, cure) = match schedule.steps() {
            steps if self.floor.is_some() => (
                steps.map_or(self.request.tolerance(), |_| self.request.tolerance.unwrap_or(CRUDE)),
                "take shorter steps, and give the grid the points that they need",
            ),
            Some(_) => (
                self.request.tolerance.unwrap_or(CRUDE),
                "leave out the step, and one is chosen to meet it",
            ),
            None if self.choice.method.needs.contains(&Need::Regime) => (
                self.request.tolerance.unwrap_or(CRUDE),
                "raise the `order`, or use a method that solves the whole equation",
            ),
            None => {
                (self.request.tolerance(), "over a run of this length, rounding may allow no less")
            }
        };
        if let Some(error) = estimate.filter(|&error| error > tolerance) {
            warnings.push(format!(
                "the estimated error {error:.1e} is above the tolerance {tolerance:e}; {cure}"
            ));
        }
        warnings
    }
}

fn record_of(choice: &Choice) -> Record {
    let mut record = Record::default();
    record.method = choice.method.id.into();
    record.composition = choice.scheme.as_ref().map(|scheme| scheme.name().into());
    record.reason = choice.reason.clone();
    record
}

/// Small problems get smooth curves, and large ones fewer outputs.
pub fn usual_samples(size: usize) -> usize {
    match size {
        size if size <= SMALL => 201,
        ..=300_000 => 41,
        _ => 11,
    }
}

/// About how many applications of the operator a step makes.
fn stages(choice: &Choice) -> f64 {
    (choice.scheme.as_ref().map_or(1, Scheme::stages)
        * choice.recipe.integrator().map_or(1, |_| 20)) as f64
}

impl<P: Recorded> Job for Evolution<P> {
    fn outline(&self) -> Result<Outline> {
        let (schedule, mut record) =
            (self.schedule(Some(self.default_samples()))?, record_of(&self.choice));
        let mut recorder = self.problem.recorder(&schedule, &self.choice);
        recorder
            .observe(self.timing.span.start(), self.problem.initial())
            .map_err(|error| self.blame(error))?;
        recorder.finish(self.problem.initial().clone(), &mut record);
        Ok(Outline {
            problem: self.problem.describe(),
            method: record.method,
            composition: record.composition,
            reason: record.reason,
            steps: schedule.steps().zip(schedule.longest_step()),
            tolerance: self.request.tolerance(),
            memory: self.memory,
            warnings: [record.warnings, self.warnings(&schedule, None)].concat(),
        })
    }

    fn run(&self, monitor: Monitor<'_>, keeper: &Keeper) -> Result<Record> {
        let Some((budget, fallback)) = &self.choice.fallback else {
            return self.run_by(&self.choice, monitor, keeper);
        };
        let (started, mut spent) = (Instant::now(), None);
        if !keeper.recall("fallback", &mut |archive| spent.persist(archive))? {
            let first = self.run_by(
                &self.choice,
                &mut |progress| {
                    spent = (progress.work.applications > *budget && progress.fraction < 1.0)
                        .then(|| (progress.work, started.elapsed()));
                    if spent.is_some() { ControlFlow::Break(()) } else { monitor(progress) }
                },
                keeper,
            );
            if spent.is_none() {
                return first;
            }
            keeper.note("fallback", &mut |archive| spent.persist(archive));
        }
        let (work, elapsed) = spent.unwrap_or_default();
        let mut record = self.run_by(fallback, monitor, keeper)?;
        record.reason = record
            .reason
            .map(|reason| format!("{} turned out slow, and {reason}", self.choice.name()));
        record.outcome.work += work;
        record.outcome.elapsed += elapsed;
        Ok(record)
    }

    fn converge(&self, levels: usize, monitor: Monitor<'_>) -> Result<Study> {
        self.halve(levels, monitor)
    }

    fn joint(&self) -> Option<Joint> {
        let mut joint =
            Joint::new(matches!(self.choice.recipe, Recipe::Kernel(_)) && !self.choice.imaginary);
        joint.pinned.extend(
            self.choice
                .settings
                .count("richardson")
                .ok()
                .flatten()
                .map(|runs| format!("method.richardson={runs}")),
        );
        self.floor.map(|_| joint)
    }

    fn compare(
        &self,
        tolerances: &[f64],
        patience: Option<Duration>,
        monitor: Monitor<'_>,
    ) -> Result<Comparison> {
        self.race(tolerances, patience, monitor)
    }

    fn least_output(&self) -> Bytes {
        self.problem.least_output()
    }

    fn is_distributed(&self) -> bool {
        self.problem.is_distributed()
    }

    fn grid(&self) -> Option<&Grid> {
        self.problem.grid()
    }

    fn resolution(&self) -> Vec<(String, usize)> {
        self.problem.resolution()
    }
}
