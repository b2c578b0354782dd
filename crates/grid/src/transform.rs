//! A state on other nodes, or in the basis.

use std::borrow::Cow;

use propagant_core::simd::vectorized;
use propagant_core::{Complex64, Result, Scalar};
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
        self.sampling(positions, Axis::cardinals)
    }

    /// The same along straight lines between the nodes, for a function that need not lie in the basis.
    pub fn linear_interpolation(&self, positions: &[Option<Vec<f64>>]) -> Transform {
        self.sampling(positions, |axis, x| {
            let (mut right, mut end) = (1, axis.points() - 1);
            while right < end {
                let middle = right.midpoint(end);
                (right, end) =
                    if axis.node(middle) < x { (middle + 1, end) } else { (right, middle) };
            }
            let share = ((x - axis.node(right - 1)) / (axis.node(right) - axis.node(right - 1)))
                .clamp(0.0, 1.0);
            vec![(right - 1, (1.0 - share).into()), (right, share.into())]
        })
    }

    /// The positions of all its nodes, as the interpolations take them.
    pub fn positions(&self) -> Vec<Option<Vec<f64>>> {
        self.finest().axes().iter().map(|axis| Some(axis.nodes())).collect()
    }

    /// The same grid with about half the intervals along each axis, and without refinement.
    pub fn coarsened(&self) -> Result<Self> {
        Self::new(self.axes().iter().map(Axis::coarsened).collect::<Result<Vec<_>>>()?)
    }

    fn sampling(&self, positions: &[Option<Vec<f64>>], row: fn(&Axis, f64) -> Row) -> Transform {
        let rows = |(axis, positions): (&Axis, &Option<Vec<f64>>)| {
            positions.as_ref().map(|positions| {
                positions
                    .par_iter()
                    .map(|&x| {
                        row(axis, x).into_iter().filter(|term| term.1.l1_norm() > 1e-15).collect()
                    })
                    .collect()
            })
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

    /// Undoes [`spread`](Self::spread), with the mean over each coarse cell. On a slab it takes that slab's part of the values of the whole.
    pub fn collect(&self, values: &[Complex64]) -> Vec<Complex64> {
        let (Some(cells), fine) = (self.cells(), self.finest().cell()) else {
            let own = self.rows().start * self.stride(0)..self.rows().end * self.stride(0);
            return values
                .chunks(self.total_points())
                .flat_map(|values| &values[own.clone()])
                .copied()
                .collect();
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
    /// The adjoint of an interpolation to the nodes of `target`, in the weights of both grids.
    pub(crate) fn adjoint(&self, target: &Grid) -> Self {
        let transposed = |(rows, (from, to)): (&Option<Vec<Row>>, (&Axis, &Axis))| {
            let mut columns = vec![Row::new(); from.points()];
            for (row, entries) in rows.as_ref()?.iter().enumerate() {
                entries.iter().for_each(|&(node, factor)| {
                    columns[node].push((row, factor.conj() * to.weight(row) / from.weight(node)))
                });
            }
            Some(columns)
        };
        Self {
            grid: target.clone(),
            matrices: self
                .matrices
                .iter()
                .zip(self.grid.axes().iter().zip(target.axes()))
                .map(transposed)
                .collect(),
        }
    }
    /// The image of a state with any number of components.
    pub fn apply(&self, state: &[Complex64]) -> Vec<Complex64> {
        let (mut values, mut stride) = (self.grid.spread(state).into_owned(), 1);
        // The last axis has no runs to vectorise, and goes first, while an interpolated state is small.
        for (axis, rows) in self.grid.finest().axes().iter().zip(&self.matrices).rev() {
            if let Some(rows) = rows {
                let mut mapped = vec![Complex64::ZERO; values.len() / axis.points() * rows.len()];
                mapped.par_chunks_mut(stride).with_min_len(256 / stride + 1).enumerate().for_each(
                    |(index, out)| {
                        let slab = &values[index / rows.len() * axis.points() * stride..];
                        vectorized(
                            #[inline(always)]
                            || {
                                for &(node, factor) in &rows[index % rows.len()] {
                                    out.iter_mut()
                                        .zip(&slab[node * stride..])
                                        .for_each(|(out, value)| *out += factor * value);
                                }
                            },
                        );
                    },
                );
                values = mapped;
            }
            stride *= rows.as_ref().map_or(axis.points(), Vec::len);
        }
        values
    }

    /// The real part of the image of real `values`.
    pub fn apply_real(&self, values: &[f64]) -> Vec<f64> {
        self.apply(&values.iter().map(Complex64::from).collect::<Vec<_>>())
            .iter()
            .map(|value| value.re)
            .collect()
    }
}
