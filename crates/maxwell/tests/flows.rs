//! The fast kernels against the sparse matrix, and the structure that each method keeps, on random problems.

use propagant_composition::Scheme;
use propagant_core::{
    BoxedStepper, Complex64, Driver, Lehmer, Operator, Schedule, Signal, Span, State,
};
use propagant_maxwell::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

#[derive(Clone, Debug)]
struct Case {
    cells: Vec<usize>,
    walls: Vec<usize>,
    te: bool,
    /// Graded μ, a loss, poles, sources.
    extras: [bool; 4],
}

fn cases(closed: bool) -> impl Strategy<Value = Case> {
    let axes = prop::collection::vec((1usize..22, 0..if closed { 6usize } else { 9 }), 1..=3);
    (axes, any::<bool>(), any::<[bool; 4]>()).prop_map(move |(axes, te, mut extras)| {
        (extras[1], extras[3]) = (extras[1] && !closed, extras[3] && !closed);
        let least = |wall: usize| if matches!(wall, 4 | 5) { 1 } else { 6 };
        Case {
            cells: axes.iter().map(|axis| axis.0.max(least(axis.1))).collect(),
            walls: axes.iter().map(|axis| axis.1).collect(),
            te,
            extras,
        }
    })
}

fn problem(case: &Case) -> Maxwell {
    let layer = Wall::pml(0.23, Some(9.0));
    let axis = |(&cells, &wall): (&usize, &usize)| {
        let axis = Axis::new(-0.1, cells as f64 / 10.0 - 0.1);
        match wall {
            0 => axis,
            1 => axis.walls(Wall::Pmc, Wall::Pec),
            2 => axis.walls(Wall::Pec, Wall::Pmc),
            3 => axis.walls(Wall::Pmc, Wall::Pmc),
            4 => axis.walls(Wall::Periodic, Wall::Periodic),
            5 => axis.walls(Wall::Periodic, Wall::Periodic).bloch(1.3),
            6 => axis.walls(layer, layer),
            7 => axis.walls(Wall::Pmc, layer),
            _ => axis.walls(layer, Wall::Pmc),
        }
    };
    let axes: Vec<_> = case.cells.iter().zip(&case.walls).map(axis).collect();
    let grid =
        Grid::new(&axes, 10.0, if case.te { Polarization::Te } else { Polarization::Tm }).unwrap();
    let [magnetic, lossy, dispersive, driven] = case.extras;
    let mut medium = Material::dielectric(Property::from_fn(|[x, y, z]| 2.0 + x + y * z));
    let mut body = Material::anisotropic([3.0, 4.0, 5.0].map(Property::from));
    if magnetic {
        medium = medium.mu(Property::from_fn(|[x, y, _]| 1.5 + x * y));
    }
    // Where a loss meets a layer the two kernels differ at third order, so the body stays out of the layers.
    if lossy {
        body = body.conductivity(3.0).magnetic_conductivity(0.7);
    }
    if dispersive {
        let damping = if lossy { 0.3 } else { 0.0 };
        body = body
            .pole(Pole::drude(0.8, damping).unwrap())
            .pole(Pole::lorentz(1.1, damping, 0.5).unwrap());
    }
    let [min, max]: [Vec<f64>; 2] = [(0.19, -1.0), (0.21, 0.13)].map(|(layered, free)| {
        case.walls.iter().map(|&wall| if wall >= 6 { layered } else { free }).collect()
    });
    let mut builder = Maxwell::builder(&grid)
        .medium(medium)
        .shape(Shape::block(&min, &max).unwrap(), body)
        .smoothing(Smoothing::None);
    for (&component, speed) in grid.components().iter().zip(1..).filter(|_| driven) {
        let current = Current::new(component, Region::point(&[-0.03, -0.02, -0.04][..axes.len()]));
        builder =
            builder.source([current], Signal::new(move |t: f64| (f64::from(speed) * t).cos()));
    }
    let problem = builder.build().unwrap();
    let gauges = grid
        .components()
        .iter()
        .map(|&component| Gauge::new(&grid, component, Region::plane(0, -0.05)).unwrap());
    problem.monitored(gauges.map(|gauge| Monitor::spectrum(&gauge, &[0.4]))).unwrap()
}

fn noise(problem: &Maxwell) -> Fields {
    let (mut fields, mut random, grid) =
        (Fields::zeros(problem), Lehmer::new(7).unwrap(), problem.grid());
    for &component in grid.components() {
        fields
            .set(component, |_| {
                Complex64::new(
                    random.draw() - 0.5,
                    f64::from(grid.is_complex()) * (random.draw() - 0.5),
                )
            })
            .unwrap();
    }
    fields
}

fn advanced(
    mut stepper: BoxedStepper<'_, Fields>,
    mut fields: Fields,
    (start, end): (f64, f64),
    steps: u64,
) -> Fields {
    Driver::new()
        .run(&mut stepper, &Schedule::uniform(start, end, steps).unwrap(), &mut fields)
        .unwrap();
    fields
}

fn named(id: &str, problem: &Maxwell) -> BoxedStepper<'static, Fields> {
    let mut stepper =
        Solver::named(id).unwrap().stepper(problem, Span::new(0.0, 1.0).unwrap()).unwrap();
    stepper.set_tolerance(1e-13);
    stepper
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 60, rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_tiles_agree_with_the_flows_of_the_sparse_matrix(case in cases(false), fourth in any::<bool>()) {
        let (problem, scheme) = (problem(&case), Scheme::named(if fourth { "suzuki-4" } else { "strang" }).unwrap());
        let steps = if fourth { 6 } else { 27 };
        let [fast, plain] = [yee, plain_yee].map(|method| advanced(method(&problem, &scheme).unwrap(), noise(&problem), (0.0, 0.03 * steps as f64), steps));
        prop_assert!(plain.relative_distance(&fast) < 1e-13, "{}", plain.relative_distance(&fast));
        // With a loss or a layer, H between two steps is interpolated only to second order.
        let exact = problem.grid().components().iter().filter(|component| component.is_electric() || problem.is_closed() && !case.extras[3]);
        for monitor in 0..exact.count() {
            let [fast, plain] = [&fast, &plain].map(|fields| fields.spectrum(monitor, 0));
            prop_assert!(propagant_core::kernels::distance2(&fast, &plain) <= 1e-24 * propagant_core::kernels::norm2(&plain));
        }
    }

    #[test]
    fn the_matrix_free_operator_is_the_sparse_matrix_and_is_skew_within_its_bound(case in cases(true)) {
        let problem = problem(&case);
        let (x, unknowns, mut curl) = (noise(&problem), Unknowns::new(&problem).unwrap(), Curl::new(&problem).unwrap());
        let (mut matrix, mut product, mut expected) = (unknowns.system().matrix().clone(), x.values().to_vec(), x.clone());
        let [mut packed, mut image] = [(); 2].map(|()| vec![0.0; matrix.size()]);
        prop_assert!(case.extras[2] || matrix.size() == problem.grid().unknowns());
        unknowns.gather(&x, &mut packed);
        matrix.apply(1.0, &packed, 0.0, &mut image);
        unknowns.scatter(&image, &mut expected);
        curl.apply(1.0, x.values(), 0.0, &mut product);
        let (space, bound) = (curl.space(), problem.highest_frequency() * x.norm());
        prop_assert!(space.distance(&product, expected.values()) < 1e-14 * bound);
        prop_assert!(space.dot(&product, x.values()).abs() < 1e-14 * bound * x.norm() && space.norm(&product) <= bound);
        prop_assert!((space.norm(x.values()) / x.norm() - 1.0).abs() < 1e-12);
    }

    #[test]
    fn rotations_and_the_trapezoidal_rule_keep_the_energy_and_reverse_at_ten_times_the_yee_limit(case in cases(true), method in 0..3usize) {
        let (mut case, id) = (case, ["rot2", "rot4", "itr"][method]);
        case.cells.iter_mut().for_each(|cells| *cells = (*cells).min(9));
        let problem = problem(&case);
        let (start, end) = (noise(&problem), 5.0 * 20.0 / problem.highest_frequency());
        let there = advanced(named(id, &problem), start.clone(), (0.0, end), 5);
        prop_assert!((there.norm() / start.norm() - 1.0).abs() < 1e-12);
        prop_assert!(start.relative_distance(&advanced(named(id, &problem), there, (end, 0.0), 5)) < 1e-12);
    }

    #[test]
    fn each_method_converges_at_its_order_to_the_series_or_the_krylov_solution(case in cases(false), method in 0..6usize) {
        let (mut case, (id, order)) = (case, [("yee2", 2.0), ("yee4", 4.0), ("itr", 2.0), ("rot1", 1.0), ("rot2", 2.0), ("rot4", 4.0)][method]);
        case.cells.iter_mut().for_each(|cells| *cells = (*cells).min(8));
        if id.starts_with("rot") {
            case.extras[1] = false;
            case.walls.iter_mut().for_each(|wall| *wall %= 6);
        }
        let problem = problem(&case).monitored([]).unwrap();
        let exact = advanced(named(if problem.is_closed() { "chebyshev" } else { "arnoldi" }, &problem), noise(&problem), (0.0, 0.2), 1);
        let [coarse, fine] = [32, 64].map(|steps| exact.relative_distance(&advanced(named(id, &problem), noise(&problem), (0.0, 0.2), steps)));
        prop_assert!(coarse < 1e-11 || ((coarse / fine).log2() - order).abs() < 0.15, "{id}: {coarse:e}, {fine:e}");
    }
}

#[test]
fn any_number_of_threads_gives_the_same_bits_with_sources_and_monitors_on_every_cut() {
    for (cells, walls) in [
        (vec![44, 70, 40], vec![6, 6, 6]),
        (vec![40, 60, 30], vec![4, 4, 0]),
        (vec![30, 50, 20], vec![5, 3, 4]),
        (vec![300, 280], vec![4, 6]),
    ] {
        let problem = problem(&Case { cells, walls, te: false, extras: [false, true, true, true] });
        let run = |threads: usize| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| advanced(named("yee2", &problem), noise(&problem), (0.0, 2.0), 61))
        };
        let serial = run(1);
        for parallel in [2, 3, 5].map(run) {
            assert!(parallel.values() == serial.values() && parallel.norm() == serial.norm());
            assert_eq!(parallel.spectrum(2, 0), serial.spectrum(2, 0));
        }
        // Step by step there are no tiles.
        let (mut stepwise, mut stepper) = (noise(&problem), named("yee2", &problem));
        Driver::new()
            .batch(1)
            .run(&mut stepper, &Schedule::uniform(0.0, 2.0, 61).unwrap(), &mut stepwise)
            .unwrap();
        assert!(serial.relative_distance(&stepwise) < 1e-13);
    }
}

#[test]
fn fields_and_gauges_of_another_problem_are_refused() {
    let [small, large] = [6, 9].map(|cells| {
        problem(&Case { cells: vec![cells; 2], walls: vec![0; 2], te: false, extras: [false; 4] })
    });
    for id in ["yee2", "rot2", "chebyshev", "itr"] {
        let error = named(id, &small).step(0.0, 0.01, &mut Fields::zeros(&large)).unwrap_err();
        assert!(error.to_string().contains("another problem"), "{id}");
    }
    let gauge = Gauge::new(large.grid(), Component::Ez, Region::point(&[0.2, 0.2])).unwrap();
    assert!(small.monitored([Monitor::spectrum(&gauge, &[1.0])]).is_err());
}
