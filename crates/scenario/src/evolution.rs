//! What all kinds that advance a state in time have in common: the schedule, the run, the error
//! estimate and the convergence study.

use std::ops::Range;

use propagant::composition::Scheme;
use propagant::limits::Bytes;
use propagant::record::Record;
use propagant::{BoxedStepper, Driver, Method, Observer, Outcome, Schedule, Span, State};

use crate::failure::{Failure, Result};
use crate::plan::{Job, Monitor};
use crate::read::method::Request;
use crate::read::time::Timing;
use crate::{Outline, Recipe, Study};

/// The driver gets control back after about this many updates of a point.
const BATCH_POINTS: f64 = 2e8;

/// A method with everything decided.
#[derive(Clone)]
pub struct Choice {
    pub method: Method,
    pub recipe: Recipe,
    pub scheme: Option<Scheme>,
    pub reason: Option<String>,
}

/// Watches a run, and writes down what it saw.
pub trait Recorder<U>: Observer<U> {
    /// Hands over the results, the series, the arrays, the figures and the warnings.
    fn finish(&mut self, state: U, record: &mut Record);
}

/// A problem of one kind, set up.
pub trait Problem {
    type State: State;

    /// The problem in a line.
    fn describe(&self) -> String;

    fn initial(&self) -> &Self::State;

    /// The numbers in a state.
    fn size(&self) -> usize;

    fn stepper(&self, choice: &Choice) -> propagant::Result<BoxedStepper<'_, Self::State>>;

    fn recorder(&self, schedule: &Schedule) -> Box<dyn Recorder<Self::State> + '_>;

    fn breakpoints(&self, span: Span) -> Vec<f64>;

    fn landmarks(&self, span: Span) -> Vec<f64>;

    /// Where the file describes the equation, to blame for what only a run can find.
    fn place(&self) -> Option<Range<usize>>;

    /// The keys that set the resolution in space, with their values.
    fn resolution(&self) -> Vec<(String, usize)> {
        Vec::new()
    }
}

/// A problem with its times and its method.
pub struct Evolution<P> {
    problem: P,
    timing: Timing,
    request: Request,
    choice: Choice,
    memory: Bytes,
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
        let stepper = problem
            .stepper(&choice)
            .map_err(|error| Failure::from(error).at(request.place.clone()).at(problem.place()))?;
        let direction = Driver::require_direction(&*stepper, timing.span);
        direction.map_err(|error| Failure::from(error).at(timing.place.clone()))?;
        drop(stepper);
        let (breakpoints, landmarks) =
            (problem.breakpoints(timing.span), problem.landmarks(timing.span));
        Ok(Self { problem, timing, request, choice, memory, breakpoints, landmarks })
    }

    /// The updates of a point that one step makes.
    fn step_cost(&self) -> f64 {
        (self.problem.size() * self.choice.scheme.as_ref().map_or(1, Scheme::stages)) as f64
    }

    /// Small problems get smooth curves. Large ones get few enough outputs to cost little.
    fn default_samples(&self) -> usize {
        let size = self.problem.size();
        let most = match size {
            0..=8192 => return 201,
            8193..=300_000 => 41,
            _ => 11,
        };
        let stages = self.timing.steps.map(|steps| steps as f64 * self.step_cost() / size as f64);
        stages.map_or(most, |stages| ((stages / 20.0) as usize + 1).clamp(2, most))
    }

    /// A step of the user's own is changed only by jumps, not by pulses.
    fn schedule(&self, outputs: bool) -> Result<Schedule> {
        let mut builder = self
            .timing
            .schedule(self.default_samples())
            .breakpoints(self.breakpoints.iter().copied());
        if self.timing.steps.is_none() {
            builder = builder.breakpoints(self.landmarks.iter().copied());
        }
        Ok(if outputs { builder } else { builder.samples(2) }.build()?)
    }

    fn driver<'a>(&self, monitor: Monitor<'a>) -> Driver<'a, P::State> {
        Driver::new().monitor(monitor).batch((BATCH_POINTS / self.step_cost()) as u64)
    }

    fn blame(&self, error: propagant::Error) -> Failure {
        let place = self.problem.place().filter(|_| error.is_refusal());
        Failure::from(error).at(place)
    }

    fn record(&self) -> Record {
        let mut record = Record::default();
        record.method = self.choice.method.id.into();
        record.composition = self.choice.scheme.as_ref().map(|scheme| scheme.name().into());
        record.reason = self.choice.reason.clone();
        record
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
        if let Some((error, tolerance)) =
            estimate.zip(self.request.tolerance).filter(|(error, tolerance)| error > tolerance)
        {
            warnings.push(format!(
                "the estimated error {error:.1e} is above the tolerance {tolerance:e}; leave out the step, and one is chosen to meet it"
            ));
        }
        warnings
    }
}

impl<P: Problem> Job for Evolution<P> {
    fn outline(&self) -> Result<Outline> {
        let (schedule, mut record) = (self.schedule(true)?, self.record());
        let mut recorder = self.problem.recorder(&schedule);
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

    fn run(&self, monitor: Monitor<'_>) -> Result<Record> {
        let (schedule, initial) = (self.schedule(true)?, self.problem.initial());
        let (mut stepper, mut recorder) =
            (self.problem.stepper(&self.choice)?, self.problem.recorder(&schedule));
        let mut driver = self.driver(monitor).observer(&mut *recorder);
        let solved = if schedule.steps().is_none() {
            driver.solve(&mut stepper, &schedule, initial, self.request.tolerance())
        } else {
            let mut state = initial.clone();
            let outcome = match self.request.estimate || self.request.tolerance.is_some() {
                true => driver.run_and_estimate(&mut stepper, &schedule, &mut state),
                false => driver.run(&mut stepper, &schedule, &mut state),
            };
            outcome.map(|outcome| (state, outcome))
        };
        drop(driver);
        let (state, outcome) = solved.map_err(|error| self.blame(error))?;
        let mut record = self.record();
        record.outcome = outcome;
        recorder.finish(state, &mut record);
        record.warnings.extend(self.warnings(&schedule, Some(&outcome)));
        Ok(record)
    }

    fn converge(&self, levels: usize, monitor: Monitor<'_>) -> Result<Study> {
        let (mut schedule, initial) = (self.schedule(false)?, self.problem.initial());
        let (mut stepper, mut driver) = (self.problem.stepper(&self.choice)?, self.driver(monitor));
        if schedule.steps().is_none() {
            // Start where the error is large but already falls in order.
            let (_, rough) = driver
                .solve(&mut stepper, &schedule, initial, 1e-2)
                .map_err(|error| self.blame(error))?;
            schedule = schedule.limited(rough.step.unwrap_or(f64::INFINITY));
        }
        let points: Vec<_> = self.resolution().into_iter().map(|(_, points)| points).collect();
        let mut study = Study { method: self.record().method_in_full(), levels: Vec::new() };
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

    fn resolution(&self) -> Vec<(String, usize)> {
        self.problem.resolution()
    }
}
