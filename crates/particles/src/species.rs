//! Particles that have a name.

use propagant_core::{Error, Result};

/// In metres a second.
pub const LIGHT_SPEED: f64 = 299_792_458.0;

const ELEMENTARY_CHARGE: f64 = 1.602_176_634e-19;
const ELECTRON_MASS: f64 = 9.109_383_701_5e-31;
/// Charges and masses in atomic units (CODATA 2018).
const KNOWN: [(&str, f64, f64); 10] = [
    ("electron", -1.0, 1.0),
    ("positron", 1.0, 1.0),
    ("muon", -1.0, 206.768_283_0),
    ("antimuon", 1.0, 206.768_283_0),
    ("proton", 1.0, 1_836.152_673_43),
    ("antiproton", -1.0, 1_836.152_673_43),
    ("deuteron", 1.0, 3_670.482_967_88),
    ("triton", 1.0, 5_496.921_535_73),
    ("helion", 2.0, 5_495.885_280_07),
    ("alpha", 2.0, 7_294.299_541_42),
];

/// A charge and a mass.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Species {
    /// Its charge.
    pub charge: f64,
    /// Its mass.
    pub mass: f64,
}

impl Species {
    /// `electron`, `proton`, `alpha` and their like, in coulombs and kilograms. The error lists the names.
    pub fn si(name: &str) -> Result<Self> {
        Self::atomic(name).map(|Self { charge, mass }| Self {
            charge: charge * ELEMENTARY_CHARGE,
            mass: mass * ELECTRON_MASS,
        })
    }

    /// The same in elementary charges and electron masses.
    pub fn atomic(name: &str) -> Result<Self> {
        let found = KNOWN
            .iter()
            .find(|known| known.0 == name)
            .map(|&(_, charge, mass)| Self { charge, mass });
        found.ok_or_else(|| Error::unknown("species", name, KNOWN.map(|known| known.0)))
    }
}
