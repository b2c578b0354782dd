//! Linear systems in a Krylov space.

use propagant_core::{Operator, Scalar};

use crate::KrylovSpace;

/// The `w` that makes `‖Hw - e₁‖` least, and that least norm. `H` is upper Hessenberg with this
/// `entry(row, column)`, and has as many `rows` as `columns`, or one more.
pub fn solve_hessenberg<S: Scalar>(
    rows: usize,
    columns: usize,
    entry: impl Fn(usize, usize) -> S,
) -> (Vec<S>, f64) {
    // Each row carries its right-hand side as its last entry.
    let row = |index: usize| -> Vec<S> {
        let entries = (0..columns).map(|k| if k + 1 >= index { entry(index, k) } else { S::ZERO });
        entries.chain([f64::from(index == 0).into()]).collect()
    };
    let mut triangle = vec![row(0)];
    for k in 0..rows - 1 {
        let (upper, mut lower) = (&mut triangle[k], row(k + 1));
        let length = upper[k].modulus().hypot(lower[k].modulus());
        if length > 0.0 {
            let (cos, sin) = (upper[k] / length, lower[k] / length);
            for (a, b) in upper[k..].iter_mut().zip(&mut lower[k..]) {
                (*a, *b) = (cos.conj() * *a + sin.conj() * *b, cos * *b - sin * *a);
            }
        }
        triangle.push(lower);
    }
    let mut w = vec![S::ZERO; columns];
    for k in (0..columns).rev() {
        let known: S = (k + 1..columns).map(|column| triangle[k][column] * w[column]).sum();
        w[k] = (triangle[k][columns] - known) / triangle[k][k];
    }
    (w, triangle.get(columns).map_or(0.0, |rest| rest[columns].modulus()))
}

/// Solves `(shift + scale·A)x = b` by one cycle of GMRES (Saad and Schultz 1986) in `basis`, whose size
/// then tells the iterations. It returns the relative residual, which the caller must hold against
/// `tolerance`: the basis may fill up first.
pub fn gmres<S: Scalar>(
    basis: &mut KrylovSpace<S>,
    operator: &mut dyn Operator<S>,
    (shift, scale): (S, S),
    b: &[S],
    tolerance: f64,
    x: &mut [S],
) -> f64 {
    basis.start(b, false);
    let (mut w, mut residual) = (Vec::new(), f64::from(!basis.is_exhausted()));
    while residual > tolerance && !basis.is_exhausted() && basis.size() < basis.capacity() {
        basis.extend(operator, basis.size() + 1);
        (w, residual) = solve_hessenberg(basis.size() + 1, basis.size(), |row, column| {
            scale * basis.entry(row, column) + if row == column { shift } else { S::ZERO }
        });
    }
    w.iter_mut().for_each(|w| *w *= basis.start_norm());
    basis.combine(&w, x);
    residual
}
