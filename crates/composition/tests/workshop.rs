//! GI-2 and GI-3. `data/constants.json` was computed with mpmath at 50 digits.

use nalgebra::DMatrix;
use propagant_composition::workshop::{Demand, Pairs, Search, break_even, order_conditions};
use propagant_composition::{Scheme, catalogue};
use propagant_core::Complex64;
use serde_json::{Map, Value};

fn named(name: &str) -> Scheme {
    Scheme::named(name).unwrap()
}

fn distance(a: &Scheme, b: &Scheme) -> f64 {
    a.weights()
        .unwrap()
        .iter()
        .zip(b.weights().unwrap())
        .map(|(a, b)| (a - b).abs())
        .fold(0.0, f64::max)
}

fn fixed_pair() -> [DMatrix<Complex64>; 2] {
    let matrix =
        |entry: fn(f64, f64) -> Complex64| DMatrix::from_fn(4, 4, |j, k| entry(j as f64, k as f64));
    [
        matrix(|j, k| (1.0 / (1.0 + (j - k).abs()) / 2.2176561840065).into()),
        matrix(|j, k| {
            Complex64::new((j - 1.5) * f64::from(j == k), (j - k).sin()) / 2.4292955419566
        }),
    ]
}

fn error_of(scheme: &Scheme, h: f64, steps: usize) -> f64 {
    let (pair, flow) = (fixed_pair(), |matrix: &DMatrix<Complex64>, h: f64| {
        (matrix * Complex64::new(0.0, -h)).exp()
    });
    let step =
        scheme.product(&[0, 1]).factors().iter().fold(DMatrix::identity(4, 4), |step, factor| {
            flow(&pair[factor.part], h * factor.coefficient) * step
        });
    (step.pow(steps as u32) - flow(&(&pair[0] + &pair[1]), h * steps as f64))
        .singular_values()
        .max()
}

#[test]
fn the_conditions_vanish_exactly_as_far_as_the_words_do() {
    for (method, scheme) in
        catalogue().iter().filter(|set| set.1.weights().is_some() && set.1.is_symmetric())
    {
        let first_missed = order_conditions(scheme)
            .unwrap()
            .iter()
            .find(|condition| condition.value.abs() > 1e-10)
            .map_or(12, |condition| condition.order);
        assert_eq!(first_missed, scheme.order() + 2, "{}", method.id);
    }
    assert!(order_conditions(&named("blanes-moan-4")).is_err());
}

#[test]
fn gi2_the_constant_of_a_fixed_pair_tells_the_error_of_one_step() {
    let known: Map<String, Value> =
        serde_json::from_str(include_str!("data/constants.json")).unwrap();
    let [outer, inner] = fixed_pair().map(|matrix| matrix.transpose());
    let pairs = Pairs::one(outer.as_slice(), inner.as_slice()).unwrap();
    let sets: Vec<_> = known
        .iter()
        .filter_map(|(name, known)| Some((named(name), known.get("chi_fixed")?.as_f64()?)))
        .collect();
    assert!(sets.len() >= 30);
    for (scheme, expected) in sets {
        let constant = pairs.constants(&[&scheme]).unwrap()[0];
        assert!((constant / expected - 1.0).abs() < 1e-3, "{}: {constant}", scheme.name());
        let predicted = constant * 0.25f64.powi(scheme.order() as i32 + 1);
        assert!(
            predicted < 1e-12 || (0.825..1.015).contains(&(error_of(&scheme, 0.25, 1) / predicted)),
            "{}",
            scheme.name()
        );
    }
}

/// The paper's figures, but for `morales-10-m15`, where it has 9.4e-7, and for the break-evens, which it rounds differently.
#[test]
fn gi2_random_pairs_give_the_constants_and_the_break_evens_of_the_paper() {
    let sets = [
        ("suzuki-4", 2.5e-3),
        ("yoshida-6a", 1.6e-3),
        ("yoshida-8d", 9.7e-4),
        ("morales-8-m7-42", 5.8e-6),
        ("morales-8-m7-100", 9.4e-6),
        ("morales-8-m8", 5.7e-7),
        ("morales-10-m15", 3.7e-7),
        ("morales-10-m16", 1.8e-8),
    ]
    .map(|(name, constant)| (named(name), constant));
    let constants = Pairs::usual().constants(&sets.each_ref().map(|set| &set.0)).unwrap();
    assert!(
        constants.iter().zip(&sets).all(|(found, set)| (found / set.1 - 1.0).abs() < 0.25),
        "{constants:?}"
    );
    for (low, high, expected) in [(0, 1, 9289.0), (1, 5, 50.07), (0, 5, 1629.0), (5, 7, 5.812e11)] {
        let found = break_even((&sets[low].0, sets[low].1), (&sets[high].0, sets[high].1)).unwrap();
        assert!((found / expected - 1.0).abs() < 1e-3, "{found}");
    }
}

#[test]
fn an_offer_meets_its_error_within_its_bound_and_the_order_rises_with_the_demand() {
    let [outer, inner] = fixed_pair().map(|matrix| matrix.transpose());
    let (pairs, sets) = (
        Pairs::one(outer.as_slice(), inner.as_slice()).unwrap(),
        ["strang", "blanes-moan-4", "morales-8-m10", "sofroniou-spaletta-10"].map(named),
    );
    for offer in Demand::new(20.0, 1e-5, 2).unwrap().offers(&sets.each_ref(), &pairs).unwrap() {
        let error = error_of(&offer.scheme, 20.0 / offer.steps, offer.steps as usize);
        assert!((1e-8..1e-5).contains(&error) && error < offer.bound, "{offer:?}: {error}");
    }
    let offer = &Demand::new(20.0, 1e-5, 4).unwrap().offers(&[&sets[1]], &pairs).unwrap()[0];
    assert_eq!(
        offer.exponentials,
        offer.steps * (sets[1].product(&[0, 1, 2, 3]).factors().len() - 1) as f64 + 1.0
    );
    let cheapest = |error: f64| {
        Demand::new(100.0, error, 2).unwrap().offers(&sets.each_ref(), &pairs).unwrap()[0]
            .scheme
            .order()
    };
    assert_eq!([1e3, 1e-5, 1e-15].map(cheapest), [2, 8, 10]);
}

#[test]
fn gi3_order_six_has_exactly_yoshidas_three_solutions() {
    let found = Search::new(6).unwrap().starts(300).sigma(1.0).run().unwrap();
    assert_eq!(found.roots.len(), 3);
    for name in ["yoshida-6a", "yoshida-6b", "yoshida-6c"] {
        assert!(
            found
                .roots
                .iter()
                .any(|root| distance(&root.scheme, &named(name)) < 1e-13 && root.passes_sign_test),
            "{name}"
        );
    }
    // The triple jump is 1/(2 - 2^(1/3)).
    assert!(
        Search::new(4).unwrap().starts(20).run().unwrap().roots[0].digits[0]
            .starts_with("1.35120719195965763404768780897146")
    );
}

#[test]
fn gi3_order_eight_has_many_roots_whatever_the_threads() {
    let [one, three] = [1, 3].map(|threads| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| Search::new(8).unwrap().starts(2000).run().unwrap().roots)
    });
    assert!(
        one.len() >= 15 && one.is_sorted_by_key(|root| root.constant.to_bits()),
        "{}",
        one.len()
    );
    assert!(
        one.len() == three.len()
            && one
                .iter()
                .zip(&three)
                .all(|(a, b)| a.digits == b.digits && a.scheme.order() == 8 && a.residual < 1e-32)
    );
    let family = Search::new(8).unwrap().m(9).starts(60).run().unwrap().roots;
    assert!(
        !family.is_empty()
            && family.iter().all(|root| root.scheme.stages() == 19 && root.scheme.order() == 8)
    );
}

#[test]
fn gi3_published_sets_are_recovered_from_two_decimals() {
    for (name, tolerance) in [("morales-8-m7-42", 1e-10), ("morales-10-m15", 1e-7)] {
        let rounded: Vec<_> = named(name)
            .weights()
            .unwrap()
            .iter()
            .map(|weight| (weight * 100.0).round() / 100.0)
            .collect();
        let root =
            Search::new(named(name).order()).unwrap().near(&rounded).run().unwrap().roots.remove(0);
        assert!(
            distance(&root.scheme, &named(name)) < tolerance && root.passes_sign_test,
            "{name}"
        );
        assert!(
            root.scheme.order() == 10
                || root.digits[0].starts_with("0.7416703643506129534482278017838")
        );
    }
}

#[test]
#[ignore = "slow"]
fn gi3_order_ten_has_a_new_root() {
    let roots = Search::new(10).unwrap().starts(1500).run().unwrap().roots;
    assert!(roots.iter().any(|root| root.scheme.order() == 10
        && root.passes_sign_test
        && distance(&root.scheme, &named("morales-10-m15")) > 1e-3));
}

#[test]
fn a_search_that_cannot_succeed_is_refused_and_one_that_does_not_is_empty() {
    for (order, m) in [(4, 0), (6, 2), (8, 6), (10, 14)] {
        assert!(
            Search::new(order)
                .unwrap()
                .m(m)
                .run()
                .unwrap_err()
                .cure()
                .contains(&format!("give {}", m + 1))
        );
    }
    assert!(
        Search::new(7).is_err()
            && Search::new(6).unwrap().sigma(f64::NAN).run().is_err()
            && Demand::new(1.0, 0.0, 2).is_err()
    );
    assert!(Search::new(8).unwrap().near(&[0.0; 15]).run().unwrap().roots.is_empty());
}
