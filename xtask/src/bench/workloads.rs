//! The speed workloads. Each but the search is an ordinary scenario, and runs as `propagant run` would run it.

use std::path::Path;

use propagant::Complex64;
use propagant::composition::workshop::Search;

use super::matrices;
use crate::Result;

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
    /// The files in `benches/workloads` that make up its scenario.
    pub scenario: &'static [&'static str],
    pub changes: &'static [&'static str],
    /// Writes the files that the scenario reads. Such a workload runs to a tolerance, which is that of its checksum.
    pub files: Option<fn(&Path) -> Result<()>>,
    /// What a workload that is no scenario does, for its checksum.
    pub task: Option<fn() -> Result<f64>>,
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
        scenario: &["w2"],
        files: Some(matrices::spin_ring),
        task: None,
    },
    Workload {
        name: "w3-atom",
        script: Some("w3_driven.py"),
        changes: &[],
        target: ("scipy-dop853", 2.5),
        checksum: (Complex64::new(-0.89372679951, -0.17872340080), 1e-9),
        scenario: &["w3-atom"],
        files: Some(matrices::atom),
        task: None,
    },
    Workload {
        name: "w3-transmon",
        script: Some("w3_driven.py"),
        changes: &[],
        target: ("qutip-vern9", 8.0),
        checksum: (Complex64::new(0.00191733391, 0.07331028941), 1e-9),
        scenario: &["w3-transmon"],
        files: Some(matrices::transmon),
        task: None,
    },
    yee("w4-2d", &["w4-2d"], 4.0, (7.71843664917e-5, 1e-10)),
    yee("w4-3d", &["w4-3d"], 4.0, (1.07212927100e-6, 1e-10)),
    Workload {
        changes: &[
            "grid.x.max=384",
            "grid.y.max=384",
            "shapes.0.sphere={ center = [192, 192], radius = 72.1 }",
            "sources.0.at=[96, 192]",
        ],
        ..yee("w4-2d-384", &["w4-2d"], 1.0, (5.24148484482e-04, 1e-10))
    },
    Workload {
        changes: &[
            "grid.x.max=100",
            "grid.y.max=100",
            "grid.z.max=100",
            "shapes.0.sphere={ center = [50, 50, 50], radius = 19.1 }",
            "sources.0.at=[20, 50, 50.5]",
        ],
        ..yee("w4-3d-100", &["w4-3d"], 1.0, (1.28082740729e-06, 1e-10))
    },
    // The layers differ from Meep's.
    yee("w4-3d-pml", &["w4-3d-pml"], 5.0, (6.90913e-7, 1e-4)),
    // The monitor may cost 30 %.
    Workload {
        script: None,
        target: ("w4-3d", 0.77),
        ..yee("w4-3d-flux", &["w4-3d", "flux"], 0.0, (1.07212927100e-6, 1e-10))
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
        scenario: &["w6"],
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
        scenario: &["fokker-planck"],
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
    scenario: &["kernel"],
    ..CAYLEY
};

const DIPOLE: Workload = Workload {
    name: "w5",
    script: Some("w5_boris.py"),
    target: ("numba-simd", 0.9),
    checksum: (Complex64::new(0.062211895620, 2.243416949551), 1e-11),
    scenario: &["w5"],
    ..CAYLEY
};

const PACKET: Workload = Workload {
    name: "packet",
    target: ("packet-grid", 20.0),
    checksum: (Complex64::new(-0.3663338765, 0.2601378694), 1e-6),
    scenario: &["packet"],
    ..CAYLEY
};

/// An implicit step may cost three explicit ones.
const RETINAL: Workload = Workload {
    name: "retinal-implicit",
    target: ("retinal-explicit", 0.333),
    checksum: (Complex64::new(0.438188224851, -0.609248582737), 1e-10),
    scenario: &["retinal"],
    ..CAYLEY
};

const CAYLEY: Workload = Workload {
    name: "cayley",
    script: None,
    target: ("cayley-fourier", 1.0),
    checksum: (Complex64::new(0.864913334830, -0.470508403030), 1e-11),
    scenario: &["cayley"],
    changes: &[],
    files: None,
    task: None,
};

const LEVELS: Workload = Workload {
    name: "levels",
    script: Some("levels.py"),
    target: ("scipy-lobpcg", 5.0),
    checksum: (Complex64::new(38.3871747115, 0.0), 1e-9),
    scenario: &["levels"],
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
    scenario: &["w1-2d"],
    files: None,
    task: None,
};

const CONDENSATE: Workload = Workload {
    name: "w1-3d",
    script: Some("w1_split_operator.py"),
    changes: &[],
    target: ("pyfftw", 2.5),
    checksum: (Complex64::new(-0.029439914460, -0.805266336972), 1e-11),
    scenario: &["w1-3d"],
    files: None,
    task: None,
};

const fn yee(
    name: &'static str,
    scenario: &'static [&'static str],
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
