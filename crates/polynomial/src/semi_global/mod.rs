//! Steps that freeze `G` and treat the rest as a source, which is interpolated in time and carried
//! through the frozen exponential exactly (Ndong et al. 2010; Schaefer 2019).

mod expansion;
mod polynomial;

use propagant_core::checkpoint::Archive;
use propagant_core::record::Value;
use propagant_core::{
    Complex64, Context, Error, Generator, Integrator, Method, Need, Operator, Result, Rule, Scalar,
    Settings, State, Structure,
};

pub use self::expansion::Basis;
use self::expansion::Expansion;
use self::polynomial::{Nodes, Polynomial};
use crate::within;

const ALL_SETTINGS: &[&str] = &["nodes", "degree", "basis", "iterations"];

pub(crate) const SEMI_GLOBAL: Integrator = Integrator::new(
    Method::new("semi-global", "iterated polynomial steps for any equation, with dense output")
        .source("Schaefer (2019)"),
    ALL_SETTINGS,
    |settings| SemiGlobal::new().with(settings),
);
pub(crate) const TIME_ORDERING: Integrator = Integrator::new(
    Method::new("chebyshev-ito", "Chebyshev steps with iterative time ordering")
        .needs(&[Need::Hermitian])
        .source("Ndong et al. (2010)"),
    &["nodes", "degree", "iterations"],
    |settings| SemiGlobal::time_ordering().with(settings),
);
pub(crate) const INHOMOGENEOUS: Integrator = Integrator::new(
    Method::new("chebyshev-inhomogeneous", "Chebyshev steps for a constant operator with a source")
        .needs(&[Need::Static, Need::Linear, Need::Hermitian])
        .source("Ndong et al. (2010)"),
    &["nodes", "degree"],
    |settings| SemiGlobal::inhomogeneous().with(settings),
);
pub(crate) const PHI: Integrator = Integrator::new(
    Method::new("phi", "φ functions in a Krylov space, for any constant operator with a source")
        .needs(&[Need::Static, Need::Linear])
        .source("Schaefer (2019)"),
    &["nodes", "degree"],
    |settings| SemiGlobal::phi().with(settings),
);

/// Beyond this, the powers of time that the source is written in lose too many digits.
const MOST_NODES: usize = 20;
/// The most terms for the function of the operator, with a fixed and with an adaptive step.
const MOST_TERMS: usize = 80;
const ADAPTIVE_TERMS: usize = 24;
/// The error of the interpolated source changes sign between the nodes, and only this share of its
/// peak is counted against the tolerance.
const SURVIVING: f64 = 0.15;

/// The semi-global propagator and its relatives, with a fixed or an adaptive step.
///
/// Its [findings](Rule::findings) are the sums of its three error estimates, relative to the norm.
pub struct SemiGlobal<S> {
    method: Method,
    placing: Nodes,
    nodes: usize,
    degree: Option<usize>,
    basis: Option<Basis>,
    iterations: Option<usize>,
    polynomial: Option<Polynomial<S>>,
    /// The factor by which an iteration last lowered the change.
    contraction: f64,
    last: Errors,
    sums: Errors,
}

/// The relative errors of a step: iteration, time interpolation, and function of the operator.
type Errors = [f64; 3];

/// What came of trying a step.
struct Trial {
    errors: Errors,
    /// The absolute error that is expected of the result.
    error: f64,
    norm: f64,
    iterations: u64,
    converged: bool,
}

impl<S: Scalar> Default for SemiGlobal<S> {
    fn default() -> Self {
        Self::new()
    }
}

impl<S: Scalar> SemiGlobal<S> {
    /// The semi-global method, for any equation. It has 9 nodes, which include the ends of the step,
    /// and each step starts from the last one's extrapolation.
    pub fn new() -> Self {
        Self {
            method: SEMI_GLOBAL.method,
            placing: Nodes::Extrema,
            nodes: 9,
            degree: None,
            basis: None,
            iterations: None,
            polynomial: None,
            contraction: 1.0,
            last: [0.0; 3],
            sums: [0.0; 3],
        }
    }

    /// Iterative time ordering, for a Hermitian or skew `G`. Its nodes are Chebyshev roots, and each
    /// step starts from a pass with `G` frozen.
    pub fn time_ordering() -> Self {
        Self {
            method: TIME_ORDERING.method,
            placing: Nodes::Roots,
            basis: Some(Basis::Chebyshev),
            ..Self::new()
        }
    }

    /// The same for a constant `G` with a source, where one pass is enough.
    pub fn inhomogeneous() -> Self {
        Self { method: INHOMOGENEOUS.method, ..Self::time_ordering() }
    }

    /// The same in a Krylov space, for any constant `G`. It is exact in time for a source that is a
    /// polynomial of a degree below the number of nodes.
    pub fn phi() -> Self {
        Self { method: PHI.method, basis: Some(Basis::Arnoldi), ..Self::time_ordering() }
    }

    /// Sets the number `M` of nodes in a step, from 2 to 20. The order is `M`, or `M + 1` if it is odd.
    #[must_use]
    pub fn nodes(self, nodes: usize) -> Self {
        Self { nodes, ..self }
    }

    /// Fixes the number `K` of terms for the function of the operator, which otherwise follows the tolerance.
    #[must_use]
    pub fn degree(self, degree: usize) -> Self {
        Self { degree: Some(degree), ..self }
    }

    /// Sets the basis of that function, which is Arnoldi's unless set.
    #[must_use]
    pub fn basis(self, basis: Basis) -> Self {
        Self { basis: Some(basis), ..self }
    }

    /// Limits the iterations of a fixed step (30 unless set); a step that needs more is an error.
    ///
    /// With 1, each step after the first is accepted untested. That is cheapest, and can diverge.
    #[must_use]
    pub fn iterations(self, most: usize) -> Self {
        Self { iterations: Some(most), ..self }
    }

    /// The relative errors of the last step: by iteration, by interpolation in time, and by the
    /// function of the operator. The first measures the iterate before the last, and is far too large.
    pub fn last_errors(&self) -> [f64; 3] {
        self.last
    }

    /// Iterates the step `h`, whose start is in the polynomial, and leaves the result there.
    fn attempt(
        &mut self,
        context: &mut Context<'_, S>,
        t: f64,
        h: f64,
        adaptive: bool,
    ) -> Result<Trial> {
        let (character, control) = (context.generator.character(), &context.control);
        let polynomial = self.polynomial.as_mut().expect("a rule is planned before it steps");
        let feeds_back = character.driven || character.nonlinear;
        let extrapolated = self.placing == Nodes::Extrema && polynomial.is_solved();
        let untested = extrapolated && self.iterations == Some(1) && !adaptive;
        let most = if adaptive {
            12
        } else {
            self.iterations.filter(|&most| most > 1).unwrap_or(30) as u64
        };
        let start_norm = polynomial.open(t, h, feeds_back, extrapolated);
        let terms =
            self.degree.map_or(1..=if adaptive { ADAPTIVE_TERMS } else { MOST_TERMS }, |degree| {
                degree..=degree
            });
        let mut frozen_pass = feeds_back && self.placing == Nodes::Roots;
        let (mut iterations, mut earlier) = (0, f64::INFINITY);
        loop {
            let pass = polynomial.solve(
                &mut context.generator,
                frozen_pass,
                terms.clone(),
                0.2 * control.allowance(h, start_norm),
            )?;
            iterations += u64::from(!std::mem::take(&mut frozen_pass));
            let norm = start_norm.max(polynomial.end().norm());
            let (allowance, noise) =
                (control.allowance(h, norm), f64::EPSILON * (norm + 2.0 * pass.largest));
            let change = if feeds_back { pass.change } else { 0.0 };
            if earlier.is_finite() && change > 16.0 * noise {
                self.contraction = (change / earlier).clamp(0.01, 1.0);
            }
            let left =
                if change <= 16.0 * noise || untested { 0.0 } else { self.contraction * change };
            let converged = iterations > 0
                && if adaptive {
                    left <= 0.3 * allowance
                } else {
                    left == 0.0 || change <= control.tolerance() * norm
                };
            let hopeless = !change.is_finite()
                || adaptive && (change > earlier || pass.error > 100.0 * allowance);
            if converged || hopeless || iterations >= most {
                let timing = polynomial.time_error(&mut context.generator)?;
                let errors = [change, timing, pass.error]
                    .map(|error| if error == 0.0 { 0.0 } else { error / norm });
                let error = left + SURVIVING * timing + pass.error + f64::EPSILON * pass.largest;
                let short = !adaptive
                    && self.degree.is_none()
                    && pass.error > (10.0 * allowance).max(100.0 * noise);
                return Ok(Trial {
                    errors,
                    error,
                    norm,
                    iterations,
                    converged: converged && !short,
                });
            }
            earlier = if iterations > 0 { change } else { earlier };
        }
    }

    fn accept(&mut self, context: &mut Context<'_, S>, trial: &Trial) {
        self.last = trial.errors;
        self.sums.iter_mut().zip(trial.errors).for_each(|(sum, error)| *sum += error);
        context.work.steps += 1;
        context.control.book(trial.error, self.planned().end().norm(), 1.0);
    }

    fn planned(&mut self) -> &mut Polynomial<S> {
        self.polynomial.as_mut().expect("a rule is planned before it steps")
    }
}

impl SemiGlobal<Complex64> {
    fn with(self, settings: &Settings) -> Result<Box<dyn Rule<Complex64>>> {
        let bases = [
            ("arnoldi", Basis::Arnoldi),
            ("chebyshev", Basis::Chebyshev),
            ("newton", Basis::Newton),
        ];
        Ok(Box::new(Self {
            nodes: settings.count("nodes")?.unwrap_or(self.nodes),
            degree: settings.count("degree")?,
            basis: settings.choice("basis", &bases)?.or(self.basis),
            iterations: settings.count("iterations")?,
            ..self
        }))
    }
}

impl<S: Scalar> Rule<S> for SemiGlobal<S> {
    fn method(&self) -> Method {
        self.method
    }

    fn plan(&mut self, context: &mut Context<'_, S>) -> Result<()> {
        within("nodes", Some(self.nodes), 2..=MOST_NODES)?;
        within("iterations", self.iterations, 1..=1000)?;
        let capacity = within("degree", self.degree, 1..=200)?.unwrap_or(MOST_TERMS);
        let (basis, structure) =
            (self.basis.unwrap_or(Basis::Arnoldi), context.generator.structure());
        if basis != Basis::Arnoldi && structure == Structure::General {
            return Err(Error::invalid(
                "basis",
                "a polynomial one, which needs a Hermitian operator",
                "use `arnoldi`",
            ));
        }
        if basis == Basis::Newton && structure == Structure::Skew && !S::IS_COMPLEX {
            return Err(Error::invalid(
                "basis",
                "Newton's, whose nodes are complex, for real vectors",
                "use `chebyshev`",
            ));
        }
        let space = context.generator.space();
        self.polynomial = Some(Polynomial::new(
            space,
            self.placing,
            self.nodes,
            Expansion::new(space, basis, capacity),
        ));
        Ok(())
    }

    fn step(&mut self, context: &mut Context<'_, S>, t: f64, h: f64, u: &mut [S]) -> Result<()> {
        self.planned().start_from(u);
        let trial = self.attempt(context, t, h, false)?;
        context.work.iterations += trial.iterations;
        if !trial.converged || trial.error.is_nan() || trial.error > trial.norm {
            let residual = trial.errors.into_iter().fold(0.0, f64::max);
            return Err(Error::not_converged(
                format!("`{}`", self.method.id),
                t,
                residual,
                trial.iterations,
                "shorten the step",
            ));
        }
        self.accept(context, &trial);
        u.copy_from_slice(self.planned().end());
        Ok(())
    }

    fn advance(
        &mut self,
        context: &mut Context<'_, S>,
        t: f64,
        target: f64,
        u: &mut [S],
    ) -> Result<f64> {
        if self.planned().reach(t, target).is_none() {
            let horizon = context.control.horizon(t, target);
            if self.method.needs.contains(&Need::Static) {
                context.control.suggest(
                    context
                        .generator
                        .bounds()
                        .map_or(f64::INFINITY, |bounds| 10.0 / bounds.radius()),
                );
            }
            self.planned().start_from(u);
            loop {
                let h = context.control.propose(t, horizon);
                let trial = self.attempt(context, t, h, true)?;
                context.work.iterations += trial.iterations;
                let ratio = if trial.error == 0.0 {
                    0.0
                } else {
                    trial.error / context.control.allowance(h, trial.norm)
                };
                let ratio = if trial.converged || ratio.is_nan() { ratio } else { ratio.max(10.0) };
                if context.control.judge(t, h, ratio, (self.nodes as f64).max(8.0))? {
                    self.accept(context, &trial);
                    self.planned().close(if h == horizon - t { horizon } else { t + h });
                    break;
                }
                context.work.rejected += 1;
                if !trial.converged {
                    self.planned().forget();
                }
            }
        }
        let reached = self.planned().reach(t, target).unwrap_or(t);
        self.planned().state_at(reached, u);
        Ok(reached)
    }

    fn order(&self) -> Option<u32> {
        Some(self.nodes.next_multiple_of(2) as u32)
    }

    fn begin(&mut self, _context: &mut Context<'_, S>) -> Result<()> {
        (self.sums, self.contraction) = ([0.0; 3], 1.0);
        Ok(())
    }

    fn restart(&mut self) {
        self.planned().forget();
    }

    fn findings(&self) -> Vec<(&'static str, Value)> {
        ["iteration_error", "time_error", "function_error"]
            .into_iter()
            .zip(self.sums.map(Value::from))
            .collect()
    }

    fn persist(&mut self, _context: &mut Context<'_, S>, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.contraction, self.last, self.sums, *self.planned());
    }
}
