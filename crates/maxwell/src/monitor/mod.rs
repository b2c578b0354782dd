//! Monitors, which follow the fields step by step.
//!
//! A step only copies the nodes that any monitor reads to a tape. Interpolation and Fourier sums
//! come later, for many steps at once, so they disturb no tile and run from the cache.

mod gauge;

use propagant_core::simd::{sin_cos_pi, vectorized};
use propagant_core::{Complex64, Error, Result, kernels};
use rayon::prelude::*;

pub use self::gauge::{Gauge, Surface};
use crate::Grid;
use crate::grid::layout::ByRow;

/// The channels whose sums are updated together.
const CHUNK: usize = 64;
/// A tape holds about this many numbers, but within these numbers of samples.
const TAPE: usize = 1 << 22;
const SAMPLES: [usize; 2] = [8, 256];

/// What to keep of the values at the points of a [`Gauge`]. `E` and `H` are taken at the same times.
#[derive(Clone, Debug)]
pub struct Monitor {
    gauge: Gauge,
    frequencies: Vec<f64>,
    /// The first time to keep, the least interval, and the most samples.
    keep: (f64, f64, usize),
}

impl Monitor {
    /// Their Fourier transforms at these cyclic `frequencies`, by the trapezoidal rule over all steps.
    pub fn spectrum(gauge: &Gauge, frequencies: &[f64]) -> Self {
        Self { gauge: gauge.clone(), frequencies: frequencies.into(), keep: (0.0, 0.0, 0) }
    }

    /// Up to `most` samples: those of the first steps to reach `from`, `from + interval` and so on.
    /// With an interval of 0, every step from there is kept.
    pub fn series(gauge: &Gauge, from: f64, interval: f64, most: usize) -> Self {
        Self { gauge: gauge.clone(), frequencies: Vec::new(), keep: (from, interval.abs(), most) }
    }
}

/// What one monitor has gathered.
#[derive(Clone, Default)]
pub(crate) struct Trace {
    /// For each chunk of channels and each frequency, the real and the imaginary parts.
    sums: Vec<f64>,
    pub times: Vec<f64>,
    pub values: Vec<Complex64>,
}

/// Neighbouring values of one row that go to the tape.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tap {
    pub index: usize,
    pub length: usize,
    pub place: usize,
    pub is_electric: bool,
}

pub(crate) struct Monitors {
    /// Their gauges read the tape, and not the state.
    all: Vec<Monitor>,
    /// The indices on the tape, in rising order.
    indices: Vec<usize>,
    /// The samples on a tape, which are as many on every rank.
    samples: usize,
    pub taps: ByRow<Tap>,
}

impl Monitors {
    pub fn new(grid: &Grid, mut all: Vec<Monitor>) -> Result<Self> {
        for monitor in &all {
            if monitor.gauge.layout != grid.layout {
                return Err(Error::invalid(
                    "a gauge",
                    "from another grid",
                    "make it on the grid of this problem",
                ));
            }
            if let Some(frequency) =
                monitor.frequencies.iter().find(|frequency| !frequency.is_finite())
            {
                return Err(Error::invalid("frequencies", frequency, "give finite ones"));
            }
        }
        let mut indices: Vec<usize> =
            all.iter().flat_map(|monitor| &monitor.gauge.terms).map(|term| term.0).collect();
        indices.sort_unstable();
        indices.dedup();
        for term in all.iter_mut().flat_map(|monitor| &mut monitor.gauge.terms) {
            term.0 = indices.partition_point(|&index| index < term.0);
        }
        let runs = indices.chunk_by(|a, b| a + 1 == *b).scan(0, |place, run| {
            let (component, row, _) = grid.layout.locate(run[0]);
            *place += run.len();
            Some((
                row,
                Tap {
                    index: run[0],
                    length: run.len(),
                    place: *place - run.len(),
                    is_electric: component.is_electric(),
                },
            ))
        });
        let widest = grid.group().largest(indices.len() as f64) as usize;
        Ok(Self {
            samples: (TAPE / widest.max(1)).clamp(SAMPLES[0], SAMPLES[1]) + 1,
            taps: ByRow::new(grid.layout.rows, runs.collect()),
            all,
            indices,
        })
    }

    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    /// The numbers in a sample.
    pub fn width(&self) -> usize {
        self.indices.len()
    }

    /// The highest frequency of any spectrum.
    pub fn highest_frequency(&self) -> f64 {
        self.all
            .iter()
            .flat_map(|monitor| &monitor.frequencies)
            .fold(0.0, |most, frequency| frequency.abs().max(most))
    }

    pub fn traces(&self) -> Vec<Trace> {
        let sums = |monitor: &Monitor| {
            2 * monitor.frequencies.len() * monitor.gauge.channels().next_multiple_of(CHUNK)
        };
        self.all
            .iter()
            .map(|monitor| Trace { sums: vec![0.0; sums(monitor)], ..Trace::default() })
            .collect()
    }

    pub fn spectrum(&self, traces: &[Trace], monitor: usize, index: usize) -> Vec<Complex64> {
        let (Monitor { gauge, frequencies, .. }, sums) =
            (&self.all[monitor], &traces[monitor].sums);
        assert!(index < frequencies.len(), "the monitor has no frequency {index}");
        let channel = |channel: usize| {
            let first = 2 * CHUNK * (channel / CHUNK * frequencies.len() + index) + channel % CHUNK;
            Complex64::new(sums[first], sums[first + CHUNK])
        };
        gauge.joined(channel).collect()
    }
}

/// Samples that wait for the monitors. The first is the last that they have seen, or the start.
pub(crate) struct Tape {
    times: Vec<f64>,
    pub samples: Vec<f64>,
    width: usize,
    length: usize,
    weights: Vec<f64>,
    phases: Vec<f64>,
}

impl Tape {
    pub fn new(monitors: &Monitors) -> Self {
        let (width, length) = (monitors.indices.len(), monitors.samples);
        Self {
            times: Vec::with_capacity(length),
            samples: vec![0.0; length * width],
            width,
            length,
            weights: Vec::new(),
            phases: Vec::new(),
        }
    }

    /// Adds a sample at time `t` that is yet to be filled, and returns where it starts.
    pub fn reserve(&mut self, t: f64) -> usize {
        self.times.push(t);
        (self.times.len() - 1) * self.width
    }

    pub fn record(&mut self, monitors: &Monitors, t: f64, state: &[f64]) {
        let start = self.reserve(t);
        self.samples[start..]
            .iter_mut()
            .zip(&monitors.indices)
            .for_each(|(sample, &index)| *sample = state[index]);
    }

    /// Drops all samples, and takes the first.
    pub fn restart(&mut self, monitors: &Monitors, t: f64, state: &[f64]) {
        self.times.clear();
        self.record(monitors, t, state);
    }

    pub fn is_full(&self) -> bool {
        self.times.len() == self.length
    }

    /// Hands all samples to the monitors, and keeps the last.
    pub fn play(&mut self, monitors: &Monitors, traces: &mut [Trace]) {
        if self.times.len() < 2 {
            return;
        }
        for (monitor, trace) in monitors.all.iter().zip(traces) {
            self.transform(monitor, trace);
            self.keep(monitor, trace);
        }
        let last = self.times.len() - 1;
        self.samples.copy_within(last * self.width..(last + 1) * self.width, 0);
        self.times.drain(..last);
    }

    #[inline]
    fn channel(&self, gauge: &Gauge, sample: usize, channel: usize) -> f64 {
        gauge
            .channel(channel)
            .iter()
            .map(|&(place, weight)| weight * self.samples[sample * self.width + place])
            .sum()
    }

    fn transform(&mut self, Monitor { gauge, frequencies, .. }: &Monitor, trace: &mut Trace) {
        let (times, count) = (&self.times, self.times.len());
        let weights = (0..count).map(|sample| {
            (times[(sample + 1).min(count - 1)] - times[sample.saturating_sub(1)]) / 2.0
        });
        self.weights.clear();
        self.weights.extend(weights);
        self.phases.resize(2 * count * frequencies.len(), 0.0);
        vectorized(
            #[inline(always)]
            || {
                for (phases, frequency) in self.phases.chunks_mut(2 * count).zip(frequencies) {
                    let (re, im) = phases.split_at_mut(count);
                    for ((re, im), (t, weight)) in
                        re.iter_mut().zip(im).zip(times.iter().zip(&self.weights))
                    {
                        let (sin, cos) = sin_cos_pi::<pulp::Scalar>(2.0 * frequency * t);
                        (*re, *im) = (weight * cos, -weight * sin);
                    }
                }
            },
        );
        let add = |values: &mut Vec<[f64; CHUNK]>, (chunk, sums): (usize, &mut [f64])| {
            let (channels, mut total) =
                (chunk * CHUNK..gauge.channels().min((chunk + 1) * CHUNK), [0.0; CHUNK]);
            for (place, channel) in channels.clone().enumerate() {
                values.iter_mut().enumerate().for_each(|(sample, values)| {
                    values[place] = self.channel(gauge, sample, channel)
                });
            }
            let total = &mut total[..channels.len().next_multiple_of(CHUNK / 4)];
            for (sums, phases) in sums.chunks_mut(CHUNK).zip(self.phases.chunks(count)) {
                kernels::combine(
                    Some(sums),
                    phases.iter().copied().zip(values.iter().map(|values| &values[..])),
                    total,
                );
                sums[..total.len()].copy_from_slice(total);
            }
        };
        let chunks = trace.sums.par_chunks_mut((2 * CHUNK * frequencies.len()).max(1)).enumerate();
        chunks.with_min_len(8).for_each_init(|| vec![[0.0; CHUNK]; count], add);
    }

    fn keep(
        &self,
        Monitor { gauge, keep: (from, interval, most), .. }: &Monitor,
        trace: &mut Trace,
    ) {
        let step = self.times[1] - self.times[0];
        // How far a time lies beyond the first, in the direction of the run and a little more.
        let beyond = |t: f64| (t - from) * step.signum() + 1e-6 * step.abs();
        for (sample, &t) in self.times.iter().enumerate() {
            let is_due = trace.times.last().is_none_or(|&last| match *interval {
                0.0 => (t - last) / step > 1e-6,
                interval => (beyond(t) / interval).floor() > (beyond(last) / interval).floor(),
            });
            if is_due && beyond(t) >= 0.0 && trace.times.len() < *most {
                trace.times.push(t);
                trace
                    .values
                    .extend(gauge.joined(|channel| self.channel(gauge, sample, channel).into()));
            }
        }
    }
}

propagant_core::persistent!(Trace: sums, times, values);
