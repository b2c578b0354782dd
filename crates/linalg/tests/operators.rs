//! Operators and small matrix functions against dense arithmetic in nalgebra.

use nalgebra::{DMatrix, DVector};
use propagant_core::{
    Complex64, Generator, Operator, Recurrence, Signal, Span, Structure, Waveform,
};
use propagant_linalg::*;
use proptest::prelude::*;

type Dense = DMatrix<Complex64>;

fn dense(size: usize, seed: usize) -> Dense {
    Dense::from_iterator(size, size, irregular(size * size + seed).into_iter().skip(seed))
}

/// Full diagonals, broken ones and scattered entries.
fn patterned(size: usize, seed: usize) -> Dense {
    let keep = |row: usize, column: usize| {
        row.abs_diff(column) < 2
            || row ^ column == 12
            || (row * 31 + column * 17 + seed).is_multiple_of(41)
    };
    dense(size, seed).map_with_location(
        |row, column, value| if keep(row, column) { value } else { Complex64::ZERO },
    )
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(6), ..ProptestConfig::with_cases(40) })]

    #[test]
    fn the_fused_product_and_the_adjoint_match_dense_ones(size in prop_oneof![1..18usize, 18..600usize], seed in 0..100usize) {
        let (plain, x) = (patterned(size, seed), DVector::from_vec(irregular::<Complex64>(size)));
        let [alpha, shift, beta, weight] = irregular(4).try_into().unwrap();
        let (mut matrix, mut y, mut sum) = (Matrix::from_nalgebra(&plain).unwrap(), x.conjugate(), x.clone());
        matrix.recur(Recurrence { alpha, shift, beta, weight }, x.as_slice(), y.as_mut_slice(), Some(sum.as_mut_slice()));
        let expected = &plain * &x * alpha + &x * shift + x.conjugate() * beta;
        prop_assert!((&y - &expected).camax() < 1e-13 && (sum - &x - expected * weight).camax() < 1e-13);
        y.fill(f64::NAN.into());
        matrix.apply_adjoint(alpha, x.as_slice(), Complex64::ZERO, y.as_mut_slice()).unwrap();
        prop_assert!((y - plain.adjoint() * x * alpha).norm() < 1e-12);
    }

    #[test]
    fn a_stencil_with_a_potential_matches_its_dense_product(size in 500..1100usize, reach in 1..300usize) {
        let entry = |row: usize, column: usize| match row.abs_diff(column) {
            0 => (row as f64).sin(),
            distance => f64::from(distance == 1) - 0.5 * f64::from(column == row + reach && !row.is_multiple_of(11)),
        };
        let (plain, x) = (DMatrix::from_fn(size, size, entry), DVector::from_vec(irregular::<f64>(size)));
        let (mut matrix, mut y) = (Matrix::from_nalgebra(&plain).unwrap(), x.clone());
        matrix.apply(2.0, x.as_slice(), -1.0, y.as_mut_slice());
        prop_assert!((&y - &plain * &x * 2.0 + &x).amax() < 1e-13);
        matrix.apply_adjoint(1.0, x.as_slice(), 0.0, y.as_mut_slice()).unwrap();
        prop_assert!((y - plain.tr_mul(&x)).amax() < 1e-13);
    }

    #[test]
    fn bounds_hold_the_numerical_range_and_the_estimate_holds_the_spectrum(size in 1..120usize, seed in 0..100usize) {
        let plain = patterned(size, seed);
        let bounds = Matrix::<Complex64>::from_nalgebra(&plain).unwrap().bounds().unwrap();
        for (part, (low, high)) in [(&plain + plain.adjoint(), bounds.re()), ((plain.adjoint() - &plain) * Complex64::I, bounds.im())] {
            let (values, _) = hermitian_eigen(part.clone()).unwrap();
            prop_assert!(2.0 * low <= values[0] + 1e-14 && values[size - 1] <= 2.0 * high + 1e-14);
            let (low, high) = estimate_bounds(&mut Matrix::from_nalgebra(&part).unwrap().scaled(Complex64::I)).unwrap().im();
            prop_assert!(low <= values[0] + 1e-14 && values[size - 1] <= high + 1e-14 && high - low <= 1.101 * (values[size - 1] - values[0]));
        }
    }

    #[test]
    fn small_exponentials_and_phi_functions_match_pade(size in 1..12usize, scale in 0.01..40.0f64, m in 0..9usize) {
        let (a, v) = ((dense(size, m) - dense(size, m).adjoint() * Complex64::from(0.97)) * Complex64::from(scale), irregular::<Complex64>(size));
        // The last column of this exponential holds φₘ(A)v.
        let mut augmented = Dense::from_fn(size + m, size + m, |row, column| f64::from(row >= size && column == row + 1).into());
        augmented.view_mut((0, 0), (size, size)).copy_from(&a);
        let expected = if m == 0 { a.exp() * DVector::from_vec(v.clone()) } else {
            augmented.view_mut((0, size), (size, 1)).copy_from_slice(&v);
            augmented.exp().column(size + m - 1).rows(0, size) * Complex64::from((1..=m).product::<usize>() as f64)
        };
        let (mut small, mut found) = (SmallExponential::default(), v);
        small.set(size, (0..size * size).map(|k| (k % size, k / size, a[k])));
        small.apply_scaled_phi(m, &mut found);
        prop_assert!((DVector::from_vec(found) - &expected).norm() < 1e-11 * expected.norm().max(1.0));
    }

    #[test]
    fn hessenberg_eigenvalues_have_the_traces_of_the_matrix(size in 1..25usize, seed in 0..100usize, cyclic: bool) {
        let entry = |row: usize, column: usize, value| match cyclic {
            true => f64::from(row == (column + 1) % size).into(),
            false => if row > column + 1 || (row, column) == (seed, seed.wrapping_sub(1)) { Complex64::ZERO } else { value },
        };
        let (h, mut values) = (dense(size, seed).map_with_location(entry), Vec::new());
        hessenberg_eigenvalues(h.transpose().as_mut_slice(), size, &mut values);
        for power in 1..=4 {
            prop_assert!((values.iter().map(|value| value.powu(power)).sum::<Complex64>() - h.pow(power).trace()).norm() < 1e-9);
        }
    }
}

/// The values come from mpmath at 60 digits.
#[test]
fn phi_functions_keep_their_digits_near_zero_and_far_from_it() {
    for (m, w, expected) in [
        (1, (0.0, 1e-9), (1.0, 5e-10)),
        (7, (0.0, -0.01), (0.9999986111123738, -0.0012499986111121633)),
        (9, (-3.0, -4.0), (0.6974079986327553, -0.22462664968294987)),
        (13, (0.0, -40.0), (0.09109069617017836, -0.29964389836620603)),
    ] {
        assert!(
            (scaled_phi(m, Complex64::new(w.0, w.1)) / Complex64::new(expected.0, expected.1)
                - 1.0)
                .norm()
                < 1e-14,
            "{m}"
        );
    }
    assert_eq!(phi(3, Complex64::ZERO), (1.0 / 6.0).into());
}

#[test]
fn every_source_of_a_matrix_gives_the_same_operator() {
    let array = ndarray::array![[1.0, 2.0, 0.0], [0.0, 3.0, 4.0], [5.0, 0.0, 6.0]];
    let sparse = sprs::CsMatI::<f64, u32>::csr_from_dense(array.view(), 0.0);
    for matrix in [
        Matrix::from_array(array.view()),
        Matrix::from_array(array.t().as_standard_layout().t()),
        Matrix::from_sparse(sparse.view()),
        Matrix::from_sparse(sparse.to_csc().view()),
        Matrix::from_nalgebra(&nalgebra::Matrix3::from_row_slice(array.as_slice().unwrap())),
    ] {
        let mut y = [0.0; 3];
        matrix.unwrap().apply(1.0, &[1.0, 10.0, 100.0], 0.0, &mut y);
        assert_eq!(y, [21.0, 430.0, 605.0]);
    }
    assert!(
        Matrix::<f64>::from_entries(1, [(0, 0, Complex64::I)]).is_err()
            && Matrix::<f64>::from_entries(1, [(0, 0, f64::NAN)]).is_err()
    );
    assert!(
        Matrix::<f64>::from_entries(1, [(0, 1, 1.0)]).is_err()
            && Matrix::<f64>::from_array(array.slice(ndarray::s![..2, ..])).is_err()
    );
}

#[test]
fn a_sum_of_terms_that_are_not_hermitian_is_found_to_be_so() {
    let (raise, lower) = (
        Matrix::from_entries(2, [(0, 1, 1.0)]).unwrap(),
        Matrix::from_entries(2, [(1, 0, 1.0)]).unwrap(),
    );
    let system = |other: fn(f64) -> f64| {
        let system = System::new(Matrix::zeros(2))
            .driven(raise.scaled(Complex64::I), Signal::new(f64::cos))
            .unwrap();
        system
            .driven(lower.scaled(Complex64::I), Signal::new(other))
            .unwrap()
            .classified(Span::new(0.0, 5.0).unwrap())
            .unwrap()
    };
    assert_eq!(
        (system(f64::cos).structure(), system(f64::sin).structure()),
        (Structure::Skew, Structure::General)
    );
    assert!(system(f64::cos).character().driven);
}

#[test]
fn lindblad_terms_act_as_their_formulas_say() {
    let (a, rho) = (dense(5, 1), dense(5, 2));
    let act = |mut matrix: Matrix<Complex64>| {
        let mut image = Dense::zeros(5, 5);
        matrix.apply(
            Complex64::ONE,
            rho.transpose().as_slice(),
            Complex64::ZERO,
            image.as_mut_slice(),
        );
        image.transpose()
    };
    let (matrix, half) =
        (Matrix::from_nalgebra(&a).unwrap(), a.adjoint() * &a * Complex64::from(0.5));
    assert!(
        (act(lindblad::lifted(&matrix).unwrap()) - &a * &rho - &rho * a.adjoint()).norm() < 1e-13
    );
    assert!(
        (act(lindblad::dissipator(&matrix).unwrap()) - &a * &rho * a.adjoint()
            + &half * &rho
            + &rho * half)
            .norm()
            < 1e-13
    );
}

#[test]
fn a_spline_on_uneven_samples_reproduces_a_cubic_and_bounds_it() {
    let cubic = |t: f64| t.powi(3) - 4.0 * t * t + t;
    for times in [vec![0.0, 0.3, 1.0, 3.0], vec![0.0, 0.1, 0.7, 1.1, 2.5, 2.6, 3.0]] {
        let values: Vec<f64> = times.iter().map(|&t| cubic(t)).collect();
        let spline = Samples::new(times, &values, Interpolation::Cubic).unwrap();
        let (low, high) = spline.range(Span::new(0.0, 3.0).unwrap()).unwrap();
        for t in (0..=30).map(|k| f64::from(k) / 10.0) {
            assert!(
                (spline.value(t, t) - cubic(t)).abs() < 1e-13
                    && (low..=high).contains(&spline.value(t, t))
            );
        }
    }
}
