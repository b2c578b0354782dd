//! The state: `E` and `H` at one time, with all that remembers their past.

use std::sync::Arc;

use propagant_core::checkpoint::{Archive, Persist};
use propagant_core::record::Entries;
use propagant_core::simd::vectorized;
use propagant_core::{Complex64, Error, Result, Space, State, Vector};
use rayon::prelude::*;

use crate::grid::layout::LANES;
use crate::monitor::Trace;
use crate::{Component, Gauge, Maxwell};

/// Sums run over pieces of about this many numbers, so that they do not depend on the threads.
const PIECE: usize = 1 << 16;

/// The fields of a [`Maxwell`] problem. It also carries the layers' memory, the poles' currents and the
/// monitors' sums, so a clone can go on where this one stands.
///
/// Its norm is `√(2W)`, with the energy `W = ½∫(εE² + μH²)` and that of the poles.
#[derive(Clone)]
pub struct Fields {
    pub(crate) problem: Maxwell,
    pub(crate) values: Vector<f64>,
    pub(crate) traces: Vec<Trace>,
}

impl Fields {
    /// No field anywhere.
    pub fn zeros(problem: &Maxwell) -> Self {
        let mut values = Vector::zeros(&Space::euclidean(problem.size()));
        // The system hands out pages on the first write, which is better not left to the first step.
        values.par_chunks_mut(PIECE).for_each(|piece| std::hint::black_box(piece).fill(0.0));
        Self { problem: problem.clone(), values, traces: problem.monitors.traces() }
    }

    /// Sets `component` to a function of the position, wherever the walls leave it free. It is called node by
    /// node, with the last axis running fastest, and may be complex between Bloch walls.
    pub fn set(
        &mut self,
        component: Component,
        mut value: impl FnMut([f64; 3]) -> Complex64,
    ) -> Result<()> {
        let grid = self.problem.grid();
        grid.require(component)?;
        for node in grid.nodes(component) {
            let position = grid.position(component, node);
            let value = value(position);
            if !value.is_finite() {
                return Err(Error::not_finite(component, grid.describe(position)));
            }
            if value.im != 0.0 && !grid.is_complex() {
                return Err(Error::invalid(
                    component,
                    format!("complex at {}", grid.describe(position)),
                    "fields are complex only between Bloch walls",
                ));
            }
            for (part, number) in
                [value.re, value.im].into_iter().take(grid.layout.parts).enumerate()
            {
                self.values[grid.layout.index(part, component, node)] = number;
            }
        }
        Ok(())
    }

    /// The value at each point of `gauge`.
    pub fn read(&self, gauge: &Gauge) -> Vec<Complex64> {
        self.summed(gauge.read(|index| self.values[index].into()))
    }

    /// `∫F(t)·exp(-2πift)dt` so far, at each point of a [spectral](crate::Monitor::spectrum) `monitor`,
    /// for its frequency with this `index`.
    pub fn spectrum(&self, monitor: usize, index: usize) -> Vec<Complex64> {
        self.summed(self.problem.monitors.spectrum(&self.traces, monitor, index))
    }

    /// The times that a [recording](crate::Monitor::series) `monitor` has kept, and the values of all its points at each.
    pub fn series(&self, monitor: usize) -> (&[f64], Vec<Complex64>) {
        (&self.traces[monitor].times, self.summed(self.traces[monitor].values.clone()))
    }

    /// Each rank reads its own nodes alone.
    fn summed(&self, mut values: Vec<Complex64>) -> Vec<Complex64> {
        self.problem.grid().group().sum(&mut values);
        values
    }

    /// The energy in `E`, in `H`, and in the poles.
    pub fn energies(&self) -> [f64; 3] {
        self.squares(|index, length| (&self.values[index..][..length], None)).map(|sum| sum / 2.0)
    }

    /// The integral of `weight` times the energy density of `E` and `H`.
    pub fn weighted_energy(&self, weight: impl Fn([f64; 3]) -> f64) -> f64 {
        let (grid, weight) = (self.problem.grid(), &weight);
        let nodes = grid
            .components()
            .iter()
            .flat_map(|&component| grid.nodes(component).map(move |node| (component, node)));
        let share = |(component, node)| {
            let square: f64 = (0..grid.layout.parts)
                .map(|part| self.values[grid.layout.index(part, component, node)].powi(2))
                .sum();
            square * weight(grid.position(component, node)) * grid.volume(component, node)
                / self.problem.inverse(component, node)
        };
        grid.group().total(nodes.filter(|own| grid.is_own(own.1)).map(share).sum::<f64>()) / 2.0
    }

    /// The real part of `div εE` on the corners inside the walls, or of `div μH` in the middle of each cell. On a slab it covers the halos too.
    pub fn divergence(&self, electric: bool) -> Vec<f64> {
        let grid = self.problem.grid();
        let [x, y, z] = [0, 1, 2].map(|axis| {
            grid.lines.get(axis).map_or(0..1, |line| usize::from(electric)..line.cells)
        });
        let nodes = x
            .flat_map(|i| y.clone().map(move |j| (i, j)))
            .flat_map(|(i, j)| z.clone().map(move |k| [i, j, k]));
        let own: Vec<_> = grid
            .components()
            .iter()
            .filter(|own| own.is_electric() == electric && own.axis() < grid.dimensions())
            .collect();
        let flux = |component: Component, (node, factor)| match grid.is_free(component, node) {
            true => {
                grid.weighted(0, component, (node, factor))
                    .map(|(index, weight)| weight * self.values[index])
                    .sum::<f64>()
                    / self.problem.inverse(component, node)
            }
            false => 0.0,
        };
        let outflow = |component: Component, node: [usize; 3]| {
            let near = grid.lines[component.axis()]
                .neighbour(electric, node[component.axis()])
                .map_or(0.0, |(index, factor)| {
                    flux(
                        component,
                        (
                            std::array::from_fn(|axis| {
                                if axis == component.axis() { index } else { node[axis] }
                            }),
                            factor,
                        ),
                    )
                });
            (flux(component, (node, Complex64::ONE)) - near) * if electric { 1.0 } else { -1.0 }
                / grid.spacing()
        };
        nodes.map(|node| own.iter().map(|&&component| outflow(component, node)).sum()).collect()
    }

    /// Each component on its [nodes](crate::Grid::positions), with the last axis running fastest. The memory is
    /// handed back on the way, so this needs little more than the fields do.
    pub fn into_arrays(self) -> Vec<(Component, Entries)> {
        let (grid, mut values) = (self.problem.grid(), self.values.into_vec());
        let mut arrays = Vec::new();
        for &component in grid.components().iter().rev() {
            let (own, start) = (
                [0, 1, 2].map(|axis| grid.own(component, axis)),
                grid.layout.fields[component as usize],
            );
            let [x, y, z] = own.each_ref().map(ExactSizeIterator::len);
            values.truncate(start + grid.layout.block + (grid.layout.parts - 1) * grid.layout.part);
            values.shrink_to_fit();
            let value = |part: usize, node: [usize; 3]| {
                let is_stored =
                    node.iter().zip(grid.layout.counts).all(|(&index, count)| index < count);
                if is_stored { values[grid.layout.index(part, component, node)] } else { 0.0 }
            };
            let nodes = (0..x * y * z).scan([own[0].start, 0, 0], |next, _| {
                let [i, j, k] = *next;
                *next = if k + 1 < z {
                    [i, j, k + 1]
                } else if j + 1 < y {
                    [i, j + 1, 0]
                } else {
                    [i + 1, 0, 0]
                };
                Some([i, j, k])
            });
            arrays.push((
                component,
                match grid.is_complex() {
                    true => Entries::Complex(exactly(
                        x * y * z,
                        nodes.map(|node| Complex64::new(value(0, node), value(1, node))),
                    )),
                    false => Entries::Real(exactly(x * y * z, nodes.map(|node| value(0, node)))),
                },
            ));
        }
        arrays.reverse();
        arrays
    }

    /// Refuses fields that were made for another problem.
    pub(crate) fn require_problem(&self, problem: &Maxwell) -> Result<()> {
        if Arc::ptr_eq(&self.problem.tables, &problem.tables)
            && Arc::ptr_eq(&self.problem.monitors, &problem.monitors)
        {
            return Ok(());
        }
        Err(Error::invalid(
            "the fields",
            "those of another problem",
            "make them with `Fields::zeros` of this one",
        ))
    }

    /// Twice the energies of a difference of states, which `rows(index, length)` gives row by row.
    fn squares<'a>(
        &self,
        rows: impl Fn(usize, usize) -> (&'a [f64], Option<&'a [f64]>) + Sync,
    ) -> [f64; 3] {
        let (grid, media, layout) =
            (self.problem.grid(), &self.problem.tables.media, &self.problem.grid().layout);
        let (line, last) = (&grid.lines[grid.dimensions() - 1], grid.dimensions() - 1);
        let of_row = |row: usize, component: Component, start: usize, inverse: &[f64]| {
            let (own, other) = rows(start + row * layout.stride, layout.length);
            let square = |k: usize| {
                (own[k] - other.map_or(0.0, |other| other[k])).powi(2)
                    / inverse[k].max(f64::MIN_POSITIVE)
            };
            let (half, mut node) = (component.is_half(last), layout.start_of(row));
            let walls: f64 = [0, line.cells]
                .into_iter()
                .filter(|&k| k < line.count)
                .map(|k| square(k) * (1.0 - line.weight(half, k)))
                .sum();
            node[last] = line.cells + 1;
            (sum_of_squares(own, other, inverse) - walls) * grid.volume(component, node)
        };
        let piece = |first: usize| {
            let mut sums = [0.0; 3];
            for (row, part) in (first..layout.rows)
                .take(PIECE / layout.stride + 1)
                .filter(|&row| grid.is_own(layout.start_of(row)))
                .flat_map(|row| (0..layout.parts).map(move |part| (row, part)))
            {
                for &component in grid.components() {
                    let inverse = media.rows[usize::from(component.is_electric())][row].inverse
                        [component.axis()];
                    sums[usize::from(!component.is_electric())] += of_row(
                        row,
                        component,
                        layout.index(part, component, [0; 3]),
                        media.row(inverse),
                    );
                }
                for (number, oscillator) in media.oscillators.iter().enumerate() {
                    for start in layout.oscillator(part, number) {
                        sums[2] += of_row(
                            row,
                            Component::along(true, oscillator.axis),
                            start,
                            media.row(crate::media::ONES),
                        );
                    }
                }
            }
            sums
        };
        let pieces: Vec<_> = (0..layout.rows)
            .into_par_iter()
            .step_by(PIECE / layout.stride + 1)
            .map(piece)
            .collect();
        grid.group().total([0, 1, 2].map(|kind| pieces.iter().map(|sums| sums[kind]).sum::<f64>()))
    }
}

/// Collects `count` values with no room to spare.
fn exactly<T>(count: usize, values: impl Iterator<Item = T>) -> Vec<T> {
    let mut all = Vec::with_capacity(count);
    all.extend(values);
    all
}

/// `Σ (own - other)²/inverse`, where a value with no inverse is 0.
fn sum_of_squares(own: &[f64], other: Option<&[f64]>, inverse: &[f64]) -> f64 {
    vectorized(
        #[inline(always)]
        || {
            let mut sums = [0.0; LANES];
            for (line, (own, inverse)) in
                own.as_chunks::<LANES>().0.iter().zip(inverse.as_chunks::<LANES>().0).enumerate()
            {
                let other = other.map_or([0.0; LANES], |other| other.as_chunks().0[line]);
                for k in 0..LANES {
                    sums[k] += (own[k] - other[k]).powi(2)
                        / if inverse[k] > 0.0 { inverse[k] } else { 1.0 };
                }
            }
            sums.iter().sum()
        },
    )
}

impl State for Fields {
    fn norm(&self) -> f64 {
        (2.0 * self.energies().iter().sum::<f64>()).sqrt()
    }

    fn distance(&self, other: &Self) -> f64 {
        self.squares(|index, length| {
            (&self.values[index..][..length], Some(&other.values[index..][..length]))
        })
        .iter()
        .sum::<f64>()
        .sqrt()
    }
}

impl Persist for Fields {
    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.values, self.traces[..]);
    }
}
