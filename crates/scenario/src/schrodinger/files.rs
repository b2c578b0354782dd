//! Potentials and states from files: an array on the grid's nodes, or a table along one axis.

use propagant::grid::Grid;
use propagant::linalg::{Interpolation, Samples};
use propagant::{Complex64, Span, Waveform};

use super::grid::Domain;
use crate::Scenario;
use crate::failure::{Failure, Result};
use crate::read::{Entry, Section, numpy, samples, text};

pub const KEYS: [&str; 6] = ["file", "index", "axis", "column", "imaginary", "interpolation"];

/// What a file holds.
pub struct Tabulated<'a> {
    pub file: Entry<'a>,
    content: Content,
}

enum Content {
    Array(Vec<usize>, Vec<Complex64>),
    /// The real and the imaginary part along an axis.
    Curve(usize, [Samples; 2]),
}

impl<'a> Tabulated<'a> {
    pub fn read(section: &Section<'a>, domain: &Domain, scenario: &Scenario) -> Result<Self> {
        let file = section.require("file", "\"values.npy\"")?;
        let path = scenario.locate(file.text()?);
        let bytes = text::bytes(&path, None).map_err(|failure| failure.at(file.span()))?;
        let is_array = bytes.starts_with(b"\x93NUMPY");
        let foreign = if is_array { &KEYS[2..] } else { &KEYS[1..2] };
        if let Some(entry) = foreign.iter().find_map(|key| section.get(key)) {
            return Err(entry.refuse_key(
                format!("`{}` does not go with this kind of file", entry.path()),
                "an .npy takes `index`, and a table of text takes the other keys",
            ));
        }
        if !is_array {
            let axis = match (section.get("axis"), domain.grid.axes().len()) {
                (None, 1) => 0,
                _ => section
                    .require("axis", "\"x\"")
                    .and_then(|axis| domain.axis(axis.text()?, &axis))?,
            };
            let (mut places, mut values) = samples::from_table(section, &path, "position")
                .map_err(|failure| failure.at(file.span()))?;
            if places.first() > places.last() {
                places.reverse();
                values.reverse();
            }
            let how = section
                .optional("interpolation", |entry| {
                    entry.choose("interpolation", samples::INTERPOLATIONS)
                })?
                .unwrap_or(Interpolation::Cubic);
            let part = |part: fn(&Complex64) -> f64| {
                Samples::new(places.clone(), &values.iter().map(part).collect::<Vec<_>>(), how)
            };
            let unreadable = |error: propagant::Error| {
                file.refuse(
                    format!(
                        "cannot read {}: {}",
                        path.display(),
                        error.cause().replace("times", "the positions")
                    ),
                    error.cure(),
                )
            };
            return Ok(Self {
                content: Content::Curve(
                    axis,
                    [part(|z| z.re).map_err(unreadable)?, part(|z| z.im).map_err(unreadable)?],
                ),
                file,
            });
        }
        let unreadable = |fault| {
            Failure::refusal(
                format!("cannot read {}: {fault}", path.display()),
                "give an .npy from numpy.save, with the axes in the order of [grid]",
            )
            .at(file.span())
        };
        let (mut shape, mut values) = numpy::complex(&bytes).map_err(unreadable)?;
        if let Some(entry) = section.get("index") {
            let (index, count): (usize, _) = (
                entry.count(&domain.scope)?,
                if shape.len() > domain.grid.axes().len() { shape.remove(0) } else { 0 },
            );
            if index >= count {
                return Err(entry.refuse(format!("the file has {count} arrays of the grid's shape, and none with the index {index}"), "count from 0, or leave `index` out"));
            }
            values = values[index * (values.len() / count)..][..values.len() / count].to_vec();
        }
        Ok(Self { content: Content::Array(shape, values), file })
    }

    /// The surfaces that it holds.
    pub fn surfaces(&self, grid: &Grid) -> usize {
        match &self.content {
            Content::Array(shape, _) if shape.len() == grid.axes().len() + 1 => shape[0].max(1),
            _ => 1,
        }
    }

    /// Its values on the nodes, for this many `surfaces`.
    pub fn values(&self, grid: &Grid, surfaces: usize) -> Result<Vec<Complex64>> {
        let values = match &self.content {
            Content::Curve(axis, [re, im]) => {
                let places: Vec<f64> =
                    (0..grid.points()).map(|point| grid.coordinate(*axis, point)).collect();
                let (low, high) = places
                    .iter()
                    .fold((f64::MAX, f64::MIN), |(low, high), &x| (low.min(x), high.max(x)));
                if re.require_cover(Span::new(low, high)?).is_err() {
                    let cause = format!(
                        "the table does not cover the nodes of `{}`, from {} to {}",
                        grid.axes()[*axis].name(),
                        low as f32,
                        high as f32
                    );
                    return Err(self.file.refuse(cause, "extend the table, or shorten the axis"));
                }
                places.iter().map(|&x| Complex64::new(re.value(x, x), im.value(x, x))).collect()
            }
            Content::Array(shape, values) => {
                let wanted = [vec![surfaces], grid.finest().shape()].concat();
                if *shape != wanted && (surfaces > 1 || *shape != wanted[1..]) {
                    let cause = format!(
                        "the shape of `{}` is {shape:?}, where {:?} is needed",
                        self.file.text()?,
                        &wanted[usize::from(surfaces == 1)..]
                    );
                    return Err(self.file.refuse(cause, "save one value for each node, with the axes in the order of [grid]; pick one of several arrays with `index`"));
                }
                grid.collect(values)
            }
        };
        match values.iter().position(|value| !value.is_finite()) {
            Some(point) => Err(self.file.refuse(
                format!(
                    "`{}` is not finite on the node at {}",
                    self.file.text()?,
                    grid.describe(point % grid.points())
                ),
                "save finite numbers",
            )),
            None => Ok(values),
        }
    }
}
