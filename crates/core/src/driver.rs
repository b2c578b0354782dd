//! The one loop that walks a stepper along a schedule.

use std::num::NonZeroU64;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use crate::schedule::Leg;
use crate::{Error, Estimate, Result, Schedule, Span, State, Stepper, Work};

/// Looks at the state at each output time. A closure `FnMut(t, &state)` is one.
pub trait Observer<U> {
    /// Called at each output time, in the order of the run.
    fn observe(&mut self, t: f64, state: &U) -> Result<()>;

    /// Called before the first output. A search for the step may run more than once, and only the
    /// outputs after the last call belong to the answer.
    fn begin(&mut self) {}

    /// After every how many steps it wants a [`glance`](Self::glance). Unlike outputs, glances take no memory in the schedule.
    fn stride(&self) -> Option<NonZeroU64> {
        None
    }

    /// Called at the start and after each [`stride`](Self::stride) of steps.
    fn glance(&mut self, _t: f64, _state: &U) -> Result<()> {
        Ok(())
    }

    /// Whether it has seen enough, so that the run ends at this output.
    fn is_done(&self) -> bool {
        false
    }
}

impl<U, F: FnMut(f64, &U)> Observer<U> for F {
    fn observe(&mut self, t: f64, state: &U) -> Result<()> {
        self(t, state);
        Ok(())
    }
}

/// How far a run has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The time reached.
    pub time: f64,
    /// The share of this pass that is done, from 0 to 1.
    pub fraction: f64,
    /// The number of this pass over the span, from 1. A search for the step makes several.
    pub pass: u32,
    /// All the work that the stepper has done.
    pub work: Work,
}

impl Progress {
    /// For work that does not go through time.
    pub fn new(fraction: f64, work: Work) -> Self {
        Self { time: 0.0, fraction, pass: 1, work }
    }
}

/// What a run cost and how good it is.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// The steps of the pass that gave the answer.
    pub steps: u64,
    /// The longest of those steps, if they were fixed.
    pub step: Option<f64>,
    /// The work of all passes.
    pub work: Work,
    /// The wall time of all passes, without the observers'.
    pub elapsed: Duration,
    /// The relative 2-norm error of the final state due to time stepping, if it was estimated.
    pub error_estimate: Option<f64>,
}

type Monitor<'a> = Box<dyn FnMut(Progress) -> ControlFlow<()> + 'a>;

/// Runs steppers: it lands on every stop of a [`Schedule`], calls the observer, checks that the
/// state stays finite, and can be cancelled.
#[must_use]
pub struct Driver<'a, U> {
    observer: Option<&'a mut dyn Observer<U>>,
    monitor: Option<Monitor<'a>>,
    batch: u64,
    pass: u32,
    /// The steps until the next glance, if this pass has any.
    countdown: Option<u64>,
}

impl<U: State> Default for Driver<'_, U> {
    fn default() -> Self {
        Self::new()
    }
}

impl<'a, U: State> Driver<'a, U> {
    /// A driver that observes nothing.
    pub fn new() -> Self {
        Self { observer: None, monitor: None, batch: 256, pass: 0, countdown: None }
    }

    /// Shows the state to `observer` at each output time.
    pub fn observer(self, observer: &'a mut dyn Observer<U>) -> Self {
        Self { observer: Some(observer), ..self }
    }

    /// Reports progress to `monitor` after each batch of steps. It cancels the run by breaking.
    pub fn monitor(self, monitor: impl FnMut(Progress) -> ControlFlow<()> + 'a) -> Self {
        Self { monitor: Some(Box::new(monitor)), ..self }
    }

    /// Hands the stepper at most this many fixed steps at once (256 unless set). Between batches
    /// the state is checked and the monitor is called; within one, steps can be merged.
    pub fn batch(self, steps: u64) -> Self {
        Self { batch: steps.max(1), ..self }
    }

    /// Advances `state` along `schedule`: in its steps if it has any, else in the stepper's own.
    pub fn run<S>(&mut self, stepper: &mut S, schedule: &Schedule, state: &mut U) -> Result<Outcome>
    where
        S: Stepper<State = U> + ?Sized,
    {
        self.pass(stepper, schedule, state, true)
    }

    /// Refuses a backward `span` for a stepper that runs only forwards, as a run would.
    pub fn require_direction<S: Stepper<State = U> + ?Sized>(
        stepper: &S,
        span: Span,
    ) -> Result<()> {
        if span.duration() >= 0.0 || stepper.runs_backwards() {
            return Ok(());
        }
        Err(Error::invalid(
            "end",
            "before the start: run backwards, an absorber or a loss amplifies every error",
            "run forwards, or remove the loss",
        ))
    }

    /// Refuses fixed steps that are not below the stepper's limit of stability, as a run would.
    pub fn require_stable<S: Stepper<State = U> + ?Sized>(
        stepper: &mut S,
        schedule: &Schedule,
    ) -> Result<()> {
        let Some(step) = schedule.longest_step() else { return Ok(()) };
        match stepper.step_limit(schedule.span(), step) {
            Some(limit) if step >= limit => {
                let value = format!(
                    "{}: here the method is stable only below {}",
                    step as f32, limit as f32
                );
                Err(Error::invalid(
                    "step",
                    value,
                    "take a shorter step or leave it out, or use a method that is stable at any",
                ))
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn pass<S: Stepper<State = U> + ?Sized>(
        &mut self,
        stepper: &mut S,
        schedule: &Schedule,
        state: &mut U,
        observed: bool,
    ) -> Result<Outcome> {
        let span = schedule.span();
        if !state.norm().is_finite() {
            return Err(Error::not_finite("the initial state", format!("t = {}", span.start)));
        }
        Self::require_direction(stepper, span)?;
        Self::require_stable(stepper, schedule)?;
        self.pass += 1;
        if let Some(observer) = self.observer.as_mut().filter(|_| observed) {
            observer.begin();
        }
        let work_before = stepper.work();
        self.observe(observed && schedule.output_at_start, span.start, state)?;
        self.countdown = observed.then_some(0);
        self.glance(0, span.start, state)?;
        let started = Instant::now();
        stepper.begin(schedule)?;
        let mut elapsed = started.elapsed();
        let fixed = schedule.steps().is_some();
        let mut steps = 0;
        'run: for (piece, legs) in schedule.pieces() {
            let mut step: Option<f64> = None;
            let even = piece.duration() / legs.iter().map(|leg| leg.steps as f64).sum::<f64>();
            for leg in legs {
                let started = Instant::now();
                // Steps that differ only by rounding get the same bits, so that caches hit.
                let is_even =
                    (even * leg.steps as f64 - leg.span.duration()).abs() <= span.resolution();
                let h = if is_even { even } else { leg.span.duration() / leg.steps as f64 };
                if step.is_none_or(|step| fixed && (h - step).abs() > 1e-9 * h.abs()) {
                    stepper.restart(piece);
                    step = Some(h);
                }
                let glancing = self.walk(stepper, schedule, leg, fixed.then_some(h), state)?;
                elapsed += started.elapsed().saturating_sub(glancing);
                self.observe(observed && leg.output, leg.span.end, state)?;
                steps += leg.steps;
                if observed && self.observer.as_ref().is_some_and(|observer| observer.is_done()) {
                    break 'run;
                }
            }
        }
        let work = stepper.work() - work_before;
        let relative = |error: Estimate| match error.truncation + error.rounding {
            0.0 => 0.0,
            error => error / state.norm(),
        };
        Ok(Outcome {
            steps: if fixed { steps } else { work.steps },
            step: schedule.longest_step(),
            work,
            elapsed,
            error_estimate: stepper.error().map(relative).filter(|error| error.is_finite()),
        })
    }

    /// Returns the time that the observer took.
    fn walk<S: Stepper<State = U> + ?Sized>(
        &mut self,
        stepper: &mut S,
        schedule: &Schedule,
        leg: &Leg,
        step: Option<f64>,
        state: &mut U,
    ) -> Result<Duration> {
        let (mut time, mut done, mut glancing) = (leg.span.start, 0, Duration::ZERO);
        while if step.is_some() { done < leg.steps } else { time != leg.span.end } {
            let mut count = 1;
            time = match step {
                Some(h) => {
                    count =
                        self.batch.min(leg.steps - done).min(self.countdown.unwrap_or(u64::MAX));
                    stepper.steps(time, h, count, state)?;
                    done += count;
                    leg.span.at(done as f64 / leg.steps as f64)
                }
                None => stepper.advance(time, leg.span.end, state)?,
            };
            if !state.norm().is_finite() {
                return Err(Error::diverged(time));
            }
            glancing += self.glance(count, time, state)?;
            let fraction = (time - schedule.span().start) / schedule.span().duration();
            let progress = Progress { time, fraction, pass: self.pass, work: stepper.work() };
            if self.monitor.as_mut().is_some_and(|monitor| monitor(progress).is_break()) {
                return Err(Error::Cancelled { time });
            }
        }
        Ok(glancing)
    }

    /// Counts the `steps` just taken, and returns the time that a glance took if one was due.
    fn glance(&mut self, steps: u64, t: f64, state: &U) -> Result<Duration> {
        self.countdown = self.countdown.map(|countdown| countdown - steps);
        if self.countdown != Some(0) {
            return Ok(Duration::ZERO);
        }
        let started = Instant::now();
        self.countdown =
            self.observer.as_ref().and_then(|observer| observer.stride()).map(u64::from);
        if let Some(observer) = self.observer.as_mut().filter(|_| self.countdown.is_some()) {
            observer.glance(t, state)?;
        }
        Ok(started.elapsed())
    }

    fn observe(&mut self, wanted: bool, t: f64, state: &U) -> Result<()> {
        match &mut self.observer {
            Some(observer) if wanted => observer.observe(t, state),
            _ => Ok(()),
        }
    }
}
