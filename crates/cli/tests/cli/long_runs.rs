//! Kills, signals, damaged checkpoints and crowded folders. The reference is a run that was left alone.

use std::fs;
use std::path::Path;
use std::time::Duration;

use propagant::Lehmer;
use serde_json::Value;

use crate::session::{Reply, Session, signal};

pub const PULSE: &str = r#"kind = "maxwell"
grid = { x = { min = -4, max = 4.1 }, y = { min = -3, max = 3 }, resolution = 20, pml = { width = 0.5 } }
shapes = [{ cylinder = { center = [0, 0], radius = 1 }, epsilon = 6, poles = { plasma = 0.3, damping = 0.01 } }]
sources = [{ current = "jz", at = [-2, 0.3], waveform = "sin(3*t)" }]
time = { end = 60, steps = 2400, samples = 201 }
observe = { behind = { field = "ez", at = [2, 0] }, power = { flux = { x = 2 }, frequencies = [0.4, 0.5] }, right = "x > 0" }
"#;
const OFTEN: &str = "run case.toml --out out --checkpoint-interval 0";

/// A session whose folder `out` holds two checkpoints of an unfinished run.
fn interrupted(name: &str) -> Session {
    let session = Session::with(PULSE);
    let child = session.start(&[], OFTEN);
    session.await_file("out/checkpoint.previous");
    signal(&child, name);
    let reply = Reply::from(child);
    assert!(
        reply.status == 1 && reply.err.contains("interrupted") && reply.err.contains("--resume"),
        "{}",
        reply.err
    );
    session
}

fn assert_whole(session: &Session) {
    session.json("run case.toml --out whole");
    assert!(session.results("out") == session.results("whole"));
}

#[test]
fn twenty_kills_at_seeded_moments_change_no_bit() {
    let (session, mut random, mut within_a_write) =
        (Session::with(PULSE), Lehmer::new(7).unwrap(), 0);
    for kill in 0..20 {
        let _ = fs::remove_file(session.path("out/checkpoint.partial"));
        let mut child = session.start(&[], &format!("{OFTEN} --resume"));
        session.await_file("out/checkpoint.partial");
        // Every other kill comes as soon as a write has begun.
        std::thread::sleep(Duration::from_secs_f64(f64::from(kill % 2) * 0.012 * random.draw()));
        child.kill().unwrap();
        assert_eq!(Reply::from(child).status, -1, "the run has ended before kill {kill}");
        within_a_write += usize::from(session.path("out/checkpoint.partial").exists());
    }
    let reply = session.call("run case.toml --out out --resume");
    assert!(
        reply.status == 0 && !reply.err.contains("beginning") && within_a_write > 0,
        "{}",
        reply.err
    );
    assert_whole(&session);
}

#[test]
fn a_signal_saves_a_checkpoint_before_one_is_due() {
    let session =
        Session::with(&PULSE.replace("end = 60, steps = 2400", "end = 600, steps = 24000"));
    for (name, line) in [("TERM", "run case.toml --out out"), ("INT", "run case.toml --out again")]
    {
        let (child, folder) = (session.start(&[], line), line.rsplit(' ').next().unwrap());
        session.await_file(folder);
        signal(&child, name);
        assert!(
            Reply::from(child).status == 1
                && session.contents(folder).iter().map(|file| &file.0).eq(["checkpoint"])
        );
    }
}

#[test]
fn a_damaged_checkpoint_is_left_in_place_and_the_one_before_is_offered() {
    let session = interrupted("INT");
    let whole = fs::read(session.path("out/checkpoint")).unwrap();
    let flipped = |index: usize| [&whole[..index], &[!whole[index]], &whole[index + 1..]].concat();
    let cut = [0, 30, whole.len() - 1].map(|length| whole[..length].to_vec());
    for damaged in [3, 24, 40, 47, 55, 60, 100, whole.len() / 2].map(flipped).into_iter().chain(cut)
    {
        fs::write(session.path("out/checkpoint"), &damaged).unwrap();
        let reply = session.call("run case.toml --out out --resume");
        assert!(
            reply.status == 2
                && reply.err.contains("damaged")
                && reply.err.contains("--resume=out/checkpoint.previous"),
            "{}",
            reply.err
        );
        assert!(fs::read(session.path("out/checkpoint")).unwrap() == damaged);
    }
    session.json("run case.toml --out out --resume=out/checkpoint.previous");
    fs::remove_file(session.path("out/checkpoint")).unwrap();
    assert_whole(&session);
}

#[test]
fn another_scenario_neither_takes_a_checkpoint_nor_destroys_it() {
    let session = interrupted("TERM");
    let before = session.contents("out");
    let reply = session.call("run case.toml --out out --resume --set shapes.0.epsilon=5");
    assert!(
        reply.status == 2
            && reply.err.contains("another scenario")
            && reply.err.contains("shapes.0.epsilon = 6"),
        "{}",
        reply.err
    );
    assert!(session.contents("out") == before);
    session.json(&format!("{OFTEN} --set time={{end=1,steps=40,samples=4}}"));
    session.json("run case.toml --out out --resume=out/checkpoint.abandoned --threads 1");
    fs::remove_file(session.path("out/checkpoint.abandoned")).unwrap();
    assert_whole(&session);
}

/// Each fixture stands in the middle of its run, and is never made anew.
#[test]
fn checkpoints_of_format_1_resume() {
    fn numbers(value: &Value) -> Vec<f64> {
        match value {
            Value::Array(items) => items.iter().flat_map(numbers).collect(),
            Value::Object(items) => items.values().flat_map(numbers).collect(),
            other => other.as_f64().into_iter().collect(),
        }
    }
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/format-1");
    for kind in [
        "schrodinger",
        "matrix",
        "maxwell",
        "particles",
        "control",
        "wavepacket",
        "path-integral",
        "fokker-planck",
        "sweep",
    ] {
        let session =
            Session::with(&fs::read_to_string(folder.join(kind).with_extension("toml")).unwrap());
        fs::copy(folder.join(kind).with_extension("checkpoint"), session.path("old")).unwrap();
        let [resumed, whole] = ["run case.toml --resume=old", "run case.toml"]
            .map(|line| numbers(&session.json(line)["results"]));
        // A fixture may come from a processor that rounds otherwise.
        assert!(
            resumed.len() == whole.len()
                && propagant::kernels::distance2(&resumed, &whole)
                    < 1e-16 * propagant::kernels::norm2(&whole),
            "{kind}"
        );
    }
}

#[test]
fn two_runs_cannot_write_one_folder() {
    let session = Session::with(PULSE);
    let mut first = session.start(&[], &format!("{OFTEN} --set time={{end=6e4,samples=20001}}"));
    session.await_file("out/checkpoint");
    let reply = session.call("run case.toml --out out");
    first.kill().and_then(|()| first.wait()).unwrap();
    assert!(reply.status == 2 && reply.err.contains("another run"), "{}", reply.err);
}

#[test]
fn a_disk_that_takes_no_more_ends_the_run_and_harms_nothing() {
    let session = interrupted("INT");
    session.json("run case.toml --out out --set time={end=1,steps=40,samples=2}");
    let before = session.contents("out");
    // A limit on the size of files stands in for a full disk.
    let limited = ["sh", "-c", "trap '' XFSZ; ulimit -f 100; exec \"$0\" \"$@\""];
    for line in [&format!("{OFTEN} --resume"), "run case.toml --out out --resume"] {
        let reply = Reply::from(session.start(&limited, line));
        assert!(
            reply.status == 1
                && reply.err.contains("cannot write")
                && reply.err.contains("make room"),
            "{}",
            reply.err
        );
        assert!(session.contents("out") == before);
    }
}

#[test]
fn a_killed_sweep_skips_the_points_that_it_has_finished() {
    let session = Session::with(&format!("{PULSE}sweep.'shapes.0.epsilon' = [2, 3, -1, 4, 5]"));
    let line = "run case.toml --set time={end=10,steps=400,samples=2} --threads 1 --resume --out";
    let mut child = session.start(&[], &format!("{line} out"));
    session.await_file("out/checkpoint");
    child.kill().and_then(|()| child.wait()).unwrap();
    for folder in ["out", "whole"] {
        let reply = session.call(&format!("{line} {folder}"));
        assert!(
            reply.status == 1
                && reply.err.contains("1 of the 5 points failed")
                && reply.err.contains("beginning") == (folder == "whole"),
            "{}",
            reply.err
        );
    }
    assert_eq!(session.read("out/series.csv"), session.read("whole/series.csv"));
    assert!(session.read("out/series.csv").starts_with("point,shapes.0.epsilon,energy,"));
}

#[test]
#[cfg(not(feature = "mpi"))]
fn a_build_without_mpi_refuses_to_be_one_of_several_ranks() {
    let reply =
        Reply::from(Session::new().start(&["env", "PMI_RANK=0", "PMI_SIZE=2"], "run case.toml"));
    assert!(reply.status == 2 && reply.err.contains("--features mpi"), "{}", reply.err);
}
