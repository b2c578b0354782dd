//! Loads and stores on runs of numbers that may be shorter than a vector.

use bytemuck::{cast_slice, pod_read_unaligned};

use super::lanes::{Lanes, MOST_LANES, Tile};

/// Columns are prefetched this many rows ahead.
pub(super) const AHEAD: usize = 8;

/// A vector of `values`, filled up with zeros.
#[inline(always)]
pub(super) fn load<L: Lanes>(lanes: L, values: &[f64]) -> L::f64s {
    match values.get(..L::F64_LANES) {
        Some(whole) => pod_read_unaligned(cast_slice(whole)),
        None => lanes.partial_load_f64s(values),
    }
}

/// Stores, or adds, as much of `vector` as `values` has room for.
#[inline(always)]
pub(super) fn store<L: Lanes, const ADD: bool>(lanes: L, values: &mut [f64], vector: L::f64s) {
    let vector = if ADD { lanes.add_f64s(vector, load(lanes, values)) } else { vector };
    match values.get_mut(..L::F64_LANES) {
        Some(whole) => whole.copy_from_slice(cast_slice(&[vector])),
        None => lanes.partial_store_f64s(values, vector),
    }
}

#[inline(always)]
pub(super) fn store_pairs<L: Lanes, const ADD: bool>(
    lanes: L,
    values: &mut [f64],
    re: L::f64s,
    im: L::f64s,
) {
    let (a, b) = values.split_at_mut(L::F64_LANES.min(values.len()));
    let pair = lanes.zip(re, im);
    store::<L, ADD>(lanes, a, pair[0]);
    store::<L, ADD>(lanes, b, pair[1]);
}

/// The columns from `column` on of `rows` of this `length`, one in each vector.
#[inline(always)]
pub(super) fn load_tile<L: Lanes>(lanes: L, rows: &[f64], length: usize, column: usize) -> Tile<L> {
    let mut tile = [lanes.splat_f64s(0.0); MOST_LANES];
    for (k, vector) in tile.iter_mut().enumerate().take(L::F64_LANES) {
        if let Some(values) = rows.get(k * length + column..(k + 1) * length) {
            *vector = load(lanes, values);
        }
    }
    lanes.transpose(tile)
}

#[inline(always)]
pub(super) fn store_tile<L: Lanes, const ADD: bool>(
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
pub(super) fn prefetch<L: Lanes>(lanes: L, run: &[f64], distance: usize) {
    for offset in (0..run.len() + 7).step_by(8) {
        lanes.prefetch(run.as_ptr().wrapping_add(distance + offset));
    }
}
