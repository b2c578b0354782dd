//! `[units]`: what the numbers of a scenario mean. They are not converted; ħ and the masses are.

use crate::failure::Result;
use crate::read::Section;

/// Each unit in atomic units (CODATA 2018).
pub const ELECTRONVOLT: f64 = 1.0 / 27.211_386_245_988;
const ANGSTROM: f64 = 1.0 / 0.529_177_210_903;
const FEMTOSECOND: f64 = 1.0 / 0.024_188_843_265_857;
const ENERGIES: [(&str, f64); 5] = [
    ("hartree", 1.0),
    ("rydberg", 0.5),
    ("eV", ELECTRONVOLT),
    ("meV", 1e-3 * ELECTRONVOLT),
    ("1/cm", 1.0 / 219_474.631_363_2),
];
const LENGTHS: [(&str, f64); 4] =
    [("bohr", 1.0), ("angstrom", ANGSTROM), ("Å", ANGSTROM), ("nm", 10.0 * ANGSTROM)];
const TIMES: [(&str, f64); 4] =
    [("atomic", 1.0), ("as", 1e-3 * FEMTOSECOND), ("fs", FEMTOSECOND), ("ps", 1e3 * FEMTOSECOND)];
const MASSES: [(&str, f64); 2] = [("electron", 1.0), ("dalton", 1_822.888_486_209)];

#[derive(Clone, Copy)]
pub struct Units {
    pub hbar: f64,
    /// The unit of mass, as energy times time squared over length squared.
    pub mass: f64,
    /// `e²/4πε₀`.
    pub coulomb: f64,
}

impl Units {
    /// A unit that is left out is the atomic one.
    pub fn read(top: &Section<'_>) -> Result<Option<Self>> {
        top.optional("units", |entry| {
            let section = entry.table(&["energy", "length", "time", "mass"])?;
            let unit = |key: &str, choices: &[(&'static str, f64)]| {
                section
                    .optional(key, |name| {
                        name.choose(&format!("unit of {key}"), choices.iter().copied())
                    })
                    .map(|unit| unit.unwrap_or(1.0))
            };
            let (energy, length, time) =
                (unit("energy", &ENERGIES)?, unit("length", &LENGTHS)?, unit("time", &TIMES)?);
            Ok(Self {
                hbar: 1.0 / (energy * time),
                mass: unit("mass", &MASSES)? * (length / time).powi(2) / energy,
                coulomb: 1.0 / (energy * length),
            })
        })
    }
}
