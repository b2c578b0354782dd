//! Propagant advances equations in time while keeping their structure.
//!
//! This crate gathers the others: the contracts at its root, and a module and a cargo feature for
//! each of the rest. With `default-features = false` you compile only what you name.
//!
//! ```
//! use propagant::prelude::*;
//!
//! // A bright soliton moves at speed 1 and keeps its shape.
//! let grid = Grid::new([Axis::fourier(-32.0, 32.0, 512)?])?;
//! let hamiltonian = Hamiltonian::builder(&grid).nonlinearity(Field::uniform(-1.0)?).build()?;
//! let soliton = |t: f64| hamiltonian.state_from_fn(|_, x| Complex64::cis(x[0]) / (x[0] - t).cosh());
//!
//! let mut stepper = Splitting::VTV.stepper(&hamiltonian, Some(&Scheme::named("blanes-moan-6")?))?;
//! let schedule = Schedule::builder(Span::new(0.0, 4.0)?).build()?;
//! let (psi, _outcome) = Driver::new().solve(&mut stepper, &schedule, &soliton(0.0)?, 1e-9)?;
//! assert!(psi.relative_distance(&soliton(4.0)?) < 1e-9);
//! # Ok::<(), propagant::Error>(())
//! ```

#[cfg(feature = "composition")]
pub use propagant_composition as composition;
#[cfg(feature = "control")]
pub use propagant_control as control;
pub use propagant_core::*;
#[cfg(feature = "formula")]
pub use propagant_formula as formula;
#[cfg(feature = "grid")]
pub use propagant_grid as grid;
#[cfg(feature = "kernel")]
pub use propagant_kernel as kernel;
#[cfg(feature = "linalg")]
pub use propagant_linalg as linalg;
#[cfg(feature = "maxwell")]
pub use propagant_maxwell as maxwell;
#[cfg(feature = "particles")]
pub use propagant_particles as particles;
#[cfg(feature = "polynomial")]
pub use propagant_polynomial as polynomial;
#[cfg(feature = "schrodinger")]
pub use propagant_schrodinger as schrodinger;
#[cfg(feature = "stepping")]
pub use propagant_stepping as stepping;
#[cfg(feature = "wavepacket")]
pub use propagant_wavepacket as wavepacket;

/// The names that most programs need.
pub mod prelude {
    #[cfg(feature = "composition")]
    pub use crate::composition::{Composer, Scheme};
    #[cfg(feature = "grid")]
    pub use crate::grid::{Axis, Field, Grid};
    #[cfg(feature = "linalg")]
    pub use crate::linalg::{Matrix, System};
    #[cfg(feature = "polynomial")]
    pub use crate::polynomial::{Exponential, SemiGlobal, expv, phiv};
    #[cfg(feature = "schrodinger")]
    pub use crate::schrodinger::{Hamiltonian, Meter, Splitting, WaveFunction};
    #[cfg(feature = "stepping")]
    pub use crate::stepping::RungeKutta;
    pub use crate::{
        Complex64, Constant, Driver, Flows, Generator, Operator, Schedule, Signal, Solver, Span,
        State, Stepper, Vector,
    };
}
