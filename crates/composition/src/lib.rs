//! Product formulae: the coefficient sets, a test of their order, and the one [`Composer`] that
//! applies them to any list of flows or any symmetric step.
//!
//! ```
//! use propagant_composition::{Composer, Scheme};
//! use propagant_core::{Driver, Flows, Schedule};
//!
//! // A pendulum as drift and kick, at order 8.
//! let drift = |_t, h: f64, [q, p]: &mut [f64; 2]| *q += h * *p;
//! let kick = |_t, h: f64, [q, p]: &mut [f64; 2]| *p -= h * q.sin();
//! let mut stepper = Composer::new(Flows::new(drift).and(kick), &Scheme::named("kahan-li-8")?)?;
//!
//! let mut state = [2.0, 0.0];
//! Driver::new().run(&mut stepper, &Schedule::uniform(0.0, 10.0, 100)?, &mut state)?;
//! let energy = |[q, p]: [f64; 2]| p * p / 2.0 - q.cos();
//! assert!((energy(state) - energy([2.0, 0.0])).abs() < 1e-11);
//! # Ok::<(), propagant_core::Error>(())
//! ```

mod catalogue;
mod composer;
mod product;
mod recursion;
mod scheme;
mod words;
#[cfg(feature = "workshop")]
pub mod workshop;

pub use catalogue::catalogue;
pub use composer::{Composer, Substeps};
pub use product::{Factor, Product};
#[doc(no_inline)]
pub use propagant_core::{
    Driver, Error, Flow, Flows, Result, Schedule, Span, Split, State, Stepper,
};
pub use recursion::Recursion;
pub use scheme::Scheme;
pub use words::{Residual, WORD_TOLERANCE};
