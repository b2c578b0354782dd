//! Reading the fields at points and on surfaces.

use propagant_core::{Complex64, Error, Result};

use crate::grid::Patch;
use crate::grid::layout::Layout;
use crate::grid::slab::Planes;
use crate::{Component, Grid, Region};

/// The values of the fields at some points, each interpolated among its nodes. It belongs to one grid.
#[derive(Clone, Debug, PartialEq)]
pub struct Gauge {
    /// Each point has one real channel for each part of the fields.
    pub(crate) parts: usize,
    /// Where the terms of each channel start.
    pub(crate) starts: Vec<usize>,
    pub(crate) terms: Vec<(usize, f64)>,
    positions: [Vec<f64>; 3],
    pub(crate) layout: Layout,
}

impl Gauge {
    /// `component` on its nodes within `region`, interpolated along the axes where that is flat.
    pub fn new(grid: &Grid, component: Component, region: Region) -> Result<Self> {
        Self::thinned(grid, component, region, usize::MAX)
    }

    /// The same on evenly chosen nodes, at `most` this many along each axis.
    pub fn thinned(grid: &Grid, component: Component, region: Region, most: usize) -> Result<Self> {
        let (mut gauge, mut patch) =
            (Self::empty(grid), region.samples(grid, component, 2, Planes::Own)?);
        for samples in &mut patch.0 {
            *samples =
                samples.iter().step_by(samples.len().div_ceil(most.max(1))).cloned().collect();
        }
        gauge.add(grid, component, &patch);
        Ok(gauge)
    }

    /// The coordinates of its points along each axis. The last axis runs fastest.
    pub fn positions(&self) -> &[Vec<f64>; 3] {
        &self.positions
    }

    /// The number of its points.
    pub fn points(&self) -> usize {
        self.channels() / self.parts
    }

    fn empty(grid: &Grid) -> Self {
        Self {
            parts: grid.layout.parts,
            starts: vec![0],
            terms: Vec::new(),
            positions: Default::default(),
            layout: grid.layout.clone(),
        }
    }

    /// Adds points, and returns the measure of each.
    fn add(&mut self, grid: &Grid, component: Component, patch: &Patch) -> Vec<f64> {
        self.positions = patch
            .0
            .each_ref()
            .map(|samples| samples.iter().map(|sample| sample.position).collect());
        let mut measures = Vec::new();
        for (_, measure, nodes) in patch.points() {
            for part in 0..self.parts {
                self.terms
                    .extend(nodes.clone().flat_map(|node| grid.weighted(part, component, node)));
                self.starts.push(self.terms.len());
            }
            measures.push(measure);
        }
        measures
    }

    pub(crate) fn channels(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    pub(crate) fn channel(&self, channel: usize) -> &[(usize, f64)] {
        &self.terms[self.starts[channel]..self.starts[channel + 1]]
    }

    /// The value at each point, from those of its channels.
    pub(crate) fn joined(
        &self,
        channel: impl Fn(usize) -> Complex64,
    ) -> impl Iterator<Item = Complex64> {
        (0..self.points()).map(move |point| match self.parts {
            1 => channel(point),
            _ => channel(2 * point) + Complex64::I * channel(2 * point + 1),
        })
    }

    /// The value at each point, from those at the indices of a state.
    pub(crate) fn read(&self, value: impl Fn(usize) -> Complex64) -> Vec<Complex64> {
        self.joined(|channel| {
            self.channel(channel).iter().map(|&(index, weight)| value(index) * weight).sum()
        })
        .collect()
    }
}

/// A surface through which power flows. Tangential `E` and `H` are read at the same points of it.
#[derive(Clone, Debug, PartialEq)]
pub struct Surface {
    gauge: Gauge,
    /// For each product in the Poynting vector, the signed areas of its points. The gauge has `E` there, then `H`.
    products: Vec<Vec<f64>>,
}

impl Surface {
    /// A `region` that is flat along one axis, with its normal along that; or a box, with its normal outwards.
    ///
    /// Along the axes that `region` does not name, the surface ends at the layers.
    pub fn new(grid: &Grid, region: Region) -> Result<Self> {
        let (region, mut surface) =
            (region.outside_layers(grid), Self { gauge: Gauge::empty(grid), products: Vec::new() });
        let faces: Vec<(usize, f64, f64)> = match region.flat_axes().collect::<Vec<_>>()[..] {
            [normal] => vec![(normal, region.ends(grid, normal)[0], 1.0)],
            [] => (0..grid.dimensions())
                .flat_map(|axis| {
                    region
                        .ends(grid, axis)
                        .into_iter()
                        .zip([-1.0, 1.0])
                        .map(move |(at, sign)| (axis, at, sign))
                })
                .collect(),
            _ => {
                return Err(Error::invalid(
                    "a flux surface",
                    region,
                    "fix one coordinate for a plane, or none for a closed box",
                ));
            }
        };
        for &(normal, position, outwards) in &faces {
            let face = region.between(normal, position, position);
            let is_wall = grid
                .lines
                .get(normal)
                .is_some_and(|line| !line.whole().is_periodic() && line.ends.contains(&position));
            // No power crosses a wall, so a box may lean on one.
            if is_wall && faces.len() > 1 {
                continue;
            }
            if normal >= grid.dimensions() {
                return Err(Error::invalid(
                    "a flux surface",
                    region,
                    "name only the axes of this grid",
                ));
            }
            for &electric in grid.components().iter().filter(|component| component.is_electric()) {
                for (_, _, magnetic, sign) in grid.terms(electric).filter(|term| term.1 == normal) {
                    let areas = surface.gauge.add(
                        grid,
                        electric,
                        &face.samples(grid, electric, 2, Planes::Own)?,
                    );
                    surface.gauge.add(
                        grid,
                        magnetic,
                        &face.samples(grid, magnetic, 2, Planes::Own)?,
                    );
                    surface
                        .products
                        .push(areas.iter().map(|area| -sign * outwards * area).collect());
                }
            }
        }
        Ok(surface)
    }

    /// The points at which it reads the fields.
    pub fn gauge(&self) -> &Gauge {
        &self.gauge
    }

    /// `∫Re(E × H*)·n`, from the `values` at the points of its gauge. For phasors, half of it is the mean power.
    pub fn flux(&self, mut values: &[Complex64]) -> f64 {
        let product = |areas: &Vec<f64>| {
            let (electric, magnetic) = values[..2 * areas.len()].split_at(areas.len());
            values = &values[2 * areas.len()..];
            areas
                .iter()
                .zip(electric.iter().zip(magnetic))
                .map(|(area, (e, h))| area * (e * h.conj()).re)
                .sum::<f64>()
        };
        self.products.iter().map(product).sum()
    }
}
