//! The leapfrog family and the direct midpoint method: GI-11 and GI-12.
//! Values are analytic where a test says so, and were otherwise computed independently.

use propagant_tests::*;

use crate::geometric::{exact, stepped};

const CHAIN: &str = "kind = 'schrodinger'
    grid.j = { min = 0, max = 65, points = 64, basis = 'fd2', ends = 'wall' }
    initial = { psi = 'exp(-(j - 20)^2/32 + i*j)', normalize = true }
    time.end = 50";

#[test]
fn gi11_the_direct_midpoint_method_keeps_its_energy_and_is_stable_up_to_its_limit() {
    let exact = run(CHAIN, &["method.tolerance=1e-14"]);
    for (steps, plain, loss, renormalised) in [
        (100, 9.6443e-2, -7.521323109e-3, 2.152e-4),
        (200, 2.3977e-2, -1.880325267e-3, 1.337e-5),
        (400, 5.9833e-3, -4.700811625e-4, 8.35e-7),
    ] {
        let record = run(CHAIN, &["method.name=direct-midpoint", &format!("time.steps={steps}")]);
        assert_near(error(&record, &exact), plain, 1e-3);
        assert_result(&record, "norm2", &[1.0 + loss], 1e-11);
        assert_result(&record, "discrete_energy", &[0.46807430496978], 1e-12);
        assert_near(
            error(&stepped(CHAIN, "name = 'direct-midpoint-renormalised'", steps), &exact),
            renormalised,
            0.01,
        );
    }
    let [stable, unstable] =
        ["time={ end = 990, steps = 1000 }", "time={ end = 1010, steps = 1000 }"];
    assert!(
        column(&run(CHAIN, &["method.name=direct-midpoint", stable]), "norm2")
            .iter()
            .all(|&norm2| norm2 <= 1.0 + 1e-12)
    );
    assert!(
        numbers(
            &run(CHAIN, &["method={ name = 'direct-midpoint', guard = false }", unstable]),
            "norm2"
        )[0] > 1e100
    );
    assert_refused(
        CHAIN,
        &["method.name=direct-midpoint", unstable],
        "stable only below 1",
        "steps",
    );
    for name in ["method.name=leapfrog", "method.name=modified-leapfrog"] {
        assert_refused(CHAIN, &[name, "time.steps=99"], "stable only below 0.5", "steps");
    }
}

#[test]
fn gi12_with_a_drive_and_a_source_the_leapfrog_family_has_order_two_and_returns() {
    let text = "kind = 'matrix'
        hamiltonian.terms = [{ matrix = [[1, 0], [0, -1]] }, { matrix = [[0, 1], [1, 0]], coefficient = 'drive' }]
        hamiltonian.source = [0, '0.1*sin(t)']
        parameters.drive = '0.8*cos(2*t)'
        initial.state = [1, 0]
        time.end = 10";
    let reference = exact(text);
    assert_result(
        &reference,
        "state",
        &[0.624826407332, -0.514459330082, 0.406731619721, -0.830384929818],
        1e-11,
    );
    for (name, errors) in
        [("direct-midpoint", [5.770e-5, 1.4425e-5]), ("modified-leapfrog", [1.1334e-3, 2.833e-4])]
    {
        for (steps, expected) in [500, 1000].into_iter().zip(errors) {
            assert_near(
                error(&stepped(text, &format!("name = '{name}'"), steps), &reference)
                    * numbers(&reference, "norm2")[0].sqrt(),
                expected,
                0.01,
            );
        }
    }
    let jumping = text.replace("0.8*cos(2*t)", "if(t < 4, 0.8*cos(2*t), 1)");
    let cases = [
        ("leapfrog'", 2.0),
        ("modified-leapfrog'", 2.0),
        ("direct-midpoint'", 2.0),
        ("direct-midpoint-renormalised'", 2.0),
        ("direct-midpoint', composition = 'suzuki4'", 4.0),
    ];
    for ((method, order), text) in
        cases.into_iter().flat_map(|case| [(case, text), (case, &jumping)])
    {
        let [coarse, fine] = [500, 1000]
            .map(|steps| stepped(text, &format!("diagnostics = true, name = '{method}"), steps));
        assert!(
            ((error(&coarse, &exact(text)) / error(&fine, &exact(text))).log2() - order).abs()
                < 0.1,
            "{method}"
        );
        assert!(
            numbers(&coarse, "return_distance")[0] < 1e-12
                || method == "leapfrog'" && text == jumping,
            "{method}"
        );
    }
}
