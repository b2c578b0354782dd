//! Newton interpolation at nodes in Leja's order, the only one in which it is stable at high degree.

use std::ops::{Div, Sub};

use propagant_core::Complex64;

/// Candidates for nodes, each with the logarithm of the product of its distances to those chosen.
#[derive(Default)]
pub(crate) struct Candidates(Vec<(Complex64, f64)>);

impl Candidates {
    /// Starts again with these `points`, after the nodes `chosen` earlier.
    pub fn reset(&mut self, points: impl IntoIterator<Item = Complex64>, chosen: &[Complex64]) {
        self.0.clear();
        self.0.extend(points.into_iter().map(|point| (point, 0.0)));
        chosen.iter().for_each(|&node| self.account(node));
    }

    /// The point that is furthest from all nodes so far, with its logarithm. Of equals it is the
    /// largest, so that one comes first.
    pub fn best(&self) -> (Complex64, f64) {
        let order = |a: &&(Complex64, f64), b: &&(Complex64, f64)| {
            a.1.total_cmp(&b.1).then(a.0.norm_sqr().total_cmp(&b.0.norm_sqr()))
        };
        self.0.iter().max_by(order).copied().unwrap_or_default()
    }

    /// Chooses the best point as the next node.
    pub fn take(&mut self) -> Complex64 {
        let (node, _) = self.best();
        self.account(node);
        node
    }

    /// Counts the distances to one more node.
    pub fn account(&mut self, node: Complex64) {
        self.0.iter_mut().for_each(|(point, sum)| *sum += (*point - node).norm_sqr().ln() / 2.0);
    }
}

/// Appends the divided difference of one more node, at which the function has this `value`.
pub(crate) fn extend_differences<T: Copy + Sub<Output = T>>(
    differences: &mut Vec<Complex64>,
    nodes: &[T],
    value: Complex64,
) where
    Complex64: Div<T, Output = Complex64>,
{
    let node = nodes[differences.len()];
    let next = differences
        .iter()
        .zip(nodes)
        .fold(value, |rest, (difference, &earlier)| (rest - difference) / (node - earlier));
    differences.push(next);
}

/// Sets `nodes` to the `count` Chebyshev points of [-2, 2] in Leja's order. That interval has
/// capacity 1, so products of distances neither overflow nor underflow.
pub(crate) fn ordered_chebyshev_points(
    count: usize,
    candidates: &mut Candidates,
    nodes: &mut Vec<f64>,
) {
    candidates.reset((0..count).map(|j| (2.0 * crate::chebyshev::root(j, count)).into()), &[]);
    nodes.clear();
    nodes.extend((0..count).map(|_| candidates.take().re));
}
