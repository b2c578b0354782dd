//! `⟨v|exp(tG)v⟩` at all times from one recurrence, for a real skew `G`.

use propagant_core::{Error, Operator, Result, Structure, Vector};

use crate::segment::Segment;
use crate::{bessel, chebyshev};

/// The sum of the autocorrelations of some vectors, as Chebyshev moments (Weiße et al. 2006).
///
/// The norm of term `n` gives moment `2n` and the odd moments vanish, so a vector costs half the
/// applications that it takes to propagate it.
pub struct Autocorrelation {
    segment: Segment,
    /// The moments of even order.
    moments: Vec<f64>,
    vectors: [Vector<f64>; 2],
}

impl Autocorrelation {
    /// An empty sum that will hold for times up to `longest`.
    pub fn new(operator: &mut dyn Operator<f64>, longest: f64) -> Result<Self> {
        if operator.structure() != Structure::Skew {
            return Err(Error::unsuitable(
                "the autocorrelation",
                "needs a skew-symmetric operator",
                "remove the loss",
            ));
        }
        let segment = Segment::of(operator, 0.0)?;
        let orders =
            bessel::orders(segment.half * Error::require_positive("the longest time", longest)?);
        let vectors = [(); 2].map(|()| Vector::zeros(operator.space()));
        Ok(Self { segment, moments: vec![0.0; orders / 2 + 1], vectors })
    }

    /// Adds the autocorrelation of `v`, and returns the applications that it took.
    pub fn add(&mut self, operator: &mut dyn Operator<f64>, v: &[f64]) -> Result<u64> {
        let [current, previous] = &mut self.vectors;
        Error::require_size("the vector", current.len(), v.len())?;
        current.copy_from_slice(v);
        let first = current.dot(v);
        self.moments[0] += first;
        for (n, moment) in self.moments.iter_mut().enumerate().skip(1) {
            operator.recur(chebyshev::step(self.segment, n, 0.0), current, previous, None);
            std::mem::swap(current, previous);
            *moment += (2.0 * current.dot(current) - first) * if n % 2 == 0 { 1.0 } else { -1.0 };
        }
        chebyshev::watch(self.segment, self.moments.len(), current, first.sqrt())?;
        Ok(self.moments.len() as u64 - 1)
    }

    /// The sum at time `t`.
    pub fn at(&self, t: f64) -> f64 {
        let mut bessels = Vec::new();
        bessel::ordinary(t.abs() * self.segment.half, &mut bessels);
        let sum: f64 =
            bessels.iter().step_by(2).zip(&self.moments).map(|(j, moment)| j * moment).sum();
        2.0 * sum - bessels[0] * self.moments[0]
    }
}

propagant_core::persistent!(Autocorrelation: moments);
