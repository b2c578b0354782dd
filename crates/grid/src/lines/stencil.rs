//! Differences between near neighbours.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use propagant_core::Complex64;
use propagant_core::simd::vectorized;
use rayon::prelude::*;

use crate::{Axis, Basis, Grid, Nodes};

/// Points are shared out to threads in runs of this length, and summed in pieces on the stack.
const RUN: usize = 1 << 13;
const PIECE: usize = 256;

/// A multiple of `-d²/dx²` along one axis of a grid, as a band matrix that may close into a ring.
#[derive(Clone, Debug)]
pub struct Stencil {
    pub(super) axis: usize,
    stride: usize,
    pub(super) diagonal: Vec<f64>,
    /// The bonds to the nearest neighbour, and to the next one.
    pub(super) bands: Vec<Band>,
}

#[derive(Clone, Debug)]
pub(super) struct Band {
    /// The entry in row `j` towards the node ahead, and the entry opposite. Both are 0 across a wall.
    pub ahead: Vec<Complex64>,
    pub behind: Vec<Complex64>,
    /// The same, as stretches of bonds that have the same two entries.
    runs: Vec<(Range<usize>, [Complex64; 2])>,
    /// A further factor of `ahead` at each point of the grid, whose conjugate `behind` takes. It may be empty.
    pub links: Vec<Complex64>,
    pub is_unimodular: bool,
}

impl Stencil {
    /// `scale` times the stencil of this `axis`, if it has one.
    pub fn new(grid: &Grid, axis: usize, scale: f64) -> Option<Self> {
        let own = &grid.axes()[axis];
        let (points, unit) = (own.points(), scale / own.spacing().powi(2));
        let (centre, hops): (f64, &[f64]) = match own.basis() {
            Basis::Fd2 | Basis::Radial => (2.0, &[-1.0]),
            Basis::Fd4 => (2.5, &[-4.0 / 3.0, 1.0 / 12.0]),
            _ => return None,
        };
        let band = |(distance, hop): (usize, &f64)| {
            let across = own.phase().map_or(Complex64::ZERO, Complex64::cis);
            let ahead: Vec<_> = (0..points)
                .map(|j| unit * hop * if j + distance < points { Complex64::ONE } else { across })
                .collect();
            Band {
                behind: ahead.iter().map(Complex64::conj).collect(),
                ahead,
                runs: Vec::new(),
                links: Vec::new(),
                is_unimodular: true,
            }
        };
        let mut stencil = Self {
            axis,
            stride: grid.stride(axis),
            diagonal: vec![unit * centre; points],
            bands: (1..).zip(hops).map(band).collect(),
        };
        match (own.basis(), own.phase()) {
            (Basis::Radial, _) => stencil.conduct(own, scale),
            (_, None) => stencil.reflect(
                own.nodes,
                unit * hops[0],
                hops.get(1).map_or(0.0, |hop| unit * hop),
            ),
            _ => {}
        }
        (1..).zip(&mut stencil.bands).for_each(|(distance, band)| band.find_runs(distance));
        Some(stencil)
    }

    /// Beyond a wall stands the odd mirror image, or nothing if the nodes do not say where the wall is.
    fn reflect(&mut self, nodes: Nodes, near: f64, far: f64) {
        let last = self.diagonal.len() - 1;
        for (end, bond) in [(0, 0), (last, last - 1)] {
            if nodes == Nodes::Interior {
                self.diagonal[end] -= far;
            } else if nodes == Nodes::Centred {
                self.diagonal[end] -= near;
                self.bands[0].ahead[bond] -= far;
                self.bands[0].behind[bond] -= far;
            }
        }
    }

    /// On uneven nodes a bond conducts as the inverse of its length. The last one reaches to infinity.
    fn conduct(&mut self, axis: &Axis, scale: f64) {
        let conductance = |j: usize| match j {
            0 => scale / axis.node(0),
            _ if j == axis.points() => 0.0,
            _ => scale / (axis.node(j) - axis.node(j - 1)),
        };
        for j in 0..axis.points() {
            self.diagonal[j] = (conductance(j) + conductance(j + 1)) / axis.weight(j)
                + scale * axis.centrifugal / axis.node(j).powi(2);
            self.bands[0].ahead[j] = (-conductance(j + 1) / axis.weight(j)).into();
            self.bands[0].behind[j] =
                (-conductance(j + 1) / axis.weight((j + 1) % axis.points())).into();
        }
    }

    /// Lets nothing flow through the wall at the low (0) or the high (1) `end` of a centred `fd2` axis.
    pub(crate) fn open(&mut self, end: usize) {
        let node = end * (self.diagonal.len() - 1);
        self.diagonal[node] += 2.0 * self.bands[0].ahead[0].re;
    }

    /// The axis along which it acts.
    pub fn axis(&self) -> usize {
        self.axis
    }

    /// The distance to the furthest neighbour, in nodes.
    pub fn reach(&self) -> usize {
        self.bands.len()
    }

    /// Its entries on the diagonal, at each node of its axis.
    pub fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }

    /// A factor for each of the `points` of the grid, by which its hop to the node `distance` ahead is multiplied. Tell whether all have modulus 1.
    pub fn links(
        &mut self,
        distance: usize,
        points: usize,
        is_unimodular: bool,
    ) -> &mut [Complex64] {
        let band = &mut self.bands[distance - 1];
        band.links.resize(points, Complex64::ONE);
        band.is_unimodular = is_unimodular;
        &mut band.links
    }

    /// Gershgorin's bounds of its eigenvalues, if the links to each neighbour are at most this `large`.
    pub fn bounds(&self, large: impl Fn(usize) -> f64) -> (f64, f64) {
        let points = self.diagonal.len();
        let radius = |j: usize| {
            let size =
                |band: &Band, from: usize| (band.ahead[from] * band.behind[from]).norm().sqrt();
            (1..)
                .zip(&self.bands)
                .map(|(distance, band)| {
                    large(distance) * (size(band, j) + size(band, (j + points - distance) % points))
                })
                .sum::<f64>()
        };
        (0..points).fold((0.0, 0.0), |(low, high): (f64, f64), j| {
            (low.min(self.diagonal[j] - radius(j)), high.max(self.diagonal[j] + radius(j)))
        })
    }

    /// `y ← y + factor·ΣSx` for `stencils` along different axes of `grid`, in one pass over any number of components.
    pub fn accumulate(
        stencils: &[Self],
        grid: &Grid,
        factor: Complex64,
        x: &[Complex64],
        y: &mut [Complex64],
    ) {
        let (points, length) = (grid.points(), grid.axes()[grid.axes().len() - 1].points());
        let run = |x: &[Complex64], mut start: usize, mut y: &mut [Complex64]| {
            let mut sums = [Complex64::ZERO; PIECE];
            vectorized(
                #[inline(always)]
                || {
                    while let Some(piece) =
                        y.split_off_mut(..PIECE.min(length - start % length).min(y.len().max(1)))
                    {
                        let sums = &mut sums[..piece.len()];
                        for stencil in stencils {
                            stencil.add_piece(start, x, sums);
                        }
                        for (y, sum) in piece.iter_mut().zip(sums) {
                            *y += factor * std::mem::take(sum);
                        }
                        start += piece.len();
                    }
                },
            );
        };
        for (x, y) in x.chunks(points).zip(y.chunks_mut(points)).filter(|_| !stencils.is_empty()) {
            if points <= 2 * RUN {
                run(x, 0, y);
            } else {
                y.par_chunks_mut(RUN).enumerate().for_each(|(index, y)| run(x, index * RUN, y));
            }
        }
    }

    /// A piece of one row of the last axis, which begins at the point `start`.
    #[inline(always)]
    fn add_piece(&self, start: usize, x: &[Complex64], sums: &mut [Complex64]) {
        let (points, node) = (self.diagonal.len(), start / self.stride % self.diagonal.len());
        let point = |other: usize| start - node * self.stride + other * self.stride;
        if self.stride > 1 {
            add::<false>(sums, self.diagonal[node].into(), &[], &x[start..]);
            for (distance, band) in (1..).zip(&self.bands) {
                let ahead = if node + distance < points {
                    node + distance
                } else {
                    node + distance - points
                };
                let behind = node.checked_sub(distance).unwrap_or(node + points - distance);
                add::<false>(sums, band.ahead[node], band.links_from(start), &x[point(ahead)..]);
                add::<true>(
                    sums,
                    band.behind[behind],
                    band.links_from(point(behind)),
                    &x[point(behind)..],
                );
            }
            return;
        }
        for ((sum, x), entry) in sums.iter_mut().zip(&x[start..]).zip(&self.diagonal[node..]) {
            *sum += x * entry;
        }
        let end = node + sums.len();
        for (distance, band) in (1..).zip(&self.bands) {
            // The runs that can touch the piece, and those that close the ring.
            let near = band.runs.partition_point(|run| run.0.end + distance <= node)
                ..band.runs.partition_point(|run| run.0.start < end);
            let closing = band.runs[near.end..].last().filter(|run| run.0.end > points - distance);
            for (bonds, [ahead, behind]) in band.runs[near].iter().chain(closing) {
                let to = if bonds.start + distance < points {
                    bonds.start + distance
                } else {
                    bonds.start + distance - points
                };
                let (first, last) = (bonds.start.max(node), bonds.end.min(end));
                if first < last {
                    add::<false>(
                        &mut sums[first - node..last - node],
                        *ahead,
                        band.links_from(point(first)),
                        &x[point(first - bonds.start + to)..],
                    );
                }
                let (first, last) = (to.max(node), (to + bonds.len()).min(end));
                if first < last {
                    let from = point(first - to + bonds.start);
                    add::<true>(
                        &mut sums[first - node..last - node],
                        *behind,
                        band.links_from(from),
                        &x[from..],
                    );
                }
            }
        }
    }
}

impl Band {
    #[inline(always)]
    fn links_from(&self, point: usize) -> &[Complex64] {
        self.links.get(point..).unwrap_or_default()
    }

    fn find_runs(&mut self, distance: usize) {
        let seam = self.ahead.len() - distance;
        for (from, entries) in self
            .ahead
            .iter()
            .zip(&self.behind)
            .map(|(&ahead, &behind)| [ahead, behind])
            .enumerate()
            .filter(|(_, entries)| entries[0] != Complex64::ZERO)
        {
            match self.runs.last_mut() {
                Some((bonds, same)) if *same == entries && from != seam => bonds.end += 1,
                _ => self.runs.push((from..from + 1, entries)),
            }
        }
    }
}

/// `y ← y + entry·link·x`, with the links conjugated if they are taken `BACK`. Only a Bloch phase makes an entry complex.
#[inline(always)]
fn add<const BACK: bool>(
    y: &mut [Complex64],
    entry: Complex64,
    links: &[Complex64],
    x: &[Complex64],
) {
    if entry.im != 0.0 {
        for (k, (y, x)) in y.iter_mut().zip(x).enumerate() {
            *y += entry
                * links
                    .get(k)
                    .map_or(Complex64::ONE, |link| if BACK { link.conj() } else { *link })
                * x;
        }
    } else if links.is_empty() {
        for (y, x) in cast_slice_mut::<_, f64>(y).iter_mut().zip(cast_slice::<_, f64>(x)) {
            *y += entry.re * x;
        }
    } else {
        for (y, (link, x)) in y.iter_mut().zip(links.iter().zip(x)) {
            *y += if BACK { link.conj() } else { *link } * x * entry.re;
        }
    }
}
