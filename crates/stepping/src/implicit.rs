//! Implicit rules for linear equations. Each step solves one shifted system.

use propagant_core::Invariant::{InnerProduct, Norm, Reversibility};
use propagant_core::{
    Complex64, Context, Error, Generator, Integrator, Method, Need, Operator, Result, Rule, Scalar,
    Span, Vector, kernels,
};
use propagant_linalg::ImplicitSolver;

use crate::history::{History, Starter};
use crate::stability::Stability;

pub(crate) const CRANK_NICOLSON: Integrator = Integrator::new(
    Method::new("crank-nicolson", "Cayley's form of the whole generator, taken at mid-step")
        .order(2)
        .keeps(&[Norm, InnerProduct, Reversibility])
        .needs(&[Need::Linear])
        .source("Crank and Nicolson (1947)"),
    &[],
    |_| Ok(Box::new(CrankNicolson::default())),
)
.vectors(ImplicitSolver::<Complex64>::VECTORS + 2);

pub(crate) const ADAMS_MOULTON: Integrator = Integrator::new(
    Method::new("adams-moulton", "implicit multistep rules of orders 2 to 6")
        .order(4)
        .needs(&[Need::Linear])
        .source("Moulton (1926)"),
    &["order"],
    |settings| Ok(Box::new(AdamsMoulton::new(settings.count("order")?.unwrap_or(4))?)),
)
.vectors(ImplicitSolver::<Complex64>::VECTORS + 12);

/// The weight of the new slope, then of the earlier ones, and the limits on the imaginary and the negative axis.
/// Orders 3 and 4 let oscillations grow at any step, and beyond these limits they do so fast.
const ADAMS: [(&[f64], f64, [f64; 2]); 5] = [
    (&[1.0, 1.0], 2.0, [f64::INFINITY; 2]),
    (&[5.0, 8.0, -1.0], 12.0, [1.0, 6.0]),
    (&[9.0, 19.0, -5.0, 1.0], 24.0, [1.0, 3.0]),
    (&[251.0, 646.0, -264.0, 106.0, -19.0], 720.0, [1.21, 1.83]),
    (&[475.0, 1427.0, -798.0, 482.0, -173.0, 27.0], 1440.0, [1.37, 1.18]),
];

/// The solver of `x = right + c(Gx + s)`, with `G` and `s` at one time.
struct Stage<S> {
    solver: ImplicitSolver<S>,
    right: Vector<S>,
    source: Vector<S>,
}

impl<S: Scalar> Stage<S> {
    fn new(context: &Context<'_, S>) -> Self {
        let space = context.generator.space();
        Self {
            solver: ImplicitSolver::new(space),
            right: Vector::zeros(space),
            source: Vector::zeros(space),
        }
    }

    /// It starts from the guess in `x`, and leaves `c·s` added to `right`.
    fn solve(&mut self, context: &mut Context<'_, S>, t: f64, c: f64, x: &mut [S]) -> Result<()> {
        context.generator.freeze(t, x)?;
        if context.generator.character().sourced {
            context.generator.difference(t, x, &mut self.source)?;
            kernels::axpy(c.into(), &self.source, &mut self.right);
        }
        context.work.iterations +=
            self.solver.solve(&mut context.generator, c.into(), &self.right, x, t)?;
        Ok(())
    }
}

/// `2(1 - hG/2)⁻¹u - u`, with `G` in the middle of the step. It is stable at any step, and unitary if the equation is.
#[derive(Default)]
pub struct CrankNicolson<S>(Option<Stage<S>>);

impl<S: Scalar> Rule<S> for CrankNicolson<S> {
    fn method(&self) -> Method {
        CRANK_NICOLSON.method
    }

    fn plan(&mut self, context: &mut Context<'_, S>) -> Result<()> {
        self.0 = Some(Stage::new(context));
        Ok(())
    }

    fn step(&mut self, context: &mut Context<'_, S>, t: f64, h: f64, u: &mut [S]) -> Result<()> {
        let stage = self.0.as_mut().expect("a rule is planned before it steps");
        stage.right.copy_from_slice(u);
        stage.solve(context, t + h / 2.0, h / 2.0, u)?;
        kernels::axpy((-h / 2.0).into(), &stage.source, &mut stage.right);
        kernels::axpby(-S::ONE, &stage.right, 2.0.into(), u);
        context.work.steps += 1;
        Ok(())
    }

    fn is_symmetric(&self) -> bool {
        true
    }
}

/// Adams's implicit rules. That of order 2 is the trapezoidal rule; the others are not unitary, and have a limit.
pub struct AdamsMoulton<S> {
    order: usize,
    stage: Option<Stage<S>>,
    slopes: History<S>,
    starter: Starter<S>,
    stability: Stability,
}

impl<S: Scalar> AdamsMoulton<S> {
    /// The rule of this `order`, from 2 to 6.
    pub fn new(order: usize) -> Result<Self> {
        if !(2..=6).contains(&order) {
            return Err(Error::invalid("order", order, "give 2 to 6"));
        }
        Ok(Self {
            order,
            stage: None,
            slopes: History::new(),
            starter: Starter::accurate(),
            stability: Stability::default(),
        })
    }
}

impl<S: Scalar> Rule<S> for AdamsMoulton<S> {
    fn method(&self) -> Method {
        ADAMS_MOULTON.method.order(self.order as u32)
    }

    fn plan(&mut self, context: &mut Context<'_, S>) -> Result<()> {
        self.stage = Some(Stage::new(context));
        self.slopes.plan(context, self.order - 1);
        self.starter.plan(context)
    }

    fn step(&mut self, context: &mut Context<'_, S>, t: f64, h: f64, u: &mut [S]) -> Result<()> {
        let ((weights, divisor, _), stage) = (
            ADAMS[self.order - 2],
            self.stage.as_mut().expect("a rule is planned before it steps"),
        );
        self.starter.require_even(h)?;
        context.generator.derivative(t, u, self.slopes.push())?;
        context.work.steps += 1;
        if !self.slopes.is_full() {
            return self.starter.step(context, t, h, u);
        }
        kernels::combine(Some(u), self.slopes.terms(h / divisor, &weights[1..]), &mut stage.right);
        stage.solve(context, t + h, h * weights[0] / divisor, u)
    }

    fn step_limit(&mut self, context: &mut Context<'_, S>, span: Span, step: f64) -> Option<f64> {
        (self.order > 2)
            .then(|| self.stability.limit(context, ADAMS[self.order - 2].2, span, step))
            .flatten()
    }

    fn restart(&mut self) {
        self.slopes.clear();
        self.starter.restart();
    }
}
