//! The workshop's tools and local control, each against something known by analysis.

use propagant::Split;
use propagant::composition::workshop::{Demand, Pairs, Search, order_conditions};
use propagant::conformance::Report;
use propagant::prelude::*;
use propagant_scenario::gallery;

use super::spin;
use crate::Result;

pub fn verify(id: &str) -> Result<Report> {
    let (set, mut report) = (Scheme::named("yoshida-6a")?, Report::default());
    let mut weights = set.weights().ok_or("it is a composition")?.to_vec();
    let exact = weights.clone();
    // This keeps the symmetry and the sum.
    [(0, 1e-6), (6, 1e-6), (3, -2e-6)]
        .into_iter()
        .for_each(|(index, change)| weights[index] += change);
    let disturbed = Scheme::from_weights(&weights, None)?;
    let mut tell_apart = |size: &dyn Fn(&Scheme) -> Result<f64>| -> Result<()> {
        let [own, other] = [size(&set)?, size(&disturbed)?];
        report.add("true set", own, own < 1e-12);
        report.add("disturbed set", other, other > 1e-8);
        Ok(())
    };
    match id {
        "word-residual" => tell_apart(&|scheme| {
            Ok(scheme.residuals(6).iter().map(|residual| residual.largest).fold(0.0, f64::max))
        })?,
        "order-conditions" => tell_apart(&|scheme| {
            Ok(order_conditions(scheme)?
                .iter()
                .filter(|own| own.order <= 6)
                .map(|own| own.value.abs())
                .fold(0.0, f64::max))
        })?,
        // Ten steps of seven stages of Strang's three flows merge into 2·70 + 1.
        "prune-splitting" => {
            let mut stepper = Composer::new(spin::flows(), &set)?;
            stepper.steps(0.0, 0.1, 10, &mut [Complex64::ONE, Complex64::ZERO])?;
            let between = stepper.split().parts() as u64 - 1;
            let excess = stepper.work().exponentials.abs_diff(140 * between + 1);
            report.add("excess flows", excess as f64, excess == 0);
        }
        // Yoshida (1990) has three roots, of which A is the best.
        "formula-search" => {
            let roots = Search::new(6)?.starts(300).run()?.roots;
            let best =
                roots.first().and_then(|root| root.scheme.weights()).ok_or("no root was found")?;
            let distance = propagant::kernels::distance2(best, &exact).sqrt();
            report.add("best root", distance, distance < 1e-13 && roots.len() == 3);
        }
        // For σx and σz, Strang's step errs by ‖4σz/24 - 4σx/12‖h³ = √5·h³/6.
        "formula-select" => {
            let [x, z] = [[0.0, 1.0, 1.0, 0.0], [1.0, 0.0, 0.0, -1.0]]
                .map(|entries| entries.map(Complex64::from));
            let offers =
                Demand::new(10.0, 1e-6, 2)?.offers(&[&Scheme::strang()], &Pairs::one(&x, &z)?)?;
            let error = (offers[0].steps / (10.0 * (5f64.sqrt() / 6.0 * 1e7).sqrt()) - 1.0).abs();
            report.add("steps", error, error < 1e-4);
        }
        // The field can only raise the energy.
        "local-control" => {
            let record =
                gallery::example("retinal")?.set("time={end=32,samples=17}")?.plan()?.run()?;
            let (_, energies) = record
                .series
                .iter()
                .find(|series| series.0 == "energy")
                .ok_or("there is no energy")?;
            let gain = energies[energies.len() - 1] / energies[0] - 1.0;
            report.add("gain", gain, gain > 1e-4 && energies.is_sorted());
        }
        _ => return Err(format!("`{id}` has no check").into()),
    }
    Ok(report)
}
