//! The drift and the controls as one operator, or its adjoint. No matrix of the drift need exist.

use propagant_core::{
    Bounds, Complex64, Error, Operator, Result, Space, Span, Structure, Vector, kernels,
};
use propagant_polynomial::expv;

use super::series::Algebra;
use crate::model::Drift;
use crate::{Matrix, Model, Wave};

pub struct Driven {
    pub drift: Drift,
    pub controls: Vec<Matrix>,
    pub fields: Vec<f64>,
    pub is_adjoint: bool,
    is_static: bool,
    drift_bounds: Option<Bounds>,
    centre: Complex64,
    room: Wave,
}

impl Driven {
    /// With all fields zero. Refuses a drift without an adjoint.
    pub fn new(model: &Model, t: f64) -> Result<Self> {
        let (mut drift, mut room) = (model.drift_at(t)?, Vector::zeros(&model.space));
        drift.apply_adjoint(Complex64::ONE, &room.clone(), Complex64::ZERO, &mut room)?;
        let (is_static, drift_bounds, controls) =
            (model.is_static, drift.bounds(), model.controls.clone());
        Ok(Self {
            drift,
            fields: vec![0.0; controls.len()],
            controls,
            is_adjoint: false,
            is_static,
            drift_bounds,
            centre: Complex64::ZERO,
            room,
        })
    }

    pub fn freeze_drift(&mut self, t: f64) -> Result<()> {
        if !self.is_static {
            self.drift.freeze(t, &self.room)?;
            self.drift_bounds = self.drift.bounds();
        }
        Ok(())
    }

    /// `y ← y + factor·Gₗx`, or the same with the adjoint.
    pub fn add_control(
        &mut self,
        control: usize,
        factor: Complex64,
        x: &[Complex64],
        y: &mut [Complex64],
    ) {
        act(&mut self.controls[control], self.is_adjoint, factor, x, Complex64::ONE, y);
    }

    /// `Re⟨left|Gₗ right⟩`.
    pub fn bracket(&mut self, control: usize, left: &[Complex64], right: &[Complex64]) -> f64 {
        self.controls[control].apply(Complex64::ONE, right, Complex64::ZERO, &mut self.room);
        self.room.dot(left).re
    }
}

pub fn act(
    operator: &mut (impl Operator<Complex64> + ?Sized),
    is_adjoint: bool,
    alpha: Complex64,
    x: &[Complex64],
    beta: Complex64,
    y: &mut [Complex64],
) {
    match is_adjoint {
        true => operator
            .apply_adjoint(alpha, x, beta, y)
            .expect("the adjoint was tried when the operator was made"),
        false => operator.apply(alpha, x, beta, y),
    }
}

impl Operator<Complex64> for Driven {
    fn space(&self) -> &Space {
        self.drift.space()
    }

    fn apply(&mut self, alpha: Complex64, x: &[Complex64], beta: Complex64, y: &mut [Complex64]) {
        act(&mut *self.drift, self.is_adjoint, alpha, x, beta, y);
        for control in 0..self.controls.len() {
            if self.fields[control] != 0.0 {
                self.add_control(control, alpha * self.fields[control], x, y);
            }
        }
    }

    fn structure(&self) -> Structure {
        let is_skew = self.drift.structure() == Structure::Skew
            && self.controls.iter().all(|control| control.structure() == Structure::Skew);
        if is_skew { Structure::Skew } else { Structure::General }
    }

    fn bounds(&self) -> Option<Bounds> {
        let mut terms = self.controls.iter().zip(&self.fields);
        let sum = terms.try_fold(self.drift_bounds?, |sum, (control, &field)| {
            Some(sum + control.bounds()?.scaled(field.into()))
        })?;
        if self.is_adjoint {
            Bounds::new(sum.re(), (-sum.im().1, -sum.im().0)).ok()
        } else {
            Some(sum)
        }
    }
}

impl Algebra for Driven {
    type Vector = Wave;

    fn zero(&self) -> Wave {
        Vector::zeros(self.space())
    }

    fn set(&mut self, t: f64, fields: &[f64], _needs_adjoint: bool) -> Result<(Complex64, f64)> {
        // A jump of the drift on a node belongs to neither side, so the midpoint picks the branch.
        self.drift.enter(Span::new(t, t)?);
        self.freeze_drift(t)?;
        self.fields.copy_from_slice(fields);
        self.is_adjoint = false;
        let bounds = self.bounds().ok_or_else(|| {
            Error::unsuitable(
                "a piecewise field",
                "needs bounds of the drift",
                "implement `Operator::bounds` for it",
            )
        })?;
        self.centre = bounds.centre();
        Ok((self.centre, (bounds.re().1 - bounds.re().0 + bounds.im().1 - bounds.im().0) / 2.0))
    }

    fn load(&self, from: &[Complex64], to: &mut Wave) {
        to.copy_from_slice(from);
    }

    fn store(&self, from: &Wave, to: &mut [Complex64]) {
        to.copy_from_slice(from);
    }

    fn scale(factor: Complex64, vector: &mut Wave) {
        kernels::scale(factor, vector);
    }

    fn apply(
        &mut self,
        is_adjoint: bool,
        factor: f64,
        x: &Wave,
        base: Option<&Wave>,
        out: &mut Wave,
    ) {
        self.is_adjoint = is_adjoint;
        base.into_iter().for_each(|base| out.copy_from_slice(base));
        kernels::axpby(
            -factor * if is_adjoint { self.centre.conj() } else { self.centre },
            x,
            f64::from(base.is_some()).into(),
            out,
        );
        Operator::apply(self, factor.into(), x, Complex64::ONE, out);
    }

    fn pair(&mut self, factor: f64, left: &Wave, right: &Wave, gradient: &mut [f64]) {
        gradient
            .iter_mut()
            .enumerate()
            .for_each(|(control, slope)| *slope += factor * self.bracket(control, left, right));
    }

    fn leap(&mut self, is_adjoint: bool, h: f64, state: &mut Wave) -> Option<Result<u64>> {
        self.is_adjoint = is_adjoint;
        // Only Chebyshev's series is as exact, and it needs a spectrum on a line.
        (self.structure() == Structure::Skew).then(|| {
            let solution = expv(&mut *self, h, state, 1e-15)?;
            state.copy_from_slice(&solution.state);
            Ok(solution.work.applications)
        })
    }
}
