//! One-step rules that need nothing but a [`Generator`](propagant_core::Generator).
//!
//! ```
//! use propagant_core::{Constant, Driver, Operator, Schedule, Solver, Space, Span};
//! use propagant_stepping::RungeKutta;
//!
//! /// x'' = -x.
//! struct Oscillator(Space);
//!
//! impl Operator<f64> for Oscillator {
//!     fn space(&self) -> &Space {
//!         &self.0
//!     }
//!     fn apply(&mut self, alpha: f64, x: &[f64], beta: f64, y: &mut [f64]) {
//!         propagant_core::kernels::axpby(alpha, &[x[1], -x[0]], beta, y);
//!     }
//! }
//!
//! let mut stepper = Solver::new(Constant(Oscillator(Space::euclidean(2))), RungeKutta::dop853())?;
//! let schedule = Schedule::builder(Span::new(0.0, 10.0)?).build()?;
//! let (state, _outcome) = Driver::new().solve(&mut stepper, &schedule, &vec![1.0, 0.0].into(), 1e-11)?;
//! assert!((state[0] - 10f64.cos()).abs() < 1e-11);
//! # Ok::<(), propagant_core::Error>(())
//! ```

mod frame;
mod runge_kutta;
mod tableaux;

use propagant_core::Integrator;
pub use runge_kutta::RungeKutta;

/// The methods of this crate.
pub const INTEGRATORS: &[Integrator] = &[
    Integrator::new(tableaux::RK4.method, &[], |_| Ok(Box::new(RungeKutta::rk4()))).vectors(5),
    Integrator::new(tableaux::DOP853.method, &[], |_| Ok(Box::new(RungeKutta::dop853())))
        .vectors(14),
    Integrator::new(runge_kutta::ROTATING, &[], |_| Ok(Box::new(RungeKutta::dop853_rotating())))
        .vectors(16),
];
