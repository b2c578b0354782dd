//! A generator of up to `N` levels in arrays of a fixed size, whose loops unroll. Its reference is [`Driven`].
//!
//! It acts on up to `M` states at once: each term of a series waits for the last, and the other states fill that time.

use propagant_core::{Complex64, Operator, Result};

use super::driven::Driven;
use super::series::Algebra;
use crate::Model;

/// The real and the imaginary parts.
type Column<const N: usize> = [[f64; N]; 2];
type Square<const N: usize> = [Column<N>; N];

pub struct Dense<const N: usize, const M: usize> {
    levels: usize,
    /// The drift and then the controls, each less its centre, with its adjoint and that centre.
    terms: Vec<([Square<N>; 2], Complex64)>,
    frozen: [Square<N>; 2],
    /// `Σ factor·|left⟩⟨right|`.
    pairs: Square<N>,
}

impl<const N: usize, const M: usize> Dense<N, M> {
    pub fn new(model: &Model, drift: &mut Driven) -> Self {
        let term = |operator: &mut dyn Operator<Complex64>| {
            let mut matrix = model.balanced(operator);
            let centre = matrix.trace() / matrix.nrows() as f64;
            matrix.set_diagonal(&matrix.diagonal().add_scalar(-centre));
            let squares = [matrix.clone(), matrix.adjoint()].map(|matrix| {
                let mut square = [[[0.0; N]; 2]; N];
                matrix
                    .as_slice()
                    .chunks(matrix.nrows())
                    .zip(&mut square)
                    .for_each(|(from, to)| *to = column(from));
                square
            });
            (squares, centre)
        };
        let terms = [term(drift)]
            .into_iter()
            .chain(model.controls.iter().map(|control| term(&mut control.clone())))
            .collect();
        Self {
            levels: model.space.dimension(),
            terms,
            frozen: [[[[0.0; N]; 2]; N]; 2],
            pairs: [[[0.0; N]; 2]; N],
        }
    }
}

#[inline(always)]
fn column<const N: usize>(entries: &[Complex64]) -> Column<N> {
    let entry = |k| entries.get(k).copied().unwrap_or(Complex64::ZERO);
    [std::array::from_fn(|k| entry(k).re), std::array::from_fn(|k| entry(k).im)]
}

/// `sum ← sum + (re + i·im)·column`.
#[inline(always)]
fn add<const N: usize>(sum: &mut Column<N>, re: f64, im: f64, column: &Column<N>) {
    for k in 0..N {
        sum[0][k] += re * column[0][k] - im * column[1][k];
        sum[1][k] += re * column[1][k] + im * column[0][k];
    }
}

impl<const N: usize, const M: usize> Algebra for Dense<N, M> {
    type Vector = [Column<N>; M];

    fn zero(&self) -> Self::Vector {
        [[[0.0; N]; 2]; M]
    }

    #[inline(always)]
    fn set(&mut self, _t: f64, fields: &[f64], needs_adjoint: bool) -> Result<(Complex64, f64)> {
        let mut centre = self.terms[0].1;
        for side in 0..=usize::from(needs_adjoint) {
            let mut sum = self.terms[0].0[side];
            for (&field, (term, _)) in fields.iter().zip(&self.terms[1..]) {
                for (sum, entry) in sum
                    .as_flattened_mut()
                    .as_flattened_mut()
                    .iter_mut()
                    .zip(term[side].as_flattened().as_flattened())
                {
                    *sum += field * entry;
                }
            }
            self.frozen[side] = sum;
        }
        fields.iter().zip(&self.terms[1..]).for_each(|(field, term)| centre += field * term.1);
        let mut rows = [0.0; N];
        for part in self.frozen[0].as_flattened() {
            for k in 0..N {
                rows[k] += part[k].abs();
            }
        }
        // Unlike a maximum, the product with 0 lets no NaN through.
        Ok((centre, rows.into_iter().fold(0.0, |top: f64, row| top.max(row) + 0.0 * row)))
    }

    #[inline(always)]
    fn load(&self, from: &[Complex64], to: &mut Self::Vector) {
        from.chunks(self.levels).zip(to).for_each(|(from, to)| *to = column(from));
    }

    #[inline(always)]
    fn store(&self, from: &Self::Vector, to: &mut [Complex64]) {
        for ([re, im], to) in from.iter().zip(to.chunks_mut(self.levels)) {
            to.iter_mut()
                .zip(re.iter().zip(im))
                .for_each(|(to, (&re, &im))| *to = Complex64::new(re, im));
        }
    }

    #[inline(always)]
    fn scale(factor: Complex64, vector: &mut Self::Vector) {
        for column in vector {
            let own = std::mem::replace(column, [[0.0; N]; 2]);
            add(column, factor.re, factor.im, &own);
        }
    }

    #[inline(always)]
    fn apply(
        &mut self,
        is_adjoint: bool,
        factor: f64,
        x: &Self::Vector,
        base: Option<&Self::Vector>,
        out: &mut Self::Vector,
    ) {
        for m in 0..M {
            let mut sum = [[-0.0; N]; 2];
            for (k, column) in self.frozen[usize::from(is_adjoint)].iter().enumerate() {
                add(&mut sum, x[m][0][k], x[m][1][k], column);
            }
            let mut result = base.map_or([[-0.0; N]; 2], |base| base[m]);
            for (result, sum) in result.as_flattened_mut().iter_mut().zip(sum.as_flattened()) {
                *result += factor * sum;
            }
            out[m] = result;
        }
    }

    #[inline(always)]
    fn pair(
        &mut self,
        factor: f64,
        left: &Self::Vector,
        right: &Self::Vector,
        _gradient: &mut [f64],
    ) {
        for (k, column) in self.pairs.iter_mut().enumerate() {
            let mut sum = [[-0.0; N]; 2];
            for (left, [re, im]) in left.iter().zip(right) {
                add(&mut sum, re[k], -im[k], left);
            }
            for (entry, sum) in column.as_flattened_mut().iter_mut().zip(sum.as_flattened()) {
                *entry += factor * sum;
            }
        }
    }

    #[inline(always)]
    fn harvest(&mut self, gradient: &mut [f64]) {
        let pairs = std::mem::replace(&mut self.pairs, [[[0.0; N]; 2]; N]);
        let trace: Complex64 =
            (0..N).map(|k| Complex64::new(pairs[k][0][k], -pairs[k][1][k])).sum();
        for (slope, ([control, _], centre)) in gradient.iter_mut().zip(&self.terms[1..]) {
            let mut sums = [0.0; N];
            for (pairs, entries) in pairs.as_flattened().iter().zip(control.as_flattened()) {
                for k in 0..N {
                    sums[k] += pairs[k] * entries[k];
                }
            }
            *slope += sums.iter().sum::<f64>() + (trace * centre).re;
        }
    }
}
