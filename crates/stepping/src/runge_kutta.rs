//! Explicit Runge-Kutta steps, with a fixed or an adaptive size.

use bytemuck::{cast_slice, cast_slice_mut};
use propagant_core::checkpoint::Archive;
use propagant_core::{
    Bounds, Context, Error, Generator, Method, Operator, Result, Rule, Scalar, Span, State, Vector,
    kernels,
};

use crate::frame::Frame;
use crate::stability::{Stability, radius};
use crate::tableaux::{DOP853, EULER, RK2, RK3, RK4, Tableau};

const MOST_STAGES: usize = 12;
/// The entries that share one ratio of errors.
const BLOCK: usize = 256;
/// The largest `h‖G‖` at which the adaptive rule is stable in every direction of the left half plane.
const STABLE: f64 = 5.8;

pub(crate) const ROTATING: Method =
    Method::new("dop853-rotating", "the same in the frame that turns with the static diagonal")
        .aliases(&["interaction-picture"])
        .order(8)
        .source("Lawson (1967)");

/// An explicit Runge-Kutta rule. It keeps no invariant, and needs `h‖G‖` below about 2.8 at order 4
/// and 5.9 at order 8.
pub struct RungeKutta<S> {
    tableau: &'static Tableau,
    rotating: bool,
    linear: bool,
    frame: Option<Frame>,
    /// The spectral radius as a share of its bound.
    tightness: Option<f64>,
    stability: Stability,
    /// The slope of each stage, and last the state at which one is taken.
    vectors: Vec<Vector<S>>,
}

impl<S: Scalar> RungeKutta<S> {
    /// The classical rule of order 4.
    pub fn rk4() -> Self {
        Self {
            tableau: &RK4,
            rotating: false,
            linear: false,
            frame: None,
            tightness: None,
            stability: Stability::default(),
            vectors: Vec::new(),
        }
    }

    /// The rule with as many stages as its `order`, from 1 to 4: Euler's, the midpoint rule, Kutta's or the classical one.
    pub fn of_order(order: u32) -> Result<Self> {
        match [&EULER, &RK2, &RK3, &RK4]
            .into_iter()
            .find(|tableau| tableau.method.order == Some(order))
        {
            Some(tableau) => Ok(Self { tableau, ..Self::rk4() }),
            None => Err(Error::invalid("order", order, "give 1 to 4")),
        }
    }

    /// Dormand and Prince's adaptive rule of order 8.
    pub fn dop853() -> Self {
        Self { tableau: &DOP853, ..Self::rk4() }
    }

    /// The same, following the phases of the generator's [diagonal](Generator::diagonal) exactly.
    /// Its steps then depend on the couplings and the detunings, and not on the energies.
    pub fn dop853_rotating() -> Self {
        Self { rotating: true, ..Self::dop853() }
    }

    /// Computes the slopes of the step `h`, and returns its absolute error if the rule can tell.
    fn attempt(
        &mut self,
        context: &mut Context<'_, S>,
        t: f64,
        h: f64,
        u: &[S],
    ) -> Result<Option<f64>> {
        let (slopes, [probe, spare @ ..]) = self.vectors.split_at_mut(self.tableau.stages.len())
        else {
            unreachable!("as planned")
        };
        for (stage, &(time, weights)) in self.tableau.stages.iter().enumerate() {
            combine(Some(u), h, weights, slopes, probe);
            self.frame.iter_mut().for_each(|frame| frame.leave(time * h, probe));
            context.generator.derivative(t + time * h, probe, &mut slopes[stage])?;
            self.frame.iter().for_each(|frame| frame.enter(probe, &mut slopes[stage]));
        }
        Ok(self.tableau.errors.zip(spare.first_mut()).map(|([fifth, third], spare)| {
            combine(None, h, fifth, slopes, probe);
            combine(None, h, third, slopes, spare);
            raise_order(probe, spare, self.linear);
            probe.norm()
        }))
    }

    /// Holds the next step inside the region of stability. Just outside it the top modes grow to
    /// about the tolerance, and the error estimate, which the smooth modes dominate, misses them.
    fn keep_stable(&mut self, context: &mut Context<'_, S>, t: f64, target: f64) {
        let wanted = context.control.propose(t, target).abs();
        let Some(reach) =
            context.generator.bounds().map(Bounds::reach).filter(|reach| wanted * reach > STABLE)
        else {
            return;
        };
        let [x, y, ..] = &mut self.vectors[..] else { unreachable!("as planned") };
        // Bounds may be far too wide, so the true radius is found once.
        let tightness = *self
            .tightness
            .get_or_insert_with(|| (1.15 * radius(&mut context.generator, x, y) / reach).min(1.0));
        context.control.shorten(STABLE / (tightness * reach));
    }

    /// Ends the step whose slopes are at hand.
    fn accept(&mut self, context: &mut Context<'_, S>, h: f64, error: Option<f64>, u: &mut [S]) {
        let (slopes, [end, ..]) = self.vectors.split_at_mut(self.tableau.stages.len()) else {
            unreachable!("as planned")
        };
        combine(Some(u), h, self.tableau.weights, slopes, end);
        self.frame.iter_mut().for_each(|frame| frame.leave(h, end));
        u.copy_from_slice(end);
        context.work.steps += 1;
        if let Some(error) = error {
            context.control.book(error, end.norm(), 0.5);
        }
    }
}

/// Carries the error of order 5 on to order 8, by its ratio to that of order 3. The ratio is taken
/// block by block: that of the norms would let a large slow part hide a faint fast one elsewhere.
fn raise_order<S: Scalar>(fifth: &mut [S], third: &[S], linear: bool) {
    for (fifth, third) in fifth.chunks_mut(BLOCK).zip(third.chunks(BLOCK)) {
        let [high, low] = [kernels::norm2(fifth), kernels::norm2(third)];
        let ratio = (high / (high + 0.01 * low + f64::MIN_POSITIVE)).sqrt();
        // That leaves one power of the step. On linear test equations the true error is at most √ratio of the rest.
        let last = if linear { (2.0 * ratio.sqrt()).min(1.0) } else { 1.0 };
        kernels::scale(S::from(ratio * last), fifth);
    }
}

/// `out ← base + h Σ weight·slope`. The weights are real, so complex numbers count as pairs.
fn combine<S: Scalar>(
    base: Option<&[S]>,
    h: f64,
    weights: &[f64],
    slopes: &[Vector<S>],
    out: &mut [S],
) {
    let (mut terms, mut count) = ([(0.0, &[][..]); MOST_STAGES], 0);
    for (weight, slope) in weights.iter().zip(slopes).filter(|(weight, _)| **weight != 0.0) {
        terms[count] = (h * weight, cast_slice::<S, f64>(slope));
        count += 1;
    }
    kernels::combine(base.map(cast_slice), terms[..count].iter().copied(), cast_slice_mut(out));
}

impl<S: Scalar> Rule<S> for RungeKutta<S> {
    fn method(&self) -> Method {
        if self.rotating { ROTATING } else { self.tableau.method }
    }

    fn plan(&mut self, context: &mut Context<'_, S>) -> Result<()> {
        self.linear = !context.generator.character().nonlinear;
        let count = self.tableau.stages.len() + 1 + usize::from(self.is_adaptive());
        self.vectors = vec![Vector::zeros(context.generator.space()); count];
        self.frame = self
            .rotating
            .then(|| context.generator.diagonal())
            .flatten()
            .map(|diagonal| Frame::new(&diagonal));
        Ok(())
    }

    fn step(&mut self, context: &mut Context<'_, S>, t: f64, h: f64, u: &mut [S]) -> Result<()> {
        self.attempt(context, t, h, u).map(|error| self.accept(context, h, error, u))
    }

    fn advance(
        &mut self,
        context: &mut Context<'_, S>,
        t: f64,
        target: f64,
        u: &mut [S],
    ) -> Result<f64> {
        let norm = context.generator.space().norm(u);
        if self.is_adaptive() && self.frame.is_none() {
            if context.work.steps == 0 {
                context.generator.freeze(t, u)?;
            }
            self.keep_stable(context, t, target);
        }
        loop {
            let h =
                if self.is_adaptive() { context.control.propose(t, target) } else { target - t };
            let error = self.attempt(context, t, h, u)?;
            let ratio = error
                .filter(|&error| error != 0.0)
                .map_or(0.0, |error| error / context.control.allowance(h, norm));
            if context.control.judge(t, h, ratio, if self.linear { 8.0 } else { 7.0 })? {
                self.accept(context, h, error, u);
                return Ok(if h == target - t { target } else { t + h });
            }
            context.work.rejected += 1;
        }
    }

    fn step_limit(&mut self, context: &mut Context<'_, S>, span: Span, step: f64) -> Option<f64> {
        self.frame
            .is_none()
            .then(|| self.stability.limit(context, self.tableau.limits, span, step))
            .flatten()
    }

    fn may_raise_norm(&self) -> bool {
        self.tableau.weights.len() == 1
    }

    fn is_adaptive(&self) -> bool {
        self.tableau.errors.is_some()
    }

    fn persist(&mut self, _context: &mut Context<'_, S>, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.tightness);
    }
}
