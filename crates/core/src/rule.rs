//! Methods that need nothing but a [`Generator`], and the stepper that carries them.

use crate::checkpoint::Archive;
use crate::record::Value;
use crate::{
    Bounds, Control, Counted, Error, Estimate, Generator, Growth, Method, Operator, Result, Scalar,
    Schedule, Span, State, Stepper, Structure, Vector, Work,
};

/// What a [`Rule`] works with.
#[non_exhaustive]
pub struct Context<'a, S> {
    /// The equation. Its applications are counted.
    pub generator: Counted<'a, S>,
    /// The tolerance, the step control and the account of errors.
    pub control: Control,
    /// The rule's own counts: steps, rejections, exponentials and iterations.
    pub work: Work,
}

/// A method for any [`Generator`]. A [`Solver`] makes a [`Stepper`] of it.
pub trait Rule<S: Scalar> {
    /// Its claims and its needs. The solver refuses a generator that does not meet them.
    fn method(&self) -> Method;

    /// Checks its settings, and allocates what its steps will need.
    fn plan(&mut self, context: &mut Context<'_, S>) -> Result<()>;

    /// Advances `u` from `t` to `t + h`, where `h` is finite and not zero.
    fn step(&mut self, context: &mut Context<'_, S>, t: f64, h: f64, u: &mut [S]) -> Result<()>;

    /// Takes a step of its own choice towards `target`, and returns the time reached.
    fn advance(
        &mut self,
        context: &mut Context<'_, S>,
        t: f64,
        target: f64,
        u: &mut [S],
    ) -> Result<f64> {
        self.step(context, t, target - t, u).map(|()| target)
    }

    /// The order of its fixed steps, with its present settings.
    fn order(&self) -> Option<u32> {
        self.method().order
    }

    /// Whether [`advance`](Self::advance) meets the tolerance.
    fn is_adaptive(&self) -> bool {
        self.method().order.is_none()
    }

    /// Whether a step of `-h` undoes a step of `h`, up to the tolerance.
    fn is_symmetric(&self) -> bool {
        false
    }

    /// Whether a stable step may raise a norm that the equation does not. Otherwise that counts as divergence.
    fn may_raise_norm(&self) -> bool {
        false
    }

    /// See [`Stepper::step_limit`].
    fn step_limit(
        &mut self,
        _context: &mut Context<'_, S>,
        _span: Span,
        _step: f64,
    ) -> Option<f64> {
        None
    }

    /// Prepares for a new run, whose span the context now has.
    fn begin(&mut self, _context: &mut Context<'_, S>) -> Result<()> {
        Ok(())
    }

    /// Drops its history.
    fn restart(&mut self) {}

    /// See [`Stepper::persist`].
    fn persist(&mut self, _context: &mut Context<'_, S>, _archive: &mut Archive<'_>) {}

    /// What it has found on the way, by name.
    fn findings(&self) -> Vec<(&'static str, Value)> {
        Vec::new()
    }
}

/// A [`Rule`] planned for one generator. Its tolerance is 1e-8 until it is set.
pub struct Solver<'a, S, R: ?Sized = dyn Rule<S> + 'a> {
    context: Context<'a, S>,
    /// Whether errors made on the way stay as small as they were.
    reliable: bool,
    rule: Box<R>,
}

impl<'a, S: Scalar, R: Rule<S>> Solver<'a, S, R> {
    /// Plans `rule` for `generator`, or refuses it.
    pub fn new(generator: impl Generator<S> + 'a, rule: R) -> Result<Self> {
        Self::boxed(Box::new(generator), Box::new(rule))
    }
}

impl<'a, S: Scalar, R: Rule<S> + ?Sized> Solver<'a, S, R> {
    /// The same for a generator and a rule that were chosen at run time.
    pub fn boxed(generator: Box<dyn Generator<S> + 'a>, mut rule: Box<R>) -> Result<Self> {
        rule.method().admits(generator.character(), generator.structure())?;
        let generator = Counted { inner: generator, applications: 0, bounds: None };
        let mut context = Context {
            generator,
            control: Control::new(1e-8, f64::INFINITY),
            work: Work::default(),
        };
        rule.plan(&mut context)?;
        Ok(Self { context, reliable: false, rule })
    }

    /// Sets the relative error that a whole run may gather.
    pub fn tolerance(mut self, tolerance: f64) -> Result<Self> {
        self.set_tolerance(Error::require_positive("tolerance", tolerance)?);
        Ok(self)
    }

    /// Uses these bounds of `G` at all times, in place of the generator's own.
    #[must_use]
    pub fn bounds(mut self, bounds: Bounds) -> Self {
        self.context.generator.bounds = Some(bounds);
        self
    }

    /// Lets no adaptive step be longer than this.
    pub fn max_step(mut self, step: f64) -> Result<Self> {
        self.context.control.longest = Error::require_positive("max_step", step)?;
        Ok(self)
    }

    /// The rule, for what it can tell of its last step.
    pub fn rule(&self) -> &R {
        &self.rule
    }

    fn require_step(&self, h: f64, u: &Vector<S>) -> Result<()> {
        if h == 0.0 || !h.is_finite() {
            return Err(Error::invalid("step", h, "give a finite step that is not zero"));
        }
        Error::require_size("the state", self.context.generator.space().dimension(), u.len())
    }

    /// A small share of what the source can build up, sampled around each stop of the run.
    fn source_scale(&mut self, schedule: &Schedule) -> Result<f64> {
        let (generator, span) = (&mut self.context.generator, schedule.span());
        let (zero, mut source) =
            (Vector::zeros(generator.space()), Vector::zeros(generator.space()));
        let stops: Vec<f64> = schedule.stops().collect();
        let memory =
            generator.bounds_over(span).map_or(f64::INFINITY, |bounds| 1.0 / bounds.reach());
        let mut scale: f64 = 0.0;
        for pair in stops.windows(2).step_by(stops.len().div_ceil(256)) {
            let leg = Span::new(pair[0], pair[1])?;
            generator.enter(leg);
            for share in [0.21, 0.5, 0.83] {
                generator.difference(leg.at(share), &zero, &mut source)?;
                scale = scale.max(source.norm() * leg.duration().abs().min(memory));
            }
        }
        Ok((0.01 * scale).max(f64::MIN_POSITIVE))
    }
}

impl<S: Scalar, R: Rule<S> + ?Sized> Stepper for Solver<'_, S, R> {
    type State = Vector<S>;

    fn step(&mut self, t: f64, h: f64, u: &mut Vector<S>) -> Result<()> {
        self.require_step(h, u)?;
        self.context.control.watch(t, u.norm())?;
        self.rule.step(&mut self.context, t, h, u)?;
        self.context.control.watch(t + h, u.norm())
    }

    fn advance(&mut self, t: f64, target: f64, u: &mut Vector<S>) -> Result<f64> {
        self.require_step(target - t, u)?;
        self.rule.advance(&mut self.context, t, target, u)
    }

    fn order(&self) -> Option<u32> {
        self.rule.order()
    }

    fn work(&self) -> Work {
        Work { applications: self.context.generator.applications, ..self.context.work }
    }

    fn is_symmetric(&self) -> bool {
        self.rule.is_symmetric()
    }

    fn is_adaptive(&self) -> bool {
        self.rule.is_adaptive()
    }

    fn step_limit(&mut self, span: Span, step: f64) -> Option<f64> {
        self.rule.step_limit(&mut self.context, span, step)
    }

    fn set_tolerance(&mut self, tolerance: f64) {
        self.context.control.tolerance = tolerance;
    }

    fn begin(&mut self, schedule: &Schedule) -> Result<()> {
        let (character, span) = (self.context.generator.character(), schedule.span());
        let growth = match self.context.generator.structure() {
            Structure::Skew => Growth::Never,
            _ if span.duration() > 0.0 => character.growth,
            _ => Growth::Unknown,
        };
        let mut control =
            Control::new(self.context.control.tolerance, self.context.control.longest);
        control.span = Some(span);
        control.contracts =
            growth == Growth::Never && !character.sourced && !self.rule.may_raise_norm();
        control.floor = if character.sourced { self.source_scale(schedule)? } else { 0.0 };
        self.context.control = control;
        self.reliable = growth != Growth::Unknown && !character.nonlinear;
        self.rule.restart();
        self.rule.begin(&mut self.context)
    }

    fn restart(&mut self, piece: Span) {
        self.context.generator.enter(piece);
        self.context.control.restart(piece);
        self.rule.restart();
    }

    fn error(&self) -> Option<Estimate> {
        self.context.control.estimate(self.reliable)
    }

    fn findings(&self) -> Vec<(&'static str, Value)> {
        self.rule.findings()
    }

    fn persist(&mut self, archive: &mut Archive<'_>) {
        let Context { generator, control, .. } = &mut self.context;
        crate::persist!(archive; *control);
        // A rule may count on a constant generator that it has frozen in its first step.
        if let Some(span) = control.span().filter(|_| {
            archive.is_reading()
                && !generator.character().driven
                && !generator.character().nonlinear
        }) {
            generator
                .freeze(span.start(), &Vector::zeros(generator.space()))
                .unwrap_or_else(|error| archive.fail(error));
        }
        self.rule.persist(&mut self.context, archive);
    }
}
