//! Grids in any number of dimensions with a basis for each axis, real fields on them, and fused sweeps of operators along the axes.
//!
//! Values are stored with the last axis running fastest. A state with several components stores
//! them one after another.
//!
//! ```
//! use propagant_core::Complex64;
//! use propagant_grid::{Action, Axis, Sweeper, Grid};
//!
//! // The second derivative of sin 3x.
//! let grid = Grid::new([Axis::fourier(0.0, std::f64::consts::TAU, 48)?])?;
//! let mut wave = grid.tabulate(|x| Complex64::from((3.0 * x[0]).sin()));
//! let mut sweeper = Sweeper::new(&grid, 1, 0);
//! let mut laplacian = sweeper.multiplier(0);
//! laplacian.set(|k| (-k * k).into());
//! sweeper.sweep(0, [Some(Action::Multiply(&laplacian))], &mut wave);
//! assert!((wave[4].re + 9.0).abs() < 1e-12);
//! # Ok::<(), propagant_core::Error>(())
//! ```

mod axis;
mod coulomb;
mod field;
mod grid;
mod lines;
mod multigrid;
mod sweep;
mod tiles;
mod transform;

pub use axis::{Axis, Basis, Nodes};
pub use coulomb::lattice_coulomb;
pub use field::{Field, Snapshot, Unsteady};
pub use grid::Grid;
pub use lines::{Banded, Bonds, Modes, Rotations, Spectral, Stencil};
pub use multigrid::Multigrid;
pub use sweep::{
    Action, Block, Diagonal, Multiplier, Operation, Planes, Sweeper, Window, reference,
};
pub use tiles::Network;
pub use transform::Transform;
