//! Every method that a scenario can name.

use std::sync::LazyLock;

use propagant::Registry;
use propagant::composition::{Scheme, catalogue};
use propagant::schrodinger::Splitting;

/// How a registered method is built.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Recipe {
    /// From the kinetic and potential flows of a wave function.
    Splitting(Splitting),
    /// On top of another method.
    Composition(Scheme),
}

impl Recipe {
    /// The name of its family, for listings.
    pub fn family(&self) -> &'static str {
        match self {
            Self::Splitting(_) => "splitting",
            Self::Composition(_) => "composition",
        }
    }
}

/// The methods of all crates. It feeds scenarios, listings, verification and the manual.
pub fn registry() -> &'static Registry<Recipe> {
    static ALL: LazyLock<Registry<Recipe>> = LazyLock::new(|| {
        let splittings = Splitting::ALL
            .iter()
            .map(|&splitting| (splitting.method(), Recipe::Splitting(splitting)));
        let compositions = catalogue()
            .iter()
            .map(|(method, scheme)| (*method, Recipe::Composition(scheme.clone())));
        splittings.chain(compositions).collect()
    });
    &ALL
}
