//! Short-time kernels: path integrals of high order, single-step propagators and [Fokker-Planck equations](fokker_planck).
//!
//! A [`Kernel`] approximates `⟨b|exp(-zεH/ħ)|a⟩` for a [`System`], with `z = 1` in imaginary time and `z = i` in real time. Its terms come from
//! the Taylor series of the potential, so any [`Function`] of [`Jet`]s will do. On a grid, a step that is too short is as bad as one that is too long:
//! the kernel must be wider than a cell.
//!
//! ```
//! use propagant_grid::{Axis, Grid};
//! use propagant_kernel::{Function, Kernel, System};
//!
//! // The levels of a Morse oscillator are -(4 - n - 1/2)²/2.
//! let morse = Function::of_place(|x| 8.0 * ((-2.0 * &x[0]).exp() - 2.0 * (-&x[0]).exp()));
//! let system = System::new(1).potential(morse);
//! let grid = Grid::new([Axis::fourier(-2.0, 8.0, 100)?])?;
//! let levels = Kernel::EFFECTIVE_ACTION.level(8).levels(&system, &grid, None, 2)?;
//! assert!((levels.energies[0] + 6.125).abs() < 1e-9 && (levels.energies[1] + 3.125).abs() < 1e-9);
//! # Ok::<(), propagant_core::Error>(())
//! ```

mod action;
mod amplitude;
mod band;
pub mod fokker_planck;
mod function;
mod kernel;
mod levels;
mod matrix;
mod monte_carlo;
mod propagator;
mod single_step;
mod system;

pub use amplitude::{Amplitude, Thermal};
pub use function::Function;
pub use kernel::{Kernel, Purpose};
pub use levels::Levels;
pub use monte_carlo::{Draws, Sample};
pub use propagant_formula::Jet;
pub use propagator::Propagator;
pub use single_step::{Leap, SingleStep};
pub use system::System;
