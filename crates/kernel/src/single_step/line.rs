//! The exact propagator of one coordinate, from its Hamiltonian in sinc functions (Colbert and Miller 1992).

use std::f64::consts::PI;

use propagant_core::{Complex64, Result};
use propagant_grid::Axis;
use propagant_linalg::hermitian_eigen;
use propagant_linalg::nalgebra::{DMatrix, DVector};

pub struct Line {
    axis: Axis,
    rates: Vec<f64>,
    states: DMatrix<f64>,
}

impl Line {
    /// Of `-(spread/2) d²/dx² + rate(x)`.
    pub fn new(axis: &Axis, spread: f64, rate: impl Fn(f64) -> Result<f64>) -> Result<Self> {
        let (size, unit) = (axis.points(), spread / axis.spacing().powi(2));
        let diagonal = axis.nodes().into_iter().map(rate).collect::<Result<Vec<_>>>()?;
        let entry = |row: usize, column: usize| match row.abs_diff(column) {
            0 => unit * PI * PI / 6.0 + diagonal[row],
            gap => unit / (gap * gap) as f64 * if gap % 2 == 0 { 1.0 } else { -1.0 },
        };
        let (rates, mut states) = hermitian_eigen(DMatrix::from_fn(size, size, |row, column| {
            Complex64::from(entry(row, column))
        }))?;
        for mut state in states.column_iter_mut() {
            let peak = state[state.icamax()];
            state *= peak.conj() / peak.norm();
        }
        Ok(Self { axis: axis.clone(), rates, states: states.map(|own| own.re) })
    }

    /// The value of each sinc function at `x`.
    pub fn point(&self, x: f64) -> DVector<f64> {
        let spacing = self.axis.spacing();
        let sinc = |angle: f64| if angle.abs() < 1e-9 { 1.0 } else { angle.sin() / angle };
        DVector::from_fn(self.rates.len(), |node, _| {
            sinc(PI * (x - self.axis.node(node)) / spacing) / spacing.sqrt()
        })
    }

    /// The coefficients `state` after the time `t`.
    pub fn advance(&self, t: f64, state: &DVector<f64>) -> DVector<f64> {
        let mut modes = self.states.tr_mul(state);
        modes.iter_mut().zip(&self.rates).for_each(|(mode, rate)| *mode *= (-t * rate).exp());
        &self.states * modes
    }

    /// The value of `state` at `x`. What cannot be told from the error of the basis is 0, since a coupling may multiply it by a huge factor.
    pub fn value(&self, state: &DVector<f64>, x: f64) -> f64 {
        let noise =
            10.0 * (-state.min()).max(f64::EPSILON * state.amax()) / self.axis.spacing().sqrt();
        Some(self.point(x).dot(state)).filter(|&value| value > noise).unwrap_or(0.0)
    }
}
