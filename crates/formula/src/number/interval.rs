//! Interval arithmetic.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::Arithmetic;
use crate::graph::{Binary, Unary};

/// A closed range of real numbers.
///
/// A formula evaluated on intervals encloses every finite value that it takes on them. It may
/// enclose more, when a variable occurs twice.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    low: f64,
    high: f64,
}

impl Interval {
    /// All real numbers.
    pub const ALL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };
    const UNDECIDED: Self = Self { low: 0.0, high: 1.0 };

    /// The range between two numbers, in either order. A NaN gives [`ALL`](Self::ALL).
    pub fn new(a: f64, b: f64) -> Self {
        if a.is_nan() || b.is_nan() { Self::ALL } else { Self { low: a.min(b), high: a.max(b) } }
    }

    /// One number.
    pub fn point(x: f64) -> Self {
        Self::new(x, x)
    }

    /// The lower end.
    pub fn low(self) -> f64 {
        self.low
    }

    /// The upper end.
    pub fn high(self) -> f64 {
        self.high
    }

    /// The length.
    pub fn width(self) -> f64 {
        self.high - self.low
    }

    /// Whether `x` lies in it.
    pub fn contains(self, x: f64) -> bool {
        self.low <= x && x <= self.high
    }

    /// The smallest interval that holds both.
    #[must_use]
    pub fn hull(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    /// Covers the rounding of the library functions. An exact 0 stays exact.
    fn padded(self) -> Self {
        let pad = |x: f64| if x.is_finite() { 4.0 * f64::EPSILON * x.abs() } else { 0.0 };
        Self { low: self.low - pad(self.low), high: self.high + pad(self.high) }
    }

    fn clamped(self, low: f64, high: f64) -> Self {
        Self { low: self.low.clamp(low, high), high: self.high.clamp(low, high) }
    }

    fn monotone(self, op: Unary) -> Self {
        Self::new(self.low.unary(op), self.high.unary(op)).padded()
    }

    fn corners(self, other: Self, op: impl Fn(f64, f64) -> f64) -> Self {
        let side = |a| Self::new(op(a, other.low), op(a, other.high));
        side(self.low).hull(side(self.high)).padded()
    }

    /// Whether it holds `phase` plus a multiple of `period`, erring towards yes.
    fn meets(self, phase: f64, period: f64) -> bool {
        let turns = Self::new((self.low - phase) / period, (self.high - phase) / period).padded();
        turns.low.ceil() <= turns.high
    }

    fn wave(self, op: Unary, crest: f64) -> Self {
        let ends = self.monotone(op).clamped(-1.0, 1.0);
        let low = if self.meets(crest + PI, TAU) { -1.0 } else { ends.low };
        Self { low, high: if self.meets(crest, TAU) { 1.0 } else { ends.high } }
    }

    fn reciprocal(self) -> Self {
        match (self.low, self.high) {
            (0.0, 0.0) => Self::ALL,
            (0.0, high) => Self::new(1.0 / high, f64::INFINITY).padded(),
            (low, 0.0) => Self::new(f64::NEG_INFINITY, 1.0 / low).padded(),
            _ if self.contains(0.0) => Self::ALL,
            (low, high) => Self::new(1.0 / low, 1.0 / high).padded(),
        }
    }
}

impl Arithmetic for Interval {
    fn of(constant: f64) -> Self {
        Self::point(constant)
    }

    fn unary(&self, op: Unary) -> Self {
        use Unary::*;
        let x = *self;
        match op {
            Neg => Self::new(-x.low, -x.high),
            Abs if x.contains(0.0) => Self::new(0.0, x.high.max(-x.low)),
            Abs | Floor => Self::new(x.low.unary(op), x.high.unary(op)),
            Powi(n) if n < 0 => x.unary(Powi(n.saturating_neg())).reciprocal(),
            // Four paddings cover the rounding of repeated squaring.
            Powi(n) if n > 2 => {
                let base = if n % 2 == 0 { x.unary(Abs) } else { x };
                base.monotone(op).padded().padded().padded()
            }
            Powi(2) | Cosh | Sech => x.unary(Abs).monotone(op),
            Sqrt | Ln => x.clamped(0.0, f64::INFINITY).monotone(op),
            Asin | Acos | Atanh => x.clamped(-1.0, 1.0).monotone(op),
            Acosh => x.clamped(1.0, f64::INFINITY).monotone(op),
            Sin => x.wave(op, FRAC_PI_2),
            Cos => x.wave(op, 0.0),
            Tan if x.meets(FRAC_PI_2, PI) => Self::ALL,
            Powi(_) | Tan | Exp | Sinh | Tanh | Atan | Asinh | Erf | Erfc => x.monotone(op),
        }
    }

    fn binary(&self, op: Binary, other: &Self) -> Self {
        let (a, b) = (*self, *other);
        match op {
            Binary::Add => Self::new(a.low + b.low, a.high + b.high).padded(),
            Binary::Sub => Self::new(a.low - b.high, a.high - b.low).padded(),
            // An infinite end stands for large finite numbers, which 0 annuls.
            Binary::Mul => a.corners(b, |a, b| if a == 0.0 || b == 0.0 { 0.0 } else { a * b }),
            Binary::Div => a.binary(Binary::Mul, &b.reciprocal()),
            // A negative base has values only at whole exponents.
            Binary::Pow if a.low < 0.0 && b.low.ceil() <= b.high => Self::ALL,
            Binary::Pow => a.clamped(0.0, f64::INFINITY).corners(b, f64::powf),
            Binary::Min => Self::new(a.low.min(b.low), a.high.min(b.high)),
            Binary::Max => Self::new(a.low.max(b.low), a.high.max(b.high)),
            Binary::Atan2 if a.contains(0.0) && b.low <= 0.0 => Self::new(-PI, PI),
            Binary::Atan2 => a.corners(b, f64::atan2),
            Binary::Less if a.high < b.low => Self::point(1.0),
            Binary::Less if a.low >= b.high => Self::point(0.0),
            Binary::Equal if a == b && a.width() == 0.0 => Self::point(1.0),
            Binary::Equal if a.high < b.low || a.low > b.high => Self::point(0.0),
            Binary::Less | Binary::Equal => Self::UNDECIDED,
        }
    }

    fn select(&self, a: &Self, b: &Self) -> Self {
        match (self.contains(0.0), self.width() == 0.0) {
            (false, _) => *a,
            (true, true) => *b,
            (true, false) => a.hull(*b),
        }
    }
}
