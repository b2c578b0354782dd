//! The numbering of monomials in several variables, with the tables that multiply them.

use std::collections::HashMap;

const NONE: u32 = u32::MAX;

/// All monomials up to a weighted degree, in the order of that degree. Those up to a lower degree come first, in the same order.
#[derive(Clone, Debug)]
pub struct Monomials {
    weights: Vec<usize>,
    exponents: Vec<u8>,
    degrees: Vec<u8>,
    /// How many have at most each degree.
    counts: Vec<usize>,
    /// For each monomial and variable, the index of their product.
    raised: Vec<u32>,
    /// Each but the first as a monomial before it times a variable.
    factors: Vec<(u32, u32)>,
    /// The indices of products, a row for each left factor.
    products: Vec<u32>,
    rows: Vec<usize>,
}

impl Monomials {
    /// In variables of these `weights`, up to `degree`. Products are tabulated up to `product_degree`.
    ///
    /// # Panics
    /// If a weight is 0, or the degree exceeds 255 or is below `product_degree`.
    pub fn new(weights: &[usize], degree: usize, product_degree: usize) -> Self {
        assert!(!weights.contains(&0) && product_degree <= degree && degree <= 255);
        let variables = weights.len();
        let mut own = Self {
            weights: weights.into(),
            exponents: vec![0; variables],
            degrees: vec![0],
            counts: vec![1],
            raised: Vec::new(),
            factors: vec![(0, 0)],
            products: Vec::new(),
            rows: vec![0],
        };
        for total in 1..=degree {
            let mut known = HashMap::new();
            own.raised.resize(own.degrees.len() * variables, NONE);
            for (variable, &weight) in weights.iter().enumerate().filter(|pair| *pair.1 <= total) {
                let first = (total - weight).checked_sub(1).map_or(0, |below| own.counts[below]);
                for lower in first..own.counts[total - weight] {
                    let mut exponents = own.exponents(lower).to_vec();
                    exponents[variable] += 1;
                    own.raised[lower * variables + variable] =
                        *known.entry(exponents).or_insert_with_key(|exponents| {
                            own.exponents.extend(exponents);
                            own.degrees.push(total as u8);
                            own.factors.push((lower as u32, variable as u32));
                            own.degrees.len() as u32 - 1
                        });
                }
            }
            own.counts.push(own.degrees.len());
        }
        own.raised.resize(own.degrees.len() * variables, NONE);
        own.products.extend(0..own.counts[product_degree] as u32);
        own.rows.push(own.products.len());
        for left in 1..own.counts[product_degree] {
            let (lower, variable) = own.factors[left];
            for right in 0..own.counts[product_degree - own.degree_of(left)] {
                let partial = own.products[own.rows[lower as usize] + right];
                own.products.push(own.raised[partial as usize * variables + variable as usize]);
            }
            own.rows.push(own.products.len());
        }
        own
    }

    /// How many there would be in this many `variables` of weight 1. Twice the variables give the number of products.
    pub fn estimate(variables: usize, degree: usize) -> f64 {
        (1..=variables).map(|k| (degree + k) as f64 / k as f64).product()
    }

    /// The weight of each variable.
    pub fn weights(&self) -> &[usize] {
        &self.weights
    }

    /// The highest degree.
    pub fn degree(&self) -> usize {
        self.counts.len() - 1
    }

    /// How many have at most this `degree`.
    #[inline]
    pub fn count(&self, degree: usize) -> usize {
        self.counts[degree.min(self.degree())]
    }

    /// The power of each variable in the monomial with this `index`.
    #[inline]
    pub fn exponents(&self, index: usize) -> &[u8] {
        &self.exponents[index * self.weights.len()..][..self.weights.len()]
    }

    /// Its degree.
    #[inline]
    pub fn degree_of(&self, index: usize) -> usize {
        self.degrees[index].into()
    }

    /// The index of its product with a `variable`, unless the degree of that is too high.
    #[inline]
    pub fn raised(&self, index: usize, variable: usize) -> Option<usize> {
        Some(self.raised[index * self.weights.len() + variable])
            .filter(|&own| own != NONE)
            .map(|own| own as usize)
    }

    /// The indices of its products with the monomials 0, 1, …, as far as they are tabulated.
    #[inline]
    pub fn products(&self, index: usize) -> &[u32] {
        &self.products[self.rows[index]..self.rows[index + 1]]
    }

    /// The index of the monomial with these `exponents`. Missing ones are 0.
    pub fn index(&self, exponents: impl IntoIterator<Item = u8>) -> Option<usize> {
        exponents.into_iter().enumerate().try_fold(0, |index, (variable, power)| {
            (0..power).try_fold(index, |index, _| self.raised(index, variable))
        })
    }

    /// Replaces `values` by those of all monomials at `point`.
    pub fn evaluate(&self, point: &[f64], values: &mut Vec<f64>) {
        values.clear();
        values.push(1.0);
        for &(lower, variable) in &self.factors[1..] {
            values.push(values[lower as usize] * point[variable as usize]);
        }
    }
}
