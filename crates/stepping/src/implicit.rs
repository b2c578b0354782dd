//! Implicit rules. Each step solves one system, by GMRES if the equation is linear and by Newton's method around it if not.

use propagant_core::Invariant::{Energy, InnerProduct, Norm, Reversibility};
use propagant_core::checkpoint::Archive;
use propagant_core::{
    Complex64, Context, Counted, Error, Generator, Integrator, Method, Need, Operator, Result,
    Rule, Scalar, Span, Vector, kernels,
};
use propagant_linalg::{ImplicitSolver, Newton, Nonlinear};

use crate::history::{History, Starter};
use crate::stability::Stability;

const VECTORS: usize = Newton::<Complex64>::VECTORS + 3;

const MIDPOINT: Method =
    Method::new("implicit-midpoint", "an implicit half step, then an explicit one")
        .order(2)
        .keeps(&[Norm, InnerProduct, Energy, Reversibility])
        .source("Roulet and Vaníček (2021)");

pub(crate) const IMPLICIT_MIDPOINT: Integrator =
    Integrator::new(MIDPOINT.aliases(&["newton-gmres"]), &[], |_| {
        Ok(Box::new(Implicit::midpoint()))
    })
    .vectors(VECTORS);

pub(crate) const CRANK_NICOLSON: Integrator = Integrator::new(
    Method::new("crank-nicolson", "the implicit midpoint rule for a linear equation")
        .aliases(&["pade2"])
        .order(2)
        .keeps(MIDPOINT.keeps)
        .needs(&[Need::Linear])
        .source("Crank and Nicolson (1947)"),
    &[],
    |_| Ok(Box::new(Implicit { method: CRANK_NICOLSON.method, ..Implicit::midpoint() })),
)
.vectors(VECTORS);

pub(crate) const TRAPEZOIDAL: Integrator = Integrator::new(
    Method::new("trapezoidal", "an explicit half step, then an implicit one")
        .order(2)
        .keeps(&[Energy, Reversibility])
        .source("Roulet and Vaníček (2021)"),
    &[],
    |_| Ok(Box::new(Implicit::trapezoidal())),
)
.vectors(VECTORS);

pub(crate) const IMPLICIT_EULER: Integrator = Integrator::new(
    Method::new("implicit-euler", "the adjoint of Euler's rule, which damps every oscillation")
        .order(1)
        .source("Euler (1768)"),
    &[],
    |_| Ok(Box::new(Implicit::euler())),
)
.vectors(VECTORS);

pub(crate) const ADAMS_MOULTON: Integrator = Integrator::new(
    Method::new("adams-moulton", "implicit multistep rules of orders 2 to 6")
        .order(4)
        .source("Moulton (1926)"),
    &["order"],
    |settings| Ok(Box::new(AdamsMoulton::new(settings.count("order")?.unwrap_or(4))?)),
)
.vectors(VECTORS + 10);

/// The weight of the new slope, then of the earlier ones, and the limits on the imaginary and the negative axis.
/// Orders 3 and 4 let oscillations grow at any step, and beyond these limits they do so fast.
const ADAMS: [(&[f64], f64, [f64; 2]); 5] = [
    (&[1.0, 1.0], 2.0, [f64::INFINITY; 2]),
    (&[5.0, 8.0, -1.0], 12.0, [1.0, 6.0]),
    (&[9.0, 19.0, -5.0, 1.0], 24.0, [1.0, 3.0]),
    (&[251.0, 646.0, -264.0, 106.0, -19.0], 720.0, [1.21, 1.83]),
    (&[475.0, 1427.0, -798.0, 482.0, -173.0, 27.0], 1440.0, [1.37, 1.18]),
];

/// The solver of `x = right + c(G(x)x + s)` at one time.
struct Stage<S> {
    solver: Solver<S>,
    right: Vector<S>,
}

enum Solver<S> {
    /// With room for the right-hand side and the source together.
    Linear(ImplicitSolver<S>, Vector<S>),
    Nonlinear(Newton<S>),
}

struct Equation<'a, 'b, S> {
    generator: &'a mut Counted<'b, S>,
    right: &'a [S],
    t: f64,
    c: f64,
    stiffness: f64,
}

impl<S: Scalar> Nonlinear<S> for Equation<'_, '_, S> {
    fn residual(&mut self, x: &[S], out: &mut [S]) -> Result<()> {
        self.generator.derivative(self.t, x, out)?;
        out.iter_mut()
            .zip(x.iter().zip(self.right))
            .for_each(|(out, (&x, &right))| *out = x - right - *out * self.c);
        Ok(())
    }

    fn precondition(&mut self, x: &mut [S]) {
        // A short step is near enough to the identity.
        if self.stiffness > 2.0 {
            self.generator.precondition(self.c.into(), x);
        }
    }

    fn stiffness(&self) -> f64 {
        self.stiffness
    }
}

impl<S: Scalar> Stage<S> {
    fn new(context: &Context<'_, S>) -> Self {
        let space = context.generator.space();
        let solver = if context.generator.character().nonlinear {
            Solver::Nonlinear(Newton::new(space))
        } else {
            Solver::Linear(ImplicitSolver::new(space), Vector::zeros(space))
        };
        Self { solver, right: Vector::zeros(space) }
    }

    /// It starts from the guess in `x`.
    fn solve(&mut self, context: &mut Context<'_, S>, t: f64, c: f64, x: &mut [S]) -> Result<()> {
        let generator = &mut context.generator;
        generator.freeze(t, x)?;
        context.work.iterations += match &mut self.solver {
            Solver::Linear(solver, whole) if generator.character().sourced => {
                generator.difference(t, x, whole)?;
                kernels::axpby(S::ONE, &self.right, c.into(), whole);
                solver.solve(generator, c.into(), whole, x, t)?
            }
            Solver::Linear(solver, _) => solver.solve(generator, c.into(), &self.right, x, t)?,
            Solver::Nonlinear(newton) => {
                let stiffness =
                    1.0 + c.abs() * generator.bounds().map_or(1e3, |bounds| bounds.reach());
                newton.solve(
                    &mut Equation { generator, right: &self.right, t, c, stiffness },
                    x,
                    t,
                )?
            }
        };
        Ok(())
    }
}

/// Euler's implicit step, alone or joined with its adjoint. All are stable at any step.
pub struct Implicit<S> {
    method: Method,
    /// The shares of the step that are explicit before and after the implicit one.
    explicit: [f64; 2],
    stage: Option<Stage<S>>,
}

impl<S: Scalar> Implicit<S> {
    /// Keeps the norm of any skew equation. For a linear one it is `2(1 - hG/2)⁻¹u - u`, with `G` in the middle of the step.
    pub fn midpoint() -> Self {
        Self { method: IMPLICIT_MIDPOINT.method, explicit: [0.0, 0.5], stage: None }
    }

    /// Keeps the norm only of a constant linear equation.
    pub fn trapezoidal() -> Self {
        Self { method: TRAPEZOIDAL.method, explicit: [0.5, 0.0], stage: None }
    }

    /// Order 1.
    pub fn euler() -> Self {
        Self { method: IMPLICIT_EULER.method, explicit: [0.0; 2], stage: None }
    }
}

impl<S: Scalar> Rule<S> for Implicit<S> {
    fn method(&self) -> Method {
        self.method
    }

    fn plan(&mut self, context: &mut Context<'_, S>) -> Result<()> {
        self.stage = Some(Stage::new(context));
        Ok(())
    }

    fn step(&mut self, context: &mut Context<'_, S>, t: f64, h: f64, u: &mut [S]) -> Result<()> {
        let (stage, [before, after]) =
            (self.stage.as_mut().expect("a rule is planned before it steps"), self.explicit);
        if before > 0.0 {
            context.generator.derivative(t, u, &mut stage.right)?;
        }
        kernels::axpby(S::ONE, u, (before * h).into(), &mut stage.right);
        stage.solve(context, t + (1.0 - after) * h, (1.0 - before - after) * h, u)?;
        if after > 0.0 {
            kernels::axpby(-S::ONE, &stage.right, 2.0.into(), u);
        }
        context.work.steps += 1;
        Ok(())
    }

    fn is_symmetric(&self) -> bool {
        self.explicit != [0.0; 2]
    }

    fn may_raise_norm(&self) -> bool {
        self.explicit[0] > 0.0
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

    fn persist(&mut self, _context: &mut Context<'_, S>, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.slopes, self.starter);
    }
}
