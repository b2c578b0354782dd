//! How the energies depend on the step of a relaxation, and on the method.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use propagant::schrodinger::{Eigensolver, Levels};

use super::Bound;
use crate::Study;
use crate::compare::{Comparison, Contender};
use crate::failure::{Failure, Result};
use crate::plan::Monitor;

/// The largest difference of the energies, relative to the largest of them.
fn distance(levels: &Levels, other: &Levels) -> f64 {
    let size = other.energies.iter().fold(f64::MIN_POSITIVE, |size, energy| energy.abs().max(size));
    levels
        .energies
        .iter()
        .zip(&other.energies)
        .map(|(a, b)| (a - b).abs() / size)
        .fold(0.0, f64::max)
}

impl Bound {
    pub(super) fn halve(&self, count: usize, monitor: Monitor<'_>) -> Result<Study> {
        let (hamiltonian, solver) = &self.stages[self.stages.len() - 1];
        if !solver.relaxes() {
            return Err(Failure::refusal(
                format!("`{}` has no step to halve", solver.method().id),
                "refine the grid with --grid",
            ));
        }
        let (mut coarse, mut study) = (
            self.solve(&self.stages, monitor)?,
            Study { method: solver.method().id.into(), levels: Vec::new() },
        );
        let plain =
            self.rivals.iter().find(|rival| rival.method() == solver.method()).unwrap_or(solver);
        for _ in 0..count {
            let finer = plain
                .clone()
                .step(coarse.0.step.unwrap_or(1.0) / 2.0)
                .starting_from(coarse.0.states.clone());
            let fine = self.solve(&[(hamiltonian.clone(), finer)], monitor)?;
            study.push(hamiltonian.grid().shape(), coarse.1, distance(&coarse.0, &fine.0));
            coarse = fine;
        }
        Ok(study)
    }

    pub(super) fn race(
        &self,
        tolerances: &[f64],
        patience: Option<Duration>,
        monitor: Monitor<'_>,
    ) -> Result<Comparison> {
        let mut run = |solver: &Eigensolver, tolerance: f64, patience: Duration| {
            let started = Instant::now();
            self.solve(
                &[(self.hamiltonian().clone(), solver.clone().tolerance(tolerance))],
                &mut |progress| {
                    if started.elapsed() > patience {
                        ControlFlow::Break(())
                    } else {
                        monitor(progress)
                    }
                },
            )
        };
        let rivals: Vec<_> = self
            .rivals
            .iter()
            .filter(|rival| rival.admits(self.hamiltonian(), self.count).is_ok())
            .collect();
        let (exact, outcome) = run(rivals[0], 1e-11, Duration::MAX)?;
        let patience = patience.unwrap_or((5 * outcome.elapsed).max(Duration::from_secs(1)));
        let contender = |rival: &&Eigensolver| Contender {
            method: rival.method().id.into(),
            chosen: rival.method() == self.stages[0].1.method(),
            runs: tolerances
                .iter()
                .map_while(|&tolerance| run(rival, tolerance, patience).ok())
                .map(|(levels, outcome)| (distance(&levels, &exact), outcome))
                .collect(),
        };
        Ok(Comparison::ranked(
            (rivals[0].method().id.into(), exact.error),
            rivals.iter().map(contender).collect(),
        ))
    }
}
