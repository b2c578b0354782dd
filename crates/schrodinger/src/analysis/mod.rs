//! What can be read from a state, or from a record of observables, beyond the [`Meter`](crate::Meter).

mod adiabatic;
mod dynamics;
mod records;
mod wavenumbers;

pub use self::adiabatic::AdiabaticBasis;
pub use self::dynamics::Probe;
pub use self::records::{Curve, lifetime, spectrum};
pub use self::wavenumbers::{Dispersion, far_field, momentum_density, wigner};
