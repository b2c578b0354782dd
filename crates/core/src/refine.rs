//! Error estimates from passes with different steps, and the search for a step that meets a
//! tolerance. The steps stay fixed within a pass, so a geometric method keeps its structure.

use std::time::{Duration, Instant};

use crate::checkpoint::Archive;
use crate::{Driver, Error, Outcome, Result, Schedule, State, Stepper, Work, persist, persistent};

/// The search gives up beyond this many steps in one pass.
const MOST_STEPS: u64 = 200_000_000;
/// The search gives up after this many passes in a row have blown up.
const MOST_FAILURES: u32 = 24;
/// The finer of two passes is never taken to be better than their distance over this. The estimate
/// then stays within a small factor even where the nominal order is lost.
const MOST_CREDIT: f64 = 4.0;
/// Passes further apart than this are simply wrong, and tell nothing about the order.
const SATURATED: f64 = 0.2;
/// An adaptive pass is checked by one whose tolerance is at most this share of its own.
const TIGHTENING: f64 = 0.03;
const MOST_TIGHTENINGS: u64 = 7;
/// Covers the terms beyond the leading one.
const MARGIN: f64 = 1.2;

/// The distance between the final states of two passes.
#[derive(Clone, Copy, Default)]
struct Gap {
    coarse: f64,
    fine: f64,
    distance: f64,
}

persistent!(Gap: coarse, fine, distance);

/// What a search for the step has learnt from its passes.
struct Search<U> {
    /// That of the next pass, and whether that may be the answer.
    schedule: Schedule,
    may_suffice: bool,
    /// The steps and the final state of the last pass, and its gap from the one before.
    coarse: Option<f64>,
    previous: U,
    earlier: Option<Gap>,
    last_shown: f64,
    passes: u64,
    failures: u32,
    work_before: Work,
    elapsed: Duration,
}

impl<U: State> Search<U> {
    fn persist(&mut self, archive: &mut Archive<'_>) {
        persist!(archive; self.schedule, self.may_suffice, self.coarse, self.earlier, self.last_shown);
        persist!(archive; self.passes, self.failures, self.work_before, self.elapsed);
        if self.coarse.is_some() {
            self.previous.persist(archive);
        }
    }
}

/// The same for a search for the tolerance.
struct Tightening<U> {
    asked: f64,
    estimate: f64,
    passes: u64,
    total: Outcome,
    previous: Option<U>,
}

impl<U: State> Tightening<U> {
    fn persist(&mut self, blank: &U, archive: &mut Archive<'_>) {
        persist!(archive; self.asked, self.estimate, self.passes, self.total);
        if self.passes > 1 {
            self.previous.get_or_insert_with(|| blank.clone()).persist(archive);
        }
    }
}

impl Gap {
    /// How many times the distance exceeds the finer pass's error, if errors fall with `order`.
    fn credit(self, order: f64) -> f64 {
        (self.fine / self.coarse).powf(order) - 1.0
    }

    /// The order, between 1/2 and `nominal`, that explains this gap and the one before it.
    fn order_since(self, earlier: Self, nominal: f64) -> f64 {
        let expected = |gap: Self, order: f64| gap.coarse.powf(-order) - gap.fine.powf(-order);
        let explains = |order: &f64| {
            self.distance * expected(earlier, *order) <= earlier.distance * expected(self, *order)
        };
        (0..)
            .map(|k| nominal - 0.125 * f64::from(k))
            .take_while(|&order| order > 0.5)
            .find(explains)
            .unwrap_or(0.5)
    }
}

impl<U: State> Driver<'_, U> {
    /// Advances `initial` along `schedule` to a relative error of `tolerance` in the final state.
    ///
    /// It runs passes with ever more steps, starting from those of `schedule`, until two agree well
    /// enough. The error estimate uses the order that the passes show, not the one that the stepper
    /// claims. A pass that blows up only tells that the step was too long. At the stepper's
    /// [floor](Stepper::step_floor) the search ends, even with an estimate above the tolerance.
    ///
    /// An adaptive stepper on a schedule without fixed steps makes one pass, if its own estimate is
    /// [reliable](crate::Estimate::reliable) and small enough. Otherwise passes with ever tighter
    /// tolerances are compared.
    pub fn solve<S: Stepper<State = U> + ?Sized>(
        &mut self,
        stepper: &mut S,
        schedule: &Schedule,
        initial: &U,
        tolerance: f64,
    ) -> Result<(U, Outcome)> {
        stepper.set_tolerance(Error::require_positive("tolerance", tolerance)?);
        if stepper.is_adaptive() && schedule.steps().is_none() {
            return self.tighten(stepper, schedule, initial, tolerance);
        }
        let nominal = f64::from(stepper.order().unwrap_or(4));
        let least_factor = 4f64.powf(1.0 / nominal).max(1.3);
        let limit = stepper.step_limit(schedule.span(), f64::INFINITY);
        let floor = stepper.step_floor().unwrap_or(0.0);
        let refine = |schedule: &Schedule, factor: f64| schedule.refined(factor).floored(floor);
        let schedule = schedule
            .limited(limit.map_or(f64::INFINITY, |limit| 0.9 * limit))
            .floored(floor * least_factor);
        let mut state = initial.clone();
        let mut search = Search {
            may_suffice: schedule.count() == 0,
            schedule,
            coarse: None,
            previous: initial.clone(),
            earlier: None,
            last_shown: nominal,
            passes: 1,
            failures: 0,
            work_before: self.work(stepper),
            elapsed: Duration::ZERO,
        };
        self.restore(&mut |archive| search.persist(archive))?;
        loop {
            let (started, is_last) =
                (Instant::now(), refine(&search.schedule, 2.0) == search.schedule);
            search.may_suffice |= is_last;
            let (schedule, observed) = (search.schedule.clone(), search.may_suffice);
            let outcome =
                match self.pass(stepper, &schedule, &mut state, observed, &mut |archive| {
                    search.persist(archive)
                }) {
                    Ok(outcome) => outcome,
                    Err(Error::Diverged { .. } | Error::NotConverged { .. })
                        if search.failures < MOST_FAILURES && !is_last =>
                    {
                        search.elapsed += started.elapsed();
                        (search.coarse, search.earlier, search.may_suffice) = (None, None, false);
                        (search.failures, search.passes) = (search.failures + 1, search.passes + 1);
                        search.schedule = refine(&search.schedule, 2.0);
                        state.clone_from(initial);
                        continue;
                    }
                    Err(error) => return Err(error),
                };
            search.elapsed += outcome.elapsed;
            let (work, elapsed) = (self.work(stepper) - search.work_before, search.elapsed);
            let answer = |error| Outcome { work, elapsed, error_estimate: Some(error), ..outcome };
            if outcome.steps == 0 {
                return Ok((state, answer(0.0)));
            }
            if is_last && search.coarse.is_none() {
                return Ok((state, Outcome { work, elapsed, ..outcome }));
            }
            let fine = outcome.steps as f64;
            let mut jump = 0.0;
            if let Some(coarse) = search.coarse {
                let gap = Gap { coarse, fine, distance: state.relative_distance(&search.previous) };
                let shown = search.earlier.map(|earlier| gap.order_since(earlier, nominal));
                let rounding =
                    f64::EPSILON * (outcome.work.applications.max(outcome.steps) as f64 + 16.0);
                let credit = match shown {
                    Some(order) if gap.distance > rounding => gap.credit(order).min(MOST_CREDIT),
                    // No further pass can show the order, so most of it is taken on trust.
                    None if is_last => gap.credit(0.75 * nominal).min(MOST_CREDIT),
                    _ => 1.0,
                };
                let estimate = MARGIN * gap.distance / credit;
                if estimate <= tolerance && search.may_suffice || is_last {
                    return Ok((state, answer(estimate)));
                }
                let stalled = search.earlier.is_some_and(|earlier| gap.distance > earlier.distance)
                    && gap.distance < 10.0 * rounding;
                if estimate > tolerance && (stalled || outcome.steps > MOST_STEPS) {
                    let cure = if stalled {
                        format!(
                            "rounding has the upper hand; ask for a tolerance above {estimate:.0e}"
                        )
                    } else {
                        "loosen the tolerance, or use a method of higher order".into()
                    };
                    let (what, end) = ("the search for a step", search.schedule.span().end());
                    return Err(Error::not_converged(what, end, estimate, search.passes, cure));
                }
                // Aim for a pass that can be the coarser one of a pair that suffices.
                // A low order must show twice before it is trusted with a long jump.
                let order = shown.unwrap_or(nominal).max(search.last_shown).max(1.0);
                search.last_shown = shown.unwrap_or(nominal);
                let error = gap.distance / gap.credit(order);
                jump = (error / (2.0 * tolerance).max(rounding)).powf(1.0 / order);
                if gap.distance > SATURATED {
                    (jump, search.earlier) = (jump.min(least_factor * least_factor), None);
                } else {
                    search.earlier = Some(gap);
                }
            }
            search.may_suffice = jump <= 1.0;
            let factor = if search.may_suffice { least_factor } else { jump.clamp(1.2, 16.0) };
            search.schedule = refine(&search.schedule, factor);
            (search.coarse, search.passes) = (Some(fine), search.passes + 1);
            std::mem::swap(&mut state, &mut search.previous);
            state.clone_from(initial);
        }
    }

    fn tighten<S: Stepper<State = U> + ?Sized>(
        &mut self,
        stepper: &mut S,
        schedule: &Schedule,
        initial: &U,
        tolerance: f64,
    ) -> Result<(U, Outcome)> {
        let suffices = |stepper: &S, state: &U| {
            stepper.error().is_some_and(|own| {
                own.reliable && own.truncation <= tolerance * state.norm() + own.rounding
            })
        };
        let mut search = Tightening {
            asked: tolerance,
            estimate: 0.0,
            passes: 1,
            total: Outcome::default(),
            previous: None,
        };
        self.restore(&mut |archive| search.persist(initial, archive))?;
        while search.passes <= MOST_TIGHTENINGS {
            stepper.set_tolerance(search.asked);
            let mut state = initial.clone();
            let outcome = self.pass(stepper, schedule, &mut state, true, &mut |archive| {
                search.persist(initial, archive)
            })?;
            let Tightening { asked, estimate, passes, total, previous } = &mut search;
            *total = Outcome {
                work: total.work + outcome.work,
                elapsed: total.elapsed + outcome.elapsed,
                ..outcome
            };
            if schedule.count() == 0 || suffices(stepper, &state) {
                return Ok((state, *total));
            }
            if let Some(previous) = previous {
                let [truncation, rounding] = stepper
                    .error()
                    .map_or([0.0; 2], |own| [own.truncation, own.rounding])
                    .map(|error| error / state.norm().max(f64::MIN_POSITIVE));
                let earlier = std::mem::replace(estimate, state.relative_distance(previous) / 2.0);
                // Two passes that happen to take the same steps agree, and still err.
                total.error_estimate =
                    Some(estimate.max(truncation.min(tolerance / 2.0)) + rounding.min(tolerance));
                if *estimate <= tolerance {
                    return Ok((state, *total));
                }
                if *passes > 2 && *asked < f64::EPSILON && *estimate > earlier / 2.0 {
                    break;
                }
            }
            *asked *= (0.5 * tolerance / *estimate).clamp(1e-4, TIGHTENING);
            (*previous, *passes) = (Some(state), *passes + 1);
        }
        let estimate = search.estimate;
        let cure = format!(
            "the equation amplifies rounding; shorten the run, or ask for a tolerance above {estimate:.0e}"
        );
        Err(Error::not_converged(
            "the search for a tolerance",
            schedule.span().end(),
            estimate,
            MOST_TIGHTENINGS,
            cure,
        ))
    }

    /// Like [`run`](Self::run), and estimates the error by a second pass with half the step, or with twice the step where the stepper's floor forbids that.
    pub fn run_and_estimate<S: Stepper<State = U> + ?Sized>(
        &mut self,
        stepper: &mut S,
        schedule: &Schedule,
        state: &mut U,
    ) -> Result<Outcome> {
        let mut finer = state.clone();
        // During the second pass, a checkpoint holds the result of the first.
        let mut first = None::<Outcome>;
        let outer = |mut first: Option<Outcome>, state: &mut U, archive: &mut Archive<'_>| {
            persist!(archive; first);
            first.inspect(|_| state.persist(archive))
        };
        self.restore(&mut |archive| first = outer(None, state, archive))?;
        let mut outcome = match first {
            Some(outcome) => outcome,
            None => self.pass(
                stepper,
                &schedule.refined(1.0),
                state,
                true,
                &mut |archive| persist!(archive; None::<Outcome>),
            )?,
        };
        let (mut other, span) = (schedule.refined(2.0), schedule.span());
        if stepper.step_floor().is_some_and(|floor| other.floored(floor) != other) {
            if schedule.count() < 2 {
                return Ok(outcome);
            }
            other = Schedule::uniform(span.start(), span.end(), schedule.count() / 2)?;
        }
        let second = self.pass(stepper, &other, &mut finer, false, &mut |archive| {
            _ = outer(Some(outcome), state, archive)
        })?;
        let ratio = if other.count() < schedule.count() {
            schedule.count() as f64 / other.count() as f64
        } else {
            0.5
        };
        let remainder = stepper.order().map_or(0.0, |order| ratio.powi(order as i32));
        outcome.error_estimate = Some(finer.relative_distance(state) / (1.0 - remainder).abs());
        outcome.work += second.work;
        outcome.elapsed += second.elapsed;
        Ok(outcome)
    }
}
