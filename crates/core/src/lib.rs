//! The contracts that every Propagant solver stands on.
//!
//! A problem is an [`Operator`], a [`Generator`] or a [`Split`] into [`Flow`]s. A method turns it
//! into a [`Stepper`]. The [`Driver`] walks a stepper along a [`Schedule`] and calls an
//! [`Observer`] at each output time. [`conformance`] tests a stepper against its claims.
//!
//! ```
//! use propagant_core::{Driver, Result, Schedule, Span, Stepper, Work};
//!
//! /// Störmer-Verlet for x'' = -x.
//! struct Verlet;
//!
//! impl Stepper for Verlet {
//!     type State = [f64; 2];
//!
//!     fn step(&mut self, _t: f64, h: f64, [x, v]: &mut [f64; 2]) -> Result<()> {
//!         *v -= h / 2.0 * *x;
//!         *x += h * *v;
//!         *v -= h / 2.0 * *x;
//!         Ok(())
//!     }
//!     fn order(&self) -> Option<u32> {
//!         Some(2)
//!     }
//!     fn work(&self) -> Work {
//!         Work::default()
//!     }
//! }
//!
//! let schedule = Schedule::builder(Span::new(0.0, 3.0)?).build()?;
//! let (state, outcome) = Driver::new().solve(&mut Verlet, &schedule, &[1.0, 0.0], 1e-6)?;
//! assert!((state[0] - 3f64.cos()).abs() < 1e-6);
//! assert!(outcome.error_estimate < Some(1e-6));
//! # Ok::<(), propagant_core::Error>(())
//! ```

pub mod checkpoint;
pub mod conformance;
mod control;
mod diagnostics;
mod driver;
mod error;
mod flow;
mod generator;
pub mod kernels;
pub mod limits;
mod method;
mod operator;
mod random;
mod ranks;
pub mod record;
mod refine;
mod rule;
mod scalar;
mod schedule;
mod settings;
mod signal;
pub mod simd;
mod space;
mod span;
mod state;
mod stepper;
mod work;
mod wrappers;

pub use control::Control;
pub use diagnostics::Diagnostics;
pub use driver::{Driver, Observer, Outcome, Progress};
pub use error::{Error, Result, nearest};
pub use flow::{Flow, Flows, Split, Stage};
pub use generator::{Character, Generator, Growth};
pub use method::{Invariant, Method, Need, Registry};
pub use num_complex::Complex64;
pub use operator::{Bounds, Operator, Recurrence, Structure};
pub use random::{Lehmer, Stream};
pub use ranks::{Group, Ranks};
pub use rule::{Context, Rule, Solver};
pub use scalar::Scalar;
pub use schedule::{Schedule, ScheduleBuilder};
pub use settings::{Integrator, Setting, Settings};
pub use signal::{Signal, Waveform};
pub use space::Space;
pub use span::Span;
pub use state::{State, Vector};
pub use stepper::{BoxedStepper, Estimate, Stepper};
pub use work::Work;
pub use wrappers::{Constant, Counted, ImaginaryTime};
