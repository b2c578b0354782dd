//! The speed workloads. Each but the search is an ordinary scenario, and runs as `propagant run` would run it.

mod matrices;

use std::path::Path;
use std::time::{Duration, Instant};

use propagant::Complex64;
use propagant::composition::workshop::Search;
use propagant::kernels::distance2;
use propagant::record::{Entries, Record, Value};
use propagant_scenario::Scenario;

/// Anything that can stop a benchmark.
pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// A problem that the peers solve too.
pub struct Workload {
    /// Its name, here and in the peers' output.
    pub name: &'static str,
    /// The script under `peers/` that times the other tools, unless it is held against another workload.
    pub script: Option<&'static str>,
    /// The peer or the workload that the target refers to, and how many times faster than it we aim to be.
    pub target: (&'static str, f64),
    /// `⟨ψ(start)|ψ(end)⟩`, two means, the infidelity of a guess that has led to the goal, the sum of the levels, or that of `Ez²` along the centre line as an independent code finds it, and how closely it must be met.
    pub checksum: (Complex64, f64),
    scenario: &'static str,
    changes: &'static [&'static str],
    /// Writes the files that the scenario reads. Such a workload runs to a tolerance, which is that of its checksum.
    files: Option<fn(&Path) -> Result<()>>,
    /// What a workload that is no scenario does, for its checksum.
    task: Option<fn() -> Result<f64>>,
}

/// Every workload.
pub const WORKLOADS: &[Workload] = &[
    PLANE,
    CONDENSATE,
    // On awkward sizes, no library may be faster.
    Workload {
        name: "w1-2d-384",
        target: ("pyfftw", 1.0),
        changes: &["grid.x.points=384", "grid.y.points=384"],
        ..PLANE
    },
    Workload {
        name: "w1-3d-100",
        target: ("pyfftw", 1.0),
        changes: &["grid.x.points=100", "grid.y.points=100", "grid.z.points=100"],
        ..CONDENSATE
    },
    Workload {
        name: "w2",
        script: Some("w2_expm.py"),
        changes: &[],
        target: ("quspin-expm", 2.5),
        checksum: (Complex64::new(-0.002377412781, -0.001338145899), 1e-10),
        scenario: include_str!("../workloads/w2.toml"),
        files: Some(matrices::spin_ring),
        task: None,
    },
    Workload {
        name: "w3-atom",
        script: Some("w3_driven.py"),
        changes: &[],
        target: ("scipy-dop853", 2.5),
        checksum: (Complex64::new(-0.89372679951, -0.17872340080), 1e-9),
        scenario: include_str!("../workloads/w3-atom.toml"),
        files: Some(matrices::atom),
        task: None,
    },
    Workload {
        name: "w3-transmon",
        script: Some("w3_driven.py"),
        changes: &[],
        target: ("qutip-vern9", 8.0),
        checksum: (Complex64::new(0.00191733391, 0.07331028941), 1e-9),
        scenario: include_str!("../workloads/w3-transmon.toml"),
        files: Some(matrices::transmon),
        task: None,
    },
    yee("w4-2d", include_str!("../workloads/w4-2d.toml"), 4.0, (7.71843664917e-5, 1e-10)),
    yee("w4-3d", include_str!("../workloads/w4-3d.toml"), 4.0, (1.07212927100e-6, 1e-10)),
    Workload {
        changes: &[
            "grid.x.max=384",
            "grid.y.max=384",
            "shapes.0.sphere={ center = [192, 192], radius = 72.1 }",
            "sources.0.at=[96, 192]",
        ],
        ..yee("w4-2d-384", include_str!("../workloads/w4-2d.toml"), 1.0, (5.24148484482e-04, 1e-10))
    },
    Workload {
        changes: &[
            "grid.x.max=100",
            "grid.y.max=100",
            "grid.z.max=100",
            "shapes.0.sphere={ center = [50, 50, 50], radius = 19.1 }",
            "sources.0.at=[20, 50, 50.5]",
        ],
        ..yee("w4-3d-100", include_str!("../workloads/w4-3d.toml"), 1.0, (1.28082740729e-06, 1e-10))
    },
    // The layers differ from Meep's.
    yee("w4-3d-pml", include_str!("../workloads/w4-3d-pml.toml"), 5.0, (6.90913e-7, 1e-4)),
    // The monitor may cost 30 %.
    Workload {
        script: None,
        target: ("w4-3d", 0.77),
        ..yee(
            "w4-3d-flux",
            concat!(
                include_str!("../workloads/w4-3d.toml"),
                include_str!("../workloads/flux.toml")
            ),
            0.0,
            (1.07212927100e-6, 1e-10),
        )
    },
    DIPOLE,
    Workload {
        name: "w5-formulas",
        target: ("numba-plain", 3.0),
        changes: &["fields={ b = ['150*x*z/r2^2.5', '150*y*z/r2^2.5', '50*(3*z^2 - r2)/r2^2.5'] }"],
        ..DIPOLE
    },
    Workload {
        name: "w6",
        script: Some("w6_control.py"),
        target: ("numpy-grape", 1.5),
        checksum: (Complex64::new(0.806188156359, 0.0), 1e-11),
        scenario: include_str!("../workloads/w6.toml"),
        ..CAYLEY
    },
    PACKET,
    // Its grid is so tight that the state is good to 3e-5 only.
    Workload {
        name: "packet-grid",
        target: ("packet-grid", 1.0),
        changes: &[
            "kind=schrodinger",
            "basis=",
            "grid={ x = { min = -0.54, max = 0.94, points = 480 }, y = { min = -0.14, max = 0.72, points = 180 } }",
            "initial={ psi = 'exp(-((x - 0.8)^2 + y^2)/0.002 + 500*i*y)', normalize = true }",
        ],
        ..PACKET
    },
    // Four more coordinates that are coupled only among themselves leave the checksum as it is.
    Workload {
        name: "packet-6d",
        target: ("packet-6d", 1.0),
        changes: &[
            "hamiltonian.coordinates=['x', 'y', 'a', 'b', 'c', 'd']",
            "hamiltonian.potential=0.3*sin(x)*sin(y) + 0.2*sin(a - b)*sin(c - d) - cos(x) - cos(y) - cos(a) - cos(b) - cos(c) - cos(d)",
            "initial={ q = [0.8, 0, 0.1, 0, 0, 0.2], p = [0, 0.5, 0, 0, 0, 0] }",
            "basis.degree=5",
            "time.steps=20",
            "method=",
        ],
        ..PACKET
    },
    CAYLEY,
    Workload {
        name: "cayley-fourier",
        target: ("cayley-fourier", 1.0),
        checksum: (Complex64::new(0.864736180330, -0.470856246236), 1e-11),
        changes: &["grid.x.basis=", "grid.y.basis=", "grid.z.basis=", "method.name=split-strang"],
        ..CAYLEY
    },
    // Ten times the points, for a fifth of the steps. It may take a quarter more than in proportion.
    Workload {
        name: "cayley-large",
        target: ("cayley", 0.4),
        checksum: (Complex64::new(0.994385408110, -0.099742949791), 1e-11),
        changes: &["parameters.n=276", "time={ end = 0.04, steps = 8 }"],
        ..CAYLEY
    },
    LEVELS,
    // 10.5 times the points. With their logarithm and a quarter more, it may take 15.5 times as long.
    Workload {
        name: "levels-large",
        script: None,
        target: ("levels", 0.064),
        changes: &["parameters.n=140"],
        ..LEVELS
    },
    RETINAL,
    Workload {
        name: "retinal-explicit",
        target: ("retinal-explicit", 1.0),
        checksum: (Complex64::new(0.440739021367, -0.610691255991), 1e-10),
        changes: &["method.name=explicit-split-tvt"],
        ..RETINAL
    },
    // Its checksum is the relative error of the density.
    Workload {
        name: "fokker-planck",
        script: Some("fokker_planck.py"),
        target: ("py-pde", 5.0),
        checksum: (Complex64::ZERO, 1e-4),
        scenario: include_str!("../workloads/fokker-planck.toml"),
        ..CAYLEY
    },
    KERNEL,
    // Ten times the points at the same spacing. It may take a quarter more than in proportion.
    Workload {
        name: "kernel-large",
        target: ("kernel", 0.08),
        changes: &["parameters.n=316"],
        ..KERNEL
    },
    // Its checksum is the number of distinct roots, which depends on the path that each solver takes.
    Workload {
        name: "search",
        script: Some("search.py"),
        target: ("scipy-least-squares", 20.0),
        checksum: (Complex64::new(35.0, 0.0), 20.0),
        task: Some(|| Ok(Search::new(8)?.starts(2000).run()?.roots.len() as f64)),
        ..RETINAL
    },
];

const KERNEL: Workload = Workload {
    name: "kernel",
    target: ("kernel", 1.0),
    checksum: (Complex64::new(0.1493481, 0.0), 1e-6),
    scenario: include_str!("../workloads/kernel.toml"),
    ..CAYLEY
};

const DIPOLE: Workload = Workload {
    name: "w5",
    script: Some("w5_boris.py"),
    target: ("numba-simd", 0.9),
    checksum: (Complex64::new(0.062211895620, 2.243416949551), 1e-11),
    scenario: include_str!("../workloads/w5.toml"),
    ..CAYLEY
};

const PACKET: Workload = Workload {
    name: "packet",
    target: ("packet-grid", 20.0),
    checksum: (Complex64::new(-0.3663338765, 0.2601378694), 1e-6),
    scenario: include_str!("../workloads/packet.toml"),
    ..CAYLEY
};

/// An implicit step may cost three explicit ones.
const RETINAL: Workload = Workload {
    name: "retinal-implicit",
    target: ("retinal-explicit", 0.333),
    checksum: (Complex64::new(0.438188224851, -0.609248582737), 1e-10),
    scenario: include_str!("../workloads/retinal.toml"),
    ..CAYLEY
};

const CAYLEY: Workload = Workload {
    name: "cayley",
    script: None,
    target: ("cayley-fourier", 1.0),
    checksum: (Complex64::new(0.864913334830, -0.470508403030), 1e-11),
    scenario: include_str!("../workloads/cayley.toml"),
    changes: &[],
    files: None,
    task: None,
};

const LEVELS: Workload = Workload {
    name: "levels",
    script: Some("levels.py"),
    target: ("scipy-lobpcg", 5.0),
    checksum: (Complex64::new(38.3871747115, 0.0), 1e-9),
    scenario: include_str!("../workloads/levels.toml"),
    changes: &[],
    files: None,
    task: None,
};

const PLANE: Workload = Workload {
    name: "w1-2d",
    script: Some("w1_split_operator.py"),
    changes: &[],
    target: ("pyfftw", 2.0),
    checksum: (Complex64::new(-0.092379856109, -0.037687563242), 1e-11),
    scenario: include_str!("../workloads/w1-2d.toml"),
    files: None,
    task: None,
};

const CONDENSATE: Workload = Workload {
    name: "w1-3d",
    script: Some("w1_split_operator.py"),
    changes: &[],
    target: ("pyfftw", 2.5),
    checksum: (Complex64::new(-0.029439914460, -0.805266336972), 1e-11),
    scenario: include_str!("../workloads/w1-3d.toml"),
    files: None,
    task: None,
};

const fn yee(
    name: &'static str,
    scenario: &'static str,
    target: f64,
    (checksum, share): (f64, f64),
) -> Workload {
    let checksum = (Complex64::new(checksum, 0.0), share * checksum);
    Workload {
        name,
        script: Some("w4_yee.py"),
        changes: &[],
        target: ("meep", target),
        checksum,
        scenario,
        files: None,
        task: None,
    }
}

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
        let changed = self
            .changes
            .iter()
            .try_fold(Scenario::from_text(self.name, self.scenario), |scenario, change| {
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
