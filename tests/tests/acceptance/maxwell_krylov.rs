//! MX-10 to MX-15: the two test cases of Hanse (2017). Values are from that thesis where a table is named, and
//! were otherwise computed independently.

use std::f64::consts::PI;

use propagant::Lehmer;
use propagant::maxwell::*;
use propagant::polynomial::forced::{Forced, Krylov, Steady, Wave};
use propagant::{Driver, Schedule, Span, Stepper, Vector};
use propagant_scenario::Scenario;
use propagant_tests::*;

const CYLINDER: &str = r#"kind = "maxwell"
    grid = { x = { min = -6, max = 6 }, y = { min = -6, max = 6 }, resolution = 8, pml = { width = 1, sigma = 20, form = "pml-aux" } }
    medium.smoothing = "none"
    shapes = [{ cylinder = { center = [0, 0], radius = 1.5 }, epsilon = 2.25 }]
    sources = [{ current = "jz", at = { x = -5 }, profile = "min(1, 6 - abs(y))", frequencies = [1] }]
    observe.probe = { field = "ez", at = [3, 0] }"#;

fn at(frequencies: &str) -> String {
    CYLINDER.replace("frequencies = [1]", &format!("frequencies = {frequencies}"))
}

/// The same problem from Rust.
fn cylinder(resolution: f64) -> Unknowns {
    let layer = Wall::pml(1.0, Some(20.0));
    let grid =
        Grid::new(&[Axis::new(-6.0, 6.0).walls(layer, layer); 2], resolution, Polarization::Tm)
            .unwrap()
            .with_auxiliary_layers()
            .unwrap();
    let current = Current::new(Component::Ez, Region::plane(0, -5.0))
        .profile(|[_, y, _]| (6.0 - y.abs()).min(1.0).into());
    let builder = Maxwell::builder(&grid)
        .smoothing(Smoothing::None)
        .shape(Shape::sphere(&[0.0; 2], 1.5).unwrap(), Material::dielectric(2.25));
    Unknowns::new(&builder.source([current], Wave::sine(1.0).unwrap()).build().unwrap()).unwrap()
}

fn sines(from: f64, to: f64, count: u32) -> Vec<Wave> {
    (0..count)
        .map(|k| {
            Wave::sine(from + (to - from) * f64::from(k) / f64::from(count.max(2) - 1)).unwrap()
        })
        .collect()
}

fn from_rest(
    mut stepper: Forced<'_>,
    size: usize,
    end: f64,
    steps: Option<u64>,
    tolerance: f64,
) -> Vector<f64> {
    let (mut states, builder) =
        (Vector::from(vec![0.0; size]), Schedule::builder(Span::new(0.0, end).unwrap()));
    stepper.set_tolerance(tolerance);
    Driver::new()
        .run(
            &mut stepper,
            &steps
                .into_iter()
                .fold(builder, |builder, steps| builder.steps(steps))
                .build()
                .unwrap(),
            &mut states,
        )
        .unwrap();
    states
}

fn accurate(unknowns: &Unknowns, frequency: f64, end: f64) -> Vector<f64> {
    let stepper = Krylov::arnoldi()
        .periodic_transient(unknowns.system(), unknowns.shape(), &sines(frequency, frequency, 1))
        .unwrap();
    from_rest(stepper, unknowns.shape().len(), end, None, 1e-11)
}

#[test]
fn mx10_the_steady_states_and_the_long_runs_have_their_values() {
    assert!(
        Scenario::from_text("case", CYLINDER)
            .plan()
            .unwrap()
            .outline()
            .unwrap()
            .problem
            .contains("30121 unknowns")
    );
    let steady =
        [-0.4883821928, 0.3979238847, 0.2932974328, -0.7348320655, 0.3219062124, 0.5576967282];
    assert_result(&run(&at("[0.85, 1, 1.15]"), &[]), "probe", &steady, 1e-9);
    for (end, value) in [(20, -0.6519099247), (50, -0.7444236092), (500, -0.7344754308)] {
        assert_result(
            &run(CYLINDER, &["method.name=periodic-transient", &format!("time.end={end}")]),
            "probe",
            &[value],
            1e-9,
        );
    }
}

#[test]
fn mx10_every_krylov_method_meets_its_tolerance_and_bounds_its_error() {
    let both = at("[1, 1.002]");
    let exact =
        run(&both, &["time.end=20", "method={ name = 'periodic-transient', tolerance = 1e-11 }"]);
    let mut costs = Vec::new();
    for method in [
        "arnoldi",
        "sai",
        "restart-dim",
        "block-svd",
        "periodic-transient",
        "neighbour",
        "period-split",
    ] {
        let record = run(
            &both,
            &["time.end=20", &format!("method={{ name = '{method}', tolerance = 1e-5 }}")],
        );
        let (error, estimate) = (
            relative(&array(&record, "ez"), &array(&exact, "ez")),
            record.outcome.error_estimate.unwrap(),
        );
        assert!(error <= estimate && estimate < 3e-5, "{method}: {error:e}, {estimate:e}");
        costs.push(record.outcome.work.applications);
    }
    assert!(costs[5] < costs[4] && costs[6] < costs[0], "{costs:?}");
}

#[test]
fn mx10_fixed_steps_have_their_errors() {
    let exact = array(
        &run(
            CYLINDER,
            &["time.end=20", "method={ name = 'periodic-transient', tolerance = 1e-11 }"],
        ),
        "ez",
    );
    let error = |method: &str, step: &str| {
        relative(
            &array(
                &run(
                    CYLINDER,
                    &[
                        "time.end=20",
                        &format!("time.step={step}"),
                        &format!("method={{ {method} }}"),
                    ],
                ),
                "ez",
            ),
            &exact,
        )
    };
    assert_near(error("name = 'itr'", "1/128"), 1.129e-2, 0.02);
    assert_near(error("name = 'itr'", "1/256"), 2.82e-3, 0.02);
    for (settings, expected) in [("gamma = 0.01, degree = 25", 5e-5), ("degree = 40", 8e-8)] {
        let found = error(&format!("name = 'periodic-transient', cycles = 1, {settings}"), "1");
        assert!((0.5..2.0).contains(&(found / expected)), "{settings}: {found:e}");
    }
}

/// Table 5.5, to a factor of 1.5, and the independent values to 5 %.
#[test]
fn mx11_the_scan_finds_the_residuals_and_chooses_one_half() {
    let record = run(&at("[0.5]"), &["time.end=500", "method={ name = 'gamma-scan', cycles = 1 }"]);
    let (table, here) = (
        [0.741, 0.135, 2.42e-2, 5.89e-4, 2.20e-3, 5.66e-2, 0.927],
        [0.595, 0.147, 1.69e-2, 5.65e-4, 1.79e-3, 7.22e-2, 0.896],
    );
    for ((found, table), here) in
        numbers(&record, "gamma_residuals").into_iter().zip(table).zip(here)
    {
        assert_near(found, here, 0.05);
        assert!((found / table).ln().abs() < 1.5f64.ln());
    }
    assert_result(&record, "gamma", &[0.5], 0.0);
    let coarse = run(
        &at("[0.5]"),
        &[
            "time.end=500",
            "method={ name = 'gamma-scan', cycles = 1, scan_resolution = 4, gammas = [5, 0.5, 0.05] }",
        ],
    );
    assert!(numbers(&coarse, "gamma") == [0.5] && array(&coarse, "ez") == array(&record, "ez"));
}

#[test]
fn mx12_restarts_count_the_transient_that_a_steady_residual_misses() {
    let (unknowns, krylov) = (cylinder(8.0), Krylov::shift_invert().gamma(0.25));
    let error = |krylov: Krylov, end: f64| {
        let stepper =
            krylov.in_dimension(unknowns.system(), unknowns.shape(), &sines(1.0, 1.0, 1)).unwrap();
        relative(&from_rest(stepper, 30121, end, None, 1e-3), &accurate(&unknowns, 1.0, end))
    };
    for (end, expected) in [(20.0, 1.2e-4), (50.0, 9.5e-3)] {
        let found = error(krylov.cycles(6), end);
        assert!((0.5..2.0).contains(&(found / expected)), "{end}: {found:e}");
    }
    assert!(error(krylov, 50.0) < 1e-3);
    let failure = attempt(
        CYLINDER,
        &["time.end=50", "method={ name = 'restart-dim', tolerance = 1e-3, restarts = 5 }"],
    )
    .unwrap_err();
    assert!(
        !failure.is_refusal()
            && failure.cause().contains("residual")
            && failure.cause().contains("after 6"),
        "{failure}"
    );
}

#[test]
fn mx12_one_real_lu_serves_eleven_frequencies_and_a_near_lu_serves_gmres() {
    let record = run(
        &at("{ from = 0.85, to = 1.15, count = 11 }"),
        &["method={ name = 'steady-multishift', gamma = 0.25, tolerance = 1e-4 }"],
    );
    let cycles = numbers(&record, "iterations");
    assert!(
        (9.0..=11.0).contains(&cycles[10]) && cycles.iter().all(|&count| count <= cycles[10]),
        "{cycles:?}"
    );
    assert!(
        numbers(&record, "residual").iter().all(|&residual| residual <= 1e-4)
            && numbers(&record, "factorisations") == [1.0]
    );
    let record = run(
        &at("[1, 1.0001, 1.001, 1.002, 1.01, 1.15]"),
        &["method={ name = 'steady-gmres', degree = 15 }"],
    );
    assert_result(&record, "iterations", &[0.0, 3.0, 5.0, 6.0, 11.0, 0.0], 2.0);
    assert!(
        numbers(&record, "residual").iter().all(|&residual| residual <= 1e-8)
            && numbers(&record, "factorisations") == [2.0]
    );
}

/// Table 5.6 has 3, 3, 7 and 19 cycles.
#[test]
#[ignore = "slow"]
fn mx12_shorter_bases_need_more_cycles() {
    let unknowns = cylinder(16.0);
    for (degree, expected) in [(200, 3.0), (150, 4.0), (100, 7.0), (50, 23.0f64)] {
        let steady = Steady::multishift(Krylov::shift_invert().gamma(0.375).degree(degree));
        let cycles = steady
            .solve(unknowns.system(), unknowns.shape(), &[1.0], 1e-4, |_, _| Ok(()))
            .unwrap()
            .iterations[0];
        assert!(
            (cycles as f64 - expected).abs() <= (0.2 * expected).max(1.0),
            "{degree}: {cycles}"
        );
    }
}

/// Table 5.4.
#[test]
fn mx13_a_hundred_frequencies_fit_into_a_narrow_block() {
    let unknowns = cylinder(8.0);
    let (system, shape) = (unknowns.system(), unknowns.shape());
    for (from, to, expected) in [(0.85, 1.15, 21.0), (0.7, 1.3, 34.0)] {
        let waves = sines(from, to, 100);
        let mut states = from_rest(
            Krylov::shift_invert().in_dimension(system, shape.clone(), &waves).unwrap(),
            100 * shape.len(),
            20.0,
            None,
            1e-5,
        );
        let mut block = Krylov::arnoldi()
            .degree(1)
            .in_blocks(system, shape.clone(), &waves, Some(1e-4))
            .unwrap();
        block.step(20.0, 0.001, &mut states).unwrap();
        let propagant::record::Value::Real(width) = block.findings()[0].1 else { panic!() };
        assert!((width - expected).abs() <= 1.0, "{width}");
    }
    let block = Krylov::arnoldi()
        .in_blocks(system, shape.clone(), &sines(0.85, 1.15, 10), Some(1e-8))
        .unwrap();
    assert!(
        relative(
            &from_rest(block, 10 * shape.len(), 1.0, Some(10), 1e-8)[9 * shape.len()..],
            &accurate(&unknowns, 1.15, 1.0)
        ) < 1e-7
    );
}

/// The errors in all unknowns of the trapezoidal rule at whole periods, from the steady states at `(2/τ)tan(Ωτ/2)`.
fn warped_errors(unknowns: &Unknowns, steps: &[f64]) -> Vec<f64> {
    let warped: Vec<f64> = steps.iter().map(|step| (PI * step).tan() / (PI * step)).collect();
    let mut states: Vec<Vec<f64>> = Vec::new();
    let keep = |_, phasors: &[propagant::Complex64]| {
        states.push(phasors.iter().map(|phasor| phasor.im).collect());
        Ok(())
    };
    Steady::direct().solve(unknowns.system(), unknowns.shape(), &warped, 1e-8, keep).unwrap();
    let finest = states.pop().unwrap();
    states.iter().map(|state| relative(state, &finest)).collect()
}

#[test]
fn mx14_the_trapezoidal_rule_settles_to_the_steady_state_of_a_warped_frequency() {
    let line = [
        "grid={ x = { min = -6, max = 6 }, resolution = 16, pml = { width = 1, sigma = 20 } }",
        "shapes=",
        "observe=",
    ];
    let text = |frequency: f64| at(&format!("[{frequency}]")).replace("min(1, 6 - abs(y))", "1");
    let stepped = array(
        &run(
            &text(1.0),
            &[&line[..], &["time={ end = 20000, step = 0.125 }", "method.name=itr"]].concat(),
        ),
        "ez",
    );
    let steady = array(&run(&text((PI / 8.0).tan() * 8.0 / PI), &line), "ez");
    let scaled: Vec<f64> = steady.into_iter().skip(1).step_by(2).collect();
    assert!(relative(&stepped, &scaled) < 1e-3, "{}", relative(&stepped, &scaled));
}

/// Table 5.2.
#[test]
#[ignore = "slow"]
fn mx14_the_trapezoidal_rule_has_the_errors_of_the_thesis() {
    let errors = warped_errors(&cylinder(64.0), &[64.0, 128.0, 256.0, 512.0].map(f64::recip));
    errors
        .into_iter()
        .zip([3.13e-2, 7.46e-3, 1.50e-3])
        .for_each(|(found, expected)| assert_near(found, expected, 0.02));
}

const SPECKLE: &str = r#"kind = "maxwell"
    parameters = { L = 6, h = 4, N = 60 }
    grid = { x = { min = -3, max = "L + 3" }, y = { min = 0, max = "h" }, resolution = 16, boundary = { y = "pec" }, pml = { width = 1, sigma = 20, form = "pml-aux" } }
    medium = { epsilon = 2.25, smoothing = "heat" }
    shapes = [{ scatter = { count = "N", radius = 0.1, distance = 0.25, min = [0, 0.2], max = ["L", "h - 0.2"] } }]
    sources = [{ current = "jz", at = { x = -2 }, profile = "min(1, y, h - y)", frequencies = [1] }]
    [observe]
    probe = { field = "ez", at = [7, 2] }
    correlation = { speckle = "ez", at = { x = 7 } }
    before = { flux = { x = -1 } }
    after = { flux = { x = 7 } }"#;

#[test]
fn mx15_a_speckle_pattern_decorrelates_with_frequency_and_keeps_the_flux() {
    let last = Shape::scatter(60, [&[0.0, 0.2], &[6.0, 3.8]], 0.25, &mut Lehmer::new(1).unwrap())
        .unwrap()
        .remove(59);
    assert!(relative(&last, &[0.5530418, 0.7839148]) < 1e-7);
    let record =
        run(&SPECKLE.replace("frequencies = [1]", "frequencies = [1, 1.001, 1.01, 1.03]"), &[]);
    assert!(
        relative(&numbers(&record, "probe")[..2], &[0.3510861, 0.0195716]) < 1e-5,
        "{:?}",
        numbers(&record, "probe")
    );
    assert_result(&record, "correlation", &[1.0, 0.99799, 0.56419, 0.51578], 1e-3);
    assert_result(&record, "after", &numbers(&record, "before"), 1e-10);
}

#[test]
fn mx15_the_full_sample_has_4498307_unknowns_and_400_of_its_vectors_are_refused() {
    let full = [
        "parameters={ L = 30, h = 10, N = 750 }",
        "grid.resolution=64",
        "medium.smoothing=none",
        "time.end=500",
    ];
    let scenario = full
        .iter()
        .fold(Scenario::from_text("case", SPECKLE), |scenario, change| {
            scenario.set(change).unwrap()
        })
        .set("observe=")
        .unwrap();
    let scenario = scenario.max_memory("14GB".parse().unwrap());
    assert!(
        scenario
            .clone()
            .set("method.name=sai")
            .unwrap()
            .plan()
            .unwrap()
            .outline()
            .unwrap()
            .problem
            .contains("4498307 unknowns")
    );
    let failure = scenario
        .set("method={ name = 'restart-dim', basis = 'arnoldi', degree = 400 }")
        .unwrap()
        .plan()
        .err()
        .unwrap();
    assert!(failure.cause().contains("memory") && failure.cure().contains("degree"), "{failure}");
}

/// Table 5.3 has 0.412, 0.107, 6.33e-3 and 1.27e-3, for another sample on a finer grid.
#[test]
#[ignore = "slow"]
fn mx15_the_trapezoidal_rule_needs_short_steps_in_the_full_sample() {
    let layer = Wall::pml(1.0, Some(20.0));
    let axes = [Axis::new(-3.0, 33.0).walls(layer, layer), Axis::new(0.0, 10.0)];
    let grid = Grid::new(&axes, 16.0, Polarization::Tm).unwrap().with_auxiliary_layers().unwrap();
    let centres =
        Shape::scatter(750, [&[0.0, 0.2], &[30.0, 9.8]], 0.25, &mut Lehmer::new(1).unwrap())
            .unwrap();
    let medium = Maxwell::builder(&grid)
        .medium(Material::dielectric(2.25))
        .smoothing(Smoothing::Heat { resolution: 256.0, sweeps: 200 });
    let sample = centres.iter().fold(medium, |sample, centre| {
        sample.shape(Shape::sphere(centre, 0.1).unwrap(), Material::dielectric(1.0))
    });
    let current = Current::new(Component::Ez, Region::plane(0, -2.0))
        .profile(|[_, y, _]| y.min(10.0 - y).min(1.0).into());
    let problem = sample.source([current], Wave::sine(1.0).unwrap()).build().unwrap();
    let errors = warped_errors(
        &Unknowns::new(&problem).unwrap(),
        &[64.0, 128.0, 512.0, 1024.0, 2048.0].map(f64::recip),
    );
    errors
        .into_iter()
        .zip([0.363, 0.0927, 5.41e-3, 1.08e-3])
        .for_each(|(found, expected)| assert_near(found, expected, 0.02));
}
