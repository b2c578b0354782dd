//! Wave functions on grids: `iħ ∂ψ/∂t = (Σ (pₐ - Aₐ)²/2mₐ + V(x,t) - iW(x,t) + g|ψ|²) ψ`, where `V` is a
//! Hermitian matrix over any number of surfaces and `|ψ|²` is the density summed over them.
//!
//! A state stores its surfaces one after another, and its norm is the integral over the grid.
//!
//! ```
//! use propagant_composition::Scheme;
//! use propagant_core::{Complex64, Driver, Schedule, Span};
//! use propagant_grid::{Axis, Field, Grid};
//! use propagant_schrodinger::{Hamiltonian, Splitting};
//!
//! let grid = Grid::new([Axis::fourier(-10.0, 10.0, 64)?])?;
//! let well = Field::from_fn(&grid, |x| x[0] * x[0] / 2.0)?;
//! let hamiltonian = Hamiltonian::builder(&grid).potential(well).build()?;
//! let packet = |_surface, x: &[f64]| Complex64::from((-(x[0] - 2.0).powi(2) / 2.0).exp());
//! let start = hamiltonian.state_from_fn(packet)?.normalized()?;
//!
//! let mut stepper = Splitting::VTV.stepper(&hamiltonian, Some(&Scheme::named("kahan-li-6")?))?;
//! let schedule = Schedule::builder(Span::new(0.0, 3.0)?).build()?;
//! let (psi, _outcome) = Driver::new().solve(&mut stepper, &schedule, &start, 1e-10)?;
//! assert!((hamiltonian.expectation(|x| x[0], &psi) - 2.0 * 3f64.cos()).abs() < 1e-9);
//! # Ok::<(), propagant_core::Error>(())
//! ```

pub mod absorber;
pub mod analysis;
mod feedback;
mod gauge;
mod generator;
mod hamiltonian;
mod kinetic;
mod levels;
mod mean_field;
mod meter;
mod methods;
mod phase;
mod potential;
mod preconditioner;
mod split;

pub use feedback::{Controller, Feedback, Target};
pub use gauge::VectorPotential;
pub use generator::Schrodinger;
pub use hamiltonian::{Hamiltonian, HamiltonianBuilder, LocalOperator};
pub use levels::{Eigensolver, Levels};
pub use mean_field::Hartree;
pub use meter::{Meter, Reading};
pub use methods::Splitting;
pub use split::SplitOperator;

/// A state on a grid.
pub type WaveFunction = propagant_core::Vector<propagant_core::Complex64>;
