//! The polynomial and Krylov propagators on the problems of Ndong et al. (2010) and Schaefer (2019).
//! States are analytic unless a test says otherwise; errors and counts come from an independent NumPy
//! implementation.

use std::f64::consts::PI;

use propagant::prelude::*;
use propagant::record::Record;
use propagant::{Generator, kernels};
use propagant_scenario::gallery;
use propagant_tests::*;

const ROTATING: &str = include_str!("../../scenarios/rotating-field.toml");

const COHERENT: &str = r#"
    kind = "schrodinger"
    grid.x = { min = -10, max = 10, points = 128 }
    hamiltonian.potential = "x^2/2"
    initial = { psi = "exp(-(x - 2)^2/2)", normalize = true }
    time = { end = 10, samples = 2 }
    method = { name = "chebyshev", tolerance = 1e-13 }
"#;

fn coherent_error(record: &Record, t: f64) -> f64 {
    let exact = |x: f64| {
        PI.powf(-0.25)
            * Complex64::new(
                -(x - 2.0 * t.cos()).powi(2) / 2.0,
                -2.0 * x * t.sin() + (2.0 * t).sin() - t / 2.0,
            )
            .exp()
    };
    distance_from(record, (-10.0, 20.0 / 128.0), exact)
}

fn applications(record: &Record) -> u64 {
    record.outcome.work.applications
}

#[test]
fn chebyshev_takes_the_predicted_terms_and_refuses_bounds_that_miss() {
    let record = run(COHERENT, &["method.bounds=[0, 252.13]", "method.tolerance=1e-14"]);
    assert!(
        coherent_error(&record, 10.0) < 2e-12 && applications(&record).abs_diff(1366) <= 5,
        "{:?}",
        record.outcome
    );
    assert_refused(COHERENT, &["method.bounds=[0, 220]"], "bounds cannot be [0, 220]", "bounds");
    assert_refused(
        COHERENT,
        &["method.bounds=[0, 220]", "method.name=newton-leja"],
        "bounds cannot be [0, 220]",
        "bounds",
    );
}

#[test]
fn many_outputs_cost_little_more_than_one() {
    for (name, most) in [("chebyshev", 2.2), ("lanczos", 1.01), ("semi-global", 1.01)] {
        let name = format!("method.name={name}");
        let (once, often) = (
            run(COHERENT, &[&name, "method.tolerance=1e-11"]),
            run(COHERENT, &[&name, "method.tolerance=1e-11", "time.samples=201", "observe.x=x"]),
        );
        assert!(
            applications(&often) as f64 <= most * applications(&once) as f64,
            "{name}: {} against {}",
            applications(&often),
            applications(&once)
        );
        assert!(
            often
                .times
                .iter()
                .zip(column(&often, "x"))
                .all(|(t, x)| (x - 2.0 * t.cos()).abs() < 1e-10),
            "{name}"
        );
    }
}

#[test]
fn imaginary_time_substeps_where_a_loose_bound_would_magnify_rounding() {
    let expected = [(-1.5 - 2.0 * (1.0 - (-3f64).exp())).exp(), 0.0];
    for changes in [
        &["method.name=chebyshev-imag"][..],
        &["method.name=chebyshev-imag", "method.bounds=[-10, 252.13]"],
        &["method.name=newton-leja", "time.imaginary=true"],
        &["method.name=", "time.imaginary=true"],
    ] {
        assert_result(
            &run(COHERENT, &[changes, &["time.end=3"]].concat()),
            "autocorrelation",
            &expected,
            1e-13,
        );
    }
}

#[test]
fn newton_interpolation_is_stable_at_high_degree() {
    for (end, degree) in [(1.0, "180"), (10.0, "1400"), (10.0, "")] {
        let record = run(
            COHERENT,
            &[
                "method.name=newton-leja",
                "method.tolerance=1e-12",
                &format!("time.end={end}"),
                &format!("method.degree={degree}"),
            ],
        );
        assert!(
            coherent_error(&record, end) < 1e-12,
            "{degree}: {:e}",
            coherent_error(&record, end)
        );
        assert!(degree.is_empty() || record.outcome.steps == 1);
    }
}

#[test]
fn one_krylov_step_has_the_error_that_it_estimates() {
    let exact = run(COHERENT, &["time.end=0.1", "method.tolerance=1e-15"]);
    for name in ["method.name=arnoldi", "method.name=lanczos"] {
        let step = |degree| run(COHERENT, &[name, "time.end=0.1", "method.tolerance=1e-6", degree]);
        let short = step("method.degree=10");
        assert_near(error(&short, &exact), 8.4e-11, 0.2);
        assert!(
            (1.0..5.0).contains(&(short.outcome.error_estimate.unwrap() / error(&short, &exact)))
        );
        assert!(applications(&short) == 10 && error(&step("method.degree=20"), &exact) < 1e-13);
    }
}

/// `⟨a⟩ = exp(-t/10 - it)` for a damped coherent state.
#[test]
fn a_cavity_decays_under_its_lindblad_equation() {
    let matrix = |entry: fn(usize, usize) -> f64| {
        format!(
            "{:?}",
            (0..20)
                .map(|row| (0..20).map(|column| entry(row, column)).collect())
                .collect::<Vec<Vec<f64>>>()
        )
    };
    let lowering =
        matrix(|row, column| if column == row + 1 { (column as f64).sqrt() } else { 0.0 });
    let amplitudes: Vec<f64> =
        (0..20).map(|n| (1..=n).map(|k| f64::from(k).powf(-0.5)).product()).collect();
    let text = format!(
        "kind = \"matrix\"\nhamiltonian = {{ terms = [{{ matrix = {} }}], jumps = [{{ matrix = {lowering}, rate = 0.2 }}] }}\n\
         initial = {{ state = {amplitudes:?}, normalize = true }}\ntime = {{ end = 5, samples = 2 }}\nobserve.a = {lowering}\nmethod.tolerance = 1e-12",
        matrix(|row, column| if row == column { row as f64 } else { 0.0 })
    );
    for name in ["newton-restarted", "arnoldi", "semi-global", "dop853-rotating"] {
        let record = run(&text, &[&format!("method.name={name}")]);
        assert_result(&record, "a", &[0.172049812484538, 0.581616972925892], 1e-11);
        assert_result(&record, "trace", &[1.0], 1e-11);
        assert!(
            name != "newton-restarted" || applications(&record) <= 200 && record.outcome.steps == 1,
            "{:?}",
            record.outcome
        );
    }
}

#[test]
fn time_ordering_follows_a_pi_pulse_with_long_steps() {
    let text = r#"
        kind = "matrix"
        hamiltonian.terms = [{ matrix = [[0, 1], [1, 0]], coefficient = "pi/9000*sin(pi*t/9000)^2" }]
        initial.state = [1, 0]
        time.end = 9000
        method = { name = "chebyshev-ito", tolerance = 1e-13 }
    "#;
    for (step, nodes, iterations) in [(10, 6, 3), (100, 9, 5), (600, 12, 6), (1000, 17, 9)] {
        let record = run(
            text,
            &[
                &format!("time.step={step}"),
                &format!("method.nodes={nodes}"),
                &format!("method.iterations={iterations}"),
            ],
        );
        let exact = |t: f64| (PI * t / 18000.0 - (PI * t / 4500.0).sin() / 4.0).sin().powi(2);
        assert!(
            record
                .times
                .iter()
                .zip(column(&record, "populations[1]"))
                .all(|(&t, found)| (found - exact(t)).abs() < 1e-12),
            "{step}"
        );
    }
}

fn rotating_error(changes: &[&str]) -> f64 {
    let exact = [
        Complex64::new(-0.4638588614221446, 0.5131935292578965),
        Complex64::new(0.3034139484430188, -0.6552917930954065),
    ];
    kernels::distance2(state(&run(ROTATING, changes)), &exact).sqrt()
}

#[test]
fn a_rotating_field_shows_the_order_of_each_method() {
    for (method, steps, errors) in [
        (&["method.nodes=3"][..], 40, [5.33e-4, 3.34e-5]),
        (&["method.nodes=5"], 40, [1.38e-7, 2.14e-9]),
        (&["method.nodes=5", "method.basis=chebyshev"], 40, [1.38e-7, 2.14e-9]),
        (&["method.nodes=5", "method.basis=newton"], 40, [1.38e-7, 2.14e-9]),
        (&["method.nodes=7", "method.tolerance=1e-14"], 20, [2.32e-9, 9.65e-12]),
        (&["method.name=frozen-midpoint"], 200, [5.30e-3, 1.32e-3]),
        (
            &["method.name=frozen-midpoint", "method.exponential=newton-leja"],
            200,
            [5.30e-3, 1.32e-3],
        ),
        (&["method.name=frozen-left", "method.exponential=chebyshev"], 200, [4.73e-2, 2.35e-2]),
    ] {
        for (steps, expected) in [steps, 2 * steps].into_iter().zip(errors) {
            assert_near(
                rotating_error(&[method, &[&format!("time.steps={steps}")]].concat()),
                expected,
                0.1,
            );
        }
    }
    assert!(
        rotating_error(&[
            "method.name=chebyshev-ito",
            "time.steps=20",
            "method.nodes=12",
            "method.tolerance=1e-13"
        ]) < 1e-12
    );
    assert!(
        rotating_error(&["method.name=t-tprime", "method.period=\"2*pi/1.3\"", "method.points=8"])
            < 1e-12
    );
    assert!(
        rotating_error(&[
            "method.name=frozen-midpoint",
            "method.composition=kahan-li-8",
            "time.steps=100"
        ]) < 1e-10
    );
    let failure =
        attempt(ROTATING, &["method.nodes=7", "method.iterations=1", "time.steps=20"]).unwrap_err();
    assert!(!failure.is_refusal(), "{failure}");
}

const DRIVEN: [&str; 5] = [
    "hamiltonian.potential=x^2/2 + x*0.2*sin(pi*t/100)^2*cos(t)",
    "initial.psi=exp(-x^2/2)",
    "time={ end = 100, samples = 101 }",
    "method.tolerance=",
    "observe.x=x",
];

/// The largest error of the ground state's population, `exp(-|z|²/2)` with `z = -i∫f(τ)exp(i(τ - t))dτ`.
fn population_error(record: &Record, carrier: f64) -> f64 {
    let exact = |t: f64| {
        let waves = [(0.05, 0.0), (-0.025, 0.02 * PI), (-0.025, -0.02 * PI)]
            .into_iter()
            .flat_map(|(size, w)| [(size, 1.0 + w + carrier), (size, 1.0 + w - carrier)]);
        let z: Complex64 = waves
            .map(|(size, w)| {
                size * if w == 0.0 {
                    t.into()
                } else {
                    (Complex64::cis(w * t) - 1.0) / Complex64::new(0.0, w)
                }
            })
            .sum();
        (-z.norm_sqr() / 2.0).exp()
    };
    let overlaps =
        column(record, "autocorrelation.re").iter().zip(column(record, "autocorrelation.im"));
    record
        .times
        .iter()
        .zip(overlaps)
        .map(|(&t, (re, im))| (re * re + im * im - exact(t)).abs())
        .fold(0.0, f64::max)
}

#[test]
fn a_driven_oscillator_needs_time_ordering() {
    let driven = |changes: &[&str]| run(COHERENT, &[&DRIVEN, changes].concat());
    let ordered = driven(&[
        "method={ name = \"chebyshev-ito\", nodes = 10, tolerance = 1e-12, iterations = 4 }",
        "time.step=0.04",
    ]);
    assert!(population_error(&ordered, 1.0) < 1e-12);
    let single = driven(&[
        "method={ name = \"semi-global\", nodes = 7, degree = 7, iterations = 1 }",
        "time.steps=5000",
    ]);
    assert_result(&single, "x", &[2.5318282055488], 1e-10);
    assert!((70_000..70_100).contains(&applications(&single)), "{}", applications(&single));
    for (name, carrier, errors) in [
        ("frozen-left", 1.0, [4.75e-4, 9.56e-4, 1.94e-3]),
        ("frozen-left", 0.0, [4.28e-6, 8.57e-6, 1.71e-5]),
        ("frozen-midpoint", 1.0, [3.42e-6, 1.37e-5, 5.48e-5]),
    ] {
        for (step, expected) in [0.01, 0.02, 0.04].into_iter().zip(errors) {
            let potential = DRIVEN[0].replace("cos(t)", &format!("cos({carrier}*t)"));
            let record = driven(&[
                &potential,
                &format!("method.name={name}"),
                &format!("time.step={step}"),
                "time.samples=501",
            ]);
            assert_near(population_error(&record, carrier), expected, 0.03);
        }
    }
}

#[test]
fn a_source_feeds_the_first_excited_state() {
    let grid = Grid::new([Axis::fourier(-10.0, 10.0, 128).unwrap()]).unwrap();
    let hamiltonian = Hamiltonian::builder(&grid)
        .potential(Field::from_fn(&grid, |x| x[0] * x[0] / 2.0).unwrap())
        .build()
        .unwrap();
    let level = |n: i32| {
        hamiltonian
            .state_from_fn(|_, x| (x[0].powi(n) * (-x[0] * x[0] / 2.0).exp()).into())
            .unwrap()
            .into_vec()
    };
    let [ground, excited] = [0, 1].map(|n| Vector::from(level(n)).normalized().unwrap());
    let mut generator = propagant::schrodinger::Schrodinger::new(&hamiltonian);
    generator.freeze(0.0, &ground).unwrap();
    let mut entries = Vec::new();
    for column in 0..128 {
        let (unit, mut image): (Vec<_>, _) = (
            (0..128).map(|row| f64::from(row == column).into()).collect(),
            vec![Complex64::ZERO; 128],
        );
        generator.apply(Complex64::I, &unit, Complex64::ZERO, &mut image);
        entries.extend(image.into_iter().enumerate().flat_map(|(row, value)| {
            [(row, column, value.re / 2.0), (column, row, value.re / 2.0)]
        }));
    }
    let system = System::new(Matrix::from_entries(128, entries).unwrap().scaled(-Complex64::I));
    let system = system.source(&excited, Signal::new(|t: f64| (1.5 * t).cos())).unwrap();
    let mut exact = excited.clone();
    kernels::axpby(
        Complex64::cis(-5.0),
        &ground,
        Complex64::new(-3.581676950908401, -3.251439200785584),
        &mut exact,
    );
    for rule in [SemiGlobal::inhomogeneous(), SemiGlobal::phi(), SemiGlobal::new()] {
        let (mut solver, mut u) =
            (Solver::new(system.clone(), rule.nodes(9).degree(30)).unwrap(), ground.clone());
        Driver::new()
            .run(&mut solver, &Schedule::uniform(0.0, 10.0, 200).unwrap(), &mut u)
            .unwrap();
        assert!(u.distance(&exact) < 1e-12, "{:e}", u.distance(&exact));
    }
}

#[test]
fn the_semi_global_method_carries_a_soliton() {
    let text = r#"
        kind = "schrodinger"
        grid.x = { min = -40, max = 40, points = 512 }
        hamiltonian.nonlinearity = -1
        initial.psi = "sech(x + 5)*exp(i*(x + 5))"
        time = { end = 10, steps = 250 }
        method = { name = "semi-global", nodes = 7, degree = 9, tolerance = 1e-12 }
    "#;
    let record = run(text, &[]);
    let exact = |j: usize| (-40.0 + j as f64 * 80.0 / 512.0, j);
    let errors = (0..512)
        .map(exact)
        .map(|(x, j)| (state(&record)[j] - Complex64::cis(x + 5.0) / (x - 5.0).cosh()).norm());
    assert!(
        errors.fold(0.0, f64::max) < 1e-11 && record.outcome.work.iterations < 750,
        "{:?}",
        record.outcome
    );
}

/// The populations come from two resolutions of an independent implementation.
#[test]
fn two_pulses_interfere_on_a_second_surface() {
    let example = gallery::example("interferometry").unwrap();
    let upper = |changes: &[&str]| {
        numbers(
            &run(
                example.text(),
                &[changes, &["method.tolerance=1e-12", "time.samples=2"]].concat(),
            ),
            "populations",
        )[1]
    };
    for name in ["method.name=chebyshev-ito", "method.name=semi-global"] {
        let first = upper(&[name, "time.end=1"]);
        assert!((first - 0.377225158886072).abs() < 1e-10);
        assert!((upper(&[name]) / first - 2.45366268686755).abs() < 1e-10);
        assert!((upper(&[name, "parameters.phase=pi"]) / first - 0.02666526942520).abs() < 1e-10);
        let weak = "parameters.amplitude=0.1";
        assert!(
            (upper(&[name, weak]) / upper(&[name, weak, "time.end=1"]) - 3.99927720085).abs()
                < 1e-10
        );
    }
}

/// The errors and quasi-energies come from an independent implementation.
#[test]
fn magnus_and_floquet_agree_on_a_driven_two_level_system() {
    let text = r#"
        kind = "matrix"
        parameters.period = "2*pi/1.3"
        hamiltonian.terms = [{ matrix = [[0.5, 0], [0, -0.5]] }, { matrix = [[0, 1], [1, 0]], coefficient = "0.6*cos(1.3*t)" }]
        initial.level = 0
        time = { end = "period", samples = 2 }
        method.tolerance = 1e-12
    "#;
    let exact = run(text, &[]);
    // For a matrix of SU(2), the error of one column is that of the whole.
    for (name, steps, expected) in [
        ("magnus2", 32, 1.906e-3),
        ("magnus2", 64, 4.765e-4),
        ("magnus4", 32, 6.77e-6),
        ("magnus4", 64, 4.23e-7),
    ] {
        assert_near(
            error(
                &run(text, &[&format!("method.name={name}"), &format!("time.steps={steps}")]),
                &exact,
            ),
            expected,
            0.01,
        );
    }
    for harmonics in ["method.harmonics=", "method.harmonics=10"] {
        let floquet =
            ["method.name=floquet", "method.period=period", "method.tolerance=1e-9", harmonics];
        let record = run(text, &floquet);
        assert_result(&record, "quasi_energies", &[-0.334746440449, 0.334746440449], 1e-11);
        assert_result(&record, "populations", &[1.0 - 0.652545563529, 0.652545563529], 1e-10);
        for time in [
            "time={ start = 1, end = 2000, samples = 3 }",
            "time={ start = 1, end = -200, samples = 3 }",
        ] {
            let (far, stepped) = (
                run(text, &[&floquet[..], &[time]].concat()),
                run(text, &[time, "method.tolerance=1e-11"]),
            );
            assert!(
                error(&far, &stepped) < 1e-9 && applications(&far) < applications(&stepped) / 2,
                "{time}"
            );
        }
    }
}
