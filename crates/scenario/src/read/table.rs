//! Tables of numbers in text files, as spreadsheets and instruments save them.

use std::path::{Path, PathBuf};

use super::text;
use crate::failure::{Failure, Result};

pub struct Table {
    path: PathBuf,
    pub header: Vec<String>,
    /// Each with the number of its line.
    rows: Vec<(usize, Vec<String>)>,
    decimal_comma: bool,
}

impl Table {
    /// `cure` says what a file without numbers should hold.
    pub fn read(path: &Path, cure: &str) -> Result<Self> {
        Self::read_columns(path, 2, cure)
    }

    /// The same for a table with at `least` so many columns.
    pub fn read_columns(path: &Path, least: usize, cure: &str) -> Result<Self> {
        Self::parse(path, &text::read(path, None)?, least).ok_or_else(|| {
            Failure::refusal(
                format!("cannot read {}: it has no row of numbers", path.display()),
                cure,
            )
        })
    }

    pub fn width(&self) -> usize {
        self.rows[0].1.len()
    }

    pub fn height(&self) -> usize {
        self.rows.len()
    }

    pub fn cell(&self, row: usize, column: usize) -> Result<f64> {
        let ((line, cells), width) = (&self.rows[row], self.width());
        if cells.len() != width {
            return Err(self.refuse(
                format!("line {line} has {} cells, and the first row has {width}", cells.len()),
                "give every row the same columns",
            ));
        }
        let text = cells.get(column).map_or("", String::as_str);
        number(text, self.decimal_comma).ok_or_else(|| {
            self.refuse(
                format!("`{text}` in line {line} is not a finite number"),
                "write plain numbers, like -1.5e-3",
            )
        })
    }

    pub fn refuse(&self, fault: String, cure: &str) -> Failure {
        Failure::refusal(format!("cannot read {}: {fault}", self.path.display()), cure)
    }

    /// Finds the separator from the last row. Above the first row of numbers, the last line is the
    /// header and any others are a title.
    fn parse(path: &Path, text: &str, least: usize) -> Option<Self> {
        let is_empty = |line: &str| {
            line.trim_matches(|c: char| c.is_whitespace() || ",;|\"".contains(c)).is_empty()
        };
        let lines = || (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !is_empty(line));
        let last = lines().filter(|(_, line)| !is_comment(line)).last()?.1;
        let separator = [b';', b'\t', b'|', b',']
            .into_iter()
            .find(|separator| last.as_bytes().contains(separator));
        let cells = |line: &str| -> Vec<String> {
            let Some(separator) = separator else {
                return line.split_whitespace().map(|cell| cell.trim_matches('"').into()).collect();
            };
            let mut cells: Vec<String> = if line.contains('"') {
                let record = csv::ReaderBuilder::new()
                    .has_headers(false)
                    .delimiter(separator)
                    .from_reader(line.as_bytes())
                    .into_records()
                    .next();
                record
                    .and_then(|record| record.ok())
                    .iter()
                    .flatten()
                    .map(|cell| cell.trim().trim_matches('"').into())
                    .collect()
            } else {
                line.split(separator as char).map(|cell| cell.trim().into()).collect()
            };
            while cells.pop_if(|cell| cell.is_empty()).is_some() {}
            cells
        };
        // Above several columns, a lone number is a title.
        let width = cells(last).len();
        let least = least.max(width.min(2));
        let mut table =
            Self { path: path.into(), header: Vec::new(), rows: Vec::new(), decimal_comma: false };
        let mut has_heading = false;
        for (line_number, line) in lines() {
            let row = cells(if is_comment(line) {
                line.trim_start_matches(['#', '%', '!', '/']).trim_start()
            } else {
                line
            });
            let is_number =
                |cell: &String| number(cell, true).is_some() || cell.parse::<f64>().is_ok();
            // In one column no neighbour shows that a spoilt cell is data, so all below the heading is.
            let numeric = row.len() >= least
                && row.iter().take(if row.len() == width { width } else { 1 }).any(is_number)
                || least == 1 && has_heading;
            // Rows above a heading that were not all numbers were a title with a number in it.
            let is_heading = !numeric
                && !is_comment(line)
                && row.len() == width
                && width > 1
                && table.rows.len() <= 8;
            if is_heading && table.rows.iter().all(|row| !row.1.iter().all(is_number)) {
                table.rows.clear();
            }
            if !is_comment(line) && (numeric || !table.rows.is_empty()) {
                table.rows.push((line_number, row));
            } else if table.rows.is_empty() {
                has_heading |= !is_comment(line) && row.len() == 1;
                table.header = row;
            }
        }
        // Beside decimal points, a comma could part thousands, and is refused.
        table.decimal_comma = !table
            .rows
            .iter()
            .flat_map(|row| &row.1)
            .any(|cell| cell.contains('.') && number(cell, false).is_some());
        (!table.rows.is_empty()).then_some(table)
    }
}

/// A spreadsheet's error starts like a comment, but its row is data.
fn is_comment(line: &str) -> bool {
    const ERRORS: [&str; 7] = ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"];
    (line.starts_with(['#', '%', '!']) || line.starts_with("//"))
        && !ERRORS.iter().any(|error| line.starts_with(error))
}

fn number(cell: &str, decimal_comma: bool) -> Option<f64> {
    text::number(cell, decimal_comma).filter(|value| value.is_finite())
}
