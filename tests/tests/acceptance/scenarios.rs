//! Whole scenario files: those with `# expect` lines, the gallery, and those in the manual.

use std::fs;
use std::path::{Path, PathBuf};

use propagant::record::Record;
use propagant_scenario::{Failure, Scenario, gallery, registry};
use propagant_tests::*;
use serde_json::Value;

fn files(folder: &str, ending: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap();
    let paths: Vec<_> = entries
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some_and(|e| e == ending))
        .collect();
    assert!(!paths.is_empty());
    paths
}

fn flatten(value: &Value) -> Vec<f64> {
    value.as_array().map_or_else(
        || vec![value.as_f64().unwrap()],
        |items| items.iter().flat_map(flatten).collect(),
    )
}

/// Runs it, and holds it to its `# expect` lines.
fn meets_expectations(scenario: &Scenario, path: &Path) -> Result<Record, Failure> {
    let outcome = scenario.plan().and_then(|plan| plan.run());
    let expectations: Vec<_> =
        scenario.text().lines().filter_map(|line| line.strip_prefix("# expect ")).collect();
    for expectation in expectations {
        if let Some(word) = expectation.strip_prefix("refusal ") {
            assert!(
                outcome
                    .as_ref()
                    .is_err_and(|failure| failure.is_refusal() && failure.cause().contains(word)),
                "{path:?}"
            );
            continue;
        }
        let record = outcome.as_ref().unwrap_or_else(|failure| panic!("{failure}"));
        if let Some((name, most)) = expectation.split_once(" < ") {
            assert!(number(record, name) < most.parse().unwrap(), "{path:?}");
            continue;
        }
        let (name, rest) = expectation.split_once(" = ").unwrap();
        let (value, tolerance) = rest.split_once(" +- ").unwrap();
        assert_result(
            record,
            name,
            &flatten(&serde_json::from_str(value).unwrap()),
            tolerance.parse().unwrap(),
        );
    }
    outcome
}

#[test]
fn every_scenario_file_meets_its_expectations() {
    for path in files("scenarios", "toml") {
        let scenario = Scenario::read(&path).unwrap();
        assert!(scenario.text().contains("# expect "), "{path:?}");
        let _ = meets_expectations(&scenario, &path);
    }
}

const LONG: [&str; 10] = [
    "harmonic",
    "coupled-well",
    "pyrazine",
    "aharonov-bohm",
    "hydrogen",
    "stabilisation",
    "speckle",
    "double-slit",
    "vortices",
    "hcl",
];

#[test]
fn every_short_example_runs_without_a_warning_and_has_pictures() {
    run_examples(false);
}

#[test]
#[ignore = "slow"]
fn every_long_example_runs_without_a_warning_and_has_pictures() {
    run_examples(true);
}

/// The others are only planned.
fn run_examples(long: bool) {
    for (name, title) in gallery::list() {
        let plan = gallery::example(name).unwrap().plan().unwrap();
        if LONG.contains(&name) != long {
            continue;
        }
        let record = plan.run().unwrap();
        assert_eq!(record.warnings, [""; 0], "{name}");
        // On a Yee grid the error of the grid dominates, and that of the step is not estimated unasked.
        assert!(
            !title.is_empty()
                && (record.outcome.error_estimate.is_some()
                    || ["maxwell", "interpolate"].contains(&&*record.kind))
        );
        assert!(propagant_report::page(&record).contains("<svg"), "{name}");
    }
}

#[test]
fn every_scenario_in_the_manual_runs() {
    let mut count = 0;
    for path in files("../docs", "md").into_iter().chain(files("..", "md")) {
        let page = fs::read_to_string(&path).unwrap();
        let blocks = page.split("```toml\n").skip(1).filter_map(|block| block.split("```").next());
        for block in blocks.filter(|block| block.starts_with("kind = ")) {
            let record = meets_expectations(&Scenario::from_text("manual", block), &path)
                .unwrap_or_else(|failure| panic!("{path:?}: {failure}"));
            assert_eq!(record.warnings, [""; 0], "{path:?}");
            count += 1;
        }
    }
    assert!(count >= 2);
}

#[test]
fn the_manual_names_every_method() {
    let page = concat!(
        include_str!("../../../docs/methods.md"),
        include_str!("../../../docs/control.md"),
        include_str!("../../../docs/workshop.md"),
        include_str!("../../../docs/feedback.md"),
        include_str!("../../../docs/kernels.md"),
        include_str!("../../../docs/fokker-planck.md"),
        include_str!("../../../docs/wavepackets.md"),
        include_str!("../../../docs/interpolation.md"),
        include_str!("../../../docs/eigenstates.md"),
        include_str!("../../../docs/particle-methods.md"),
        include_str!("../../../docs/maxwell-methods.md")
    );
    let missing: Vec<_> = registry()
        .iter()
        .flat_map(|(method, _)| method.names())
        .filter(|name| !page.contains(&format!("`{name}`")))
        .collect();
    assert_eq!(missing, [""; 0]);
}

#[test]
fn every_link_in_the_manual_leads_somewhere() {
    let anchor = |heading: &str| {
        heading
            .trim_start_matches(['#', ' '])
            .to_lowercase()
            .replace(' ', "-")
            .replace(|c: char| !c.is_alphanumeric() && c != '-', "")
    };
    for path in files("../docs", "md").into_iter().chain(files("..", "md")) {
        let page = fs::read_to_string(&path).unwrap();
        for link in page
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split(')').next())
            .filter(|link| link.contains(".md") || link.starts_with('#'))
        {
            let (file, wanted) = link.split_once('#').unwrap_or((link, ""));
            let target = fs::read_to_string(if file.is_empty() {
                path.clone()
            } else {
                path.with_file_name(file)
            })
            .unwrap_or_else(|_| panic!("{path:?}: {link}"));
            assert!(
                wanted.is_empty()
                    || target.lines().any(|line| line.starts_with('#') && anchor(line) == wanted),
                "{path:?}: {link}"
            );
        }
    }
}
