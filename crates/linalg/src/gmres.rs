//! Linear systems in a Krylov space.

use propagant_core::{Error, Operator, Result, Scalar, Space, State, Vector, kernels};

use crate::KrylovSpace;

/// The `w` that makes `‖Hw - e₁‖` least, and that least norm. `H` is upper Hessenberg with this
/// `entry(row, column)`, and has as many `rows` as `columns`, or one more.
pub fn solve_hessenberg<S: Scalar>(
    rows: usize,
    columns: usize,
    entry: impl Fn(usize, usize) -> S,
) -> (Vec<S>, f64) {
    // Each row carries its right-hand side as its last entry.
    let row = |index: usize| -> Vec<S> {
        let entries = (0..columns).map(|k| if k + 1 >= index { entry(index, k) } else { S::ZERO });
        entries.chain([f64::from(index == 0).into()]).collect()
    };
    let mut triangle = vec![row(0)];
    for k in 0..rows - 1 {
        let (upper, mut lower) = (&mut triangle[k], row(k + 1));
        let length = upper[k].modulus().hypot(lower[k].modulus());
        if length > 0.0 {
            let (cos, sin) = (upper[k] / length, lower[k] / length);
            for (a, b) in upper[k..].iter_mut().zip(&mut lower[k..]) {
                (*a, *b) = (cos.conj() * *a + sin.conj() * *b, cos * *b - sin * *a);
            }
        }
        triangle.push(lower);
    }
    let mut w = vec![S::ZERO; columns];
    for k in (0..columns).rev() {
        let known: S = (k + 1..columns).map(|column| triangle[k][column] * w[column]).sum();
        w[k] = (triangle[k][columns] - known) / triangle[k][k];
    }
    (w, triangle.get(columns).map_or(0.0, |rest| rest[columns].modulus()))
}

/// Solves `(shift + scale·A)x = b` by one cycle of GMRES (Saad and Schultz 1986) in `basis`, whose size
/// then tells the iterations. It returns the relative residual, which the caller must hold against
/// `tolerance`: the basis may fill up first.
pub fn gmres<S: Scalar>(
    basis: &mut KrylovSpace<S>,
    operator: &mut dyn Operator<S>,
    (shift, scale): (S, S),
    b: &[S],
    tolerance: f64,
    x: &mut [S],
) -> f64 {
    basis.start(b, false);
    let (mut w, mut residual) = (Vec::new(), f64::from(!basis.is_exhausted()));
    while residual > tolerance && !basis.is_exhausted() && basis.size() < basis.capacity() {
        basis.extend(operator, basis.size() + 1);
        (w, residual) = solve_hessenberg(basis.size() + 1, basis.size(), |row, column| {
            scale * basis.entry(row, column) + if row == column { shift } else { S::ZERO }
        });
    }
    w.iter_mut().for_each(|w| *w *= basis.start_norm());
    basis.combine(&w, x);
    residual
}

/// Solves `(1 - cA)x = b` by restarted GMRES, with the operator's own [preconditioner](Operator::precondition).
pub struct ImplicitSolver<S> {
    basis: KrylovSpace<S>,
    /// The residual, a correction, and room for a preconditioned vector.
    vectors: [Vector<S>; 3],
}

impl<S: Scalar> ImplicitSolver<S> {
    /// The vectors that it keeps.
    pub const VECTORS: usize = Self::CYCLE + 4;
    const CYCLE: usize = 24;
    const MOST_ITERATIONS: u64 = 50_000;

    /// Room for vectors of `space`.
    pub fn new(space: &Space) -> Self {
        Self {
            basis: KrylovSpace::new(space, Self::CYCLE),
            vectors: [(); 3].map(|()| Vector::zeros(space)),
        }
    }

    /// Improves the guess `x` until only rounding is left of the residual, and returns the iterations.
    /// A failure is reported at this `time`.
    pub fn solve(
        &mut self,
        operator: &mut dyn Operator<S>,
        c: S,
        b: &[S],
        x: &mut [S],
        time: f64,
    ) -> Result<u64> {
        let ([residual, correction, room], size) = (&mut self.vectors, operator.space().norm(b));
        let (mut iterations, mut last) = (0, f64::INFINITY);
        loop {
            kernels::combine(Some(b), [(-S::ONE, &*x)].into_iter(), residual);
            operator.apply(c, x, S::ONE, residual);
            let left = residual.norm();
            if left <= 4.0 * f64::EPSILON * size {
                return Ok(iterations);
            }
            if left > 0.5 * last || left.is_nan() {
                let rounding = 16.0
                    * f64::EPSILON
                    * (4.0 + c.modulus() * operator.bounds().map_or(1e3, |bounds| bounds.reach()));
                if left <= rounding * size {
                    return Ok(iterations);
                }
                if left > 0.9999 * last || left.is_nan() || iterations > Self::MOST_ITERATIONS {
                    return Err(Error::not_converged(
                        "the implicit solve",
                        time,
                        left / size,
                        iterations,
                        "take shorter steps",
                    ));
                }
            }
            let mut system = Preconditioned { operator: &mut *operator, c, room };
            gmres(
                &mut self.basis,
                &mut system,
                (S::ZERO, S::ONE),
                residual,
                2.0 * f64::EPSILON * size / left,
                correction,
            );
            operator.precondition(c, correction);
            kernels::axpy(S::ONE, correction, x);
            (iterations, last) = (iterations + self.basis.size() as u64, left);
        }
    }
}

struct Preconditioned<'a, S> {
    operator: &'a mut dyn Operator<S>,
    c: S,
    room: &'a mut Vector<S>,
}

impl<S: Scalar> Operator<S> for Preconditioned<'_, S> {
    fn space(&self) -> &Space {
        self.operator.space()
    }

    fn apply(&mut self, alpha: S, x: &[S], beta: S, y: &mut [S]) {
        self.room.copy_from_slice(x);
        self.operator.precondition(self.c, self.room);
        self.operator.apply(-self.c * alpha, self.room, beta, y);
        kernels::axpy(alpha, self.room, y);
    }
}
