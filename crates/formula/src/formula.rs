//! A compiled formula, and its value at one point.

use std::sync::Arc;

use num_complex::{Complex, Complex64};
use smallvec::SmallVec;

use crate::graph::{Builder, Id, Node, Unary, ZERO, extract};
use crate::{Number, ParseError, Scope, Taylor};

/// A real or complex function of real variables. It is cheap to clone, and two formulas are equal
/// if they compile to the same operations.
///
/// Evaluation takes a value for each variable of the [`Scope`], and panics if one is missing.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Formula {
    nodes: Arc<[Node]>,
    roots: [Id; 2],
    arity: usize,
}

impl Formula {
    /// Compiles `text`.
    pub fn parse(text: &str, scope: &Scope) -> Result<Self, ParseError> {
        crate::parser::parse(text, scope)
    }

    /// Its value, if it uses no variable.
    pub fn constant(&self) -> Option<Complex64> {
        let [re, im] = self.roots.map(|root| match self.nodes[root] {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        });
        Some(Complex64::new(re?, im?))
    }

    /// Whether it is the constant 0.
    pub fn is_zero(&self) -> bool {
        self.constant() == Some(Complex64::ZERO)
    }

    /// Whether its imaginary part is 0 by its very form.
    pub fn is_real(&self) -> bool {
        self.nodes[self.roots[1]] == Node::Constant(0)
    }

    /// Whether it uses the variable with this index.
    pub fn uses(&self, variable: usize) -> bool {
        self.nodes.contains(&Node::Variable(variable))
    }

    /// Its real part.
    #[must_use]
    pub fn re(&self) -> Self {
        self.rebuilt(|_, [re, _]| [re, ZERO])
    }

    /// Its imaginary part.
    #[must_use]
    pub fn im(&self) -> Self {
        self.rebuilt(|_, [_, im]| [im, ZERO])
    }

    /// Its negative.
    #[must_use]
    pub fn negated(&self) -> Self {
        self.rebuilt(|g, roots| roots.map(|root| g.unary(Unary::Neg, root)))
    }

    /// Its real and imaginary part at `point`.
    #[inline]
    pub fn value<T: Number>(&self, point: &[T]) -> Complex<T> {
        let mut values = SmallVec::<[T; 32]>::from_elem(T::of(0.0), self.nodes.len());
        let values = values.as_mut_slice();
        for (id, node) in self.nodes.iter().enumerate() {
            values[id] = node.value(|index| point[index].clone(), |id| &values[id]);
        }
        Complex { re: values[self.roots[0]].clone(), im: values[self.roots[1]].clone() }
    }

    /// Its real part at `point`.
    #[inline]
    pub fn real<T: Number>(&self, point: &[T]) -> T {
        self.value(point).re
    }

    /// Its analytic continuation to a complex `point`. Conditions test real parts.
    pub fn continued(&self, point: &[Complex64]) -> Complex64 {
        let parts = self.value(point);
        parts.re + Complex64::I * parts.im
    }

    /// The exact first derivatives of its real part by each variable.
    pub fn gradient(&self, point: &[f64]) -> Vec<f64> {
        (0..point.len()).map(|along| self.real(&seeded(point, along)).derivative(1)).collect()
    }

    /// The exact second derivatives of its real part, row by row.
    pub fn hessian(&self, point: &[f64]) -> Vec<Vec<f64>> {
        let entry = |row, column| {
            self.real(&seeded(&seeded(point, row), column)).derivative(1).derivative(1)
        };
        (0..point.len())
            .map(|row| (0..point.len()).map(|column| entry(row, column)).collect())
            .collect()
    }

    pub(crate) fn from_roots(nodes: &[Node], roots: [Id; 2], arity: usize) -> Self {
        let (nodes, roots) = extract(nodes, &roots);
        Self { nodes: nodes.into(), roots: [roots[0], roots[1]], arity }
    }

    pub(crate) fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    pub(crate) fn roots(&self) -> [Id; 2] {
        self.roots
    }

    /// The number of variables of its scope.
    pub fn arity(&self) -> usize {
        self.arity
    }

    /// Itself in a fresh builder, and the ids of its roots there.
    pub(crate) fn reopened(&self) -> (Builder, [Id; 2]) {
        let mut graph = Builder::new();
        let ids = graph.import(&self.nodes, |index| index);
        (graph, self.roots.map(|root| ids[root]))
    }

    fn rebuilt(&self, change: impl FnOnce(&mut Builder, [Id; 2]) -> [Id; 2]) -> Self {
        let (mut graph, roots) = self.reopened();
        let roots = change(&mut graph, roots);
        Self::from_roots(&graph.nodes, roots, self.arity)
    }
}

/// `point` as first-order series in the variable `along`.
fn seeded<T: Number>(point: &[T], along: usize) -> Vec<Taylor<T>> {
    let series = |(index, x): (usize, &T)| Taylor::variable(x.clone(), usize::from(index == along));
    point.iter().enumerate().map(series).collect()
}

impl From<Complex64> for Formula {
    fn from(value: Complex64) -> Self {
        let mut graph = Builder::new();
        let roots = [graph.constant(value.re), graph.constant(value.im)];
        Self::from_roots(&graph.nodes, roots, 0)
    }
}

impl From<f64> for Formula {
    fn from(value: f64) -> Self {
        Complex64::from(value).into()
    }
}
