//! The kinetic matrices of axes with Gauss's nodes.

use nalgebra::DMatrix;
pub use propagant_linalg::Orthogonal as Family;

/// The orthogonal matrix with a row for each function and a column for each of `roots`.
fn transform(family: Family, roots: &[f64]) -> DMatrix<f64> {
    let values = roots.iter().flat_map(|&x| family.functions(x).take(roots.len()));
    let mut matrix = DMatrix::from_iterator(roots.len(), roots.len(), values);
    matrix.column_iter_mut().for_each(|mut column| column /= column.norm());
    matrix
}

/// The symmetric matrix of `-d²/dx²`, or of `L²`, on `roots`.
pub fn curvature(family: Family, roots: &[f64]) -> DMatrix<f64> {
    let count = roots.len();
    let entry = |i: usize, j: usize| match (family, i.abs_diff(j), i.max(j) as f64) {
        (Family::Hermite, 0, k) => k + 0.5,
        (Family::Hermite, 2, k) => -(k * (k - 1.0)).sqrt() / 2.0,
        (Family::Legendre, 0, l) => l * (l + 1.0),
        (Family::Laguerre, 0, _) => {
            (4.0 + (4 * count + 2) as f64 * roots[i] - roots[i].powi(2)) / (12.0 * roots[i].powi(2))
        }
        (Family::Laguerre, apart, _) => {
            (-1f64).powi(apart as i32) * (roots[i] + roots[j])
                / ((roots[i] * roots[j]).sqrt() * (roots[i] - roots[j]).powi(2))
        }
        _ => 0.0,
    };
    let matrix = DMatrix::from_fn(count, count, entry);
    if family == Family::Laguerre {
        return matrix;
    }
    let transform = transform(family, roots);
    transform.transpose() * matrix * transform
}
