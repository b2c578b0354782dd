//! The first three powers of the time in the action, as integrals along the chord (Orlandi, Rosa-Clot and Taddei 1999).
//!
//! They are the cumulants of the potential along a Brownian bridge, a form in which nothing cancels on a short chord.

use propagant_core::Result;
use propagant_formula::Jets;
use propagant_linalg::{gauss_legendre, legendre};
use smallvec::{SmallVec, smallvec};

use crate::System;

const NODES: usize = 12;

pub struct Chord<'a> {
    system: &'a System,
    /// For each part.
    jets: Vec<Jets>,
    rule: Vec<(f64, f64)>,
    /// The covariance `min(s, s') - ss'` of a bridge, as weights for the products of values at two nodes.
    covariance: Vec<[f64; NODES]>,
}

impl<'a> Chord<'a> {
    pub fn new(system: &'a System) -> Self {
        let (rule, finer) = (gauss_legendre(NODES), gauss_legendre(NODES + 1));
        // The integral from 0 to `end` of the polynomial that is 1 at one node and 0 at the others.
        let primitive = |node: usize, end: f64| {
            let cardinal = |s: f64| {
                legendre(s).zip(legendre(rule[node].0)).take(NODES).map(|(a, b)| a * b).sum::<f64>()
                    * rule[node].1
            };
            rule.iter().map(|(s, weight)| end * weight * cardinal(end * s)).sum::<f64>()
        };
        let centred: Vec<Vec<f64>> = (0..NODES)
            .map(|node| {
                finer
                    .iter()
                    .map(|&(s, weight)| {
                        weight.sqrt() * (primitive(node, s) - rule[node].1 * (1.0 - rule[node].0))
                    })
                    .collect()
            })
            .collect();
        let covariance = centred
            .iter()
            .map(|row| {
                std::array::from_fn(|node| row.iter().zip(&centred[node]).map(|(a, b)| a * b).sum())
            })
            .collect();
        Self {
            system,
            jets: system
                .parts
                .iter()
                .map(|part| Jets::new(&vec![1; part.coordinates.len()], 4))
                .collect(),
            rule,
            covariance,
        }
    }

    /// `f₁`, `f₂` and `f₃`.
    pub fn terms(&self, from: &[f64], to: &[f64], t: f64, reach: f64) -> Result<[f64; 3]> {
        let (system, mut terms) = (self.system, [0.0; 3]);
        let mut forces: SmallVec<[[f64; NODES]; 3]> = smallvec![[0.0; NODES]; from.len()];
        for (node, &(s, weight)) in self.rule.iter().enumerate() {
            let point: SmallVec<[f64; 8]> =
                from.iter().zip(to).map(|(a, b)| a + s * (b - a)).collect();
            for (part, &jets) in system.parts.iter().zip(&self.jets) {
                let jet = system.expand(
                    part,
                    &System::arguments(jets, &part.coordinates, &point, t),
                    reach,
                )?;
                let variances = || {
                    part.coordinates
                        .iter()
                        .map(|&own| system.hbar * s * (1.0 - s) / system.masses[own])
                        .enumerate()
                };
                terms[0] += weight * jet.value();
                for (i, variance) in variances() {
                    forces[part.coordinates[i]][node] = jet.derivative(&[i]);
                    terms[1] += weight * variance / 2.0 * jet.derivative(&[i, i]);
                    terms[2] += weight * variance / 8.0
                        * variances()
                            .map(|(j, other)| other * jet.derivative(&[i, i, j, j]))
                            .sum::<f64>();
                }
            }
        }
        for (force, mass) in forces.iter().zip(&system.masses) {
            let rows = self
                .covariance
                .iter()
                .map(|row| row.iter().zip(force).map(|(a, b)| a * b).sum::<f64>());
            terms[2] -= rows.zip(force).map(|(a, b)| a * b).sum::<f64>() / (2.0 * mass);
        }
        Ok(terms)
    }
}
