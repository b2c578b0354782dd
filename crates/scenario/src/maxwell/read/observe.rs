//! `[observe]` and `[spectrum]`.

use std::ops::Range;

use propagant::formula::Formula;
use propagant::maxwell::{Component, Gauge, Region, Surface};

use super::Space;
use crate::failure::{Failure, Result};
use crate::read::{Entry, Section};
use crate::series;

const RESULTS: [&str; 6] =
    ["energy", "electric_energy", "frequencies", "reflection", "transmission", "cross_section"];

pub enum Quantity {
    /// One component, at a point or over a region.
    Field(Gauge),
    Flux(Surface),
    /// The correlation of a component's intensity over a region with that at the first frequency.
    Speckle(Gauge),
    Resonances(Gauge, (f64, f64)),
    /// The integral of a formula times the energy density.
    Energy(Formula),
    Modes((f64, f64)),
}

pub struct Observable {
    pub name: String,
    pub quantity: Quantity,
    /// The frequencies of its Fourier transform, if it is one.
    pub frequencies: Option<Vec<f64>>,
    pub region: Option<Region>,
    pub component: Option<Component>,
    span: Option<Range<usize>>,
}

impl Observable {
    pub fn read_all(top: &Section<'_>, space: &Space) -> Result<Vec<Self>> {
        top.open_table("observe")?
            .entries()
            .map(|(name, entry)| Self::read(name, &entry, space))
            .collect()
    }

    fn read(name: &str, entry: &Entry<'_>, space: &Space) -> Result<Self> {
        series::require_free(name, entry, &RESULTS)?;
        let made = |quantity, frequencies, region| Self {
            name: name.into(),
            quantity,
            frequencies,
            region,
            component: None,
            span: entry.span(),
        };
        let Ok(section) = entry.open_table() else {
            return Ok(made(Quantity::Energy(space.real_shape(entry)?), None, None));
        };
        let has = |key: &str| section.get(key).is_some();
        section.only(match () {
            () if has("modes") => &["modes"],
            () if has("flux") => &["flux", "frequencies"],
            () if has("speckle") => &["speckle", "at", "frequencies"],
            () if has("resonances") => &["field", "at", "resonances"],
            () => &["field", "at", "frequencies", "resonances", "flux", "speckle", "modes"],
        })?;
        let frequencies = section.optional("frequencies", |entry| space.frequencies(entry))?;
        if let Some(modes) = section.get("modes") {
            return Ok(made(Quantity::Modes(space.band(&modes)?), None, None));
        }
        if let Some(flux) = section.get("flux") {
            let (surface, region) = surface(&flux, space)?;
            return Ok(made(Quantity::Flux(surface), frequencies, Some(region)));
        }
        let component = space.component(
            &section.get("speckle").map_or_else(|| section.require("field", "\"ez\""), Ok)?,
        )?;
        let at = section
            .require("at", "[0, 0] for a point, { x = 2 } for a plane, or {} for everywhere")?;
        let region = space.region(&at)?;
        let gauge = at.blame(Gauge::new(&space.grid, component, region))?;
        let quantity = match (section.get("resonances"), has("speckle"), gauge.points()) {
            (Some(band), _, 1) => Quantity::Resonances(gauge, space.band(&band)?),
            (Some(_), _, _) => {
                return Err(
                    at.refuse("resonances are found at one point", "give all its coordinates")
                );
            }
            (None, true, 1) => {
                return Err(at.refuse(
                    "a speckle pattern needs more than a point",
                    "give a line or a plane, like { x = 7 }",
                ));
            }
            (None, true, _) => Quantity::Speckle(gauge),
            (None, false, 1) => Quantity::Field(gauge),
            (None, false, _) => {
                // Its array would take the file of the final fields.
                series::require_free(
                    &name.to_lowercase(),
                    entry,
                    &[&Component::ALL.map(Component::name)[..], &["epsilon"]].concat(),
                )?;
                Quantity::Field(gauge)
            }
        };
        Ok(Self { component: Some(component), ..made(quantity, frequencies, Some(region)) })
    }

    /// The points at which it reads the fields.
    pub fn gauge(&self) -> Option<&Gauge> {
        match &self.quantity {
            Quantity::Field(gauge) | Quantity::Speckle(gauge) | Quantity::Resonances(gauge, _) => {
                Some(gauge)
            }
            Quantity::Flux(surface) => Some(surface.gauge()),
            Quantity::Energy(_) | Quantity::Modes(_) => None,
        }
    }

    /// Whether it is the value of a field at one point and time.
    pub fn is_probe(&self) -> bool {
        matches!(&self.quantity, Quantity::Field(gauge) if gauge.points() == 1 && self.frequencies.is_none())
    }

    pub fn refuse(&self, fault: &str, cure: &str) -> Failure {
        Failure::refusal(format!("`{}` {fault}", self.name), cure).at(self.span.clone())
    }
}

fn surface(entry: &Entry<'_>, space: &Space) -> Result<(Surface, Region)> {
    let region = space.region(entry)?;
    Ok((entry.blame(Surface::new(&space.grid, region))?, region))
}

/// Spectra that a second run, without the shapes, normalises.
#[derive(Default)]
pub struct Spectrum {
    pub frequencies: Option<Vec<f64>>,
    pub reflection: Option<(Surface, Region)>,
    pub transmission: Option<(Surface, Region)>,
    /// A closed box, and the planes through its middle with their areas.
    pub scattering: Option<(Surface, Region)>,
    pub sections: Vec<(Surface, f64)>,
    pub span: Option<Range<usize>>,
}

impl Spectrum {
    pub fn read(top: &Section<'_>, space: &Space) -> Result<Self> {
        let section = top.table(
            "spectrum",
            &["frequencies", "reflection_at", "transmission_at", "scattering_in"],
        )?;
        let plane = |key: &str, flat: usize, cure: &str| {
            section.optional(key, |entry| match surface(entry, space)? {
                (_, region) if region.flat_axes().count() != flat => {
                    Err(entry.refuse(format!("`{key}` cannot be {region}"), cure))
                }
                found => Ok(found),
            })
        };
        let mut spectrum = Self {
            frequencies: section.optional("frequencies", |entry| space.frequencies(entry))?,
            reflection: plane("reflection_at", 1, "give a plane, like { x = -1 }")?,
            transmission: plane("transmission_at", 1, "give a plane, like { x = 2 }")?,
            scattering: plane(
                "scattering_in",
                0,
                "give a box around the scatterer, like { x = [-1, 1], y = [-1, 1] }",
            )?,
            sections: Vec::new(),
            span: top.get("spectrum").and_then(|entry| entry.span()),
        };
        if let Some((_, region)) = &spectrum.scattering {
            let region = region.outside_layers(&space.grid);
            let ends: Vec<_> =
                (0..space.dimensions()).map(|axis| region.ends(&space.grid, axis)).collect();
            for (axis, [from, to]) in ends.iter().enumerate() {
                let (middle, volume) =
                    (from.midpoint(*to), ends.iter().map(|[from, to]| to - from).product::<f64>());
                spectrum.sections.push((
                    Surface::new(&space.grid, region.between(axis, middle, middle))?,
                    volume / (to - from),
                ));
            }
        }
        Ok(spectrum)
    }

    /// The named surfaces that it has.
    pub fn named(&self) -> impl Iterator<Item = (&'static str, &Surface, Region)> {
        let all = [
            ("reflection", &self.reflection),
            ("transmission", &self.transmission),
            ("cross_section", &self.scattering),
        ];
        all.into_iter().filter_map(|(name, given)| {
            given.as_ref().map(|(surface, region)| (name, surface, *region))
        })
    }

    /// The points of those, and then of the sections.
    pub fn gauges(&self) -> impl Iterator<Item = &Gauge> {
        self.named()
            .map(|named| named.1)
            .chain(self.sections.iter().map(|section| &section.0))
            .map(Surface::gauge)
    }
}
