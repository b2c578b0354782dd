//! The report: one HTML file that needs nothing else.

mod axes;
mod chart;
mod film;

use propagant_core::record::{Figure, Record};

use crate::markup::{Text, put};
use crate::summary::{FORMAT, in_words, significant};

/// The content of `report.html`.
pub fn page(record: &Record) -> String {
    let (title, mut out) = (Text(&record.title), String::new());
    put!(out, "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n");
    put!(out, "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n");
    put!(
        out,
        "<meta name=\"generator\" content=\"Propagant {}, format {FORMAT}\">\n",
        env!("CARGO_PKG_VERSION")
    );
    put!(
        out,
        "<title>{title}</title>\n<style>\n{}</style></head><body><main>\n",
        include_str!("style.css")
    );
    put!(out, "<header><h1>{title}</h1><p>{}</p></header>\n", Text(&record.description));
    if !record.method.is_empty() {
        facts(record, &mut out);
    }
    for warning in record.unfinished.iter().chain(&record.warnings) {
        put!(out, "<p class=\"warning\"><b>Warning:</b> {}.</p>\n", Text(warning));
    }
    out.push_str("<div class=\"figures\">\n");
    for figure in &record.figures {
        match figure {
            Figure::Film(film) => film::draw(film, &mut out),
            Figure::Chart(chart) => chart::draw(chart, &mut out),
            _ => {}
        }
    }
    out.push_str("</div>\n");
    if !record.results.is_empty() {
        out.push_str("<section><h2>Final values</h2><table>\n");
        for (name, value) in &record.results {
            put!(out, "<tr><th>{}</th><td>{}</td></tr>\n", Text(name), Text(&in_words(value)));
        }
        out.push_str("</table></section>\n");
    }
    put!(
        out,
        "<details><summary>The scenario</summary><pre>{}</pre></details>\n",
        Text(&record.scenario)
    );
    put!(out, "</main><script>\n{}</script></body></html>\n", include_str!("film.js"));
    out
}

fn facts(record: &Record, out: &mut String) {
    let outcome = &record.outcome;
    let (error, scope) = match outcome.error_estimate {
        Some(error) if record.method == "kernel-eigen" => {
            (format!("{error:.1e}"), "the relative change that the last level makes")
        }
        Some(error) if record.method == "path-monte-carlo" => {
            (format!("{error:.1e}"), "relative, from chance and from the slices")
        }
        Some(error) if record.kind == "eigenstates" => {
            (format!("{error:.1e}"), "the largest relative residual")
        }
        Some(error) => (format!("{error:.1e}"), "relative, from time stepping alone"),
        None if outcome.steps == 0 => ("none in time".into(), "this method takes no time steps"),
        None => (
            "not estimated".into(),
            "set estimate = true, or give a tolerance in place of the step",
        ),
    };
    let step = outcome
        .step
        .map_or(if outcome.steps == 0 { "" } else { "chosen along the way" }.into(), |step| {
            format!("of at most {}", significant(step, 4))
        });
    let seconds = format!("{} s", significant(outcome.elapsed.as_secs_f64(), 3));
    out.push_str("<dl class=\"facts\">\n");
    for (name, value, note) in [
        ("Method", record.method_in_full(), record.reason.clone().unwrap_or_default()),
        ("Error", error, scope.into()),
        ("Steps", outcome.steps.to_string(), step),
        (
            "Solve time",
            seconds,
            match outcome.work.applications {
                0 => String::new(),
                count => format!("{count} applications of the operator"),
            },
        ),
    ]
    .into_iter()
    .filter(|fact| fact.0 != "Steps" || outcome.steps > 0)
    {
        put!(
            out,
            "<div><dt>{name}</dt><dd>{}<small>{}</small></dd></div>\n",
            Text(&value),
            Text(&note)
        );
    }
    out.push_str("</dl>\n");
}
