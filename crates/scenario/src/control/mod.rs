//! Kind `control`: the fields that make a system do what is wanted.

mod absorber;
mod method;
mod objective;
mod outputs;
mod pictures;
mod pulses;
mod stage;

use std::ops::{ControlFlow, Range};

use propagant::checkpoint::Keeper;
use propagant::control::{GradientCheck, Objective, Optimum, Problem, Stop};
use propagant::record::Record;
use propagant::{Error, Progress, Work};

use self::method::Settings;
use self::objective::Aim;
use self::stage::Stage;
pub use self::stage::VARIABLES;
use crate::failure::{Failure, Result};
use crate::plan::{Job, Monitor};
use crate::read::Section;
use crate::{Interim, Outline, Scenario};

pub const TABLES: &[&str] = &[
    "grid",
    "units",
    "hamiltonian",
    "controls",
    "objective",
    "ensemble",
    "absorber",
    "time",
    "method",
];

/// A yield that changes by more than this share on the doubled grid gets a warning.
const SUSPECT: f64 = 0.02;

struct Control {
    stage: Stage,
    problem: Problem,
    aim: Aim,
    settings: Settings,
    /// The same scenario on a grid twice as long, if it is to be checked there.
    doubled: Option<Scenario>,
    /// Where the first guess is written.
    place: Option<Range<usize>>,
}

pub fn read(top: &Section<'_>, scenario: &Scenario) -> Result<Box<dyn Job>> {
    if top.get("absorber").is_some() {
        return absorber::read(top, scenario);
    }
    Ok(Box::new(Control::read(top, scenario)?))
}

/// One member of the ensemble.
fn member(top: &Section<'_>, scenario: &Scenario) -> Result<(Stage, Objective, Aim)> {
    let stage = Stage::read(top, scenario)?;
    let (objective, aim) =
        objective::read(top, &stage, scenario, pulses::model(top, &stage, scenario)?)?;
    Ok((stage, objective, aim))
}

impl Control {
    fn read(top: &Section<'_>, scenario: &Scenario) -> Result<Self> {
        let (stage, nominal, aim) = member(top, scenario)?;
        let pulses = pulses::read(top, &stage, scenario)?;
        let varied = |entry: &crate::read::Entry<'_>| {
            let (section, mut changed) =
                (entry.table(&["weight", "parameters"])?, scenario.clone());
            for (name, value) in section.open_table("parameters")?.entries() {
                let known = top.open_table("parameters")?;
                if known.get(name).is_none() {
                    return value.blame(Err(Error::unknown(
                        "parameter",
                        name,
                        known.entries().map(|own| own.0),
                    )));
                }
                changed = changed
                    .set(&format!("parameters.\"{name}\"={:e}", value.real(&stage.scope)?))
                    .map_err(|failure| failure.at(value.span()))?;
            }
            let weight =
                section.optional("weight", |weight| weight.real(&stage.scope))?.unwrap_or(1.0);
            section.blame(&[], changed.visit(|top| member(top, &changed))?.1.weight(weight))
        };
        let objectives = top
            .optional("ensemble", |members| members.one_or_more()?.iter().map(varied).collect())?
            .unwrap_or(vec![nominal]);
        let problem = objective::blame(top, Problem::new(pulses, objectives))?;
        let (problem, settings) = Settings::read(top, &stage, scenario, problem, &aim)?;
        scenario.require_memory(problem.memory(), &top.open_table("time")?.entry)?;
        let first = pulses::sections(top)?.swap_remove(0);
        let place = first.get("guess").unwrap_or(first.entry).span();
        Ok(Self {
            doubled: method::doubled(top, &stage, scenario, &aim)?,
            stage,
            problem,
            aim,
            settings,
            place,
        })
    }

    fn blame(&self, error: Error) -> Failure {
        let place = self.place.clone().filter(|_| error.is_refusal());
        Failure::from(error).at(place)
    }

    /// The relative change of the emission on the doubled grid.
    fn on_doubled_grid(scenario: &Scenario, optimum: &Optimum) -> Result<f64> {
        let doubled = scenario
            .visit(|top| Self::read(top, scenario))?
            .problem
            .evaluate(&optimum.parameters)?;
        let [own, other] = [&optimum.evaluation, &doubled].map(|evaluation| {
            evaluation.terms.iter().find(|term| term.0 == "max").map_or(f64::NAN, |term| term.1)
        });
        Ok((own / other - 1.0).abs())
    }

    /// What takes further sweeps. If one fails, the field is still kept.
    fn examine(&self, optimum: &Optimum, record: &mut Record) -> Result<()> {
        pictures::draw(self, optimum, record)?;
        if record.unfinished.is_some() {
            return Ok(());
        }
        record.outcome.error_estimate =
            Some(self.problem.error_estimate(&optimum.parameters, &optimum.evaluation)?);
        if let Some(change) = self
            .doubled
            .as_ref()
            .map(|doubled| Self::on_doubled_grid(doubled, optimum))
            .transpose()?
        {
            record.results.push(("doubled_grid_change".into(), change.into()));
            let warning = format!(
                "on a grid twice as long j_max changes by {change:.1e} of itself, so the field may exploit the absorber; improve that, or lengthen the grid"
            );
            record.warnings.extend((change > SUSPECT).then_some(warning));
        }
        Ok(())
    }
}

impl Job for Control {
    fn outline(&self) -> Result<Outline> {
        let (mesh, pulses) = (self.problem.mesh(), self.problem.pulses());
        let kind = if pulses[0].is_smooth() { "band-limited" } else { "piecewise" };
        Ok(Outline {
            problem: format!(
                "{} {kind} field(s) with {} unknowns, on {} states",
                pulses.len(),
                self.problem.guess().len(),
                self.stage.pure.levels()
            ),
            method: self.settings.optimiser.method().id.into(),
            composition: None,
            reason: self.settings.reason.map(String::from),
            steps: Some((mesh.intervals() as u64, mesh.step())),
            tolerance: 0.0,
            memory: self.problem.memory(),
            warnings: self.aim.warnings.clone(),
        })
    }

    fn run(&self, monitor: Monitor<'_>, keeper: &Keeper) -> Result<Record> {
        self.optimise(monitor, keeper, &mut |_| {})
    }

    fn optimise(
        &self,
        monitor: Monitor<'_>,
        keeper: &Keeper,
        report: &mut dyn FnMut(Interim<'_>),
    ) -> Result<Record> {
        let watch =
            |iteration: &propagant::control::Iteration, parameters: &[f64]| -> ControlFlow<()> {
                report(Interim {
                    row: outputs::row(self, iteration),
                    record: &|| outputs::interim(self, iteration, parameters),
                });
                monitor(Progress::new(
                    iteration.number as f64 / self.settings.iterations.max(1) as f64,
                    Work::default(),
                ))
            };
        let optimum = self
            .settings
            .optimiser
            .run_with(&self.problem, keeper, watch)
            .map_err(|error| self.blame(error))?;
        let mut record = outputs::record(self, &optimum);
        match optimum.stop {
            Stop::Goal | Stop::Converged | Stop::AtBounds => {}
            Stop::Iterations if self.settings.is_counted => {}
            Stop::Diverged(_) | Stop::Interrupted => {
                record.unfinished = Some(optimum.stop.to_string())
            }
            _ => record.warnings.push(optimum.stop.to_string()),
        }
        if let Err(failure) = self.examine(&optimum, &mut record) {
            record
                .warnings
                .push(format!("the checks of the result are incomplete: {}", failure.cause()));
        }
        Ok(record)
    }

    fn check_gradient(&self) -> Result<Vec<GradientCheck>> {
        self.problem.check_gradient(&self.problem.guess()).map_err(|error| self.blame(error))
    }
}
