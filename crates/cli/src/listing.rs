//! What each command prints, for people and as JSON.

use std::path::Path;

use propagant::control::GradientCheck;
use propagant::record::Record;
use propagant_report::{FORMAT, in_words, summary};
use propagant_scenario::{
    Comparison, Contender, Level, Outline, Study, describe_methods, gallery, registry,
};
use serde_json::{Value, json};

use crate::Stop;

pub struct Listing {
    pub text: String,
    pub json: Value,
    /// The failure to end with, once it is printed.
    pub stop: Option<Stop>,
}

impl Listing {
    pub fn plain(text: &str) -> Self {
        Self { text: text.into(), json: text.into(), stop: None }
    }
}

/// Rows with their columns lined up.
pub fn table<const N: usize>(rows: impl IntoIterator<Item = [String; N]>) -> String {
    let rows: Vec<_> = rows.into_iter().collect();
    let widths: [usize; N] =
        std::array::from_fn(|k| rows.iter().map(|row| row[k].chars().count()).max().unwrap_or(0));
    let line = |row: &[String; N]| {
        let cells = row
            .iter()
            .zip(widths)
            .map(|(cell, width)| format!("{cell:width$}  ", width = width.min(100)));
        cells.collect::<String>().trim_end().replace(char::is_control, " ") + "\n"
    };
    rows.iter().map(line).collect()
}

pub fn row(name: &str, value: impl ToString) -> [String; 2] {
    [name.into(), value.to_string()]
}

fn words(items: &[impl ToString]) -> Vec<String> {
    items.iter().map(ToString::to_string).collect()
}

pub fn record(record: &Record, folder: &Path) -> Listing {
    let outcome = &record.outcome;
    let mut rows = vec![row("method", record.method_in_full())];
    rows.extend(record.reason.iter().map(|reason| row("because", reason)));
    rows.extend(record.results.iter().map(|(name, value)| row(name, in_words(value))));
    rows.extend([
        row(
            "error estimate",
            outcome.error_estimate.map_or("none made".into(), |error| format!("{error:.1e}")),
        ),
        row(
            "cost",
            format!(
                "{} steps, {} applications, {:.3?}",
                outcome.steps, outcome.work.applications, outcome.elapsed
            ),
        ),
        row("report", folder.join("report.html").display()),
    ]);
    Listing { text: table(rows), json: summary(record), stop: None }
}

pub fn outline(outline: &Outline) -> Listing {
    let Outline {
        problem, method, composition, reason, steps, tolerance, memory, warnings, ..
    } = outline;
    let mut rows = vec![row("problem", problem), row("method", method)];
    rows.extend(composition.iter().map(|composition| row("composition", composition)));
    rows.extend(reason.iter().map(|reason| row("because", reason)));
    let step = steps
        .map_or(format!("chosen to meet the tolerance {tolerance:e}"), |(steps, step)| {
            format!("{step} ({steps} steps)")
        });
    rows.extend([row("step", step), row("memory", format!("about {memory}"))]);
    rows.extend(warnings.iter().map(|warning| row("warning", warning)));
    let json = json!({
        "format": FORMAT, "problem": problem, "method": method, "composition": composition, "reason": reason,
        "steps": steps.map(|fixed| fixed.0), "step": steps.map(|fixed| fixed.1), "tolerance": tolerance,
        "memory": memory.0 as u64, "warnings": warnings,
    });
    Listing { text: table(rows), json, stop: None }
}

pub fn gradient(checks: &[GradientCheck]) -> Listing {
    let name = |check: &GradientCheck| {
        check.term.as_ref().map_or("all".into(), |term| format!("j_{term}"))
    };
    let rows = checks.iter().map(|own| {
        [
            name(own),
            format!("{:.9e}", own.adjoint),
            format!("{:.9e}", own.differences),
            format!("{:.1e}", own.error()),
        ]
    });
    let entries: Value = checks.iter().map(|own| json!({ "term": name(own), "adjoint": own.adjoint, "differences": own.differences, "error": own.error() })).collect();
    let head = ["slope of the cost", "adjoint", "differences", "relative error"].map(String::from);
    Listing {
        text: table([head].into_iter().chain(rows)),
        json: json!({ "format": FORMAT, "checks": entries }),
        stop: None,
    }
}

pub fn examples() -> Listing {
    Listing {
        text: table(gallery::list().map(|(name, title)| row(name, title))),
        json: gallery::list()
            .map(|(name, title)| json!({ "name": name, "title": title }))
            .collect(),
        stop: None,
    }
}

pub fn methods() -> Listing {
    let rows = registry().iter().map(|(method, recipe)| {
        let order = method.order.map_or("-".into(), |order| order.to_string());
        let aliases = if method.aliases.is_empty() {
            String::new()
        } else {
            format!(" (also {})", method.aliases.join(", "))
        };
        [
            method.id.into(),
            recipe.family().into(),
            order,
            format!("{}{aliases}", method.summary),
            method.source.into(),
        ]
    });
    let head = ["method", "family", "order", "what it is", "source"].map(String::from);
    Listing { text: table([head].into_iter().chain(rows)), json: describe_methods(), stop: None }
}

pub fn comparison(comparison: &Comparison, tolerances: &[f64], page: &Path) -> Listing {
    let (mut rows, mut methods) = (
        vec![["method", "tolerance", "error", "applications", "time"].map(String::from)],
        Vec::new(),
    );
    for Contender { method, chosen, runs, .. } in &comparison.contenders {
        let mut name = format!("{method}{}", if *chosen { " *" } else { "" });
        let mut listed = Vec::new();
        for (tolerance, (error, outcome)) in tolerances.iter().zip(runs) {
            let (applications, time) = (outcome.work.applications, outcome.elapsed);
            rows.push([
                std::mem::take(&mut name),
                format!("{tolerance:e}"),
                format!("{error:.1e}"),
                applications.to_string(),
                format!("{time:.1?}"),
            ]);
            listed.push(json!({ "tolerance": tolerance, "error": error, "applications": applications, "seconds": time.as_secs_f64() }));
        }
        methods.push(json!({ "method": method, "chosen": chosen, "runs": listed }));
    }
    let (reference, accuracy) = &comparison.reference;
    Listing {
        text: format!(
            "{}* is the scenario's method. Errors are measured from {reference}, good to about {accuracy:.0e}.\nplot: {}\n",
            table(rows),
            page.display()
        ),
        json: json!({ "format": FORMAT, "reference": { "method": reference, "error_estimate": accuracy }, "methods": methods }),
        stop: None,
    }
}

pub fn study(study: &Study, of_grid: bool) -> Listing {
    let line = |Level { points, outcome, error, order, state_error, .. }: &Level| {
        let size = if of_grid {
            words(points).join(" × ")
        } else {
            outcome.step.map_or("-".into(), |step| format!("{step:.3e}"))
        };
        let order = order.map_or("-".into(), |order| format!("{order:.2}"));
        [
            size,
            outcome.steps.to_string(),
            format!("{:.1?}", outcome.elapsed),
            format!("{error:.3e}"),
            order,
            state_error.map(|error| format!("{error:.3e}")).unwrap_or_default(),
        ]
    };
    let (size, meaning) = match of_grid {
        true => ("points", "the largest change of a result on the next finer grid"),
        false => ("step", "the relative distance of the final state from that with half the step"),
    };
    let has_states = study.levels.iter().any(|level| level.state_error.is_some());
    let head =
        [size, "steps", "time", "error", "order", if has_states { "error of ψ" } else { "" }]
            .map(String::from);
    let rows = table([head].into_iter().chain(study.levels.iter().map(line)));
    let levels =
        study.levels.iter().map(|Level { points, outcome, error, order, state_error, .. }| {
            json!({
                "points": points, "steps": outcome.steps, "step": outcome.step,
                "seconds": outcome.elapsed.as_secs_f64(), "error": error, "order": order,
                "state_error": state_error,
            })
        });
    Listing {
        text: format!("{}\n{rows}Each error is {meaning}.\n", study.method),
        json: json!({ "format": FORMAT, "method": study.method, "levels": levels.collect::<Value>() }),
        stop: None,
    }
}
