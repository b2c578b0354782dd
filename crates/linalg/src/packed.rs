//! A real sparse matrix, stored so that its product vectorises.
//!
//! Stencils and tensor products run along diagonals. The long ones are [bands](Band). Of the rest,
//! entries on one diagonal within a group of four rows form a segment, which meets the vector in one load.
//! Segments with the same values share them, and a spin chain then takes under 3 bytes an entry.
//! Entries with no such neighbour are kept singly.

use std::collections::HashMap;

use propagant_core::{Recurrence, Scalar, kernels, simd};
use rayon::prelude::*;

use crate::bands::{Band, CHUNK};

const GROUP: usize = 4;
/// Below this many stored items, waking other threads costs more than it saves.
const PARALLEL_FROM: usize = 60_000;
/// Values are looked up among this many earlier ones; a matrix with more has few repeats.
const MOST_SHARED: usize = 1 << 12;

#[derive(Debug)]
pub(crate) struct Packed {
    /// The bands of each chunk, and their number.
    bands: Vec<Vec<Band>>,
    band_count: usize,
    /// Where the segments of each whole group begin, and where the last end.
    group_starts: Vec<usize>,
    /// The first column, and the index of the values.
    segments: Vec<(u32, u32)>,
    values: Vec<[f64; GROUP]>,
    /// Where the single entries of each chunk begin, and where the last end.
    chunk_starts: Vec<usize>,
    /// The row within the chunk, the column, and the value.
    singles: Vec<(u32, u32, f64)>,
}

impl Packed {
    /// Packs the rows that `row` yields as `(column, value)`, each column at most once. It is `None`
    /// if all are zero.
    pub fn new<I: Iterator<Item = (usize, f64)>>(
        size: usize,
        row: impl Fn(usize) -> I,
    ) -> Option<Self> {
        let bands: Vec<_> =
            (0..size).step_by(CHUNK).map(|first| Band::find(size, first, &row)).collect();
        let mut packed = Self {
            band_count: bands.iter().map(Vec::len).sum(),
            bands,
            group_starts: vec![0],
            segments: Vec::new(),
            values: Vec::new(),
            chunk_starts: vec![0],
            singles: Vec::new(),
        };
        let (mut shared, mut entries) = (HashMap::new(), Vec::new());
        for first in (0..size).step_by(GROUP) {
            let whole = first + GROUP <= size;
            entries.clear();
            for lane in 0..GROUP.min(size - first) {
                let (bands, within) = (&packed.bands[first / CHUNK], first % CHUNK + lane);
                let is_left = |column| {
                    bands.binary_search_by_key(&column, |band| band.column + within).is_err()
                };
                let present = row(first + lane).filter(|entry| entry.1 != 0.0 && is_left(entry.0));
                entries.extend(
                    present.map(|(column, value)| (column as isize - lane as isize, lane, value)),
                );
            }
            entries.sort_by_key(|entry| entry.0);
            for diagonal in entries.chunk_by(|a, b| a.0 == b.0) {
                let start = diagonal[0].0;
                if whole && diagonal.len() > 1 && start >= 0 && start as usize + GROUP <= size {
                    let mut values = [0.0; GROUP];
                    diagonal.iter().for_each(|&(_, lane, value)| values[lane] = value);
                    let index = packed.index_of(values, &mut shared);
                    packed.segments.push((start as u32, index));
                } else {
                    let single = |&(_, lane, value)| {
                        ((first % CHUNK + lane) as u32, (start + lane as isize) as u32, value)
                    };
                    packed.singles.extend(diagonal.iter().map(single));
                }
            }
            packed.group_starts.extend(whole.then_some(packed.segments.len()));
            if (first + GROUP).is_multiple_of(CHUNK) || first + GROUP >= size {
                packed.chunk_starts.push(packed.singles.len());
            }
        }
        (packed.items() > 0).then_some(packed)
    }

    fn index_of(&mut self, values: [f64; GROUP], shared: &mut HashMap<[u64; GROUP], u32>) -> u32 {
        let key = values.map(f64::to_bits);
        shared.get(&key).copied().unwrap_or_else(|| {
            let index = self.values.len() as u32;
            self.values.push(values);
            if shared.len() == MOST_SHARED {
                shared.clear();
            }
            shared.insert(key, index);
            index
        })
    }

    /// The cost of a product, in segments and single entries.
    pub fn items(&self) -> usize {
        self.band_count * (CHUNK / GROUP) + self.segments.len() + self.singles.len()
    }

    /// Every entry as `(row, column, value)`, in no order.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let groups = self.group_starts.windows(2).enumerate();
        let segments = groups.flat_map(|(group, range)| {
            self.segments[range[0]..range[1]].iter().map(move |segment| (group, segment))
        });
        let of_segments = segments.flat_map(move |(group, &(column, index))| {
            (0..GROUP).map(move |lane| {
                (group * GROUP + lane, column as usize + lane, self.values[index as usize][lane])
            })
        });
        let singles = self.chunk_starts.windows(2).enumerate().flat_map(|(chunk, range)| {
            self.singles[range[0]..range[1]].iter().map(move |&(row, column, value)| {
                (chunk * CHUNK + row as usize, column as usize, value)
            })
        });
        let bands = self
            .bands
            .iter()
            .enumerate()
            .flat_map(|(chunk, bands)| bands.iter().map(move |band| (chunk * CHUNK, band)));
        let of_bands = bands.flat_map(|(first, band)| {
            (0..CHUNK).map(move |lane| (first + lane, band.column + lane, band.value(lane)))
        });
        of_bands.chain(of_segments).filter(|entry| entry.2 != 0.0).chain(singles)
    }

    /// Adds `factor` times the product with `x` to the rows `y` of one chunk.
    #[inline(always)]
    fn add_chunk<S: Scalar>(&self, chunk: usize, factor: S, x: &[S], y: &mut [S]) {
        Band::add_all(&self.bands[chunk], factor, x, y);
        let starts = &self.group_starts[chunk * (CHUNK / GROUP)..][..=y.len() / GROUP];
        let ranges = if starts.first() == starts.last() { &[] } else { starts }.windows(2);
        for (y, range) in y.as_chunks_mut::<GROUP>().0.iter_mut().zip(ranges) {
            let mut sum = [S::ZERO; GROUP];
            for &(column, index) in &self.segments[range[0]..range[1]] {
                let (x, values) =
                    (&x[column as usize..column as usize + GROUP], &self.values[index as usize]);
                for lane in 0..GROUP {
                    sum[lane] += x[lane] * values[lane];
                }
            }
            for lane in 0..GROUP {
                y[lane] += factor * sum[lane];
            }
        }
        for &(row, column, value) in
            &self.singles[self.chunk_starts[chunk]..self.chunk_starts[chunk + 1]]
        {
            y[row as usize] += factor * (x[column as usize] * value);
        }
    }
}

/// One step of a recurrence for the operator `Σ factor·matrix`, in one pass over the vectors.
pub(crate) fn recur<'a, S: Scalar>(
    parts: impl Iterator<Item = (S, &'a Packed)> + Clone + Sync,
    step: Recurrence<S>,
    x: &[S],
    y: &mut [S],
    sum: Option<&mut [S]>,
) {
    assert!(x.len() == y.len() && sum.as_ref().is_none_or(|sum| sum.len() == y.len()));
    let parts = parts.filter(|part| part.0 != S::ZERO);
    let rows = |chunk: usize, y: &mut [S], sum: Option<&mut [S]>| {
        match step.shift == S::ZERO {
            true => kernels::scale(step.beta, y),
            false => kernels::axpby(step.shift, &x[chunk * CHUNK..][..y.len()], step.beta, y),
        }
        simd::vectorized(
            #[inline(always)]
            || {
                for (factor, matrix) in parts.clone() {
                    matrix.add_chunk(chunk, step.alpha * factor, x, y);
                }
            },
        );
        if let Some(sum) = sum {
            kernels::axpy(step.weight, y, sum);
        }
    };
    let parallel =
        y.len() > CHUNK && parts.clone().map(|part| part.1.items()).sum::<usize>() >= PARALLEL_FROM;
    match (parallel, sum) {
        (true, Some(sum)) => {
            let chunks = y.par_chunks_mut(CHUNK).zip(sum.par_chunks_mut(CHUNK)).enumerate();
            chunks.for_each(|(chunk, (y, sum))| rows(chunk, y, Some(sum)));
        }
        (true, None) => {
            y.par_chunks_mut(CHUNK).enumerate().for_each(|(chunk, y)| rows(chunk, y, None))
        }
        (false, sum) => {
            let mut sums = sum.into_iter().flat_map(|sum| sum.chunks_mut(CHUNK));
            y.chunks_mut(CHUNK).enumerate().for_each(|(chunk, y)| rows(chunk, y, sums.next()));
        }
    }
}
