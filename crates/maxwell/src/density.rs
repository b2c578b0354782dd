//! The density of states, from the autocorrelation of random fields (De Raedt et al. 2003).

use std::f64::consts::{PI, TAU};

use propagant_core::checkpoint::Keeper;
use propagant_core::{Error, Lehmer, Progress, Result, Work};
use propagant_polynomial::Autocorrelation;
use rayon::prelude::*;
use std::ops::ControlFlow;

use crate::{Curl, Maxwell};

/// The default window is this many widths long, so that it has fallen to 2e-6 at the end.
const WIDTHS: f64 = 5.12;

/// How a density of states is sampled.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sampling {
    /// The length of the autocorrelation.
    pub duration: f64,
    /// The time between its samples. Unless set, it is four fifths of the longest that the grid allows.
    pub interval: Option<f64>,
    /// The width `w` of the window `exp(-t²/2w²)`, which blurs a mode over `1/2πw` in frequency.
    pub window: Option<f64>,
    /// The number of random fields. A count of `n` modes is uncertain by about `√(n/draws)`.
    pub draws: usize,
    /// The seed of the fields.
    pub seed: u64,
}

impl Sampling {
    /// 64 draws from the seed 1, over this `duration`.
    pub fn new(duration: f64) -> Self {
        Self { duration, interval: None, window: None, draws: 64, seed: 1 }
    }

    /// Refuses what cannot work on `problem`, and returns the time between samples.
    pub fn check(&self, problem: &Maxwell) -> Result<f64> {
        problem.require_closed("`dos`")?;
        Error::require_positive("end", self.duration)?;
        Error::require_positive("draws", self.draws as f64)?;
        Error::require_positive("window", self.window.unwrap_or(1.0))?;
        Lehmer::new(self.seed)?;
        let longest = PI / problem.highest_frequency();
        match Error::require_positive("step", self.interval.unwrap_or(0.8 * longest))? {
            interval if interval < longest => Ok(interval),
            interval => Err(Error::invalid(
                "step",
                format!("{interval}: that samples below the Nyquist rate of the grid"),
                format!("keep it below {}", longest as f32),
            )),
        }
    }
}

/// The modes of a closed problem in each unit of cyclic frequency. Static fields are counted apart.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct DensityOfStates {
    /// The mean autocorrelation at each sample, from time 0.
    pub autocorrelation: Vec<f64>,
    /// The time between samples.
    pub interval: f64,
    /// The number of static fields, with what the window cannot tell from them.
    pub static_modes: f64,
    /// What it took.
    pub work: Work,
    /// The autocorrelation of the rest, times the window and the weights of the trapezoidal rule.
    weighted: Vec<f64>,
}

impl DensityOfStates {
    /// After each draw it tells `monitor`, which cancels by breaking, and offers `keeper` a checkpoint.
    pub fn new(
        problem: &Maxwell,
        sampling: &Sampling,
        keeper: &Keeper,
        mut monitor: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Self> {
        let interval = sampling.check(problem)?;
        let (mut curl, mut random, mut work) =
            (Curl::new(problem)?, Lehmer::new(sampling.seed)?, Work::default());
        let (mut sum, mut field) =
            (Autocorrelation::new(&mut curl, sampling.duration)?, vec![0.0; problem.size()]);
        // The polarisation of free carriers drives nothing, and is no mode.
        let mut sizes: Vec<_> =
            problem.weights().map(|(index, weight)| (index, weight.powf(-0.5))).collect();
        let mut idle: Vec<_> = problem
            .oscillators()
            .filter(|site| problem.tables.media.oscillators[site.number].frequency == 0.0)
            .map(|site| site.polarization)
            .collect();
        idle.sort_unstable();
        sizes.retain(|size| idle.binary_search(&size.0).is_err());
        keeper.restore(&mut |archive| propagant_core::persist!(archive; work, random, sum))?;
        while work.steps < sampling.draws as u64 {
            sizes
                .iter()
                .for_each(|&(index, size)| field[index] = size.copysign(random.draw() - 0.5));
            work.applications += sum.add(&mut curl, &field)?;
            work.steps += 1;
            let flow = monitor(Progress::new(work.steps as f64 / sampling.draws as f64, work));
            keeper.offer(&mut |archive| propagant_core::persist!(archive; work, random, sum))?;
            if flow.is_break() {
                return Err(Error::cancelled(0.0));
            }
        }
        let (count, copies) = (
            (sampling.duration / interval * (1.0 + 1e-12)) as usize + 1,
            (sampling.draws * problem.grid().layout.parts) as f64,
        );
        let autocorrelation: Vec<f64> =
            (0..count).into_par_iter().map(|k| sum.at(k as f64 * interval) / copies).collect();
        let width = sampling.window.unwrap_or(sampling.duration / WIDTHS);
        let window = (0..count).map(|k| {
            (-(k as f64 * interval / width).powi(2) / 2.0).exp()
                * if k == 0 { interval / 2.0 } else { interval }
        });
        let static_modes =
            window.clone().zip(&autocorrelation).map(|(window, value)| window * value).sum::<f64>()
                / window.clone().sum::<f64>();
        let weighted = window
            .zip(&autocorrelation)
            .map(|(window, value)| window * (value - static_modes))
            .collect();
        Ok(Self { autocorrelation, interval, static_modes, work, weighted })
    }

    /// The density at a `frequency` below `1/(2·interval)`.
    pub fn at(&self, frequency: f64) -> f64 {
        self.transform(|t| (TAU * frequency * t).cos())
    }

    /// The number of modes between two such frequencies.
    pub fn modes(&self, low: f64, high: f64) -> f64 {
        self.transform(|t| {
            if t == 0.0 {
                high - low
            } else {
                ((TAU * high * t).sin() - (TAU * low * t).sin()) / (TAU * t)
            }
        })
    }

    fn transform(&self, kernel: impl Fn(f64) -> f64) -> f64 {
        2.0 * self
            .weighted
            .iter()
            .enumerate()
            .map(|(k, value)| value * kernel(k as f64 * self.interval))
            .sum::<f64>()
    }
}
