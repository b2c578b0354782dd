//! Stretches of time.

use std::f64::consts::FRAC_1_SQRT_2;

use crate::{Error, Result};

/// The time from `start` to `end`, which may run backwards or have no length.
#[derive(Clone, Copy, Debug, PartialEq, Default)]
pub struct Span {
    pub(crate) start: f64,
    pub(crate) end: f64,
}

impl Span {
    /// Refuses times that are not finite.
    pub fn new(start: f64, end: f64) -> Result<Self> {
        for (name, time) in [("start", start), ("end", end), ("end", end - start)] {
            if !time.is_finite() {
                return Err(Error::invalid(name, time, "give a finite time"));
            }
        }
        Ok(Self { start, end })
    }

    /// The first time.
    pub fn start(self) -> f64 {
        self.start
    }

    /// The last time.
    pub fn end(self) -> f64 {
        self.end
    }

    /// `end - start`, negative for a backward run.
    pub fn duration(self) -> f64 {
        self.end - self.start
    }

    /// The time after this `fraction` of the span. It is exactly `end` at 1.
    pub fn at(self, fraction: f64) -> f64 {
        if fraction == 1.0 { self.end } else { self.start + fraction * self.duration() }
    }

    /// The earlier and the later end.
    pub fn ordered(self) -> (f64, f64) {
        (self.start.min(self.end), self.start.max(self.end))
    }

    /// The same stretch, run the other way.
    #[must_use]
    pub fn reversed(self) -> Self {
        Self { start: self.end, end: self.start }
    }

    /// Times at which to test a property that must hold throughout a run, given the run's ends and
    /// the `edges` of its pulses and branches in rising order: a few times that share no period,
    /// and one inside each stretch, or inside 64 of them.
    pub fn probes(edges: &[f64]) -> impl Iterator<Item = f64> {
        let whole = edges.first().zip(edges.last()).map(|(&start, &end)| Self { start, end });
        let scattered =
            (1..8).filter_map(move |k| Some(whole?.at((f64::from(k) * FRAC_1_SQRT_2).fract())));
        let stretches = edges.windows(2).step_by(edges.len() / 64 + 1);
        scattered.chain(stretches.map(|pair| pair[0] + 0.47 * (pair[1] - pair[0])))
    }

    /// The distance below which two times of this span differ only by rounding.
    pub fn resolution(self) -> f64 {
        16.0 * f64::EPSILON * self.start.abs().max(self.end.abs())
    }
}
