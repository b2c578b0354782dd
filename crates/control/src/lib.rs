//! Optimal control: the fields `u(t)` in `H = H₀ + Σ uₗ(t)Hₗ` that make a cost least.
//!
//! Three choices are independent. [`Term`]s add up to the cost of an [`Objective`]; write your own in one trait. A [`Pulse`] says
//! how a field follows from its unknowns. An [`Optimiser`] moves those. Everything is minimised, so a yield counts as a negative cost.
//!
//! ```
//! use propagant_control::{Functional, Mesh, Model, Objective, Optimiser, Problem, Pulse, Stop};
//! use propagant_core::Complex64;
//! use propagant_linalg::Matrix;
//!
//! // Flip a detuned spin with a bounded field.
//! let drift = Matrix::from_entries(2, [(0, 0, -0.5), (1, 1, 0.5)])?;
//! let model = Model::hamiltonian(&drift).control(&Matrix::from_entries(2, [(0, 1, 1.0), (1, 0, 1.0)])?)?;
//! let (up, down) = (vec![Complex64::ONE, Complex64::ZERO], vec![Complex64::ZERO, Complex64::ONE]);
//! let objective = Objective::transfer(model, &[up], &[down], Functional::States, &[1.0])?;
//!
//! let pulse = Pulse::piecewise(Mesh::new(0.0, 8.0, 40)?, vec![0.1; 40])?.bounds(&[-0.5], &[0.5])?;
//! let optimum = Optimiser::GRAPE.goal(1e-10).run(&Problem::new(vec![pulse], vec![objective])?)?;
//! assert!(optimum.stop == Stop::Goal && optimum.parameters.iter().all(|u| u.abs() <= 0.5));
//! # Ok::<(), propagant_core::Error>(())
//! ```

mod absorber;
mod carriers;
mod check;
mod cosines;
mod cutoff;
mod mesh;
mod model;
mod objective;
mod optimise;
mod problem;
mod pulse;
mod sweeps;
mod tape;
pub mod terms;
mod trajectory;

pub use absorber::{Absorber, Design};
pub use carriers::Propagator;
pub use check::GradientCheck;
pub use cutoff::Cutoff;
pub use mesh::Mesh;
pub use model::Model;
pub use objective::Objective;
pub use optimise::{Iteration, Optimiser, Optimum, Stop};
pub use problem::{Evaluation, Problem};
use propagant_core::Method;
pub use pulse::Pulse;
pub use terms::{Functional, Term};

type Matrix = propagant_linalg::Matrix<propagant_core::Complex64>;
type Wave = propagant_core::Vector<propagant_core::Complex64>;

const fn part(id: &'static str, summary: &'static str) -> Method {
    Method::new(id, summary).source("Schaefer (2019)")
}

/// The methods of this crate that are no [`Optimiser`].
pub const PARTS: [Method; 10] = [
    part("time-dependent-target", "the mean of an observable over time and at the end"),
    part("spectral-field", "a field as a cosine series, held in its band by a penalty"),
    part("emission-target", "the spectrum of an observable within a band"),
    part("forbidden-subspace", "a running penalty on levels or places"),
    part("end-slope-penalty", "a penalty on an observable's slope at the end, against ringing"),
    part("ionisation-penalty", "a function of the norm that survives an absorber"),
    part("zero-end-field", "a cosine series that starts and ends at zero"),
    part("absorber-design", "the complex potential that reflects and transmits least"),
    part("force-cutoff", "a potential made flat before the absorber"),
    part("doubled-grid-check", "the change of the yield on a grid twice as long"),
];
