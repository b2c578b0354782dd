//! Restarts in time for all waveforms in one block Krylov space.
//!
//! Over a step, the change of state `i` obeys `d' = Gd + Gyᵢ + αᵢg`. Near frequencies have nearly
//! dependent `Gyᵢ`, so a few singular vectors of `[g, Gy₁, Gy₂, …]` span all these sources.

use propagant_core::checkpoint::Archive;
use propagant_core::record::Value;
use propagant_core::{Error, Operator, Result, Span, Vector, kernels};
use propagant_linalg::nalgebra::{DMatrix, DVector, RowDVector};
use propagant_linalg::{Matrix, Resolvent, orthogonalize};

use super::filter::Filter;
use crate::forced::panels::{Drive, Panels, TERMS, height};
use crate::forced::{Account, Strategy};

const MOST_HALVINGS: u64 = 40;

pub struct InBlocks {
    matrix: Matrix<f64>,
    reach: f64,
    shape: Vec<f64>,
    drives: Vec<Drive>,
    blocks: usize,
    cutoff: Option<f64>,
    /// An orthonormal basis of the sources, and the block Krylov basis, which grows with the width.
    sources: Vec<Vector<f64>>,
    basis: Vec<Vector<f64>>,
    width: usize,
    next: f64,
}

/// Makes vector `index` orthonormal to those before it, or zero if it depends on them, and returns its coordinates.
fn orthonormalize(vectors: &mut [Vector<f64>], index: usize, rows: usize) -> DVector<f64> {
    let ((earlier, rest), mut column) = (vectors.split_at_mut(index), DVector::zeros(rows));
    let (before, after) = orthogonalize(earlier, &mut rest[0], column.as_mut_slice(), true);
    column[index] = if after <= 4.0 * f64::EPSILON * before { 0.0 } else { after };
    kernels::scale(if column[index] == 0.0 { 0.0 } else { 1.0 / after }, &mut rest[0]);
    column
}

fn combination<'a>(
    weights: &'a [f64],
    vectors: &'a [Vector<f64>],
) -> impl Iterator<Item = (f64, &'a [f64])> + Clone {
    weights.iter().copied().zip(vectors.iter().map(|vector| &vector[..]))
}

impl InBlocks {
    pub fn new(
        system: &Resolvent,
        shape: Vec<f64>,
        drives: Vec<Drive>,
        blocks: usize,
        cutoff: Option<f64>,
    ) -> Self {
        let (matrix, reach) = (system.matrix().clone(), system.reach());
        let sources = vec![Vector::zeros(matrix.space()); drives.len() + 1];
        Self {
            matrix,
            reach,
            shape,
            drives,
            blocks,
            cutoff,
            sources,
            basis: Vec::new(),
            width: 0,
            next: blocks as f64 / (2.0 * reach),
        }
    }

    /// Fills the first block, and returns the sources in it and the norms of what was dropped from them.
    fn compress(
        &mut self,
        states: &[f64],
        negligible: f64,
        time: f64,
    ) -> Result<(DMatrix<f64>, Vec<f64>)> {
        let count = self.sources.len();
        self.sources[0].copy_from_slice(&self.shape);
        for (state, source) in states.chunks(self.shape.len()).zip(&mut self.sources[1..]) {
            self.matrix.apply(1.0, state, 0.0, source);
        }
        let columns: Vec<_> =
            (0..count).map(|index| orthonormalize(&mut self.sources, index, count)).collect();
        let triangle = DMatrix::from_columns(&columns);
        let svd = triangle.clone().try_svd(true, false, f64::EPSILON, 1000 * count);
        let (values, left) =
            svd.and_then(|svd| Some((svd.singular_values, svd.u?))).ok_or(Error::diverged(time))?;
        let floor = self
            .cutoff
            .map_or(negligible, |cutoff| cutoff * values[0])
            .max(f64::EPSILON * values[0]);
        self.width = values.iter().filter(|&&value| value > floor).count().max(1);
        let needed = self.basis.len().max(self.width * (self.blocks + 1));
        self.basis.resize_with(needed, || Vector::zeros(self.matrix.space()));
        for (vector, weights) in self.basis[..self.width].iter_mut().zip(left.column_iter()) {
            kernels::combine(None, combination(weights.as_slice(), &self.sources), vector);
        }
        let coordinates = left.tr_mul(&triangle);
        let dropped =
            coordinates.rows_range(self.width..).column_iter().map(|rest| rest.norm()).collect();
        Ok((coordinates.rows(0, self.width).into(), dropped))
    }

    /// Block Arnoldi, one vector at a time (Ruhe 1979). The result has one block of rows more than of columns.
    fn extend(&mut self) -> DMatrix<f64> {
        let (width, size) = (self.width, self.width * self.blocks);
        let column = |index: usize| {
            let (known, rest) = self.basis.split_at_mut(index + width);
            self.matrix.apply(1.0, &known[index], 0.0, &mut rest[0]);
            orthonormalize(&mut self.basis, index + width, size + width)
        };
        DMatrix::from_columns(&(0..size).map(column).collect::<Vec<_>>())
    }
}

impl Strategy for InBlocks {
    fn advance(
        &mut self,
        account: &mut Account,
        span: Span,
        fixed: bool,
        states: &mut [f64],
    ) -> Result<f64> {
        let (runs, points, rate) =
            (self.drives.len(), self.shape.len(), account.rate(span.duration()));
        let norms = states.chunks(points).map(|state| kernels::norm2(state).sqrt());
        let least =
            norms.enumerate().map(|(run, norm)| account.scale(run, norm)).fold(f64::MAX, f64::min);
        let strength = kernels::norm2(&self.shape).sqrt();
        let (sources, dropped) = self.compress(
            states,
            (rate * least / 4.0).min(rate * strength / self.reach),
            span.start(),
        )?;
        let projected = self.extend();
        let (width, size) = (self.width, projected.ncols());
        account.work.applications += (size + runs) as u64;
        // One more block of states stays constant, and feeds the first.
        let mut small =
            projected.rows(0, size).into_owned().resize(size + width, size + width, 0.0);
        small.view_mut((0, size), (width, width)).fill_with_identity();
        let inlet = sources.column(0).into_owned().resize_vertically(size + width, 0.0);
        let (mut share, mut excess) =
            (if fixed { 1.0 } else { (self.next / span.duration().abs()).min(1.0) }, 0.0);
        for _ in 0..MOST_HALVINGS {
            let panels = Panels::new(Span::new(span.start(), span.at(share))?, self.reach);
            let length = panels.span.duration().abs();
            let terms = self
                .drives
                .iter_mut()
                .map(|drive| drive.project(panels, account.span))
                .collect::<Result<Vec<_>>>()?;
            let mut changes = DMatrix::zeros(size + width, runs);
            changes.rows_mut(size, width).copy_from(&sources.columns(1, runs));
            let mut signals = DMatrix::from_vec(TERMS * panels.count, runs, terms.concat());
            Filter::new(&small, &inlet, &RowDVector::zeros(size + width), panels.length())
                .run(&mut changes, &mut signals);
            // The residual grows through the step, so its last value bounds it.
            let residuals = projected.rows(size, width) * changes.rows(0, size);
            let scale = |run: usize| {
                account.peaks[run]
                    .max(height(&terms[run]) * strength / self.reach)
                    .max(f64::MIN_POSITIVE)
            };
            excess = (0..runs)
                .map(|run| residuals.column(run).norm() / (rate * scale(run)))
                .fold(0.0, |most, own| if own <= most { most } else { own });
            let factor = (0.5 / excess).powf(1.0 / self.blocks as f64).clamp(0.2, 2.0);
            if !fixed && (excess > 1.0 || excess.is_nan()) {
                share *= if excess.is_nan() { 0.2 } else { factor };
                account.work.rejected += 1;
                continue;
            }
            self.next = (length * factor).max(if share == 1.0 { self.next } else { 0.0 });
            for (run, state) in states.chunks_mut(points).enumerate() {
                kernels::combine(
                    Some(state),
                    combination(&changes.column(run).as_slice()[..size], &self.basis),
                    &mut self.sources[0],
                );
                state.copy_from_slice(&self.sources[0]);
                account.errors[run] += length
                    * (residuals.column(run).norm()
                        + dropped[run + 1]
                        + dropped[0] * height(&terms[run]));
                account.rounding += f64::EPSILON * account.peaks[run] * (4.0 + length * self.reach);
            }
            return Ok(panels.span.duration());
        }
        Err(Error::not_converged(
            "`block-svd`",
            span.start(),
            excess * account.tolerance,
            MOST_HALVINGS,
            "raise the `degree`",
        ))
    }

    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.width, self.next);
    }

    fn findings(&self) -> Vec<(&'static str, Value)> {
        vec![("block_size", (self.width as f64).into())]
    }
}
