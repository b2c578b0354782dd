//! A formula evaluated over a grid, row by row and in parallel.

use std::sync::{Mutex, PoisonError};

use propagant::formula::{Evaluator, Formula, Input};
use propagant::grid::Grid;
use propagant::{Complex64, Scalar};
use rayon::prelude::*;

/// Points are shared out to threads in runs of this length.
const RUN: usize = 1 << 13;

/// The formula's variables are the axes, the time, each of `tables`, and last an anchor in time.
pub struct Sampler {
    grid: Grid,
    /// The nodes of the last axis, the only one that changes along a row.
    row: Vec<f64>,
    tables: Vec<Vec<f64>>,
    /// One for each thread, so that sampling allocates nothing.
    evaluators: Vec<Mutex<Evaluator<f64>>>,
}

impl Sampler {
    pub fn new(grid: &Grid, formula: &Formula) -> Self {
        Self::with_tables(grid, formula, Vec::new())
    }

    pub fn with_tables(grid: &Grid, formula: &Formula, tables: Vec<Vec<f64>>) -> Self {
        let evaluators = (0..rayon::current_num_threads())
            .map(|_| Mutex::new(Evaluator::new(formula)))
            .collect();
        Self {
            grid: grid.clone(),
            row: grid.axes()[grid.axes().len() - 1].nodes(),
            tables,
            evaluators,
        }
    }

    /// The real part at every point, for a formula without time.
    pub fn table(&self) -> Vec<f64> {
        let mut values = vec![0.0; self.grid.points()];
        self.fill(0.0, 0.0, &mut values);
        values
    }

    /// Writes the value, or for `f64` its real part, at every point.
    pub fn fill<S: Scalar>(&self, t: f64, anchor: f64, out: &mut [S]) {
        out.par_chunks_mut(RUN).enumerate().for_each(|(run, out)| {
            self.visit(run, t, anchor, |index, value| out[index - run * RUN] = S::project(value));
        });
    }

    /// The integral of the formula times the density of `state`.
    pub fn integral(&self, t: f64, state: &[Complex64]) -> Complex64 {
        let space = self.grid.space(1);
        let sums = self.runs().map(|run| {
            let mut sum = Complex64::ZERO;
            let (points, surfaces) = (self.grid.points(), state.len() / self.grid.points());
            self.visit(run, t, t, |index, value| {
                sum += value
                    * space.weight(index)
                    * (0..surfaces)
                        .map(|surface| state[surface * points + index].norm_sqr())
                        .sum::<f64>();
            });
            sum
        });
        space.group().total(sums.collect::<Vec<_>>().into_iter().sum())
    }

    /// The first point at which the formula is not finite.
    pub fn first_not_finite(&self, t: f64) -> Option<usize> {
        self.runs().find_map_first(|run| {
            let mut first = None;
            self.visit(run, t, t, |index, value| {
                first = first.or((!value.is_finite()).then_some(index))
            });
            first
        })
    }

    fn runs(&self) -> impl IndexedParallelIterator<Item = usize> {
        (0..self.grid.points().div_ceil(RUN)).into_par_iter()
    }

    fn visit(&self, run: usize, t: f64, anchor: f64, mut visit: impl FnMut(usize, Complex64)) {
        let own = rayon::current_thread_index().unwrap_or(0) % self.evaluators.len();
        let mut evaluator = self.evaluators[own].lock().unwrap_or_else(PoisonError::into_inner);
        let (time, end) = (self.grid.axes().len(), self.grid.points().min((run + 1) * RUN));
        let mut start = run * RUN;
        while start < end {
            let column = start % self.row.len();
            // A refined grid has no rows.
            let count =
                if self.grid.is_refined() { 1 } else { (self.row.len() - column).min(end - start) };
            let input = |variable: usize| match variable {
                _ if variable + usize::from(!self.grid.is_refined()) < time => {
                    Input::Fixed(self.grid.coordinate(variable, start))
                }
                _ if variable + 1 == time => Input::Each(&self.row[column..]),
                _ if variable == time => Input::Fixed(t),
                _ => self
                    .tables
                    .get(variable - time - 1)
                    .map_or(Input::Fixed(anchor), |table| Input::Each(&table[start..])),
            };
            evaluator
                .for_each(input, count, |k, &re, &im| visit(start + k, Complex64::new(re, im)));
            start += count;
        }
    }
}
