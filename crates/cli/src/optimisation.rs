//! An optimisation at the command line: its table, and its best field kept safe.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use propagant::record::Record;
use propagant_report::Folder;
use propagant_scenario::{Failure, Plan};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use crate::say;

/// A process that is killed loses no more than this and one iteration.
const SAVE_EVERY: Duration = Duration::from_secs(5);

/// A first signal ends the run after its iteration, and a second at once.
pub fn run(plan: &Plan, folder: &Folder) -> Result<Record, Failure> {
    let is_signalled = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        let registered = flag::register_conditional_default(signal, is_signalled.clone())
            .and_then(|_| flag::register(signal, is_signalled.clone()));
        registered
            .err()
            .into_iter()
            .for_each(|error| say(&format!("warning: an interrupt will not be caught: {error}")));
    }
    let (mut saved, mut is_first) = (Instant::now(), true);
    let monitor = |_| {
        if is_signalled.load(Ordering::Relaxed) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    };
    plan.optimise_with(monitor, |interim| {
        if std::mem::take(&mut is_first) {
            say(&interim.row.iter().map(|(name, _)| format!("{name:>14}")).collect::<String>());
        }
        let cell = |&(_, value): &(String, f64)| {
            if value.fract() == 0.0 && value.abs() < 1e9 {
                format!("{:>14}", value + 0.0)
            } else {
                format!("{value:>14.5e}")
            }
        };
        say(&interim.row.iter().map(cell).collect::<String>());
        if saved.elapsed() > SAVE_EVERY {
            folder
                .store(&(interim.record)())
                .err()
                .into_iter()
                .for_each(|error| say(&format!("warning: {error}")));
            saved = Instant::now();
        }
    })
}
