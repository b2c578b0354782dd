//! A state on other nodes, or in the basis.

use std::borrow::Cow;

use propagant_core::{Complex64, Scalar};
use rayon::prelude::*;

use crate::{Axis, Grid};

/// The nodes that make one value, each with its factor.
type Row = Vec<(usize, Complex64)>;

/// A matrix along some axes of a grid.
pub struct Transform {
    grid: Grid,
    matrices: Vec<Option<Vec<Row>>>,
}

impl Grid {
    /// To all combinations of these `positions` along each axis; see [`Axis::cardinals`]. An axis without any keeps its nodes.
    pub fn interpolation(&self, positions: &[Option<Vec<f64>>]) -> Transform {
        let rows = |(axis, positions): (&Axis, &Option<Vec<f64>>)| {
            positions
                .as_ref()
                .map(|positions| positions.par_iter().map(|&x| axis.cardinals(x)).collect())
        };
        Transform {
            grid: self.clone(),
            matrices: self.finest().axes().iter().zip(positions).map(rows).collect(),
        }
    }

    /// To the coefficients in the basis of each axis; see [`Axis::projector`].
    pub fn coefficients(&self) -> Transform {
        let rows = |axis: &Axis| {
            Some(
                (0..axis.points())
                    .into_par_iter()
                    .map(|function| axis.projector(function))
                    .collect(),
            )
        };
        Transform { grid: self.clone(), matrices: self.finest().axes().iter().map(rows).collect() }
    }

    /// `values` on the [finest](Self::finest) grid, with each coarse cell repeated. That keeps all integrals.
    pub fn spread<'a, S: Scalar>(&self, values: &'a [S]) -> Cow<'a, [S]> {
        let Some(cells) = self.cells() else { return values.into() };
        values
            .chunks(self.points())
            .flat_map(|values| cells.iter().map(|&cell| values[cell]))
            .collect()
    }

    /// Undoes [`spread`](Self::spread), with the mean over each coarse cell.
    pub fn collect(&self, values: &[Complex64]) -> Vec<Complex64> {
        let (Some(cells), fine) = (self.cells(), self.finest().cell()) else {
            return values.into();
        };
        let mut means = vec![Complex64::ZERO; values.len() / cells.len() * self.points()];
        for (means, values) in means.chunks_mut(self.points()).zip(values.chunks(cells.len())) {
            cells
                .iter()
                .zip(values)
                .for_each(|(&cell, value)| means[cell] += value * fine / self.weight(cell));
        }
        means
    }

    /// The point that covers each one of the finest grid, if it is refined.
    fn cells(&self) -> Option<Vec<usize>> {
        let (tiles, finest) = (self.tiles()?, self.finest());
        let place = |index: usize| {
            (0..self.axes().len()).map(|axis| finest.index_along(axis, index)).collect::<Vec<_>>()
        };
        Some((0..finest.points()).map(|index| tiles.covering(&place(index))).collect())
    }
}

impl Transform {
    /// The image of a state with any number of components.
    pub fn apply(&self, state: &[Complex64]) -> Vec<Complex64> {
        let (finest, matrices) = (
            self.grid.finest(),
            self.matrices
                .iter()
                .enumerate()
                .filter_map(|(axis, rows)| Some((axis, rows.as_ref()?))),
        );
        matrices.fold(self.grid.spread(state).into_owned(), |values, (axis, rows)| {
            let (points, stride) = (finest.axes()[axis].points(), finest.stride(axis));
            let mut mapped = vec![Complex64::ZERO; values.len() / points * rows.len()];
            mapped.par_chunks_mut(stride).enumerate().for_each(|(index, out)| {
                let slab = &values[index / rows.len() * points * stride..];
                for &(node, factor) in &rows[index % rows.len()] {
                    out.iter_mut()
                        .zip(&slab[node * stride..])
                        .for_each(|(out, value)| *out += factor * value);
                }
            });
            mapped
        })
    }
}
