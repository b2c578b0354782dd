//! The solution within one step, in the scaled time `θ`: `u(θ) = Σ θʲvⱼ + θᴹ gₘ(θhG̃) vₘ`.

use std::f64::consts::PI;
use std::ops::RangeInclusive;

use bytemuck::{cast_slice, cast_slice_mut};
use propagant_core::checkpoint::{Archive, Persist};
use propagant_core::simd::vectorized;
use propagant_core::{Generator, Result, Scalar, Space, State, Vector, kernels};

use super::MOST_NODES;
use super::expansion::Expansion;

/// Where the nodes lie in a step.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Nodes {
    /// At the extrema of a Chebyshev polynomial, with both ends.
    Extrema,
    /// At its roots.
    Roots,
}

/// What one pass over a step has found.
pub(super) struct Pass {
    /// How far the end of the step has moved.
    pub change: f64,
    /// The error of the function of the operator.
    pub error: f64,
    /// The norm of `vₘ`, which the terms cancel down from.
    pub largest: f64,
}

pub(super) struct Polynomial<S> {
    thetas: Vec<f64>,
    /// Where `G` is frozen, and where the interpolation is tested.
    middle: f64,
    test: f64,
    /// The state at the start of the next step, and the guess at each node.
    start: Vector<S>,
    guesses: Vec<Vector<S>>,
    /// `v₀ … vₘ`.
    terms: Vec<Vector<S>>,
    expansion: Expansion<S>,
    end: Vector<S>,
    /// The interpolated source at the test point.
    interpolated: Vector<S>,
    scratch: [Vector<S>; 2],
    /// The start and the size of the step in hand, and whether the terms belong to it.
    step: (f64, f64),
    solved: bool,
    /// Whether the source depends on the guesses, and whether they are those of the last pass.
    feeds_back: bool,
    stale: bool,
    /// The end of the step, once it is accepted.
    closed: Option<f64>,
}

impl<S: Scalar> Polynomial<S> {
    pub fn new(space: &Space, placing: Nodes, count: usize, expansion: Expansion<S>) -> Self {
        let angle = |l: usize| match placing {
            Nodes::Extrema => PI * l as f64 / (count - 1) as f64,
            Nodes::Roots => PI * (l as f64 + 0.5) / count as f64,
        };
        let thetas: Vec<f64> = (0..count).map(|l| (angle(l) / 2.0).sin().powi(2)).collect();
        let (zeros, below) = (|| Vector::zeros(space), (count / 2).min(count - 2));
        Self {
            middle: if placing == Nodes::Extrema { thetas[count / 2] } else { 0.5 },
            test: thetas[below].midpoint(thetas[below + 1]),
            thetas,
            start: zeros(),
            guesses: (0..count).map(|_| zeros()).collect(),
            terms: (0..=count).map(|_| zeros()).collect(),
            expansion,
            end: zeros(),
            interpolated: zeros(),
            scratch: [zeros(), zeros()],
            step: (0.0, 0.0),
            solved: false,
            feeds_back: false,
            stale: false,
            closed: None,
        }
    }

    pub fn is_solved(&self) -> bool {
        self.solved
    }

    pub fn end(&self) -> &Vector<S> {
        &self.end
    }

    pub fn forget(&mut self) {
        (self.solved, self.closed) = (false, None);
    }

    pub fn start_from(&mut self, u: &[S]) {
        self.start.copy_from_slice(u);
    }

    /// Moves on to the step `h` from `t`, with guesses from the last step or else constant ones.
    /// Returns the norm at its start.
    pub fn open(&mut self, t: f64, h: f64, feeds_back: bool, extrapolate: bool) -> f64 {
        let (from, size) = self.step;
        let (offset, ratio) = ((t - from) / size, h / size);
        // Far outside its step, a polynomial is a worse guess than none.
        if feeds_back && extrapolate && (0.0..=3.1).contains(&(offset + ratio)) {
            self.guess(offset, ratio);
            self.guesses[0].copy_from_slice(&self.start);
            self.end.copy_from_slice(&self.guesses[self.thetas.len() - 1]);
        } else {
            self.guesses
                .iter_mut()
                .filter(|_| feeds_back)
                .for_each(|guess| guess.copy_from_slice(&self.start));
            self.end.copy_from_slice(&self.start);
        }
        (self.step, self.solved, self.feeds_back, self.stale, self.closed) =
            ((t, h), false, feeds_back, false, None);
        self.start.norm()
    }

    /// One pass: the source from the guesses, or none in the `frozen` pass, and the terms from it.
    pub fn solve(
        &mut self,
        generator: &mut dyn Generator<S>,
        frozen: bool,
        degree: RangeInclusive<usize>,
        wanted: f64,
    ) -> Result<Pass> {
        let ((t, h), count) = (self.step, self.thetas.len());
        if std::mem::replace(&mut self.stale, true) {
            self.guess(0.0, 1.0);
        }
        if !self.solved || generator.character().nonlinear {
            generator.freeze(t + self.middle * h, &self.guesses[count / 2])?;
        }
        for ((theta, guess), source) in
            self.thetas.iter().zip(&self.guesses).zip(&mut self.terms[1..])
        {
            if frozen {
                source.fill(S::ZERO)
            } else {
                generator.difference(t + theta * h, guess, source)?
            }
        }
        to_monomials(&self.thetas, h, &mut self.terms[1..]);
        polynomial_value(self.test, &self.terms[1..], &mut self.interpolated);
        self.terms[0].copy_from_slice(&self.start);
        for j in 1..=count {
            let (earlier, later) = self.terms.split_at_mut(j);
            generator.apply(
                (h / j as f64).into(),
                &earlier[j - 1],
                (1.0 / j as f64).into(),
                &mut later[0],
            );
        }
        let largest = self.terms[count].norm();
        let error = match largest.is_finite() {
            true => self.expansion.expand(
                generator,
                &self.terms[count],
                (t, h),
                count,
                degree,
                wanted,
            )?,
            false => return Ok(Pass { change: f64::NAN, error: f64::NAN, largest }),
        };
        self.solved = true;
        let [new_end, _] = &mut self.scratch;
        value(&self.terms, &mut self.expansion, 1.0, new_end);
        std::mem::swap(&mut self.end, new_end);
        Ok(Pass { change: self.end.distance(new_end), error, largest })
    }

    /// The distance of the interpolated source from the true one, between two nodes near the middle.
    pub fn time_error(&mut self, generator: &mut dyn Generator<S>) -> Result<f64> {
        if !self.solved {
            return Ok(f64::NAN);
        }
        let ((t, h), [state, source]) = (self.step, &mut self.scratch);
        if self.feeds_back {
            value(&self.terms, &mut self.expansion, self.test, state);
        }
        generator.difference(t + self.test * h, state, source)?;
        kernels::scale(h.into(), source);
        Ok(source.distance(&self.interpolated))
    }

    /// Accepts the step, which ends at the time `end`.
    pub fn close(&mut self, end: f64) {
        self.closed = Some(end);
    }

    /// How far the accepted step serves on the way from `t` to `target`, if it does at all.
    pub fn reach(&self, t: f64, target: f64) -> Option<f64> {
        self.closed
            .filter(|end| (end - t) / (target - t) > 0.0)
            .map(|end| if (end - t) / (target - t) < 1.0 { end } else { target })
    }

    pub fn state_at(&mut self, time: f64, out: &mut [S]) {
        match self.closed == Some(time) {
            true => out.copy_from_slice(&self.end),
            false => {
                value(&self.terms, &mut self.expansion, (time - self.step.0) / self.step.1, out)
            }
        }
    }

    /// Sets each guess to the solution at `offset + ratio·θ`.
    fn guess(&mut self, offset: f64, ratio: f64) {
        for (theta, guess) in self.thetas.iter().zip(&mut self.guesses) {
            value(&self.terms, &mut self.expansion, offset + ratio * theta, guess);
        }
    }
}

fn value<S: Scalar>(terms: &[Vector<S>], expansion: &mut Expansion<S>, theta: f64, out: &mut [S]) {
    let count = terms.len() - 1;
    polynomial_value(theta, &terms[..count], out);
    if theta != 0.0 {
        expansion.add(theta, theta.powi(count as i32), out);
    }
}

/// `out ← Σ θʲ·coefficients[j]`.
fn polynomial_value<S: Scalar>(theta: f64, coefficients: &[Vector<S>], out: &mut [S]) {
    let (mut terms, mut power) = ([(0.0, &[][..]); MOST_NODES], 1.0);
    for (term, coefficient) in terms.iter_mut().zip(coefficients) {
        (*term, power) = ((power, cast_slice::<S, f64>(coefficient)), power * theta);
    }
    kernels::combine(None, terms[..coefficients.len()].iter().copied(), cast_slice_mut(out));
}

/// Turns values at `thetas` into the coefficients of `θʲ` in `scale` times their interpolant.
///
/// Divided differences come first, on points spread over a length of 4. One matrix for the whole map
/// would lose six times more with each node.
fn to_monomials<S: Scalar>(thetas: &[f64], scale: f64, vectors: &mut [Vector<S>]) {
    const BLOCK: usize = 16;
    let (count, length) = (thetas.len(), cast_slice::<S, f64>(&vectors[0]).len());
    let mut inverses = [[0.0; MOST_NODES]; MOST_NODES];
    (1..count).for_each(|level| {
        (level..count).for_each(|l| inverses[level][l] = 0.25 / (thetas[l] - thetas[l - level]))
    });
    let mut block = [[0.0; BLOCK]; MOST_NODES];
    vectorized(
        #[inline(always)]
        || {
            for start in (0..length).step_by(BLOCK) {
                let width = BLOCK.min(length - start);
                for (row, vector) in block.iter_mut().zip(&*vectors) {
                    let numbers = &cast_slice::<S, f64>(vector)[start..];
                    match numbers.first_chunk() {
                        Some(whole) => *row = *whole,
                        None => row[..width].copy_from_slice(numbers),
                    }
                }
                for (level, inverses) in inverses[..count].iter().enumerate().skip(1) {
                    for l in (level..count).rev() {
                        let below = block[l - 1];
                        block[l]
                            .iter_mut()
                            .zip(below)
                            .for_each(|(entry, below)| *entry = (*entry - below) * inverses[l]);
                    }
                }
                for k in (0..count - 1).rev() {
                    for l in k..count - 1 {
                        let above = block[l + 1];
                        block[l]
                            .iter_mut()
                            .zip(above)
                            .for_each(|(entry, above)| *entry -= 4.0 * thetas[k] * above);
                    }
                }
                let mut factor = scale;
                for (row, vector) in block.iter().zip(&mut *vectors) {
                    let numbers = &mut cast_slice_mut::<S, f64>(vector)[start..start + width];
                    numbers
                        .iter_mut()
                        .zip(row)
                        .for_each(|(number, entry)| *number = factor * entry);
                    factor *= 4.0;
                }
            }
        },
    );
}

impl<S: Scalar> Persist for Polynomial<S> {
    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.step, self.solved, self.feeds_back, self.stale, self.closed);
        propagant_core::persist!(archive; self.start, self.end, self.guesses[..], self.terms[..], self.expansion);
    }
}
