//! A grid of which some subdomains have cells of half the size. It stores one subdomain after another.

mod network;

use propagant_core::{Error, Result};

pub use self::network::Network;
use crate::{Axis, Basis, Grid, Nodes};

#[derive(Debug, PartialEq)]
pub(crate) struct Tiles {
    tiles: Vec<Tile>,
    /// Along each axis, the first coarse cell of each subdomain, and their number.
    edges: Vec<Vec<usize>>,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Tile {
    /// Its first point in a state.
    pub start: usize,
    /// Its own cells between walls.
    pub grid: Grid,
    /// The side of its cells and the place of its corner, in fine cells.
    pub side: usize,
    pub corner: Vec<usize>,
}

impl Tiles {
    pub fn new(axes: &[Axis], fine: &[Vec<usize>]) -> Result<Self> {
        let suits = |axis: &Axis| axis.basis() == Basis::Fd2 && axis.nodes == Nodes::Centred;
        if !axes.iter().all(suits) {
            return Err(Error::unsuitable(
                "a refined mesh",
                "needs cells to divide",
                "give every axis the basis `fd2` and centred nodes",
            ));
        }
        let edges: Vec<_> = axes.iter().map(Axis::edges).collect();
        let counts: Vec<_> = edges.iter().map(|edges| edges.len() - 1).collect();
        if let Some(place) = fine.iter().find(|place| {
            place.len() != axes.len()
                || place.iter().zip(&counts).any(|(index, count)| index >= count)
        }) {
            return Err(Error::invalid(
                "a refined subdomain",
                format!("{place:?}"),
                format!("give its place along each axis, counted from 0, among {counts:?}"),
            ));
        }
        let mut tiles: Vec<Tile> = Vec::new();
        for index in 0..counts.iter().product() {
            let place: Vec<_> = (0..axes.len())
                .map(|axis| index / counts[axis + 1..].iter().product::<usize>() % counts[axis])
                .collect();
            let side = if fine.contains(&place) { 1 } else { 2 };
            let own =
                axes.iter().zip(&edges).zip(&place).map(|((axis, edges), &part)| {
                    axis.part(edges[part]..edges[part + 1], 2 / side)
                });
            let (start, corner) = (
                tiles.last().map_or(0, Tile::end),
                edges.iter().zip(&place).map(|(edges, &part)| 2 * edges[part]).collect(),
            );
            tiles.push(Tile { start, grid: Grid::new(own)?, side, corner });
        }
        Ok(Self { tiles, edges })
    }

    pub fn points(&self) -> usize {
        self.tiles.last().map_or(0, Tile::end)
    }

    /// The tile of a point, and the point's index in it.
    pub fn locate(&self, index: usize) -> (&Tile, usize) {
        let tile = &self.tiles[self.tiles.partition_point(|tile| tile.start <= index) - 1];
        (tile, index - tile.start)
    }

    /// The point whose cell covers the fine cell at `place`.
    pub fn covering(&self, place: &[usize]) -> usize {
        let part = |(edges, cell): (&Vec<usize>, &usize)| {
            (edges.partition_point(|edge| 2 * edge <= *cell) - 1, edges.len() - 1)
        };
        let tile = &self.tiles[self
            .edges
            .iter()
            .zip(place)
            .map(part)
            .fold(0, |index, (part, count)| index * count + part)];
        tile.start
            + (0..place.len())
                .map(|axis| (place[axis] - tile.corner[axis]) / tile.side * tile.grid.stride(axis))
                .sum::<usize>()
    }
}

impl Tile {
    pub fn end(&self) -> usize {
        self.start + self.grid.points()
    }

    /// The first fine cell along `axis` of its point with this `index`.
    pub fn place(&self, axis: usize, index: usize) -> usize {
        self.corner[axis] + self.side * self.grid.index_along(axis, index)
    }
}
