//! `[grid]`: the axes, whose names become the variables of every formula.

use propagant::Error;
use propagant::control::Cutoff;
use propagant::formula::Scope;
use propagant::grid::{Axis, Basis, Grid, Nodes};

use super::units::Units;
use crate::failure::{Failure, Result};
use crate::read::{Entry, Section, parameters};

const NODES: [(&str, Nodes); 4] = [
    ("periodic", Nodes::Periodic),
    ("centred", Nodes::Centred),
    ("interior", Nodes::Interior),
    ("closed", Nodes::Closed),
];

const EVEN: &[&str] = &["min", "max", "nodes", "ends", "bloch", "subdomains"];
const RADIAL: &[&str] = &["beta", "s", "l"];
/// Each basis with the keys that it takes.
const BASES: [(&str, (Basis, &[&str])); 10] = [
    ("fourier", (Basis::Fourier, EVEN)),
    ("fd2", (Basis::Fd2, EVEN)),
    ("fd4", (Basis::Fd4, EVEN)),
    ("sine", (Basis::Sine, EVEN)),
    ("sinc", (Basis::Sinc, EVEN)),
    ("hermite", (Basis::Hermite, &["min", "max", "center", "scale"])),
    ("legendre", (Basis::Legendre, &["min", "max"])),
    ("laguerre", (Basis::Laguerre, &["min", "max", "scale", "l"])),
    ("radial", (Basis::Radial, RADIAL)),
    ("mapped-radial", (Basis::Radial, RADIAL)),
];

/// The grid, with what formulas on it need.
pub struct Domain {
    pub grid: Grid,
    /// Its variables are the axes and then `t`.
    pub scope: Scope,
    pub units: Option<Units>,
    /// Where the forces of the potential and of the dipoles fade.
    pub cutoff: Option<Cutoff>,
    /// For each axis, whether the file names its ends, and so means the state to reach them.
    pub has_ends: Vec<bool>,
}

impl Domain {
    pub fn read(top: &Section<'_>) -> Result<Self> {
        Self::read_with(top, &[])
    }

    /// With `further` variables after the time.
    pub fn read_with(top: &Section<'_>, further: &[&str]) -> Result<Self> {
        let (section, units) = (top.open_table("grid")?, Units::read(top)?);
        let entries: Vec<_> = section.entries().filter(|(name, _)| *name != "refine").collect();
        if entries.is_empty() {
            return Err(section.entry.refuse(
                "the grid has no axis",
                "add x = { min = -10, max = 10, points = 256 } under [grid]",
            ));
        }
        for (name, entry) in &entries {
            Scope::new(["t", name]).map_err(|error| entry.refuse_key(error.cause, error.cure))?;
        }
        let scope = scope(
            top,
            entries.iter().map(|(name, _)| *name).chain(["t"]).chain(further.iter().copied()),
            units,
        )?;
        let axes: Vec<_> = entries
            .iter()
            .map(|(name, entry)| Ok(axis(entry, &scope)?.named(*name)))
            .collect::<Result<_>>()?;
        let grid = section.entry.blame(Grid::new(axes))?;
        let names_ends = |(_, entry): &(&str, Entry<'_>)| {
            entry.open_table().is_ok_and(|axis| axis.get("ends").or(axis.get("bloch")).is_some())
        };
        Ok(Self {
            cutoff: top
                .open_table("hamiltonian")?
                .optional("cutoff", |entry| super::absorbers::cutoff(entry, &grid, &scope))?,
            grid: section.optional("refine", |entry| refine(entry, &grid, &scope))?.unwrap_or(grid),
            scope,
            units,
            has_ends: entries.iter().map(names_ends).collect(),
        })
    }

    /// The index of the axis called `name`, which `entry` mentions.
    pub fn axis(&self, name: &str, entry: &Entry<'_>) -> Result<usize> {
        let names = || self.grid.axes().iter().map(Axis::name);
        entry.blame(
            names()
                .position(|own| own == name)
                .ok_or_else(|| Error::unknown("axis", name, names())),
        )
    }
}

/// These `variables`, the parameters, and `hbar` if there are units.
pub fn scope<'a>(
    top: &Section<'_>,
    variables: impl Iterator<Item = &'a str>,
    units: Option<Units>,
) -> Result<Scope> {
    let mut scope =
        Scope::new(variables).map_err(|error| Failure::refusal(error.cause, error.cure))?;
    if let Some(units) =
        units.filter(|_| top.open_table("parameters").is_ok_and(|own| own.get("hbar").is_none()))
    {
        scope
            .define("hbar", units.hbar)
            .map_err(|error| Failure::refusal(error.cause, error.cure))?;
    }
    parameters::define(top, &mut scope).map(|()| scope)
}

fn axis(entry: &Entry<'_>, scope: &Scope) -> Result<Axis> {
    let section = entry.open_table()?;
    let (basis, keys) =
        section.optional("basis", |basis| basis.choose("basis", BASES))?.unwrap_or(BASES[0].1);
    section.only(&[&["points", "basis"], keys].concat())?;
    let number = |key: &str| section.optional(key, |entry| entry.real(scope));
    let is_scaled = section.get("scale").or(section.get("center"));
    if let Some((scale, _)) = is_scaled.as_ref().zip(section.get("min").or(section.get("max"))) {
        return Err(scale.refuse_key(
            "the axis has both its ends and its scale",
            "give `min` and `max`, or `scale`",
        ));
    }
    let end = |key: &str, example: &str, usual: Option<f64>| {
        number(key)?.or(usual).map_or_else(|| section.require(key, example)?.real(scope), Ok)
    };
    let points = || section.require("points", "256")?.count(scope);
    let made = match basis {
        Basis::Radial => {
            Axis::radial(end("beta", "1", Some(1.0))?, end("s", "1", Some(1.0))?, points()?)
        }
        Basis::Hermite if is_scaled.is_some() => {
            Axis::hermite(end("center", "0", Some(0.0))?, end("scale", "1", Some(1.0))?, points()?)
        }
        Basis::Laguerre if is_scaled.is_some() => {
            Axis::laguerre(end("scale", "1", None)?, points()?)
        }
        Basis::Legendre => {
            Axis::new(basis, end("min", "-1", Some(-1.0))?, end("max", "1", Some(1.0))?, points()?)
        }
        _ => Axis::new(
            basis,
            end("min", "-10", (basis == Basis::Laguerre).then_some(0.0))?,
            end("max", "10", None)?,
            points()?,
        ),
    };
    let mut axis = section.blame(&[], made)?;
    let is_ring = section.optional("ends", |ends| {
        ends.choose("kind of ends", [("wall", false), ("periodic", true)])
    })?;
    let nodes = section
        .optional("nodes", |nodes| nodes.choose("kind of nodes", NODES))?
        .or(is_ring.filter(|&is_ring| is_ring).map(|_| Nodes::Periodic));
    axis = nodes.into_iter().fold(axis, Axis::with_nodes);
    if is_ring == Some(true) {
        axis = axis.clone().bloch(0.0).unwrap_or(axis);
    }
    if let Some(ends) = section.get("ends").filter(|_| is_ring != Some(axis.phase().is_some())) {
        let cure = "a Fourier axis is periodic, a sine or sinc axis has walls, and a difference axis is periodic with periodic or centred nodes";
        return Err(ends.refuse("these ends do not go with the axis's basis and nodes", cure));
    }
    if let Some(phase) = number("bloch")? {
        let walled = Error::invalid(
            "bloch",
            "given on an axis with walls",
            "a Bloch phase needs a Fourier axis, or a difference axis with ends = \"periodic\"",
        );
        axis = section.blame(&[], axis.phase().ok_or(walled).and_then(|_| axis.bloch(phase)))?;
    }
    let count = section.optional("subdomains", |count| count.count(scope))?;
    axis = section.blame(&[], count.into_iter().try_fold(axis, Axis::subdomains))?;
    section.blame(&[], number("l")?.into_iter().try_fold(axis, Axis::angular_momentum))
}

fn refine(entry: &Entry<'_>, grid: &Grid, scope: &Scope) -> Result<Grid> {
    let section = entry.table(&["subdomains", "ratio"])?;
    if let Some(ratio) =
        section.optional("ratio", |ratio| ratio.real(scope))?.filter(|&ratio| ratio != 2.0)
    {
        return section.blame(
            &[],
            Err(Error::invalid("ratio", ratio, "the seams are made for a mesh ratio of 2")),
        );
    }
    let place = |place: &Entry<'_>| {
        place.one_or_more()?.iter().map(|index| index.count(scope)).collect::<Result<Vec<usize>>>()
    };
    let places = section
        .require("subdomains", "[[1, 1]]")?
        .one_or_more()?
        .iter()
        .map(place)
        .collect::<Result<Vec<_>>>()?;
    entry.blame(grid.refined(&places))
}
