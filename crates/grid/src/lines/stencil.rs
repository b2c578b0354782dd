//! Differences between near neighbours.

use propagant_core::Complex64;
use propagant_core::simd::vectorized;
use rayon::prelude::*;

use crate::{Axis, Basis, Grid, Nodes};

/// Rows are shared out to threads in runs of about this many points.
const RUN: usize = 1 << 13;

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
        let rows = |(x, first): (&[Complex64], usize), y: &mut [Complex64]| {
            vectorized(
                #[inline(always)]
                || {
                    for (row, y) in y.chunks_mut(length).enumerate() {
                        for stencil in stencils {
                            stencil.add_row(first + row * length, factor, x, y);
                        }
                    }
                },
            );
        };
        let run = RUN.next_multiple_of(length);
        for (x, y) in x.chunks(points).zip(y.chunks_mut(points)).filter(|_| !stencils.is_empty()) {
            if points <= 2 * run {
                rows((x, 0), y);
            } else {
                y.par_chunks_mut(run).enumerate().for_each(|(index, y)| rows((x, index * run), y));
            }
        }
    }

    /// The row of the last axis that begins at the point `start`.
    #[inline(always)]
    fn add_row(&self, start: usize, factor: Complex64, x: &[Complex64], y: &mut [Complex64]) {
        let (points, length) = (self.diagonal.len(), y.len());
        if self.stride > 1 {
            let node = start / self.stride % points;
            let row = |other: usize| start - node * self.stride + other * self.stride;
            add::<false>(y, |_| factor * self.diagonal[node], &[], &x[start..]);
            for (distance, band) in (1..).zip(&self.bands) {
                let (ahead, behind) =
                    ((node + distance) % points, (node + points - distance) % points);
                let (up, down) = (factor * band.ahead[node], factor * band.behind[behind]);
                add::<false>(y, |_| up, band.links_from(start), &x[row(ahead)..]);
                add::<true>(y, |_| down, band.links_from(row(behind)), &x[row(behind)..]);
            }
            return;
        }
        let (x, diagonal) = (&x[start..start + length], &self.diagonal[..length]);
        add::<false>(y, |k| factor * diagonal[k], &[], x);
        for (distance, band) in (1..).zip(&self.bands) {
            // The bonds inside the row, and those that close the ring.
            for (from, to, count) in
                [(0, distance, length - distance), (length - distance, 0, distance)]
            {
                let (ahead, behind, links) = (
                    &band.ahead[from..][..count],
                    &band.behind[from..][..count],
                    band.links_from(start + from),
                );
                add::<false>(&mut y[from..][..count], |k| factor * ahead[k], links, &x[to..]);
                add::<true>(&mut y[to..][..count], |k| factor * behind[k], links, &x[from..]);
            }
        }
    }
}

impl Band {
    #[inline(always)]
    fn links_from(&self, point: usize) -> &[Complex64] {
        self.links.get(point..).unwrap_or_default()
    }
}

/// `y ← y + entry·link·x`, with the links conjugated if they are taken `BACK`.
#[inline(always)]
fn add<const BACK: bool>(
    y: &mut [Complex64],
    entry: impl Fn(usize) -> Complex64,
    links: &[Complex64],
    x: &[Complex64],
) {
    let x = &x[..y.len()];
    match links.get(..y.len()) {
        None => {
            for k in 0..y.len() {
                y[k] += entry(k) * x[k];
            }
        }
        Some(links) => {
            for k in 0..y.len() {
                y[k] += entry(k) * if BACK { links[k].conj() } else { links[k] } * x[k];
            }
        }
    }
}
