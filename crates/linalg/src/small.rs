//! Functions of small dense matrices, applied to a vector.

use propagant_core::Scalar;
use propagant_core::simd::vectorized;

use crate::phi::series_length;

/// The largest norm of an exponent whose series is summed directly.
const REACH: f64 = 2.5;

/// A small matrix `A`, and room to apply `exp(A)` and `φₘ(A)`. Once it has met its largest size, it
/// allocates nothing.
#[derive(Clone, Debug, Default)]
pub struct SmallExponential<S> {
    size: usize,
    /// The entries that are not zero, as `(row, column, value)`.
    entries: Vec<(usize, usize, S)>,
    vectors: [Vec<S>; 3],
    matrices: [Vec<S>; 2],
}

impl<S: Scalar> SmallExponential<S> {
    /// Makes `A` the matrix of this `size` with these entries, which add up where they meet.
    pub fn set(&mut self, size: usize, entries: impl IntoIterator<Item = (usize, usize, S)>) {
        self.size = size;
        self.entries.clear();
        self.entries.extend(entries.into_iter().filter(|entry| entry.2 != S::ZERO));
    }

    /// `v ← exp(A) v`. It holds for a defective matrix too.
    pub fn apply(&mut self, v: &mut [S]) {
        let (size, norm) = (self.size, self.norm());
        let steps = (norm / REACH).ceil().max(1.0);
        let squarings = steps.log2().ceil().min(1023.0);
        // Short steps cost the norm, and squaring its logarithm times the cube of the size.
        let series = 25.0 * self.entries.len() as f64;
        if steps * series <= size as f64 * series + squarings * (size as f64).powi(3) / 2.0 {
            return (0..steps as usize).for_each(|_| self.sum_series(0, 1.0 / steps, norm, v));
        }
        let [mut power, mut square] = std::mem::take(&mut self.matrices);
        power.clear();
        power.extend((0..size * size).map(|k| if k % (size + 1) == 0 { S::ONE } else { S::ZERO }));
        power
            .chunks_mut(size)
            .for_each(|column| self.sum_series(0, (-squarings).exp2(), norm, column));
        square.resize(size * size, S::ZERO);
        for _ in 0..squarings as usize {
            power
                .chunks(size)
                .zip(square.chunks_mut(size))
                .for_each(|(column, out)| multiply(&power, column, out));
            std::mem::swap(&mut power, &mut square);
        }
        multiply(&power, v, &mut square[..size]);
        v.copy_from_slice(&square[..size]);
        self.matrices = [power, square];
    }

    /// `v ← m!·φₘ(A) v`.
    pub fn apply_scaled_phi(&mut self, m: usize, v: &mut [S]) {
        let (size, norm) = (self.size, self.norm());
        if m == 0 {
            return self.apply(v);
        }
        if norm <= 2.0 * m as f64 + REACH {
            return self.sum_series(m, 1.0, norm, v);
        }
        // It is y(1) for y' = Ay + mτᵐ⁻¹v, where m further rows generate the powers of τ.
        let own = self.entries.len();
        self.entries.extend(
            v.iter()
                .enumerate()
                .map(|(row, &entry)| (row, size + m - 1, entry * m as f64))
                .filter(|entry| entry.2 != S::ZERO),
        );
        self.entries
            .extend((1..m).map(|power| (size + power, size + power - 1, S::from(power as f64))));
        let mut longer = std::mem::take(&mut self.vectors[2]);
        longer.clear();
        longer.extend((0..size + m).map(|row| if row == size { S::ONE } else { S::ZERO }));
        self.size = size + m;
        self.apply(&mut longer);
        v.copy_from_slice(&longer[..size]);
        self.entries.truncate(own);
        (self.size, self.vectors[2]) = (size, longer);
    }

    /// The largest sum of a column.
    fn norm(&mut self) -> f64 {
        let sums = &mut self.vectors[0];
        sums.clear();
        sums.resize(self.size, S::ZERO);
        self.entries
            .iter()
            .for_each(|&(_, column, value)| sums[column] += value.complex().l1_norm().into());
        sums.iter().map(|sum| sum.complex().re).fold(0.0, f64::max).min(f64::MAX)
    }

    /// `v ← m!·φₘ(scale·A) v`, by Horner's rule.
    fn sum_series(&mut self, m: usize, scale: f64, norm: f64, v: &mut [S]) {
        let [sum, next, _] = &mut self.vectors;
        sum.clear();
        sum.extend_from_slice(v);
        for j in (1..=series_length(m, scale * norm)).rev() {
            next.clear();
            next.resize(v.len(), S::ZERO);
            self.entries.iter().for_each(|&(row, column, value)| next[row] += value * sum[column]);
            let factor = scale / (m + j) as f64;
            sum.iter_mut()
                .zip(&*v)
                .zip(&*next)
                .for_each(|((sum, &v), &next)| *sum = v + next * factor);
        }
        v.copy_from_slice(sum);
    }
}

/// `out ← matrix · v`, with the matrix stored by columns.
fn multiply<S: Scalar>(matrix: &[S], v: &[S], out: &mut [S]) {
    out.fill(S::ZERO);
    vectorized(
        #[inline(always)]
        || {
            for (column, &factor) in matrix.chunks_exact(v.len()).zip(v) {
                for (out, &entry) in out.iter_mut().zip(column) {
                    *out += entry * factor;
                }
            }
        },
    );
}
