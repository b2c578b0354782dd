//! Times a workload under MPICH's launcher, beside one process.

use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

use super::workloads::Workload;
use crate::Result;

/// On two ranks: the least gain in speed of some workloads, and the largest share of the memory for any.
const GAINS: [(&str, f64); 2] = [("w4-3d", 1.6), ("w1-3d", 1.3)];
const MEMORY: f64 = 0.6;
/// This takes only the memory of the program and of MPI.
const EMPTY: &str = "kind = 'maxwell'\ngrid = { x = { min = 0, max = 64 }, y = { min = 0, max = 2 }, resolution = 1 }\ninitial.ez = 1\ntime.end = 1";

/// The seconds of the solve, and the most megabytes that any rank has had.
fn launch(binary: &Path, file: &Path, ranks: u16) -> Result<[f64; 2]> {
    let mut command = Command::new("env");
    if ranks > 1 {
        command.args([
            "UCX_TLS=self,sm",
            "mpiexec.mpich",
            "-launcher",
            "fork",
            "-hosts",
            "127.0.0.1",
            "-n",
            &ranks.to_string(),
        ]);
    }
    command
        .args(["time", "-f", "peak %M"])
        .arg(binary)
        .args(["--threads", "1", "--json", "run"])
        .arg(file);
    let output = command.arg("--out").arg(file.with_extension("")).output()?;
    let messages = String::from_utf8_lossy(&output.stderr);
    let summary: Value = serde_json::from_slice(&output.stdout)
        .map_err(|_| format!("the launch has failed; it needs MPICH and GNU time\n{messages}"))?;
    let peaks =
        messages.split("peak").filter_map(|rest| rest.split_whitespace().next()?.parse().ok());
    Ok([
        summary["cost"]["seconds"].as_f64().ok_or("the summary has no time")?,
        peaks.fold(0.0, f64::max) * 1.024e-3,
    ])
}

pub fn run(workloads: &[&Workload], ranks: u16, repeat: u32) -> Result<()> {
    let (root, mut build) = (crate::workspace(), Command::new(env!("CARGO")));
    build.args([
        "build",
        "--release",
        "--workspace",
        "--features",
        "propagant-cli/mpi",
        "--bin",
        "propagant",
    ]);
    if !build.env("MPICC", "mpicc.mpich").current_dir(root).status()?.success() {
        return Err("the command does not build with the feature `mpi`".into());
    }
    let (binary, folder) = (root.join("target/release/propagant"), root.join("target/workloads"));
    let empty = folder.join("empty.toml");
    std::fs::create_dir_all(&folder).and_then(|()| std::fs::write(&empty, EMPTY))?;
    let [[_, idle_whole], [_, idle_part]] =
        [launch(&binary, &empty, 1)?, launch(&binary, &empty, ranks)?];
    for workload in workloads {
        workload.scenario(&folder)?;
        let (file, mut best) =
            (folder.join(workload.name).with_extension("toml"), [[f64::INFINITY; 2]; 2]);
        for (index, ranks) in (0..repeat).flat_map(|_| [(0, 1), (1, ranks)]) {
            let found = launch(&binary, &file, ranks)?;
            best[index] = [0, 1].map(|k| best[index][k].min(found[k]));
        }
        let [[serial, whole], [seconds, part]] = best;
        let (gain, share) = (serial / seconds, part / whole);
        println!(
            "{}",
            json!({ "workload": workload.name, "ranks": ranks, "seconds": seconds, "serial_seconds": serial, "megabytes": part, "serial_megabytes": whole })
        );
        let net = (part - idle_part) / (whole - idle_whole);
        let target = GAINS.iter().find(|own| own.0 == workload.name && ranks == 2);
        let verdict = target.map(|(_, least)| {
            format!(
                " (targets {least} and {MEMORY}: {})",
                [gain >= *least, share <= MEMORY]
                    .map(|is_met| if is_met { "met" } else { "short" })
                    .join(", ")
            )
        });
        eprintln!(
            "{} on {ranks} ranks: {gain:.2} times as fast as one process, each with {share:.2} of its memory, and {net:.2} of that beyond an empty run{}",
            workload.name,
            verdict.unwrap_or_default()
        );
    }
    Ok(())
}
