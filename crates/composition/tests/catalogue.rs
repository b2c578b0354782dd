//! The coefficient sets as numbers. `data/constants.json` was computed with mpmath at 50 digits.

use propagant_composition::{Recursion, Scheme, WORD_TOLERANCE, catalogue};
use serde_json::{Map, Value};

fn constants() -> Map<String, Value> {
    serde_json::from_str(include_str!("data/constants.json")).unwrap()
}

#[test]
fn every_set_passes_the_word_test_and_has_its_error_constant() {
    assert_eq!(constants().len(), 33);
    for (name, known) in constants() {
        let scheme = Scheme::named(&name).unwrap();
        assert_eq!(
            (&known["order"], &known["stages"]),
            (&scheme.order().into(), &scheme.stages().into())
        );
        // The processor leaves a one-off error at length 8.
        let through =
            if name.ends_with("processed") { 7 } else { scheme.clone().general().order() };
        let residuals = scheme.residuals(through + 1);
        let (next, met) = residuals.split_last().unwrap();
        assert!(met.iter().all(|residual| residual.largest < WORD_TOLERANCE), "{name}: {met:?}");
        assert!(next.largest > WORD_TOLERANCE, "{name}");
        if let Some(sum) = known.get("next_order_l1").and_then(Value::as_f64) {
            assert!((next.sum / sum - 1.0).abs() < 1e-3, "{name}: {}", next.sum);
        }
    }
}

#[test]
fn a_weight_disturbed_by_1e_8_fails_the_word_test() {
    for (method, scheme) in
        catalogue().iter().filter(|set| set.1.is_symmetric() && set.1.order() > 2)
    {
        let Some(weights) = scheme.weights() else { continue };
        let mut weights = weights.to_vec();
        assert_eq!(Scheme::from_weights(&weights, method.order).unwrap().order(), scheme.order());
        weights[0] += 1e-8;
        assert!(Scheme::from_weights(&weights, method.order).is_err(), "{}", method.id);
        let middle = weights.len() / 2;
        weights[middle] -= 1e-8;
        let error = Scheme::from_weights(&weights, method.order).unwrap_err().to_string();
        assert!(error.contains("the order found is 2"), "{}: {error}", method.id);
    }
}

#[test]
fn merging_gives_the_counts_of_roulet_2022_table_2_2() {
    for (name, counts) in [
        ("triple-jump-4", [7, 2, 2]),
        ("triple-jump-6", [19, 4, 4]),
        ("triple-jump-8", [55, 8, 8]),
        ("triple-jump-10", [163, 16, 16]),
        ("suzuki-4", [11, 3, 2]),
        ("suzuki-6", [51, 6, 4]),
        ("suzuki-8", [251, 12, 8]),
        ("suzuki-10", [1251, 24, 16]),
        ("kahan-li-6", [19, 5, 5]),
        ("kahan-li-8", [35, 9, 9]),
        ("sofroniou-spaletta-10", [71, 18, 18]),
    ] {
        let product = Scheme::named(name).unwrap().product(&[0, 1]);
        assert_eq!(
            [product.factors().len(), product.distinct(0), product.distinct(1)],
            counts,
            "{name}"
        );
    }
}

#[test]
fn the_recursions_reach_any_even_order() {
    let scheme = Scheme::named("triple-jump-12").unwrap();
    assert_eq!((scheme.order(), scheme.stages()), (12, 243));
    assert!(scheme.residuals(12).iter().all(|residual| residual.largest < 1e-9));
    assert!(scheme.residuals(13)[12].largest > 1e-4);
    let generated = Recursion::Suzuki.raise(2, 4).unwrap();
    let listed = Scheme::named("suzuki4").unwrap();
    assert!(
        generated
            .weights()
            .unwrap()
            .iter()
            .zip(listed.weights().unwrap())
            .all(|(a, b)| (a - b).abs() < 1e-15)
    );
}

#[test]
fn bad_coefficients_are_refused_by_their_cause() {
    for (result, words) in [
        (Scheme::named("kahan-lee-6"), "did you mean `kahan-li-6`"),
        (Scheme::named("nonsense"), "yoshida-6a"),
        (Scheme::named("suzuki-5"), "even order"),
        (Scheme::named("triple-jump-0"), "even order"),
        (Scheme::named("suzuki-4000000000"), "lower order"),
        (Scheme::from_weights(&[], None), "sums to"),
        (Scheme::from_weights(&[0.5, f64::NAN], None), "not finite"),
        (Scheme::from_weights(&[0.5, 0.6], None), "sums to 1.1"),
        (Scheme::from_weights(&[0.5, 0.5], Some(4)), "the order found is 2"),
        (Scheme::from_weights(&[1.0], Some(99)), "from 1 to 12"),
        (Scheme::from_splitting(&[0.5, 0.5], &[0.5, 0.5], None), "one entry more"),
        (Scheme::from_splitting(&[0.3, 0.7], &[1.0], Some(2)), "the order found is 1"),
    ] {
        let error = result.unwrap_err();
        assert!(error.is_refusal() && error.to_string().contains(words), "{error}");
    }
}
