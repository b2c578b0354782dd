//! WP-3: the six-level system of Ye (2021), with the deviations of that paper and the errors of an independent implementation.

use propagant::record::Record;
use propagant_tests::*;

/// The upper triangles of the real and of the imaginary part.
const UPPER: [&[(f64, f64)]; 6] = [
    &[
        (1.0753, 0.0),
        (1.4003, 1.0741),
        (-1.5334, -0.2770),
        (2.2712, 1.7047),
        (0.8077, -0.9868),
        (-0.4193, -1.2501),
    ],
    &[(0.6852, 0.0), (3.5153, 1.9742), (4.1866, 1.5627), (-0.3152, 0.1974), (1.8879, -1.3700)],
    &[(1.4295, 0.0), (0.4665, -0.8470), (0.6027, 1.7666), (0.4208, 0.0519)],
    &[(-2.4150, 0.0), (0.4138, 1.3262), (0.8207, 1.2331)],
    &[(0.5877, 0.0), (-3.7316, -0.7015)],
    &[(2.8768, 0.0)],
];

fn system() -> String {
    let entry = |i: usize, j: usize| {
        let (re, im) = UPPER[i.min(j)][i.abs_diff(j)];
        format!("{re} + {}*i", if i < j { im } else { -im })
    };
    let matrix: Vec<Vec<_>> = (0..6).map(|i| (0..6).map(|j| entry(i, j)).collect()).collect();
    format!(
        "kind = 'matrix'\nhamiltonian.terms = [{{ matrix = {matrix:?} }}]\ntime = {{ end = 1, step = 0.005 }}\nmethod.name = 'expm'
        initial.state = ['-0.7697 - 0.7095*i', '3.5544 - 0.7842*i', '-3.0594 + 5.6772*i', '-5.6091 + 1.1663*i', '-5.6895 + 0.7912*i', '1.9528 + 6.3508*i']"
    )
}

fn deviation(record: &Record, name: &str) -> f64 {
    let values = column(record, name);
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / values.len() as f64).sqrt()
}

/// The paper's energy is half the mean of the Hamiltonian.
#[test]
fn wp3_only_the_implicit_rules_keep_mass_and_energy_exactly() {
    for (method, mass, energy) in
        [("rk4", 15.12, 22.96), ("tao4", 0.640, 1.392), ("pade2", 0.0, 0.0), ("pade4", 0.0, 0.0)]
    {
        let record = run(
            &system(),
            &[&format!("method.name={method}"), "time={ end = 1000, step = 0.1, samples = 10001 }"],
        );
        assert_near(column(&record, "norm2")[0], 165.89984021, 1e-10);
        assert_near(column(&record, "energy")[0] / 2.0, 3.85705462788, 1e-10);
        for (found, expected) in
            [(deviation(&record, "norm2"), mass), (deviation(&record, "energy") / 2.0, energy)]
        {
            assert!((found - expected).abs() < (0.005 * expected).max(1e-9), "{method}: {found}");
        }
    }
}

#[test]
fn wp3_each_rule_has_its_error_and_its_order() {
    let exact = run(&system(), &["method.tolerance=1e-13"]);
    assert!((state(&exact)[0].re - 3.77458188).hypot(state(&exact)[0].im + 6.13456238) < 1e-8);
    for (method, expected, order) in [
        ("rk4", 7.68e-7, 4),
        ("tao2", 2.72e-3, 2),
        ("tao4", 5.30e-6, 4),
        ("pade2", 5.39e-3, 2),
        ("pade4", 1.28e-7, 4),
    ] {
        for (step, share) in [("time.step=0.005", 1.0), ("time.step=0.0025", 0.5f64.powi(order))] {
            let record = run(&system(), &[&format!("method.name={method}"), step]);
            assert_near(error(&record, &exact) * 165.89984021f64.sqrt(), share * expected, 0.01);
        }
    }
}

#[test]
fn a_rule_refuses_what_it_cannot_keep() {
    assert_refused(&system(), &["method={ name = 'tao2', omega = 0 }"], "omega", "omega");
    assert_refused(&system(), &["method={ name = 'pade-2m', order = 5 }"], "even", "order");
    let lossy = [
        "hamiltonian.terms=[{ matrix = [[1, 1], [0, 1]] }]",
        "initial.state=[1, 0]",
        "method.name=tao4",
    ];
    assert_refused(&system(), &lossy, "Hermitian", "name");
}
