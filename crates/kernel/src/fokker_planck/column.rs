//! Where the density of one node goes in a Gaussian step, with the walls.

use propagant_linalg::nalgebra::Vector2;

use super::Equation;
use super::gaussian::Gaussian;
use super::line::Jump;
use crate::band::Block;

/// A kernel is cut where it has fallen by the exponential of this.
pub const DEPTH: f64 = 28.0;

/// A density on a few nodes.
#[derive(Default)]
pub struct Column {
    /// It is 0 outside the spans.
    values: Vec<f64>,
    /// The nodes that are in use in each row along the last axis.
    spans: Vec<(usize, usize)>,
    rows: Vec<usize>,
    pub along: [Vec<f64>; 2],
}

impl Column {
    pub fn prepare(&mut self, equation: &Equation) {
        self.values.resize(equation.weights.len(), 0.0);
        self.spans.resize(
            equation.weights.len() / equation.lines[equation.dimension() - 1].nodes.len(),
            (usize::MAX, 0),
        );
    }

    fn widen(&mut self, row: usize, low: usize, high: usize) {
        let span = &mut self.spans[row];
        if span.1 == 0 {
            self.rows.push(row);
        }
        *span = (span.0.min(low), span.1.max(high));
    }

    /// Adds `factor` times `along[1]`, which runs along `axis` from the node `first`, at the node `across` of the other axis.
    pub fn add(
        &mut self,
        equation: &Equation,
        axis: usize,
        (first, across): (isize, usize),
        factor: f64,
    ) {
        let (line, width, own) = (
            &equation.lines[axis],
            equation.lines[equation.dimension() - 1].nodes.len(),
            std::mem::take(&mut self.along[1]),
        );
        let (mut index, mut rest) = (line.wrap(first), &own[..]);
        while !rest.is_empty() {
            let piece;
            (piece, rest) = rest.split_at(rest.len().min(line.nodes.len() - index));
            if axis + 1 == equation.dimension() {
                let start = across * width + index;
                self.values[start..]
                    .iter_mut()
                    .zip(piece)
                    .for_each(|(sum, value)| *sum += factor * value);
                self.widen(across, start, start + piece.len());
            } else {
                for (row, value) in (index..).zip(piece) {
                    self.values[row * width + across] += factor * value;
                    self.widen(row, row * width + across, row * width + across + 1);
                }
            }
            index = 0;
        }
        self.along[1] = own;
    }

    /// Becomes the density after a `step` from the place `from`, and tells whether a wall absorbs some of it.
    pub fn spread(
        &mut self,
        equation: &Equation,
        from: Vector2<f64>,
        Gaussian { shift, covariance }: Gaussian,
        heeds_drift: bool,
    ) -> bool {
        let (lines, jump) = (&equation.lines, |axis: usize| Jump {
            from: from[axis],
            mean: from[axis] + shift[axis],
            variance: covariance[(axis, axis)],
        });
        if let [line] = &lines[..] {
            let (first, is_lossy) = line.spread(jump(0), DEPTH, heeds_drift, &mut self.along[1]);
            self.add(equation, 0, (first, 0), 1.0);
            return is_lossy;
        }
        // The axis with the nearer wall goes first, and the other depends on where it has landed. That reflects along the conormal, as a wall without current does.
        let room = |axis: usize| {
            lines[axis].clearance(from[axis]).min(lines[axis].clearance(jump(axis).mean))
                / (2.0 * DEPTH * jump(axis).variance).sqrt()
        };
        let outer = usize::from(room(1) < room(0).min(1.0));
        let (inner, own, slope) =
            (1 - outer, jump(outer), covariance.m12 / covariance[(outer, outer)]);
        let (first, mut is_lossy) =
            lines[outer].spread(own, DEPTH, heeds_drift, &mut self.along[0]);
        let (peak, other) = (self.along[0].iter().copied().fold(0.0, f64::max), jump(inner));
        for node in 0..self.along[0].len() {
            let (factor, x) = (self.along[0][node], lines[outer].place(first + node as isize));
            let depth = DEPTH + (factor / peak).ln();
            if depth > 0.0 {
                let given = Jump {
                    mean: other.mean + slope * (x - own.mean),
                    variance: other.variance - slope * covariance.m12,
                    ..other
                };
                let (start, loses) =
                    lines[inner].spread(given, depth, heeds_drift, &mut self.along[1]);
                self.add(
                    equation,
                    inner,
                    (start, lines[outer].wrap(first + node as isize)),
                    factor,
                );
                is_lossy |= loses;
            }
        }
        is_lossy
    }

    /// Becomes a density of mass 1 at the node nearest to `place`.
    pub fn collapse(&mut self, equation: &Equation, place: Vector2<f64>) {
        let node = equation.lines.iter().zip(&place).fold(0, |node, (line, &x)| {
            let x = if line.is_periodic() {
                x
            } else {
                x.clamp(line.nodes[0], line.nodes[line.nodes.len() - 1])
            };
            node * line.nodes.len()
                + line.wrap(((x - line.nodes[0]) / line.spacing).round() as isize)
        });
        self.values[node] = 1.0 / equation.weights[node];
        self.widen(node * self.spans.len() / self.values.len(), node, node + 1);
    }

    pub fn mass(&self, equation: &Equation) -> f64 {
        self.rows
            .iter()
            .map(|&row| self.spans[row])
            .map(|(low, high)| {
                propagant_core::kernels::dot(&self.values[low..high], &equation.weights[low..high])
            })
            .sum()
    }

    /// Moves `factor` times itself, times the `weights` of its nodes if there are any, into a line of `block`.
    pub fn empty_into(&mut self, block: &mut Block<f64>, factor: f64, weights: Option<&[f64]>) {
        for row in self.rows.drain(..) {
            let (low, high) = std::mem::replace(&mut self.spans[row], (usize::MAX, 0));
            let (begun, padded, entries) =
                (block.layers[0].len(), block.run(low, high - low), &mut block.layers[0]);
            entries.extend(
                self.values[low..high].iter_mut().map(|value| factor * std::mem::take(value)),
            );
            entries[begun..]
                .iter_mut()
                .zip(weights.map_or(&[][..], |weights| &weights[low..]))
                .for_each(|(entry, weight)| *entry *= weight);
            entries.resize(begun + padded, 0.0);
        }
    }
}
