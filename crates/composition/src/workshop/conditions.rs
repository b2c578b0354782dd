//! The order conditions of a symmetric composition of symmetric steps, as sums over its stages.

use std::ops::{Add, Mul};

use nalgebra::DMatrix;
use propagant_core::{Error, Result};

use crate::Scheme;

/// What the conditions are evaluated in.
pub(super) trait Number: Clone + Add<Output = Self> + Mul<Output = Self> {
    fn of(value: f64) -> Self;
}

impl Number for f64 {
    fn of(value: f64) -> Self {
        value
    }
}

/// Each with the order from which it must vanish. `P(x)` sums `x` over the earlier stages and half of this one, and `c = P(γ)`.
const NAMES: [(u32, &str); 15] = [
    (4, "Σγ³"),
    (6, "Σγ⁵"),
    (6, "Σγ³c²"),
    (8, "Σγ⁷"),
    (8, "Σγ⁵c²"),
    (8, "Σγ³cP(γ³)"),
    (8, "Σγ³c⁴"),
    (10, "Σγ⁹"),
    (10, "Σγ⁷c²"),
    (10, "Σγ⁵cP(γ³)"),
    (10, "Σγ³cP(γ⁵)"),
    (10, "Σγ³c²P(γ³c)"),
    (10, "Σγ⁵c⁴"),
    (10, "Σγ³c³P(γ³)"),
    (10, "Σγ³c⁶"),
];

/// The number of conditions for `order`, beside `Σγ = 1`.
pub(super) fn count(order: u32) -> usize {
    NAMES.iter().filter(|name| name.0 <= order).count()
}

/// The sums over these `weights`, of which the first `count` are right.
pub(super) fn sums<T: Number>(weights: impl Iterator<Item = T>, count: usize) -> [T; 15] {
    let (mut sums, mut running) =
        (std::array::from_fn(|_| T::of(0.0)), [(); 4].map(|()| T::of(0.0)));
    let times = |a: &T, b: &T| a.clone() * b.clone();
    for weight in weights {
        let mut partial = |index: usize, term: &T| {
            let middle = running[index].clone() + times(term, &T::of(0.5));
            running[index] = running[index].clone() + term.clone();
            middle
        };
        let mut add = |index: usize, term: T| sums[index] = T::add(T::clone(&sums[index]), term);
        let (square, c) = (times(&weight, &weight), partial(0, &weight));
        let (third, c2) = (times(&square, &weight), times(&c, &c));
        let (fifth, third_c, third_c2, p3) =
            (times(&third, &square), times(&third, &c), times(&third, &c2), partial(1, &third));
        let (seventh, fifth_c2, with_p3, third_c4) = (
            times(&fifth, &square),
            times(&fifth, &c2),
            times(&third_c, &p3),
            times(&third_c2, &c2),
        );
        if count > 7 {
            add(7, times(&seventh, &square));
            add(8, times(&seventh, &c2));
            add(9, times(&with_p3, &square));
            add(10, times(&third_c, &partial(2, &fifth)));
            add(11, times(&third_c2, &partial(3, &third_c)));
            add(12, times(&fifth_c2, &c2));
            add(13, times(&with_p3, &c2));
            add(14, times(&third_c4, &c2));
        }
        [third, fifth, third_c2, seventh, fifth_c2, with_p3, third_c4]
            .into_iter()
            .enumerate()
            .for_each(|(index, term)| add(index, term));
    }
    sums
}

/// All weights, from those of one `side` in the order of application. The central one makes the sum 1.
pub(super) fn mirrored<T: Number>(
    side: impl DoubleEndedIterator<Item = T> + Clone,
) -> impl Iterator<Item = T> {
    let centre = side.clone().fold(T::of(1.0), |rest, weight| rest + T::of(-2.0) * weight);
    side.clone().chain([centre]).chain(side.rev())
}

/// A number with its derivatives by several weights.
#[derive(Clone, Copy)]
struct Dual(f64, [f64; 8]);

impl Add for Dual {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0, std::array::from_fn(|k| self.1[k] + other.1[k]))
    }
}

impl Mul for Dual {
    type Output = Self;

    #[inline(always)]
    #[allow(clippy::suspicious_arithmetic_impl, reason = "the product rule")]
    fn mul(self, other: Self) -> Self {
        Self(self.0 * other.0, std::array::from_fn(|k| self.1[k] * other.0 + self.0 * other.1[k]))
    }
}

impl Number for Dual {
    fn of(value: f64) -> Self {
        Self(value, [0.0; 8])
    }
}

/// The derivatives of the first `count` sums by the weights of one `side`.
pub(super) fn jacobian(side: &[f64], count: usize) -> DMatrix<f64> {
    let mut matrix = DMatrix::zeros(count, side.len());
    for first in (0..side.len()).step_by(8) {
        let seeded = side.iter().enumerate().map(|(index, &weight)| {
            Dual(weight, std::array::from_fn(|k| f64::from(first + k == index)))
        });
        for (row, sum) in sums(mirrored(seeded), count).iter().take(count).enumerate() {
            (first..side.len())
                .zip(sum.1)
                .for_each(|(column, slope)| matrix[(row, column)] = slope);
        }
    }
    matrix
}

/// One order condition.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Condition {
    /// The order from which it must vanish.
    pub order: u32,
    /// Its formula in the weights `γ`. `P(x)` sums `x` over the earlier stages and half of this one, and `c = P(γ)`.
    pub formula: &'static str,
    /// Its value.
    pub value: f64,
}

/// The conditions up to order 10 on a symmetric composition. They are a test that shares nothing with [that by words](Scheme::residuals).
pub fn order_conditions(scheme: &Scheme) -> Result<Vec<Condition>> {
    let Some(weights) = scheme.weights().filter(|_| scheme.is_symmetric()) else {
        return Err(Error::unsuitable(
            format!("`{}`", scheme.name()),
            "is no symmetric composition, and only those have these conditions",
            "use the test by words",
        ));
    };
    let first =
        Condition { order: 2, formula: "Σγ - 1", value: weights.iter().sum::<f64>() - 1.0 };
    let others = NAMES
        .iter()
        .zip(sums(weights.iter().copied(), NAMES.len()))
        .map(|(&(order, formula), value)| Condition { order, formula, value });
    Ok([first].into_iter().chain(others).collect())
}
