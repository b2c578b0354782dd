//! Equal intervals of time, and the cosine transform on their ends.

use std::f64::consts::{FRAC_2_PI, PI};

use propagant_core::{Complex64, Error, Result, Span};

use crate::cosines::fourier;

const MOST_INTERVALS: usize = 100_000_000;

/// `N` intervals with the nodes `tₖ`, and the frequencies `ωⱼ = jπ/T`, for `k` and `j` from 0 to `N`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mesh {
    span: Span,
    intervals: usize,
}

impl Mesh {
    /// Time must run forwards.
    pub fn new(start: f64, end: f64, intervals: usize) -> Result<Self> {
        let span = Span::new(start, end)?;
        if end <= start {
            return Err(Error::invalid(
                "end",
                end,
                format!("give a time after the start at {start}"),
            ));
        }
        if !(1..=MOST_INTERVALS).contains(&intervals) {
            return Err(Error::invalid("steps", intervals, format!("give 1 to {MOST_INTERVALS}")));
        }
        Ok(Self { span, intervals })
    }

    /// The whole time.
    pub fn span(self) -> Span {
        self.span
    }

    /// `N`.
    pub fn intervals(self) -> usize {
        self.intervals
    }

    /// The length of an interval.
    pub fn step(self) -> f64 {
        self.span.duration() / self.intervals as f64
    }

    /// The `N + 1` nodes.
    pub fn nodes(self) -> impl Iterator<Item = f64> + Clone {
        (0..=self.intervals).map(move |k| self.node(k))
    }

    /// The `N` midpoints.
    pub fn midpoints(self) -> impl Iterator<Item = f64> + Clone {
        (0..self.intervals).map(move |k| self.midpoint(k))
    }

    /// The `N + 1` angular frequencies.
    pub fn frequencies(self) -> impl Iterator<Item = f64> + Clone {
        (0..=self.intervals).map(move |j| j as f64 * self.spacing())
    }

    /// The weight of a node in the trapezoidal rule.
    pub fn weight(self, node: usize) -> f64 {
        self.share(node) * self.step()
    }

    /// `√(2/π) ∫ g(t) cos(ωⱼ(t - start)) dt` by that rule, from `g` at the nodes.
    ///
    /// # Panics
    /// Unless there are `N + 1` values.
    pub fn transform(self, values: &[f64]) -> Vec<f64> {
        self.cosine_sums(values, self.step())
    }

    /// Its inverse.
    pub fn inverse_transform(self, coefficients: &[f64]) -> Vec<f64> {
        self.cosine_sums(coefficients, self.spacing())
    }

    pub(crate) fn node(self, k: usize) -> f64 {
        self.span.at(k as f64 / self.intervals as f64)
    }

    pub(crate) fn midpoint(self, k: usize) -> f64 {
        self.span.at((k as f64 + 0.5) / self.intervals as f64)
    }

    pub(crate) fn spacing(self) -> f64 {
        PI / self.span.duration()
    }

    /// The weight of a frequency.
    pub(crate) fn width(self, j: usize) -> f64 {
        self.share(j) * self.spacing()
    }

    fn share(self, index: usize) -> f64 {
        if index == 0 || index == self.intervals { 0.5 } else { 1.0 }
    }

    fn cosine_sums(self, values: &[f64], weight: f64) -> Vec<f64> {
        assert_eq!(
            values.len(),
            self.intervals + 1,
            "a cosine transform takes a value for each node"
        );
        let mut mirrored: Vec<Complex64> = values
            .iter()
            .chain(values[1..self.intervals].iter().rev())
            .map(Complex64::from)
            .collect();
        fourier(&mut mirrored);
        mirrored[..=self.intervals]
            .iter()
            .map(|sum| FRAC_2_PI.sqrt() * weight / 2.0 * sum.re)
            .collect()
    }
}
