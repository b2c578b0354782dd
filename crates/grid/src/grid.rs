//! Products of axes.

use std::sync::Arc;

use ndarray::{ArrayViewD, IxDyn};
use propagant_core::limits::Bytes;
use propagant_core::{Error, Result, Scalar, Space};
use rayon::prelude::*;

use crate::Axis;

/// Points are shared out to threads in runs of this length.
const RUN: usize = 1 << 12;

/// The product of any number of axes. It is cheap to clone.
#[derive(Clone, Debug, PartialEq)]
pub struct Grid {
    axes: Arc<[Axis]>,
}

impl Grid {
    /// The grid with these axes, of which the last runs fastest in memory.
    pub fn new(axes: impl IntoIterator<Item = Axis>) -> Result<Self> {
        let name =
            |(index, axis): (usize, Axis)| match (axis.name.is_empty(), ["x", "y", "z"].get(index))
            {
                (false, _) => axis,
                (true, Some(name)) => axis.named(*name),
                (true, None) => axis.named(format!("x{}", index + 1)),
            };
        let grid = Self { axes: axes.into_iter().enumerate().map(name).collect() };
        if grid.axes.is_empty() {
            return Err(Error::invalid("grid", "without an axis", "give it at least one"));
        }
        let points: f64 = grid.axes.iter().map(|axis| axis.points() as f64).product();
        Bytes(16.0 * points).require_within(Bytes(1e15_f64.min(isize::MAX as f64)))?;
        Error::require_positive("the volume of a cell", grid.cell())?;
        Ok(grid)
    }

    /// Its axes.
    pub fn axes(&self) -> &[Axis] {
        &self.axes
    }

    /// The number of points along each axis.
    pub fn shape(&self) -> Vec<usize> {
        self.axes.iter().map(Axis::points).collect()
    }

    /// The number of points in all.
    pub fn points(&self) -> usize {
        self.axes.iter().map(Axis::points).product()
    }

    /// The volume of one cell.
    pub fn cell(&self) -> f64 {
        self.axes.iter().map(Axis::spacing).product()
    }

    /// The distance in memory between neighbours along `axis`.
    pub fn stride(&self, axis: usize) -> usize {
        self.axes[axis + 1..].iter().map(Axis::points).product()
    }

    /// The index along `axis` of the point stored at `index`.
    pub fn index_along(&self, axis: usize, index: usize) -> usize {
        index / self.stride(axis) % self.axes[axis].points()
    }

    /// The coordinate along `axis` of the point stored at `index`.
    pub fn coordinate(&self, axis: usize, index: usize) -> f64 {
        self.axes[axis].node(self.index_along(axis, index))
    }

    /// The point stored at `index`, in words: `x = 0, y = 1.5`.
    pub fn describe(&self, index: usize) -> String {
        let part = |(k, axis): (usize, &Axis)| {
            format!("{} = {}", axis.name, self.coordinate(k, index) as f32)
        };
        self.axes.iter().enumerate().map(part).collect::<Vec<_>>().join(", ")
    }

    /// The space of states with this many components, whose inner product is the integral.
    pub fn space(&self, components: usize) -> Space {
        Space::uniform(self.points() * components, self.cell()).expect("the cell was checked")
    }

    /// The values of `function` at all points.
    pub fn tabulate<S: Scalar>(&self, function: impl Fn(&[f64]) -> S + Sync) -> Vec<S> {
        let mut values = bytemuck::zeroed_vec(self.points());
        self.fill(function, &mut values);
        values
    }

    /// Writes the values of `function` at all points to `out`.
    pub fn fill<S: Scalar>(&self, function: impl Fn(&[f64]) -> S + Sync, out: &mut [S]) {
        let last = self.axes.len() - 1;
        out.par_chunks_mut(RUN).enumerate().for_each(|(run, values)| {
            // No grid of more axes fits into memory.
            let mut point = [0.0; 48];
            for (index, value) in (run * RUN..).zip(values) {
                let column = index % self.axes[last].points();
                if column == 0 || index == run * RUN {
                    (0..last).for_each(|axis| point[axis] = self.coordinate(axis, index));
                }
                point[last] = self.axes[last].node(column);
                *value = function(&point[..=last]);
            }
        });
    }

    /// Refuses `values` unless they are finite, and names the first point at which one is not.
    pub fn require_finite<S: Scalar>(&self, what: &str, values: &[S]) -> Result<()> {
        match values.iter().position(|value| !value.complex().is_finite()) {
            Some(index) => Err(Error::not_finite(what, self.describe(index))),
            None => Ok(()),
        }
    }

    /// `values` as an array whose first index is the component.
    pub fn view<'a, S>(&self, values: &'a [S]) -> Result<ArrayViewD<'a, S>> {
        let components = (values.len() / self.points()).max(1);
        Error::require_size("the state", components * self.points(), values.len())?;
        let shape = [vec![components], self.shape()].concat();
        Ok(ArrayViewD::from_shape(IxDyn(&shape), values).expect("the size was checked"))
    }
}
