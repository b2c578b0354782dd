//! The density of states.

use std::time::Instant;

use propagant::checkpoint::Keeper;
use propagant::maxwell::{DensityOfStates, Sampling};
use propagant::record::Record;

use super::read::observe::Quantity;
use super::{Setup, spectra};
use crate::failure::Result;
use crate::plan::Monitor;

/// The chart has this many points if the file lists no frequencies.
const CHARTED: u32 = 600;

pub fn run(
    setup: &Setup,
    sampling: &Sampling,
    monitor: Monitor<'_>,
    keeper: &Keeper,
    record: &mut Record,
) -> Result<()> {
    let started = Instant::now();
    let density = DensityOfStates::new(&setup.problem, sampling, keeper, monitor)
        .map_err(|error| setup.blame(error))?;
    (record.outcome.work, record.outcome.elapsed) = (density.work, started.elapsed());
    record.results.push(("static_modes".into(), density.static_modes.into()));
    for observable in &setup.observables {
        if let Quantity::Modes((low, high)) = observable.quantity {
            record.results.push((observable.name.clone(), density.modes(low, high).into()));
        }
    }
    let highest = setup.problem.highest_frequency() / std::f64::consts::TAU;
    let all: Vec<f64> =
        (0..=CHARTED).map(|k| 1.05 * highest * f64::from(k) / f64::from(CHARTED)).collect();
    let frequencies = setup.spectrum.frequencies.as_deref().unwrap_or(&all);
    let values: Vec<f64> = frequencies.iter().map(|&frequency| density.at(frequency)).collect();
    record.results.extend([
        ("frequencies".into(), frequencies.iter().copied().collect()),
        ("dos".into(), values.iter().copied().collect()),
    ]);
    record.figures.extend(spectra::chart(
        "Density of states, without the static fields",
        frequencies,
        &[("dos", values)],
    ));
    record.times =
        (0..density.autocorrelation.len()).map(|k| k as f64 * density.interval).collect();
    record.series = vec![("autocorrelation".into(), density.autocorrelation)];
    Ok(())
}
