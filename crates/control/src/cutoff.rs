//! A potential whose force fades before the absorber begins (Schaefer 2019, chapter 3).

use propagant_core::{Error, Result};
use propagant_linalg::gauss_legendre;

/// Beyond this many widths from an edge, the window is flat to rounding.
const TAIL: f64 = 20.0;

/// The window `Ω = (tanh α(x - a) - tanh α(x - b))/2`, by which a force is multiplied.
#[derive(Clone, Debug, PartialEq)]
pub struct Cutoff {
    edges: [f64; 2],
    sharpness: f64,
    rule: Vec<(f64, f64)>,
}

impl Cutoff {
    /// With the edges `a` and `b`, and the sharpness `α`.
    pub fn new(edges: [f64; 2], sharpness: f64) -> Result<Self> {
        if !(edges[1] - edges[0]).is_normal() || edges[1] < edges[0] {
            return Err(Error::invalid(
                "at",
                format!("{edges:?}"),
                "give two rising, finite edges",
            ));
        }
        Ok(Self {
            edges,
            sharpness: Error::require_positive("sharpness", sharpness)?,
            rule: gauss_legendre(12),
        })
    }

    /// Its edges.
    pub fn edges(&self) -> [f64; 2] {
        self.edges
    }

    /// The potential at `x` that has the force `V'Ω`, and equals `potential` midway between the edges. By parts, it needs no derivative.
    pub fn apply(&self, potential: impl Fn(f64) -> f64, x: f64) -> f64 {
        let (middle, alpha) = (self.edges[0].midpoint(self.edges[1]), self.sharpness);
        let window = |x: f64| {
            ((alpha * (x - self.edges[0])).tanh() - (alpha * (x - self.edges[1])).tanh()) / 2.0
        };
        // A singular centre does no harm where the window is whole.
        let mut sum = potential(x) * window(x)
            + if window(middle) < 1.0 { potential(middle) * (1.0 - window(middle)) } else { 0.0 };
        for (edge, sign) in self.edges.into_iter().zip([1.0, -1.0]) {
            let [from, to] = [middle, x].map(|end| (alpha * (end - edge)).clamp(-TAIL, TAIL));
            let panels = (to - from).abs().ceil();
            let width = (to - from) / panels;
            let nodes = (0..panels as u32).flat_map(|panel| {
                self.rule.iter().map(move |&(place, weight)| {
                    (from + width * (f64::from(panel) + place), width * weight)
                })
            });
            sum -= sign / 2.0
                * nodes
                    .map(|(z, weight)| weight * potential(edge + z / alpha) / z.cosh().powi(2))
                    .sum::<f64>();
        }
        sum
    }
}
