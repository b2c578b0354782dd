//! Blurring by the heat equation on a fine grid (Hanse 2017).

use propagant_core::Result;
use propagant_core::limits::Bytes;
use rayon::prelude::*;

use super::Property;
use super::picture::Picture;
use crate::Grid;

/// The nodes of the fine grid along each axis. They include both walls.
fn counts(grid: &Grid, resolution: f64) -> [usize; 3] {
    std::array::from_fn(|axis| {
        let [min, max] = grid.ends(axis);
        if max > min { ((max - min) * resolution).round().clamp(1.0, 1e15) as usize + 1 } else { 1 }
    })
}

pub fn bytes(grid: &Grid, resolution: f64) -> Bytes {
    Bytes(counts(grid, resolution).iter().fold(16.0, |bytes, &count| bytes * count as f64))
}

/// Each sweep moves an eighth of a node's value to each neighbour, so the width is `√(sweeps/4)` fine cells.
///
/// A value that `check` refuses is refused before the blur can hide it.
pub fn blurred(
    picture: &Picture<'_>,
    grid: &Grid,
    resolution: f64,
    sweeps: usize,
    check: &(dyn Fn(f64, [f64; 3]) -> Result<()> + Sync),
) -> Result<Property> {
    let (counts, last, ends) =
        (counts(grid, resolution), grid.dimensions() - 1, [0, 1, 2].map(|axis| grid.ends(axis)));
    let (length, steps) = (counts[last], [counts[1] * counts[2], counts[2], 1]);
    let index = move |first: usize, axis: usize| first / steps[axis] % counts[axis];
    let coordinate = |axis: usize, index: usize| {
        ends[axis][0]
            + (ends[axis][1] - ends[axis][0]) * index as f64 / (counts[axis] - 1).max(1) as f64
    };
    let mut values = vec![0.0; counts.iter().product()];
    values.par_chunks_mut(length).enumerate().try_for_each(|(row, values)| {
        let mut point = [0, 1, 2].map(|axis| coordinate(axis, index(row * length, axis)));
        let view = picture.along_row(grid, point);
        values.iter_mut().enumerate().try_for_each(|(k, value)| {
            point[last] = coordinate(last, k);
            *value = view.at(point);
            check(*value, point)
        })
    })?;
    // Beyond a wall lies the mirror image, or the other end.
    let neighbours = |axis: usize, index: usize| {
        let (end, wraps) = (counts[axis] - 1, grid.lines[axis].whole().is_periodic());
        [
            index.checked_sub(1).unwrap_or(if wraps { end - 1 } else { 1 }),
            if index < end {
                index + 1
            } else if wraps {
                1
            } else {
                end - 1
            },
        ]
    };
    let (mut next, kept) = (values.clone(), 1.0 - grid.dimensions() as f64 / 4.0);
    for _ in 0..sweeps {
        next.par_chunks_mut(length).enumerate().for_each(|(row, next)| {
            let (first, own) = (row * length, &values[row * length..][..length]);
            for (next, ((before, own), after)) in
                next[1..].iter_mut().zip(own.iter().zip(&own[1..]).zip(&own[2..]))
            {
                *next = kept * own + (before + after) / 8.0;
            }
            for k in [0, length - 1] {
                next[k] = kept * own[k]
                    + neighbours(last, k).map(|near| own[near]).iter().sum::<f64>() / 8.0;
            }
            for (axis, &step) in steps.iter().enumerate().take(last) {
                let [before, after] = neighbours(axis, index(first, axis))
                    .map(|near| &values[first - index(first, axis) * step + near * step..]);
                next.iter_mut()
                    .zip(before.iter().zip(after))
                    .for_each(|(next, (before, after))| *next += (before + after) / 8.0);
            }
        });
        std::mem::swap(&mut values, &mut next);
    }
    Ok(Property::from_fn(move |point| {
        let corner = |corner: usize| {
            let (index, weight) = (0..=last).fold((0, 1.0), |(index, weight), axis| {
                let at = (point[axis] - ends[axis][0]) / (ends[axis][1] - ends[axis][0])
                    * (counts[axis] - 1) as f64;
                let node = (at as usize).min(counts[axis] - 2) + (corner >> axis & 1);
                (index + node * steps[axis], weight * (1.0 - (at - node as f64).abs()))
            });
            weight * values[index]
        };
        (0..2 << last).map(corner).sum()
    }))
}
