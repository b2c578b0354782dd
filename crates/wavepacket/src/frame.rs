//! The parameters of Hagedorn's functions (Hagedorn 1998), and their motion under a quadratic Hamiltonian.

use propagant_core::{Complex64, Error, Result};
use propagant_linalg::nalgebra::{DMatrix, DVector};

use crate::Square;

/// `Q` and `P` may miss the symplectic relations by this much, as typed numbers do.
const SLACK: f64 = 1e-10;

/// The Gaussian `(πħ)^(-d/4) det(Q)^(-1/2) exp(i(S + p·y + y·PQ⁻¹y/2)/ħ)` of `y = x - q`.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Frame {
    pub(crate) hbar: f64,
    pub(crate) q: DVector<f64>,
    pub(crate) p: DVector<f64>,
    pub(crate) big_q: Square,
    pub(crate) big_p: Square,
    pub(crate) action: f64,
    pub(crate) angle: f64,
}

pub(crate) fn complex(matrix: &DMatrix<f64>) -> Square {
    matrix.map(Complex64::from)
}

/// The logarithm of the determinant of a symmetric matrix whose real part is positive, on the branch that is real for a real one.
/// Every pivot of such a matrix lies in the right half plane.
pub(crate) fn log_determinant(mut matrix: Square) -> Complex64 {
    let size = matrix.nrows();
    let eliminate = |k: usize| {
        for (i, j) in (k + 1..size).flat_map(|i| (k + 1..size).map(move |j| (i, j))) {
            let change = matrix[(i, k)] * matrix[(k, j)] / matrix[(k, k)];
            matrix[(i, j)] -= change;
        }
        matrix[(k, k)].ln()
    };
    (0..size).map(eliminate).sum()
}

fn require_square(name: &str, size: usize, matrix: &Square) -> Result<()> {
    Error::require_size(name, size, matrix.nrows()).and(Error::require_size(
        name,
        size,
        matrix.ncols(),
    ))?;
    match matrix.iter().all(|entry| entry.is_finite()) {
        true => Ok(()),
        false => Err(Error::not_finite(name, "an entry")),
    }
}

impl Frame {
    /// With `Q = 1`, `P = i` and `S = 0`.
    pub fn new(hbar: f64, q: &[f64], p: &[f64]) -> Result<Self> {
        Error::require_size("p", q.len().max(1), p.len())?;
        Error::require_size("q", p.len(), q.len())?;
        for (name, values) in [("q", q), ("p", p)] {
            if let Some(axis) = values.iter().position(|value| !value.is_finite()) {
                return Err(Error::not_finite(name, format!("entry {axis}")));
            }
        }
        let unit = Square::identity(q.len(), q.len());
        Ok(Self {
            hbar: Error::require_positive("hbar", hbar)?,
            q: DVector::from_column_slice(q),
            p: DVector::from_column_slice(p),
            big_p: &unit * Complex64::I,
            big_q: unit,
            action: 0.0,
            angle: 0.0,
        })
    }

    /// Sets `Q` and `P`, which must satisfy `QᵀP = PᵀQ` and `Q*P - P*Q = 2i`. The angle becomes the principal one.
    pub fn with_matrices(
        self,
        big_q: DMatrix<Complex64>,
        big_p: DMatrix<Complex64>,
    ) -> Result<Self> {
        let size = self.dimension();
        require_square("Q", size, &big_q).and(require_square("P", size, &big_p))?;
        let frame = Self { angle: big_q.determinant().arg(), big_q, big_p, ..self };
        match frame.residual() {
            residual if residual <= SLACK => Ok(frame),
            residual => Err(Error::invalid(
                "Q",
                format!("one that misses the symplectic relations with P by {residual:.1e}"),
                "make QᵀP = PᵀQ and Q*P - P*Q = 2i, or give the width matrix `a` to have both built",
            )),
        }
    }

    /// Builds `Q` and `P` for the Gaussian `exp(i y·ay/ħ)`. That takes a symmetric `a` whose imaginary part is positive.
    pub fn with_width(self, a: &DMatrix<Complex64>) -> Result<Self> {
        require_square("a", self.dimension(), a)?;
        let mut modes = a.map(|entry| 2.0 * entry.im).symmetric_eigen();
        let least = modes.eigenvalues.min() / 2.0;
        let fault = match (a - a.transpose()).norm() <= 1e-13 * a.norm() {
            false => "a matrix that is not symmetric".into(),
            true if least <= 0.0 => format!("one whose imaginary part has the eigenvalue {least}"),
            true => {
                modes.eigenvalues.apply(|value| *value = value.sqrt().recip());
                let big_q = complex(&modes.recompose());
                return Ok(Self {
                    big_p: a * &big_q * Complex64::from(2.0),
                    big_q,
                    angle: 0.0,
                    ..self
                });
            }
        };
        Err(Error::invalid("a", fault, "give a symmetric one with Im a > 0, such as i/2"))
    }

    /// Sets the action `S`, and the branch of `arg det Q` that is nearest to `angle`.
    pub fn with_phase(self, action: f64, angle: f64) -> Result<Self> {
        if !(action + angle).is_finite() {
            return Err(Error::invalid("action", action + angle, "give a finite action and angle"));
        }
        let turns = ((angle - self.angle) / std::f64::consts::TAU).round();
        Ok(Self { action, angle: self.angle + turns * std::f64::consts::TAU, ..self })
    }

    /// The number of coordinates.
    pub fn dimension(&self) -> usize {
        self.q.len()
    }

    /// `ħ`.
    pub fn hbar(&self) -> f64 {
        self.hbar
    }

    /// `q` and `p`.
    pub fn centre(&self) -> [&[f64]; 2] {
        [self.q.as_slice(), self.p.as_slice()]
    }

    /// `Q` and `P`.
    pub fn matrices(&self) -> [&DMatrix<Complex64>; 2] {
        [&self.big_q, &self.big_p]
    }

    /// `S`.
    pub fn action(&self) -> f64 {
        self.action
    }

    /// `arg det Q`, followed through all its turns. It decides the sign of the wave function.
    pub fn angle(&self) -> f64 {
        self.angle
    }

    /// By how much `Q` and `P` miss the symplectic relations.
    pub fn residual(&self) -> f64 {
        let (plain, mixed) = (self.big_q.tr_mul(&self.big_p), self.big_q.ad_mul(&self.big_p));
        let mut commutator = &mixed - mixed.adjoint();
        commutator.set_diagonal(&commutator.diagonal().add_scalar(-2.0 * Complex64::I));
        (&plain - plain.transpose()).norm().hypot(commutator.norm())
    }

    pub(crate) fn is_finite(&self) -> bool {
        (self.q.sum() + self.p.sum() + self.action + self.big_q.sum() + self.big_p.sum())
            .is_finite()
    }

    /// A frame that has overflowed gives NaN, which the driver then finds.
    pub(crate) fn inverse(&self) -> Square {
        self.big_q.clone().try_inverse().unwrap_or_else(|| &self.big_q * Complex64::from(f64::NAN))
    }

    /// `PQ⁻¹`.
    pub(crate) fn curvature(&self) -> Square {
        &self.big_p * self.inverse()
    }

    /// The real, lower triangular `L` and the unitary `U` of `Q = LU`. The points `x = q + √ħ Lγ` see the Gaussian as `exp(-γ²/2)`.
    pub(crate) fn factors(&self) -> (DMatrix<f64>, Square) {
        let size = self.dimension();
        let (mut lower, mut rows) = (DMatrix::zeros(size, size), self.big_q.transpose());
        // Gram and Schmidt's process does not square the condition of a spread packet, as Cholesky's would.
        for i in 0..size {
            for j in (0..i).chain(0..i) {
                let (earlier, mut own) = rows.columns_range_pair_mut(j, i);
                let share = earlier.dotc(&own);
                own.axpy(-share, &earlier, Complex64::ONE);
                lower[(i, j)] += share.re;
            }
            lower[(i, i)] = rows.column_mut(i).normalize_mut();
        }
        (lower, rows.transpose())
    }

    /// The free motion for the time `h`, with the inverse mass `B` and the mass.
    pub(crate) fn drift(&mut self, h: f64, [inverse_mass, mass]: &[Square; 2]) {
        // The determinant grows by that of B(B⁻¹ + hPQ⁻¹), and the second factor has a definite imaginary part.
        let turn = Complex64::new(0.0, -h.signum());
        let logarithm = log_determinant((mass + self.curvature() * Complex64::from(h)) * turn);
        self.angle += logarithm.im - self.dimension() as f64 * turn.arg();
        self.big_q.gemm(h.into(), inverse_mass, &self.big_p, Complex64::ONE);
        for (axis, row) in inverse_mass.column_iter().enumerate() {
            let velocity: f64 = row.iter().zip(&self.p).map(|(entry, p)| entry.re * p).sum();
            self.q[axis] += h * velocity;
            self.action += h / 2.0 * self.p[axis] * velocity;
        }
    }

    /// The motion for the time `h` under the potential's Taylor polynomial at `q`.
    pub(crate) fn kick(&mut self, h: f64, taylor: &Taylor) {
        self.action -= h * taylor.value;
        self.p.axpy(-h, &taylor.gradient, 1.0);
        self.big_p.gemm((-h).into(), &complex(&taylor.hessian), &self.big_q, Complex64::ONE);
    }
}

/// A quadratic polynomial of `x - q`.
#[derive(Clone)]
pub(crate) struct Taylor {
    pub value: f64,
    pub gradient: DVector<f64>,
    pub hessian: DMatrix<f64>,
}

impl Taylor {
    pub fn zero(size: usize) -> Self {
        Self { value: 0.0, gradient: DVector::zeros(size), hessian: DMatrix::zeros(size, size) }
    }
}
