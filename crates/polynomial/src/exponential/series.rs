//! The exponential as a Chebyshev series.

use propagant_core::checkpoint::Archive;
use propagant_core::{Error, Operator, Result, Scalar, Space, State, Vector, kernels};
use propagant_linalg::estimate_bounds;

use super::{Engine, Request, Stride};
use crate::chebyshev::{self, Series};
use crate::segment::Segment;

/// The most terms of one substep, roughly, so that a long run can report progress.
const MOST_TERMS: f64 = 5000.0;
/// A series this long repays the search for tighter bounds.
const WORTH_TIGHTENING: f64 = 200.0;
/// Evenly spaced outputs are summed this many at a time, while the series of each is short.
const BATCH: usize = 8;
/// In imaginary time a substep may shrink the state this far below its bound without counting the
/// rounding that this magnifies.
const SHRINK: f64 = 0.05;

/// Outputs that were summed ahead.
#[derive(Clone, Copy, Default)]
struct Ahead {
    step: f64,
    next: usize,
    count: usize,
}

pub(super) struct Chebyshev<S> {
    series: Series<S>,
    /// The segment in use, and whether it is only an estimate.
    segment: Option<(Segment, bool)>,
    /// In imaginary time, the longest step that has not cancelled too much.
    longest: f64,
    bessels: Vec<f64>,
    coefficients: Vec<Vec<S>>,
    sums: Vec<Vector<S>>,
    ahead: Ahead,
    /// The time by which the state trails the clock, because outputs are even only to rounding.
    lag: f64,
}

impl<S: Scalar> Chebyshev<S> {
    pub fn new(space: &Space) -> Self {
        Self {
            series: Series::new(space),
            segment: None,
            longest: f64::INFINITY,
            bessels: Vec::new(),
            coefficients: vec![Vec::new(); BATCH],
            sums: vec![Vector::zeros(space)],
            ahead: Ahead::default(),
            lag: 0.0,
        }
    }

    fn find_segment(operator: &mut dyn Operator<S>, request: Request) -> Result<(Segment, bool)> {
        let (safe, known) = (Segment::of(operator, request.time)?, operator.bounds().is_some());
        let worth =
            known && request.may_tighten && request.horizon.abs() * safe.half > WORTH_TIGHTENING;
        let tight = worth
            .then(|| estimate_bounds(operator))
            .flatten()
            .map(|bounds| Segment::within::<S>(bounds, operator.structure()));
        Ok(tight
            .filter(|tight| tight.half < 0.95 * safe.half)
            .map_or((safe, !known), |tight| (tight, true)))
    }

    /// Sums the series of one substep, or of several outputs. It is `None` if the step was too long.
    fn attempt(
        &mut self,
        operator: &mut dyn Operator<S>,
        segment: Segment,
        request: Request,
        repeats: bool,
        v: &mut [S],
    ) -> Result<Option<Stride>> {
        let h = request.part(if segment.skew {
            MOST_TERMS / segment.half
        } else {
            self.longest.min(MOST_TERMS * MOST_TERMS / segment.half)
        });
        let batched =
            repeats && segment.skew && h == request.length && h.abs() * segment.half < 60.0;
        let count =
            if batched { ((request.horizon / h + 1e-6) as usize).clamp(1, BATCH) } else { 1 };
        if self.sums.len() < count {
            self.sums.resize(count, Vector::zeros(operator.space()));
        }
        let cutoff = if segment.skew {
            request.allowed(h * count as f64)
        } else {
            (SHRINK * request.allowed(h)).min(1e-14)
        };
        let mut rest = 0.0;
        for (k, coefficients) in self.coefficients[..count].iter_mut().enumerate() {
            rest = chebyshev::exponential(
                segment,
                self.lag + h * (k + 1) as f64,
                cutoff,
                &mut self.bessels,
                coefficients,
            );
        }
        self.series.sum(operator, segment, v, &self.coefficients[..count], &mut self.sums)?;
        let (norm, scale) = (operator.space().norm(v), chebyshev::top(segment, h).exp());
        let shrink = if segment.skew || norm == 0.0 { 1.0 } else { self.sums[0].norm() / norm };
        let drowned = rest + 8.0 * f64::EPSILON > shrink * request.allowed(h);
        if shrink < SHRINK && (drowned || scale.is_infinite()) {
            self.longest = h.abs() * (0.8 * SHRINK.ln() / shrink.max(1e-16).ln());
            return Ok(None);
        }
        if shrink > SHRINK.sqrt() {
            self.longest *= 2.0;
        }
        kernels::axpby(scale.into(), &self.sums[0], S::ZERO, v);
        (self.ahead, self.lag) = (Ahead { step: request.length, next: 1, count }, 0.0);
        // The phase of the result is uncertain in proportion to its size, and a result that has shrunk
        // is what remains of larger terms.
        let roundings =
            (1.0 + (h * count as f64).abs() * (segment.half + segment.centre.norm())) / shrink;
        Ok(Some(Stride {
            length: h,
            fresh: true,
            rejected: 0,
            error: rest * norm * scale,
            roundings,
        }))
    }
}

impl<S: Scalar> Engine<S> for Chebyshev<S> {
    fn advance(
        &mut self,
        operator: &mut dyn Operator<S>,
        request: Request,
        v: &mut [S],
    ) -> Result<Stride> {
        let Ahead { step, next, count } = self.ahead;
        let repeats =
            (request.length - step).abs() <= 8.0 * f64::EPSILON * (request.time.abs() + step.abs());
        if repeats && next < count {
            v.copy_from_slice(&self.sums[next]);
            self.ahead.next += 1;
            self.lag += request.length - step;
            return Ok(Stride { length: request.length, ..Stride::default() });
        }
        for rejected in 0..100 {
            let (segment, estimated) =
                self.segment.map_or_else(|| Self::find_segment(operator, request), Ok)?;
            self.segment = Some((segment, estimated));
            match self.attempt(operator, segment, request, repeats, v) {
                Ok(Some(stride)) => return Ok(Stride { rejected, ..stride }),
                Ok(None) => {}
                Err(error) if estimated && error.subject() == Some("bounds") => {
                    let safe = operator
                        .bounds()
                        .map(|bounds| (Segment::within::<S>(bounds, operator.structure()), false));
                    self.segment =
                        safe.or(Some((Segment { half: 1.5 * segment.half, ..segment }, true)));
                }
                Err(error) => return Err(error),
            }
        }
        Err(Error::not_converged(
            "the Chebyshev series",
            request.time,
            f64::NAN,
            100,
            "check that the operator is Hermitian",
        ))
    }

    fn forget(&mut self) {
        (self.segment, self.longest, self.ahead, self.lag) =
            (None, f64::INFINITY, Ahead::default(), 0.0);
    }

    fn persist(&mut self, archive: &mut Archive<'_>) {
        let Ahead { step, next, count } = &mut self.ahead;
        propagant_core::persist!(archive; self.segment, self.longest, self.lag, *step, *next, *count);
        while self.sums.len() < (*count).min(BATCH) {
            self.sums.push(self.sums[0].clone());
        }
        self.sums
            .iter_mut()
            .take(*count)
            .skip(*next)
            .for_each(|sum| propagant_core::persist!(archive; *sum));
    }
}
