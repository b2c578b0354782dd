//! A batch of flows, with all their numbers worked out, so that any row can take any of them at any moment.

use propagant_core::simd::{exp2, horner};
use propagant_core::{Result, Span, Stage};
use pulp::Simd;

use crate::Maxwell;

/// One flow.
#[derive(Clone, Copy)]
pub struct Phase {
    pub duration: f64,
    /// Where its factors for the layers and poles start, and where its amplitudes do.
    pub factors: usize,
    pub amplitudes: usize,
}

/// A flow of `H` and then one of `E`, which a row takes together.
#[derive(Clone, Copy, Default)]
pub struct Level {
    pub phases: [Option<Phase>; 2],
    /// If a step ends within the flow of `H`: where its sample starts on the tape, and the share of the flow before it.
    pub sample: Option<(usize, f64)>,
}

#[derive(Default)]
pub struct Program {
    pub levels: Vec<Level>,
    /// For each kind of flow: two tables for each axis, then two numbers for each oscillator.
    pub factors: Vec<f64>,
    pub amplitudes: Vec<f64>,
    kinds: Vec<(bool, Phase)>,
}

/// `exp(-x)`, and its mean from 0 to `x`.
#[inline(always)]
pub fn decay<S: Simd>(x: f64) -> (f64, f64) {
    const SERIES: [f64; 11] = {
        let (mut terms, mut k) = ([1.0; 11], 10);
        while k > 0 {
            terms[k - 1] = -terms[k] / (12 - k) as f64;
            k -= 1;
        }
        terms
    };
    let kept = exp2::<S>(-x * std::f64::consts::LOG2_E);
    (kept, if x.abs() < 0.2 { horner::<S, _>(x, SERIES) } else { (1.0 - kept) / x })
}

impl Program {
    pub fn clear(&mut self) {
        self.levels.clear();
        self.factors.clear();
        self.amplitudes.clear();
        self.kinds.clear();
    }

    /// Appends the flow of `E` if `electric`, and else of `H`, and returns its level.
    pub fn push(
        &mut self,
        problem: &Maxwell,
        electric: bool,
        stage: Stage,
        piece: Option<Span>,
    ) -> Result<&mut Level> {
        let known =
            self.kinds.iter().find(|kind| kind.0 == electric && kind.1.duration == stage.duration);
        let phase = Phase {
            duration: stage.duration,
            factors: known.map_or(self.factors.len(), |kind| kind.1.factors),
            amplitudes: self.amplitudes.len(),
        };
        if known.is_none() {
            self.kinds.push((electric, phase));
            self.tabulate(problem, electric, stage.duration);
        }
        // The clock runs with E, so J is taken in the middle of its flow. M stands still at the ends of that.
        let time = stage.time + if electric { stage.duration / 2.0 } else { 0.0 };
        for wave in problem.waves() {
            self.amplitudes.push(wave.signal().at(time, piece)?);
        }
        if !electric || self.levels.last().is_none_or(|level| level.phases[1].is_some()) {
            self.levels.push(Level::default());
        }
        let level = self.levels.last_mut().expect("one was just added");
        level.phases[usize::from(electric)] = Some(phase);
        Ok(level)
    }

    fn tabulate(&mut self, problem: &Maxwell, electric: bool, duration: f64) {
        let (grid, decay) = (problem.grid(), |rate: f64| decay::<pulp::Scalar>(rate * duration));
        for (axis, line) in grid.lines.iter().enumerate() {
            let gap = &grid.layout.gaps[axis];
            let rates = (0..gap.start)
                .chain(gap.end..grid.layout.counts[axis])
                .map(|index| if index < line.count { line.sigma(!electric, index) } else { 0.0 });
            self.factors.extend(rates.clone().map(|rate| rate * duration * decay(rate).1));
            self.factors.extend(rates.map(|rate| decay(rate).1));
        }
        self.factors.extend(
            problem
                .tables
                .media
                .oscillators
                .iter()
                .flat_map(|oscillator| <[f64; 2]>::from(decay(oscillator.damping))),
        );
    }
}
