//! Copying a block of lines from the grid into planes.

use bytemuck::{cast_slice, cast_slice_mut};

use super::lanes::{Lanes, MOST_LANES, with_lanes};
use super::runs::{AHEAD, load, load_tile, prefetch};
use super::{Planes, Window};

/// Memory that a window can be read from.
pub(crate) trait Source {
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
    /// `out ← weight·table + base` at the block's points, where `base` is `offset` or else `out`.
    pub(crate) fn gather(&self, table: &[f64], weight: f64, offset: Option<f64>, out: &mut [f64]) {
        with_lanes!(self.arch, |lanes| self.gather_with(lanes, table, weight, offset, out));
    }

    /// Adds `table` at the block's points to the plane `out`.
    pub fn add(&self, table: &[f64], out: &mut [f64]) {
        self.gather(table, 1.0, None, out);
    }

    pub(crate) fn read(&self, source: &impl Source, block: &mut Planes<'_>) {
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
        let mut sink = Weighted {
            lanes,
            weight: lanes.splat_f64s(weight),
            offset: offset.map(|offset| lanes.splat_f64s(offset)),
            out: cast_slice_mut(out),
        };
        self.copy_in::<L, 1>(lanes, &table, self.start, &mut sink);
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
        self.copy_in::<L, 2>(lanes, source, start, &mut [cast_slice_mut(re), cast_slice_mut(im)]);
    }

    /// Hands `sink` each vector of the block, from entries of `N` numbers.
    #[inline(always)]
    fn copy_in<L: Lanes, const N: usize>(
        &self,
        lanes: L,
        source: &impl Source,
        start: usize,
        sink: &mut impl Sink<L>,
    ) {
        let (n, width) = (self.length, L::F64_LANES);
        if self.stride > 1 {
            let (whole, rest) = (self.lines / width, self.lines % width);
            for j in 0..n {
                let row = source.run(start + j * self.stride, self.lines);
                prefetch(lanes, row, N * AHEAD * self.stride);
                for (panel, values) in row.chunks_exact(N * width).enumerate() {
                    spread::<L, N>(lanes, values, panel * n + j, sink);
                }
                if rest > 0 {
                    spread::<L, N>(lanes, &row[N * width * whole..], whole * n + j, sink);
                }
            }
            return;
        }
        let rows = source.run(start, self.lines * n);
        if width == 1 {
            return sink.put_all(rows);
        }
        for (panel, rows) in rows.chunks(N * width * n).enumerate() {
            let whole = if rows.len() == N * width * n { N * n / width * width } else { 0 };
            for column in (0..whole).step_by(width) {
                let mut tile = [lanes.splat_f64s(0.0); MOST_LANES];
                for (k, vector) in tile.iter_mut().enumerate().take(width) {
                    *vector = load(lanes, &rows[k * N * n + column..][..width]);
                }
                let tile = lanes.transpose(tile);
                for (k, &vector) in tile.iter().enumerate().take(width) {
                    sink.put(k % N, panel * n + column / N + k / N, vector);
                }
            }
            for column in (whole..N * n).step_by(width) {
                let tile = load_tile(lanes, rows, N * n, column);
                for (k, &vector) in tile.iter().enumerate().take(width.min(N * n - column)) {
                    sink.put(k % N, panel * n + column / N + k / N, vector);
                }
            }
        }
    }
}

/// Where the vectors of a block go.
trait Sink<L: Lanes> {
    /// Takes the vector at `index` of the plane for the real (0) or the imaginary (1) `part`.
    fn put(&mut self, part: usize, index: usize, vector: L::f64s);

    /// Takes all entries in order, when a vector is one number.
    fn put_all(&mut self, numbers: &[f64]);
}

impl<L: Lanes> Sink<L> for [&mut [L::f64s]; 2] {
    #[inline(always)]
    fn put(&mut self, part: usize, index: usize, vector: L::f64s) {
        self[part][index] = vector;
    }

    #[inline(always)]
    fn put_all(&mut self, numbers: &[f64]) {
        let [re, im] = self;
        let pairs =
            re.iter_mut().zip(im.iter_mut()).zip(cast_slice::<_, L::f64s>(numbers).as_chunks().0);
        pairs.for_each(|((re, im), &value)| [*re, *im] = value);
    }
}

struct Weighted<'a, L: Lanes> {
    lanes: L,
    weight: L::f64s,
    offset: Option<L::f64s>,
    out: &'a mut [L::f64s],
}

impl<L: Lanes> Sink<L> for Weighted<'_, L> {
    #[inline(always)]
    fn put(&mut self, _part: usize, index: usize, vector: L::f64s) {
        let out = &mut self.out[index];
        *out = self.lanes.mul_add_e_f64s(self.weight, vector, self.offset.unwrap_or(*out));
    }

    #[inline(always)]
    fn put_all(&mut self, numbers: &[f64]) {
        for (out, &value) in self.out.iter_mut().zip(cast_slice(numbers)) {
            *out = self.lanes.mul_add_e_f64s(self.weight, value, self.offset.unwrap_or(*out));
        }
    }
}

/// Hands `sink` one entry of neighbouring columns.
#[inline(always)]
fn spread<L: Lanes, const N: usize>(
    lanes: L,
    values: &[f64],
    index: usize,
    sink: &mut impl Sink<L>,
) {
    if N == 1 {
        return sink.put(0, index, load(lanes, values));
    }
    let (a, b) = values.split_at(L::F64_LANES.min(values.len()));
    let [re, im] = lanes.unzip(load(lanes, a), load(lanes, b));
    sink.put(0, index, re);
    sink.put(1, index, im);
}
