//! The functions that a formula may call.

use std::f64::consts::{LN_2, LN_10, PI};

use crate::complex::Pair;
use crate::graph::{Binary, Builder, Id, ONE, Unary, ZERO};

/// How a call becomes nodes.
#[derive(Clone, Copy)]
pub(crate) enum Function {
    /// One operation, on a real or, where it can, a complex argument.
    Elementary(Unary),
    /// One operation folded over two or more real arguments.
    Folded(Binary),
    /// A rule on this many real arguments.
    Real(usize, fn(&mut Builder, &[Id]) -> Id),
    /// A rule on this many real or complex arguments.
    Complex(usize, fn(&mut Builder, &[Pair]) -> Pair),
    /// `if(condition, a, b)`.
    If,
}

use Function::{Complex, Elementary, Folded, If, Real};

pub(crate) const FUNCTIONS: &[(&str, Function)] = &[
    ("abs", Elementary(Unary::Abs)),
    ("sqrt", Elementary(Unary::Sqrt)),
    ("exp", Elementary(Unary::Exp)),
    ("log", Elementary(Unary::Ln)),
    ("ln", Elementary(Unary::Ln)),
    ("log2", Complex(1, |g, z| z[0].apply(Unary::Ln, g).over(Pair::real(g.constant(LN_2)), g))),
    ("log10", Complex(1, |g, z| z[0].apply(Unary::Ln, g).over(Pair::real(g.constant(LN_10)), g))),
    ("pow", Complex(2, |g, z| z[0].power(z[1], g))),
    ("cpow", Complex(2, |g, z| z[0].principal_power(z[1], g))),
    ("sin", Elementary(Unary::Sin)),
    ("cos", Elementary(Unary::Cos)),
    ("tan", Elementary(Unary::Tan)),
    ("sec", Complex(1, |g, z| reciprocal(Unary::Cos, z[0], g))),
    ("csc", Complex(1, |g, z| reciprocal(Unary::Sin, z[0], g))),
    ("cot", Complex(1, |g, z| reciprocal(Unary::Tan, z[0], g))),
    ("sinh", Elementary(Unary::Sinh)),
    ("cosh", Elementary(Unary::Cosh)),
    ("tanh", Elementary(Unary::Tanh)),
    ("sech", Elementary(Unary::Sech)),
    ("csch", Complex(1, |g, z| reciprocal(Unary::Sinh, z[0], g))),
    ("coth", Complex(1, |g, z| reciprocal(Unary::Tanh, z[0], g))),
    ("asin", Elementary(Unary::Asin)),
    ("acos", Elementary(Unary::Acos)),
    ("atan", Elementary(Unary::Atan)),
    ("asinh", Elementary(Unary::Asinh)),
    ("acosh", Elementary(Unary::Acosh)),
    ("atanh", Elementary(Unary::Atanh)),
    ("atan2", Real(2, |g, x| g.binary(Binary::Atan2, x[0], x[1]))),
    ("hypot", Real(2, |g, x| Pair { re: x[0], im: x[1] }.apply(Unary::Abs, g).re)),
    ("erf", Elementary(Unary::Erf)),
    ("erfc", Elementary(Unary::Erfc)),
    ("min", Folded(Binary::Min)),
    ("max", Folded(Binary::Max)),
    ("clamp", Real(3, clamp)),
    ("sign", Real(1, sign)),
    ("floor", Elementary(Unary::Floor)),
    ("ceil", Real(1, ceil)),
    ("round", Real(1, round)),
    ("mod", Real(2, modulo)),
    ("sin2", Real(3, |g, x| window(g, x, None, [0.5, 0.0]))),
    ("blackman", Real(3, |g, x| window(g, x, None, BLACKMAN))),
    ("flattop", Real(4, |g, x| window(g, x, Some(x[3]), BLACKMAN))),
    ("re", Complex(1, |_, z| Pair::real(z[0].re))),
    ("im", Complex(1, |_, z| Pair::real(z[0].im))),
    ("arg", Complex(1, |g, z| Pair::real(z[0].arg(g)))),
    ("conj", Complex(1, |g, z| z[0].conj(g))),
    ("if", If),
];

/// 1 where `a` is zero, else 0.
pub(crate) fn not(g: &mut Builder, a: Id) -> Id {
    g.select(a, ZERO, ONE)
}

fn reciprocal(op: Unary, z: Pair, g: &mut Builder) -> Pair {
    Pair::ONE.over(z.apply(op, g), g)
}

fn clamp(g: &mut Builder, x: &[Id]) -> Id {
    let raised = g.binary(Binary::Max, x[0], x[1]);
    g.binary(Binary::Min, raised, x[2])
}

const BLACKMAN: [f64; 2] = [0.5, -0.08];

/// `Σ aₙ(1 - cos nθ)`, where `θ` goes from 0 to `2π` as `x[0]` goes from `x[1]` to `x[2]`, or rests at `π` between two flanks of the length `rise`.
fn window(g: &mut Builder, x: &[Id], rise: Option<Id>, amplitudes: [f64; 2]) -> Id {
    let (since, until, length) = (g.sub(x[0], x[1]), g.sub(x[2], x[0]), g.sub(x[2], x[1]));
    let (inside, flank) =
        (g.binary(Binary::Min, since, until), rise.unwrap_or(g.scale(0.5, length)));
    let share = g.div(inside, flank);
    let share = clamp(g, &[share, ZERO, ONE]);
    [1.0, 2.0].into_iter().zip(amplitudes).fold(ZERO, |sum, (n, amplitude)| {
        let angle = g.scale(n * PI, share);
        let cos = g.unary(Unary::Cos, angle);
        let term = g.sub(ONE, cos);
        let term = g.scale(amplitude, term);
        g.add(sum, term)
    })
}

fn sign(g: &mut Builder, x: &[Id]) -> Id {
    let (above, below) = (g.binary(Binary::Less, ZERO, x[0]), g.binary(Binary::Less, x[0], ZERO));
    g.sub(above, below)
}

fn ceil(g: &mut Builder, x: &[Id]) -> Id {
    [Unary::Neg, Unary::Floor, Unary::Neg].into_iter().fold(x[0], |id, op| g.unary(op, id))
}

fn round(g: &mut Builder, x: &[Id]) -> Id {
    let half = g.constant(0.5);
    let raised = g.add(x[0], half);
    g.unary(Unary::Floor, raised)
}

fn modulo(g: &mut Builder, x: &[Id]) -> Id {
    let ratio = g.div(x[0], x[1]);
    let periods = g.unary(Unary::Floor, ratio);
    let whole = g.mul(periods, x[1]);
    g.sub(x[0], whole)
}
