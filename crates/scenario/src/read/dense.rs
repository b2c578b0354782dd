//! Dense matrices: small square ones, and rows of real numbers such as points.

use propagant::Complex64;
use propagant::formula::Scope;
use propagant::linalg::nalgebra::DMatrix;

use super::arrays::Array;
use super::table::Table;
use super::{Entry, numpy};
use crate::Scenario;
use crate::failure::Result;

/// A number for a multiple of the identity, a list for a diagonal, or the whole matrix.
pub fn square(
    entry: &Entry<'_>,
    size: usize,
    scope: &Scope,
    scenario: &Scenario,
) -> Result<DMatrix<Complex64>> {
    if entry.items().is_none() && entry.open_table().is_err() {
        return Ok(DMatrix::from_diagonal_element(size, size, entry.complex(scope)?));
    }
    let array = Array::read(entry, scope, scenario)?;
    if array.shape() == (size, 1) {
        return Ok(DMatrix::from_partial_diagonal(size, size, &array.fixed()?.dense()));
    }
    array.require_shape((size, size))?;
    Ok(DMatrix::from_row_slice(size, size, &array.fixed()?.dense()))
}

/// The same with real entries.
pub fn real_square(
    entry: &Entry<'_>,
    size: usize,
    scope: &Scope,
    scenario: &Scenario,
) -> Result<DMatrix<f64>> {
    real_part(entry, square(entry, size, scope, scenario)?)
}

fn real_part(entry: &Entry<'_>, matrix: DMatrix<Complex64>) -> Result<DMatrix<f64>> {
    match matrix.iter().all(|own| own.im == 0.0) {
        true => Ok(matrix.map(|own| own.re)),
        false => Err(entry.refuse(format!("`{}` is complex", entry.path()), "give real numbers")),
    }
}

/// A list of rows, or `{ file }`. A plain list is one column.
pub fn real(entry: &Entry<'_>, scope: &Scope, scenario: &Scenario) -> Result<DMatrix<f64>> {
    if entry.open_table().is_ok() {
        return real_file(&entry.table(&["file"])?.require("file", "\"points.csv\"")?, scenario)
            .map(|table| table.0);
    }
    let array = Array::read(entry, scope, scenario)?;
    real_part(
        entry,
        DMatrix::from_row_slice(array.shape().0, array.shape().1, &array.fixed()?.dense()),
    )
}

/// The rows of the `.npy` or text file that `file` names, and its headings.
pub fn real_file(file: &Entry<'_>, scenario: &Scenario) -> Result<(DMatrix<f64>, Vec<String>)> {
    let (path, mut headings) = (scenario.locate(file.text()?), Vec::new());
    let mut read = || {
        if path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("npy")) {
            return numpy::read_real(&path);
        }
        let table = Table::read_columns(&path, 1, "give a row of numbers for each point")?;
        headings.clone_from(&table.header);
        let cells = (0..table.height() * table.width())
            .map(|k| table.cell(k / table.width(), k % table.width()));
        Ok((vec![table.height(), table.width()], cells.collect::<Result<_>>()?))
    };
    match read().map_err(|failure| failure.at(file.span()))? {
        (shape, values) if (1..=2).contains(&shape.len()) && !values.is_empty() => {
            Ok((DMatrix::from_row_slice(shape[0], values.len() / shape[0], &values), headings))
        }
        (shape, _) => Err(file
            .refuse(format!("the array has the shape {shape:?}"), "give it a row for each point")),
    }
}

/// A point in each row. In several dimensions a plain list is one point.
pub fn points(
    entry: &Entry<'_>,
    dimension: usize,
    scope: &Scope,
    scenario: &Scenario,
) -> Result<DMatrix<f64>> {
    let rows = real(entry, scope, scenario)?;
    let rows = if rows.shape() == (dimension, 1) { rows.transpose() } else { rows };
    match rows.iter().position(|own| !own.is_finite()) {
        Some(place) => entry.blame(Err(propagant::Error::not_finite(
            "points",
            format!("row {}", place % rows.nrows()),
        ))),
        None => entry.blame(
            propagant::Error::require_size("each point", dimension, rows.ncols()).map(|()| rows),
        ),
    }
}
