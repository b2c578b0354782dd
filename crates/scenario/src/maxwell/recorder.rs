//! What is written down each time that a run stops.

use propagant::checkpoint::Archive;
use propagant::maxwell::Fields;
use propagant::record::{Chart, Figure, Record, Value};
use propagant::{Complex64, Observer};

use super::Setup;
use super::pictures::Frames;
use super::read::evaluate;
use super::read::observe::{Observable, Quantity};
use super::spectra::{Meaning, Readings};
use super::transient::Transient;
use crate::series::Series;

pub struct Recorder<'a> {
    setup: &'a Setup,
    run: &'a Transient,
    /// Whether to follow only the energy.
    is_blind: bool,
    series: Series,
    frames: Frames,
    /// For each observable that is a field over a region, its values at each row.
    snapshots: Vec<Readings>,
    /// The time of each stop, with the whole and the electric energy.
    energies: Vec<[f64; 3]>,
}

impl<'a> Recorder<'a> {
    pub fn new(setup: &'a Setup, run: &'a Transient, is_blind: bool) -> Self {
        let (frames, snapshots) = (setup.stage.frames(), vec![Vec::new(); setup.observables.len()]);
        Self {
            setup,
            run,
            is_blind,
            series: Series::default(),
            frames,
            snapshots,
            energies: Vec::new(),
        }
    }

    /// The last energy over the highest.
    pub fn remaining(&self) -> f64 {
        let peak = self.energies.iter().map(|energy| energy[1]).fold(f64::MIN_POSITIVE, f64::max);
        self.energies.last().map_or(0.0, |energy| energy[1] / peak)
    }

    fn probe(&self, value: Complex64) -> Value {
        self.setup.meaning().value(value)
    }

    fn row(&mut self, t: f64, [_, whole, electric]: [f64; 3], fields: &Fields) {
        let (mut row, dimensions) = (
            vec![("energy".into(), whole.into()), ("electric_energy".into(), electric.into())],
            self.setup.problem.grid().dimensions(),
        );
        for (index, observable) in
            self.setup.observables.iter().enumerate().filter(|own| own.1.frequencies.is_none())
        {
            let value = match &observable.quantity {
                Quantity::Field(gauge) if gauge.points() == 1 => self.probe(fields.read(gauge)[0]),
                Quantity::Flux(surface) => surface.flux(&fields.read(surface.gauge())).into(),
                Quantity::Energy(weight) => fields
                    .weighted_energy(|position| evaluate(weight, dimensions, position, t).re)
                    .into(),
                Quantity::Field(gauge) => {
                    self.snapshots[index].push(fields.read(gauge));
                    continue;
                }
                _ => continue,
            };
            row.push((observable.name.clone(), value));
        }
        self.series.push(t, row);
    }

    /// Fills the table from the monitors of the probes. The energy is known only at the stops.
    fn rows_between(&mut self, probes: &[(&Observable, usize)], fields: &Fields) {
        let stops: Vec<f64> = self.energies.iter().map(|energy| energy[0]).collect();
        let series: Vec<_> = probes.iter().map(|probe| fields.series(probe.1)).collect();
        for (row, &t) in series[0].0.iter().enumerate() {
            let [_, whole, electric] =
                self.run.timeline.find(&stops, t).map_or([f64::NAN; 3], |stop| self.energies[stop]);
            let values = probes
                .iter()
                .zip(&series)
                .map(|((probe, _), series)| (probe.name.clone(), self.probe(series.1[row])));
            let row =
                [("energy".into(), whole.into()), ("electric_energy".into(), electric.into())]
                    .into_iter()
                    .chain(values)
                    .collect();
            self.series.push(t, row);
        }
    }

    pub fn finish(mut self, fields: &Fields, record: &mut Record) {
        let monitored = self.setup.observables.iter().zip(&self.run.monitors);
        let probes: Vec<_> = monitored
            .filter_map(|(observable, monitor)| {
                Some((observable, monitor.filter(|_| observable.is_probe())?))
            })
            .collect();
        let timeline = &self.run.timeline;
        if let Some(&energy) = self.energies.last() {
            if timeline.has_rows_between {
                self.rows_between(&probes, fields);
            } else if self.series.times().last() != Some(&energy[0]) {
                // The run has ended early, between two rows.
                self.row(energy[0], energy, fields);
            }
        }
        record.figures.extend(self.setup.stage.figures(&self.setup.problem, self.frames, "t"));
        for (observable, snapshots) in self.setup.observables.iter().zip(self.snapshots) {
            let (name, dense) = (
                observable.name.as_str(),
                probes.iter().find(|probe| probe.0.name == observable.name),
            );
            match (&observable.quantity, dense) {
                _ if observable.frequencies.is_some() => {}
                (Quantity::Field(gauge), _) if gauge.points() > 1 => {
                    record.arrays.push(self.setup.meaning().array(name, gauge, snapshots))
                }
                (_, Some((_, monitor))) => {
                    let ((times, values), title) = (
                        fields.series(*monitor),
                        if self.setup.meaning() == Meaning::Real {
                            name.into()
                        } else {
                            format!("Re {name}")
                        },
                    );
                    record.figures.push(Figure::Chart(
                        Chart::new(title, "t")
                            .curve(name, times.iter().zip(values).map(|(&t, value)| (t, value.re))),
                    ));
                }
                (Quantity::Field(_) | Quantity::Flux(_) | Quantity::Energy(_), _)
                    if timeline.rows.len() > 2 =>
                {
                    record.figures.push(self.series.chart(name, name))
                }
                _ => {}
            }
        }
        if let [first, _, _, ..] = self.energies[..] {
            let is_kept = self.setup.problem.is_closed() && self.setup.problem.waves().is_empty();
            let (title, offset) = if is_kept {
                (format!("Drift of energy from {:.6}", first[1]), first[1])
            } else {
                ("energy".into(), 0.0)
            };
            record.figures.push(Figure::Chart(Chart::new(title, "t").curve(
                "energy",
                self.energies.iter().map(|energy| (energy[0], energy[1] - offset)),
            )));
        }
        self.series.store(record);
    }
}

impl Observer<Fields> for Recorder<'_> {
    fn observe(&mut self, t: f64, fields: &Fields) -> propagant::Result<()> {
        let (energies, timeline) = (fields.energies(), &self.run.timeline);
        let energy = [t, energies.iter().sum(), energies[0]];
        self.energies.push(energy);
        if !self.is_blind {
            let is_last = self.is_done() || timeline.find(&[timeline.span.end()], t).is_some();
            self.setup.stage.take(&mut self.frames, t, is_last, &|gauge| fields.read(gauge));
            if !timeline.has_rows_between && timeline.find(&timeline.rows, t).is_some() {
                self.row(t, energy, fields);
            }
        }
        Ok(())
    }

    fn begin(&mut self) {
        *self = Self::new(self.setup, self.run, self.is_blind);
    }

    fn is_done(&self) -> bool {
        let is_silent =
            self.energies.last().is_some_and(|energy| energy[0] >= self.run.silent_from);
        self.run.decay.is_some_and(|decay| is_silent && self.remaining() < decay)
    }

    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant::persist!(archive; self.series, self.frames, self.snapshots, self.energies);
    }
}
