//! What the sources do during a run, found by sampling them.

use std::f64::consts::TAU;

use propagant::maxwell::Maxwell;
use propagant::{Complex64, Result, Span};

const MOST_SAMPLES: f64 = 1e6;
/// A source has ended once it stays below this share of its peak.
const SILENT: f64 = 1e-7;
/// It has no power where its transform is below this share of the most that it could be.
const WEAK: f64 = 1e-4;

/// Each waveform at even times, about four to a period of the grid's fastest mode.
pub struct Waveforms {
    span: Span,
    samples: Vec<Vec<f64>>,
    intervals: f64,
}

impl Waveforms {
    /// Refuses a waveform that is not finite.
    pub fn new(problem: &Maxwell, span: Span) -> Result<Self> {
        let intervals = (span.duration().abs() * problem.highest_frequency() / 1.5)
            .ceil()
            .clamp(64.0, MOST_SAMPLES);
        let times = (0..=intervals as usize).map(|k| span.at(k as f64 / intervals));
        let samples = problem
            .waves()
            .iter()
            .map(|wave| times.clone().map(|t| wave.signal().at(t, None)).collect())
            .collect::<Result<_>>()?;
        Ok(Self { span, samples, intervals })
    }

    /// The time from which all are silent, or the end of the run.
    pub fn end(&self) -> f64 {
        let last = |samples: &Vec<f64>| {
            let peak = samples.iter().fold(0.0, |peak, value| value.abs().max(peak));
            samples.iter().rposition(|value| value.abs() > SILENT * peak).map_or(0, |last| last + 1)
        };
        self.span
            .at((self.samples.iter().map(last).max().unwrap_or(0) as f64 / self.intervals).min(1.0))
    }

    /// The highest root-mean-square frequency of any.
    pub fn frequency(&self) -> f64 {
        let own = |samples: &Vec<f64>| {
            let change: f64 = samples.windows(2).map(|pair| (pair[1] - pair[0]).powi(2)).sum();
            2.0 * ((change / propagant::kernels::norm2(samples)).sqrt() / 2.0).min(1.0).asin()
        };
        let driven =
            self.samples.iter().filter(|samples| samples.iter().any(|&value| value != 0.0));
        driven.map(own).fold(0.0, f64::max) * self.intervals / (TAU * self.span.duration().abs())
    }

    /// Whether there are sources, and none has power at this `frequency`.
    pub fn lack(&self, frequency: f64) -> bool {
        let turn = Complex64::cis(TAU * frequency * self.span.duration() / self.intervals);
        let is_weak = |samples: &Vec<f64>| {
            let heard = &samples[..samples
                .iter()
                .rposition(|value| value.abs() > 1e-100)
                .map_or(0, |last| last + 1)];
            heard.iter().fold(Complex64::ZERO, |sum, value| sum * turn + value).norm()
                <= WEAK * heard.iter().map(|value| value.abs()).sum::<f64>()
        };
        !self.samples.is_empty() && self.samples.iter().all(is_weak)
    }
}
