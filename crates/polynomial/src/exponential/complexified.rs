//! A real operator on complex vectors, for the methods whose nodes are complex.

use bytemuck::{cast_slice, cast_slice_mut};
use propagant_core::{Complex64, Operator, Recurrence, Scalar, Space, Vector};

/// Room for one part of a vector and its product. It is empty for a complex operator.
pub(super) struct Parts<S>([Vec<S>; 2]);

impl<S: Scalar> Parts<S> {
    pub fn new(space: &Space) -> Self {
        Self([(); 2].map(|()| vec![S::ZERO; if S::IS_COMPLEX { 0 } else { space.dimension() }]))
    }

    pub fn around<'a>(&'a mut self, operator: &'a mut dyn Operator<S>) -> Complexified<'a, S> {
        Complexified { operator, parts: self }
    }
}

pub(super) struct Complexified<'a, S> {
    operator: &'a mut dyn Operator<S>,
    parts: &'a mut Parts<S>,
}

impl<S: Scalar> Operator<Complex64> for Complexified<'_, S> {
    fn space(&self) -> &Space {
        self.operator.space()
    }

    fn apply(&mut self, alpha: Complex64, x: &[Complex64], beta: Complex64, y: &mut [Complex64]) {
        self.recur(
            Recurrence { alpha, shift: Complex64::ZERO, beta, weight: Complex64::ZERO },
            x,
            y,
            None,
        );
    }

    fn recur(
        &mut self,
        step: Recurrence<Complex64>,
        x: &[Complex64],
        y: &mut [Complex64],
        sum: Option<&mut [Complex64]>,
    ) {
        if S::IS_COMPLEX {
            let [alpha, shift, beta, weight] =
                [step.alpha, step.shift, step.beta, step.weight].map(S::project);
            return self.operator.recur(
                Recurrence { alpha, shift, beta, weight },
                cast_slice(x),
                cast_slice_mut(y),
                sum.map(cast_slice_mut),
            );
        }
        propagant_core::kernels::axpby(step.shift, x, step.beta, y);
        let [part, image] = &mut self.parts.0;
        for unit in [Complex64::ONE, Complex64::I] {
            part.iter_mut().zip(x).for_each(|(part, x)| *part = S::project(x * unit.conj()));
            self.operator.apply(S::ONE, part, S::ZERO, image);
            y.iter_mut()
                .zip(&*image)
                .for_each(|(y, image)| *y += step.alpha * unit * image.complex());
        }
        if let Some(sum) = sum {
            propagant_core::kernels::axpy(step.weight, y, sum);
        }
    }
}

pub(super) fn widen<S: Scalar>(v: &[S], out: &mut Vector<Complex64>) {
    out.iter_mut().zip(v).for_each(|(out, v)| *out = v.complex());
}

/// `v ← factor·sum`, of which a real vector keeps the real part.
pub(super) fn narrow<S: Scalar>(factor: f64, sum: &[Complex64], v: &mut [S]) {
    v.iter_mut().zip(sum).for_each(|(v, sum)| *v = S::project(sum * factor));
}
