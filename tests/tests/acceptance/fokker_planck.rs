//! Fokker-Planck equations: SK-14 to SK-18, walls, tensors, steady states and rates.

use std::f64::consts::{PI, TAU};

use propagant::record::Record;
use propagant_tests::*;

use crate::kernels::with;

pub const NONLINEAR: &str = r#"
kind = "fokker-planck"
grid.x = { min = -10, max = 10, points = 400, nodes = "centred" }
equation.drift = "-x - f"
equation.diffusion = 1
initial.density = "if(abs(x) < 1, 0.5, 0)"
time.end = 2
time.step = 0.02
method.name = "fp-ou"
observe = { mean = "x", second = "x^2" }
"#;

pub const CHAOTIC: &str = r#"
kind = "fokker-planck"
parameters.l = 0.1
grid.x = { min = -1.5, max = 1.5, points = 61, nodes = "closed" }
grid.y = { min = -1.5, max = 1.5, points = 61, nodes = "closed" }
equation.drift = ["-8*x^3 - l*y*(x - y)*(3*x - y)", "-2.4*y^3 - l*x*(y - x)*(3*y - x)"]
equation.diffusion = 0.1
initial.point = [0, 0]
time = { end = 2, samples = 2 }
method.name = "harmonic-series"
observe = { p = { at = [0.15, 0.15] }, variance = "x^2" }
"#;

const OPEN: &str = "time.step=; method=";

fn normal(x: f64, variance: f64) -> f64 {
    (-x * x / (2.0 * variance)).exp() / (TAU * variance).sqrt()
}

/// By the midpoint rule.
fn integral(low: f64, high: f64, function: impl Fn(f64) -> f64) -> f64 {
    (0..4000).map(|k| function(low + (high - low) * (f64::from(k) + 0.5) / 4000.0)).sum::<f64>()
        * (high - low)
        / 4000.0
}

fn largest_error(record: &Record, name: &str, axis: &str, exact: impl Fn(f64) -> f64) -> f64 {
    array(record, name)
        .iter()
        .zip(array(record, axis))
        .map(|(found, x)| (found - exact(x)).abs())
        .fold(0.0, f64::max)
}

/// The relative distance of the density in a plane from `exact`.
fn plane_error(record: &Record, name: &str, exact: impl Fn(f64, f64) -> f64) -> f64 {
    let (along, across) = (array(record, "axis-x"), array(record, "axis-y"));
    relative(
        &array(record, name),
        &along
            .iter()
            .flat_map(|&x| across.iter().map(move |&y| (x, y)))
            .map(|(x, y)| exact(x, y))
            .collect::<Vec<_>>(),
    )
}

#[track_caller]
fn assert_keeps_mass_and_sign(record: &Record) {
    let mass = column(record, "mass");
    assert!(
        (mass[mass.len() - 1] - mass[0]).abs() < 1e-13 && number(record, "least_density") >= 0.0
    );
}

/// The exact values are from the split operator on the Hermitian form.
#[test]
fn sk14_single_steps_in_a_chaotic_potential() {
    let cases = [
        (0.1, 0.5, 1.4979122, [-7.93, 0.08, 0.00, 2.49, -6.33]),
        (0.1, 2.0, 0.9876367, [-46.12, -2.03, -2.44, 17.03, -1.40]),
        (0.5, 2.0, 0.8729759, [-37.94, -5.66, -7.69, 28.20, -15.96]),
    ];
    for (lambda, t, exact, errors) in cases {
        for (name, expected) in [
            "trotter-kernel",
            "separable-split",
            "quasi-adiabatic",
            "harmonic-series",
            "harmonic-series-global",
        ]
        .into_iter()
        .zip(errors)
        {
            let wide = if lambda == 0.5 && name.starts_with("harmonic") {
                "grid={ x = { min = -2.4, max = 2.4, points = 81, nodes = 'closed' }, y = { min = -3, max = 3, points = 81, nodes = 'closed' } }"
            } else {
                ""
            };
            let error = 100.0
                * (number(
                    &with(
                        CHAOTIC,
                        &format!("parameters.l={lambda}; time.end={t}; method.name={name}; {wide}"),
                    ),
                    "p",
                ) / exact
                    - 1.0);
            assert!((error - expected).abs() < 0.02, "{name}, {lambda}, {t}: {error}");
        }
    }
    let (series, global) = (run(CHAOTIC, &[]), with(CHAOTIC, "method.name=harmonic-series-global"));
    assert_result(&series, "omega", &[1.63795719], 1e-8);
    assert_result(&series, "variance", &[0.0776544 * 1.0214], 1.5e-5);
    assert_near(number(&global, "variance") / number(&global, "mass"), 0.0776544 * 1.0005, 2e-4);
    let kernel = with(CHAOTIC, "method=; equation.walls=reflecting; analysis.rates=1");
    assert_near(number(&kernel, "p"), 0.9876367, 1e-3);
    assert_near(number(&kernel, "variance"), 0.0776544, 1e-3);
    assert_near(number(&kernel, "decay_rates"), 0.6461608, 1e-3);
}

/// The reference is the Ornstein-Uhlenbeck kernel with its mirror image.
#[test]
fn sk15_a_reflecting_wall() {
    let case = "grid.x={ min = 0, max = 6, points = 200 }; equation.drift=-x; equation.walls=reflecting; initial.density=(x > 1.5 and x < 3)/1.5; method.name=fp-reflecting";
    let (decay, variance) = ((-1f64).exp(), -(-2f64).exp_m1());
    let exact = |x: f64| {
        integral(1.5, 3.0, |from| {
            normal(x - from * decay, variance) + normal(x + from * decay, variance)
        }) / 1.5
    };
    for (step, expected) in [(0.05, 2.4e-2), (0.025, 1.2e-2), (0.0125, 5.8e-3)] {
        let record = with(NONLINEAR, &format!("{case}; time.end=1; time.step={step}"));
        assert_near(largest_error(&record, "density", "axis-x", exact), expected, 0.1);
        assert_keeps_mass_and_sign(&record);
    }
    assert_result(
        &with(NONLINEAR, &format!("{case}; time.step=0.05; analysis.steady=true")),
        "steady_second",
        &[1.0229],
        1e-4,
    );
    let open = with(NONLINEAR, &format!("{case}; time.end=1; {OPEN}"));
    let error = relative(
        &array(&open, "density"),
        &array(&open, "axis-x").into_iter().map(exact).collect::<Vec<_>>(),
    );
    assert!(error < 1e-4 && open.warnings.is_empty(), "{error:e}");
}

/// The reference is the transformation of Hopf and Cole.
#[test]
fn sk16_a_drift_that_depends_on_the_density() {
    let exact = |gamma: f64, t: f64| {
        move |x: f64| {
            let (z, s) = (
                (gamma * t).exp(),
                if gamma == 0.0 { 2.0 * t } else { (2.0 * gamma * t).exp_m1() / gamma },
            );
            let (weight, reach) = (
                |y: f64| normal(y - z * x, s) * ((y.clamp(-1.0, 1.0) + 1.0) / 2.0).exp(),
                10.0 * s.sqrt(),
            );
            let (inside, far) = (integral(-1.0, 1.0, weight), reach + z * x.abs());
            z * inside / 2.0 / (integral(-far, -1.0, weight) + inside + integral(1.0, far, weight))
        }
    };
    let cases = [
        (0.0, 1.0, 0.1, [1.6e-3, 7.7e-4, 5.8e-5], [-0.2641686, 2.4206603]),
        (1.0, 2.0, 0.02, [5.0e-4, 2.5e-4, 5.1e-6], [-0.2569213, 1.0655864]),
    ];
    for (gamma, t, step, errors, moments) in cases {
        let case = format!("equation.drift=-{gamma}*x - f; time.end={t}");
        for ((step, richardson), expected) in
            [(step, false), (step / 2.0, false), (step, true)].into_iter().zip(errors)
        {
            let record = with(
                NONLINEAR,
                &format!("{case}; time.step={step}; method.richardson={richardson}"),
            );
            assert_near(
                largest_error(&record, "density", "axis-x", exact(gamma, t)),
                expected,
                0.1,
            );
            if !richardson {
                assert_keeps_mass_and_sign(&record);
            }
        }
        for method in [OPEN, "time.step=; method.name=fp-crank-nicolson"] {
            let record = with(NONLINEAR, &format!("{case}; {method}"));
            assert_result(&record, "mean", &moments[..1], 3e-4);
            assert_result(&record, "second", &moments[1..], 1e-3);
        }
    }
    let steady = |x: f64| {
        (1f64.exp() - 1.0) * normal(x, 1.0)
            / (1.0 + (1f64.exp() - 1.0) * integral(-12.0, x, |y| normal(y, 1.0)))
    };
    assert!(largest_error(&with(NONLINEAR, "time.end=12"), "density", "axis-x", steady) < 7e-4);
}

/// The exact moments follow from their closed equations.
#[test]
fn sk17_a_diffusion_that_varies() {
    let case = "grid.x={ min = -40, max = 40, points = 801, nodes = 'closed' }; equation={ drift = '-x', diffusion = '1 + x^2/10' }; initial.density=exp(-2*(x - 1)^2)/sqrt(pi/2); time.end=1; time.step=0.01";
    for (method, expected, within) in [
        ("method.name=fp-prepoint", [1.0, 0.366032, 1.139115], 1e-5),
        ("method.name=fp-postpoint", [1.005193, 0.370460, 1.132367], 1e-5),
        (OPEN, [1.0, (-1f64).exp(), 1.134069], 1e-4),
    ] {
        let record = with(NONLINEAR, &format!("{case}; {method}"));
        ["mass", "mean", "second"]
            .into_iter()
            .zip(expected)
            .for_each(|(name, value)| assert_result(&record, name, &[value], within));
    }
}

#[test]
fn sk18_a_plasma_keeps_its_energy_and_ends_as_a_maxwellian() {
    let (plasma, energy) = (example("plasma"), 2.693077);
    let fixed = with(&plasma, "method.estimate=false");
    assert!(
        column(&fixed, "energy").iter().all(|own| (own / energy - 1.0).abs() < 1e-6)
            && (number(&fixed, "drift_factor") - 1.0).abs() < 0.01
    );
    assert!(
        largest_error(&fixed, "density", "axis-v", |v| 6.0 * v * v / energy
            * normal(v, energy / 3.0))
            < 7e-3
    );
    assert_near(
        1.0 - number(&with(&plasma, "method={ name = 'fp-radial' }"), "energy") / energy,
        0.41,
        0.1,
    );
}

/// A density in a disc that spreads from a Gaussian stays one.
#[test]
fn the_radial_kernel_is_exact_for_free_motion_in_any_dimension() {
    for n in [2, 3, 6] {
        let record = with(
            NONLINEAR,
            &format!(
                "grid.x={{ min = 0, max = 14, points = 400 }}; equation={{ drift = '{}/x', diffusion = 1, walls = 'reflecting' }}; initial={{ density = 'x^{}*exp(-x^2/2)', normalize = true }}; time.end=1; time.step=0.25; method=",
                n - 1,
                n - 1
            ),
        );
        assert_eq!(record.method, "fp-radial");
        assert_near(number(&record, "second"), 3.0 * f64::from(n), 1e-4);
    }
}

/// The references are the modes of a box with a constant drift.
#[test]
fn absorbing_walls_give_the_survival_and_the_rates() {
    for (nodes, method, within) in [
        ("centred", "fp-ou", 1e-4),
        ("closed", "fp-ou", 1e-4),
        ("interior", "fp-prepoint", 1e-4),
        ("centred", "fp-crank-nicolson", 1e-3),
        ("closed", "fp-crank-nicolson", 1e-3),
        ("interior", "fp-crank-nicolson", 1e-3),
    ] {
        let record = with(
            NONLINEAR,
            &format!(
                "grid.x={{ min = 0, max = 'pi', points = 200, nodes = '{nodes}' }}; equation={{ drift = 1, diffusion = 1, walls = 'absorbing' }}; initial={{ density = 'exp(x/2)*abs(sin(x))', normalize = true }}; time.end=1; method.name={method}; analysis.rates=3"
            ),
        );
        assert_near(number(&record, "mass"), (-1.25f64).exp(), within);
        numbers(&record, "decay_rates")
            .into_iter()
            .zip([1.25, 4.25, 9.25])
            .for_each(|(found, exact)| assert_near(found, exact, within));
    }
}

/// The reference is Stratonovich's double integral for a tilted washboard.
#[test]
fn a_ring_has_a_steady_current() {
    let potential = |x: f64| -0.7 * x - x.cos();
    let weight = (0..200)
        .map(|k| f64::from(k) * TAU / 200.0)
        .map(|x| integral(x, x + TAU, |y| (2.0 * (potential(y) - potential(x))).exp()))
        .sum::<f64>()
        / 200.0;
    let velocity = 0.5 * -(-1.4 * TAU).exp_m1() / weight;
    for (method, within) in [("method=", 1e-5), ("method.name=fp-crank-nicolson", 1e-3)] {
        let record = with(
            NONLINEAR,
            &format!(
                "grid.x={{ min = 0, max = '2*pi', points = 200 }}; equation={{ drift = '0.7 - sin(x)', diffusion = 0.5, walls = 'periodic' }}; time=; initial=; analysis.rates=2; {method}"
            ),
        );
        assert_near(number(&record, "steady_current"), velocity, within);
        assert!(
            array(&record, "steady_current")
                .iter()
                .all(|own| (own * TAU / velocity - 1.0).abs() < 10.0 * within)
        );
        let frequencies = numbers(&record, "decay_frequencies");
        assert!(
            frequencies[0] > 0.1
                && (frequencies[0] + frequencies[1]).abs() < 1e-6
                && record.warnings.is_empty(),
            "{frequencies:?}"
        );
    }
}

const PLANE: &str = "grid={ x = { min = -6, max = 6, points = 60 }, y = { min = -6, max = 6, points = 60 } }; observe=";

/// The reference is the covariance `1 + 2Dt`, and between walls the density `exp(-U)` of a drift `-D∇U`.
#[test]
fn a_full_tensor_in_free_space_and_between_walls() {
    for (method, within) in [(OPEN, 1e-5), ("time.step=; method.name=fp-crank-nicolson", 1e-2)] {
        let record = with(
            NONLINEAR,
            &format!(
                "{PLANE}; equation={{ drift = [0.4, 'sin(t)'], diffusion = [[0.3, 0.1], [0.1, 0.2]] }}; initial.density=exp(-x^2 - y^2)/pi; time.end=1; {method}"
            ),
        );
        let error = plane_error(&record, "density", |x, y| {
            normal(x - 0.4, 1.1)
                * normal(y - 1.0 + 1f64.cos() - 0.2 / 1.1 * (x - 0.4), 0.9 - 0.04 / 1.1)
        });
        assert!(error < within, "{method}: {error:e}");
    }
    for method in ["method=", "method.name=fp-crank-nicolson"] {
        let walled = "grid={ x = { min = 0, max = 1, points = 40 }, y = { min = 0, max = '2*pi', points = 60 } }; observe=; time=; initial=; analysis.steady=true";
        let record = with(
            NONLINEAR,
            &format!(
                "{walled}; equation={{ drift = ['-0.1 + 0.2*sin(y)/2', '-0.2 + 2*sin(y)/2'], diffusion = [[0.1, 0.2], [0.2, 2]], walls = {{ x = 'reflecting', y = 'periodic' }} }}; {method}"
            ),
        );
        let norm = integral(0.0, TAU, |y| (-y.cos() / 2.0).exp()) * (1.0 - (-1f64).exp());
        let error =
            plane_error(&record, "steady_density", |x, y| (-x - y.cos() / 2.0).exp() / norm);
        assert!(error < 3e-3, "{method}: {error:e}");
    }
}

/// Kramers' equation of an oscillator, with Maxwell and Boltzmann's density and the rates `γ/2 ± iω`.
#[test]
fn noise_in_the_velocity_alone() {
    let case = format!(
        "{PLANE}; equation={{ drift = ['y', '-x - y'], diffusion = [0, 1] }}; initial.density=exp(-(x - 1)^2/2 - y^2/2)/(2*pi); time.end=4; time.step=1; analysis.rates=2"
    );
    let (record, omega) = (with(NONLINEAR, &case), 0.75f64.sqrt());
    let [x, v] =
        [(4.0 * omega).cos() + (4.0 * omega).sin() / (2.0 * omega), -(4.0 * omega).sin() / omega]
            .map(|own| own * (-2f64).exp());
    assert!(plane_error(&record, "density", |a, b| normal(a - x, 1.0) * normal(b - v, 1.0)) < 1e-6);
    assert_result(&record, "decay_rates", &[0.5; 2], 1e-5);
    assert_result(&record, "decay_frequencies", &[omega, -omega], 1e-5);
}

/// The references are Barenblatt's solution, and the mean that a mean-field attraction keeps.
#[test]
fn a_diffusion_that_vanishes_and_a_drift_that_follows_the_mean() {
    let porous = with(
        NONLINEAR,
        &format!(
            "equation={{ diffusion = 'f' }}; initial.density=max(1 - x^2/12, 0); time.start=1; time.end=3; {OPEN}"
        ),
    );
    assert_eq!(porous.method, "fp-crank-nicolson");
    assert!(
        largest_error(&porous, "density", "axis-x", |x| (1.0 - x * x / 12.0 / 9f64.cbrt())
            .max(0.0)
            / 3f64.cbrt())
            < 3e-3
    );
    let flock = with(
        NONLINEAR,
        &format!(
            "integrals.centre=x*f; equation.drift=centre - x; initial.density=exp(-(x - 2)^2)/sqrt(pi); {OPEN}"
        ),
    );
    assert_result(&flock, "mean", &[2.0], 1e-7);
    assert_result(&flock, "second", &[5.0 - 0.5 * (-4f64).exp()], 1e-6);
}

/// The reference is a fine run of the other kind of scheme, extrapolated in space.
#[test]
fn the_estimate_covers_the_error_of_a_driven_double_well() {
    let case = |points: usize| {
        format!(
            "grid.x={{ min = -3, max = 3, points = {points} }}; equation={{ drift = 'x - x^3 + 0.5*sin(3*t)', diffusion = '0.3 + 0.1*cos(x)' }}; initial.density=exp(-4*(x - 1)^2); time.end={PI}; {OPEN}"
        )
    };
    let [coarse, fine] = [150, 450].map(|points| {
        array(
            &with(
                NONLINEAR,
                &format!(
                    "{}; method={{ name = 'fp-crank-nicolson', tolerance = 1e-7 }}; time.samples=2",
                    case(points)
                ),
            ),
            "density",
        )
    });
    let exact: Vec<_> =
        (0..150).map(|node| (9.0 * fine[3 * node + 1] - coarse[node]) / 8.0).collect();
    for (method, tolerance) in [
        ("", 1e-4),
        ("method={ name = 'fp-prepoint', tolerance = 1e-2 }", 1e-2),
        ("method.name=fp-ou", 1e-4),
        ("time.steps=700; method={ name = 'fp-ou', estimate = true }", 1e-2),
    ] {
        let record = with(NONLINEAR, &format!("{}; {method}", case(150)));
        let (error, estimate) =
            (relative(&array(&record, "density"), &exact), record.outcome.error_estimate.unwrap());
        assert!(
            error < 1.2 * estimate
                && estimate < 30.0 * error
                && (estimate <= tolerance) == record.warnings.is_empty(),
            "{method}: {error:e}, {estimate:e}, {:?}",
            record.warnings
        );
    }
}
