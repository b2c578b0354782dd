//! Sweeps along the axis that is divided among processes.
//!
//! The lines go through an all-to-all transpose a few at a time, so they stay in the cache and take next to no memory.

use std::ops::Range;

use propagant_core::{Complex64, Group, Space, Vector};
use pulp::Arch;

use super::Sweeper;
use super::ahead::Ahead;
use super::lanes::with_lanes;
use crate::{Axis, Grid};

/// The values in a message, which must outweigh its latency.
const MESSAGE: usize = 1 << 13;

pub(super) struct Transpose {
    group: Group,
    arch: Arch,
    /// Sweeps `chunk`, which holds `width` whole lines side by side.
    pub sweeper: Sweeper,
    chunk: Vector<Complex64>,
    width: usize,
    /// The points of a line, and the lines of one component.
    length: usize,
    lines: usize,
    staging: Vec<Complex64>,
}

impl Transpose {
    pub fn new(grid: &Grid, arch: Arch) -> Self {
        let (group, length, lines) =
            (grid.group().clone(), grid.axes()[0].points(), grid.stride(0));
        let width = (MESSAGE * group.count())
            .div_ceil(length)
            .min(lines.div_ceil(group.count()))
            .next_multiple_of(8);
        let across = Axis::fourier(0.0, 1.0, width).expect("it has at least 8 points");
        let chunk =
            Grid::new([grid.axes()[0].clone(), across]).expect("it is smaller than the grid");
        Self {
            sweeper: Sweeper::with_arch(&chunk, 1, 0, arch),
            chunk: Vector::zeros(&Space::euclidean(length * width)),
            staging: vec![Complex64::ZERO; grid.rows().len() * width],
            group,
            arch,
            width,
            length,
            lines,
        }
    }

    /// Where each chunk starts in a state of this `size`: its component, and its first line on the first rank.
    pub fn chunks(&self, size: usize) -> impl Iterator<Item = [usize; 2]> + use<> {
        let (lines, step) = (self.lines, self.width * self.group.count());
        let components = (0..size).step_by(self.group.share(self.length).len() * lines);
        components.flat_map(move |start| (0..lines).step_by(step).map(move |line| [start, line]))
    }

    /// The rows of this rank's slab that go to `rank` for a chunk. The last chunk may have fewer lines, or none.
    fn pieces(
        &self,
        [start, line]: [usize; 2],
        rank: usize,
    ) -> impl Iterator<Item = Range<usize>> + use<> {
        let (lines, edge) = (self.lines, |rank: usize| (line + rank * self.width).min(self.lines));
        let (from, to) = (start + edge(rank), start + edge(rank + 1));
        (0..self.group.share(self.length).len())
            .map(move |row| row * lines + from..row * lines + to)
    }

    /// Fetches the memory of a later piece of `state`. Pieces lie too far apart for the processor to guess.
    fn fetcher(&self, state: &[Complex64]) -> impl Fn(&Range<usize>) + use<> {
        let (first, arch, distance) = (state.as_ptr(), self.arch, 2 * self.lines);
        move |piece| {
            with_lanes!(arch, |lanes| Ahead::at(first, (piece.start + distance, piece.len(), 0))
                .fetch(lanes, piece.len() * size_of::<Complex64>()))
        }
    }

    /// The part of the chunk that belongs to the slab of `rank`.
    fn part(&self, rank: usize) -> Range<usize> {
        let rows = self.group.share_of(rank, self.length);
        rows.start * self.width..rows.end * self.width
    }

    /// Brings this rank's lines of a `chunk` together, with the sweeper for them. Those beyond the last line are zero.
    pub fn gather(
        &mut self,
        chunk: [usize; 2],
        state: &[Complex64],
    ) -> (&mut Sweeper, &mut [Complex64]) {
        let (width, fetch) = (self.width, self.fetcher(state));
        let pack = |pieces: &mut dyn Iterator<Item = Range<usize>>, out: &mut [Complex64]| {
            for (piece, row) in pieces.zip(out.chunks_mut(width)) {
                fetch(&piece);
                let (filled, rest) = row.split_at_mut(piece.len());
                filled.copy_from_slice(&state[piece]);
                rest.fill(Complex64::ZERO);
            }
        };
        for (to, from) in self.group.rounds() {
            pack(&mut self.pieces(chunk, to), &mut self.staging);
            let part = self.part(from);
            self.group.exchange(Some((to, &self.staging)), Some((from, &mut self.chunk[part])));
        }
        let own = self.part(self.group.rank());
        pack(&mut self.pieces(chunk, self.group.rank()), &mut self.chunk[own]);
        (&mut self.sweeper, &mut self.chunk)
    }

    /// Sends the lines back, where `store` takes each piece into `state`.
    pub fn scatter(
        &mut self,
        chunk: [usize; 2],
        state: &mut [Complex64],
        store: impl Fn(&mut [Complex64], &[Complex64]),
    ) {
        let (width, fetch) = (self.width, self.fetcher(state));
        let mut unpack = |pieces: &mut dyn Iterator<Item = Range<usize>>, rows: &[Complex64]| {
            pieces.zip(rows.chunks(width)).for_each(|(piece, row)| {
                fetch(&piece);
                store(&mut state[piece.clone()], &row[..piece.len()])
            });
        };
        unpack(
            &mut self.pieces(chunk, self.group.rank()),
            &self.chunk[self.part(self.group.rank())],
        );
        for (to, from) in self.group.rounds() {
            let part = self.part(to);
            self.group.exchange(Some((to, &self.chunk[part])), Some((from, &mut self.staging)));
            unpack(&mut self.pieces(chunk, from), &self.staging);
        }
    }
}
