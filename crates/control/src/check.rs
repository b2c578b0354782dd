//! The adjoint gradient against differences.

use propagant_core::{Result, Stream, kernels};

use crate::Problem;
use crate::sweeps::Sweeps;

/// The differences move the parameters by this share of their size.
const NUDGE: f64 = 1e-4;

/// The slope of one term along one direction, found in two ways.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct GradientCheck {
    /// The name of the term, or `None` for the whole cost.
    pub term: Option<String>,
    /// From the sweep backwards.
    pub adjoint: f64,
    /// From central differences of order 4.
    pub differences: f64,
}

impl GradientCheck {
    /// How far the two lie apart, relative to the larger.
    pub fn error(&self) -> f64 {
        (self.adjoint - self.differences).abs()
            / self.adjoint.abs().max(self.differences.abs()).max(f64::MIN_POSITIVE)
    }
}

impl Problem {
    /// Checks the whole cost, and each term if there are several. A direction is the term's steepest descent, so that the term matters along it,
    /// and a random one, so that no part of the gradient goes unseen.
    pub fn check_gradient(&self, parameters: &[f64]) -> Result<Vec<GradientCheck>> {
        let (mut sweeps, metric, mut stream) =
            (Sweeps::new(self), self.metric(), Stream::new(1, 0));
        let terms = sweeps.forward(parameters)?.terms;
        let names = [None]
            .into_iter()
            .chain(terms.iter().filter(|_| terms.len() > 1).map(|term| Some(term.0.clone())));
        let scaled = |mut direction: Vec<f64>, length: f64| {
            kernels::scale(
                length / kernels::norm2(&direction).sqrt().max(f64::MIN_POSITIVE),
                &mut direction,
            );
            direction
        };
        let length = NUDGE
            * Some(kernels::norm2(parameters).sqrt()).filter(|&size| size > 0.0).unwrap_or(1.0);
        names
            .map(|term| {
                sweeps.only.clone_from(&term);
                sweeps.forward(parameters)?;
                let gradient = sweeps.backward()?;
                let mut direction = scaled(
                    self.projected(metric.iter().map(|metric| metric * stream.normal()).collect()),
                    length / 2.0,
                );
                kernels::axpy(1.0, &scaled(self.descent(&gradient), length), &mut direction);
                let mut cost = |multiple: f64| -> Result<f64> {
                    let evaluation = sweeps.forward(
                        &parameters
                            .iter()
                            .zip(&direction)
                            .map(|(own, change)| own + multiple * change)
                            .collect::<Vec<_>>(),
                    )?;
                    Ok(evaluation
                        .terms
                        .iter()
                        .filter(|own| term.as_ref().is_none_or(|name| *name == own.0))
                        .map(|own| own.1)
                        .sum::<f64>())
                };
                let differences = [(1.0, 8.0), (-1.0, -8.0), (2.0, -1.0), (-2.0, 1.0)]
                    .into_iter()
                    .map(|(multiple, weight)| Ok(weight / 12.0 * cost(multiple)? / length));
                Ok(GradientCheck {
                    differences: differences.sum::<Result<f64>>()?,
                    adjoint: kernels::dot(&gradient, &direction) / length,
                    term,
                })
            })
            .collect()
    }
}
