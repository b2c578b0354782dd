//! Taking time out of a formula, so that a step need not evaluate it over a grid.

use crate::graph::{Binary, Builder, Id, Node, ONE, Unary, ZERO, dependence};
use crate::{Formula, Interval};

/// Beyond this many products, the tables would cost more than evaluating the formula.
const MOST_PRODUCTS: usize = 16;

/// A real formula as `fixed(x) + Σ fₖ(t) Vₖ(x) + remainder(x, t)`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Separated {
    /// The part without time.
    pub fixed: Formula,
    /// Each `(fₖ, Vₖ)`: a formula of time alone, and one without it.
    pub products: Vec<(Formula, Formula)>,
    /// What does not separate.
    pub remainder: Option<Formula>,
}

/// `Σ f(t) g(x) + rest`.
#[derive(Clone)]
struct Expansion {
    terms: Vec<(Id, Id)>,
    rest: Id,
}

impl Expansion {
    fn term(f: Id, g: Id) -> Self {
        Self { terms: vec![(f, g)], rest: ZERO }
    }

    fn whole(&self) -> Option<&Self> {
        (self.rest == ZERO).then_some(self)
    }

    fn single(&self) -> Option<(Id, Id)> {
        self.whole().filter(|whole| whole.terms.len() == 1).map(|whole| whole.terms[0])
    }

    /// `(f, g)` if it is `f(t) + g(x)`.
    fn as_sum(&self, graph: &mut Builder) -> Option<(Id, Id)> {
        self.whole()?.terms.iter().try_fold((ZERO, ZERO), |(time, space), &(f, g)| match f {
            ONE => Some((time, graph.add(space, g))),
            _ => graph.as_constant(g).map(|factor| {
                let term = graph.scale(factor, f);
                (graph.add(time, term), space)
            }),
        })
    }

    /// Collects the terms that share a factor.
    fn collect(terms: Vec<(Id, Id)>, rest: Id, graph: &mut Builder) -> Option<Self> {
        let mut kept: Vec<(Id, Id)> = Vec::new();
        for (f, g) in terms.into_iter().filter(|&(f, g)| f != ZERO && g != ZERO) {
            if let Some(same) = kept.iter_mut().find(|term| term.0 == f) {
                same.1 = graph.add(same.1, g);
            } else if let Some(same) = kept.iter_mut().find(|term| term.1 == g) {
                same.0 = graph.add(same.0, f);
            } else {
                kept.push((f, g));
            }
        }
        (kept.len() <= MOST_PRODUCTS).then_some(Self { terms: kept, rest })
    }

    fn plus(&self, other: &Self, graph: &mut Builder) -> Option<Self> {
        Self::collect(
            [&self.terms[..], &other.terms[..]].concat(),
            graph.add(self.rest, other.rest),
            graph,
        )
    }

    fn negated(&self, graph: &mut Builder) -> Self {
        let terms = self.terms.iter().map(|&(f, g)| (f, graph.unary(Unary::Neg, g))).collect();
        Self { terms, rest: graph.unary(Unary::Neg, self.rest) }
    }

    fn times(&self, other: &Self, graph: &mut Builder) -> Option<Self> {
        let (a, b) = (self.whole()?, other.whole()?);
        let pairs = a.terms.iter().flat_map(|a| b.terms.iter().map(move |b| (a, b)));
        let terms = pairs.map(|(a, b)| (graph.mul(a.0, b.0), graph.mul(a.1, b.1))).collect();
        Self::collect(terms, ZERO, graph)
    }

    /// Itself where `condition`, which is of time alone or free of it, is `wanted`, and else 0.
    fn gated(&self, (f, g): (Id, Id), wanted: bool, graph: &mut Builder) -> Option<Self> {
        let mut gate = |condition, id| match wanted {
            true => graph.select(condition, id, ZERO),
            false => graph.select(condition, ZERO, id),
        };
        let terms = self.whole()?.terms.iter().map(|&term| match (f, g) {
            (ONE, _) => Some((term.0, gate(g, term.1))),
            (_, ONE) => Some((gate(f, term.0), term.1)),
            _ => None,
        });
        Some(Self { terms: terms.collect::<Option<_>>()?, rest: ZERO })
    }
}

/// The expansion of a node that depends on both time and space, from those of its operands.
fn expand(node: Node, of: &[Expansion], graph: &mut Builder, arity: usize) -> Option<Expansion> {
    match node {
        Node::Binary(Binary::Add, a, b) => of[a].plus(&of[b], graph),
        Node::Binary(Binary::Sub, a, b) => of[a].plus(&of[b].negated(graph), graph),
        Node::Unary(Unary::Neg, a) => Some(of[a].negated(graph)),
        Node::Binary(Binary::Mul, a, b) => of[a].times(&of[b], graph),
        Node::Binary(Binary::Div, a, b) => {
            let (f, g) = of[b].single()?;
            of[a].times(&Expansion::term(graph.div(ONE, f), graph.div(ONE, g)), graph)
        }
        Node::Unary(op @ (Unary::Powi(_) | Unary::Abs), a) if of[a].single().is_some() => {
            of[a].single().map(|(f, g)| Expansion::term(graph.unary(op, f), graph.unary(op, g)))
        }
        // Multiplying out higher powers would cancel badly.
        Node::Unary(Unary::Powi(2), a) => of[a].times(&of[a], graph),
        Node::Unary(op @ (Unary::Sin | Unary::Cos), a) => {
            let (f, g) = of[a].as_sum(graph)?;
            let [sin_f, sin_g] = [f, g].map(|id| graph.unary(Unary::Sin, id));
            let [cos_f, cos_g] = [f, g].map(|id| graph.unary(Unary::Cos, id));
            let terms = match op {
                Unary::Sin => vec![(sin_f, cos_g), (cos_f, sin_g)],
                _ => vec![(cos_f, cos_g), (sin_f, graph.unary(Unary::Neg, sin_g))],
            };
            Some(Expansion { terms, rest: ZERO })
        }
        // Only where neither factor can overflow, whatever the variables.
        Node::Unary(Unary::Exp, a) => {
            let (f, g) = of[a].as_sum(graph)?;
            let everywhere = vec![Interval::ALL; arity];
            let tame = |id| {
                Formula::from_roots(&graph.nodes, [id, ZERO], arity).real(&everywhere).high()
                    < 300.0
            };
            (tame(f) && tame(g))
                .then(|| Expansion::term(graph.unary(Unary::Exp, f), graph.unary(Unary::Exp, g)))
        }
        Node::Select(c, a, b) => {
            let condition = of[c].single()?;
            of[a].gated(condition, true, graph)?.plus(&of[b].gated(condition, false, graph)?, graph)
        }
        _ => None,
    }
}

impl Formula {
    /// Writes its real part as a sum of products, where `time` is the index of that variable.
    ///
    /// It sees through sums, products, quotients, squares, conditions, and sines, cosines and
    /// Gaussians of sums such as `k*x - w*t`.
    pub fn separate(&self, time: usize) -> Separated {
        let (mut graph, [root, _]) = self.re().reopened();
        let nodes = graph.nodes.clone();
        let timed = dependence(&nodes, |variable| variable == time);
        let placed = dependence(&nodes, |variable| variable != time);
        let mut expansions: Vec<Expansion> = Vec::with_capacity(nodes.len());
        for (id, &node) in nodes.iter().enumerate() {
            expansions.push(match (timed[id], placed[id]) {
                (false, _) => Expansion::term(ONE, id),
                (true, false) => Expansion::term(id, ONE),
                (true, true) => expand(node, &expansions, &mut graph, self.arity())
                    .unwrap_or(Expansion { terms: Vec::new(), rest: id }),
            });
        }
        let formula = |id| Self::from_roots(&graph.nodes, [id, ZERO], self.arity());
        let Expansion { terms, rest } = &expansions[root];
        let moving = terms.iter().filter(|term| term.0 != ONE);
        Separated {
            fixed: formula(terms.iter().find(|term| term.0 == ONE).map_or(ZERO, |term| term.1)),
            products: moving.map(|&(f, g)| (formula(f), formula(g))).collect(),
            remainder: (*rest != ZERO).then(|| formula(*rest)),
        }
    }

    /// Terms that add up to its real part, with the factors that are free of the first `count` variables multiplied out. A very long sum stays whole.
    pub fn summands(&self, count: usize) -> Vec<Self> {
        let (mut graph, [root, _]) = self.reopened();
        let placed = dependence(&graph.nodes, |variable| variable < count);
        let (mut open, mut terms) = (vec![(ONE, root)], Vec::new());
        while let Some((factor, id)) = open.pop() {
            match graph.nodes[id] {
                _ if terms.len() > 512 => return vec![self.re()],
                _ if !placed[id] => terms.push(graph.mul(factor, id)),
                Node::Binary(Binary::Add, a, b) => open.extend([(factor, a), (factor, b)]),
                Node::Binary(Binary::Sub, a, b) => {
                    open.extend([(factor, a), (graph.unary(Unary::Neg, factor), b)])
                }
                Node::Unary(Unary::Neg, a) => open.push((graph.unary(Unary::Neg, factor), a)),
                Node::Binary(Binary::Mul, a, b) if !placed[a] => {
                    open.push((graph.mul(factor, a), b))
                }
                Node::Binary(Binary::Mul, a, b) if !placed[b] => {
                    open.push((graph.mul(factor, b), a))
                }
                Node::Binary(Binary::Div, a, b) if !placed[b] => {
                    open.push((graph.div(factor, b), a))
                }
                _ => terms.push(graph.mul(factor, id)),
            }
        }
        terms
            .into_iter()
            .map(|term| Self::from_roots(&graph.nodes, [term, ZERO], self.arity()))
            .collect()
    }

    /// Lifts out up to `most` costly subexpressions that do not use the variable `time`.
    ///
    /// Returns them, and what is left: a formula with one more variable for each of them, after
    /// those that it had.
    pub fn hoist(&self, time: usize, most: usize) -> (Vec<Self>, Self) {
        let nodes = self.nodes();
        let timed = dependence(nodes, |variable| variable == time);
        let mut costly = Vec::with_capacity(nodes.len());
        for node in nodes {
            let cheap = match node {
                Node::Unary(op, _) => matches!(op, Unary::Neg | Unary::Abs | Unary::Powi(2)),
                Node::Binary(op, ..) => !matches!(op, Binary::Pow | Binary::Atan2),
                _ => true,
            };
            costly.push(!cheap || node.operands().any(|id| costly[id]));
        }
        let (mut lifted, mut left) = (Vec::new(), nodes.to_vec());
        let used_with_time =
            (0..nodes.len()).filter(|&id| timed[id]).flat_map(|id| nodes[id].operands());
        for id in used_with_time.filter(|&id| !timed[id] && costly[id]) {
            if lifted.len() < most && left[id] == nodes[id] {
                left[id] = Node::Variable(self.arity() + lifted.len());
                lifted.push(id);
            }
        }
        let (mut graph, arity) = (Builder::new(), self.arity());
        let ids = graph.import(nodes, |index| index);
        let parts = lifted.iter().map(|&id| Self::from_roots(&graph.nodes, [ids[id], ZERO], arity));
        (parts.collect(), Self::from_roots(&left, self.roots(), arity + lifted.len()))
    }
}
