//! Times the workloads, alone or beside their peers.

mod matrices;
mod ranks;
mod timing;
mod workloads;

use std::path::PathBuf;
use std::process::{Command, Stdio};

use serde_json::{Value, json};

use self::workloads::{WORKLOADS, Workload};
use crate::Result;

#[derive(clap::Args)]
pub struct Options {
    /// A workload, or the start of the names of several [default: all]
    case: Option<String>,
    /// The number of threads
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..))]
    threads: u16,
    /// Timed runs; the best counts
    #[arg(long, default_value_t = 3)]
    repeat: u32,
    /// Time the other tools too, and print the ratios
    #[arg(long)]
    peers: bool,
    /// With --peers, time only the tool that the target refers to
    #[arg(long, requires = "peers")]
    target_only: bool,
    /// Time the Python package too, which must be installed in the environment
    #[arg(long, conflicts_with = "peers")]
    python: bool,
    /// Time this many MPI ranks beside one process
    #[arg(long, conflicts_with_all = ["peers", "python", "threads"], value_parser = clap::value_parser!(u16).range(2..))]
    ranks: Option<u16>,
    /// The environment that benches/peers/setup.sh made [default: .venv in the workspace]
    #[arg(long, value_name = "DIR")]
    venv: Option<PathBuf>,
}

pub fn run(options: &Options) -> Result<()> {
    let case = options.case.as_deref().unwrap_or_default();
    let chosen: Vec<_> =
        WORKLOADS.iter().filter(|workload| workload.name.starts_with(case)).collect();
    let chosen = chosen
        .iter()
        .find(|workload| workload.name == case)
        .map_or(chosen.clone(), |&only| vec![only]);
    if chosen.is_empty() {
        return Err(propagant::Error::unknown(
            "workload",
            case,
            WORKLOADS.iter().map(|workload| workload.name),
        )
        .into());
    }
    if let Some(ranks) = options.ranks {
        return ranks::run(&chosen, ranks, options.repeat);
    }
    let python =
        options.venv.clone().unwrap_or(crate::workspace().join(".venv")).join("bin/python");
    if (options.peers || options.python) && !python.exists() {
        return Err(format!(
            "{} is missing; run `benches/peers/setup.sh .venv`, or name its folder with --venv",
            python.display()
        )
        .into());
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(options.threads.into()).build()?;
    for workload in chosen {
        let measure = |workload: &Workload| {
            pool.install(|| {
                workload.measure(&crate::workspace().join("target/workloads"), options.repeat)
            })
        };
        let timing = measure(workload)?;
        let seconds = timing.solve.as_secs_f64();
        let line = json!({
            "workload": workload.name, "peer": "propagant", "threads": options.threads, "seconds": seconds,
            "checksum": [timing.checksum.re, timing.checksum.im], "error": timing.error, "method": timing.method,
            "seconds_with_outputs": timing.whole.as_secs_f64(), "simd": propagant::simd::name(propagant::simd::arch()),
        });
        println!("{line}");
        if let Some(script) = workload
            .script
            .filter(|_| options.peers)
            .or(options.python.then_some("python_front.py"))
        {
            compare(workload, script, seconds, Command::new(&python), options)?;
        } else if let Some(other) = WORKLOADS
            .iter()
            .find(|other| other.name == workload.target.0 && other.name != workload.name)
        {
            announce(workload, other.name, measure(other)?.solve.as_secs_f64() / seconds, options);
        }
    }
    Ok(())
}

fn announce(workload: &Workload, other: &str, ratio: f64, options: &Options) {
    let (rival, target) = workload.target;
    let verdict = if other == rival {
        format!(" (target {target}: {})", if ratio >= target { "met" } else { "short" })
    } else {
        String::new()
    };
    eprintln!(
        "{} on {} thread(s): {ratio:.3} times as fast as {other}{verdict}",
        workload.name, options.threads
    );
}

/// Prints each peer's line with its `ratio`: its time over ours.
fn compare(
    workload: &Workload,
    script: &str,
    seconds: f64,
    mut python: Command,
    options: &Options,
) -> Result<()> {
    python.arg("-B").arg(crate::workspace().join("benches/peers").join(script));
    python.args([
        "--case",
        workload.name,
        "--threads",
        &options.threads.to_string(),
        "--repeat",
        &options.repeat.to_string(),
    ]);
    if options.target_only {
        python.args(["--peer", workload.target.0]);
    }
    let output = python.stderr(Stdio::inherit()).output()?;
    for line in String::from_utf8(output.stdout)?.lines() {
        let mut line: Value = serde_json::from_str(line)?;
        let ratio = line["seconds"].as_f64().ok_or("a peer gave no time")? / seconds;
        line["ratio"] = json!((ratio * 100.0).round() / 100.0);
        println!("{line}");
        announce(workload, line["peer"].as_str().unwrap_or_default(), ratio, options);
    }
    if output.status.success() {
        Ok(())
    } else {
        Err(format!("a peer of {} failed", workload.name).into())
    }
}
