//! Eigenvalues of small dense matrices.

use nalgebra::DMatrix;
use propagant_core::{Complex64, Error, Result};

/// The eigenvalues of a Hermitian matrix in rising order, and its eigenvectors as columns.
pub fn hermitian_eigen(matrix: DMatrix<Complex64>) -> Result<(Vec<f64>, DMatrix<Complex64>)> {
    let sweeps = 100 * matrix.nrows() + 100;
    let failure = || {
        Error::not_converged(
            "the eigenvalue iteration",
            0.0,
            f64::NAN,
            sweeps as u64,
            "check that the matrix is finite",
        )
    };
    let eigen = matrix.try_symmetric_eigen(f64::EPSILON, sweeps).ok_or_else(failure)?;
    let mut order: Vec<usize> = (0..eigen.eigenvalues.len()).collect();
    order.sort_by(|&a, &b| eigen.eigenvalues[a].total_cmp(&eigen.eigenvalues[b]));
    Ok((
        order.iter().map(|&index| eigen.eigenvalues[index]).collect(),
        eigen.eigenvectors.select_columns(&order),
    ))
}

/// The eigenvalues of a unitary matrix, and orthonormal eigenvectors as columns.
///
/// Its Cayley transform is Hermitian, so degenerate eigenvalues get orthogonal vectors too.
pub fn unitary_eigen(matrix: &DMatrix<Complex64>) -> Result<(Vec<Complex64>, DMatrix<Complex64>)> {
    let identity = DMatrix::identity(matrix.nrows(), matrix.nrows());
    // The transform has a pole, which is turned to where it is furthest from the eigenvalues.
    let inverses = (0..7).filter_map(|k| {
        (&identity + matrix * Complex64::cis(0.3 + 0.9 * f64::from(k))).try_inverse()
    });
    let inverse = inverses
        .min_by(|a, b| a.norm().total_cmp(&b.norm()))
        .ok_or_else(|| Error::not_finite("the matrix", "its Cayley transform"))?;
    let (_, vectors) = hermitian_eigen((&inverse - inverse.adjoint()) * Complex64::I)?;
    Ok((vectors.column_iter().map(|vector| vector.dotc(&(matrix * vector))).collect(), vectors))
}

/// Appends the eigenvalues of the upper Hessenberg matrix `h` of this `size`, stored by rows, to
/// `out`, by the shifted QR iteration. It spoils `h`, and allocates nothing.
pub fn hessenberg_eigenvalues(h: &mut [Complex64], size: usize, out: &mut Vec<Complex64>) {
    let at = |row: usize, column: usize| row * size + column;
    for last in (1..size).rev() {
        for sweep in 1..=60 {
            let (a, b, c, d) = (
                h[at(last - 1, last - 1)],
                h[at(last - 1, last)],
                h[at(last, last - 1)],
                h[at(last, last)],
            );
            if c.l1_norm() <= f64::EPSILON * (a.l1_norm() + b.l1_norm() + d.l1_norm()) {
                break;
            }
            // Wilkinson's shift, and now and then another, in case the iteration runs in a circle.
            let root = ((a - d).powu(2) / 4.0 + b * c).sqrt();
            let near = (a + d) / 2.0 + if ((d - a) * root.conj()).re > 0.0 { root } else { -root };
            let shift =
                if sweep % 10 == 0 { d + Complex64::new(0.75, 0.4) * c.l1_norm() } else { near };
            let (mut x, mut y) = (h[0] - shift, h[at(1, 0)]);
            for k in 0..last {
                let length = (x.norm_sqr() + y.norm_sqr()).sqrt();
                let (cos, sin) = if length > 0.0 {
                    (x / length, y / length)
                } else {
                    (Complex64::ONE, Complex64::ZERO)
                };
                for column in k.saturating_sub(1)..=last {
                    let (upper, lower) = (h[at(k, column)], h[at(k + 1, column)]);
                    (h[at(k, column)], h[at(k + 1, column)]) =
                        (cos.conj() * upper + sin.conj() * lower, cos * lower - sin * upper);
                }
                for row in 0..=last.min(k + 2) {
                    let (left, right) = (h[at(row, k)], h[at(row, k + 1)]);
                    (h[at(row, k)], h[at(row, k + 1)]) =
                        (left * cos + right * sin, right * cos.conj() - left * sin.conj());
                }
                if k + 1 < last {
                    (x, y) = (h[at(k + 1, k)], h[at(k + 2, k)]);
                    // Past a zero below the diagonal there is no bulge, and the shift enters anew.
                    if x.l1_norm() + y.l1_norm() <= f64::EPSILON * h[at(k + 2, k + 1)].l1_norm() {
                        (h[at(k + 1, k)], h[at(k + 2, k)]) = (Complex64::ZERO, Complex64::ZERO);
                        (x, y) = (h[at(k + 1, k + 1)] - shift, h[at(k + 2, k + 1)]);
                    }
                }
            }
        }
        out.push(h[at(last, last)]);
    }
    out.extend(h.first().filter(|_| size > 0));
}
