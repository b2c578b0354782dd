//! Functions of the wavenumber along one axis.

use std::f64::consts::FRAC_1_PI;

use propagant_core::Complex64;
use propagant_core::simd::{arch, sin_cos_pi};
use pulp::{Simd, WithSimd};

/// A factor for each mode of one axis, made by [`Sweeper::multiplier`](super::Sweeper::multiplier).
#[derive(Clone, Debug)]
pub struct Multiplier {
    pub(super) axis: usize,
    /// In the order in which the axis's transform leaves its modes.
    wavenumbers: Vec<f64>,
    /// The factors over the number of points, which normalises the pair of transforms.
    pub(super) factors: Vec<Complex64>,
    /// The argument of the last `set_chirp`, if the factors are still those.
    chirp: Option<f64>,
}

impl Multiplier {
    pub(super) fn new(axis: usize, wavenumbers: Vec<f64>) -> Self {
        let factors = vec![(1.0 / wavenumbers.len() as f64).into(); wavenumbers.len()];
        Self { axis, wavenumbers, factors, chirp: None }
    }

    /// Sets each factor to `function` of its wavenumber.
    pub fn set(&mut self, function: impl Fn(f64) -> Complex64) {
        let scale = 1.0 / self.factors.len() as f64;
        self.factors
            .iter_mut()
            .zip(&self.wavenumbers)
            .for_each(|(factor, &k)| *factor = function(k) * scale);
        self.chirp = None;
    }

    /// Sets the factors to `exp(i·rate·k²)`, the flow of a free particle.
    pub fn set_chirp(&mut self, rate: f64) {
        struct Chirp<'a>(&'a mut Multiplier, f64);
        impl WithSimd for Chirp<'_> {
            type Output = ();

            #[inline(always)]
            fn with_simd<S: Simd>(self, _: S) {
                let Self(Multiplier { wavenumbers, factors, .. }, rate) = self;
                let scale = 1.0 / factors.len() as f64;
                for (factor, k) in factors.iter_mut().zip(wavenumbers.iter()) {
                    let (sin, cos) = sin_cos_pi::<S>(rate * k * k);
                    *factor = Complex64::new(cos * scale, sin * scale);
                }
            }
        }
        if self.chirp.replace(rate) != Some(rate) {
            arch().dispatch(Chirp(self, rate * FRAC_1_PI));
        }
    }
}
