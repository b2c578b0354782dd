//! The second derivative on a refined mesh: a stencil in each subdomain, and seams between them (Watanabe and Tsukada 2000).

use std::ops::Range;

use propagant_core::Complex64;

use super::{Tile, Tiles};
use crate::{Action, Banded, Grid, Stencil, Sweeper};

/// `-Σ scale·d²/dx²` on a [refined](Grid::refined) grid.
pub struct Network {
    patches: Vec<Patch>,
    /// The seams across each axis.
    seams: Vec<Vec<Seam>>,
    points: usize,
}

struct Patch {
    points: Range<usize>,
    grid: Grid,
    stencils: Vec<Stencil>,
    solvers: Vec<Banded>,
    sweeper: Sweeper,
}

/// A cell and those of another subdomain that touch one face of it: one of its own size, or several fine ones.
struct Seam {
    hub: usize,
    leaves: Vec<usize>,
    /// A leaf feels `rate·(leaf - phase·hub)`.
    rate: f64,
    phase: Complex64,
    /// The volume of a leaf over that of the hub.
    ratio: f64,
}

impl Network {
    /// With one of `scales` for each axis, if `grid` is refined.
    pub fn new(grid: &Grid, scales: &[f64]) -> Option<Self> {
        let (tiles, axes) = (grid.tiles()?, grid.axes());
        let patch = |tile: &Tile| {
            let stencil = |axis: usize| {
                let mut stencil =
                    Stencil::new(&tile.grid, axis, scales[axis]).expect("a tile has fd2 axes");
                let end = tile.corner[axis] + tile.side * tile.grid.axes()[axis].points();
                let is_inside = [tile.corner[axis] > 0, end < 2 * axes[axis].points()];
                (0..2)
                    .filter(|&end| is_inside[end] || axes[axis].phase().is_some())
                    .for_each(|end| stencil.open(end));
                stencil
            };
            let stencils: Vec<_> = (0..axes.len()).map(stencil).collect();
            let solvers = stencils.iter().map(|stencil| Banded::new(stencil, &[])).collect();
            Patch {
                points: tile.start..tile.end(),
                grid: tile.grid.clone(),
                stencils,
                solvers,
                sweeper: Sweeper::new(&tile.grid, 1, 0),
            }
        };
        let seams = (0..axes.len())
            .map(|axis| {
                tiles
                    .tiles
                    .iter()
                    .flat_map(|tile| seams(grid, tiles, tile, axis, scales[axis]))
                    .collect()
            })
            .collect();
        Some(Self {
            patches: tiles.tiles.iter().map(patch).collect(),
            seams,
            points: tiles.points(),
        })
    }

    /// `y ← y + factor·Sx`, for any number of components.
    pub fn accumulate(&self, factor: Complex64, x: &[Complex64], y: &mut [Complex64]) {
        for (x, y) in x.chunks(self.points).zip(y.chunks_mut(self.points)) {
            for Patch { points, grid, stencils, .. } in &self.patches {
                Stencil::accumulate(
                    stencils,
                    grid,
                    factor,
                    &x[points.clone()],
                    &mut y[points.clone()],
                );
            }
            for seam in self.seams.iter().flatten() {
                for &leaf in &seam.leaves {
                    let flow = factor * seam.rate * (x[leaf] - seam.phase * x[seam.hub]);
                    y[leaf] += flow;
                    y[seam.hub] -= seam.ratio * seam.phase.conj() * flow;
                }
            }
        }
    }

    /// The unitary step for `exp(-iτS)` along one `axis`: Cayley's form in each subdomain, between two halves of the seams' exact flow.
    pub fn cayley(&mut self, axis: usize, tau: f64, state: &mut [Complex64]) {
        for state in state.chunks_mut(self.points) {
            self.seams[axis].iter().for_each(|seam| seam.flow(tau / 2.0, state));
            for Patch { points, solvers, sweeper, .. } in &mut self.patches {
                solvers[axis].set_cayley(tau);
                sweeper.sweep(
                    axis,
                    [Some(Action::Operate(&solvers[axis]))],
                    &mut state[points.clone()],
                );
            }
            self.seams[axis].iter().for_each(|seam| seam.flow(tau / 2.0, state));
        }
    }
}

/// The seams across `axis` whose hub is in `tile`.
fn seams(grid: &Grid, tiles: &Tiles, tile: &Tile, axis: usize, scale: f64) -> Vec<Seam> {
    let (own, dimensions) = (&grid.axes()[axis], grid.axes().len());
    let (cells, last) = (2 * own.points(), tile.grid.axes()[axis].points() - 1);
    let seam = |(index, ahead): (usize, bool)| {
        let mut place: Vec<_> = (0..dimensions).map(|axis| tile.place(axis, index)).collect();
        let beyond = place[axis] + if ahead { cells + tile.side } else { cells - 1 };
        let phase =
            if beyond / cells == 1 { 0.0 } else { own.phase()? * ((beyond / cells) as f64 - 1.0) };
        place[axis] = beyond % cells;
        let side = tiles.locate(tiles.covering(&place)).0.side;
        let across = (0..1usize << dimensions)
            .filter(|bits| bits >> axis & 1 == 0 && (side < tile.side || *bits == 0));
        let leaves = across
            .map(|bits| {
                tiles.covering(
                    &place
                        .iter()
                        .enumerate()
                        .map(|(k, cell)| cell + (bits >> k & 1))
                        .collect::<Vec<_>>(),
                )
            })
            .collect();
        // The flux is the difference over the distance of the centres, which is 3/2 of a fine cell across a step.
        let rate = scale * 8.0 / (own.spacing().powi(2) * (side * (side + tile.side)) as f64);
        let ratio = (side as f64 / tile.side as f64).powi(dimensions as i32);
        (side < tile.side || side == tile.side && ahead).then(|| Seam {
            hub: tile.start + index,
            leaves,
            rate,
            phase: Complex64::cis(-phase),
            ratio,
        })
    };
    let faces = (0..tile.grid.points()).flat_map(|index| [(index, false), (index, true)]);
    faces
        .filter(|&(index, ahead)| {
            tile.grid.index_along(axis, index) == if ahead { last } else { 0 }
        })
        .filter_map(seam)
        .collect()
}

impl Seam {
    /// The leaves turn about their mean, and the mean and the hub about their common centre.
    fn flow(&self, tau: f64, state: &mut [Complex64]) {
        let weight = self.ratio * self.leaves.len() as f64;
        let mean = self.leaves.iter().map(|&leaf| state[leaf]).sum::<Complex64>()
            / self.leaves.len() as f64;
        let change = (Complex64::cis(-tau * self.rate * (1.0 + weight)) - 1.0)
            * (mean - self.phase * state[self.hub])
            / (1.0 + weight);
        let turn = Complex64::cis(-tau * self.rate);
        self.leaves
            .iter()
            .for_each(|&leaf| state[leaf] = mean + change + turn * (state[leaf] - mean));
        state[self.hub] -= weight * self.phase.conj() * change;
    }
}
