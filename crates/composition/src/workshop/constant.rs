//! The error constant `χ`: one step of a formula of order `k` errs by `χh^(k+1)` in the spectral norm.

use nalgebra::DMatrix;
use propagant_core::{Complex64, Error, Lehmer, Result};
use rayon::prelude::*;

use crate::{Scheme, words};

type Matrix = DMatrix<Complex64>;

/// Above this order the words' residuals drown in rounding.
const HIGHEST: u32 = 12;

/// Pairs of matrices of norm 1, over which `χ` is the geometric mean.
///
/// The matrices go into the words of the first length that fails. A step itself would sink below rounding at order 10.
#[derive(Clone, Debug)]
pub struct Pairs(Vec<[Matrix; 2]>);

fn norm(matrix: &Matrix) -> f64 {
    matrix.singular_values().max()
}

impl Pairs {
    /// The usual one: 200 pairs of Gaussian Hermitian matrices of size 4.
    pub fn usual() -> Self {
        let mut random = Lehmer::new(20_221_028).expect("the seed is in range");
        let mut draw = || {
            let matrix =
                Matrix::from_fn(4, 4, |_, _| Complex64::new(random.normal(), random.normal()));
            let matrix = &matrix + matrix.adjoint();
            matrix.unscale(norm(&matrix))
        };
        Self((0..200).map(|_| [draw(), draw()]).collect())
    }

    /// One pair of square matrices, row by row, each scaled to norm 1. The first is the outer part.
    pub fn one(outer: &[Complex64], inner: &[Complex64]) -> Result<Self> {
        let size = outer.len().isqrt().max(1);
        let scaled = |entries: &[Complex64]| {
            Error::require_size("a matrix", size * size, entries.len())?;
            Error::require_positive(
                "the norm of a matrix",
                entries.iter().map(Complex64::norm_sqr).sum(),
            )?;
            let matrix = Matrix::from_row_slice(size, size, entries);
            Ok(matrix.unscale(norm(&matrix)))
        };
        Ok(Self(vec![[scaled(outer)?, scaled(inner)?]]))
    }

    /// The constant of each of `schemes`, at the order that it has for any parts. A processed one has none.
    pub fn constants(&self, schemes: &[&Scheme]) -> Result<Vec<f64>> {
        let residuals = |scheme: &&Scheme| {
            let length = (*scheme).clone().general().order() as usize + 1;
            if scheme.is_processed() || length > HIGHEST as usize + 1 {
                return Err(Error::unsuitable(
                    format!("`{}`", scheme.name()),
                    "has no error constant of a single step that can be computed",
                    format!("take a set without a processor, of order {HIGHEST} at most"),
                ));
            }
            let exact = 1.0 / (1..=length).map(|k| k as f64).product::<f64>();
            Ok(words::series(&scheme.product(&[0, 1]), length)[1 << length..]
                .iter()
                .map(|found| found - exact)
                .collect::<Vec<f64>>())
        };
        let residuals = schemes.par_iter().map(residuals).collect::<Result<Vec<_>>>()?;
        let logarithms = |pair: &[Matrix; 2]| {
            // Each word's matrix is a column, in the order of the series.
            let (size, count) =
                (pair[0].nrows(), 2 * residuals.iter().map(Vec::len).max().unwrap_or(1));
            let mut words = Matrix::zeros(size, size * count);
            words.columns_mut(size, size).fill_with_identity();
            for word in 2..count {
                let (earlier, mut own) = words.columns_range_pair_mut(
                    word / 2 * size..(word / 2 + 1) * size,
                    word * size..(word + 1) * size,
                );
                pair[word % 2].mul_to(&earlier, &mut own);
            }
            let logarithm = |residuals: &Vec<f64>| {
                let mut sum = Matrix::zeros(size, size);
                for (word, residual) in
                    words.as_slice().chunks(size * size).skip(residuals.len()).zip(residuals)
                {
                    sum.as_mut_slice()
                        .iter_mut()
                        .zip(word)
                        .for_each(|(sum, entry)| *sum += entry * residual);
                }
                norm(&sum).ln()
            };
            residuals.iter().map(logarithm).collect::<Vec<_>>()
        };
        let logarithms: Vec<_> = self.0.par_iter().map(logarithms).collect();
        Ok((0..schemes.len())
            .map(|index| {
                (logarithms.iter().map(|own| own[index]).sum::<f64>() / self.0.len() as f64).exp()
            })
            .collect())
    }
}
