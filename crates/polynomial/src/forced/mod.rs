//! The real equation `y' = Gy + α(t)g` with a constant `G`: a fixed shape `g` under a waveform `α`.
//!
//! Every method here is a [`Forced`] stepper. [`Forced::chebyshev`] is for a skew `G`. With the feature
//! `lu`, `Krylov` is for any `G` and for many waveforms at once, `Trapezoidal` is the implicit rule,
//! and `Steady` gives the periodic states.

mod panels;
mod series;
#[cfg(feature = "lu")]
mod shifted;

use std::f64::consts::TAU;

use propagant_core::checkpoint::Archive;
use propagant_core::record::Value;
use propagant_core::{Error, Estimate, Result, Schedule, Signal, Span, Stepper, Vector, Work};
#[cfg(feature = "lu")]
pub use shifted::{Krylov, Steady, Sweep, Trapezoidal};

/// A waveform, with what is known of how it repeats.
#[derive(Clone, Debug)]
pub struct Wave {
    signal: Signal,
    period: Option<f64>,
    is_sine: bool,
}

impl Wave {
    /// `sin(2π·frequency·t)`.
    pub fn sine(frequency: f64) -> Result<Self> {
        let period = 1.0 / Error::require_positive("frequency", frequency)?;
        let signal = Signal::new(move |t: f64| (TAU * frequency * t).sin());
        Ok(Self { signal, period: Some(period), is_sine: true })
    }

    /// `sin(2π·frequency·s)·exp(-s²/2·width²)` with `s = t - delay`. It is odd, so a current leaves no charge behind.
    pub fn gaussian(frequency: f64, width: f64, delay: f64) -> Result<Self> {
        let (frequency, width) = (
            Error::require_positive("frequency", frequency)?,
            Error::require_positive("width", width)?,
        );
        Ok(Signal::new(move |t: f64| {
            (TAU * frequency * (t - delay)).sin() * (-((t - delay) / width).powi(2) / 2.0).exp()
        })
        .into())
    }

    /// A sine whose amplitude rises from 0 to 1 between the times 0 and `rise`, with all derivatives continuous.
    pub fn ramped(frequency: f64, rise: f64) -> Result<Self> {
        let (frequency, rise) = (
            Error::require_positive("frequency", frequency)?,
            Error::require_positive("rise", rise)?,
        );
        let ramp = |share: f64| 1.0 / (1.0 + (1.0 / share - 1.0 / (1.0 - share)).exp());
        Ok(Signal::new(move |t: f64| {
            (TAU * frequency * t).sin() * ramp((t / rise).clamp(0.0, 1.0).abs())
        })
        .into())
    }

    /// Declares that it repeats after `period`. A method that relies on that tests it.
    pub fn periodic(self, period: f64) -> Result<Self> {
        Ok(Self {
            period: Some(Error::require_positive("period", period)?),
            is_sine: false,
            ..self
        })
    }

    /// The function itself.
    pub fn signal(&self) -> &Signal {
        &self.signal
    }

    /// Its frequency, or the refusal of a method that needs a [sine](Self::sine).
    pub fn require_sine(&self) -> Result<f64> {
        let cure = "give frequencies in place of the waveform, or use `restart-dim`";
        let refusal =
            || Error::unsuitable("a split into a steady and a decaying part", "needs a sine", cure);
        self.period.filter(|_| self.is_sine).map(f64::recip).ok_or_else(refusal)
    }

    /// Its period, or the refusal of a method that needs one.
    pub fn require_period(&self) -> Result<f64> {
        self.period.ok_or_else(|| not_periodic("none is declared"))
    }
}

fn not_periodic(fault: &str) -> Error {
    let reason = format!("needs a periodic waveform with its period, and {fault}");
    Error::unsuitable("`period-split`", reason, "give the right `period`, or use `restart-dim`")
}

impl From<Signal> for Wave {
    fn from(signal: Signal) -> Self {
        Self { signal, period: None, is_sine: false }
    }
}

/// A shape `g` with its waveform `α`.
pub type Source = (Vec<f64>, Wave);

/// The tolerance of a run, and what has been spent of it.
struct Account {
    tolerance: f64,
    span: Option<Span>,
    /// For each waveform: the largest norm so far, and the sum of the errors.
    peaks: Vec<f64>,
    errors: Vec<f64>,
    rounding: f64,
    work: Work,
}

impl Account {
    /// The relative error allowed in a unit of time, during a step of `length`.
    fn rate(&self, length: f64) -> f64 {
        self.tolerance / self.span.map_or(0.0, |span| span.duration().abs()).max(length.abs())
    }

    /// What errors are held against, once the state of this `run` has had this `norm`.
    fn scale(&mut self, run: usize, norm: f64) -> f64 {
        self.peaks[run] = self.peaks[run].max(norm);
        self.peaks[run]
    }
}

/// What tells one method from another.
trait Strategy {
    fn persist(&mut self, archive: &mut Archive<'_>);

    /// Advances `states` over the start of `span`, or if `fixed` over all of it, and returns how far.
    fn advance(
        &mut self,
        account: &mut Account,
        span: Span,
        fixed: bool,
        states: &mut [f64],
    ) -> Result<f64>;

    fn findings(&self) -> Vec<(&'static str, Value)> {
        Vec::new()
    }
}

/// A stepper that works to a tolerance, relative to the largest norm that the state has had.
///
/// With several waveforms, its state is theirs, one after another.
pub struct Forced<'a> {
    strategy: Box<dyn Strategy + 'a>,
    size: usize,
    account: Account,
}

impl<'a> Forced<'a> {
    fn new(strategy: impl Strategy + 'a, size: usize, runs: usize) -> Self {
        let (peaks, errors) = (vec![0.0; runs], vec![0.0; runs]);
        let account = Account {
            tolerance: 1e-8,
            span: None,
            peaks,
            errors,
            rounding: 0.0,
            work: Work::default(),
        };
        Self { strategy: Box::new(strategy), size: size * runs, account }
    }

    fn stride(&mut self, t: f64, target: f64, fixed: bool, states: &mut [f64]) -> Result<f64> {
        Error::require_size("the state", self.size, states.len())?;
        let span = Span::new(t, target)?;
        if t == target {
            return Ok(t);
        }
        let length = self.strategy.advance(&mut self.account, span, fixed, states)?;
        self.account.work.steps += 1;
        Ok(if (length - span.duration()).abs() <= span.resolution() { target } else { t + length })
    }
}

impl Stepper for Forced<'_> {
    type State = Vector<f64>;

    fn step(&mut self, t: f64, h: f64, states: &mut Vector<f64>) -> Result<()> {
        self.stride(t, t + h, true, states).map(drop)
    }

    fn advance(&mut self, t: f64, target: f64, states: &mut Vector<f64>) -> Result<f64> {
        self.stride(t, target, false, states)
    }

    fn order(&self) -> Option<u32> {
        None
    }

    fn work(&self) -> Work {
        self.account.work
    }

    fn set_tolerance(&mut self, tolerance: f64) {
        self.account.tolerance = tolerance;
    }

    fn begin(&mut self, schedule: &Schedule) -> Result<()> {
        let account = &mut self.account;
        account.peaks.fill(0.0);
        account.errors.fill(0.0);
        (account.span, account.rounding) = (Some(schedule.span()), 0.0);
        Ok(())
    }

    fn findings(&self) -> Vec<(&'static str, Value)> {
        self.strategy.findings()
    }

    fn error(&self) -> Option<Estimate> {
        let mut estimate = Estimate::default();
        estimate.truncation = propagant_core::kernels::norm2(&self.account.errors).sqrt();
        (estimate.rounding, estimate.reliable) = (self.account.rounding, true);
        Some(estimate)
    }

    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.account.peaks, self.account.errors, self.account.rounding);
        self.strategy.persist(archive);
    }
}

fn require_shapes<'a>(size: usize, shapes: impl IntoIterator<Item = &'a Vec<f64>>) -> Result<()> {
    shapes.into_iter().try_for_each(|shape| {
        Error::require_size("a source", size, shape.len())?;
        match shape.iter().position(|value| !value.is_finite()) {
            Some(index) => Err(Error::not_finite("a source", format!("entry {index}"))),
            None => Ok(()),
        }
    })
}
