//! Values between the nodes, and coefficients in the basis.

use std::f64::consts::PI;

use propagant_core::Complex64;

use super::{Axis, Basis, Family, Map, Nodes};

impl Axis {
    /// The nodes whose values make the value at `x`, each with its factor. A spectral axis sums its basis, and a difference axis draws straight lines.
    pub fn cardinals(&self, x: f64) -> Vec<(usize, Complex64)> {
        let (points, h) = (self.points as f64, self.spacing());
        let all = |factor: &dyn Fn(usize) -> Complex64| {
            (0..self.points).map(|node| (node, factor(node))).collect()
        };
        let apart = |node: usize| (x - self.node(node)) / h;
        let sinc = |u: f64| if u == 0.0 { 1.0 } else { (PI * u).sin() / (PI * u) };
        // The mean of `count` waves over a period of as many nodes.
        let ring = |u: f64, count: f64| {
            let u = u - count * (u / count).round();
            sinc(u) / sinc(u / count)
                * if count % 2.0 == 0.0 { (PI * u / count).cos() } else { 1.0 }
        };
        match (self.basis, &self.map) {
            (_, &Map::Gauss { family, origin, scale, ref rule }) => {
                let root = (x - origin) / scale;
                let here: Vec<f64> = family.functions(root).take(self.points).collect();
                all(&|node| {
                    let sum: f64 =
                        family.functions(rule[node].0).zip(&here).map(|(a, b)| a * b).sum();
                    (sum * rule[node].1
                        * if family == Family::Laguerre { root / rule[node].0 } else { 1.0 })
                    .into()
                })
            }
            (Basis::Fourier, _) => all(&|node| {
                Complex64::from_polar(
                    ring(apart(node), points),
                    self.wavenumber(0) * h * apart(node),
                )
            }),
            (Basis::Sinc, _) => all(&|node| sinc(apart(node)).into()),
            (Basis::Sine, _) => all(&|node| {
                let (period, wall) = (2.0 * (points - 1.0 + 2.0 * self.wall()), self.wall());
                (ring(apart(node), period) - ring(apart(node) + 2.0 * (node as f64 + wall), period))
                    .into()
            }),
            (_, &Map::Radial { beta, power }) => {
                self.hats((points + 1.0) / (1.0 + (beta * x).powf(-1.0 / power)) - 1.0)
            }
            _ => self.hats(apart(0)),
        }
    }

    /// The factors that take the values on the nodes to the coefficient of one orthonormal function of the basis. Those of a difference or sinc axis
    /// each belong to one node, and those of a Laguerre axis span the same space as the nodes' functions.
    pub fn projector(&self, function: usize) -> Vec<(usize, Complex64)> {
        let (points, h) = (self.points as f64, self.spacing());
        let all = |value: &dyn Fn(usize) -> Complex64| {
            (0..self.points).map(|node| (node, value(node) * self.weight(node))).collect()
        };
        match (self.basis, &self.map) {
            (_, Map::Gauss { family, scale, rule, .. }) => all(&|node| {
                (family.functions(rule[node].0).nth(function).unwrap_or(0.0) / scale.sqrt()).into()
            }),
            (Basis::Fourier, _) => all(&|node| {
                Complex64::from_polar(
                    (points * h).powf(-0.5),
                    -self.wavenumber(function) * self.node(node),
                )
            }),
            (Basis::Sine, _) => all(&|node| (self.standing_wave(function, node) / h.sqrt()).into()),
            _ => vec![(function, self.weight(function).sqrt().into())],
        }
    }

    /// The distance from an outer node to its wall, in spacings.
    pub(crate) fn wall(&self) -> f64 {
        if self.nodes == Nodes::Centred { 0.5 } else { 1.0 }
    }

    /// An entry of the orthogonal matrix of the waves between the walls.
    pub(crate) fn standing_wave(&self, mode: usize, node: usize) -> f64 {
        let cells = self.points as f64 - 1.0 + 2.0 * self.wall();
        let squares = if (mode + 1) as f64 == cells { cells } else { cells / 2.0 };
        (PI * ((mode + 1) as f64 * (node as f64 + self.wall()) % (2.0 * cells)) / cells).sin()
            / squares.sqrt()
    }

    /// The two nodes around a `place` among the indices.
    fn hats(&self, place: f64) -> Vec<(usize, Complex64)> {
        let (left, points) = (place.floor(), self.points as f64);
        let term = |(index, share): (f64, f64)| match (self.phase, (index / points).floor()) {
            (Some(phase), turns) => Some((
                (index - turns * points) as usize,
                Complex64::from_polar(share, phase * turns),
            )),
            (None, 0.0) => Some((index as usize, share.into())),
            _ if self.nodes == Nodes::Centred && (-1.0..=points).contains(&index) => {
                Some((index.clamp(0.0, points - 1.0) as usize, (-share).into()))
            }
            _ => None,
        };
        [(left, left + 1.0 - place), (left + 1.0, place - left)]
            .into_iter()
            .filter_map(term)
            .collect()
    }
}
