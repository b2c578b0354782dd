//! The splitting methods, by name.

use propagant_composition::{Composer, Scheme};
use propagant_core::Invariant::{InnerProduct, Norm, Reversibility};
use propagant_core::{Error, Method, Need, Result, Split};

use crate::split::Division;

use crate::{Hamiltonian, SplitOperator};

/// A division of the kinetic energy `T`, and its order with the potential `V`. As with operators, the letter on
/// the right acts first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Splitting {
    method: Method,
    division: Division,
    potential_first: bool,
    at_midpoints: bool,
    /// Whether a responsive potential has implicit flows, which keep the step symmetric.
    implicit: bool,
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
        method: strang("split-vtv", "split operator, potential outermost").aliases(&[
            "split-strang",
            "fourier-strang",
            "implicit-split-vtv",
        ]),
        implicit: true,
        division: Division::Exact,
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
        method: strang("split-tvt", "split operator, kinetic part outermost")
            .aliases(&["implicit-split-tvt"]),
        potential_first: false,
        ..Self::VTV
    };
    /// [`TVT`](Self::TVT) with a [responsive](Hamiltonian::is_responsive) potential frozen after the first kinetic flow. It then has order 1, and is not reversible.
    pub const EXPLICIT_TVT: Self = Self {
        method: strang(
            "explicit-split-tvt",
            "split operator with the potential of the state frozen; order 1 under feedback",
        )
        .source("Roulet and Vaníček (2021)"),
        implicit: false,
        ..Self::TVT
    };
    /// Lie's step, the potential first.
    pub const TV: Self = Self {
        method: lie("split-tv", "potential flow, then kinetic flow").aliases(&["split-lie"]),
        ..Self::VTV
    };
    /// Lie's step, the kinetic flow first.
    pub const VT: Self =
        Self { method: lie("split-vt", "kinetic flow, then potential flow"), ..Self::TVT };
    /// Strang's step with a flow for each axis, for a rotating frame, or for a vector potential on Fourier axes of which no component varies along its own axis.
    pub const ALTERNATING: Self = Self {
        method: strang("split-adi", "split operator with one exact flow for each axis")
            .source("Bao and Wang (2006)"),
        division: Division::Alternating,
        ..Self::VTV
    };
    /// Half the potential, Cayley's form along each difference axis, and the other half. The seams of rings, subdomains and refined cells have exact flows.
    pub const CAYLEY: Self = Self {
        method: strang(
            "cayley-split",
            "Cayley's form along each difference axis, with adhesive seams",
        )
        .aliases(&["adhesive", "adhesive-refine"])
        .needs(&[])
        .source("Watanabe and Tsukada (2000)"),
        division: Division::Cayley,
        at_midpoints: true,
        ..Self::VTV
    };
    /// Rotations of the even and the odd pairs of neighbours, inside two halves of the potential.
    pub const BONDS: Self = Self {
        method: strang("bond-split", "pair rotations of a stencil, potential outermost")
            .source("Richardson (1991)"),
        division: Division::Bonds,
        ..Self::VTV
    };
    /// Pair rotations in any vector potential, with the long bonds of the first axis outermost and the diagonal innermost.
    pub const REAL_SPACE: Self = Self {
        method: strang("real-space-product", "pair rotations of a stencil in any vector potential")
            .source("De Raedt and Michielsen (1994)"),
        division: Division::Bonds,
        ..Self::TVT
    };
    /// Every splitting.
    pub const ALL: &[Self] = &[
        Self::VTV,
        Self::VTV_MIDPOINT,
        Self::TVT,
        Self::EXPLICIT_TVT,
        Self::TV,
        Self::VT,
        Self::ALTERNATING,
        Self::CAYLEY,
        Self::BONDS,
        Self::REAL_SPACE,
    ];

    /// The step that suits `hamiltonian` and `scheme`.
    pub fn suiting(hamiltonian: &Hamiltonian, scheme: &Scheme) -> Self {
        let has_stencil = hamiltonian.grid.axes().iter().any(|axis| axis.has_stencil());
        match (hamiltonian.is_magnetic(), has_stencil) {
            (true, true) => Self::REAL_SPACE,
            (true, false) => Self::ALTERNATING,
            (false, true) if hamiltonian.grid.is_refined() => Self::CAYLEY,
            _ => Self::for_scheme(scheme),
        }
    }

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
        let (scheme, is_cayley) = (scheme.unwrap_or(&plain), self.division == Division::Cayley);
        let division = if self.division == Division::Exact && hamiltonian.rotates {
            Division::Alternating
        } else {
            self.division
        };
        let split = SplitOperator::divided(hamiltonian, division, self.implicit)?;
        if !split.is_reversible() && scheme.stages() > 1 {
            let reason = format!(
                "needs a symmetric step, and with this nonlinearity `{}` is not symmetric",
                self.method.id
            );
            return Err(Error::unsuitable(
                format!("the composition `{}`", scheme.name()),
                reason,
                "compose `implicit-split-tvt`",
            ));
        }
        let mut parts: Vec<_> =
            (0..split.parts()).filter(|&part| part != SplitOperator::POTENTIAL).collect();
        let measure = parts.pop_if(|_| split.measures());
        for part in [SplitOperator::POTENTIAL].into_iter().chain(measure) {
            parts.insert(if self.potential_first { 0 } else { parts.len() }, part);
        }
        // Static halves of the potential can merge. Cayley's form is no exact flow, and only the composer of whole steps knows to refuse a splitting set.
        let merges = is_cayley && hamiltonian.is_static() && scheme.weights().is_some();
        if self.at_midpoints && !merges {
            Composer::at_midpoints(split, scheme, &parts)
        } else {
            Composer::nested(split, scheme, &parts)
        }
    }
}
