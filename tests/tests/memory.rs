//! What a run allocates. This file has one test, since the allocator is shared by all threads.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering::Relaxed;

use propagant::prelude::*;
use propagant_scenario::Scenario;

use self::counting::{CALLS, LIVE, PEAK};

mod counting;

const CONDENSATE: &str = include_str!("../../benches/workloads/w1-3d.toml");

fn scenario(changes: &[&str]) -> Scenario {
    changes.iter().fold(Scenario::from_text("case", CONDENSATE), |scenario, change| {
        scenario.set(change).unwrap()
    })
}

/// The allocations of a whole run with this many steps.
fn calls(changes: &[&str], steps: u32) -> usize {
    let plan = scenario(changes)
        .set("time.samples=2")
        .unwrap()
        .set(&format!("time.steps={steps}"))
        .unwrap()
        .plan()
        .unwrap();
    let mut last = 0;
    let before = CALLS.load(Relaxed);
    let monitor = |_| {
        last = CALLS.load(Relaxed);
        ControlFlow::Continue(())
    };
    plan.run_with(monitor).unwrap();
    last - before
}

/// What a long Chebyshev step needs beside the matrix and the state.
fn vectors_of_chebyshev() -> f64 {
    let size = 50_000;
    let hops = (1..size).flat_map(|k| [(k, k - 1, 1.0), (k - 1, k, 1.0)]);
    let matrix = Matrix::from_entries(size, hops).unwrap().scaled(Complex64::I);
    let (mut u, before) = (Vector::from(vec![Complex64::ONE; size]), LIVE.load(Relaxed));
    PEAK.store(before, Relaxed);
    Solver::new(Constant(matrix), Exponential::chebyshev())
        .unwrap()
        .step(0.0, 50.0, &mut u)
        .unwrap();
    (PEAK.load(Relaxed) - before) as f64 / (16 * size) as f64
}

#[test]
fn steps_allocate_nothing_and_runs_keep_few_states() {
    rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap().install(|| {
        let plan = scenario(&["time.steps=2"]).plan().unwrap();
        plan.run().unwrap();
        let (peak, state) = (PEAK.load(Relaxed) as f64, 16.0 * 128f64.powi(3));
        assert!(peak < 3.0 * state, "{} states", peak / state);
        assert!(
            (1.0..1.6).contains(&(plan.outline().unwrap().memory.0 / peak)),
            "the estimate is safe and close"
        );

        assert!(vectors_of_chebyshev() < 4.0);

        let small = ["grid.x.points=28", "grid.y.points=32", "grid.z.points=20"];
        for case in [
            &[][..],
            &["hamiltonian.nonlinearity=0", "method.composition=morales-8-processed"],
            &[
                "hamiltonian.potential=\"x*sin(t) + exp(-(x - t)^2)*cos(y)\"",
                "hamiltonian.absorber=\"z^2\"",
            ],
            &["time.end=0.01", "method.name=dop853"],
            &["time.end=0.01", "method.name=semi-global", "method.degree=6"],
            &[
                "initial.psi=[1, 0, 0]",
                "hamiltonian.potential=[[0, \"x*t\", 0], [\"x*t\", 0, 1], [0, 1, \"y\"]]",
            ],
        ] {
            let changes = [&small, case].concat();
            calls(&changes, 1);
            assert_eq!(calls(&changes, 2), calls(&changes, 12), "{case:?}");
        }
    });
}
