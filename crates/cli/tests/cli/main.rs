//! The tests of the command, which share one binary.

mod commands;
#[cfg(unix)]
mod long_runs;
#[cfg(feature = "mpi")]
mod mpi;
mod session;
