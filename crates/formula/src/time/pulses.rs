//! Smooth but short features in time, which a step could jump without noticing.
//!
//! Polynomials and waves cannot hide: any sample shows them. A pulse needs a function that flattens
//! out, such as `exp`, `tanh` or a quotient. Each of those is examined alone, so a weak pulse on a
//! strong carrier is found too.

use propagant_core::Span;

use super::{halves, tidy};
use crate::graph::{Binary, Node, Unary, ZERO, dependence};
use crate::{Formula, Interval};

/// The shortest cell, as a share of the span.
const SHORTEST: f64 = 1e-10;
/// Cells are halved no further once there are this many.
const MOST_CELLS: usize = 1 << 16;
/// Between two landmarks, the widths of the cells differ by at most this factor.
const SPREAD: f64 = 9.0;

impl Formula {
    /// Times inside `span`, in rising order, that fence in the short pulses and steep edges of the
    /// formula, with its other variables at `point`.
    ///
    /// Between two of them it varies on one time scale, so a stepper that lands on them sees all.
    pub fn landmarks(&self, time: usize, span: Span, point: &[f64]) -> Vec<f64> {
        let (graph, _) = self.reopened();
        let timed = dependence(&graph.nodes, |variable| variable == time);
        let flattens = |node| match node {
            Node::Unary(Unary::Powi(n), _) => !(0..=8).contains(&n),
            Node::Unary(op, _) => {
                matches!(
                    op,
                    Unary::Exp | Unary::Tanh | Unary::Sech | Unary::Atan | Unary::Erf | Unary::Erfc
                )
            }
            Node::Binary(Binary::Div, _, divisor) => timed[divisor],
            Node::Binary(op, ..) => op == Binary::Pow,
            _ => false,
        };
        let mut times = Vec::new();
        for id in (0..timed.len()).filter(|&id| timed[id] && flattens(graph.nodes[id])) {
            let part = Self::from_roots(&graph.nodes, [id, ZERO], self.arity());
            let mut region: Vec<_> = point.iter().map(|&x| Interval::point(x)).collect();
            let cells = resolve(span, &part.switching_times(time, span), |cell| {
                // Kept clear of the switches at its ends, a cell does not take a jump for a pulse.
                let inset = span.resolution().min(cell.width() / 2.0);
                region[time] = Interval::new(cell.low() + inset, cell.high() - inset);
                part.real(&region)
            });
            times.extend(scale_changes(&graded(cells)));
        }
        tidy(times, span)
    }
}

/// Cells that cover `span`, on each of which the function passes through at most a quarter of its
/// range. That range is itself an enclosure, and tightens as the cells shrink.
fn resolve(
    span: Span,
    switches: &[f64],
    mut enclose: impl FnMut(Interval) -> Interval,
) -> Vec<Interval> {
    let whole = Interval::new(span.start(), span.end());
    let shortest = (SHORTEST * whole.width()).max(span.resolution());
    let edges = [&[whole.low()], switches, &[whole.high()]].concat();
    let pieces = edges.windows(2).map(|pair| Interval::new(pair[0], pair[1]));
    let mut cells: Vec<_> = pieces.map(|cell| (cell, enclose(cell))).collect();
    while cells.len() < MOST_CELLS {
        let finite = cells.iter().map(|cell| cell.1).filter(|values| values.width().is_finite());
        let range = finite.reduce(Interval::hull).map_or(0.0, Interval::width);
        let mut finer = Vec::new();
        for &(cell, values) in &cells {
            let rounding = 1e-12 * values.high().abs().min(values.low().abs());

            if values.width() > (range / 4.0).max(rounding) && cell.width() > shortest {
                finer.extend(halves(cell).map(|half| (half, enclose(half))));
            } else {
                finer.push((cell, values));
            }
        }
        if finer.len() == cells.len() {
            break;
        }
        cells = finer;
    }
    cells.into_iter().map(|cell| cell.0).collect()
}

/// Halves cells until none is much wider than a neighbour, which covers the tails of a pulse.
fn graded(mut cells: Vec<Interval>) -> Vec<Interval> {
    loop {
        let mut finer = Vec::with_capacity(cells.len());
        for (k, &cell) in cells.iter().enumerate() {
            let neighbours = &cells[k.saturating_sub(1)..cells.len().min(k + 2)];
            match neighbours.iter().any(|other| cell.width() > 4.5 * other.width()) {
                true => finer.extend(halves(cell)),
                false => finer.push(cell),
            }
        }
        if finer.len() == cells.len() || finer.len() > 8 * MOST_CELLS {
            return finer;
        }
        cells = finer;
    }
}

/// The edges at which a run of cells of like width ends.
fn scale_changes(cells: &[Interval]) -> Vec<f64> {
    let mut widths = Interval::point(cells[0].width());
    let mut edges = Vec::new();
    for cell in cells {
        widths = widths.hull(Interval::point(cell.width()));
        if widths.high() > SPREAD * widths.low() {
            edges.push(cell.low());
            widths = Interval::point(cell.width());
        }
    }
    edges
}
