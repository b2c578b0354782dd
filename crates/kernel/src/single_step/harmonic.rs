//! An oscillator's kernel times the exponential of a series in its width (Drozdov and Hayashi 1998, equations 2.21 to 2.36).
//!
//! Its coordinates are counted from the centre and scaled so that the Hamiltonian is `-∇²/2 + V`.

use std::f64::consts::PI;

use propagant_core::{Error, Result};
use propagant_formula::Jets;
use propagant_linalg::{Orthogonal, gauss_legendre};
use rayon::prelude::*;

use crate::System;

/// A product rule has three nodes along each of at most this many coordinates.
const MOST_COORDINATES: usize = 12;

pub struct Harmonic {
    system: System,
    centre: Vec<f64>,
    /// The unit of length of each coordinate.
    units: Vec<f64>,
    jets: Vec<Jets>,
    chord: Vec<(f64, f64)>,
    pub omega: f64,
    pub gamma: f64,
}

impl Harmonic {
    /// `γ` matters only where the result is not normalised anyway.
    pub fn new(system: &System, centre: Vec<f64>, needs_gamma: bool) -> Result<Self> {
        let n = system.dimension() as f64;
        if system.dimension() > MOST_COORDINATES {
            return Err(Error::unsuitable(
                "`harmonic-series`",
                format!("averages over at most {MOST_COORDINATES} coordinates"),
                "use `path-monte-carlo`",
            ));
        }
        let mut own = Self {
            system: system.clone(),
            centre,
            units: system.masses.iter().map(|mass| (system.hbar / mass).sqrt()).collect(),
            jets: system
                .parts
                .iter()
                .map(|part| Jets::new(&vec![1; part.coordinates.len()], 2))
                .collect(),
            chord: gauss_legendre(20),
            omega: 0.0,
            gamma: 0.0,
        };
        own.omega = own.frequency()?;
        if needs_gamma {
            let omega = own.omega;
            let exponent = |y: &[f64]| {
                own.local(y).map(|[value, curvature]| {
                    3.0 / 8.0 * omega * square(y)
                        - 0.75 * value / omega
                        - curvature / (48.0 * omega * omega)
                        + n / 48.0
                })
            };
            let shift = exponent(&vec![0.0; system.dimension()])?;
            own.gamma = -4.0 / 3.0
                * omega
                * (shift
                    + own
                        .mean(omega, &rule(n, 96.0, 2e5), |y| Ok((exponent(y)? - shift).exp()))?
                        .ln());
        }
        if own.gamma.is_finite() {
            Ok(own)
        } else {
            Err(Error::unsuitable(
                "`harmonic-series`",
                "cannot normalise its kernel",
                "give a potential that rises in all directions",
            ))
        }
    }

    /// `V` and `∇²V`.
    fn local(&self, y: &[f64]) -> Result<[f64; 2]> {
        let (system, mut sums) = (&self.system, [0.0; 2]);
        let point: Vec<_> =
            (0..y.len()).map(|axis| self.centre[axis] + self.units[axis] * y[axis]).collect();
        for (part, &jets) in system.parts.iter().zip(&self.jets) {
            let jet = system.expand(
                part,
                &System::arguments(jets, &part.coordinates, &point, 0.0),
                0.1 * self.units[part.coordinates[0]],
            )?;
            sums[0] += jet.value();
            sums[1] += part
                .coordinates
                .iter()
                .enumerate()
                .map(|(own, &axis)| self.units[axis].powi(2) * jet.derivative(&[own, own]))
                .sum::<f64>();
        }
        Ok(sums.map(|sum| sum / system.hbar))
    }

    /// The mean over the oscillator's ground state.
    fn mean(
        &self,
        omega: f64,
        rule: &[(f64, f64)],
        function: impl Fn(&[f64]) -> Result<f64> + Sync,
    ) -> Result<f64> {
        let term = |index: usize| {
            let nodes = (0..self.centre.len())
                .map(|axis| rule[index / rule.len().pow(axis as u32) % rule.len()]);
            let y: Vec<_> = nodes.clone().map(|node| node.0 / omega.sqrt()).collect();
            Ok(function(&y)? * nodes.map(|node| node.1).product::<f64>())
        };
        (0..rule.len().pow(self.centre.len() as u32))
            .into_par_iter()
            .map(term)
            .collect::<Vec<_>>()
            .into_iter()
            .sum()
    }

    /// The largest root of `nω² = ⟨∇²V⟩`.
    fn frequency(&self) -> Result<f64> {
        let (n, none) = (self.centre.len() as f64, || {
            Error::unsuitable(
                "`harmonic-series`",
                "finds no positive root ω, since the potential does not curve upwards around its centre",
                "move the `centre` into a well, or use `effective-action`",
            )
        });
        let rule = rule(n, 24.0, 5e3);
        let excess = |omega: f64| {
            self.mean(omega, &rule, |y| Ok(self.local(y)?[1])).map(|mean| n * omega * omega - mean)
        };
        let mut high =
            (self.local(&vec![0.0; self.centre.len()])?[1] / n).abs().sqrt().max(1e-3) * 2.0;
        while excess(high).map_or(high < 1e6, |excess| excess <= 0.0) {
            high *= 4.0;
        }
        let mut ends = [(high, excess(high)?); 2];
        while ends[0].1 > 0.0 {
            let lower =
                Some(ends[0].0 / 2.0).filter(|&lower| lower > 1e-7 * high).ok_or_else(none)?;
            ends = [(lower, excess(lower).map_err(|_| none())?), ends[0]];
        }
        // The Illinois form of false position.
        for _ in 0..60 {
            let [(a, fa), (b, fb)] = ends;
            if fb == 0.0 || (b - a).abs() < 1e-13 * b {
                break;
            }
            let next = b - fb * (b - a) / (fb - fa);
            let value = excess(next)?;
            ends = [if value * fb < 0.0 { (b, fb) } else { (a, fa / 2.0) }, (next, value)];
        }
        Ok(ends[1].0)
    }

    /// `2ωτ`, which goes from 0 to 1.
    pub fn progress(&self, t: f64) -> f64 {
        -(-2.0 * self.omega * t).exp_m1()
    }

    /// The logarithm of the kernel at each of `times`. At an infinite time it lacks the decay of the ground state.
    pub fn logarithms<const N: usize>(
        &self,
        times: [f64; N],
        from: &[f64],
        to: &[f64],
    ) -> Result<[f64; N]> {
        let (omega, n) = (self.omega, from.len() as f64);
        let [a, b] = [from, to].map(|x| {
            (0..x.len())
                .map(|axis| (x[axis] - self.centre[axis]) / self.units[axis])
                .collect::<Vec<_>>()
        });
        let (mut first, mut second) = (0.0, 0.0);
        for &(s, weight) in &self.chord {
            let y: Vec<_> = a.iter().zip(&b).map(|(a, b)| a + s * (b - a)).collect();
            let [value, curvature] = self.local(&y)?;
            first -= weight * (value - omega * omega * square(&y) / 2.0 - self.gamma);
            second -= weight * s * (1.0 - s) * (curvature - n * omega * omega) / 2.0;
        }
        let (product, volume): (f64, f64) = (
            a.iter().zip(&b).map(|(a, b)| a * b).sum(),
            self.units.iter().map(|unit| unit.ln()).sum(),
        );
        Ok(times.map(|t| {
            let (tau, decay) = (self.progress(t) / (2.0 * omega), (-omega * t).exp());
            let oscillator = (2.0 * decay * product
                - (square(&a) + square(&b)) * (1.0 + decay * decay) / 2.0)
                / (2.0 * tau)
                - n / 2.0 * (2.0 * PI * tau).ln();
            let ground = if t.is_finite() { (self.gamma + n * omega / 2.0) * t } else { 0.0 };
            oscillator - ground - volume + tau * first + tau * tau * (omega * first + second)
        }))
    }
}

fn square(y: &[f64]) -> f64 {
    y.iter().map(|y| y * y).sum()
}

/// Gauss's rule for the weight `exp(-x²)/√π`, with at `most` so many nodes, and few enough for a product of `n` to keep the `budget`.
fn rule(n: f64, most: f64, budget: f64) -> Vec<(f64, f64)> {
    Orthogonal::Hermite
        .rule(budget.powf(1.0 / n).clamp(3.0, most) as usize)
        .into_iter()
        .map(|(x, weight)| (x, weight * (-x * x).exp() / PI.sqrt()))
        .collect()
}
