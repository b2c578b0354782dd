//! What tells one scenario's checkpoints from another's.

use std::fs::File;
use std::io::{BufRead, BufReader};

use crate::Scenario;
use crate::failure::Result;
use crate::read::Entry;

/// These change no number of a run. A sweep's points are told apart by their own values.
const IGNORED: [&str; 4] = ["format", "title", "description", "sweep"];

/// A line `key = value` for each value, whatever the layout and the comments. A file stands there by its checksum.
pub fn of(scenario: &Scenario) -> Result<String> {
    scenario.visit(|top| {
        let mut lines = vec![format!("sweep = {}", top.get("sweep").is_some())];
        top.entries()
            .filter(|(key, _)| !IGNORED.contains(key))
            .for_each(|(key, entry)| list(key, &entry, scenario, &mut lines));
        Ok(lines.join("\n"))
    })
}

fn list(key: &str, entry: &Entry<'_>, scenario: &Scenario, lines: &mut Vec<String>) {
    if let Ok(table) = entry.open_table() {
        return table
            .entries()
            .for_each(|(name, entry)| list(&format!("{key}.{name}"), &entry, scenario, lines));
    }
    let is_nested = |items: &Vec<Entry<'_>>| {
        items.iter().any(|item| item.open_table().is_ok() || item.items().is_some())
    };
    if let Some(items) = entry.items().filter(is_nested) {
        return items
            .iter()
            .enumerate()
            .for_each(|(index, item)| list(&format!("{key}.{index}"), item, scenario, lines));
    }
    let file = entry
        .text()
        .ok()
        .filter(|_| key.ends_with(".file"))
        .and_then(|path| checksum(File::open(scenario.locate(path)).ok()?));
    let value =
        file.map_or_else(|| plain(entry), |sum| format!("a file with the checksum {sum:08x}"));
    lines.push(match value.len() {
        ..=200 => format!("{key} = {value}"),
        _ => format!(
            "{key} = a long value with the checksum {:08x}",
            crc32fast::hash(value.as_bytes())
        ),
    });
}

fn plain(entry: &Entry<'_>) -> String {
    match (entry.items(), entry.text()) {
        (Some(items), _) => format!("[{}]", items.iter().map(plain).collect::<Vec<_>>().join(", ")),
        (_, Ok(text)) => format!("\"{}\"", text.replace(['\r', '\n'], " ")),
        _ => entry
            .source()
            .parse::<f64>()
            .ok()
            .filter(|number| number.abs() < 1e15)
            .map_or_else(|| entry.source(), |number| format!("{number:?}")),
    }
}

fn checksum(file: File) -> Option<u32> {
    let (mut file, mut hasher) = (BufReader::new(file), crc32fast::Hasher::new());
    while let bytes @ [_, ..] = file.fill_buf().ok()? {
        let length = bytes.len();
        hasher.update(bytes);
        file.consume(length);
    }
    Some(hasher.finalize())
}
