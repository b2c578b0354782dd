//! Tests any [`Stepper`] against what its [`Method`] claims.
//!
//! Give a [`Suite`] a small smooth problem with a known answer, good to 1e-14. It measures the
//! order, each declared invariant, and whether the stepper lands on uneven stops and resumes from a checkpoint.

use std::cell::OnceCell;
use std::fmt;
use std::io::{self, Cursor, Write};
use std::rc::Rc;

use crate::checkpoint::{Keeper, Store};
use crate::{Driver, Invariant, Method, Result, Schedule, Span, State, Stepper};

/// How far the observed order may lie from the declared one.
pub const ORDER_SLACK: f64 = 0.2;
/// How far an invariant may drift.
const DRIFT: f64 = 1e-11;
/// The same stepper does both runs, and what it has cached in the first may change the last bits of the second.
const RESUMED: f64 = 1e-12;
/// Errors below this, plus a few roundings for each operation, are too noisy to tell an order.
const FLOOR: f64 = 2e-12;
/// The order is fitted on at most this many steps.
const MOST_STEPS: u64 = 20_000;
/// Nor does it go on after a run of this many flows or applications.
const MOST_OPERATIONS: f64 = 5e4;

/// One measurement and its verdict.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Check {
    /// What was measured: `order`, `accuracy`, `landing`, `resuming`, or the name of an invariant.
    pub name: String,
    /// The observed order, error or drift. It is NaN where none could be measured.
    pub measured: f64,
    /// Whether that is what the method claims.
    pub passed: bool,
}

/// All checks of one method.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// The checks, the order or accuracy first.
    pub checks: Vec<Check>,
    /// The number of steps and the relative error of each run behind the fitted order.
    pub convergence: Vec<(u64, f64)>,
}

impl Report {
    /// Whether every check passed.
    pub fn passed(&self) -> bool {
        self.failures().next().is_none()
    }

    /// The names of the checks that failed.
    pub fn failures(&self) -> impl Iterator<Item = &str> {
        self.checks.iter().filter(|check| !check.passed).map(|check| check.name.as_str())
    }

    /// Adds a check.
    pub fn add(&mut self, name: impl ToString, measured: f64, passed: bool) {
        self.checks.push(Check { name: name.to_string(), measured, passed });
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (k, Check { name, measured, passed }) in self.checks.iter().enumerate() {
            let (gap, mark) =
                (if k == 0 { "" } else { ", " }, if *passed { "" } else { " (MISS)" });
            match name.as_str() {
                "order" => write!(f, "{gap}{name} {measured:.2}{mark}")?,
                _ => write!(f, "{gap}{name} {measured:.0e}{mark}")?,
            }
        }
        Ok(())
    }
}

/// Keeps the first checkpoint.
#[derive(Clone, Default)]
struct First(Rc<OnceCell<Vec<u8>>>);

impl Store for First {
    fn is_due(&self) -> bool {
        self.0.get().is_none()
    }

    fn write(&self, contents: &mut dyn FnMut(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let mut bytes = Vec::new();
        contents(&mut bytes).map_err(|error| {
            crate::Error::failed(error, "let the stepper and its state persist")
        })?;
        self.0.get_or_init(|| bytes);
        Ok(())
    }
}

type Energy<'a, U> = Box<dyn Fn(&U) -> f64 + 'a>;

/// A reference problem on which steppers are tested.
#[must_use]
pub struct Suite<'a, U> {
    span: Span,
    initial: U,
    exact: U,
    energy: Option<Energy<'a, U>>,
    tolerance: f64,
}

impl<'a, U: State> Suite<'a, U> {
    /// The problem that takes `initial` to `exact` over `span`.
    pub fn new(span: Span, initial: U, exact: U) -> Self {
        Self { span, initial, exact, energy: None, tolerance: 1e-9 }
    }

    /// Tells how to compute the energy. Without it, a claim to keep the energy fails.
    pub fn energy(self, energy: impl Fn(&U) -> f64 + 'a) -> Self {
        Self { energy: Some(Box::new(energy)), ..self }
    }

    /// Sets the error that a method without an order must reach (1e-9 unless set).
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Tests `stepper`, which was planned for this problem, against the claims of `method`.
    pub fn check<S>(&self, method: &Method, stepper: &mut S) -> Result<Report>
    where
        S: Stepper<State = U> + ?Sized,
    {
        let mut report = Report::default();
        stepper.set_tolerance(self.tolerance);
        // The invariants must hold at a step that leaves a large error, or they would prove nothing.
        let mut coarse = None;
        let mut landing = (None, self.tolerance);
        if let Some(order) = method.order {
            report.convergence = self.convergence(stepper)?;
            let observed = observed_order(&report.convergence);
            let declared = stepper.order() == Some(order);
            report.add(
                "order",
                observed,
                declared && (observed - f64::from(order)).abs() <= ORDER_SLACK,
            );
            coarse = report.convergence.iter().find(|run| run.1 < 0.03).map(|run| run.0);
            if let Some(&(steps, error)) = report.convergence.last() {
                landing = (Some(steps), 10.0 * error);
            }
        }
        if method.order.is_none() || stepper.is_adaptive() {
            let end = self.advance(stepper, self.span, None, &[], &self.initial)?;
            let error = self.exact.relative_distance(&end);
            report.add("accuracy", error, error <= self.tolerance);
        }
        report.checks.extend(self.invariants(method, stepper, coarse)?.checks);
        let uneven = [0.137, 0.5003, 0.81].map(|fraction| self.span.at(fraction));
        let end = self.advance(stepper, self.span, landing.0, &uneven, &self.initial)?;
        let error = self.exact.relative_distance(&end);
        report.add("landing", error, error <= landing.1);
        let change = self.resuming(stepper, coarse.or(landing.0).map(|steps| steps.max(4)))?;
        report.add("resuming", change, change <= RESUMED);
        Ok(report)
    }

    /// How far a run that goes on from its first checkpoint ends from one that never stopped.
    fn resuming<S: Stepper<State = U> + ?Sized>(
        &self,
        stepper: &mut S,
        steps: Option<u64>,
    ) -> Result<f64> {
        let schedule = steps
            .into_iter()
            .fold(
                Schedule::builder(self.span).samples(if steps.is_some() { 2 } else { 3 }),
                |schedule, steps| schedule.steps(steps),
            )
            .build()?;
        let (first, batch) = (First::default(), steps.map_or(1, |steps| steps / 2));
        let mut run = |keeper: Keeper| {
            let mut state = self.initial.clone();
            Driver::new()
                .keeper(&keeper)
                .batch(batch)
                .run(stepper, &schedule, &mut state)
                .map(|_| state)
        };
        let whole = run(Keeper::new(first.clone()))?;
        let bytes = first.0.get().cloned().unwrap_or_default();
        let length = bytes.len() as u64;
        Ok(whole.relative_distance(&run(Keeper::resuming(first, Cursor::new(bytes), length)?)?))
    }

    /// Tests only the invariants of `method`, over this many `steps` or else the stepper's own.
    pub fn invariants<S>(
        &self,
        method: &Method,
        stepper: &mut S,
        steps: Option<u64>,
    ) -> Result<Report>
    where
        S: Stepper<State = U> + ?Sized,
    {
        let mut report = Report::default();
        for &invariant in method.keeps {
            let drift = self.drift(invariant, stepper, steps)?;
            report.add(invariant, drift, drift <= DRIFT);
        }
        Ok(report)
    }

    /// The errors at ever more steps, down to where rounding begins.
    fn convergence<S: Stepper<State = U> + ?Sized>(
        &self,
        stepper: &mut S,
    ) -> Result<Vec<(u64, f64)>> {
        let mut runs = Vec::new();
        // A two-step rule errs differently after odd and even numbers of steps (Gragg 1965), so the larger counts are all even.
        let next = |&steps: &u64| {
            Some((steps + steps.div_ceil(4)).next_multiple_of(if steps > 100 { 2 } else { 1 }))
        };
        let counts = std::iter::successors(Some(1), next);
        let fewest = stepper
            .step_limit(self.span, f64::INFINITY)
            .map_or(0.0, |limit| 1.01 * self.span.duration().abs() / limit);
        for steps in counts
            .skip_while(|&steps| steps as f64 <= fewest)
            .take_while(|&steps| steps <= MOST_STEPS)
        {
            let before = stepper.work();
            match self.advance(stepper, self.span, Some(steps), &[], &self.initial) {
                Ok(end) => {
                    let work = stepper.work() - before;
                    let operations = work.exponentials.max(work.applications).max(steps) as f64;
                    match self.exact.relative_distance(&end) {
                        error if error < FLOOR + 8.0 * f64::EPSILON * operations => break,
                        error => runs.push((steps, error)),
                    }
                    if operations > MOST_OPERATIONS {
                        break;
                    }
                }
                // Long steps may be unstable, or be refused.
                Err(error) if !error.is_refusal() || error.subject() == Some("step") => {
                    runs.clear()
                }
                Err(error) => return Err(error),
            }
        }
        Ok(runs)
    }

    fn drift<S: Stepper<State = U> + ?Sized>(
        &self,
        invariant: Invariant,
        stepper: &mut S,
        steps: Option<u64>,
    ) -> Result<f64> {
        let start = &self.initial;
        let end = self.advance(stepper, self.span, steps, &[], start)?;
        let change = |before: f64, after: f64| ((after - before) / before).abs();
        Ok(match invariant {
            Invariant::Norm => change(start.norm(), end.norm()),
            Invariant::InnerProduct => {
                let other = self.advance(stepper, self.span, steps, &[], &self.exact)?;
                change(start.distance(&self.exact), end.distance(&other))
            }
            Invariant::Energy => {
                self.energy.as_ref().map_or(f64::NAN, |energy| change(energy(start), energy(&end)))
            }
            Invariant::Reversibility => start.relative_distance(&self.advance(
                stepper,
                self.span.reversed(),
                steps,
                &[],
                &end,
            )?),
        })
    }

    fn advance<S: Stepper<State = U> + ?Sized>(
        &self,
        stepper: &mut S,
        span: Span,
        steps: Option<u64>,
        outputs: &[f64],
        from: &U,
    ) -> Result<U> {
        let mut schedule = Schedule::builder(span).outputs(outputs.iter().copied());
        if let Some(steps) = steps {
            schedule = schedule.steps(steps);
        }
        let mut state = from.clone();
        Driver::new().run(stepper, &schedule.build()?, &mut state)?;
        Ok(state)
    }
}

/// The least-squares slope of the last three runs on logarithmic axes.
fn observed_order(runs: &[(u64, f64)]) -> f64 {
    let Some(finest) = runs.last_chunk::<3>() else { return f64::NAN };
    let points = finest.map(|(steps, error)| ((steps as f64).ln(), -error.ln()));
    let mean = points.iter().map(|point| point.0).sum::<f64>() / 3.0;
    let covariance: f64 = points.iter().map(|(x, y)| (x - mean) * y).sum();
    covariance / points.iter().map(|(x, _)| (x - mean).powi(2)).sum::<f64>()
}
