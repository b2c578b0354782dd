//! Functions of `-d²/dx²` along any axis.

use std::sync::Arc;

use propagant_core::{Complex64, Result};

use super::{Modes, Panel, splat, times};
use crate::sweep::lanes::{width, with_lanes};
use crate::{Action, Block, Grid, Multiplier, Operation, Snapshot, Sweeper};

/// A factor for each mode of one axis. A plain Fourier axis takes the fast way of a [`Multiplier`].
pub struct Spectral(Form);

enum Form {
    Plain(Multiplier),
    General(Factors),
}

struct Factors {
    modes: Arc<Modes>,
    factors: Vec<Complex64>,
    /// The wavenumber of each mode for a first derivative, the factor of the phase, and a field that is constant along each line.
    drift: Option<(Vec<f64>, f64, Snapshot)>,
}

impl Spectral {
    /// The factors 1 for this `axis` of the `grid` of `sweeper`, which it gives the room that it needs.
    pub fn new(grid: &Grid, axis: usize, sweeper: &mut Sweeper) -> Result<Self> {
        if grid.is_plain(axis) {
            Ok(Self(Form::Plain(sweeper.multiplier(axis))))
        } else {
            Self::general(grid, axis, None, sweeper)
        }
    }

    /// For a Fourier axis and a `field` that does not change along it, so that [`set_drift`](Self::set_drift) can be used.
    pub fn drifting(
        grid: &Grid,
        axis: usize,
        field: Snapshot,
        sweeper: &mut Sweeper,
    ) -> Result<Self> {
        let own = &grid.axes()[axis];
        let slopes = (0..own.points()).map(|mode| own.slope(own.wavenumber(mode))).collect();
        Self::general(grid, axis, Some((slopes, 0.0, field)), sweeper)
    }

    fn general(
        grid: &Grid,
        axis: usize,
        drift: Option<(Vec<f64>, f64, Snapshot)>,
        sweeper: &mut Sweeper,
    ) -> Result<Self> {
        let modes = grid.modes(axis)?;
        sweeper.reserve(modes.scratch());
        Ok(Self(Form::General(Factors {
            factors: vec![Complex64::ONE; modes.values().len()],
            modes,
            drift,
        })))
    }

    /// Sets each factor to `function` of its eigenvalue.
    pub fn set(&mut self, function: impl Fn(f64) -> Complex64) {
        match &mut self.0 {
            Form::Plain(multiplier) => multiplier.set(|k| function(k * k)),
            Form::General(own) => own
                .factors
                .iter_mut()
                .zip(own.modes.values())
                .for_each(|(factor, &value)| *factor = function(value)),
        }
    }

    /// Sets each factor of a Fourier `axis` to `scale` times the [slope](crate::Axis::slope) of its mode.
    pub fn set_slope(&mut self, axis: &crate::Axis, scale: Complex64) {
        match &mut self.0 {
            Form::Plain(multiplier) => multiplier.set(|k| scale * axis.slope(k)),
            Form::General(own) => own
                .factors
                .iter_mut()
                .enumerate()
                .for_each(|(mode, factor)| *factor = scale * axis.slope(axis.wavenumber(mode))),
        }
    }

    /// Sets the factors to `exp(i·rate·eigenvalue)`, the flow of a free particle.
    pub fn set_chirp(&mut self, rate: f64) {
        match &mut self.0 {
            Form::Plain(multiplier) => multiplier.set_chirp(rate),
            Form::General(_) => self.set(|value| Complex64::cis(rate * value)),
        }
    }

    /// Adds the factor `exp(i·rate·k·field)` if it is [drifting](Self::drifting), and hands out the field, whose time must be set.
    pub fn set_drift(&mut self, rate: f64) -> Option<&mut Snapshot> {
        let Form::General(Factors { drift: Some((_, own, field)), .. }) = &mut self.0 else {
            return None;
        };
        *own = rate;
        Some(field)
    }

    /// What a sweep along its axis must do.
    pub fn action(&self) -> Action<'_> {
        match &self.0 {
            Form::Plain(multiplier) => Action::Multiply(multiplier),
            Form::General(factors) => Action::Operate(factors),
        }
    }
}

impl Operation for Factors {
    fn apply(&self, mut block: Block<'_>) {
        self.modes.carry(false, &mut block);
        let (length, arch) = (self.factors.len(), block.window.arch);
        for pair in block.state.pairs() {
            with_lanes!(arch, |lanes| {
                for mut panel in Panel::all(lanes, pair, length) {
                    for (mode, &factor) in self.factors.iter().enumerate() {
                        panel.set(mode, times(lanes, splat(lanes, factor), panel.get(mode)));
                    }
                }
            });
        }
        if let Some(((slopes, rate, field), plane)) =
            self.drift.as_ref().zip(block.spare.each().next())
        {
            field.gather(block.window, plane);
            plane
                .chunks_mut(width(arch))
                .zip(slopes.iter().cycle())
                .for_each(|(angles, k)| angles.iter_mut().for_each(|angle| *angle *= rate * k));
            for (re, im) in block.state.pairs() {
                with_lanes!(arch, |lanes| turn(lanes, plane, re, im));
            }
        }
        self.modes.carry(true, &mut block);
    }
}

#[inline(always)]
fn turn<L: pulp::Simd>(_: L, angles: &[f64], re: &mut [f64], im: &mut [f64]) {
    for ((re, im), angle) in re.iter_mut().zip(im).zip(angles) {
        let (sin, cos) = propagant_core::simd::sin_cos_pi::<L>(angle * std::f64::consts::FRAC_1_PI);
        (*re, *im) = (*re * cos - *im * sin, *re * sin + *im * cos);
    }
}
