//! Properties of the pushers and of the fields, from Rust.

use propagant_composition::Scheme;
use propagant_core::{Driver, Invariant, Schedule, State};
use propagant_particles::*;
use proptest::prelude::*;

fn advanced(
    pusher: Pusher,
    field: &Field,
    start: &Ensemble,
    scheme: Option<&Scheme>,
    (from, to): (f64, f64),
    steps: u64,
) -> Ensemble {
    let (mut state, pusher) = (start.clone(), pusher.coupling(1.0).unwrap_or(pusher));
    let mut stepper = pusher.stepper(&Dynamics::new(field.clone()), start, scheme).unwrap();
    Driver::new()
        .run(&mut stepper, &Schedule::uniform(from, to, steps).unwrap(), &mut state)
        .unwrap();
    state
}

fn launched(pusher: Pusher, x: [f64; 3], u: [f64; 3]) -> Ensemble {
    if pusher.is_relativistic() {
        Ensemble::from_proper_velocities(vec![x], vec![u], 1.0)
    } else {
        Ensemble::new(vec![x], vec![u])
    }
    .unwrap()
}

/// Those that keep `invariant` and take a magnetic field.
fn keeping(invariant: Invariant) -> impl Strategy<Value = Pusher> {
    let fits = move |pusher: &Pusher| {
        pusher.method().keeps.contains(&invariant) && pusher.method().id != "velocity-verlet"
    };
    prop::sample::select(Pusher::ALL.into_iter().filter(fits).collect::<Vec<_>>())
}

fn trap() -> Field {
    Field::mirror(1.5, 2.0).unwrap()
        + Field::penning(0.5, 0.4, 1.0).unwrap()
        + Field::dipole([1.0, 2.0, 3.0], [0.0, 5.0, 1.0]).unwrap()
}

fn vector() -> impl Strategy<Value = [f64; 3]> {
    prop::array::uniform3(0.2..1.0f64)
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(7), ..ProptestConfig::with_cases(100) })]

    #[test]
    fn symmetric_pushers_return_to_their_start(pusher in keeping(Invariant::Reversibility), x in vector(), u in vector(), end in 0.1..2.0f64) {
        let start = launched(pusher, x, u);
        let there = advanced(pusher, &trap(), &start, None, (0.0, end), 10);
        prop_assert!(start.relative_distance(&advanced(pusher, &trap(), &there, None, (end, 0.0), 10)) < 1e-12);
    }

    #[test]
    fn a_magnetic_field_does_no_work(pusher in keeping(Invariant::Energy), x in vector(), u in vector(), end in 0.1..3.0f64) {
        let start = launched(pusher, x, u);
        let there = advanced(pusher, &Field::mirror(3.0, 2.0).unwrap(), &start, None, (0.0, end), 10);
        prop_assert!((there.kinetic_energy(0) / start.kinetic_energy(0) - 1.0).abs() < 1e-13);
    }

    #[test]
    fn a_composition_raises_every_symmetric_pusher_to_its_order(pusher in keeping(Invariant::Reversibility), x in vector(), u in vector()) {
        let (start, scheme) = (launched(pusher, x, u), Scheme::named("suzuki-4").unwrap());
        let [a, b, c] = [20, 40, 80].map(|steps| advanced(pusher, &trap(), &start, Some(&scheme), (0.0, 2.0), steps));
        let order = (a.distance(&b) / b.distance(&c)).log2();
        prop_assert!((order - 4.0).abs() < 0.2, "{order}");
    }

    #[test]
    fn the_built_in_fields_are_the_derivatives_of_their_potentials(x in vector()) {
        let (field, h) = (trap() + Field::uniform([0.3, -0.2, 0.1], [0.1, 0.2, 0.3]).unwrap(), 1e-5);
        let here = field.at(0.0, x);
        for axis in 0..3 {
            let [ahead, behind] = [h, -h].map(|step| field.at(0.0, [0, 1, 2].map(|own| x[own] + if own == axis { step } else { 0.0 })));
            prop_assert!(((behind.scalar - ahead.scalar) / (2.0 * h) - here.e[axis]).abs() < 1e-9);
            for row in 0..3 {
                prop_assert!(((ahead.vector[row] - behind.vector[row]) / (2.0 * h) - here.jacobian[row][axis]).abs() < 1e-9);
            }
            let (next, last) = ((axis + 1) % 3, (axis + 2) % 3);
            prop_assert!((here.jacobian[last][next] - here.jacobian[next][last] - here.b[axis]).abs() < 1e-14);
        }
    }
}

#[test]
fn the_inlined_vector_loop_agrees_with_the_general_one_and_with_single_particles() {
    let count = 301;
    let (positions, velocities) = (0..count)
        .map(f64::from)
        .map(|k| ([1.0 + k.sin() / 3.0, k.cos(), 0.1], [0.3, (2.0 * k).sin(), -0.2]))
        .unzip();
    let start = Ensemble::new(positions, velocities)
        .unwrap()
        .with_charges((0..count).map(|k| f64::from(k % 5) - 2.0).collect::<Vec<_>>())
        .unwrap();
    let dipole = Field::dipole([0.0, 1.0, 5.0], [0.0; 3]).unwrap();
    let (reference, also) = (dipole.clone(), dipole.clone());
    let inlined = advanced(Pusher::BORIS, &dipole, &start, None, (0.0, 1.0), 100);
    for field in [
        dipole.clone() + Field::from_fn(|_, _| [[0.0; 3]; 2]),
        Field::magnetic(move |x| reference.at(0.0, x).b),
        Field::from_potentials(
            |_| (0.0, [0.0; 3]),
            move |x| (also.at(0.0, x).vector, also.at(0.0, x).jacobian),
        ),
    ] {
        assert!(
            inlined.relative_distance(&advanced(
                Pusher::BORIS,
                &field,
                &start,
                None,
                (0.0, 1.0),
                100
            )) < 1e-13
        );
    }
    for index in [0, 127, 128, 300] {
        let alone = advanced(
            Pusher::SPREITER_WALTER,
            &dipole,
            &start.select(&[index]).unwrap(),
            None,
            (0.0, 1.0),
            100,
        );
        assert!(alone.relative_distance(&inlined.select(&[index]).unwrap()) < 1e-13);
    }
}

#[test]
fn a_processed_composition_treats_each_block_alone() {
    let scheme = propagant_composition::catalogue()
        .iter()
        .map(|set| &set.1)
        .find(|scheme| scheme.is_processed())
        .unwrap();
    let start = Ensemble::new(
        (0..200).map(|k| [f64::from(k) / 200.0, 0.0, 0.1]).collect(),
        vec![[0.3, 0.2, 0.1]; 200],
    )
    .unwrap();
    let exact = advanced(
        Pusher::BORIS,
        &trap(),
        &start,
        Scheme::named("kahan-li-8").ok().as_ref(),
        (0.0, 2.0),
        100,
    );
    assert!(
        exact.relative_distance(&advanced(
            Pusher::BORIS,
            &trap(),
            &start,
            Some(scheme),
            (0.0, 2.0),
            300
        )) < 1e-9
    );
}
