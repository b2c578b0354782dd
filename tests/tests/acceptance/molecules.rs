//! Molecules in a magnetic field: CP-2 to CP-4. Values are analytic where a test says so, and were otherwise computed independently.

use propagant::composition::catalogue;
use propagant::kernels::distance2;
use propagant::record::Record;
use propagant_scenario::gallery;
use propagant_tests::*;

pub fn diatomic(b: f64) -> String {
    let changes = [&format!("fields.b=[0, 0, {b}]")[..], "time.end=2000"];
    changes
        .iter()
        .fold(gallery::example("diatomic").unwrap(), |scenario, change| {
            scenario.set(change).unwrap()
        })
        .text()
        .into()
}

fn exact(b: f64) -> [f64; 6] {
    match b {
        0.1 => [0.63360315646, 0.73079844702, 0.0, 1.10141244665, -0.73167744405, 0.0],
        _ => [0.21080438200, 0.58752550934, 0.0, 1.39077055707, -0.19422182292, 0.0],
    }
}

fn stepped(b: f64, method: &str, set: &str, steps: u32) -> Record {
    let own = if method == "'acm'" { ", coupling = 0.013" } else { "" };
    run(
        &diatomic(b),
        &[
            &format!("method={{ name = {method}, composition = '{set}'{own} }}"),
            &format!("time={{ end = 2000, steps = {steps}, samples = {} }}", steps + 1),
        ],
    )
}

fn miss(b: f64, method: &str, set: &str, steps: u32) -> f64 {
    distance2(&numbers(&stepped(b, method, set, steps), "position"), &exact(b)).sqrt()
}

#[test]
fn cp2_a_diatomic_with_berry_curvature_reaches_its_reference_states() {
    for b in [0.1, 100.0] {
        for method in ["method.tolerance=1e-11", "method={ name = 'dop853', tolerance = 1e-11 }"] {
            let record = run(&diatomic(b), &[method]);
            assert_result(&record, "position", &exact(b), 1e-9);
            assert_result(&record, "energy", &[0.0055203581774], 1e-12);
        }
    }
}

#[test]
fn cp3_only_the_exact_kick_and_the_doubled_system_keep_order_four_in_a_strong_field() {
    for (set, b, row) in [
        ("velocity-verlet", 0.1, [(5.83e-4, 2.0), (5.83e-4, 2.0), (5.83e-4, 2.0), (5.20e-4, 2.0)]),
        (
            "velocity-verlet",
            100.0,
            [(3.68e-4, 2.0), (3.84e-3, 2.0), (3.30e-4, 2.0), (8.93e-3, 2.0)],
        ),
        ("omelyan4", 0.1, [(1.07e-8, 4.0), (1.24e-8, 3.8), (1.07e-8, 4.0), (5.16e-8, 4.0)]),
        ("omelyan4", 100.0, [(2.57e-4, 2.0), (7.37e-3, 2.0), (8.34e-8, 4.0), (1.68e-6, 4.0)]),
        ("blanes-moan4", 0.1, [(2.08e-9, 4.1), (2.97e-9, 3.7), (2.30e-9, 4.0), (6.63e-9, 4.0)]),
        ("blanes-moan4", 100.0, [(5.35e-5, 2.0), (1.55e-3, 2.0), (5.69e-9, 4.0), (2.50e-7, 4.0)]),
    ] {
        for (method, (error, order)) in
            ["'exp'", "'tajima'", "'exp-phi'", "'acm'"].into_iter().zip(row)
        {
            let [coarse, fine] = [200, 400].map(|steps| miss(b, method, set, steps));
            assert!(
                (fine / error - 1.0).abs() < 0.03 && ((coarse / fine).log2() - order).abs() < 0.1,
                "{method} {set} {b}: {coarse:e}, {fine:e}"
            );
        }
    }
    // One evaluation of the forces for each drift, and three in the doubled system.
    for (method, forces) in [("'exp'", 4), ("'exp-phi'", 4), ("'acm'", 12)] {
        assert_eq!(
            stepped(0.1, method, "omelyan4", 100).outcome.work.applications,
            100 * forces + 1
        );
    }
}

#[test]
fn cp4_the_energy_scatters_as_the_order_says() {
    let scatter = |b, method, set, steps| {
        let record = stepped(b, method, set, steps);
        let energies = column(&record, "energy");
        let mean = energies.iter().sum::<f64>() / energies.len() as f64;
        (energies.iter().map(|energy| (energy - mean).powi(2)).sum::<f64>() / energies.len() as f64)
            .sqrt()
    };
    for (b, row, orders) in [
        (0.1, [2.08e-6, 2.08e-6, 4.67e-6], [4.0, 3.99]),
        (100.0, [1.75e-6, 2.26e-6, 2.13e-5], [2.02, 2.0]),
    ] {
        for (method, expected) in ["'exp'", "'tajima'", "'acm'"].into_iter().zip(row) {
            assert_near(scatter(b, method, "strang", 400), expected, 0.03);
            assert_near(scatter(b, method, "strang", 800), expected / 4.0, 0.1);
        }
        for (set, order) in ["omelyan4", "blanes-moan4"].into_iter().zip(orders) {
            assert_near(
                (scatter(b, "'exp'", set, 200) / scatter(b, "'exp'", set, 400)).log2(),
                order,
                0.025,
            );
        }
    }
}

#[test]
fn cp4_short_series_and_a_stale_velocity_fail_in_a_strong_field() {
    let plain = |b, method| miss(b, method, "strang", 400);
    assert_near(plain(0.1, "'exp-series', terms = 2"), plain(0.1, "'exp'"), 0.01);
    assert!(plain(100.0, "'exp-series', terms = 2") > 0.1 && plain(100.0, "'naive-verlet'") > 1.0);
    assert_near(plain(100.0, "'spreiter-walter'"), 1.56e-2, 0.03);
    let tajima = numbers(&stepped(100.0, "'tajima'", "strang", 400), "position");
    let gaps = [2, 4, 8, 16].map(|terms| {
        relative(
            &numbers(
                &stepped(100.0, &format!("'tajima-series', terms = {terms}"), "strang", 400),
                "position",
            ),
            &tajima,
        )
    });
    assert!(gaps.is_sorted_by(|a, b| *b < a / 30.0) && gaps[3] < 1e-12, "{gaps:?}");
    let warned = |b| {
        stepped(b, "'exp-series'", "strang", 400)
            .warnings
            .iter()
            .any(|warning| warning.contains("0.003"))
    };
    assert!(warned(100.0) && !warned(0.1));
}

#[test]
fn every_kick_converges_under_every_coefficient_set() {
    for (method, set) in catalogue().iter().flat_map(|set| {
        ["'exp'", "'tajima'", "'exp-phi'", "'acm'", "'exp-series'", "'tajima-series'"]
            .map(|method| (method, set))
    }) {
        let own = if method == "'acm'" { ", coupling = 0.013" } else { "" };
        let record = run(
            &diatomic(0.1),
            &[
                &format!("method={{ name = {method}, composition = '{}'{own} }}", set.0.id),
                "time={ end = 2000, steps = 400, samples = 2 }",
            ],
        );
        let error = distance2(&numbers(&record, "position"), &exact(0.1)).sqrt();
        assert!(
            error < [3e-2, 2e-3, 2e-5][(set.1.clone().general().order() as usize / 2).min(2)],
            "{method} {}: {error:e}",
            set.0.id
        );
    }
}

#[test]
fn a_curvature_and_a_potential_of_all_coordinates_equal_the_field_and_the_pairs_that_they_spell_out()
 {
    let bodies = "kind = 'particles'
        particles = { charge = [1, -2, 0.5], mass = [1, 3, 2], position = [[0, 0, 0], [1, 0.2, 0], [0.1, 1, 0.5]], velocity = [[0.1, 0, 0.2], [0, -0.1, 0], [0.2, 0.1, 0]] }
        fields.b = [0.3, -0.4, 1.2]
        molecule.pair_potential = '(d - 1)^2 + 0.1*qi*qj/d'
        time.end = 5";
    let exact =
        numbers(&run(bodies, &["method={ name = 'dop853', tolerance = 1e-11 }"]), "position");
    let turning = [[0.0, 1.2, 0.4], [-1.2, 0.0, 0.3], [-0.4, -0.3, 0.0]];
    let omega: Vec<Vec<f64>> = (0..9)
        .map(|i| {
            (0..9)
                .map(|j| {
                    if i / 3 == j / 3 {
                        [1.0, -2.0, 0.5][i / 3] * turning[i % 3][j % 3]
                    } else {
                        0.0
                    }
                })
                .collect()
        })
        .collect();
    let potential = "(d1_2 - 1)^2 - 0.2/d1_2 + (d1_3 - 1)^2 + 0.05/d1_3 + (d2_3 - 1)^2 - 0.1/sqrt((x2 - x3)^2 + (y2 - y3)^2 + (z2 - z3)^2)";
    let spelt = format!("molecule={{ potential = '{potential}', curvature = {omega:?} }}");
    for method in [
        "method.name=",
        "method={ name = 'tajima', composition = 'kahan-li-6' }",
        "method={ name = 'boris', composition = 'kahan-li-6' }",
    ] {
        assert_result(&run(bodies, &[method]), "position", &exact, 1e-7);
        assert_result(&run(bodies, &[method, &spelt, "fields="]), "position", &exact, 1e-7);
    }
}

#[test]
fn spreiter_and_walters_step_is_boris_for_one_particle() {
    let text = crate::particles::third("0.5", "2");
    let [own, boris] =
        ["'spreiter-walter'", "'boris'"].map(|method| crate::particles::stepped(&text, method, 20));
    assert_result(&own, "velocity", &numbers(&boris, "velocity"), 1e-13);
}
