//! Propagators in one long step: SK-13.

use propagant_tests::*;

use crate::kernels::{square, with};

/// The exact values are from the split operator.
#[test]
fn sk13_the_errors_of_single_steps() {
    let cases = [
        (true, 0.1, 5, 1.2410064e-3, [308.38, 21.84, 4.52, -1.13]),
        (true, 0.5, 1, 4.4435854e-2, [9.24, 10.36, 2.20, -4.98]),
        (true, 0.5, 5, 1.2617429e-3, [708.85, 148.73, 26.31, -13.33]),
        (true, 1.0, 5, 9.3104611e-4, [1398.26, 452.15, 63.75, -31.56]),
        (false, 0.1, 5, 7.7053335e-4, [133.54, -16.93, -7.54, 1.03]),
        (false, 0.5, 5, 6.7917279e-4, [17.09, -61.02, -24.27, 5.28]),
        (false, 2.0, 1, 2.1480886e-2, [-48.52, -48.49, -9.94, 9.63]),
        (false, 2.0, 5, 1.8171644e-4, [-96.55, -99.12, -41.75, 10.01]),
    ];
    let model = example("henon-heiles");
    for (has_bath, lambda, t, exact, errors) in cases {
        let (potential, system) = if has_bath {
            ("hamiltonian.potential=x^4/4 + (y - lambda*x)^2/2; ", ", system = 'x^4/4'")
        } else {
            ("", "")
        };
        let case = format!("{potential}parameters.lambda={lambda}; time.end={t}");
        for ((name, more), expected) in [
            ("trotter-kernel", ""),
            ("separable-split", ""),
            ("quasi-adiabatic", system),
            ("harmonic-series", ""),
        ]
        .into_iter()
        .zip(errors)
        {
            let record =
                with(&model, &format!("{case}; time.steps=1; method={{ name = '{name}'{more} }}"));
            let error = 100.0 * (number(&record, "amplitude") / exact - 1.0);
            assert!((error - expected).abs() < 0.02, "{name}, {case}: {error}");
            for (_, omega, gamma) in
                [((true, 0.5), 1.13414718, -0.17876625), ((false, 2.0), 1.52137971, -0.30631196)]
                    .into_iter()
                    .filter(|own| own.0 == (has_bath, lambda) && name == "harmonic-series")
            {
                assert_result(&record, "omega", &[omega], 1e-8);
                assert_result(&record, "gamma", &[gamma], 1e-8);
            }
        }
        if t == 1 {
            assert_near(
                number(&with(&model, &format!("{case}; {}", square(5.0, 64))), "amplitude"),
                exact,
                1e-7,
            );
        }
    }
}
