//! Methods that use the period of the waveform.

use std::f64::consts::TAU;

use propagant_core::checkpoint::Archive;
use propagant_core::{Complex64, Result, Span, kernels, persist, persistent};

use super::projector::Projector;
use super::steady::Shifted;
use crate::forced::panels::Drive;
use crate::forced::{Account, Strategy, Wave, not_periodic};

/// A transient is found from an earlier one if they differ by less than this share of it.
const NEAR: f64 = 0.5;
/// A step of its own choice is no longer than this many usual ones, so that a run reports its progress.
const MOST_STRIDES: f64 = 256.0;

/// `y = Im(y_s·exp(iΩt)) + w`, where `w' = Gw`.
pub struct Transient {
    projector: Projector,
    shape: Vec<f64>,
    frequencies: Vec<f64>,
    phasors: Vec<Vec<Complex64>>,
    uses_neighbours: bool,
}

impl Transient {
    pub fn new(
        projector: Projector,
        shape: Vec<f64>,
        waves: &[Wave],
        uses_neighbours: bool,
    ) -> Result<Self> {
        let frequencies = waves.iter().map(Wave::require_sine).collect::<Result<_>>()?;
        Ok(Self { projector, shape, frequencies, phasors: Vec::new(), uses_neighbours })
    }

    fn add_steady(&self, run: usize, t: f64, sign: f64, state: &mut [f64]) {
        let phase = Complex64::from_polar(sign, TAU * self.frequencies[run] * t);
        state
            .iter_mut()
            .zip(&self.phasors[run])
            .for_each(|(value, phasor)| *value += (phasor * phase).im);
    }
}

impl Strategy for Transient {
    fn persist(&mut self, archive: &mut Archive<'_>) {
        persist!(archive; self.projector);
    }

    fn advance(
        &mut self,
        account: &mut Account,
        span: Span,
        fixed: bool,
        states: &mut [f64],
    ) -> Result<f64> {
        for &frequency in &self.frequencies[self.phasors.len()..] {
            self.phasors.push(Shifted::new(&self.projector.system, frequency)?.solve(&self.shape)?);
        }
        let most = if fixed { f64::INFINITY } else { MOST_STRIDES * self.projector.usual_step() };
        let span = Span::new(span.start(), span.at((most / span.duration().abs()).min(1.0)))?;
        // The last transient that was advanced whole: before, after, and the error that it gathered.
        let mut anchor: Option<(Vec<f64>, Vec<f64>, f64)> = None;
        for (run, state) in states.chunks_mut(self.shape.len()).enumerate() {
            self.add_steady(run, span.start(), -1.0, state);
            let norm = kernels::norm2(state).sqrt();
            account.scale(run, norm.max((kernels::norm2(&self.phasors[run]) / 2.0).sqrt()));
            match anchor
                .as_ref()
                .filter(|anchor| kernels::distance2(&anchor.0, state).sqrt() < NEAR * norm)
            {
                Some((before, after, error)) => {
                    kernels::axpy(-1.0, before, state);
                    self.projector.decay(account, run, span, fixed, state)?;
                    kernels::axpy(1.0, after, state);
                    account.errors[run] += error;
                }
                None => {
                    let (before, error) =
                        (self.uses_neighbours.then(|| state.to_vec()), account.errors[run]);
                    self.projector.decay(account, run, span, fixed, state)?;
                    anchor =
                        before.map(|before| (before, state.to_vec(), account.errors[run] - error));
                }
            }
            self.add_steady(run, span.end(), 1.0, state);
        }
        Ok(span.duration())
    }
}

/// `y(t + P) = exp(PG)y(t) + p`, where `p` is the response to one period.
pub struct PeriodSplit {
    projector: Projector,
    shape: Vec<f64>,
    runs: Vec<Repeating>,
}

struct Repeating {
    wave: Wave,
    drive: Drive,
    period: f64,
    /// The response to one period with its error, and the period and tolerance for which it was found.
    response: Option<(Vec<f64>, f64, (Span, f64))>,
}

persistent!(Repeating: response);

impl PeriodSplit {
    pub fn new(projector: Projector, shape: Vec<f64>, waves: &[Wave]) -> Result<Self> {
        let repeating = |wave: &Wave| {
            let period = wave.require_period()?;
            Ok(Repeating {
                wave: wave.clone(),
                drive: Drive::new(wave.signal()),
                period,
                response: None,
            })
        };
        Ok(Self { projector, shape, runs: waves.iter().map(repeating).collect::<Result<_>>()? })
    }

    /// Advances `state` over `span` as any other method would.
    fn cross(
        &mut self,
        account: &mut Account,
        run: usize,
        span: Span,
        state: &mut [f64],
    ) -> Result<()> {
        let parts = (span.duration().abs() / (8.0 * self.projector.usual_step())).ceil();
        for part in 0..if span.duration().abs() > span.resolution() { parts as u64 } else { 0 } {
            let part = Span::new(span.at(part as f64 / parts), span.at((part + 1) as f64 / parts))?;
            self.projector.decay(account, run, part, false, state)?;
            let drive = std::slice::from_mut(&mut self.runs[run].drive);
            self.projector.respond(
                account,
                run,
                (&self.shape, drive),
                part,
                state,
                &mut |_, _| {},
            )?;
        }
        Ok(())
    }

    /// Advances `state` over the whole period `span`, which is a repeat of `first`.
    fn repeat(
        &mut self,
        account: &mut Account,
        run: usize,
        [first, span]: [Span; 2],
        state: &mut [f64],
    ) -> Result<()> {
        let key = (first, account.tolerance);
        let (response, error, _) =
            match self.runs[run].response.take().filter(|known| known.2 == key) {
                Some(known) => known,
                None => {
                    let (mut response, before) = (vec![0.0; state.len()], account.errors[run]);
                    self.cross(account, run, first, &mut response)?;
                    (response, std::mem::replace(&mut account.errors[run], before) - before, key)
                }
            };
        self.projector.decay(account, run, span, false, state)?;
        kernels::axpy(1.0, &response, state);
        account.errors[run] += error;
        self.runs[run].response = Some((response, error, key));
        Ok(())
    }
}

impl Strategy for PeriodSplit {
    fn persist(&mut self, archive: &mut Archive<'_>) {
        persist!(archive; self.projector, self.runs[..]);
    }

    fn advance(
        &mut self,
        account: &mut Account,
        span: Span,
        _fixed: bool,
        states: &mut [f64],
    ) -> Result<f64> {
        let origin = account.span.unwrap_or(span).start();
        for (run, state) in states.chunks_mut(self.shape.len()).enumerate() {
            let period = self.runs[run].period.copysign(span.duration());
            let edge = |count: f64| origin + count * period;
            let (first, last) = (
                ((span.start() - origin) / period - 1e-9).ceil(),
                ((span.end() - origin) / period + 1e-9).floor(),
            );
            if last <= first {
                self.cross(account, run, span, state)?;
                continue;
            }
            self.cross(account, run, Span::new(span.start(), edge(first))?, state)?;
            for count in (first as i64..last as i64).map(|count| count as f64) {
                let spans =
                    [Span::new(origin, edge(1.0))?, Span::new(edge(count), edge(count + 1.0))?];
                require_repeat(&self.runs[run].wave, spans)?;
                self.repeat(account, run, spans, state)?;
            }
            self.cross(account, run, Span::new(edge(last), span.end())?, state)?;
        }
        Ok(span.duration())
    }
}

fn require_repeat(wave: &Wave, spans: [Span; 2]) -> Result<()> {
    let shares = (1..=64).map(|k| (f64::from(k) * std::f64::consts::FRAC_1_SQRT_2).fract());
    let (mut peak, mut worst): (f64, (f64, f64)) = (0.0, (0.0, 0.0));
    for [early, late] in shares.map(|share| spans.map(|span| span.at(share))) {
        let [first, later] = [wave.signal().at(early, None)?, wave.signal().at(late, None)?];
        peak = peak.max(first.abs());
        worst = if (first - later).abs() > worst.0 { ((first - later).abs(), late) } else { worst };
    }
    match worst {
        (change, time) if change > 1e-9 * peak => {
            Err(not_periodic(&format!("this one has changed by {change:.1e} at t = {time:.4}")))
        }
        _ => Ok(()),
    }
}
