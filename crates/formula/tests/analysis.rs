//! Derivatives, bounds, separation and features in time.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use propagant_core::Span;
use propagant_formula::{Formula, Input, Interval, Program, Scope, Taylor};
use proptest::prelude::*;

const TIME: usize = 1;

fn parse(text: &str) -> Formula {
    Formula::parse(text, &Scope::new(["x", "t"]).unwrap()).unwrap()
}

/// Every operation of the compiled form, smooth around x = 0.3 and t = 0.5.
const SAMPLES: [&str; 12] = [
    "sqrt(1 + x)*exp(-x*t)",
    "log(2 + x)/(t + x^2)",
    "sin(x)*cos(2*x) + tan(x)",
    "sinh(x) - cosh(x*t) + tanh(3*x)",
    "sech(2*x - t*2)",
    "asin(x) + 2*acos(x/2) + atan(3*x)",
    "asinh(x) + acosh(2 + x) + atanh(x)",
    "erf(2*x) + 3*erfc(x - t)",
    "(1 + x)^(t + x) + (x - 2)^-3 + x^7",
    "atan2(x + 1, x^2 - 2)",
    "abs(x - 1) + min(x^2, 2) + max(x, -1) + floor(x + 4)*x",
    "if(x < 1, x^3, 0) + (x == 5)",
];

#[test]
fn taylor_coefficients_match_cauchys_integral() {
    for text in SAMPLES {
        let formula = parse(text);
        let series = formula.real(&[Taylor::variable(0.3, 8), Taylor::constant(0.5)]);
        for k in 0..=8 {
            let around = (0..64).map(|j| Complex64::from_polar(0.25, TAU * f64::from(j) / 64.0));
            let integral: Complex64 =
                around.map(|z| formula.continued(&[0.3 + z, 0.5.into()]) / z.powi(k) / 64.0).sum();
            let found = series.coefficient(k as usize);
            assert!((found - integral.re).abs() < 1e-9 * (1.0 + found.abs()), "{text}, order {k}");
        }
    }
}

#[test]
fn gradient_and_hessian_are_the_analytic_ones() {
    let formula = parse("x^3*t^2");
    assert_eq!(formula.gradient(&[2.0, 3.0]), [108.0, 48.0]);
    assert_eq!(formula.hessian(&[2.0, 3.0]), [[108.0, 72.0], [72.0, 16.0]]);
}

#[test]
fn derivatives_of_sech_are_finite_far_out_and_right_at_zero() {
    let series = |x| parse("sech(x)").real(&[Taylor::variable(x, 4), Taylor::constant(0.0)]);
    assert_eq!(series(1e3).derivative(4), 0.0);
    assert!((series(0.0).derivative(4) - 5.0).abs() < 1e-13, "the Euler number E₄");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(2), ..ProptestConfig::with_cases(400) })]

    #[test]
    fn intervals_enclose_every_finite_value(a in -4.0..4.0, width in 0.0..1.0f64, share in 0.0..=1.0f64, t in -2.0..2.0) {
        let range = Interval::new(a, a + 5.0 * width.powi(3));
        let x = (range.low() + share * range.width()).min(range.high());
        for text in SAMPLES {
            let value = parse(text).real(&[x, t]);
            let bounds = parse(text).real(&[range, Interval::point(t)]);
            prop_assert!(!value.is_finite() || bounds.contains(value), "{text}: {value} not in {bounds:?}");
        }
    }
}

#[test]
fn the_range_of_a_pulse_is_safe_and_tight() {
    let signal = parse("3*exp(-((t - 61.3)/0.01)^2) - 1").signal(TIME);
    let (low, high) = signal.waveform().range(Span::new(0.0, 100.0).unwrap()).unwrap();
    assert!((-1.000_001..=-1.0).contains(&low) && (2.0..2.000_001).contains(&high));
}

#[test]
fn separation_finds_the_products_and_keeps_the_value() {
    for (text, products, remainder) in [
        ("x^2/2", 0, false),
        ("x^2/2 + x*sin(t) - x^3*sin(t)", 1, false),
        ("(x - cos(t))^2/2", 2, false),
        ("cos(3*x - 2*t + 1)*exp(-t^2)/(1 + x^2)", 2, false),
        ("exp(-x^2 - (t - 5)^2)", 1, false),
        ("if(t < 1, x^2, abs(x*t))", 2, false),
        ("if(x < 0, t, 2)", 1, false),
        ("re(exp(i*(x - t)))", 2, false),
        ("exp(x - t)", 0, true),
        ("x^2 + x*t + sech(x - t)", 1, true),
    ] {
        let parts = parse(text).separate(TIME);
        assert_eq!(
            (parts.products.len(), parts.remainder.is_some()),
            (products, remainder),
            "{text}"
        );
        assert!(!parts.fixed.uses(TIME));
        assert!(parts.products.iter().all(|(f, g)| !f.uses(0) && !g.uses(TIME)));
        for point in [[0.7, 0.4], [-1.2, 4.5]] {
            let sum = parts.fixed.real(&point)
                + parts.products.iter().map(|(f, g)| f.real(&point) * g.real(&point)).sum::<f64>()
                + parts.remainder.as_ref().map_or(0.0, |rest| rest.real(&point));
            assert!((sum - parse(text).real(&point)).abs() < 1e-14, "{text}");
        }
    }
}

#[test]
fn hoisting_lifts_out_what_is_costly_and_static() {
    let formula = parse("tanh(exp(-x^2)*t + 2*x)");
    let (lifted, rest) = formula.hoist(TIME, 4);
    assert_eq!(lifted, [parse("exp(-x^2)")]);
    assert_eq!(rest.real(&[0.4, 2.0, lifted[0].real(&[0.4, 0.0])]), formula.real(&[0.4, 2.0]));
}

#[test]
fn switching_times_are_found_to_rounding() {
    let span = Span::new(0.0, 5.0).unwrap();
    for (text, expected) in [
        ("min(t, 5 - t, 0.3)", vec![0.3, 2.5, 4.7]),
        ("x*if(abs(t - 2) < 1e-7, 1, 0)", vec![2.0 - 1e-7, 2.0, 2.0 + 1e-7]),
        ("sign(sin(2*t))", vec![PI / 2.0, PI, 1.5 * PI]),
        ("mod(t, 2)", vec![2.0, 4.0]),
        ("(t^2 - 2*t + 1 < -1e-9) + (x < t) + abs(x)", vec![]),
    ] {
        let found = parse(text).switching_times(TIME, span);
        assert_eq!(found.len(), expected.len(), "{text}: {found:?}");
        assert!(
            found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-14),
            "{text}: {found:?}"
        );
    }
}

#[test]
fn a_signal_follows_the_branch_of_its_piece_past_a_switch() {
    let signal = parse("if(t < 1, t^2, 7) + abs(t - 1)").signal(TIME);
    assert_eq!(signal.at(1.5, Span::new(0.0, 1.0).ok()), Ok(2.25 - 0.5));
    assert_eq!(signal.at(1.5, None), Ok(7.5));
    let root = parse("sqrt(t)").signal(TIME);
    assert_eq!(root.at(-0.01, Span::new(0.0, 1.0).ok()), Ok(0.0));
    assert!(root.at(-0.5, Span::new(-1.0, 1.0).ok()).unwrap_err().to_string().contains("t = -0.5"));
}

#[test]
fn landmarks_fence_in_short_pulses_of_any_shape() {
    let span = Span::new(0.0, 100.0).unwrap();
    for text in [
        "exp(-((t - 61.3)/0.01)^2)",
        "cos(t) + 1e-6*sech((t - 61.3)/0.01)",
        "1/(1 + ((t - 61.3)/0.01)^2)",
        "1/cosh((t - 61.3)/0.01)^2",
        "tanh((t - 61.29)/0.005) - tanh((t - 61.31)/0.005)",
        "exp(-(x - 100*(t - 61.3))^2)",
    ] {
        let marks = parse(text).landmarks(TIME, span, &[0.0, 0.0]);
        let after = marks.partition_point(|&mark| mark < 61.3);
        assert!(marks[after] - marks[after - 1] < 0.3 && marks.len() < 40, "{text}: {marks:?}");
    }
    assert_eq!(parse("sin(pi*t/100)^2*cos(40*t)").landmarks(TIME, span, &[0.0, 0.0]), []);
}

#[test]
fn a_derivative_as_a_formula_agrees_with_taylor_arithmetic() {
    for formula in SAMPLES.map(parse) {
        for (variable, slope) in formula.gradient(&[0.3, 0.5]).into_iter().enumerate() {
            let found = formula.derivative(variable).real(&[0.3, 0.5]);
            assert!(
                (found - slope).abs() <= 1e-13 * slope.abs().max(1.0),
                "{found} is not {slope}"
            );
        }
    }
}

#[test]
fn a_program_agrees_with_its_formulas_at_any_number_of_points() {
    let formulas: Vec<_> = SAMPLES
        .into_iter()
        .chain(["x/(1 + x^2)^2.5 + t/(1 + x^2)^2.5", "(2 + x)^-1.5", "t", "3"])
        .map(parse)
        .collect();
    let program = Program::new(&formulas);
    for count in [1, 7, 128, 301] {
        let places: Vec<_> = (0..count).map(|k| 0.2 + 0.001 * k as f64).collect();
        let mut sums = vec![vec![1.0; count]; formulas.len()];
        program.add_to(
            |variable| if variable == TIME { Input::Fixed(0.5) } else { Input::Each(&places) },
            &mut sums.iter_mut().map(|row| &mut row[..]).collect::<Vec<_>>(),
        );
        for (formula, sums) in formulas.iter().zip(sums) {
            assert!(
                places
                    .iter()
                    .zip(sums)
                    .all(|(&x, sum)| (sum - 1.0 - formula.real(&[x, 0.5])).abs() < 1e-13)
            );
        }
    }
}
