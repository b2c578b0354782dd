//! The speed workloads. Each is an ordinary scenario, and runs as `propagant run` would run it.

use std::time::{Duration, Instant};

use propagant::Complex64;
use propagant::record::Value;
use propagant_scenario::Scenario;

/// Anything that can stop a benchmark.
pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// A problem that the peers solve too.
pub struct Workload {
    /// Its name, here and in the peers' output.
    pub name: &'static str,
    /// The script under `peers/` that times the other tools.
    pub script: &'static str,
    /// The peer that the target refers to, and how many times faster than it we aim to be.
    pub target: (&'static str, f64),
    /// `⟨ψ(start)|ψ(end)⟩` as the peers find it, and how closely it must be met.
    pub checksum: (Complex64, f64),
    scenario: &'static str,
}

/// Every workload.
pub const WORKLOADS: &[Workload] = &[
    Workload {
        name: "w1-2d",
        script: "w1_split_operator.py",
        target: ("pyfftw", 2.0),
        checksum: (Complex64::new(-0.092379856109, -0.037687563242), 1e-11),
        scenario: include_str!("../workloads/w1-2d.toml"),
    },
    Workload {
        name: "w1-3d",
        script: "w1_split_operator.py",
        target: ("pyfftw", 2.5),
        checksum: (Complex64::new(-0.029439914460, -0.805266336972), 1e-11),
        scenario: include_str!("../workloads/w1-3d.toml"),
    },
];

/// One timed run.
pub struct Timing {
    /// The solve alone, as in the summary.
    pub solve: Duration,
    /// The solve with its planning, observables and pictures.
    pub whole: Duration,
    /// `⟨ψ(start)|ψ(end)⟩`.
    pub checksum: Complex64,
    /// The method that ran.
    pub method: String,
}

impl Workload {
    /// Its scenario.
    pub fn scenario(&self) -> Result<Scenario> {
        Ok(Scenario::from_text(self.name, self.scenario))
    }

    /// The fastest of `repeats` runs, on the current rayon pool. A wrong checksum is an error.
    pub fn measure(&self, repeats: u32) -> Result<Timing> {
        let plan = self.scenario()?.plan()?;
        let once = |_| {
            let started = Instant::now();
            let record = plan.run()?;
            let whole = started.elapsed();
            match record.results.iter().find(|(name, _)| name == "autocorrelation") {
                Some(&(_, Value::Complex(checksum)))
                    if (checksum - self.checksum.0).norm() <= self.checksum.1 =>
                {
                    Ok(Timing {
                        solve: record.outcome.elapsed,
                        whole,
                        checksum,
                        method: record.method_in_full(),
                    })
                }
                other => Err(format!(
                    "{}: the checksum should be {}, and is {other:?}",
                    self.name, self.checksum.0
                )
                .into()),
            }
        };
        let timings = (0..repeats).map(once).collect::<Result<Vec<_>>>()?;
        Ok(timings.into_iter().min_by_key(|timing| timing.solve).ok_or("no run was asked for")?)
    }
}
