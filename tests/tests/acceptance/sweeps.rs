//! `[sweep]`. The reference is Rabi's formula.

use std::ops::ControlFlow;

use propagant::checkpoint::Keeper;
use propagant::record::Figure;
use propagant_scenario::Scenario;
use propagant_tests::{assert_refused, attempt, column, numbers, run};

use crate::resume::Memory;

const RABI: &str = r#"kind = "matrix"
    parameters = { detuning = 0, rate = 1 }
    hamiltonian.terms = [{ matrix = [[0, "rate/2"], ["rate/2", "detuning"]] }]
    initial.level = 0
    time = { end = 3, samples = 2 }
    [sweep]
    rate = [0.5, "pi/3"]
    detuning = { from = -1, to = 2, count = 11 }"#;

#[test]
fn every_combination_gets_a_row_and_every_result_a_chart() {
    let record = run(RABI, &[]);
    let [rates, detunings, excited] =
        ["rate", "detuning", "populations[1]"].map(|name| column(&record, name));
    assert_eq!(
        (rates.len(), &detunings[..3], rates[10], rates[11]),
        (22, &[-1.0, -0.7, -0.4][..], 0.5, std::f64::consts::PI / 3.0)
    );
    for ((rate, detuning), found) in rates.iter().zip(detunings).zip(excited) {
        let whole = rate.hypot(*detuning);
        assert!((found - (rate / whole * (1.5 * whole).sin()).powi(2)).abs() < 1e-8);
    }
    assert_eq!(numbers(&record, "populations")[1], excited[0]);
    assert!(record.figures.iter().any(|figure| matches!(figure, Figure::Chart(chart) if chart.title == "populations" && chart.x_label == "detuning" && chart.curves.len() == 4)));
}

#[test]
fn whole_keys_take_counts_words_and_logarithmic_ranges() {
    let record = run(
        RABI,
        &[
            "sweep={time.steps={from=20,to=80,count=3,spacing='log'},'method.name'=['mol-rk2','rk4']}",
            "method.estimate=true",
        ],
    );
    let errors = column(&record, "error_estimate");
    assert_eq!(column(&record, "time.steps"), [20.0, 20.0, 40.0, 40.0, 80.0, 80.0]);
    assert!(
        (errors[2] / errors[4] - 4.0).abs() < 0.1 && (errors[3] / errors[5] - 16.0).abs() < 0.4,
        "{errors:?}"
    );
}

#[test]
fn a_point_that_fails_is_reported_and_the_others_finish() {
    let record = run(RABI, &["sweep={rate=['1/0',1,'nothing',2]}"]);
    assert_eq!(column(&record, "failed"), [1.0, 0.0, 1.0, 0.0]);
    assert!(
        column(&record, "populations[1]")[2].is_nan()
            && (column(&record, "populations[1]")[3] - 3f64.sin().powi(2)).abs() < 1e-8
    );
    assert!(
        record.unfinished.unwrap().contains("2 of the 4")
            && record.warnings[1].contains("point 2")
            && record.warnings[1].contains("nothing")
    );
}

#[test]
fn a_resumed_sweep_keeps_its_points_even_among_new_ones() {
    let (memory, plan) =
        (Memory::default(), |text: &str| Scenario::from_text("case", text).plan().unwrap());
    let sweep = |text: &str, keeper: &Keeper| {
        plan(text).run_keeping(keeper, |_| ControlFlow::Continue(()), |_| {}).unwrap()
    };
    let one =
        RABI.replace("{ from = -1, to = 2, count = 11 }", "[0.5]").replace("0.5, \"pi/3\"", "1");
    let first = sweep(&one, &Keeper::new(memory.clone()));
    // Under another duration, a point that was run again would show.
    let more = one.replace("[0.5]", "[0.5, 0.5000001]").replace("end = 3", "end = 1");
    let second = sweep(&more, &memory.keepers().pop().unwrap());
    let [old, new] = [&first, &second].map(|record| column(record, "populations[1]"));
    assert!(new[0] == old[0] && (new[1] - old[0]).abs() > 0.1);
}

#[test]
fn bad_sweeps_are_refused() {
    assert_refused(RABI, &["sweep.rat=[1]"], "`rate`", "rat");
    assert_refused(RABI, &["sweep.rate=[]"], "no values", "rate");
    assert_refused(RABI, &["sweep.rate=2"], "no values", "rate");
    assert_refused(RABI, &["sweep.detuning.count=1"], "count", "count");
    assert_refused(RABI, &["sweep.detuning.spacing=log"], "reaches zero", "detuning");
    assert_refused(RABI, &["sweep.detuning.count=900000"], "1.8e6 points", "sweep");
    assert!(
        attempt(RABI, &["sweep={'time.ende'=[1,2]}"]).unwrap_err().to_string().contains("`end`")
    );
}
