//! Scenario files: a problem in TOML goes in, and a [`Record`] of results comes out.
//!
//! ```
//! use propagant_scenario::Scenario;
//!
//! let text = r#"
//!     kind = "schrodinger"
//!     grid.x = { min = -10, max = 10, points = 64 }
//!     hamiltonian.potential = "x^2/2"
//!     initial = { psi = "exp(-(x - 2)^2/2)", normalize = true }
//!     time.end = "pi"
//!     observe.x = "x"
//! "#;
//! let record = Scenario::from_text("oscillator", text).plan()?.run()?;
//! let (_, x) = record.series.iter().find(|(name, _)| name == "x").unwrap();
//! assert!((x[x.len() - 1] + 2.0).abs() < 1e-8);
//! # Ok::<(), propagant_scenario::Failure>(())
//! ```
//!
//! [`Record`]: propagant::record::Record

mod choice;
mod compare;
mod control;
mod diagnosis;
mod evolution;
mod failure;
mod fokker_planck;
pub mod gallery;
mod identity;
mod interpolate;
mod kernel;
mod matrix;
mod maxwell;
mod particles;
mod path_integral;
mod plan;
mod portrait;
mod read;
mod registry;
mod scenario;
mod schrodinger;
mod series;
mod sets;
mod study;
mod sweep;
mod wavepacket;

pub use compare::{Comparison, Contender};
pub use failure::Failure;
pub use plan::{Interim, Outline, Plan};
pub use registry::{Recipe, describe_methods, registry};
pub use scenario::{FORMAT, Scenario};
pub use sets::{SETS_FORMAT, describe_set, read_sets};
pub use study::{Level, Study};
