//! The operators along lines, in every instruction set, against full matrices.

use nalgebra::{DMatrix, DVector};
use propagant_core::{Complex64, kernels, simd};
use propagant_grid::{
    Action, Axis, Banded, Basis, Grid, Network, Nodes, Rotations, Spectral, Stencil, Sweeper,
};

fn noise(length: usize) -> Vec<Complex64> {
    (0..length)
        .map(|k| Complex64::new((k as f64).powi(2).sin(), (k as f64 + 0.3).powi(2).cos()))
        .collect()
}

fn differences() -> Vec<Axis> {
    let even = [Basis::Fd2, Basis::Fd4].into_iter().flat_map(|basis| {
        let axis = Axis::new(basis, 0.0, 5.0, 11).unwrap();
        [
            axis.clone(),
            axis.clone().with_nodes(Nodes::Closed),
            axis.clone().with_nodes(Nodes::Centred),
            axis.with_nodes(Nodes::Periodic).bloch(0.7).unwrap(),
        ]
    });
    even.chain([Axis::radial(0.5, 1.5, 11).unwrap().angular_momentum(1.0).unwrap()]).collect()
}

/// The grids in which `axis` comes alone, first and last, each with its index there.
fn placings(axis: &Axis) -> [(Grid, usize); 3] {
    let other = Axis::fourier(0.0, 1.0, 9).unwrap();
    [
        (vec![axis.clone()], 0),
        (vec![axis.clone(), other.clone()], 0),
        (vec![other, axis.clone()], 1),
    ]
    .map(|(axes, index)| (Grid::new(axes).unwrap(), index))
}

fn matrix(size: usize, add: impl Fn(&[Complex64], &mut [Complex64])) -> DMatrix<Complex64> {
    let mut matrix = DMatrix::zeros(size, size);
    for (column, image) in matrix.as_mut_slice().chunks_mut(size).enumerate() {
        add(&(0..size).map(|row| f64::from(row == column).into()).collect::<Vec<_>>(), image);
    }
    matrix
}

fn matrix_of(stencil: &Stencil, grid: &Grid) -> DMatrix<Complex64> {
    matrix(grid.points(), |x, y| {
        Stencil::accumulate(std::slice::from_ref(stencil), grid, Complex64::ONE, x, y)
    })
}

fn assert_sweep(
    grid: &Grid,
    axis: usize,
    expected: &DMatrix<Complex64>,
    sweep: impl Fn(&mut Sweeper, &mut [Complex64]),
) {
    for arch in simd::supported() {
        let mut state = noise(2 * grid.points());
        let exact = expected * DMatrix::from_column_slice(grid.points(), 2, &state);
        sweep(&mut Sweeper::with_arch(grid, 2, 0, arch), &mut state);
        assert!(
            kernels::distance2(&state, exact.as_slice()).sqrt() < 1e-12 * exact.norm(),
            "{:?} in {}",
            grid.axes()[axis],
            simd::name(arch)
        );
    }
}

#[test]
fn the_modes_of_each_difference_axis_diagonalise_its_stencil() {
    let long = [Nodes::Interior, Nodes::Centred]
        .map(|nodes| Axis::new(Basis::Fd4, 0.0, 5.0, 200).unwrap().with_nodes(nodes));
    for (grid, axis) in differences()
        .iter()
        .flat_map(placings)
        .chain(long.map(|axis| (Grid::new([axis]).unwrap(), 0)))
    {
        assert_sweep(
            &grid,
            axis,
            &matrix_of(&Stencil::new(&grid, axis, 1.0).unwrap(), &grid),
            |sweeper, state| {
                let mut spectral = Spectral::new(&grid, axis, sweeper).unwrap();
                spectral.set(Complex64::from);
                sweeper.sweep(axis, [Some(spectral.action())], state);
            },
        );
    }
}

#[test]
fn elimination_between_walls_gives_cayleys_form() {
    for (grid, axis) in
        differences().iter().filter(|axis| axis.phase().is_none()).flat_map(placings)
    {
        let stencil = Stencil::new(&grid, axis, 0.5).unwrap();
        let (half, one) = (
            matrix_of(&stencil, &grid) * Complex64::new(0.0, 0.15),
            DMatrix::identity(grid.points(), grid.points()),
        );
        let mut banded = Banded::new(&stencil, &[]);
        banded.set_cayley(0.3);
        assert_sweep(
            &grid,
            axis,
            &((&one + &half).try_inverse().unwrap() * (one - half)),
            |sweeper, state| sweeper.sweep(axis, [Some(Action::Operate(&banded))], state),
        );
    }
}

/// A group's matrix squares to a diagonal one, so its flow at two angles tells the matrix.
#[test]
fn the_groups_of_bonds_add_up_to_the_stencil_with_any_links() {
    for ((grid, axis), links) in differences()
        .iter()
        .flat_map(placings)
        .flat_map(|own| [None, Some(true), Some(false)].map(|links| (own.clone(), links)))
    {
        let mut stencil = Stencil::new(&grid, axis, 0.5).unwrap();
        for (distance, is_unimodular) in
            (1..=stencil.reach()).filter_map(|distance| Some((distance, links?)))
        {
            let values = noise(grid.points() + distance)
                .into_iter()
                .skip(distance)
                .map(|z| if is_unimodular { z / z.norm() } else { z });
            stencil
                .links(distance, grid.points(), is_unimodular)
                .iter_mut()
                .zip(values)
                .for_each(|(link, value)| *link = value);
        }
        let (groups, whole, tau) = (stencil.groups(), matrix_of(&stencil, &grid), 1e-9);
        let bonds = &whole - DMatrix::from_diagonal(&whole.diagonal());
        let turns: Vec<_> = (0..groups.len()).map(|group| (group, tau)).collect();
        for arch in simd::supported() {
            let (start, mut sweeper) =
                (DVector::from(noise(grid.points())), Sweeper::with_arch(&grid, 1, 0, arch));
            let mut state = start.clone();
            sweeper.sweep(
                axis,
                [Some(Action::Operate(&Rotations::new(&stencil, &groups, &turns)))],
                state.as_mut_slice(),
            );
            assert!(
                ((state - &start) / Complex64::new(0.0, -tau) - &bonds * &start).norm()
                    < 1e-5 * (&bonds * &start).norm(),
                "{:?}",
                grid.axes()[axis]
            );
        }
    }
}

#[test]
fn a_mesh_without_a_fine_subdomain_is_the_plain_one_and_any_mesh_is_hermitian() {
    let ring = Axis::new(Basis::Fd2, 0.0, 3.0, 4)
        .unwrap()
        .with_nodes(Nodes::Centred)
        .subdomains(2)
        .unwrap();
    let plain =
        Grid::new([ring.clone().bloch(0.7).unwrap(), ring.clone(), ring.bloch(0.0).unwrap()])
            .unwrap();
    let of = |grid: &Grid| {
        matrix(grid.points(), |x, y| {
            Network::new(grid, &[1.0, 2.0, 3.0]).unwrap().accumulate(Complex64::ONE, x, y)
        })
    };
    let whole: DMatrix<Complex64> = (0..3)
        .map(|axis| matrix_of(&Stencil::new(&plain, axis, axis as f64 + 1.0).unwrap(), &plain))
        .sum();
    let (coarse, field) =
        (plain.refined(&[]).unwrap(), |x: &[f64]| Complex64::new(x[0] * x[1], x[2]).exp());
    let [expected, found] = [(&plain, whole), (&coarse, of(&coarse))].map(|(grid, matrix)| {
        DVector::from(grid.tabulate(field)).dotc(&(matrix * DVector::from(grid.tabulate(field))))
    });
    assert!((found / expected - 1.0).norm() < 1e-13);
    let mesh = plain.refined(&[vec![0, 1, 0], vec![1, 1, 0]]).unwrap();
    let weighted = DMatrix::from_diagonal(&DVector::from_fn(mesh.points(), |point, _| {
        Complex64::from(mesh.weight(point))
    })) * of(&mesh);
    assert!((&weighted - weighted.adjoint()).norm() < 1e-13 * weighted.norm());
}

#[test]
fn each_spectral_axis_interpolates_a_function_of_its_own_and_keeps_its_norm_in_the_basis() {
    let even = |basis, nodes| Axis::new(basis, -8.0, 8.0, 64).unwrap().with_nodes(nodes);
    type Function = fn(f64) -> f64;
    let bell: Function = |x| x * (-x * x / 2.0).exp();
    let cases: [(Axis, Function); 7] = [
        (Axis::fourier(-8.0, 8.0, 63).unwrap().bloch(2.0).unwrap(), bell),
        (even(Basis::Sine, Nodes::Interior), bell),
        (even(Basis::Sine, Nodes::Centred), bell),
        (even(Basis::Sinc, Nodes::Closed), bell),
        (Axis::hermite(0.2, 0.9, 900).unwrap(), bell),
        (Axis::new(Basis::Legendre, -1.0, 1.0, 20).unwrap(), bell),
        (Axis::laguerre(0.4, 40).unwrap(), |x| x * (-x).exp()),
    ];
    for (axis, function) in cases {
        let grid = Grid::new([axis]).unwrap();
        let state = grid.tabulate(|x| Complex64::from(function(x[0])));
        assert!(
            (grid.interpolation(&[Some(vec![0.77])]).apply(&state)[0] - function(0.77)).norm()
                < 1e-11,
            "{:?}",
            grid.axes()[0].basis()
        );
        assert!(
            (kernels::norm2(&grid.coefficients().apply(&state)).sqrt()
                - grid.space(1).norm(&state))
            .abs()
                < 1e-11
        );
    }
}
