//! The blocks of lines into which a sweep cuts the grid.
//!
//! In a plane, lines are grouped into panels of one line for each lane. Vector `j` of a panel holds
//! point `j` of each of its lines. Lines along the last axis are rows in memory and are transposed
//! on the way; lines along other axes are columns, whose neighbours already lie side by side.

use pulp::Arch;

use super::lanes::width;

/// Columns are taken this many at a time where they fit, so that memory is read in long runs.
const COLUMNS: usize = 32;
/// The points of a block that, with a few tables, fit the second-level cache.
const MOST_POINTS: usize = 1 << 14;
/// The points of a block below which the work of setting it up shows.
const LEAST_POINTS: usize = 1 << 10;

/// The blocks of a sweep along one axis, which cover the grid and do not overlap.
#[derive(Clone, Copy)]
pub(super) struct Windows {
    /// The first block.
    first: Window,
    /// The number of lines that lie side by side: all rows, or the columns of one slab.
    side_by_side: usize,
}

impl Windows {
    pub fn new(points: usize, length: usize, stride: usize, arch: Arch) -> Self {
        let (side_by_side, wanted) = match stride {
            1 => (points / length, 1),
            _ => (stride, COLUMNS.min(MOST_POINTS / length).max(4)),
        };
        let lines =
            wanted.max(LEAST_POINTS / length).next_multiple_of(width(arch)).min(side_by_side);
        Self {
            first: Window { arch, points, length, stride, index: 0, start: 0, lines },
            side_by_side,
        }
    }

    pub fn count(self) -> usize {
        let slabs = self.first.points / (self.first.length * self.side_by_side);
        slabs * self.side_by_side.div_ceil(self.first.lines)
    }

    pub fn get(self, index: usize) -> Window {
        assert!(index < self.count());
        let Window { length, stride, lines, .. } = self.first;
        let per_slab = self.side_by_side.div_ceil(lines);
        let (slab, line) = (index / per_slab, index % per_slab * lines);
        let start = if stride == 1 { line * length } else { slab * length * stride + line };
        Window { index, start, lines: lines.min(self.side_by_side - line), ..self.first }
    }
}

/// Which points of the grid a [`Block`](super::Block) holds, and in what order.
#[derive(Clone, Copy)]
pub struct Window {
    pub(crate) arch: Arch,
    /// The points of the whole grid.
    pub(super) points: usize,
    /// The points of a line, and their distance in memory.
    pub(super) length: usize,
    pub(super) stride: usize,
    index: usize,
    pub(super) start: usize,
    pub(crate) lines: usize,
}

impl Window {
    /// Its number among the blocks of its sweep.
    pub(super) fn index(&self) -> usize {
        self.index
    }

    /// Where it lies in memory: the first entry, the entries of each run, and the distance between runs.
    pub(super) fn runs(&self) -> (usize, usize, usize) {
        let rows = self.lines * self.length;
        if self.stride == 1 {
            (self.start, rows, rows)
        } else {
            (self.start, self.lines, self.stride)
        }
    }

    /// About the block that follows it, which is good enough to prefetch.
    pub(super) fn next(&self) -> Self {
        let start = match self.start + self.lines {
            _ if self.stride == 1 => self.start + self.lines * self.length,
            start if start % self.stride == 0 => start + (self.length - 1) * self.stride,
            start => start,
        };
        Self { start, ..*self }
    }

    /// The entries of each plane.
    pub(super) fn size(&self) -> usize {
        self.lines.next_multiple_of(width(self.arch)) * self.length
    }
}
