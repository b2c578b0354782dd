//! Maxwell's equations in a small metal box with a graded medium and a line current.
//!
//! The references come from the dense matrix: its exponential with two more rows that make the sine, its
//! inverse, and its eigenvalues. The methods without a matrix share nothing with it but the materials.

use std::f64::consts::TAU;

use propagant::conformance::{Report, Suite};
use propagant::kernels::{distance2, norm2};
use propagant::linalg::nalgebra::{DMatrix, DVector};
use propagant::maxwell::*;
use propagant::polynomial::forced::Wave;
use propagant::{Complex64, Need, Span, State};

use crate::Result;

const END: f64 = 2.5;
const FREQUENCY: f64 = 0.9;

/// Only a problem that is neither `driven` nor `open` keeps its energy.
fn problem(driven: bool, open: bool) -> propagant::Result<Maxwell> {
    let wall = if open { Wall::pml(0.4, Some(4.0)) } else { Wall::Pmc };
    let grid = Grid::new(
        &[Axis::new(0.0, 1.6).walls(Wall::Pec, wall), Axis::new(0.0, 1.0)],
        5.0,
        Polarization::Tm,
    )?;
    let medium = Material::dielectric(Property::from_fn(|[x, y, _]| 2.0 + x * y))
        .mu(Property::from_fn(|[x, ..]| 1.0 + x / 2.0));
    let builder = Maxwell::builder(&grid).medium(medium);
    let source = driven.then_some(Current::new(Component::Ez, Region::point(&[0.4, 0.4])));
    source
        .into_iter()
        .try_fold(builder, |builder, current| {
            Wave::sine(FREQUENCY).map(|wave| builder.source([current], wave))
        })?
        .build()
}

fn dense(unknowns: &Unknowns) -> DMatrix<f64> {
    let matrix = unknowns.system().matrix();
    let mut dense = DMatrix::zeros(matrix.size(), matrix.size());
    matrix.entries().for_each(|(row, column, value)| dense[(row, column)] += value);
    dense
}

fn suite(problem: &Maxwell) -> Result<Suite<'static, Fields>> {
    let (unknowns, mut initial) = (Unknowns::new(problem)?, Fields::zeros(problem));
    initial.set(Component::Ez, |[x, y, _]| (x * y * (1.0 - y)).into())?;
    let size = unknowns.system().matrix().size();
    let (mut whole, mut start) =
        (dense(&unknowns).resize(size + 2, size + 2, 0.0), DVector::zeros(size + 2));
    whole.view_mut((0, size), (size, 1)).copy_from_slice(&unknowns.shape());
    (whole[(size, size + 1)], whole[(size + 1, size)], start[size + 1]) =
        (TAU * FREQUENCY, -TAU * FREQUENCY, 1.0);
    unknowns.gather(&initial, start.as_mut_slice());
    let mut exact = initial.clone();
    unknowns.scatter(((whole * END).exp() * start).as_slice(), &mut exact);
    Ok(Suite::new(Span::new(0.0, END)?, initial, exact).energy(|fields| fields.norm().powi(2)))
}

pub fn verify(solver: &Solver) -> Result<Report> {
    let (method, span, mut report) = (solver.method(), Span::new(0.0, END)?, Report::default());
    let driven = problem(true, !method.needs.contains(&Need::Hermitian))?;
    match solver.task() {
        Task::Steady => {
            let (unknowns, frequencies) = (Unknowns::new(&driven)?, [FREQUENCY, 0.901, 1.3]);
            let (matrix, source, mut error) = (
                dense(&unknowns).map(Complex64::from),
                DVector::from_vec(unknowns.shape()).map(Complex64::from),
                0.0f64,
            );
            solver.steady()?.solve(
                unknowns.system(),
                unknowns.shape(),
                &frequencies,
                1e-11,
                |index, phasors| {
                    let shifted = DMatrix::from_diagonal_element(
                        source.len(),
                        source.len(),
                        Complex64::new(0.0, TAU * frequencies[index]),
                    ) - &matrix;
                    let exact = shifted.lu().solve(&source).expect("the layer damps every mode");
                    error =
                        error.max((distance2(exact.as_slice(), phasors) / norm2(phasors)).sqrt());
                    Ok(())
                },
            )?;
            report.add("accuracy", error, error < 1e-9);
        }
        Task::Density => {
            let (closed, mut sampling) = (problem(false, false)?, solver.sampling(100.0)?);
            sampling.draws = 400;
            let density = DensityOfStates::new(&closed, &sampling, &Default::default(), |_| {
                std::ops::ControlFlow::Continue(())
            })?;
            let values = dense(&Unknowns::new(&closed)?).complex_eigenvalues();
            let exact =
                values.iter().filter(|value| (0.1..1.0).contains(&(value.im / TAU))).count() as f64;
            let error = (density.modes(0.1, 1.0) / exact - 1.0).abs();
            report.add("count", error, error < 0.04);
        }
        _ => {
            report =
                suite(&driven)?.check(&method.keeps(&[]), &mut solver.stepper(&driven, span)?)?;
            if !method.keeps.is_empty() {
                let closed = problem(false, false)?;
                report.checks.extend(
                    suite(&closed)?
                        .invariants(&method, &mut solver.stepper(&closed, span)?, Some(20))?
                        .checks,
                );
            }
        }
    }
    Ok(report)
}
