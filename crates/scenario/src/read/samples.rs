//! Functions of time: a formula, or samples with a named interpolation.

use propagant::formula::{Formula, Scope};
use propagant::linalg::{Interpolation, Samples};
use propagant::{Complex64, Error, Signal, Span};

use super::table::Table;
use super::{Entry, Section};
use crate::Scenario;
use crate::failure::Result;

pub const INTERPOLATIONS: [(&str, Interpolation); 3] = [
    ("previous", Interpolation::Previous),
    ("linear", Interpolation::Linear),
    ("cubic", Interpolation::Cubic),
];

/// A complex function of time as `constant + Σ factor·signal`, with real signals.
#[derive(Clone, Debug, Default)]
pub struct Coefficient {
    pub constant: Complex64,
    pub signals: Vec<(Complex64, Signal)>,
}

impl Coefficient {
    /// From a formula whose variable 0 is the time.
    pub fn of_formula(formula: &Formula) -> Self {
        let mut coefficient = Self::default();
        for (unit, part) in [(Complex64::ONE, formula.re()), (Complex64::I, formula.im())] {
            match part.constant() {
                Some(value) => coefficient.constant += unit * value.re,
                None => coefficient.signals.push((unit, part.signal(0))),
            }
        }
        coefficient
    }

    /// A number, a formula, `{ times, values, interpolation }`, `{ file, interpolation }` or `{ function }`.
    pub fn read(entry: &Entry<'_>, scope: &Scope, scenario: &Scenario, span: Span) -> Result<Self> {
        if entry.open_table().is_err() {
            let coefficient = Self::of_formula(&entry.formula(scope)?);
            entry.blame(
                coefficient
                    .signals
                    .iter()
                    .try_for_each(|(_, signal)| signal.at(span.start(), None).map(drop)),
            )?;
            return if coefficient.constant.is_finite() {
                Ok(coefficient)
            } else {
                Err(entry
                    .refuse(format!("`{}` is not finite", entry.path()), "give a finite number"))
            };
        }
        if let Some(name) = entry.open_table()?.get("function") {
            return entry.table(&["function"]).and_then(|_| scenario.function(&name));
        }
        let from_file = entry.open_table()?.get("file").is_some();
        let section = entry.table(if from_file {
            &["file", "interpolation", "column", "imaginary"]
        } else {
            &["times", "values", "interpolation", "file"]
        })?;
        let interpolation = section
            .require("interpolation", "\"previous\", \"linear\" or \"cubic\"")?
            .choose("interpolation", INTERPOLATIONS)?;
        let (times, values) = match section.get("file") {
            Some(file) => from_table(&section, &scenario.locate(file.text()?), "time")
                .map_err(|failure| failure.at(file.span()))?,
            None => {
                let values = section.require("values", "[0, 1, 0]")?.one_or_more()?;
                (
                    section.require("times", "[0, 1, 2]")?.reals(scope)?,
                    values.iter().map(|value| value.complex(scope)).collect::<Result<_>>()?,
                )
            }
        };
        let mut coefficient = Self::default();
        for unit in [Complex64::ONE, Complex64::I] {
            let part: Vec<f64> = values
                .iter()
                .map(|value| if unit.im == 0.0 { value.re } else { value.im })
                .collect();
            let samples = section.blame(&[], Samples::new(times.clone(), &part, interpolation))?;
            section.blame(&["times", "file"], samples.require_cover(span))?;
            coefficient.signals.extend(
                part.iter().any(|&value| value != 0.0).then(|| (unit, Signal::new(samples))),
            );
        }
        Ok(coefficient)
    }
}

/// The `first` column of a CSV file, and the column or columns of the values.
pub fn from_table(
    section: &Section<'_>,
    path: &std::path::Path,
    first: &str,
) -> Result<(Vec<f64>, Vec<Complex64>)> {
    let table =
        Table::read(path, &format!("give a {first} and a value on each line, parted by a comma"))?;
    let (header, width) = (&table.header, table.width());
    let index = |entry: &Entry<'_>| match entry.integer() {
        Some(number) if (2..=width as i64).contains(&number) => Ok(number as usize - 1),
        Some(number) => Err(entry.refuse(
            format!("there is no column of values number {number}"),
            format!("count from 1, which is the {first}, to {width}"),
        )),
        None => {
            let name = entry.text()?;
            let found = header.iter().position(|known| known.to_lowercase() == name.to_lowercase());
            entry.blame(found.ok_or_else(|| Error::unknown("column", name, header)))
        }
    };
    let (real, imaginary) =
        (section.optional("column", index)?, section.optional("imaginary", index)?);
    if real.is_none() && width != 2 + usize::from(imaginary.is_some()) {
        return Err(table.refuse(
            format!("it has {width} columns"),
            &format!(
                "name the values with `column`, by heading or by number; the first column is the {first}"
            ),
        ));
    }
    let real = real.unwrap_or(if imaginary == Some(1) { 2 } else { 1 });
    let sample = |row: usize| {
        let cell = |column: usize| table.cell(row, column);
        Ok((cell(0)?, Complex64::new(cell(real)?, imaginary.map_or(Ok(0.0), cell)?)))
    };
    (0..table.height()).map(sample).collect()
}
