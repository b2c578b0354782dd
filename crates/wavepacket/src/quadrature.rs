//! Tensor and sparse Gauss-Hermite rules, as a tree of their coordinates.

use std::ops::Range;

use propagant_core::{Complex64, Error, Result, kernels};
use propagant_linalg::Orthogonal;
use rayon::prelude::*;

use crate::hermite::Products;

const MOST_NODES: f64 = 2e9;
const MOST_POINTS: usize = 6000;
const MOST_LEVEL: usize = 100;
/// Fewer nodes than this are not worth a thread.
pub(crate) const MANY: usize = 20_000;

/// A rule for integrals over a packet. Either is exact up to the degree `2n - 1`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Quadrature {
    /// Gauss's rule with `n` nodes on each axis.
    Tensor(usize),
    /// The combination of such rules by Smolyak (1963), for the total degree. Some of its weights are negative.
    Sparse(usize),
}

impl Quadrature {
    /// Its `n`.
    pub fn level(self) -> usize {
        let (Self::Tensor(level) | Self::Sparse(level)) = self;
        level
    }

    /// The number of its nodes.
    pub fn count(self, dimension: usize) -> f64 {
        let Self::Sparse(level) = self else { return (self.level() as f64).powi(dimension as i32) };
        // The rule of n nodes adds n of them, or n - 1 if it has the centre.
        let added: Vec<_> =
            (1..=level.min(MOST_LEVEL)).map(|n| (n - n % 2).max(1) as f64).collect();
        (0..dimension).fold(vec![1.0], |counts, _| product(&counts, &added)).iter().sum()
    }
}

/// That of two polynomials, cut to the length of the second.
pub(crate) fn product(first: &[f64], second: &[f64]) -> Vec<f64> {
    (0..second.len())
        .map(|n| first.iter().zip(second[..=n].iter().rev()).map(|(a, b)| a * b).sum())
        .collect()
}

/// The nodes of a rule, with the Hermite functions on them.
pub(crate) struct Nodes {
    /// For each axis, the nodes of the tree: the row of the coordinate in `table`, and where its children end.
    levels: Vec<Vec<(u32, u32)>>,
    table: Vec<Vec<f64>>,
    /// For each axis, the coordinate of every leaf.
    pub gamma: Vec<Vec<f64>>,
    /// Those of a plain integral.
    weights: Vec<f64>,
}

impl Nodes {
    pub fn new(rule: Quadrature, dimension: usize, degree: usize) -> Result<Self> {
        let (name, most) = if rule == Quadrature::Tensor(rule.level()) {
            ("nodes", MOST_POINTS)
        } else {
            ("sparse", MOST_LEVEL)
        };
        if rule.level() > most || rule.count(dimension) > MOST_NODES {
            let value = format!("{}, which gives {:e} nodes", rule.level(), rule.count(dimension));
            return Err(Error::invalid(
                name,
                value,
                format!("give at most {most}, for at most {MOST_NODES:e} in all"),
            ));
        }
        // Each coordinate has its weight in the difference of each rule from the one before, as a polynomial.
        let mut coordinates: Vec<(f64, Vec<f64>)> = match rule {
            Quadrature::Tensor(count) => Orthogonal::Hermite
                .rule(count)
                .into_iter()
                .map(|(x, weight)| (x, vec![weight]))
                .collect(),
            Quadrature::Sparse(level) => vec![(0.0, vec![0.0; level])],
        };
        if let Quadrature::Sparse(level) = rule {
            for (n, (x, weight)) in (0..level).flat_map(|n| {
                Orthogonal::Hermite.rule(n + 1).into_iter().map(move |node| (n, node))
            }) {
                let is_centre = x.abs() < 1e-9;
                coordinates.extend((!is_centre).then(|| (x, vec![0.0; level])));
                let place = if is_centre { 0 } else { coordinates.len() - 1 };
                coordinates[place].1[n..]
                    .iter_mut()
                    .zip([weight, -weight])
                    .for_each(|(sum, part)| *sum += part);
            }
        }
        let table = coordinates
            .iter()
            .map(|own| Orthogonal::Hermite.functions(own.0).take(degree + 1).collect());
        let mut nodes = Self {
            levels: vec![Vec::new(); dimension],
            table: table.collect(),
            gamma: vec![Vec::new(); dimension],
            weights: Vec::new(),
        };
        nodes.grow(&coordinates, &mut Vec::new(), &[1.0]);
        Ok(nodes)
    }

    fn grow(&mut self, coordinates: &[(f64, Vec<f64>)], path: &mut Vec<f64>, weights: &[f64]) {
        let axis = path.len();
        if axis == self.levels.len() {
            self.gamma.iter_mut().zip(path).for_each(|(all, own)| all.push(*own));
            return self.weights.push(weights.iter().sum());
        }
        let order = |weights: &[f64]| weights.iter().take_while(|&&weight| weight == 0.0).count();
        for (row, (x, own)) in coordinates
            .iter()
            .enumerate()
            .take_while(|(_, own)| order(weights) + order(&own.1) < own.1.len())
        {
            path.push(*x);
            self.grow(coordinates, path, &product(weights, own));
            path.pop();
            let end = self.levels.get(axis + 1).map_or(0, Vec::len);
            self.levels[axis].push((row as u32, end as u32));
        }
    }

    pub fn count(&self) -> usize {
        self.weights.len()
    }

    /// Takes the sum of products with these coefficients to each node, lets `change` replace it there, and writes the integral with each product to `out`.
    pub fn sweep(
        &self,
        products: &Products,
        coefficients: &[Complex64],
        change: &(impl Fn(usize, Complex64) -> Complex64 + Sync),
        out: &mut [Complex64],
        room: &mut Vec<Complex64>,
    ) {
        let (tops, size) = (self.levels[0].len(), out.len());
        let each = size + 2 * (1..self.levels.len()).map(|axis| products.size(axis)).sum::<usize>();
        // The shares depend on the rule alone, so that the sum is the same on any number of threads.
        let shares = if self.count() < MANY { 1 } else { tops.min(16) };
        room.resize(shares * each, Complex64::ZERO);
        let walk = |(share, room): (usize, &mut [Complex64])| {
            let (sum, room) = room.split_at_mut(size);
            sum.fill(Complex64::ZERO);
            for top in (share..tops).step_by(shares) {
                Walk { nodes: self, products, change }.descend(
                    0,
                    top..top + 1,
                    coefficients,
                    sum,
                    room,
                );
            }
        };
        match shares {
            1 => walk((0, room)),
            _ => room.par_chunks_mut(each).enumerate().for_each(walk),
        }
        out.fill(Complex64::ZERO);
        room.chunks(each).for_each(|room| kernels::axpy(Complex64::ONE, &room[..size], out));
    }
}

struct Walk<'a, F> {
    nodes: &'a Nodes,
    products: &'a Products,
    change: &'a F,
}

impl<F: Fn(usize, Complex64) -> Complex64> Walk<'_, F> {
    fn descend(
        &self,
        axis: usize,
        siblings: Range<usize>,
        from: &[Complex64],
        sum: &mut [Complex64],
        room: &mut [Complex64],
    ) {
        let Nodes { levels, table, weights, .. } = self.nodes;
        for node in siblings {
            let (values, end) =
                (&table[levels[axis][node].0 as usize], levels[axis][node].1 as usize);
            if axis + 1 == levels.len() {
                let value = values.iter().zip(from).map(|(value, own)| value * own).sum();
                let changed = weights[node] * (self.change)(node, value);
                sum.iter_mut().zip(values).for_each(|(sum, value)| *sum += value * changed);
                continue;
            }
            let (own, deeper) = room.split_at_mut(2 * self.products.size(axis + 1));
            let (inner, back) = own.split_at_mut(own.len() / 2);
            self.products.contract(axis, values, from, inner);
            back.fill(Complex64::ZERO);
            let start = node.checked_sub(1).map_or(0, |before| levels[axis][before].1 as usize);
            self.descend(axis + 1, start..end, inner, back, deeper);
            self.products.lift(axis, values, back, sum);
        }
    }
}
