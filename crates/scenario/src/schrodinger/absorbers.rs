//! Ready-made and designed absorbers, and the cutoff of the forces before them.

use propagant::control::{Absorber, Cutoff, Design};
use propagant::formula::Scope;
use propagant::grid::{Basis, Field, Grid};
use propagant::schrodinger::{HamiltonianBuilder, absorber};
use propagant::{Complex64, Error};

use super::grid::Domain;
use crate::Scenario;
use crate::failure::Result;
use crate::read::{Entry, Section, numpy};

const KINDS: [(&str, &[&str]); 5] = [
    ("sponge", &["radius", "strength"]),
    ("quadratic", &["axes", "strength"]),
    ("transmission-free", &["axes"]),
    ("designed", &["axes", "momenta", "terms", "slabs"]),
    ("series", &["axes", "real", "imaginary", "file"]),
];

/// `stiffness` is `ħ²/2m` along each axis.
pub fn add(
    builder: HamiltonianBuilder,
    entry: &Entry<'_>,
    domain: &Domain,
    scenario: &Scenario,
    grid: &Grid,
    stiffness: &[f64],
) -> Result<HamiltonianBuilder> {
    let (section, scope) = (entry.open_table()?, &domain.scope);
    let (kind, keys) = section
        .require("kind", "\"transmission-free\"")?
        .choose("absorber", KINDS.map(|kind| (kind.0, kind)))?;
    section.only(&[&["kind", "width"], keys].concat())?;
    let number = |key: &str| section.require(key, "5")?.real(scope);
    let named = section.optional("axes", |axes| {
        axes.one_or_more()?.iter().map(|axis| domain.axis(axis.text()?, axis)).collect()
    })?;
    let axes: Vec<usize> = named.unwrap_or_else(|| (0..grid.axes().len()).collect());
    let loss = match kind {
        "sponge" => {
            absorber::sponge(grid, number("radius")?, number("width")?, number("strength")?)
        }
        "quadratic" => absorber::quadratic(grid, &axes, number("width")?, number("strength")?),
        "transmission-free" => {
            absorber::transmission_free(grid, &axes, number("width")?, stiffness)
        }
        _ => {
            let layers: Vec<_> = if kind == "series" {
                let series = series_absorber(&section, scope, scenario)?;
                axes.iter().map(|&axis| (axis, series.clone())).collect()
            } else {
                let design = designed(&section, scope)?;
                let mut even =
                    axes.iter().map(|&axis| &grid.axes()[axis]).filter(|axis| axis.is_even());
                section
                    .blame(&[], even.try_for_each(|axis| design.admit(axis.top_wavenumber())))?;
                let series = design.run();
                axes.iter()
                    .map(|&axis| (axis, series.clone().scaled(2.0 * stiffness[axis])))
                    .collect()
            };
            let [real, loss] = section.blame(&[], fields(grid, &layers))?;
            return Ok(builder.potential(real).absorber(loss));
        }
    };
    Ok(builder.absorber(section.blame(&[], loss)?))
}

/// The real part and the loss of a layer at both ends of each axis, or at the far end of a half line.
fn fields(grid: &Grid, layers: &[(usize, Absorber)]) -> propagant::Result<[Field; 2]> {
    let inner = |(axis, layer): &(usize, Absorber)| {
        let own = &grid.axes()[*axis];
        let ([low, high], is_half) = (
            if own.is_even() { own.ends() } else { [own.node(0), own.node(own.points() - 1)] },
            matches!(own.basis(), Basis::Radial | Basis::Laguerre),
        );
        match (high - low) / if is_half { 1.0 } else { 2.0 } {
            most if layer.width() >= most => Err(Error::invalid(
                "width",
                format!("{}: the absorber fills the box in {}", layer.width(), own.name()),
                format!("give less than {}", most as f32),
            )),
            _ => Ok([if is_half { f64::MIN } else { low + layer.width() }, high - layer.width()]),
        }
    };
    let edges = layers.iter().map(inner).collect::<propagant::Result<Vec<_>>>()?;
    let potential = |x: &[f64]| {
        layers
            .iter()
            .zip(&edges)
            .map(|((axis, layer), [low, high])| {
                layer.potential((low - x[*axis]).max(x[*axis] - high))
            })
            .sum::<Complex64>()
    };
    Ok([Field::from_fn(grid, |x| potential(x).re)?, Field::from_fn(grid, |x| -potential(x).im)?])
}

/// From `width`, `momenta`, `terms` and `slabs`.
pub fn designed(section: &Section<'_>, scope: &Scope) -> Result<Design> {
    let momenta = section.require("momenta", "[0.2, 5], the band of wavenumbers")?;
    let band = momenta
        .reals(scope)?
        .try_into()
        .map_err(|_| momenta.refuse("`momenta` must have two entries", "write it like [0.2, 5]"))?;
    let count = |key| section.optional(key, |entry| entry.count(scope));
    let (design, terms, slabs) = (
        Design::new(section.require("width", "40")?.real(scope)?, band),
        count("terms")?,
        count("slabs")?,
    );
    section.blame(
        &[],
        design.and_then(|design| {
            slabs
                .into_iter()
                .try_fold(terms.into_iter().try_fold(design, Design::terms)?, Design::slabs)
        }),
    )
}

/// From `width`, and `real` and `imaginary` or a `file` that holds both as rows.
pub fn series_absorber(
    section: &Section<'_>,
    scope: &Scope,
    scenario: &Scenario,
) -> Result<Absorber> {
    let (real, root) = match (section.get("file"), section.get("real").or(section.get("imaginary")))
    {
        (Some(_), Some(list)) => {
            return Err(
                list.refuse_key("both coefficients and a `file` are given", "keep one of them")
            );
        }
        (Some(file), None) => match numpy::read_real(&scenario.locate(file.text()?))
            .map_err(|failure| failure.at(file.span()))?
        {
            (shape, mut values) if matches!(shape[..], [2, _]) => {
                (values.drain(..shape[1]).collect(), values)
            }
            (shape, _) => {
                return Err(file.refuse(
                    format!("the array has the shape {shape:?}"),
                    "give the `absorber.npy` of a design, which has two rows",
                ));
            }
        },
        (None, _) => (
            section.optional("real", |real| real.reals(scope))?.unwrap_or_default(),
            section.require("imaginary", "[0.7, -0.7]")?.reals(scope)?,
        ),
    };
    section.blame(&[], Absorber::new(section.require("width", "40")?.real(scope)?, real, root))
}

/// `{ at, sharpness }`, where `at` is two edges, or one for a window around 0.
pub fn cutoff(entry: &Entry<'_>, grid: &Grid, scope: &Scope) -> Result<Cutoff> {
    let section = entry.table(&["at", "sharpness"])?;
    let at = section.require("at", "197.5")?;
    let edges = match at.reals(scope)?[..] {
        _ if grid.axes().len() > 1 => {
            return Err(entry.refuse(
                "a `cutoff` needs a grid with one axis",
                "flatten the potential in its formula",
            ));
        }
        [edge] => [-edge, edge],
        [low, high] => [low, high],
        _ => return Err(at.refuse("`at` must be one edge or two", "write it like [-197.5, 197.5]")),
    };
    section.blame(
        &[],
        Cutoff::new(edges, section.optional("sharpness", |own| own.real(scope))?.unwrap_or(1.0)),
    )
}
