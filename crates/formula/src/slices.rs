//! Evaluation at many points at once, one operation at a time, so that the interpreter's cost is
//! shared and the inner loops vectorise.

use crate::graph::{Binary, Id, Node, Unary, slots};
use crate::{Formula, Number};

/// Points evaluated together; a few buffers of this length fit the first-level cache.
const CHUNK: usize = 256;

/// The values of one variable.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Input<'a, T> {
    /// The same at every point. Whatever depends only on such inputs is computed once.
    Fixed(T),
    /// One for each point.
    Each(&'a [T]),
}

/// A formula with the buffers to evaluate it over slices. Calls on `f64` allocate nothing.
#[derive(Clone, Debug)]
pub struct Evaluator<T> {
    formula: Formula,
    /// The buffer that holds each node.
    slots: Vec<usize>,
    buffers: Vec<Vec<T>>,
    /// The value of each node that depends on fixed inputs alone.
    fixed: Vec<Option<T>>,
}

impl<T: Number> Evaluator<T> {
    /// Prepares to evaluate `formula`.
    pub fn new(formula: &Formula) -> Self {
        let nodes = formula.nodes();
        let (slots, count) = slots(nodes, &formula.roots());
        let buffers = (0..count).map(|_| Vec::with_capacity(CHUNK)).collect();
        Self { formula: formula.clone(), slots, buffers, fixed: vec![None; nodes.len()] }
    }

    /// Writes the real part at each point to `out`.
    pub fn fill<'a>(&mut self, input: impl Fn(usize) -> Input<'a, T>, out: &mut [T]) {
        self.for_each(input, out.len(), |point, re, _| out[point] = re.clone());
    }

    /// Calls `visit(point, re, im)` for each of `count` points. `input` gives the values of the
    /// variable with each index.
    pub fn for_each<'a>(
        &mut self,
        input: impl Fn(usize) -> Input<'a, T>,
        count: usize,
        mut visit: impl FnMut(usize, &T, &T),
    ) {
        self.hoist(&input);
        for start in (0..count).step_by(CHUNK) {
            let length = CHUNK.min(count - start);
            for (id, &node) in self.formula.nodes().iter().enumerate() {
                if self.fixed[id].is_some() {
                    continue;
                }
                let mut out = std::mem::take(&mut self.buffers[self.slots[id]]);
                out.clear();
                match node {
                    Node::Variable(index) => match input(index) {
                        Input::Each(values) => {
                            out.extend_from_slice(&values[start..start + length])
                        }
                        Input::Fixed(value) => out.resize(length, value),
                    },
                    _ => self.compute(node, length, &mut out),
                }
                self.buffers[self.slots[id]] = out;
            }
            let [re, im] = self.formula.roots().map(|root| self.values(root));
            (0..length).for_each(|k| visit(start + k, at(re, k), at(im, k)));
        }
    }

    fn hoist<'a>(&mut self, input: &impl Fn(usize) -> Input<'a, T>) {
        for (id, &node) in self.formula.nodes().iter().enumerate() {
            let fixed = &self.fixed;
            self.fixed[id] = match node {
                Node::Variable(index) => match input(index) {
                    Input::Fixed(value) => Some(value),
                    Input::Each(_) => None,
                },
                _ if node.operands().all(|operand| fixed[operand].is_some()) => Some(
                    node.value(|_| unreachable!("not a variable"), |id| &fixed[id].as_slice()[0]),
                ),
                _ => None,
            };
        }
    }

    fn values(&self, id: Id) -> &[T] {
        self.fixed[id].as_ref().map_or(&self.buffers[self.slots[id]], std::slice::from_ref)
    }

    /// Naming the cheap operations one by one takes the dispatch out of their loops.
    fn compute(&self, node: Node, length: usize, out: &mut Vec<T>) {
        use Binary::{Add, Div, Mul, Sub};
        let of = |id| self.values(id);
        match node {
            Node::Unary(Unary::Neg, a) => out.extend(of(a).iter().map(|a| a.unary(Unary::Neg))),
            Node::Unary(Unary::Powi(2), a) => {
                out.extend(of(a).iter().map(|a| a.unary(Unary::Powi(2))))
            }
            Node::Unary(op, a) => out.extend(of(a).iter().map(|a| a.unary(op))),
            Node::Binary(Add, a, b) => zip(of(a), of(b), out, |a, b| a.binary(Add, b)),
            Node::Binary(Sub, a, b) => zip(of(a), of(b), out, |a, b| a.binary(Sub, b)),
            Node::Binary(Mul, a, b) => zip(of(a), of(b), out, |a, b| a.binary(Mul, b)),
            Node::Binary(Div, a, b) => zip(of(a), of(b), out, |a, b| a.binary(Div, b)),
            Node::Binary(op, a, b) => zip(of(a), of(b), out, |a, b| a.binary(op, b)),
            Node::Select(c, a, b) => {
                let (c, a, b) = (of(c), of(a), of(b));
                out.extend((0..length).map(|k| at(c, k).select(at(a, k), at(b, k))));
            }
            Node::Constant(_) | Node::Variable(_) => unreachable!("leaves are not computed"),
        }
    }
}

#[inline(always)]
fn at<T>(values: &[T], point: usize) -> &T {
    &values[point.min(values.len() - 1)]
}

#[inline(always)]
fn zip<T>(a: &[T], b: &[T], out: &mut Vec<T>, op: impl Fn(&T, &T) -> T) {
    match (a, b) {
        ([a], b) => out.extend(b.iter().map(|b| op(a, b))),
        (a, [b]) => out.extend(a.iter().map(|a| op(a, b))),
        (a, b) => out.extend(a.iter().zip(b).map(|(a, b)| op(a, b))),
    }
}
