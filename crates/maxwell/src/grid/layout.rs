//! Where each number of a state is stored.
//!
//! A state is a list of blocks: one for each component, then the memory of the layers, then the poles.
//! Complex fields have all that twice, for the real and the imaginary part. A block is a list of rows
//! along the last axis. Each row starts on a cache line and ends in at least a line of zeros, so a kernel
//! needs no special case for its ends.

use std::ops::Range;

use super::line::Line;
use crate::Component;

/// The numbers in a cache line.
pub const LANES: usize = 8;
/// Blocks are a page and this many lines apart, so that their rows fall into different sets of the cache.
const STAGGER: usize = 9 * LANES;
const PAGE: usize = 512;

/// The indices of a node along x, y and z.
pub type Node = [usize; 3];

#[derive(Clone, Debug, PartialEq)]
pub struct Layout {
    pub dimensions: usize,
    /// The indices along each axis. Along the last, they are padded to whole lines.
    pub counts: [usize; 3],
    /// The distance between neighbours along each axis.
    pub steps: [usize; 3],
    pub rows: usize,
    /// The numbers in a row that a kernel updates, and the distance between rows.
    pub length: usize,
    pub stride: usize,
    pub block: usize,
    /// The start of each component, and of the memory of each of its two terms.
    pub fields: [usize; 6],
    pub memories: [[Option<usize>; 2]; 6],
    /// Along each axis, the indices that have no memory.
    pub gaps: [Range<usize>; 3],
    /// The numbers of one part, without poles.
    pub part: usize,
    pub parts: usize,
}

impl Layout {
    pub fn new(lines: &[Line], components: &[Component], parts: usize) -> Self {
        let last = lines.len() - 1;
        let mut counts = std::array::from_fn(|axis| lines.get(axis).map_or(1, |line| line.count));
        let length = counts[last].next_multiple_of(LANES);
        counts[last] = length;
        let (stride, rows) = (length + LANES, counts[..last].iter().product());
        let gap = |axis: usize| {
            let (gap, unit) =
                (lines.get(axis).map_or(0..1, Line::gap), if axis == last { LANES } else { 1 });
            let start = gap.start.next_multiple_of(unit).min(counts[axis]);
            start..(gap.end.min(counts[axis]) / unit * unit).max(start)
        };
        let mut layout = Self {
            dimensions: lines.len(),
            counts,
            steps: std::array::from_fn(|axis| {
                if axis < last {
                    stride * counts[axis + 1..last].iter().product::<usize>()
                } else {
                    1
                }
            }),
            rows,
            length,
            stride,
            block: (rows * stride + LANES).next_multiple_of(if rows * stride > 8 * PAGE {
                PAGE
            } else {
                1
            }) + STAGGER,
            fields: [0; 6],
            memories: [[None; 2]; 6],
            gaps: std::array::from_fn(gap),
            part: LANES,
            parts,
        };
        for &component in components {
            layout.fields[component as usize] = layout.part;
            layout.part += layout.block;
        }
        for &component in components {
            for (term, (axis, other, _)) in component.curl().into_iter().enumerate() {
                if components.contains(&other) && layout.depth(axis) > 0 {
                    layout.memories[component as usize][term] = Some(layout.part);
                    layout.part += rows * length / counts[axis] * layout.depth(axis) + STAGGER;
                }
            }
        }
        layout
    }

    /// The indices along `axis` that have a memory.
    #[inline]
    pub fn depth(&self, axis: usize) -> usize {
        self.counts[axis] - self.gaps[axis].len()
    }

    /// The place of `index` among those.
    #[inline]
    pub fn slot(&self, axis: usize, index: usize) -> Option<usize> {
        let gap = &self.gaps[axis];
        if index < gap.start { Some(index) } else { (index >= gap.end).then(|| index - gap.len()) }
    }

    /// The place of `node` in a block.
    #[inline]
    pub fn offset(&self, node: Node) -> usize {
        node[0] * self.steps[0] + node[1] * self.steps[1] + node[2] * self.steps[2]
    }

    /// The number of the row that holds `node`, and its place there.
    #[inline]
    pub fn row(&self, node: Node) -> (usize, usize) {
        match self.dimensions {
            1 => (0, node[0]),
            2 => (node[0], node[1]),
            _ => (node[0] * self.counts[1] + node[1], node[2]),
        }
    }

    /// The first node of a row.
    pub fn start_of(&self, row: usize) -> Node {
        if self.dimensions == 3 {
            [row / self.counts[1], row % self.counts[1], 0]
        } else {
            [row, 0, 0]
        }
    }

    #[inline]
    pub fn index(&self, part: usize, component: Component, node: Node) -> usize {
        part * self.part + self.fields[component as usize] + self.offset(node)
    }

    /// The component, the row and the place in it of a field's `index`.
    pub fn locate(&self, index: usize) -> (Component, usize, usize) {
        let (block, offset) =
            ((index % self.part - LANES) / self.block, (index % self.part - LANES) % self.block);
        let owner = self.fields.iter().position(|&start| start == LANES + block * self.block);
        (
            Component::ALL[owner.expect("the index is that of a field")],
            offset / self.stride,
            offset % self.stride,
        )
    }

    /// The place of `node` in the memory of a difference along `axis`, if it has one.
    #[inline]
    pub fn memory_offset(&self, axis: usize, mut node: Node) -> Option<usize> {
        let mut counts = self.counts;
        (node[axis], counts[axis]) = (self.slot(axis, node[axis])?, self.depth(axis));
        Some((node[0] * counts[1] + node[1]) * counts[2] + node[2])
    }

    /// The index of the memory of one term of a curl.
    pub fn memory(
        &self,
        part: usize,
        component: Component,
        term: usize,
        node: Node,
    ) -> Option<usize> {
        Some(
            part * self.part
                + self.memories[component as usize][term]?
                + self.memory_offset(component.curl()[term].0, node)?,
        )
    }

    /// The starts of the current and of the polarisation of an `oscillator`: one pole on one component.
    #[inline]
    pub fn oscillator(&self, part: usize, oscillator: usize) -> [usize; 2] {
        let first = self.size(oscillator) + 2 * part * self.block;
        [first, first + self.block]
    }

    /// The numbers in a state with this many oscillators.
    #[inline]
    pub fn size(&self, oscillators: usize) -> usize {
        self.parts * (self.part + 2 * oscillators * self.block)
    }
}

/// Things that belong to rows, to be found by the row.
#[derive(Clone, Debug, Default)]
pub struct ByRow<T> {
    starts: Vec<usize>,
    items: Vec<T>,
}

impl<T> ByRow<T> {
    pub fn new(rows: usize, mut items: Vec<(usize, T)>) -> Self {
        items.sort_by_key(|item| item.0);
        let edges = 0..if items.is_empty() { 0 } else { rows + 1 };
        let starts = edges.map(|row| items.partition_point(|item| item.0 < row)).collect();
        Self { starts, items: items.into_iter().map(|item| item.1).collect() }
    }

    #[inline]
    pub fn of(&self, row: usize) -> &[T] {
        self.starts.get(row..row + 2).map_or(&[], |edges| &self.items[edges[0]..edges[1]])
    }
}
