//! One run at the command line: its folder, its checkpoints, its signals and its results.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use propagant::checkpoint::Keeper;
use propagant_report::{Checkpoints, Folder};
use propagant_scenario::Scenario;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use crate::arguments::{Keeping, Output};
use crate::listing::{self, Listing};
use crate::progress::with_bar;
use crate::{FAILED, REFUSED, Stop, optimisation, say};

const ELSEWHERE: &str = "choose another folder with --out";

pub fn folder(scenario: &Scenario, output: &Output) -> Result<Folder, Stop> {
    let path = output.out.clone().unwrap_or_else(|| Path::new("results").join(scenario.name()));
    Folder::prepare_among(path, scenario.group())
        .map_err(|error| Stop::new(REFUSED, error, ELSEWHERE))
}

pub fn run(
    scenario: &Scenario,
    file: Option<&Path>,
    output: &Output,
    keeping: &Keeping,
) -> Result<Listing, Stop> {
    let (plan, is_signalled) = (scenario.plan()?, catch_signals());
    let folder = folder(scenario, output)?;
    let is_unchanged =
        |file: &Path| Scenario::read(file).is_ok_and(|original| original.text() == scenario.text());
    if let Some(file) = file.filter(|file| folder.replaces(file) && !is_unchanged(file)) {
        return Err(Stop::new(
            REFUSED,
            format!("the changed scenario would overwrite {}", file.display()),
            ELSEWHERE,
        ));
    }
    folder
        .require_room(plan.least_output())
        .map_err(|error| Stop::new(REFUSED, error, &format!("make room, or {ELSEWHERE}")))?;
    let checkpoints = Checkpoints::new(&folder, plan.identity()?, keeping.checkpoint_interval);
    let keeper = keeper(&checkpoints, keeping)?;
    let onwards = |cure: &str| match checkpoints.are_its_own() {
        true => format!("{cure}run it again with --resume to go on"),
        false => format!("{cure}run it again; it had not come to a checkpoint"),
    };
    let outcome = with_bar(
        (plan.kind() != "control" || plan.is_sweep()) && scenario.group().rank() == 0,
        |bar| {
            let monitor = |progress| {
                if is_signalled.load(Ordering::Relaxed) {
                    ControlFlow::Break(())
                } else {
                    bar(progress)
                }
            };
            plan.run_keeping(&keeper, monitor, optimisation::reporter(&folder))
        },
    );
    let record = outcome.map_err(|failure| match failure.is_cancellation() {
        true => Stop::new(FAILED, "the run was interrupted", &onwards("")),
        false => failure.into(),
    })?;
    let is_sweep = plan.is_sweep();
    drop(plan);
    record.warnings.iter().for_each(|warning| say(&format!("warning: {warning}")));
    let listing = listing::record(&record, folder.path());
    folder.store(&record).map_err(|error| {
        // The computing is done, so its numbers should not be lost with the files.
        say(&listing.text);
        Stop::new(
            FAILED,
            error,
            &format!("make room, or {ELSEWHERE}; earlier results are as they were"),
        )
    })?;
    if record.unfinished.is_none() && !is_sweep {
        checkpoints.clear();
    }
    let kept = if is_sweep { "the other points are" } else { "the best field so far is" };
    let mut cure = format!("{kept} in {}", folder.path().display());
    if is_signalled.load(Ordering::Relaxed) {
        cure = onwards(&format!("{cure}; "));
    }
    Ok(Listing { stop: record.unfinished.map(|cause| Stop::new(FAILED, cause, &cure)), ..listing })
}

fn keeper(checkpoints: &Checkpoints, keeping: &Keeping) -> Result<Keeper, Stop> {
    match (&keeping.resume, checkpoints.latest()) {
        (Some(Some(file)), _) => return Ok(checkpoints.resume(file)?),
        (Some(None), Some(file)) => return Ok(checkpoints.resume(&file)?),
        (Some(None), None) => {
            say("note: there is no checkpoint to resume, so the run starts from its beginning")
        }
        (None, Some(file)) => say(&format!(
            "note: the run starts from its beginning; --resume would go on from {}",
            file.display()
        )),
        (None, None) => {}
    }
    Ok(checkpoints.start())
}

/// A first signal raises the flag, which ends the run at a checkpoint. A second ends it at once.
fn catch_signals() -> Arc<AtomicBool> {
    let is_signalled = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        let registered = flag::register_conditional_default(signal, is_signalled.clone())
            .and_then(|_| flag::register(signal, is_signalled.clone()));
        if let Err(error) = registered {
            say(&format!("warning: an interrupt will not be caught: {error}"));
        }
    }
    is_signalled
}
