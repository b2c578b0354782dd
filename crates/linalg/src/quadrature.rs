//! Legendre polynomials and Gauss's rule, on the interval from 0 to 1.

use std::f64::consts::PI;

/// The values at `x` of the polynomials of degree 0, 1, … that are orthonormal on [0, 1].
pub fn legendre(x: f64) -> impl Iterator<Item = f64> {
    let link = |k: f64| k / (4.0 * k * k - 1.0).abs().sqrt();
    (0..).map(f64::from).scan((0.0, 1.0), move |(before, now), k| {
        let next = ((2.0 * x - 1.0) * *now - link(k) * *before) / link(k + 1.0);
        *before = std::mem::replace(now, next);
        Some(*before)
    })
}

/// The nodes, in rising order, and the weights of Gauss's rule with `count` points on [0, 1].
pub fn gauss_legendre(count: usize) -> Vec<(f64, f64)> {
    let n = count as f64;
    let node = |k: usize| {
        let mut x = (1.0 - (PI * (k as f64 + 0.75) / (n + 0.5)).cos()) / 2.0;
        let mut weight = 0.0;
        // By Christoffel and Darboux, the sum of squares gives the slope at a root.
        for _ in 0..12 {
            let values: Vec<f64> = legendre(x).take(count + 1).collect();
            weight = 1.0 / values[..count].iter().map(|value| value * value).sum::<f64>();
            x -= values[count] * values[count - 1] * weight * n / (16.0 * n * n - 4.0).sqrt();
        }
        (x, weight)
    };
    (0..count).map(node).collect()
}
