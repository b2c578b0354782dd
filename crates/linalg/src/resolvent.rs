//! Shifted systems `(s - G)x = r` of a real sparse matrix, by LU.

use std::sync::Arc;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::lu::{LuRef, NumericLu, SymbolicLu, factorize_symbolic_lu};
use faer::sparse::{SparseColMat, Triplet};
use faer::traits::ComplexField;
use faer::{Conj, MatMut, Par};
use propagant_core::{Complex64, Error, Operator, Result, Scalar, Space, kernels};
use sprs::{CsMatI, TriMatI};

use crate::Matrix;

/// A real matrix `G`, ready to be inverted at any shift. A clone shares its entries.
///
/// Only its first `kept` unknowns enter the LU. The others are eliminated by substitution, which
/// needs their own block of `G` to be lower triangular.
#[derive(Clone, Debug)]
pub struct Resolvent {
    matrix: Matrix<f64>,
    rows: Arc<CsMatI<f64, u32, usize>>,
    kept: usize,
    reach: f64,
}

impl Resolvent {
    /// From `(row, column, value)`. Entries in one place add up.
    pub fn new(
        size: usize,
        kept: usize,
        entries: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self> {
        if kept > size || size >= u32::MAX as usize {
            return Err(Error::invalid(
                "kept",
                format!("{kept} of {size}"),
                "keep at most all of fewer than 4e9 unknowns",
            ));
        }
        let mut triplets = TriMatI::<f64, u32>::new((size, size));
        for (row, column, value) in entries.into_iter().filter(|entry| entry.2 != 0.0) {
            if row.max(column) >= size || (kept..column).contains(&row) {
                let cure = "keep it inside the matrix, and let an eliminated unknown depend on no later one";
                return Err(Error::invalid("an entry", format!("at ({row}, {column})"), cure));
            }
            triplets.add_triplet(row, column, value);
        }
        let rows = triplets.to_csr::<usize>();
        drop(triplets);
        let matrix = Matrix::from_sparse(rows.view())?;
        let reach = matrix.bounds().map_or(0.0, |bounds| bounds.reach());
        Ok(Self { matrix, rows: Arc::new(rows), kept, reach })
    }

    /// Declares a bound of the eigenvalues' moduli that is tighter than the entries show.
    #[must_use]
    pub fn with_reach(self, reach: f64) -> Self {
        Self { reach, ..self }
    }

    /// `G` itself.
    pub fn matrix(&self) -> &Matrix<f64> {
        &self.matrix
    }

    /// A bound of the moduli of its eigenvalues.
    pub fn reach(&self) -> f64 {
        self.reach
    }

    /// The operator `(shift - G)⁻¹`. Where that does not exist, it is an error or its values are not finite.
    pub fn real(&self, shift: f64) -> Result<Box<dyn Operator<f64>>> {
        Ok(Box::new(self.factor(shift)?))
    }

    /// The same for a complex shift.
    pub fn complex(&self, shift: Complex64) -> Result<Box<dyn Operator<Complex64>>> {
        Ok(Box::new(self.factor(shift)?))
    }

    fn factor<S: Scalar + ComplexField>(&self, shift: S) -> Result<Inverse<S>> {
        let failed = |cause: &dyn std::fmt::Debug| {
            let reason =
                format!("at the shift {} could not be factored ({cause:?})", shift.complex());
            Error::unsuitable("the system", reason, "move the shift, or make the system smaller")
        };
        let own = |row: usize| self.rows.get(row, row).copied().unwrap_or(0.0);
        let pivots: Vec<S> = (self.kept..self.matrix.size())
            .map(|row| S::ONE / (shift - S::from(own(row))))
            .collect();
        let reduced = SparseColMat::<u32, S>::try_new_from_triplets(
            self.kept,
            self.kept,
            &self.reduced(shift, &pivots),
        )
        .map_err(|error| failed(&error))?;
        let symbolic = factorize_symbolic_lu(reduced.symbolic(), Default::default())
            .map_err(|error| failed(&error))?;
        let threads = if self.kept > 50_000 { Par::rayon(0) } else { Par::Seq };
        let room = symbolic.factorize_numeric_lu_scratch::<S>(threads, Default::default());
        let (mut numeric, mut room) =
            (NumericLu::new(), MemBuffer::try_new(room).map_err(|error| failed(&error))?);
        symbolic
            .factorize_numeric_lu(
                &mut numeric,
                reduced.as_ref(),
                threads,
                MemStack::new(&mut room),
                Default::default(),
            )
            .map_err(|error| failed(&error))?;
        Ok(Inverse {
            room: MemBuffer::new(symbolic.solve_in_place_scratch::<S>(1, Par::Seq)),
            solution: vec![S::ZERO; self.matrix.size()],
            system: self.clone(),
            pivots,
            symbolic,
            numeric,
        })
    }

    /// The entries of the Schur complement.
    fn reduced<S: Scalar>(&self, shift: S, pivots: &[S]) -> Vec<Triplet<u32, u32, S>> {
        let (mut entries, mut pending) = (Vec::new(), Vec::new());
        for row in 0..self.kept {
            let first = entries.len();
            entries.push(Triplet::new(row as u32, row as u32, shift));
            pending.push((row, -S::ONE));
            while let Some((from, factor)) = pending.pop() {
                for (column, value) in self.row(from) {
                    let known =
                        entries[first..].iter_mut().find(|entry| entry.col as usize == column);
                    match (column.checked_sub(self.kept), known) {
                        (Some(_), _) if column == from => {}
                        (Some(index), _) => pending.push((column, factor * pivots[index] * value)),
                        (None, Some(entry)) => entry.val += factor * value,
                        (None, None) => {
                            entries.push(Triplet::new(row as u32, column as u32, factor * value))
                        }
                    }
                }
            }
        }
        entries
    }

    #[inline]
    fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let range = self.rows.indptr().outer_inds_sz(row);
        let columns = self.rows.indices()[range.clone()].iter().map(|&column| column as usize);
        columns.zip(self.rows.data()[range].iter().copied())
    }
}

struct Inverse<S> {
    system: Resolvent,
    /// `1/(s - Gᵢᵢ)` for each eliminated unknown.
    pivots: Vec<S>,
    symbolic: SymbolicLu<u32>,
    numeric: NumericLu<u32, S>,
    room: MemBuffer,
    solution: Vec<S>,
}

impl<S: Scalar + ComplexField> Operator<S> for Inverse<S> {
    fn space(&self) -> &Space {
        self.system.matrix.space()
    }

    fn apply(&mut self, alpha: S, r: &[S], beta: S, y: &mut [S]) {
        let Self { system, pivots, solution: x, .. } = self;
        let kept = system.kept;
        // What the unknowns in `columns` add to the right-hand side of `row`.
        let pushed = |row: usize, columns: std::ops::Range<usize>, x: &[S]| {
            let inside = system.row(row).filter(|(column, _)| columns.contains(column));
            inside.fold(r[row], |sum, (column, value)| sum + x[column] * value)
        };
        let substitute = |first: usize, x: &mut [S]| {
            for (row, &pivot) in (kept..).zip(&*pivots) {
                x[row] = pivot * pushed(row, first..row, x);
            }
        };
        substitute(kept, x);
        for row in 0..kept {
            x[row] = pushed(row, kept..x.len(), x);
        }
        LuRef::new_unchecked(&self.symbolic, &self.numeric).solve_in_place_with_conj(
            Conj::No,
            MatMut::from_column_major_slice_mut(&mut x[..kept], kept, 1),
            Par::Seq,
            MemStack::new(&mut self.room),
        );
        substitute(0, x);
        kernels::axpby(alpha, x, beta, y);
    }
}
