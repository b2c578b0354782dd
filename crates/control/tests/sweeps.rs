//! Costs and gradients against dense exponentials and differences, and what must not change them.

use std::f64::consts::PI;
use std::ops::ControlFlow;

use propagant_control::terms::{Course, Emission, Expectation, Forbidden, Slopes};
use propagant_control::*;
use propagant_core::limits::Bytes;
use propagant_core::{Complex64, Result, State, Stream, kernels};
use propagant_linalg::Matrix;
use propagant_linalg::nalgebra::{DMatrix, DVector};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

type Dense = DMatrix<Complex64>;

const I: Complex64 = Complex64::I;

fn matrix(dense: &Dense) -> Matrix<Complex64> {
    Matrix::from_nalgebra(dense).unwrap()
}

fn diagonal(entries: &[Complex64]) -> Dense {
    Dense::from_diagonal(&DVector::from_column_slice(entries))
}

fn level(size: usize, index: usize) -> Vec<Complex64> {
    (0..size).map(|k| f64::from(k == index).into()).collect()
}

fn hermitian(size: usize, stream: &mut Stream) -> Dense {
    let random =
        Dense::from_fn(size, size, |_, _| Complex64::new(stream.normal(), stream.normal()));
    (&random + random.adjoint()) / Complex64::from(2.0 * (size as f64).sqrt())
}

fn model(terms: &[Dense]) -> Model {
    let drift = Model::hamiltonian(&matrix(&terms[0]));
    terms[1..].iter().fold(drift, |model, control| model.control(&matrix(control)).unwrap())
}

/// The two lowest levels are to swap.
fn swap(terms: &[Dense]) -> Objective {
    let [zero, one] = [0, 1].map(|index| level(terms[0].nrows(), index));
    let (initial, targets) = ([zero.clone(), one.clone()], [one, zero]);
    Objective::transfer(model(terms), &initial, &targets, Functional::Gate, &[1.0]).unwrap()
}

/// A random drift with a loss, and two random controls with random fields.
fn random(size: usize, loss: f64, mesh: Mesh, seed: u64) -> (Vec<Dense>, Vec<Pulse>) {
    let mut stream = Stream::new(seed, 0);
    let mut terms: Vec<_> = (0..3).map(|_| hermitian(size, &mut stream)).collect();
    terms[0][(1, 1)] -= I * loss;
    let pulse = |_| Pulse::piecewise(mesh, mesh.midpoints().map(|_| stream.normal()).collect());
    (terms, (0..2).map(pulse).collect::<Result<_>>().unwrap())
}

/// The cost of a swap and its gradient, from the exponentials of the blocks `[[A, E], [0, A]]`.
fn reference(terms: &[Dense], mesh: Mesh, fields: &[f64]) -> (f64, Vec<f64>) {
    let (size, count, factor) = (terms[0].nrows(), mesh.intervals(), -I * mesh.step());
    let exponent = |n: usize| {
        let drives = terms[1..].iter().zip(fields[n..].iter().step_by(count));
        drives.fold(terms[0].clone(), |sum, (term, &u)| sum + term * Complex64::from(u)) * factor
    };
    let steps: Vec<_> = (0..count).map(|n| exponent(n).exp()).collect();
    let overlap = |steps: &[Dense]| {
        let whole = steps.iter().fold(Dense::identity(size, size), |whole, step| step * whole);
        (whole[(0, 1)] + whole[(1, 0)]) / 2.0
    };
    let slope = |k: usize| {
        let (mut block, mut varied) = (Dense::zeros(2 * size, 2 * size), steps.clone());
        for corner in [0, size] {
            block.view_mut((corner, corner), (size, size)).copy_from(&exponent(k % count));
        }
        block.view_mut((0, size), (size, size)).copy_from(&(&terms[1 + k / count] * factor));
        varied[k % count] = block.exp().view((0, size), (size, size)).into();
        -2.0 * (overlap(&steps).conj() * overlap(&varied)).re
    };
    (1.0 - overlap(&steps).norm_sqr(), (0..fields.len()).map(slope).collect())
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 32, rng_seed: RngSeed::Fixed(8), failure_persistence: None, ..Default::default() })]

    /// Small systems have kernels of their own, and long intervals are cut up or leapt over.
    #[test]
    fn the_gradient_is_that_of_the_block_exponential(size in 2..22usize, lossy: bool, end in 0.1..30.0, seed: u64) {
        let mesh = Mesh::new(0.0, end, 3).unwrap();
        let (terms, pulses) = random(size, if lossy { 0.2 } else { 0.0 }, mesh, seed);
        let problem = Problem::new(pulses, vec![swap(&terms)]).unwrap();
        let (evaluation, gradient) = problem.gradient(&problem.guess()).unwrap();
        let (cost, expected) = reference(&terms, mesh, &problem.guess());
        prop_assert!((evaluation.cost - cost).abs() < 1e-12);
        prop_assert!(kernels::distance2(&gradient, &expected).sqrt() < 1e-11);
    }

    #[test]
    fn a_sweep_without_loss_is_unitary(size in 2..22usize, end in 0.1..30.0, seed: u64) {
        let (terms, pulses) = random(size, 0.0, Mesh::new(0.0, end, 7).unwrap(), seed);
        let problem = Problem::new(pulses, vec![swap(&terms)]).unwrap();
        let finals = problem.evaluate(&problem.guess()).unwrap().finals;
        prop_assert!((finals[0].norm() - 1.0).abs() < 1e-12 && finals[0].dot(&finals[1]).norm() < 1e-12);
    }

    #[test]
    fn the_cosine_transform_is_reversible_and_keeps_the_fluence(count in 1..200usize, end in 0.1..1e3, seed: u64) {
        let (mesh, mut stream) = (Mesh::new(-1.0, end, count).unwrap(), Stream::new(seed, 0));
        let field: Vec<_> = mesh.nodes().map(|_| stream.normal()).collect();
        let coefficients = mesh.transform(&field);
        let pulse = Pulse::cosine(mesh, &vec![1.0; count + 1], &coefficients).unwrap();
        let fluence: f64 = field.iter().enumerate().map(|(k, u)| mesh.weight(k) * u * u).sum();
        prop_assert!(kernels::distance2(&pulse.samples(&coefficients), &field) < 1e-24);
        prop_assert!((pulse.fluence(&coefficients) / fluence - 1.0).abs() < 1e-12);
    }
}

/// OC-2, from an independent implementation.
#[test]
fn a_leaky_gate_has_the_known_gradient_with_and_without_loss() {
    let lower =
        Dense::from_fn(3, 3, |i, j| (f64::from(j == i + 1) * (j as f64).sqrt() / 2.0).into());
    let mesh = Mesh::new(0.0, 8.0, 20).unwrap();
    let guesses = [mesh.midpoints().map(|t| 0.6 * (PI * t / 8.0).sin()).collect(), vec![0.1; 20]];
    for (loss, expected) in [
        (0.0, [0.0549465895527, -0.0063808630460, 0.0707783619961, 0.2756845700996]),
        (0.05, [0.3669691165751, -0.0066933897984, 0.0469273625166, 0.1852393226992]),
    ] {
        let drift = diagonal(&[0.0 * I, -loss * I, -2.0 - 2.0 * loss * I]);
        let terms = [drift, &lower + lower.adjoint(), (lower.adjoint() - &lower) * I];
        let pulses = guesses.clone().map(|guess| Pulse::piecewise(mesh, guess).unwrap());
        let problem = Problem::new(pulses.into(), vec![swap(&terms)]).unwrap();
        let (evaluation, gradient) = problem.gradient(&problem.guess()).unwrap();
        let found = [evaluation.cost, gradient[0], gradient[29], kernels::norm2(&gradient).sqrt()];
        assert!(kernels::distance2(&found, &expected).sqrt() < 1e-11, "{found:?}");
    }
}

/// For a control that is the identity times `i`, the gradient on an interval is `2Δt Re⟨χ|ψ⟩` there.
#[test]
fn under_a_loss_the_costate_keeps_its_overlap_with_the_state() {
    let flip = Dense::from_fn(2, 2, |i, j| f64::from(i != j).into());
    let terms = [diagonal(&[1.0.into(), -1.0 - 0.1 * I]), flip, diagonal(&[I, I])];
    let mesh = Mesh::new(0.0, 5.0, 50).unwrap();
    let pulses = [0.3, 0.0].map(|u| Pulse::piecewise(mesh, vec![u; 50]).unwrap());
    let problem = Problem::new(pulses.into(), vec![swap(&terms)]).unwrap();
    let (evaluation, gradient) = problem.gradient(&problem.guess()).unwrap();
    let overlap = evaluation.cost - 1.0;
    assert!(overlap < -0.01);
    assert!(gradient[50..].iter().all(|slope| (slope / 0.2 - overlap).abs() < 1e-14));
    assert!(problem.check_gradient(&problem.guess()).unwrap()[0].error() < 1e-8);
}

/// Twelve lossy levels with three terms, under piecewise fields or cosine series.
fn emitter(is_smooth: bool, intervals: usize) -> Problem {
    let mesh = Mesh::new(0.0, 6.0, intervals).unwrap();
    let (terms, mut pulses) = random(12, 0.1, mesh, 3);
    if is_smooth {
        let filter: Vec<_> =
            mesh.frequencies().map(|omega| 50.0 * f64::from(omega < 2.5)).collect();
        let guesses = [[0.1, 0.3, -0.2], [0.2, -0.1, 0.4]];
        pulses = guesses.map(|guess| Pulse::cosine(mesh, &filter, &guess).unwrap()).into();
    }
    let emission = Emission::new(matrix(&terms[1]), mesh, |omega| (-(omega - 1.0).powi(2)).exp());
    let price = Forbidden::new(matrix(&diagonal(&level(12, 5))));
    Problem::new(pulses, vec![swap(&terms).term(emission.unwrap()).term(price)]).unwrap()
}

#[test]
fn states_that_travel_together_cost_the_mean_of_what_they_cost_alone() {
    let mesh = Mesh::new(0.0, 6.0, 20).unwrap();
    let (terms, pulses) = random(3, 0.1, mesh, 7);
    let gradient = |levels: &[usize]| {
        let states: Vec<_> = levels.iter().map(|&index| level(3, index)).collect();
        let mean = Expectation::new(matrix(&terms[1]), 2.0, mesh.nodes().collect()).unwrap();
        let objective = Objective::new(model(&terms), &states).unwrap().term(mean);
        let problem = Problem::new(pulses.clone(), vec![objective]).unwrap();
        let (evaluation, gradient) = problem.gradient(&problem.guess()).unwrap();
        [gradient, vec![evaluation.cost]].concat()
    };
    let levels = [0, 1, 2, 2, 1, 0, 0];
    let mut rest = gradient(&levels);
    levels.iter().for_each(|&index| kernels::axpy(-1.0 / 7.0, &gradient(&[index]), &mut rest));
    assert!(kernels::norm2(&rest).sqrt() < 1e-13);
}

#[test]
fn checkpoints_give_the_same_gradient_in_less_memory() {
    for (is_smooth, tolerance) in [(false, 0.0), (true, 1e-8)] {
        let whole = emitter(is_smooth, 203);
        let frugal = whole.clone().budget(Bytes(1e3));
        let [stored, remade] = [&whole, &frugal].map(|own| own.gradient(&own.guess()).unwrap().1);
        assert!(kernels::distance2(&stored, &remade).sqrt() <= tolerance);
        assert!(whole.memory().0 - frugal.memory().0 > 0.8 * (2 * 203 * 12 * 16) as f64);
    }
    let (terms, pulses) = random(5, 0.1, Mesh::new(0.0, 6.0, 103).unwrap(), 4);
    let problem = Problem::new(pulses, vec![swap(&terms)]).unwrap();
    let [stored, remade] = [1e9, 0.0].map(|bytes| {
        Optimiser::KROTOV.iterations(3).run(&problem.clone().budget(Bytes(bytes))).unwrap()
    });
    assert!(stored.history.len() == 4 && stored.parameters == remade.parameters);
}

#[test]
fn the_number_of_threads_changes_no_bit() {
    for problem in [emitter(false, 400), emitter(true, 100)] {
        let [one, three] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| Optimiser::GRAPE.iterations(3).run(&problem).unwrap())
        });
        assert!(one.history.len() == 4 && one.parameters == three.parameters);
    }
}

#[test]
fn the_gradient_of_a_cosine_series_has_order_four_in_the_interval() {
    let error = |intervals| {
        let propagator = Propagator::default().tolerance(1e-13).unwrap();
        let problem = emitter(true, intervals).propagator(propagator).unwrap();
        problem.check_gradient(&problem.guess()).unwrap()[0].error()
    };
    let order = (error(40) / error(80)).log2();
    assert!((order - 4.0).abs() < 0.2, "{order}");
}

/// The square of the first field's area, whose slope a `factor` other than 2 spoils.
struct Area {
    factor: f64,
}

impl Term for Area {
    fn name(&self) -> &str {
        "area"
    }

    fn cost(&self, course: &Course<'_>, slopes: &mut Slopes<'_>) -> Result<f64> {
        let area = course.mesh.step() * course.fields[0].iter().sum::<f64>();
        slopes.fields[0].fill(self.factor * area * course.mesh.step());
        Ok(area * area)
    }
}

fn with_area(factor: f64) -> Problem {
    let (terms, pulses) = random(2, 0.0, Mesh::new(0.0, 8.0, 30).unwrap(), 5);
    let objective = swap(&terms).term(Area { factor });
    Problem::new(pulses, vec![objective]).unwrap()
}

#[test]
fn a_users_term_is_optimised_and_a_fault_in_its_slope_is_found() {
    let optimum = Optimiser::GRAPE.goal(1e-12).run(&with_area(2.0)).unwrap();
    assert!(
        optimum.stop == Stop::Goal && optimum.parameters[..30].iter().sum::<f64>().abs() < 1e-5
    );

    let faulty = with_area(2.1);
    let checks = faulty.check_gradient(&faulty.guess()).unwrap();
    let wrong = checks.iter().filter(|check| check.error() > 1e-6);
    assert_eq!(wrong.map(|check| check.term.as_deref()).collect::<Vec<_>>(), [None, Some("area")]);
    assert_eq!(Optimiser::BFGS.run(&with_area(-20.0)).unwrap().stop, Stop::LineSearch);
    assert!(Optimiser::KROTOV.run(&faulty).is_err_and(|error| error.is_refusal()));
}

#[test]
fn a_callback_stops_every_optimiser_with_the_field_that_it_was_shown() {
    let (terms, pulses) = random(4, 0.0, Mesh::new(0.0, 8.0, 60).unwrap(), 6);
    let population = Expectation::new(matrix(&diagonal(&level(4, 3))), 1.0, Vec::new()).unwrap();
    let objective = Objective::new(model(&terms), &[level(4, 0)]).unwrap().term(population);
    for optimiser in Optimiser::ALL {
        let priced = |pulse: &Pulse| match optimiser {
            Optimiser::KROTOV => pulse.clone(),
            _ => pulse.clone().penalty(0.01).unwrap(),
        };
        let problem = Problem::new(pulses.iter().map(priced).collect(), vec![objective.clone()]);
        let (problem, mut shown) = (problem.unwrap(), Vec::new());
        let optimum = optimiser.run_with(&problem, &Default::default(), |row, parameters| {
            shown = parameters.to_vec();
            if row.number == 2 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        let Optimum { stop, parameters, evaluation, first, .. } = optimum.unwrap();
        assert!(stop == Stop::Interrupted && parameters == shown && evaluation.cost < first.cost);
        assert!((problem.evaluate(&shown).unwrap().cost - evaluation.cost).abs() < 1e-14);
    }
}

/// OC-12, from an independent implementation.
#[test]
fn one_slab_reflects_and_transmits_the_known_shares() {
    let shares = Absorber::scattering(&[Complex64::new(0.3, -0.5)], 2.0, 1.0);
    assert!((shares[0] - 0.1149885).abs() < 1e-7 && (shares[1] - 0.1188359).abs() < 1e-7);
}
