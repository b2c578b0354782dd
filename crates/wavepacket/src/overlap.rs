//! The overlaps of the functions of two frames, in closed form.
//!
//! Their generating function is the Gaussian `m·exp(b·y + y·Sy/2)` of both sets of indices, whose derivatives obey a recurrence.

use std::f64::consts::{LN_2, SQRT_2};

use propagant_core::{Complex64, kernels};

use crate::frame::log_determinant;
use crate::indices::Link;
use crate::{Column, Frame, IndexSet, Packet, Square};

/// `m`, `b` and `S`. The indices of `left` come first.
fn gaussian(left: &Frame, right: &Frame) -> (Complex64, Column, Square) {
    let (size, i, hbar) = (left.dimension(), Complex64::I, left.hbar);
    let [shift, boost] = [&right.q - &left.q, &right.p - &left.p]
        .map(|own| own.map(|own| Complex64::from(own / hbar.sqrt())));
    let (inverses, curvature) = ([left.inverse().conjugate(), right.inverse()], right.curvature());
    let (width, bent) = ((&curvature - left.curvature().conjugate()) * -i, &curvature * &shift);
    let source = (boost - &bent) * i;
    let spread = width.clone().try_inverse().unwrap_or_else(|| &width * Complex64::from(f64::NAN));
    let stacked = Square::from_fn(2 * size, size, |row, column| {
        SQRT_2 * inverses[row / size][(row % size, column)]
    });

    let (mut linear, mut quadratic) =
        (&stacked * &spread * &source, &stacked * &spread * stacked.transpose());
    linear.rows_mut(size, size).gemv((-SQRT_2).into(), &inverses[1], &shift, Complex64::ONE);
    for (side, factor) in [left.big_q.clone(), right.big_q.conjugate()].iter().enumerate() {
        let mut block = quadratic.view_mut((side * size, side * size), (size, size));
        block.gemm(-Complex64::ONE, &inverses[side], factor, Complex64::ONE);
    }
    let sizes = (left.big_q.determinant() * right.big_q.determinant()).norm().ln();
    let phase = (right.action - left.action - right.p.dot(&(&right.q - &left.q))) / hbar
        + (left.angle - right.angle) / 2.0;
    let exponent = source.dot(&(&spread * &source)) + i * shift.dot(&bent) - log_determinant(width)
        + size as f64 * LN_2
        - sizes;
    ((exponent / 2.0 + i * phase).exp(), linear, quadratic)
}

/// The coefficients of `packet` in the first `rows` functions of another basis.
pub fn expand(packet: &Packet, frame: &Frame, set: &IndexSet, rows: usize) -> Vec<Complex64> {
    let ((first, linear, quadratic), size) = (gaussian(frame, &packet.frame), frame.dimension());
    let (mut table, mut sum) =
        (vec![Complex64::ZERO; rows * packet.used()], vec![Complex64::ZERO; rows]);
    // What the lower members of `set` in a column give to a step along one of the 2d axes.
    let from_rows = |column: &[Complex64], row: usize, axis: usize| {
        let lower = |link: &Link| quadratic[(axis, link.axis)] * link.root * column[link.lower];
        linear[axis] * column[row] + set.links(row).iter().map(lower).sum::<Complex64>()
    };
    table[0] = first;
    for row in 1..rows {
        let step = steepest(set, row);
        table[row] = from_rows(&table, step.lower, step.axis) / step.root;
    }
    for member in 1..packet.used() {
        let (step, (earlier, column)) =
            (steepest(&packet.set, member), table.split_at_mut(member * rows));
        let (axis, column, of) = (size + step.axis, &mut column[..rows], |member: usize| {
            &earlier[member * rows..][..rows]
        });
        column
            .iter_mut()
            .enumerate()
            .for_each(|(row, entry)| *entry = from_rows(of(step.lower), row, axis));
        for link in packet.set.links(step.lower) {
            kernels::axpy(quadratic[(axis, size + link.axis)] * link.root, of(link.lower), column);
        }
        kernels::scale(step.root.recip().into(), column);
    }
    table
        .chunks(rows)
        .zip(packet.coefficients())
        .for_each(|(column, &own)| kernels::axpy(own, column, &mut sum));
    sum
}

/// The step to a member that divides by the most, and so is the most stable.
fn steepest(set: &IndexSet, member: usize) -> Link {
    *set.links(member)
        .iter()
        .max_by(|a, b| a.root.total_cmp(&b.root))
        .expect("only zero has no link")
}
