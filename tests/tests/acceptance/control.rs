//! Krotov's method and GRAPE. Unless a test says otherwise, its values are from an independent implementation.

use std::ops::ControlFlow;

use propagant::record::Record;
use propagant_report::Folder;
use propagant_tests::*;

const TRANSFER: &str = include_str!("../../scenarios/krotov-transfer.toml");
const GATE: &str = include_str!("../../scenarios/leaky-gate.toml");

pub const SPIN: &str = r#"kind = "control"
[parameters]
gain = 1
[hamiltonian]
terms = [{ matrix = [[0, 0], [0, 0]] }]
[[controls]]
matrix = [[0, "gain/2"], ["gain/2", 0]]
guess = 0.3
bounds = [-1, 1]
[objective]
initial = [1, 0]
target = [0, 1]
[time]
end = 2
steps = 10
"#;

/// `j` after each iteration.
pub fn history(record: &Record) -> Vec<f64> {
    let table = array(record, "iterations");
    let width = table.len() / (number(record, "iterations") as usize + 1);
    table.chunks(width).map(|row| row[1]).collect()
}

#[test]
fn oc1_krotov_follows_the_known_path() {
    let record = run(TRANSFER, &["method.iterations=18"]);
    let path = [0.9514594347, 0.9244069811, 0.8833285859, 0.6262324060, 0.0919726707, 0.0009911074];
    for (iteration, expected) in [0, 1, 2, 5, 10, 18].into_iter().zip(path) {
        assert!((history(&record)[iteration] - expected).abs() < 1e-9, "{iteration}");
    }
    assert_eq!((word(&record, "stop"), word(&record, "sense")), ("iterations", "minimise"));
}

#[test]
fn oc1_a_rise_is_reported_with_the_best_field() {
    let record = run(TRANSFER, &["controls.0.lambda=0.003"]);
    assert_eq!((word(&record, "stop"), number(&record, "iterations")), ("rise", 2.0));
    assert_result(&record, "j_t", &[0.0105], 5e-5);
    assert!(record.warnings[0].contains("rose to 5.63"), "{:?}", record.warnings);
}

#[test]
fn oc2_grape_makes_a_gate_within_its_bounds() {
    let record = run(GATE, &[]);
    assert!(number(&record, "j_t") < 1e-10 && word(&record, "stop") == "goal");
    assert!(numbers(&record, "peak").iter().all(|&peak| peak <= 0.6));
    assert!(history(&record).is_sorted_by(|a, b| a >= b));
}

/// The angle is at most `T`, so `J = cos²(T/2)`.
#[test]
fn oc3_the_speed_limit_is_met_at_the_bounds() {
    let record = run(SPIN, &[]);
    assert_result(&record, "j_t", &[1f64.cos().powi(2)], 1e-12);
    assert_eq!(array(&record, "u1"), [1.0; 10]);
    assert_eq!((&*record.method, word(&record, "stop")), ("grape", "converged-at-bounds"));
}

#[test]
fn oc4_a_cnot_takes_under_a_hundred_iterations() {
    let record = run(&example("cnot"), &["method.iterations=100"]);
    assert_result(&record, "j_t_initial", &[0.969725288388], 1e-12);
    assert!(number(&record, "j_t") < 1e-10);
}

/// With `J = cos²(θ/2)` the best field lies on its upper bound, which varies.
#[test]
fn bounds_and_shapes_hold_on_each_interval() {
    let changes = ["controls.0.bounds=[-inf, '0.5 + t/4']", "controls.0.shape=if(t < 0.4, 0, 1)"];
    let expected = (0..10).map(|k| if k < 2 { 0.3 } else { 0.525 + f64::from(k) / 20.0 });
    let expected: Vec<_> = expected.collect();
    for method in ["method.name=grape", "method.name=krotov"] {
        let record = run(SPIN, &[&changes[..], &[method]].concat());
        assert!(relative(&array(&record, "u1"), &expected) < 1e-14, "{method}");
    }
    let record = run(SPIN, &["method.name=krotov", "method.iterations=2000"]);
    assert!(number(&record, "peak") <= 1.0 && number(&record, "j_t") < 1f64.cos().powi(2) + 1e-3);
}

/// A turn by `θ = 0.6` about x has the overlaps `cos(θ/2)` with the identity, and `-i sin(θ/2)` with σx.
#[test]
fn each_functional_frees_the_phases_that_it_should() {
    let (sin, cos) = 0.3f64.sin_cos();
    for (gate, expected) in [
        ("[[1, 0], [0, 1]]", [sin * sin, sin * sin, 1.0 - cos]),
        ("[[1, 0], [0, -1]]", [sin * sin, 1.0, 1.0]),
        ("[[0, 1], [1, 0]]", [cos * cos, cos * cos, 1.0]),
    ] {
        for (functional, expected) in ["ss", "sm", "re"].into_iter().zip(expected) {
            let objective = format!("objective={{ gate = {gate}, functional = '{functional}' }}");
            assert_result(
                &run(SPIN, &[&objective, "method.iterations=0"]),
                "j",
                &[expected],
                1e-14,
            );
        }
    }
}

/// The optimum of `Σ w cos²(gθ/2)` is found by a scan over `θ`.
#[test]
fn an_ensemble_is_optimised_in_its_weighted_mean() {
    let members = "ensemble=[{ weight = 3, parameters.gain = 0.8 }, { parameters.gain = 1.3 }]";
    let cost =
        |angle: f64| 0.75 * (0.4 * angle).cos().powi(2) + 0.25 * (0.65 * angle).cos().powi(2);
    let least = (0..400_000).map(|k| cost(f64::from(k) * 1e-5)).fold(1.0, f64::min);
    for method in ["method.name=grape", "method.name=krotov"] {
        let record = run(SPIN, &[members, method, "controls.0.bounds="]);
        assert_result(&record, "j_initial", &[cost(0.6)], 1e-14);
        assert_result(&record, "j", &[least], 1e-8);
    }
}

/// Depolarising at the rate γ commutes with every turn, and leaves the fidelities `(1 + e)/2` and `(1 + 3e)/4`, with `e = exp(-4γT)`.
#[test]
fn density_matrices_reach_the_limit_that_their_noise_sets() {
    let jumps = "hamiltonian.jumps=[{ matrix = [[0, 1], [1, 0]], rate = 0.01 }, { matrix = [[0, '-i'], ['i', 0]], rate = 0.01 }, { matrix = [[1, 0], [0, -1]], rate = 0.01 }]";
    let lost = 1.0 - (-0.08f64).exp();
    for (objective, expected) in [
        ("objective.functional=ss", lost / 2.0),
        ("objective={ gate = [[0, 1], [1, 0]] }", 0.75 * lost),
        (
            "objective={ initial.density = [[0.9, 0], [0, 0.1]], target.density = [[0.1, 0], [0, 0.9]] }",
            0.16 * lost * lost,
        ),
    ] {
        for method in ["method.name=grape", "method.name=krotov"] {
            let record = run(SPIN, &[jumps, objective, method, "controls.0.bounds="]);
            assert_result(&record, "j_t", &[expected], 1e-8);
        }
    }
}

const OSCILLATOR: &str = r#"kind = "control"
grid.x = { min = -9, max = 9, points = 48 }
hamiltonian.potential = "x^2/2"
controls = [{ potential = "x", guess = 0.1, penalty = 0.5 }]
objective.expectation.operator = "x"
time = { end = "2*pi", steps = 40 }
"#;

/// Ehrenfest's theorem gives `⟨x⟩(T) = ∫u sin t dt`, so the best field on an interval is the mean of `sin t/2α`.
#[test]
fn a_force_on_a_grid_displaces_an_oscillator_at_the_least_price() {
    let h = std::f64::consts::TAU / 40.0;
    let mean = |k: i32| ((h * f64::from(k)).cos() - (h * f64::from(k + 1)).cos()) / h;
    let expected: Vec<_> = (0..40).map(mean).collect();
    for method in ["grape", "bfgs", "relaxation"] {
        let record = run(OSCILLATOR, &[&format!("method.name={method}")]);
        assert!(relative(&array(&record, "u1"), &expected) < 1e-5, "{method}");
        assert!(word(&record, "sense") == "maximise" && record.warnings.is_empty(), "{method}");
    }
}

fn stored(record: &Record) -> (tempfile::TempDir, String) {
    let folder = tempfile::tempdir().unwrap();
    Folder::prepare(folder.path()).unwrap().store(record).unwrap();
    let path = folder.path().display().to_string();
    (folder, path)
}

#[test]
fn a_plain_run_reads_the_field_back_to_the_same_state() {
    let optimised = run(TRANSFER, &[]);
    let (_folder, path) = stored(&optimised);
    let samples =
        format!("{{ file = '{path}/series.csv', column = 'u1', interpolation = 'previous' }}");
    let plain = format!(
        "kind = 'matrix'\ninitial.level = 0\ntime.end = 5\nmethod.tolerance = 1e-11
        hamiltonian.terms = [{{ matrix = [[-0.5, 0], [0, 0.5]] }}, {{ matrix = [[0, 1], [1, 0]], coefficient = {samples} }}]"
    );
    assert!(error(&run(&plain, &[]), &optimised) < 1e-10);

    let smooth = "controls=[{ potential = 'x', guess = [0.1], filter = 'if(omega < 2, 1, 0)' }]";
    for (changes, interpolation) in
        [(vec![], "previous"), (vec![smooth, "time.steps=600"], "cubic")]
    {
        let optimised = run(OSCILLATOR, &changes);
        let (_folder, path) = stored(&optimised);
        let plain = format!(
            "kind = 'schrodinger'\ngrid.x = {{ min = -9, max = 9, points = 48 }}\ninitial = {{ eigenstate = 0, potential = 'x^2/2' }}\ntime.end = '2*pi'
            [hamiltonian]\npotential = 'x^2/2'
            drives = [{{ potential = 'x', coefficient = {{ file = '{path}/series.csv', column = 'u1', interpolation = '{interpolation}' }} }}]"
        );
        assert!(error(&run(&plain, &[]), &optimised) < 3e-8, "{interpolation}");
    }
}

#[test]
fn an_interrupted_run_keeps_its_best_field_and_is_continued_from_it() {
    let (plan, mut calls) =
        (propagant_scenario::Scenario::from_text("case", TRANSFER).plan().unwrap(), 0);
    let interrupted = plan.run_with(|_| {
        calls += 1;
        if calls > 5 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    let interrupted = interrupted.unwrap();
    assert!(interrupted.unfinished.is_some() && word(&interrupted, "stop") == "interrupted");
    let (_folder, path) = stored(&interrupted);
    for guess in ["u1.npy'", "series.csv', column = 'u1', interpolation = 'previous'"] {
        let guess = format!("controls.0.guess={{ file = '{path}/{guess} }}");
        let continued = run(TRANSFER, &[&guess, "method.iterations=5"]);
        assert_result(&continued, "j_t_initial", &[0.6262324060], 1e-9);
        assert_result(&continued, "j_t", &[0.0919726707], 1e-9);
    }
}

#[test]
fn a_missed_goal_and_a_failed_sweep_are_distinct_reasons_to_stop() {
    let record = run(GATE, &["method.iterations=2"]);
    assert!(word(&record, "stop") == "iterations" && record.warnings[0].contains("used up"));

    let record = run(TRANSFER, &["controls.0.lambda=1e-300"]);
    assert!(word(&record, "stop") == "diverged" && record.unfinished.is_some());
    assert_eq!(array(&record, "u1"), array(&run(TRANSFER, &["method.iterations=0"]), "u1"));
}
