//! The `propagant` command: a thin front over the scenario and report crates.

mod arguments;
mod formula;
mod listing;
mod optimisation;
mod progress;
mod ranks;
mod run;

use std::io::{self, Write};
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering};

use clap::Parser;
use propagant::Group;
use propagant::control::GradientCheck;
use propagant_scenario::{Failure, Scenario, gallery};

use crate::arguments::{Arguments, Changes, Command};
use crate::listing::Listing;
use crate::progress::with_bar;
use crate::ranks::Launch;
use crate::run::{folder, run};

const FAILED: u8 = 1;
const REFUSED: u8 = 2;
const COMPARISON: &str = "compare.html";

/// Of several ranks, only the first speaks.
static IS_QUIET: AtomicBool = AtomicBool::new(false);

/// An exit status with its message.
pub struct Stop(u8, String);

impl Stop {
    fn new(status: u8, cause: impl std::fmt::Display, cure: &str) -> Self {
        Self(status, format!("error: {cause}\n  = help: {cure}"))
    }

    /// Says the message, and gives the status.
    fn tell(self) -> u8 {
        say(&self.1);
        self.0
    }
}

impl From<Failure> for Stop {
    fn from(failure: Failure) -> Self {
        Self(if failure.is_refusal() { REFUSED } else { FAILED }, failure.to_string())
    }
}

impl From<propagant::Error> for Stop {
    fn from(error: propagant::Error) -> Self {
        Failure::from(error).into()
    }
}

fn main() -> ExitCode {
    let (arguments, launch) = (Arguments::parse(), Launch::join());
    let outcome = launch.group().and_then(|group| perform(arguments, &group));
    ExitCode::from(launch.end(outcome.err()))
}

fn perform(Arguments { command, json, threads }: Arguments, group: &Group) -> Result<(), Stop> {
    IS_QUIET.store(group.rank() > 0, Ordering::Relaxed);
    // The main thread joins the pool, so that a sweep never waits for it to hand work over.
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads.map_or(usize::from(group.is_shared()), usize::from))
        .use_current_thread()
        .build_global();
    pool.map_err(|error| {
        Stop::new(
            FAILED,
            format!("cannot start the threads: {error}"),
            "ask for fewer with --threads",
        )
    })?;
    let listing = execute(command, group)?;
    if group.rank() > 0 {
        return Ok(());
    }
    print(&listing, json).and(listing.stop.map_or(Ok(()), Err))
}

fn execute(command: Command, group: &Group) -> Result<Listing, Stop> {
    if group.is_shared()
        && !matches!(command, Command::Run { .. } | Command::Check { .. } | Command::Example { .. })
    {
        return Err(Stop::new(
            REFUSED,
            "this command is not distributed over MPI ranks",
            "start it without mpiexec, which is for `run`, `check` and `example`",
        ));
    }
    let changed = |scenario: Scenario, changes: &Changes| {
        let scenario =
            changes.max_memory.into_iter().fold(scenario.among(group), Scenario::max_memory);
        changes.set.iter().try_fold(scenario, |scenario, assignment| scenario.set(assignment))
    };
    match command {
        Command::Run { file, output, keeping, changes } => {
            run(&changed(Scenario::read(&file)?, &changes)?, Some(&file), &output, &keeping)
        }
        Command::Check { file, changes } => {
            Ok(listing::outline(&changed(Scenario::read(file)?, &changes)?.plan()?.outline()?))
        }
        Command::Gradient { file, tolerance, changes } => {
            let checks = changed(Scenario::read(file)?, &changes)?.plan()?.check_gradient()?;
            let worst = checks.iter().map(GradientCheck::error).fold(0.0, f64::max);
            let cure = "take more steps, or lower the propagator's tolerance; a term that is nearly zero drowns in rounding";
            let stop = (worst > tolerance).then(|| {
                Stop::new(
                    FAILED,
                    format!("the gradient and the differences lie {worst:.1e} apart"),
                    cure,
                )
            });
            Ok(Listing { stop, ..listing::gradient(&checks) })
        }
        Command::Example { name: None, .. } => Ok(listing::examples()),
        Command::Example { name: Some(name), print, output, keeping, changes } => {
            let scenario = changed(gallery::example(&name)?, &changes)?;
            if print {
                Ok(Listing::plain(scenario.text()))
            } else {
                run(&scenario, None, &output, &keeping)
            }
        }
        Command::Methods => Ok(listing::methods()),
        Command::Formula(command) => formula::execute(command),
        Command::Compare { file, tolerances, patience, output, changes } => {
            let scenario = changed(Scenario::read(file)?, &changes)?;
            let (plan, folder) = (scenario.plan()?, folder(&scenario, &output)?);
            let comparison =
                with_bar(true, |monitor| plan.compare(&tolerances, patience, monitor))?;
            let stored =
                folder.store_page(COMPARISON, &comparison.record(scenario.name(), scenario.text()));
            stored.map_err(|error| {
                Stop::new(FAILED, error, "make room, or choose another folder with --out")
            })?;
            Ok(listing::comparison(&comparison, &tolerances, &folder.path().join(COMPARISON)))
        }
        Command::Converge { file, grid, levels, changes } => {
            let plan = changed(Scenario::read(file)?, &changes)?.plan()?;
            let study = with_bar(true, |monitor| match grid {
                true => plan.converge_grid(levels.map_or(2, usize::from), monitor),
                false => plan.converge(levels.map_or(4, usize::from), monitor),
            })?;
            Ok(listing::study(&study, grid))
        }
    }
}

fn print(listing: &Listing, json: bool) -> Result<(), Stop> {
    let text = if json { format!("{}\n", listing.json) } else { listing.text.clone() };
    match io::stdout().write_all(text.as_bytes()).and_then(|()| io::stdout().flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Stop::new(
            FAILED,
            format!("cannot write to standard output: {error}"),
            "check where it leads",
        )),
        _ => Ok(()),
    }
}

/// Writes a message to standard error. If that is closed, there is nobody to tell.
fn say(message: &str) {
    if !IS_QUIET.load(Ordering::Relaxed) {
        let _ = writeln!(io::stderr(), "{message}");
    }
}
