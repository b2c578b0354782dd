//! The basis against Hagedorn's recurrence and against quadrature, and what the steps keep.

use std::f64::consts::PI;

use propagant_core::{Complex64, Driver, Operator, Schedule, State, Stream, kernels};
use propagant_linalg::nalgebra::{DMatrix, DVector};
use propagant_wavepacket::*;
use proptest::prelude::*;

const I: Complex64 = Complex64::I;
const HBAR: f64 = 0.1;

/// `Σ cos((k + 1)xₖ - xₖ₊₁ + t)/3` around a ring.
struct Ring;

fn argument(time: Time, axis: usize, size: usize, x: impl Fn(usize) -> f64) -> f64 {
    (axis + 2) as f64 / 2.0 * x(axis) - 0.3 * x((axis + 1) % size) + time.now
}

impl Potential for Ring {
    fn values(&self, time: Time, points: &[&[f64]], out: &mut [f64]) {
        let size = points.len();
        let value = |node: usize| {
            (0..size)
                .map(|axis| argument(time, axis, size, |own| points[own][node]).cos() / 3.0)
                .sum()
        };
        out.iter_mut().enumerate().for_each(|(node, out)| *out = value(node));
    }

    fn expand(&self, time: Time, q: &[f64], gradient: &mut [f64], hessian: &mut [f64]) -> f64 {
        let (size, mut value) = (q.len(), 0.0);
        gradient.fill(0.0);
        hessian.fill(0.0);
        for axis in 0..size {
            let (sin, cos) = argument(time, axis, size, |own| q[own]).sin_cos();
            let slopes = [(axis, (axis + 2) as f64 / 2.0), ((axis + 1) % size, -0.3)];
            for (i, first) in slopes {
                gradient[i] -= sin * first / 3.0;
                slopes
                    .iter()
                    .for_each(|(j, second)| hessian[i * size + j] -= cos * first * second / 3.0);
            }
            value += cos / 3.0;
        }
        value
    }
}

/// A frame whose `Q` is neither diagonal nor real.
fn random_frame(size: usize, stream: &mut Stream) -> Frame {
    let mut square = || DMatrix::from_fn(size, size, |_, _| 0.3 * stream.normal());
    let (chirp, width, turn) =
        (square(), square(), square().map(Complex64::from) + square().map(|own| own * I));
    let a = (&chirp + chirp.transpose()).map(|own| Complex64::from(own / 4.0))
        + (&width * width.transpose() + DMatrix::identity(size, size) / 2.0).map(|own| own * I);
    let [q, p] = [(); 2].map(|()| (0..size).map(|_| 0.15 * stream.normal()).collect::<Vec<_>>());
    let frame = Frame::new(HBAR, &q, &p).unwrap().with_width(&a).unwrap();
    let [big_q, big_p] = frame.matrices().map(|matrix| matrix * turn.clone().qr().q());
    frame
        .with_matrices(big_q, big_p)
        .unwrap()
        .with_phase(stream.normal(), 10.0 * stream.normal())
        .unwrap()
}

fn random_packet(size: usize, shape: usize, stream: &mut Stream) -> Packet {
    let set = [IndexSet::simplex(size, 4), IndexSet::cube(size, 2), IndexSet::hyperbolic(size, 6)]
        [shape]
        .clone()
        .unwrap();
    let coefficients =
        set.iter().map(|_| Complex64::new(stream.normal(), stream.normal())).collect();
    Packet::new(random_frame(size, stream), &set, coefficients).unwrap().normalized().unwrap()
}

/// All functions at a point, by the recurrence of Hagedorn (1998).
fn recurrence(frame: &Frame, set: &IndexSet, point: &[f64]) -> Vec<Complex64> {
    let ([q, p], [big_q, big_p], size) = (frame.centre(), frame.matrices(), frame.dimension());
    let (inverse, y) = (
        big_q.clone().try_inverse().unwrap(),
        DVector::from_fn(size, |axis, _| Complex64::from(point[axis] - q[axis])),
    );
    let phase = y.dot(&(big_p * &inverse * &y)) / 2.0
        + y.iter().zip(p).map(|(y, p)| y * p).sum::<Complex64>()
        + frame.action();
    let first = (I * phase / HBAR - I * frame.angle() / 2.0).exp()
        / (big_q.determinant().norm().sqrt() * (PI * HBAR).powf(size as f64 / 4.0));
    let (up, down, mut values) = (&inverse * y, &inverse * big_q.conjugate(), vec![first]);
    let lowered = |k: &[usize], axis: usize| {
        (0..size).map(|own| k[own] - usize::from(own == axis)).collect::<Vec<_>>()
    };
    for index in set.iter().skip(1) {
        let axis = index.iter().position(|&own| own > 0).unwrap();
        let (k, value) = (lowered(index, axis), |k: &[usize]| values[set.position(k).unwrap()]);
        let lower: Complex64 = (0..size)
            .filter(|&l| k[l] > 0)
            .map(|l| down[(axis, l)] * (k[l] as f64).sqrt() * value(&lowered(&k, l)))
            .sum();
        values.push(
            ((2.0 / HBAR).sqrt() * up[axis] * value(&k) - lower) / (index[axis] as f64).sqrt(),
        );
    }
    values
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 12, rng_seed: proptest::test_runner::RngSeed::Fixed(9), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_packet_has_the_values_of_the_recurrence(size in 1..5usize, shape in 0..3usize, seed: u64) {
        let mut stream = Stream::new(seed, 0);
        let packet = random_packet(size, shape, &mut stream);
        let point: Vec<_> = (0..size).map(|_| 0.3 * stream.normal()).collect();
        let expected: Complex64 = recurrence(packet.frame(), packet.indices(), &point).iter().zip(packet.coefficients()).map(|(a, b)| a * b).sum();
        prop_assert!((packet.function().unwrap()(&point) - expected).norm() < 1e-11);
    }

    #[test]
    fn overlaps_and_distances_are_those_of_a_quadrature(size in 1..3usize, shape in 0..3usize, seed: u64) {
        let mut stream = Stream::new(seed, 0);
        let [left, right] = [(); 2].map(|()| random_packet(size, shape, &mut stream));
        let sampled = Packet::from_fn(left.frame().clone(), left.indices(), Quadrature::Tensor(70), right.function().unwrap()).unwrap();
        let overlap = kernels::dot(left.coefficients(), sampled.coefficients());
        prop_assert!((left.overlap(&right).unwrap() - overlap).norm() < 1e-11);
        prop_assert!((left.distance(&right).powi(2) - 2.0 + 2.0 * overlap.re).abs() < 1e-11);
    }

    #[test]
    fn steps_keep_the_norm_and_return_to_their_start(size in 1..4usize, shape in 0..3usize, method in 0..3usize, seed: u64) {
        let start = random_packet(size, shape, &mut Stream::new(seed, 0));
        let method = [Propagation::SPLITTING, Propagation::SEMICLASSICAL, Propagation::HERMITE_SPLITTING][method];
        let (mut stepper, mut packet) = (method.stepper(&Hamiltonian::new(size, Ring), &start, None).unwrap(), start.clone());
        let schedule = Schedule::uniform(0.0, 1.0, 3).unwrap();
        Driver::new().run(&mut stepper, &schedule, &mut packet).unwrap();
        prop_assert!((packet.norm() - 1.0).abs() < 1e-12 && packet.distance(&start) > 0.1);
        Driver::new().run(&mut stepper, &schedule.reversed(), &mut packet).unwrap();
        prop_assert!(packet.distance(&start) < 1e-11);
    }

    #[test]
    fn the_moving_steps_have_order_two(size in 1..3usize, is_plain: bool, seed: u64) {
        let start = random_packet(size, 0, &mut Stream::new(seed, 0));
        let method = if is_plain { Propagation::SPLITTING } else { Propagation::SEMICLASSICAL };
        let [coarse, fine, finer] = [20, 40, 80].map(|steps| {
            let (mut stepper, mut packet) = (method.stepper(&Hamiltonian::new(size, Ring), &start, None).unwrap(), start.clone());
            Driver::new().run(&mut stepper, &Schedule::uniform(0.0, 0.5, steps).unwrap(), &mut packet).map(|_| packet).unwrap()
        });
        prop_assert!(((coarse.distance(&fine) / fine.distance(&finer)).log2() - 2.0).abs() < 0.05);
    }
}

/// WP-1: each function of the recurrence projects on itself alone, under both kinds of rule.
#[test]
fn the_functions_are_orthonormal() {
    for (size, rule) in
        (1..=3).flat_map(|size| [(size, Quadrature::Tensor(7)), (size, Quadrature::Sparse(7))])
    {
        let (frame, set) =
            (random_frame(size, &mut Stream::new(1, 0)), IndexSet::simplex(size, 6).unwrap());
        for member in (0..set.size()).step_by(size * size) {
            let packet =
                Packet::from_fn(frame.clone(), &set, rule, |x| recurrence(&frame, &set, x)[member])
                    .unwrap();
            let mut errors = packet
                .coefficients()
                .iter()
                .enumerate()
                .map(|(own, value)| (value - f64::from(own == member)).norm());
            assert!(errors.all(|error| error < 1e-12), "{size} {rule:?} {member}");
        }
    }
}

struct Free;

impl Potential for Free {
    fn values(&self, _: Time, _: &[&[f64]], out: &mut [f64]) {
        out.fill(0.0);
    }

    fn expand(&self, _: Time, _: &[f64], _: &mut [f64], _: &mut [f64]) -> f64 {
        0.0
    }
}

/// WP-1, from the closed form. The column is the conjugate of the row.
#[test]
fn the_kinetic_matrix_of_a_chirped_basis_has_the_known_row() {
    let frame = Frame::new(HBAR, &[0.2], &[0.5])
        .unwrap()
        .with_width(&DMatrix::from_element(1, 1, 0.3 + 0.7 * I))
        .unwrap();
    let packet = Packet::gaussian(frame, &IndexSet::simplex(1, 3).unwrap()).unwrap();
    let hamiltonian =
        Hamiltonian::new(1, Free).inverse_mass(&DMatrix::from_element(1, 1, 0.5)).unwrap();
    let mut column = [Complex64::ZERO; 4];
    Propagation::GALERKIN.equation(&hamiltonian, &packet).unwrap().apply(
        I * HBAR,
        packet.coefficients(),
        Complex64::ZERO,
        &mut column,
    );
    let row = [
        0.08321429.into(),
        0.02834734 - 0.06614378 * I,
        -0.02020305 - 0.02121320 * I,
        Complex64::ZERO,
    ];
    assert!(
        column.iter().zip(row).all(|(own, row)| (own.conj() - row).norm() < 1e-8),
        "{column:?}"
    );
}

#[test]
fn a_tiny_shift_has_its_distance_to_many_digits() {
    let set = IndexSet::simplex(2, 0).unwrap();
    let [here, there] = [0.0, 1e-11]
        .map(|q| Packet::gaussian(Frame::new(HBAR, &[q, 0.0], &[0.0; 2]).unwrap(), &set).unwrap());
    assert!((here.distance(&there) / (1e-11 / (2.0 * HBAR).sqrt()) - 1.0).abs() < 1e-6);
}

#[test]
fn a_thousand_nodes_do_not_underflow() {
    let (frame, set) =
        (Frame::new(1.0, &[0.0], &[0.0]).unwrap(), IndexSet::simplex(1, 999).unwrap());
    let far = |x: &[f64]| Complex64::from((-(x[0] - 39.0).powi(2) / 2.0).exp() / PI.powf(0.25));
    let packet = Packet::from_fn(frame, &set, Quadrature::Tensor(1000), far).unwrap();
    assert!(
        (packet.position()[0] - 39.0).abs() < 1e-9
            && (packet.function().unwrap()(&[39.5]) - far(&[39.5])).norm() < 1e-7
    );
}

#[test]
fn hyperbolic_crosses_have_the_known_sizes() {
    assert_eq!(
        [(2, 16), (5, 8)].map(|(size, bound)| IndexSet::hyperbolic(size, bound).unwrap().size()),
        [50, 96]
    );
}

#[test]
fn the_number_of_threads_changes_no_bit() {
    let start = random_packet(5, 2, &mut Stream::new(2, 0));
    let [one, three] = [1, 3].map(|threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let (mut stepper, mut packet) = (
                Propagation::SPLITTING.stepper(&Hamiltonian::new(5, Ring), &start, None).unwrap(),
                start.clone(),
            );
            Driver::new()
                .run(&mut stepper, &Schedule::uniform(0.0, 0.01, 1).unwrap(), &mut packet)
                .map(|_| packet)
                .unwrap()
        })
    });
    assert_eq!(one.coefficients(), three.coefficients());
}
