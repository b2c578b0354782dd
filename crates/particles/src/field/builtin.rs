//! Fields that have a name.

use propagant_core::{Error, Result};

use super::pointwise::{Pointwise, Sample};
use super::{Content, Field, Local};
use crate::vector::{Triple, V, finite, plain};

impl Field {
    /// Constant `E` and `B`.
    pub fn uniform(e: [f64; 3], b: [f64; 3]) -> Result<Self> {
        let (e, magnetic) = (finite("e", e)?, Self::constant(b)?);
        Ok(if e == V::ZERO {
            magnetic
        } else {
            magnetic + Self::inlined(Electrostatic { e, slopes: V::ZERO })
        })
    }

    /// `B = (3(m·r)r - r²m)/r⁵` with `r = x - centre`. In SI, `m` includes `μ₀/4π`.
    pub fn dipole(moment: [f64; 3], centre: [f64; 3]) -> Result<Self> {
        Ok(Self::inlined(Dipole {
            moment: finite("moment", moment)?,
            centre: finite("centre", centre)?,
        }))
    }

    /// `B = b·(-xz/L², -yz/L², 1 + z²/L²)`, which has doubled at `z = ±L`.
    pub fn mirror(b: f64, length: f64) -> Result<Self> {
        Ok(Self::constant([0.0, 0.0, b])?
            + Self::inlined(Mirror(b / Error::require_positive("length", length)?.powi(2))))
    }

    /// `B = b` along z, and `φ = voltage·(z² - (x² + y²)/2)/(2·size²)`.
    pub fn penning(b: f64, voltage: f64, size: f64) -> Result<Self> {
        let curvature = voltage / Error::require_positive("size", size)?.powi(2);
        let slopes = finite("voltage", [0.5, 0.5, -1.0].map(|share| share * curvature))?;
        Ok(Self::constant([0.0, 0.0, b])? + Self::inlined(Electrostatic { e: V::ZERO, slopes }))
    }

    /// `E = amplitude·cos(k·x - ωt + phase)` and `B = k×E/ω`, with `ω` the angular `frequency`.
    pub fn plane_wave(
        amplitude: [f64; 3],
        k: [f64; 3],
        frequency: f64,
        phase: f64,
    ) -> Result<Self> {
        let (e, k) = (finite("amplitude", amplitude)?, finite("k", k)?);
        let frequency = Error::require_positive("frequency", frequency)?;
        if e.unit().dot(k.unit()).abs() > 1e-6 {
            return Err(Error::invalid(
                "amplitude",
                format!("{amplitude:?}, with a part along k"),
                "give an amplitude across k",
            ));
        }
        let b = k.cross(e) * frequency.recip();
        Ok(Self::from_fn(move |x, t| {
            let share = (k.dot(plain(x)) - frequency * t + phase).cos();
            [(e * share).0, (b * share).0]
        }))
    }
}

/// Each component of `E` grows with its own coordinate.
struct Electrostatic {
    e: V,
    slopes: V,
}

impl Pointwise for Electrostatic {
    const ELECTRIC: bool = true;

    fn content(&self) -> Content {
        Content { electric: true, ..Content::default() }
    }

    #[inline(always)]
    fn at<const F: bool>(&self, _t: f64, Triple([x, y, z]): Triple<F>) -> Sample<F> {
        let [a, b, c] = self.slopes.0;
        Sample { e: self.e.cast() + Triple([a * x, b * y, c * z]), b: Triple::ZERO, below: 1.0 }
    }

    fn potentials(&self, x: V) -> Local {
        Local { scalar: -self.at(0.0, x * 0.5).e.dot(x), ..Local::default() }
    }
}

struct Dipole {
    moment: V,
    centre: V,
}

impl Pointwise for Dipole {
    const ELECTRIC: bool = false;

    fn content(&self) -> Content {
        Content { magnetic: true, ..Content::default() }
    }

    #[inline(always)]
    fn at<const F: bool>(&self, _t: f64, x: Triple<F>) -> Sample<F> {
        let (r, moment) = (x - self.centre.cast(), self.moment.cast());
        let square = r.square();
        Sample {
            e: Triple::ZERO,
            b: (r * (moment * 3.0).dot(r)).plus(-square, moment),
            below: square * square * square.sqrt(),
        }
    }

    fn potentials(&self, x: V) -> Local {
        let r = x - self.centre;
        let scaled = self.moment * r.length().powi(-3);
        let (vector, axes) =
            (scaled.cross(r).0, [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]);
        let jacobian = [0, 1, 2]
            .map(|row| plain(axes[row]).cross(scaled).plus(-3.0 * vector[row] / r.square(), r).0);
        Local { vector, jacobian, ..Local::default() }
    }
}

/// The part beyond the constant field, with its factor `b/L²`.
struct Mirror(f64);

impl Pointwise for Mirror {
    const ELECTRIC: bool = false;

    fn content(&self) -> Content {
        Content { magnetic: true, ..Content::default() }
    }

    #[inline(always)]
    fn at<const F: bool>(&self, _t: f64, Triple([x, y, z]): Triple<F>) -> Sample<F> {
        Sample { e: Triple::ZERO, b: Triple([-x, -y, z]) * (self.0 * z), below: 1.0 }
    }

    fn potentials(&self, Triple([x, y, z]): V) -> Local {
        let (half, slope) = (self.0 * z * z / 2.0, self.0 * z);
        Local {
            vector: [-y * half, x * half, 0.0],
            jacobian: [[0.0, -half, -y * slope], [half, 0.0, x * slope], [0.0; 3]],
            ..Local::default()
        }
    }
}
