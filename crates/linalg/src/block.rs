//! A few long vectors, with their products and combinations as matrix products piece by piece.

use std::ops::Range;

use nalgebra::DMatrix;
use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, s};
use propagant_core::{Complex64, Scalar};
use rayon::prelude::*;

/// The entries of each vector that are worked on together.
const PIECE: usize = 1024;

pub(crate) struct Block<S> {
    values: Vec<S>,
    length: usize,
    /// A little more than the length, so that the vectors fall into different sets of the cache.
    stride: usize,
}

/// Brings a piece into the cache row by row. The matrix product would read all rows at once, which the memory serves far more slowly.
fn fetch<S: Scalar>(piece: ArrayView2<'_, S>) {
    for row in piece.rows() {
        let numbers: &[u64] = bytemuck::cast_slice(row.to_slice().unwrap_or_default());
        std::hint::black_box(numbers.iter().step_by(8).fold(0, |bits, number| bits | number));
    }
}

impl<S: Scalar> Block<S> {
    pub fn new(count: usize, length: usize) -> Self {
        let stride = length.next_multiple_of(8) + 40;
        Self { values: bytemuck::zeroed_vec(count * stride), length, stride }
    }

    pub fn vector(&self, index: usize) -> &[S] {
        &self.values[index * self.stride..][..self.length]
    }

    pub fn vectors_mut(&mut self) -> impl Iterator<Item = &mut [S]> {
        self.values.chunks_mut(self.stride).map(|vector| &mut vector[..self.length])
    }

    fn piece(&self, rows: Range<usize>, start: usize) -> ArrayView2<'_, S> {
        let whole =
            ArrayView2::from_shape((self.values.len() / self.stride, self.stride), &self.values)
                .expect("it is whole rows");
        whole.slice_move(s![rows, start..self.length.min(start + PIECE)])
    }

    /// `⟨own i|other j⟩` for the vectors in `rows` and in `columns`. The sum does not depend on the threads.
    pub fn products(
        &self,
        rows: Range<usize>,
        other: &Self,
        columns: Range<usize>,
    ) -> DMatrix<Complex64> {
        let of_piece = |start: usize| {
            let (left, right) =
                (self.piece(rows.clone(), start), other.piece(columns.clone(), start));
            fetch(left);
            fetch(right);
            if S::IS_COMPLEX {
                left.mapv(Scalar::conj).dot(&right.t())
            } else {
                left.dot(&right.t())
            }
        };
        let parts: Vec<_> = (0..self.length).into_par_iter().step_by(PIECE).map(of_piece).collect();
        DMatrix::from_fn(rows.len(), columns.len(), |row, column| {
            parts.iter().map(|part| part[(row, column)].complex()).sum()
        })
    }

    /// Replaces the vectors from `first` on by combinations of those from `from` on, one for each column of `weights`.
    pub fn combine(&mut self, from: usize, weights: &DMatrix<Complex64>, first: usize) {
        let ((inputs, outputs), count) = (weights.shape(), self.values.len() / self.stride);
        let weights = Array2::from_shape_fn((outputs, inputs), |(output, input)| {
            S::project(weights[(input, output)])
        });
        let mut whole = ArrayViewMut2::from_shape((count, self.stride), &mut self.values)
            .expect("it is whole rows")
            .slice_move(s![.., ..self.length]);
        let pieces: Vec<_> = whole.axis_chunks_iter_mut(Axis(1), PIECE).collect();
        pieces.into_par_iter().for_each_init(
            || Array2::zeros((outputs, PIECE.min(self.length))),
            |room, mut piece| {
                let mut room = room.slice_mut(s![.., ..piece.ncols()]);
                fetch(piece.slice(s![from..from + inputs, ..]));
                general_mat_mul(
                    S::ONE,
                    &weights,
                    &piece.slice(s![from..from + inputs, ..]),
                    S::ZERO,
                    &mut room,
                );
                piece.slice_mut(s![first..first + outputs, ..]).assign(&room);
            },
        );
    }
}
