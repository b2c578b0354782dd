//! The mean and the covariance of a step, and how well a grid resolves them.

use propagant_linalg::nalgebra::{Matrix2, Vector2};

use super::equation::Local;
use super::line::Line;

/// The distribution of a step without walls.
#[derive(Clone, Copy)]
pub struct Gaussian {
    pub shift: Vector2<f64>,
    pub covariance: Matrix2<f64>,
}

/// `(1 - exp(-rate·t))/rate`.
pub fn settled(rate: f64, t: f64) -> f64 {
    if rate == 0.0 { t } else { -(-rate * t).exp_m1() / rate }
}

impl Gaussian {
    /// With the coefficients frozen.
    pub fn frozen(local: &Local, step: f64) -> Self {
        Self { shift: local.drift * step, covariance: local.diffusion * (2.0 * step) }
    }

    /// With the drift linear about the source, which is solved exactly.
    pub fn linear(local @ Local { drift, slope, diffusion, .. }: &Local, step: f64) -> Self {
        if slope.m12 == 0.0 && slope.m21 == 0.0 {
            return Self {
                shift: Vector2::from_fn(|i, _| drift[i] * settled(-slope[(i, i)], step)),
                covariance: Matrix2::from_fn(|i, j| {
                    if diffusion[(i, j)] == 0.0 {
                        0.0
                    } else {
                        2.0 * diffusion[(i, j)] * settled(-slope[(i, i)] - slope[(j, j)], step)
                    }
                }),
            };
        }
        // Taylor series over a short time, which is then doubled.
        let doublings = (8.0 * slope.norm() * step).log2().ceil().clamp(0.0, 200.0);
        let (short, identity) = (step / doublings.exp2(), Matrix2::identity());
        let (first, rate) = (Self::frozen(local, short), slope * short);
        let (mut own, mut flow) = (first, identity);
        for k in (1..=11).rev().map(f64::from) {
            own.shift = first.shift + rate * own.shift / (k + 1.0);
            own.covariance = first.covariance
                + (rate * own.covariance + own.covariance * rate.transpose()) / (k + 1.0);
            flow = identity + rate * flow / k;
        }
        for _ in 0..doublings as u32 {
            own.shift += flow * own.shift;
            own.covariance += flow * own.covariance * flow.transpose();
            flow *= flow;
        }
        own
    }

    /// Its least variance across the rows of nodes in any direction, over the square of their distance. The sum over the nodes errs by `exp(-2π²)` to this power.
    pub fn resolution(&self, lines: &[Line]) -> f64 {
        let [x, y] = lines else { return self.covariance.m11 / lines[0].spacing.powi(2) };
        let (mut a, mut b, mut c) = (
            self.covariance.m11 / (x.spacing * x.spacing),
            self.covariance.m12 / (x.spacing * y.spacing),
            self.covariance.m22 / (y.spacing * y.spacing),
        );
        // Lagrange's reduction of a quadratic form.
        for _ in 0..64 {
            if c < a {
                std::mem::swap(&mut a, &mut c);
            }
            let shift = (b / a).round();
            if shift == 0.0 || !shift.is_finite() || (2.0 * b).abs() <= a {
                break;
            }
            (c, b) = (c - 2.0 * shift * b + shift * shift * a, b - shift * a);
        }
        a.min(c).max(0.0)
    }
}
