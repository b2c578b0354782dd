//! Two coupled oscillators, whose levels follow from their normal modes.

use propagant::conformance::Report;
use propagant::prelude::*;
use propagant::schrodinger::Eigensolver;

use crate::Result;

/// The order of a relaxation shows in the rate at which its fixed point decays.
pub fn verify(solver: &Eigensolver) -> Result<Report> {
    let grid = Grid::new([Axis::hermite(0.0, 1.0, 16)?, Axis::fourier(-6.5, 6.5, 24)?])?;
    let hamiltonian = Hamiltonian::builder(&grid)
        .potential(Field::from_fn(&grid, |x| {
            (x[0] * x[0] + x[1] * x[1] + 0.4 * x[0] * x[1]) / 2.0
        })?)
        .build()?;
    let (slow, fast, method) = (0.8f64.sqrt(), 1.2f64.sqrt(), solver.method());
    let (exact, mut report) =
        ([0.0, slow, fast].map(|quantum| slow.midpoint(fast) + quantum), Report::default());
    let solver = solver.clone().tolerance(1e-9);
    if let Some(order) = method.order {
        let bias = |step: f64| {
            solver
                .clone()
                .step(step)
                .solve(&hamiltonian, 1)
                .map(|levels| (levels.ratio_energies[0] - exact[0]).abs())
        };
        let observed = (bias(0.02)? / bias(0.01)?).log2();
        report.add("order", observed, (observed - f64::from(order)).abs() < 0.2);
    }
    let count = if solver.admits(&hamiltonian, 3).is_ok() { 3 } else { 1 };
    let is_biased = matches!(method.id, "itime-factored" | "itime-split");
    let levels = if is_biased { solver.step(0.005).tolerance(1e-6) } else { solver }
        .solve(&hamiltonian, count)?;
    let error = levels
        .energies
        .iter()
        .zip(exact)
        .map(|(found, exact)| (found - exact).abs())
        .fold(0.0, f64::max);
    report.add("levels", error, error < if is_biased { 1e-3 } else { 1e-10 });
    Ok(report)
}
