//! Solves with a stencil, and its Cayley form with the adhesive seams of Watanabe and Tsukada (2000).

use propagant_core::Complex64;

use super::{Lane, Panel, Stencil, splat, times, times_plus};
use crate::sweep::lanes::{Lanes, with_lanes};
use crate::{Block, Operation};

/// A function of a [`Stencil`] `S` without links, by elimination along each line.
///
/// The bonds that close a ring or join subdomains are cut out of the band, each with its share of the diagonal. They are the seams.
#[derive(Clone, Debug)]
pub struct Banded {
    /// The band without the seams. The diagonal is in the middle of each row.
    rows: Vec<[Complex64; 5]>,
    reach: usize,
    seams: Vec<Seam>,
    /// Its factors: in each row the two multipliers, the inverse of the pivot, and the two entries over the pivot. All but the pivot are negated.
    factors: Vec<[Complex64; 5]>,
    /// The argument of the last `set_cayley`, if it is still that.
    tau: Option<f64>,
}

/// The block `-entry·[[1, -phase], [-conj(phase), 1]]` between two nodes.
#[derive(Clone, Debug)]
struct Seam {
    nodes: [usize; 2],
    entry: f64,
    phase: Complex64,
    /// Its flow for half a step is 1 plus this times the matrix in brackets.
    share: Complex64,
}

impl Banded {
    /// Cuts `stencil` before each node of `edges`, and at the ends of a ring.
    pub fn new(stencil: &Stencil, edges: &[usize]) -> Self {
        let points = stencil.diagonal.len();
        let mut rows: Vec<_> = stencil
            .diagonal
            .iter()
            .map(|&entry| [0.0, 0.0, entry, 0.0, 0.0].map(Complex64::from))
            .collect();
        let mut seams = Vec::new();
        for (distance, band) in (1..).zip(&stencil.bands) {
            for from in (0..points).filter(|&from| band.ahead[from] != Complex64::ZERO) {
                let to = from + distance;
                if to < points && !(from + 1..=to).any(|node| edges.binary_search(&node).is_ok()) {
                    (rows[from][2 + distance], rows[to][2 - distance]) =
                        (band.ahead[from], band.behind[from]);
                    continue;
                }
                let entry = band.ahead[from].norm() * if distance == 1 { -1.0 } else { 1.0 };
                let nodes = [from, to % points];
                nodes.iter().for_each(|&node| rows[node][2] += entry);
                seams.push(Seam {
                    nodes,
                    entry,
                    phase: band.ahead[from] / entry,
                    share: Complex64::ZERO,
                });
            }
        }
        Self { factors: rows.clone(), rows, reach: stencil.reach(), seams, tau: None }
    }

    /// Makes it `(1 + c(S + diagonal))⁻¹` without the seams. The `diagonal` may be empty.
    pub fn set_inverse(&mut self, c: Complex64, diagonal: &[f64]) {
        self.tau = None;
        for node in 0..self.rows.len() {
            let mut row = self.rows[node].map(|entry| c * entry);
            row[2] += 1.0 + c * diagonal.get(node).unwrap_or(&0.0);
            for back in (1..=self.reach.min(node)).rev() {
                let ([_, _, inverse, near, far], entry) =
                    (self.factors[node - back], row[2 - back]);
                row[3 - back] += entry * near;
                row[4 - back] += entry * far;
                row[2 - back] = -entry * inverse;
            }
            let inverse = row[2].inv();
            self.factors[node] = [row[0], row[1], inverse, -row[3] * inverse, -row[4] * inverse];
        }
    }

    /// Makes it the unitary step for `exp(-iτS)`: half the seams' exact flow, `2(1 + iτS/2)⁻¹ - 1` between them, and the other half.
    pub fn set_cayley(&mut self, tau: f64) {
        if self.tau != Some(tau) {
            self.set_inverse(Complex64::new(0.0, tau / 2.0), &[]);
            self.seams
                .iter_mut()
                .for_each(|seam| seam.share = (Complex64::cis(tau * seam.entry) - 1.0) / 2.0);
            self.tau = Some(tau);
        }
    }

    #[inline(always)]
    fn run<L: Lanes, const WIDE: bool>(
        &self,
        lanes: L,
        Block { mut state, mut spare, mut ahead, .. }: Block<'_>,
    ) {
        let (length, zero) = (self.rows.len(), splat(lanes, Complex64::ZERO));
        let Some(mut room) =
            spare.pairs().next().and_then(|pair| Panel::all(lanes, pair, length).next())
        else {
            return;
        };
        let seams = if self.tau.is_some() { &self.seams[..] } else { &[] };
        let [twice, less] = if self.tau.is_some() { [2.0, -1.0] } else { [1.0, 0.0] }
            .map(|factor| lanes.splat_f64s(factor));
        for pair in state.pairs() {
            for mut panel in Panel::all(lanes, pair, length) {
                for seam in seams {
                    seam.flow(lanes, &mut panel);
                }
                let (mut near, mut far) = (zero, zero);
                for (node, row) in self.factors.iter().enumerate() {
                    (near, far) = (
                        eliminate::<L, WIDE>(lanes, panel.get(node), (row[1], near), (row[0], far)),
                        near,
                    );
                    room.set(node, near);
                    ahead.fetch(lanes, 8 * L::F64_LANES);
                }
                (near, far) = (zero, zero);
                for (node, row) in self.factors.iter().enumerate().rev() {
                    let own = times(lanes, splat(lanes, row[2]), room.get(node));
                    (near, far) =
                        (eliminate::<L, WIDE>(lanes, own, (row[3], near), (row[4], far)), near);
                    ahead.fetch(lanes, 8 * L::F64_LANES);
                    let [re, im] = panel.get(node);
                    panel.set(
                        node,
                        [
                            lanes.mul_add_e_f64s(twice, near[0], lanes.mul_f64s(less, re)),
                            lanes.mul_add_e_f64s(twice, near[1], lanes.mul_f64s(less, im)),
                        ],
                    );
                }
                for seam in seams.iter().rev() {
                    seam.flow(lanes, &mut panel);
                }
            }
        }
    }
}

#[inline(always)]
fn eliminate<L: Lanes, const WIDE: bool>(
    lanes: L,
    own: Lane<L>,
    near: (Complex64, Lane<L>),
    far: (Complex64, Lane<L>),
) -> Lane<L> {
    let own = if WIDE { times_plus(lanes, splat(lanes, far.0), far.1, own) } else { own };
    times_plus(lanes, splat(lanes, near.0), near.1, own)
}

impl Seam {
    #[inline(always)]
    fn flow<L: Lanes>(&self, lanes: L, panel: &mut Panel<'_, L>) {
        let (a, b) = (panel.get(self.nodes[0]), panel.get(self.nodes[1]));
        let gap = times_plus(lanes, splat(lanes, -self.phase), b, a);
        panel.set(self.nodes[0], times_plus(lanes, splat(lanes, self.share), gap, a));
        panel.set(
            self.nodes[1],
            times_plus(lanes, splat(lanes, -self.share * self.phase.conj()), gap, b),
        );
    }
}

impl Operation for Banded {
    fn apply(&self, block: Block<'_>) {
        match self.reach {
            1 => with_lanes!(block.window.arch, |lanes| self.run::<_, false>(lanes, block)),
            _ => with_lanes!(block.window.arch, |lanes| self.run::<_, true>(lanes, block)),
        }
    }
}
