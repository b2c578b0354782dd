//! The exponential in a Krylov space, with substeps as long as its error estimate allows.

use propagant_core::checkpoint::Archive;
use propagant_core::{Control, Error, Operator, Result, Scalar, Space, kernels};
use propagant_linalg::KrylovSpace;

use super::{Engine, Request, Stride};

pub(super) struct Krylov<S> {
    basis: KrylovSpace<S>,
    /// Whether the basis is always filled, even where fewer vectors would do.
    fixed: bool,
    short: bool,
    coefficients: Vec<S>,
    /// While the basis serves: how far the state has come from its start, and how far it may.
    live: Option<(f64, f64)>,
    last_reach: f64,
}

impl<S: Scalar> Krylov<S> {
    pub fn new(space: &Space, capacity: usize, fixed: bool, short: bool) -> Self {
        let coefficients = Vec::with_capacity(capacity + 1);
        Self {
            basis: KrylovSpace::new(space, capacity),
            fixed,
            short,
            coefficients,
            live: None,
            last_reach: 0.0,
        }
    }

    /// The error of the step `h`, and its ratio to what is allowed.
    fn measure(&mut self, request: Request, h: f64) -> (f64, f64) {
        let error = self.basis.scaled_phi(0, h, &mut self.coefficients);
        let norm = kernels::norm2(&self.coefficients).sqrt();
        match error == 0.0 {
            _ if !norm.is_finite() => (error, f64::INFINITY),
            true => (0.0, 0.0),
            false => (error, error / norm.min(self.basis.start_norm()) / request.allowed(h)),
        }
    }

    /// Builds the basis, and returns the longest step that it serves, with its error.
    fn build(
        &mut self,
        operator: &mut dyn Operator<S>,
        request: Request,
        v: &[S],
    ) -> Result<(f64, f64)> {
        let horizon = request.horizon;
        self.basis.start(v, self.short);
        // The logarithm of γ₁…γₖ/k!. Times hᵏ, that is the leading term of the error.
        let mut leading = 0.0;
        while self.basis.size() < self.basis.capacity() && !self.basis.is_exhausted() {
            let size = self.basis.size() + 1;
            self.basis.extend(operator, size);
            if !self.basis.scale().is_finite() {
                return Err(Error::not_finite("the operator", format!("t = {}", request.time)));
            }
            leading += (self.basis.entry(size, size - 1).modulus() / size as f64).ln();
            if !self.fixed
                && leading + size as f64 * horizon.abs().ln() < request.allowed(horizon).ln() + 1.0
                && let (error, ..=1.0) = self.measure(request, horizon)
            {
                return Ok((horizon, error));
            }
        }
        let power = (self.basis.size() as f64 - 1.0).max(1.0);
        let guess = ((request.rate.max(f64::EPSILON / horizon.abs()).ln() - leading) / power)
            .exp()
            .max(self.last_reach);
        let (mut h, mut best, mut missed) = (
            if self.basis.is_exhausted() {
                horizon
            } else {
                guess.min(horizon.abs()).copysign(horizon)
            },
            None,
            false,
        );
        for _ in 0..200 {
            let (error, ratio) = self.measure(request, h);
            if ratio <= 1.0 {
                best = Some((h, error));
                if h == horizon || missed || ratio > 0.2 {
                    break;
                }
            } else if best.is_some() {
                break;
            }
            missed = ratio > 1.0 || ratio.is_nan();
            let factor =
                if ratio.is_nan() { 0.1 } else { (0.5 / ratio).powf(1.0 / power).clamp(0.1, 3.0) };
            h = (h.abs() * factor).min(horizon.abs()).copysign(horizon);
        }
        self.last_reach = best.map_or(0.0, |best| best.0.abs());
        let (h, error) = best.ok_or(Error::diverged(request.time))?;
        Ok((if h == horizon { h } else { Control::on_clock(request.time, h) }, error))
    }
}

impl<S: Scalar> Engine<S> for Krylov<S> {
    fn advance(
        &mut self,
        operator: &mut dyn Operator<S>,
        request: Request,
        v: &mut [S],
    ) -> Result<Stride> {
        let mut stride = Stride::default();
        let (done, reach) = match self.live {
            Some(live) => live,
            None => {
                let (reach, error) = self.build(operator, request, v)?;
                stride = Stride {
                    fresh: true,
                    error,
                    roundings: 1.0 + reach.abs() * self.basis.scale(),
                    ..stride
                };
                (0.0, reach)
            }
        };
        let slack = 8.0 * f64::EPSILON * (reach.abs() + request.time.abs());
        let beyond = (reach - done).abs() - request.length.abs();
        stride.length = if beyond >= -slack { request.length } else { reach - done };
        self.live = (beyond > slack).then_some((done + stride.length, reach));
        self.basis.scaled_phi(0, done + stride.length, &mut self.coefficients);
        self.basis.combine(&self.coefficients, v);
        Ok(stride)
    }

    fn error_over(&mut self, h: f64) -> f64 {
        self.basis.scaled_phi(0, h, &mut self.coefficients) / self.basis.start_norm()
    }

    fn forget(&mut self) {
        self.live = None;
    }

    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.live, self.last_reach);
        if self.live.is_some() {
            propagant_core::persist!(archive; self.basis);
        }
    }
}
