//! The exponential by restarted Arnoldi cycles, whose Ritz values are the nodes of one growing
//! Newton polynomial. It needs no bounds, and only the memory of one cycle.

use propagant_core::checkpoint::Archive;
use propagant_core::{Complex64, Error, Operator, Result, Scalar, Space, State, Vector, kernels};
use propagant_linalg::KrylovSpace;

use super::complexified::{Parts, narrow, widen};
use super::{Engine, Request, Stride};
use crate::leja::{Candidates, extend_differences};

/// The largest `|h|` times the spectral radius in one substep, and the most nodes for it.
const MOST_RADIUS: f64 = 150.0;
const MOST_NODES: usize = 500;

pub(super) struct Restarted<S> {
    basis: KrylovSpace<Complex64>,
    remainder: Vector<Complex64>,
    sum: Vector<Complex64>,
    parts: Parts<S>,
    /// The nodes, in units of the radius.
    nodes: Vec<Complex64>,
    differences: Vec<Complex64>,
    ritz: Vec<Complex64>,
    candidates: Candidates,
    /// In the small space: the Newton vector, the next one, and their sum.
    small: [Vec<Complex64>; 3],
    longest: f64,
}

impl<S: Scalar> Restarted<S> {
    pub fn new(space: &Space, cycle: usize) -> Self {
        Self {
            basis: KrylovSpace::new(space, cycle),
            remainder: Vector::zeros(space),
            sum: Vector::zeros(space),
            parts: Parts::new(space),
            nodes: Vec::with_capacity(MOST_NODES + cycle),
            differences: Vec::with_capacity(MOST_NODES + cycle),
            ritz: Vec::new(),
            candidates: Candidates::default(),
            small: Default::default(),
            longest: f64::INFINITY,
        }
    }

    /// Runs Arnoldi's process on the remainder, and finds the Ritz values of all leading blocks.
    fn cycle(&mut self, operator: &mut dyn Operator<S>, time: f64) -> Result<()> {
        self.basis.start(&self.remainder, false);
        self.basis.extend(&mut self.parts.around(operator), usize::MAX);
        if !self.basis.scale().is_finite() {
            return Err(Error::not_finite("the operator", format!("t = {time}")));
        }
        self.ritz.clear();
        (1..=self.basis.size()).for_each(|size| self.basis.ritz_values(size, &mut self.ritz));
        Ok(())
    }

    /// Adds one term for each vector of the basis, and returns the largest and the last of them.
    fn add_terms(&mut self, h: f64, radius: f64) -> (f64, f64) {
        let (size, [current, next, total]) = (self.basis.size(), &mut self.small);
        for vector in [&mut *current, next, total] {
            vector.clear();
            vector.resize(size + 1, Complex64::ZERO);
        }
        current[0] = self.basis.start_norm().into();
        self.candidates.reset(self.ritz.iter().map(|value| value / radius), &self.nodes);
        let (mut largest, mut last): (f64, f64) = (0.0, 0.0);
        for _ in 0..size {
            let node = self.candidates.take();
            self.nodes.push(node);
            extend_differences(&mut self.differences, &self.nodes, (node * (radius * h)).exp());
            let difference = self.differences[self.nodes.len() - 1];
            kernels::axpy(difference, current, total);
            largest = largest.max(difference.norm() * kernels::norm2(current).sqrt());
            for (row, next) in next.iter_mut().enumerate() {
                let product: Complex64 = (row.saturating_sub(1)..size)
                    .map(|column| self.basis.entry(row, column) * current[column])
                    .sum();
                *next = product / radius - node * current[row];
            }
            std::mem::swap(current, next);
            last = difference.norm() * kernels::norm2(current).sqrt();
        }
        total
            .iter()
            .zip(self.basis.vectors())
            .for_each(|(&weight, vector)| kernels::axpy(weight, vector, &mut self.sum));
        self.basis.combine(current, &mut self.remainder);
        (largest, last)
    }

    /// One substep, left in `sum`. It is `Err` with the step that failed, if that was too long.
    fn attempt(
        &mut self,
        operator: &mut dyn Operator<S>,
        request: Request,
        v: &[S],
    ) -> Result<Result<Stride, f64>> {
        widen(v, &mut self.remainder);
        self.cycle(operator, request.time)?;
        let stride = |length: f64, error, roundings| Stride {
            length,
            fresh: true,
            rejected: 0,
            error,
            roundings,
        };
        if self.basis.is_exhausted() {
            self.basis.scaled_phi(0, request.length, &mut self.small[0]);
            self.basis.combine(&self.small[0], &mut self.sum);
            return Ok(Ok(stride(
                request.length,
                0.0,
                1.0 + request.length.abs() * self.basis.scale(),
            )));
        }
        let radius = 1.2
            * self.ritz.iter().map(|value| value.norm()).fold(self.basis.scale() / 4.0, f64::max);
        let h = request.part(self.longest.min(MOST_RADIUS / radius));
        self.sum.fill(Complex64::ZERO);
        self.nodes.clear();
        self.differences.clear();
        let (mut largest, mut earlier): (f64, f64) = (0.0, 0.0);
        while self.nodes.len() < MOST_NODES {
            let (term, last) = self.add_terms(h, radius);
            let norm = self.sum.norm();
            largest = largest.max(term);
            if !(norm + last).is_finite() {
                break;
            }
            // One small term may be a zero crossing, so a short cycle needs its forerunner small too.
            let error = 3.0 * if self.basis.size() < 4 { last.max(earlier) } else { last };
            let (allowed, noise) = (
                request.allowed(h) * norm,
                f64::EPSILON * largest * (self.nodes.len() as f64).sqrt(),
            );
            if error <= allowed.max(4.0 * noise) {
                let lost = noise > allowed && largest > 30.0 * norm;
                return Ok(if lost {
                    Err(h)
                } else {
                    Ok(stride(h, error, largest / norm + h.abs() * radius))
                });
            }
            earlier = last;
            self.cycle(operator, request.time)?;
        }
        Ok(Err(h))
    }
}

impl<S: Scalar> Engine<S> for Restarted<S> {
    fn advance(
        &mut self,
        operator: &mut dyn Operator<S>,
        request: Request,
        v: &mut [S],
    ) -> Result<Stride> {
        for rejected in 0..40 {
            match self.attempt(operator, request, v)? {
                Ok(stride) => {
                    narrow(1.0, &self.sum, v);
                    self.longest *= 1.1;
                    return Ok(Stride { rejected, ..stride });
                }
                Err(h) => self.longest = h.abs() / 2.0,
            }
        }
        let residual = self.remainder.norm() / operator.space().norm(v);
        Err(Error::not_converged(
            "restarted Newton interpolation",
            request.time,
            residual,
            40,
            "shorten the step, or use `arnoldi`",
        ))
    }

    fn forget(&mut self) {
        self.longest = f64::INFINITY;
    }

    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.longest);
    }
}
