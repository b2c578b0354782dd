//! Nonlinear systems, by Newton's method with restarted GMRES and no matrix (Knoll and Keyes 2004).

use bytemuck::{cast_slice, cast_slice_mut};
use propagant_core::{Error, Operator, Result, Scalar, Space, State, Vector, kernels};

use crate::{KrylovSpace, gmres};

/// The equation `F(x) = 0`. It may depend on the conjugate of `x`.
pub trait Nonlinear<S: Scalar> {
    /// `out ← F(x)`.
    fn residual(&mut self, x: &[S], out: &mut [S]) -> Result<()>;

    /// Multiplies `x` by a likeness of the inverse of the Jacobian.
    fn precondition(&mut self, _x: &mut [S]) {}

    /// How many times larger than the rounding of `x` that of the residual may be.
    fn stiffness(&self) -> f64 {
        1.0
    }
}

/// Solves to rounding, which a reversible method needs. The Jacobian is taken by differences, as a map on real and imaginary parts.
pub struct Newton<S> {
    basis: KrylovSpace<f64>,
    real: Space,
    /// The residual, the correction, a trial point and its residual.
    vectors: [Vector<S>; 4],
}

impl<S: Scalar> Newton<S> {
    /// The vectors that it keeps.
    pub const VECTORS: usize = Self::CYCLE + 5;
    const CYCLE: usize = 30;
    const MOST_STEPS: u64 = 200;

    /// Room for vectors of `space`.
    pub fn new(space: &Space) -> Self {
        let real = space.in_parts(size_of::<S>() / size_of::<f64>());
        Self {
            basis: KrylovSpace::new(&real, Self::CYCLE),
            real,
            vectors: [(); 4].map(|()| Vector::zeros(space)),
        }
    }

    /// Improves the guess `x`, and returns the iterations of GMRES. A failure is reported at this `time`.
    pub fn solve(&mut self, system: &mut dyn Nonlinear<S>, x: &mut [S], time: f64) -> Result<u64> {
        let [residual, correction, trial, moved] = &mut self.vectors;
        system.residual(x, residual)?;
        let (mut iterations, mut left, mut before) = (0, residual.norm(), f64::INFINITY);
        for step in 0.. {
            let size = residual.space().norm(x).max(if step == 0 { left } else { 0.0 });
            let is_rounding = left <= 16.0 * f64::EPSILON * system.stiffness() * size;
            if left <= 4.0 * f64::EPSILON * size || is_rounding && left > 0.25 * before {
                break;
            }
            if step == Self::MOST_STEPS || left.is_nan() || left > 0.999 * before {
                return Err(Error::not_converged(
                    "Newton's iteration",
                    time,
                    left / size,
                    iterations,
                    "take shorter steps",
                ));
            }
            // There is no use in solving far beyond what the linearisation or rounding allows.
            let tolerance = (0.01 * left / size).clamp(1e-7, 1e-3).max(f64::EPSILON * size / left);
            let mut jacobian = Jacobian {
                system: &mut *system,
                space: &self.real,
                x,
                residual,
                trial,
                moved,
                size,
                failure: Ok(()),
            };
            gmres(
                &mut self.basis,
                &mut jacobian,
                (0.0, 1.0),
                cast_slice(residual),
                tolerance,
                cast_slice_mut(correction),
            );
            jacobian.failure?;
            system.precondition(correction);
            (iterations, before) = (iterations + self.basis.size() as u64, left);
            for halvings in 0..if is_rounding { 1 } else { 12 } {
                kernels::combine(
                    Some(x),
                    [((-0.5f64.powi(halvings)).into(), &**correction)].into_iter(),
                    trial,
                );
                system.residual(trial, moved)?;
                if moved.norm() < before {
                    x.copy_from_slice(trial);
                    std::mem::swap(residual, moved);
                    left = residual.norm();
                    break;
                }
            }
        }
        Ok(iterations)
    }
}

/// The Jacobian after the preconditioner.
struct Jacobian<'a, S> {
    system: &'a mut dyn Nonlinear<S>,
    space: &'a Space,
    x: &'a [S],
    residual: &'a [S],
    trial: &'a mut Vector<S>,
    moved: &'a mut Vector<S>,
    size: f64,
    failure: Result<()>,
}

impl<S: Scalar> Operator<f64> for Jacobian<'_, S> {
    fn space(&self) -> &Space {
        self.space
    }

    fn apply(&mut self, alpha: f64, direction: &[f64], beta: f64, y: &mut [f64]) {
        self.trial.copy_from_slice(cast_slice(direction));
        self.system.precondition(self.trial);
        let length = 3e-8 * self.size / self.trial.norm().max(f64::MIN_POSITIVE);
        kernels::axpby(S::ONE, self.x, length.into(), self.trial);
        self.failure = std::mem::replace(&mut self.failure, Ok(()))
            .and(self.system.residual(self.trial, self.moved));
        kernels::axpy(-S::ONE, self.residual, self.moved);
        kernels::axpby(alpha / length, cast_slice(self.moved), beta, y);
    }
}
