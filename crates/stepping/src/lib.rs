//! One-step and multistep rules that need nothing but a [`Generator`](propagant_core::Generator).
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

mod differencing;
mod dyson;
mod frame;
mod history;
mod implicit;
mod limits;
mod pade;
mod runge_kutta;
mod stability;
mod tableaux;
mod tao;
mod velocity;

pub use differencing::Differencing;
pub use dyson::Dyson;
pub use implicit::{AdamsMoulton, Implicit};
pub use limits::{Adiabatic, Sudden};
pub use pade::Pade;
use propagant_core::Integrator;
pub use runge_kutta::RungeKutta;
pub use tao::Tao;
pub use velocity::Leapfrog;

/// The methods of this crate.
pub static INTEGRATORS: &[Integrator] = &[
    Integrator::new(tableaux::RK4.method, &[], |_| Ok(Box::new(RungeKutta::rk4()))).vectors(5),
    Integrator::new(tableaux::DOP853.method, &[], |_| Ok(Box::new(RungeKutta::dop853())))
        .vectors(14),
    Integrator::new(runge_kutta::ROTATING, &[], |_| Ok(Box::new(RungeKutta::dop853_rotating())))
        .vectors(16),
    Integrator::new(tableaux::EULER.method, &[], |_| Ok(Box::new(RungeKutta::of_order(1)?)))
        .vectors(2),
    Integrator::new(tableaux::RK2.method, &[], |_| Ok(Box::new(RungeKutta::of_order(2)?)))
        .vectors(3),
    Integrator::new(tableaux::RK3.method, &[], |_| Ok(Box::new(RungeKutta::of_order(3)?)))
        .vectors(4),
    Integrator::new(differencing::SOD.method, &[], |_| Ok(Box::new(Differencing::sod())))
        .vectors(6),
    Integrator::new(differencing::MSD4.method, &[], |_| Ok(Box::new(Differencing::msd4())))
        .vectors(12),
    Integrator::new(differencing::MSD6.method, &[], |_| Ok(Box::new(Differencing::msd6())))
        .vectors(16),
    velocity::INTEGRATORS[0],
    velocity::INTEGRATORS[1],
    velocity::INTEGRATORS[2],
    velocity::INTEGRATORS[3],
    implicit::IMPLICIT_EULER,
    implicit::IMPLICIT_MIDPOINT,
    implicit::TRAPEZOIDAL,
    implicit::CRANK_NICOLSON,
    implicit::ADAMS_MOULTON,
    pade::PADE4,
    pade::PADE_2M,
    tao::TAO2,
    tao::TAO4,
    dyson::DYSON,
    limits::ADIABATIC,
    limits::SUDDEN,
];
