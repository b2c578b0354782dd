//! What particles can do beside their steps: events, files, units, grids and output. All values are analytic.

use std::f64::consts::{PI, TAU};
use std::fs;
use std::ops::ControlFlow;
use std::path::Path;

use propagant::record::Record;
use propagant_report::Folder;
use propagant_scenario::{Failure, Scenario, gallery};
use propagant_tests::*;

use crate::particles::{MIRROR, orbit, third};

fn circle(end: &str) -> String {
    orbit("b = [0, 0, 1]", "0, 0, 0", "1, 0, 0.1", end)
}

fn in_folder(folder: &Path, text: &str, changes: &[&str]) -> Result<Record, Failure> {
    changes
        .iter()
        .try_fold(Scenario::from_text("case", text).in_folder(folder), |scenario, change| {
            scenario.set(change)
        })?
        .plan()?
        .run()
}

#[test]
fn events_are_located_inside_the_step_by_every_kind_of_method() {
    for method in [
        "method.name=",
        "method.name=dop853",
        "method.composition=blanes-moan-6",
        "method={ name = 'vay', composition = 'suzuki-4' }",
    ] {
        let run = |events: &str| {
            run(
                &circle("20"),
                &[method, "particles.relativistic=false", &format!("events=[{events}]")],
            )
        };
        // The orbit is (sin t, cos t - 1, t/10).
        for (event, time) in [
            ("{ plane = { y = -1.5 } }", TAU / 3.0),
            ("{ plane = { y = -1.5 }, direction = 'along' }", 2.0 * TAU / 3.0),
            ("{ box = { x = [-0.5, 2] } }", 7.0 * PI / 6.0),
        ] {
            let record = run(event);
            assert_result(&record, "end_time", &[time], 1e-7);
            assert_result(&record, "velocity", &[time.cos(), -time.sin(), 0.1], 1e-7);
            assert_result(&record, "status", &[1.0], 0.0);
        }
        let section =
            run("{ plane = { normal = [2, 0, 0] }, action = 'record' }, { plane = { z = 1.3 } }");
        assert_result(&section, "status", &[2.0], 0.0);
        let times: Vec<_> = array(&section, "crossings").chunks(9).map(|row| row[2]).collect();
        assert!(
            times.len() == 4 && relative(&times, &[PI, TAU, 3.0 * PI, 2.0 * TAU]) < 1e-7,
            "{times:?}"
        );
    }
}

#[test]
fn a_step_that_jumps_over_a_sphere_still_hits_it() {
    let record = run(
        &orbit("", "-5, 0.6, 0", "1, 0, 0", "10"),
        &["time.steps=1", "events=[{ sphere = { radius = 1 } }]"],
    );
    assert_result(&record, "position", &[-0.8, 0.6, 0.0], 1e-12);
}

#[test]
fn a_particle_in_a_singular_field_ends_alone() {
    let text = orbit("b = [0, 0, 'sqrt(1 - z)']", "0, 0, 0", "1, 0, 'index/299'", "2");
    for method in ["boris", "vay", "tsm", "exp-phi", "rk4", "dop853"] {
        let changes = [
            "particles.count=300",
            "particles.relativistic=false",
            "time.steps=200",
            &format!("method.name={method}"),
        ];
        let record = run(&text, &changes);
        assert_result(&record, "failed", &[150.0], 0.0);
        assert!(
            record.warnings[0].contains("150 of 300")
                && record.warnings[0].contains("not finite at x = "),
            "{:?}",
            record.warnings
        );
        assert!(
            array(&record, "position").iter().all(|x| x.is_finite())
                && array(&record, "status")[299] == -2.0
        );
        assert!((array(&record, "end_time")[299] - 1.0).abs() < 0.011);
        let alone = run(
            &text,
            &[&changes[..], &["particles.count=1", "particles.velocity=[1, 0, '100/299']"]]
                .concat(),
        );
        assert_result(&alone, "position", &array(&record, "position")[300..303], 1e-13);
    }
    // A wall at the edge of the field stops them first.
    assert_result(
        &run(
            &text,
            &["particles.count=300", "time.steps=200", "events=[{ plane = { z = 0.9999 } }]"],
        ),
        "failed",
        &[0.0],
        0.0,
    );
}

#[test]
fn a_run_backwards_or_from_stored_states_continues_the_orbit() {
    let (folder, text) = (tempfile::tempdir().unwrap(), third("0.2", "1"));
    let changes = [
        "particles.count=3",
        "particles.velocity=['index', 1, 0]",
        "particles.mass=[1, 2, 3]",
        "time.step=0.01",
    ];
    let half = run(&text, &changes);
    Folder::prepare(folder.path()).unwrap().store(&half).unwrap();
    let from_files = [
        "particles.position={ file = 'position.npy' }",
        "particles.velocity={ file = 'velocity.npy' }",
        "time.start=1",
    ];
    let resumed = |end: &str| {
        in_folder(folder.path(), &text, &[&changes[..], &from_files, &[end]].concat()).unwrap()
    };
    assert_result(
        &resumed("time.end=2"),
        "position",
        &numbers(&run(&text, &[&changes[..], &["time.end=2"]].concat()), "position"),
        1e-13,
    );
    assert_result(&resumed("time.end=0"), "position", &[0.3, 0.2, -1.4].repeat(3), 1e-13);
}

#[test]
fn states_come_from_tables_with_or_without_headings() {
    let folder = tempfile::tempdir().unwrap();
    let read = |content: &str| {
        fs::write(folder.path().join("states.csv"), content).unwrap();
        in_folder(
            folder.path(),
            &orbit("e = [1, 0, 0]", "", "", "2"),
            &["particles={ file = 'states.csv' }"],
        )
    };
    for content in [
        "1,2,3,0.5,0,0,-2,4\n0,0,0,0,1,0,1,1\n",
        "id;Mass (kg);q;PX;py;pz;x [m];y;z\r\na;4;-2;2;0;0;1;2;3,0\r\nb;1;1;0;1;0;0;0;0\r\n",
        "# x y z v_x v_y v_z charge mass\n1 2 3 0.5 0 0 -2 4\n0 0 0 0 1 0 1 1",
    ] {
        assert_result(&read(content).unwrap(), "position", &[1.0, 2.0, 3.0, 2.0, 2.0, 0.0], 1e-12);
    }
    for (content, words) in [
        ("1,2,3,4,5\n", "5 columns"),
        ("x,y,z,vx,vy\n1,2,3,4,5", "`vz`"),
        ("1,2,3,4,5,6\n1,2,3,4,nan,6", "line 2"),
        ("1,2,3,4,5,6,1,0", "mass"),
    ] {
        let failure = read(content).unwrap_err();
        assert!(failure.is_refusal() && failure.cause().contains(words), "{failure}");
    }
}

#[test]
fn species_in_si_gyrate_at_their_tabulated_frequencies() {
    // CODATA 2018: e/m of the electron and of the proton.
    let text = format!("units = 'si'\n{}", orbit("b = [0, 0, 1]", "0, 0, 0", "1e5, 0, 0", "1e-10"));
    for (species, ratio) in [("electron", -1.75882001076e11f64), ("proton", 9.5788331560e7)] {
        let (record, angle) =
            (run(&text, &[&format!("particles.species={species}")]), ratio * 1e-10);
        assert_result(&record, "velocity", &[1e5 * angle.cos(), -1e5 * angle.sin(), 0.0], 1e-2);
        assert_near(numbers(&record, "gyroradius")[0], 1e5 / ratio.abs(), 1e-9);
        assert_eq!(record.warnings, [""; 0]);
    }
    let fast = [
        "particles.species=electron",
        "particles.velocity={ distribution = 'isotropic', energy = '0.51099895*MeV' }",
    ];
    assert!(run(&text, &fast).warnings[0].contains("relativistic"));
    let speed = numbers(
        &run(
            &text,
            &[
                &fast[..],
                &["particles.relativistic=true", "observe.beta=sqrt(vx^2 + vy^2 + vz^2)/c"],
            ]
            .concat(),
        ),
        "beta",
    );
    assert_near(speed[0], 0.75f64.sqrt(), 1e-8);
}

#[test]
fn samplers_have_their_moments_and_depend_only_on_seed_and_index() {
    let text = orbit("", "0, 0, 0", "0, 0, 0", "1e-9")
        + "observe = { a = 'vx', b = 'vx^2', c = 'vz^2', d = 'x^2' }";
    let drawn = |changes: &[&str]| {
        run(&text, &[&["particles.count=100000", "particles.mass=4", "time.steps=1", "particles.position={ distribution = 'uniform', min = [0, 0, 0], max = [3, 0, 0] }"], changes].concat())
    };
    for (distribution, moments) in [
        ("'maxwellian', temperature = 8, drift = [1, 0, 0]", [1.0, 3.0, 2.0]),
        ("'bi-maxwellian', parallel = 4, perpendicular = 12, axis = [2, 0, 0]", [0.0, 1.0, 3.0]),
        (
            "'beam', direction = [1, 0, 0], energy = 2, spread = 0.3, divergence = 0.01",
            [1.0, 1.09, 1.09e-4],
        ),
        ("'isotropic', size = 3", [0.0, 3.0, 3.0]),
    ] {
        let record = drawn(&[&format!("particles.velocity={{ distribution = {distribution} }}")]);
        assert_result(&record, "a", &moments[..1], 0.02);
        for (name, moment) in [("b", moments[1]), ("c", moments[2]), ("d", 3.0)] {
            assert_near(numbers(&record, name)[0], moment, 0.02);
        }
    }
    // Jüttner's gas at kT = mc² has the mean kinetic energy (K₁(1)/K₂(1) + 2)mc².
    let gas = [
        "particles.relativistic=true",
        "particles.velocity={ distribution = 'maxwellian', temperature = 4 }",
    ];
    assert_near(numbers(&drawn(&gas), "kinetic_energy")[0], 4.0 * 2.370441, 0.01);
    let first = |change| array(&drawn(&[&gas[..], &[change]].concat()), "momentum")[..30].to_vec();
    assert!(
        first("particles.count=10") == first("particles.count=5000")
            && first("particles.seed=2") != first("particles.seed=1")
    );
}

#[test]
fn a_large_ensemble_meets_a_tolerance_that_was_found_on_a_sample() {
    let record = run(
        &circle("10"),
        &["particles.count=3000", "particles.charge=0.5 + index/3000", "method.tolerance=1e-7"],
    );
    let exact: Vec<_> = (0..3000)
        .map(|index| 0.5 + f64::from(index) / 3000.0)
        .flat_map(|q: f64| [(10.0 * q).sin() / q, ((10.0 * q).cos() - 1.0) / q, 1.0])
        .collect();
    assert!(
        relative(&array(&record, "position"), &exact) < 1e-7
            && record.outcome.error_estimate < Some(1e-7)
    );
}

#[test]
fn fields_that_jump_in_time_and_potentials_that_change_keep_the_order() {
    for fields in
        ["e = ['if(t < 1.234, 1, -1)', 0, 0]", "vector_potential = ['abs(t - 1.234)', 0, 0]"]
    {
        assert_result(
            &run(&orbit(fields, "0, 0, 0", "0, 0, 0", "2*1.234"), &["time.steps=7"]),
            "position",
            &[1.234 * 1.234, 0.0, 0.0],
            1e-12,
        );
    }
    // In any plane pulse γ - u∥ stays 1, and u⊥ follows the vector potential back to zero.
    let record = gallery::example("laser-electron").unwrap().plan().unwrap().run().unwrap();
    assert!(
        column(&record, "kinetic_energy")
            .iter()
            .zip(column(&record, "momentum[0]"))
            .all(|(energy, along)| (energy - along).abs() < 1e-7)
    );
    assert_result(&record, "position", &[4.5 * 10.0 * (PI / 8.0).sqrt(), 0.0, 0.0], 1e-4);
}

#[test]
fn beyond_a_grid_a_particle_stops_or_coasts_or_meets_the_field_again() {
    let text = orbit(
        "grid = { x = { min = 0, max = 1, points = 65 }, ey = 'sin(2*pi*x)^2', interpolation = 'cubic' }",
        "0, 0, 0",
        "1, 0, 0",
        "3",
    );
    for (outside, speed, end) in [("stop", 0.5, 1.0), ("zero", 0.5, 3.0), ("periodic", 1.5, 3.0)] {
        let record = run(&text, &["time.steps=1000", &format!("fields.grid.outside={outside}")]);
        assert_result(&record, "velocity", &[1.0, speed, 0.0], 1e-5);
        assert_result(&record, "end_time", &[end], 1e-12);
    }
    let snapshots =
        orbit("grid = { times = [0, 1, 3], ex = 'if(t == 1, 2, 0)' }", "0, 0, 0", "0, 0, 0", "3");
    assert_result(&run(&snapshots, &[]), "velocity", &[3.0, 0.0, 0.0], 1e-10);
}

#[test]
fn a_particle_rides_the_snapshots_of_a_maxwell_run() {
    let cavity = "kind = 'maxwell'
        grid = { x = { min = 0, max = 1 }, y = { min = 0, max = 1 }, resolution = 80, polarization = 'tm' }
        initial.ez = 'sin(pi*x)*sin(pi*y)'
        time = { end = 1, samples = 101 }
        observe = { e = { field = 'ez', at = {} }, 'b x' = { field = 'hx', at = {} }, b = { field = 'hy', at = {} } }";
    let folder = tempfile::tempdir().unwrap();
    let store = |changes: &[&str]| {
        Folder::prepare(folder.path().join("run")).unwrap().store(&run(cavity, changes)).unwrap()
    };
    let mode = |t: &str| {
        format!(
            "e = [0, 0, 'sin(pi*x)*sin(pi*y)*cos(w*{t})'], b = ['-sin(pi*x)*cos(pi*y)*sin(w*{t})/sqrt(2)', 'cos(pi*x)*sin(pi*y)*sin(w*{t})/sqrt(2)', 0]"
        )
    };
    for (changes, t) in [(&[][..], "t"), (&["observe="], "1")] {
        store(changes);
        let text = orbit(&mode(t), "0.3, 0.6, 0", "0.2, -0.1, 0.3", "1")
            + "parameters.w = 'sqrt(2)*pi'\ntime.steps = 400";
        let ridden = in_folder(
            folder.path(),
            &text,
            &["fields={ maxwell = { file = 'run', interpolation = 'cubic' } }"],
        )
        .unwrap();
        assert_result(&ridden, "velocity", &numbers(&run(&text, &[]), "velocity"), 1e-3);
    }
}

#[test]
fn field_lines_and_guiding_centres_follow_the_dipole() {
    let text = orbit("dipole = { moment = [0, 0, -1e4] }", "2, 0, 0", "0, 0, 1", "1.5");
    let [x, y, z] = numbers(&run(&text, &["method.name=field-line"]), "position")[..] else {
        panic!()
    };
    assert!(((x * x + z * z).powf(1.5) / (x * x) - 2.0).abs() < 1e-8 && y == 0.0 && z > 0.5);
    // On the equator the centre drifts at 3v²/(2Ωr), westwards for a positive charge.
    let record =
        run(&text, &["method.name=guiding-centre", "particles.velocity=[0, 1, 0]", "time.end=100"]);
    let [x, y, _] = numbers(&record, "position")[..] else { panic!() };
    assert_near(y.atan2(x), -1.5e-4 * x.hypot(y) * 100.0, 1e-5);
    assert_near(x.hypot(y), 2.0 + 8e-4, 1e-8);
}

#[test]
fn the_trajectory_is_stored_as_an_array_with_a_row_for_every_kth_step() {
    let (folder, record) =
        (tempfile::tempdir().unwrap(), run(&circle("1"), &["time.steps=1000", "output.every=100"]));
    let rows = array(&record, "trajectory");
    assert!(
        rows.len() == 77
            && rows.chunks(7).zip(0..).all(|(row, k)| (row[0] - 0.1 * f64::from(k)).abs() < 1e-14
                && (row[1] - row[0].sin()).abs() < 1e-6)
    );
    Folder::prepare(folder.path()).unwrap().store(&record).unwrap();
    let masses = ["particles.mass={ file = 'trajectory.npy' }", "particles.count=5"];
    assert!(in_folder(folder.path(), &circle("1"), &masses).unwrap_err().cause().contains("is 77"));
}

#[test]
fn studies_and_diagnostics_take_particles() {
    let (text, go) = (third("0.5", "2"), |_| ControlFlow::Continue(()));
    let plan = |changes: &[&str]| {
        changes
            .iter()
            .fold(Scenario::from_text("case", &text), |scenario, change| {
                scenario.set(change).unwrap()
            })
            .plan()
            .unwrap()
    };
    let study = plan(&["time.steps=100", "method={ name = 'fvi', composition = 'suzuki-4' }"])
        .converge(2, go)
        .unwrap();
    assert_near(study.levels[1].order.unwrap(), 4.0, 0.02);
    let comparison = plan(&[]).compare(&[1e-5], None, go).unwrap();
    assert!(
        comparison.contenders.len() > 20
            && comparison.contenders.iter().all(|own| own.runs[0].0 < 1e-5),
        "{comparison:?}"
    );
    assert!(
        numbers(
            &plan(&["time.steps=50", "method.diagnostics=true"]).run().unwrap(),
            "return_distance"
        )[0] < 1e-13
    );
    assert!(
        Scenario::from_text("case", MIRROR)
            .plan()
            .unwrap()
            .outline()
            .unwrap()
            .problem
            .contains("1000 particles in B")
    );
}
