//! The terms of a cost.
//!
//! ```
//! use propagant_control::terms::{Course, Slopes, Term};
//!
//! /// A price on the jumps of the first field.
//! struct Roughness(f64);
//!
//! impl Term for Roughness {
//!     fn name(&self) -> &str {
//!         "roughness"
//!     }
//!
//!     fn cost(&self, course: &Course<'_>, slopes: &mut Slopes<'_>) -> propagant_core::Result<f64> {
//!         let jumps = course.fields[0].windows(2).map(|pair| pair[1] - pair[0]);
//!         for (k, jump) in jumps.clone().enumerate() {
//!             slopes.fields[0][k] -= 2.0 * self.0 * jump;
//!             slopes.fields[0][k + 1] += 2.0 * self.0 * jump;
//!         }
//!         Ok(self.0 * jumps.map(|jump| jump * jump).sum::<f64>())
//!     }
//! }
//! ```

mod emission;
mod means;
mod overlap;

use propagant_core::Result;

pub use self::emission::{Emission, EndSlope};
pub use self::means::{Expectation, Forbidden, Ionisation};
pub use self::overlap::Functional;
pub(crate) use self::overlap::Overlap;
use crate::{Matrix, Mesh, Model, Wave};

/// What has happened to one [`Objective`](crate::Objective).
#[non_exhaustive]
pub struct Course<'a> {
    /// Its equation.
    pub model: &'a Model,
    /// The times.
    pub mesh: Mesh,
    /// The final state of each trajectory.
    pub finals: &'a [Wave],
    /// The mean of the term's [observable](Term::observable) over the trajectories: at each node, or only at the end. It is not divided by the norm.
    pub means: &'a [f64],
    /// The [samples](crate::Pulse::samples) of each field.
    pub fields: &'a [Vec<f64>],
}

/// The derivatives of a cost by what a [`Course`] holds. They start at zero.
#[non_exhaustive]
pub struct Slopes<'a> {
    /// `∂J/∂⟨ψ|`, so that `δJ = 2 Re⟨slope|δψ⟩`. It is minus the costate.
    pub finals: &'a mut [Wave],
    /// By each mean.
    pub means: &'a mut [f64],
    /// By each sample.
    pub fields: &'a mut [Vec<f64>],
}

/// One term of a cost. From its own derivatives the sweeps make the gradient, for any field and any optimiser.
pub trait Term: Send + Sync {
    /// What results call it. Terms with one name are listed as one.
    fn name(&self) -> &str;

    /// Its value. It also writes its `slopes`.
    fn cost(&self, course: &Course<'_>, slopes: &mut Slopes<'_>) -> Result<f64>;

    /// A Hermitian operator whose mean it needs.
    fn observable(&self) -> Option<&Matrix> {
        None
    }

    /// A root `B` of that operator `B†B`. With it a tiny mean keeps its digits.
    fn root(&self) -> Option<&Matrix> {
        None
    }

    /// Whether it needs that mean at every node, and not only at the end.
    fn is_running(&self) -> bool {
        false
    }

    /// Refuses a problem that it does not fit.
    fn admit(&self, _model: &Model, _mesh: Mesh) -> Result<()> {
        Ok(())
    }
}
