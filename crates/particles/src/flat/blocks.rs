//! Functions of one block `G` applied to a velocity. `G` is often singular, and is never inverted.

use crate::vector::{V, plain};

pub struct Blocks {
    term: Vec<f64>,
    next: Vec<f64>,
    factors: Vec<f64>,
}

/// The `ω` with `Gv = v×ω`, for a block of side 3.
fn axis(g: &[f64]) -> Option<V> {
    (g.len() == 9).then(|| plain([g[5], g[6], g[1]]))
}

fn vector(v: &[f64]) -> V {
    plain([v[0], v[1], v[2]])
}

/// A norm of the block: its frequency if it has side 3, and else the largest sum of a row.
pub fn rate(g: &[f64]) -> f64 {
    let rows =
        || g.chunks_exact(g.len().isqrt()).map(|row| row.iter().map(|entry| entry.abs()).sum());
    axis(g).map_or_else(|| rows().fold(0.0, f64::max), V::length)
}

/// `out ← out + factor·Gv`.
pub fn add_product(factor: f64, g: &[f64], v: &[f64], out: &mut [f64]) {
    for (out, row) in out.iter_mut().zip(g.chunks_exact(v.len())) {
        *out += factor * row.iter().zip(v).map(|(entry, v)| entry * v).sum::<f64>();
    }
}

pub fn add(factor: f64, a: &[f64], v: &mut [f64]) {
    v.iter_mut().zip(a).for_each(|(v, a)| *v += factor * a);
}

impl Blocks {
    pub fn new(side: usize) -> Self {
        Self { term: vec![0.0; side], next: vec![0.0; side], factors: vec![0.0; side * side] }
    }

    /// Adds to `v` terms of which the first is `τ(Gv + a)`, and the `n`-th is `τG·share(n)` times the one before.
    pub fn series(
        &mut self,
        g: &[f64],
        a: Option<&[f64]>,
        tau: f64,
        terms: usize,
        share: fn(f64) -> f64,
        v: &mut [f64],
    ) {
        self.term.copy_from_slice(v);
        for n in 1..=terms {
            self.next.fill(0.0);
            a.filter(|_| n == 1).into_iter().for_each(|a| add(tau, a, &mut self.next));
            add_product(tau * share(n as f64), g, &self.term, &mut self.next);
            std::mem::swap(&mut self.term, &mut self.next);
            add(1.0, &self.term, v);
            if self
                .term
                .iter()
                .zip(&*v)
                .all(|(term, v)| term.abs() <= 1e-3 * f64::EPSILON * v.abs())
            {
                break;
            }
        }
    }

    /// `v ← exp(τG)v + τφ₁(τG)a`.
    pub fn flow(&mut self, g: &[f64], a: Option<&[f64]>, tau: f64, v: &mut [f64]) {
        let Some(omega) = axis(g) else {
            let parts = (tau.abs() * rate(g)).ceil().max(1.0);
            return (0..parts as u64)
                .for_each(|_| self.series(g, a, tau / parts, 20, f64::recip, v));
        };
        let (angle, unit, start, a) =
            (tau * omega.length(), omega.unit(), vector(v), a.map_or(V::ZERO, vector));
        let (sin, cos) = (angle / 2.0).sin_cos();
        let sinc = if angle == 0.0 { 1.0 } else { 2.0 * sin / angle };
        let turned = start
            .plus(-2.0 * sin * sin, start.across(unit))
            .plus(2.0 * sin * cos, start.cross(unit));
        let gained = a.plus(sinc * cos - 1.0, a.across(unit)).plus(sinc * sin, a.cross(unit));
        v.copy_from_slice(&turned.plus(tau, gained).0);
    }

    /// `v ← (1 - τG)⁻¹v`. As `G` keeps the kinetic energy, no leading minor vanishes, and elimination needs no pivots.
    pub fn solve(&mut self, g: &[f64], tau: f64, v: &mut [f64]) {
        if let Some(omega) = axis(g) {
            return v.copy_from_slice(&vector(v).cayley(omega * tau).0);
        }
        let (side, factors) = (v.len(), &mut self.factors);
        factors.iter_mut().zip(g).for_each(|(factor, entry)| *factor = -tau * entry);
        factors.iter_mut().step_by(side + 1).for_each(|diagonal| *diagonal += 1.0);
        for k in 0..side {
            let (pivot, below) = factors[k * side..].split_at_mut(side);
            for (i, row) in below.chunks_exact_mut(side).enumerate() {
                let share = -row[k] / pivot[k];
                add(share, &pivot[k..], &mut row[k..]);
                v[k + 1 + i] += share * v[k];
            }
        }
        for (k, row) in factors.chunks_exact(side).enumerate().rev() {
            v[k] = (v[k] - (k + 1..side).map(|j| row[j] * v[j]).sum::<f64>()) / row[k];
        }
    }
}
