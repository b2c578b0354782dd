//! `cargo xtask`: verification, benchmarks and installs.

mod bench;
mod dist;
mod floors;
mod verify;

use std::path::Path;
use std::process::ExitCode;

use clap::Parser;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Measure the order and the invariants of every registered method
    Verify(verify::Options),
    /// Time the workloads, and print one JSON line for each
    Bench(bench::Options),
    /// Install the last commit in every way that users do, outside the checkout, and run each
    Dist(dist::Options),
    /// Hold the crates to their floors, and build each alone
    Floors,
}

fn workspace() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask lies in the workspace")
}

fn main() -> ExitCode {
    let outcome: Result<()> = match Task::parse() {
        Task::Verify(options) => verify::run(&options),
        Task::Bench(options) => bench::run(&options),
        Task::Dist(options) => dist::run(&options),
        Task::Floors => floors::run(),
    };
    outcome
        .inspect_err(|error| eprintln!("{error}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
