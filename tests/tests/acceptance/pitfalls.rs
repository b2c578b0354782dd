//! Faults that other propagator libraries have had, tried on every method that they can touch. The
//! answers are analytic.

use propagant::prelude::*;
use propagant::{Need, kernels};
use propagant_scenario::registry;
use propagant_tests::*;

/// Every method that can reach a tight tolerance in few steps, and needs none of `lacking`.
fn methods(lacking: &[Need]) -> Vec<String> {
    let fits = |method: &propagant::Method| {
        let is_quick = method.order.is_none_or(|order| order >= 4)
            && !method.id.starts_with("direct")
            || method.id.starts_with("frozen");
        is_quick
            && method.id != "chebyshev-imag"
            && !method.needs.iter().any(|need| lacking.contains(need) || *need == Need::Regime)
    };
    let rules =
        registry().iter().filter(|(method, recipe)| recipe.integrator().is_some() && fits(method));
    let setting = |id| match id {
        "floquet" | "t-tprime" => ", period = 1",
        _ => "",
    };
    rules
        .map(|(method, _)| {
            format!(
                "method={{ name = \"{}\", tolerance = 1e-10{} }}",
                method.id,
                setting(method.id)
            )
        })
        .collect()
}

fn problem(matrix: &str, state: &str, end: f64) -> String {
    format!(
        "kind = \"matrix\"\nhamiltonian.terms = [{{ matrix = {matrix} }}]\ninitial.state = {state}\ntime = {{ end = {end:?}, samples = 2 }}\n"
    )
}

fn ladder(size: usize) -> String {
    format!(
        "{:?}",
        (0..size)
            .map(|row| (0..size).map(|column| (row + 1) * usize::from(row == column)).collect())
            .collect::<Vec<Vec<_>>>()
    )
}

#[track_caller]
fn assert_state(text: &str, changes: &[&str], expected: &[Complex64], tolerance: f64) {
    let error = kernels::distance2(state(&run(text, changes)), expected).sqrt();
    assert!(error <= tolerance, "{changes:?}: {error:e}");
}

#[test]
fn zeros_and_pure_phases_come_through_every_method() {
    let v = [Complex64::from(0.6), Complex64::new(0.0, 0.8)];
    for method in methods(&[]) {
        assert_state(
            &problem("[[0, 1], [1, 0]]", "[0, 0]", 1.0),
            &[&method],
            &[Complex64::ZERO; 2],
            0.0,
        );
        assert_state(&problem("[[0, 0], [0, 0]]", "[0.6, \"0.8*i\"]", 1.0), &[&method], &v, 1e-14);
        assert_state(&problem("[[0, 1], [1, 0]]", "[0.6, \"0.8*i\"]", 0.0), &[&method], &v, 0.0);
        assert_state(
            &problem("[[3, 0], [0, 3]]", "[0.6, \"0.8*i\"]", 2.0),
            &[&method],
            &v.map(|v| v * Complex64::cis(-6.0)),
            1e-10,
        );
    }
    assert_state(
        &problem("[[3]]", "[1]", 2.0),
        &["method={ name = \"chebyshev\", bounds = [3, 3] }"],
        &[Complex64::cis(-6.0)],
        1e-14,
    );
}

#[test]
fn loss_is_never_renormalised() {
    for method in methods(&[Need::Hermitian]) {
        assert_result(
            &run(&problem("[[\"-i/2\"]]", "[2]", 1.0), &[&method]),
            "norm2",
            &[4.0 / 1f64.exp()],
            1e-9,
        );
    }
}

#[test]
fn backward_time_is_as_right_and_as_cheap_as_forward() {
    let text = problem("[[0, 1], [-1, 0]]", "[1, 0]", -100.0).replace("hamiltonian", "generator");
    for method in methods(&[]).iter().filter(|method| !method.contains("frozen-left")) {
        let (backward, forward) = (run(&text, &[method]), run(&text, &[method, "time.end=100"]));
        assert_result(&backward, "state", &[0.862318872288, 0.0, -0.506365641110, 0.0], 1e-10);
        assert_near(
            backward.outcome.work.applications as f64,
            forward.outcome.work.applications as f64,
            0.02,
        );
    }
}

#[test]
fn a_krylov_breakdown_is_a_success() {
    let third: Vec<Complex64> =
        (0..50).map(|k| f64::from(k == 2) * Complex64::cis(-30.0)).collect();
    let eigenvector = problem(
        &ladder(50),
        &format!("{:?}", (0..50).map(|k| u8::from(k == 2)).collect::<Vec<_>>()),
        10.0,
    );
    let jordan = problem("[[-1, 1], [0, -1]]", "[0, 1]", 1.0).replace("hamiltonian", "generator");
    for name in ["arnoldi", "lanczos", "newton-restarted", "phi", "semi-global"] {
        let method = format!("method={{ name = \"{name}\", degree = 30, tolerance = 1e-12 }}");
        assert_state(&eigenvector, &[&method], &third, 1e-12);
        assert_state(
            &problem("[[0, 1], [1, 0]]", "[1, 0]", 10.0),
            &[&method],
            &[10f64.cos().into(), Complex64::new(0.0, -10f64.sin())],
            1e-12,
        );
        if name != "lanczos" {
            assert_state(&jordan, &[&method], &[(-1f64).exp().into(); 2], 1e-14);
        }
    }
}

#[test]
fn a_small_krylov_space_takes_substeps_or_fails_with_its_estimate() {
    let text = problem(&ladder(200), &format!("{:?}", [1; 200]), 10.0)
        + "initial.normalize = true\nmethod = { degree = 5, tolerance = 1e-10 }";
    let expected: Vec<_> =
        (1..=200).map(|k| Complex64::cis(-10.0 * f64::from(k)) / 200f64.sqrt()).collect();
    for name in ["method.name=arnoldi", "method.name=newton-restarted"] {
        assert_state(&text, &[name], &expected, 1e-10);
    }
    let failure = attempt(&text, &["method.name=lanczos", "method.substeps=100"]).unwrap_err();
    assert!(
        !failure.is_refusal()
            && failure.cause().contains("residual")
            && failure.cure().contains("substeps"),
        "{failure}"
    );
}

#[test]
fn bounds_that_barely_miss_are_named() {
    let text = problem("[[-1, 0], [0, 1.05]]", "[1, 1]", 100.0);
    for name in ["chebyshev", "newton-leja", "chebyshev-ito"] {
        assert_refused(
            &text,
            &[&format!("method={{ name = \"{name}\", bounds = [-1, 1] }}")],
            "bounds cannot be [-1, 1]",
            "bounds",
        );
    }
}

#[test]
fn a_sampled_square_pulse_follows_the_named_interpolation() {
    let text = problem(
        "[[0, 1], [1, 0]], coefficient = { times = [0, 1, 2, 3, 4, 5], values = [0, 0, 1, 1, 0, 0], interpolation = \"@\" }",
        "[1, 0]",
        5.0,
    );
    // The area of the not-a-knot spline is SciPy's.
    for (interpolation, area) in [("previous", 2.0f64), ("linear", 2.0), ("cubic", 107.0 / 60.0)] {
        for method in methods(&[Need::Static, Need::Periodic])
            .iter()
            .filter(|method| !method.contains("frozen-left"))
        {
            let record = run(&text.replace('@', interpolation), &[method]);
            assert_result(&record, "populations", &[area.cos().powi(2), area.sin().powi(2)], 1e-9);
        }
    }
}

#[test]
fn no_adaptive_method_jumps_a_short_pulse() {
    let text = include_str!("../../scenarios/short-pulse.toml");
    for method in methods(&[Need::Static, Need::Periodic])
        .iter()
        .filter(|method| !method.contains("frozen-left"))
    {
        assert_result(&run(text, &[method]), "populations", &[0.0, 1.0], 1e-9);
    }
}

#[test]
fn a_source_lifts_a_state_from_zero() {
    let text = problem("[[\"-i\"]]", "[0]", 30.0) + "hamiltonian.source = [\"exp(-(t - 20)^2)\"]";
    let expected = std::f64::consts::PI.sqrt() * (0.25f64 - 10.0).exp();
    for method in methods(&[Need::Homogeneous, Need::Hermitian]) {
        assert_state(&text, &[&method], &[expected.into()], 1e-9 * expected);
    }
}

#[test]
fn unsuitable_methods_and_settings_are_refused_by_their_cause() {
    let plain = problem("[[0, 1], [1, 0]]", "[1, 0]", 4.0) + "[method]\n";
    let lossy = "hamiltonian.terms=[{ matrix = [[0, 1], [1, \"-i\"]] }]";
    let driven = "hamiltonian.terms=[{ matrix = [[1, \"cos(t)\"], [\"cos(t)\", 0]] }]";
    let sampled = |times| {
        format!(
            "hamiltonian.terms=[{{ matrix = [[0, 1], [1, 0]], coefficient = {{ times = {times}, values = [0, 1], interpolation = \"linear\" }} }}]"
        )
    };
    for (changes, words, line) in [
        (
            &[lossy, "method.name=chebyshev"][..],
            "Hermitian operator, and this one is non-Hermitian; use `arnoldi`",
            "name",
        ),
        (&[lossy, "method.name=lanczos"], "`arnoldi`", "name"),
        (&[lossy, "method.name=chebyshev-ito"], "`arnoldi`", "name"),
        (
            &[lossy, "method.name=magnus2", "method.composition=suzuki-4"],
            "negative stages",
            "composition",
        ),
        (&[driven, "method.name=arnoldi"], "time-dependent; use `semi-global`", "name"),
        (&["hamiltonian.source=[1, 0]", "method.name=chebyshev"], "`semi-global`", "name"),
        (&[driven, "method.name=t-tprime", "method.period=3"], "periodic", "name"),
        (&[driven, "method.name=t-tprime"], "periodic", "name"),
        (&[driven, "method.name=floquet", "method.period=3"], "periodic", "name"),
        (&[driven, "method.name=floquet"], "add `period`", "name"),
        (&["method.name=split-strang"], "on a grid", "name"),
        (&["method.bounds=[1, -1]"], "the lower one first", "bounds"),
        (&["method.bounds=[0, inf]"], "not finite", "bounds"),
        (&["method.name=semi-global", "method.nodes=1"], "give 2 to 20", "nodes"),
        (&["method.name=semi-global", "method.nodes=40"], "give 2 to 20", "nodes"),
        (&["method.name=semi-global", "method.basis=arnoldy"], "did you mean `arnoldi`?", "basis"),
        (&["method.name=arnoldi", "method.degree=0"], "give 1 to", "degree"),
        (&["method.name=arnoldi", "method.nodes=5"], "unknown key `method.nodes`", "nodes"),
        (&["initial.state=[1, 0, 0]"], "3 × 1, where 2 × 1", "state"),
        (&["hamiltonian.terms=[{ matrix = [[0, 1]] }]"], "1 × 2, where 1 × 1", "terms"),
        (&["hamiltonian.terms=[{ matrix = [[0, 1], [1]] }]"], "row 1", "terms"),
        (&["hamiltonian.terms=[{ file = \"absent.mtx\" }]"], "cannot read absent.mtx", "terms"),
        (
            &["hamiltonian.jumps=[{ matrix = [[0, 1], [0, 0]], rate = \"cos(t)\" }]"],
            "negative",
            "jumps",
        ),
        (
            &["hamiltonian.terms=[{ matrix = [[1, 0], [0, 1]], coefficient = \"sqrt(2 - t)\" }]"],
            "not finite at t = 2",
            "terms",
        ),
        (&[&sampled("[0, 3]")], "does not cover the run", "terms"),
        (&[&sampled("[4, 0]")], "unordered", "terms"),
        (
            &[&sampled("[0, 4]").replace(", interpolation = \"linear\"", "")],
            "interpolation` is missing",
            "terms",
        ),
    ] {
        assert_refused(&plain, changes, words, line);
    }
    let soliton = include_str!("../../scenarios/soliton.toml");
    assert_refused(soliton, &["method.name=t-tprime"], "nonlinear", "name");
    assert_refused(soliton, &["method.name=lanczos"], "nonlinear; use `semi-global`", "name");
}

#[test]
fn a_step_too_long_is_a_failure_with_its_time_and_never_a_result() {
    let text = problem("[[0, \"9*cos(t)\"], [\"9*cos(t)\", 20]]", "[1, 0]", 10.0);
    for name in ["semi-global", "chebyshev-ito"] {
        let failure =
            attempt(&text, &["time.steps=5", &format!("method.name={name}")]).unwrap_err();
        let in_first_step = ["diverged by t = 2", "did not converge at t = 0"];
        assert!(
            !failure.is_refusal()
                && in_first_step.iter().any(|words| failure.cause().contains(words)),
            "{failure}"
        );
    }
}
