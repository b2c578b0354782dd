//! Stored matrices as operators.

use std::sync::{Arc, OnceLock};

use nalgebra::{Dim, RawStorage};
use ndarray::ArrayView2;
use propagant_core::{
    Bounds, Complex64, Error, Operator, Recurrence, Result, Scalar, Space, Structure,
};
use sprs::{CsMat, CsMatViewI, SpIndex, TriMat};

use crate::packed::{self, Packed};

/// A part of a matrix counts as absent if it is this small beside the rest.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// A square matrix that acts on vectors of `S`. Its structure and safe bounds are found when it is
/// made, and a clone shares its entries.
///
/// The real and the imaginary part are stored apart, so a real matrix costs only real arithmetic.
#[derive(Clone, Debug)]
pub struct Matrix<S> {
    space: Space,
    parts: Vec<(S, Arc<Part>)>,
    bounds: Bounds,
}

#[derive(Debug)]
struct Part {
    packed: Packed,
    transposed: OnceLock<Option<Packed>>,
}

impl<S: Scalar> Matrix<S> {
    /// The zero matrix.
    pub fn zeros(size: usize) -> Self {
        let bounds = Bounds::real(0.0, 0.0).expect("0 is finite");
        Self { space: Space::euclidean(size), parts: Vec::new(), bounds }
    }

    /// From `(row, column, value)`. Entries in one place add up.
    pub fn from_entries<T: Scalar>(
        size: usize,
        entries: impl IntoIterator<Item = (usize, usize, T)>,
    ) -> Result<Self> {
        let mut triplets = TriMat::new((size, size));
        for (row, column, value) in entries.into_iter().filter(|entry| entry.2 != T::ZERO) {
            if row.max(column) >= size {
                return Err(Error::invalid(
                    "an entry",
                    format!("at ({row}, {column})"),
                    format!("the matrix has size {size}"),
                ));
            }
            triplets.add_triplet(row, column, value);
        }
        Self::from_sparse(triplets.to_csr::<usize>().view())
    }

    /// From an ndarray array, in any memory order.
    pub fn from_array<T: Scalar>(array: ArrayView2<'_, T>) -> Result<Self> {
        let entries = array.indexed_iter().map(|((row, column), &value)| (row, column, value));
        Self::from_entries(square(array.dim())?, entries)
    }

    /// From a nalgebra matrix.
    pub fn from_nalgebra<T: Scalar, R: Dim, C: Dim>(
        matrix: &nalgebra::Matrix<T, R, C, impl RawStorage<T, R, C>>,
    ) -> Result<Self> {
        let size = square(matrix.shape())?;
        Self::from_entries(
            size,
            (0..size)
                .flat_map(|row| (0..size).map(move |column| (row, column, matrix[(row, column)]))),
        )
    }

    /// From a sprs matrix, stored by rows or by columns.
    pub fn from_sparse<T: Scalar, I: SpIndex, P: SpIndex>(
        matrix: CsMatViewI<'_, T, I, P>,
    ) -> Result<Self> {
        let size = square(matrix.shape())?;
        for (value, (row, column)) in matrix.iter() {
            let place = || format!("row {}, column {}", row.index(), column.index());
            if !value.complex().is_finite() {
                return Err(Error::not_finite("the matrix", place()));
            }
            if !S::IS_COMPLEX && value.complex().im != 0.0 {
                return Err(Error::invalid(
                    "the matrix",
                    format!("complex at {}", place()),
                    "let it act on complex vectors",
                ));
            }
        }
        let other = matrix.to_other_storage();
        let (rows, columns) =
            if matrix.is_csr() { (matrix, other.view()) } else { (other.view(), matrix) };
        let part = |factor: Complex64, of: fn(Complex64) -> f64| {
            let packed = Packed::new(size, |row| {
                line(rows, row).map(|(column, value)| (column, of(value)))
            })?;
            Some((S::project(factor), Arc::new(Part { packed, transposed: OnceLock::new() })))
        };
        let imaginary = T::IS_COMPLEX.then(|| part(Complex64::I, |z| z.im)).flatten();
        let parts = part(Complex64::ONE, |z| z.re).into_iter().chain(imaginary).collect();
        Ok(Self { space: Space::euclidean(size), parts, bounds: gershgorin(rows, columns)? })
    }

    /// The number of its rows.
    pub fn size(&self) -> usize {
        self.space.dimension()
    }

    /// This matrix times `factor`, sharing its entries. `-i` turns a Hamiltonian into a generator.
    #[must_use]
    pub fn scaled(&self, factor: S) -> Self {
        let parts = self.parts.iter().map(|(own, part)| (*own * factor, part.clone())).collect();
        Self { space: self.space.clone(), parts, bounds: self.bounds.scaled(factor.complex()) }
    }

    /// Its diagonal.
    pub fn diagonal(&self) -> Vec<S> {
        let mut diagonal = vec![S::ZERO; self.size()];
        self.entries()
            .filter(|entry| entry.0 == entry.1)
            .for_each(|(row, _, value)| diagonal[row] += value);
        diagonal
    }

    /// Its entries as `(row, column, value)`, in no order. A complex one comes as two that add up.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, S)> {
        self.parts().flat_map(|(factor, packed)| {
            packed.entries().map(move |(row, column, value)| (row, column, factor * value))
        })
    }

    pub(crate) fn parts(&self) -> impl Iterator<Item = (S, &Packed)> + Clone {
        self.parts.iter().map(|(factor, part)| (*factor, &part.packed))
    }

    /// `y ← y + αA†x`. The transposes are made at the first call.
    pub(crate) fn add_adjoint(&self, alpha: S, x: &[S], y: &mut [S]) {
        let parts = self.parts.iter().filter_map(|(factor, part)| {
            let transposed = part.transposed.get_or_init(|| {
                let mut triplets = TriMat::new((self.size(), self.size()));
                part.packed
                    .entries()
                    .for_each(|(row, column, value)| triplets.add_triplet(column, row, value));
                let rows: CsMat<f64> = triplets.to_csr();
                Packed::new(self.size(), |row| {
                    line(rows.view(), row).map(|(column, value)| (column, value.re))
                })
            });
            Some((factor.conj(), transposed.as_ref()?))
        });
        packed::recur(parts, product(alpha, S::ONE), x, y, None);
    }
}

/// The step that is just `y ← αAx + βy`.
pub(crate) fn product<S: Scalar>(alpha: S, beta: S) -> Recurrence<S> {
    Recurrence { alpha, shift: S::ZERO, beta, weight: S::ZERO }
}

/// Bounds of no width on one side tell the structure. A zero operator counts as skew.
pub(crate) fn structure_of(bounds: Bounds) -> Structure {
    match (bounds.re(), bounds.im()) {
        ((0.0, 0.0), _) => Structure::Skew,
        (_, (0.0, 0.0)) => Structure::Hermitian,
        _ => Structure::General,
    }
}

fn square((rows, columns): (usize, usize)) -> Result<usize> {
    if rows == columns && (1..u32::MAX as usize).contains(&rows) {
        return Ok(rows);
    }
    Err(Error::invalid(
        "the matrix",
        format!("of size {rows} × {columns}"),
        "give a square one, with 1 to 4e9 rows",
    ))
}

/// One row of a matrix stored by rows, or one column of one stored by columns.
fn line<T: Scalar, I: SpIndex, P: SpIndex>(
    matrix: CsMatViewI<'_, T, I, P>,
    index: usize,
) -> impl Iterator<Item = (usize, Complex64)> {
    let range = matrix.indptr().outer_inds_sz(index);
    let (_, indices, values) = matrix.into_raw_storage();
    indices[range.clone()]
        .iter()
        .zip(&values[range])
        .map(|(index, value)| (index.index(), value.complex()))
}

/// Gershgorin's discs of the Hermitian and of the skew part enclose the numerical range.
fn gershgorin<T: Scalar, I: SpIndex, P: SpIndex>(
    rows: CsMatViewI<'_, T, I, P>,
    columns: CsMatViewI<'_, T, I, P>,
) -> Result<Bounds> {
    let mut ranges = [(f64::INFINITY, f64::NEG_INFINITY); 2];
    for index in 0..rows.rows() {
        let (mut row, mut column) = (line(rows, index).peekable(), line(columns, index).peekable());
        let (mut centre, mut radii) = (Complex64::ZERO, [0.0; 2]);
        while let Some(next) =
            [row.peek(), column.peek()].into_iter().flatten().map(|entry| entry.0).min()
        {
            let entry =
                row.next_if(|entry| entry.0 == next).map_or(Complex64::ZERO, |entry| entry.1);
            let mirror = column
                .next_if(|entry| entry.0 == next)
                .map_or(Complex64::ZERO, |entry| entry.1.conj());
            if next == index {
                centre = entry;
            } else {
                radii = [
                    radii[0] + (entry + mirror).norm_sqr().sqrt() / 2.0,
                    radii[1] + (entry - mirror).norm_sqr().sqrt() / 2.0,
                ];
            }
        }
        for ((range, centre), radius) in ranges.iter_mut().zip([centre.re, centre.im]).zip(radii) {
            *range = (range.0.min(centre - radius), range.1.max(centre + radius));
        }
    }
    let sizes = ranges.map(|(low, high)| high.max(-low));
    let [re, im] =
        [0, 1].map(|k| if sizes[k] <= ROUNDING * sizes[1 - k] { (0.0, 0.0) } else { ranges[k] });
    Bounds::new(re, im).map_err(|_| {
        Error::invalid("the matrix", "so large that its norm overflows", "change the units")
    })
}

impl<S: Scalar> Operator<S> for Matrix<S> {
    fn space(&self) -> &Space {
        &self.space
    }

    fn apply(&mut self, alpha: S, x: &[S], beta: S, y: &mut [S]) {
        self.recur(product(alpha, beta), x, y, None);
    }

    fn recur(&mut self, step: Recurrence<S>, x: &[S], y: &mut [S], sum: Option<&mut [S]>) {
        assert_eq!(x.len(), self.size(), "the vector does not fit the matrix");
        packed::recur(self.parts(), step, x, y, sum);
    }

    fn apply_adjoint(&mut self, alpha: S, x: &[S], beta: S, y: &mut [S]) -> Result<()> {
        propagant_core::kernels::scale(beta, y);
        self.add_adjoint(alpha, x, y);
        Ok(())
    }

    fn structure(&self) -> Structure {
        structure_of(self.bounds)
    }

    fn bounds(&self) -> Option<Bounds> {
        Some(self.bounds)
    }
}
