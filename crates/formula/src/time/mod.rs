//! What a formula does in time: where it switches, where it has short pulses, and its range.

mod pulses;
mod switches;

use propagant_core::{Signal, Span, Waveform};
use smallvec::{SmallVec, smallvec};

use crate::{Formula, Interval};

/// The span is cut into this many cells for its range, which tightens the enclosure.
const RANGE_CELLS: u32 = 256;

impl Formula {
    /// Its real part as a function of the variable `time`, with all others at 0.
    pub fn signal(&self, time: usize) -> Signal {
        let formula = self.re();
        Signal::new(OfTime { anchored: formula.anchored(time), formula, time })
    }

    /// Bounds of its real part while the variable `time` runs through `span` and the others lie in
    /// `region`, whose entry for `time` is ignored.
    pub fn range(&self, time: usize, span: Span, region: &[Interval]) -> Interval {
        let mut region = region.to_vec();
        region[time] = Interval::new(span.start(), span.end());
        let whole = self.real(&region);
        if whole.width() <= 64.0 * f64::EPSILON * whole.high().abs() {
            return whole;
        }
        let cells = (0..RANGE_CELLS).map(|cell| {
            let [from, to] =
                [cell, cell + 1].map(|edge| span.at(f64::from(edge) / f64::from(RANGE_CELLS)));
            region[time] = Interval::new(from, to);
            self.real(&region)
        });
        cells.reduce(Interval::hull).unwrap_or(Interval::ALL)
    }
}

struct OfTime {
    formula: Formula,
    anchored: Formula,
    time: usize,
}

impl OfTime {
    fn variables(&self) -> usize {
        self.formula.arity().max(self.time + 1)
    }
}

impl Waveform for OfTime {
    fn value(&self, t: f64, within: f64) -> f64 {
        if self.variables() == 1 {
            return self.anchored.real(&[t, within]);
        }
        let mut point: SmallVec<[f64; 8]> = smallvec![0.0; self.variables() + 1];
        point[self.time] = t;
        point[self.variables()] = within;
        self.anchored.real(&point)
    }

    fn range(&self, span: Span) -> Option<(f64, f64)> {
        let range =
            self.formula.range(self.time, span, &vec![Interval::point(0.0); self.variables()]);
        range.width().is_finite().then_some((range.low(), range.high()))
    }

    fn breakpoints(&self, span: Span) -> Vec<f64> {
        self.formula.switching_times(self.time, span)
    }

    fn landmarks(&self, span: Span) -> Vec<f64> {
        self.formula.landmarks(self.time, span, &vec![0.0; self.variables()])
    }
}

/// The two halves of a cell.
fn halves(cell: Interval) -> [Interval; 2] {
    let middle = cell.low().midpoint(cell.high());
    [Interval::new(cell.low(), middle), Interval::new(middle, cell.high())]
}

/// Sorts `times`, and keeps one of each that lies inside `span`.
fn tidy(mut times: Vec<f64>, span: Span) -> Vec<f64> {
    let ((low, high), slack) = (span.ordered(), span.resolution());
    times.retain(|&time| low + slack < time && time < high - slack);
    times.sort_by(f64::total_cmp);
    times.dedup_by(|later, earlier| *later - *earlier <= slack);
    times
}
