//! Products of axes.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use ndarray::{ArrayViewD, IxDyn};
use propagant_core::limits::Bytes;
use propagant_core::{Error, Group, Result, Scalar, Space};
use rayon::prelude::*;

use crate::tiles::Tiles;
use crate::{Axis, Basis, Modes, Stencil};

/// Points are shared out to threads in runs of this length.
const RUN: usize = 1 << 12;

/// The product of any number of axes. It is cheap to clone.
#[derive(Clone)]
pub struct Grid {
    axes: Arc<[Axis]>,
    tiles: Option<Arc<Tiles>>,
    /// The processes that divide the first axis, and this one's nodes of it.
    group: Group,
    rows: Range<usize>,
    /// Made when first needed: each axis's modes, and the space of one component.
    modes: Arc<[OnceLock<Result<Arc<Modes>>>]>,
    space: Arc<OnceLock<Space>>,
}

impl PartialEq for Grid {
    fn eq(&self, other: &Self) -> bool {
        (&self.axes, &self.tiles, &self.group) == (&other.axes, &other.tiles, &other.group)
    }
}

impl std::fmt::Debug for Grid {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Grid").field("axes", &self.axes).finish_non_exhaustive()
    }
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
        let grid = Self::of(axes.into_iter().enumerate().map(name));
        if grid.axes.is_empty() {
            return Err(Error::invalid("grid", "without an axis", "give it at least one"));
        }
        let points: f64 = grid.axes.iter().map(|axis| axis.points() as f64).product();
        Bytes(16.0 * points).require_within(Bytes(1e15_f64.min(isize::MAX as f64)))?;
        let ends = |axis: &Axis| [0, axis.points() - 1].map(|end| axis.weight(end));
        for pick in [f64::min, f64::max] {
            Error::require_positive(
                "the volume of a cell",
                grid.axes.iter().map(ends).map(|[a, b]| pick(a, b)).product(),
            )?;
        }
        Ok(grid)
    }

    fn of(axes: impl Iterator<Item = Axis>) -> Self {
        let axes: Arc<[Axis]> = axes.collect();
        Self {
            modes: axes.iter().map(|_| OnceLock::new()).collect(),
            rows: 0..axes.first().map_or(0, Axis::points),
            group: Group::default(),
            axes,
            tiles: None,
            space: Arc::default(),
        }
    }

    /// Halves the cells of some [subdomains](Axis::subdomains), each given by its place along every axis. All axes must be `fd2` with centred nodes.
    ///
    /// A state then holds one subdomain after another, and has no strides. [`spread`](Self::spread) lays it out as a plain array.
    pub fn refined(&self, subdomains: &[Vec<usize>]) -> Result<Self> {
        let tiles = Some(Arc::new(Tiles::new(&self.axes, subdomains)?));
        Ok(Self { tiles, ..Self::of(self.axes.iter().cloned()) })
    }

    /// This process's slab of it, where `group` divides its first axis. It must have several axes, all of them Fourier axes.
    ///
    /// Its axes and its shape stay whole, and its [points](Self::points) are the slab's. Every process must then make the same calls.
    pub fn among(&self, group: &Group) -> Result<Self> {
        let (first, cure) = (&self.axes[0], "run it as one process, on threads");
        match group.count() {
            1 => Ok(self.clone()),
            _ if self.axes.len() < 2 => Err(Error::unsuitable(
                "a grid with one axis",
                "is not distributed over MPI ranks",
                cure,
            )),
            _ if self.axes.iter().any(|axis| axis.basis() != Basis::Fourier) => {
                Err(Error::unsuitable(
                    "a grid with any basis but `fourier`",
                    "is not distributed over MPI ranks",
                    cure,
                ))
            }
            count if count > first.points() => Err(Error::unsuitable(
                format!("a grid of {} points along {}", first.points(), first.name),
                format!("cannot be divided among {count} ranks"),
                "use fewer ranks, or put the longest axis first",
            )),
            _ => Ok(Self {
                group: group.clone(),
                rows: group.share(first.points()),
                ..Self::of(self.axes.iter().cloned())
            }),
        }
    }

    /// The processes that it is divided among.
    pub fn group(&self) -> &Group {
        &self.group
    }

    /// The nodes of the first axis that this process holds.
    pub fn rows(&self) -> Range<usize> {
        self.rows.clone()
    }

    /// The number of points of all processes.
    pub fn total_points(&self) -> usize {
        if self.is_refined() { self.points() } else { self.axes[0].points() * self.stride(0) }
    }

    /// Whether it is [refined](Self::refined).
    pub fn is_refined(&self) -> bool {
        self.tiles.is_some()
    }

    pub(crate) fn tiles(&self) -> Option<&Tiles> {
        self.tiles.as_deref()
    }

    /// Itself, or if it is refined the plain grid that is fine everywhere.
    #[must_use]
    pub fn finest(&self) -> Self {
        if self.is_refined() { Self::of(self.axes.iter().map(Axis::doubled)) } else { self.clone() }
    }

    /// The same grid with an even `axis` moved by `distance`.
    #[must_use]
    pub fn shifted(&self, axis: usize, distance: f64) -> Self {
        Self::of(
            self.axes
                .iter()
                .enumerate()
                .map(|(k, own)| if k == axis { own.shifted(distance) } else { own.clone() }),
        )
    }

    /// The [finest](Self::finest) grid with a plain Fourier basis on every even axis, for looking at wavenumbers.
    #[must_use]
    pub fn as_rings(&self) -> Self {
        let rings = Self::of(self.finest().axes.iter().map(Axis::as_ring));
        if self.group.is_shared() {
            Self { group: self.group.clone(), rows: self.rows(), ..rings }
        } else {
            rings
        }
    }

    /// Whether `axis` is a Fourier axis without a Bloch phase.
    pub fn is_plain(&self, axis: usize) -> bool {
        self.axes[axis].basis() == Basis::Fourier && self.axes[axis].phase() == Some(0.0)
    }

    /// The modes of `-d²/dx²` along `axis`.
    pub fn modes(&self, axis: usize) -> Result<Arc<Modes>> {
        self.modes[axis].get_or_init(|| Modes::new(&self.axes[axis]).map(Arc::new)).clone()
    }

    /// A bound of the eigenvalues of `-d²/dx²` along `axis`.
    pub fn top_curvature(&self, axis: usize) -> Result<f64> {
        let own = &self.axes[axis];
        let top = |values: &mut dyn Iterator<Item = f64>| values.fold(0.0, f64::max);
        Ok(match Stencil::new(&self.finest(), axis, 1.0) {
            Some(stencil) => stencil.bounds(|_| 1.0).1,
            None if own.basis() == Basis::Fourier => {
                top(&mut [own.points() / 2, own.points().div_ceil(2) - 1, own.points().div_ceil(2)]
                    .into_iter()
                    .map(|mode| own.wavenumber(mode).powi(2)))
            }
            None => top(&mut self.modes(axis)?.values().iter().copied()),
        })
    }

    /// Its axes.
    pub fn axes(&self) -> &[Axis] {
        &self.axes
    }

    /// The number of points along each axis.
    pub fn shape(&self) -> Vec<usize> {
        self.axes.iter().map(Axis::points).collect()
    }

    /// The number of points that this process holds.
    pub fn points(&self) -> usize {
        self.tiles.as_ref().map_or_else(|| self.rows.len() * self.stride(0), |tiles| tiles.points())
    }

    /// Whether all points have the same weight.
    pub fn is_even(&self) -> bool {
        !self.is_refined() && self.axes.iter().all(Axis::is_even)
    }

    /// The weight in an integral of the point stored at `index`.
    pub fn weight(&self, index: usize) -> f64 {
        match &self.tiles {
            Some(tiles) => tiles.locate(index).0.grid.cell(),
            None => self
                .axes
                .iter()
                .enumerate()
                .map(|(k, axis)| axis.weight(self.index_along(k, index)))
                .product(),
        }
    }

    /// The volume of one cell, if it is [even](Self::is_even).
    pub fn cell(&self) -> f64 {
        self.axes.iter().map(Axis::spacing).product()
    }

    /// The distance in memory between neighbours along `axis`.
    pub fn stride(&self, axis: usize) -> usize {
        self.axes[axis + 1..].iter().map(Axis::points).product()
    }

    /// The index along `axis` of the point stored at `index`.
    pub fn index_along(&self, axis: usize, index: usize) -> usize {
        match self.tiles.as_ref().map(|tiles| tiles.locate(index)) {
            Some((tile, index)) => tile.place(axis, index) / 2,
            None if axis == 0 => self.rows.start + index / self.stride(0) % self.rows.len(),
            None => index / self.stride(axis) % self.axes[axis].points(),
        }
    }

    /// The coordinate along `axis` of the point stored at `index`.
    pub fn coordinate(&self, axis: usize, index: usize) -> f64 {
        match self.tiles.as_ref().map(|tiles| tiles.locate(index)) {
            Some((tile, index)) => tile.grid.coordinate(axis, index),
            None => self.axes[axis].node(self.index_along(axis, index)),
        }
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
        let space = || match self.is_even() {
            true => Space::uniform(self.points(), self.cell()),
            false => Space::weighted(
                &(0..self.points()).map(|index| self.weight(index)).collect::<Vec<_>>(),
            ),
        };
        let single = self
            .space
            .get_or_init(|| space().expect("the weights were checked").across(&self.group));
        if components == 1 { single.clone() } else { single.repeated(components) }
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
                if column == 0 || index == run * RUN || self.is_refined() {
                    (0..last).for_each(|axis| point[axis] = self.coordinate(axis, index));
                }
                point[last] = if self.is_refined() {
                    self.coordinate(last, index)
                } else {
                    self.axes[last].node(column)
                };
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
        let own = [&[self.rows.len()], &self.shape()[1..]].concat();
        let shape =
            [vec![components], if self.is_refined() { vec![self.points()] } else { own }].concat();
        Ok(ArrayViewD::from_shape(IxDyn(&shape), values).expect("the size was checked"))
    }
}
