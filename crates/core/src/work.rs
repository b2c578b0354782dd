//! Counters that measure cost without a clock.

use std::ops::{Add, AddAssign, Sub};

/// The work that a method has done. Tests pin these counts, so a rise in cost fails without timing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Work {
    /// Steps accepted.
    pub steps: u64,
    /// Steps tried and thrown away.
    pub rejected: u64,
    /// Applications of the operator, or flows that cost as much as one.
    pub applications: u64,
    /// Exponentials: the flows of a splitting after merging, or functions of an operator.
    pub exponentials: u64,
    /// Iterations of inner solvers.
    pub iterations: u64,
}

impl Work {
    fn zip(self, other: Self, combine: fn(u64, u64) -> u64) -> Self {
        Self {
            steps: combine(self.steps, other.steps),
            rejected: combine(self.rejected, other.rejected),
            applications: combine(self.applications, other.applications),
            exponentials: combine(self.exponentials, other.exponentials),
            iterations: combine(self.iterations, other.iterations),
        }
    }
}

impl Add for Work {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        self.zip(other, u64::saturating_add)
    }
}

impl AddAssign for Work {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for Work {
    type Output = Self;

    fn sub(self, earlier: Self) -> Self {
        self.zip(earlier, u64::saturating_sub)
    }
}
