//! How far the final states lie from their targets.

use propagant_core::{Complex64, Result, State, kernels};

use super::{Course, Slopes, Term};
use crate::Wave;

/// With `τ = ⟨target|ψ(T)⟩`, and means over the trajectories.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Functional {
    /// `1 - mean |τ|²`, called `ss`. Every phase is free, so it is not enough for a gate.
    States,
    /// `1 - |mean τ|²`, called `sm`. One global phase is free.
    Gate,
    /// `1 - Re mean τ`, called `re`. No phase is free.
    Real,
    /// `mean ‖ψ - target‖²/2`, called `hs`, for targets that are mixed states.
    Distance,
}

pub struct Overlap {
    pub targets: Vec<Wave>,
    pub weights: Vec<f64>,
    pub functional: Functional,
}

impl Term for Overlap {
    fn name(&self) -> &str {
        "t"
    }

    fn cost(&self, course: &Course<'_>, slopes: &mut Slopes<'_>) -> Result<f64> {
        let pairs = || self.targets.iter().zip(course.finals).zip(&self.weights);
        let mean: Complex64 =
            pairs().map(|((target, state), weight)| target.dot(state) * weight).sum();
        let mut cost = 0.0;
        for (((target, state), &weight), slope) in pairs().zip(&mut *slopes.finals) {
            let (own, factor) = match self.functional {
                Functional::States => (1.0 - target.dot(state).norm_sqr(), target.dot(state)),
                Functional::Gate => (1.0 - mean.norm_sqr(), mean),
                Functional::Real => (1.0 - mean.re, 0.5.into()),
                Functional::Distance => {
                    kernels::axpy((weight / 2.0).into(), state, slope);
                    (state.distance(target).powi(2) / 2.0, 0.5.into())
                }
            };
            kernels::axpy(-weight * factor, target, slope);
            cost += weight * own;
        }
        Ok(cost)
    }
}
