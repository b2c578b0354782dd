//! Truncated Taylor series, by the recurrences in Griewank and Walther (2008).

use std::f64::consts::FRAC_2_SQRT_PI;

use super::{Arithmetic, Number};
use crate::graph::Binary::{self, Add, Div, Mul, Sub};
use crate::graph::Unary;

/// `c₀ + c₁ε + … + cₙεⁿ`, which carries exact derivatives of any order through a formula.
///
/// Series of series give mixed derivatives. Missing coefficients are zero, and a result has the
/// order of its longest operand.
#[derive(Clone, Debug, PartialEq)]
pub struct Taylor<T = f64>(Vec<T>);

impl<T: Number> Taylor<T> {
    /// A value that does not change.
    pub fn constant(value: T) -> Self {
        Self(vec![value])
    }

    /// `value + ε`, to be carried up to `εᵒʳᵈᵉʳ`.
    pub fn variable(value: T, order: usize) -> Self {
        Self::line(value, T::of(1.0), order)
    }

    /// `value + slope·ε`, for derivatives along any direction.
    pub fn line(value: T, slope: T, order: usize) -> Self {
        let mut coefficients = vec![value, slope];
        coefficients.resize(order + 1, T::of(0.0));
        Self(coefficients)
    }

    /// The coefficient of `εᵏ`.
    pub fn coefficient(&self, k: usize) -> T {
        self.0.get(k).cloned().unwrap_or_else(|| T::of(0.0))
    }

    /// The `k`-th derivative by `ε`.
    pub fn derivative(&self, k: usize) -> T {
        scaled(&self.coefficient(k), (1..=k).map(|factor| factor as f64).product())
    }

    fn build(length: usize, mut next: impl FnMut(usize, &[T]) -> T) -> Self {
        let mut coefficients = Vec::with_capacity(length);
        for k in 0..length {
            coefficients.push(next(k, &coefficients));
        }
        Self(coefficients)
    }

    /// Coefficient `k` of the `f` with `f' = slope · self'`, which needs `slope` only below `k`.
    fn chain(&self, k: usize, slope: impl Fn(usize) -> T) -> T {
        sum((1..=k).map(|j| scaled(&self.0[j], j as f64 / k as f64).binary(Mul, &slope(k - j))))
    }

    /// The series `f` with `f(0) = value` and `f' = slope · self'`.
    fn integrated(&self, value: T, slope: &Self) -> Self {
        Self::build(self.0.len(), |k, _| {
            if k == 0 { value.clone() } else { self.chain(k, |j| slope.coefficient(j)) }
        })
    }

    /// `(s, c)` with `s' = c · self'` and `c' = sign · s · self'`.
    fn oscillation(&self, sine: Unary, cosine: Unary, sign: f64) -> (Self, Self) {
        let (mut s, mut c) = (vec![self.0[0].unary(sine)], vec![self.0[0].unary(cosine)]);
        for k in 1..self.0.len() {
            s.push(self.chain(k, |j| c[j].clone()));
            c.push(scaled(&self.chain(k, |j| s[j].clone()), sign));
        }
        (Self(s), Self(c))
    }

    fn power(&self, n: u32) -> Self {
        match n {
            0 => Self::of(1.0),
            _ if n % 2 == 1 => self.binary(Mul, &self.power(n - 1)),
            _ => self.binary(Mul, self).power(n / 2),
        }
    }

    /// The series times ε d/dε, which keeps its order.
    fn euler_derivative(&self) -> Self {
        Self::build(self.0.len(), |k, _| scaled(&self.0[k], k as f64))
    }
}

fn scaled<T: Arithmetic>(value: &T, factor: f64) -> T {
    value.binary(Mul, &T::of(factor))
}

fn sum<T: Arithmetic>(terms: impl Iterator<Item = T>) -> T {
    terms.reduce(|sum, term| sum.binary(Add, &term)).unwrap_or_else(|| T::of(0.0))
}

impl<T: Number> Arithmetic for Taylor<T> {
    fn of(constant: f64) -> Self {
        Self::constant(T::of(constant))
    }

    fn unary(&self, op: Unary) -> Self {
        use Unary::*;
        let (length, value, one) = (self.0.len(), self.0[0].unary(op), Self::of(1.0));
        let square = || self.power(2);
        let inverse = |series: Self| one.binary(Div, &series);
        let slope = match op {
            _ if length == 1 => return Self::constant(value),
            Floor => return Self::constant(value),
            Neg => return Self::build(length, |k, _| self.0[k].unary(Neg)),
            Abs => return self.binary(Binary::Max, &self.unary(Neg)),
            Powi(n) if n < 0 => return inverse(self.power(n.unsigned_abs())),
            Powi(n) => return self.power(n.unsigned_abs()),
            Exp => {
                return Self::build(length, |k, f| {
                    if k == 0 { value.clone() } else { self.chain(k, |j| f[j].clone()) }
                });
            }
            Sqrt => {
                return Self::build(length, |k, f| match k {
                    0 => value.clone(),
                    _ => (self.0[k].binary(Sub, &sum((1..k).map(|j| f[j].binary(Mul, &f[k - j])))))
                        .binary(Div, &scaled(&value, 2.0)),
                });
            }
            Sin => return self.oscillation(Sin, Cos, -1.0).0,
            Cos => return self.oscillation(Sin, Cos, -1.0).1,
            Sinh => return self.oscillation(Sinh, Cosh, 1.0).0,
            Cosh => return self.oscillation(Sinh, Cosh, 1.0).1,
            // By way of the decaying exponential, which cannot overflow far out.
            Sech => {
                let decay = self.unary(Abs).unary(Neg).unary(Exp);
                return scaled(&decay, 2.0).binary(Div, &one.binary(Add, &decay.power(2)));
            }
            Ln => inverse(self.clone()),
            Tan => self.unary(Cos).unary(Powi(-2)),
            Tanh => self.unary(Sech).power(2),
            Asin => inverse(one.binary(Sub, &square()).unary(Sqrt)),
            Acos => inverse(one.binary(Sub, &square()).unary(Sqrt)).unary(Neg),
            Atan => inverse(one.binary(Add, &square())),
            Asinh => inverse(one.binary(Add, &square()).unary(Sqrt)),
            Acosh => inverse(square().binary(Sub, &one).unary(Sqrt)),
            Atanh => inverse(one.binary(Sub, &square())),
            Erf => scaled(&square().unary(Neg).unary(Exp), FRAC_2_SQRT_PI),
            Erfc => scaled(&square().unary(Neg).unary(Exp), -FRAC_2_SQRT_PI),
        };
        self.integrated(value, &slope)
    }

    fn binary(&self, op: Binary, other: &Self) -> Self {
        let (a, b) = (&self.0, &other.0);
        let (length, value) = (a.len().max(b.len()), a[0].binary(op, &b[0]));
        match op {
            _ if length == 1 => Self::constant(value),
            Binary::Less | Binary::Equal => Self::constant(value),
            Add | Sub => {
                Self::build(length, |k, _| self.coefficient(k).binary(op, &other.coefficient(k)))
            }
            Mul => Self::build(length, |k, _| {
                let first = (k + 1).saturating_sub(b.len());
                sum((first..a.len().min(k + 1)).map(|j| a[j].binary(Mul, &b[k - j])))
            }),
            Div => Self::build(length, |k, f| {
                let known = sum((1..b.len().min(k + 1)).map(|j| b[j].binary(Mul, &f[k - j])));
                self.coefficient(k).binary(Sub, &known).binary(Div, &b[0])
            }),
            Binary::Pow => {
                let exponent = other.binary(Mul, &self.unary(Unary::Ln));
                Self::build(length, |k, f| {
                    if k == 0 { value.clone() } else { exponent.chain(k, |j| f[j].clone()) }
                })
            }
            Binary::Min => other.binary(Binary::Less, self).select(other, self),
            Binary::Max => self.binary(Binary::Less, other).select(other, self),
            Binary::Atan2 => {
                let turn = other
                    .binary(Mul, &self.euler_derivative())
                    .binary(Sub, &self.binary(Mul, &other.euler_derivative()));
                let rate = turn.binary(Div, &self.power(2).binary(Add, &other.power(2)));
                Self::build(length, |k, _| {
                    if k == 0 { value.clone() } else { scaled(&rate.0[k], 1.0 / k as f64) }
                })
            }
        }
    }

    fn select(&self, a: &Self, b: &Self) -> Self {
        Self::build(a.0.len().max(b.0.len()), |k, _| {
            self.0[0].select(&a.coefficient(k), &b.coefficient(k))
        })
    }
}
