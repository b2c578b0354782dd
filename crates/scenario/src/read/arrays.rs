//! Matrices and vectors, written inline or kept in files.

use std::collections::HashMap;

use propagant::Complex64;
use propagant::formula::{Formula, Scope};

use super::{Entry, Section, market, numpy, text};
use crate::Scenario;
use crate::failure::{Failure, Result};

/// A rectangle of numbers, of which those that are not zero are listed. A vector has one column.
#[derive(Clone, Default)]
pub struct Numbers {
    pub shape: (usize, usize),
    pub entries: Vec<(usize, usize, Complex64)>,
}

impl Numbers {
    pub fn push(&mut self, row: usize, column: usize, value: Complex64) {
        if value != Complex64::ZERO {
            self.entries.push((row, column, value));
        }
    }

    /// All its numbers, row by row.
    pub fn dense(&self) -> Vec<Complex64> {
        let mut values = vec![Complex64::ZERO; self.shape.0 * self.shape.1];
        self.entries
            .iter()
            .for_each(|&(row, column, value)| values[row * self.shape.1 + column] += value);
        values
    }
}

/// `constant + Σ formula·numbers`, since inline entries may depend on time.
pub struct Array<'a> {
    pub entry: Entry<'a>,
    pub constant: Numbers,
    pub varying: Vec<(Formula, Numbers)>,
}

impl<'a> Array<'a> {
    /// A list, a list of rows, or `{ file = "..." }`.
    pub fn read(entry: &Entry<'a>, scope: &Scope, scenario: &Scenario) -> Result<Self> {
        match entry.items() {
            Some(_) => Self::inline(entry, scope),
            None if entry.open_table().is_ok() => {
                Self::of_section(&entry.table(&["matrix", "file"])?, "matrix", scope, scenario)
            }
            None => Err(entry.refuse(
                format!("`{}` has the wrong type: expected a list or a file", entry.path()),
                "write it like [1, 0] or { file = \"v.npy\" }",
            )),
        }
    }

    /// From the key `inline` or the key `file` of a table.
    pub fn of_section(
        section: &Section<'a>,
        inline: &str,
        scope: &Scope,
        scenario: &Scenario,
    ) -> Result<Self> {
        match (section.get(inline), section.get("file")) {
            (Some(entry), None) => Self::inline(&entry, scope),
            (None, Some(entry)) => {
                let constant = read_file(&scenario.locate(entry.text()?))
                    .map_err(|failure| failure.at(entry.span()))?;
                Ok(Self { entry, constant, varying: Vec::new() })
            }
            _ => Err(section.entry.refuse(
                format!("`{}` needs either `{inline}` or `file`", section.entry.path()),
                "give exactly one of them",
            )),
        }
    }

    fn inline(entry: &Entry<'a>, scope: &Scope) -> Result<Self> {
        let rows: Vec<_> =
            entry.one_or_more()?.iter().map(Entry::one_or_more).collect::<Result<_>>()?;
        let empty = Numbers { shape: (rows.len(), rows[0].len()), entries: Vec::new() };
        let (mut array, mut known) = (
            Self { entry: entry.clone(), constant: empty.clone(), varying: Vec::new() },
            HashMap::new(),
        );
        for (row, items) in rows.iter().enumerate() {
            if items.len() != empty.shape.1 {
                let cause = format!(
                    "row {row} of `{}` has {} entries, and the first has {}",
                    entry.path(),
                    items.len(),
                    empty.shape.1
                );
                return Err(items[0].refuse(cause, "give all rows one length; write a complex number as a formula, like \"1 + 2*i\""));
            }
            for (column, item) in items.iter().enumerate() {
                let formula = item.formula(scope)?;
                if formula.constant().is_some() {
                    array.constant.push(row, column, item.complex(scope)?);
                    continue;
                }
                let index = *known.entry(formula.clone()).or_insert(array.varying.len());
                array
                    .varying
                    .extend((index == array.varying.len()).then(|| (formula, empty.clone())));
                array.varying[index].1.push(row, column, Complex64::ONE);
            }
        }
        Ok(array)
    }

    pub fn shape(&self) -> (usize, usize) {
        self.constant.shape
    }

    /// Takes a row as the vector that it is.
    pub fn into_column(mut self) -> Self {
        if let (1, length) = self.shape() {
            for numbers in
                self.varying.iter_mut().map(|part| &mut part.1).chain([&mut self.constant])
            {
                numbers.shape = (length, 1);
                numbers.entries.iter_mut().for_each(|entry| *entry = (entry.1, 0, entry.2));
            }
        }
        self
    }

    pub fn require_shape(&self, (rows, columns): (usize, usize)) -> Result<()> {
        if self.shape() == (rows, columns) {
            return Ok(());
        }
        let cause = format!(
            "the size of `{}` is {} × {}, where {rows} × {columns} is needed",
            self.entry.path(),
            self.shape().0,
            self.shape().1
        );
        Err(self
            .entry
            .refuse(cause, "make all matrices square and of one size, and the vectors as long"))
    }

    /// Its numbers, which must not depend on time.
    pub fn fixed(&self) -> Result<&Numbers> {
        match self.varying.is_empty() {
            true => Ok(&self.constant),
            false => Err(self.entry.refuse(
                format!("`{}` must not depend on t", self.entry.path()),
                "use only numbers and constant parameters here",
            )),
        }
    }
}

/// Tells the format by the file's content, whatever its name.
fn read_file(path: &std::path::Path) -> Result<Numbers> {
    let bytes = text::bytes(path, None)?;
    let numbers = match &bytes[..] {
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => numpy::dense(&bytes),
        [b'P', b'K', 3, 4, ..] => numpy::sparse(&bytes),
        [0x1F, 0x8B, ..] => Err("it is compressed with gzip; unpack it first".into()),
        _ => market::read(&text::decode(path, bytes)?.0),
    };
    let checked = numbers.and_then(|numbers| {
        let (rows, columns) = numbers.shape;
        match numbers
            .entries
            .iter()
            .find(|(row, column, value)| !value.is_finite() || *row >= rows || *column >= columns)
        {
            Some((row, column, value)) if value.is_finite() => Err(format!(
                "the entry at ({row}, {column}), counted from 0, lies outside {rows} × {columns}"
            )),
            Some((row, column, _)) => {
                Err(format!("the entry at ({row}, {column}), counted from 0, is not finite"))
            }
            None if rows.min(columns) == 0 => Err("it is empty".into()),
            None => Ok(numbers),
        }
    });
    let cure =
        "give a Matrix Market file, an .npy from numpy.save, or an .npz from scipy.sparse.save_npz";
    checked
        .map_err(|fault| Failure::refusal(format!("cannot read {}: {fault}", path.display()), cure))
}
