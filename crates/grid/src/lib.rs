//! Grids in any number of dimensions, real fields on them, and fused Fourier sweeps.
//!
//! Values are stored with the last axis running fastest. A state with several components stores
//! them one after another.
//!
//! ```
//! use propagant_core::Complex64;
//! use propagant_grid::{Action, Axis, Fourier, Grid};
//!
//! // The second derivative of sin 3x.
//! let grid = Grid::new([Axis::fourier(0.0, std::f64::consts::TAU, 48)?])?;
//! let mut wave = grid.tabulate(|x| Complex64::from((3.0 * x[0]).sin()));
//! let mut fourier = Fourier::new(&grid, 1, 0);
//! let mut laplacian = fourier.multiplier(0);
//! laplacian.set(|k| (-k * k).into());
//! fourier.sweep(0, [Some(Action::Multiply(&laplacian))], &mut wave);
//! assert!((wave[4].re + 9.0).abs() < 1e-12);
//! # Ok::<(), propagant_core::Error>(())
//! ```

mod axis;
mod field;
mod fourier;
mod grid;

pub use axis::{Axis, Nodes};
pub use field::{Field, Snapshot, Unsteady};
pub use fourier::{
    Action, Block, Diagonal, Fourier, Multiplier, Planes, Pointwise, Window, reference,
};
pub use grid::Grid;
