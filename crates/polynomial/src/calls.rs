//! Answers in one line, for a constant operator. Each takes an operator or a mutable reference to
//! one, and a relative tolerance.

use propagant_core::{
    Bounds, Character, Complex64, Constant, Driver, Error, Generator, Operator, Outcome, Result,
    Rule, Scalar, Schedule, Solver, Space, Span, State, Structure, Vector, Work, kernels,
};
use propagant_linalg::ndarray::{Array2, ArrayView1, ArrayView2};

use crate::chebyshev::{self, Interpolator, Series};
use crate::segment::Segment;
use crate::{Exponential, SemiGlobal};

/// A result with its error and its cost.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution<T> {
    /// The vector, or the vectors.
    pub state: T,
    /// The estimated relative error in the 2-norm.
    pub error_estimate: f64,
    /// The steps, the rejections and the applications of the operator.
    pub work: Work,
}

impl<T> Solution<T> {
    fn new(state: T, outcome: Outcome) -> Self {
        Self { state, error_estimate: outcome.error_estimate.unwrap_or(0.0), work: outcome.work }
    }
}

/// `exp(tA)v`, for `t` of either sign.
pub fn expv<S: Scalar>(
    operator: impl Operator<S>,
    t: f64,
    v: &[S],
    tolerance: f64,
) -> Result<Solution<Vec<S>>> {
    solve(Constant(operator), Exponential::automatic(), t, v, tolerance)
}

/// `exp(tA)v` at each of `times`, which lead away from 0 in one direction, for about the price of the last.
pub fn expv_at<S: Scalar>(
    operator: impl Operator<S>,
    times: &[f64],
    v: &[S],
    tolerance: f64,
) -> Result<Solution<Vec<Vec<S>>>> {
    struct Collect<S>(Vec<Vec<S>>);
    impl<S: Scalar> propagant_core::Observer<Vector<S>> for Collect<S> {
        fn observe(&mut self, _t: f64, state: &Vector<S>) -> Result<()> {
            self.0.push(state.to_vec());
            Ok(())
        }

        fn begin(&mut self) {
            self.0.clear();
        }
    }
    let span = Span::new(0.0, times.last().copied().unwrap_or(0.0))?;
    let schedule = Schedule::builder(span).outputs(times.iter().copied()).build()?;
    let (initial, mut states) = (Vector::new(operator.space(), v.into())?, Collect(Vec::new()));
    let mut solver = Solver::new(Constant(operator), Exponential::automatic())?;
    let (_, outcome) =
        Driver::new().observer(&mut states).solve(&mut solver, &schedule, &initial, tolerance)?;
    Ok(Solution::new(states.0, outcome))
}

/// `exp(tA)B`, column by column. The error is that of the worst column.
pub fn expv_block<S: Scalar>(
    operator: impl Operator<S>,
    t: f64,
    block: ArrayView2<'_, S>,
    tolerance: f64,
) -> Result<Solution<Array2<S>>> {
    let (space, schedule) =
        (operator.space().clone(), Schedule::builder(Span::new(0.0, t)?).build()?);
    let mut solver = Solver::new(Constant(operator), Exponential::automatic())?;
    let mut solution =
        Solution { state: block.to_owned(), error_estimate: 0.0, work: Work::default() };
    for mut column in solution.state.columns_mut() {
        let (end, outcome) = Driver::new().solve(
            &mut solver,
            &schedule,
            &Vector::new(&space, column.to_vec())?,
            tolerance,
        )?;
        column.assign(&ArrayView1::from(&end[..]));
        solution.error_estimate =
            solution.error_estimate.max(outcome.error_estimate.unwrap_or(0.0));
        solution.work += outcome.work;
    }
    Ok(solution)
}

/// `Σ tᵏ φₖ(tA) wₖ` over `k = 0, 1, …`, with one expansion in each substep for all terms.
///
/// It solves `u' = Au + Σ tᵏ⁻¹/(k-1)! wₖ` from `u(0) = w₀`.
pub fn phiv<S: Scalar>(
    operator: impl Operator<S>,
    t: f64,
    w: &[&[S]],
    tolerance: f64,
) -> Result<Solution<Vec<S>>> {
    let Some((start, sources)) = w.split_first().filter(|_| w.len() <= 21) else {
        return Err(Error::invalid("the number of vectors", w.len(), "give 1 to 21"));
    };
    if sources.is_empty() {
        return expv(operator, t, start, tolerance);
    }
    for source in sources {
        Error::require_size("a vector", operator.space().dimension(), source.len())?;
    }
    solve(
        Forced { inner: Constant(operator), sources },
        SemiGlobal::phi().nodes(sources.len().max(2)),
        t,
        start,
        tolerance,
    )
}

/// `f(H)v` for a Hermitian `H`, by a Chebyshev series of up to 16,384 terms. The tolerance is relative to
/// `‖v‖` times the largest `|f|` within the bounds of `H`.
pub fn apply_function<S: Scalar>(
    mut operator: impl Operator<S>,
    function: impl Fn(f64) -> S,
    v: &[S],
    tolerance: f64,
) -> Result<Solution<Vec<S>>> {
    const MOST_TERMS: usize = 1 << 14;
    Error::require_positive("tolerance", tolerance)?;
    Error::require_size("the vector", operator.space().dimension(), v.len())?;
    let is_zero = operator.bounds().is_some_and(|bounds| bounds.reach() == 0.0);
    if operator.structure() != Structure::Hermitian && !is_zero {
        return Err(Error::unsuitable(
            "a function of an operator",
            "needs a Hermitian one",
            "for an exponential, use `expv`",
        ));
    }
    let segment = Segment { skew: false, ..Segment::of(&mut operator, 0.0)? };
    let of_x = |x: f64| function(segment.at(x).re).complex();
    // Sampled this densely, a narrow window cannot slip between the points of a short series.
    let samples: Vec<(f64, Complex64)> = (0..=2048)
        .map(|k| (f64::from(k) * std::f64::consts::PI / 2048.0).cos())
        .map(|x| (x, of_x(x)))
        .collect();
    if let Some((x, _)) = samples.iter().find(|sample| !sample.1.is_finite()) {
        return Err(Error::not_finite("the function", segment.at(*x).re));
    }
    let peak = samples.iter().map(|sample| sample.1.norm()).fold(f64::MIN_POSITIVE, f64::max);
    let (mut interpolator, mut series, mut count) = (Interpolator::default(), Vec::new(), 16);
    let mut error = loop {
        interpolator.fit(count, of_x, &mut series);
        let error = samples
            .iter()
            .map(|&(x, value)| (chebyshev::value(&series, x) - value).norm() / peak)
            .fold(0.0, f64::max);
        if error <= (tolerance / 2.0).max(f64::EPSILON * 4.0 * count as f64) {
            break error;
        }
        if count == MOST_TERMS {
            return Err(Error::not_converged(
                "the Chebyshev series",
                0.0,
                error,
                count as u64,
                "smooth the function, or loosen the tolerance",
            ));
        }
        count *= 2;
    };
    while let Some(last) =
        series[2..].last().map(|last| last.norm() / peak).filter(|last| error + last <= tolerance)
    {
        error += last;
        series.pop();
    }
    let (space, coefficients) =
        (operator.space().clone(), [chebyshev::for_vectors(segment, &series).collect()]);
    let mut sums = [Vector::zeros(&space)];
    Series::new(&space).sum(&mut operator, segment, v, &coefficients, &mut sums)?;
    let mut work = Work::default();
    (work.steps, work.applications) = (1, series.len() as u64 - 1);
    let [sum] = sums;
    Ok(Solution {
        error_estimate: if error > 0.0 {
            error * peak * space.norm(v) / sum.norm().max(f64::MIN_POSITIVE)
        } else {
            0.0
        },
        state: sum.into_vec(),
        work,
    })
}

fn solve<S: Scalar>(
    generator: impl Generator<S>,
    rule: impl Rule<S>,
    t: f64,
    v: &[S],
    tolerance: f64,
) -> Result<Solution<Vec<S>>> {
    let (initial, schedule) =
        (Vector::new(generator.space(), v.into())?, Schedule::builder(Span::new(0.0, t)?).build()?);
    let (state, outcome) =
        Driver::new().solve(&mut Solver::new(generator, rule)?, &schedule, &initial, tolerance)?;
    Ok(Solution::new(state.into_vec(), outcome))
}

/// A constant equation with the source `Σ tᵏ/k! sources[k]`.
struct Forced<'a, S, G> {
    inner: G,
    sources: &'a [&'a [S]],
}

impl<S: Scalar, G: Generator<S>> Operator<S> for Forced<'_, S, G> {
    fn space(&self) -> &Space {
        self.inner.space()
    }

    fn apply(&mut self, alpha: S, x: &[S], beta: S, y: &mut [S]) {
        self.inner.apply(alpha, x, beta, y);
    }

    fn structure(&self) -> Structure {
        self.inner.structure()
    }

    fn bounds(&self) -> Option<Bounds> {
        self.inner.bounds()
    }
}

impl<S: Scalar, G: Generator<S>> Generator<S> for Forced<'_, S, G> {
    fn character(&self) -> Character {
        let mut character = self.inner.character();
        character.sourced = true;
        character
    }

    fn freeze(&mut self, _t: f64, _u: &[S]) -> Result<()> {
        Ok(())
    }

    fn difference(&mut self, t: f64, _u: &[S], out: &mut [S]) -> Result<()> {
        out.fill(S::ZERO);
        for (k, source) in self.sources.iter().enumerate().rev() {
            kernels::axpby(S::ONE, source, (t / (k + 1) as f64).into(), out);
        }
        Ok(())
    }

    fn bounds_over(&self, _span: Span) -> Option<Bounds> {
        self.inner.bounds()
    }
}
