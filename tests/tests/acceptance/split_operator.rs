//! The split-operator method on published problems. Errors are distances from the converged state
//! on the same grid; their reference values come from an independent NumPy implementation.

use std::f64::consts::{PI, TAU};

use propagant::prelude::*;
use propagant::record::Record;
use propagant_scenario::gallery;
use propagant_tests::*;

const DRIVEN: &str = include_str!("../../scenarios/driven-oscillator.toml");
const PYRAZINE: &str = include_str!("../../scenarios/pyrazine.toml");
const SOLITON: &str = include_str!("../../scenarios/soliton.toml");

fn stepped(text: &str, changes: &[&str], composition: &str, steps: u32) -> Record {
    let (composition, steps) =
        (format!("method.composition={composition}"), format!("time.steps={steps}"));
    let fixed =
        ["method.name=split-vtv", "method.tolerance=", "time.samples=2", &composition, &steps];
    run(text, &[&fixed, changes].concat())
}

/// Kosloff and Kosloff (1983), III.b; the final state is analytic.
#[test]
fn an_oscillator_driven_at_resonance_has_the_errors_of_orders_two_and_four() {
    let exact = |x: f64| PI.powf(-0.25) * Complex64::new(-(x - TAU).powi(2) / 2.0, 0.75 * PI).exp();
    for (composition, steps, errors) in [
        ("strang", 200, [1.375e-2, 1.7545e-2]),
        ("strang", 400, [3.437e-3, 4.3856e-3]),
        ("suzuki4", 200, [1.336e-6, 1.6570e-6]),
        ("suzuki4", 400, [8.35e-8, 1.0358e-7]),
    ] {
        for (name, expected) in
            ["method.name=split-vtv-midpoint", "method.name=split-vtv"].into_iter().zip(errors)
        {
            assert_near(
                distance_from(&stepped(DRIVEN, &[name], composition, steps), (-16.0, 0.25), exact),
                expected,
                0.001,
            );
        }
    }
    assert_result(&run(DRIVEN, &[]), "energy", &[0.5 + 2.0 * PI * PI], 1e-9);
}

/// Kosloff and Kosloff (1983), III.a. The continuum value is 0.150910; the jump limits the grid to order 2.
#[test]
fn reflection_from_a_step_converges_with_the_grid() {
    let text = r#"
        kind = "schrodinger"
        grid.x = { min = -256, max = 256, points = 1024, nodes = "centred" }
        hamiltonian.potential = "x > 0"
        initial = { psi = "exp(-(x + 70)^2/400 + i*sqrt(2.52)*x)", normalize = true }
        time = { end = 140, step = 0.005, samples = 2 }
        method.name = "split-strang"
        observe.reflected = "x < 0"
    "#;
    for (points, expected) in [(1024, 0.1652), (2048, 0.1543), (4096, 0.1518)] {
        assert_result(
            &run(text, &[&format!("grid.x.points={points}")]),
            "reflected",
            &[expected],
            3e-4,
        );
    }
}

#[test]
fn compositions_keep_their_order_under_a_drive() {
    let problem = [
        "grid.x={ min = -10, max = 10, points = 64 }",
        "hamiltonian.potential=x^2/2 - 0.5*x*sin(0.7*t)",
        "time.end=10",
    ];
    let reference = stepped(DRIVEN, &problem, "kahan-li-8", 200);
    assert_result(&reference, "x", &[(7f64.sin() - 0.7 * 10f64.sin()) / 1.02], 1e-11);
    for (composition, expected) in
        [("strang", 4.545e-3), ("suzuki-4", 9.93e-7), ("kahan-li-6", 3.83e-9)]
    {
        assert_near(
            error(&stepped(DRIVEN, &problem, composition, 100), &reference),
            expected,
            0.03,
        );
    }
}

/// The model of Engel and Metiu (1989), with the ranking of Roulet (2022).
#[test]
fn sodium_iodide_crosses_with_the_published_ranking_of_compositions() {
    let nai = gallery::example("nai").unwrap();
    let reference = stepped(nai.text(), &[], "sofroniou-spaletta-10", 256);
    assert_result(&reference, "populations", &[1.0 - 0.0339142466, 0.0339142466], 1e-9);
    assert_result(&reference, "energy", &[0.0348267894], 1e-10);
    for (composition, steps, expected) in [
        ("strang", 1024, 3.186e-4),
        ("strang", 2048, 7.965e-5),
        ("suzuki-4", 256, 3.72e-7),
        ("triple-jump-6", 128, 3.50e-6),
        ("kahan-li-6", 128, 7.47e-7),
        ("suzuki-6", 128, 2.02e-7),
    ] {
        assert_near(
            error(&stepped(nai.text(), &[], composition, steps), &reference),
            expected,
            0.03,
        );
    }
}

#[test]
fn sodium_iodide_keeps_its_norm_and_returns_to_its_start() {
    let (ev, angstrom) = (1.0 / 27.211386245988, 0.529177210903);
    let grid = Grid::new([Axis::fourier(3.8, 47.0, 2048).unwrap()]).unwrap();
    let curve =
        |volts: fn(f64) -> f64| Field::from_fn(&grid, |x| ev * volts(x[0] * angstrom)).unwrap();
    let ionic = curve(|r| {
        let e2 = 14.3996;
        (2760.0 + (2.398 / r).powi(8)) * (-r / 0.3489).exp()
            - e2 / r
            - e2 * 6.839 / (2.0 * r.powi(4))
            - 11.3 / r.powi(6)
            - 2.0 * e2 * 0.408 * 6.431 / r.powi(7)
            + 2.075
    });
    let hamiltonian = (Hamiltonian::builder(&grid)
        .surfaces(2)
        .mass(&[35480.25])
        .potential_on(0, ionic))
    .potential_on(1, curve(|r| 0.813 * (-4.08 * (r - 2.67)).exp()))
    .coupling(0, 1, curve(|r| 0.055 * (-6.931 * (r - 6.93).powi(2) / 10.0).exp()), Field::default())
    .build()
    .unwrap();
    let packet = |surface, x: &[f64]| {
        (surface as f64 * (-((x[0] - 4.9889) / 0.110436).powi(2) / 2.0).exp()).into()
    };
    let start = hamiltonian.state_from_fn(packet).unwrap().normalized().unwrap();
    let mut stepper =
        Splitting::VTV.stepper(&hamiltonian, Some(&Scheme::named("kahan-li-6").unwrap())).unwrap();
    let mut psi = start.clone();
    Driver::new()
        .run(&mut stepper, &Schedule::uniform(0.0, 10500.0, 128).unwrap(), &mut psi)
        .unwrap();
    let reading = Meter::new(&hamiltonian).read(10500.0, &psi).unwrap();
    assert!(
        (reading.norm2.sqrt() - 1.0).abs() < 1e-12
            && (reading.populations[1] - 0.0339142466).abs() < 1e-6
    );
    Driver::new()
        .run(&mut stepper, &Schedule::uniform(10500.0, 0.0, 128).unwrap(), &mut psi)
        .unwrap();
    assert!(psi.distance(&start) < 1e-12);
}

#[test]
fn pyrazine_passes_its_conical_intersection() {
    let reference = stepped(PYRAZINE, &[], "morales-8-m10", 100);
    assert_result(&reference, "populations", &[0.4873870922, 0.5126129078], 1e-9);
    assert_near(error(&stepped(PYRAZINE, &[], "strang", 250), &reference), 3.590e-4, 0.03);
    assert_near(error(&stepped(PYRAZINE, &[], "kahan-li-6", 100), &reference), 1.61e-6, 0.03);
}

#[test]
#[ignore = "slow"]
fn pyrazine_relaxes_over_ten_thousand_atomic_units() {
    let record = stepped(PYRAZINE, &["time.end=10000"], "morales-8-m10", 1000);
    assert_result(&record, "populations", &[1.0 - 0.2208053856, 0.2208053856], 1e-8);
}

/// The soliton is analytic.
#[test]
fn a_soliton_has_the_errors_of_orders_two_and_six() {
    let exact = |x: f64| Complex64::cis(x) / (x - 2.0).cosh();
    for (composition, steps, expected) in [
        ("strang", 200, 2.131e-4),
        ("strang", 400, 5.33e-5),
        ("kahan-li-6", 50, 1.98e-7),
        ("kahan-li-6", 100, 3.2e-9),
    ] {
        assert_near(
            distance_from(&stepped(SOLITON, &[], composition, steps), (-32.0, 0.125), exact),
            expected,
            0.03,
        );
    }
}

/// GS-17. Becerril et al. (2008) have the peak near t = 35; the other values were computed independently.
#[test]
fn two_solitons_collide_and_keep_their_energy() {
    let text = "kind = 'schrodinger'
        grid.x = { min = -20, max = 20, points = 512 }
        hamiltonian.nonlinearity = -1
        initial.psi = '2*sech(2*(x + 5))*exp(0.1*i*(x + 5))'
        time.end = 2";
    let exact =
        |x: f64| Complex64::from_polar(2.0 / (2.0 * (x + 4.8)).cosh(), 0.1 * (x + 5.0) + 3.99);
    for (composition, steps, expected) in [
        ("strang", 200, 2.483e-3),
        ("strang", 400, 6.212e-4),
        ("suzuki4", 200, 5.16e-7),
        ("suzuki4", 400, 3.24e-8),
    ] {
        assert_near(
            distance_from(&stepped(text, &[], composition, steps), (-20.0, 40.0 / 512.0), exact),
            expected,
            0.05,
        );
    }
    let pair = [
        "initial.psi=2*sech(2*(x + 5))*exp(0.1*i*x) + 2*sech(2*(x - 5))*exp(-0.1*i*x)",
        "time={ end = 60, step = 0.005, samples = 12001 }",
        "method.name=suzuki4",
        "observe.centre=(x == 0)*512/40",
    ];
    let record = run(text, &pair);
    let (energies, centre) = (column(&record, "energy"), column(&record, "centre"));
    assert_result(&record, "norm2", &[8.00000055], 1e-8);
    assert!(
        (energies[0] + 5.2933345).abs() < 1e-7 && (energies[12000] - energies[0]).abs() < 1e-8,
        "{energies:?}"
    );
    let peak = (0..centre.len()).max_by(|&a, &b| centre[a].total_cmp(&centre[b])).unwrap();
    assert!(
        (centre[peak] - 16.0).abs() < 1e-3 && (record.times[peak] - 35.015).abs() <= 0.01,
        "{} {}",
        centre[peak],
        record.times[peak]
    );
}

#[test]
fn the_estimate_is_honest_for_each_way_of_choosing_the_step() {
    let exact = |x: f64| Complex64::cis(x) / (x - 2.0).cosh();
    for changes in [
        &["method.tolerance=1e-3"][..],
        &["method.tolerance=1e-10"],
        &["method.tolerance=1e-6", "method.name=split-tvt"],
        &["method.tolerance=1e-3", "method.name=split-lie"],
        &["method.tolerance=1e-9", "method.composition=morales-8-processed"],
        &["method.tolerance=", "method.estimate=true", "method.name=suzuki-4", "time.steps=40"],
    ] {
        let record = run(SOLITON, &[changes, &["time.samples=3"]].concat());
        let (found, estimate) = (
            distance_from(&record, (-32.0, 0.125), exact) / 2f64.sqrt(),
            record.outcome.error_estimate.unwrap(),
        );
        // The periodic box alone cuts 1e-12 off the soliton's tails.
        assert!(
            0.9 * (found - 2e-12) < estimate && estimate < 100.0 * found.max(1e-12),
            "{changes:?}: {found:e} against {estimate:e}"
        );
        assert!(
            changes[0].rsplit('=').next().unwrap().parse().is_ok_and(|tolerance| found < tolerance)
                || changes[0].ends_with('=')
        );
    }
}

/// By Ehrenfest's theorem, the mean obeys x'' = -x + F(t) exactly.
#[test]
fn jumps_and_short_pulses_are_neither_blurred_nor_missed() {
    let kick = (-(0.005f64).powi(2)).exp();
    for (force, expected) in [
        ("if(1.234 < t < 3.21, 1, 0)", (10.0f64 - 3.21).cos() - (10.0f64 - 1.234).cos()),
        ("max(t - 7.7, 0)", 2.3 - 2.3f64.sin()),
        ("exp(-((t - 6.13)/0.01)^2)/(0.01*sqrt(pi))", kick * (10.0f64 - 6.13).sin()),
    ] {
        // The second form does not separate, and is evaluated over the grid in each stage.
        for potential in
            [format!("x^2/2 - x*({force})"), format!("x^2/2 - log(exp(x*({force})/100))*100")]
        {
            let potential = format!("hamiltonian.potential=\"{potential}\"");
            let record = run(
                DRIVEN,
                &[
                    &potential,
                    "time={ end = 10, samples = 2 }",
                    "method={ composition = \"kahan-li-6\" }",
                ],
            );
            assert_result(&record, "x", &[expected], 1e-7);
            // Equal steps would need 1000 just to be as short as the pulse.
            assert!(record.outcome.steps < 1000, "{potential}: {} steps", record.outcome.steps);
        }
    }
}

/// A coherent state follows the classical path, in any direction of time, for any mass and ħ.
#[test]
fn masses_hbar_and_backward_time_follow_the_classical_motion() {
    let text = r#"
        kind = "schrodinger"
        grid.y = { min = -6, max = 6, points = 75 }
        grid.x = { min = -6, max = 6, points = 77 }
        hamiltonian = { mass = [4, 1], hbar = 0.5, potential = "(x^2 + y^2)/2" }
        initial = { psi = "exp(-(x - 1)^2 - 2*(y - 1)^2 + 2*i*x)", normalize = true }
        time = { start = 1, end = -2, samples = 2 }
        observe = { x = "x", y = "y", z = "x + i*y*t" }
    "#;
    let (record, x, y) = (run(text, &[]), 3f64.cos() - 3f64.sin(), 1.5f64.cos());
    assert_result(&record, "x", &[x], 1e-8);
    assert_result(&record, "z", &[x, -2.0 * y], 1e-8);
    assert_eq!(record.warnings, [""; 0]);
}

/// Three equally spaced levels in a rotating field are a spin 1, which Rabi's formula solves.
#[test]
fn complex_driven_couplings_turn_a_spin_one() {
    let text = r#"
        kind = "schrodinger"
        parameters.c = "0.8/sqrt(2)*exp(-i*t)"
        grid.x = { min = -8, max = 8, points = 40 }
        hamiltonian.potential = [["x^2/2 + 1", "c", 0], ["0.8*(cos(t) + i*sin(t))/sqrt(2)", "x^2/2", "c"], [0, "conj(c)", "x^2/2 - 1"]]
        initial = { psi = ["exp(-x^2/2)", 0, 0], normalize = true }
        time.end = 3
    "#;
    let up = 1.2f64.cos().powi(2);
    assert_result(
        &run(text, &[]),
        "populations",
        &[up * up, 2.0 * up * (1.0 - up), (1.0 - up).powi(2)],
        1e-8,
    );
}

#[test]
fn a_sponge_absorbs_and_nothing_is_renormalised() {
    let text = r#"
        kind = "schrodinger"
        parameters.delta = 2
        grid.x = { min = -40, max = 40, points = 1024 }
        hamiltonian.potential = "-1.5*i*(2 + tanh((abs(x) - 30)/delta) - tanh(30/delta))"
        initial = { psi = "exp(-x^2/36 + 2*i*x)", normalize = true }
        time = { end = 40, step = 0.01 }
        method.name = "split-strang"
    "#;
    assert_near(numbers(&run(text, &[]), "norm2")[0], 4.56e-7, 0.03);
    assert_near(numbers(&run(text, &["parameters.delta=0.1"]), "norm2")[0], 0.0719, 0.03);
    // A uniform loss is analytic.
    let uniform = run(SOLITON, &["hamiltonian.absorber=0.125", "method.tolerance=1e-5"]);
    assert_result(&uniform, "norm2", &[2.0 / 1f64.exp()], 1e-7);
    let gain = run(SOLITON, &["hamiltonian={ potential = \"i/8\", gain = true }"]);
    assert_result(&gain, "norm2", &[2.0 * 1f64.exp()], 1e-9);
}

#[test]
fn users_own_coefficients_run_like_the_named_ones() {
    let named = stepped(DRIVEN, &[], "triple-jump-4", 50);
    let w = "parameters.w=\"1/(2 - 2^(1/3))\"";
    let text = format!("{DRIVEN}\n[parameters]\nw = 0");
    for own in [
        "[\"w\", \"1 - 2*w\", \"w\"]",
        "{ a = [\"w/2\", \"(1 - w)/2\", \"(1 - w)/2\", \"w/2\"], b = [\"w\", \"1 - 2*w\", \"w\"] }",
        "triple-jump",
    ] {
        assert!(error(&stepped(&text, &[w, "method.order=4"], own, 50), &named) < 1e-12, "{own}");
    }
}
