//! What a stepper advances.

use std::ops::{Deref, DerefMut};

use crate::checkpoint::Persist;
use crate::{Error, Result, Scalar, Space, kernels};

const CACHE_LINE: usize = 64;

/// Anything that can be advanced in time: a wave function, a set of fields, a particle.
///
/// The driver and the error estimates need only to copy, to save and to measure it. [`persistent!`](crate::persistent) names the fields to save.
pub trait State: Clone + Persist {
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
    /// The values, after `padding` unused entries.
    storage: Vec<S>,
    padding: usize,
    space: Space,
}

impl<S: Scalar> Vector<S> {
    /// These values as a member of `space`.
    pub fn new(space: &Space, values: Vec<S>) -> Result<Self> {
        Error::require_size("the state", space.dimension(), values.len())?;
        Ok(Self { storage: values, padding: 0, space: space.clone() })
    }

    /// The zero of `space`. It starts on a cache line, as clones do, which wide loads repay.
    pub fn zeros(space: &Space) -> Self {
        let mut storage: Vec<S> =
            bytemuck::zeroed_vec(space.dimension() + CACHE_LINE / size_of::<S>());
        let padding = storage.as_ptr().addr().wrapping_neg() % CACHE_LINE / size_of::<S>();
        storage.truncate(padding + space.dimension());
        Self { storage, padding, space: space.clone() }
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
    pub fn into_vec(mut self) -> Vec<S> {
        self.storage.drain(..self.padding);
        self.storage
    }
}

/// The values in the Euclidean space.
impl<S: Scalar> From<Vec<S>> for Vector<S> {
    fn from(values: Vec<S>) -> Self {
        Self { space: Space::euclidean(values.len()), storage: values, padding: 0 }
    }
}

impl<S: Scalar> Clone for Vector<S> {
    fn clone(&self) -> Self {
        let mut copy = Self::zeros(&self.space);
        copy.copy_from_slice(self);
        copy
    }

    // The derived version would allocate.
    fn clone_from(&mut self, source: &Self) {
        self.storage.truncate(self.padding);
        self.storage.extend_from_slice(source);
        self.space.clone_from(&source.space);
    }
}

impl<S> Deref for Vector<S> {
    type Target = [S];

    fn deref(&self) -> &[S] {
        &self.storage[self.padding..]
    }
}

impl<S> DerefMut for Vector<S> {
    fn deref_mut(&mut self) -> &mut [S] {
        &mut self.storage[self.padding..]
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
