//! Dyson's series in the part of the generator that depends on time.

use propagant_core::checkpoint::Archive;
use propagant_core::record::Value;
use propagant_core::{
    Character, Context, Counted, Driver, Error, Generator, Integrator, Method, Need, Operator,
    Result, Rule, Scalar, Schedule, Solver, Space, Span, Stepper, Vector, kernels,
};

use crate::RungeKutta;

pub(crate) const DYSON: Integrator = Integrator::new(
    Method::new("dyson", "perturbation series in the drive, over the whole run")
        .needs(&[Need::Linear, Need::Homogeneous, Need::Regime])
        .source("Dyson (1949)"),
    &["order"],
    |settings| Ok(Box::new(Dyson::new(settings.count("order")?.unwrap_or(2))?)),
)
.vectors(70);

/// The series up to a given power of `V(t) = G(t) - G₀`, where `G₀` is the static part. It is not unitary.
///
/// Its terms obey `uₖ' = G₀uₖ + Vuₖ₋₁`, and are integrated to the tolerance. One more term gives the error estimate.
pub struct Dyson<S> {
    order: usize,
    terms: Option<Vector<S>>,
    /// The norm of each term, over that of their sum.
    sizes: Vec<f64>,
}

impl<S: Scalar> Dyson<S> {
    /// The series to this `order`, up to 40.
    pub fn new(order: usize) -> Result<Self> {
        if order > 40 {
            Err(Error::invalid("order", order, "give 0 to 40"))
        } else {
            Ok(Self { order, terms: None, sizes: Vec::new() })
        }
    }
}

impl<S: Scalar> Rule<S> for Dyson<S> {
    fn method(&self) -> Method {
        DYSON.method
    }

    fn plan(&mut self, context: &mut Context<'_, S>) -> Result<()> {
        context.generator.freeze(0.0, &Vector::zeros(context.generator.space())).ok();
        match context.generator.freeze_static()? {
            true => Ok(()),
            false => Err(Error::unsuitable(
                "`dyson`",
                "needs a static part, which this generator cannot tell",
                "use `semi-global`",
            )),
        }
    }

    fn step(&mut self, context: &mut Context<'_, S>, t: f64, h: f64, u: &mut [S]) -> Result<()> {
        let (single, count) = (context.generator.space().clone(), self.order + 2);
        let terms = self.terms.get_or_insert_with(|| {
            let mut terms = Vector::zeros(&single.repeated(count));
            terms[..u.len()].copy_from_slice(u);
            terms
        });
        let ladder = Ladder { generator: &mut context.generator, space: terms.space().clone() };
        let mut solver = Solver::new(ladder, RungeKutta::dop853())?
            .tolerance((context.control.rate(h) * h.abs()).max(1e-15))?;
        Driver::new().run(&mut solver, &Schedule::builder(Span::new(t, t + h)?).build()?, terms)?;
        let (error, steps) = (solver.error().unwrap_or_default(), solver.work().steps);
        drop(solver);
        kernels::combine(None, terms.chunks(u.len()).take(count - 1).map(|term| (S::ONE, term)), u);
        let (norm, before) =
            (single.norm(u).max(f64::MIN_POSITIVE), self.sizes.last().copied().unwrap_or(0.0));
        self.sizes = terms.chunks(u.len()).map(|term| single.norm(term) / norm).collect();
        // Like rounding, the rest of the series is an error that no tolerance lowers.
        context.control.book(
            error.truncation,
            norm,
            (error.rounding / norm + 1.5 * (self.sizes[count - 1] - before)) / f64::EPSILON,
        );
        context.work.steps += steps;
        Ok(())
    }

    fn begin(&mut self, _context: &mut Context<'_, S>) -> Result<()> {
        (self.terms, self.sizes) = (None, Vec::new());
        Ok(())
    }

    fn findings(&self) -> Vec<(&'static str, Value)> {
        vec![("term_sizes", self.sizes.iter().copied().collect())]
    }

    fn persist(&mut self, context: &mut Context<'_, S>, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.sizes);
        archive.option(&mut self.terms, || {
            Vector::zeros(&context.generator.space().repeated(self.order + 2))
        });
    }
}

/// All terms as one state. Its generator stays frozen at the static part.
struct Ladder<'a, 'b, S> {
    generator: &'a mut Counted<'b, S>,
    space: Space,
}

impl<S: Scalar> Operator<S> for Ladder<'_, '_, S> {
    fn space(&self) -> &Space {
        &self.space
    }

    fn apply(&mut self, alpha: S, x: &[S], beta: S, y: &mut [S]) {
        let size = self.generator.space().dimension();
        x.chunks(size)
            .zip(y.chunks_mut(size))
            .for_each(|(x, y)| self.generator.apply(alpha, x, beta, y));
    }
}

impl<S: Scalar> Generator<S> for Ladder<'_, '_, S> {
    fn character(&self) -> Character {
        let mut character = Character::default();
        character.driven = true;
        character
    }

    fn freeze(&mut self, _t: f64, _u: &[S]) -> Result<()> {
        Ok(())
    }

    fn difference(&mut self, t: f64, u: &[S], out: &mut [S]) -> Result<()> {
        let size = self.generator.space().dimension();
        out[..size].fill(S::ZERO);
        u.chunks(size)
            .zip(out[size..].chunks_mut(size))
            .try_for_each(|(lower, out)| self.generator.difference(t, lower, out))
    }
}
