//! What the kinds that take a short-time kernel read alike.

use propagant::formula::{Formula, Scope};
use propagant::kernel::{Kernel, SingleStep, System};
use propagant::{Error, Settings};

use crate::failure::Result;
use crate::read::{Entry, Section};
use crate::{Recipe, Scenario, registry};

pub fn real(entry: &Entry<'_>, scope: &Scope) -> Result<Formula> {
    Some(entry.formula(scope)?).filter(Formula::is_real).ok_or_else(|| {
        entry.refuse(format!("`{}` is complex", entry.path()), "give a real formula")
    })
}

/// The formulas of `[hamiltonian]`, whose `scope` has the coordinates and then the time.
pub fn system(section: &Section<'_>, scope: &Scope, masses: &[f64], hbar: f64) -> Result<System> {
    let names = &scope.variables()[..scope.variables().len() - 1];
    let mut system = System::new(names.len()).named(names).mass(masses).hbar(hbar);
    if let Some(entry) = section.get("potential") {
        if entry.items().is_some() || entry.open_table().is_ok() {
            return Err(entry.refuse(
                "a short-time kernel needs the potential as one formula",
                "write it as one, or leave the method open",
            ));
        }
        system = system.potential(real(&entry, scope)?);
    }
    let components = section.optional("vector_potential", |entry| {
        entry.one_or_more()?.iter().map(|own| real(own, scope)).collect::<Result<Vec<_>>>()
    })?;
    Ok(components.into_iter().fold(system, System::vector_potential))
}

/// The kernel of `recipe`, or else the one under the setting `kernel`, at its level.
pub fn kernel(
    recipe: &Recipe,
    settings: &Settings,
    tolerance: f64,
    scenario: &Scenario,
) -> propagant::Result<Kernel> {
    let names: Vec<_> = Kernel::ALL
        .iter()
        .flat_map(|kernel| kernel.method().names().map(|name| (name, *kernel)))
        .collect();
    let kernel = match recipe {
        Recipe::Kernel(kernel) => **kernel,
        _ => settings.choice("kernel", &names)?.unwrap_or(Kernel::EFFECTIVE_ACTION),
    };
    let level = settings
        .count("level")?
        .map(|level| {
            u32::try_from(level)
                .map_err(|_| Error::invalid("level", level, "give a small whole number"))
        })
        .transpose()?;
    Ok(level
        .into_iter()
        .fold(kernel, Kernel::level)
        .tolerance(tolerance)
        .max_memory(scenario.memory_limit()))
}

/// `named` with its settings under `[method]`.
pub fn single_step(named: &SingleStep, top: &Section<'_>, scope: &Scope) -> Result<SingleStep> {
    let section = top.open_table("method")?;
    let own = section
        .optional("centre", |centre| centre.reals(scope))?
        .iter()
        .fold(named.clone(), |own, centre| own.centre(centre));
    Ok(section
        .optional("system", |entry| real(entry, scope))?
        .into_iter()
        .fold(own, SingleStep::system))
}

/// The entry of a method that a kind chooses.
pub fn registered(id: &str) -> &'static (propagant::Method, Recipe) {
    registry().find(id).expect("only registered methods are chosen")
}

/// The most equal steps of at least `step` in `duration` that end on each of this many `samples`.
pub fn count_steps(duration: f64, step: f64, samples: Option<usize>) -> u64 {
    let legs = samples.unwrap_or(2).max(2) as u64 - 1;
    ((duration.abs() / step / legs as f64) as u64).clamp(1, (1 << 39) / legs) * legs
}
