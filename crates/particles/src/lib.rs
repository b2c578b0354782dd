//! Charged particles and molecules in electric and magnetic fields.
//!
//! An [`Ensemble`] holds the particles. [`Dynamics`] says what acts on them: a [`Field`], [`Event`]s, and for coupled bodies a
//! [`Molecule`]. A [`Pusher`] makes a stepper of the two. The force is `q(E + v×B)` in any consistent units, and positions and
//! velocities always belong to the same time.
//!
//! ```
//! use propagant_core::{Driver, Schedule};
//! use propagant_particles::{Dynamics, Ensemble, Event, Field, Pusher, Status};
//!
//! // In a magnetic mirror, the particle that starts nearly along the field is lost.
//! let walls = Event::leaving([-1.0; 3], [1.0; 3])?;
//! let dynamics = Dynamics::new(Field::mirror(200.0, 1.0)?).event(walls);
//! let mut particles = Ensemble::new(vec![[0.0; 3]; 2], vec![[0.9, 0.0, 0.4], [0.4, 0.0, 0.9]])?;
//!
//! let mut stepper = Pusher::BORIS.stepper(&dynamics, &particles, None)?;
//! Driver::new().run(&mut stepper, &Schedule::uniform(0.0, 5.0, 5000)?, &mut particles)?;
//! assert_eq!(particles.statuses(), [Status::Moving, Status::Stopped(0)]);
//! assert!((particles.positions()[1][2] - 1.0).abs() < 1e-12);
//! # Ok::<(), propagant_core::Error>(())
//! ```

mod dynamics;
mod ensemble;
mod event;
mod field;
mod flat;
mod kernels;
mod lanes;
mod molecule;
mod pusher;
mod sampling;
mod species;
mod tracker;
mod vector;
mod worker;

pub use dynamics::{Dynamics, Reading};
pub use ensemble::{Crossing, Ensemble, Status};
pub use event::{Event, Sense};
pub use field::{
    Component, Content, Field, Gridded, Interpolation, Local, Moment, Outside, Source, Table,
};
pub use molecule::Molecule;
pub use pusher::Pusher;
pub use sampling::Distribution;
pub use species::{LIGHT_SPEED, Species};
