//! One run in time, with its reference run.

use std::time::Instant;

use propagant::checkpoint::Keeper;
use propagant::linalg::harmonics;
use propagant::maxwell::{Fields, Maxwell, Monitor};
use propagant::record::{Chart, Figure, Record, Value};
use propagant::{Driver, Error, Observer, Outcome, Stepper};

use super::Setup;
use super::read::observe::Quantity;
use super::recorder::Recorder;
use super::spectra::{self, Meaning, Readings};
use super::timeline::Timeline;
use super::waveform::Waveforms;
use crate::failure::Result;
use crate::plan::Monitor as Progress;

/// The samples of a probe in its chart, and those from which resonances are found.
const CHARTED: usize = 4001;
const RINGING: usize = 1 << 18;
/// A Fourier transform that ends with more than this share of the peak energy left is cut short.
const DECAYED: f64 = 1e-5;
/// The driver gets control back after about this many updates of a cell, but no fewer steps than a few tiles hold.
const BATCH: (f64, f64) = (4e8, 128.0);

pub struct Transient {
    pub timeline: Timeline,
    /// The number of each observable's monitor. Those of the spectrum come first.
    pub monitors: Vec<Option<usize>>,
    /// The time from which the sources are silent, and the share of the peak energy at which the run ends after that.
    pub silent_from: f64,
    pub decay: Option<f64>,
}

impl Transient {
    /// Gives the problems of `setup` their monitors.
    pub fn new(
        setup: &mut Setup,
        timeline: Timeline,
        waveforms: &Waveforms,
        decay: Option<f64>,
    ) -> Result<Self> {
        let (span, silent_from) = (timeline.span, waveforms.end());
        let frequencies = setup.spectrum.frequencies.as_deref().unwrap_or_default();
        let mut all: Vec<_> =
            setup.spectrum.gauges().map(|gauge| Monitor::spectrum(gauge, frequencies)).collect();
        setup.reference = setup
            .reference
            .as_ref()
            .map(|reference| reference.monitored(all.clone()))
            .transpose()?;
        let mut monitors = Vec::new();
        for observable in &setup.observables {
            let series = |gauge, samples: usize| {
                Monitor::series(
                    gauge,
                    span.start(),
                    span.duration() / (samples - 1) as f64,
                    samples,
                )
            };
            let monitor = match (&observable.quantity, observable.gauge(), &observable.frequencies)
            {
                (_, Some(gauge), Some(frequencies)) => Some(Monitor::spectrum(gauge, frequencies)),
                (Quantity::Resonances(..), _, _)
                    if (span.end() - silent_from) / span.duration() < 0.05 =>
                {
                    return Err(observable.refuse(
                        "needs the fields to ring freely, and a source is on until the end",
                        "use a pulse, and run well past it",
                    ));
                }
                (Quantity::Resonances(gauge, _), _, _) => {
                    Some(Monitor::series(gauge, silent_from, 0.0, RINGING))
                }
                (_, Some(gauge), _) if observable.is_probe() && timeline.has_rows_between => {
                    Some(series(gauge, timeline.rows.len()))
                }
                // Inside Yee's tiles a probe is free, so its chart can show every swing.
                (_, Some(gauge), _)
                    if observable.is_probe()
                        && setup.solver.step_limit(&setup.problem).is_some() =>
                {
                    Some(series(gauge, CHARTED))
                }
                _ => None,
            };
            monitors.push(monitor.as_ref().map(|_| all.len()));
            all.extend(monitor);
        }
        setup.problem = setup.problem.monitored(all)?;
        Ok(Self { timeline, monitors, silent_from, decay })
    }

    pub fn run(
        &self,
        setup: &Setup,
        progress: Progress<'_>,
        keeper: &Keeper,
        record: &mut Record,
    ) -> Result<()> {
        let count = setup.spectrum.frequencies.as_ref().map_or(0, Vec::len);
        let readings = |fields: &Fields, monitor: usize, count: usize| -> Readings {
            (0..count).map(|index| fields.spectrum(monitor, index)).collect()
        };
        let of_spectrum = |fields: &Fields| -> Vec<_> {
            (0..setup.spectrum.gauges().count())
                .map(|monitor| readings(fields, monitor, count))
                .collect()
        };
        let (reference, extra, mut remaining) = keeper.stage("reference", || -> Result<_> {
            let Some(problem) = &setup.reference else { return Ok(Default::default()) };
            let mut recorder = Recorder::new(setup, self, true);
            let (fields, outcome, _) =
                setup.evolve(problem, &self.timeline, Some(&mut recorder), progress, keeper)?;
            Ok((of_spectrum(&fields), outcome, recorder.remaining()))
        })?;
        let mut recorder = Recorder::new(setup, self, false);
        let (fields, outcome, findings) =
            setup.evolve(&setup.problem, &self.timeline, Some(&mut recorder), progress, keeper)?;
        record.outcome = outcome;
        record.outcome.work += extra.work;
        record.outcome.elapsed += extra.elapsed;
        setup
            .judge(outcome.error_estimate.map(|error| error * recorder.remaining().sqrt()), record);
        remaining = recorder.remaining().max(remaining);
        let mut pictures = Record::default();
        recorder.finish(&fields, &mut pictures);
        (record.times, record.series, record.results) =
            (pictures.times, pictures.series, pictures.results);
        if setup.frequencies.is_some() {
            let is_probe =
                |name: &str| setup.observables.iter().any(|own| own.name == name && own.is_probe());
            record
                .results
                .iter_mut()
                .filter(|result| is_probe(&result.0))
                .for_each(|result| result.1 = Value::List(vec![result.1.clone()]));
        }
        if let Some(frequencies) = &setup.spectrum.frequencies {
            record.results.push(("frequencies".into(), frequencies.iter().copied().collect()));
            setup.spectrum.store(frequencies, [&of_spectrum(&fields), &reference], record);
        }
        for (observable, monitor) in setup
            .observables
            .iter()
            .zip(&self.monitors)
            .filter_map(|(own, monitor)| Some((own, (*monitor)?)))
        {
            match (&observable.quantity, &observable.frequencies) {
                (_, Some(frequencies)) => spectra::store(
                    observable,
                    frequencies,
                    readings(&fields, monitor, frequencies.len()),
                    Meaning::Complex,
                    record,
                ),
                (Quantity::Resonances(_, band), _) => resonances(
                    &observable.name,
                    fields.series(monitor),
                    *band,
                    setup.meaning(),
                    record,
                ),
                _ => {}
            }
        }
        let has_transforms = count > 0
            || setup.observables.iter().any(|observable| observable.frequencies.is_some());
        if has_transforms && remaining > DECAYED
            || self.decay.is_some_and(|decay| remaining >= decay)
        {
            let harm =
                if has_transforms { ", which cuts the Fourier transforms short" } else { "" };
            record.warnings.push(format!("the fields have not decayed by the end: {remaining:.1e} of the peak energy is left{harm}; run longer"));
        }
        // The spectra come before the curves in time.
        record.figures.append(&mut pictures.figures);
        record.add_findings(findings);
        record.arrays.splice(
            0..0,
            fields.into_arrays().into_iter().map(|(component, entries)| {
                setup.array(component.name(), component, None, entries)
            }),
        );
        record.arrays.append(&mut pictures.arrays);
        Ok(())
    }
}

impl Setup {
    /// Advances the initial fields of `problem`, and returns them with the outcome and the method's findings.
    pub fn evolve(
        &self,
        problem: &Maxwell,
        timeline: &Timeline,
        observer: Option<&mut dyn Observer<Fields>>,
        progress: Progress<'_>,
        keeper: &Keeper,
    ) -> Result<(Fields, Outcome, super::Findings)> {
        let (mut fields, schedule, started) =
            (self.initial_fields(problem)?, timeline.schedule()?, Instant::now());
        let (solver, mut findings) = self.scanned(problem, problem.waves(), timeline.span)?;
        let mut stepper =
            solver.stepper(problem, timeline.span).map_err(|error| self.blame(error))?;
        let (planning, cells) =
            (started.elapsed(), problem.grid().shape().into_iter().product::<usize>() as f64);
        let batch = if solver.step_limit(problem).is_some() {
            (BATCH.0 / cells).max(BATCH.1)
        } else {
            BATCH.0 / 50.0 / cells.max(1000.0)
        };
        let driver = Driver::new().monitor(progress).keeper(keeper).batch(batch as u64);
        let mut driver = match observer {
            Some(observer) => driver.observer(observer),
            None => driver,
        };
        let (tolerance, is_checked) =
            (self.request.tolerance(), self.request.estimate || self.request.tolerance.is_some());
        stepper.set_tolerance(tolerance);
        let outcome = match (stepper.is_adaptive(), timeline.steps) {
            (false, None) => {
                driver.solve(&mut stepper, &schedule, &fields, tolerance).map(|(end, outcome)| {
                    fields = end;
                    outcome
                })
            }
            (false, Some(_)) if is_checked => {
                driver.run_and_estimate(&mut stepper, &schedule, &mut fields)
            }
            _ => driver.run(&mut stepper, &schedule, &mut fields),
        };
        let mut outcome = outcome.map_err(|error: Error| self.blame(error))?;
        outcome.elapsed += planning;
        findings.extend(stepper.findings());
        Ok((fields, outcome, findings))
    }
}

/// Adds the frequencies, the quality factors and the amplitudes of the modes that ring in a signal.
fn resonances(
    name: &str,
    (times, values): (&[f64], Vec<propagant::Complex64>),
    band: (f64, f64),
    meaning: Meaning,
    record: &mut Record,
) {
    // The step changes only at the jumps of a source, so the last stretch is even.
    let interval = times.last_chunk().map_or(0.0, |[before, last]| last - before);
    let first = times
        .windows(2)
        .rposition(|pair| (pair[1] - pair[0] - interval).abs() > 1e-6 * interval.abs())
        .map_or(0, |uneven| uneven + 1);
    let interval = times
        .last()
        .map_or(0.0, |last| (last - times[first]).abs() / (times.len() - first - 1) as f64);
    let modes = harmonics(&values[first..], interval, band).unwrap_or_else(|error| {
        record.warnings.push(format!(
            "`{name}` has too short or too coarse a signal ({}); run longer, or in shorter steps",
            error.cause()
        ));
        Vec::new()
    });
    // A real signal has the other half of each amplitude at the negative frequency.
    let amplitudes: Vec<f64> = modes
        .iter()
        .map(|mode| mode.amplitude.norm() * if meaning == Meaning::Real { 2.0 } else { 1.0 })
        .collect();
    record.results.extend([
        (name.into(), modes.iter().map(|mode| mode.frequency).collect()),
        (format!("{name}.q"), modes.iter().map(|mode| mode.quality()).collect()),
        (format!("{name}.amplitude"), amplitudes.iter().copied().collect()),
    ]);
    let lines = modes
        .iter()
        .zip(amplitudes)
        .flat_map(|(mode, amplitude)| [0.0, amplitude, 0.0].map(|height| (mode.frequency, height)));
    record.figures.push(Figure::Chart(
        Chart::new(format!("{name}: the amplitude of each resonance"), "f")
            .curve(name, [(band.0, 0.0)].into_iter().chain(lines).chain([(band.1, 0.0)])),
    ));
}
