//! The results, the table and the arrays of an optimisation.

use propagant::control::{Iteration, Optimum, Pulse};
use propagant::record::{Array, Entries, Record, Value};

use super::Control;

/// `j` and its terms, in the sense of the objective.
fn values(control: &Control, iteration: &Iteration) -> Vec<(String, f64)> {
    let terms = iteration.terms.iter().map(|(name, cost)| (format!("j_{name}"), *cost));
    [("j".into(), iteration.cost)]
        .into_iter()
        .chain(terms)
        .map(|(name, cost)| (name, control.aim.sign * cost + 0.0))
        .collect()
}

pub fn row(control: &Control, iteration: &Iteration) -> Vec<(String, f64)> {
    let rest = [
        ("change", iteration.change),
        ("evaluations", iteration.evaluations as f64),
        ("seconds", iteration.elapsed.as_secs_f64()),
    ];
    [("iteration".into(), iteration.number as f64)]
        .into_iter()
        .chain(values(control, iteration))
        .chain(rest.map(|(name, value)| (name.into(), value)))
        .collect()
}

/// A field at the nodes. A piecewise one has the value of the interval that starts there, and repeats its last.
pub fn at_nodes(pulse: &Pulse, unknowns: &[f64]) -> Vec<f64> {
    let mut samples = pulse.samples(unknowns);
    samples.extend(samples.last().copied().filter(|_| !pulse.is_smooth()));
    samples
}

/// The cosine transform of a field.
pub fn spectrum(control: &Control, pulse: &Pulse, unknowns: &[f64]) -> Vec<f64> {
    if pulse.is_smooth() {
        return pulse.spread(unknowns);
    }
    let mean = |node: usize| {
        unknowns[node.saturating_sub(1)].midpoint(unknowns[node.min(unknowns.len() - 1)])
    };
    control.problem.mesh().transform(&(0..=unknowns.len()).map(mean).collect::<Vec<_>>())
}

fn list(name: impl Into<String>, values: Vec<f64>) -> Array {
    Array::new(name, vec![values.len()], Entries::Real(values))
}

/// All that needs no sweep.
pub fn interim(control: &Control, iteration: &Iteration, parameters: &[f64]) -> Record {
    let (mut record, problem) = (Record::default(), &control.problem);
    record.method = control.settings.optimiser.method().id.into();
    record.reason = control.settings.reason.map(String::from);
    record.unfinished = Some("the optimisation was still running".into());
    record.warnings = control.aim.warnings.clone();
    record.results =
        values(control, iteration).into_iter().map(|(name, value)| (name, value.into())).collect();
    let peak = |values: Vec<f64>| values.into_iter().map(f64::abs).fold(0.0, f64::max);
    let facts = [
        ("sense", Value::Text(if control.aim.sign > 0.0 { "minimise" } else { "maximise" }.into())),
        ("fluence", problem.split(parameters).map(|(pulse, own)| pulse.fluence(own)).collect()),
        ("peak", problem.split(parameters).map(|(pulse, own)| peak(pulse.samples(own))).collect()),
        ("iterations", (iteration.number as f64).into()),
        ("evaluations", (iteration.evaluations as f64).into()),
    ];
    record.results.extend(facts.map(|(name, value)| (name.into(), value)));
    record.times = problem.mesh().nodes().collect();
    for (pulse, own) in problem.split(parameters) {
        record.series.push((pulse.name().into(), at_nodes(pulse, own)));
        record.arrays.extend([
            list(pulse.name(), pulse.spread(own)),
            list(format!("{}_spectrum", pulse.name()), spectrum(control, pulse, own)),
        ]);
    }
    record.arrays.push(list("frequencies", problem.mesh().frequencies().collect()));
    record
}

pub fn record(control: &Control, optimum: &Optimum) -> Record {
    let Optimum { parameters, evaluation, history, .. } = optimum;
    let (mut record, drift) =
        (interim(control, &history[history.len() - 1], parameters), &control.stage.drift);
    (record.unfinished, record.outcome) = (None, optimum.outcome);
    record.results.extend(
        values(control, &history[0])
            .into_iter()
            .map(|(name, value)| (name + "_initial", value.into())),
    );
    if !drift.is_mixed() {
        let survival = evaluation.finals.iter().map(|state| state.dot(state).re).sum::<f64>()
            / evaluation.finals.len() as f64;
        record.results.push(("survival".into(), survival.into()));
    }
    record.results.push(("stop".into(), Value::Text(optimum.stop.name().into())));
    if optimum.capped > 0 {
        record.results.push(("capped".into(), (optimum.capped as f64).into()));
    }
    if control.aim.band.is_some()
        && control.aim.sign * history[0].cost < 0.0
        && control.settings.iterations > 0
    {
        record.warnings.push("the guess has j < 0, and such a guess tends to fall into the zero field; give one that emits more, or raise the `filter` of the field".into());
    }

    let states: Vec<_> = evaluation.finals.iter().flat_map(|state| state.iter().copied()).collect();
    let sides = match &control.stage.grid {
        _ if evaluation.finals.iter().any(|state| state.len() != evaluation.finals[0].len()) => {
            None
        }
        Some(grid) if !grid.hamiltonian.grid().is_refined() => {
            Some([vec![grid.hamiltonian.surfaces()], grid.hamiltonian.grid().shape()].concat())
        }
        _ => Some(vec![drift.levels(); 1 + usize::from(drift.is_mixed())]),
    };
    let shape = sides
        .filter(|sides| evaluation.finals.len() * sides.iter().product::<usize>() == states.len())
        .map(|sides| [vec![evaluation.finals.len()], sides].concat());
    record.arrays.insert(
        0,
        Array::new("state", shape.unwrap_or(vec![states.len()]), Entries::Complex(states)),
    );
    // Without the clock, a run gives the same files each time.
    let table: Vec<_> = history
        .iter()
        .flat_map(|iteration| row(control, iteration))
        .filter(|cell| cell.0 != "seconds")
        .map(|cell| cell.1)
        .collect();
    record.arrays.push(Array::new(
        "iterations",
        vec![history.len(), table.len() / history.len()],
        Entries::Real(table),
    ));
    if let Some((_, means)) = evaluation.means.iter().find(|means| means.0 == "max") {
        record.series.push(("emission".into(), means.clone()));
        record.arrays.push(list("emission_spectrum", control.problem.mesh().transform(means)));
    }
    record
}
