//! Linear maps, known only by their action.

use std::ops::Add;

use num_complex::Complex64;

use crate::{Error, Result, Scalar, Space, kernels};

/// How an operator relates to its adjoint, in the inner product of its [`Space`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Structure {
    /// `A† = A`: the spectrum is real.
    Hermitian,
    /// `A† = -A`: the spectrum is imaginary and `exp(tA)` keeps the norm.
    Skew,
    /// Nothing is known.
    General,
}

/// A rectangle of the complex plane that holds `⟨x|Ax⟩` for every unit `x`, and so the spectrum.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    min: Complex64,
    max: Complex64,
}

impl Bounds {
    /// The rectangle with these ranges of the real and the imaginary part.
    pub fn new(re: (f64, f64), im: (f64, f64)) -> Result<Self> {
        for (low, high) in [re, im] {
            if !(low <= high && (high - low).is_finite()) {
                let cure = "give finite bounds, the lower one first";
                return Err(Error::invalid("bounds", format!("[{low}, {high}]"), cure));
            }
        }
        Ok(Self { min: Complex64::new(re.0, im.0), max: Complex64::new(re.1, im.1) })
    }

    /// An interval of the real axis.
    pub fn real(low: f64, high: f64) -> Result<Self> {
        Self::new((low, high), (0.0, 0.0))
    }

    /// The range of the real part.
    pub fn re(self) -> (f64, f64) {
        (self.min.re, self.max.re)
    }

    /// The range of the imaginary part.
    pub fn im(self) -> (f64, f64) {
        (self.min.im, self.max.im)
    }

    /// The middle of the rectangle.
    pub fn centre(self) -> Complex64 {
        (self.min + self.max) / 2.0
    }

    /// The distance from the centre to a corner.
    pub fn radius(self) -> f64 {
        (self.max - self.min).norm() / 2.0
    }

    /// The largest modulus in the rectangle.
    pub fn reach(self) -> f64 {
        self.max.re.max(-self.min.re).hypot(self.max.im.max(-self.min.im))
    }

    /// The smallest rectangle that holds both.
    #[must_use]
    pub fn hull(self, other: Self) -> Self {
        let min = Complex64::new(self.min.re.min(other.min.re), self.min.im.min(other.min.im));
        let max = Complex64::new(self.max.re.max(other.max.re), self.max.im.max(other.max.im));
        Self { min, max }
    }

    /// Bounds of `factor` times the operator.
    #[must_use]
    pub fn scaled(self, factor: Complex64) -> Self {
        let corner = |re, im| {
            let z = factor * Complex64::new(re, im);
            Self { min: z, max: z }
        };
        let side = |re| corner(re, self.min.im).hull(corner(re, self.max.im));
        side(self.min.re).hull(side(self.max.re))
    }
}

/// Bounds of the sum of two operators.
impl Add for Bounds {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { min: self.min + other.min, max: self.max + other.max }
    }
}

/// One step of a polynomial recurrence: `y ← αAx + shift·x + βy`, then `sum ← sum + weight·y`.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs, reason = "the fields are the symbols above")]
pub struct Recurrence<S> {
    pub alpha: S,
    pub shift: S,
    pub beta: S,
    pub weight: S,
}

/// A square linear map on real or complex slices. No matrix need exist.
///
/// Applying it takes `&mut self`, so that it can own scratch space and never allocate.
pub trait Operator<S: Scalar> {
    /// The space it acts on. Take all dots and norms through it.
    fn space(&self) -> &Space;

    /// `y ← αAx + βy`. With `β = 0` the old `y` is ignored, even if it is NaN.
    fn apply(&mut self, alpha: S, x: &[S], beta: S, y: &mut [S]);

    /// Takes one `step` of a recurrence. Override it to do so in one pass over memory.
    fn recur(&mut self, step: Recurrence<S>, x: &[S], y: &mut [S], sum: Option<&mut [S]>) {
        self.apply(step.alpha, x, step.beta, y);
        if step.shift != S::ZERO {
            kernels::axpy(step.shift, x, y);
        }
        if let Some(sum) = sum {
            kernels::axpy(step.weight, y, sum);
        }
    }

    /// Replaces `x` by a cheap likeness of `(1 - cA)⁻¹x`, for implicit methods. It must be linear.
    fn precondition(&mut self, _c: S, _x: &mut [S]) {}

    /// Whether it is Hermitian, skew or neither.
    fn structure(&self) -> Structure {
        Structure::General
    }

    /// Safe bounds of its spectrum, if it knows any.
    fn bounds(&self) -> Option<Bounds> {
        None
    }

    /// `y ← αA†x + βy`. Hermitian and skew operators get it for free.
    fn apply_adjoint(&mut self, alpha: S, x: &[S], beta: S, y: &mut [S]) -> Result<()> {
        let sign = match self.structure() {
            Structure::Hermitian => 1.0,
            Structure::Skew => -1.0,
            Structure::General => {
                let cure = "implement `Operator::apply_adjoint` for it";
                return Err(Error::unsuitable("this operator", "has no adjoint", cure));
            }
        };
        self.apply(alpha * sign, x, beta, y);
        Ok(())
    }
}
