//! The invariants of every splitting and of the generator, on random products of axes.

use propagant_core::{Complex64, Generator, Operator, Signal, Span, State, Stepper, Vector};
use propagant_grid::{Axis, Basis, Field, Grid, Nodes};
use propagant_linalg::irregular;
use propagant_schrodinger::{Hamiltonian, Schrodinger, Splitting, VectorPotential};
use proptest::prelude::*;

/// The first six kinds take a vector potential.
fn axis(kind: usize, points: usize) -> Axis {
    let even = |basis| Axis::new(basis, -3.0, 3.0, points).unwrap();
    match kind {
        0 => Ok(even(Basis::Fd2)),
        1 => even(Basis::Fd4).with_nodes(Nodes::Centred).subdomains(2),
        2 => even(Basis::Fd2).with_nodes(Nodes::Periodic).bloch(0.4),
        3 => even(Basis::Fd4).with_nodes(Nodes::Periodic).subdomains(2),
        4 => Ok(even(Basis::Fourier)),
        5 => even(Basis::Fourier).bloch(-1.0),
        6 => Ok(even(Basis::Sine)),
        7 => Ok(even(Basis::Sinc)),
        8 => Ok(even(Basis::Hermite)),
        9 => Axis::new(Basis::Legendre, -1.0, 1.0, points),
        10 => Axis::laguerre(3.0, points),
        _ => Axis::radial(0.2, 1.0, points),
    }
    .unwrap()
}

/// With a field, each of its components depends on the time and on the other coordinates.
fn hamiltonian(axes: &[(usize, usize)], link_phases: Option<bool>) -> Hamiltonian {
    let grid = Grid::new(axes.iter().map(|&(kind, points)| axis(kind, points))).unwrap();
    let wave = |grid: &Grid, but: usize| {
        Field::from_fn(grid, |x| {
            x.iter().enumerate().filter(|own| own.0 != but).fold(0.5, |sum, (_, x)| (sum + x).sin())
        })
        .map(|field| field.times(&Signal::new(f64::cos)))
    };
    let builder = Hamiltonian::builder(&grid)
        .hbar(0.7)
        .mass(&[1.3])
        .surfaces(2)
        .potential_on(1, wave(&grid, 9).unwrap())
        .coupling(0, 1, Field::uniform(0.3).unwrap(), Field::default());
    let field = link_phases.map(|link_phases| {
        VectorPotential::sample(&grid, link_phases, |axis, grid| {
            if axes[axis].0 < 6 { wave(grid, axis) } else { Ok(Field::default()) }
        })
        .unwrap()
    });
    field
        .into_iter()
        .fold(builder, |builder, field| builder.vector_potential(field))
        .build()
        .unwrap()
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(5), ..ProptestConfig::with_cases(96) })]

    #[test]
    fn every_splitting_that_takes_a_grid_is_unitary_reversible_and_of_order_two(axes in prop::collection::vec((0..12usize, 5..10usize), 1..=3), link_phases: Option<bool>) {
        let hamiltonian = hamiltonian(&axes, link_phases);
        let start = hamiltonian.state(irregular(hamiltonian.space().dimension())).unwrap();
        let (mut generator, mut slope) = (Schrodinger::new(&hamiltonian), start.clone());
        let steppers: Vec<_> = [Splitting::VTV, Splitting::ALTERNATING, Splitting::CAYLEY, Splitting::BONDS, Splitting::REAL_SPACE].iter().filter_map(|splitting| splitting.stepper(&hamiltonian, None).ok()).collect();
        prop_assert!(!steppers.is_empty());
        for mut stepper in steppers {
            let mut psi = start.clone();
            stepper.steps(0.0, 0.3, 4, &mut psi).unwrap();
            prop_assert!((psi.norm() / start.norm() - 1.0).abs() < 1e-12);
            stepper.steps(1.2, -0.3, 4, &mut psi).unwrap();
            prop_assert!(start.relative_distance(&psi) < 1e-11);
            // The defect in the implicit midpoint rule, which is of order two as well.
            let [coarse, fine] = [2e-3, 1e-3].map(|h| {
                let mut psi = start.clone();
                stepper.step(1.0, h, &mut psi).unwrap();
                let mean: Vec<_> = psi.iter().zip(start.iter()).map(|(a, b)| (a + b) / 2.0).collect();
                generator.derivative(1.0 + h / 2.0, &mean, &mut slope).unwrap();
                propagant_core::kernels::axpy((-h).into(), &slope, &mut psi);
                start.distance(&psi)
            });
            prop_assert!(((coarse / fine).log2() - 3.0).abs() < 0.1, "{coarse} {fine}");
        }
    }

    #[test]
    fn the_generator_is_skew_lies_within_its_bounds_and_knows_its_change(axes in prop::collection::vec((0..12usize, 5..10usize), 1..=3), link_phases: Option<bool>) {
        let hamiltonian = hamiltonian(&axes, link_phases);
        let (mut generator, mut x) = (Schrodinger::new(&hamiltonian), hamiltonian.state(irregular(hamiltonian.space().dimension())).unwrap());
        let [mut y, mut z] = [(); 2].map(|()| Vector::zeros(x.space()));
        generator.derivative(0.9, &x, &mut z).unwrap();
        generator.freeze(0.2, &x).unwrap();
        generator.difference(0.9, &x, &mut y).unwrap();
        generator.apply(Complex64::ONE, &x, Complex64::ONE, &mut y);
        prop_assert!(z.relative_distance(&y) < 1e-13 && x.dot(&z).re.abs() < 1e-13 * x.norm() * z.norm());
        prop_assert!(generator.bounds_over(Span::new(0.0, 1.0).unwrap()).is_none());
        let bounds = generator.bounds().unwrap();
        for _ in 0..60 {
            y.copy_from_slice(&x);
            generator.apply(Complex64::ONE, &x, -bounds.centre(), &mut y);
            prop_assert!(y.norm() <= bounds.radius() * x.norm() * (1.0 + 1e-12));
            x = y.clone().normalized().unwrap();
        }
    }
}
