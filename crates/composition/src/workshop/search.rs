//! Roots of the order conditions, by Levenberg and Marquardt from random starts.

use levenberg_marquardt::{LeastSquaresProblem, LevenbergMarquardt};
use nalgebra::{DMatrix, DVector, Dyn, Owned};
use propagant_core::{Error, Lehmer, Result};
use rayon::prelude::*;

use super::Pairs;
use super::conditions::{self, jacobian, mirrored, sums};
use super::refine::refine;
use crate::Scheme;

const MOST_SIDE: usize = 64;
/// The starts that are drawn and solved at a time.
const BATCH: usize = 4096;
/// A start has converged once its sums are this small, and two roots this close are one.
const CONVERGED: f64 = 1e-12;
const SAME: f64 = 1e-6;

/// A search for symmetric compositions with `2m + 1` stages. Its result does not depend on the threads.
#[derive(Clone, Debug)]
#[must_use]
pub struct Search {
    order: u32,
    m: usize,
    starts: usize,
    sigma: f64,
    seed: u64,
    near: Option<Vec<f64>>,
}

/// What a [`Search`] has found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Found {
    /// The distinct roots that pass the test by words, from the least error constant up. There may be none.
    pub roots: Vec<Root>,
    /// The starts that came to a root.
    pub converged: usize,
}

/// One set of weights.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Root {
    /// The composition.
    pub scheme: Scheme,
    /// All its weights in the order of application, to 34 digits.
    pub digits: Vec<String>,
    /// The largest of its conditions before they were cut to those digits.
    pub residual: f64,
    /// Its error constant in the [usual](Pairs::usual) pairs.
    pub constant: f64,
    /// Whether the conditions change sign as they should on the corners of a cube of side 1e-10 around it.
    pub passes_sign_test: bool,
}

impl Search {
    /// For order 4, 6, 8 or 10. Unless set, `m` is the least that will do, and there are 1,000 starts with `σ = 0.6` from the seed 1.
    pub fn new(order: u32) -> Result<Self> {
        if ![4, 6, 8, 10].contains(&order) {
            return Err(Error::invalid("order", order, "give 4, 6, 8 or 10"));
        }
        Ok(Self {
            order,
            m: conditions::count(order),
            starts: 1000,
            sigma: 0.6,
            seed: 1,
            near: None,
        })
    }

    /// Sets the weights on each side of the central one. With more than the least, the roots form families.
    pub fn m(self, m: usize) -> Self {
        Self { m, ..self }
    }

    /// Sets the number of starts.
    pub fn starts(self, starts: usize) -> Self {
        Self { starts, ..self }
    }

    /// Sets the width of the normal distribution of each weight at a start.
    pub fn sigma(self, sigma: f64) -> Self {
        Self { sigma, ..self }
    }

    /// Sets the seed of the [generator](Lehmer).
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Starts only from these `weights`, in the order of application, of which those before the central one count.
    pub fn near(self, weights: &[f64]) -> Self {
        Self { m: weights.len() / 2, starts: 1, near: Some(weights.into()), ..self }
    }

    /// Searches, on the threads of the current rayon pool.
    pub fn run(&self) -> Result<Found> {
        let count = conditions::count(self.order);
        if self.near.as_ref().is_some_and(|weights| {
            weights.len() % 2 == 0 || weights.iter().any(|weight| !weight.is_finite())
        }) {
            return Err(Error::invalid(
                "the start",
                "this list",
                "give all 2m + 1 weights, each finite",
            ));
        }
        if !(count..=MOST_SIDE).contains(&self.m) {
            return Err(Error::invalid(
                "m",
                self.m,
                format!(
                    "order {} has {count} conditions, so give {count} to {MOST_SIDE}",
                    self.order
                ),
            ));
        }
        Error::require_positive("starts", self.starts as f64)?;
        let (sigma, mut random) =
            (Error::require_positive("sigma", self.sigma)?, Lehmer::new(self.seed)?);
        let (mut sides, mut converged): (Vec<Vec<f64>>, _) = (Vec::new(), 0);
        for first in (0..self.starts).step_by(BATCH) {
            let draw = |_| {
                self.near.as_ref().map_or_else(
                    || (0..self.m).map(|_| sigma * random.normal()).collect(),
                    |weights| weights[..self.m].to_vec(),
                )
            };
            let starts: Vec<Vec<f64>> =
                (first..self.starts.min(first.saturating_add(BATCH))).map(draw).collect();
            for side in
                starts.into_par_iter().filter_map(|start| solve(start, count)).collect::<Vec<_>>()
            {
                converged += 1;
                if !sides
                    .iter()
                    .any(|known| known.iter().zip(&side).all(|(a, b)| (a - b).abs() < SAME))
                {
                    sides.push(side);
                }
            }
        }
        let root = |side: &Vec<f64>| {
            let refined = refine(side, count)?;
            let scheme = Scheme::from_weights(&refined.weights, Some(self.order)).ok()?;
            Some(Root {
                scheme,
                digits: refined.digits,
                residual: refined.residual,
                constant: f64::NAN,
                passes_sign_test: refined.passes_sign_test,
            })
        };
        let mut roots: Vec<_> = sides.par_iter().filter_map(root).collect();
        let constants =
            Pairs::usual().constants(&roots.iter().map(|root| &root.scheme).collect::<Vec<_>>())?;
        roots.iter_mut().zip(constants).for_each(|(root, constant)| root.constant = constant);
        roots.sort_by(|a, b| a.constant.total_cmp(&b.constant));
        Ok(Found { roots, converged })
    }
}

/// The conditions as functions of the weights of one side, filled up with zeros to a square system.
struct Problem {
    side: DVector<f64>,
    count: usize,
}

impl LeastSquaresProblem<f64, Dyn, Dyn> for Problem {
    type ResidualStorage = Owned<f64, Dyn>;
    type JacobianStorage = Owned<f64, Dyn, Dyn>;
    type ParameterStorage = Owned<f64, Dyn>;

    fn set_params(&mut self, side: &DVector<f64>) {
        self.side.copy_from(side);
    }

    fn params(&self) -> DVector<f64> {
        self.side.clone()
    }

    fn residuals(&self) -> Option<DVector<f64>> {
        let sums = sums(mirrored(self.side.as_slice().iter().copied()), self.count);
        Some(DVector::from_fn(
            self.side.len(),
            |row, _| if row < self.count { sums[row] } else { 0.0 },
        ))
    }

    fn jacobian(&self) -> Option<DMatrix<f64>> {
        let slopes = jacobian(self.side.as_slice(), self.count);
        Some(if self.side.len() == self.count {
            slopes
        } else {
            slopes.resize_vertically(self.side.len(), 0.0)
        })
    }
}

fn solve(start: Vec<f64>, count: usize) -> Option<Vec<f64>> {
    let solver =
        LevenbergMarquardt::new().with_ftol(1e-8).with_patience(if count > 7 { 400 } else { 100 });
    let (problem, _) = solver.minimize(Problem { side: start.into(), count });
    problem
        .residuals()?
        .iter()
        .all(|sum| sum.abs() < CONVERGED)
        .then(|| problem.side.as_slice().into())
}
