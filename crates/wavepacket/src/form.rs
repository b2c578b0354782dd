//! Quadratic polynomials of position or momentum, exactly, by the ladder operators of a frame.

use propagant_core::Complex64;
use propagant_linalg::nalgebra::DVector;

use crate::frame::{Taylor, complex};
use crate::{Column, Frame, IndexSet, Square};

/// `constant + (linear·a† + a†·pair a† + adjoint) + a†·number a`.
pub struct Form {
    constant: f64,
    linear: Column,
    pair: Square,
    number: Square,
}

impl Form {
    /// A polynomial of `x - q = √(ħ/2)(Qa† + Q̄a)`.
    pub fn of_position(frame: &Frame, polynomial: &Taylor) -> Self {
        Self::new(frame.hbar, &frame.big_q, polynomial)
    }

    /// A polynomial of the momentum less `p`, which is the same with `P`.
    pub fn of_momentum(frame: &Frame, polynomial: &Taylor) -> Self {
        Self::new(frame.hbar, &frame.big_p, polynomial)
    }

    /// The kinetic energy for an inverse mass.
    pub fn kinetic(frame: &Frame, inverse_mass: &Square) -> Self {
        let hessian = inverse_mass.map(|entry| entry.re);
        let gradient: DVector<f64> = &hessian * &frame.p;
        Self::of_momentum(frame, &Taylor { value: frame.p.dot(&gradient) / 2.0, gradient, hessian })
    }

    fn new(hbar: f64, matrix: &Square, polynomial: &Taylor) -> Self {
        let half = matrix.tr_mul(&complex(&polynomial.hessian)) * Complex64::from(hbar / 4.0);
        let number = &half * matrix.conjugate();
        Self {
            constant: polynomial.value + number.trace().re,
            linear: matrix.tr_mul(
                &polynomial.gradient.map(|slope| Complex64::from(slope * (hbar / 2.0).sqrt())),
            ),
            pair: half * matrix,
            number: number * Complex64::from(2.0),
        }
    }

    /// Shows `visit` each row, column and entry of its matrix. A place may come several times.
    pub fn entries(&self, set: &IndexSet, mut visit: impl FnMut(usize, usize, Complex64)) {
        for row in 0..set.size() {
            visit(row, row, self.constant.into());
            for link in set.links(row) {
                let pairs = set
                    .links(link.lower)
                    .iter()
                    .map(|next| (next.lower, self.pair[(link.axis, next.axis)] * next.root));
                for (column, entry) in pairs.chain([(link.lower, self.linear[link.axis])]) {
                    visit(row, column, entry * link.root);
                    visit(column, row, entry.conj() * link.root);
                }
                for axis in 0..set.dimension() {
                    if let Some((column, root)) = set.above(link.lower, axis) {
                        visit(row, column, self.number[(link.axis, axis)] * (link.root * root));
                    }
                }
            }
        }
    }

    /// It is not divided by the norm.
    pub fn mean(&self, set: &IndexSet, coefficients: &[Complex64]) -> f64 {
        let mut sum = 0.0;
        self.entries(set, |row, column, entry| {
            sum += (coefficients[row].conj() * entry * coefficients[column]).re
        });
        sum
    }
}
