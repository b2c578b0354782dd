//! Derivatives as formulas, for those that are needed at many points.

use std::f64::consts::FRAC_2_SQRT_PI;
use std::ops::Sub;

use crate::Formula;
use crate::graph::{Binary, Builder, Id, Node, ONE, Unary, ZERO};

impl Formula {
    /// Its exact derivative by the variable with this index. That of a jump is taken as 0.
    #[must_use]
    pub fn derivative(&self, variable: usize) -> Self {
        let (mut graph, roots) = self.reopened();
        let mut slopes: Vec<Id> = Vec::with_capacity(graph.nodes.len());
        for id in 0..graph.nodes.len() {
            let g = &mut graph;
            slopes.push(match g.nodes[id] {
                Node::Variable(index) if index == variable => ONE,
                node if node.operands().all(|operand| slopes[operand] == ZERO) => ZERO,
                Node::Unary(op, a) => {
                    let outer = of_unary(g, op, a, id);
                    g.mul(outer, slopes[a])
                }
                Node::Binary(op, a, b) => of_binary(g, op, [a, b, id], [slopes[a], slopes[b]]),
                Node::Select(condition, a, b) => g.select(condition, slopes[a], slopes[b]),
                Node::Constant(_) | Node::Variable(_) => ZERO,
            });
        }
        Self::from_roots(&graph.nodes, roots.map(|root| slopes[root]), self.arity())
    }

    /// Its total degree in the first `count` variables, if its form is that of a polynomial in them. Terms that cancel are counted.
    pub fn degree(&self, count: usize) -> Option<u32> {
        let mut degrees: Vec<Option<u32>> = Vec::new();
        for &node in self.nodes() {
            let both = |a: Id, b: Id| degrees[a].zip(degrees[b]);
            degrees.push(match node {
                Node::Variable(index) => Some((index < count).into()),
                _ if node.operands().all(|operand| degrees[operand] == Some(0)) => Some(0),
                Node::Unary(Unary::Neg, a) => degrees[a],
                Node::Unary(Unary::Powi(n @ 0..), a) => {
                    degrees[a].and_then(|own| own.checked_mul(n as u32))
                }
                Node::Binary(Binary::Add | Binary::Sub, a, b) => both(a, b).map(|(a, b)| a.max(b)),
                Node::Binary(Binary::Mul, a, b) => both(a, b).and_then(|(a, b)| a.checked_add(b)),
                Node::Binary(Binary::Div, a, b) if degrees[b] == Some(0) => degrees[a],
                Node::Select(condition, a, b) if degrees[condition] == Some(0) => {
                    both(a, b).map(|(a, b)| a.max(b))
                }
                _ => None,
            });
        }
        Some(degrees[self.roots()[0]]?.max(degrees[self.roots()[1]]?))
    }
}

impl Sub for &Formula {
    type Output = Formula;

    fn sub(self, other: Self) -> Formula {
        let (mut graph, own) = self.reopened();
        let ids = graph.import(other.nodes(), |index| index);
        let roots = [0, 1].map(|part| graph.sub(own[part], ids[other.roots()[part]]));
        Formula::from_roots(&graph.nodes, roots, self.arity().max(other.arity()))
    }
}

/// The derivative of `value = op(a)` by `a`.
fn of_unary(g: &mut Builder, op: Unary, a: Id, value: Id) -> Id {
    // `1 + sign·x²`
    let quadratic = |g: &mut Builder, sign: f64, x: Id| {
        let square = g.unary(Unary::Powi(2), x);
        let signed = g.scale(sign, square);
        g.add(ONE, signed)
    };
    let (factor, slope) = match op {
        Unary::Neg => (-1.0, ONE),
        Unary::Abs => {
            let [above, below] = [g.binary(Binary::Less, ZERO, a), g.binary(Binary::Less, a, ZERO)];
            (1.0, g.sub(above, below))
        }
        Unary::Floor => (1.0, ZERO),
        Unary::Powi(n) => (n.into(), g.unary(Unary::Powi(n.saturating_sub(1)), a)),
        Unary::Sqrt => (0.5, g.div(ONE, value)),
        Unary::Exp => (1.0, value),
        Unary::Ln => (1.0, g.div(ONE, a)),
        Unary::Sin => (1.0, g.unary(Unary::Cos, a)),
        Unary::Cos => (-1.0, g.unary(Unary::Sin, a)),
        Unary::Tan => (1.0, quadratic(g, 1.0, value)),
        Unary::Sinh => (1.0, g.unary(Unary::Cosh, a)),
        Unary::Cosh => (1.0, g.unary(Unary::Sinh, a)),
        Unary::Tanh => {
            let sech = g.unary(Unary::Sech, a);
            (1.0, g.unary(Unary::Powi(2), sech))
        }
        Unary::Sech => {
            let tanh = g.unary(Unary::Tanh, a);
            (-1.0, g.mul(value, tanh))
        }
        Unary::Asin | Unary::Acos | Unary::Asinh | Unary::Acosh => {
            let inner = quadratic(g, if op == Unary::Asinh { 1.0 } else { -1.0 }, a);
            let inner = g.scale(if op == Unary::Acosh { -1.0 } else { 1.0 }, inner);
            let root = g.unary(Unary::Sqrt, inner);
            (if op == Unary::Acos { -1.0 } else { 1.0 }, g.div(ONE, root))
        }
        Unary::Atan | Unary::Atanh => {
            let inner = quadratic(g, if op == Unary::Atan { 1.0 } else { -1.0 }, a);
            (1.0, g.div(ONE, inner))
        }
        Unary::Erf | Unary::Erfc => {
            let square = g.unary(Unary::Powi(2), a);
            let exponent = g.unary(Unary::Neg, square);
            (
                if op == Unary::Erf { FRAC_2_SQRT_PI } else { -FRAC_2_SQRT_PI },
                g.unary(Unary::Exp, exponent),
            )
        }
    };
    g.scale(factor, slope)
}

/// The derivative of `value = op(a, b)`, from those of its operands.
fn of_binary(g: &mut Builder, op: Binary, [a, b, value]: [Id; 3], [da, db]: [Id; 2]) -> Id {
    match op {
        Binary::Add | Binary::Sub => g.binary(op, da, db),
        Binary::Mul => {
            let [first, second] = [g.mul(da, b), g.mul(a, db)];
            g.add(first, second)
        }
        Binary::Div => {
            let second = g.mul(value, db);
            let above = g.sub(da, second);
            g.div(above, b)
        }
        Binary::Pow => {
            let (less, log) = (g.sub(b, ONE), g.unary(Unary::Ln, a));
            let lower = g.binary(Binary::Pow, a, less);
            let [by_base, by_exponent] = [g.mul(b, lower), g.mul(value, log)];
            let [first, second] = [g.mul(by_base, da), g.mul(by_exponent, db)];
            g.add(first, second)
        }
        Binary::Min | Binary::Max => {
            let is_less = g.binary(Binary::Less, a, b);
            if op == Binary::Min { g.select(is_less, da, db) } else { g.select(is_less, db, da) }
        }
        Binary::Atan2 => {
            let [first, second, a2, b2] = [g.mul(b, da), g.mul(a, db), g.mul(a, a), g.mul(b, b)];
            let [above, below] = [g.sub(first, second), g.add(a2, b2)];
            g.div(above, below)
        }
        Binary::Less | Binary::Equal => ZERO,
    }
}
