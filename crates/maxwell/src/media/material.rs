//! What fills space.

use std::f64::consts::TAU;
use std::fmt;
use std::sync::Arc;

use propagant_core::{Error, Result};

/// A number, or a function of x, y and z.
#[derive(Clone)]
pub struct Property {
    pub(crate) constant: Option<f64>,
    function: Arc<dyn Fn([f64; 3]) -> f64 + Send + Sync>,
}

impl Property {
    /// A function of the position, whose absent coordinates are 0. It may jump.
    pub fn from_fn(function: impl Fn([f64; 3]) -> f64 + Send + Sync + 'static) -> Self {
        Self { constant: None, function: Arc::new(function) }
    }

    #[inline]
    pub(crate) fn at(&self, position: [f64; 3]) -> f64 {
        self.constant.unwrap_or_else(|| (self.function)(position))
    }
}

impl From<f64> for Property {
    fn from(value: f64) -> Self {
        Self { constant: Some(value), function: Arc::new(move |_| value) }
    }
}

impl fmt::Debug for Property {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Property").field(&self.constant).finish()
    }
}

/// A resonance that adds `plasma²/(frequency² - f² + i·damping·f)` to ε. All three are cyclic frequencies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pole {
    /// The angular frequency and the rate of damping.
    pub(crate) rates: [f64; 2],
    /// The square of the angular plasma frequency.
    pub(crate) weight: f64,
}

impl Pole {
    /// Free carriers.
    pub fn drude(plasma: f64, damping: f64) -> Result<Self> {
        Self::new(0.0, damping, Error::require_positive("plasma", plasma)?)
    }

    /// Bound charges, which add `strength` to the static ε.
    pub fn lorentz(frequency: f64, damping: f64, strength: f64) -> Result<Self> {
        let plasma = Error::require_positive("frequency", frequency)?
            * Error::require_positive("strength", strength)?.sqrt();
        Self::new(frequency, damping, plasma)
    }

    fn new(frequency: f64, damping: f64, plasma: f64) -> Result<Self> {
        if !(damping >= 0.0 && damping.is_finite()) {
            return Err(Error::invalid(
                "damping",
                damping,
                "a negative one amplifies; give a finite one from 0 up",
            ));
        }
        Ok(Self { rates: [TAU * frequency, TAU * damping], weight: (TAU * plasma).powi(2) })
    }
}

/// A medium. The default is vacuum.
#[derive(Clone, Debug)]
#[must_use]
pub struct Material {
    /// ε along each axis, then μ.
    pub(crate) responses: [Property; 6],
    /// The electric and the magnetic conductivity.
    pub(crate) conductivities: [Property; 2],
    pub(crate) poles: Vec<Pole>,
}

impl Default for Material {
    fn default() -> Self {
        Self {
            responses: [1.0; 6].map(Property::from),
            conductivities: [0.0; 2].map(Property::from),
            poles: Vec::new(),
        }
    }
}

impl Material {
    /// A dielectric with this permittivity, which beside poles is that at high frequency.
    pub fn dielectric(epsilon: impl Into<Property>) -> Self {
        let epsilon = epsilon.into();
        Self::anisotropic([(); 3].map(|()| epsilon.clone()))
    }

    /// A dielectric with this permittivity along each axis.
    pub fn anisotropic(epsilon: [Property; 3]) -> Self {
        let mut material = Self::default();
        material.responses[..3].clone_from_slice(&epsilon);
        material
    }

    /// Sets the permeability.
    pub fn mu(mut self, mu: impl Into<Property>) -> Self {
        self.responses[3..].fill(mu.into());
        self
    }

    /// Sets `σ` in `εE' = curl H - σE - J`.
    pub fn conductivity(mut self, sigma: impl Into<Property>) -> Self {
        self.conductivities[0] = sigma.into();
        self
    }

    /// Sets `σₘ` in `μH' = -curl E - σₘH - M`.
    pub fn magnetic_conductivity(mut self, sigma: impl Into<Property>) -> Self {
        self.conductivities[1] = sigma.into();
        self
    }

    /// Adds a pole.
    pub fn pole(mut self, pole: Pole) -> Self {
        self.poles.push(pole);
        self
    }
}
