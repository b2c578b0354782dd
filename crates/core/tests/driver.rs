//! Schedules, the driver, the search for a step, and the conformance suite, on x'' = -x.

use std::ops::ControlFlow;

use propagant_core::conformance::Suite;
use propagant_core::{
    Driver, Error, Invariant, Method, Result, Schedule, Span, State, Stepper, Work,
};

/// A stepper made of one function, which logs its restarts.
struct Rule {
    order: u32,
    step: fn(f64, &mut [f64; 2]),
    work: Work,
    restarts: Vec<Span>,
}

fn rule(order: u32, step: fn(f64, &mut [f64; 2])) -> Rule {
    Rule { order, step, work: Work::default(), restarts: Vec::new() }
}

impl Stepper for Rule {
    type State = [f64; 2];

    fn step(&mut self, _t: f64, h: f64, state: &mut [f64; 2]) -> Result<()> {
        (self.step)(h, state);
        self.work.steps += 1;
        Ok(())
    }

    fn order(&self) -> Option<u32> {
        Some(self.order)
    }

    fn work(&self) -> Work {
        self.work
    }

    fn restart(&mut self, piece: Span) {
        self.restarts.push(piece);
    }
}

fn midpoint(h: f64, [x, v]: &mut [f64; 2]) {
    let (cos, sin) = ((4.0 - h * h) / (4.0 + h * h), 4.0 * h / (4.0 + h * h));
    (*x, *v) = (cos * *x + sin * *v, cos * *v - sin * *x);
}

fn euler(h: f64, [x, v]: &mut [f64; 2]) {
    (*x, *v) = (*x + h * *v, *v - h * *x);
}

fn span(start: f64, end: f64) -> Span {
    Span::new(start, end).unwrap()
}

fn exact(t: f64) -> [f64; 2] {
    [t.cos(), -t.sin()]
}

#[test]
fn rounding_neither_adds_nor_drops_a_step() {
    for (end, step, steps) in [(0.3, 0.1, 3), (1.0, 0.3, 4), (-0.3, 0.1, 3), (0.7, 0.1, 7)] {
        let schedule = Schedule::builder(span(0.0, end)).step(step).build().unwrap();
        let mut last = f64::NAN;
        let mut observer = |t: f64, _: &[f64; 2]| last = t;
        let outcome = Driver::new().observer(&mut observer).run(
            &mut rule(2, midpoint),
            &schedule,
            &mut exact(0.0),
        );
        let outcome = outcome.unwrap();
        assert_eq!((outcome.work.steps, last), (steps, end));
        assert_eq!(outcome.step, Some(end.abs() / steps as f64));
    }
}

#[test]
fn default_outputs_change_no_step() {
    for steps in [1, 7, 400, 499, 1024, 100_003] {
        let schedule =
            Schedule::builder(span(1.0, 4.7)).steps(steps).samples_at_most(51).build().unwrap();
        assert_eq!(schedule.steps(), Some(steps));
        assert!(((steps as usize + 1).min(26)..=51).contains(&schedule.outputs().count()));
    }
}

#[test]
fn the_stepper_restarts_at_breakpoints_in_either_direction() {
    let schedule =
        Schedule::builder(span(2.0, 0.0)).steps(8).samples(5).breakpoints([7.0, 0.5, 1.5]);
    let (mut stepper, mut times) = (rule(2, midpoint), Vec::new());
    let mut observer = |t: f64, _: &[f64; 2]| times.push(t);
    Driver::new()
        .observer(&mut observer)
        .run(&mut stepper, &schedule.build().unwrap(), &mut exact(0.0))
        .unwrap();
    assert_eq!(times, [2.0, 1.5, 1.0, 0.5, 0.0]);
    assert_eq!(stepper.restarts, [span(2.0, 1.5), span(1.5, 0.5), span(0.5, 0.0)]);
}

#[test]
fn a_run_of_no_length_returns_its_start() {
    let schedule = Schedule::builder(span(3.0, 3.0)).samples(9).build().unwrap();
    let mut calls = 0;
    let mut observer = |_: f64, _: &[f64; 2]| calls += 1;
    let result = Driver::new().observer(&mut observer).solve(
        &mut rule(1, euler),
        &schedule,
        &exact(1.0),
        1e-9,
    );
    assert_eq!((result.unwrap().0, calls), (exact(1.0), 1));
}

#[test]
fn bad_schedules_are_refused() {
    let builder = || Schedule::builder(span(0.0, 1.0));
    for (builder, words) in [
        (builder().steps(0), "steps cannot be 0"),
        (builder().step(0.0), "not zero"),
        (builder().step(-0.1), "backwards"),
        (builder().step(1e-300), "2^40"),
        (builder().samples(0), "samples"),
        (builder().outputs([0.5, 0.2]), "unordered"),
        (builder().outputs([f64::NAN]), "inside the run"),
    ] {
        let error = builder.build().unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn overflow_and_cancelling_end_a_run_with_its_time() {
    let schedule = Schedule::uniform(0.0, 1e6, 1000).unwrap();
    let result = Driver::new().batch(10).run(&mut rule(1, euler), &schedule, &mut exact(0.0));
    assert!(matches!(result, Err(Error::Diverged { time, .. }) if time <= 6e4));
    let stop = |progress: propagant_core::Progress| match progress.fraction < 0.25 {
        true => ControlFlow::Continue(()),
        false => ControlFlow::Break(()),
    };
    let result = Driver::new().batch(10).monitor(stop).run(
        &mut rule(2, midpoint),
        &schedule,
        &mut exact(0.0),
    );
    assert!(matches!(result, Err(Error::Cancelled { time: 2.5e5, .. })));
}

#[test]
fn the_search_meets_the_tolerance_even_if_the_claimed_order_is_false() {
    let schedule = Schedule::builder(span(0.0, 10.0)).build().unwrap();
    for (claimed, tolerance) in [(2, 1e-3), (2, 1e-8), (8, 1e-6)] {
        let mut stepper = rule(claimed, midpoint);
        let (state, outcome) =
            Driver::new().solve(&mut stepper, &schedule, &exact(0.0), tolerance).unwrap();
        let (error, estimate) = (state.distance(&exact(10.0)), outcome.error_estimate.unwrap());
        assert!(
            error <= estimate && estimate <= tolerance && estimate < 3.0 * error,
            "{error} {estimate}"
        );
        // The midpoint rule errs by t h²/12.
        assert!((outcome.steps as f64) < 2.0 * (1e3 / 12.0 / tolerance).sqrt(), "{outcome:?}");
    }
}

#[test]
fn halving_the_step_estimates_the_error() {
    let (schedule, mut state) = (Schedule::uniform(0.0, 10.0, 200).unwrap(), exact(0.0));
    let outcome =
        Driver::new().run_and_estimate(&mut rule(2, midpoint), &schedule, &mut state).unwrap();
    assert!((outcome.error_estimate.unwrap() / state.distance(&exact(10.0)) - 1.0).abs() < 0.01);
}

#[test]
fn the_suite_passes_true_claims_and_names_each_false_one() {
    use Invariant::*;
    let suite = Suite::new(span(0.0, 2.0), exact(0.0), exact(2.0)).energy(|[x, v]| x * x + v * v);
    let all = Method::new("", "").order(2).keeps(&[Norm, InnerProduct, Energy, Reversibility]);
    let failures = |method: &Method, mut stepper| {
        suite.check(method, &mut stepper).unwrap().failures().collect::<Vec<_>>().join(", ")
    };
    assert_eq!(failures(&all, rule(2, midpoint)), "");
    assert_eq!(failures(&all, rule(2, euler)), "order, norm, inner product, energy, reversibility");
    // Right only for steps that divide the span.
    let rigid = rule(2, |h, state| midpoint(2.0 / (2.0 / h).round(), state));
    assert_eq!(failures(&all, rigid), "landing");
}
