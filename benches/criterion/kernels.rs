//! The cost of the building blocks, for tuning: `cargo bench -p propagant-benches`.
#![allow(missing_docs, reason = "criterion's macros make undocumented items")]

use std::hint::black_box;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use propagant::formula::{Evaluator, Formula, Input, Scope};
use propagant::grid::{Action, Sweeper, reference};
use propagant::prelude::*;
use propagant::simd::vectorized;

fn grid(shape: &[usize]) -> Grid {
    Grid::new(shape.iter().map(|&points| Axis::fourier(-8.0, 8.0, points).unwrap())).unwrap()
}

fn packet(x: &[f64]) -> Complex64 {
    x.iter().map(|&x| Complex64::new(-x * x / 2.0, x).exp()).product()
}

fn strang_steps(criterion: &mut Criterion) {
    const STEPS: u64 = 16;
    let mut group = criterion.benchmark_group("strang");
    group.sample_size(10);
    let shapes: [(&[usize], usize); 9] = [
        (&[1024], 1),
        (&[128, 128], 1),
        (&[512, 512], 1),
        (&[384, 384], 1),
        (&[448, 448], 1),
        (&[100, 100, 100], 1),
        (&[128, 128, 128], 1),
        (&[256, 256], 2),
        (&[256, 256], 3),
    ];
    for (shape, surfaces) in shapes {
        let grid = grid(shape);
        let field = |slope: f64| {
            Field::from_fn(&grid, |x| slope * x[0] + x.iter().map(|x| x * x / 2.0).sum::<f64>())
                .unwrap()
        };
        let builder = Hamiltonian::builder(&grid).surfaces(surfaces).potential(field(0.0));
        let builder = (1..surfaces)
            .fold(builder, |builder, s| builder.coupling(s - 1, s, field(1.0), Field::default()));
        let hamiltonian = builder.build().unwrap();
        let mut psi = hamiltonian.state_from_fn(|_, x| packet(x)).unwrap();
        let mut stepper = Splitting::VTV.stepper(&hamiltonian, None).unwrap();
        group.throughput(Throughput::Elements(STEPS * psi.len() as u64));
        group.bench_function(format!("{shape:?} on {surfaces}"), |bencher| {
            bencher.iter(|| stepper.steps(0.0, 0.005, STEPS, &mut psi).unwrap());
        });
    }
}

fn sweeps(criterion: &mut Criterion) {
    let grid = grid(&[512, 512]);
    let (mut sweeper, mut psi) = (Sweeper::new(&grid, 1, 0), grid.tabulate(packet));
    let mut group = criterion.benchmark_group("sweep");
    group.throughput(Throughput::Elements(psi.len() as u64));
    for axis in 0..2 {
        let multiplier = sweeper.multiplier(axis);
        group.bench_function(format!("fused, axis {axis}"), |bencher| {
            bencher.iter(|| sweeper.sweep(axis, [Some(Action::Multiply(&multiplier))], &mut psi));
        });
        group.bench_function(format!("reference, axis {axis}"), |bencher| {
            bencher.iter(|| reference::multiply(&grid, axis, |_| Complex64::ONE, &mut psi));
        });
    }
}

fn formulas(criterion: &mut Criterion) {
    let formula =
        Formula::parse("x^2/2 + 3*exp(-(x - cos(t))^2)", &Scope::new(["x", "t"]).unwrap()).unwrap();
    let nodes = grid(&[4096]).axes()[0].nodes();
    let (mut evaluator, mut out) = (Evaluator::new(&formula), nodes.clone());
    let input = |variable| if variable == 0 { Input::Each(&nodes) } else { Input::Fixed(0.3) };
    let mut group = criterion.benchmark_group("formula");
    group.throughput(Throughput::Elements(nodes.len() as u64));
    group.bench_function("slices", |bencher| bencher.iter(|| evaluator.fill(input, &mut out)));
    group.bench_function("points", |bencher| {
        bencher.iter(|| nodes.iter().map(|&x| formula.real(&[x, 0.3])).sum::<f64>())
    });
}

/// What one core can do at best: the bytes of memory that it updates, and its fused multiply-adds.
fn limits(criterion: &mut Criterion) {
    const ROUNDS: u64 = 1 << 16;
    let mut group = criterion.benchmark_group("limit");
    let mut values = vec![1.0; 1 << 25];
    group.throughput(Throughput::Bytes(size_of_val(&values[..]) as u64));
    group.bench_function("memory", |bencher| {
        bencher.iter(|| {
            vectorized(
                #[inline(always)]
                || black_box(&mut values).iter_mut().for_each(|value| *value = next(*value)),
            )
        })
    });
    // These fit the registers, and are enough to hide the latency.
    let mut values = [1.0; 96];
    group.throughput(Throughput::Elements(ROUNDS * values.len() as u64));
    group.bench_function("arithmetic", |bencher| {
        bencher.iter(|| {
            values = vectorized(
                #[inline(always)]
                move || (0..ROUNDS).fold(values, |values, _| values.map(next)),
            );
            values
        })
    });
}

#[inline(always)]
fn next(value: f64) -> f64 {
    value.mul_add(0.5, 1.0)
}

criterion_group!(benches, limits, strang_steps, sweeps, formulas);
criterion_main!(benches);
