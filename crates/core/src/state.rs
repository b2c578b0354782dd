//! What a stepper advances.

use std::ops::{Deref, DerefMut};

use crate::{Error, Result, Scalar, Space, kernels};

/// Anything that can be advanced in time: a wave function, a set of fields, a particle.
///
/// The driver and the error estimates need only to copy and to measure it.
pub trait State: Clone {
    /// The size of the state. It is not finite if any entry is not.
    fn norm(&self) -> f64;

    /// The size of the difference from `other`.
    fn distance(&self, other: &Self) -> f64;

    /// The distance to `other` relative to this state's norm, or absolute if that is zero.
    fn relative_distance(&self, other: &Self) -> f64 {
        let norm = self.norm();
        self.distance(other) / if norm > 0.0 { norm } else { 1.0 }
    }
}

impl<S: Scalar, const N: usize> State for [S; N] {
    fn norm(&self) -> f64 {
        kernels::norm2(self).sqrt()
    }

    fn distance(&self, other: &Self) -> f64 {
        kernels::distance2(self, other).sqrt()
    }
}

/// A slice of real or complex numbers that knows its [`Space`].
#[derive(Debug)]
pub struct Vector<S> {
    values: Vec<S>,
    space: Space,
}

impl<S: Scalar> Vector<S> {
    /// These values as a member of `space`.
    pub fn new(space: &Space, values: Vec<S>) -> Result<Self> {
        Error::require_size("the state", space.dimension(), values.len())?;
        Ok(Self { values, space: space.clone() })
    }

    /// The zero of `space`.
    pub fn zeros(space: &Space) -> Self {
        Self { values: bytemuck::zeroed_vec(space.dimension()), space: space.clone() }
    }

    /// The space that measures this vector.
    pub fn space(&self) -> &Space {
        &self.space
    }

    /// `⟨self|other⟩`.
    pub fn dot(&self, other: &[S]) -> S {
        self.space.dot(self, other)
    }

    /// Scales the vector to norm 1. No method does this unasked.
    pub fn normalized(mut self) -> Result<Self> {
        let norm = Error::require_positive("the norm of the state", self.norm())?;
        kernels::scale(S::from(1.0 / norm), &mut self);
        Ok(self)
    }

    /// The values alone.
    pub fn into_vec(self) -> Vec<S> {
        self.values
    }
}

/// The values in the Euclidean space.
impl<S: Scalar> From<Vec<S>> for Vector<S> {
    fn from(values: Vec<S>) -> Self {
        Self { space: Space::euclidean(values.len()), values }
    }
}

impl<S: Scalar> Clone for Vector<S> {
    fn clone(&self) -> Self {
        Self { values: self.values.clone(), space: self.space.clone() }
    }

    // The derived version would allocate.
    fn clone_from(&mut self, source: &Self) {
        self.values.clone_from(&source.values);
        self.space.clone_from(&source.space);
    }
}

impl<S> Deref for Vector<S> {
    type Target = [S];

    fn deref(&self) -> &[S] {
        &self.values
    }
}

impl<S> DerefMut for Vector<S> {
    fn deref_mut(&mut self) -> &mut [S] {
        &mut self.values
    }
}

impl<S: Scalar> State for Vector<S> {
    fn norm(&self) -> f64 {
        self.space.norm(self)
    }

    fn distance(&self, other: &Self) -> f64 {
        self.space.distance(self, other)
    }
}
