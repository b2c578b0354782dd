//! One state for each frequency of the sources: the periodic one, or that at the end of a run.

use std::time::Instant;

use propagant::checkpoint::{Archive, Keeper};
use propagant::maxwell::{Fields, Gauge, Maxwell, Task, Unknowns};
use propagant::polynomial::forced::Wave;
use propagant::record::{Entries, Record};
use propagant::{Complex64, Driver, Outcome, State, Stepper, Vector, Work};

use super::pictures::Frames;
use super::spectra::{self, Meaning, Readings};
use super::timeline::Timeline;
use super::{Setup, report_progress};
use crate::failure::Result;
use crate::plan::Monitor;

/// Whole fields are stored for every frequency as long as they take no more than this.
pub const MOST_BYTES: f64 = 2.5e8;
/// The note of the frequencies that are done.
const DONE: &str = "frequencies";

/// What is kept of each frequency's state.
struct Collection<'a> {
    setup: &'a Setup,
    frequencies: &'a [f64],
    observed: Vec<Readings>,
    spectrum: Vec<Readings>,
    frames: Frames,
    energies: Vec<f64>,
    /// For each component, its values at all frequencies so far.
    fields: Option<Vec<Vec<Complex64>>>,
}

impl<'a> Collection<'a> {
    fn new(setup: &'a Setup, frequencies: &'a [f64]) -> Self {
        let grid = setup.problem.grid();
        Self {
            setup,
            frequencies,
            observed: vec![Vec::new(); setup.observables.len()],
            spectrum: vec![Vec::new(); setup.spectrum.gauges().count()],
            frames: setup.stage.frames(),
            energies: Vec::new(),
            fields: (2.0 * grid.group().total(grid.bytes().0) * frequencies.len() as f64
                <= MOST_BYTES)
                .then(|| vec![Vec::new(); grid.components().len()]),
        }
    }

    fn take(&mut self, index: usize, read: &dyn Fn(&Gauge) -> Vec<Complex64>) {
        self.setup
            .observables
            .iter()
            .zip(&mut self.observed)
            .for_each(|(observable, readings)| readings.extend(observable.gauge().map(read)));
        self.setup
            .spectrum
            .gauges()
            .zip(&mut self.spectrum)
            .for_each(|(gauge, readings)| readings.push(read(gauge)));
        self.setup.stage.take(
            &mut self.frames,
            self.frequencies[index],
            index + 1 == self.frequencies.len(),
            read,
        );
    }

    /// Adds `factor` times `fields` to those of the frequency with this `index`.
    fn keep(&mut self, index: usize, factor: Complex64, fields: impl FnOnce() -> Fields) {
        let Some(stacks) = &mut self.fields else { return };
        for (stack, (_, entries)) in stacks.iter_mut().zip(fields().into_arrays()) {
            let values = match entries {
                Entries::Real(values) => values.into_iter().map(Complex64::from).collect(),
                Entries::Complex(values) => values,
                _ => Vec::new(),
            };
            stack.resize((index + 1) * values.len(), Complex64::ZERO);
            propagant::kernels::axpy(factor, &values, &mut stack[index * values.len()..]);
        }
    }

    /// Takes the final `fields` of the next frequency's run.
    fn push(&mut self, fields: Fields) {
        let index = self.energies.len();
        self.energies.push(fields.norm().powi(2) / 2.0);
        self.take(index, &|gauge| fields.read(gauge));
        self.keep(index, Complex64::ONE, || fields);
    }

    fn persist(&mut self, outcome: &mut Outcome, archive: &mut Archive<'_>) {
        propagant::persist!(archive; *outcome, self.energies, self.observed, self.spectrum, self.frames, self.fields);
    }

    fn store(self, meaning: Meaning, record: &mut Record) {
        let Self { setup, frequencies, .. } = self;
        record.results.insert(0, ("frequencies".into(), frequencies.iter().copied().collect()));
        record.figures.splice(0..0, setup.stage.figures(&setup.problem, self.frames, "f"));
        for (&component, stack) in
            setup.problem.grid().components().iter().zip(self.fields.into_iter().flatten())
        {
            let entries = if meaning == Meaning::Real {
                Entries::Real(stack.iter().map(|value| value.re).collect())
            } else {
                Entries::Complex(stack)
            };
            record.arrays.push(setup.array(
                component.name(),
                component,
                Some(frequencies.len()),
                entries,
            ));
        }
        for (observable, readings) in setup.observables.iter().zip(self.observed) {
            spectra::store(observable, frequencies, readings, meaning, record);
        }
    }
}

/// The periodic states.
pub fn steady(
    setup: &Setup,
    frequencies: &[f64],
    monitor: Monitor<'_>,
    record: &mut Record,
) -> Result<()> {
    let (mut work, mut elapsed) = (Work::default(), std::time::Duration::ZERO);
    let mut solve = |problem: &Maxwell, keeps: bool| {
        let (mut collection, mut started) = (Collection::new(setup, frequencies), Instant::now());
        collection.fields = collection.fields.filter(|_| keeps);
        let unknowns = Unknowns::new(problem)?;
        let sweep = setup.solver.steady()?.solve(
            unknowns.system(),
            unknowns.shape(),
            frequencies,
            setup.request.tolerance(),
            |index, phasors| {
                elapsed += started.elapsed();
                collection.take(index, &|gauge| unknowns.read(gauge, phasors));
                for unit in [Complex64::ONE, Complex64::I] {
                    collection.keep(index, unit, || {
                        let mut fields = Fields::zeros(problem);
                        unknowns.scatter(
                            &phasors
                                .iter()
                                .map(|phasor| (phasor * unit.conj()).re)
                                .collect::<Vec<_>>(),
                            &mut fields,
                        );
                        fields
                    });
                }
                started = Instant::now();
                report_progress(monitor, (index + 1) as f64 / frequencies.len() as f64, work)
            },
        )?;
        work += sweep.work;
        Ok((collection, sweep))
    };
    let reference = setup
        .reference
        .as_ref()
        .map(|problem| solve(problem, false))
        .transpose()
        .map_err(|error| setup.blame(error))?;
    let (collection, sweep) = solve(&setup.problem, true).map_err(|error| setup.blame(error))?;
    if let Some((reference, _)) = reference {
        setup.spectrum.store(frequencies, [&collection.spectrum, &reference.spectrum], record);
    }
    collection.store(Meaning::Phasor, record);
    (record.outcome.work, record.outcome.elapsed) = (work, elapsed);
    let worst = sweep.residuals.iter().copied().fold(0.0, f64::max);
    if worst > 10.0 * setup.request.tolerance() {
        record.warnings.push(format!("the residual {worst:.1e} is above the tolerance {:e}; rounding or the number of `cycles` allows no less", setup.request.tolerance()));
    }
    let mut findings = vec![("residual", sweep.residuals.into_iter().collect())];
    if setup.solver.method().id != "steady" {
        findings.extend([
            ("iterations", sweep.iterations.iter().map(|&count| count as f64).collect()),
            ("factorisations", (sweep.factorisations as f64).into()),
        ]);
    }
    record.add_findings(findings);
    Ok(())
}

/// The states at the end of runs under a sine of each frequency.
pub fn in_time(
    setup: &Setup,
    frequencies: &[f64],
    timeline: &Timeline,
    monitor: Monitor<'_>,
    keeper: &Keeper,
    record: &mut Record,
) -> Result<()> {
    let waves = frequencies
        .iter()
        .map(|&frequency| Wave::sine(frequency))
        .collect::<propagant::Result<Vec<_>>>()?;
    let (mut collection, mut findings) = (Collection::new(setup, frequencies), Vec::new());
    if setup.solver.task() == Task::Waveforms {
        let (initial, started) = (setup.initial_fields(&setup.problem)?, Instant::now());
        let (unknowns, (solver, scan)) =
            (Unknowns::new(&setup.problem)?, setup.scanned(&setup.problem, &waves, timeline.span)?);
        let mut packed = vec![0.0; unknowns.system().matrix().size()];
        unknowns.gather(&initial, &mut packed);
        let (mut states, mut stepper) = (
            Vector::from(packed.repeat(waves.len())),
            solver
                .for_waves(&unknowns, &waves, timeline.span)
                .map_err(|error| setup.blame(error))?,
        );
        stepper.set_tolerance(setup.request.tolerance());
        record.outcome = Driver::new()
            .monitor(monitor)
            .keeper(keeper)
            .batch(1)
            .run(&mut stepper, &timeline.schedule()?, &mut states)
            .map_err(|error| setup.blame(error))?;
        (record.outcome.elapsed, findings) =
            (started.elapsed(), [scan, stepper.findings()].concat());
        for state in states.chunks(packed.len()) {
            let mut fields = initial.clone();
            unknowns.scatter(state, &mut fields);
            collection.push(fields);
        }
    } else {
        keeper.recall(DONE, &mut |archive| collection.persist(&mut record.outcome, archive))?;
        for wave in &waves[collection.energies.len()..] {
            let (fields, mut outcome, _) =
                setup.evolve(&setup.problem.driven_by(wave), timeline, None, monitor, keeper)?;
            let Outcome { work, elapsed, error_estimate, .. } = record.outcome;
            outcome.error_estimate =
                outcome.error_estimate.map(|error| error.max(error_estimate.unwrap_or(0.0)));
            (outcome.work, outcome.elapsed) = (outcome.work + work, outcome.elapsed + elapsed);
            record.outcome = outcome;
            collection.push(fields);
            keeper.note(DONE, &mut |archive| collection.persist(&mut record.outcome, archive));
        }
    }
    setup.judge(record.outcome.error_estimate, record);
    record.results.push(("energy".into(), collection.energies.iter().copied().collect()));
    collection.store(setup.meaning(), record);
    record.add_findings(findings);
    Ok(())
}
