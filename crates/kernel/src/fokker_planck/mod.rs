//! `∂f/∂t = -∂ᵢ(Aᵢf) + ∂ᵢ∂ⱼ(Dᵢⱼf)` in one or two dimensions: Itô's form, without a factor ½.
//!
//! The drift `A` and the diffusion `D` may depend on place, time, the density and integrals of it. An [`Equation`] holds them with its grid and walls,
//! and a [`Discretisation`] advances its density.
//!
//! ```
//! use propagant_core::{Driver, Schedule};
//! use propagant_grid::{Axis, Grid, Nodes};
//! use propagant_kernel::Function;
//! use propagant_kernel::fokker_planck::{Equation, Discretisation};
//!
//! let grid = Grid::new([Axis::fourier(-8.0, 8.0, 160)?.with_nodes(Nodes::Centred)])?;
//! let equation = Equation::new(&grid, [Function::of_place(|x| -&x[0])], [1.0])?;
//! let mut density = equation.density(grid.tabulate(|x| (-(x[0] - 2.0).powi(2)).exp()))?;
//! let (mass, schedule) = (equation.mass(&density), Schedule::uniform(0.0, 1.0, 10)?);
//! let mut stepper = Discretisation::ORNSTEIN_UHLENBECK.stepper(&equation, &density, schedule.span())?;
//! Driver::new().run(&mut stepper, &schedule, &mut density)?;
//! let mean = equation.integral(&Function::of_place(|x| x[0].clone()), 1.0, &density) / mass;
//! assert!((mean - 2.0 * (-1f64).exp()).abs() < 1e-9);
//! # Ok::<(), propagant_core::Error>(())
//! ```

mod column;
mod decay;
mod differences;
mod equation;
mod extrapolation;
mod gaussian;
mod gradient;
mod line;
mod measure;
mod radial;
mod scheme;
mod transition;

pub use decay::Decay;
pub use equation::{Density, Equation, Range};
pub use gradient::Gradient;
pub use line::Wall;
pub use scheme::Discretisation;
