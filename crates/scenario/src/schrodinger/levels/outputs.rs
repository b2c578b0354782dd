//! Levels as results, arrays and pictures.

use propagant::record::{Chart, Figure, Record, Value};
use propagant::schrodinger::{Levels, Meter};
use propagant::{Complex64, Outcome, Result};

use super::Bound;
use crate::schrodinger::analysis::Analyst;
use crate::schrodinger::canvas::Canvas;
use crate::schrodinger::pictures::Pictures;
use crate::schrodinger::recorder::arrays;
use crate::schrodinger::watch::Watch;

/// The states that are drawn in their well.
const MOST_DRAWN: usize = 24;

impl Bound {
    pub(super) fn record(&self, levels: Levels, outcome: Outcome) -> Result<Record> {
        let (hamiltonian, solver) = &self.stages[self.stages.len() - 1];
        let (t, mut record) = (self.time, Record::default());
        (record.method, record.reason, record.outcome) =
            (solver.method().id.into(), self.reason.clone(), outcome);
        let (mut meter, mut watch, mut pictures) = (
            Meter::new(hamiltonian),
            Watch::new(hamiltonian, &self.has_ends),
            Pictures::of_levels(hamiltonian, self.count),
        );
        let (mut analyst, mut rows) = (Analyst::new(&self.analysis.0, hamiltonian), Vec::new());
        for (index, state) in levels.states.iter().enumerate() {
            let reading = meter.read(t, state)?;
            let populations = (hamiltonian.surfaces() > 1)
                .then(|| ("populations".into(), reading.populations.iter().copied().collect()));
            rows.push(
                [
                    populations.into_iter().collect(),
                    self.observables.read(t, state)?,
                    analyst.observe(t, state, &reading)?,
                ]
                .concat(),
            );
            watch.look(index as f64, t, &reading)?;
            pictures.take(index as f64, state, &reading)?;
        }
        let list = |values: &[f64]| values.iter().copied().collect::<Value>();
        record.results.push(("energies".into(), list(&levels.energies)));
        record.results.push(match levels.chemical_potentials[..] {
            [single] => ("chemical_potential".into(), single.into()),
            _ => ("chemical_potentials".into(), list(&levels.chemical_potentials)),
        });
        record.results.extend((0..rows[0].len()).map(|column| {
            (rows[0][column].0.clone(), rows.iter().map(|row| row[column].1.clone()).collect())
        }));
        record.arrays = arrays(
            hamiltonian,
            "states",
            Some(self.count),
            levels.states.iter().flat_map(|state| state.iter().copied()).collect(),
        );
        record.figures = if hamiltonian.grid().axes().len() == 1 {
            vec![self.in_their_well(&levels)?]
        } else {
            pictures.figures()
        };
        let steps = levels.energies.iter().enumerate().flat_map(|(index, &energy)| {
            [
                (index as f64 - 0.4, energy),
                (index as f64 + 0.4, energy),
                (index as f64 + 0.5, f64::NAN),
            ]
        });
        record.figures.extend(
            (self.count > 1)
                .then(|| Figure::Chart(Chart::new("Levels", "state").curve("energy", steps))),
        );
        record.warnings = watch.warnings(|index| format!("from state {index} on"));
        if solver.relaxes() && levels.error > 10.0 * self.request.tolerance().max(1e-11) {
            let cause = if self.request.place("steps").is_some() {
                "leave out `steps` to go on until it converges"
            } else {
                "the fixed point depends on the step, so shorten that or use `itime-implicit`"
            };
            record.warnings.push(format!(
                "the relative residual {:.1e} is above the tolerance {:e}; {cause}",
                levels.error,
                self.request.tolerance()
            ));
        }
        analyst.close(t, &levels.states[self.analysis.1], &mut record)?;
        let ratios = (!levels.ratio_energies.is_empty())
            .then(|| ("ratio_energies", list(&levels.ratio_energies)));
        record.add_findings(
            (!levels.residuals.is_empty())
                .then(|| ("residuals", list(&levels.residuals)))
                .into_iter()
                .chain(ratios)
                .chain(levels.step.map(|step| ("step", step.into())))
                .collect(),
        );
        Ok(record)
    }

    /// The real part of each state on one line, drawn at the height of its level.
    fn in_their_well(&self, levels: &Levels) -> Result<Figure> {
        let (hamiltonian, canvas) = (self.hamiltonian(), Canvas::new(self.hamiltonian().grid()));
        let (nodes, shown) = (canvas.grid.axes()[0].nodes(), self.count.min(MOST_DRAWN));
        let wells = (0..hamiltonian.surfaces())
            .map(|surface| {
                Ok(canvas.field(
                    &hamiltonian
                        .potential(surface)
                        .values(self.time, hamiltonian.grid().points())?,
                ))
            })
            .collect::<Result<Vec<_>>>()?;
        let heights = if self.count == 1 {
            &levels.chemical_potentials[..1]
        } else {
            &levels.energies[..shown]
        };
        let (floor, top) =
            (wells.iter().flatten().copied().fold(f64::MAX, f64::min), heights[shown - 1]);
        let rise = Some(if shown > 1 { (top - heights[0]) / (shown - 1) as f64 } else { 0.0 })
            .filter(|&rise| rise > 1e-3 * (top - floor).min(top.abs()))
            .unwrap_or((top - floor).min(top.abs()).max(1e-300));
        let mut chart = Chart::new(
            "States at the heights of their levels",
            hamiltonian.grid().axes()[0].name(),
        );
        let states: Vec<_> =
            levels.states[..shown].iter().map(|state| canvas.state(state)).collect();
        for (surface, well) in wells.iter().enumerate() {
            let visible = |&(_, level): &(f64, f64)| {
                (heights[0] - 4.0 * rise..top + 1.5 * rise).contains(&level)
            };
            let label = |name: &str| {
                if wells.len() > 1 { format!("{name} on surface {surface}") } else { name.into() }
            };
            let line = |(state, height): (&std::borrow::Cow<'_, [Complex64]>, &f64)| {
                let scale =
                    0.45 * rise / state.iter().map(|value| value.norm()).fold(0.0, f64::max);
                nodes
                    .iter()
                    .zip(&state[surface * nodes.len()..])
                    .map(|(&x, value)| (x, height + scale * value.re))
                    .chain([(nodes[0], f64::NAN)])
                    .collect::<Vec<_>>()
            };
            chart = chart.curve(&label("ψ"), states.iter().zip(heights).flat_map(line));
            chart = chart.curve(
                &label("V"),
                nodes
                    .iter()
                    .copied()
                    .zip(well.iter().copied())
                    .map(|point| if visible(&point) { point } else { (point.0, f64::NAN) }),
            );
        }
        Ok(Figure::Chart(chart))
    }
}
