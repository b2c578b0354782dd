//! What a run on a divided grid can do.

use propagant::Group;
use propagant::grid::Grid;

use crate::Recipe;
use crate::choice::Choice;
use crate::failure::Result;
use crate::read::Section;
use crate::scenario::not_distributed;

/// The keys that need the whole grid, by table.
const WHOLE: [(&str, &[&str]); 3] = [
    ("hamiltonian", &["vector_potential", "rotation", "lattice_coulomb", "hartree"]),
    ("initial", &["eigenstate"]),
    ("method", &["diagnostics"]),
];
/// These look at the series alone.
const ANALYSES: [&str; 2] = ["spectrum", "lifetime"];
/// Beside the splittings, these take every norm over the whole grid, so that all ranks decide alike.
const RULES: [&str; 2] = ["chebyshev", "semi-global"];

/// This process's slab of `grid`, unless the scenario asks for something that needs the whole.
pub fn divide(top: &Section<'_>, grid: &Grid, group: &Group) -> Result<Grid> {
    let slab = top.open_table("grid")?.entry.blame(grid.among(group))?;
    let mut whole: Vec<_> = top
        .open_table("analysis")?
        .entries()
        .filter(|own| !ANALYSES.contains(&own.0))
        .map(|own| own.1)
        .chain(top.get("feedback"))
        .collect();
    for (table, keys) in WHOLE {
        let table = top.open_table(table)?;
        whole.extend(keys.iter().filter_map(|key| table.get(key)));
    }
    match whole.first().filter(|_| group.is_shared()) {
        Some(entry) => Err(not_distributed(&format!("`{}`", entry.path())).at(entry.span())),
        None => Ok(slab),
    }
}

pub fn is_distributed(grid: &Grid, choice: &Choice) -> bool {
    !grid.group().is_shared()
        || matches!(choice.recipe, Recipe::Splitting(_))
        || RULES.contains(&choice.method.id)
}

pub fn admit(top: &Section<'_>, grid: &Grid, choice: &Choice) -> Result<()> {
    if is_distributed(grid, choice) {
        return Ok(());
    }
    let cure = format!(
        "name a splitting such as `split-strang`, or one of {}; or run it as one process",
        RULES.join(", ")
    );
    Err(not_distributed(&format!("the method `{}`", choice.method.id))
        .with_cure(cure)
        .at(top.open_table("method")?.get("name").and_then(|name| name.span())))
}
