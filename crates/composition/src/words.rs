//! The order test by words (Morales et al. 2022).

use crate::Product;

/// A residual below this counts as zero.
pub const WORD_TOLERANCE: f64 = 1e-11;

/// How far the coefficients of the words of one length `n` lie from `1/n!`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Residual {
    /// The largest distance.
    pub largest: f64,
    /// The sum of the distances. At the first length that fails, it bounds the error constant.
    pub sum: f64,
}

/// The coefficient of each word of up to this length in a product of parts 0 and 1. A word is the binary number of its letters with
/// a 1 in front; its last letter is the low bit.
pub(crate) fn series(product: &Product, longest: usize) -> Vec<f64> {
    let mut series = vec![0.0; 2 << longest];
    series[1] = 1.0;
    for factor in product.factors() {
        // Longest first, so that each word still finds the old values of its prefixes.
        for word in (2..series.len()).rev() {
            let (mut prefix, mut term, mut letters) = (word, 1.0, 0.0);
            while prefix > 1 && prefix & 1 == factor.part {
                prefix >>= 1;
                letters += 1.0;
                term *= factor.coefficient / letters;
                series[word] += term * series[prefix];
            }
        }
    }
    series
}

/// The residuals for the lengths 1 to `longest`.
pub(crate) fn residuals(product: &Product, longest: usize) -> Vec<Residual> {
    let (series, mut exact) = (series(product, longest), 1.0);
    let of_length = |length: usize| {
        exact /= length as f64;
        let distances = series[1 << length..2 << length].iter().map(|found| (found - exact).abs());
        let sum: f64 = distances.clone().sum();
        Residual { largest: if sum.is_nan() { sum } else { distances.fold(0.0, f64::max) }, sum }
    };
    (1..=longest).map(of_length).collect()
}
