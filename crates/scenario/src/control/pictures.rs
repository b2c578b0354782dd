//! Convergence, the fields, their spectra, the populations and the emission.

use propagant::control::{Evaluation, Optimum};
use propagant::record::{Chart, Figure, Record};
use propagant::{Complex64, Result};

use super::Control;
use super::outputs::spectrum;

/// The populations of so many levels and of so many trajectories are followed.
const MOST_LEVELS: usize = 32;
const MOST_CURVES: usize = 8;
const MOST_TRAJECTORIES: usize = 4;
/// On a grid they are those of the lowest eigenstates.
const GRID_LEVELS: usize = 4;

pub fn draw(control: &Control, optimum: &Optimum, record: &mut Record) -> Result<()> {
    let (problem, guess, mesh) =
        (&control.problem, control.problem.guess(), control.problem.mesh());
    let mut charts: Vec<_> =
        (optimum.history.len() > 1).then(|| convergence(control, optimum)).into_iter().collect();
    let mut spectra = Chart::new("Spectrum of the fields", "angular frequency");
    for ((pulse, before), (_, after)) in
        problem.split(&guess).zip(problem.split(&optimum.parameters)).take(MOST_CURVES)
    {
        let points = |unknowns: &[f64]| -> Vec<(f64, f64)> {
            let samples = pulse.samples(unknowns).into_iter();
            let steps = mesh.nodes().zip(mesh.nodes().skip(1));
            if pulse.is_smooth() {
                mesh.nodes().zip(samples).collect()
            } else {
                steps
                    .zip(samples)
                    .flat_map(|((from, to), value)| [(from, value), (to, value)])
                    .collect()
            }
        };
        charts.push(
            Chart::new(format!("The control “{}”", pulse.name()), "t")
                .curve("guess", points(before))
                .curve("optimised", points(after)),
        );
        spectra = spectra.curve(
            pulse.name(),
            mesh.frequencies().zip(spectrum(control, pulse, after).into_iter().map(f64::abs)),
        );
    }
    let points = || spectra.curves.iter().flat_map(|curve| &curve.1);
    let peak = points().map(|point| point.1).fold(0.0, f64::max);
    let reach = 1.3
        * points()
            .filter(|point| point.1 > 0.01 * peak)
            .map(|point| point.0)
            .fold(mesh.frequencies().nth(8).unwrap_or(f64::INFINITY), f64::max);
    spectra.curves.iter_mut().for_each(|curve| curve.1.retain(|point| point.0 <= reach));
    charts.push(spectra);
    if let Some(band) = control.aim.band {
        let emitted = |evaluation: &Evaluation| {
            let amplitudes = evaluation
                .means
                .iter()
                .filter(|means| means.0 == "max")
                .flat_map(|means| mesh.transform(&means.1));
            mesh.frequencies()
                .zip(amplitudes.map(|own| own.abs().max(1e-12).log10()))
                .take_while(|point| point.0 <= 1.5 * band)
                .collect::<Vec<_>>()
        };
        let chart = Chart::new("Emission spectrum, log₁₀ of the amplitude", "angular frequency");
        charts.push(
            chart
                .curve("guess", emitted(&optimum.first))
                .curve("optimised", emitted(&optimum.evaluation)),
        );
    }
    record.figures.extend(charts.into_iter().map(Figure::Chart));
    populations(control, &optimum.parameters, record)
}

fn convergence(control: &Control, optimum: &Optimum) -> Chart {
    let rows = || optimum.history.iter().map(|row| (row.number as f64, row));
    if control.aim.sign > 0.0 && rows().all(|(_, row)| row.cost > -1e-12) {
        return Chart::new("Convergence, log₁₀ of j", "iteration")
            .curve("j", rows().map(|(number, row)| (number, row.cost.max(1e-16).log10())));
    }
    let chart = Chart::new("Convergence", "iteration")
        .curve("j", rows().map(|(number, row)| (number, control.aim.sign * row.cost)));
    let terms = optimum.first.terms.iter().enumerate();
    terms.fold(chart, |chart, (k, (name, _))| {
        chart.curve(
            &format!("j_{name}"),
            rows().map(|(number, row)| (number, control.aim.sign * row.terms[k].1)),
        )
    })
}

/// A chart for each of the first trajectories. Those of the very first join the series.
fn populations(control: &Control, parameters: &[f64], record: &mut Record) -> Result<()> {
    let (stage, size) = (&control.stage, control.stage.pure.levels());
    let basis = stage
        .grid
        .as_ref()
        .map(|grid| {
            Ok::<_, propagant::Error>((
                grid.hamiltonian.space(),
                stage.eigenstates(GRID_LEVELS.min(size))?,
            ))
        })
        .transpose()?;
    let measure = |state: &[Complex64]| -> Vec<f64> {
        match &basis {
            Some((space, levels)) => levels
                .iter()
                .map(|level| space.dot(level, state).norm_sqr())
                .chain([space.norm(state).powi(2)])
                .collect(),
            None if stage.drift.is_mixed() => {
                state.iter().step_by(size + 1).take(MOST_LEVELS).map(|entry| entry.re).collect()
            }
            None => state.iter().take(MOST_LEVELS).map(Complex64::norm_sqr).collect(),
        }
    };
    let (mut tables, mut shown) = (Vec::<Vec<Vec<f64>>>::new(), None);
    control.problem.follow(parameters, |trajectory, node, state| {
        // The coherences that a gate on density matrices follows have no populations.
        if node == 0
            && tables.len() < MOST_TRAJECTORIES
            && (!stage.drift.is_mixed()
                || state.iter().step_by(size + 1).sum::<Complex64>().re > 1e-6)
        {
            shown = Some(trajectory);
            tables.push(Vec::new());
        }
        tables
            .last_mut()
            .filter(|_| shown == Some(trajectory))
            .into_iter()
            .for_each(|table| table.push(measure(state)));
    })?;
    for (index, table) in tables.iter().enumerate() {
        let name = |level: usize| {
            if basis.is_some() && level + 1 == table[0].len() {
                "survival".into()
            } else {
                format!("populations[{level}]")
            }
        };
        let mut columns: Vec<(String, Vec<f64>)> = (0..table[0].len())
            .map(|level| (name(level), table.iter().map(|row| row[level]).collect()))
            .collect();
        if index == 0 {
            record.series.extend(columns.iter().cloned());
        }
        let mut peaks: Vec<_> =
            columns.iter().map(|column| -column.1.iter().copied().fold(0.0, f64::max)).collect();
        peaks.sort_by(f64::total_cmp);
        columns.retain(|column| {
            peaks.get(MOST_CURVES).is_none_or(|least| column.1.iter().any(|value| *value > -least))
        });
        let chart = Chart::new(
            if tables.len() > 1 {
                format!("Populations from initial state {index}")
            } else {
                "Populations".into()
            },
            "t",
        );
        record.figures.push(Figure::Chart(
            columns.into_iter().fold(chart, |chart, (name, values)| {
                chart.curve(&name, stage.mesh.nodes().zip(values))
            }),
        ));
    }
    Ok(())
}
