//! The step of the length of a vector that follows an Ornstein-Uhlenbeck process, whose drift `D((n - 1)/v - αv)` is singular at 0.

use std::f64::consts::TAU;

use super::column::DEPTH;
use super::equation::Local;
use super::gaussian::settled;
use super::line::{Jump, Line};
use crate::band::exponentiate;

/// `n`, if the drift at a node `v` close to 0 shows a whole number.
pub fn dimensions(local: &Local, v: f64) -> Option<f64> {
    let found = 1.0 + v * local.drift.x / local.diffusion.m11;
    (found > 0.5 && (found - found.round()).abs() < 0.1).then(|| found.round())
}

/// The motion along the first component of the vector, with `α` scaled by a `factor`.
pub fn jump(local: &Local, from: f64, dimensions: f64, factor: f64, step: f64) -> Jump {
    let rate = factor * (local.diffusion.m11 * (dimensions - 1.0) / from - local.drift.x) / from;
    Jump {
        from,
        mean: from * (-rate * step).exp(),
        variance: 2.0 * local.diffusion.m11 * settled(2.0 * rate, step),
    }
}

/// Writes the density `(v/s)(v/m)^μ exp(-(v² + m²)/2s) I_μ(vm/s)` with `μ = n/2 - 1`, and returns its first node.
pub fn spread(
    line: &Line,
    Jump { mean, variance, .. }: Jump,
    dimensions: f64,
    out: &mut Vec<f64>,
) -> isize {
    let (reach, order) = ((2.0 * DEPTH * variance).sqrt(), dimensions / 2.0 - 1.0);
    let (first, count) =
        line.between(mean - reach, mean.hypot((dimensions * variance).sqrt()) + reach);
    out.clear();
    out.extend(
        (first..).take(count).map(|node| -(line.place(node) - mean).powi(2) / (2.0 * variance)),
    );
    exponentiate(out);
    let (scale, gamma) = (1.0 / (TAU * variance).sqrt(), libm::lgamma(order + 1.0));
    for (value, v) in out.iter_mut().zip((first..).map(|node| line.place(node))) {
        let (x, power) = (v * mean / variance, order + 0.5);
        *value *= match x > 18.0 + order * order {
            true => {
                scale
                    * if power == 1.0 { v / mean } else { (v / mean).powf(power) }
                    * asymptotic(order, x)
            }
            false if power == 1.0 && mean > 0.0 => -scale * v / mean * (-2.0 * x).exp_m1(),
            // The powers of the mean cancel, so that it may be 0.
            false => {
                v / variance
                    * (order * (v * v / (2.0 * variance)).ln() - x - gamma).exp()
                    * ascending(order, x)
            }
        };
    }
    first
}

/// `√(2πx) exp(-x) I_μ(x)` for large `x`. Its terms fall until they are about `exp(-2x)`.
fn asymptotic(order: f64, x: f64) -> f64 {
    series(36, |k| ((2.0 * k - 1.0).powi(2) - 4.0 * order * order) / (8.0 * k * x))
}

/// `Γ(μ + 1) (2/x)^μ I_μ(x)`.
fn ascending(order: f64, x: f64) -> f64 {
    series(2000, |k| x * x / (4.0 * k * (k + order)))
}

/// `1 + r₁ + r₁r₂ + …`, to at `most` so many terms.
fn series(most: u32, ratio: impl Fn(f64) -> f64) -> f64 {
    let (mut sum, mut term) = (1.0, 1.0);
    for k in 1..most {
        term *= ratio(k.into());
        sum += term;
        if term.abs() < 1e-16 * sum {
            break;
        }
    }
    sum
}
