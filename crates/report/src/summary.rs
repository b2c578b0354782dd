//! The summary of a run, for programs and for people.

use propagant_core::record::{Record, Value};
use serde_json::{Map, json};

/// The version of the summary, and of the folder that it describes.
pub const FORMAT: u32 = 1;

/// The content of `summary.json`.
pub fn summary(record: &Record) -> serde_json::Value {
    let outcome = &record.outcome;
    let results: Map<_, _> =
        record.results.iter().map(|(name, value)| (name.clone(), to_json(value))).collect();
    json!({
        "format": FORMAT,
        "kind": record.kind,
        "method": record.method,
        "composition": record.composition,
        "reason": record.reason,
        "results": results,
        "error_estimate": outcome.error_estimate,
        "cost": {
            "seconds": outcome.elapsed.as_secs_f64(),
            "steps": outcome.steps,
            "step": outcome.step,
            "applications": outcome.work.applications,
            "exponentials": outcome.work.exponentials,
            "iterations": outcome.work.iterations,
            "rejected": outcome.work.rejected,
        },
        "warnings": record.warnings,
        "unfinished": record.unfinished,
        "files": crate::folder::files(record).map(|(name, _)| name).collect::<Vec<_>>(),
    })
}

fn to_json(value: &Value) -> serde_json::Value {
    match value {
        Value::Real(number) => json!(number),
        Value::Complex(number) => json!([number.re, number.im]),
        Value::List(items) => items.iter().map(to_json).collect(),
        Value::Text(text) => json!(text),
        _ => serde_json::Value::Null,
    }
}

/// A value to twelve digits, with long lists cut short.
pub fn in_words(value: &Value) -> String {
    const MOST_ITEMS: usize = 8;
    match value {
        Value::Real(number) => significant(*number, 12),
        Value::Complex(number) => {
            let sign = if number.im < 0.0 { '-' } else { '+' };
            format!("{} {sign} {}i", significant(number.re, 12), significant(number.im.abs(), 12))
        }
        Value::List(items) => {
            let more = (items.len() > MOST_ITEMS).then(|| format!("… ({} in all)", items.len()));
            format!(
                "[{}]",
                items
                    .iter()
                    .take(MOST_ITEMS)
                    .map(in_words)
                    .chain(more)
                    .collect::<Vec<_>>()
                    .join(", ")
            )
        }
        Value::Text(text) => text.clone(),
        _ => String::new(),
    }
}

/// `number` rounded to `digits`, without trailing zeros, and with an exponent only if it is far from 1.
pub(crate) fn significant(number: f64, digits: usize) -> String {
    let rounded: f64 = format!("{number:.*e}", digits - 1).parse().unwrap_or(number);
    match rounded.abs() {
        0.0 => "0".into(),
        1e-3..1e6 => rounded.to_string(),
        _ => format!("{rounded:e}"),
    }
}
