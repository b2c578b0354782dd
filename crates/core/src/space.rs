//! Inner products.

use std::sync::Arc;

use crate::{Error, Group, Result, Scalar, kernels};

/// A vector space with its inner product `Σ w conj(x) y`.
///
/// Methods take every dot and norm through it, and so work unchanged with quadrature weights and
/// on vectors that span several processes.
#[derive(Clone, Debug)]
pub struct Space {
    dimension: usize,
    weights: Weights,
    group: Group,
}

#[derive(Clone, Debug)]
enum Weights {
    Uniform(f64),
    Each(Arc<[f64]>),
}

impl Space {
    /// The space in which every weight is 1.
    pub fn euclidean(dimension: usize) -> Self {
        Self { dimension, weights: Weights::Uniform(1.0), group: Group::default() }
    }

    /// The space in which every entry has the same weight, such as the volume of a grid's cell.
    pub fn uniform(dimension: usize, weight: f64) -> Result<Self> {
        let weights = Weights::Uniform(Error::require_positive("a weight", weight)?);
        Ok(Self { dimension, weights, group: Group::default() })
    }

    /// The space with one weight for each entry.
    pub fn weighted(weights: &[f64]) -> Result<Self> {
        for &weight in weights {
            Error::require_positive("a weight", weight)?;
        }
        Ok(Self {
            dimension: weights.len(),
            weights: Weights::Each(weights.into()),
            group: Group::default(),
        })
    }

    /// Makes this space one process's share of a larger one.
    #[must_use]
    pub fn across(self, group: &Group) -> Self {
        Self { group: group.clone(), ..self }
    }

    /// The same, where the entries at these `indices` are copies of another process's, and have no weight.
    #[must_use]
    pub fn without(self, indices: impl IntoIterator<Item = usize>) -> Self {
        let mut weights: Vec<_> = (0..self.dimension).map(|index| self.weight(index)).collect();
        indices.into_iter().for_each(|index| weights[index] = 0.0);
        Self { weights: Weights::Each(weights.into()), ..self }
    }

    /// The space of this many vectors of this one, stored one after another.
    #[must_use]
    pub fn repeated(&self, copies: usize) -> Self {
        let weights = match &self.weights {
            Weights::Each(weights) => Weights::Each(weights.repeat(copies).into()),
            uniform => uniform.clone(),
        };
        Self { dimension: self.dimension * copies, weights, group: self.group.clone() }
    }

    /// The space in which each entry is this many real numbers.
    #[must_use]
    pub fn in_parts(&self, parts: usize) -> Self {
        let weights = match &self.weights {
            Weights::Each(weights) => Weights::Each(
                weights.iter().flat_map(|&weight| std::iter::repeat_n(weight, parts)).collect(),
            ),
            uniform => uniform.clone(),
        };
        Self { dimension: self.dimension * parts, weights, group: self.group.clone() }
    }

    /// The number of entries that all processes hold together.
    pub fn total_dimension(&self) -> usize {
        self.group.total(self.dimension as f64) as usize
    }

    /// The number of entries that this process holds.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// The weight of the entry at `index`.
    #[inline]
    pub fn weight(&self, index: usize) -> f64 {
        match &self.weights {
            Weights::Uniform(weight) => *weight,
            Weights::Each(weights) => weights[index],
        }
    }

    /// `⟨x|y⟩`, conjugate-linear in `x`.
    pub fn dot<S: Scalar>(&self, x: &[S], y: &[S]) -> S {
        self.group.total(match &self.weights {
            Weights::Uniform(weight) => kernels::dot(x, y) * *weight,
            Weights::Each(weights) => weighted_dot(x, y, weights),
        })
    }

    /// `‖x‖`.
    pub fn norm<S: Scalar>(&self, x: &[S]) -> f64 {
        match self.weights {
            Weights::Uniform(weight) => self.group.total(weight * kernels::norm2(x)).sqrt(),
            Weights::Each(_) => self.dot(x, x).complex().re.sqrt(),
        }
    }

    /// `‖x - y‖`.
    pub fn distance<S: Scalar>(&self, x: &[S], y: &[S]) -> f64 {
        let local: f64 = match &self.weights {
            Weights::Uniform(weight) => weight * kernels::distance2(x, y),
            Weights::Each(weights) => (x.iter().zip(y).zip(weights.iter()))
                .map(|((&x, &y), w)| w * (x - y).complex().norm_sqr())
                .sum(),
        };
        self.group.total(local).sqrt()
    }

    /// The processes among which its vectors are divided.
    pub fn group(&self) -> &Group {
        &self.group
    }
}

/// Weighs `y` piece by piece, so that the plain kernel can do the sums.
fn weighted_dot<S: Scalar>(x: &[S], y: &[S], weights: &[f64]) -> S {
    const PIECE: usize = 512;
    let mut weighted = [S::ZERO; PIECE];
    let piece = |((x, y), weights): ((&[S], &[S]), &[f64])| {
        weighted
            .iter_mut()
            .zip(y.iter().zip(weights))
            .for_each(|(weighted, (&y, &weight))| *weighted = y * weight);
        kernels::dot(x, &weighted[..x.len()])
    };
    x.chunks(PIECE).zip(y.chunks(PIECE)).zip(weights.chunks(PIECE)).map(piece).sum()
}
