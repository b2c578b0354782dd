//! Points, lines, planes and boxes, for sources and monitors.

use std::fmt;

use propagant_core::{Complex64, Error, Result};

use super::line::{Line, Sample};
use super::slab::Planes;
use super::{Grid, NAMES, Node};
use crate::Component;

/// A box that may be flat along any axes. Along those that it does not name, it spans the domain.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[must_use]
pub struct Region([Option<[f64; 2]>; 3]);

impl Region {
    /// The whole domain.
    pub fn everywhere() -> Self {
        Self::default()
    }

    /// The point with these first coordinates.
    pub fn point(coordinates: &[f64]) -> Self {
        Self(std::array::from_fn(|axis| coordinates.get(axis).map(|&x| [x, x])))
    }

    /// The plane on which `axis`, which is 0, 1 or 2, has this `position`.
    pub fn plane(axis: usize, position: f64) -> Self {
        Self::everywhere().between(axis, position, position)
    }

    /// Its part from `from` to `to` along `axis`.
    pub fn between(mut self, axis: usize, from: f64, to: f64) -> Self {
        self.0[axis] = Some([from, to]);
        self
    }

    /// Its ends along `axis`, on this grid.
    pub fn ends(&self, grid: &Grid, axis: usize) -> [f64; 2] {
        self.0[axis].unwrap_or(grid.ends(axis))
    }

    /// The axes along which it is flat.
    pub fn flat_axes(&self) -> impl Iterator<Item = usize> + use<> {
        let ends = self.0;
        (0..3).filter(move |&axis| ends[axis].is_some_and(|[from, to]| from == to))
    }

    /// The same, ending at the front of the layers along the axes that it does not name.
    pub fn outside_layers(mut self, grid: &Grid) -> Self {
        for (ends, line) in self.0.iter_mut().zip(&grid.lines) {
            ends.get_or_insert(line.clear());
        }
        self
    }

    /// Whether it reaches into a layer along an axis that it names.
    pub fn enters_layer(&self, grid: &Grid) -> bool {
        self.0.iter().zip(&grid.lines).any(|(ends, line)| {
            let ([low, high], slack) = (line.clear(), 1e-7 * line.spacing);
            ends.is_some_and(|[from, to]| from < low - slack || to > high + slack)
        })
    }

    /// The samples of `component` along each axis. A flat axis is interpolated among this many `points`.
    pub(crate) fn samples(
        &self,
        grid: &Grid,
        component: Component,
        points: i64,
        planes: Planes,
    ) -> Result<Patch> {
        grid.require(component)?;
        let mut axes = [(); 3].map(|()| {
            vec![Sample { position: 0.0, length: 1.0, nodes: vec![(0, Complex64::ONE)] }]
        });
        for (axis, samples) in axes.iter_mut().enumerate() {
            let (Some(line), [from, to]) =
                (grid.lines.get(axis).map(Line::whole), self.ends(grid, axis))
            else {
                if self.0[axis].is_some() {
                    return Err(Error::invalid(
                        "the position",
                        self,
                        format!("this grid has no axis {}", NAMES[axis]),
                    ));
                }
                continue;
            };
            if !(line.contains(from) && line.contains(to) && from <= to) {
                let cure = format!(
                    "keep {} from {} to {}, with the lower end first",
                    NAMES[axis], line.ends[0], line.ends[1]
                );
                return Err(Error::invalid(
                    "the position",
                    format!("{self}, outside the domain"),
                    cure,
                ));
            }
            let half = component.is_half(axis);
            *samples = if from == to {
                vec![line.sample(half, from, points)]
            } else {
                line.samples(half, [from, to])
            };
            if samples.iter().all(|sample| sample.nodes.is_empty()) {
                let value = format!("{self}, on a wall where {component} is always 0");
                return Err(Error::invalid(
                    "the position",
                    value,
                    "move it off the wall, or use another component",
                ));
            }
        }
        grid.localize(&mut axes[0], component, planes);
        Ok(Patch(axes))
    }
}

impl fmt::Display for Region {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let named = self.0.iter().zip(NAMES).filter_map(|(ends, name)| {
            ends.map(|[from, to]| {
                if from == to {
                    format!("{name} = {from}")
                } else {
                    format!("{name} = {from} to {to}")
                }
            })
        });
        f.write_str(&named.reduce(|all, next| all + ", " + &next).unwrap_or("everywhere".into()))
    }
}

/// The samples of a region along each axis.
pub(crate) struct Patch(pub [Vec<Sample>; 3]);

impl Patch {
    /// Each point with its measure and its nodes, with the last axis running fastest.
    pub fn points(
        &self,
    ) -> impl Iterator<Item = ([f64; 3], f64, impl Iterator<Item = (Node, Complex64)> + Clone)>
    {
        let [x, y, z] = &self.0;
        product(x, y, z).map(|(x, y, z)| {
            let nodes = product(&x.nodes, &y.nodes, &z.nodes)
                .map(|(x, y, z)| ([x.0, y.0, z.0], x.1 * y.1 * z.1));
            ([x.position, y.position, z.position], x.length * y.length * z.length, nodes)
        })
    }
}

fn product<'a, T>(
    x: &'a [T],
    y: &'a [T],
    z: &'a [T],
) -> impl Iterator<Item = (&'a T, &'a T, &'a T)> + Clone {
    x.iter().flat_map(move |x| y.iter().flat_map(move |y| z.iter().map(move |z| (x, y, z))))
}
