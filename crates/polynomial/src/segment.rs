//! The line segment on which the spectrum of a Hermitian or skew operator lies.

use propagant_core::{Bounds, Complex64, Error, Operator, Result, Scalar, Structure};
use propagant_linalg::estimate_bounds;

/// `G = centre + half·X` if it is Hermitian, and `centre + i·half·X` if it is skew, where the spectrum
/// of `X` lies in [-1, 1].
#[derive(Clone, Copy, Debug, PartialEq, Default)]
pub(crate) struct Segment {
    pub centre: Complex64,
    pub half: f64,
    pub skew: bool,
}

impl Segment {
    /// From the operator's bounds, or from an estimate if it has none.
    pub fn of<S: Scalar>(operator: &mut dyn Operator<S>, t: f64) -> Result<Self> {
        let bounds = operator.bounds().or_else(|| estimate_bounds(operator));
        let bounds = bounds.ok_or_else(|| Error::not_finite("the operator", format!("t = {t}")))?;
        Ok(Self::within::<S>(bounds, operator.structure()))
    }

    pub fn within<S: Scalar>(bounds: Bounds, structure: Structure) -> Self {
        let skew = structure == Structure::Skew;
        let (low, high) = match (skew, bounds.im()) {
            (true, (low, high)) if !S::IS_COMPLEX => (low.min(-high), high.max(-low)),
            (true, range) => range,
            (false, _) => bounds.re(),
        };
        let middle = low.midpoint(high);
        // A segment of no length is widened, so that the usual recurrence can still test it.
        let half = ((high - low) / 2.0).max(1e-9 * middle.abs()).max(1e-150);
        Self { centre: if skew { Complex64::new(0.0, middle) } else { middle.into() }, half, skew }
    }

    /// `1` or `i`.
    pub fn direction(self) -> Complex64 {
        if self.skew { Complex64::I } else { Complex64::ONE }
    }

    /// The eigenvalue of `G` at which `X` is `x`.
    pub fn at(self, x: f64) -> Complex64 {
        self.centre + self.direction() * (self.half * x)
    }

    /// The refusal of these bounds, when the polynomial of degree `term` has outgrown them.
    pub fn violated(self, term: usize, growth: f64) -> Error {
        // For G = -iH, users think in the energies of H.
        let (middle, of) =
            if self.skew { (-self.centre.im, " for H = iG") } else { (self.centre.re, "") };
        let (low, high) = ((middle - self.half) as f32, (middle + self.half) as f32);
        let found = format!(
            "[{low}, {high}]{of}: they miss part of the spectrum, as term {term} has grown by {growth:.3}"
        );
        Error::invalid(
            "bounds",
            found,
            "widen them to cover the whole operator, or leave them to be found",
        )
    }
}

propagant_core::persistent!(Segment: centre, half, skew);
