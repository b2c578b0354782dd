//! The functions `φₘ(w) = Σ wʲ/(j + m)!`, which carry a polynomial source through an exponential.

use propagant_core::Complex64;

/// `φₘ(w)`. `φ₀` is the exponential, and `φ₁(w) = (eʷ - 1)/w`.
pub fn phi(m: usize, w: Complex64) -> Complex64 {
    scaled_phi(m, w) / (1..=m).map(|k| k as f64).product::<f64>()
}

/// `m!·φₘ(w)`, which is 1 at 0. It has a relative error of a few roundings.
pub fn scaled_phi(m: usize, w: Complex64) -> Complex64 {
    let size = w.norm_sqr().sqrt();
    // The recurrence cancels while |w| is below m, and the series once it is above.
    if size >= m.max(1) as f64 || m == 0 {
        let inverse = w.inv();
        return (1..=m).fold(w.exp(), |g, j| (g - 1.0) * inverse * j as f64);
    }
    (1..=series_length(m, size)).rev().fold(Complex64::ONE, |sum, j| 1.0 + sum * w / (m + j) as f64)
}

/// The terms after the first that the series of `m!·φₘ` needs for an argument of this `size`.
pub(crate) fn series_length(m: usize, size: f64) -> usize {
    let (mut term, mut length) = (1.0, 0);
    while term > f64::EPSILON / 16.0 {
        length += 1;
        term *= size / (m + length) as f64;
    }
    length
}
