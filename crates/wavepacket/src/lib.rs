//! Wave functions without a grid, for `iħψ' = (-ħ²∇·B∇/2 + V(x,t))ψ` in any dimension; and [`interpolation`] by Gaussians.
//!
//! A [`Packet`] is a sum of Hagedorn's functions: a Gaussian, whose [`Frame`] says where it is, times the polynomials of an [`IndexSet`].
//! A [`Propagation`] moves the frame with the classical motion, or keeps it fixed.
//!
//! ```
//! use propagant_core::{Driver, Schedule};
//! use propagant_wavepacket::{Frame, Hamiltonian, IndexSet, Packet, Potential, Propagation, Time};
//!
//! struct Pendulum;
//!
//! impl Potential for Pendulum {
//!     fn values(&self, _: Time, points: &[&[f64]], out: &mut [f64]) {
//!         out.iter_mut().zip(points[0]).for_each(|(out, x)| *out = (1.0 - x.cos()) / 2.0);
//!     }
//!
//!     fn expand(&self, _: Time, q: &[f64], gradient: &mut [f64], hessian: &mut [f64]) -> f64 {
//!         (gradient[0], hessian[0]) = (q[0].sin() / 2.0, q[0].cos() / 2.0);
//!         (1.0 - q[0].cos()) / 2.0
//!     }
//! }
//!
//! let mut packet = Packet::gaussian(Frame::new(0.001, &[0.3], &[0.0])?, &IndexSet::simplex(1, 10)?)?;
//! let mut stepper = Propagation::SEMICLASSICAL.stepper(&Hamiltonian::new(1, Pendulum), &packet, None)?;
//! Driver::new().run(&mut stepper, &Schedule::uniform(0.0, 1.0, 50)?, &mut packet)?;
//! assert!((packet.position()[0] - 0.229044972767).abs() < 1e-8 && packet.shell_weight(1) < 1e-15);
//! # Ok::<(), propagant_core::Error>(())
//! ```

mod fixed;
mod form;
mod frame;
mod hamiltonian;
mod hermite;
mod indices;
pub mod interpolation;
mod methods;
mod moving;
mod multiplier;
mod overlap;
mod packet;
mod quadrature;

pub use fixed::{Galerkin, OnCoefficients};
pub use frame::Frame;
pub use hamiltonian::{Hamiltonian, Meter, Potential, Time};
pub use indices::IndexSet;
pub use methods::Propagation;
pub use packet::Packet;
use propagant_core::Complex64;
use propagant_linalg::nalgebra::{DMatrix, DVector};
pub use quadrature::Quadrature;

type Square = DMatrix<Complex64>;
type Column = DVector<Complex64>;
