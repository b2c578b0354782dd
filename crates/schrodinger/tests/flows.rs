//! The fused flows against plain ones, and the invariants of the splittings.

use propagant_composition::{Composer, Scheme};
use propagant_core::{
    Complex64, Driver, Flows, Generator, Operator, Schedule, Signal, Span, Split, Stage, State,
    Stepper, Vector, kernels,
};
use propagant_grid::{Axis, Field, Grid, reference};
use propagant_schrodinger::{
    Hamiltonian, HamiltonianBuilder, Meter, Schrodinger, SplitOperator, Splitting, WaveFunction,
};
use proptest::prelude::*;

fn grid(shape: &[usize]) -> Grid {
    Grid::new(shape.iter().map(|&points| Axis::fourier(-4.0, 4.0, points).unwrap())).unwrap()
}

fn wave(grid: &Grid, seed: usize) -> Field {
    Field::from_fn(grid, |x| x.iter().fold(seed as f64, |sum, x| 2.0 * (sum + x).sin())).unwrap()
}

fn bump(grid: &Grid, height: f64) -> Field {
    Field::from_fn(grid, |x| height * x[0].max(0.0).powi(2)).unwrap()
}

/// Every pair of surfaces coupled by a complex, driven field.
fn coupled(grid: &Grid, surfaces: usize) -> HamiltonianBuilder {
    let mut builder = Hamiltonian::builder(grid).surfaces(surfaces).hbar(0.7);
    for a in 0..surfaces {
        builder = builder.potential_on(a, wave(grid, a));
        for b in 0..a {
            builder = builder.coupling(
                a,
                b,
                wave(grid, a + 3 * b + 1),
                wave(grid, 7 * a + b).times(&Signal::new(f64::cos)),
            );
        }
    }
    builder
}

fn packet(hamiltonian: &Hamiltonian) -> WaveFunction {
    let value = |surface, x: &[f64]| {
        x.iter().map(|x| Complex64::new(-x * x / 2.0, x + surface as f64).exp()).product()
    };
    hamiltonian.state_from_fn(value).unwrap()
}

#[test]
fn fused_sweeps_equal_plain_flows_in_one_to_four_dimensions() {
    for shape in [&[50][..], &[16, 21], &[12, 7, 16], &[6, 8, 5, 9]] {
        let grid = grid(shape);
        let masses = &[1.0, 2.0, 0.5, 3.0][..shape.len()];
        let potential = |x: &[f64], t: f64| (x.iter().sum::<f64>() - t).cos();
        let builder = Hamiltonian::builder(&grid)
            .mass(masses)
            .hbar(0.7)
            .potential(Field::moving(&grid, potential));
        let hamiltonian = builder.nonlinearity(Field::uniform(0.3).unwrap()).build().unwrap();
        let drift = |_t: f64, h: f64, psi: &mut WaveFunction| {
            for (axis, mass) in masses.iter().enumerate() {
                reference::multiply(
                    &grid,
                    axis,
                    |k| Complex64::cis(-h * 0.7 * k * k / (2.0 * mass)),
                    psi,
                );
            }
        };
        let kick = |t: f64, h: f64, psi: &mut WaveFunction| {
            for (psi, v) in psi.iter_mut().zip(grid.tabulate(|x| potential(x, t))) {
                *psi *= Complex64::cis(-h * (v + 0.3 * psi.norm_sqr()) / 0.7);
            }
        };
        let scheme = Scheme::named("triple-jump-4").unwrap();
        for (splitting, parts) in [(Splitting::VTV, [1, 0]), (Splitting::TVT, [0, 1])] {
            let (mut fused, mut plain) = (packet(&hamiltonian), packet(&hamiltonian));
            splitting
                .stepper(&hamiltonian, Some(&scheme))
                .unwrap()
                .steps(0.2, 0.1, 3, &mut fused)
                .unwrap();
            Composer::nested(Flows::new(drift).and(kick), &scheme, &parts)
                .unwrap()
                .steps(0.2, 0.1, 3, &mut plain)
                .unwrap();
            assert!(fused.relative_distance(&plain) < 1e-14, "{shape:?}");
        }
    }
}

/// The classical Runge-Kutta rule on the generator, frozen at `t`: a method that shares no kernel
/// with the flows.
fn runge_kutta(
    hamiltonian: &Hamiltonian,
    t: f64,
    duration: f64,
    steps: u32,
    psi: &mut WaveFunction,
) {
    let (mut generator, h) = (Schrodinger::new(hamiltonian), duration / f64::from(steps));
    for _ in 0..steps {
        let (start, mut slope) = (psi.clone(), Vector::zeros(psi.space()));
        for (reach, weight) in [(0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)] {
            let mut probe = start.clone();
            kernels::axpy((reach * h).into(), &slope, &mut probe);
            generator.derivative(t, &probe, &mut slope).unwrap();
            kernels::axpy((weight * h / 6.0).into(), &slope, psi);
        }
    }
}

#[test]
fn the_potential_flow_is_exact_for_any_surfaces_losses_and_interaction() {
    let grid = grid(&[11]);
    let g = || Field::uniform(0.8).unwrap();
    let uncoupled = Hamiltonian::builder(&grid).surfaces(2).potential(wave(&grid, 1));
    for (case, builder) in [
        uncoupled.absorber_on(1, bump(&grid, 0.1)).nonlinearity(g()),
        coupled(&grid, 2),
        coupled(&grid, 2).absorber(bump(&grid, 0.1)).nonlinearity(g()),
        coupled(&grid, 2).absorber_on(0, bump(&grid, 0.3)),
        coupled(&grid, 3).absorber(bump(&grid, 0.1)).nonlinearity(g()),
        coupled(&grid, 5).absorber_on(3, bump(&grid, 0.1)),
    ]
    .into_iter()
    .enumerate()
    {
        let hamiltonian = builder.mass(&[1e300]).build().unwrap();
        // The long flow goes through scaling and squaring.
        for (duration, steps) in [(0.05, 200), (2.0, 12_000)] {
            let (mut flowed, mut integrated) = (packet(&hamiltonian), packet(&hamiltonian));
            let mut stage = [Stage::new(SplitOperator::POTENTIAL, 0.4, duration)].into_iter();
            SplitOperator::new(&hamiltonian).unwrap().advance(&mut stage, &mut flowed).unwrap();
            runge_kutta(&hamiltonian, 0.4, duration, steps, &mut integrated);
            assert!(flowed.relative_distance(&integrated) < 1e-11, "case {case} for {duration}");
        }
    }
}

#[test]
fn the_generator_has_the_energy_adjoint_bounds_and_difference_of_its_hamiltonian() {
    let grid = grid(&[12, 10]);
    let hamiltonian =
        coupled(&grid, 3).mass(&[1.0, 2.0]).absorber_on(1, bump(&grid, 0.2)).build().unwrap();
    let (psi, mut generator) = (packet(&hamiltonian), Schrodinger::new(&hamiltonian));
    let (one, zero) = (Complex64::ONE, Complex64::ZERO);
    let [mut once, mut twice, mut parts] = [(); 3].map(|()| Vector::zeros(psi.space()));
    generator.derivative(0.3, &psi, &mut once).unwrap();
    let energy = Meter::new(&hamiltonian).read(0.3, &psi).unwrap().energy;
    assert!((-0.7 * psi.dot(&once).im / energy - 1.0).abs() < 1e-13);

    generator.apply_adjoint(one, &once, zero, &mut twice).unwrap();
    assert!((psi.dot(&twice) / once.dot(&once) - 1.0).norm() < 1e-13);

    // Power iteration finds the top of the spectrum.
    for _ in 0..300 {
        generator.apply(one, &twice.clone().normalized().unwrap(), zero, &mut twice);
    }
    for bounds in [generator.bounds(), generator.bounds_over(Span::new(0.0, 1.0).unwrap())] {
        assert!(
            bounds.is_none_or(|bounds| (1.0..1.6).contains(&(-bounds.im().0 / twice.norm()))),
            "{bounds:?}"
        );
    }
    assert!(generator.bounds().is_some());

    generator.freeze(2.0, &psi).unwrap();
    generator.difference(0.3, &psi, &mut parts).unwrap();
    generator.apply(one, &psi, one, &mut parts);
    assert!(once.relative_distance(&parts) < 1e-14);
}

#[test]
fn a_strang_step_costs_one_kinetic_flow_and_one_potential_flow() {
    let hamiltonian = coupled(&grid(&[8, 8]), 2).build().unwrap();
    let (mut stepper, schedule) =
        (Splitting::VTV.stepper(&hamiltonian, None).unwrap(), Schedule::uniform(0.0, 1.0, 40));
    let work = Driver::new()
        .run(&mut stepper, &schedule.unwrap(), &mut packet(&hamiltonian))
        .unwrap()
        .work;
    assert_eq!((work.steps, work.applications, work.exponentials), (40, 40, 81));
}

#[test]
fn bad_problems_are_refused_by_their_cause() {
    let (grid, other) = (grid(&[8]), grid(&[9]));
    let builder = || Hamiltonian::builder(&grid);
    let lossy = builder().absorber(bump(&grid, 1.0)).build().unwrap();
    let swinging =
        builder().absorber(bump(&grid, 1.0).times(&Signal::new(f64::cos))).build().unwrap();
    let suzuki = Scheme::named("suzuki-4").unwrap();
    let rkn = Scheme::named("blanes-moan-rkn-6b").unwrap();
    let run = |hamiltonian, end| {
        let mut stepper = Splitting::VTV.stepper(hamiltonian, None).unwrap();
        Driver::new()
            .run(&mut stepper, &Schedule::uniform(0.0, end, 8).unwrap(), &mut packet(hamiltonian))
            .err()
    };
    for (error, words) in [
        (builder().mass(&[0.0]).build().err(), "mass cannot be 0"),
        (builder().mass(&[1.0, 2.0]).build().err(), "size of mass"),
        (builder().potential_on(1, wave(&grid, 0)).build().err(), "counted from 0"),
        (builder().potential(wave(&other, 0)).build().err(), "another grid"),
        (builder().absorber(bump(&grid, -1.0)).build().err(), "amplifies"),
        (run(&swinging, 4.0), "t = 2"),
        (run(&lossy, -1.0), "backwards"),
        (lossy.state(vec![Complex64::ZERO; 8]).err(), "zero"),
        (lossy.state(vec![Complex64::ONE; 16]).err(), "size of the state"),
        (lossy.state(vec![f64::NAN.into(); 8]).err(), "not finite at x = -4"),
        (Splitting::VTV.stepper(&lossy, Some(&suzuki)).err(), "negative stages"),
        (Splitting::TV.stepper(&builder().build().unwrap(), Some(&suzuki)).err(), "not symmetric"),
        (
            Splitting::VTV.stepper(&coupled(&grid, 2).build().unwrap(), Some(&rkn)).err(),
            "coupled surfaces",
        ),
    ] {
        assert!(
            error.as_ref().is_some_and(|e| e.is_refusal() && e.to_string().contains(words)),
            "{words}: {error:?}"
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(5), ..ProptestConfig::with_cases(48) })]

    #[test]
    fn strang_steps_are_unitary_reversible_and_of_order_two(
        shape in prop::collection::vec(3..17usize, 1..=3), surfaces in 1..=4usize, g in -1.0..1.0f64, h in 0.05..0.5f64,
    ) {
        let hamiltonian = coupled(&grid(&shape), surfaces).nonlinearity(Field::uniform(g).unwrap()).build().unwrap();
        let (start, mut stepper) = (packet(&hamiltonian), Splitting::VTV.stepper(&hamiltonian, None).unwrap());
        let mut psi = start.clone();
        stepper.steps(0.0, h, 4, &mut psi).unwrap();
        prop_assert!((psi.norm() / start.norm() - 1.0).abs() < 1e-13);
        stepper.steps(4.0 * h, -h, 4, &mut psi).unwrap();
        prop_assert!(start.relative_distance(&psi) < 1e-12);

        let [a, b, c] = [8, 16, 32].map(|steps| {
            let mut psi = start.clone();
            stepper.steps(0.0, 0.2 * h / steps as f64, steps, &mut psi).unwrap();
            psi
        });
        prop_assert!(((a.distance(&b) / b.distance(&c)).log2() - 2.0).abs() < 0.05);
    }
}
