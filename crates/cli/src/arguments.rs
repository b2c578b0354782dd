//! The grammar of the command line.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Parser, Subcommand, value_parser};
use propagant::limits::Bytes;

/// Advances equations in time while keeping their structure.
///
/// Exit status: 0 done, 2 input refused, 1 the run failed.
#[derive(Parser)]
#[command(name = "propagant", version)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// Print JSON on standard output, and nothing else
    #[arg(long, global = true)]
    pub json: bool,
    /// The number of threads [default: one for each core, or one for each MPI rank]
    #[arg(long, global = true, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run a scenario, and write its results and its report
    Run {
        /// The scenario file
        file: PathBuf,
        #[command(flatten)]
        output: Output,
        #[command(flatten)]
        keeping: Keeping,
        #[command(flatten)]
        changes: Changes,
    },
    /// Validate a scenario, and print its method, step, memory and warnings
    Check {
        /// The scenario file
        file: PathBuf,
        #[command(flatten)]
        changes: Changes,
    },
    /// Hold the gradient of a control scenario against differences, term by term
    Gradient {
        /// The scenario file
        file: PathBuf,
        /// The relative difference above which the check fails
        #[arg(long, default_value = "1e-4", value_parser = fraction)]
        tolerance: f64,
        #[command(flatten)]
        changes: Changes,
    },
    /// List the built-in examples, or run one
    Example {
        /// The example to run
        name: Option<String>,
        /// Print its scenario, to start your own from
        #[arg(long, requires = "name", conflicts_with = "json")]
        print: bool,
        #[command(flatten)]
        output: Output,
        #[command(flatten)]
        keeping: Keeping,
        #[command(flatten)]
        changes: Changes,
    },
    /// List the methods
    Methods,
    /// List, show, check, search for and select product formulae
    #[command(subcommand)]
    Formula(crate::formula::Formula),
    /// Run every method that fits at several tolerances, and show error against work
    Compare {
        /// The scenario file
        file: PathBuf,
        /// The tolerances, from loose to tight
        #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "1e-4,1e-7,1e-10", value_parser = fraction)]
        tolerances: Vec<f64>,
        /// Give a run up after this many seconds [default: 1, or 5 times the reference's]
        #[arg(long, value_name = "SECONDS", value_parser = seconds)]
        patience: Option<Duration>,
        #[command(flatten)]
        output: Output,
        #[command(flatten)]
        changes: Changes,
    },
    /// Halve the step repeatedly, and print the errors and the observed order
    Converge {
        /// The scenario file
        file: PathBuf,
        /// Double the points of the grid, in place of halving the step
        #[arg(long)]
        grid: bool,
        /// The number of errors to measure [default: 4 for the step, 2 for the grid]
        #[arg(long, value_name = "N", value_parser = value_parser!(u8).range(1..=20))]
        levels: Option<u8>,
        #[command(flatten)]
        changes: Changes,
    },
}

fn fraction(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|value| (1e-15..1.0).contains(value))
        .ok_or("give numbers from 1e-15 to below 1")
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("give a positive number")
}

#[derive(Args)]
pub struct Output {
    /// The folder for the results [default: results/NAME]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
}

#[derive(Args)]
pub struct Keeping {
    /// Go on from the latest checkpoint in the folder, or from FILE
    #[arg(long, value_name = "FILE", require_equals = true)]
    pub resume: Option<Option<PathBuf>>,
    /// The time between two checkpoints
    #[arg(long, value_name = "SECONDS", default_value = "600", value_parser = seconds)]
    pub checkpoint_interval: Duration,
}

#[derive(Args)]
pub struct Changes {
    /// Change a key of the scenario, as in time.steps=200; an empty value removes it
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
    /// Refuse a run that needs more than this, as in 8GB [default: what is available]
    #[arg(long, value_name = "SIZE")]
    pub max_memory: Option<Bytes>,
}
