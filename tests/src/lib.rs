//! Helpers for the acceptance cases, which run scenarios as a user would.

mod threads;

pub use self::threads::on_ranks;
use propagant::record::{Entries, Record, Value};
use propagant::{Complex64, kernels};
use propagant_scenario::{Failure, Scenario, gallery};

/// Runs the scenario `text` with `changes` such as `time.steps=200`.
pub fn attempt(text: &str, changes: &[&str]) -> Result<Record, Failure> {
    changes
        .iter()
        .try_fold(Scenario::from_text("case", text), |scenario, change| scenario.set(change))?
        .plan()?
        .run()
}

/// The same, for a scenario that must run.
#[track_caller]
pub fn run(text: &str, changes: &[&str]) -> Record {
    attempt(text, changes).unwrap_or_else(|failure| panic!("{changes:?}: {failure}"))
}

/// The text of a scenario of the gallery.
#[track_caller]
pub fn example(name: &str) -> String {
    gallery::example(name).expect("an example of that name").text().into()
}

/// The final state, which is the first array of every kind.
pub fn state(record: &Record) -> &[Complex64] {
    match &record.arrays[0].entries {
        Entries::Complex(entries) => entries,
        _ => panic!("the state is not complex"),
    }
}

/// The distance between the final states, relative to the norm of the second.
pub fn error(record: &Record, reference: &Record) -> f64 {
    (kernels::distance2(state(record), state(reference)) / kernels::norm2(state(reference))).sqrt()
}

/// The real numbers in the result called `name`.
#[track_caller]
pub fn numbers(record: &Record, name: &str) -> Vec<f64> {
    fn flatten(value: &Value) -> Vec<f64> {
        match value {
            Value::Real(number) => vec![*number],
            Value::Complex(number) => vec![number.re, number.im],
            Value::List(items) => items.iter().flat_map(flatten).collect(),
            _ => Vec::new(),
        }
    }
    flatten(
        &record.results.iter().find(|result| result.0 == name).expect("a result of that name").1,
    )
}

/// The first of them.
#[track_caller]
pub fn number(record: &Record, name: &str) -> f64 {
    numbers(record, name)[0]
}

/// The text in the result called `name`.
#[track_caller]
pub fn word<'a>(record: &'a Record, name: &str) -> &'a str {
    match record.results.iter().find(|result| result.0 == name) {
        Some((_, Value::Text(text))) => text,
        other => panic!("{name} is {other:?}"),
    }
}

/// The column of the series called `name`.
#[track_caller]
pub fn column<'a>(record: &'a Record, name: &str) -> &'a [f64] {
    &record.series.iter().find(|column| column.0 == name).expect("a column of that name").1
}

/// Asserts that the result called `name` has these numbers, each to an absolute `tolerance`.
#[track_caller]
pub fn assert_result(record: &Record, name: &str, expected: &[f64], tolerance: f64) {
    let found = numbers(record, name);
    let close = found.len() == expected.len()
        && found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(
        close,
        "{}: {name} is {found:?}, not {expected:?} ± {tolerance:e}",
        record.method_in_full()
    );
}

/// Asserts that `found` lies within a `share` of `expected`.
#[track_caller]
pub fn assert_near(found: f64, expected: f64, share: f64) {
    assert!(
        (found / expected - 1.0).abs() <= share,
        "{found:e} is not within {share} of {expected:e}"
    );
}

/// Asserts that the scenario is refused with these `words`, at the line that holds `quoted`.
#[track_caller]
pub fn assert_refused(text: &str, changes: &[&str], words: &str, quoted: &str) {
    let failure =
        attempt(text, changes).err().unwrap_or_else(|| panic!("{changes:?} was not refused"));
    let message = failure.to_string();
    let said = format!("{}; {}", failure.cause(), failure.cure());
    let line = failure.line().and_then(|line| {
        message.lines().find(|row| row.trim_start().starts_with(&format!("{line} |")))
    });
    let placed = quoted.is_empty() || line.is_some_and(|line| line.contains(quoted));
    assert!(failure.is_refusal() && said.contains(words) && placed, "{changes:?}:\n{message}");
}

/// The distance of the final state from `exact`, on a line with this first node and spacing.
pub fn distance_from(
    record: &Record,
    (min, spacing): (f64, f64),
    exact: impl Fn(f64) -> Complex64,
) -> f64 {
    let squares = state(record)
        .iter()
        .enumerate()
        .map(|(j, psi)| (psi - exact(min + j as f64 * spacing)).norm_sqr());
    (squares.sum::<f64>() * spacing).sqrt()
}

/// The numbers of the array called `name`. A complex entry is two of them.
#[track_caller]
pub fn array(record: &Record, name: &str) -> Vec<f64> {
    match &record
        .arrays
        .iter()
        .find(|array| array.name == name)
        .expect("an array of that name")
        .entries
    {
        Entries::Real(entries) => entries.clone(),
        Entries::Complex(entries) => {
            entries.iter().flat_map(|entry| [entry.re, entry.im]).collect()
        }
        Entries::Spooled(spool) => spool.to_vec().expect("the spool is readable"),
        _ => Vec::new(),
    }
}

/// The distance of `found` from `expected`, relative to the norm of that.
pub fn relative(found: &[f64], expected: &[f64]) -> f64 {
    (kernels::distance2(found, expected) / kernels::norm2(expected)).sqrt()
}

#[cfg(doctest)]
#[doc = include_str!("../../docs/extending.md")]
struct Guide;
