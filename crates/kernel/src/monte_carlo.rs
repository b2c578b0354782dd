//! An amplitude in many slices, as the free kernel times a mean over Brownian bridges.

use std::ops::ControlFlow;

use propagant_core::checkpoint::Keeper;
use propagant_core::{
    Complex64, Error, Progress, Result, Scalar, Span, Stream, Work, persist, persistent,
};
use rayon::prelude::*;

use crate::action::{Action, Link, Room};
use crate::band::LANES;
use crate::{Kernel, System};

/// The paths that are summed together. It is fixed, so that the threads change no sum.
const BATCH: u64 = 256;
/// The monitor hears of the progress at least this often.
const ROUNDS: u64 = 64;

/// The random paths to draw.
#[derive(Clone, Copy)]
#[must_use]
pub struct Draws<'a> {
    paths: u64,
    seed: u64,
    keeper: Option<&'a Keeper>,
}

impl<'a> Draws<'a> {
    /// This many `paths`, from a `seed`.
    pub fn new(paths: u64, seed: u64) -> Self {
        Self { paths, seed, keeper: None }
    }

    /// Offers `keeper` checkpoints, and goes on from the one that it holds.
    pub fn keeper(self, keeper: &'a Keeper) -> Self {
        Self { keeper: Some(keeper), ..self }
    }
}

/// An amplitude from random paths.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Sample {
    /// The mean.
    pub value: Complex64,
    /// Its standard error.
    pub standard_error: f64,
    /// The relative change that the last level makes on the same paths, if there is a lower one.
    pub change: Option<f64>,
    /// How many paths of equal weight would be as good. If it is small, a few paths carry the weight and the standard error is too low.
    pub effective_paths: f64,
    /// The order of the kernel.
    pub level: u32,
    /// The number of paths, the mean and its standard error as the sample grew.
    pub history: Vec<(u64, Complex64, f64)>,
}

/// Sums over paths, in units of the largest weight so that none overflows.
#[derive(Clone, Copy)]
struct Sums {
    logarithm: f64,
    weights: [Complex64; 2],
    moduli: f64,
    squares: f64,
}

persistent!(Sums: logarithm, weights, moduli, squares);
persistent!(Sample: value, standard_error, history);

impl Sums {
    const EMPTY: Self =
        Self { logarithm: f64::MIN, weights: [Complex64::ZERO; 2], moduli: 0.0, squares: 0.0 };

    fn of(logarithms: [Complex64; 2]) -> Self {
        Self {
            logarithm: logarithms[0].re,
            weights: logarithms.map(|own| (own - logarithms[0].re).exp()),
            moduli: 1.0,
            squares: 1.0,
        }
    }

    fn plus(self, other: Self) -> Self {
        let (large, small) =
            if other.logarithm > self.logarithm { (other, self) } else { (self, other) };
        let factor = (small.logarithm - large.logarithm).exp();
        Self {
            logarithm: large.logarithm,
            weights: [0, 1].map(|layer| large.weights[layer] + factor * small.weights[layer]),
            moduli: large.moduli + factor * small.moduli,
            squares: large.squares + factor * factor * small.squares,
        }
    }
}

struct Bridges<'a> {
    action: Action<'a>,
    ends: [&'a [f64]; 2],
    span: Span,
    slices: u64,
    seed: u64,
}

impl Bridges<'_> {
    /// Walks neighbouring `paths` side by side, each on its own stream.
    fn walk<S: Scalar>(
        &self,
        rooms: &mut [Room<S, LANES>],
        paths: std::ops::Range<u64>,
    ) -> Result<Sums> {
        let (system, [from, to], step) =
            (self.action.system, self.ends, self.span.duration() / self.slices as f64);
        let mut streams: Vec<_> = paths.map(|path| Stream::new(self.seed, path)).collect();
        let (mut here, mut logarithms) =
            (from.repeat(streams.len()), [[Complex64::ZERO; 2]; LANES]);
        let (mut next, reach) = (
            here.clone(),
            system.masses.iter().map(|mass| (system.hbar * step / mass).sqrt()).fold(0.0, f64::max),
        );
        for slice in 0..self.slices {
            let left = (self.slices - slice) as f64;
            for (point, stream) in next.chunks_mut(from.len()).zip(&mut streams) {
                for ((x, end), mass) in point.iter_mut().zip(to).zip(&system.masses) {
                    *x += (end - *x) / left
                        + if left > 1.0 {
                            (system.hbar * step / mass * (1.0 - 1.0 / left)).sqrt()
                                * stream.normal()
                        } else {
                            0.0
                        };
                }
            }
            let start = self.span.start() + slice as f64 * step;
            let links: smallvec::SmallVec<[_; LANES]> = here
                .chunks(from.len())
                .zip(next.chunks(from.len()))
                .map(|(from, to)| Link { from, to, start })
                .collect();
            for (sums, exponent) in
                logarithms.iter_mut().zip(self.action.exponents(rooms, &links, step, reach)?)
            {
                sums.iter_mut()
                    .zip(exponent.logarithms(false))
                    .for_each(|(sum, own)| *sum += own.complex());
            }
            drop(links);
            here.copy_from_slice(&next);
        }
        Ok(logarithms[..streams.len()].iter().copied().map(Sums::of).fold(Sums::EMPTY, Sums::plus))
    }

    fn sum<S: Scalar>(&self, paths: std::ops::Range<u64>) -> Result<Sums> {
        let firsts: Vec<_> = paths.clone().step_by(BATCH as usize).collect();
        let batch = |rooms: &mut Vec<_>, first: u64| {
            let end = paths.end.min(first + BATCH);
            (first..end).step_by(LANES).try_fold(Sums::EMPTY, |sums, first| {
                Ok(sums.plus(self.walk::<S>(rooms, first..end.min(first + LANES as u64))?))
            })
        };
        let batches: Vec<Result<_>> =
            firsts.into_par_iter().map_init(|| self.action.rooms(), batch).collect();
        batches.into_iter().try_fold(Sums::EMPTY, |sums, batch| Ok(sums.plus(batch?)))
    }
}

impl Kernel {
    /// The amplitude in imaginary time over this many `slices`, from random paths. It needs no grid, and does not depend
    /// on the number of threads. An open level is 4.
    pub fn sample(
        &self,
        system: &System,
        ends: [&[f64]; 2],
        span: Span,
        slices: u64,
        Draws { paths, seed, keeper }: Draws<'_>,
        monitor: &mut dyn FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Sample> {
        if self.is_real {
            return Err(Error::unsuitable(
                "`path-monte-carlo`",
                "cannot work in real time, where the phases of the paths cancel (the sign problem)",
                "make the time imaginary, or use `effective-action-real`",
            ));
        }
        if paths < 2 {
            return Err(Error::invalid("paths", paths, "give at least 2"));
        }
        system.require_point("from", ends[0]).and(system.require_point("to", ends[1]))?;
        let (step, bridges) = (
            self.slice(span, slices)?,
            Bridges { action: Action::new(*self, system)?, ends, span, slices, seed },
        );
        self.require_memory(self.tables(system, LANES * rayon::current_num_threads()))?;
        let free = bridges.action.free_between(ends[0], ends[1], span.duration()).re;
        let (round, mut sums, mut sample) = (
            paths.div_ceil(ROUNDS).min(1 << 18).next_multiple_of(4 * BATCH),
            Sums::EMPTY,
            Sample { level: self.order(), ..Sample::default() },
        );
        keeper
            .map(|keeper| keeper.restore(&mut |archive| persist!(archive; sums, sample)))
            .transpose()?;
        for first in (0..paths).step_by(round as usize).skip(sample.history.len()) {
            let done = paths.min(first + round);
            sums = sums.plus(if system.is_magnetic() {
                bridges.sum::<Complex64>(first..done)
            } else {
                bridges.sum::<f64>(first..done)
            }?);
            let (count, unit) = (done as f64, (free + sums.logarithm).exp());
            let mean = sums.weights[0] / count;
            (sample.value, sample.standard_error) = (
                unit * mean,
                unit * ((sums.squares / count - mean.norm_sqr()).max(0.0) / (count - 1.0)).sqrt(),
            );
            sample.history.push((done, sample.value, sample.standard_error));
            let flow = monitor(Progress::new(count / paths as f64, Work::default()));
            keeper
                .map(|keeper| keeper.offer(&mut |archive| persist!(archive; sums, sample)))
                .transpose()?;
            if flow.is_break() {
                return Err(Error::cancelled(span.start()));
            }
        }
        sample.change =
            self.has_estimate().then(|| (sums.weights[0] - sums.weights[1]).norm() / sums.moduli);
        self.require_converging(sample.change.unwrap_or(0.0) / slices as f64, step)?;
        Ok(Sample { effective_paths: sums.moduli.powi(2) / sums.squares, ..sample })
    }
}
