//! A matrix of a few rows, whose product stays in registers.

use propagant_core::{Complex64, Scalar, simd};
use pulp::{Simd, WithSimd};

use crate::Matrix;

/// The most rows.
const ROWS: usize = 8;

type Column = [Complex64; ROWS];

/// The columns, filled up with zeros.
#[derive(Clone, Debug)]
pub(crate) struct Few(Vec<Column>);

impl Few {
    pub fn new<S: Scalar>(matrix: &Matrix<S>) -> Option<Self> {
        (matrix.size() <= ROWS).then(|| {
            let mut columns = vec![[Complex64::ZERO; ROWS]; matrix.size()];
            matrix
                .entries()
                .for_each(|(row, column, value)| columns[column][row] += value.complex());
            Self(columns)
        })
    }

    /// `y ← Σ weight·matrix·x`.
    pub fn combine<'a, S: Scalar>(
        terms: impl Iterator<Item = (f64, &'a Self)>,
        x: &[S],
        y: &mut [S],
    ) {
        simd::arch().dispatch(Combination(terms, x, y));
    }
}

struct Combination<'a, I, S>(I, &'a [S], &'a mut [S]);

impl<'a, I: Iterator<Item = (f64, &'a Few)>, S: Scalar> WithSimd for Combination<'_, I, S> {
    type Output = ();

    #[inline(always)]
    fn with_simd<L: Simd>(self, lanes: L) {
        let (Self(terms, x, y), zero) = (self, lanes.splat_f64s(0.0));
        let count = 2 * ROWS / L::F64_LANES;
        // The products with the real and with the imaginary parts of x, which meet only at the end.
        let mut totals = [[zero; 2 * ROWS]; 2];
        for (weight, matrix) in terms {
            let mut sums = [[zero; 2 * ROWS]; 2];
            for (column, x) in matrix.0.iter().zip(x) {
                let (column, x) = (L::as_simd_f64s(bytemuck::cast_slice(column)).0, x.complex());
                for (sums, part) in sums.iter_mut().zip([x.re, x.im]) {
                    for k in 0..count {
                        sums[k] = lanes.mul_add_e_f64s(column[k], lanes.splat_f64s(part), sums[k]);
                    }
                }
            }
            for (totals, sums) in totals.iter_mut().zip(&sums) {
                for k in 0..count {
                    totals[k] = lanes.mul_add_e_f64s(sums[k], lanes.splat_f64s(weight), totals[k]);
                }
            }
        }
        let [re, im]: [&[Complex64]; 2] =
            [bytemuck::cast_slice(&totals[0][..count]), bytemuck::cast_slice(&totals[1][..count])];
        let image: [S; ROWS] = std::array::from_fn(|k| {
            S::project(Complex64::new(re[k].re - im[k].im, re[k].im + im[k].re))
        });
        match y.first_chunk_mut() {
            Some(y) => *y = image,
            None => y.iter_mut().zip(image).for_each(|(y, image)| *y = image),
        }
    }
}
