//! The optimisers, and what they share: the best field so far, the table of iterations, and the reasons to stop.

mod bfgs;
mod grape;
mod krotov;
mod line_search;
mod relaxation;

use std::fmt;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use propagant_core::checkpoint::{Archive, Contents, Keeper};
use propagant_core::{Error, Method, Outcome, Result, kernels, persist, persistent};

use crate::sweeps::Sweeps;
use crate::{Evaluation, Problem};

/// Why an optimisation has ended.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Stop {
    /// The cost has reached the goal.
    Goal,
    /// An iteration has changed less than the tolerance.
    Converged,
    /// The same, with bounds that hold the field back.
    AtBounds,
    /// The iterations are used up.
    Iterations,
    /// An iteration of Krotov's method has raised the cost to this value.
    Rise(f64),
    /// No step along the direction of search lowers the cost.
    LineSearch,
    /// The cap on the field leaves no step that does.
    Capped,
    /// A sweep has failed.
    Diverged(Error),
    /// The caller has asked for it.
    Interrupted,
}

impl Stop {
    /// One word for it.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Goal => "goal",
            Self::Converged => "converged",
            Self::AtBounds => "converged-at-bounds",
            Self::Iterations => "iterations",
            Self::Rise(_) => "rise",
            Self::LineSearch => "line-search",
            Self::Capped => "capped",
            Self::Diverged(_) => "diverged",
            Self::Interrupted => "interrupted",
        }
    }
}

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Goal => write!(f, "the goal is reached"),
            Self::Converged => write!(f, "the optimisation has converged"),
            Self::AtBounds => write!(f, "the optimisation has converged at the bounds"),
            Self::Iterations => write!(
                f,
                "the iterations are used up; raise their number, or continue from this field"
            ),
            Self::Rise(cost) => write!(
                f,
                "the cost rose to {cost:.4e} in the next iteration, so it is not monotonic; raise lambda, or take more steps"
            ),
            Self::LineSearch => write!(
                f,
                "the line search has failed; check the gradient, or sweep more accurately"
            ),
            Self::Capped => {
                write!(f, "max_field leaves no step that gains; raise it, or raise the penalties")
            }
            Self::Diverged(error @ Error::Failed { .. }) => write!(f, "{error}"),
            Self::Diverged(error) => write!(f, "a sweep has failed: {error}"),
            Self::Interrupted => {
                write!(
                    f,
                    "the optimisation was interrupted; resume it, or start another from this field"
                )
            }
        }
    }
}

/// A row of the table of iterations.
#[derive(Clone, Debug, PartialEq, Default)]
#[non_exhaustive]
pub struct Iteration {
    /// The guess has the number 0.
    pub number: u64,
    /// The whole cost.
    pub cost: f64,
    /// Each term by name.
    pub terms: Vec<(String, f64)>,
    /// How far the parameters have moved, relative to their size.
    pub change: f64,
    /// The evaluations of the cost so far.
    pub evaluations: u64,
    /// The time so far.
    pub elapsed: Duration,
}

persistent!(Iteration: number, cost, terms, change, evaluations, elapsed);

/// The best that an optimisation has found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Optimum {
    /// The unknowns of all pulses.
    pub parameters: Vec<f64>,
    /// Their cost.
    pub evaluation: Evaluation,
    /// That of the guess.
    pub first: Evaluation,
    /// Why it has ended.
    pub stop: Stop,
    /// Every iteration that has lowered the cost, after the guess.
    pub history: Vec<Iteration>,
    /// How many searches the cap on the field has cut short.
    pub capped: u64,
    /// The intervals of all sweeps as its steps, their applications of the operator, and their time.
    pub outcome: Outcome,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Krotov,
    Grape,
    /// With its first share `K`.
    Relaxation(f64),
    Bfgs,
}

/// A method of optimisation with its limits.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Optimiser {
    kind: Kind,
    iterations: u64,
    goal: f64,
    tolerance: f64,
}

impl Optimiser {
    /// Updates piecewise fields one interval after the other. It takes costs of the final states alone. Its tolerance is on the relative change of the cost, 1e-9 unless set.
    pub const KROTOV: Self = Self::new(Kind::Krotov, 1e-9);
    /// L-BFGS-B on exact gradients, with bounds. Its tolerance is on the relative change of the cost, 1e-12 unless set.
    pub const GRAPE: Self = Self::new(Kind::Grape, 1e-12);
    /// Mixes the field with that of the Euler-Lagrange equation. It needs a penalty on the field. Its tolerance is on the relative change of the parameters, 1e-3 unless set.
    pub const RELAXATION: Self = Self::new(Kind::Relaxation(1.0), 1e-3);
    /// BFGS from the Hessian of that penalty. Its tolerance is on the relative change of the parameters, 1e-4 unless set.
    pub const BFGS: Self = Self::new(Kind::Bfgs, 1e-4);
    /// All four.
    pub const ALL: [Self; 4] = [Self::KROTOV, Self::GRAPE, Self::RELAXATION, Self::BFGS];

    const fn new(kind: Kind, tolerance: f64) -> Self {
        Self { kind, iterations: 200, goal: f64::NEG_INFINITY, tolerance }
    }

    /// Its name and its source.
    pub fn method(&self) -> Method {
        match self.kind {
            Kind::Krotov => {
                Method::new("krotov", "sequential first-order updates of a piecewise field")
                    .source("Reich, Ndong and Koch (2012)")
            }
            Kind::Grape => Method::new("grape", "exact gradients and L-BFGS-B, with bounds")
                .source("Khaneja et al. (2005)"),
            Kind::Relaxation(_) => {
                Method::new("relaxation", "mixing with the Euler-Lagrange field")
                    .source("Schaefer (2019)")
            }
            Kind::Bfgs => {
                Method::new("bfgs", "BFGS from the penalty's Hessian, with a cap and resets")
                    .source("Schaefer (2019)")
            }
        }
    }

    /// Sets the most iterations, 200 unless set. With 0 the guess is only evaluated.
    pub fn iterations(self, iterations: u64) -> Self {
        Self { iterations, ..self }
    }

    /// Stops once the cost is no higher than this.
    pub fn goal(self, goal: f64) -> Self {
        Self { goal, ..self }
    }

    /// Sets the change below which it has converged.
    pub fn tolerance(self, tolerance: f64) -> Result<Self> {
        Ok(Self { tolerance: Error::require_positive("tolerance", tolerance)?, ..self })
    }

    /// Sets the share `K` of the new field with which [`RELAXATION`](Self::RELAXATION) starts, 1 unless set.
    pub fn mixing(self, share: f64) -> Result<Self> {
        match self.kind {
            Kind::Relaxation(_) if share > 0.0 && share <= 1.0 => {
                Ok(Self { kind: Kind::Relaxation(share), ..self })
            }
            Kind::Relaxation(_) => {
                Err(Error::invalid("mixing", share, "give a share above 0 and up to 1"))
            }
            _ => Err(self.unsuitable("mixes no fields", "leave out `mixing`")),
        }
    }

    /// Refuses a problem that it does not fit, as a run would.
    pub fn admit(&self, problem: &Problem) -> Result<()> {
        let any = |test: fn(&crate::Pulse) -> bool| problem.pulses.iter().any(test);
        let is_running = problem
            .objectives
            .iter()
            .flat_map(|objective| &objective.terms)
            .any(|term| term.is_running());
        let (reason, cure) = match self.kind {
            Kind::Krotov if any(|pulse| pulse.is_smooth()) => {
                ("cannot keep a field within a band", "use `bfgs`")
            }
            Kind::Krotov if is_running || any(|pulse| pulse.penalty[0] > 0.0) => {
                (krotov::ONLY_FINAL, "use `grape`")
            }
            Kind::Krotov | Kind::Grape if any(|pulse| pulse.cap.is_some()) => {
                ("does not take `max_field`", "give `bounds`, or use `bfgs`")
            }
            Kind::Relaxation(_) | Kind::Bfgs
                if any(|pulse| {
                    pulse.lower.iter().chain(&pulse.upper).any(|bound| bound.is_finite())
                }) =>
            {
                ("takes no bounds", "use `grape`, or give `max_field`")
            }
            Kind::Relaxation(_) if any(|pulse| pulse.penalty[0] == 0.0) => {
                ("needs a penalty on every field", "give each a `filter` or a `penalty`")
            }
            _ => return Ok(()),
        };
        Err(self.unsuitable(reason, cure))
    }

    /// Optimises from the guesses. Once those have been evaluated nothing is an error: the best field comes back with its [`Stop`].
    pub fn run(&self, problem: &Problem) -> Result<Optimum> {
        self.run_with(problem, &Keeper::default(), |_, _| ControlFlow::Continue(()))
    }

    /// The same, showing `callback` each iteration with its parameters. It stops the run by breaking.
    /// Between iterations it offers `keeper` a checkpoint, and it goes on from the one that `keeper` holds.
    pub fn run_with(
        &self,
        problem: &Problem,
        keeper: &Keeper,
        mut callback: impl FnMut(&Iteration, &[f64]) -> ControlFlow<()>,
    ) -> Result<Optimum> {
        self.admit(problem)?;
        let (started, mut sweeps, parameters) =
            (Instant::now(), Sweeps::new(problem), problem.guess());
        let first = sweeps.forward(&parameters)?;
        let best = Optimum {
            parameters: parameters.clone(),
            evaluation: first.clone(),
            first: first.clone(),
            stop: Stop::Iterations,
            history: Vec::new(),
            capped: 0,
            outcome: Outcome::default(),
        };
        let mut search = Search {
            optimiser: self,
            problem,
            sweeps,
            best,
            callback: &mut callback,
            started,
            keeper,
            is_interrupted: false,
        };
        let stop = match search.accept(parameters, first) {
            Err(stop) => stop,
            Ok(_) => {
                let gradient = search.first_gradient()?;
                let Err(stop) = match self.kind {
                    Kind::Krotov => krotov::run(&mut search),
                    Kind::Grape => grape::run(&mut search, gradient),
                    Kind::Relaxation(share) => relaxation::run(&mut search, gradient, share),
                    Kind::Bfgs => bfgs::run(&mut search, gradient),
                };
                stop
            }
        };
        let (work, mut best) = (search.sweeps.work(), search.best);
        (best.stop, best.outcome.work, best.outcome.steps, best.outcome.step) =
            (stop, work, work.steps, Some(problem.mesh.step()));
        (best.outcome.work.iterations, best.outcome.elapsed) =
            (best.history.len() as u64 - 1, search.started.elapsed());
        Ok(best)
    }

    fn unsuitable(&self, reason: &str, cure: &str) -> Error {
        Error::unsuitable(format!("`{}`", self.method().id), reason, cure)
    }
}

/// An optimiser's loop ends only by stopping.
type Ending = Result<std::convert::Infallible, Stop>;

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Diverged(error)
    }
}

struct Search<'a> {
    optimiser: &'a Optimiser,
    problem: &'a Problem,
    sweeps: Sweeps<'a>,
    best: Optimum,
    callback: &'a mut dyn FnMut(&Iteration, &[f64]) -> ControlFlow<()>,
    started: Instant,
    keeper: &'a Keeper,
    is_interrupted: bool,
}

/// The relative changes of an iteration.
struct Change {
    cost: f64,
    parameters: f64,
}

impl Search<'_> {
    /// Ends an iteration at these parameters, which cost no more than the last.
    fn accept(&mut self, parameters: Vec<f64>, evaluation: Evaluation) -> Result<Change, Stop> {
        let relative = |change: f64, size: f64| if change == 0.0 { 0.0 } else { change / size };
        let (cost, before) = (evaluation.cost, self.best.evaluation.cost);
        let change = relative(
            kernels::distance2(&parameters, &self.best.parameters),
            kernels::norm2(&parameters),
        )
        .sqrt();
        let (number, evaluations) = (self.best.history.len() as u64, self.sweeps.evaluations);
        let row = Iteration {
            number,
            cost,
            terms: evaluation.terms.clone(),
            change,
            evaluations,
            elapsed: self.started.elapsed(),
        };
        // The caller's time is not the search's.
        let paused = Instant::now();
        self.is_interrupted |=
            !self.keeper.is_resuming() && (self.callback)(&row, &parameters).is_break();
        self.started += paused.elapsed();
        self.best.history.push(row);
        (self.best.parameters, self.best.evaluation) = (parameters, evaluation);
        match number {
            _ if cost <= self.optimiser.goal => Err(Stop::Goal),
            _ if number >= self.optimiser.iterations => Err(Stop::Iterations),
            _ => Ok(Change {
                cost: relative(before - cost, before.abs().max(cost.abs())),
                parameters: change,
            }),
        }
    }

    /// Goes on from the keeper's checkpoint if it holds one, with the optimiser's `own` state, and tells whether it has.
    fn resume(&mut self, own: Contents<'_>) -> Result<bool> {
        self.keeper.restore(&mut |archive| self.persist(own, archive))
    }

    /// Offers a checkpoint with that state, and ends the search if the caller has asked for it.
    fn pause(&mut self, own: Contents<'_>) -> Result<(), Stop> {
        self.keeper.offer(&mut |archive| self.persist(own, archive))?;
        if self.is_interrupted { Err(Stop::Interrupted) } else { Ok(()) }
    }

    fn persist(&mut self, own: Contents<'_>, archive: &mut Archive<'_>) {
        let (Optimum { parameters, evaluation, history, capped, .. }, mut elapsed) =
            (&mut self.best, self.started.elapsed());
        persist!(archive; *parameters, *evaluation, *history, *capped, elapsed, self.sweeps);
        own(archive);
        self.started = Instant::now().checked_sub(elapsed).unwrap_or(self.started);
    }

    /// Refuses a guess from which no gradient leads away, unless it is a minimum of an infidelity.
    fn first_gradient(&mut self) -> Result<Vec<f64>> {
        if self.optimiser.kind == Kind::Krotov
            && self.sweeps.direct.iter().flatten().any(|&slope| slope != 0.0)
        {
            return Err(self.optimiser.unsuitable(krotov::ONLY_FINAL, "use `grape`"));
        }
        let gradient = self.sweeps.backward()?;
        let is_stationary = match kernels::norm2(&self.best.parameters) {
            // An eigenstate that was computed rests only to its own accuracy.
            0.0 => kernels::norm2(&gradient) <= 1e-20,
            _ => {
                self.best.first.cost.abs() >= 1e-10
                    && -kernels::dot(&gradient, &self.problem.descent(&gradient)) <= 1e-28
            }
        };
        if is_stationary {
            let cure =
                "give a guess that is not zero, and that already takes the states part of the way";
            return Err(Error::invalid(
                "guess",
                "a stationary guess: the gradient is zero there, so no optimiser can leave it",
                cure,
            ));
        }
        Ok(gradient)
    }

    /// The best parameters, moved by `step` along `direction`.
    fn moved(&self, step: f64, direction: &[f64]) -> Vec<f64> {
        self.best
            .parameters
            .iter()
            .zip(direction)
            .map(|(own, change)| own + step * change)
            .collect()
    }

    /// Why it ends if no step along `direction` gains. At an optimum that is to be expected.
    fn dead_end(&self, direction: &[f64]) -> Stop {
        let least = self.optimiser.tolerance.powi(2) * kernels::norm2(&self.best.parameters);
        if kernels::norm2(direction) < least { Stop::Converged } else { Stop::LineSearch }
    }

    /// The step along `direction` at which a field reaches its cap.
    fn longest_step(&self, direction: &[f64]) -> f64 {
        let mut longest = f64::INFINITY;
        for ((pulse, own), (_, change)) in
            self.problem.split(&self.best.parameters).zip(self.problem.split(direction))
        {
            let Some(cap) = pulse.cap else { continue };
            let steps = pulse
                .samples(own)
                .into_iter()
                .zip(pulse.samples(change))
                .map(|(field, change)| (cap - change.signum() * field) / change.abs());
            longest = steps.fold(longest, f64::min);
        }
        longest.max(0.0)
    }
}
