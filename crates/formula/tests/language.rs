//! The grammar, the functions and the refusals. References are the standard library's functions,
//! num-complex's, or values stated beside the test.

use num_complex::Complex64;
use propagant_formula::{Evaluator, Formula, Input, MOST_BYTES, MOST_DEPTH, ParseError, Scope};
use proptest::prelude::*;

fn parse(text: &str) -> Result<Formula, ParseError> {
    let mut scope = Scope::new(["x", "t"]).unwrap();
    scope.define("omega", 2.0).unwrap();
    scope.define("r", Formula::parse("sqrt(x^2 + 16)", &scope).unwrap()).unwrap();
    Formula::parse(text, &scope)
}

fn at_three(text: &str) -> Complex64 {
    parse(text).unwrap().value(&[3.0, 0.0])
}

#[test]
fn operators_bind_as_in_mathematics() {
    for (text, value) in [
        ("-x^2", -9.0),
        ("2^3^2", 512.0),
        ("2**-1", 0.5),
        ("1e-3*x", 0.003),
        ("1 - 2 - 3", -4.0),
        ("12/2/x", 2.0),
        ("(-2)^x", -8.0),
        ("omega*r", 10.0),
        ("1 < x <= 3", 1.0),
        ("1 < x < 3", 0.0),
        ("not x == 3 or x != 3", 0.0),
        ("x >= 3 and 5", 1.0),
        ("1 or 0 and 0", 1.0),
        ("if(x > 0, 1, log(-x))", 1.0),
        ("min(5, x, 4) + max(x, -1)", 6.0),
        ("clamp(x, 0, 2) + sign(-x)", 1.0),
        ("mod(-x, 2) + ceil(x/2) + round(x/4) + floor(x/2)", 5.0),
        ("abs(x + 4*i) + im(conj(i*x)) + re(i*i) + hypot(x, 4)", 6.0),
    ] {
        assert_eq!(at_three(text), value.into(), "{text}");
    }
}

#[test]
fn complex_functions_match_num_complex() {
    type Function = fn(Complex64) -> Complex64;
    let functions: [(&str, Function); 19] = [
        ("sqrt(#)", Complex64::sqrt),
        ("exp(#)", Complex64::exp),
        ("log(#)", Complex64::ln),
        ("sin(#)", Complex64::sin),
        ("cos(#)", Complex64::cos),
        ("tan(#)", Complex64::tan),
        ("sinh(#)", Complex64::sinh),
        ("cosh(#)", Complex64::cosh),
        ("tanh(#)", Complex64::tanh),
        ("sech(#)", |z| z.cosh().inv()),
        ("asin(#)", Complex64::asin),
        ("acos(#)", Complex64::acos),
        ("atan(#)", Complex64::atan),
        ("asinh(#)", Complex64::asinh),
        ("acosh(#)", Complex64::acosh),
        ("atanh(#)", Complex64::atanh),
        ("(#)^-3", |z| z.powi(-3)),
        ("(#)^(#)", |z| z.powc(z)),
        ("2^(#)/(#)", |z| z.expf(2.0) / z),
    ];
    for (text, function) in functions {
        for (x, y) in [(0.3, 0.7), (-1.4, 0.2), (-0.5, -2.0), (2.0, -0.1)] {
            let z = Complex64::new(x, y);
            let lowered = parse(&text.replace('#', "x + i*t")).unwrap().value(&[x, y]);
            let continued = parse(&text.replace('#', "x")).unwrap().continued(&[z, z]);
            assert!((lowered - function(z)).norm() < 1e-14 * function(z).norm(), "{text} at {z}");
            assert!((continued - function(z)).norm() < 1e-14 * function(z).norm(), "{text} at {z}");
        }
    }
}

#[test]
fn complex_erf_matches_mpmath() {
    let erf = |z| parse("erf(x)").unwrap().continued(&[z, z]);
    let expected = Complex64::new(-0.536_643_565_778_565, -5.049_143_703_447_035);
    assert!((erf(Complex64::new(1.0, 2.0)) - expected).norm() < 1e-13);
    assert!((erf(Complex64::I).im - 1.650_425_758_797_542_9).abs() < 1e-14);
}

#[test]
fn a_nan_is_not_lost_in_a_comparison() {
    for text in ["min(sqrt(-x), 1)", "if(log(-x) < 0, 1, 2)", "not sqrt(-x)", "0/0"] {
        assert!(at_three(text).re.is_nan(), "{text}");
    }
}

#[test]
fn a_flat_top_with_no_rise_is_finite_at_its_edges() {
    let top = parse(
        "if(t < 0 or t > 1, 0, if(t < 0, sin(pi*t/0)^2, if(t > 1 - 0, sin(pi*(1 - t)/0)^2, 1)))",
    );
    assert_eq!([0.0, 1.0].map(|t| top.as_ref().unwrap().real(&[0.0, t])), [1.0, 1.0]);
}

#[test]
fn errors_point_at_the_column_and_offer_a_cure() {
    for (text, column, words) in [
        ("2x", 2, "write `*`"),
        ("sin(x", 6, "match the brackets"),
        ("x + ", 5, "value is needed"),
        ("x +* 2", 4, "missing before `*`"),
        ("π*omga", 3, "did you mean `omega`?"),
        ("sqr(x)", 1, "did you mean `sqrt`?"),
        ("omega(x)", 1, "`omega*(`"),
        ("atan2(x)", 1, "give it 2"),
        ("1 + min(i, 2)", 5, "needs real"),
        ("1.2.3", 1, "not a finite number"),
        ("x = 1", 3, "`==`"),
        ("2j", 2, "imaginary unit"),
        ("0,5", 2, "with a point"),
        ("", 1, "value is needed"),
    ] {
        let error = parse(text).unwrap_err();
        assert_eq!(error.column, column, "{text}: {error}");
        assert!(error.to_string().contains(words), "{text}: {error}");
    }
}

#[test]
fn the_limits_on_length_and_depth_are_exact() {
    let nested = |depth| format!("{}x{}", "(".repeat(depth), ")".repeat(depth));
    assert!(parse(&nested(MOST_DEPTH)).is_ok());
    for text in
        [nested(MOST_DEPTH + 1), "-".repeat(30_000), "x^".repeat(30_000), "not ".repeat(9000)]
    {
        assert!(parse(&text).unwrap_err().cause.contains("200"));
    }
    let long = "x*t+".repeat(MOST_BYTES / 4 - 1) + "x*t";
    assert_eq!(parse(&long).unwrap().separate(1).products[0].1.real(&[1.0, 0.0]), 16_000.0);
    assert!(parse(&(long + "+x")).unwrap_err().cause.contains("64 kB"));
}

#[test]
fn taken_and_malformed_names_are_refused() {
    for name in ["pi", "i", "x", "and", "2a", "a b", ""] {
        assert!(Scope::new(["x"]).unwrap().define(name, 1.0).is_err(), "{name}");
    }
}

#[test]
fn slices_give_the_same_bits_as_points() {
    let formula = parse("if(x < t, exp(i*x)*cos(t), r^3 - x/(1 + t^2))*x*x").unwrap();
    let xs: Vec<f64> = (0..513).map(|k| f64::from(k) / 100.0 - 2.0).collect();
    let mut visited = 0;
    let input = |variable| if variable == 0 { Input::Each(&xs) } else { Input::Fixed(0.7) };
    Evaluator::new(&formula).for_each(input, xs.len(), |k, &re, &im| {
        assert_eq!(Complex64::new(re, im), formula.value(&[xs[k], 0.7]));
        visited += 1;
    });
    assert_eq!(visited, xs.len());
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..ProptestConfig::with_cases(2000) })]

    #[test]
    fn any_text_parses_or_gets_an_error_inside_it(text in r"([-+*/^(),<= .xti0-9eDπ²⁻−×·]|if|min|sin|not){0,12}") {
        if let Err(error) = parse(&text) {
            prop_assert!(text.get(error.span).is_some());
        }
    }
}
