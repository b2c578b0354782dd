//! `[feedback]`: local control, and what a run tells of it.

use propagant::grid::Field;
use propagant::record::{Record, Value};
use propagant::schrodinger::{
    Controller, Eigensolver, Feedback, Hamiltonian, LocalOperator, Reading, Target,
};
use propagant::{Complex64, Error, Span};

use super::entries::Entries;
use super::grid::Domain;
use crate::Scenario;
use crate::failure::Result;
use crate::read::{Entry, Section};

pub const RESULTS: [&str; 2] = ["field", "target"];
/// A field below this share of the largest that it could be is zero.
const SILENT: f64 = 1e-13;

/// The feedback for the Hamiltonian that is `bare` of it, and whether its target is the energy.
pub fn read(
    entry: &Entry<'_>,
    domain: &Domain,
    scenario: &Scenario,
    bare: &Hamiltonian,
    span: Span,
) -> Result<(Feedback, bool)> {
    let section = entry.table(&["dipole", "target", "direction", "strength"])?;
    let operator = |entry: &Entry<'_>| {
        Entries::read(entry, domain, scenario, bare.surfaces())?.hermitian(&domain.grid, span)
    };
    let dipole = operator(&section.require("dipole", "\"x\"")?)?;
    let strength = section.require("strength", "0.1")?;
    let strength =
        strength.blame(Error::require_positive("strength", strength.real(&domain.scope)?))?;
    let raises = section
        .optional("direction", |way| way.choose("direction", [("raise", true), ("lower", false)]))?
        .unwrap_or(true);
    let entry = section.require("target", "\"energy\" or { population = 1 }")?;
    let target = match entry.open_table() {
        Ok(table) if table.get("file").is_none() => {
            named_target(&table, domain, bare, span, operator)?
        }
        _ if entry.text() == Ok("energy") => Target::Energy,
        _ => Target::Local(operator(&entry).map_err(|failure| match entry.text() {
            Ok(word) if word.chars().all(char::is_alphabetic) => {
                failure.with_cure("give \"energy\", { population = 1 }, { level = 1 } or a formula")
            }
            _ => failure,
        })?),
    };
    let is_energy = matches!(target, Target::Energy);
    Ok((
        if raises {
            Feedback::raising(dipole, target, strength)
        } else {
            Feedback::lowering(dipole, target, strength)
        },
        is_energy,
    ))
}

fn named_target(
    table: &Section<'_>,
    domain: &Domain,
    bare: &Hamiltonian,
    span: Span,
    operator: impl Fn(&Entry<'_>) -> Result<LocalOperator>,
) -> Result<Target> {
    table.only(&["population", "level", "observable"])?;
    let entries: Vec<_> = table.entries().collect();
    let [(key, entry)] = &entries[..] else {
        return Err(table
            .entry
            .refuse("`target` needs exactly one key", "write it like { population = 1 }"));
    };
    Ok(match *key {
        "observable" => Target::Local(operator(entry)?),
        "level" => {
            let level: usize = entry.count(&domain.scope)?;
            Target::State(
                entry
                    .blame(
                        Eigensolver::LOBPCG
                            .at(span.start())
                            .tolerance(1e-12)
                            .solve(&bare.closed(), level.saturating_add(1)),
                    )?
                    .states
                    .remove(level),
            )
        }
        _ => match entry.count(&domain.scope)? {
            surface if surface < bare.surfaces() => {
                Target::Local(LocalOperator::default().level(Some(surface), Field::uniform(1.0)?))
            }
            surface => {
                return entry.blame(Err(Error::invalid(
                    "population",
                    format!("that of surface {surface}"),
                    format!("there are {} surfaces, counted from 0", bare.surfaces()),
                )));
            }
        },
    })
}

/// Records the field and the target.
pub struct Log {
    controller: Controller,
    is_energy: bool,
    /// Whether the target commutes with the Hamiltonian at the first output, and whether there has been any field.
    commutes: Option<bool>,
    has_acted: bool,
}

impl Log {
    pub fn new(hamiltonian: &Hamiltonian, is_energy: bool) -> Option<Self> {
        Controller::new(hamiltonian).map(|controller| Self {
            controller,
            is_energy,
            commutes: None,
            has_acted: false,
        })
    }

    pub fn observe(
        &mut self,
        t: f64,
        state: &[Complex64],
        reading: &Reading,
    ) -> propagant::Result<Vec<(String, Value)>> {
        if self.commutes.is_none() {
            self.commutes = Some(self.controller.commutes(t)?);
        }
        let field = self.controller.field(t, state)?;
        self.has_acted |= field.abs() > SILENT * self.controller.scale();
        let target =
            if self.is_energy { reading.energy } else { self.controller.target(t, state)? };
        Ok(RESULTS.map(String::from).into_iter().zip([field.into(), target.into()]).collect())
    }

    /// Adds its warnings, and tells whether there is a field whose spectrum can be taken.
    pub fn finish(&self, record: &mut Record) -> bool {
        if self.commutes == Some(false) {
            record.warnings.push("the target does not commute with the Hamiltonian, so it need not move one way only".into());
        }
        if !self.has_acted && record.times.len() > 2 {
            record.warnings.push("the control field is zero from the start and stays so; seed the state with a little of what it should reach".into());
        }
        self.has_acted && record.times.len() >= 16
    }
}

propagant::persistent!(Log: commutes, has_acted);
