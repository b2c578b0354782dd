//! The grammar of the command line.

use std::path::PathBuf;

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
    /// The number of threads [default: one for each core]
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
        changes: Changes,
    },
    /// Validate a scenario, and print its method, step, memory and warnings
    Check {
        /// The scenario file
        file: PathBuf,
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
        changes: Changes,
    },
    /// List the methods
    Methods,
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

#[derive(Args)]
pub struct Output {
    /// The folder for the results [default: results/NAME]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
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
