//! `[method]`: the optimiser, the propagator, and the check on a doubled grid.

use propagant::control::{Optimiser, Problem, Propagator};
use propagant::limits::Bytes;
use propagant::{Error, Need};

use super::objective::Aim;
use super::stage::Stage;
use crate::failure::Result;
use crate::read::method::setting;
use crate::read::{Entry, Section};
use crate::{Recipe, Scenario, registry};

const KEYS: [&str; 7] =
    ["name", "iterations", "tolerance", "mixing", "propagator", "memory", "doubled_grid"];
const USUAL_ITERATIONS: u64 = 200;
/// An infidelity this low is rounding.
const PERFECT: f64 = 1e-14;

pub struct Settings {
    pub optimiser: Optimiser,
    pub reason: Option<&'static str>,
    pub iterations: u64,
    /// Whether the file asks for that many iterations and for no goal, so that to use them up is no surprise.
    pub is_counted: bool,
}

impl Settings {
    pub fn read(
        top: &Section<'_>,
        stage: &Stage,
        scenario: &Scenario,
        mut problem: Problem,
        aim: &Aim,
    ) -> Result<(Problem, Self)> {
        let (section, scope, controls) =
            (top.table("method", &KEYS)?, &stage.scope, super::pulses::sections(top)?);
        let any = |key| controls.iter().any(|control| control.get(key).is_some());
        let (mut optimiser, reason) = match section.get("name") {
            Some(name) => (named(&name)?, None),
            None if any("filter") || any("max_field") => (
                Optimiser::BFGS,
                Some("the field is held in a band or under a cap, which this method keeps"),
            ),
            None if any("lambda") => (Optimiser::KROTOV, Some("`lambda` is given")),
            None => (
                Optimiser::GRAPE,
                Some("the field is piecewise, and exact gradients converge faster than linearly"),
            ),
        };
        let iterations =
            section.optional("iterations", |count| count.count(scope))?.unwrap_or(USUAL_ITERATIONS);
        let has_rewards = ["expectation", "emission"]
            .into_iter()
            .any(|key| top.open_table("objective").is_ok_and(|own| own.get(key).is_some()));
        let goal = aim
            .goal
            .map(|goal| aim.sign * goal)
            .or((aim.sign > 0.0 && !has_rewards).then_some(PERFECT));
        optimiser = goal.into_iter().fold(optimiser.iterations(iterations), Optimiser::goal);
        for (key, set) in
            [("tolerance", Optimiser::tolerance as fn(_, _) -> _), ("mixing", Optimiser::mixing)]
        {
            optimiser = section
                .optional(key, |entry| entry.blame(set(optimiser, entry.real(scope)?)))?
                .unwrap_or(optimiser);
        }
        section.blame(&["name"], optimiser.admit(&problem))?;

        let budget = section.optional("memory", |entry| entry.blame(entry.text()?.parse()))?;
        problem =
            problem.budget(budget.unwrap_or(Bytes((scenario.memory_limit().0 / 2.0).min(1e9))));
        if let Some(entry) = section.get("propagator") {
            if !any("filter") {
                return Err(entry.refuse_key(
                    "a `propagator` is for fields with a `filter`",
                    "leave it out; the steps under a piecewise field are exact",
                ));
            }
            problem = entry.blame(problem.propagator(propagator(&entry, stage)?))?;
        }
        Ok((
            problem,
            Self {
                optimiser,
                reason,
                iterations,
                is_counted: section.get("iterations").is_some() && aim.goal.is_none(),
            },
        ))
    }
}

fn named(name: &Entry<'_>) -> Result<Optimiser> {
    match name.blame(registry().find(name.text()?))? {
        (_, Recipe::Control(optimiser)) => Ok(*optimiser),
        (method, _) if method.id == "absorber-design" => Err(name.refuse(
            "`absorber-design` needs an [absorber]",
            "add one, with `width` and `momenta`",
        )),
        (method, _) => Err(name.refuse(
            format!("`{}` is no optimiser", method.id),
            "use `grape`, `krotov`, `bfgs` or `relaxation`",
        )),
    }
}

/// A name, or a table with `name`, `tolerance`, `substeps` and the rule's own settings.
fn propagator(entry: &Entry<'_>, stage: &Stage) -> Result<Propagator> {
    let table = entry.open_table().ok();
    let name = table.as_ref().map_or(Some(entry.clone()), |table| table.get("name"));
    let (method, recipe) =
        entry.blame(registry().find(name.map_or(Ok("dop853"), |name| name.text())?))?;
    let fits = |_: &&_| {
        !method.needs.iter().any(|need| [Need::Static, Need::Regime, Need::Periodic].contains(need))
            && !method.keeps.contains(&propagant::Invariant::Reversibility)
            || method.id == "magnus4"
    };
    let unsuitable = Error::unsuitable(
        format!("`{}`", method.id),
        "is not fit for the sweeps",
        "use `semi-global` or `dop853`",
    );
    let (integrator, mut settings) = (
        *entry.blame(recipe.integrator().filter(fits).ok_or(unsuitable))?,
        propagant::Settings::default(),
    );
    let Some(table) = table else {
        return Ok(Propagator::new(move || (integrator.build)(&settings)));
    };
    table.only(&[&["name", "tolerance", "substeps"], integrator.settings].concat())?;
    for (key, own) in table.entries().filter(|(key, _)| integrator.settings.contains(key)) {
        settings.insert(key, setting(&own, &stage.scope)?);
    }
    let (tolerance, substeps) = (
        table.optional("tolerance", |own| own.real(&stage.scope))?,
        table.optional("substeps", |own| own.count(&stage.scope))?,
    );
    let propagator = tolerance
        .into_iter()
        .try_fold(Propagator::new(move || (integrator.build)(&settings)), Propagator::tolerance);
    table.blame(
        &[],
        propagator
            .and_then(|propagator| substeps.into_iter().try_fold(propagator, Propagator::substeps)),
    )
}

/// The scenario on a grid twice as long. Unless the file says, emission beside an absorber is checked wherever that can move with the ends.
pub fn doubled(
    top: &Section<'_>,
    stage: &Stage,
    scenario: &Scenario,
    aim: &Aim,
) -> Result<Option<Scenario>> {
    let (entry, absorber) = (
        top.open_table("method")?.get("doubled_grid"),
        top.open_table("hamiltonian")?.get("absorber"),
    );
    let moves = absorber.as_ref().is_none_or(|absorber| {
        absorber.open_table().is_ok_and(|table| table.get("radius").is_none())
    });
    let changes = stage
        .grid
        .as_ref()
        .and_then(|grid| grid.doubling())
        .filter(|_| moves && aim.band.is_some());
    match (entry.as_ref().map(Entry::flag).transpose()?.unwrap_or(absorber.is_some()), changes, entry) {
        (true, Some(changes), _) => changes.iter().try_fold(scenario.clone(), |scenario, change| scenario.set(change)).map(Some),
        (true, None, Some(entry)) => Err(entry.refuse(
            "the check on a doubled grid needs an `emission`, one even axis, and an absorber that moves with its ends",
            "give the absorber as a table with a `width`, or leave the check out",
        )),
        _ => Ok(None),
    }
}
