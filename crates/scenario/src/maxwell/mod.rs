//! Kind `maxwell`: electromagnetic fields on a Yee grid.

mod checks;
mod density;
mod pictures;
mod plan;
mod read;
mod recorder;
mod spectra;
mod stored;
mod study;
mod sweep;
mod timeline;
mod transient;
mod waveform;

use std::ops::Range;
use std::time::Duration;

use propagant::checkpoint::Keeper;
use propagant::formula::Formula;
use propagant::limits::Bytes;
use propagant::maxwell::{Component, Fields, Maxwell, Sampling, Solver, Unknowns};
use propagant::polynomial::forced::Wave;
use propagant::record::{Array, Entries, Figure, Record, Value};
use propagant::{Error, Progress, Span, Work};

use self::pictures::Stage;
pub use self::plan::read;
use self::read::evaluate;
use self::read::observe::{Observable, Spectrum};
use self::spectra::Meaning;
pub use self::stored::Stored;
use self::timeline::Timeline;
use self::transient::Transient;
use crate::failure::{Failure, Result};
use crate::plan::{Job, Monitor};
use crate::read::method::Request;
use crate::read::time::Timing;
use crate::{Comparison, Outline, Study};

pub const TABLES: &[&str] =
    &["grid", "medium", "shapes", "sources", "initial", "time", "method", "observe", "spectrum"];

type Findings = Vec<(&'static str, Value)>;

/// What all kinds of run share.
pub struct Setup {
    problem: Maxwell,
    /// The problem of the reference run, and that on which `γ` is scanned.
    reference: Option<Maxwell>,
    coarse: Option<Maxwell>,
    initial: Vec<(Component, Formula, Option<Range<usize>>)>,
    /// The frequencies of the sources, if they have no waveform.
    frequencies: Option<Vec<f64>>,
    solver: Solver,
    reason: Option<&'static str>,
    request: Request,
    timing: Option<Timing>,
    observables: Vec<Observable>,
    spectrum: Spectrum,
    stage: Stage,
    memory: Bytes,
    memory_limit: Bytes,
    /// Where to blame what only a run can find.
    place: Option<Range<usize>>,
}

pub enum Run {
    Transient(Transient),
    Sweep(Timeline),
    Steady,
    Density(Sampling),
}

struct Planned {
    setup: Setup,
    run: Run,
    warnings: Vec<String>,
}

impl Setup {
    fn blame(&self, error: Error) -> Failure {
        match error.subject() {
            Some("frequencies") => Failure::from(error).at(self.place.clone()),
            _ => self.request.blame(error, self.place.clone()),
        }
    }

    fn meaning(&self) -> Meaning {
        if self.problem.grid().is_complex() { Meaning::Complex } else { Meaning::Real }
    }

    fn initial_fields(&self, problem: &Maxwell) -> Result<Fields> {
        let (mut fields, t) = (
            Fields::zeros(problem),
            self.timing.as_ref().map_or(0.0, |timing| timing.span.start()),
        );
        for (component, formula, place) in &self.initial {
            let set = fields.set(*component, |position| {
                evaluate(formula, problem.grid().dimensions(), position, t)
            });
            set.map_err(|error| Failure::from(error).at(place.clone()))?;
        }
        Ok(fields)
    }

    /// The method, after its scan for `γ` if it makes one, with what that has found.
    fn scanned(&self, problem: &Maxwell, waves: &[Wave], span: Span) -> Result<(Solver, Findings)> {
        if self.solver.method().id != "gamma-scan" {
            return Ok((self.solver.clone(), Vec::new()));
        }
        let unknowns = Unknowns::new(self.coarse.as_ref().unwrap_or(problem))?;
        let (solver, trials) = self
            .solver
            .clone()
            .scanned(&unknowns, waves, span)
            .map_err(|error| self.blame(error))?;
        let best = trials.iter().min_by(|a, b| a.1.total_cmp(&b.1)).map_or(f64::NAN, |best| best.0);
        let findings = [
            ("gammas", trials.iter().map(|trial| trial.0).collect()),
            ("gamma_residuals", trials.iter().map(|trial| trial.1).collect()),
        ];
        Ok((solver, [("gamma", best.into())].into_iter().chain(findings).collect()))
    }

    /// Warns of an `error`, relative to the largest norm of the run, that is above the tolerance.
    fn judge(&self, error: Option<f64>, record: &mut Record) {
        let usual =
            if self.solver.method().order.is_some() { 1e-2 } else { self.request.tolerance() };
        let tolerance = self.request.tolerance.unwrap_or(usual);
        let is_cut = self.request.settings.number("kappa").is_ok_and(|kappa| kappa.is_some())
            && self.request.tolerance.is_none();
        if let Some(error) = error.filter(|&error| error > 3.0 * tolerance && !is_cut) {
            record.warnings.push(format!("the estimated error {error:.1e} is above the tolerance {tolerance:e}; rounding or the method's fixed settings allow no less"));
        }
    }

    /// `entries` on the nodes of `component`, for this many `frequencies` if they are stacked.
    fn array(
        &self,
        name: &str,
        component: Component,
        frequencies: Option<usize>,
        entries: Entries,
    ) -> Array {
        let grid = self.problem.grid();
        let positions = [0, 1, 2].map(|axis| grid.positions(component, axis));
        let shape = frequencies
            .into_iter()
            .chain(positions[..grid.dimensions()].iter().map(Vec::len))
            .collect();
        spectra::with_volume(
            Array::new(name, shape, entries)
                .divided(grid.group(), usize::from(frequencies.is_some())),
            &positions,
        )
    }

    fn resolution(&self) -> Vec<(String, usize)> {
        let resolution = 1.0 / self.problem.grid().spacing();
        let is_whole = (resolution - resolution.round()).abs() < 1e-9 * resolution;
        is_whole
            .then(|| ("grid.resolution".into(), resolution.round() as usize))
            .into_iter()
            .collect()
    }
}

fn report_progress(monitor: Monitor<'_>, fraction: f64, work: Work) -> propagant::Result<()> {
    if monitor(Progress::new(fraction, work)).is_break() {
        Err(Error::cancelled(0.0))
    } else {
        Ok(())
    }
}

impl Job for Planned {
    fn outline(&self) -> Result<Outline> {
        let (setup, grid) = (&self.setup, self.setup.problem.grid());
        let (shape, names): (Vec<_>, Vec<_>) = (
            grid.shape().iter().map(usize::to_string).collect(),
            grid.components().iter().map(|own| own.name()).collect(),
        );
        let steps = match &self.run {
            Run::Transient(Transient { timeline, .. }) | Run::Sweep(timeline) => {
                timeline.schedule().map(|schedule| schedule.steps().zip(schedule.longest_step()))?
            }
            Run::Steady | Run::Density(_) => None,
        };
        Ok(Outline {
            problem: format!(
                "{} on {} cells, with {} unknowns{}",
                names.join(", "),
                shape.join(" × "),
                grid.unknowns(),
                if setup.problem.is_closed() { ", closed" } else { "" }
            ),
            method: setup.solver.method().id.into(),
            composition: setup.request.scheme.as_ref().map(|scheme| scheme.name().into()),
            reason: setup.reason.map(String::from),
            steps,
            tolerance: setup.request.tolerance(),
            memory: setup.memory,
            warnings: self.warnings.clone(),
        })
    }

    fn run(&self, monitor: Monitor<'_>, keeper: &Keeper) -> Result<Record> {
        let (setup, mut record) = (&self.setup, Record::default());
        let (frequencies, Outline { method, composition, reason, warnings, .. }) =
            (setup.frequencies.as_deref().unwrap_or_default(), self.outline()?);
        (record.method, record.composition, record.reason, record.warnings) =
            (method, composition, reason, warnings);
        match &self.run {
            Run::Transient(transient) => transient.run(setup, monitor, keeper, &mut record),
            Run::Sweep(timeline) => {
                sweep::in_time(setup, frequencies, timeline, monitor, keeper, &mut record)
            }
            Run::Steady => sweep::steady(setup, frequencies, monitor, &mut record),
            Run::Density(sampling) => density::run(setup, sampling, monitor, keeper, &mut record),
        }?;
        record.figures.insert(0, setup.stage.structure(&setup.problem));
        record.figures.sort_by_key(|figure| !matches!(figure, Figure::Film(_)));
        let electric = setup
            .problem
            .grid()
            .components()
            .iter()
            .copied()
            .filter(|component| component.is_electric())
            .max()
            .expect("a grid has E");
        record.arrays.push(setup.array(
            "epsilon",
            electric,
            None,
            Entries::Real(setup.problem.response(electric)?),
        ));
        Ok(record)
    }

    fn converge(&self, levels: usize, monitor: Monitor<'_>) -> Result<Study> {
        study::evolution(&self.setup, &self.run)?.halve(levels, monitor)
    }

    fn compare(
        &self,
        tolerances: &[f64],
        patience: Option<Duration>,
        monitor: Monitor<'_>,
    ) -> Result<Comparison> {
        study::evolution(&self.setup, &self.run)?.race(tolerances, patience, monitor)
    }

    fn least_output(&self) -> Bytes {
        if matches!(self.run, Run::Transient(_)) {
            let grid = self.setup.problem.grid();
            Bytes(
                8.0 * (grid.components().len() * grid.shape().into_iter().product::<usize>())
                    as f64,
            )
        } else {
            Bytes(0.0)
        }
    }

    fn is_distributed(&self) -> bool {
        true
    }

    fn stored_fields(&self) -> Option<Stored> {
        let Run::Transient(transient) = &self.run else { return None };
        Some(Stored::new(&self.setup, &transient.timeline))
    }

    fn resolution(&self) -> Vec<(String, usize)> {
        self.setup.resolution()
    }
}
