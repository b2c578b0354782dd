//! Propagators that expand in powers of the operator, for `u' = G(u,t)u + s(t)`. For Schrödinger's
//! equation `G = -iH`. They are matrix-free, and work on real and complex vectors.
//!
//! [`expv`] and [`phiv`] answer in one line. For a run with outputs, give a rule to a
//! [`Solver`]: an [`Exponential`] for a constant `G`, [`SemiGlobal`] for any.
//!
//! ```
//! use propagant_core::Complex64;
//! use propagant_linalg::Matrix;
//! use propagant_polynomial::expv;
//!
//! let sigma_x = Matrix::from_entries(2, [(0, 1, 1.0), (1, 0, 1.0)])?;
//! let solution = expv(sigma_x.scaled(-Complex64::I), 10.0, &[Complex64::ONE, Complex64::ZERO], 1e-12)?;
//! assert!((solution.state[0] - 10f64.cos()).norm() < 1e-12);
//! assert!(solution.error_estimate < 1e-12 && solution.work.applications <= 2);
//! # Ok::<(), propagant_core::Error>(())
//! ```

mod autocorrelation;
mod bessel;
mod calls;
mod chebyshev;
mod exponential;
pub mod forced;
mod frozen;
mod leja;
mod periodic;
mod piecewise;
mod segment;
mod semi_global;

pub use autocorrelation::Autocorrelation;
pub use calls::{Solution, apply_function, expv, expv_at, expv_block, phiv};
pub use exponential::Exponential;
pub use frozen::Frozen;
pub use periodic::{Floquet, FloquetModes, TwoTimes};
pub use piecewise::Piecewise;
#[doc(no_inline)]
pub use propagant_core::{
    Complex64, Driver, Error, Operator, Result, Schedule, Signal, Solver, Span,
};
use propagant_core::{Context, Integrator, Rule, Scalar};
#[doc(no_inline)]
pub use propagant_linalg::{FnOperator, Matrix, System};
pub use semi_global::{Basis, SemiGlobal};

/// The methods of this crate.
pub static INTEGRATORS: &[Integrator] = &[
    exponential::CHEBYSHEV,
    exponential::CHEBYSHEV_IMAG,
    exponential::NEWTON_LEJA,
    exponential::NEWTON_RESTARTED,
    exponential::LANCZOS,
    exponential::ARNOLDI,
    exponential::EXPM,
    semi_global::PHI,
    semi_global::INHOMOGENEOUS,
    semi_global::TIME_ORDERING,
    semi_global::SEMI_GLOBAL,
    frozen::LEFT,
    frozen::MIDPOINT,
    frozen::MAGNUS4,
    periodic::TWO_TIMES,
    periodic::FLOQUET,
];

/// Passes `value` on if it is absent or lies in `range`.
fn within(
    name: &str,
    value: Option<usize>,
    range: std::ops::RangeInclusive<usize>,
) -> Result<Option<usize>> {
    match value {
        Some(value) if !range.contains(&value) => {
            Err(Error::invalid(name, value, format!("give {} to {}", range.start(), range.end())))
        }
        _ => Ok(value),
    }
}

/// A fixed step of a rule that chooses its own: as many of those as it takes.
fn advance_to<S: Scalar>(
    rule: &mut impl Rule<S>,
    context: &mut Context<'_, S>,
    mut t: f64,
    target: f64,
    u: &mut [S],
) -> Result<()> {
    while t != target {
        t = rule.advance(context, t, target, u)?;
    }
    Ok(())
}
