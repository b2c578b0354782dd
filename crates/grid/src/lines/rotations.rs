//! The exact flows of bonds that share no node (De Raedt and Michielsen 1994).

use std::f64::consts::FRAC_1_PI;

use bytemuck::cast_slice;
use propagant_core::Complex64;
use propagant_core::simd::sin_cos_pi;

use super::stencil::Band;
use super::{Lane, Panel, Stencil, splat, times, times_plus};
use crate::sweep::lanes::{Lanes, with_lanes};
use crate::{Block, Operation};

/// Bonds of one length, of which no two share a node.
#[derive(Clone, Debug)]
pub struct Bonds {
    distance: usize,
    /// Bonds in a row with the same entries: these, and the nodes from which they reach ahead.
    runs: Vec<([Complex64; 2], Vec<usize>)>,
}

impl Stencil {
    /// Its bonds in groups, the long ones first. There are two for each length, or three on some rings.
    pub fn groups(&self) -> Vec<Bonds> {
        let of_band = |(index, band): (usize, &Band)| {
            let (points, distance, mut groups) = (band.ahead.len(), index + 1, Vec::new());
            let mut taken = vec![0u8; points];
            for from in (0..points).filter(|&from| band.ahead[from] != Complex64::ZERO) {
                let (to, entries) =
                    ((from + distance) % points, [band.ahead[from], band.behind[from]]);
                let colour = (taken[from] | taken[to]).trailing_ones() as usize;
                taken[from] |= 1 << colour;
                taken[to] |= 1 << colour;
                groups.resize(groups.len().max(colour + 1), Bonds { distance, runs: Vec::new() });
                match groups[colour].runs.last_mut() {
                    Some((same, nodes)) if *same == entries => nodes.push(from),
                    _ => groups[colour].runs.push((entries, vec![from])),
                }
            }
            groups
        };
        self.bands.iter().enumerate().rev().flat_map(of_band).collect()
    }
}

/// `exp(-iτ·bonds)` for some [groups](Stencil::groups) of a stencil, one after the other.
pub struct Rotations<'a> {
    stencil: &'a Stencil,
    groups: &'a [Bonds],
    turns: &'a [(usize, f64)],
}

impl<'a> Rotations<'a> {
    /// The spare planes that it needs.
    pub const PLANES: usize = 3;

    /// Each of `turns` is the index of one of `groups`, and its `τ`.
    pub fn new(stencil: &'a Stencil, groups: &'a [Bonds], turns: &'a [(usize, f64)]) -> Self {
        Self { stencil, groups, turns }
    }

    #[inline(always)]
    fn run<L: Lanes>(&self, lanes: L, Block { mut state, mut spare, window, .. }: Block<'_>) {
        let (length, mut held) = (self.stencil.diagonal.len(), None);
        for &(index, tau) in self.turns {
            let (group, zero) = (&self.groups[index], lanes.splat_f64s(0.0));
            let band = &self.stencil.bands[group.distance - 1];
            for &([ahead, behind], ref nodes) in &group.runs {
                let size = (ahead * behind).norm().sqrt();
                // Links of any modulus take over the sine, and bring the cosine with them.
                let (angle, varies) = (tau * size, !band.is_unimodular);
                let wanted = Some((group.distance, if varies { angle } else { 0.0 }));
                if !band.links.is_empty() && std::mem::replace(&mut held, wanted) != wanted {
                    window.read(&&band.links[..], &mut spare.split(2).0);
                    let mut planes = spare.each();
                    if let (true, Some(re), Some(im), Some(cos)) =
                        (varies, planes.next(), planes.next(), planes.next())
                    {
                        turn::<L>(angle * FRAC_1_PI, re, im, cos);
                    }
                }
                let (sin, cos) = if varies { (1.0, 1.0) } else { angle.sin_cos() };
                let [up, down] =
                    [ahead, behind].map(|entry| entry * Complex64::new(0.0, -sin / size));
                let (up, down, cos) = (splat(lanes, up), splat(lanes, down), lanes.splat_f64s(cos));
                let tables: [&[L::f64s]; 3] =
                    [cast_slice(spare.get(0)), cast_slice(spare.get(1)), cast_slice(spare.get(2))];
                for pair in state.pairs() {
                    for (place, mut panel) in Panel::all(lanes, pair, length).enumerate() {
                        for &from in nodes {
                            let to = if from + group.distance < length {
                                from + group.distance
                            } else {
                                from + group.distance - length
                            };
                            let (mut up, mut down, mut cos, at) =
                                (up, down, cos, place * length + from);
                            if !band.links.is_empty() {
                                up = times(lanes, up, [tables[0][at], tables[1][at]]);
                                down = times(
                                    lanes,
                                    down,
                                    [tables[0][at], lanes.sub_f64s(zero, tables[1][at])],
                                );
                                cos = if varies { tables[2][at] } else { cos };
                            }
                            let (a, b) = (panel.get(from), panel.get(to));
                            panel.set(from, times_plus(lanes, up, b, scaled(lanes, cos, a)));
                            panel.set(to, times_plus(lanes, down, a, scaled(lanes, cos, b)));
                        }
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn scaled<L: Lanes>(lanes: L, factor: L::f64s, [re, im]: Lane<L>) -> Lane<L> {
    [lanes.mul_f64s(factor, re), lanes.mul_f64s(factor, im)]
}

/// Takes each link of modulus `r` to modulus `sin(π·rate·r)`, and notes the cosine.
#[inline(always)]
fn turn<L: Lanes>(rate: f64, re: &mut [f64], im: &mut [f64], cosines: &mut [f64]) {
    for ((re, im), cosine) in re.iter_mut().zip(im).zip(cosines) {
        let size = (*re * *re + *im * *im + 1e-280).sqrt();
        let (sin, cos) = sin_cos_pi::<L>(rate * size);
        (*re, *im, *cosine) = (*re * (sin / size), *im * (sin / size), cos);
    }
}

impl Operation for Rotations<'_> {
    fn apply(&self, block: Block<'_>) {
        with_lanes!(block.window.arch, |lanes| self.run(lanes, block));
    }
}
