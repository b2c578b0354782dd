//! The `propagant` command: a thin front over the scenario and report crates.

mod arguments;
mod formula;
mod listing;
mod optimisation;
mod progress;

use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use clap::Parser;
use propagant::control::GradientCheck;
use propagant_report::Folder;
use propagant_scenario::{Failure, Scenario, gallery};

use crate::arguments::{Arguments, Changes, Command, Output};
use crate::listing::Listing;
use crate::progress::with_bar;

const FAILED: u8 = 1;
const REFUSED: u8 = 2;
const COMPARISON: &str = "compare.html";

/// An exit status with its message.
pub struct Stop(u8, String);

impl Stop {
    fn new(status: u8, cause: impl std::fmt::Display, cure: &str) -> Self {
        Self(status, format!("error: {cause}\n  = help: {cure}"))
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
    let Arguments { command, json, threads } = Arguments::parse();
    // The main thread joins the pool, so that a sweep never waits for it to hand work over.
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads.map_or(0, usize::from))
        .use_current_thread()
        .build_global();
    let outcome = pool
        .map_err(|error| {
            Stop::new(
                FAILED,
                format!("cannot start the threads: {error}"),
                "ask for fewer with --threads",
            )
        })
        .and_then(|()| execute(command))
        .and_then(|listing| print(&listing, json).and(listing.stop.map_or(Ok(()), Err)));
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(Stop(status, message)) => {
            say(&message);
            ExitCode::from(status)
        }
    }
}

fn execute(command: Command) -> Result<Listing, Stop> {
    match command {
        Command::Run { file, output, changes } => {
            run(&changed(Scenario::read(&file)?, &changes)?, Some(&file), &output)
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
        Command::Example { name: Some(name), print, output, changes } => {
            let scenario = changed(gallery::example(&name)?, &changes)?;
            if print { Ok(Listing::plain(scenario.text())) } else { run(&scenario, None, &output) }
        }
        Command::Methods => Ok(listing::methods()),
        Command::Formula(command) => formula::execute(command),
        Command::Compare { file, tolerances, patience, output, changes } => {
            let scenario = changed(Scenario::read(file)?, &changes)?;
            let (plan, folder) = (scenario.plan()?, folder(&scenario, &output)?);
            let comparison = with_bar(|monitor| plan.compare(&tolerances, patience, monitor))?;
            let stored =
                folder.store_page(COMPARISON, &comparison.record(scenario.name(), scenario.text()));
            stored.map_err(|error| {
                Stop::new(FAILED, error, "make room, or choose another folder with --out")
            })?;
            Ok(listing::comparison(&comparison, &tolerances, &folder.path().join(COMPARISON)))
        }
        Command::Converge { file, grid, levels, changes } => {
            let plan = changed(Scenario::read(file)?, &changes)?.plan()?;
            let study = with_bar(|monitor| match grid {
                true => plan.converge_grid(levels.map_or(2, usize::from), monitor),
                false => plan.converge(levels.map_or(4, usize::from), monitor),
            })?;
            Ok(listing::study(&study, grid))
        }
    }
}

fn changed(scenario: Scenario, changes: &Changes) -> Result<Scenario, Failure> {
    let scenario = changes.max_memory.into_iter().fold(scenario, Scenario::max_memory);
    changes.set.iter().try_fold(scenario, |scenario, assignment| scenario.set(assignment))
}

fn folder(scenario: &Scenario, output: &Output) -> Result<Folder, Stop> {
    let path = output.out.clone().unwrap_or_else(|| Path::new("results").join(scenario.name()));
    Folder::prepare(path)
        .map_err(|error| Stop::new(REFUSED, error, "choose another folder with --out"))
}

fn run(scenario: &Scenario, file: Option<&Path>, output: &Output) -> Result<Listing, Stop> {
    let (plan, folder) = (scenario.plan()?, folder(scenario, output)?);
    let is_unchanged =
        |file: &Path| Scenario::read(file).is_ok_and(|original| original.text() == scenario.text());
    if let Some(file) = file.filter(|file| folder.replaces(file) && !is_unchanged(file)) {
        let cause = format!("the changed scenario would overwrite {}", file.display());
        return Err(Stop::new(REFUSED, cause, "choose another folder with --out"));
    }
    let record = if plan.kind() == "control" {
        optimisation::run(&plan, &folder)
    } else {
        with_bar(|monitor| plan.run_with(monitor))
    }?;
    drop(plan);
    record.warnings.iter().for_each(|warning| say(&format!("warning: {warning}")));
    let listing = listing::record(&record, folder.path());
    folder.store(&record).map_err(|error| {
        // The computing is done, so its numbers should not be lost with the files.
        say(&listing.text);
        Stop::new(
            FAILED,
            error,
            "make room, or choose another folder with --out; earlier results are as they were",
        )
    })?;
    let cure = format!("the best field so far is in {}", folder.path().display());
    Ok(Listing { stop: record.unfinished.map(|cause| Stop::new(FAILED, cause, &cure)), ..listing })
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
    let _ = writeln!(io::stderr(), "{message}");
}
