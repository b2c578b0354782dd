//! Vector kernels on real and complex slices, in the instruction set chosen at run time.
//!
//! Slices of one call must have one length; anything else is a programmer's mistake and panics.

use bytemuck::cast_slice;
use num_complex::Complex64;

use crate::Scalar;
use crate::simd::vectorized;

/// Partial sums kept side by side. The number is fixed, so every machine rounds alike.
const WIDTH: usize = 16;

/// `y ← αx + βy`. With `β = 0` the old `y` is ignored, even if it is NaN.
#[inline]
pub fn axpby<S: Scalar>(alpha: S, x: &[S], beta: S, y: &mut [S]) {
    assert_eq!(x.len(), y.len());
    vectorized(
        #[inline(always)]
        || {
            let pairs = y.iter_mut().zip(x);
            if beta == S::ZERO {
                pairs.for_each(|(y, &x)| *y = alpha * x);
            } else if beta == S::ONE {
                pairs.for_each(|(y, &x)| *y += alpha * x);
            } else {
                pairs.for_each(|(y, &x)| *y = alpha * x + beta * *y);
            }
        },
    );
}

/// `y ← y + αx`.
#[inline]
pub fn axpy<S: Scalar>(alpha: S, x: &[S], y: &mut [S]) {
    axpby(alpha, x, S::ONE, y);
}

/// `y ← αy`. With `α = 0` the old `y` is ignored, even if it is NaN.
#[inline]
pub fn scale<S: Scalar>(alpha: S, y: &mut [S]) {
    if alpha == S::ZERO {
        y.fill(S::ZERO);
    } else if alpha != S::ONE {
        vectorized(
            #[inline(always)]
            || y.iter_mut().for_each(|y| *y *= alpha),
        );
    }
}

/// `out ← base + Σ weight·vector`, or the sum alone, in one pass over `out`.
#[inline]
pub fn combine<'a, S: Scalar>(
    base: Option<&[S]>,
    terms: impl Iterator<Item = (S, &'a [S])> + Clone,
    out: &mut [S],
) {
    /// The entries that are summed in registers.
    const BLOCK: usize = 16;
    let (blocks, rest) = out.as_chunks_mut::<BLOCK>();
    vectorized(
        #[inline(always)]
        || {
            for (index, out) in blocks.iter_mut().enumerate() {
                let mut sum = base.map_or([S::ZERO; BLOCK], |base| base.as_chunks().0[index]);
                for (weight, vector) in terms.clone() {
                    let entries: &[S; BLOCK] = &vector.as_chunks().0[index];
                    for k in 0..BLOCK {
                        sum[k] += weight * entries[k];
                    }
                }
                *out = sum;
            }
        },
    );
    for (index, out) in (blocks.len() * BLOCK..).zip(rest) {
        *out = terms
            .clone()
            .fold(base.map_or(S::ZERO, |base| base[index]), |sum, (weight, vector)| {
                sum + weight * vector[index]
            });
    }
}

/// `Σ conj(x) y`.
pub fn dot<S: Scalar>(x: &[S], y: &[S]) -> S {
    let (x, y): (&[f64], &[f64]) = (cast_slice(x), cast_slice(y));
    let re = sum_over(x, y, |x, y, k| x[k] * y[k]).iter().sum();
    if !S::IS_COMPLEX {
        return S::from(re);
    }
    let crossed = sum_over(x, y, |x, y, k| x[k] * y[k ^ 1]);
    let im = crossed.chunks(2).map(|pair| pair[0] - pair[1]).sum();
    S::project(Complex64::new(re, im))
}

/// `Σ |x|²`.
pub fn norm2<S: Scalar>(x: &[S]) -> f64 {
    sum_over(cast_slice(x), cast_slice(x), |x, _, k| x[k] * x[k]).iter().sum()
}

/// `Σ |x - y|²`.
pub fn distance2<S: Scalar>(x: &[S], y: &[S]) -> f64 {
    sum_over(cast_slice(x), cast_slice(y), |x, y, k| (x[k] - y[k]).powi(2)).iter().sum()
}

/// The sums of `term` over each position within groups of [`WIDTH`].
#[inline(always)]
fn sum_over(
    x: &[f64],
    y: &[f64],
    term: impl Fn(&[f64; WIDTH], &[f64; WIDTH], usize) -> f64,
) -> [f64; WIDTH] {
    assert_eq!(x.len(), y.len());
    let ((x, x_rest), (y, y_rest)) = (x.as_chunks(), y.as_chunks());
    let padded = |rest: &[f64]| std::array::from_fn(|k| rest.get(k).copied().unwrap_or(0.0));
    vectorized(
        #[inline(always)]
        || {
            let mut total = [0.0; WIDTH];
            if !x_rest.is_empty() {
                let (x, y) = (padded(x_rest), padded(y_rest));
                total = std::array::from_fn(|k| term(&x, &y, k));
            }
            // Two levels of sums keep the rounding of long vectors small.
            for (x, y) in x.chunks(256).zip(y.chunks(256)) {
                let mut sums = [0.0; WIDTH];
                for (x, y) in x.iter().zip(y) {
                    for (k, sum) in sums.iter_mut().enumerate() {
                        *sum += term(x, y, k);
                    }
                }
                total.iter_mut().zip(sums).for_each(|(total, sum)| *total += sum);
            }
            total
        },
    )
}
