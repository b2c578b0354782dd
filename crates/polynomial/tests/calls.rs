//! The one-line calls and each exponential, on real and complex operators, against nalgebra's Padé
//! approximant and its eigenvectors.

use propagant_core::{
    Complex64, Constant, Driver, Operator, Scalar, Schedule, Solver, Span, State, Stepper,
    Structure, Vector, kernels,
};
use propagant_linalg::nalgebra::{DMatrix, DVector};
use propagant_linalg::{FnGenerator, FnOperator, Matrix, irregular, ndarray};
use propagant_polynomial::*;
use proptest::prelude::*;

/// A banded matrix plus `sign` times its adjoint, less a decay.
fn banded<S: Scalar>(size: usize, sign: f64, decay: f64) -> DMatrix<S> {
    let noise = irregular::<S>(size * size);
    let entry = |row: usize, column: usize| {
        if row.abs_diff(column) < 3 { noise[row * size + column] } else { S::ZERO }
    };
    DMatrix::from_fn(size, size, |row, column| {
        entry(row, column) + entry(column, row).conj() * sign
            - S::from(decay * f64::from(row == column))
    })
}

fn exact<S: Scalar>(a: &DMatrix<S>, t: f64, v: &[S]) -> Vec<S> {
    (a.map(|entry| entry.complex() * t).exp()
        * DVector::from_iterator(v.len(), v.iter().map(|entry| entry.complex())))
    .iter()
    .map(|&z| S::project(z))
    .collect()
}

fn error<S: Scalar>(found: &[S], exact: &[S]) -> f64 {
    (kernels::distance2(found, exact) / kernels::norm2(exact)).sqrt()
}

fn every_exponential_meets_its_tolerance<S: Scalar>() {
    let engines = [
        Exponential::<S>::arnoldi,
        Exponential::newton_restarted,
        Exponential::chebyshev,
        Exponential::newton_leja,
        Exponential::lanczos,
    ];
    for (sign, decay, t, count) in
        [(-1.0, 0.0, -40.0, 5), (1.0, 9.0, 12.0, 5), (1.0, 0.0, -3.0, 5), (-0.7, 1.0, 25.0, 2)]
    {
        let (a, v) = (banded::<S>(90, sign, decay), irregular::<S>(90));
        let (expected, schedule) =
            (exact(&a, t, &v), Schedule::builder(Span::new(0.0, t).unwrap()).build().unwrap());
        for (index, tolerance) in (0..count).flat_map(|index| [(index, 1e-5), (index, 1e-11)]) {
            let mut solver =
                Solver::new(Constant(Matrix::from_nalgebra(&a).unwrap()), engines[index]())
                    .unwrap();
            let (found, outcome) =
                Driver::new().solve(&mut solver, &schedule, &v.clone().into(), tolerance).unwrap();
            let (error, estimate) = (error(&found, &expected), outcome.error_estimate.unwrap());
            assert!(
                error <= estimate + 1e-13 && estimate <= 1.1 * tolerance,
                "engine {index}, sign {sign}: {error:e}, {estimate:e}"
            );
        }
    }
}

#[test]
fn every_exponential_meets_its_tolerance_on_real_and_complex_operators() {
    every_exponential_meets_its_tolerance::<f64>();
    every_exponential_meets_its_tolerance::<Complex64>();
}

#[test]
fn a_closure_needs_no_bounds_trace_or_transpose() {
    let (a, v) = (banded::<f64>(100, -1.0, 0.0), irregular::<f64>(100));
    let closure = || {
        FnOperator::new(100, |x: &[f64], y: &mut [f64]| {
            y.copy_from_slice((&a * DVector::from_column_slice(x)).as_slice())
        })
    };
    assert!(error(&expv(closure(), 20.0, &v, 1e-10).unwrap().state, &exact(&a, 20.0, &v)) < 1e-10);
    let mut solver =
        Solver::new(Constant(closure().with_structure(Structure::Skew)), Exponential::chebyshev())
            .unwrap();
    let mut u = Vector::from(v.clone());
    solver.step(0.0, 20.0, &mut u).unwrap();
    assert!(error(&u, &exact(&a, 20.0, &v)) < 1e-8);
    let broken = FnOperator::new(3, |_: &[f64], y: &mut [f64]| y.fill(f64::NAN));
    assert!(expv(broken, 1.0, &[1.0; 3], 1e-8).unwrap_err().to_string().contains("not finite"));
    assert!(expv(closure(), 1.0, &v[1..], 1e-8).is_err() && expv(closure(), 1.0, &v, 0.0).is_err());
}

#[test]
fn many_times_and_many_vectors_come_from_one_call() {
    let (a, v) = (banded::<Complex64>(80, -1.0, 0.0), irregular::<Complex64>(80));
    let mut matrix = Matrix::from_nalgebra(&a).unwrap();
    let even: Vec<f64> = (0..=30).map(|k| 0.1 * f64::from(k)).collect();
    for times in [&even[..], &[-0.01, -2.0, -2.3]] {
        let solution = expv_at(&mut matrix, times, &v, 1e-12).unwrap();
        assert!(
            solution.state.len() == times.len()
                && times
                    .iter()
                    .zip(&solution.state)
                    .all(|(&t, found)| error(found, &exact(&a, t, &v)) < 1e-12)
        );
    }
    assert!(
        expv_at(&mut matrix, &[2.0, 1.0, 3.0], &v, 1e-8)
            .unwrap_err()
            .to_string()
            .contains("unordered")
    );
    let block = ndarray::Array2::from_shape_vec((80, 3), irregular(240)).unwrap();
    let found = expv_block(&mut matrix, 2.0, block.view(), 1e-12).unwrap().state;
    assert!(
        (0..3)
            .all(|k| error(&found.column(k).to_vec(), &exact(&a, 2.0, &block.column(k).to_vec()))
                < 1e-12)
    );
}

/// The sum is the top of the exponential of an augmented matrix (Al-Mohy and Higham 2011).
#[test]
fn phiv_sums_the_phi_functions_even_of_a_stiff_operator() {
    for (size, scale, count) in [(5, 1.0, 4), (100, 1.0, 2), (100, 300.0, 5)] {
        let (a, all) = (banded::<f64>(size, 0.8, 5.0) * scale, irregular::<f64>(size * count));
        let w: Vec<&[f64]> = all.chunks(size).collect();
        let entry = |row: usize, column: usize| match (row < size, column < size) {
            (true, true) => a[(row, column)],
            (true, false) => w[column - size + 1][row],
            (false, _) => f64::from(column >= size && row == column + 1),
        };
        let start: Vec<f64> =
            w[0].iter().copied().chain((1..count).map(|k| f64::from(k == 1))).collect();
        let expected = exact(&DMatrix::from_fn(start.len(), start.len(), entry), 1.5, &start);
        let solution = phiv(Matrix::from_nalgebra(&a).unwrap(), 1.5, &w, 1e-9).unwrap();
        assert!(
            error(&solution.state, &expected[..size]) < 1e-9 && solution.error_estimate < 1e-9,
            "{scale}"
        );
    }
}

#[test]
fn any_function_of_a_hermitian_operator_matches_its_eigenvectors() {
    let (h, v) = (banded::<f64>(70, 1.0, 0.0), irregular::<f64>(70));
    let (eigen, fermi) =
        (h.clone().symmetric_eigen(), |energy: f64| 1.0 / (1.0 + (8.0 * energy).exp()));
    let expected = &eigen.eigenvectors
        * eigen
            .eigenvalues
            .map(fermi)
            .component_mul(&eigen.eigenvectors.tr_mul(&DVector::from_column_slice(&v)));
    let mut matrix = Matrix::from_nalgebra(&h).unwrap();
    let solution = apply_function(&mut matrix, fermi, &v, 1e-11).unwrap();
    assert!(
        error(&solution.state, expected.as_slice()) <= solution.error_estimate
            && solution.error_estimate < 1e-10
    );
    assert!(apply_function(&mut matrix, f64::ln, &v, 1e-8).unwrap_err().is_refusal());
    assert_eq!(matrix.structure(), Structure::Hermitian);
}

/// The logistic equation is analytic.
#[test]
fn a_real_nonlinear_equation_runs_from_a_closure() {
    let generator =
        FnGenerator::new(1, |_t, u: &[f64], x: &[f64], y: &mut [f64]| y[0] = (1.0 - u[0]) * x[0]);
    let (mut solver, schedule) = (
        Solver::new(generator, SemiGlobal::new()).unwrap(),
        Schedule::builder(Span::new(0.0, 8.0).unwrap()),
    );
    let (u, _) = Driver::new()
        .solve(&mut solver, &schedule.build().unwrap(), &vec![0.001].into(), 1e-11)
        .unwrap();
    assert!((u[0] - 1.0 / (1.0 + 999.0 * (-8f64).exp())).abs() < 1e-11);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(7), ..ProptestConfig::with_cases(48) })]

    #[test]
    fn a_skew_exponential_is_unitary_and_reversible(size in 1..150usize, t in -60.0..60.0f64) {
        let (mut matrix, v) = (Matrix::from_nalgebra(&banded::<Complex64>(size, -1.0, 0.0)).unwrap(), irregular::<Complex64>(size));
        let there = Vector::from(expv(&mut matrix, t, &v, 1e-12).unwrap().state);
        prop_assert!((there.norm() / kernels::norm2(&v).sqrt() - 1.0).abs() < 1e-12);
        prop_assert!(error(&expv(&mut matrix, -t, &there, 1e-12).unwrap().state, &v) < 2e-12);
    }
}
