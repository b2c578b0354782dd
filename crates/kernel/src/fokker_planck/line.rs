//! An axis with its walls, and the distribution of a step along it.

use std::f64::consts::{PI, TAU};

use propagant_core::{Error, Result};
use propagant_grid::Axis;

use crate::band::exponentiate;

/// What happens at an end of an axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Wall {
    /// No current passes.
    Reflecting,
    /// The density is 0, and what arrives is lost.
    Absorbing,
    /// What leaves comes in at the other end.
    Periodic,
}

#[derive(Clone, Debug)]
pub struct Line {
    pub nodes: Vec<f64>,
    pub weights: Vec<f64>,
    pub spacing: f64,
    pub ends: [f64; 2],
    pub walls: [Wall; 2],
    /// From each wall to its nearest node, in half cells.
    pub gaps: [u8; 2],
}

/// A free step along a line.
#[derive(Clone, Copy)]
pub struct Jump {
    pub from: f64,
    pub mean: f64,
    pub variance: f64,
}

impl Line {
    /// Without `walls` it has those that its nodes suggest.
    pub fn new(axis: &Axis, walls: Option<[Wall; 2]>) -> Result<Self> {
        let (nodes, spacing, ends) = (axis.nodes(), axis.spacing(), axis.ends());
        let gaps = [nodes[0] - ends[0], ends[1] - nodes[nodes.len() - 1]]
            .map(|gap| (2.0 * gap / spacing).round() as u8);
        let walls = walls.unwrap_or(match gaps {
            [0, 2] => [Wall::Periodic; 2],
            [2, 2] => [Wall::Absorbing; 2],
            _ => [Wall::Reflecting; 2],
        });
        let cure = match walls.map(|wall| wall == Wall::Periodic) {
            [true, true] => {
                (gaps[0] + gaps[1] != 2).then_some("periodic walls need periodic or centred nodes")
            }
            [false, false] => (0..2)
                .any(|side| walls[side] == Wall::Reflecting && gaps[side] == 2)
                .then_some("a reflecting wall needs centred or closed nodes"),
            _ => Some("make both ends periodic, or neither"),
        };
        if let Some(cure) = cure {
            return Err(Error::invalid(
                "walls",
                format!("{walls:?} on the axis {}", axis.name()).to_lowercase(),
                cure,
            ));
        }
        let mut weights = vec![spacing; nodes.len()];
        for (side, node) in [0, nodes.len() - 1].into_iter().enumerate() {
            if gaps[side] == 0 && walls[side] != Wall::Periodic {
                weights[node] /= 2.0;
            }
        }
        Ok(Self { nodes, weights, spacing, ends, walls, gaps })
    }

    pub fn is_periodic(&self) -> bool {
        self.walls[0] == Wall::Periodic
    }

    /// The place of a node, which on a ring may lie in another period.
    pub fn place(&self, index: isize) -> f64 {
        self.nodes[0] + index as f64 * self.spacing
    }

    pub fn wrap(&self, index: isize) -> usize {
        index.rem_euclid(self.nodes.len() as isize) as usize
    }

    /// The distance from `x` to the nearer wall.
    pub fn clearance(&self, x: f64) -> f64 {
        if self.is_periodic() { f64::INFINITY } else { (x - self.ends[0]).min(self.ends[1] - x) }
    }

    /// The first node, and the number of nodes, from `low` to `high`.
    pub fn between(&self, low: f64, high: f64) -> (isize, usize) {
        let [first, last] = [
            ((low - self.nodes[0]) / self.spacing).ceil(),
            ((high - self.nodes[0]) / self.spacing).floor(),
        ];
        let [first, last] = if self.is_periodic() {
            [first, last]
        } else {
            [first.max(0.0), last.min(self.nodes.len() as f64 - 1.0)]
        };
        (first as isize, (last - first + 1.0) as usize)
    }

    /// Writes the density after `jump` at the nodes where it is within `exp(-depth)` of its peak. Returns the first of those, and whether a wall absorbs some.
    ///
    /// The walls are exact for a constant drift, but that a reflecting one is a plain mirror unless it `heeds_drift`.
    pub fn spread(
        &self,
        jump @ Jump { from, mean, variance }: Jump,
        depth: f64,
        heeds_drift: bool,
        out: &mut Vec<f64>,
    ) -> (isize, bool) {
        let (reach, [low, high]) = ((2.0 * depth * variance).sqrt(), self.ends);
        // What drifts into a wall stays at it, or is mirrored.
        let inside = match self.is_periodic() {
            true => mean,
            false if heeds_drift => mean.clamp(low, high),
            false => 2.0 * mean.clamp(low, high) - mean,
        };
        let (first, count) = self.between(inside.min(mean) - reach, inside.max(mean) + reach);
        let (scale, curvature, offset) =
            (-(TAU * variance).ln() / 2.0, -0.5 / variance, self.place(first) - mean);
        out.clear();
        out.extend(
            (0..count as u32)
                .map(|node| scale + curvature * (offset + f64::from(node) * self.spacing).powi(2)),
        );
        exponentiate(out);
        let near = |wall: Wall| {
            (0..2).filter(move |&side| {
                self.walls[side] == wall
                    && [from.min(mean) - low, high - from.max(mean)][side] < reach
            })
        };
        for side in near(Wall::Reflecting) {
            let (inwards, wall) = ([1.0, -1.0][side], self.ends[side]);
            let (start, shift) = ((inwards * (from - wall)).max(0.0), inwards * (mean - from));
            for (value, node) in out.iter_mut().zip(first..) {
                let distance = (inwards * (self.place(node) - wall)).max(0.0);
                *value = (*value
                    + reflected(
                        distance,
                        start + shift,
                        if heeds_drift { shift } else { 0.0 },
                        variance,
                        depth,
                    ))
                .max(0.0);
            }
        }
        (first, near(Wall::Absorbing).next().is_some() && self.absorb(jump, first, out))
    }

    /// Multiplies by the chance that a bridge to each node has met no absorbing wall, and tells whether there is one.
    pub fn absorb(
        &self,
        Jump { from, variance, .. }: Jump,
        first: isize,
        values: &mut [f64],
    ) -> bool {
        for side in (0..2).filter(|&side| self.walls[side] == Wall::Absorbing) {
            let distance = |x: f64| ([1.0, -1.0][side] * (x - self.ends[side])).max(0.0);
            for (value, node) in values.iter_mut().zip(first..) {
                let exponent = 2.0 * distance(from) * distance(self.place(node)) / variance;
                if exponent < 37.0 {
                    *value *= -(-exponent).exp_m1();
                }
            }
        }
        self.walls.contains(&Wall::Absorbing)
    }

    /// The first node and the weights of the polynomial through up to eight nodes around `x`, or with `slope` those of its derivative.
    pub fn stencil(&self, x: f64, slope: bool) -> (isize, Vec<f64>) {
        let (count, at) = (self.nodes.len().min(8) as isize, (x - self.nodes[0]) / self.spacing);
        let first = (at + 1e-9).floor() as isize + 1 - count / 2;
        let first = if self.is_periodic() {
            first
        } else {
            first.clamp(0, self.nodes.len() as isize - count)
        };
        let at = if (at - at.round()).abs() < 1e-9 { at.round() } else { at } - first as f64;
        let weight = |own: isize| {
            let factors = (0..count).filter(|&other| other != own).map(|other| {
                ((at - other as f64) / (own - other) as f64, 1.0 / (own - other) as f64)
            });
            let (value, derivative) =
                factors.fold((1.0, 0.0), |(value, derivative), (factor, rate)| {
                    (value * factor, derivative * factor + value * rate)
                });
            if slope { derivative / self.spacing } else { value }
        };
        (first, (0..count).map(weight).collect())
    }
}

/// What a reflecting wall adds at a `distance` from it to a step with this `shift`, whose free mean is at `mean` (Donoso, Salgado and Soler 1999, with the signs of 5.4 mended).
fn reflected(distance: f64, mean: f64, shift: f64, variance: f64, depth: f64) -> f64 {
    let (tilt, argument) =
        (2.0 * shift * distance / variance, (distance + mean) / (2.0 * variance).sqrt());
    if argument > 0.0 && tilt - argument * argument < -depth - 5.0 {
        return 0.0;
    }
    let image = (tilt - argument * argument).exp();
    // Far out the exponents must be merged, or one overflows and the other vanishes.
    let tail = match argument {
        _ if shift == 0.0 => 0.0,
        ..25.0 => tilt.exp() * libm::erfc(argument),
        _ => {
            image / (argument * PI.sqrt())
                * (1..6)
                    .rev()
                    .fold(1.0, |sum, k| 1.0 - sum * (f64::from(k) - 0.5) / (argument * argument))
        }
    };
    image / (TAU * variance).sqrt() - shift / variance * tail
}
