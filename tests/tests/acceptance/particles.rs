//! Single particles and ensembles: CP-1 and CP-5 to CP-13, and two pitfalls.
//! Values are analytic where a test says so, and were otherwise computed independently.

use std::f64::consts::{PI, TAU};

use propagant::record::Record;
use propagant_tests::*;

/// One particle in these `fields`.
pub fn orbit(fields: &str, position: &str, velocity: &str, end: &str) -> String {
    format!(
        "kind = 'particles'\nfields = {{ {fields} }}\nparticles = {{ position = [{position}], velocity = [{velocity}] }}\ntime.end = '{end}'\n"
    )
}

pub fn stepped(text: &str, method: &str, steps: u64) -> Record {
    run(text, &[&format!("method={{ name = {method} }}"), &format!("time.steps={steps}")])
}

fn miss(record: &Record, position: [f64; 3]) -> f64 {
    relative(&numbers(record, "position"), &position)
}

/// The largest change of a column from its first value.
fn drift(values: &[f64]) -> f64 {
    values.iter().map(|value| (value - values[0]).abs()).fold(0.0, f64::max)
}

/// The four problems of Li and Wang (2025).
fn first(end: &str) -> String {
    let fields = "constant_b = [0, 0, 1], vector_potential = ['-y*hypot(x, y)/3 + y/2', 'x*hypot(x, y)/3 - x/2', 0], potential = '0.01/hypot(x, y)'";
    orbit(fields, "0, 1, 0.1", "0.09, 0.05, 0.2", end)
}

const SADDLE: &str = "potential = 'x^2 + 2*y^2 + 3*z^2 - x'";

fn second(end: &str) -> String {
    let fields = format!(
        "constant_b = [0, 0, 1], vector_potential = ['(z^2 - y^2)/2', '(z^2 - x^2)/2', '(y^2 - x^2)/2'], {SADDLE}"
    );
    orbit(&fields, "0, 0.1, 0.5", "0.02, 0.1, 0.7", end)
}

pub fn third(epsilon: &str, end: &str) -> String {
    let fields = format!(
        "constant_b = [0, 0, 1], epsilon = '{epsilon}', vector_potential = ['x*y*z', 'x*y*z', 'x*y*z'], potential = '(x^2 + y^2 + z^2)/2'"
    );
    orbit(&fields, "0.3, 0.2, -1.4", "-0.7, 0.08, 0.2", end)
}

fn fourth() -> String {
    let weak = "(x^2 + y^2 + z^2)/(1 + sqrt(1 + 9e-10*(x^2 + y^2 + z^2)))";
    orbit(
        &format!(
            "constant_b = [1, 1, 0], epsilon = 3e-5, vector_potential = [0, 0, '{weak}'], {SADDLE}"
        ),
        "0.1, 0.03, -0.04",
        "-0.2, 0.01, 0.7",
        "pi/2",
    )
}

#[test]
fn cp1_each_kick_turns_the_velocity_by_its_analytic_angle() {
    let text = orbit("b = [0, 0, 1]", "0, 0, 0", "1, 0, 0.3", "0.5");
    for (method, angle) in [
        ("exp", 0.5),
        ("exp-phi", 0.5),
        ("tajima", 4.0 * 0.125f64.atan()),
        ("boris", 2.0 * 0.25f64.atan()),
    ] {
        assert_result(
            &stepped(&text, &format!("'{method}'"), 1),
            "velocity",
            &[angle.cos(), -angle.sin(), 0.3],
            1e-13,
        );
    }
    let free = orbit(SADDLE, "0, 0.1, 0.5", "1, 0, 0.3", "2");
    let verlet = numbers(&stepped(&free, "'velocity-verlet'", 20), "position");
    for method in ["'exp'", "'exp-phi'", "'tajima'", "'boris'"] {
        assert_result(&stepped(&free, method, 20), "position", &verlet, 1e-14);
    }
}

#[test]
fn cp5_filtered_steps_follow_constant_fields_over_many_gyrations() {
    let (text, exact) = (
        include_str!("../../scenarios/strong-field.toml"),
        [0.2745916061738, 0.1737409040661, 5.6],
    );
    assert_result(&run(text, &[]), "position", &exact, 1e-11);
    assert_near(miss(&run(text, &["method.name=fvi"]), exact), 1.13e-3, 0.03);
    assert_near(miss(&run(text, &["method.name=boris"]), exact), 1.13, 0.03);
    let ((sin, cos), free) = (1000f64.sin_cos(), run(text, &["method.name=", "fields.potential="]));
    assert_eq!(free.method, "fvi");
    assert_result(
        &free,
        "position",
        &[
            0.3 + (-0.7 * sin + 0.08 * (1.0 - cos)) / 100.0,
            0.2 + (0.08 * sin + 0.7 * (1.0 - cos)) / 100.0,
            0.6,
        ],
        1e-11,
    );
}

#[test]
fn cp6_four_methods_have_their_errors_in_moderate_fields() {
    for (text, exact, errors) in [
        (
            first("1"),
            [0.1003339288238, 1.0046527836543, 0.3],
            [1.069e-7, 3.768e-6, 1.873e-6, 2.954e-7],
        ),
        (
            second("1"),
            [0.4729781490593, -0.0740618777400, -0.1533109745038],
            [3.113e-4, 9.598e-5, 3.222e-4, 1.461e-4],
        ),
    ] {
        for method in ["method.tolerance=1e-11", "method={ name = 'dop853', tolerance = 1e-11 }"] {
            assert_result(&run(&text, &[method]), "position", &exact, 1e-10);
        }
        for (method, error) in ["'fvi'", "'boris'", "'tsm'", "'fvarm'"].into_iter().zip(errors) {
            assert_near(miss(&stepped(&text, method, 64), exact), error, 0.03);
        }
    }
    let exact = numbers(&run(&first("1"), &["method.tolerance=1e-11"]), "velocity");
    for (method, error) in [("'fvi'", 7.50e-7), ("'fvi', velocity = 'filtered'", 1.246e-5)] {
        assert_near(
            relative(&numbers(&stepped(&first("1"), method, 64), "velocity"), &exact),
            error,
            0.03,
        );
    }
}

#[test]
fn cp7_the_filtered_rule_keeps_energy_and_angular_momentum_over_long_runs() {
    for (steps, energy, momentum) in [(100_000, 1.09e-6, 1.92e-4), (200_000, 2.74e-7, 4.77e-5)] {
        let record = run(
            &first("1e4"),
            &["method.name=fvi", &format!("time.steps={steps}"), "time.samples=5001"],
        );
        let energies = column(&record, "half_step_energy");
        assert_near(drift(energies), energy, 0.03);
        assert!(drift(energies) < 1.02 * drift(&energies[..500]));
        assert_near(drift(column(&record, "half_step_angular_momentum[2]")), momentum, 0.03);
        assert!(drift(column(&record, "angular_momentum[2]")) < 1e-12);
    }
    let record =
        run(&second("1e4"), &["method.name=fvi", "time.steps=100000", "time.samples=5001"]);
    assert!((5e-3..1.5e-2).contains(&drift(column(&record, "half_step_energy"))));
    assert!(drift(column(&record, "half_step_angular_momentum[2]")) > 1.0);
}

#[test]
fn cp8_steps_of_hundreds_of_gyrations_have_order_two() {
    for (text, exact, errors, others) in [
        (
            third("3e-5", "pi/2"),
            [0.2999660952736, 0.2000582993874, 0.2000133191623],
            [4.28e-3, 1.07e-3, 2.70e-4],
            [6.55e-4, 1.08e-3],
        ),
        (
            fourth(),
            [0.2943504396998, 0.2243665522922, -0.0399674302000],
            [2.40e-3, 6.00e-4, 1.50e-4],
            [2.23e-4, 6.00e-4],
        ),
    ] {
        for (steps, error) in [16, 32, 64].into_iter().zip(errors) {
            let record = stepped(&text, "'fvi'", steps);
            assert_near(miss(&record, exact), error, 0.03);
            assert!(numbers(&record, "most_iterations")[0] <= 10.0, "{:?}", record.results);
        }
        for (method, error) in ["'fvarm'", "'tsm'"].into_iter().zip(others) {
            assert_near(miss(&stepped(&text, method, 32), exact), error, 0.03);
        }
        let boris = stepped(&text, "'boris'", 32);
        assert!(miss(&boris, exact) > 1.0 && boris.warnings[0].contains("h|qB/m|"));
    }
    let along = |record: &Record| numbers(record, "velocity")[..2].iter().sum::<f64>();
    let exact =
        along(&run(&fourth(), &["method={ composition = 'kahan-li-8' }", "time.steps=200000"]));
    for (steps, error) in [(16, 5.47e-3), (32, 1.38e-3), (64, 3.47e-4)] {
        assert_near((along(&stepped(&fourth(), "'fvi'", steps)) / exact - 1.0).abs(), error, 0.03);
    }
}

#[test]
fn cp9_steps_as_short_as_the_gyration_err_in_proportion_to_it() {
    for (k, error) in [(8, 4.65e-4), (10, 1.06e-4), (12, 2.61e-5)] {
        let text = third(&format!("pi/2^{k}"), "pi/2");
        let exact = run(&text, &["method.tolerance=1e-10"]);
        if k == 10 {
            assert_result(
                &exact,
                "position",
                &[0.2984186173969, 0.2066174641486, 0.2013539522323],
                1e-9,
            );
        }
        assert_near(
            relative(
                &numbers(&stepped(&text, "'fvi'", 1 << (k - 1)), "position"),
                &numbers(&exact, "position"),
            ),
            error,
            0.03,
        );
    }
}

#[test]
fn cp10_the_magnetic_moment_is_an_adiabatic_invariant() {
    for (method, names, errors) in [
        ("fvi", ["half_step_energy", "half_step_moment"], [1.44e-2, 1.43e-2]),
        ("fvarm", ["energy", "magnetic_moment"], [7.8e-3, 7.8e-3]),
        ("boris", ["energy", "magnetic_moment"], [0.21, 1.2e-4]),
        ("tsm", ["half_step_energy", "half_step_moment"], [2.6e-7, 9.1e-7]),
    ] {
        let record = run(
            &third("1e-4", "1e4"),
            &[&format!("method.name={method}"), "time.step=0.01", "time.samples=8001"],
        );
        // The paper's I is the magnetic moment over ε.
        for ((name, error), unit) in names.into_iter().zip(errors).zip([1.0, 1e-4]) {
            assert_near(drift(column(&record, name)) / unit, error, 0.1);
        }
    }
}

#[test]
#[ignore = "slow: 5e8 steps"]
fn cp10_with_a_resolved_gyration_the_invariants_do_not_grow() {
    let record =
        run(&third("1e-4", "1e4"), &["method.name=fvi", "time.step=2e-5", "time.samples=20001"]);
    let [energy, moment] =
        ["half_step_energy", "half_step_moment"].map(|name| drift(column(&record, name)));
    println!("energy {energy:e}, moment {moment:e}");
    assert!(energy < 1e-6 && moment / 1e-4 < 1e-4);
}

#[test]
fn cp11_relativistic_pushers_differ_as_their_analysis_says() {
    let pushed = |fields: &str, momentum: &str, end: &str, method: &str, steps| {
        stepped(
            &orbit(fields, "0, 0, 0", momentum, end).replace("velocity", "momentum"),
            &format!("'{method}'"),
            steps,
        )
    };
    let balanced = |method| {
        pushed("e = ['-sqrt(99)/10', 0, 0], b = [0, 0, 1]", "0, 'sqrt(99)', 0", "100", method, 200)
    };
    for record in ["vay", "higuera-cary"].map(balanced) {
        assert_result(&record, "momentum", &[0.0, 99f64.sqrt(), 0.0], 1e-11);
        assert!(numbers(&record, "position")[0].abs() < 1e-11);
    }
    assert!((numbers(&balanced("boris-rel"), "position")[0] + 0.140132).abs() < 1e-6);
    for (method, turn, error) in [
        ("boris-rel", 15.7785708862f64, 1.39e-4),
        ("vay", 15.7785708862, 9.68e-4),
        ("higuera-cary", 15.8229227528, 1.08e-4),
    ] {
        let circling = pushed("b = [0, 0, 1]", "3, 0, 0", "50", method, 100);
        assert_result(&circling, "momentum", &[3.0 * turn.cos(), -3.0 * turn.sin(), 0.0], 1e-9);
        assert_result(&circling, "kinetic_energy", &[10f64.sqrt() - 1.0], 1e-12);
        let (wave, exact) =
            ("plane_wave = { amplitude = [0, -2, 0], k = [1, 0, 0] }", [2.5 * PI, -2.0, 0.0]);
        let [coarse, fine] = [1000, 2000].map(|steps| {
            miss(&pushed(wave, "0, 0, 0", "5*pi", method, steps), exact) * exact[0].hypot(2.0)
        });
        assert_near(coarse, error, 0.03);
        assert_near(coarse / fine, 4.0, 0.03);
    }
}

#[test]
fn cp12_grids_reproduce_linear_fields_and_converge_on_smooth_ones() {
    let grid = |points: u32, rest: &str| {
        let axis = format!("{{ min = -2, max = 2, points = {points} }}");
        format!("fields={{ grid = {{ x = {axis}, y = {axis}, z = {axis}, {rest} }} }}")
    };
    let exact = numbers(&stepped(&second("1"), "'boris'", 64), "position");
    for staggered in [false, true] {
        for interpolation in ["linear", "cubic"] {
            let linear = format!(
                "b = ['y - z', 'x + z', 'y - x + 1'], e = ['1 - 2*x', '-4*y', '-6*z'], staggered = {staggered}, interpolation = '{interpolation}'"
            );
            assert_result(
                &run(&second("1"), &[&grid(9, &linear), "time.steps=64"]),
                "position",
                &exact,
                1e-12,
            );
        }
    }
    let (smooth, steps) = ("b = ['sin(y + z)', 'cos(x)*z', 'exp(x*y/2)']", "time.steps=500");
    let exact =
        numbers(&run(&second("2"), &[&format!("fields={{ {smooth} }}"), steps]), "position");
    for (interpolation, order) in [("linear", 2.0), ("cubic", 4.0)] {
        let error = |points| {
            relative(
                &numbers(
                    &run(
                        &second("2"),
                        &[
                            &grid(points, &format!("{smooth}, interpolation = '{interpolation}'")),
                            steps,
                        ],
                    ),
                    "position",
                ),
                &exact,
            )
        };
        assert_near((error(17) / error(65)).log2() / 2.0, order, 0.1);
    }
}

pub const MIRROR: &str = "kind = 'particles'
    parameters.c = '(index + 0.5)/1000'
    fields.b = ['-200*x*z', '-200*y*z', '200*(1 + z^2)']
    particles = { count = 1000, position = [0, 0, 0], velocity = ['sqrt(1 - c^2)', 0, 'c'] }
    events = [{ box = { z = [-1, 1] } }]
    time = { end = 5, step = 0.001 }";

#[test]
fn cp13_a_mirror_loses_its_loss_cone_with_the_same_bits_on_any_threads() {
    let on = |threads| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| run(MIRROR, &["output={ every = 2, particles = [499] }"]))
    };
    let (one, three) = (on(1), on(3));
    assert_result(&one, "lost", &[291.0], 2.0);
    assert_eq!(
        (&one.results, &one.series, &one.arrays[..4]),
        (&three.results, &three.series, &three.arrays[..4])
    );
    let highest = |record: &Record| {
        array(record, "trajectory").chunks(7).map(|row| row[3]).fold(0.0, f64::max)
    };
    assert!((highest(&one) - 0.5737).abs() < 1e-4);
    let (positions, statuses) = (array(&one, "position"), array(&one, "status"));
    assert!(
        positions
            .chunks(3)
            .zip(statuses)
            .all(|(x, status)| (status == 1.0) == ((x[2].abs() - 1.0).abs() < 1e-12))
    );
    assert_eq!(
        numbers(&run(MIRROR, &["fields={ mirror = { b = 200 } }"]), "lost"),
        numbers(&one, "lost")
    );

    // The adiabatic values: a particle turns where B has grown by 1/sin² of its pitch angle.
    let centres = run(MIRROR, &["method.name=guiding-centre", "time={ end = 5, steps = 50 }"]);
    assert_result(&centres, "lost", &[293.0], 0.0);
    let one = [
        "method.name=guiding-centre",
        "particles.count=1",
        "parameters.c=0.4995",
        "output.every=1",
    ];
    assert!((highest(&run(MIRROR, &one)) - 0.5766).abs() < 1e-4);
}

#[test]
fn the_automatic_step_is_positive_for_either_charge_and_needs_no_field() {
    let text = orbit("b = [0, 0, 1]", "0, 0, 0", "1, 0, 0", "pi");
    for charge in [1.0, -1.0] {
        let set = format!("particles.charge={charge}");
        assert_result(&run(&text, &[&set]), "position", &[0.0, -2.0 * charge, 0.0], 1e-8);
        let fixed = run(&text, &[&set, "time.steps_per_gyration=200"]);
        assert_near(fixed.outcome.step.unwrap(), TAU / 200.0, 1e-12);
        assert_result(&fixed, "position", &[0.0, -2.0 * charge, 0.0], 1e-3);
    }
    for pace in ["time.samples=2", "time.steps_per_gyration=20"] {
        assert_result(
            &run(&text, &["fields.b=[0, 0, 0]", pace]),
            "position",
            &[PI, 0.0, 0.0],
            1e-12,
        );
    }
}

#[test]
fn boris_reports_the_full_speed_at_the_time_of_its_position() {
    let record = stepped(&orbit("b = [0, 0, 1]", "0, 0, 0", "1, 0, 0", "7"), "'boris'", 7);
    assert!(column(&record, "kinetic_energy").iter().all(|energy| (energy - 0.5).abs() < 1e-15));
}
