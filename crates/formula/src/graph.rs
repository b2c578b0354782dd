//! The compiled form: a graph of real operations in which equal subexpressions are one node.
//!
//! Operands come before their users, so every pass is a loop and no formula can overflow the stack.

use std::collections::HashMap;

use crate::number::Arithmetic;

pub(crate) type Id = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Neg,
    Abs,
    Floor,
    Powi(i32),
    Sqrt,
    Exp,
    Ln,
    Sin,
    Cos,
    Tan,
    Sinh,
    Cosh,
    Tanh,
    Sech,
    Asin,
    Acos,
    Atan,
    Asinh,
    Acosh,
    Atanh,
    Erf,
    Erfc,
}

/// Comparisons give 1 or 0, and NaN if an operand is NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    Min,
    Max,
    Atan2,
    Less,
    Equal,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    /// The bits of an `f64`.
    Constant(u64),
    Variable(usize),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    /// The second operand where the first is not zero, else the third.
    Select(Id, Id, Id),
}

impl Node {
    pub fn operands(self) -> impl DoubleEndedIterator<Item = Id> {
        let (ids, count) = match self {
            Self::Constant(_) | Self::Variable(_) => ([0; 3], 0),
            Self::Unary(_, a) => ([a, 0, 0], 1),
            Self::Binary(_, a, b) => ([a, b, 0], 2),
            Self::Select(c, a, b) => ([c, a, b], 3),
        };
        ids.into_iter().take(count)
    }

    /// The same operation on other operands.
    pub fn map(self, new: impl Fn(Id) -> Id) -> Self {
        match self {
            Self::Constant(_) | Self::Variable(_) => self,
            Self::Unary(op, a) => Self::Unary(op, new(a)),
            Self::Binary(op, a, b) => Self::Binary(op, new(a), new(b)),
            Self::Select(c, a, b) => Self::Select(new(c), new(a), new(b)),
        }
    }

    /// Its value, given the variables and the values of earlier nodes.
    #[inline(always)]
    pub fn value<'a, T: Arithmetic + 'a>(
        self,
        variable: impl FnOnce(usize) -> T,
        operand: impl Fn(Id) -> &'a T,
    ) -> T {
        match self {
            Self::Constant(bits) => T::of(f64::from_bits(bits)),
            Self::Variable(index) => variable(index),
            Self::Unary(op, a) => operand(a).unary(op),
            Self::Binary(op, a, b) => operand(a).binary(op, operand(b)),
            Self::Select(c, a, b) => operand(c).select(operand(a), operand(b)),
        }
    }
}

/// For each node, whether it depends on a variable that is `chosen`.
pub(crate) fn dependence(nodes: &[Node], chosen: impl Fn(usize) -> bool) -> Vec<bool> {
    let mut depends = Vec::with_capacity(nodes.len());
    for &node in nodes {
        depends.push(match node {
            Node::Variable(index) => chosen(index),
            _ => node.operands().any(|id| depends[id]),
        });
    }
    depends
}

pub(crate) const ZERO: Id = 0;
pub(crate) const ONE: Id = 1;

/// A growing graph that folds constants and drops operations with 0 and 1.
pub(crate) struct Builder {
    pub nodes: Vec<Node>,
    known: HashMap<Node, Id>,
}

impl Builder {
    pub fn new() -> Self {
        let mut builder = Self { nodes: Vec::new(), known: HashMap::new() };
        builder.constant(0.0);
        builder.constant(1.0);
        builder
    }

    pub fn as_constant(&self, id: Id) -> Option<f64> {
        match self.nodes[id] {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub fn push(&mut self, node: Node) -> Id {
        use Binary::{Add, Div, Mul, Sub};
        let node = match node {
            Node::Constant(_) | Node::Variable(_) => node,
            _ if node.operands().all(|id| self.as_constant(id).is_some()) => {
                let value = |id| self.as_constant(id).unwrap_or(f64::NAN);
                let folded = match node {
                    Node::Unary(op, a) => value(a).unary(op),
                    Node::Binary(op, a, b) => value(a).binary(op, &value(b)),
                    Node::Select(c, a, b) => value(c).select(&value(a), &value(b)),
                    Node::Constant(_) | Node::Variable(_) => unreachable!("matched above"),
                };
                return self.constant(folded);
            }
            Node::Binary(Mul, ZERO, _)
            | Node::Binary(Mul, _, ZERO)
            | Node::Binary(Div, ZERO, _) => {
                return ZERO;
            }
            Node::Binary(Add, ZERO, a)
            | Node::Binary(Add | Sub, a, ZERO)
            | Node::Binary(Mul, ONE, a)
            | Node::Binary(Mul | Div, a, ONE)
            | Node::Unary(Unary::Powi(1), a)
            | Node::Select(ONE, a, _)
            | Node::Select(ZERO, _, a) => return a,
            Node::Unary(Unary::Powi(0), _) => return ONE,
            Node::Select(_, ZERO, ZERO) => return ZERO,
            Node::Binary(Sub, ZERO, a) => return self.unary(Unary::Neg, a),
            Node::Unary(Unary::Neg, a) => match self.nodes[a] {
                Node::Unary(Unary::Neg, inner) => return inner,
                _ => node,
            },
            _ => node,
        };
        *self.known.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            self.nodes.len() - 1
        })
    }

    pub fn constant(&mut self, value: f64) -> Id {
        // Adding zero turns -0 into 0.
        self.push(Node::Constant((value + 0.0).to_bits()))
    }

    pub fn unary(&mut self, op: Unary, a: Id) -> Id {
        self.push(Node::Unary(op, a))
    }

    pub fn binary(&mut self, op: Binary, a: Id, b: Id) -> Id {
        self.push(Node::Binary(op, a, b))
    }

    pub fn select(&mut self, condition: Id, a: Id, b: Id) -> Id {
        self.push(Node::Select(condition, a, b))
    }

    pub fn add(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Add, a, b)
    }

    pub fn sub(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Sub, a, b)
    }

    pub fn mul(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Mul, a, b)
    }

    pub fn div(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Div, a, b)
    }

    pub fn scale(&mut self, factor: f64, a: Id) -> Id {
        let factor = self.constant(factor);
        self.mul(factor, a)
    }

    /// Copies another graph in, with each variable renamed, and returns the new id of each node.
    pub fn import(&mut self, nodes: &[Node], rename: impl Fn(usize) -> usize) -> Vec<Id> {
        let mut ids: Vec<Id> = Vec::with_capacity(nodes.len());
        for &node in nodes {
            let node = match node {
                Node::Variable(index) => Node::Variable(rename(index)),
                _ => node.map(|id| ids[id]),
            };
            ids.push(self.push(node));
        }
        ids
    }
}

/// The nodes that `roots` need, in an order that depends on their structure alone, and the roots'
/// new ids.
pub(crate) fn extract(nodes: &[Node], roots: &[Id]) -> (Vec<Node>, Vec<Id>) {
    let mut renamed: HashMap<Id, Id> = HashMap::new();
    let (mut kept, mut stack) = (Vec::new(), roots.iter().rev().copied().collect::<Vec<_>>());
    while let Some(&id) = stack.last() {
        if let Some(missing) = nodes[id].operands().find(|operand| !renamed.contains_key(operand)) {
            stack.push(missing);
            continue;
        }
        if !renamed.contains_key(&id) {
            kept.push(nodes[id].map(|operand| renamed[&operand]));
            renamed.insert(id, kept.len() - 1);
        }
        stack.pop();
    }
    (kept, roots.iter().map(|root| renamed[root]).collect())
}

/// The buffer that holds each node, and the number of buffers. One is used again once its last reader has run.
pub(crate) fn slots(nodes: &[Node], roots: &[Id]) -> (Vec<usize>, usize) {
    let mut last_reader = vec![0; nodes.len()];
    for (id, node) in nodes.iter().enumerate() {
        node.operands().for_each(|operand| last_reader[operand] = id);
    }
    roots.iter().for_each(|&root| last_reader[root] = usize::MAX);
    let (mut slots, mut free, mut count) = (Vec::new(), Vec::new(), 0);
    for (id, node) in nodes.iter().enumerate() {
        slots.push(free.pop().unwrap_or(count));
        count = count.max(slots[id] + 1);
        for operand in node.operands() {
            if last_reader[operand] == id && !free.contains(&slots[operand]) {
                free.push(slots[operand]);
            }
        }
    }
    (slots, count)
}
