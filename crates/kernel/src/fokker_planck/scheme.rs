//! The schemes by name, with their settings.

use propagant_core::limits::Bytes;
use propagant_core::{BoxedStepper, Error, Method, Result, Span};

use super::differences::CrankNicolson;
use super::extrapolation::Extrapolation;
use super::transition::Transition;
use super::{Density, Equation};
use crate::Function;

const MOST_EXTRAPOLATIONS: u32 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Way {
    Prepoint,
    Postpoint,
    Reflecting,
    Linear,
    Radial,
    MomentFix,
    Differences,
}

/// A method for an [`Equation`], with its settings.
///
/// All but Crank-Nicolson are kernels of first order. Those keep the density positive and are stable at any step, but the step must be long enough to
/// spread a node over its neighbours: `2Dτ ≥ Δx²`.
#[derive(Clone, Debug)]
#[must_use]
pub struct Discretisation {
    method: Method,
    pub(super) way: Way,
    pub(super) richardson: u32,
    pub(super) dimensions: Option<f64>,
    pub(super) moment: Option<Function>,
    pub(super) limit: Option<Bytes>,
}

const fn scheme(method: Method, way: Way) -> Discretisation {
    Discretisation { method, way, richardson: 0, dimensions: None, moment: None, limit: None }
}

const fn kernel(id: &'static str, summary: &'static str, way: Way) -> Discretisation {
    scheme(Method::new(id, summary).order(1).source("Donoso, Salgado and Soler (1999)"), way)
}

impl Discretisation {
    /// A Gaussian with the coefficients at the source, mirrored at a reflecting wall.
    pub const PREPOINT: Self = kernel(
        "fp-prepoint",
        "a Gaussian with the coefficients at the source; keeps mass and sign",
        Way::Prepoint,
    );
    /// A Gaussian with the coefficients at the target. It keeps no mass, and is right only while the density stays off reflecting walls.
    pub const POSTPOINT: Self = kernel(
        "fp-postpoint",
        "a Gaussian with the coefficients at the target; keeps the sign",
        Way::Postpoint,
    );
    /// The exact kernel of a constant drift at a reflecting wall.
    pub const REFLECTING: Self = kernel(
        "fp-reflecting",
        "the kernel of a constant drift at a wall; keeps mass and sign",
        Way::Reflecting,
    );
    /// The same with the linear part of the drift solved exactly. It also takes noise in only one of two coordinates.
    pub const ORNSTEIN_UHLENBECK: Self = kernel(
        "fp-ou",
        "the linear drift exact, the rest frozen; keeps mass and sign",
        Way::Linear,
    );
    /// For the length of a vector, whose drift is `D(n - 1)/v` near 0.
    pub const RADIAL: Self = kernel(
        "fp-radial",
        "the Bessel kernel for a speed or a radius; keeps mass and sign",
        Way::Radial,
    );
    /// The radial kernel for a singular drift, and else the Ornstein-Uhlenbeck one, with the drift scaled in each step to hold a [moment](Self::moment).
    pub const MOMENT_FIX: Self =
        kernel("fp-moment-fix", "a kernel whose drift is tuned to hold a moment", Way::MomentFix);
    /// Central differences with the implicit midpoint rule. It takes any step and a diffusion that vanishes, keeps the mass, and may go negative.
    pub const CRANK_NICOLSON: Self = scheme(
        Method::new(
            "fp-crank-nicolson",
            "finite volumes with the implicit midpoint rule; keeps the mass",
        )
        .order(2)
        .source("Crank and Nicolson (1947)"),
        Way::Differences,
    );
    /// All of them.
    pub const ALL: [Self; 7] = [
        Self::PREPOINT,
        Self::POSTPOINT,
        Self::REFLECTING,
        Self::ORNSTEIN_UHLENBECK,
        Self::RADIAL,
        Self::MOMENT_FIX,
        Self::CRANK_NICOLSON,
    ];

    /// Its description.
    pub fn method(&self) -> Method {
        self.method
    }

    /// The names of its settings.
    pub fn settings(&self) -> &'static [&'static str] {
        match self.way {
            Way::Differences => &[],
            Way::Radial => &["richardson", "dimensions"],
            Way::MomentFix => &["richardson", "dimensions", "moment"],
            _ => &["richardson"],
        }
    }

    /// Whether it is a kernel, whose step has a floor.
    pub fn is_kernel(&self) -> bool {
        self.way != Way::Differences
    }

    /// Adds this many runs, with 2, 3, … parts to each step, and extrapolates. Each gains an order. The result may be slightly negative.
    pub fn richardson(self, runs: u32) -> Self {
        Self { richardson: runs, ..self }
    }

    /// Sets `n` of a radial kernel, which is otherwise read from the drift at the first node.
    pub fn dimensions(self, count: f64) -> Self {
        Self { dimensions: Some(count), ..self }
    }

    /// Sets the function whose integral with the density is held. It is the sum of the squares of the coordinates unless set.
    pub fn moment(self, moment: impl Into<Function>) -> Self {
        Self { moment: Some(moment.into()), ..self }
    }

    /// Refuses a matrix beyond this size, in place of what is available.
    pub fn max_memory(self, limit: Bytes) -> Self {
        Self { limit: Some(limit), ..self }
    }

    pub(super) fn refuse(&self, reason: impl std::fmt::Display, cure: &str) -> Error {
        Error::unsuitable(format!("`{}`", self.method.id), reason, cure)
    }

    pub(super) fn runs(&self) -> Result<usize> {
        match self.richardson {
            1.. if !self.is_kernel() => {
                Err(self.refuse("is not extrapolated", "leave out `richardson`"))
            }
            runs @ ..=MOST_EXTRAPOLATIONS => Ok(runs as usize + 1),
            runs => {
                Err(Error::invalid("richardson", runs, format!("give 0 to {MOST_EXTRAPOLATIONS}")))
            }
        }
    }

    /// Plans the steps of `equation`. The first `density` and the `span` show it how small the diffusion gets.
    pub fn stepper<'a>(
        &self,
        equation: &'a Equation,
        density: &Density,
        span: Span,
    ) -> Result<BoxedStepper<'a, Density>> {
        let plain = || Transition::new(self, equation, density, span);
        Ok(match self.runs()? {
            _ if !self.is_kernel() => {
                Box::new(CrankNicolson::new(equation, span.start(), density)?)
            }
            1 => Box::new(plain()?),
            runs => Box::new(Extrapolation::new(
                (0..runs).map(|_| plain()).collect::<Result<_>>()?,
                density,
            )),
        })
    }

    /// About the memory that steps of this length take. It refuses those that the grid does not resolve.
    pub fn memory(
        &self,
        equation: &Equation,
        density: &Density,
        span: Span,
        step: f64,
    ) -> Result<Bytes> {
        let (runs, size) = (self.runs()?, density.len() as f64);
        if !self.is_kernel() {
            return Ok(Bytes(
                size * if equation.dimension() == 1 { 800.0 } else { 2500.0 + 150.0 * size.log2() },
            ));
        }
        let plain = Transition::new(self, equation, density, span)?;
        plain.admits(step / runs as f64)?;
        Ok(Bytes((1..=runs).map(|parts| plain.memory(step / parts as f64).0).sum()))
    }
}
