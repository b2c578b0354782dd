//! The tables of a Maxwell scenario, and the values that several of them hold.

pub mod grid;
pub mod media;
pub mod observe;
pub mod sources;

use propagant::Complex64;
use propagant::formula::{Formula, Scope};
use propagant::maxwell::{Component, Grid, Region};

use crate::failure::Result;
use crate::read::Entry;

pub const AXES: [&str; 3] = ["x", "y", "z"];
const MOST_FREQUENCIES: usize = 100_000;

/// The grid, and the scope whose variables are its axes and then `t`.
pub struct Space {
    pub grid: Grid,
    pub scope: Scope,
}

impl Space {
    pub fn dimensions(&self) -> usize {
        self.grid.dimensions()
    }

    /// One coordinate for each axis.
    pub fn point(&self, entry: &Entry<'_>) -> Result<Vec<f64>> {
        let point = entry.reals(&self.scope)?;
        if point.len() != self.dimensions() {
            let cause = format!(
                "`{}` has {} coordinate(s), and the grid has {} axes",
                entry.path(),
                point.len(),
                self.dimensions()
            );
            return Err(
                entry.refuse(cause, format!("give [{}]", AXES[..self.dimensions()].join(", ")))
            );
        }
        Ok(point)
    }

    /// A point, or a table that fixes some axes and limits others: `{ x = 2, y = [-1, 1] }`.
    pub fn region(&self, entry: &Entry<'_>) -> Result<Region> {
        if entry.open_table().is_err() {
            return Ok(Region::point(&self.point(entry)?));
        }
        let (section, mut region) =
            (entry.table(&AXES[..self.dimensions()])?, Region::everywhere());
        for (axis, entry) in
            AXES.iter().enumerate().filter_map(|(axis, name)| Some((axis, section.get(name)?)))
        {
            region = match entry.reals(&self.scope)?[..] {
                [at] => region.between(axis, at, at),
                [from, to] => region.between(axis, from, to),
                _ => {
                    return Err(entry.refuse(
                        format!("`{}` must be one number or two", entry.path()),
                        "write it like 2 or [-1, 1]",
                    ));
                }
            };
        }
        Ok(region)
    }

    /// A component of the field that this grid carries.
    pub fn component(&self, entry: &Entry<'_>) -> Result<Component> {
        let component =
            entry.choose("field", Component::ALL.map(|component| (component.name(), component)))?;
        entry.blame(self.grid.require(component)).map(|()| component)
    }

    /// A formula of the position alone.
    pub fn shape(&self, entry: &Entry<'_>) -> Result<Formula> {
        let formula = entry.formula(&self.scope)?;
        match formula.uses(self.dimensions()) {
            true => Err(entry.refuse(
                format!("`{}` must not depend on t", entry.path()),
                "only a source's `waveform` changes in time",
            )),
            false => Ok(formula),
        }
    }

    /// The same, which must be real.
    pub fn real_shape(&self, entry: &Entry<'_>) -> Result<Formula> {
        let formula = self.shape(entry)?;
        match formula.is_real() {
            true => Ok(formula),
            false => Err(entry.refuse(
                format!("`{}` must be real", entry.path()),
                "give a loss as a `conductivity` or a pole",
            )),
        }
    }

    /// A list, or `{ from, to, count }`.
    pub fn frequencies(&self, entry: &Entry<'_>) -> Result<Vec<f64>> {
        let frequencies = if entry.open_table().is_ok() {
            let range = entry.table(&["from", "to", "count"])?;
            let [from, to] = [
                range.require("from", "0.2")?.real(&self.scope)?,
                range.require("to", "0.8")?.real(&self.scope)?,
            ];
            let count: usize = range.require("count", "61")?.count(&self.scope)?;
            if !(1..=MOST_FREQUENCIES).contains(&count) {
                return Err(entry.refuse(
                    format!("`{}` cannot have {count} frequencies", entry.path()),
                    format!("give a count from 1 to {MOST_FREQUENCIES}"),
                ));
            }
            (0..count).map(|k| from + (to - from) * k as f64 / (count - 1).max(1) as f64).collect()
        } else {
            entry.reals(&self.scope)?
        };
        match frequencies.iter().find(|&&frequency| frequency <= 0.0) {
            Some(frequency) => Err(entry.refuse(
                format!("a frequency cannot be {frequency}"),
                "give positive ones: at 0 the static fields make a steady state singular",
            )),
            None => Ok(frequencies),
        }
    }

    /// The ends of a band of frequencies.
    pub fn band(&self, entry: &Entry<'_>) -> Result<(f64, f64)> {
        match entry.reals(&self.scope)?[..] {
            [low, high] if 0.0 <= low && low < high => Ok((low, high)),
            _ => Err(entry.refuse(
                format!("`{}` must be a band of frequencies", entry.path()),
                "write it like [0.2, 0.8]",
            )),
        }
    }
}

/// The value of `formula` at a position on a grid of this many `dimensions`, and at time `t`.
pub fn evaluate(formula: &Formula, dimensions: usize, [x, y, z]: [f64; 3], t: f64) -> Complex64 {
    let mut point = [x, y, z, t];
    point[dimensions] = t;
    formula.value(&point)
}
