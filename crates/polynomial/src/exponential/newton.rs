//! The exponential by Newton interpolation on the segment of a Hermitian or skew operator.

use propagant_core::checkpoint::Archive;
use propagant_core::{
    Complex64, Error, Operator, Recurrence, Result, Scalar, Space, State, Vector, kernels,
};

use super::complexified::{Parts, narrow, widen};
use super::{Engine, Request, Stride};
use crate::chebyshev;
use crate::leja::{Candidates, extend_differences, ordered_chebyshev_points};
use crate::segment::Segment;

/// The most nested Leja points, and the grid from which they are chosen.
const MOST_NESTED: usize = 700;
const GRID: usize = 4096;
/// In imaginary time a substep may shrink the state this far below its bound.
const SHRINK: f64 = 0.02;

pub(super) struct Newton<S> {
    degree: Option<usize>,
    nodes: Vec<f64>,
    /// The largest size of each Newton polynomial on the segment.
    peaks: Vec<f64>,
    /// The points of the segment on which the peaks are found.
    grid: Candidates,
    segment: Option<Segment>,
    longest: f64,
    differences: Vec<Complex64>,
    bessels: Vec<f64>,
    series: Vec<Complex64>,
    vectors: [Vector<Complex64>; 3],
    parts: Parts<S>,
}

impl<S: Scalar> Newton<S> {
    pub fn new(space: &Space, degree: Option<usize>) -> Self {
        let (mut grid, mut nodes, mut peaks) = (
            Candidates::default(),
            Vec::with_capacity(MOST_NESTED),
            Vec::with_capacity(MOST_NESTED),
        );
        if let Some(count) = degree {
            ordered_chebyshev_points(count, &mut grid, &mut nodes);
        }
        let points = degree.map_or(GRID, |count| 4 * count);
        grid.reset(
            (0..=points)
                .map(|j| (2.0 * (std::f64::consts::PI * j as f64 / points as f64).cos()).into()),
            &[],
        );
        for &node in &nodes {
            peaks.push(grid.best().1.exp());
            grid.account(node.into());
        }
        Self {
            degree,
            nodes,
            peaks,
            grid,
            segment: None,
            longest: f64::INFINITY,
            differences: Vec::new(),
            bessels: Vec::new(),
            series: Vec::new(),
            vectors: [(); 3].map(|()| Vector::zeros(space)),
            parts: Parts::new(space),
        }
    }

    /// The longest part of the request that the nodes can serve, with the nodes that it needs and
    /// its relative error. The Chebyshev series tells both, since interpolation is nearly as good.
    fn size_up(&mut self, segment: Segment, request: Request) -> (f64, usize, f64) {
        let (most, slack) = self.degree.map_or((MOST_NESTED, 30.0), |count| (count, 2.0));
        let slack = if segment.skew { slack } else { slack / SHRINK };
        let reach = if segment.skew { most as f64 } else { (most * most) as f64 };
        let mut h = request.part(self.longest.min(reach / segment.half));
        loop {
            let rest = chebyshev::exponential(
                segment,
                h,
                request.allowed(h) / slack,
                &mut self.bessels,
                &mut self.series,
            );
            if self.series.len() <= most.max(2) {
                let count = self.degree.unwrap_or(self.series.len());
                // A user's degree may go beyond what is needed, or fall short of the shortest series.
                chebyshev::exponential(segment, h, 0.0, &mut self.bessels, &mut self.series);
                let rest = self
                    .series
                    .get(count..)
                    .map_or(rest.min(1e-30), |rest| rest.iter().map(|term| term.norm()).sum());
                return (h, count, if self.degree.is_some() { 2.0 * rest } else { 30.0 * rest });
            }
            h = request.part(0.9 * h.abs());
        }
    }

    /// Leaves `exp(hG - top)v` in the last vector.
    fn interpolate(
        &mut self,
        operator: &mut dyn Operator<S>,
        segment: Segment,
        h: f64,
        count: usize,
        v: &[S],
    ) -> Result<()> {
        while self.nodes.len() < count {
            self.peaks.push(self.grid.best().1.exp());
            self.nodes.push(self.grid.take().re);
        }
        let top = chebyshev::top(segment, h);
        self.differences.clear();
        for &node in &self.nodes[..count] {
            extend_differences(
                &mut self.differences,
                &self.nodes,
                (segment.at(node / 2.0) * h - top).exp(),
            );
        }
        let [current, next, sum] = &mut self.vectors;
        widen(v, current);
        kernels::axpby(self.differences[0], current, Complex64::ZERO, sum);
        let (norm, alpha, mut operator) = (
            current.norm(),
            2.0 / (segment.direction() * segment.half),
            self.parts.around(operator),
        );
        for n in 1..count {
            let shift = -alpha * segment.centre - self.nodes[n - 1];
            operator.recur(
                Recurrence { alpha, shift, beta: Complex64::ZERO, weight: self.differences[n] },
                current,
                next,
                Some(sum),
            );
            std::mem::swap(current, next);
            if n % 4 == 1 || n + 1 == count {
                match current.norm() / self.peaks[n] {
                    size if size <= 1.2 * norm => {}
                    size if size.is_nan() => {
                        return Err(Error::not_finite(
                            "the operator",
                            format!("term {n} of its series"),
                        ));
                    }
                    size => return Err(segment.violated(n, size / norm)),
                }
            }
        }
        Ok(())
    }
}

impl<S: Scalar> Engine<S> for Newton<S> {
    fn advance(
        &mut self,
        operator: &mut dyn Operator<S>,
        request: Request,
        v: &mut [S],
    ) -> Result<Stride> {
        let segment = self.segment.map_or_else(|| Segment::of(operator, request.time), Ok)?;
        self.segment = Some(segment);
        let (norm, mut rejected) = (operator.space().norm(v), 0);
        loop {
            let (h, count, error) = self.size_up(segment, request);
            self.interpolate(operator, segment, h, count, v)?;
            let shrink =
                if segment.skew || norm == 0.0 { 1.0 } else { self.vectors[2].norm() / norm };
            if shrink >= SHRINK {
                let scale = chebyshev::top(segment, h).exp();
                narrow(scale, &self.vectors[2], v);
                self.longest *= if shrink > SHRINK.sqrt() { 2.0 } else { 1.0 };
                let roundings = (count as f64).sqrt() / shrink
                    + h.abs() * (segment.half + segment.centre.norm());
                return Ok(Stride {
                    length: h,
                    fresh: true,
                    rejected,
                    error: error * norm * scale,
                    roundings,
                });
            }
            self.longest = h.abs() * (0.8 * SHRINK.ln() / shrink.max(1e-16).ln());
            rejected += 1;
        }
    }

    fn forget(&mut self) {
        (self.segment, self.longest) = (None, f64::INFINITY);
    }

    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.segment, self.longest);
    }
}
