//! `[grid]`: the axes, the resolution and the walls.

use propagant::formula::Scope;
use propagant::maxwell::{Axis, Grid, Polarization, Wall};

use super::{AXES, Space};
use crate::failure::{Failure, Result};
use crate::read::{Entry, Section, parameters};

const KEYS: [&str; 8] = ["x", "y", "z", "resolution", "polarization", "boundary", "pml", "bloch"];

pub fn read(top: &Section<'_>) -> Result<Space> {
    let section = top.table("grid", &KEYS)?;
    let dimensions =
        AXES.iter().rposition(|name| section.get(name).is_some()).map_or(1, |last| last + 1);
    let names = &AXES[..dimensions];
    let mut scope = Scope::new(names.iter().chain(&["t"]))
        .map_err(|error| Failure::refusal(error.cause, error.cure))?;
    parameters::define(top, &mut scope)?;
    let layers = section.optional("pml", |entry| entry.table(&["width", "sigma", "form"]))?;
    let pml = layers.as_ref().map(|layers| layer(layers, &scope)).transpose()?;
    let bloch = section.table("bloch", names)?;
    let mut axes = Vec::new();
    for name in names {
        let extent =
            section.require(name, "{ min = -4, max = 4 } under [grid]")?.table(&["min", "max"])?;
        let axis = Axis::new(
            extent.require("min", "-4")?.real(&scope)?,
            extent.require("max", "4")?.real(&scope)?,
        );
        let k = bloch.optional(name, |k| k.real(&scope))?;
        let [low, high] = walls(
            &section,
            (name, names),
            if k.is_some() { Some(Wall::Periodic) } else { None },
            pml,
            &scope,
        )?;
        axes.push(axis.walls(low, high).bloch(k.unwrap_or(0.0)));
    }
    let resolution = section
        .require("resolution", "20 under [grid], the cells in a unit of length")?
        .real(&scope)?;
    let polarization = section.optional("polarization", |entry| match dimensions {
        3 => Err(entry.refuse_key(
            "a grid of three dimensions has all components",
            "leave out `polarization`",
        )),
        _ => entry.choose("polarization", [("tm", Polarization::Tm), ("te", Polarization::Te)]),
    })?;
    let mut grid = section.blame(
        &["pml", "resolution"],
        Grid::new(&axes, resolution, polarization.unwrap_or_else(|| implied(top))),
    )?;
    if let Some(form) = layers.as_ref().and_then(|layers| layers.get("form"))
        && form.choose("form", [("pml", false), ("pml-aux", true)])?
    {
        grid = form.blame(grid.with_auxiliary_layers())?;
    }
    if let Some(entry) = section.get("pml").filter(|_| {
        !grid.has_layers() && pml.is_some_and(|pml| !matches!(pml, Wall::Pml { sigma: 0.0, .. }))
    }) {
        return Err(entry.refuse_key(
            "`pml` is given, and every face has another wall",
            "name the walls of the other faces only, as in boundary = { y = \"pmc\" }",
        ));
    }
    Ok(Space { grid, scope })
}

/// TE, if the first source or initial field belongs to it.
fn implied(top: &Section<'_>) -> Polarization {
    let source =
        top.get("sources").and_then(|sources| sources.one_or_more().ok()?[0].open_table().ok());
    let driven =
        source.and_then(|source| source.get("current").or(source.get("wave"))?.text().ok());
    match driven.or_else(|| Some(top.open_table("initial").ok()?.entries().next()?.0)) {
        Some("jx" | "jy" | "mz" | "ex" | "ey" | "hz") => Polarization::Te,
        _ => Polarization::Tm,
    }
}

fn layer(section: &Section<'_>, scope: &Scope) -> Result<Wall> {
    Ok(Wall::pml(
        section.require("width", "1")?.real(scope)?,
        section.optional("sigma", |sigma| sigma.real(scope))?,
    ))
}

/// The walls of one axis. Faces that `boundary` does not name are `periodic` with a Bloch phase, else the layer, else conductors.
fn walls(
    section: &Section<'_>,
    (name, names): (&str, &[&str]),
    periodic: Option<Wall>,
    pml: Option<Wall>,
    scope: &Scope,
) -> Result<[Wall; 2]> {
    let wall = |entry: &Entry<'_>| {
        if entry.open_table().is_ok() {
            return layer(&entry.table(&["width", "sigma"])?, scope);
        }
        let choices = [
            ("pec", Some(Wall::Pec)),
            ("pmc", Some(Wall::Pmc)),
            ("periodic", Some(Wall::Periodic)),
            ("pml", pml),
        ];
        entry.choose("boundary", choices)?.ok_or_else(|| {
            entry.refuse("this PML has no width", "add pml = { width = 1 } under [grid]")
        })
    };
    let usual = periodic.or(pml).unwrap_or(Wall::Pec);
    let Some(boundary) = section.get("boundary") else { return Ok([usual; 2]) };
    if boundary.open_table().is_err() {
        // A conductor is what stands behind a layer anyway.
        return Ok([Some(wall(&boundary)?)
            .filter(|&wall| wall != Wall::Pec)
            .unwrap_or(pml.unwrap_or(Wall::Pec)); 2]);
    }
    let Some(own) = boundary.table(names)?.get(name) else { return Ok([usual; 2]) };
    match &own.one_or_more()?[..] {
        [both] => Ok([wall(both)?; 2]),
        [low, high] => Ok([wall(low)?, wall(high)?]),
        _ => Err(own.refuse("an axis has two ends", "write it like \"pmc\" or [\"pmc\", \"pml\"]")),
    }
}
