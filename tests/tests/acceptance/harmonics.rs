//! The generation of harmonics (Schaefer 2019). Unless a test says otherwise, its values are from an independent implementation.

use propagant::Complex64;
use propagant::control::Absorber;
use propagant::record::Record;
use propagant_scenario::Scenario;
use propagant_tests::*;

use crate::control::history;
use crate::strong_field::{REAL, ROOT};

const EVALUATE: &str = "method.iterations=0";

fn rises(record: &Record) -> bool {
    history(record).is_sorted_by(|a, b| a < b)
}

fn assert_values(record: &Record, expected: &[(&str, f64)], share: f64) {
    expected.iter().for_each(|&(name, value)| assert_near(number(record, name), value, share));
}

/// The central difference of `j` by the coefficient `index`.
fn slope(text: &str, changes: &[&str], index: usize, nudge: f64) -> f64 {
    let guess = array(&run(text, changes), "field");
    let [above, below] = [nudge, -nudge].map(|nudge| {
        let mut moved = guess[..200].to_vec();
        moved[index] += nudge;
        let moved = format!("controls.0.guess={moved:?}");
        number(&run(text, &[changes, &[&moved, "controls.0.zero_ends=false"]].concat()), "j")
    });
    (above - below) / (2.0 * nudge)
}

fn gradient_errors(text: &str, changes: &[&str]) -> Vec<f64> {
    let scenario =
        changes.iter().try_fold(Scenario::from_text("case", text), |own, change| own.set(change));
    let checks = scenario.unwrap().plan().unwrap().check_gradient().unwrap();
    assert!(checks.iter().all(|check| check.adjoint != 0.0), "{checks:?}");
    checks.iter().map(|check| check.error()).collect()
}

#[test]
fn oc5_two_levels_triple_the_frequency() {
    let text = example("tripling");
    let record = run(&text, &["method={ name = 'relaxation', mixing = 0.5, tolerance = 1e-3 }"]);
    assert_result(&record, "j_max_initial", &[6.5792241265], 1e-8);
    assert_result(&record, "j_energy_initial", &[-0.0506381117], 1e-8);
    assert_eq!(array(&record, "field").iter().filter(|&&c| c != 0.0).count(), 69);
    assert!(rises(&record) && number(&record, "j") > 19.0 && word(&record, "stop") == "converged");
    assert!((slope(&text, &[EVALUATE], 32, 1e-4) - 0.24873).abs() < 3e-5);
    assert!(gradient_errors(&text, &[]).iter().all(|&error| error < 3e-5));

    let record = run(&text, &["objective.goal=19"]);
    assert!(record.method == "bfgs" && rises(&record) && word(&record, "stop") == "goal");
}

fn eleven_levels() -> String {
    let energies = [1.0, 2.1, 3.0, 3.9, 5.0, 6.1, 7.0, 8.1, 9.0, 9.9, 11.0];
    let matrix = |entry: &dyn Fn(usize, usize) -> f64| -> Vec<Vec<_>> {
        (0..11).map(|i| (0..11).map(|j| entry(i, j)).collect()).collect()
    };
    let drift = matrix(&|i, j| if i == j { energies[i] } else { 0.0 });
    let dipole = matrix(&|i, j| f64::from([1, 10].contains(&i.abs_diff(j))));
    format!(
        "kind = 'control'\nhamiltonian.terms = [{{ matrix = {drift:?} }}]\ntime = {{ end = 100, steps = 4000 }}
        controls = [{{ dipole = {dipole:?}, filter = 'if(omega < 1.3, 50, 0)', guess = 'if(omega < 1.3, 1, 0)' }}]
        objective.emission = {{ operator = {dipole:?}, filter = 'if(abs(omega - 10) < 0.1, 1, 0)' }}"
    )
}

/// The path is that of a split-operator code with 256,000 steps, which has j = 7.73 after 200 iterations. With 16,000 steps
/// it turns off at the fourth, towards another maximum.
#[test]
fn oc6_eleven_levels_begin_to_emit_their_tenth_harmonic() {
    let record = run(&eleven_levels(), &["method={ name = 'relaxation', iterations = 9 }"]);
    assert_result(&record, "j_max_initial", &[1.8682245e-3], 1e-9);
    assert_result(&record, "j_energy_initial", &[-0.0260752190], 1e-9);
    assert_near(number(&record, "j"), 3.342, 0.01);
    assert!(rises(&record) && record.warnings[0].contains("j < 0"));
}

#[test]
#[ignore = "slow"]
fn oc6_both_optimisers_take_eleven_levels_past_eight() {
    for method in
        ["method.name=bfgs", "method={ name = 'relaxation', iterations = 400, tolerance = 1e-4 }"]
    {
        let record = run(&eleven_levels(), &[method, "objective.goal=8"]);
        assert!(rises(&record) && word(&record, "stop") == "goal", "{method}");
    }
}

/// `j_forb` is from SciPy's DOP853 in the basis of the levels, at a tolerance of 1e-12.
#[test]
fn oc7_hcl_has_the_known_terms() {
    let terms = [("j_max", 2.098409e-4), ("j_energy", -5.969026e-6), ("j_forb", -3.312570e-9)];
    assert_values(&run(&example("hcl"), &[EVALUATE]), &terms, 1e-5);
}

/// The whole step to the Euler-Lagrange field would take thousands of times the work of the first sweep.
#[test]
fn a_trial_field_that_is_far_too_strong_is_given_up() {
    let [guess, record] = [EVALUATE, "method.iterations=2"]
        .map(|own| run(&example("hcl"), &[own, "time.steps=2000"]));
    let [first, all] = [&guess, &record].map(|own| own.outcome.work.applications);
    assert!(
        rises(&record) && number(&record, "iterations") == 2.0 && all < 1000 * first,
        "{first} {all}"
    );
}

#[test]
#[ignore = "slow"]
fn oc7_relaxation_makes_hcl_emit() {
    let record = run(&example("hcl"), &["method={ name = 'relaxation' }", "objective.goal=10"]);
    assert!(rises(&record) && word(&record, "stop") == "goal");
}

const SOFT_ATOM: &str = r#"kind = "control"
parameters = { band = "1 - tanh(100*(omega - 0.07))", inside = "(tanh(x + 35) - tanh(x - 35))/2" }
grid.x = { min = -40, max = 40, points = 128 }
hamiltonian.potential = "1 - 1/sqrt(1 + x^2)"
controls = [{ dipole = "x", filter = "5e4*band", guess = "0.3*band" }]
objective.emission = { operator = "x", allowed = "inside", filter = "if(abs(omega - 0.62) < 0.01, 1, 0)" }
objective.forbidden = "1e-3*(1 - inside)"
time = { end = 2000, steps = 20000 }
"#;

#[test]
fn oc8_an_atom_without_an_absorber_has_the_known_terms() {
    let terms = [("j_max", 3.128e-3), ("j_energy", -2.520e-7), ("j_forb", -1.0927e-3)];
    assert_values(&run(SOFT_ATOM, &[EVALUATE]), &terms, 1e-3);
}

/// The author's optimised field. The thesis has 0.926, 0.992 and 6.97e-3 for it, and 2.42e-3 on the doubled grid.
const PUBLISHED: &str = "controls.0.guess=[
    0.001798, 0.000086, -0.037208, -0.017559, -0.181311, -0.093938, -0.263127, -0.080793, -0.253707, -0.549020,
    -0.155020, -1.219941, -0.096318, -3.015254, -2.258224, -4.359800, -3.216292, -4.574427, -0.378098, -5.345132,
    2.841413, 8.619777, 6.904733, 6.654531, 1.895426, -0.026582, -3.571986, -1.552310, -1.300821, 3.712702,
    1.768088, 2.604490, -1.163028, -0.697030, -0.553189, -0.059952, 0.017689, 0.000040, 0.000078, 0.000112]";
const UNCHECKED: &str = "method.doubled_grid=false";

#[test]
fn oc9_the_published_field_gives_the_table_of_the_thesis() {
    let record = run(&example("harmonic"), &[EVALUATE, PUBLISHED]);
    let values = [("survival", 0.926335), ("fluence", 0.992170), ("j_max", 6.96821e-3)];
    assert_values(&record, &values, 1e-4);
    assert_values(&record, &[("peak", 0.08847), ("j", 6.00003e-3)], 1e-4);
    assert_near(number(&record, "doubled_grid_change"), 2.42e-3, 0.1);
    assert_eq!(record.warnings, [""; 0]);
}

#[test]
fn oc9_the_reference_pulses_give_the_table_of_the_thesis() {
    for (beta, [survival, fluence, emission]) in
        [(0.05409, [0.998791, 0.992225, 3.86134e-5]), (0.08847, [0.783441, 2.654411, 8.72535e-4])]
    {
        let guess =
            format!("controls.0.guess={{ time = '{beta}*sin(0.06*(t - 500))', window = 'band' }}");
        let record = run(&example("harmonic"), &[EVALUATE, UNCHECKED, &guess]);
        assert_values(
            &record,
            &[("survival", survival), ("fluence", fluence), ("j_max", emission)],
            1e-4,
        );
    }
}

#[test]
#[ignore = "slow"]
fn oc10_the_gradient_holds_with_an_absorber() {
    let text = example("harmonic");
    for (index, expected) in [(15, -4.33e-7), (19, -2.263e-7), (23, 6.86e-8)] {
        assert_near(slope(&text, &[EVALUATE, UNCHECKED], index, 0.01), expected, 0.01);
    }
    assert!(gradient_errors(&text, &[]).iter().all(|&error| error < 1e-4));
}

fn assert_zero_ends(record: &Record) {
    let field = column(record, "field");
    assert!(field[0].abs().max(field[5000].abs()) < 1e-10 && number(record, "peak") <= 0.15);
}

#[test]
#[ignore = "slow"]
fn oc10_oc11_five_iterations_raise_the_thirteenth_harmonic() {
    let text = example("harmonic");
    let guess =
        [("survival", 0.99986049), ("fluence", 0.21879961), ("j_max", 1.15044e-6), ("j", 5.175e-7)];
    assert_values(&run(&text, &[EVALUATE, UNCHECKED]), &guess, 1e-3);
    let record = run(&text, &["method.iterations=5", "objective.goal=5e-6", UNCHECKED]);
    assert!(rises(&record) && word(&record, "stop") == "goal");
    assert_zero_ends(&record);
}

#[test]
#[ignore = "slow"]
fn oc11_the_thirteenth_harmonic_is_optimised_in_full() {
    let record = run(&example("harmonic"), &["method.iterations=150"]);
    assert!(number(&record, "j_max") >= 3e-3 && number(&record, "survival") >= 0.9);
    assert!(rises(&record) && record.warnings.is_empty());
    assert_zero_ends(&record);
}

fn mean_and_most(losses: impl Iterator<Item = [f64; 2]>) -> [f64; 2] {
    let sums: Vec<_> = losses.map(|[reflected, transmitted]| reflected + transmitted).collect();
    [sums.iter().sum::<f64>() / sums.len() as f64, sums.into_iter().fold(0.0, f64::max)]
}

#[test]
fn oc12_a_design_beats_the_absorber_of_the_thesis_and_a_parabola() {
    let momenta = |gaps: u32| (0..=gaps).map(move |k| 0.2 + 4.8 * f64::from(k) / f64::from(gaps));
    let losses = |absorber: &Absorber, gaps| {
        mean_and_most(absorber.losses(&momenta(gaps).collect::<Vec<_>>(), 1024).into_iter())
    };
    let thesis = Absorber::new(40.0, REAL.into(), ROOT.into()).unwrap();
    assert_near(losses(&thesis, 48)[0], 6.73e-6, 0.01);
    assert_near(losses(&thesis, 48)[1], 4.11e-5, 0.01);
    assert_near(losses(&thesis, 480)[1], 1.15e-4, 0.01);
    let parabola: Vec<_> = (0..1024)
        .map(|k| Complex64::new(0.0, -1.26 * ((f64::from(k) + 0.5) / 1024.0).powi(2)))
        .collect();
    assert_near(
        mean_and_most(momenta(48).map(|k| Absorber::scattering(&parabola, 40.0, k)))[0],
        1.8e-3,
        0.03,
    );

    let record = run("kind = 'control'\nabsorber = { width = 40, momenta = [0.2, 5] }", &[]);
    let design =
        Absorber::new(40.0, numbers(&record, "real"), numbers(&record, "imaginary")).unwrap();
    let [mean, most] = losses(&design, 480);
    assert!(mean < 2e-6 && most < 1e-4 && design.potential(0.0).norm() < 1e-14, "{mean} {most}");
    assert_near(number(&record, "mean_loss"), mean, 0.2);
}

/// What is left after the packet has met the layer once is what that reflects or transmits.
#[test]
fn a_designed_absorber_swallows_slow_and_fast_packets_on_a_grid() {
    let text = "kind = 'schrodinger'\nparameters.k = 1\ngrid.x = { min = -80, max = 80, points = 512 }
        hamiltonian = { mass = 3, absorber = { kind = 'designed', width = 20, momenta = [0.5, 4], terms = 12 } }
        initial = { psi = 'exp(-x^2/200 + i*k*x)', normalize = true }\ntime.end = '3*140/k'\nmethod.tolerance = 1e-4";
    for wavenumber in ["parameters.k=1", "parameters.k=3.5"] {
        assert!(number(&run(text, &[wavenumber]), "norm2") < 1e-5, "{wavenumber}");
    }
}

pub const WELL: &str = r#"kind = "control"
grid.x = { min = -20, max = 20, points = 64 }
time = { end = 20, steps = 200 }
[hamiltonian]
potential = "-sech(x)^2"
absorber = { kind = "quadratic", width = 10, strength = 1.5 }
[[controls]]
dipole = "x"
filter = "if(omega < 1.5, 100, 0)"
guess = "if(omega < 1.5, 0.3*omega*cos(7*omega), 0)"
[objective]
emission = { operator = "tanh(x)", filter = "exp(-4*(omega - 1)^2)" }
"#;

#[test]
fn oc13_every_term_has_the_gradient_of_its_differences() {
    let terms = [
        "objective.emission.end_slope=10",
        "objective.expectation={ operator = 'x^2', weight = 'sin(t)', final = 2 }",
        "objective.forbidden={ levels = 'max(E, 0)' }",
        "objective.ionisation=log(survival)",
        "objective.target={ eigenstates = 1 }",
    ];
    for variant in [
        "controls.0.zero_ends=true",
        "controls=[{ dipole = 'x', guess = '0.1*sin(t)', penalty = 0.1 }, { potential = 'sech(x)', guess = 0.1 }]",
        "hamiltonian.potential=-sech(x)^2 + if(t < 7.03, 0.2, 0)*sin(t)*tanh(x)",
        "method.propagator={ name = 'dop853', tolerance = 1e-11 }",
    ] {
        let errors = gradient_errors(WELL, &[&terms[..], &[variant]].concat());
        assert!(
            errors.len() == 8 && errors.iter().all(|&error| error < 1e-4),
            "{variant}: {errors:?}"
        );
    }
}

#[test]
fn a_poor_absorber_is_given_away_by_the_doubled_grid() {
    let record = run(WELL, &[EVALUATE, "time.end=60", "hamiltonian.absorber.strength=0.01"]);
    assert!(record.warnings[0].contains("twice as long"), "{:?}", record.warnings);
}

#[test]
fn the_cap_on_the_field_holds_and_is_reported() {
    for method in ["method.name=bfgs", "method.name=relaxation"] {
        let record = run(
            &example("tripling"),
            &[method, "controls.0.max_field=0.82", "time.steps=500", "method.iterations=10"],
        );
        assert!(
            number(&record, "peak") <= 0.82 + 1e-12 && number(&record, "capped") > 0.0,
            "{method}"
        );
    }
}
