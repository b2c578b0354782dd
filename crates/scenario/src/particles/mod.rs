//! Kind `particles`: charged particles, or the bodies of a molecule, in electric and magnetic fields.

mod choice;
mod measures;
mod pictures;
mod read;
mod recorder;
mod source;
mod trajectory;

use std::ops::Range;
use std::sync::Mutex;

use propagant::composition::Scheme;
use propagant::limits::Bytes;
use propagant::particles::{Dynamics, Ensemble};
use propagant::{BoxedStepper, Error, Group, Method, Schedule, Span, Stepper, kernels};

use self::measures::Observables;
use self::read::events::Detector;
use self::read::fields::Fields;
use self::read::population::Population;
use self::read::{Language, molecule};
use self::recorder::ParticleRecorder;
use self::trajectory::Output;
use crate::choice::Choice;
use crate::evolution::{Evolution, Problem, Recorded, Recorder};
use crate::failure::{Failure, Result};
use crate::plan::Job;
use crate::read::Section;
use crate::read::method::Request;
use crate::read::time::Timing;
use crate::scenario::not_distributed;
use crate::{Recipe, Scenario};

pub const TABLES: &[&str] =
    &["units", "fields", "particles", "molecule", "events", "time", "method", "observe", "output"];

/// The step and its error are found on at most this many independent particles.
const SAMPLE: usize = 128;

struct Particles {
    dynamics: Dynamics,
    is_molecule: bool,
    group: Group,
    population: Population,
    /// All particles, or some that are evenly spaced among them.
    sample: Ensemble,
    /// All particles, from when they were checked until the first run takes them.
    ready: Mutex<Option<Ensemble>>,
    /// Whether positions are moved to the centres of gyration.
    is_centred: bool,
    time_scale: f64,
    first_step: Option<f64>,
    span: Span,
    /// The speed of light, if the units are physical.
    light: Option<f64>,
    fields: Fields,
    detectors: Vec<Detector>,
    observables: Observables,
    output: Option<Output>,
    place: Option<Range<usize>>,
}

pub fn read(top: &Section<'_>, scenario: &Scenario) -> Result<Box<dyn Job>> {
    let language = Language::read(top, scenario)?;
    let mut timing = Timing::read_with(top, &language.scope, &["steps_per_gyration"])?;
    let (request, span) = (Request::read(top, &language.scope, scenario)?, timing.span);
    let named = request
        .named
        .map(|(method, recipe)| choice::pusher(method, recipe))
        .transpose()
        .map_err(|error| request.blame(error, None))?;
    let population = Population::read(
        top,
        &language,
        scenario,
        named.is_some_and(|pusher| pusher.is_relativistic()),
    )?;

    let (count, is_molecule) = (population.count, top.get("molecule").is_some());
    if let Some(entry) = top.get("molecule").filter(|_| scenario.group().is_shared()) {
        return Err(not_distributed("a molecule").at(entry.span()));
    }
    let pairs = if is_molecule { 300.0 * (count as f64).powi(2) } else { 0.0 };
    let memory = Bytes(
        population.bytes() / scenario.group().count() as f64
            + pairs
            + 1e3 * timing.samples.unwrap_or(0) as f64
            + 8e6,
    );
    let section = top.open_table("particles")?;
    scenario.require_memory(memory, &section.get("count").unwrap_or(section.entry))?;
    let sampled = if is_molecule { count } else { count.min(SAMPLE) };
    let sample = population.build(sampled, |k| k * (count - 1) / (sampled - 1).max(1))?;

    let fields = Fields::read(
        top,
        &language,
        scenario,
        span,
        &sample,
        named.is_some_and(|pusher| pusher.is_filtered()),
    )?;
    let detectors = Detector::read_all(top, &language)?;
    let mut dynamics =
        detectors.iter().fold(Dynamics::new(fields.field.clone()), |dynamics, detector| {
            dynamics.event(detector.event)
        });
    if let Some(entry) = top.get("molecule") {
        dynamics = dynamics.molecule(molecule::read(&entry, &language, &sample)?);
    }
    let table = top.get("molecule").or(top.get("fields"));
    let place = table.as_ref().and_then(|table| table.span());
    let blame = |error: Error| {
        let key = error.subject().and_then(|key| {
            ["molecule", "particles"]
                .into_iter()
                .find_map(|table| top.open_table(table).ok()?.get(key))
        });
        Failure::from(error).at(key.and_then(|key| key.span())).at(place.clone())
    };
    let frequency = dynamics.frequency(&sample, span.start()).map_err(blame)?;
    let mut problem = Particles {
        is_centred: named.is_some_and(|pusher| pusher.method().id == "guiding-centre"),
        time_scale: time_scale(&sample, span, frequency),
        first_step: Some(dynamics.step(&sample, span.start(), 6.0).map_err(blame)?)
            .filter(|step| step.is_normal()),
        observables: Observables::read(top, &language)?,
        output: Output::read(top, &language, count)?,
        light: language.units.map(|units| units.light),
        ready: Mutex::default(),
        dynamics,
        is_molecule,
        group: scenario.group().clone(),
        population,
        sample,
        span,
        fields,
        detectors,
        place,
    };
    problem.sample = problem.prepared(problem.sample.clone())?;

    // Making all particles finds those that the sample has missed, and that must be refused.
    let whole = problem.whole()?;
    if let Some(entry) = top.open_table("time")?.get("steps_per_gyration") {
        if timing.steps.is_some() {
            return Err(entry
                .refuse_key("both a step and `steps_per_gyration` are given", "keep one of them"));
        }
        let step = entry.blame(problem.dynamics.step(
            whole.as_ref().unwrap_or(&problem.sample),
            span.start(),
            entry.real(&language.scope)?,
        ))?;
        let step = problem.group.smallest(step);
        // Without a gyration, the step is left to the tolerance.
        timing.steps = step
            .is_finite()
            .then(|| entry.blame(Schedule::builder(span).step(step).build()))
            .transpose()?
            .and_then(|schedule| schedule.steps())
            .map(|steps| steps.max(1));
        timing.step_place = entry.span();
    }
    problem.ready = Mutex::new(whole);
    let choice = choice::choose(&problem, &timing, &request, frequency);
    problem.try_step(&choice, &timing, &request)?;
    Ok(Box::new(Evolution::new(problem, timing, request, choice, memory)?))
}

/// The time that makes velocities about as large as positions, within the gyration and the run.
fn time_scale(sample: &Ensemble, span: Span, frequency: f64) -> f64 {
    let speeds: f64 = (0..sample.count())
        .map(|index| kernels::norm2(&sample.momentum(index)) / sample.mass(index).powi(2))
        .sum();
    let crossing = (kernels::norm2(sample.positions().as_flattened()) / speeds).sqrt();
    Some(crossing.max(frequency.recip()).min(span.duration().abs()))
        .filter(|time| time.is_normal())
        .unwrap_or(1.0)
}

impl Particles {
    fn prepared(&self, ensemble: Ensemble) -> Result<Ensemble> {
        let ensemble = ensemble.with_time_scale(self.time_scale)?;
        Ok(if self.is_centred {
            self.dynamics.centred(ensemble, self.span.start())
        } else {
            ensemble
        })
    }

    /// Refuses now what the first fixed step would.
    fn try_step(&self, choice: &Choice, timing: &Timing, request: &Request) -> Result<()> {
        let mut stepper =
            self.stepper(choice).map_err(|error| request.blame(error, self.place()))?;
        if let Some(output) =
            self.output.as_ref().filter(|_| stepper.is_adaptive() && timing.steps.is_none())
        {
            let cause = format!(
                "under `{}` the steps are not fixed, so `every` cannot count them",
                choice.method.id
            );
            return Err(
                Failure::refusal(cause, "give `steps` under [time]").at(output.place.clone())
            );
        }
        let Some(step) = timing
            .steps
            .map(|steps| self.span.duration() / steps as f64)
            .filter(|&step| step != 0.0)
        else {
            return Ok(());
        };
        match stepper.step(self.span.start(), step, &mut self.sample.clone()) {
            Err(error) if error.subject() == Some("step") => {
                Err(Failure::from(error).at(timing.step_place.clone()))
            }
            _ => Ok(()),
        }
    }
}

impl Problem for Particles {
    type State = Ensemble;

    fn initial(&self) -> &Ensemble {
        &self.sample
    }

    fn size(&self) -> usize {
        self.population.count
    }

    fn stepper(&self, choice: &Choice) -> propagant::Result<BoxedStepper<'_, Ensemble>> {
        choice.require_plain()?;
        choice::pusher(&choice.method, &choice.recipe)?.with(&choice.settings)?.stepper(
            &self.dynamics,
            &self.sample,
            choice.scheme.as_ref(),
        )
    }

    fn base(&self, scheme: &Scheme) -> Option<(Method, Recipe)> {
        crate::registry().find(choice::usual(self, Some(scheme)).0).ok().cloned()
    }

    fn first_step(&self) -> Option<f64> {
        self.first_step
    }

    fn breakpoints(&self, _span: Span) -> Vec<f64> {
        self.fields.breakpoints.clone()
    }

    fn landmarks(&self, _span: Span) -> Vec<f64> {
        self.fields.landmarks.clone()
    }

    fn place(&self) -> Option<Range<usize>> {
        self.place.clone()
    }
}

impl Recorded for Particles {
    const STEPS_PER_OUTPUT: f64 = 500.0;

    fn whole(&self) -> Result<Option<Ensemble>> {
        if let Some(ready) = self.ready.lock().ok().and_then(|mut ready| ready.take()) {
            return Ok(Some(ready));
        }
        let (count, group) = (self.population.count, &self.group);
        if count <= self.sample.count() {
            return Ok(None);
        }
        if count < group.count() {
            return Err(Failure::refusal(
                format!("{count} particles cannot be shared among {} ranks", group.count()),
                "use fewer ranks",
            ));
        }
        // Particles that share a block iterate together, so shares are of whole blocks if there are enough.
        let unit = if count >= SAMPLE * group.count() { SAMPLE } else { 1 };
        let share = group.share(count.div_ceil(unit));
        let own = share.start * unit..count.min(share.end * unit);
        Ok(Some(
            self.prepared(self.population.build(own.len(), |index| own.start + index)?)?
                .among(group),
        ))
    }

    fn least_output(&self) -> Bytes {
        Bytes(64.0 * self.population.count as f64)
    }

    fn is_distributed(&self) -> bool {
        true
    }

    fn describe(&self) -> String {
        let (count, content) = (self.population.count, self.dynamics.field().content());
        let who = match (
            self.is_molecule,
            if self.sample.is_relativistic() { "relativistic " } else { "" },
        ) {
            (true, _) => format!("a molecule of {count} bodies"),
            (_, kind) => format!("{count} {kind}particle{}", if count == 1 { "" } else { "s" }),
        };
        let fields = match (content.electric, content.magnetic) {
            (true, true) => "E and B",
            (true, false) => "E",
            (false, true) => "B",
            (false, false) => "no field",
        };
        format!("{who} in {fields}{}", if content.driven { ", driven" } else { "" })
    }

    fn recorder(&self, schedule: &Schedule, choice: &Choice) -> Box<dyn Recorder<Ensemble> + '_> {
        Box::new(ParticleRecorder::new(self, schedule.clone(), choice.clone()))
    }

    fn reach(&self, _span: Span) -> Option<f64> {
        None
    }
}
