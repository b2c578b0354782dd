//! Costs that follow from the mean of one observable (Schaefer 2019).

use propagant_core::{Complex64, Error, Operator, Result};
use propagant_linalg::nalgebra::DMatrix;

use super::{Course, Slopes, Term};
use crate::model::MOST_DENSE;
use crate::{Matrix, Mesh, Model};

/// The yield `κ⟨O⟩(T) + ∫w(t)⟨O⟩dt`.
pub struct Expectation {
    operator: Matrix,
    kappa: f64,
    weights: Vec<f64>,
}

impl Expectation {
    /// `weights` has `w` at each node, or is empty.
    pub fn new(operator: Matrix, kappa: f64, weights: Vec<f64>) -> Result<Self> {
        match weights.iter().position(|weight| !weight.is_finite()) {
            Some(node) => Err(Error::not_finite("weight", format!("node {node}"))),
            None if !kappa.is_finite() => {
                Err(Error::invalid("final", kappa, "give a finite number"))
            }
            None => Ok(Self { operator, kappa, weights }),
        }
    }
}

impl Term for Expectation {
    fn name(&self) -> &str {
        "target"
    }

    fn cost(&self, course: &Course<'_>, slopes: &mut Slopes<'_>) -> Result<f64> {
        slopes
            .means
            .iter_mut()
            .zip(&self.weights)
            .enumerate()
            .for_each(|(node, (slope, weight))| *slope = -weight * course.mesh.weight(node));
        slopes.means[course.means.len() - 1] -= self.kappa;
        Ok(slopes.means.iter().zip(course.means).map(|(slope, mean)| slope * mean).sum())
    }

    fn observable(&self) -> Option<&Matrix> {
        Some(&self.operator)
    }

    fn is_running(&self) -> bool {
        !self.weights.is_empty()
    }

    fn admit(&self, _model: &Model, mesh: Mesh) -> Result<()> {
        if self.is_running() {
            Error::require_size("weight", mesh.intervals() + 1, self.weights.len())
        } else {
            Ok(())
        }
    }
}

/// The cost `∫⟨P⟩dt` of an operator that is not negative.
pub struct Forbidden {
    operator: Matrix,
    root: Option<Matrix>,
}

impl Forbidden {
    /// `operator` is the price of each state for a unit of time.
    pub fn new(operator: Matrix) -> Self {
        Self { operator, root: None }
    }

    /// With a `price` for the number and the energy of each [level](Model::eigenstates) at the time `t`.
    pub fn by_level(model: &Model, t: f64, price: impl Fn(usize, f64) -> f64) -> Result<Self> {
        let root =
            model.function_of_energy(t, |level, energy| price(level, energy).max(0.0).sqrt())?;
        Ok(Self { operator: model.function_of_energy(t, price)?, root: Some(root) })
    }
}

impl Term for Forbidden {
    fn name(&self) -> &str {
        "forb"
    }

    fn cost(&self, course: &Course<'_>, slopes: &mut Slopes<'_>) -> Result<f64> {
        slopes
            .means
            .iter_mut()
            .enumerate()
            .for_each(|(node, slope)| *slope = course.mesh.weight(node));
        Ok(slopes.means.iter().zip(course.means).map(|(slope, mean)| slope * mean).sum())
    }

    fn observable(&self) -> Option<&Matrix> {
        Some(&self.operator)
    }

    fn root(&self) -> Option<&Matrix> {
        self.root.as_ref()
    }

    fn is_running(&self) -> bool {
        true
    }

    fn admit(&self, model: &Model, _mesh: Mesh) -> Result<()> {
        let (size, (low, high)) =
            (self.operator.size(), self.operator.bounds().map_or((0.0, 0.0), |bounds| bounds.re()));
        let slack = 1e-10 * high.max(-low);
        // Cholesky's factor exists only for a positive matrix. Its pivots are checked, since a complex root always exists.
        let factors = || {
            let factor = (model.balanced(&mut self.operator.clone())
                + DMatrix::identity(size, size) * Complex64::from(slack))
            .cholesky();
            factor.is_some_and(|factor| {
                factor.l_dirty().diagonal().iter().all(|pivot| pivot.re > pivot.im.abs())
            })
        };
        match low >= -slack
            || self.operator.diagonal().iter().all(|entry| entry.re >= -slack)
                && (size > MOST_DENSE || factors())
        {
            true => Ok(()),
            false => Err(Error::invalid(
                "forbidden",
                "an operator with a negative eigenvalue, which would reward a state",
                "make it zero or positive",
            )),
        }
    }
}

/// The yield `σ(‖ψ(T)‖²)`, where `σ` rises to `σ(1) = 0`.
pub struct Ionisation {
    identity: Matrix,
    sigma: Box<dyn Fn(f64) -> [f64; 2] + Send + Sync>,
}

impl Ionisation {
    /// `sigma` gives the value and the derivative.
    pub fn new(
        model: &Model,
        sigma: impl Fn(f64) -> [f64; 2] + Send + Sync + 'static,
    ) -> Result<Self> {
        let values: Vec<_> = (1..=1000).map(|k| sigma(f64::from(k) / 1000.0)[0]).collect();
        let (depth, last) = (crate::pulse::peak(&values), values[values.len() - 1]);
        let fault = match values
            .windows(2)
            .position(|pair| (pair[1] - pair[0]).is_nan() || pair[1] - pair[0] < -1e-12 * depth)
        {
            Some(k) => format!(
                "a function that falls, or is not finite, at the survival {}: the penalty has the wrong sign",
                (k + 1) as f64 / 1000.0
            ),
            None if depth == 0.0 => "zero everywhere: the penalty has no effect".into(),
            None if last.abs() > 1e-9 * depth => format!("{last:e} at the survival 1"),
            None => {
                return Ok(Self {
                    identity: Matrix::from_entries(
                        model.levels(),
                        (0..model.levels()).map(|k| (k, k, 1.0)),
                    )?,
                    sigma: Box::new(sigma),
                });
            }
        };
        Err(Error::invalid(
            "ionisation",
            fault,
            "give a function that rises to 0 at the survival 1",
        ))
    }
}

impl Term for Ionisation {
    fn name(&self) -> &str {
        "ion"
    }

    fn cost(&self, course: &Course<'_>, slopes: &mut Slopes<'_>) -> Result<f64> {
        let [value, slope] = (self.sigma)(course.means[0]);
        slopes.means[0] = -slope;
        Ok(-value)
    }

    fn observable(&self) -> Option<&Matrix> {
        Some(&self.identity)
    }

    fn admit(&self, model: &Model, _mesh: Mesh) -> Result<()> {
        if model.loses_norm() {
            Ok(())
        } else {
            Err(Error::invalid(
                "ionisation",
                "penalised without a loss: the penalty has no effect",
                "add an absorber, or leave it out",
            ))
        }
    }
}
