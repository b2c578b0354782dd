//! Runs that several ranks share. The reference is the same run as one process, file by file.

use std::fs;
use std::path::Path;

use propagant::Group;
use propagant_report::Folder;
use propagant_scenario::{Failure, Plan, Scenario};
use propagant_tests::{example, on_ranks};

fn plan(text: &str, changes: &[&str], group: &Group) -> Result<Plan, Failure> {
    changes
        .iter()
        .try_fold(Scenario::from_text("case", text).among(group), |scenario, change| {
            scenario.set(change)
        })?
        .plan()
}

/// The words of a file, and its numbers in groups that share a scale.
fn contents(path: &Path) -> (String, Vec<f64>) {
    let bytes = fs::read(path).unwrap();
    let binary = |start: usize, end: usize| {
        (
            String::from_utf8_lossy(&bytes[..start]).into(),
            bytes[start..end].as_chunks().0.iter().copied().map(f64::from_le_bytes).collect(),
        )
    };
    match path.extension().unwrap().to_str().unwrap() {
        "npy" => binary(10 + usize::from(u16::from_le_bytes([bytes[8], bytes[9]])), bytes.len()),
        "vti" => binary(
            bytes.windows(3).position(|own| own == b"\">_").unwrap() + 3,
            bytes.len() - "\n</AppendedData></VTKFile>\n".len(),
        ),
        ending => {
            let mut text = String::from_utf8(bytes).unwrap();
            if ending == "json" {
                let summary: serde_json::Value = serde_json::from_str(&text).unwrap();
                text = format!(
                    "{} {} {} {}",
                    summary["method"],
                    summary["results"],
                    summary["cost"]["steps"],
                    summary["files"]
                );
            }
            let cells = || text.split([',', '\n', ':', '[', ']', '{', '}', ' ']);
            (
                cells().filter(|cell| cell.parse::<f64>().is_err()).collect(),
                cells().filter_map(|cell| cell.parse().ok()).collect(),
            )
        }
    }
}

#[track_caller]
fn assert_same(text: &str, changes: &[&str], counts: &[usize]) {
    let scratch = tempfile::tempdir().unwrap();
    let store = |count: usize| {
        let path = scratch.path().join(count.to_string());
        on_ranks(count, |group| {
            let record = plan(text, changes, group)
                .and_then(|plan| plan.run())
                .unwrap_or_else(|failure| panic!("{changes:?}: {failure}"));
            Folder::prepare_among(&path, group).unwrap().store(&record).unwrap();
        });
        path
    };
    let serial = store(1);
    for shared in counts.iter().copied().map(store) {
        for name in fs::read_dir(&serial)
            .unwrap()
            .map(|entry| entry.unwrap().file_name())
            .filter(|name| name != "report.html")
        {
            let [(words, expected), (own, found)] =
                [&serial, &shared].map(|folder| contents(&folder.join(&name)));
            assert!(
                words == own && expected.len() == found.len(),
                "{changes:?}: {shared:?} {name:?}\n{words}\n{own}"
            );
            let scale =
                expected.iter().filter(|x| x.is_finite()).fold(1e-3, |most, x| x.abs().max(most));
            let worst = expected
                .iter()
                .zip(&found)
                .map(|(a, b)| if a.is_nan() == b.is_nan() { (a - b).abs() } else { scale })
                .fold(0.0, f64::max);
            assert!(
                worst <= 1e-13 * scale,
                "{changes:?}: {shared:?} {name:?} differs by {worst:e} of {scale:e}"
            );
        }
    }
}

const PLANE: &str = r#"kind = "maxwell"
    grid = { x = { min = -2.3, max = 2.4 }, y = { min = -1, max = 1.1 }, resolution = 10, pml = { width = 0.5 } }
    shapes = [
        { cylinder = { center = [0.1, 0], radius = 0.4 }, epsilon = 4, poles = { plasma = 0.4, damping = 0.1 } },
        { box = { min = [1, -0.3], max = [1.4, 0.2] }, mu = 1.5, conductivity = 0.3 },
    ]
    sources = [
        { wave = "ez", direction = "+x", at = { x = -1.17 }, waveform = { frequency = 0.8, width = 1 } },
        { current = "jz", at = { y = 0.25 }, profile = "exp(-x^2)", waveform = "sin(3*t)*exp(-(t - 2)^2)" },
    ]
    time = { end = 7, samples = 8 }
    spectrum = { frequencies = [0.6, 0.9], reflection_at = { x = -0.75 }, transmission_at = { x = 1.6 } }
    [observe]
    cut = { field = "hy", at = [0.02, 0.33] }
    line = { field = "ez", at = { y = 0.1 }, frequencies = [0.8] }
    through = { flux = { y = 0.4 } }
    right = "x > 0""#;
const CAVITY: &str = r#"kind = "maxwell"
    grid = { x = { min = 0, max = 2.9 }, y = { min = 0, max = 0.7 }, z = { min = 0, max = 0.9 }, resolution = 10 }
    shapes = [{ sphere = { center = [2.6, 0.3, 0.4], radius = 0.3 }, epsilon = 3 }]
    initial = { ez = "exp(-4*(x - 1.4)^2)*y", hx = "sin(x + z)" }
    sources = [{ current = "jy", at = [0.03, 0.35, 0.41], waveform = "sin(4*t)" }]
    time = { end = 4, samples = 3 }
    method.name = "yee2"
    observe.probe = { field = "ey", at = [2.88, 0.3, 0.5] }"#;

#[test]
fn yee_slabs_carry_sources_layers_poles_and_monitors_across_their_cuts() {
    assert_same(PLANE, &[], &[2, 3, 4]);
    assert_same(
        PLANE,
        &[
            "method={name='yee4',estimate=true}",
            "grid.pml.width=0.8",
            "spectrum=",
            "grid.boundary={y='periodic'}",
        ],
        &[11],
    );
    assert_same(
        CAVITY,
        &["grid.pml={width=0.2}", "sources.0.at=[1.44,0.35,0.41]", "observe.probe.at=[2,0.3,0.5]"],
        &[2, 3, 4],
    );
}

#[test]
fn slabs_keep_every_wall_under_yee_and_chebyshev() {
    for method in ["method.name=yee2", "method={name='chebyshev',tolerance=1e-12}"] {
        for walls in [
            "grid.boundary=pec",
            "grid.boundary=pmc",
            "grid.boundary=periodic",
            "grid.bloch={x=0.7}",
        ] {
            assert_same(
                CAVITY,
                &[method, walls],
                if walls.contains("pmc") { &[3] } else { &[2, 4] },
            );
        }
    }
}

const CLOUD: &str = r#"kind = "schrodinger"
    grid = { x = { min = -6, max = 6, points = 30 }, y = { min = -6, max = 6, points = 25 }, z = { min = -5, max = 5, points = 18 } }
    hamiltonian = { potential = "(x^2 + 1.5*y^2 + 2*z^2)/2 + x*sin(t)", nonlinearity = 5 }
    initial = { psi = "exp(-((x - 1)^2 + y^2 + z^2)/2 + 0.5*i*y)", normalize = true }
    time = { end = 0.3, steps = 12, samples = 4 }
    observe.x = "x""#;
const SHEETS: &str = r#"kind = "schrodinger"
    grid = { x = { min = -7, max = 7, points = 47 }, y = { min = -6, max = 6, points = 36 } }
    hamiltonian.potential = [["(x^2 + y^2)/2", "0.3*y"], ["0.3*y", "((x - 1)^2 + y^2)/2"]]
    initial.psi = ["exp(-((x + 1)^2 + y^2)/2 + i*x)", 0]
    time = { end = 0.5, steps = 10, samples = 3 }"#;

#[test]
fn split_operator_slabs_agree_on_sizes_that_do_not_divide() {
    assert_same(CLOUD, &[], &[2, 3, 4]);
    assert_same(SHEETS, &["method.composition=suzuki-4"], &[2, 3, 4]);
    assert_same(
        SHEETS,
        &[
            "hamiltonian.absorber=if(x>5,(x-5)^2,0)*(1+t)",
            "grid.x.bloch=0.4",
            "method.name=split-tvt",
        ],
        &[3],
    );
    assert_same(
        SHEETS,
        &[
            "hamiltonian.potential=exp(-(x-t)^2)*y^2",
            "time.steps=",
            "method={name='split-strang',tolerance=1e-4}",
        ],
        &[4],
    );
}

#[test]
fn whole_expansions_run_on_slabs_too() {
    assert_same(SHEETS, &["method.name=chebyshev"], &[3]);
    assert_same(
        SHEETS,
        &["method.name=semi-global", "hamiltonian.nonlinearity=1", "time.steps=20"],
        &[3],
    );
}

#[test]
fn shares_of_an_ensemble_give_its_means_fates_crossings_and_trajectories() {
    let (cone, short) = (example("loss-cone"), "time={end=30,steps=300,samples=4}");
    assert_same(
        &cone,
        &["particles.count=1111", short, "output.every=100", "observe.n=index*vz"],
        &[2, 3, 4],
    );
    assert_same(
        &cone,
        &[
            "particles.count=131",
            short,
            "output={every=50,particles=[130,2,70]}",
            "events=[{plane={z=0},action='record'}]",
        ],
        &[3],
    );
    assert_same(
        &cone,
        &["particles.count=600", "time={end=5,samples=3}", "method.tolerance=1e-4"],
        &[4],
    );
}

#[test]
fn the_ranks_share_the_points_of_a_sweep() {
    assert_same(
        SHEETS,
        &["sweep={'time.end'=[0.1,0.2,-1,0.3,0.4]}", "hamiltonian.absorber=0.1"],
        &[2, 3],
    );
}

#[test]
fn shared_runs_resume_with_the_same_bits() {
    for (text, changes) in [
        (PLANE, &[][..]),
        (CLOUD, &[]),
        (&example("loss-cone"), &["particles.count=300", "time={end=3,steps=30,samples=4}"]),
    ] {
        let faults = on_ranks(2, |group| {
            crate::resume::differences(&plan(text, changes, group).unwrap()).unwrap()
        });
        assert!(faults.iter().all(|own| own.is_empty()), "{faults:?}");
    }
}

#[test]
fn what_is_not_distributed_says_so_on_every_rank() {
    let cases: [(&str, &[&str], &str); 9] = [
        (CAVITY, &["method.name=rot2"], "`rot2`"),
        (CLOUD, &["method.name=rk4"], "`rk4`"),
        (CLOUD, &["hamiltonian.rotation=0.5"], "rotation"),
        (CLOUD, &["analysis.momentum=true"], "momentum"),
        (CLOUD, &["grid.y.basis=fd2"], "basis"),
        (&example("tunnelling"), &[], "one axis"),
        (&example("transmon"), &[], "`matrix`"),
        (&example("diatomic"), &[], "molecule"),
        (&example("cnot"), &[], "`control`"),
    ];
    for (text, changes, words) in cases {
        for cause in on_ranks(2, |group| {
            plan(text, changes, group).err().filter(Failure::is_refusal).unwrap().cause().to_owned()
        }) {
            assert!(cause.contains(words) && cause.contains("not distributed"), "{cause}");
        }
    }
    let thin = on_ranks(4, |group| {
        plan(CAVITY, &["grid.x.max=0.7"], group).err().unwrap().cure().to_owned()
    });
    assert!(thin[3].contains("at most 3 ranks"), "{thin:?}");
}
