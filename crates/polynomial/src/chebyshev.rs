//! The one Chebyshev recurrence, and the coefficients that go with it.
//!
//! Its vectors are `Tₙ(X)v` for a Hermitian operator and `iⁿTₙ(X)v` for a skew one. The latter obey a
//! recurrence in `G` with real coefficients, so a real operator needs no complex number.

use std::f64::consts::PI;

use propagant_core::{
    Complex64, Error, Operator, Recurrence, Result, Scalar, Space, Vector, kernels,
};

use crate::bessel;
use crate::segment::Segment;

/// While the bounds hold, no vector is longer than the first. This much is allowed for rounding.
const MOST_GROWTH: f64 = 1.01;
/// The norm is looked at once in this many terms, and at the last.
const WATCH_EVERY: usize = 8;

/// The step that makes vector `n` from the two before it.
pub(crate) fn step<S: Scalar>(segment: Segment, n: usize, weight: S) -> Recurrence<S> {
    let (alpha, beta) =
        if n == 1 { (1.0, 0.0) } else { (2.0, if segment.skew { 1.0 } else { -1.0 }) };
    let alpha = alpha / segment.half;
    Recurrence {
        alpha: alpha.into(),
        shift: S::project(-segment.centre * alpha),
        beta: beta.into(),
        weight,
    }
}

/// Refuses the bounds if `vector`, number `n`, is longer than `first_norm`.
pub(crate) fn watch<S: Scalar>(
    segment: Segment,
    n: usize,
    vector: &Vector<S>,
    first_norm: f64,
) -> Result<()> {
    match vector.space().norm(vector) {
        norm if norm <= MOST_GROWTH * first_norm => Ok(()),
        norm if norm.is_nan() => {
            Err(Error::not_finite("the operator", format!("term {n} of its series")))
        }
        norm => Err(segment.violated(n, norm / first_norm)),
    }
}

/// The two vectors of the recurrence.
pub(crate) struct Series<S>([Vector<S>; 2]);

impl<S: Scalar> Series<S> {
    pub fn new(space: &Space) -> Self {
        Self([Vector::zeros(space), Vector::zeros(space)])
    }

    /// Sums several series in one recurrence: `sums[k] ← Σₙ coefficients[k][n]·(vector n)`.
    pub fn sum(
        &mut self,
        operator: &mut dyn Operator<S>,
        segment: Segment,
        v: &[S],
        coefficients: &[Vec<S>],
        sums: &mut [Vector<S>],
    ) -> Result<()> {
        let [current, previous] = &mut self.0;
        current.copy_from_slice(v);
        let (first_norm, terms) =
            (operator.space().norm(v), coefficients.iter().map(Vec::len).max().unwrap_or(0));
        coefficients
            .iter()
            .zip(&mut *sums)
            .for_each(|(series, sum)| kernels::axpby(series[0], v, S::ZERO, sum));
        for n in 1..terms {
            let mut unfinished = coefficients
                .iter()
                .zip(&mut *sums)
                .filter_map(|(series, sum)| Some((*series.get(n)?, sum)));
            let Some((weight, fused)) = unfinished.next() else { break };
            operator.recur(step(segment, n, weight), current, previous, Some(fused));
            std::mem::swap(current, previous);
            unfinished.for_each(|(weight, sum)| kernels::axpy(weight, current, sum));
            if n % WATCH_EVERY == 1 || n + 1 == terms {
                watch(segment, n, current, first_norm)?;
            }
        }
        Ok(())
    }
}

/// Sets `out` to the series of `exp(hG - exponent)`, cut where the rest is below `cutoff`, and
/// returns that rest. The exponent is [`top`], so that no value on the segment exceeds 1.
pub(crate) fn exponential<S: Scalar>(
    segment: Segment,
    h: f64,
    cutoff: f64,
    bessels: &mut Vec<f64>,
    out: &mut Vec<S>,
) -> f64 {
    let alpha = h.abs() * segment.half;
    let phase = if segment.skew { (segment.centre * h).exp() } else { Complex64::ONE };
    if segment.skew {
        bessel::ordinary(alpha, bessels)
    } else {
        bessel::scaled_modified(alpha, bessels)
    }
    // Summing the rest from its far end never mistakes a zero of J for the end of the series.
    let mut rest = 0.0;
    while let Some(last) = bessels[2..].last().filter(|last| rest + 2.0 * last.abs() <= cutoff) {
        rest += 2.0 * last.abs();
        bessels.pop();
    }
    let weight = |n: usize| {
        if n == 0 {
            1.0
        } else if h < 0.0 && n % 2 == 1 {
            -2.0
        } else {
            2.0
        }
    };
    out.clear();
    out.extend(
        bessels.iter().enumerate().map(|(n, value)| S::project(phase * (weight(n) * value))),
    );
    rest
}

/// The largest real part of `hG` on the segment.
pub(crate) fn top(segment: Segment, h: f64) -> f64 {
    if segment.skew { 0.0 } else { h * segment.centre.re + h.abs() * segment.half }
}

/// Root `j` of `T_count`.
pub(crate) fn root(j: usize, count: usize) -> f64 {
    (PI * (count as f64 - 2.0 * j as f64 - 1.0) / (2.0 * count as f64)).sin()
}

/// Interpolation at the roots of a Chebyshev polynomial.
#[derive(Default)]
pub(crate) struct Interpolator {
    /// `cos(πk/2n)` for one period.
    cosines: Vec<f64>,
    values: Vec<Complex64>,
}

impl Interpolator {
    /// Sets `out` to the `count` coefficients of `Tₙ(x)` that match `function(x)` at the roots.
    pub fn fit(
        &mut self,
        count: usize,
        function: impl Fn(f64) -> Complex64,
        out: &mut Vec<Complex64>,
    ) {
        if self.cosines.len() != 4 * count {
            self.cosines.clear();
            self.cosines
                .extend((0..4 * count).map(|k| (PI * k as f64 / (2.0 * count as f64)).cos()));
        }
        self.values.clear();
        self.values.extend((0..count).map(|j| function(root(j, count))));
        let coefficient = |n: usize| {
            let (mut sum, mut angle) = (Complex64::ZERO, n);
            for value in &self.values {
                sum += value * self.cosines[angle];
                angle += 2 * n;
                angle -= if angle >= 4 * count { 4 * count } else { 0 };
            }
            sum * (if n == 0 { 1.0 } else { 2.0 } / count as f64)
        };
        out.clear();
        out.extend((0..count).map(coefficient));
    }
}

/// Coefficients of `Tₙ` as those of the recurrence's vectors.
pub(crate) fn for_vectors<S: Scalar>(
    segment: Segment,
    coefficients: &[Complex64],
) -> impl Iterator<Item = S> {
    let turns = std::iter::successors(Some(Complex64::ONE), move |turn| {
        Some(turn * segment.direction().conj())
    });
    coefficients.iter().zip(turns).map(|(coefficient, turn)| S::project(coefficient * turn))
}

/// `Σ coefficients[n]·Tₙ(x)`, by Clenshaw's rule.
pub(crate) fn value(coefficients: &[Complex64], x: f64) -> Complex64 {
    let (first, second) = coefficients
        .iter()
        .rev()
        .fold((Complex64::ZERO, Complex64::ZERO), |(a, b), c| (c + 2.0 * x * a - b, a));
    first - x * second
}
