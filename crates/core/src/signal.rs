//! Real functions of time: fields, envelopes, coefficients.

use std::fmt;
use std::sync::Arc;

use crate::{Error, Result, Span};

/// A real function of time that can tell more than its values.
///
/// A closure `Fn(f64) -> f64` is a waveform that is smooth and knows no bounds.
pub trait Waveform: Send + Sync {
    /// The value at `t` of the smooth branch that is in force at the time `within`.
    ///
    /// The two times differ at a jump, and where a stage of a high-order method reaches past one.
    fn value(&self, t: f64, within: f64) -> f64;

    /// A lower and an upper bound of the values in `span`.
    fn range(&self, _span: Span) -> Option<(f64, f64)> {
        None
    }

    /// The times in `span` at which it has a jump or a kink.
    fn breakpoints(&self, _span: Span) -> Vec<f64> {
        Vec::new()
    }

    /// Times that fence in its short pulses, so that no step that lands on them can miss one.
    fn landmarks(&self, _span: Span) -> Vec<f64> {
        Vec::new()
    }
}

impl<F: Fn(f64) -> f64 + Send + Sync> Waveform for F {
    fn value(&self, t: f64, _within: f64) -> f64 {
        self(t)
    }
}

/// A shared [`Waveform`] whose values are checked.
#[derive(Clone)]
pub struct Signal(Arc<dyn Waveform>);

impl Signal {
    /// Wraps a waveform or a closure.
    pub fn new(waveform: impl Waveform + 'static) -> Self {
        Self(Arc::new(waveform))
    }

    /// The value at `t`, on the branch in force inside `piece` if one is given.
    ///
    /// Where that branch does not reach as far as `t`, as `sqrt(t)` does not reach below 0, the
    /// value at the nearer end of the piece stands in.
    #[inline]
    pub fn at(&self, t: f64, piece: Option<Span>) -> Result<f64> {
        let (within, inside) = Self::times_on(t, piece);
        let value = self.0.value(t, within);
        if value.is_finite() {
            return Ok(value);
        }

        Some(self.0.value(inside, within))
            .filter(|value| value.is_finite())
            .ok_or_else(|| Error::not_finite("a function of time", format!("t = {inside}")))
    }

    /// The time that picks the branch of `piece`, and the time in `piece` that is nearest to `t`.
    #[inline]
    pub fn times_on(t: f64, piece: Option<Span>) -> (f64, f64) {
        piece
            .map(Span::ordered)
            .map_or((t, t), |(low, high)| (low.midpoint(high), t.clamp(low, high)))
    }

    /// The function itself, for its range, breakpoints and landmarks.
    pub fn waveform(&self) -> &dyn Waveform {
        &*self.0
    }
}

impl fmt::Debug for Signal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Signal").finish_non_exhaustive()
    }
}
