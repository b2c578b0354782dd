//! The fused sweeps against the plain reference, in every instruction set of this machine.

use propagant_core::{Complex64, kernels, simd};
use propagant_grid::{
    Action, Axis, Block, Field, Grid, Nodes, Operation, Snapshot, Sweeper, reference,
};
use proptest::prelude::*;

fn grid(shape: &[usize]) -> Grid {
    Grid::new(shape.iter().map(|&points| Axis::fourier(-1.0, 2.0, points).unwrap())).unwrap()
}

fn noise(length: usize) -> Vec<Complex64> {
    (0..length).map(|k| Complex64::cis((k * k) as f64) * (k as f64).sin()).collect()
}

fn factor(k: f64) -> Complex64 {
    Complex64::cis(0.3 * k) * (1.0 + 0.5 * k.sin())
}

/// Multiplies every component by a real field.
struct Scale(Snapshot);

impl Operation for Scale {
    fn apply(&self, mut block: Block<'_>) {
        let values = block.spare.each().next().unwrap();
        self.0.gather(block.window, values);
        for plane in block.state.each() {
            plane.iter_mut().zip(&*values).for_each(|(entry, value)| *entry *= value);
        }
    }
}

fn assert_close(found: &[Complex64], expected: &[Complex64], case: &str) {
    let error = (kernels::distance2(found, expected) / kernels::norm2(expected)).sqrt();
    assert!(error < 20.0 * f64::EPSILON, "{case}: {error:e}");
}

fn compare_with_reference(shape: &[usize], components: usize) {
    let (grid, start) = (grid(shape), noise(components * shape.iter().product::<usize>()));
    let wave = |x: &[f64]| x.iter().fold(0.0, |sum: f64, x| (sum + x).cos());
    let field = Field::from_fn(&grid, wave).unwrap()
        + Field::moving(&grid, |x, t| x[0] * t)
        + Field::uniform(3.0).unwrap();
    let mut scale = Scale(field.snapshot());
    scale.0.set(0.5, None).unwrap();
    let values = grid.tabulate(|x| wave(x) + x[0] * 0.5 + 3.0);
    for axis in 0..shape.len() {
        let mut once = start.clone();
        reference::multiply(&grid, axis, factor, &mut once);
        let mut twice: Vec<_> =
            once.iter().zip(values.iter().cycle()).map(|(z, value)| z * value).collect();
        reference::multiply(&grid, axis, factor, &mut twice);
        for arch in simd::supported() {
            let case = format!("{shape:?}, axis {axis}, {}", simd::name(arch));
            let mut sweeper = Sweeper::with_arch(&grid, components, 1, arch);
            let mut multiplier = sweeper.multiplier(axis);
            multiplier.set(factor);

            let mut state = start.clone();
            let multiply = Some(Action::Multiply(&multiplier));
            sweeper.sweep(
                axis,
                [multiply, None, Some(Action::Operate(&scale)), multiply],
                &mut state,
            );
            assert_close(&state, &twice, &case);

            let mut sum = start.clone();
            sweeper.accumulate(axis, Action::Multiply(&multiplier), &start, &mut sum);
            assert_close(
                &sum,
                &once.iter().zip(&start).map(|(a, b)| a + b).collect::<Vec<_>>(),
                &case,
            );

            // Parseval's theorem.
            let modes = sweeper.spectrum(axis, &start).into_iter().enumerate();
            let mean: Complex64 =
                modes.map(|(mode, share)| factor(grid.axes()[axis].wavenumber(mode)) * share).sum();
            let space = grid.space(components);
            assert!(
                (mean - space.dot(&start, &once)).norm() < 1e-13 * space.norm(&start).powi(2),
                "{case}"
            );
        }
    }
}

#[test]
fn every_radix_and_the_library_agree_with_the_reference() {
    for length in
        [2, 3, 4, 5, 6, 7, 8, 16, 32, 49, 64, 100, 121, 127, 128, 140, 384, 512, 1000, 2048]
    {
        compare_with_reference(&[length], 2);
        compare_with_reference(&[length, 40], 1);
        compare_with_reference(&[9, length], 2);
    }
}

#[test]
fn the_result_does_not_depend_on_the_number_of_threads() {
    let run = |threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let grid = grid(&[30, 28, 40]);
            let (mut sweeper, mut state) = (Sweeper::new(&grid, 1, 0), noise(grid.points()));
            for axis in 0..3 {
                let mut multiplier = sweeper.multiplier(axis);
                multiplier.set_chirp(0.1);
                sweeper.sweep(axis, [Some(Action::Multiply(&multiplier))], &mut state);
            }
            (sweeper.spectrum(1, &state), state)
        })
    };
    assert!(run(1) == run(2) && run(1) == run(5));
}

#[test]
fn nodes_lie_where_their_kind_says() {
    let nodes = |kind| Axis::fourier(0.0, 12.0, 3).unwrap().with_nodes(kind).nodes();
    assert_eq!(nodes(Nodes::Periodic), [0.0, 4.0, 8.0]);
    assert_eq!(nodes(Nodes::Centred), [2.0, 6.0, 10.0]);
    assert_eq!(nodes(Nodes::Interior), [3.0, 6.0, 9.0]);
    assert_eq!(nodes(Nodes::Closed), [0.0, 6.0, 12.0]);
}

#[test]
fn a_singularity_on_a_node_is_refused_with_its_place_despite_rounding() {
    let grid = Grid::new([Axis::fourier(-0.1, 0.2, 30).unwrap()]).unwrap();
    let error = Field::from_fn(&grid, |x| 1.0 / x[0]).err().unwrap();
    assert!(error.to_string().contains("not finite at x = 0;"), "{error}");
    let error =
        Field::moving(&grid, |x, t| (t - x[0]).sqrt()).snapshot().set(0.105, None).unwrap_err();
    assert!(error.to_string().contains("x = 0.11, t = 0.105"), "{error}");
}

#[test]
fn malformed_grids_are_refused() {
    assert!(Axis::fourier(1.0, 1.0, 8).is_err() && Axis::fourier(0.0, f64::NAN, 8).is_err());
    assert!(Axis::fourier(0.0, 1.0, 1).is_err() && Grid::new([]).is_err());
    let huge = Grid::new(vec![Axis::fourier(0.0, 1.0, 1 << 30).unwrap(); 3]);
    assert!(huge.unwrap_err().to_string().contains("memory"));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(4), ..ProptestConfig::with_cases(40) })]

    #[test]
    fn any_shape_agrees_with_the_reference(shape in prop::collection::vec(2..19usize, 1..=4), components in 1..=3usize) {
        compare_with_reference(&shape, components);
    }
}
