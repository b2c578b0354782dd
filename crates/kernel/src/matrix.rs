//! A kernel on a grid: one series for each midpoint, and a banded matrix from those.

use propagant_core::{Complex64, Result, Scalar};
use propagant_grid::Grid;
use rayon::prelude::*;
use smallvec::SmallVec;

use crate::action::{Action, Exponent, Link, Recursion};
use crate::band::{Band, Block, LANES, exponentiate};
use crate::kernel::Form;

type Indices = SmallVec<[usize; 6]>;

/// The position of the node with this `index`.
pub fn position(grid: &Grid, index: usize) -> SmallVec<[f64; 8]> {
    (0..grid.axes().len()).map(|axis| grid.coordinate(axis, index)).collect()
}

/// The indices along axes of these `lengths`, with the last running fastest.
fn unravel(mut index: usize, lengths: &[usize]) -> Indices {
    let mut indices: Indices =
        lengths.iter().rev().map(|length| (index % length, index /= length).0).collect();
    indices.reverse();
    indices
}

/// For each axis of the grid, the stride in an array over some `axes` with these `lengths`.
fn strides(dimension: usize, axes: &[usize], lengths: &[usize]) -> Indices {
    (0..dimension)
        .map(|axis| {
            axes.iter()
                .position(|&own| own == axis)
                .map_or(0, |own| lengths[own + 1..].iter().product())
        })
        .collect()
}

/// The polynomials of one part of the system.
struct Table<S> {
    terms: usize,
    /// For each point of expansion: each coefficient with the last level's share of it, and then the crude exponent.
    coefficients: Vec<S>,
    /// The monomials for each difference of two nodes.
    powers: Vec<f64>,
    /// What an index of the source, and one of the target, adds to the index of the point and to that of the difference.
    places: Indices,
    differences: Indices,
    is_midpoint: bool,
}

impl<S: Scalar> Table<S> {
    fn new(
        action: &Action<'_>,
        recursion: &Recursion<'_>,
        grid: &Grid,
        halves: &[usize],
        (start, step): (f64, f64),
    ) -> Result<Self> {
        let (axes, outer, is_midpoint) =
            (&recursion.part.coordinates, &recursion.outer, action.kernel.form == Form::Midpoint);
        let kept: Vec<_> = (0..outer.count(usize::MAX))
            .filter(|&index| !recursion.is_even() || outer.degree_of(index) % 2 == 0)
            .collect();
        let spacing = |axis: usize| grid.axes()[axis].spacing() * recursion.share();
        let lengths: Indices = axes
            .iter()
            .map(|&axis| grid.axes()[axis].points())
            .map(|points| if is_midpoint { 2 * points - 1 } else { points })
            .collect();
        let (each, reach) =
            (2 * kept.len() + 1, axes.iter().map(|&axis| spacing(axis)).fold(0.0, f64::hypot));
        let mut coefficients = vec![S::ZERO; lengths.iter().product::<usize>() * each];
        let expand = |room: &mut _, (batch, out): (usize, &mut [S])| {
            for lane in 0..out.len() / each {
                let mut point = position(grid, 0);
                for (&axis, index) in axes.iter().zip(unravel(batch * LANES + lane, &lengths)) {
                    let nodes =
                        if is_midpoint { [index / 2, index.div_ceil(2)] } else { [index; 2] }
                            .map(|node| grid.axes()[axis].node(node));
                    point[axis] = nodes[0].midpoint(nodes[1]);
                }
                recursion.load::<S, LANES>(
                    room,
                    lane,
                    &point,
                    action.moment(start, step),
                    0.51 * reach,
                )?;
            }
            recursion.solve(room);
            for (lane, out) in out.chunks_mut(each).enumerate() {
                for (term, &index) in kept.iter().enumerate() {
                    [out[2 * term], out[2 * term + 1]] = recursion.summed(room, lane, index, step);
                }
                out[each - 1] =
                    S::from(step * recursion.potential(room, lane) / action.system.hbar);
            }
            Ok(())
        };
        let failure = coefficients
            .par_chunks_mut(LANES * each)
            .enumerate()
            .with_min_len(8)
            .map_init(|| recursion.room(), expand)
            .find_map_first(Result::err);
        failure.map_or(Ok(()), Err)?;

        let (widths, mut powers, mut values): (Indices, _, _) =
            (axes.iter().map(|&axis| 2 * halves[axis] + 1).collect(), Vec::new(), Vec::new());
        for index in 0..widths.iter().product() {
            let chord: Vec<_> = axes
                .iter()
                .zip(unravel(index, &widths))
                .map(|(&axis, own)| (halves[axis] as f64 - own as f64) * spacing(axis))
                .collect();
            outer.evaluate(&chord, &mut values);
            powers.extend(kept.iter().map(|&index| values[index]));
        }
        let [places, differences] =
            [lengths, widths].map(|lengths| strides(halves.len(), axes, &lengths));
        Ok(Self { terms: kept.len(), coefficients, powers, places, differences, is_midpoint })
    }

    /// Adds its share to the `exponents` from the sources that begin at `source` and follow it along the last axis.
    #[inline(always)]
    fn add(
        &self,
        target: &[usize],
        source: &[usize],
        halves: &[usize],
        exponents: &mut [Exponent<S>],
    ) {
        let (axes, terms) = (0..target.len(), self.terms);
        let place: usize = axes
            .clone()
            .map(|axis| {
                self.places[axis] * (source[axis] + if self.is_midpoint { target[axis] } else { 0 })
            })
            .sum();
        let difference: usize = axes
            .map(|axis| self.differences[axis] * (halves[axis] + source[axis] - target[axis]))
            .sum();
        let [along, across] =
            [&self.places, &self.differences].map(|strides| strides[target.len() - 1]);
        for (k, exponent) in exponents.iter_mut().enumerate() {
            let (own, powers) = (
                &self.coefficients[(place + k * along) * (2 * terms + 1)..][..2 * terms + 1],
                &self.powers[(difference + k * across) * terms..][..terms],
            );
            let mut sums = [exponent.whole, exponent.last];
            for (pair, &power) in own.as_chunks::<2>().0.iter().zip(powers) {
                sums = [sums[0] + pair[0] * power, sums[1] + pair[1] * power];
            }
            [exponent.whole, exponent.last] = sums;
            exponent.crude += own[2 * terms].complex().re;
        }
    }
}

/// Fills the first layer of `band` with the cell's volume times the kernel for a step from `start`, and the second with the change that the last
/// level makes. Energies are counted from `zero`.
pub fn fill<S: Scalar>(
    band: &mut Band<S>,
    action: &Action<'_>,
    grid: &Grid,
    (start, step): (f64, f64),
    zero: f64,
) -> Result<()> {
    let (kernel, system, shape) = (&action.kernel, action.system, grid.shape());
    kernel.admits_step(system, grid, step)?;
    let (last, reaches): (_, Vec<_>) = (
        shape.len() - 1,
        (0..shape.len()).map(|axis| kernel.reach(system, grid, axis, step)).collect(),
    );
    let halves: Indices = reaches
        .iter()
        .zip(&shape)
        .map(|(&reach, points)| (reach as usize).min(points - 1))
        .collect();
    let free = |axis: usize| -> Vec<S> {
        let (spacing, flank) = (grid.axes()[axis].spacing(), kernel.flank(system, axis, step));
        let window = |distance: f64| {
            flank.map_or(1.0, |(middle, width)| libm::erfc((distance - middle) / width) / 2.0)
        };
        (0..=halves[axis])
            .map(|cells| cells as f64 * spacing)
            .map(|distance| {
                S::project(action.free(axis, distance, step) + (spacing * window(distance)).ln())
            })
            .collect()
    };
    let free: Vec<_> = (0..=last).map(free).collect();
    let tables = action
        .recursions
        .iter()
        .map(|recursion| Table::<S>::new(action, recursion, grid, &halves, (start, step)))
        .collect::<Result<Vec<_>>>()?;
    let values = |node| system.value(&position(grid, node), action.moment(start, step));
    let ends = (0..grid.points())
        .filter(|_| kernel.form == Form::Trotter)
        .map(values)
        .collect::<Result<Vec<_>>>()?;
    let (rate, widths): (_, Indices) = (
        S::project(kernel.z() * step / system.hbar),
        halves[..last].iter().map(|half| 2 * half + 1).collect(),
    );
    let lines: Vec<_> = (0..widths.iter().product()).map(|line| unravel(line, &widths)).collect();

    band.fill(|row, block: &mut Block<S>| {
        let (target, begun, mut exponents) =
            (unravel(row, &shape), block.layers[0].len(), Vec::new());
        for line in &lines {
            let source = (0..last).map(|axis| {
                (target[axis] + line[axis])
                    .checked_sub(halves[axis])
                    .filter(|&own| own < shape[axis])
            });
            let Some(mut source) = source.collect::<Option<Indices>>() else { continue };
            let cells = |axis: usize| source[axis].abs_diff(target[axis]);
            // A decaying kernel is cut to a ball.
            let left = 1.0
                - (0..last)
                    .filter(|_| !kernel.is_real)
                    .map(|axis| (cells(axis) as f64 / reaches[axis]).powi(2))
                    .sum::<f64>();
            if left < 0.0 {
                continue;
            }
            let (half, common) = (
                halves[last].min((reaches[last] * left.sqrt()) as usize),
                (0..last).map(|axis| free[axis][cells(axis)]).sum::<S>() + rate * zero,
            );
            source.push(target[last].saturating_sub(half));
            let (first, length) = (
                (0..=last).map(|axis| source[axis] * grid.stride(axis)).sum::<usize>(),
                shape[last].min(target[last] + half + 1) - source[last],
            );
            exponents.clear();
            exponents.resize(length, Exponent::default());
            tables.iter().for_each(|table| table.add(&target, &source, &halves, &mut exponents));
            for (column, exponent) in (first..).zip(&mut exponents).filter(|_| !kernel.has_levels())
            {
                *exponent = match kernel.form {
                    Form::Trotter => Exponent {
                        whole: rate * ends[row].midpoint(ends[column]),
                        ..Exponent::default()
                    },
                    _ => action.plain(
                        &Link { from: &position(grid, column), to: &position(grid, row), start },
                        step,
                        grid.axes()[last].spacing(),
                    )?,
                };
            }
            let (done, padded, centre, free) = (
                block.layers[0].len(),
                block.run(first, length),
                target[last] - source[last],
                &free[last],
            );
            block
                .layers
                .iter_mut()
                .for_each(|layer| layer.resize(done + padded, S::from(f64::NEG_INFINITY)));
            let [whole, lower] = block.layers.each_mut().map(|layer| &mut layer[done..]);
            for (node, ((exponent, whole), lower)) in
                exponents.iter().zip(whole).zip(lower).enumerate()
            {
                let (free, own) =
                    (common + free[node.abs_diff(centre)], exponent.logarithms(kernel.is_real));
                (*whole, *lower) = (free + own[0], free + own[1]);
            }
        }
        let [whole, lower] = block.layers.each_mut().map(|layer| &mut layer[begun..]);
        exponentiate(whole);
        exponentiate(lower);
        lower.iter_mut().zip(whole).for_each(|(lower, whole)| *lower = *whole - *lower);
        Ok(())
    })
}

/// The matrix of a step, real where it can be, for complex states.
pub enum Matrix {
    /// With room for a real part and its image.
    Real(Band<f64>, [Vec<f64>; 2]),
    Complex(Band<Complex64>),
}

impl Matrix {
    pub fn new(is_complex: bool, size: usize) -> Self {
        if is_complex {
            Self::Complex(Band::new(size))
        } else {
            Self::Real(Band::new(size), [vec![0.0; size], vec![0.0; size]])
        }
    }

    pub fn fill(&mut self, action: &Action<'_>, grid: &Grid, slice: (f64, f64)) -> Result<()> {
        match self {
            Self::Real(band, _) => fill(band, action, grid, slice, 0.0),
            Self::Complex(band) => fill(band, action, grid, slice, 0.0),
        }
    }

    /// `y ← Kx` for the first `layer`, and the last level's share of that for the second.
    pub fn apply(&mut self, layer: usize, x: &[Complex64], y: &mut [Complex64]) {
        let (band, [part, image]) = match self {
            Self::Complex(band) => return band.gather(layer, x, y),
            Self::Real(band, room) => (band, room),
        };
        y.fill(Complex64::ZERO);
        for unit in [Complex64::ONE, Complex64::I] {
            part.iter_mut().zip(x).for_each(|(part, x)| *part = (x * unit.conj()).re);
            if part.iter().any(|&own| own != 0.0) {
                band.gather(layer, part, image);
                y.iter_mut().zip(&*image).for_each(|(y, image)| *y += unit * image);
            }
        }
    }
}
