//! Orthonormal functions and their Gauss rules, from diagonalising `x` (Harris, Engerholm and Gwinn 1965).

use std::f64::consts::{FRAC_1_SQRT_2, PI};

/// A family of polynomials, each times the root of the weight that makes them orthonormal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Orthogonal {
    /// On the whole line, with the envelope `exp(-x²/2)`.
    Hermite,
    /// From -1 to 1.
    Legendre,
    /// From 0 on, with the envelope `exp(-x/2)`.
    Laguerre,
}

impl Orthogonal {
    /// `⟨k|x|k⟩` and `⟨k|x|k - 1⟩`.
    fn position(self, k: usize) -> (f64, f64) {
        let k = k as f64;
        match self {
            Self::Hermite => (0.0, (k / 2.0).sqrt()),
            Self::Legendre => (0.0, k / (4.0 * k * k - 1.0).abs().sqrt()),
            Self::Laguerre => (2.0 * k + 1.0, k),
        }
    }

    /// The values at `x` of the functions of degree 0, 1, …, each with a positive leading coefficient.
    pub fn functions(self, x: f64) -> impl Iterator<Item = f64> {
        // The envelope is kept as a logarithm, since it underflows where the polynomials overflow.
        let (first, envelope) = match self {
            Self::Hermite => (PI.powf(-0.25), -x * x / 2.0),
            Self::Legendre => (FRAC_1_SQRT_2, 0.0),
            Self::Laguerre => (1.0, -x / 2.0),
        };
        (0..).scan((0.0, first, envelope), move |(before, now, envelope), k| {
            let (value, (centre, link)) = (*now * envelope.exp(), self.position(k));
            let next = ((x - centre) * *now - link * *before) / self.position(k + 1).1;
            let size = if next.abs() > 1e20 { next.abs() } else { 1.0 };
            (*before, *now, *envelope) = (*now / size, next / size, *envelope + size.ln());
            Some(value)
        })
    }

    /// The nodes in rising order, each with its weight in a plain integral.
    pub fn rule(self, count: usize) -> Vec<(f64, f64)> {
        // The eigenvalues below x are the negative pivots of the tridiagonal matrix less x.
        let below = |x: f64| {
            let pivots = (0..count).scan(1.0, |pivot, k| {
                let (centre, link) = self.position(k);
                *pivot = centre - x - link * link / *pivot;
                Some(*pivot)
            });
            pivots.filter(|&pivot| pivot < 0.0).count()
        };
        let node = |index: usize| {
            let reach = 4.0 * count as f64 + 2.0;
            let halve = |(low, high): (f64, f64), _| {
                if below(low.midpoint(high)) > index {
                    (low, low.midpoint(high))
                } else {
                    (low.midpoint(high), high)
                }
            };
            let x = (0..80).fold((-reach, 1.1 * reach), halve).0;
            (x, 1.0 / self.functions(x).take(count).map(|value| value * value).sum::<f64>())
        };
        (0..count).map(node).collect()
    }
}
