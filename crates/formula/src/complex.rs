//! Complex arithmetic, written out in real operations while the formula is compiled.
//!
//! Intervals, Taylor series and the separation of variables then need no complex versions, and a
//! real formula pays nothing: its imaginary part folds to the constant 0.

use crate::graph::{Binary, Builder, Id, ONE, Unary, ZERO};

/// A complex value as two nodes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Pair {
    pub re: Id,
    pub im: Id,
}

impl Pair {
    pub const ONE: Self = Self::real(ONE);
    pub const I: Self = Self { re: ZERO, im: ONE };

    pub const fn real(re: Id) -> Self {
        Self { re, im: ZERO }
    }

    pub fn is_real(self) -> bool {
        self.im == ZERO
    }

    pub fn plus(self, other: Self, g: &mut Builder) -> Self {
        Self { re: g.add(self.re, other.re), im: g.add(self.im, other.im) }
    }

    pub fn minus(self, other: Self, g: &mut Builder) -> Self {
        Self { re: g.sub(self.re, other.re), im: g.sub(self.im, other.im) }
    }

    pub fn times(self, other: Self, g: &mut Builder) -> Self {
        // An infinite constant in a branch that is never taken must not make the product complex.
        if self.is_real() && other.is_real() {
            return Self::real(g.mul(self.re, other.re));
        }
        let (rr, ii) = (g.mul(self.re, other.re), g.mul(self.im, other.im));
        let (ri, ir) = (g.mul(self.re, other.im), g.mul(self.im, other.re));
        Self { re: g.sub(rr, ii), im: g.add(ri, ir) }
    }

    pub fn over(self, other: Self, g: &mut Builder) -> Self {
        if !other.is_real() {
            let size = other.abs2(g);
            return self.times(other.conj(g), g).over(Self::real(size), g);
        }
        let im = if self.is_real() { ZERO } else { g.div(self.im, other.re) };
        Self { re: if self.re == ZERO && im != ZERO { ZERO } else { g.div(self.re, other.re) }, im }
    }

    pub fn conj(self, g: &mut Builder) -> Self {
        Self { re: self.re, im: g.unary(Unary::Neg, self.im) }
    }

    pub fn arg(self, g: &mut Builder) -> Id {
        g.binary(Binary::Atan2, self.im, self.re)
    }

    pub fn abs2(self, g: &mut Builder) -> Id {
        let (re, im) = (g.unary(Unary::Powi(2), self.re), g.unary(Unary::Powi(2), self.im));
        g.add(re, im)
    }

    pub fn power(self, exponent: Self, g: &mut Builder) -> Self {
        let constant = g.as_constant(exponent.re).filter(|_| exponent.is_real());
        match constant {
            Some(n) if n == f64::from(n as i32) => self.apply(Unary::Powi(n as i32), g),
            Some(0.5) => self.apply(Unary::Sqrt, g),
            _ if self.is_real() && exponent.is_real() => {
                Self::real(g.binary(Binary::Pow, self.re, exponent.re))
            }
            _ => self.principal_power(exponent, g),
        }
    }

    /// It is complex for a negative base too.
    pub fn principal_power(self, exponent: Self, g: &mut Builder) -> Self {
        exponent.times(self.log(g), g).apply(Unary::Exp, g)
    }

    /// Whether [`apply`](Self::apply) can do `op` on a complex value.
    pub fn supports(op: Unary) -> bool {
        !matches!(op, Unary::Floor | Unary::Erf | Unary::Erfc)
    }

    /// The principal branch of `op`.
    pub fn apply(self, op: Unary, g: &mut Builder) -> Self {
        use Unary::*;
        if self.is_real() {
            return Self::real(g.unary(op, self.re));
        }
        let minus_i = Self::I.conj(g);
        // Each circular function is its hyperbolic twin, turned by i.
        let turned = |twin, g: &mut Builder| self.times(Self::I, g).apply(twin, g);
        let combine = |re_of, im_of, g: &mut Builder| {
            let (a, b) = (g.unary(re_of, self.re), g.unary(im_of, self.re));
            let (cos, sin) = (g.unary(Cos, self.im), g.unary(Sin, self.im));
            Self { re: g.mul(a, cos), im: g.mul(b, sin) }
        };
        match op {
            Neg => Self::real(ZERO).minus(self, g),
            Abs => Self::real(self.abs2(g)).apply(Sqrt, g),
            Powi(n) => self.integer_power(n, g),
            Sqrt => {
                let (size, angle) = (self.apply(Abs, g).apply(Sqrt, g), self.arg(g));
                size.times(Self { re: ZERO, im: g.scale(0.5, angle) }.apply(Exp, g), g)
            }
            Exp => combine(Exp, Exp, g),
            Ln => self.log(g),
            Sinh => combine(Sinh, Cosh, g),
            Cosh => combine(Cosh, Sinh, g),
            // Through the bounded tanh and sech of the real part, these two cannot overflow.
            Tanh | Sech => {
                let (tanh, cos, sin) =
                    (g.unary(Tanh, self.re), g.unary(Cos, self.im), g.unary(Sin, self.im));
                let above = match op {
                    Tanh => Self { re: g.mul(tanh, cos), im: sin },
                    _ => Self::real(g.unary(Sech, self.re)),
                };
                above.over(Self { re: cos, im: g.mul(tanh, sin) }, g)
            }
            Asinh => {
                self.plus(self.integer_power(2, g).plus(Self::ONE, g).apply(Sqrt, g), g).log(g)
            }
            Acosh => {
                let (above, below) = (self.plus(Self::ONE, g), self.minus(Self::ONE, g));
                let root = above.apply(Sqrt, g).times(below.apply(Sqrt, g), g);
                self.plus(root, g).log(g)
            }
            Atanh => {
                let ratio = Self::ONE.plus(self, g).over(Self::ONE.minus(self, g), g);
                ratio.log(g).times(Self::real(g.constant(0.5)), g)
            }
            Cos => turned(Cosh, g),
            Sin => turned(Sinh, g).times(minus_i, g),
            Tan => turned(Tanh, g).times(minus_i, g),
            Asin => turned(Asinh, g).times(minus_i, g),
            Atan => turned(Atanh, g).times(minus_i, g),
            Acos => {
                Self::real(g.constant(std::f64::consts::FRAC_PI_2)).minus(self.apply(Asin, g), g)
            }
            Floor | Erf | Erfc => unreachable!("the parser asks `supports` first"),
        }
    }

    fn log(self, g: &mut Builder) -> Self {
        let size = self.apply(Unary::Abs, g);
        Self { re: g.unary(Unary::Ln, size.re), im: self.arg(g) }
    }

    fn integer_power(self, n: i32, g: &mut Builder) -> Self {
        let (mut result, mut square, mut rest) = (Self::ONE, self, n.unsigned_abs());
        while rest > 0 {
            if rest % 2 == 1 {
                result = result.times(square, g);
            }
            (square, rest) = (square.times(square, g), rest / 2);
        }
        if n < 0 { Self::ONE.over(result, g) } else { result }
    }
}
