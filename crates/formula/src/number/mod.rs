//! The kinds of number that a formula can be evaluated on.

mod float;
mod interval;
mod jet;
mod monomials;
mod taylor;

use std::fmt::Debug;

pub use interval::Interval;
pub use jet::{Flaw, Jet, Jets};
pub use monomials::Monomials;
pub use taylor::Taylor;

use crate::graph::{Binary, Unary};

/// `f64`, `Complex64`, [`Interval`], [`Jet`], or a [`Taylor`] series of any of them.
pub trait Number: Arithmetic {}

impl<T: Arithmetic> Number for T {}

/// The operations of the compiled form. It is not exported, which seals [`Number`].
pub trait Arithmetic: Clone + Debug + Send + Sync + 'static {
    fn of(constant: f64) -> Self;

    fn unary(&self, op: Unary) -> Self;

    fn binary(&self, op: Binary, other: &Self) -> Self;

    /// `a` where `self` is not zero, else `b`.
    fn select(&self, a: &Self, b: &Self) -> Self;
}
