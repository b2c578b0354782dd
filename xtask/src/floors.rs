//! Holds the crates to the floors that the manual gives them, and builds each alone.

use std::collections::BTreeMap;
use std::process::Command;

use serde_json::Value;

use crate::Result;

/// Dependencies that must stay with one package.
const CONFINED: [(&str, &str); 4] = [
    ("mpi", "propagant-cli"),
    ("pyo3", "propagant-python"),
    ("toml_edit", "propagant-scenario"),
    ("faer", "propagant-linalg"),
];

/// Each published package with its dependencies.
type Graph = BTreeMap<String, Vec<String>>;

fn cargo() -> Command {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(crate::workspace());
    cargo
}

fn graph() -> Result<Graph> {
    let metadata: Value = serde_json::from_slice(
        &cargo()
            .args(["metadata", "--no-deps", "--offline", "--format-version", "1"])
            .output()?
            .stdout,
    )?;
    let list = |value: &Value| value.as_array().cloned().unwrap_or_default();
    let name = |value: &Value| value["name"].as_str().unwrap_or_default().to_owned();
    let uses = |package: &Value| {
        list(&package["dependencies"])
            .iter()
            .filter(|own| own["kind"].is_null())
            .map(name)
            .collect()
    };
    Ok(list(&metadata["packages"])
        .iter()
        .filter(|package| package["publish"].is_null() || name(package) == "propagant-python")
        .map(|package| (name(package), uses(package)))
        .collect())
}

/// That of a row ``| FLOOR | `NAME` |`` in the manual.
fn floor(package: &str) -> Option<u32> {
    let cell = format!(" | `{}` |", package.strip_prefix("propagant-").unwrap_or(package));
    let manual = std::fs::read_to_string(crate::workspace().join("docs/architecture.md")).ok()?;
    manual.lines().find_map(|line| line.strip_prefix("| ")?.split_once(&cell)?.0.parse().ok())
}

fn faults(graph: &Graph) -> Vec<String> {
    let mut faults = Vec::new();
    for (package, uses) in graph {
        faults.extend(
            floor(package)
                .is_none()
                .then(|| format!("{package} has no floor in docs/architecture.md")),
        );
        let is_high = |used: &&String| graph.contains_key(*used) && floor(used) >= floor(package);
        faults.extend(
            uses.iter()
                .filter(is_high)
                .map(|used| format!("{package} uses {used}, which is not on a lower floor")),
        );
        let strays = CONFINED
            .iter()
            .filter(|(name, home)| home != package && uses.iter().any(|used| used == name));
        faults.extend(
            strays.map(|(name, home)| format!("{package} uses {name}, which belongs to {home}")),
        );
    }
    faults
}

pub fn run() -> Result<()> {
    let graph = graph()?;
    if let faults @ [_, ..] = &faults(&graph)[..] {
        return Err(faults.join("\n").into());
    }
    // Built together, one crate's features would hide what another forgets to ask for.
    let alone = graph.keys().map(|package| vec!["--package", package]);
    for arguments in alone.chain([vec!["--package", "propagant", "--no-default-features"]]) {
        if !cargo().args(["check", "--locked", "--quiet"]).args(&arguments).status()?.success() {
            return Err(format!("`cargo check {}` fails", arguments.join(" ")).into());
        }
    }
    println!("{} crates keep their floors and build alone", graph.len());
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_crates_keep_their_floors_and_a_breach_is_found() {
        let mut graph = graph().unwrap();
        assert_eq!(faults(&graph), [""; 0]);
        graph
            .get_mut("propagant-grid")
            .unwrap()
            .extend(["propagant-stepping".into(), "mpi".into()]);
        graph.insert("propagant-new".into(), Vec::new());
        assert_eq!(faults(&graph).len(), 3);
    }
}
