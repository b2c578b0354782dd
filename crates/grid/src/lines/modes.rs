//! The eigenvectors of `-d²/dx²` along an axis, and the transforms to and from them.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use nalgebra::DMatrix;
use propagant_core::{Complex64, Error, Result};
use rustfft::{Fft, FftPlanner};

use super::{Panel, Stencil};
use crate::axis::MOST_DENSE;
use crate::sweep::lanes::{Lanes, width, with_lanes};
use crate::{Axis, Basis, Block, Grid, Nodes, Operation};

/// Up to this many points, a full matrix across the lanes beats a sine transform of each line.
const FEW: usize = 192;
/// The rows of a matrix that are summed together.
const ROWS: usize = 4;

/// The modes of one axis. The transforms are inverses of each other, and are not normalised.
pub struct Modes {
    values: Vec<f64>,
    transform: Transform,
}

enum Transform {
    /// To the modes and back, each stored in blocks of rows.
    Dense([Vec<[f64; ROWS]>; 2]),
    /// A ring has the `factors` that undo its Bloch phase. Between walls, they make the upper half of the spectrum of the odd extension from the lower.
    Fast { plans: [Arc<dyn Fft<f64>>; 2], factors: Vec<Complex64> },
}

impl Modes {
    pub(crate) fn new(axis: &Axis) -> Result<Self> {
        let points = axis.points();
        let has_sines = match axis.basis() {
            Basis::Sine | Basis::Fd2 => true,
            Basis::Fd4 => matches!(axis.nodes, Nodes::Interior | Nodes::Centred),
            _ => false,
        };
        if axis.phase().is_none() && !has_sines {
            Self::in_well(axis, 1.0, &vec![0.0; points])
        } else {
            Ok(Self::waves(axis))
        }
    }

    /// The waves on the even nodes of `axis`, which are its modes unless it is a sinc axis or cuts off `fd4`.
    pub fn waves(axis: &Axis) -> Self {
        let (points, h) = (axis.points(), axis.spacing());
        let plans = |length: usize| {
            [FftPlanner::new().plan_fft_forward(length), FftPlanner::new().plan_fft_inverse(length)]
        };
        if axis.phase().is_some() {
            let factors = (0..points)
                .map(|node| Complex64::cis(-axis.wavenumber(0) * h * node as f64))
                .collect();
            let values = (0..points).map(|mode| axis.symbol(axis.wavenumber(mode))).collect();
            return Self { values, transform: Transform::Fast { plans: plans(points), factors } };
        }
        let cells = points - 1 + (2.0 * axis.wall()) as usize;
        let values =
            (1..=points).map(|mode| axis.symbol(PI * mode as f64 / (h * cells as f64))).collect();
        if points <= FEW {
            return Self::dense(
                values,
                &DMatrix::from_fn(points, points, |node, mode| axis.standing_wave(mode, node)),
                axis,
            );
        }
        let turn = if cells == points { -TAU / (2 * cells) as f64 } else { 0.0 };
        let factors = (1..=points).map(|mode| -Complex64::cis(turn * mode as f64)).collect();
        Self { values, transform: Transform::Fast { plans: plans(2 * cells), factors } }
    }

    /// The modes of `-scale·d²/dx² + well` in rising order, by diagonalising. The axis must have no Bloch phase.
    pub fn in_well(axis: &Axis, scale: f64, well: &[f64]) -> Result<Self> {
        if axis.points() > MOST_DENSE {
            let reason = format!(
                "has {} points, and its modes need a full matrix of at most {MOST_DENSE}",
                axis.points()
            );
            return Err(Error::unsuitable(
                format!("the axis `{}`", axis.name()),
                reason,
                "use `cayley-split`, or leave the method open",
            ));
        }
        let mut matrix = curvature(axis)? * scale;
        well.iter().enumerate().for_each(|(node, level)| matrix[(node, node)] += level);
        let eigen = matrix.try_symmetric_eigen(f64::EPSILON, 100 * axis.points());
        let eigen = eigen.ok_or_else(|| {
            Error::not_finite("the kinetic energy", format!("the axis `{}`", axis.name()))
        })?;
        let mut order: Vec<usize> = (0..axis.points()).collect();
        order.sort_by(|&a, &b| eigen.eigenvalues[a].total_cmp(&eigen.eigenvalues[b]));
        Ok(Self::dense(
            order.iter().map(|&mode| eigen.eigenvalues[mode]).collect(),
            &eigen.eigenvectors.select_columns(&order),
            axis,
        ))
    }

    /// From orthonormal columns, which carry the roots of the weights.
    fn dense(values: Vec<f64>, vectors: &DMatrix<f64>, axis: &Axis) -> Self {
        let (points, roots) = (
            axis.points(),
            (0..axis.points()).map(|node| axis.weight(node).sqrt()).collect::<Vec<_>>(),
        );
        let blocks = |entry: &dyn Fn(usize, usize) -> f64| {
            let block = |first: usize| {
                (0..points).map(move |column| {
                    std::array::from_fn(|k| {
                        if first + k < points { entry(first + k, column) } else { 0.0 }
                    })
                })
            };
            (0..points).step_by(ROWS).flat_map(block).collect()
        };
        let matrices = [
            blocks(&|mode, node| vectors[(node, mode)] * roots[node]),
            blocks(&|node, mode| vectors[(node, mode)] / roots[node]),
        ];
        Self { values, transform: Transform::Dense(matrices) }
    }

    /// The eigenvalue of each mode. On a ring they are in the order of [`Axis::wavenumber`].
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The share of each node in the norm of a `mode`, if the modes are stored.
    pub fn density(&self, mode: usize) -> Option<Vec<f64>> {
        let (Transform::Dense([to, from]), points) = (&self.transform, self.values.len()) else {
            return None;
        };
        let entry = |matrix: &[[f64; ROWS]], row: usize, column: usize| {
            matrix[row / ROWS * points + column][row % ROWS]
        };
        Some((0..points).map(|node| entry(to, mode, node) * entry(from, node, mode)).collect())
    }

    /// The scratch numbers that a sweep must [reserve](crate::Sweeper::reserve) for it.
    pub fn scratch(&self) -> usize {
        match &self.transform {
            Transform::Dense(_) => 0,
            Transform::Fast { plans, .. } => {
                plans[0].len()
                    + plans[0].get_inplace_scratch_len().max(plans[1].get_inplace_scratch_len())
            }
        }
    }

    /// The operation that takes values on the nodes to coefficients of the modes, or `back`.
    pub fn transform(&self, back: bool) -> impl Operation {
        struct Way<'a>(&'a Modes, bool);
        impl Operation for Way<'_> {
            fn apply(&self, mut block: Block<'_>) {
                self.0.carry(self.1, &mut block);
            }
        }
        Way(self, back)
    }

    pub(super) fn carry(&self, back: bool, block: &mut Block<'_>) {
        let (points, lanes) = (self.values.len(), width(block.window.arch));
        let (plans, factors) = match &self.transform {
            Transform::Dense(matrices) => {
                return with_lanes!(block.window.arch, |lanes| multiply(
                    lanes,
                    &matrices[usize::from(back)],
                    points,
                    block
                ));
            }
            Transform::Fast { plans, factors } => (plans, factors),
        };
        let (length, plan) = (plans[0].len(), &plans[usize::from(back)]);
        let (line, scratch) = block.scratch.split_at_mut(length);
        // Between walls the modes begin at 1, and so do the nodes unless they are centred.
        let (first_node, first_mode) =
            (usize::from(length > 2 * points), usize::from(length > points));
        let (from, to, scale) = if back {
            (first_mode, first_node, 1.0 / length as f64)
        } else {
            (first_node, first_mode, 1.0)
        };
        for (re, im) in block.state.pairs() {
            for start in
                (0..block.window.lines).map(|own| own / lanes * lanes * points + own % lanes)
            {
                line.fill(Complex64::ZERO);
                for (k, factor) in factors.iter().enumerate() {
                    let value = Complex64::new(re[start + k * lanes], im[start + k * lanes]);
                    if length > points {
                        line[length - 1 - k] = if back { factor * value } else { -value };
                    }
                    line[from + k] = if length == points && !back { factor * value } else { value };
                }
                plan.process_with_scratch(line, scratch);
                for (k, factor) in factors.iter().enumerate() {
                    let value = scale
                        * if length == points && back {
                            factor.conj() * line[k]
                        } else {
                            line[to + k]
                        };
                    (re[start + k * lanes], im[start + k * lanes]) = (value.re, value.im);
                }
            }
        }
    }
}

#[inline(always)]
fn multiply<L: Lanes>(lanes: L, matrix: &[[f64; ROWS]], length: usize, block: &mut Block<'_>) {
    let Some(room) =
        block.spare.pairs().next().and_then(|pair| Panel::all(lanes, pair, length).next())
    else {
        return;
    };
    for pair in block.state.pairs() {
        for mut panel in Panel::all(lanes, pair, length) {
            room.re.copy_from_slice(panel.re);
            room.im.copy_from_slice(panel.im);
            for (index, rows) in matrix.chunks_exact(length).enumerate() {
                let mut sums = [[lanes.splat_f64s(0.0); 2]; ROWS];
                for ((entries, &re), &im) in rows.iter().zip(&*room.re).zip(&*room.im) {
                    for (sum, &entry) in sums.iter_mut().zip(entries) {
                        let entry = lanes.splat_f64s(entry);
                        *sum = [
                            lanes.mul_add_e_f64s(entry, re, sum[0]),
                            lanes.mul_add_e_f64s(entry, im, sum[1]),
                        ];
                    }
                }
                for (node, sum) in (index * ROWS..length).zip(sums) {
                    panel.set(node, sum);
                }
            }
        }
    }
}

/// The symmetric matrix of `-d²/dx²`, on values that carry the roots of the weights.
fn curvature(axis: &Axis) -> Result<DMatrix<f64>> {
    let (points, h) = (axis.points(), axis.spacing());
    if let Some(stencil) = Stencil::new(&Grid::new([axis.clone()])?, 0, 1.0) {
        let mut matrix = DMatrix::from_diagonal(&stencil.diagonal.clone().into());
        for (distance, band) in (1..).zip(&stencil.bands) {
            for from in 0..points {
                let entry = (band.ahead[from] * band.behind[from])
                    .norm()
                    .sqrt()
                    .copysign(band.ahead[from].re);
                matrix[(from, (from + distance) % points)] += entry;
                matrix[((from + distance) % points, from)] += entry;
            }
        }
        return Ok(matrix);
    }
    if let Some((family, origin, scale)) = axis.gauss() {
        let roots: Vec<f64> = axis.nodes().iter().map(|x| (x - origin) / scale).collect();
        let mut matrix = crate::axis::curvature(family, &roots);
        if axis.basis() == Basis::Laguerre {
            roots
                .iter()
                .enumerate()
                .for_each(|(node, root)| matrix[(node, node)] += axis.centrifugal / (root * root));
        }
        return Ok(matrix / (scale * scale));
    }
    let by_distance = |entry: &dyn Fn(f64) -> f64| {
        let entries: Vec<f64> = (0..points).map(|apart| entry(apart as f64)).collect();
        DMatrix::from_fn(points, points, |i, j| entries[i.abs_diff(j)])
    };
    Ok(match axis.basis() {
        Basis::Sinc => by_distance(&|apart| if apart == 0.0 { PI * PI / 3.0 } else { 2.0 * (-1f64).powf(apart) / (apart * apart) } / (h * h)),
        Basis::Fourier => by_distance(&|apart| (0..points).map(|mode| axis.wavenumber(mode)).map(|k| k * k * (k * h * apart).cos()).sum::<f64>() / points as f64),
        _ => {
            let waves = DMatrix::from_fn(points, points, |node, mode| axis.standing_wave(mode, node));
            &waves * DMatrix::from_diagonal(&Modes::waves(axis).values.into()) * waves.transpose()
        }
    })
}
