//! The least energy at fixed norms, by preconditioned limited-memory BFGS on the sphere.
//!
//! Steps are judged by slopes alone: near the end, rounding hides the change of the energy long before that of the residual.

use std::collections::VecDeque;

use propagant_core::{Complex64, Error, Result, State, Vector, kernels};
use propagant_linalg::hermitian_eigen;
use propagant_linalg::nalgebra::DMatrix;

use super::Search;
use crate::WaveFunction;

/// The steps that it remembers.
pub(super) const MEMORY: usize = 10;
const MOST_ITERATIONS: u64 = 50_000;
/// No step changes the state by more than this share of its norm.
const LONGEST: f64 = 0.3;

pub(super) fn solve(search: &mut Search<'_>) -> Result<WaveFunction> {
    let mut state = search.start(0);
    search.norms.restore(&mut state)?;
    let [mut slope, mut trial, mut trial_slope, mut direction] =
        [(); 4].map(|()| Vector::zeros(state.space()));
    let (mut values, norm) = (search.residual(&state, &mut slope)?, state.norm());
    // Each step with the change of the slope over it, and their product.
    let mut history: VecDeque<(WaveFunction, WaveFunction, f64)> = VecDeque::new();
    let (most, mut scale) = (search.settings.iterations.unwrap_or(MOST_ITERATIONS), 1.0);
    for iteration in 0.. {
        let (residual, goal) =
            (slope.norm() / norm, search.goal(search.settings.tolerance, &values));
        if residual <= goal {
            break;
        }
        if iteration >= most || !residual.is_finite() {
            return Err(Error::not_converged(
                "the descent",
                0.0,
                residual,
                iteration,
                "allow more `iterations`, loosen the tolerance, or start nearer",
            ));
        }
        search.report(residual, goal)?;
        direction.copy_from_slice(&slope);
        let mut shares = [0.0; MEMORY];
        for ((step, change, product), share) in history.iter().zip(&mut shares) {
            *share = step.dot(&direction).re / product;
            kernels::axpy((-*share).into(), change, &mut direction);
        }
        precondition(search, &state, &values, &mut direction);
        kernels::scale(scale.into(), &mut direction);
        for ((step, change, product), share) in history.iter().zip(&shares).rev() {
            kernels::axpy(
                (share - change.dot(&direction).re / product).into(),
                step,
                &mut direction,
            );
        }
        search.norms.project(&state, &mut direction);
        let fall = slope.dot(&direction).re;
        if fall <= 0.0 {
            history.clear();
            continue;
        }
        let mut length = (LONGEST * norm / direction.norm()).min(1.0);
        for attempt in 0..20 {
            kernels::combine(
                Some(&state),
                [((-length).into(), &*direction)].into_iter(),
                &mut trial,
            );
            search.norms.restore(&mut trial)?;
            values = search.residual(&trial, &mut trial_slope)?;
            // By the trapezoidal rule the energy has fallen if the slope has not turned as steep the other way.
            let left = trial_slope.dot(&direction).re / fall;
            if left > -0.8
                && (left < 0.9 || attempt > 2 || 4.0 * length * direction.norm() > LONGEST * norm)
            {
                break;
            }
            length *= if left < 0.0 { (1.0 / (1.0 - left)).max(0.1) } else { 4.0 };
        }
        std::mem::swap(&mut state, &mut trial);
        std::mem::swap(&mut slope, &mut trial_slope);
        kernels::axpby(Complex64::ONE, &state, -Complex64::ONE, &mut trial);
        kernels::axpby(Complex64::ONE, &slope, -Complex64::ONE, &mut trial_slope);
        let product = trial.dot(&trial_slope).re;
        if product > 1e-8 * trial.norm() * trial_slope.norm() {
            direction.copy_from_slice(&trial_slope);
            precondition(search, &state, &values, &mut direction);
            scale = product / trial_slope.dot(&direction).re;
            history.truncate(MEMORY - 1);
            history.push_front((trial.clone(), trial_slope.clone(), product));
        }
    }
    if search.norms.orthogonal { canonical(search, &state) } else { Ok(state) }
}

fn precondition(search: &mut Search<'_>, state: &[Complex64], values: &[f64], x: &mut [Complex64]) {
    let highest = values.iter().copied().fold(f64::MIN, f64::max);
    // The interaction stiffens the density by about as much as it has raised the energy.
    let raised = highest - search.spectrum.0;
    search.norms.project(state, x);
    search.precondition(highest, 0.0, (raised * search.gap).abs().sqrt(), x);
    search.norms.project(state, x);
}

/// The mixtures of orbitals that diagonalise the Hamiltonian, from the lowest up.
pub(super) fn canonical(search: &mut Search<'_>, state: &WaveFunction) -> Result<WaveFunction> {
    let (mut image, space) = (state.clone(), search.hamiltonian.grid.space(1));
    search.freeze(state)?;
    search.apply(state, &mut image);
    let [orbitals, images] =
        [state, &image].map(|whole| whole.chunks(space.dimension()).collect::<Vec<_>>());
    let (_, mixtures) =
        hermitian_eigen(DMatrix::from_fn(orbitals.len(), orbitals.len(), |row, column| {
            space.dot(orbitals[row], images[column])
        }))?;
    let mut mixed = state.clone();
    for (out, mixture) in mixed.chunks_mut(space.dimension()).zip(mixtures.column_iter()) {
        kernels::combine(None, mixture.iter().copied().zip(orbitals.iter().copied()), out);
    }
    Ok(mixed)
}
