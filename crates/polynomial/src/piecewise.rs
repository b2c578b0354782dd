//! Exponentials where a drive rests, and another rule where it acts.

use propagant_core::checkpoint::Archive;
use propagant_core::{Context, Generator, Method, Operator, Result, Rule, Scalar, Span};

use crate::Exponential;

/// For square pulses, held samples, and short pulses with long waits between them: a stretch between
/// two breakpoints on which the [generator stays the same](Generator::variation) takes one exponential.
pub struct Piecewise<S> {
    quiet: Exponential<S>,
    busy: Box<dyn Rule<S>>,
    /// For the stretch in hand, once it is known: how much the generator varies, if that is negligible.
    variation: Option<Option<f64>>,
}

impl<S: Scalar> Piecewise<S> {
    /// Its entry in a registry.
    pub const METHOD: Method = Method::new(
        "piecewise",
        "exponentials where the drive rests, and an adaptive rule elsewhere",
    )
    .source("Tal-Ezer and Kosloff (1984)");

    /// Uses the adaptive rule `busy` wherever the generator changes.
    pub fn new(busy: Box<dyn Rule<S>>) -> Self {
        Self { quiet: Exponential::automatic(), busy, variation: None }
    }

    /// How much `generator` varies inside `piece`, if that is negligible beside an error of `rate`
    /// in a unit of time.
    pub fn rests(generator: &dyn Generator<S>, piece: Span, rate: f64) -> Option<f64> {
        // The ends belong to the neighbours too.
        let inset = (piece.resolution() / piece.duration().abs()).min(0.5);
        let inside = Span::new(piece.at(inset), piece.at(1.0 - inset)).ok()?;
        generator.variation(inside).filter(|&variation| variation <= 0.05 * rate)
    }
}

impl<S: Scalar> Rule<S> for Piecewise<S> {
    fn method(&self) -> Method {
        Self::METHOD
    }

    fn plan(&mut self, context: &mut Context<'_, S>) -> Result<()> {
        self.busy.method().admits(context.generator.character(), context.generator.structure())?;
        self.quiet.prepare(&context.generator)?;
        self.busy.plan(context)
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
        if let (None, Some(piece)) = (self.variation, context.control.piece()) {
            self.variation = Some(Self::rests(
                &context.generator,
                piece,
                context.control.rate(piece.duration()),
            ));
            context.generator.freeze(piece.at(0.5), u)?;
        }
        let Some(Some(variation)) = self.variation else {
            return self.busy.advance(context, t, target, u);
        };
        let reached = self.quiet.advance(context, t, target, u)?;
        let norm = context.generator.space().norm(u);
        context.control.book(variation * (reached - t).abs() * norm, norm, 0.0);
        Ok(reached)
    }

    fn begin(&mut self, context: &mut Context<'_, S>) -> Result<()> {
        self.quiet.begin(context).and_then(|()| self.busy.begin(context))
    }

    fn restart(&mut self) {
        self.variation = None;
        self.quiet.restart();
        self.busy.restart();
    }

    fn persist(&mut self, context: &mut Context<'_, S>, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.variation, self.quiet);
        self.busy.persist(context, archive);
    }
}
