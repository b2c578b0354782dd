//! The (t, t′) method: time as one more periodic coordinate, which makes the equation autonomous.

use std::f64::consts::{PI, TAU};

use propagant_core::checkpoint::Archive;
use propagant_core::{
    Complex64, Context, Error, Generator, Integrator, Method, Need, Operator, Result, Rule, Scalar,
    Space, Span, Structure, Vector, kernels,
};

use super::{apply_at, require_periodic};
use crate::exponential::Request;
use crate::{Exponential, within};

const METHOD: Method = Method::new("t-tprime", "time as an extra periodic coordinate")
    .needs(&[Need::Linear, Need::Homogeneous, Need::Periodic])
    .source("Peskin and Moiseyev (1993)");

pub(crate) const TWO_TIMES: Integrator =
    Integrator::new(METHOD, &["period", "points"], |settings| {
        Ok(Box::new(TwoTimes::<Complex64> {
            period: settings.number("period")?,
            points: settings.count("points")?,
            ..TwoTimes::new()
        }))
    });

const MOST_POINTS: usize = 513;

/// Propagates `∂Ψ/∂t = (G(t′) - ∂/∂t′)Ψ` with one exponential, and reads the state at `t′ = t`.
///
/// It takes as many times the memory as it has points in `t′`.
pub struct TwoTimes<S> {
    period: Option<f64>,
    points: Option<usize>,
    /// The origin and the length of `t′`.
    clock: (f64, f64),
    /// `Ψ` at each point, and whether it continues the state.
    extended: Vector<S>,
    live: bool,
    exponential: Exponential<S>,
    scratch: Vec<S>,
}

impl<S: Scalar> Default for TwoTimes<S> {
    fn default() -> Self {
        Self::new()
    }
}

impl<S: Scalar> TwoTimes<S> {
    /// The method for a pulse that vanishes smoothly at both ends: the period is the whole run.
    pub fn new() -> Self {
        let (extended, exponential) = (Vec::new().into(), Exponential::automatic());
        Self {
            period: None,
            points: None,
            clock: (0.0, f64::NAN),
            extended,
            live: false,
            exponential,
            scratch: Vec::new(),
        }
    }

    /// Sets the period of the drive.
    #[must_use]
    pub fn period(self, period: f64) -> Self {
        Self { period: Some(period), ..self }
    }

    /// Fixes the points in `t′`. Otherwise they are doubled whenever the top harmonics fill.
    #[must_use]
    pub fn points(self, points: usize) -> Self {
        Self { points: Some(points), ..self }
    }

    fn resize(&mut self, generator: &mut dyn Generator<S>, points: usize) -> Result<()> {
        self.extended = Vector::zeros(&generator.space().repeated(points));
        self.live = false;
        self.exponential = Exponential::automatic();
        self.exponential.prepare(&Extended {
            generator,
            space: self.extended.space(),
            clock: self.clock,
            scratch: &mut self.scratch,
            failure: None,
        })
    }

    fn count(&self) -> usize {
        self.extended.len() / self.scratch.len()
    }

    /// The size of the highest harmonics of `Ψ`, which is about the error of having no more.
    fn edge(&mut self, space: &Space) -> f64 {
        let (count, size) = (self.count(), self.scratch.len());
        let waves = [count / 2, count / 2 - 1]
            .into_iter()
            .flat_map(|harmonic| [(harmonic, 0.0), (harmonic, PI / 2.0)]);
        let squares = waves.map(|(harmonic, phase)| {
            let weight = |j: usize| {
                S::from(
                    (TAU * (harmonic * j % count) as f64 / count as f64 + phase).cos()
                        / count as f64,
                )
            };
            kernels::combine(
                None,
                self.extended.chunks(size).enumerate().map(|(j, slice)| (weight(j), slice)),
                &mut self.scratch,
            );
            space.norm(&self.scratch).powi(2)
        });
        squares.sum::<f64>().sqrt()
    }

    /// `Ψ` at `t′ = t`, by trigonometric interpolation.
    fn read(&self, t: f64, u: &mut [S]) {
        let (count, share) = (self.count(), ((t - self.clock.0) / self.clock.1).rem_euclid(1.0));
        let weight = |j: usize| {
            let angle = TAU * (share - j as f64 / count as f64);
            let wave = |harmonic: usize| {
                (harmonic as f64 * angle).cos()
                    * if (2 * harmonic).is_multiple_of(count) { 1.0 } else { 2.0 }
            };
            S::from((0..=count / 2).map(wave).sum::<f64>() / count as f64)
        };
        u.fill(S::ZERO);
        self.extended
            .chunks(u.len())
            .enumerate()
            .for_each(|(j, slice)| kernels::axpy(weight(j), slice, u));
    }
}

impl<S: Scalar> Rule<S> for TwoTimes<S> {
    fn method(&self) -> Method {
        METHOD
    }

    fn plan(&mut self, context: &mut Context<'_, S>) -> Result<()> {
        self.period.map(|period| Error::require_positive("period", period)).transpose()?;
        self.scratch = vec![S::ZERO; context.generator.space().dimension()];
        self.resize(
            &mut context.generator,
            within("points", self.points, 4..=MOST_POINTS)?.unwrap_or(9),
        )
    }

    fn begin(&mut self, context: &mut Context<'_, S>) -> Result<()> {
        let Some(span) = context.control.span().filter(|span| span.duration() != 0.0) else {
            return Ok(());
        };
        let period = self.period.unwrap_or(span.duration().abs());
        self.clock =
            (if span.duration() > 0.0 { span.start() } else { span.start() - period }, period);
        require_periodic(&mut context.generator, METHOD.id, span, period)?;
        // A pulse or a jump between the points would go unseen, so there must be one in each.
        let first = Span::new(self.clock.0, self.clock.0 + period)?;
        let mut edges = context.generator.landmarks(first);
        edges.sort_by(f64::total_cmp);
        edges.dedup();
        let narrowest = edges.windows(2).map(|pair| pair[1] - pair[0]).fold(period, f64::min);
        let needed = (2.0 * period / narrowest).max(8.0) as usize | 1;
        if !context.generator.breakpoints(first).is_empty()
            || needed > self.points.unwrap_or(MOST_POINTS) + 5
        {
            return Err(Error::unsuitable(
                "`t-tprime`",
                "needs a smooth periodic drive, and this one has a jump or a short pulse",
                "use `semi-global`",
            ));
        }
        self.resize(&mut context.generator, self.points.unwrap_or(needed))
    }

    fn step(&mut self, context: &mut Context<'_, S>, t: f64, h: f64, u: &mut [S]) -> Result<()> {
        crate::advance_to(self, context, t, t + h, u)
    }

    fn advance(
        &mut self,
        context: &mut Context<'_, S>,
        t: f64,
        target: f64,
        u: &mut [S],
    ) -> Result<f64> {
        if self.clock.1.is_nan() {
            self.clock = (
                t,
                self.period
                    .ok_or_else(|| Error::invalid("period", "left open outside a run", "set it"))?,
            );
        }
        let (norm, tolerance) = (context.generator.space().norm(u), context.control.tolerance());
        loop {
            if !std::mem::replace(&mut self.live, true) {
                self.extended.chunks_mut(u.len()).for_each(|slice| slice.copy_from_slice(u));
                self.exponential.engine().forget();
            }
            // The harmonics swell and ebb within a period, so they are looked at several times in each.
            let length = (target - t).clamp(-self.clock.1 / 8.0, self.clock.1 / 8.0);
            let rate = context.control.rate(length) / (4.0 * (self.count() as f64).sqrt());
            let request = Request { time: t, length, horizon: length, rate, may_tighten: false };
            let (space, scratch) = (self.extended.space().clone(), &mut self.scratch);
            let mut operator = Extended {
                generator: &mut context.generator,
                space: &space,
                clock: self.clock,
                scratch,
                failure: None,
            };
            let stride =
                self.exponential.engine().advance(&mut operator, request, &mut self.extended);
            let stride = operator.failure.map_or(stride, Err)?;
            let (edge, count) = (self.edge(context.generator.space()), self.count());
            // What lies at the top harmonic turns at its frequency.
            let error = edge * PI * count as f64 * (stride.length / self.clock.1).abs();
            if error
                <= (context.control.allowance(stride.length, norm) / 2.0)
                    .max(8.0 * f64::EPSILON * norm * count as f64)
                || self.points.is_some() && edge <= tolerance * norm
            {
                let reached = if stride.length == target - t { target } else { t + stride.length };
                self.read(reached, u);
                context.work.steps += 1;
                context.control.book(
                    stride.error + error,
                    context.generator.space().norm(u),
                    stride.roundings,
                );
                return Ok(reached);
            }
            if self.points.is_some() || 2 * count - 1 > MOST_POINTS {
                let cure = "give more `points`, or use `semi-global`";
                return Err(Error::not_converged(
                    "the Fourier series in t′",
                    t,
                    edge / norm,
                    count as u64,
                    cure,
                ));
            }
            context.work.rejected += 1;
            self.resize(&mut context.generator, 2 * count - 1)?;
        }
    }

    fn restart(&mut self) {
        self.live = false;
    }

    fn persist(&mut self, context: &mut Context<'_, S>, archive: &mut Archive<'_>) {
        let count = archive.length(self.count());
        if count != self.count() {
            self.resize(&mut context.generator, count).unwrap_or_else(|error| archive.fail(error));
        }
        propagant_core::persist!(archive; self.clock, self.live, self.extended, self.exponential);
    }
}

/// `G(t′) - ∂/∂t′` on the points of one period.
struct Extended<'a, S> {
    generator: &'a mut dyn Generator<S>,
    space: &'a Space,
    clock: (f64, f64),
    scratch: &'a mut [S],
    failure: Option<Error>,
}

impl<S: Scalar> Operator<S> for Extended<'_, S> {
    fn space(&self) -> &Space {
        self.space
    }

    fn apply(&mut self, alpha: S, x: &[S], beta: S, y: &mut [S]) {
        let (size, (origin, period)) = (self.scratch.len(), self.clock);
        let count = x.len() / size;
        for (j, (x, y)) in x.chunks(size).zip(y.chunks_mut(size)).enumerate() {
            let outcome = apply_at(
                self.generator,
                origin + period * j as f64 / count as f64,
                x,
                self.scratch,
            );
            self.failure = self.failure.take().or(outcome.err());
            kernels::axpby(alpha, self.scratch, beta, y);
        }
        // The derivative of the trigonometric interpolant is a circulant matrix.
        for shift in 1..count {
            let angle = PI * shift as f64 / count as f64;
            let slope = if count.is_multiple_of(2) { angle.cos() } else { 1.0 } / angle.sin();
            let weight = alpha * (PI / period * if shift % 2 == 0 { -slope } else { slope });
            let (head, tail) = y.split_at_mut(shift * size);
            kernels::axpy(weight, &x[..tail.len()], tail);
            kernels::axpy(weight, &x[x.len() - head.len()..], head);
        }
    }

    fn structure(&self) -> Structure {
        if self.generator.structure() == Structure::Skew {
            Structure::Skew
        } else {
            Structure::General
        }
    }
}
