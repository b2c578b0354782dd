//! The diagonals of a sparse matrix that run through a whole chunk of rows. They need no indices,
//! and where their value is constant, as in a stencil, no values either.

use bytemuck::{cast_slice, cast_slice_mut};
use propagant_core::{Scalar, simd};
use pulp::{Simd, WithSimd};

/// Rows are finished this many at a time, while they are in the first-level cache.
pub(crate) const CHUNK: usize = 256;
/// The real numbers that are summed in registers.
const BLOCK: usize = 32;

#[derive(Debug)]
enum Values {
    Constant(f64),
    Varying(Box<[f64; CHUNK]>),
}

#[derive(Debug)]
pub(crate) struct Band {
    /// The column that the chunk's first row meets.
    pub column: usize,
    values: Values,
}

impl Band {
    /// The bands of the chunk that begins at the row `first`, in the order of their columns.
    pub fn find<I: Iterator<Item = (usize, f64)>>(
        size: usize,
        first: usize,
        row: &impl Fn(usize) -> I,
    ) -> Vec<Self> {
        if first + CHUNK > size {
            return Vec::new();
        }
        // A band that misses the middle row is left to the segments.
        let middle = row(first + CHUNK / 2).filter_map(|(column, _)| column.checked_sub(CHUNK / 2));
        let mut found: Vec<_> = middle
            .filter(|column| column + CHUNK <= size)
            .map(|column| (column, [0.0; CHUNK]))
            .collect();
        found.sort_by_key(|band| band.0);
        for lane in 0..CHUNK {
            for (column, value) in row(first + lane) {
                if let Ok(index) = found.binary_search_by_key(&column, |band| band.0 + lane) {
                    found[index].1[lane] = value;
                }
            }
        }
        found.retain(|(_, values)| {
            values.iter().filter(|&&value| value == 0.0).count() <= CHUNK / 8
        });
        let pack = |values: [f64; CHUNK]| match values.iter().all(|&value| value == values[0]) {
            true => Values::Constant(values[0]),
            false => Values::Varying(Box::new(values)),
        };
        found.into_iter().map(|(column, values)| Self { column, values: pack(values) }).collect()
    }

    /// Its entry in this row of the chunk.
    pub fn value(&self, lane: usize) -> f64 {
        match &self.values {
            Values::Constant(value) => *value,
            Values::Varying(values) => values[lane],
        }
    }

    /// Adds `factor` times the product of `bands` with `x` to the rows `y` of their chunk.
    #[inline]
    pub fn add_all<S: Scalar>(bands: &[Self], factor: S, x: &[S], y: &mut [S]) {
        if !bands.is_empty() {
            simd::arch().dispatch(Product { bands, factor, x, y });
        }
    }
}

struct Product<'a, S> {
    bands: &'a [Band],
    factor: S,
    x: &'a [S],
    y: &'a mut [S],
}

impl<S: Scalar> WithSimd for Product<'_, S> {
    type Output = ();

    /// Complex numbers count as pairs of reals until the last product.
    #[inline(always)]
    fn with_simd<L: Simd>(self, simd: L) {
        let (width, factor) = (1 + usize::from(S::IS_COMPLEX), self.factor.complex());
        let (x, y): (&[f64], &mut [f64]) = (cast_slice(self.x), cast_slice_mut(self.y));
        for (block, y) in y.as_chunks_mut::<BLOCK>().0.iter_mut().enumerate() {
            let mut sum = [0.0; BLOCK];
            let sums = L::as_mut_simd_f64s(&mut sum).0;
            for band in self.bands {
                let x = L::as_simd_f64s(&x[width * band.column + block * BLOCK..][..BLOCK]).0;
                match &band.values {
                    Values::Constant(value) => {
                        for (sum, &x) in sums.iter_mut().zip(x) {
                            *sum = simd.mul_add_e_f64s(x, simd.splat_f64s(*value), *sum);
                        }
                    }
                    Values::Varying(values) => {
                        let values = &values[block * BLOCK / width..][..BLOCK / width];
                        let mut spread = [0.0; BLOCK];
                        for k in 0..BLOCK {
                            spread[k] = values[k / width];
                        }
                        for ((sum, &x), &value) in
                            sums.iter_mut().zip(x).zip(L::as_simd_f64s(&spread).0)
                        {
                            *sum = simd.mul_add_e_f64s(x, value, *sum);
                        }
                    }
                }
            }
            if S::IS_COMPLEX {
                let (y, sums) =
                    (L::as_mut_simd_c64s(cast_slice_mut(y)).0, L::as_simd_c64s(cast_slice(&sum)).0);
                for (y, &sum) in y.iter_mut().zip(sums) {
                    *y = simd.mul_add_e_c64s(simd.splat_c64s(factor), sum, *y);
                }
            } else {
                for (y, &sum) in L::as_mut_simd_f64s(y).0.iter_mut().zip(&*sums) {
                    *y = simd.mul_add_e_f64s(simd.splat_f64s(factor.re), sum, *y);
                }
            }
        }
    }
}
