//! Kernels against their plain definitions, and inner products across ranks.

use std::f64::consts::PI;
use std::sync::{Arc, Barrier, Mutex};

use propagant_core::limits::Bytes;
use propagant_core::{Bounds, Complex64, Group, Ranks, Space, kernels, simd};

#[test]
fn vector_kernels_match_plain_sums_at_every_length() {
    for length in [0, 1, 7, 8, 9, 5000] {
        let make = |rate: f64| -> Vec<_> {
            (0..length).map(|k| Complex64::cis(rate * f64::from(k))).collect()
        };
        let (x, mut y) = (make(0.3), make(1.1));
        let dot: Complex64 = x.iter().zip(&y).map(|(x, y)| x.conj() * y).sum();
        let distance: f64 = x.iter().zip(&y).map(|(x, y)| (x - y).norm_sqr()).sum();
        assert!((kernels::dot(&x, &y) - dot).norm() < 1e-11);
        assert!((kernels::distance2(&x, &y) - distance).abs() < 1e-10);
        y.fill(f64::NAN.into());
        kernels::axpby(Complex64::I, &x, Complex64::ZERO, &mut y);
        assert!(x.iter().zip(&y).all(|(x, y)| *y == Complex64::I * x));
    }
}

#[test]
fn vectorised_functions_match_the_standard_library() {
    struct Compare;
    impl pulp::WithSimd for Compare {
        type Output = ();
        fn with_simd<S: pulp::Simd>(self, _: S) {
            for x in (-4096..=4096).map(|k| f64::from(k) / 4096.0) {
                for whole in [0.0, 2e6] {
                    let (sin, cos) = simd::sin_cos_pi::<S>(x + whole);
                    assert!(
                        (sin - (PI * x).sin()).abs() < 6e-16
                            && (cos - (PI * x).cos()).abs() < 6e-16
                    );
                }
                assert!((simd::exp2::<S>(300.0 * x) / (300.0 * x).exp2() - 1.0).abs() < 4e-16);
            }
            assert_eq!(simd::sin_cos_pi::<S>(1e300), (0.0, 1.0));
            assert_eq!([-1e9, 1e9].map(simd::exp2::<S>), [0.0, f64::INFINITY]);
            assert!(
                simd::sin_cos_pi::<S>(f64::NAN).0.is_nan() && simd::exp2::<S>(f64::NAN).is_nan()
            );
        }
    }
    simd::supported().into_iter().for_each(|arch| arch.dispatch(Compare));
}

/// Two threads that stand in for two processes, for one sum.
#[derive(Debug)]
struct Pair(Mutex<[f64; 2]>, Barrier);

impl Ranks for Pair {
    fn place(&self) -> (usize, usize) {
        (0, 2)
    }

    fn exchange(&self, _: Option<(usize, &[u8])>, _: Option<(usize, &mut [u8])>) {
        panic!("a dot only sums")
    }

    fn sum(&self, values: &mut [f64]) {
        self.0.lock().unwrap().iter_mut().zip(&*values).for_each(|(sum, value)| *sum += value);
        self.1.wait();
        values.copy_from_slice(&*self.0.lock().unwrap());
    }
}

#[test]
fn a_weighted_dot_spans_the_ranks() {
    let ranks = Arc::new(Pair(Mutex::default(), Barrier::new(2)));
    let share = |weight: f64, x: Complex64| {
        let space = Space::weighted(&[weight]).unwrap().across(&Group::new(ranks.clone()));
        std::thread::spawn(move || space.dot(&[x], &[Complex64::ONE]))
    };
    for thread in [share(2.0, Complex64::I), share(3.0, Complex64::ONE)] {
        assert_eq!(thread.join().unwrap(), Complex64::new(3.0, -2.0));
    }
}

#[test]
fn bounds_turn_with_their_factor_and_refuse_disorder() {
    let turned = Bounds::real(-1.0, 3.0).unwrap().scaled(-Complex64::I);
    assert_eq!((turned.re(), turned.im()), ((0.0, 0.0), (-3.0, 1.0)));
    assert!(Bounds::real(1.0, 0.0).is_err() && Bounds::real(0.0, f64::INFINITY).is_err());
}

#[test]
fn amounts_of_memory_read_as_people_write_them() {
    for (text, bytes) in
        [("2000", 2e3), ("500M", 5e8), ("1.5 GB", 1.5e9), ("2KiB", 2048.0), ("1e9", 1e9)]
    {
        assert_eq!(text.parse(), Ok(Bytes(bytes)));
    }
    assert!(["", "-1", "3 bananas"].iter().all(|text| text.parse::<Bytes>().is_err()));
}
