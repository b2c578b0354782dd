//! Materials on the grid. Equal rows of coefficients are stored once, so that piecewise constant media cost
//! next to no memory and stay in the cache.

mod heat;
mod material;
mod picture;
mod shape;

use std::collections::HashMap;

use propagant_core::limits::Bytes;
use propagant_core::{Error, Result, Space, Vector};
use rayon::prelude::*;

pub use self::material::{Material, Pole, Property};
use self::picture::Picture;
pub use self::shape::Shape;
use crate::grid::Node;
use crate::{Component, Grid};

/// The rows that every pool begins with.
pub const ZEROS: u32 = 0;
pub const ONES: u32 = 1;
/// Rows are sampled side by side until they hold this many numbers.
const BATCH: usize = 1 << 17;

/// How materials become values on nodes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Smoothing {
    /// The value at the node. An interface between nodes costs an order.
    None,
    /// The mean over the node's cell: arithmetic along an interface, and harmonic across it.
    #[default]
    Cell,
    /// A Gaussian blur of the fixed width `√(sweeps/4)/resolution`, made on a grid of that resolution.
    Heat {
        /// The nodes of the fine grid in a unit of length.
        resolution: f64,
        /// The sweeps over it.
        sweeps: usize,
    },
}

impl Smoothing {
    /// The memory that it takes while the problem is set up.
    pub fn bytes(self, grid: &Grid) -> Bytes {
        if let Self::Heat { resolution, .. } = self {
            heat::bytes(grid, resolution)
        } else {
            Bytes(0.0)
        }
    }
}

/// The rows of one field's three components.
#[derive(Clone, Copy, Default)]
pub struct Coefficients {
    /// `1/ε` or `1/μ`. It is 0 on a node that is not free, which therefore never changes.
    pub inverse: [u32; 3],
    /// `σ/ε` or `σₘ/μ`.
    pub loss: [u32; 3],
}

/// One pole on one component: `εE' = … - sj`, `j' = sE - ω₀p - γj`, `p' = ω₀j`.
pub struct Oscillator {
    pub axis: usize,
    pub frequency: f64,
    pub damping: f64,
    /// The rows of `s`, the local angular plasma frequency.
    pub strength: Vec<u32>,
}

pub struct Media {
    pub pool: Vector<f64>,
    length: usize,
    /// For `H` and for `E`, row by row.
    pub rows: [Vec<Coefficients>; 2],
    pub oscillators: Vec<Oscillator>,
}

impl Media {
    pub fn new(
        grid: &Grid,
        background: &Material,
        shapes: &[(Shape, Material)],
        smoothing: Smoothing,
    ) -> Result<Self> {
        let (layout, mut oscillators) = (&grid.layout, Vec::new());
        let shapes: Vec<_> = shapes
            .iter()
            .rev()
            .map(|(shape, material)| (shape.clone().on(grid), material))
            .collect();
        let picture = |of: &dyn Fn(&Material) -> Property| Picture {
            background: of(background),
            layers: shapes.iter().map(|(shape, material)| (shape, of(material))).collect(),
        };
        let mut kinds: Vec<_> = shapes
            .iter()
            .map(|shape| shape.1)
            .chain([background])
            .flat_map(|material| &material.poles)
            .map(|pole| pole.rates)
            .collect();
        kinds.sort_by(|a, b| a.partial_cmp(b).expect("poles are finite"));
        kinds.dedup();
        let mut pool = Pool { grid, smoothing, values: Vec::new(), known: HashMap::new() };
        for value in [0.0, 1.0] {
            pool.intern(&vec![value; layout.length]);
        }
        let mut rows = [(); 2].map(|()| vec![Coefficients::default(); layout.rows]);
        for &component in grid.components() {
            let (axis, field) = (component.axis(), usize::from(component.is_electric()));
            let [response, conductivity] =
                [["mu", "magnetic_conductivity"], ["epsilon", "conductivity"]][field];
            let inverse = pool.sample(
                picture(&|material| material.responses[component as usize].clone()),
                component,
                (response, true),
                &[],
                |value, _| 1.0 / value,
            )?;
            let loss = pool.sample(
                picture(&|material| material.conductivities[1 - field].clone()),
                component,
                (conductivity, false),
                &inverse,
                |value, inverse| value * inverse,
            )?;
            for (row, ids) in rows[field].iter_mut().enumerate() {
                (ids.inverse[axis], ids.loss[axis]) = (inverse[row], loss[row]);
            }
            for &rates in kinds.iter().filter(|_| component.is_electric()) {
                let weight = |material: &Material| {
                    material
                        .poles
                        .iter()
                        .filter(|pole| pole.rates == rates)
                        .map(|pole| pole.weight)
                        .sum::<f64>()
                        .into()
                };
                let strength = pool.sample(
                    picture(&weight),
                    component,
                    ("plasma", false),
                    &[],
                    |value, _| value.sqrt(),
                )?;
                oscillators.push(Oscillator {
                    axis,
                    frequency: rates[0],
                    damping: rates[1],
                    strength,
                });
            }
        }
        let mut aligned = Vector::zeros(&Space::euclidean(pool.values.len()));
        aligned.copy_from_slice(&pool.values);
        Ok(Self { pool: aligned, length: layout.length, rows, oscillators })
    }

    #[inline]
    pub fn row(&self, id: u32) -> &[f64] {
        &self.pool[id as usize * self.length..][..self.length]
    }

    /// `1/ε` or `1/μ` at a node, and the rate of loss there.
    pub fn at(&self, grid: &Grid, component: Component, node: Node) -> (f64, f64) {
        let (row, k) = grid.layout.row(node);
        let ids = self.rows[usize::from(component.is_electric())][row];
        (self.row(ids.inverse[component.axis()])[k], self.row(ids.loss[component.axis()])[k])
    }

    /// The values in the rows with these `ids`, each row once.
    pub fn values(&self, ids: impl IntoIterator<Item = u32>) -> impl Iterator<Item = f64> {
        let mut seen = vec![false; self.pool.len() / self.length];
        ids.into_iter()
            .filter(move |&id| !std::mem::replace(&mut seen[id as usize], true))
            .flat_map(|id| self.row(id))
            .copied()
    }
}

struct Pool<'a> {
    grid: &'a Grid,
    smoothing: Smoothing,
    values: Vec<f64>,
    known: HashMap<u64, u32>,
}

impl Pool<'_> {
    fn intern(&mut self, row: &[f64]) -> u32 {
        let hash = row.iter().fold(0u64, |hash, value| {
            (hash.rotate_left(23) ^ value.to_bits()).wrapping_mul(0x9E37_79B9_7F4A_7C15)
        });
        let next = (self.values.len() / row.len()) as u32;
        match *self.known.entry(hash).or_insert(next) {
            id if id != next && self.values[id as usize * row.len()..][..row.len()] == *row => id,
            _ => {
                self.values.extend_from_slice(row);
                next
            }
        }
    }

    /// The rows of `change(value, inverse)` on the free nodes of `component`, where `inverse` comes from the rows `inverses`.
    fn sample(
        &mut self,
        mut picture: Picture<'_>,
        component: Component,
        (name, response): (&str, bool),
        inverses: &[u32],
        change: fn(f64, f64) -> f64,
    ) -> Result<Vec<u32>> {
        let (grid, layout) = (self.grid, &self.grid.layout);
        let check = |value: f64, position: [f64; 3]| {
            if value.is_finite() && (value >= f64::MIN_POSITIVE || value >= 0.0 && !response) {
                return Ok(());
            }
            let cure = if response {
                "give a positive, finite one: at 0 or below no step is stable. A metal takes a Drude pole"
            } else {
                "a negative one amplifies; give a finite one from 0 up"
            };
            Err(Error::invalid(name, format!("{value} at {}", grid.describe(position)), cure))
        };
        match (picture.constant(), self.smoothing) {
            (Some(0.0), _) if !response => return Ok(vec![ZEROS; layout.rows]),
            (Some(value), _) => picture = Picture { background: value.into(), layers: Vec::new() },
            (None, Smoothing::Heat { resolution, sweeps }) => {
                let background = heat::blurred(
                    &picture,
                    grid,
                    Error::require_positive("the fine resolution", resolution)?,
                    sweeps,
                    &check,
                )?;
                picture = Picture { background, layers: Vec::new() };
            }
            (None, _) => {}
        }
        let (last, mut ids) = (grid.dimensions() - 1, Vec::with_capacity(layout.rows));
        let (free, mut batch) = (grid.lines[last].unknowns(component.is_half(last)), Vec::new());
        while ids.len() < layout.rows {
            batch.clear();
            batch.resize(
                layout.length * (BATCH / layout.length + 1).min(layout.rows - ids.len()),
                0.0,
            );
            let fill = |(offset, values): (usize, &mut [f64])| {
                let (row, mut node) = (ids.len() + offset, layout.start_of(ids.len() + offset));
                let (view, first) = (
                    picture.along_row(grid, grid.position(component, node)),
                    inverses.get(row).map_or(0, |&id| id as usize * layout.length),
                );
                node[last] = free.start;
                for k in
                    free.clone().take(if grid.is_free(component, node) { usize::MAX } else { 0 })
                {
                    node[last] = k;
                    let position = grid.position(component, node);
                    let value = if self.smoothing == Smoothing::Cell {
                        view.average(grid, component, node, response)
                    } else {
                        view.at(position)
                    };
                    check(value, position)?;
                    values[k] = change(value, self.values[first + k]);
                }
                Ok(())
            };
            // The first fault in the order of the rows is reported, whatever the threads.
            batch
                .par_chunks_mut(layout.length)
                .enumerate()
                .map(fill)
                .collect::<Vec<_>>()
                .into_iter()
                .collect::<Result<()>>()?;
            ids.extend(batch.chunks(layout.length).map(|row| self.intern(row)));
        }
        Ok(ids)
    }
}
