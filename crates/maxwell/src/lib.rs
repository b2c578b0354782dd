//! Maxwell's equations on Yee grids of one, two and three dimensions.
//!
//! The speed of light, ε₀ and μ₀ are 1, so time is measured in the unit of length. Frequencies are cyclic, and
//! phasors stand for `exp(+2πift)`. Arrays have the last axis running fastest.
//!
//! A [`Maxwell`] problem is a [`Grid`] with [`Material`]s, [`Current`]s and [`Monitor`]s. [`yee`], [`rotations`]
//! and [`chebyshev`] make steppers for its [`Fields`]. [`Unknowns`] opens it to the Krylov family and the steady
//! solvers of [`propagant_polynomial::forced`]. [`Solver`] has them all by name.
//!
//! ```
//! use propagant_composition::Scheme;
//! use propagant_core::{Driver, Schedule, Signal};
//! use propagant_maxwell::*;
//!
//! // A sheet of current sends a pulse through the surface of a glass, and 96 % of its energy enters.
//! let layer = Wall::pml(1.0, None);
//! let grid = Grid::new(&[Axis::new(-4.0, 4.0).walls(layer, layer)], 100.0, Polarization::Tm)?;
//! let surface = Surface::new(&grid, Region::plane(0, 2.0))?;
//! let pulse = Signal::new(|t: f64| (t - 5.0) * (-(t - 5.0).powi(2)).exp());
//! let vacuum = Maxwell::builder(&grid).source([Current::new(Component::Ez, Region::point(&[-2.0]))], pulse);
//! let glass = vacuum.clone().shape(Shape::block(&[0.0], &[4.0])?, Material::dielectric(2.25));
//!
//! let flux = |problem: Maxwell| {
//!     let problem = problem.monitored([Monitor::spectrum(surface.gauge(), &[0.3])])?;
//!     let (mut fields, mut stepper) = (Fields::zeros(&problem), yee(&problem, &Scheme::strang())?);
//!     Driver::new().run(&mut stepper, &Schedule::uniform(0.0, 30.0, 6000)?, &mut fields)?;
//!     Ok::<_, propagant_core::Error>(surface.flux(&fields.spectrum(0, 0)))
//! };
//! assert!((flux(glass.build()?)? / flux(vacuum.build()?)? - 0.96).abs() < 1e-4);
//! # Ok::<(), propagant_core::Error>(())
//! ```

mod adapter;
mod component;
mod density;
mod fields;
mod grid;
mod media;
mod methods;
mod monitor;
mod problem;
mod rotations;
mod source;
mod unknowns;
mod yee;

pub use component::Component;
pub use density::{DensityOfStates, Sampling};
pub use fields::Fields;
pub use grid::{Axis, Grid, Polarization, Region, Wall};
pub use media::{Material, Pole, Property, Shape, Smoothing};
pub use methods::{Solver, Task, chebyshev};
pub use monitor::{Gauge, Monitor, Surface};
pub use problem::{Builder, Maxwell};
pub use rotations::rotations;
pub use source::Current;
pub use unknowns::Unknowns;
pub use yee::{Curl, YeeFlows, plain_yee, yee};
