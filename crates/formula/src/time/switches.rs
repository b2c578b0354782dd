//! Jumps and kinks in time.

use propagant_core::Span;

use super::{halves, tidy};
use crate::graph::{Binary, Builder, Id, Node, Unary, ZERO, dependence};
use crate::{Formula, Interval};

/// Two switches of one condition are told apart down to the span over 2 to this power.
const LEVELS: usize = 34;
/// Cells are halved no further once this many may hold a switch.
const MOST_CELLS: usize = 1 << 18;

/// The piecewise-constant node that picks the branch of `node`, if it has branches.
fn decision(node: Node, graph: &mut Builder) -> Option<Id> {
    Some(match node {
        Node::Binary(Binary::Less | Binary::Equal, ..) | Node::Unary(Unary::Floor, _) => {
            graph.push(node)
        }
        Node::Unary(Unary::Abs, a) => graph.binary(Binary::Less, a, ZERO),
        Node::Binary(Binary::Min | Binary::Max, a, b) => graph.binary(Binary::Less, a, b),
        _ => return None,
    })
}

impl Formula {
    /// The times inside `span`, in rising order, at which a condition, `abs`, `min`, `max` or
    /// `floor` that depends on the variable `time` alone changes its branch.
    pub fn switching_times(&self, time: usize, span: Span) -> Vec<f64> {
        let (mut graph, _) = self.reopened();
        let of_time = of_time_alone(&graph.nodes, time);
        let mut times = Vec::new();
        for id in (0..of_time.len()).filter(|&id| of_time[id]) {
            if let Some(decision) = decision(graph.nodes[id], &mut graph) {
                let decision = Self::from_roots(&graph.nodes, [decision, ZERO], self.arity());
                decision.find_changes(time, span, &mut times);
            }
        }
        tidy(times, span)
    }

    /// The same formula with one more variable, last of all: the time at which the branches of
    /// [`switching_times`](Self::switching_times) are chosen.
    ///
    /// With that anchor between two switches, the result is the smooth continuation of one branch.
    #[must_use]
    pub fn anchored(&self, time: usize) -> Self {
        let (nodes, anchor) = (self.nodes(), self.arity().max(time + 1));
        let of_time = of_time_alone(nodes, time);
        let mut graph = Builder::new();
        let at_anchor = graph.import(nodes, |index| if index == time { anchor } else { index });
        let mut ids: Vec<Id> = Vec::with_capacity(nodes.len());
        for (id, &node) in nodes.iter().enumerate() {
            let choice = of_time[id].then(|| decision(node.map(|id| at_anchor[id]), &mut graph));
            let node = node.map(|id| ids[id]);
            ids.push(match (choice.flatten(), node) {
                (None, _) => graph.push(node),
                (Some(negative), Node::Unary(Unary::Abs, a)) => {
                    let negated = graph.unary(Unary::Neg, a);
                    graph.select(negative, negated, a)
                }
                (Some(less), Node::Binary(Binary::Min, a, b)) => graph.select(less, a, b),
                (Some(less), Node::Binary(Binary::Max, a, b)) => graph.select(less, b, a),
                (Some(choice), _) => choice,
            });
        }
        Self::from_roots(&graph.nodes, self.roots().map(|root| ids[root]), anchor + 1)
    }

    /// Adds the times at which this piecewise-constant formula changes. Intervals rule out most of
    /// the span, and bisection finds each change to the last bit.
    fn find_changes(&self, time: usize, span: Span, times: &mut Vec<f64>) {
        let mut region = vec![Interval::ALL; time + 1];
        let mut cells = vec![Interval::new(span.start(), span.end())];
        for _ in 0..LEVELS {
            if cells.len() > MOST_CELLS {
                break;
            }
            let may_change = |cell: &Interval| {
                region[time] = *cell;
                self.real(&region).width() != 0.0
            };
            cells = cells.into_iter().flat_map(halves).filter(may_change).collect();
        }
        let mut point = vec![0.0; time + 1];
        let mut differs = |cell: Interval| {
            let [before, after] = [cell.low(), cell.high()].map(|t| {
                point[time] = t;
                self.real(&point)
            });
            before != after && !(before.is_nan() && after.is_nan())
        };
        for mut cell in cells {
            if !differs(cell) {
                continue;
            }
            while cell.width() > span.resolution() / 16.0 {
                let [left, right] = halves(cell);
                cell = if differs(left) { left } else { right };
            }
            times.push(cell.high());
        }
    }
}

fn of_time_alone(nodes: &[Node], time: usize) -> Vec<bool> {
    let placed = dependence(nodes, |variable| variable != time);
    let timed = dependence(nodes, |variable| variable == time);
    timed.into_iter().zip(placed).map(|(timed, placed)| timed && !placed).collect()
}
