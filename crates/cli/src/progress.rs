//! The progress bar, which shows only on a terminal.

use std::ops::ControlFlow;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use propagant::Progress;

const TICKS: u64 = 1000;

/// Runs `work` with a monitor that drives the bar, and clears the bar afterwards.
pub fn with_bar<T>(
    is_shown: bool,
    work: impl FnOnce(&mut dyn FnMut(Progress) -> ControlFlow<()>) -> T,
) -> T {
    let style = ProgressStyle::with_template("pass {prefix} {bar:40} {percent:>3}%  {eta} left");
    let bar =
        ProgressBar::new(TICKS).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    if !is_shown {
        bar.set_draw_target(ProgressDrawTarget::hidden());
    }
    let mut pass = 0;
    let result = work(&mut |progress| {
        if std::mem::replace(&mut pass, progress.pass) != progress.pass {
            bar.set_prefix(progress.pass.to_string());
            bar.reset();
        }
        bar.set_position((progress.fraction * TICKS as f64) as u64);
        ControlFlow::Continue(())
    });
    bar.finish_and_clear();
    result
}
