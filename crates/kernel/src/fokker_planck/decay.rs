//! The steady state and the slowest rates of decay, by Arnoldi's method on a scheme's own step.

use propagant_core::{Complex64, Error, Operator, Result, Span, Stepper, Vector, kernels};
use propagant_linalg::nalgebra::{DMatrix, DVector};
use propagant_linalg::{FnOperator, KrylovSpace, irregular};

use super::differences::Differences;
use super::scheme::Way;
use super::transition::Transition;
use super::{Density, Discretisation, Equation, extrapolation};

const MOST_RATES: usize = 30;

/// How an equation that is linear and does not depend on time ends.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Decay {
    /// The steady density, of mass 1. With absorbing walls it is the shape in which the survivors decay.
    pub steady: Density,
    /// The slowest rates, whose imaginary parts are frequencies. With absorbing walls the first is the rate of escape. One that several modes share may stand once.
    pub rates: Vec<Complex64>,
}

impl Discretisation {
    /// The steady state and this many rates. Those of a kernel have the error of its `step`, which is the shortest that suits the grid unless given.
    pub fn decay(&self, equation: &Equation, step: Option<f64>, count: usize) -> Result<Decay> {
        if !equation.is_static() || self.way == Way::MomentFix {
            return Err(self.refuse("finds steady states and rates only where the coefficients depend on neither the time nor the density", "run for a long time instead"));
        }
        if count > MOST_RATES.min(equation.weights.len() / 4) {
            return Err(Error::invalid(
                "rates",
                count,
                format!("ask for at most {MOST_RATES}, and for at most a quarter of the points"),
            ));
        }
        let (wanted, runs, flat) = (
            count.max(1) + usize::from(equation.is_closed()),
            self.runs()?,
            Vector::new(&equation.space, vec![1.0; equation.weights.len()])?,
        );
        let failure = || {
            Error::not_converged(
                "the search for the slowest modes",
                0.0,
                f64::NAN,
                0,
                "ask for fewer rates, or take a longer step",
            )
        };
        let (mut steady, mut rates) = (Vector::zeros(&equation.space), Vec::<Complex64>::new());
        if !self.is_kernel() {
            let differences = Differences::new(equation, 0.0, &flat)?;
            let shift = differences.crossing_rate();
            (steady, rates) =
                slowest(equation, &mut *differences.inverse(shift)?, wanted, |value| {
                    value.inv() - shift
                })
                .ok_or_else(failure)?;
        }
        let mut finest = Vec::new();
        for (index, weight) in extrapolation::weights(runs)
            .enumerate()
            .collect::<Vec<_>>()
            .into_iter()
            .rev()
            .filter(|_| self.is_kernel())
        {
            let mut stepper = Transition::new(self, equation, &flat, Span::new(0.0, 1.0)?)?;
            let (step, mut state) = (
                step.or(stepper.step_floor().map(|floor| floor * runs as f64)).unwrap_or(0.0)
                    / (index + 1) as f64,
                flat.clone(),
            );
            stepper.step(0.0, step, &mut state)?;
            // Many steps at once part the eigenvalues where one leaves them crowded at 1.
            let found = (0..7).map(|power| 4u64.pow(power)).find_map(|steps| {
                let mut operator = FnOperator::new(flat.len(), |x: &[f64], y: &mut [f64]| {
                    state.copy_from_slice(x);
                    let is_done = stepper.steps(0.0, step, steps, &mut state).is_ok();
                    kernels::axpby(if is_done { 1.0 } else { f64::NAN }, &state, 0.0, y);
                });
                slowest(
                    equation,
                    &mut operator,
                    wanted + if index + 1 < runs { 2 } else { 0 },
                    |value| -value.ln() / (step * steps as f64),
                )
            });
            let (density, own) = found.ok_or_else(failure)?;
            kernels::axpy(weight, &density, &mut steady);
            if finest.is_empty() {
                (finest, rates) = (own.clone(), vec![Complex64::ZERO; wanted]);
            }
            for (sum, guide) in rates.iter_mut().zip(&finest) {
                *sum += weight
                    * own
                        .iter()
                        .min_by(|a, b| (*a - guide).norm().total_cmp(&(*b - guide).norm()))
                        .unwrap_or(guide);
            }
        }
        Ok(Decay {
            steady,
            rates: rates.into_iter().skip(equation.is_closed().into()).take(count).collect(),
        })
    }
}

/// The slowest mode and the `count` least rates, where `rate` turns an eigenvalue of `operator` into one. It gives none if they do not settle.
fn slowest(
    equation: &Equation,
    operator: &mut dyn Operator<f64>,
    count: usize,
    rate: impl Fn(Complex64) -> Complex64,
) -> Option<(Density, Vec<Complex64>)> {
    let (mut basis, mut values) =
        (KrylovSpace::<f64>::new(operator.space(), 140 + 6 * count).strict(), Vec::new());
    basis.start(
        &irregular::<f64>(equation.weights.len())
            .iter()
            .map(|noise| 1.0 + noise)
            .collect::<Vec<_>>(),
        false,
    );
    let mut before: Vec<Complex64> = Vec::new();
    loop {
        basis.extend(operator, basis.size() + 20 + count);
        values.clear();
        basis.ritz_values(basis.size(), &mut values);
        values.retain(|value| value.re > 0.0);
        values
            .iter_mut()
            .filter(|value| value.im.abs() < 1e-10 * value.re)
            .for_each(|value| value.im = 0.0);
        // Of a conjugate pair, the one with the positive frequency comes first.
        let key = |value: &Complex64| rate(*value).re - 1e-7 * rate(*value).im;
        values.sort_by(|a, b| key(a).total_cmp(&key(b)));
        values.truncate(count);
        let is_known = |value: &Complex64| {
            before.iter().any(|other| {
                (value - other).norm() <= 1e-13 * value.norm()
                    || (rate(*value) - rate(*other)).norm() <= 1e-9 * rate(*value).norm()
            })
        };
        if values.len() == count
            && (basis.is_exhausted()
                || basis.size() == equation.weights.len()
                || values.iter().all(is_known))
        {
            break;
        }
        if basis.is_exhausted() || basis.size() == basis.capacity() || !basis.scale().is_finite() {
            return None;
        }
        before.clone_from(&values);
    }
    let (size, shift) = (basis.size(), values[0].re * (1.0 + 1e-13));
    let factors = DMatrix::from_fn(size, size, |row, column| {
        if row > column + 1 {
            0.0
        } else {
            basis.entry(row, column) - if row == column { shift } else { 0.0 }
        }
    })
    .lu();
    let mode = (0..3)
        .try_fold(DVector::from_fn(size, |row, _| f64::from(row == 0)), |mode, _| {
            Some(factors.solve(&mode)?.normalize())
        })?;
    let mut steady = Vector::zeros(&equation.space);
    basis.combine(mode.as_slice(), &mut steady);
    kernels::scale(1.0 / equation.mass(&steady), &mut steady);
    Some((steady, values.into_iter().map(rate).collect()))
}
