//! The split-operator methods, by name.

use propagant_composition::{Composer, Scheme};
use propagant_core::Invariant::{InnerProduct, Norm, Reversibility};
use propagant_core::{Error, Method, Need, Result};

use crate::{Hamiltonian, SplitOperator};

/// An order of the kinetic flow `T` and the potential flow `V`. As with operators, the letter on
/// the right acts first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Splitting {
    method: Method,
    potential_first: bool,
    at_midpoints: bool,
}

const fn lie(id: &'static str, summary: &'static str) -> Method {
    Method::new(id, summary)
        .order(1)
        .keeps(&[Norm, InnerProduct])
        .needs(&[Need::ExactFlows])
        .source("Trotter (1959)")
}

const fn strang(id: &'static str, summary: &'static str) -> Method {
    lie(id, summary)
        .order(2)
        .keeps(&[Norm, InnerProduct, Reversibility])
        .source("Feit, Fleck and Steiger (1982)")
}

impl Splitting {
    /// Strang's step with the potential outermost.
    pub const VTV: Self = Self {
        method: strang("split-vtv", "split operator, potential outermost")
            .aliases(&["split-strang", "fourier-strang"]),
        potential_first: true,
        at_midpoints: false,
    };
    /// [`VTV`](Self::VTV) with both halves of a driven potential taken at the middle of the step,
    /// and not at its two ends.
    pub const VTV_MIDPOINT: Self = Self {
        method: strang(
            "split-vtv-midpoint",
            "split operator, potential outermost and taken at mid-step",
        )
        .source("Watanabe and Tsukada (2000)"),
        at_midpoints: true,
        ..Self::VTV
    };
    /// Strang's step with the kinetic flow outermost.
    pub const TVT: Self = Self {
        method: strang("split-tvt", "split operator, kinetic part outermost"),
        potential_first: false,
        at_midpoints: false,
    };
    /// Lie's step, the potential first.
    pub const TV: Self = Self {
        method: lie("split-tv", "potential flow, then kinetic flow").aliases(&["split-lie"]),
        potential_first: true,
        at_midpoints: false,
    };
    /// Lie's step, the kinetic flow first.
    pub const VT: Self = Self {
        method: lie("split-vt", "kinetic flow, then potential flow"),
        potential_first: false,
        at_midpoints: false,
    };
    /// Every splitting.
    pub const ALL: &[Self] = &[Self::VTV, Self::VTV_MIDPOINT, Self::TVT, Self::TV, Self::VT];

    /// The Strang step that suits `scheme`: [`VTV`](Self::VTV), unless it needs the other.
    pub fn for_scheme(scheme: &Scheme) -> Self {
        if scheme.needs_potential_outside() == Some(false) { Self::TVT } else { Self::VTV }
    }

    /// Its entry in the registry.
    pub fn method(&self) -> Method {
        self.method
    }

    /// Plans the method for `hamiltonian`, alone or under a composition.
    ///
    /// A Lie step is not symmetric, so it takes only the splitting sets, such as `blanes-moan-4`,
    /// which alternate it with its adjoint.
    pub fn stepper(
        &self,
        hamiltonian: &Hamiltonian,
        scheme: Option<&Scheme>,
    ) -> Result<Composer<SplitOperator>> {
        let symmetric = self.method.keeps.contains(&Reversibility);
        if let Some(scheme) = scheme.filter(|scheme| !symmetric && scheme.weights().is_some()) {
            return Err(Error::unsuitable(
                format!("the composition `{}`", scheme.name()),
                format!("needs a symmetric step, and `{}` is not symmetric", self.method.id),
                "compose `split-strang`, which is this step followed by its adjoint",
            ));
        }
        let plain = if symmetric { Scheme::strang() } else { Scheme::lie() };
        let mut parts = [SplitOperator::KINETIC, SplitOperator::POTENTIAL];
        if self.potential_first {
            parts.reverse();
        }
        let compose = if self.at_midpoints { Composer::at_midpoints } else { Composer::nested };
        compose(SplitOperator::new(hamiltonian)?, scheme.unwrap_or(&plain), &parts)
    }
}
