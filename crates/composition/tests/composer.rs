//! The composer on small problems with analytic solutions.

use propagant_composition::{Composer, Recursion, Scheme, catalogue};
use propagant_core::conformance::Suite;
use propagant_core::{
    Driver, Flow, Flows, Invariant, Method, Result, Schedule, Span, State, Stepper,
};
use proptest::prelude::*;

/// The rotation about one coordinate axis.
fn turn(axis: usize, rate: f64) -> impl Flow<[f64; 3]> {
    move |_t: f64, h: f64, v: &mut [f64; 3]| {
        let (sin, cos) = (rate * h).sin_cos();
        let (a, b) = ((axis + 1) % 3, (axis + 2) % 3);
        (v[a], v[b]) = (cos * v[a] - sin * v[b], sin * v[a] + cos * v[b]);
    }
}

/// v' = ω × v with ω = (2, 3, 6)/7, in three parts.
fn rotation() -> Flows<'static, [f64; 3]> {
    Flows::new(turn(0, 2.0 / 7.0)).and(turn(1, 3.0 / 7.0)).and(turn(2, 6.0 / 7.0))
}

/// From (1, 0, 0), by Rodrigues' formula.
fn rotation_suite() -> Suite<'static, [f64; 3]> {
    let (sin, cos) = 20f64.sin_cos();
    let along = (1.0 - cos) * 2.0 / 49.0;
    let exact = [cos + 2.0 * along, sin * 6.0 / 7.0 + 3.0 * along, -sin * 3.0 / 7.0 + 6.0 * along];
    Suite::new(Span::new(0.0, 20.0).unwrap(), [1.0, 0.0, 0.0], exact)
}

/// q'' = -q + sin 2t, with the drift as part 0 and the clock.
fn driven() -> Flows<'static, [f64; 2]> {
    let drift = |_t: f64, h: f64, [q, p]: &mut [f64; 2]| *q += h * *p;
    let kick = |t: f64, h: f64, [q, p]: &mut [f64; 2]| *p += h * ((2.0 * t).sin() - *q);
    Flows::new(drift).and(kick).with_potential(1)
}

fn driven_suite() -> Suite<'static, [f64; 2]> {
    let t = 10f64;
    let exact = [(2.0 * t.sin() - (2.0 * t).sin()) / 3.0, 2.0 * (t.cos() - (2.0 * t).cos()) / 3.0];
    Suite::new(Span::new(0.0, t).unwrap(), [0.0, 0.0], exact)
}

fn named(name: &str) -> Scheme {
    Scheme::named(name).unwrap()
}

fn assert_conforms<U: State>(
    suite: &Suite<U>,
    method: &Method,
    mut stepper: impl Stepper<State = U>,
) {
    let report = suite.check(method, &mut stepper).unwrap();
    assert!(report.passed(), "{}: {report}", method.id);
}

#[test]
fn three_parts_keep_the_order_of_compositions_and_splittings() {
    for name in
        ["strang", "suzuki-4", "mclachlan-2", "blanes-moan-4", "blanes-moan-6", "yoshida-8d"]
    {
        let (method, scheme) = catalogue().find(name).unwrap();
        assert_conforms(
            &rotation_suite(),
            method,
            Composer::nested(rotation(), scheme, &[2, 0, 1]).unwrap(),
        );
    }
    let lie = Method::new("lie", "").order(1).keeps(&[Invariant::Norm]);
    assert_conforms(&rotation_suite(), &lie, Composer::new(rotation(), &Scheme::lie()).unwrap());
}

#[test]
fn time_is_carried_through_the_stages_whichever_part_is_outermost() {
    for (name, parts) in [("kahan-li-6", [0, 1]), ("kahan-li-6", [1, 0]), ("blanes-moan-4", [1, 0])]
    {
        let method = Method::new(name, "").order(named(name).order());
        assert_conforms(
            &driven_suite(),
            &method,
            Composer::nested(driven(), &named(name), &parts).unwrap(),
        );
    }
}

#[test]
fn any_symmetric_stepper_can_be_composed_and_raised_again() {
    let strang = || Composer::new(driven(), &Scheme::strang()).unwrap();
    let sixth = Method::new("sixth", "").order(6).keeps(&[Invariant::Reversibility]);
    assert_conforms(
        &driven_suite(),
        &sixth,
        Composer::over(strang(), &named("kahan-li-6")).unwrap(),
    );
    let fourth = Composer::new(driven(), &named("omelyan-4-efrl")).unwrap();
    let raise = Recursion::TripleJump.raise(4, 6).unwrap();
    assert_conforms(&driven_suite(), &sixth, Composer::over(fourth, &raise).unwrap());
    assert!(Composer::over(strang(), &raise).is_err());
}

#[test]
fn flows_merge_between_steps() {
    let mut stepper = Composer::new(driven(), &named("kahan-li-6")).unwrap();
    let outcome =
        Driver::new().run(&mut stepper, &Schedule::uniform(0.0, 1.0, 10).unwrap(), &mut [0.0; 2]);
    assert_eq!(outcome.unwrap().work.exponentials, 10 * 18 + 1);
}

#[test]
fn outputs_do_not_disturb_a_processed_run_and_its_step_must_stay() {
    let mut stepper = Composer::new(rotation(), &named("morales-8-processed")).unwrap();
    let mut run = |samples| {
        let schedule = Schedule::builder(Span::new(0.0, 8.0).unwrap()).steps(8).samples(samples);
        let mut state = [1.0, 0.0, 0.0];
        let outcome = Driver::new().run(&mut stepper, &schedule.build().unwrap(), &mut state);
        (state, outcome.unwrap().work.exponentials)
    };
    let ((once, _), (often, flows)) = (run(2), run(9));
    assert!(once.distance(&often) < 1e-14);
    assert_eq!(flows, 81 + 8 * (69 + 81), "one pre-processor, and a post-processor at each output");
    let error = stepper.step(8.0, 0.5, &mut [1.0, 0.0, 0.0]).unwrap_err();
    assert!(error.to_string().contains("keep its step"), "{error}");
}

struct Decay;

impl Flow<[f64; 2]> for Decay {
    fn advance(&mut self, _t: f64, h: f64, state: &mut [f64; 2]) -> Result<()> {
        state[1] *= (-h).exp();
        Ok(())
    }

    fn runs_backwards(&self) -> bool {
        false
    }
}

#[test]
fn unsuitable_pairings_are_refused_by_their_cause() {
    let lie = Composer::new(driven(), &Scheme::lie()).unwrap();
    let strang = || Composer::new(driven(), &Scheme::strang()).unwrap();
    let mut lossy = Composer::new(driven().and(Decay), &named("mclachlan-2")).unwrap();
    for (error, words) in [
        (Composer::new(driven().and(Decay), &named("suzuki-4")).err(), "negative stages"),
        (lossy.step(0.0, -0.1, &mut [0.0; 2]).err(), "only forwards"),
        (strang().step(0.0, 0.0, &mut [0.0; 2]).err(), "not zero"),
        (Composer::over(lie, &named("suzuki-4")).err(), "symmetric"),
        (Composer::over(strang(), &named("blanes-moan-4")).err(), "exact flows"),
        (Composer::new(driven(), &named("blanes-moan-rkn-6b")).err(), "swapped"),
        (Composer::new(rotation(), &named("blanes-moan-rkn-6a")).err(), "[V,[V,[V,T]]]"),
        (Composer::nested(driven(), &Scheme::strang(), &[1, 1]).err(), "once"),
    ] {
        assert!(
            error.as_ref().is_some_and(|error| error.to_string().contains(words)),
            "{words}: {error:?}"
        );
    }
    let general = Composer::new(rotation(), &named("blanes-moan-rkn-6a").general()).unwrap();
    assert_eq!(general.order(), Some(4));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(3), ..ProptestConfig::with_cases(100) })]

    #[test]
    fn every_symmetric_set_is_unitary_and_reversible_at_any_step(
        index in any::<prop::sample::Index>(), h in 0.01..3.0f64, start in prop::array::uniform3(-1.0..1.0f64),
    ) {
        let sets: Vec<_> = catalogue().iter().map(|set| &set.1).filter(|set| set.is_symmetric()).collect();
        let mut stepper = Composer::new(rotation(), &(*index.get(&sets)).clone().general()).unwrap();
        let mut state = start;
        stepper.steps(0.0, h, 3, &mut state).unwrap();
        prop_assert!((state.norm() - start.norm()).abs() < 1e-12);
        stepper.steps(3.0 * h, -h, 3, &mut state).unwrap();
        prop_assert!(state.distance(&start) < 1e-12);
    }

    #[test]
    fn any_palindrome_that_sums_to_one_has_order_two(outer in prop::collection::vec(0.01..0.1f64, 1..4)) {
        let middle = 1.0 - 2.0 * outer.iter().sum::<f64>();
        let weights: Vec<f64> = outer.iter().copied().chain([middle]).chain(outer.iter().rev().copied()).collect();
        let scheme = Scheme::from_weights(&weights, None).unwrap();
        let report = driven_suite().check(&Method::new("", "").order(2), &mut Composer::new(driven(), &scheme).unwrap());
        prop_assert!(report.unwrap().passed());
    }
}
