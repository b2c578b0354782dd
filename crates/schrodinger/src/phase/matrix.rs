//! The flow of any number of coupled surfaces with any losses, by a Taylor series summed to rounding
//! at eight points at once.

use std::f64::consts::FRAC_1_PI;

use bytemuck::cast_slice_mut;
use propagant_core::Complex64;
use propagant_core::simd::{mul_add, sin_cos_pi};
use propagant_grid::Planes;
use pulp::Simd;

use super::scalar::turned;
use crate::potential::Potential;

const POINTS: usize = 8;
/// The largest norm of an exponent that is summed directly.
const REACH: f64 = 1.5;

/// The real and the imaginary parts of one number at each point.
type Wide = [[f64; POINTS]; 2];
const ZERO: Wide = [[0.0; POINTS]; 2];

/// The potential on the planes of a block.
pub(super) struct Entries<'a> {
    pub potential: &'a Potential,
    pub diagonal: &'a Planes<'a>,
    pub couplings: &'a Planes<'a>,
    pub losses: &'a Planes<'a>,
}

/// The scratch numbers that [`exponentiate`] needs.
pub(super) fn scratch(potential: &Potential) -> usize {
    let surfaces = potential.diagonal.len();
    POINTS * (2 * potential.couplings.len() + 4 * surfaces + 2 * surfaces * surfaces)
}

/// `ψ ← exp(-iτ(V - iW)) ψ`.
#[inline(always)]
pub(super) fn exponentiate<S: Simd>(
    entries: &Entries<'_>,
    tau: f64,
    state: &mut Planes<'_>,
    scratch: &mut [Complex64],
) {
    let (potential, surfaces) = (entries.potential, entries.potential.diagonal.len());
    let scratch: &mut [Wide] = cast_slice_mut(&mut scratch[..self::scratch(potential)]);
    let (values, scratch) = scratch.split_at_mut(surfaces + 2 * potential.couplings.len());
    let (psi, scratch) = scratch.split_at_mut(surfaces);
    let (terms, matrices) = scratch.split_at_mut(2 * surfaces);
    for start in (0..state.length()).step_by(POINTS) {
        let mean = entries.exponent(start, tau, values);
        let mut exponent = Exponent { potential, values, terms };
        for (surface, psi) in psi.iter_mut().enumerate() {
            let (re, im) =
                (load(state.get(2 * surface), start), load(state.get(2 * surface + 1), start));
            for k in 0..POINTS {
                (psi[0][k], psi[1][k]) =
                    turned::<S>(re[k], im[k], sin_cos_pi::<S>(-tau * FRAC_1_PI * mean[k]));
            }
        }
        exponent.apply::<S>(psi, matrices);
        for (plane, values) in state.each().zip(psi.as_flattened()) {
            match plane[start..].first_chunk_mut() {
                Some(whole) => *whole = *values,
                None => {
                    plane[start..].iter_mut().zip(values).for_each(|(entry, &value)| *entry = value)
                }
            }
        }
    }
}

impl Entries<'_> {
    /// Writes `-iτ(V - mean - iW)`: its diagonal, then both entries of each coupling. Returns `mean`.
    #[inline(always)]
    fn exponent(&self, start: usize, tau: f64, values: &mut [Wide]) -> [f64; POINTS] {
        let (diagonal, couplings) = values.split_at_mut(self.potential.diagonal.len());
        let (mut mean, share) = ([0.0; POINTS], 1.0 / diagonal.len() as f64);
        for surface in 0..diagonal.len() {
            let level = load(self.diagonal.get(surface), start);
            (0..POINTS).for_each(|k| mean[k] += share * level[k]);
        }
        for (surface, entry) in diagonal.iter_mut().enumerate() {
            let level = load(self.diagonal.get(surface), start);
            let loss = if self.potential.losses.is_empty() {
                ZERO[0]
            } else {
                load(self.losses.get(surface), start)
            };
            (0..POINTS).for_each(|k| {
                (entry[0][k], entry[1][k]) = (-tau * loss[k], tau * (mean[k] - level[k]))
            });
        }
        for (index, [upper, lower]) in couplings.as_chunks_mut().0.iter_mut().enumerate() {
            let (re, im) = (
                load(self.couplings.get(2 * index), start),
                load(self.couplings.get(2 * index + 1), start),
            );
            for k in 0..POINTS {
                (upper[0][k], upper[1][k]) = (tau * im[k], -tau * re[k]);
                (lower[0][k], lower[1][k]) = (-tau * im[k], -tau * re[k]);
            }
        }
        mean
    }
}

struct Exponent<'a> {
    potential: &'a Potential,
    values: &'a [Wide],
    /// Room for two vectors.
    terms: &'a mut [Wide],
}

impl Exponent<'_> {
    /// Applies its exponential in several short steps, or, where that would take more work, by
    /// scaling and squaring in `matrices`.
    #[inline(always)]
    fn apply<S: Simd>(&mut self, psi: &mut [Wide], matrices: &mut [Wide]) {
        let (size, norm) = (psi.len(), self.norm());
        let steps = (norm / REACH).ceil().max(1.0);
        if steps <= 2.0 * size as f64 {
            for _ in 0..steps as usize {
                self.sum_series::<S>(1.0 / steps, norm, psi);
            }
            return;
        }
        let squarings = steps.log2().ceil().min(1023.0) as i32;
        let (mut power, mut square) = matrices.split_at_mut(size * size);
        for (index, column) in power.chunks_exact_mut(size).enumerate() {
            column.fill(ZERO);
            column[index][0] = [1.0; POINTS];
            self.sum_series::<S>(0.5f64.powi(squarings), norm, column);
        }
        for _ in 0..squarings {
            for (column, out) in power.chunks_exact(size).zip(square.chunks_exact_mut(size)) {
                multiply::<S>(power, column, out);
            }
            (power, square) = (square, power);
        }
        multiply::<S>(power, psi, &mut square[..size]);
        psi.copy_from_slice(&square[..size]);
    }

    /// A bound of its norm at all the points.
    #[inline(always)]
    fn norm(&mut self) -> f64 {
        let (diagonal, couplings) = self.values.split_at(self.potential.diagonal.len());
        let rows = &mut self.terms[..diagonal.len()];
        rows.copy_from_slice(diagonal);
        for (coupling, entry) in self.potential.couplings.iter().zip(couplings.iter().step_by(2)) {
            for row in [coupling.row, coupling.column] {
                let sums = rows[row].as_flattened_mut().iter_mut().zip(entry.as_flattened());
                sums.for_each(|(sum, part)| *sum = sum.abs() + part.abs());
            }
        }
        let mut largest = [0.0f64; POINTS];
        for row in rows {
            (0..POINTS)
                .for_each(|k| largest[k] = largest[k].max(row[0][k].abs() + row[1][k].abs()));
        }
        largest.into_iter().fold(0.0, f64::max)
    }

    /// `v ← exp(scale·self) v`.
    #[inline(always)]
    fn sum_series<S: Simd>(&mut self, scale: f64, norm: f64, v: &mut [Wide]) {
        let (diagonal, couplings) = self.values.split_at(v.len());
        let (mut term, mut next) = self.terms.split_at_mut(v.len());
        term.copy_from_slice(v);
        let mut bound = 1.0;
        for degree in 1..30 {
            let factor = scale / f64::from(degree);
            bound *= norm * factor;
            if bound < f64::EPSILON / 16.0 {
                break;
            }
            for ((next, entry), term) in next.iter_mut().zip(diagonal).zip(&*term) {
                *next = product_plus::<S>(entry, term, &ZERO);
            }
            for (c, [upper, lower]) in self.potential.couplings.iter().zip(couplings.as_chunks().0)
            {
                next[c.row] = product_plus::<S>(upper, &term[c.column], &next[c.row]);
                next[c.column] = product_plus::<S>(lower, &term[c.row], &next[c.column]);
            }
            for (sum, next) in v.iter_mut().zip(&mut *next) {
                let (mut total, mut scaled) = (*sum, *next);
                for (total, scaled) in
                    total.as_flattened_mut().iter_mut().zip(scaled.as_flattened_mut())
                {
                    *scaled *= factor;
                    *total += *scaled;
                }
                (*sum, *next) = (total, scaled);
            }
            (term, next) = (next, term);
        }
    }
}

/// `out ← matrix · v`, with the matrix stored by columns.
#[inline(always)]
fn multiply<S: Simd>(matrix: &[Wide], v: &[Wide], out: &mut [Wide]) {
    out.fill(ZERO);
    for (column, v) in matrix.chunks_exact(v.len()).zip(v) {
        for (out, entry) in out.iter_mut().zip(column) {
            *out = product_plus::<S>(entry, v, out);
        }
    }
}

/// `a·b + c`.
#[inline(always)]
fn product_plus<S: Simd>(a: &Wide, b: &Wide, c: &Wide) -> Wide {
    let mut sum = *c;
    for k in 0..POINTS {
        sum[0][k] = mul_add::<S>(a[0][k], b[0][k], mul_add::<S>(-a[1][k], b[1][k], c[0][k]));
        sum[1][k] = mul_add::<S>(a[0][k], b[1][k], mul_add::<S>(a[1][k], b[0][k], c[1][k]));
    }
    sum
}

/// The entries of `plane` from `start` on, filled up with zeros.
#[inline(always)]
fn load(plane: &[f64], start: usize) -> [f64; POINTS] {
    match plane[start..].first_chunk() {
        Some(whole) => *whole,
        None => std::array::from_fn(|k| plane.get(start + k).copied().unwrap_or(0.0)),
    }
}
