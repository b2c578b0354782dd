//! Runs a workload, and accepts its time only with the right answer.

use std::path::Path;
use std::time::{Duration, Instant};

use propagant::Complex64;
use propagant::kernels::distance2;
use propagant::record::{Entries, Record, Value};
use propagant_scenario::Scenario;

use super::workloads::Workload;
use crate::Result;

/// One timed run.
pub struct Timing {
    /// The solve alone, as in the summary.
    pub solve: Duration,
    /// The solve with its planning, observables and pictures.
    pub whole: Duration,
    /// The checksum that it found.
    pub checksum: Complex64,
    /// For a run to a tolerance, its distance from a run to a hundredth of that.
    pub error: Option<f64>,
    /// The method that ran.
    pub method: String,
}

impl Workload {
    /// Writes its scenario and its files into `folder`, where `propagant run` can take them too.
    pub fn scenario(&self, folder: &Path) -> Result<Scenario> {
        let path = folder.join(format!("{}.toml", self.name));
        std::fs::create_dir_all(folder)?;
        let read = |part| {
            std::fs::read_to_string(
                crate::workspace().join(format!("benches/workloads/{part}.toml")),
            )
        };
        let text = self.scenario.iter().map(read).collect::<std::io::Result<String>>()?;
        let changed = self
            .changes
            .iter()
            .try_fold(Scenario::from_text(self.name, &text), |scenario, change| {
                scenario.set(change)
            })?;
        std::fs::write(&path, changed.text())?;
        self.files.map(|write| write(folder)).transpose()?;
        Ok(Scenario::read(path)?)
    }

    /// The fastest of `repeats` runs, on the current rayon pool. A wrong answer is an error.
    pub fn measure(&self, folder: &Path, repeats: u32) -> Result<Timing> {
        if let Some(task) = self.task {
            let once = |_| {
                let (started, checksum) = (Instant::now(), Complex64::from(task()?));
                let timing = Timing {
                    solve: started.elapsed(),
                    whole: started.elapsed(),
                    checksum,
                    error: None,
                    method: self.name.into(),
                };
                if (checksum - self.checksum.0).norm() <= self.checksum.1 {
                    Ok(timing)
                } else {
                    Err(format!("{}: the checksum is {checksum}", self.name).into())
                }
            };
            return fastest((0..repeats).map(once));
        }
        let (scenario, (expected, tolerance)) = (self.scenario(folder)?, self.checksum);
        let finer = || {
            scenario
                .clone()
                .set(&format!("method.tolerance={:e}", tolerance / 100.0))?
                .plan()?
                .run()
        };
        let (reference, plan) = (self.files.map(|_| finer()).transpose()?, scenario.plan()?);
        let once = |_| {
            let started = Instant::now();
            let record = plan.run()?;
            let whole = started.elapsed();
            let error = reference
                .as_ref()
                .map(|reference| distance2(state(&record), state(reference)).sqrt());
            match checksum(&record) {
                Some(checksum)
                    if (checksum - expected).norm().max(error.unwrap_or(0.0)) <= tolerance =>
                {
                    Ok(Timing {
                        solve: record.outcome.elapsed,
                        whole,
                        checksum,
                        error,
                        method: record.method_in_full(),
                    })
                }
                other => Err(format!(
                    "{}: the checksum should be {expected}; found {other:?}, error {error:?}",
                    self.name
                )
                .into()),
            }
        };
        fastest((0..repeats).map(once))
    }
}

fn fastest(runs: impl Iterator<Item = Result<Timing>>) -> Result<Timing> {
    Ok(runs
        .collect::<Result<Vec<_>>>()?
        .into_iter()
        .min_by_key(|timing| timing.solve)
        .ok_or("no run was asked for")?)
}

fn checksum(record: &Record) -> Option<Complex64> {
    let result =
        |name: &str| record.results.iter().find(|result| result.0 == name).map(|result| &result.1);
    let real = |value: &Value| if let Value::Real(number) = value { Some(*number) } else { None };
    if result("stop") == Some(&Value::Text("goal".into())) {
        return result("j_t_initial").and_then(real).map(Complex64::from);
    }
    if let Some(error) = result("error") {
        return real(error).map(Complex64::from);
    }
    match [result("autocorrelation"), result("energies"), result("height"), result("overlap")] {
        [Some(Value::Complex(value)), _, None, _] => return Some(*value),
        [_, Some(Value::List(levels)), ..] => {
            return levels.iter().map(real).sum::<Option<f64>>().map(Complex64::from);
        }
        [.., Some(height), Some(overlap)] => {
            return Some(Complex64::new(real(height)?, real(overlap)?));
        }
        _ => {}
    }
    let ez = record.arrays.iter().find(|array| array.name == "ez")?;
    let (Entries::Real(values), cells) = (&ez.entries, ez.shape[0] - 1) else { return None };
    let on_line =
        |i: usize| values[ez.shape[1..].iter().fold(i, |index, side| index * side + cells / 2)];
    Some((cells / 8..cells - cells / 8).map(|i| on_line(i).powi(2)).sum::<f64>().into())
}

fn state(record: &Record) -> &[Complex64] {
    if let Entries::Complex(entries) = &record.arrays[0].entries { entries } else { &[] }
}
