//! Closed-form flows on one or two surfaces, as plain loops that vectorise.

use std::f64::consts::LOG2_E;

use propagant_core::simd::{exp2, horner, mul_add, sin_cos_pi};
use pulp::Simd;

/// `(re + i·im)(cos + i·sin)`.
#[inline(always)]
pub(super) fn turned<S: Simd>(re: f64, im: f64, (sin, cos): (f64, f64)) -> (f64, f64) {
    (mul_add::<S>(re, cos, -im * sin), mul_add::<S>(re, sin, im * cos))
}

/// `ψ ← exp(iπ·rate·V) ψ`.
#[inline(always)]
pub(super) fn rotate<S: Simd>(potential: &[f64], rate: f64, re: &mut [f64], im: &mut [f64]) {
    for ((re, im), v) in re.iter_mut().zip(im).zip(potential) {
        (*re, *im) = turned::<S>(*re, *im, sin_cos_pi::<S>(rate * v));
    }
}

/// `ψ ← exp(iπ·rate·(V + g|ψ|²)) ψ`.
#[inline(always)]
pub(super) fn rotate_interacting<S: Simd>(
    potential: &[f64],
    g: f64,
    rate: f64,
    re: &mut [f64],
    im: &mut [f64],
) {
    for ((re, im), &v) in re.iter_mut().zip(im).zip(potential) {
        let level = mul_add::<S>(g, mul_add::<S>(*re, *re, *im * *im), v);
        (*re, *im) = turned::<S>(*re, *im, sin_cos_pi::<S>(rate * level));
    }
}

/// `ψ ← 2^(rate·W) ψ`.
#[inline(always)]
pub(super) fn damp<S: Simd>(loss: &[f64], rate: f64, re: &mut [f64], im: &mut [f64]) {
    for ((re, im), w) in re.iter_mut().zip(im).zip(loss) {
        let factor = exp2::<S>(rate * w);
        (*re, *im) = (*re * factor, *im * factor);
    }
}

/// Adds `|ψ|²` to `density`. Given `(W, rate)`, it adds the mean over the decay `exp(-rate·W)`.
#[inline(always)]
pub(super) fn add_density<S: Simd>(
    re: &[f64],
    im: &[f64],
    loss: Option<(&[f64], f64)>,
    density: &mut [f64],
) {
    // (1 - exp(-z))/z near 0, where the difference cancels.
    const SERIES: [f64; 8] = [
        -1.0 / 40320.0,
        1.0 / 5040.0,
        -1.0 / 720.0,
        1.0 / 120.0,
        -1.0 / 24.0,
        1.0 / 6.0,
        -0.5,
        1.0,
    ];
    let points = density.iter_mut().zip(re).zip(im);
    let Some((loss, rate)) = loss else {
        for ((sum, &re), &im) in points {
            *sum = mul_add::<S>(re, re, mul_add::<S>(im, im, *sum));
        }
        return;
    };
    for (((sum, re), im), w) in points.zip(loss) {
        let z = rate * w;
        let (near, far) = (horner::<S, _>(z, SERIES), (1.0 - exp2::<S>(-z * LOG2_E)) / z);
        *sum += (re * re + im * im) * if z.abs() < 0.04 { near } else { far };
    }
}

#[inline(always)]
pub(super) fn add_product<S: Simd>(a: &[f64], b: &[f64], sum: &mut [f64]) {
    for ((sum, &a), &b) in sum.iter_mut().zip(a).zip(b) {
        *sum = mul_add::<S>(a, b, *sum);
    }
}

/// `(a, b) ← exp(iπ·rate·V)(a, b)` for the Hermitian `V` with this diagonal and upper entry.
///
/// With `V = m + X`, where `X` has the eigenvalues `±r`, the exponential of `iθV` is
/// `exp(iθm)(cos θr + i X sin(θr)/r)`.
#[inline(always)]
pub(super) fn rotate_pair<S: Simd>(
    levels: [&[f64]; 2],
    coupling: [&[f64]; 2],
    rate: f64,
    a: (&mut [f64], &mut [f64]),
    b: (&mut [f64], &mut [f64]),
) {
    let entries = levels[0].iter().zip(levels[1]).zip(coupling[0].iter().zip(coupling[1]));
    let states = a.0.iter_mut().zip(a.1).zip(b.0.iter_mut().zip(b.1));
    for (((upper, lower), (x, y)), ((a_re, a_im), (b_re, b_im))) in entries.zip(states) {
        let (mean, z) = ((upper + lower) / 2.0, (upper - lower) / 2.0);
        // The floor gives sin(θr)/r its limit at a conical intersection.
        let r = (x * x + y * y + z * z + 1e-280).sqrt();
        let (sin, cos) = sin_cos_pi::<S>(rate * r);
        let (x, y, z) = (sin / r * x, sin / r * y, sin / r * z);
        let common = sin_cos_pi::<S>(rate * mean);
        let (stay_a, gain_a) =
            (turned::<S>(*a_re, *a_im, (z, cos)), turned::<S>(*b_re, *b_im, (x, -y)));
        let (stay_b, gain_b) =
            (turned::<S>(*b_re, *b_im, (-z, cos)), turned::<S>(*a_re, *a_im, (x, y)));
        (*a_re, *a_im) = turned::<S>(stay_a.0 + gain_a.0, stay_a.1 + gain_a.1, common);
        (*b_re, *b_im) = turned::<S>(stay_b.0 + gain_b.0, stay_b.1 + gain_b.1, common);
    }
}
