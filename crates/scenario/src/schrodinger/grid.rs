//! `[grid]`: the axes, whose names become the variables of every formula.

use propagant::formula::Scope;
use propagant::grid::{Axis, Grid, Nodes};

use crate::failure::{Failure, Result};
use crate::read::{Entry, Section, parameters};

const NODES: [(&str, Nodes); 4] = [
    ("periodic", Nodes::Periodic),
    ("centred", Nodes::Centred),
    ("interior", Nodes::Interior),
    ("closed", Nodes::Closed),
];

/// The grid, and the scope whose variables are its axes and then `t`.
pub fn read(top: &Section<'_>) -> Result<(Grid, Scope)> {
    let section = top.open_table("grid")?;
    let entries: Vec<_> = section.entries().collect();
    if entries.is_empty() {
        return Err(section.entry.refuse(
            "the grid has no axis",
            "add x = { min = -10, max = 10, points = 256 } under [grid]",
        ));
    }
    for (name, entry) in &entries {
        Scope::new(["t", name]).map_err(|error| entry.refuse_key(error.cause, error.cure))?;
    }
    let names = entries.iter().map(|(name, _)| *name).chain(["t"]);
    let mut scope = Scope::new(names).map_err(|error| Failure::refusal(error.cause, error.cure))?;
    parameters::define(top, &mut scope)?;
    let axes: Vec<_> = entries
        .iter()
        .map(|(name, entry)| Ok(axis(entry, &scope)?.named(*name)))
        .collect::<Result<_>>()?;
    Ok((section.entry.blame(Grid::new(axes))?, scope))
}

fn axis(entry: &Entry<'_>, scope: &Scope) -> Result<Axis> {
    let axis = entry.table(&["min", "max", "points", "basis", "nodes"])?;
    axis.optional("basis", |basis| basis.choose("basis", [("fourier", ())]))?;
    let (min, max) =
        (axis.require("min", "-10")?.real(scope)?, axis.require("max", "10")?.real(scope)?);
    let points = axis.require("points", "256")?.count(scope)?;
    let nodes = axis.optional("nodes", |nodes| nodes.choose("kind of nodes", NODES))?;
    Ok(axis
        .blame(&[], Axis::fourier(min, max, points))?
        .with_nodes(nodes.unwrap_or(Nodes::Periodic)))
}
