//! Waveforms as Legendre series on equal panels.
//!
//! The response to `α` is its integral against `exp(G(T - t))g`. On a short panel that kernel is a
//! polynomial to rounding, so only the first moments of `α` matter, however rough it is.

use std::sync::LazyLock;

use propagant_core::{Result, Signal, Span};
use propagant_linalg::{gauss_legendre, legendre};

/// The terms on a panel, and the phase by which the fastest mode may turn there.
pub const TERMS: usize = 20;
const PHASE: f64 = 8.0;
/// A stretch is halved until its last terms are this small beside the waveform.
const RESOLVED: f64 = 1e-10;
const MOST_HALVINGS: usize = 400;

/// A point of Gauss's rule.
pub struct Node {
    pub at: f64,
    pub weight: f64,
    pub polynomials: [f64; TERMS],
}

pub static NODES: LazyLock<Vec<Node>> = LazyLock::new(|| {
    let node = |(at, weight)| Node { at, weight, polynomials: polynomials(at) };
    gauss_legendre(TERMS).into_iter().map(node).collect()
});

pub fn polynomials(x: f64) -> [f64; TERMS] {
    let mut values = legendre(x);
    std::array::from_fn(|_| values.next().unwrap_or_default())
}

#[derive(Clone, Copy)]
pub struct Panels {
    pub span: Span,
    pub count: usize,
}

impl Panels {
    /// For an operator whose eigenvalues lie within `reach`.
    pub fn new(span: Span, reach: f64) -> Self {
        Self { span, count: ((span.duration().abs() * reach / PHASE).ceil() as usize).max(1) }
    }

    /// The signed length of one.
    pub fn length(self) -> f64 {
        self.span.duration() / self.count as f64
    }
}

/// A waveform that remembers where it jumps and where its pulses are.
pub struct Drive {
    signal: Signal,
    marks: Vec<f64>,
    searched: Option<Span>,
}

impl Drive {
    pub fn new(signal: &Signal) -> Self {
        Self { signal: signal.clone(), marks: Vec::new(), searched: None }
    }

    /// The terms of each panel in turn. `run` is the whole run, if one was announced.
    pub fn project(&mut self, panels: Panels, run: Option<Span>) -> Result<Vec<f64>> {
        let (span, whole) = (panels.span, run.unwrap_or(panels.span));
        if self.searched.replace(whole) != Some(whole) {
            let waveform = self.signal.waveform();
            self.marks = [waveform.breakpoints(whole), waveform.landmarks(whole)].concat();
            self.marks.sort_by(f64::total_cmp);
        }
        let (mut terms, mut peak) = (vec![0.0; TERMS * panels.count], 0.0);
        for (index, terms) in terms.chunks_mut(TERMS).enumerate() {
            let [start, end] =
                [index, index + 1].map(|edge| span.at(edge as f64 / panels.count as f64));
            self.add_moments(Span::new(start, end)?, &mut peak, terms)?;
        }
        Ok(terms)
    }

    fn add_moments(&self, panel: Span, peak: &mut f64, terms: &mut [f64]) -> Result<()> {
        let (low, high) = panel.ordered();
        let inside = &self.marks[self.marks.partition_point(|&mark| mark <= low)..];
        let cuts = inside
            .iter()
            .take_while(|&&mark| mark < high)
            .map(|mark| (mark - panel.start()) / panel.duration());
        let mut edges: Vec<f64> = cuts.chain([0.0, 1.0]).collect();
        edges.sort_by(f64::total_cmp);
        let mut pending: Vec<_> =
            edges.windows(2).map(|pair| (pair[0], pair[1] - pair[0])).collect();
        let mut halvings = 0;
        while let Some((from, width)) = pending.pop() {
            let (mut values, mut tail) = ([0.0; TERMS], [0.0; 2]);
            for (value, node) in values.iter_mut().zip(&*NODES) {
                let sample = self.signal.at(panel.at(from + width * node.at), None)?;
                (*value, *peak) = (sample * node.weight, peak.max(sample.abs()));
                tail = [0, 1].map(|k| tail[k] + *value * node.polynomials[TERMS - 1 - k]);
            }
            if width * tail[0].hypot(tail[1]) > RESOLVED * *peak && halvings < MOST_HALVINGS {
                pending.extend([(from, width / 2.0), (from + width / 2.0, width / 2.0)]);
                halvings += 1;
                continue;
            }
            for (value, node) in values.iter().zip(&*NODES) {
                let basis = if width == 1.0 {
                    node.polynomials
                } else {
                    polynomials(from + width * node.at)
                };
                terms
                    .iter_mut()
                    .zip(basis)
                    .for_each(|(term, basis)| *term += width * value * basis);
            }
        }
        Ok(())
    }
}

/// The largest root mean square on a panel.
pub fn height(terms: &[f64]) -> f64 {
    terms.chunks(TERMS).map(propagant_core::kernels::norm2).fold(0.0, f64::max).sqrt()
}
