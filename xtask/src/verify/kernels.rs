//! Short-time kernels on oscillators, whose propagators are known. The grid is refined with the step, since a kernel must stay wider than a cell.

use std::f64::consts::{PI, TAU};
use std::ops::ControlFlow;

use propagant::conformance::{ORDER_SLACK, Report};
use propagant::grid::Nodes;
use propagant::kernel::fokker_planck::{Discretisation, Equation, Gradient};
use propagant::kernel::{Draws, Function, Kernel, Purpose, SingleStep, System};
use propagant::prelude::*;
use propagant::{Progress, kernels};

use crate::Result;

fn go_on(_: Progress) -> ControlFlow<()> {
    ControlFlow::Continue(())
}

fn line(low: f64, high: f64, points: f64) -> Result<Grid> {
    Ok(Grid::new([Axis::fourier(low, high, points.ceil() as usize)?.with_nodes(Nodes::Centred)])?)
}

fn oscillator() -> System {
    System::new(1).potential(Function::of_place(|x| x[0].powi(2) / 2.0))
}

/// Mehler's formula.
fn exact(omega: f64, t: f64, a: f64, b: f64) -> f64 {
    let (sinh, cosh) = ((omega * t).sinh(), (omega * t).cosh());
    (omega / (TAU * sinh)).sqrt()
        * (omega * (2.0 * a * b - (a * a + b * b) * cosh) / (2.0 * sinh)).exp()
}

/// Adds the order that `error` shows when its argument goes from 1 to 2.
fn add_order(report: &mut Report, claimed: u32, error: impl Fn(f64) -> Result<f64>) -> Result<()> {
    let observed = (error(1.0)? / error(2.0)?).abs().log2();
    report.add("order", observed, (observed - f64::from(claimed)).abs() <= ORDER_SLACK);
    Ok(())
}

/// A series is tried at the levels 1 to 4.
fn at_levels(kernel: &Kernel) -> Vec<(Kernel, u32)> {
    kernel.method().order.map_or_else(
        || (1..=4).map(|level| (kernel.level(level), level)).collect(),
        |order| vec![(*kernel, order)],
    )
}

/// A coherent state, and for a series in imaginary time the ground state in a magnetic field.
pub fn kernel(kernel: &Kernel) -> Result<Report> {
    let (mut report, system, z) = (
        Report::default(),
        oscillator(),
        if kernel.is_real_time() { Complex64::I } else { Complex64::ONE },
    );
    let coherent = |t: f64, x: f64| {
        let alpha = (-z * t).exp();
        (-x * x / 2.0 + alpha * x - alpha * alpha / 4.0 - z * t / 2.0).exp()
    };
    for (kernel, order) in at_levels(kernel) {
        add_order(&mut report, order, |fineness| {
            let grid = line(
                -8.5,
                8.5,
                if kernel.is_real_time() { 850.0 * fineness } else { 100.0 * f64::sqrt(fineness) },
            )?;
            let mut state = Vector::from(grid.tabulate(|x| coherent(0.0, x[0])));
            Driver::new().run(
                &mut kernel.stepper(&system, &grid)?,
                &Schedule::uniform(0.0, 0.5, 8 * fineness as u64)?,
                &mut state,
            )?;
            Ok(state.relative_distance(&grid.tabulate(|x| coherent(0.5, x[0])).into()))
        })?;
    }
    if *kernel == Kernel::EFFECTIVE_ACTION {
        let well =
            System::new(2).potential(Function::of_place(|x| (x[0].powi(2) + x[1].powi(2)) / 2.0));
        let system = well.vector_potential([
            Function::of_place(|x| -&x[1] / 2.0),
            Function::of_place(|x| &x[0] / 2.0),
        ]);
        add_order(&mut report, 4, |fineness| {
            let axis = Axis::fourier(-5.0, 5.0, (28.0 * f64::sqrt(fineness)).ceil() as usize)?;
            Ok(kernel
                .level(4)
                .levels(
                    &system,
                    &Grid::new([axis.clone().named("x"), axis.named("y")])?,
                    Some(0.2 / fineness),
                    1,
                )?
                .energies[0]
                - 1.25f64.sqrt())
        })?;
    }
    Ok(report)
}

pub fn purpose(purpose: Purpose) -> Result<Report> {
    let (mut report, system) = (Report::default(), oscillator());
    for level in [1, 2, 4] {
        let kernel = Kernel::EFFECTIVE_ACTION.level(level);
        match purpose {
            Purpose::Levels => add_order(&mut report, level, |fineness| {
                Ok(kernel
                    .levels(
                        &system,
                        &line(-8.0, 8.0, 120.0 * fineness.sqrt())?,
                        Some(0.05 / fineness),
                        1,
                    )?
                    .energies[0]
                    - 0.5)
            })?,
            // One slice errs by one power more than many.
            Purpose::Diagonal => add_order(&mut report, level + 1, |fineness| {
                let (grid, beta) = (line(-6.0, 6.0, 61.0)?, 0.02 / fineness);
                let thermal =
                    kernel.thermal(&system, &grid, Span::new(0.0, beta)?, 1, &mut go_on)?;
                Ok((thermal.density[40] * thermal.partition_function
                    / exact(1.0, beta, grid.coordinate(0, 40), grid.coordinate(0, 40)))
                .ln())
            })?,
            // The sum over a grid has the same error from the slices, and none from chance.
            _ => {
                let (ends, span) = ([&[0.0][..], &[1.0]], Span::new(0.0, 1.0)?);
                let (sample, sum) = (
                    kernel.sample(&system, ends, span, 3, Draws::new(20_000, 7), &mut go_on)?,
                    kernel.sliced_amplitude(
                        &system,
                        &line(-6.0, 6.0, 60.0)?,
                        ends,
                        span,
                        3,
                        &mut go_on,
                    )?,
                );
                let distance = (sample.value - sum.value).norm() / sample.standard_error;
                report.add(
                    "standard errors",
                    distance,
                    distance < 4.0 && sample.standard_error < 1e-3,
                );
            }
        }
    }
    Ok(report)
}

/// Two coupled oscillators. A step of second order errs by the third power of its length, over a chord that shrinks with its root.
pub fn single_step(step: &SingleStep) -> Result<Report> {
    let mut report = Report::default();
    let rates = [0.6f64, 1.4];
    let modes = |x: [f64; 2]| [(x[0] - x[1]) / 2f64.sqrt(), (x[0] + x[1]) / 2f64.sqrt()];
    add_order(&mut report, 3, |fineness| {
        let (t, to) = (0.04 / fineness, [0.9, 0.3]);
        let (from, axis) =
            ([0.9 - 0.3 * t.sqrt(), 0.3], Axis::fourier(-3.0, 3.0, 40 + 40 * fineness as usize)?);
        let (grid, [a, b]) =
            (Grid::new([axis.clone().named("x"), axis.named("y")])?, [from, to].map(modes));
        if step.method() != SingleStep::GLOBAL_SERIES.method() {
            let system = System::new(2).potential(Function::of_place(|x| {
                (x[0].powi(2) + x[1].powi(2)) / 2.0 + 0.4 * &x[0] * &x[1]
            }));
            let found = step.plan(&system, Some(&grid))?.amplitudes(t, &from, &[to.into()])?[0];
            return Ok((found
                / (0..2)
                    .map(|mode| exact(rates[mode].sqrt(), t, a[mode], b[mode]))
                    .product::<f64>())
            .ln());
        }
        let equation = Equation::new(
            &grid,
            [
                Function::of_place(|x| -&x[0] - 0.4 * &x[1]),
                Function::of_place(|x| -&x[1] - 0.4 * &x[0]),
            ],
            [0.5],
        )?;
        let found = equation.value_at(&to, &Gradient::new(step, &equation, &from)?.density(t)?)?;
        Ok((found
            / (0..2)
                .map(|mode| {
                    normal(
                        b[mode] - a[mode] * (-rates[mode] * t).exp(),
                        -(-2.0 * rates[mode] * t).exp_m1() / (2.0 * rates[mode]),
                    )
                })
                .product::<f64>())
        .ln())
    })?;
    report.checks.iter_mut().for_each(|check| check.measured -= 1.0);
    Ok(report)
}

fn normal(x: f64, variance: f64) -> f64 {
    (-x * x / (2.0 * variance)).exp() / (TAU * variance).sqrt()
}

/// `sinh` of an Ornstein-Uhlenbeck process, or a steady state in a quartic well.
pub fn scheme(scheme: &Discretisation) -> Result<Report> {
    let (mut report, id) = (Report::default(), scheme.method().id);
    let (drifts, least) = (std::cell::Cell::new(0.0f64), std::cell::Cell::new(0.0f64));
    add_order(&mut report, scheme.method().order.unwrap_or(0), |fineness| {
        let points = if scheme.is_kernel() { 260.0 * fineness.sqrt() } else { 260.0 * fineness };
        let (grid, drift, diffusion, exact): (_, _, _, fn(f64, f64) -> f64) = match id {
            "fp-radial" => (
                line(0.0, 7.0, points)?,
                Function::of_place(|v| 1.0 / &v[0] - v[0].powi(3) / 4.0),
                0.5.into(),
                |_, v| v * v * (-v.powi(4) / 8.0).exp(),
            ),
            "fp-moment-fix" => (
                line(-6.0, 6.0, points)?,
                Function::of_place(|x| -x[0].powi(3)),
                1.0.into(),
                |_, x| (-x.powi(4) / 4.0).exp(),
            ),
            _ => (
                line(-9.0, 9.0, points)?,
                Function::of_place(|x| 0.2 * &x[0] - x[0].asinh() * (1.0 + x[0].powi(2)).sqrt()),
                Function::of_place(|x| 0.2 * (1.0 + x[0].powi(2))),
                |t, x| {
                    normal(x.asinh() - 0.5 * (-t).exp(), 0.2 - 0.1 * (-2.0 * t).exp())
                        / x.hypot(1.0)
                },
            ),
        };
        let (equation, schedule) = (
            Equation::new(&grid, [drift], [diffusion])?,
            Schedule::uniform(0.0, PI / 4.0, 32 * fineness as u64)?,
        );
        let mut density = equation.density(grid.tabulate(|x| exact(0.0, x[0])))?;
        let mass = equation.mass(&density);
        Driver::new().run(
            &mut scheme.stepper(&equation, &density, schedule.span())?,
            &schedule,
            &mut density,
        )?;
        drifts.set(drifts.get().max((equation.mass(&density) / mass - 1.0).abs()));
        least.set(density.iter().copied().fold(least.get(), f64::min));
        let exact = grid.tabulate(|x| exact(schedule.span().end(), x[0]));
        Ok((kernels::distance2(&density, &exact) / kernels::norm2(&exact)).sqrt())
    })?;
    if id != "fp-postpoint" {
        report.add("mass", drifts.get(), drifts.get() < 1e-12);
    }
    if scheme.is_kernel() {
        report.add("negative part", -least.get(), least.get() >= 0.0);
    }
    Ok(report)
}
