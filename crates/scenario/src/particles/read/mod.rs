//! The tables of a scenario for particles, and the names that its formulas may use.

pub mod events;
pub mod fields;
mod grids;
pub mod molecule;
pub mod population;
mod states;
mod vectors;

use propagant::formula::{Formula, Scope};
use propagant::particles::{LIGHT_SPEED, Species};

use crate::Scenario;
use crate::failure::{Failure, Result};
use crate::read::{Entry, Section, parameters};

/// The variables after x, y and z. Those of a molecule's bodies follow.
pub const T: usize = 3;
pub const VELOCITY: usize = 4;
pub const INDEX: usize = 7;
const DISTANCE: usize = 8;
const CHARGES: usize = 9;
const BODIES: usize = 11;

/// A system of physical units.
#[derive(Clone, Copy)]
pub struct Units {
    pub light: f64,
    electronvolt: f64,
    species: fn(&str) -> propagant::Result<Species>,
}

const SI: Units =
    Units { light: LIGHT_SPEED, electronvolt: 1.602_176_634e-19, species: Species::si };
const ATOMIC: Units = Units {
    light: 137.035_999_084,
    electronvolt: crate::schrodinger::ELECTRONVOLT,
    species: Species::atomic,
};
/// In electronvolts.
const KELVIN: f64 = 8.617_333_262e-5;

pub struct Language {
    pub scope: Scope,
    pub units: Option<Units>,
}

impl Language {
    /// A parameter may take any name but x, y, z and t.
    pub fn read(top: &Section<'_>, scenario: &Scenario) -> Result<Self> {
        let choices = [
            ("normalised", None),
            ("normalized", None),
            ("si", Some(SI)),
            ("SI", Some(SI)),
            ("atomic", Some(ATOMIC)),
        ];
        let units =
            top.optional("units", |entry| entry.choose("system of units", choices))?.flatten();
        let (own, is_molecule) = (top.open_table("parameters")?, top.get("molecule").is_some());
        let is_free = |name: &&str| own.get(name).is_none();
        let mut bodies: Vec<_> = scenario
            .text()
            .split(|c: char| !c.is_alphanumeric() && c != '_')
            .filter(|word| is_molecule && molecule::Coordinate::parse(word).is_some())
            .collect();
        bodies.sort_unstable();
        bodies.dedup();
        let optional = ["vx", "vy", "vz", "index", "d", "qi", "qj"].into_iter().enumerate().map(
            |(k, name)| {
                if is_free(&name) && (is_molecule || VELOCITY + k < DISTANCE) {
                    name.into()
                } else {
                    format!("unused_variable_{k}")
                }
            },
        );
        let names = ["x", "y", "z", "t"]
            .map(String::from)
            .into_iter()
            .chain(optional)
            .chain(bodies.into_iter().filter(is_free).map(String::from));
        let refusal =
            |error: propagant::formula::ParseError| Failure::refusal(error.cause, error.cure);
        let mut scope = Scope::new(names).map_err(refusal)?;
        if let Some(Units { light, electronvolt, .. }) = units {
            let energies =
                [("eV", 1.0), ("keV", 1e3), ("MeV", 1e6), ("GeV", 1e9), ("kelvin", KELVIN)]
                    .map(|(name, size)| (name, size * electronvolt));
            for (name, value) in
                energies.into_iter().chain([("c", light)]).filter(|constant| is_free(&constant.0))
            {
                scope.define(name, value).map_err(refusal)?;
            }
        }
        parameters::define(top, &mut scope)?;
        Ok(Self { scope, units })
    }

    /// A real formula, which may use only the variables that are `allowed`.
    pub fn formula(&self, entry: &Entry<'_>, allowed: impl Fn(usize) -> bool) -> Result<Formula> {
        let (formula, names) = (entry.formula(&self.scope)?, self.scope.variables());
        if let Some(stray) =
            (0..names.len()).find(|&variable| formula.uses(variable) && !allowed(variable))
        {
            let known = (0..names.len())
                .filter(|&variable| allowed(variable))
                .map(|variable| names[variable].as_str());
            let known: Vec<_> =
                known.filter(|name| !name.starts_with("unused_")).chain(["numbers"]).collect();
            return Err(entry.refuse(
                format!("`{}` cannot depend on {}", entry.path(), names[stray]),
                format!("here it may use {}", known.join(", ")),
            ));
        }
        match formula.constant() {
            Some(_) => entry.real(&self.scope).map(Formula::from),
            None if formula.is_real() => Ok(formula),
            None => Err(entry.refuse(
                format!("`{}` must be real", entry.path()),
                "take its real part with re(...)",
            )),
        }
    }

    pub fn vector(&self, entry: &Entry<'_>) -> Result<[f64; 3]> {
        triple(entry, |item| item.real(&self.scope))
    }

    /// The vector under `key`, which is zero unless given.
    pub fn vector_or_zero(&self, section: &Section<'_>, key: &str) -> Result<[f64; 3]> {
        section.optional(key, |entry| self.vector(entry)).map(Option::unwrap_or_default)
    }

    pub fn number(&self, section: &Section<'_>, key: &str, example: &str) -> Result<f64> {
        section.require(key, example)?.real(&self.scope)
    }

    pub fn number_or(&self, section: &Section<'_>, key: &str, usual: f64) -> Result<f64> {
        Ok(section.optional(key, |entry| entry.real(&self.scope))?.unwrap_or(usual))
    }
}

/// A list of three.
fn triple<T>(entry: &Entry<'_>, read: impl Fn(&Entry<'_>) -> Result<T>) -> Result<[T; 3]> {
    match entry.items().as_deref() {
        Some([x, y, z]) => Ok([read(x)?, read(y)?, read(z)?]),
        items => Err(entry.refuse(
            format!(
                "`{}` must have three entries, and it has {}",
                entry.path(),
                items.map_or(1, <[_]>::len)
            ),
            "give x, y and z, like [0, 0, 1]",
        )),
    }
}
