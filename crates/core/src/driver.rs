//! The one loop that walks a stepper along a schedule.

use std::num::NonZeroU64;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use crate::checkpoint::{Archive, Contents, Keeper, Persist};
use crate::schedule::Leg;
use crate::{Error, Estimate, Result, Schedule, Span, State, Stepper, Work, persist, persistent};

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

    /// Saves or restores what it has seen, for a checkpoint.
    fn persist(&mut self, _archive: &mut Archive<'_>) {}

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

/// How far a pass has come.
#[derive(Default)]
struct Place {
    /// The index of the leg, its steps that are done, and the time that they have reached.
    leg: usize,
    done: u64,
    time: f64,
    /// The step since the last restart.
    step: Option<f64>,
    /// Those of the earlier legs.
    steps: u64,
    /// The steps until the next glance, if this pass has any.
    countdown: Option<u64>,
    elapsed: Duration,
    work_before: Work,
}

persistent!(Place: leg, done, time, step, steps, countdown, elapsed, work_before);

/// What a pass works on.
struct Pass<'a, S: Stepper + ?Sized> {
    stepper: &'a mut S,
    schedule: &'a Schedule,
    state: &'a mut S::State,
    /// What the caller needs in order to come back to this pass.
    outer: Contents<'a>,
    place: Place,
}

/// Runs steppers: it lands on every stop of a [`Schedule`], calls the observer, checks that the
/// state stays finite, saves checkpoints, and can be cancelled.
#[must_use]
pub struct Driver<'a, U> {
    observer: Option<&'a mut dyn Observer<U>>,
    monitor: Option<Monitor<'a>>,
    batch: u64,
    pass: u32,
    keeper: Option<&'a Keeper>,
    /// The work at the checkpoint that it has resumed from, and what the new stepper had done by then.
    resumed: [Work; 2],
}

impl<U: State> Default for Driver<'_, U> {
    fn default() -> Self {
        Self::new()
    }
}

impl<'a, U: State> Driver<'a, U> {
    /// A driver that observes nothing.
    pub fn new() -> Self {
        Self {
            observer: None,
            monitor: None,
            batch: 256,
            pass: 0,
            keeper: None,
            resumed: Default::default(),
        }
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

    /// Offers `keeper` a checkpoint after each batch, and goes on from the one that it holds. A resumed run must be called as the first was.
    pub fn keeper(self, keeper: &'a Keeper) -> Self {
        Self { keeper: Some(keeper), ..self }
    }

    /// Advances `state` along `schedule`: in its steps if it has any, else in the stepper's own.
    pub fn run<S>(&mut self, stepper: &mut S, schedule: &Schedule, state: &mut U) -> Result<Outcome>
    where
        S: Stepper<State = U> + ?Sized,
    {
        self.pass(stepper, schedule, state, true, &mut |_| {})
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

    /// The stepper's work, with that before a checkpoint.
    pub(crate) fn work<S: Stepper + ?Sized>(&self, stepper: &S) -> Work {
        self.resumed[0] + (stepper.work() - self.resumed[1])
    }

    pub(crate) fn restore(&self, contents: Contents<'_>) -> Result<bool> {
        self.keeper.map_or(Ok(false), |keeper| keeper.restore(contents))
    }

    pub(crate) fn pass<S: Stepper<State = U> + ?Sized>(
        &mut self,
        stepper: &mut S,
        schedule: &Schedule,
        state: &mut U,
        observed: bool,
        outer: Contents<'_>,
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
        let mut place = Place {
            time: span.start,
            countdown: observed.then_some(0),
            work_before: self.work(stepper),
            ..Place::default()
        };
        let mut is_resuming = self.restore(&mut |archive| place.persist(archive))?;
        if !is_resuming {
            self.observe(observed && schedule.output_at_start, span.start, state)?;
            self.glance(&mut place, 0, state)?;
        }
        let started = Instant::now();
        stepper.begin(schedule)?;
        place.elapsed += started.elapsed();
        let (fixed, mut pass) =
            (schedule.steps().is_some(), Pass { stepper, schedule, state, outer, place });
        let legs = schedule.pieces().flat_map(|(piece, legs)| {
            let even = piece.duration() / legs.iter().map(|leg| leg.steps as f64).sum::<f64>();
            legs.iter().map(move |leg| (piece, even, leg))
        });
        for (piece, even, leg) in legs.skip(pass.place.leg) {
            // Steps that differ only by rounding get the same bits, so that caches hit.
            let is_even =
                (even * leg.steps as f64 - leg.span.duration()).abs() <= span.resolution();
            let (h, started) = (
                if is_even { even } else { leg.span.duration() / leg.steps as f64 },
                Instant::now(),
            );
            if std::mem::take(&mut is_resuming) {
                pass.stepper.restart(piece);
                let keeper = self.keeper;
                keeper
                    .map(|keeper| keeper.restore(&mut |archive| self.persist(&mut pass, archive)))
                    .transpose()?;
            } else if pass.place.step.is_none_or(|step| fixed && (h - step).abs() > 1e-9 * h.abs())
            {
                pass.stepper.restart(piece);
                pass.place.step = Some(h);
                pass.place.elapsed += started.elapsed();
            }
            self.walk(&mut pass, leg, fixed.then_some(h))?;
            self.observe(observed && leg.output, leg.span.end, pass.state)?;
            let Place { leg: index, step, steps, .. } = pass.place;
            pass.place = Place {
                leg: index + 1,
                done: 0,
                time: leg.span.end,
                step: step.filter(|_| !leg.breakpoint),
                steps: steps + leg.steps,
                ..pass.place
            };
            if observed && self.observer.as_ref().is_some_and(|observer| observer.is_done()) {
                break;
            }
        }
        let Pass { stepper, state, place, .. } = pass;
        let work = self.work(stepper) - place.work_before;
        let relative = |error: Estimate| match error.truncation + error.rounding {
            0.0 => 0.0,
            error => error / state.norm(),
        };
        Ok(Outcome {
            steps: if fixed { place.steps } else { work.steps },
            step: schedule.longest_step(),
            work,
            elapsed: place.elapsed,
            error_estimate: stepper.error().map(relative).filter(|error| error.is_finite()),
        })
    }

    fn walk<S: Stepper<State = U> + ?Sized>(
        &mut self,
        pass: &mut Pass<'_, S>,
        leg: &Leg,
        step: Option<f64>,
    ) -> Result<()> {
        while if step.is_some() {
            pass.place.done < leg.steps
        } else {
            pass.place.time != leg.span.end
        } {
            let (Pass { stepper, schedule, state, place, .. }, started, mut count) =
                (&mut *pass, Instant::now(), 1);
            place.time = match step {
                Some(h) => {
                    count = self
                        .batch
                        .min(leg.steps - place.done)
                        .min(place.countdown.unwrap_or(u64::MAX));
                    stepper.steps(place.time, h, count, state)?;
                    place.done += count;
                    leg.span.at(place.done as f64 / leg.steps as f64)
                }
                None => stepper.advance(place.time, leg.span.end, state)?,
            };
            let time = place.time;
            if !state.norm().is_finite() {
                return Err(Error::diverged(time));
            }
            place.elapsed += started.elapsed();
            self.glance(place, count, state)?;
            let fraction = (time - schedule.span().start) / schedule.span().duration();
            let progress =
                Progress { time, fraction, pass: self.pass, work: self.work(&**stepper) };
            let is_cancelled =
                self.monitor.as_mut().is_some_and(|monitor| monitor(progress).is_break());
            if let Some(keeper) = self.keeper {
                keeper.offer(&mut |archive| {
                    (pass.outer)(archive);
                    pass.place.persist(archive);
                    self.persist(pass, archive);
                })?;
            }
            if is_cancelled {
                return Err(Error::Cancelled { time });
            }
        }
        Ok(())
    }

    /// All of a pass but its place.
    fn persist<S: Stepper<State = U> + ?Sized>(
        &mut self,
        pass: &mut Pass<'_, S>,
        archive: &mut Archive<'_>,
    ) {
        let mut work = self.work(pass.stepper);
        persist!(archive; work, self.pass, *pass.state);
        pass.stepper.persist(archive);
        self.observer.iter_mut().for_each(|observer| observer.persist(archive));
        self.resumed = [work, pass.stepper.work()];
    }

    /// Counts the `steps` just taken, and lets the observer glance if that is due.
    fn glance(&mut self, place: &mut Place, steps: u64, state: &U) -> Result<()> {
        place.countdown = place.countdown.map(|countdown| countdown - steps);
        if place.countdown != Some(0) {
            return Ok(());
        }
        place.countdown =
            self.observer.as_ref().and_then(|observer| observer.stride()).map(u64::from);
        self.observer
            .as_mut()
            .filter(|_| place.countdown.is_some())
            .map_or(Ok(()), |observer| observer.glance(place.time, state))
    }

    fn observe(&mut self, wanted: bool, t: f64, state: &U) -> Result<()> {
        match &mut self.observer {
            Some(observer) if wanted => observer.observe(t, state),
            _ => Ok(()),
        }
    }
}
