//! The terms of a Lindblad equation, as matrices that act on a density matrix stored row by row.

use propagant_core::{Complex64, Result};
use sprs::{CsMat, TriMat};

use crate::Matrix;

type Entry = (usize, usize, Complex64);

/// `ρ → Gρ + ρG†`. For `G = -iH` that is the commutator `-i[H, ρ]`.
pub fn lifted(generator: &Matrix<Complex64>) -> Result<Matrix<Complex64>> {
    let size = generator.size();
    Matrix::from_entries(size * size, both_sides(size, generator.entries()))
}

/// `ρ → LρL† - (L†Lρ + ρL†L)/2`.
pub fn dissipator(jump: &Matrix<Complex64>) -> Result<Matrix<Complex64>> {
    let (size, mut triplets) = (jump.size(), TriMat::new((jump.size(), jump.size())));
    jump.entries().for_each(|(row, column, value)| triplets.add_triplet(row, column, value));
    let jump: CsMat<Complex64> = triplets.to_csr();
    let decay = &jump.transpose_view().map(Complex64::conj).to_csr() * &jump;
    let sandwich = jump.iter().flat_map(|(a, (i, k))| {
        jump.iter().map(move |(b, (j, l))| (i * size + j, k * size + l, a * b.conj()))
    });
    let decay = decay.iter().map(|(value, (row, column))| (row, column, -0.5 * value));
    Matrix::from_entries(size * size, sandwich.chain(both_sides(size, decay)))
}

fn both_sides(size: usize, entries: impl Iterator<Item = Entry>) -> impl Iterator<Item = Entry> {
    entries.flat_map(move |(row, column, value)| {
        (0..size).flat_map(move |k| {
            [
                (row * size + k, column * size + k, value),
                (k * size + row, k * size + column, value.conj()),
            ]
        })
    })
}
