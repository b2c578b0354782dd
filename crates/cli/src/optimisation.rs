//! An optimisation at the command line: its table, and its best field kept safe.

use std::time::{Duration, Instant};

use propagant_report::Folder;
use propagant_scenario::Interim;

use crate::say;

/// The stored field is no older than this and one iteration.
const SAVE_EVERY: Duration = Duration::from_secs(5);

pub fn reporter(folder: &Folder) -> impl FnMut(Interim<'_>) {
    let (mut saved, mut is_first) = (Instant::now(), true);
    move |interim| {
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
            if let Err(error) = folder.store(&(interim.record)()) {
                say(&format!("warning: {error}"));
            }
            saved = Instant::now();
        }
    }
}
