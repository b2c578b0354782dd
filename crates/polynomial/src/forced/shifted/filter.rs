//! The small equation `u' = Mu + r(t)b` with the output `c·u`, solved panel by panel.
//!
//! It is exact for any `M`, stiff or defective: a Taylor series serves a tiny panel, which is then
//! doubled. Input and output are Legendre series, so filters can be chained.

use std::sync::LazyLock;

use propagant_core::kernels;
use propagant_linalg::nalgebra::{DMatrix, DVector, RowDVector};

use crate::forced::panels::{NODES, TERMS, polynomials};

/// The terms of the Taylor series, which suffice up to this norm.
const ORDER: usize = 15;
const SMALL: f64 = 0.5;

/// Integration from 0, repeated 0, 1, … times, on Legendre series.
static INTEGRALS: LazyLock<Vec<DMatrix<f64>>> = LazyLock::new(|| {
    let size = TERMS + ORDER + 1;
    let once = DMatrix::from_fn(size, size, |row, column| {
        match (row.abs_diff(column), row.max(column) as f64) {
            (0, 0.0) => 0.5,
            (1, k) => (row as f64 - column as f64) / (2.0 * (4.0 * k * k - 1.0).sqrt()),
            _ => 0.0,
        }
    });
    let powers =
        std::iter::successors(Some(DMatrix::identity(size, size)), |power| Some(&once * power));
    powers.take(ORDER + 2).map(|power| power.view((0, 0), (TERMS, TERMS)).into()).collect()
});

/// From a series on a panel to its series on the first and on the second half.
static HALVES: LazyLock<[DMatrix<f64>; 2]> = LazyLock::new(|| {
    [0.0, 1.0].map(|half| {
        let term = |node: &crate::forced::panels::Node| {
            DVector::from_row_slice(&node.polynomials)
                * RowDVector::from_row_slice(&polynomials((half + node.at) / 2.0))
                * node.weight
        };
        NODES.iter().map(term).sum()
    })
});

/// The map from the state at the start of a panel and the input on it, to the state at its end and the output on it.
pub struct Filter(DMatrix<f64>);

impl Filter {
    pub fn new(matrix: &DMatrix<f64>, b: &DVector<f64>, c: &RowDVector<f64>, length: f64) -> Self {
        let size = matrix.nrows();
        let norm = matrix.column_iter().map(|column| column.lp_norm(1)).fold(0.0, f64::max);
        let doublings = (norm * length.abs() / SMALL).log2().ceil().clamp(0.0, 200.0);
        let tiny = length * (-doublings).exp2();
        let (a, identity) = (matrix * tiny, DMatrix::identity(size, size));
        let mut carry =
            (1..=ORDER).rev().fold(identity.clone(), |sum, n| &identity + &a * sum / n as f64);
        let (mut intake, mut outlet) = (DMatrix::zeros(size, TERMS), DMatrix::zeros(TERMS, size));
        let (mut through, mut right, mut left) =
            (DMatrix::zeros(TERMS, TERMS), b * tiny, c.clone());
        for pair in INTEGRALS.windows(2) {
            let mirrored = RowDVector::from_fn(TERMS, |_, k| {
                pair[0][(k, 0)] * if k % 2 == 0 { 1.0 } else { -1.0 }
            });
            intake += &right * mirrored;
            outlet += pair[0].column(0) * &left;
            through += &pair[1] * c.tr_dot(&right);
            (right, left) = (&a * right, left * &a);
        }
        let [first, second] = &*HALVES;
        for _ in 0..doublings as usize {
            let early = &intake * first;
            through = (first.tr_mul(&(&through * first))
                + second.tr_mul(&(&through * second + &outlet * &early)))
                / 2.0;
            outlet = (first.tr_mul(&outlet) + second.tr_mul(&(&outlet * &carry))) / 2.0;
            intake = &carry * early + intake * second;
            carry = &carry * &carry;
        }
        let mut whole = DMatrix::zeros(size + TERMS, size + TERMS);
        for (corner, block) in
            [((0, 0), carry), ((0, size), intake), ((size, 0), outlet), ((size, size), through)]
        {
            whole.view_mut(corner, block.shape()).copy_from(&block);
        }
        Self(whole)
    }

    /// Takes each column of `states` through all panels, and replaces the same column of `signals` by its output.
    pub fn run(&self, states: &mut DMatrix<f64>, signals: &mut DMatrix<f64>) {
        let (size, runs) = states.shape();
        let (mut now, mut next) = (
            states.clone().resize_vertically(size + TERMS, 0.0),
            DMatrix::zeros(size + TERMS, runs),
        );
        for first in (0..signals.nrows()).step_by(TERMS) {
            now.rows_mut(size, TERMS).copy_from(&signals.rows(first, TERMS));
            // A state that has died away would otherwise go on in slow subnormal numbers.
            now.apply(|value| *value = if value.abs() < 1e-200 { 0.0 } else { *value });
            if runs == 1 {
                let columns = self.0.as_slice().chunks(size + TERMS);
                kernels::combine(
                    None,
                    now.as_slice().iter().copied().zip(columns),
                    next.as_mut_slice(),
                );
            } else {
                next.gemm(1.0, &self.0, &now, 0.0);
            }
            signals.rows_mut(first, TERMS).copy_from(&next.rows(size, TERMS));
            std::mem::swap(&mut now, &mut next);
        }
        states.copy_from(&now.rows(0, size));
    }
}

/// Bounds of the integral of a signal's modulus over each panel.
pub fn areas(signal: &[f64], length: f64) -> impl Iterator<Item = f64> {
    signal.chunks(TERMS).map(move |terms| kernels::norm2(terms).sqrt() * length.abs())
}
