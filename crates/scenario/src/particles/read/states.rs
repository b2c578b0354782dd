//! The states of particles in a file.

use std::path::Path;

use crate::failure::{Failure, Result};
use crate::read::numpy;
use crate::read::table::Table;

const CURE: &str =
    "give each particle a row with x, y, z, vx, vy, vz, and if you like charge and mass";

pub struct States {
    pub positions: Vec<[f64; 3]>,
    pub motions: Vec<[f64; 3]>,
    /// Whether the motions are momenta, and not velocities.
    pub are_momenta: bool,
    pub charges: Option<Vec<f64>>,
    pub masses: Option<Vec<f64>>,
}

impl States {
    pub fn read(path: &Path) -> Result<Self> {
        let refuse = |fault: String| {
            Failure::refusal(format!("cannot read {}: {fault}", path.display()), CURE)
        };
        let in_order = |width: usize| match width {
            6 | 8 => Ok((std::array::from_fn(|column| (column < width).then_some(column)), false)),
            _ => Err(refuse(format!("it has {width} columns"))),
        };
        if path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("npy")) {
            let (shape, values) = numpy::read_real(path)?;
            let ([width] | [_, width]) = shape[..] else {
                return Err(refuse(format!("it has the shape {shape:?}")));
            };
            return Self::gather(in_order(width)?, values.len() / width.max(1), |row, column| {
                Ok(values[row * width + column])
            });
        }
        let table = Table::read(path, CURE)?;
        // A unit may follow the name, as in `x (m)`.
        let names: Vec<_> = table
            .header
            .iter()
            .map(|name| {
                name.split(['(', '[', '/'])
                    .next()
                    .unwrap_or_default()
                    .replace([' ', '_'], "")
                    .to_lowercase()
            })
            .collect();
        let find = |known: &[&str]| names.iter().position(|name| known.contains(&name.as_str()));
        let columns = if find(&["x"]).or(find(&["vx", "px"])).is_none() {
            in_order(table.width())?
        } else {
            let are_momenta = find(&["px"]).is_some() && find(&["vx"]).is_none();
            let wanted = if are_momenta {
                ["x", "y", "z", "px", "py", "pz"]
            } else {
                ["x", "y", "z", "vx", "vy", "vz"]
            };
            if let Some(name) =
                wanted.iter().find(|name| names.iter().filter(|own| own == name).count() != 1)
            {
                return Err(refuse(format!("it needs exactly one column `{name}`")));
            }
            let [x, y, z, a, b, c] = wanted.map(|name| find(&[name]));
            ([x, y, z, a, b, c, find(&["charge", "q"]), find(&["mass", "m"])], are_momenta)
        };
        Self::gather(columns, table.height(), |row, column| table.cell(row, column))
    }

    fn gather(
        (columns, are_momenta): ([Option<usize>; 8], bool),
        height: usize,
        cell: impl Fn(usize, usize) -> Result<f64>,
    ) -> Result<Self> {
        let entry = |row, which: usize| columns[which].map_or(Ok(0.0), |column| cell(row, column));
        let vectors = |first: usize| {
            (0..height)
                .map(|row| Ok([entry(row, first)?, entry(row, first + 1)?, entry(row, first + 2)?]))
                .collect::<Result<_>>()
        };
        let numbers = |which: usize| {
            columns[which]
                .map(|_| (0..height).map(|row| entry(row, which)).collect::<Result<_>>())
                .transpose()
        };
        Ok(Self {
            positions: vectors(0)?,
            motions: vectors(3)?,
            are_momenta,
            charges: numbers(6)?,
            masses: numbers(7)?,
        })
    }
}
