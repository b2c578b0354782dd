//! Copying a block of lines between the state and the planes in the cache.
//!
//! In a plane, lines are grouped into panels of one line for each lane. Vector `j` of a panel holds
//! point `j` of each of its lines. Lines along the last axis are rows in memory and are transposed
//! on the way; lines along other axes are columns, whose neighbours already lie side by side.
#![allow(unsafe_code, reason = "threads write interleaved columns of one slice")]

use bytemuck::{cast_slice, cast_slice_mut, pod_read_unaligned};
use propagant_core::Complex64;
use pulp::Arch;

use super::lanes::{Lanes, MOST_LANES, Tile, width, with_lanes};
use super::team::{Planes, Team, Worker};

/// Columns are taken this many at a time where they fit, so that memory is read in long runs.
const COLUMNS: usize = 32;
/// The points of a block that, with a few tables, fit the second-level cache.
const MOST_POINTS: usize = 1 << 14;
/// The points of a block below which the work of setting it up shows.
const LEAST_POINTS: usize = 1 << 10;
/// Columns are prefetched this many rows ahead.
const AHEAD: usize = 8;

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
        Self { first: Window { arch, points, length, stride, start: 0, lines }, side_by_side }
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
        Window { start, lines: lines.min(self.side_by_side - line), ..self.first }
    }
}

/// Which points of the grid a [`Block`](super::Block) holds, and in what order.
#[derive(Clone, Copy)]
pub struct Window {
    arch: Arch,
    /// The points of the whole grid.
    points: usize,
    /// The points of a line, and their distance in memory.
    length: usize,
    stride: usize,
    start: usize,
    lines: usize,
}

/// Memory that a window can be read from.
pub(super) trait Source {
    /// The numbers of `count` entries from `start` on.
    fn run(&self, start: usize, count: usize) -> &[f64];
}

impl<T: bytemuck::Pod> Source for &[T] {
    #[inline(always)]
    fn run(&self, start: usize, count: usize) -> &[f64] {
        cast_slice(&self[start..start + count])
    }
}

impl Window {
    /// The entries of each plane.
    pub(super) fn size(&self) -> usize {
        self.lines.next_multiple_of(width(self.arch)) * self.length
    }

    /// `out ← weight·table + base` at the block's points, where `base` is `offset` or else `out`.
    pub(crate) fn gather(&self, table: &[f64], weight: f64, offset: Option<f64>, out: &mut [f64]) {
        with_lanes!(self.arch, |lanes| self.gather_with(lanes, table, weight, offset, out));
    }

    pub(super) fn read(&self, source: &impl Source, block: &mut Planes<'_>) {
        for (component, (re, im)) in block.pairs().enumerate() {
            let start = component * self.points + self.start;
            with_lanes!(self.arch, |lanes| self.read_with(lanes, source, start, re, im));
        }
    }

    #[inline(always)]
    fn gather_with<L: Lanes>(
        &self,
        lanes: L,
        table: &[f64],
        weight: f64,
        offset: Option<f64>,
        out: &mut [f64],
    ) {
        let (out, n, width) = (cast_slice_mut::<_, L::f64s>(out), self.length, L::F64_LANES);
        let (weight, offset) =
            (lanes.splat_f64s(weight), offset.map(|offset| lanes.splat_f64s(offset)));
        let put = |out: &mut L::f64s, value| {
            *out = lanes.mul_add_e_f64s(weight, value, offset.unwrap_or(*out))
        };
        if self.stride > 1 {
            for j in 0..n {
                let row = &table[self.start + j * self.stride..][..self.lines];
                prefetch(lanes, row, AHEAD * self.stride);
                for (panel, values) in row.chunks(width).enumerate() {
                    put(&mut out[panel * n + j], load(lanes, values));
                }
            }
            return;
        }
        let rows = &table[self.start..][..self.lines * n];
        if width == 1 {
            return out.iter_mut().zip(cast_slice(rows)).for_each(|(out, &value)| put(out, value));
        }
        for (rows, out) in rows.chunks(width * n).zip(out.chunks_exact_mut(n)) {
            for (column, out) in out.chunks_mut(width).enumerate() {
                let tile = load_tile(lanes, rows, n, column * width);
                for (k, &value) in tile.iter().enumerate().take(width) {
                    if let Some(out) = out.get_mut(k) {
                        put(out, value);
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn read_with<L: Lanes>(
        &self,
        lanes: L,
        source: &impl Source,
        start: usize,
        re: &mut [f64],
        im: &mut [f64],
    ) {
        let (n, width) = (self.length, L::F64_LANES);
        let (re, im) = (cast_slice_mut::<_, L::f64s>(re), cast_slice_mut::<_, L::f64s>(im));
        if self.stride > 1 {
            for j in 0..n {
                let row = source.run(start + j * self.stride, self.lines);
                prefetch(lanes, row, 2 * AHEAD * self.stride);
                for (panel, values) in row.chunks(2 * width).enumerate() {
                    let (a, b) = values.split_at(width.min(values.len()));
                    [re[panel * n + j], im[panel * n + j]] =
                        lanes.unzip(load(lanes, a), load(lanes, b));
                }
            }
            return;
        }
        let rows = source.run(start, self.lines * n);
        if width == 1 {
            let pairs = re.iter_mut().zip(im).zip(cast_slice::<_, L::f64s>(rows).as_chunks().0);
            return pairs.for_each(|((re, im), &value)| [*re, *im] = value);
        }
        for ((rows, re), im) in
            rows.chunks(2 * width * n).zip(re.chunks_exact_mut(n)).zip(im.chunks_exact_mut(n))
        {
            for column in (0..2 * n).step_by(width) {
                let tile = load_tile(lanes, rows, 2 * n, column);
                for k in (0..width / 2).filter(|k| column / 2 + k < n) {
                    (re[column / 2 + k], im[column / 2 + k]) = (tile[2 * k], tile[2 * k + 1]);
                }
            }
        }
    }
}

/// Runs `job` on every window of `state`, on the threads of `team`.
pub(super) fn share(
    team: &mut Team,
    windows: Windows,
    state: &mut [Complex64],
    job: impl Fn(Home<'_>, &mut Worker) + Sync,
) {
    let target = &Target { first: state.as_mut_ptr(), length: state.len() };
    team.share(windows.count(), |index, worker| {
        job(Home { target, window: windows.get(index) }, worker)
    });
}

/// The state that [`share`] has borrowed.
struct Target {
    first: *mut Complex64,
    length: usize,
}

// SAFETY: the state is reached only through `Home`s. The team hands out each index once, so each
// window has one `Home`, and windows do not overlap.
unsafe impl Sync for Target {}

/// Sole access to one window of a state, in every component.
pub(super) struct Home<'a> {
    target: &'a Target,
    window: Window,
}

impl Source for Home<'_> {
    #[inline(always)]
    fn run(&self, start: usize, count: usize) -> &[f64] {
        assert!(start + count <= self.target.length);
        // SAFETY: the run is inside the state, and `read_with` asks only for runs of this window.
        cast_slice(unsafe { std::slice::from_raw_parts(self.target.first.add(start), count) })
    }
}

impl Home<'_> {
    pub fn window(&self) -> Window {
        self.window
    }

    pub fn read(&self, block: &mut Planes<'_>) {
        self.window.read(self, block);
    }

    /// Stores the block, or adds it to what is there.
    pub fn write<const ADD: bool>(&mut self, block: &mut Planes<'_>) {
        for (component, (re, im)) in block.pairs().enumerate() {
            let start = component * self.window.points + self.window.start;
            with_lanes!(self.window.arch, |lanes| self.write_with::<_, ADD>(lanes, start, re, im));
        }
    }

    #[inline(always)]
    fn run_mut(&mut self, start: usize, count: usize) -> &mut [f64] {
        assert!(start + count <= self.target.length);
        // SAFETY: the run is inside the state, and `write_with` asks only for runs of this window.
        cast_slice_mut(unsafe {
            std::slice::from_raw_parts_mut(self.target.first.add(start), count)
        })
    }

    #[inline(always)]
    fn write_with<L: Lanes, const ADD: bool>(
        &mut self,
        lanes: L,
        start: usize,
        re: &[f64],
        im: &[f64],
    ) {
        let (Window { length: n, stride, lines, .. }, width) = (self.window, L::F64_LANES);
        let (re, im) = (cast_slice::<_, L::f64s>(re), cast_slice::<_, L::f64s>(im));
        if stride > 1 {
            for j in 0..n {
                let row = self.run_mut(start + j * stride, lines);
                prefetch(lanes, row, 2 * AHEAD * stride);
                for (panel, values) in row.chunks_mut(2 * width).enumerate() {
                    let (a, b) = values.split_at_mut(width.min(values.len()));
                    let pair = lanes.zip(re[panel * n + j], im[panel * n + j]);
                    store::<L, ADD>(lanes, a, pair[0]);
                    store::<L, ADD>(lanes, b, pair[1]);
                }
            }
            return;
        }
        let rows = self.run_mut(start, lines * n);
        if width == 1 {
            for ((value, &re), &im) in rows.as_chunks_mut::<2>().0.iter_mut().zip(re).zip(im) {
                store::<L, ADD>(lanes, &mut value[..1], re);
                store::<L, ADD>(lanes, &mut value[1..], im);
            }
            return;
        }
        for ((rows, re), im) in
            rows.chunks_mut(2 * width * n).zip(re.chunks_exact(n)).zip(im.chunks_exact(n))
        {
            for column in (0..2 * n).step_by(width) {
                let mut tile = [lanes.splat_f64s(0.0); MOST_LANES];
                for k in (0..width / 2).filter(|k| column / 2 + k < n) {
                    (tile[2 * k], tile[2 * k + 1]) = (re[column / 2 + k], im[column / 2 + k]);
                }
                store_tile::<L, ADD>(lanes, rows, 2 * n, column, tile);
            }
        }
    }
}

/// A vector of `values`, filled up with zeros.
#[inline(always)]
fn load<L: Lanes>(lanes: L, values: &[f64]) -> L::f64s {
    match values.get(..L::F64_LANES) {
        Some(whole) => pod_read_unaligned(cast_slice(whole)),
        None => lanes.partial_load_f64s(values),
    }
}

/// Stores, or adds, as much of `vector` as `values` has room for.
#[inline(always)]
fn store<L: Lanes, const ADD: bool>(lanes: L, values: &mut [f64], vector: L::f64s) {
    let vector = if ADD { lanes.add_f64s(vector, load(lanes, values)) } else { vector };
    match values.get_mut(..L::F64_LANES) {
        Some(whole) => whole.copy_from_slice(cast_slice(&[vector])),
        None => lanes.partial_store_f64s(values, vector),
    }
}

/// The columns from `column` on of `rows` of this `length`, one in each vector.
#[inline(always)]
fn load_tile<L: Lanes>(lanes: L, rows: &[f64], length: usize, column: usize) -> Tile<L> {
    let mut tile = [lanes.splat_f64s(0.0); MOST_LANES];
    for (k, vector) in tile.iter_mut().enumerate().take(L::F64_LANES) {
        if let Some(values) = rows.get(k * length + column..(k + 1) * length) {
            *vector = load(lanes, values);
        }
    }
    lanes.transpose(tile)
}

#[inline(always)]
fn store_tile<L: Lanes, const ADD: bool>(
    lanes: L,
    rows: &mut [f64],
    length: usize,
    column: usize,
    tile: Tile<L>,
) {
    for (k, &vector) in lanes.transpose(tile).iter().enumerate().take(L::F64_LANES) {
        if let Some(values) = rows.get_mut(k * length + column..(k + 1) * length) {
            store::<L, ADD>(lanes, values, vector);
        }
    }
}

/// Prefetches what lies `distance` numbers after `run`.
#[inline(always)]
fn prefetch<L: Lanes>(lanes: L, run: &[f64], distance: usize) {
    for offset in (0..run.len() + 7).step_by(8) {
        lanes.prefetch(run.as_ptr().wrapping_add(distance + offset));
    }
}
