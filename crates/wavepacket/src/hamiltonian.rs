//! The equation, and its energy.

use std::sync::Arc;

use propagant_core::{Error, Result, Signal, Span};
use propagant_linalg::nalgebra::DMatrix;

use crate::form::Form;
use crate::frame::{Taylor, complex};
use crate::multiplier::Multiplier;
use crate::{Frame, Packet, Quadrature, Square};

/// When a [`Potential`] is asked.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Time {
    /// The time.
    pub now: f64,
    /// A time between the same two breakpoints as the step, by which a potential that jumps picks its branch.
    pub anchor: f64,
}

impl Time {
    pub(crate) fn new(now: f64, piece: Option<Span>) -> Self {
        Self { now, anchor: Signal::times_on(now, piece).0 }
    }
}

/// A real `V(x,t)` with its exact derivatives.
pub trait Potential: Send + Sync {
    /// Writes its value at many points, of which `points` has a slice for each coordinate.
    fn values(&self, time: Time, points: &[&[f64]], out: &mut [f64]);

    /// Returns its value at `q`, and writes its gradient and its Hessian there.
    fn expand(&self, time: Time, q: &[f64], gradient: &mut [f64], hessian: &mut [f64]) -> f64;

    /// Its total degree in the coordinates, if it is a polynomial.
    fn degree(&self) -> Option<u32> {
        None
    }

    /// Whether it may depend on the time.
    fn is_driven(&self) -> bool {
        true
    }
}

/// `-ħ²∇·B∇/2 + V`. The frame of a packet has `ħ`.
#[derive(Clone)]
#[must_use]
pub struct Hamiltonian {
    /// `B` and its inverse.
    pub(crate) masses: [Square; 2],
    pub(crate) potential: Arc<dyn Potential>,
}

impl Hamiltonian {
    /// With `B = 1`.
    pub fn new(dimension: usize, potential: impl Potential + 'static) -> Self {
        Self {
            masses: [(); 2].map(|()| Square::identity(dimension, dimension)),
            potential: Arc::new(potential),
        }
    }

    /// Sets `B`, which must be symmetric and positive.
    pub fn inverse_mass(self, matrix: &DMatrix<f64>) -> Result<Self> {
        Error::require_size("inverse_mass", self.dimension(), matrix.nrows())?;
        Error::require_size("inverse_mass", self.dimension(), matrix.ncols())?;
        let is_symmetric = (matrix - matrix.transpose()).norm() <= 1e-13 * matrix.norm();
        match matrix.clone().cholesky().filter(|_| is_symmetric) {
            Some(factor) => {
                Ok(Self { masses: [complex(matrix), complex(&factor.inverse())], ..self })
            }
            None => Err(Error::invalid(
                "inverse_mass",
                format!(
                    "{:?}, which is not symmetric and positive definite",
                    matrix.transpose().as_slice()
                ),
                "give positive masses",
            )),
        }
    }

    /// The number of coordinates.
    pub fn dimension(&self) -> usize {
        self.masses[0].nrows()
    }

    /// Whether a frame alone follows it exactly.
    pub fn is_quadratic(&self) -> bool {
        self.potential.degree().is_some_and(|degree| degree <= 2)
    }

    /// The mean of the kinetic energy, exactly.
    pub fn kinetic_energy(&self, packet: &Packet) -> f64 {
        Form::kinetic(&packet.frame, &self.masses[0]).mean(&packet.set, &packet.coefficients)
    }

    /// `V`.
    pub fn potential(&self) -> &dyn Potential {
        &*self.potential
    }
}

impl Taylor {
    pub fn set(&mut self, potential: &dyn Potential, time: Time, frame: &Frame) -> Result<()> {
        self.value = potential.expand(
            time,
            frame.q.as_slice(),
            self.gradient.as_mut_slice(),
            self.hessian.as_mut_slice(),
        );
        let place = || format!("q = {:?} and t = {}", frame.q.as_slice(), time.now);
        match (self.value.is_finite(), (self.gradient.sum() + self.hessian.sum()).is_finite()) {
            (true, true) => Ok(()),
            _ if !frame.is_finite() => Err(Error::diverged(time.now)),
            (false, _) => Err(Error::not_finite("potential", place())),
            _ => Err(Error::not_finite("the gradient or the Hessian of the potential", place())),
        }
    }
}

/// Takes the means of functions of position over packets with one index set.
pub struct Meter {
    rule: Quadrature,
    multiplier: Option<Multiplier>,
}

impl Meter {
    /// A polynomial of up to the second degree needs no quadrature, and any other function gets this one.
    pub fn new(rule: Quadrature) -> Self {
        Self { rule, multiplier: None }
    }

    /// `⟨ψ|function|ψ⟩` at the time `t`.
    pub fn mean(&mut self, function: &dyn Potential, t: f64, packet: &Packet) -> Result<f64> {
        let (Packet { frame, set, coefficients }, time) = (packet, Time::new(t, None));
        let mut taylor = Taylor::zero(frame.dimension());
        if function.degree().is_some_and(|degree| degree <= 2) {
            taylor.set(function, time, frame)?;
            return Ok(Form::of_position(frame, &taylor).mean(set, coefficients));
        }
        let multiplier = match &mut self.multiplier {
            Some(multiplier) if multiplier.indices() == set => multiplier,
            other => other.insert(Multiplier::new(frame, set, self.rule, true)?),
        };
        multiplier.follow(frame);
        multiplier.fill(function, time, &taylor, 1.0).map(|()| multiplier.mean(coefficients))
    }
}
