//! Real and complex floating-point numbers.

use std::f64::consts::PI;

use num_complex::Complex64;

use super::Arithmetic;
use crate::graph::{Binary, Unary};

impl Arithmetic for f64 {
    #[inline(always)]
    fn of(constant: f64) -> Self {
        constant
    }

    #[inline(always)]
    fn unary(&self, op: Unary) -> Self {
        let x = *self;
        match op {
            Unary::Neg => -x,
            Unary::Abs => x.abs(),
            Unary::Floor => x.floor(),
            Unary::Powi(2) => x * x,
            // Repeated squaring loses digits in proportion to the exponent.
            Unary::Powi(n) if n.unsigned_abs() <= 16 => x.powi(n),
            Unary::Powi(n) => x.powf(n.into()),
            Unary::Sqrt => x.sqrt(),
            Unary::Exp => x.exp(),
            Unary::Ln => x.ln(),
            Unary::Sin => x.sin(),
            Unary::Cos => x.cos(),
            Unary::Tan => x.tan(),
            Unary::Sinh => x.sinh(),
            Unary::Cosh => x.cosh(),
            Unary::Tanh => x.tanh(),
            Unary::Sech => x.cosh().recip(),
            Unary::Asin => x.asin(),
            Unary::Acos => x.acos(),
            Unary::Atan => x.atan(),
            Unary::Asinh => libm::asinh(x),
            Unary::Acosh => libm::acosh(x),
            Unary::Atanh => libm::atanh(x),
            Unary::Erf => libm::erf(x),
            Unary::Erfc => libm::erfc(x),
        }
    }

    #[inline(always)]
    fn binary(&self, op: Binary, other: &Self) -> Self {
        let (a, b) = (*self, *other);
        match op {
            Binary::Add => a + b,
            Binary::Sub => a - b,
            Binary::Mul => a * b,
            Binary::Div => a / b,
            Binary::Pow => a.powf(b),
            Binary::Atan2 => a.atan2(b),
            // A NaN must reach the result, where it is refused, and not vanish in a comparison.
            _ if a.is_nan() || b.is_nan() => f64::NAN,
            Binary::Min => a.min(b),
            Binary::Max => a.max(b),
            Binary::Less => f64::from(a < b),
            Binary::Equal => f64::from(a == b),
        }
    }

    #[inline(always)]
    fn select(&self, a: &Self, b: &Self) -> Self {
        match *self {
            0.0 => *b,
            condition if condition.is_nan() => f64::NAN,
            _ => *a,
        }
    }
}

/// The analytic continuation of each real operation. The real part decides between branches.
impl Arithmetic for Complex64 {
    fn of(constant: f64) -> Self {
        constant.into()
    }

    fn unary(&self, op: Unary) -> Self {
        let z = *self;
        match op {
            Unary::Neg => -z,
            Unary::Abs => z * z.re.signum(),
            Unary::Floor => z.re.floor().into(),
            Unary::Powi(n) => z.powi(n),
            Unary::Sqrt => z.sqrt(),
            Unary::Exp => z.exp(),
            Unary::Ln => z.ln(),
            Unary::Sin => z.sin(),
            Unary::Cos => z.cos(),
            Unary::Tan => z.tan(),
            Unary::Sinh => z.sinh(),
            Unary::Cosh => z.cosh(),
            Unary::Tanh if z.re.abs() > 300.0 => z.re.signum().into(),
            Unary::Tanh => z.tanh(),
            Unary::Sech => {
                let decay = (-z * z.re.signum()).exp();
                2.0 * decay / (1.0 + decay * decay)
            }
            Unary::Asin => z.asin(),
            Unary::Acos => z.acos(),
            Unary::Atan => z.atan(),
            Unary::Asinh => z.asinh(),
            Unary::Acosh => z.acosh(),
            Unary::Atanh => z.atanh(),
            Unary::Erf => libm::erf(z.re) + erf_off_axis(z),
            Unary::Erfc => libm::erfc(z.re) - erf_off_axis(z),
        }
    }

    fn binary(&self, op: Binary, other: &Self) -> Self {
        let (a, b) = (*self, *other);
        match op {
            Binary::Add => a + b,
            Binary::Sub => a - b,
            Binary::Mul => a * b,
            Binary::Div => a / b,
            Binary::Pow => a.powc(b),
            // The angle of the real parts, plus what is left after turning back by it.
            Binary::Atan2 => {
                a.re.atan2(b.re) + ((a * b.re - b * a.re) / (b * b.re + a * a.re)).atan()
            }
            Binary::Min => a.binary(Binary::Less, &b).select(&a, &b),
            Binary::Max => a.binary(Binary::Less, &b).select(&b, &a),
            Binary::Less | Binary::Equal => a.re.binary(op, &b.re).into(),
        }
    }

    fn select(&self, a: &Self, b: &Self) -> Self {
        Self::new(self.re.select(&a.re, &b.re), self.re.select(&a.im, &b.im))
    }
}

/// `erf(z) - erf(Re z)`, by formula 7.1.29 of Abramowitz and Stegun (1964).
fn erf_off_axis(z: Complex64) -> Complex64 {
    let (x, y) = (z.re, z.im);
    let (sin, cos) = (2.0 * x * y).sin_cos();
    let lead = if x == 0.0 {
        Complex64::new(0.0, y)
    } else {
        Complex64::new((x * y).sin().powi(2), sin / 2.0) / x
    };
    let term = |n: f64| {
        let weight = |growth: f64| (growth - x * x - n * n / 4.0).exp();
        let (cosh, sinh) =
            ((weight(n * y) + weight(-n * y)) / 2.0, (weight(n * y) - weight(-n * y)) / 2.0);
        let f = 2.0 * x * (weight(0.0) - cosh * cos) + n * sinh * sin;
        Complex64::new(f, 2.0 * x * cosh * sin + n * sinh * cos) / (n * n + 4.0 * x * x)
    };
    // The terms peak at n = 2|y|; the result overflows long before the cap matters.
    let count = (2.0 * y.abs()).min(1e3) as u32 + 14;
    let series: Complex64 = (1..=count).map(|n| term(n.into())).sum();
    (lead * (-x * x).exp() + 2.0 * series) / PI
}
