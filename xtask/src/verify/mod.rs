//! Holds every registered method to its declared order and invariants.

mod cavity;
mod kernels;
mod ladder;
mod levels;
mod orbit;
mod packets;
mod regimes;
mod ring;
mod spin;
mod steering;
mod tools;
mod wave;

use std::path::PathBuf;
use std::process::Command;

use propagant::composition::Composer;
use propagant::conformance::Report;
use propagant::linalg::System;
use propagant::record::{Chart, Figure, Record};
use propagant::schrodinger::Splitting;
use propagant::{Complex64, Invariant, Method, Need, Setting, Settings, Solver, Stepper};
use propagant_scenario::{Recipe, registry};
use rayon::prelude::*;

use self::ladder::Ladder;
use self::ring::Ring;
use crate::Result;

#[derive(clap::Args)]
pub struct Options {
    /// Only the methods with this text in a name or in their family
    filter: Option<String>,
    /// Then run the slow acceptance cases too
    #[arg(long)]
    slow: bool,
    /// Write a page with each method's errors against its steps
    #[arg(long, value_name = "FILE")]
    plots: Option<PathBuf>,
}

pub fn run(options: &Options) -> Result<()> {
    let filter = options.filter.as_deref().unwrap_or_default();
    let matches = |(method, recipe): &&(Method, Recipe)| {
        method.names().chain([recipe.family()]).any(|name| name.contains(filter))
    };
    let chosen: Vec<_> = registry().iter().filter(matches).collect();
    if chosen.is_empty() {
        return Err(format!("no method matches `{filter}`; `propagant methods` lists them").into());
    }
    let reports: Vec<_> =
        chosen.par_iter().map(|(method, recipe)| verify(method, recipe)).collect();
    println!("{:<24} {:>5}  {:<7} measured", "method", "order", "verdict");
    let (mut failed, mut charts) = (0, Vec::new());
    for ((method, recipe), report) in chosen.iter().zip(reports) {
        let passed = report.as_ref().is_ok_and(Report::passed);
        failed += usize::from(!passed);
        if let Ok(report) = &report {
            plot(method, recipe.family(), report, &mut charts);
        }
        let order = method.order.map_or("-".into(), |order| order.to_string());
        let measured = report.map_or_else(|error| error.to_string(), |report| report.to_string());
        println!(
            "{:<24} {order:>5}  {:<7} {measured}",
            method.id,
            if passed { "ok" } else { "MISS" }
        );
    }
    println!("{} passed, {failed} failed", chosen.len() - failed);
    if let Some(path) = &options.plots {
        let mut record = Record::default();
        (record.title, record.description) = ("Convergence".into(), "The relative error of each method on its reference problem, down to where rounding begins.".into());
        record.figures = charts.into_iter().map(Figure::Chart).collect();
        std::fs::write(path, propagant_report::page(&record))?;
    }
    if failed > 0 {
        return Err("some methods miss their claims".into());
    }
    if options.slow { run_slow_cases() } else { Ok(()) }
}

/// Runs the conformance suite on the reference problem that suits the method.
fn verify(method: &Method, recipe: &Recipe) -> Result<Report> {
    Ok(match recipe {
        Recipe::Splitting(splitting) => {
            let mut report = Report::default();
            for hamiltonian in wave::problems(splitting)? {
                let own = wave::suite_of(&hamiltonian)?
                    .check(method, &mut splitting.stepper(&hamiltonian, None)?)?;
                report.checks.extend(own.checks);
                report.convergence = own.convergence;
            }
            // Feedback is nonlinear, and so keeps no inner products.
            let (controlled, claim) = (
                wave::controlled()?,
                match method.order {
                    _ if *splitting == Splitting::EXPLICIT_TVT => {
                        method.order(1).keeps(&[Invariant::Norm])
                    }
                    Some(1) => method.keeps(&[Invariant::Norm]),
                    _ => method.keeps(&[Invariant::Norm, Invariant::Reversibility]),
                },
            );
            report.checks.extend(
                wave::suite_of(&controlled)?
                    .check(&claim, &mut splitting.stepper(&controlled, None)?)?
                    .checks,
            );
            worst_of_each(report)
        }
        Recipe::Composition(scheme) if method.needs.contains(&Need::Nystrom) => wave::suite()
            .check(
                method,
                &mut Splitting::for_scheme(scheme).stepper(&wave::hamiltonian(), Some(scheme))?,
            )?,
        Recipe::Composition(scheme) => {
            let ladder = Ladder::for_order(method.order.unwrap_or(0));
            let mut report = ladder
                .suite()
                .check(&method.keeps(&[]), &mut Composer::new(ladder.flows(), scheme)?)?;
            let kept = spin::suite(|spinor| spinor).invariants(
                method,
                &mut Composer::new(spin::flows(), scheme)?,
                Some(20),
            )?;
            report.checks.extend(kept.checks);
            report
        }
        Recipe::Maxwell(solver) => cavity::verify(solver)?,
        Recipe::Particles(pusher) => orbit::verify(pusher)?,
        Recipe::Eigensolver(solver) => levels::verify(solver)?,
        Recipe::Control(optimiser) => steering::optimiser(*optimiser)?,
        Recipe::Part("control") => steering::part(method.id)?,
        Recipe::Part(_) => tools::verify(method.id)?,
        Recipe::Wavepacket(propagation) => packets::propagation(propagation)?,
        Recipe::Interpolation(interpolator) => packets::interpolator(interpolator)?,
        Recipe::Kernel(kernel) => kernels::kernel(kernel)?,
        Recipe::Paths(purpose) => kernels::purpose(*purpose)?,
        Recipe::SingleStep(step) => kernels::single_step(step)?,
        Recipe::FokkerPlanck(scheme) => kernels::scheme(scheme)?,
        Recipe::Stepping(integrator) if method.needs.contains(&Need::Regime) => {
            regimes::verify(integrator)?
        }
        _ => {
            let integrator = recipe
                .integrator()
                .ok_or(format!("the family `{}` has no reference problem", recipe.family()))?;
            let mut settings = Settings::default();
            settings.insert("period", Setting::Number(spin::PERIOD));
            let plan = |system: System<Complex64>| {
                Solver::boxed(Box::new(system), (integrator.build)(&settings)?)
            };
            let (mut stepper, suite) = if method.needs.contains(&Need::Static) {
                let ring = Ring::for_method(method);
                (plan(ring.system()?)?, ring.suite())
            } else if method.order.is_some() && plan(spin::system()?)?.order() != method.order {
                // It has its full order only for a constant Hamiltonian.
                let ring = Ring::for_method(&method.needs(&[Need::Hermitian, Need::Homogeneous]));
                (plan(ring.system()?)?, ring.suite())
            } else {
                // A norm that changes with every step lets an order show only over a short time.
                let end = if method.order == Some(1) && method.keeps.is_empty() {
                    2.0
                } else {
                    spin::END
                };
                (plan(spin::system()?)?, spin::suite_until(end, |spinor| spinor.to_vec().into()))
            };
            let others: Vec<_> =
                method.keeps.iter().copied().filter(|&kept| kept != Invariant::Energy).collect();
            let mut report = suite.check(&method.keeps(others.leak()), &mut stepper)?;
            if method.keeps.contains(&Invariant::Energy) {
                report
                    .checks
                    .extend(spin::energy_check(method, (integrator.build)(&settings)?)?.checks);
            }
            report
        }
    })
}

/// Adds its errors to a chart of its family and order that still has room.
fn plot(method: &Method, family: &str, report: &Report, charts: &mut Vec<Chart>) {
    let Some(order) = method.order.filter(|_| !report.convergence.is_empty()) else { return };
    let title = format!("{family}, order {order}");
    let index = charts
        .iter()
        .position(|chart| chart.title == title && chart.curves.len() < 8)
        .unwrap_or_else(|| {
            charts.push(Chart::new(title, "steps"));
            charts.len() - 1
        });
    charts[index].logarithmic = true;
    charts[index].curves.push((
        method.id.into(),
        report
            .convergence
            .iter()
            .filter(|run| run.1 < 1.0)
            .map(|&(steps, error)| (steps as f64, error))
            .collect(),
    ));
}

/// One check of each name: one that failed, or else the first.
fn worst_of_each(mut report: Report) -> Report {
    let mut seen = std::collections::HashSet::new();
    report.checks.sort_by_key(|check| check.passed);
    report.checks.retain(|check| seen.insert(check.name.clone()));
    report
}

fn run_slow_cases() -> Result<()> {
    let mut cargo = Command::new(std::env::var("CARGO").unwrap_or("cargo".into()));
    cargo.current_dir(crate::workspace()).args([
        "test",
        "--workspace",
        "--tests",
        "--",
        "--ignored",
        "--nocapture",
    ]);
    if cargo.status()?.success() { Ok(()) } else { Err("a slow case failed".into()) }
}

#[cfg(test)]
mod tests {
    use propagant::composition::Scheme;

    use super::*;

    #[test]
    fn every_registered_method_keeps_its_claims() {
        let page = tempfile::NamedTempFile::new().unwrap();
        run(&Options { filter: None, slow: false, plots: Some(page.path().into()) }).unwrap();
        assert!(std::fs::read_to_string(page).unwrap().contains("composition, order 8"));
    }

    #[test]
    fn a_method_with_one_weight_disturbed_fails() {
        for name in ["suzuki-4", "kahan-li-8", "sofroniou-spaletta-10"] {
            let Ok((method, Recipe::Composition(scheme))) = registry().find(name) else {
                panic!("{name}")
            };
            let mut weights = scheme.weights().unwrap().to_vec();
            weights[1] += 1e-5;
            // Rescaled, it still covers the step, and only the order can give it away.
            let weights: Vec<_> = weights.iter().map(|weight| weight / (1.0 + 1e-5)).collect();
            let disturbed = Recipe::Composition(Scheme::from_weights(&weights, None).unwrap());
            let order = verify(method, &disturbed).unwrap().checks.remove(0);
            assert!(
                !order.passed && order.measured < f64::from(scheme.order()) - 1.0,
                "{name}: {order:?}"
            );
        }
    }
}
