//! The frame that turns with the diagonal of a generator (Lawson 1967).

use std::f64::consts::FRAC_1_PI;

use propagant_core::simd::{arch, sin_cos_pi, vectorized};
use propagant_core::{Complex64, Scalar};
use pulp::{Simd, WithSimd};

/// With `D = i·diag(frequencies)`, a rule steps `exp(-Dτ)u`, in which the fast phases are gone.
pub(crate) struct Frame {
    frequencies: Vec<f64>,
    /// `exp(Dτ)` for the last `τ`.
    phases: Vec<Complex64>,
}

impl Frame {
    /// Decay is left to the rule, since undoing it could overflow.
    pub fn new<S: Scalar>(diagonal: &[S]) -> Self {
        let frequencies: Vec<f64> = diagonal.iter().map(|entry| entry.complex().im).collect();
        Self { phases: vec![Complex64::ONE; frequencies.len()], frequencies }
    }

    /// `u ← exp(Dτ)u`.
    pub fn leave<S: Scalar>(&mut self, tau: f64, u: &mut [S]) {
        struct Leave<'a, S>(&'a mut Frame, f64, &'a mut [S]);
        impl<S: Scalar> WithSimd for Leave<'_, S> {
            type Output = ();

            #[inline(always)]
            fn with_simd<L: Simd>(self, _: L) {
                let Self(Frame { frequencies, phases }, rate, u) = self;
                for ((phase, frequency), u) in phases.iter_mut().zip(frequencies.iter()).zip(u) {
                    let (sin, cos) = sin_cos_pi::<L>(rate * frequency);
                    *phase = Complex64::new(cos, sin);
                    *u = S::project(*phase * u.complex());
                }
            }
        }
        arch().dispatch(Leave(self, tau * FRAC_1_PI, u));
    }

    /// `slope ← exp(-Dτ)(slope - Du)`, for the `τ` and the `u` of the last [`leave`](Self::leave).
    pub fn enter<S: Scalar>(&self, u: &[S], slope: &mut [S]) {
        vectorized(
            #[inline(always)]
            || {
                for ((slope, u), (phase, &frequency)) in
                    slope.iter_mut().zip(u).zip(self.phases.iter().zip(&self.frequencies))
                {
                    let u = u.complex();
                    *slope = S::project(
                        phase.conj() * (slope.complex() - Complex64::new(-u.im, u.re) * frequency),
                    );
                }
            },
        );
    }
}
