//! A grid divided along x among some processes.
//!
//! Each holds its own planes and a halo of its neighbours' on each side. That window is a grid like any other, with a conductor where it is cut.
//! What the false wall spoils moves inwards by a plane with each level of a program, so one exchange serves as many levels as the halo has planes.

use std::ops::Range;

use propagant_core::{Complex64, Error, Group, Result};

use super::layout::Layout;
use super::line::{Line, Sample, Wall};
use super::{Grid, Node};
use crate::Component;

/// A halo is this share of a slab, within these numbers of planes in two and in three dimensions. The largest are the depths of the tiles.
const HALO_SHARE: usize = 5;
const HALOS: [[usize; 2]; 2] = [[4, 48], [4, 12]];

/// Where a window lies on its axis.
#[derive(Clone, Debug, PartialEq)]
pub struct Slab {
    pub whole: Line,
    /// The index on that of the window's first plane. Between periodic walls the window may reach round either end.
    first: i64,
    /// The planes of the window that are its own.
    pub own: Range<usize>,
    pub halo: usize,
    /// The ranks below and above it.
    pub neighbours: [Option<usize>; 2],
}

impl Slab {
    /// The index on the whole axis of a plane of the window.
    pub fn outer(&self, index: usize) -> usize {
        let outer = self.first + index as i64;
        (if self.whole.is_periodic() { outer.rem_euclid(self.whole.cells as i64) } else { outer })
            as usize
    }

    /// The part of the window of `count` planes that lies in `range` of the whole axis.
    pub fn inner(&self, range: Range<usize>, count: usize) -> Range<usize> {
        let inner = |outer: usize| {
            (outer as i128 - i128::from(self.first)).clamp(0, count as i128) as usize
        };
        if self.whole.is_periodic() { 0..count } else { inner(range.start)..inner(range.end) }
    }

    /// Moves the nodes of a `sample` to those of these `planes` that hold them.
    fn localize(&self, sample: &mut Sample, planes: &Range<usize>) {
        let turns = if self.whole.is_periodic() { -1..=1 } else { 0..=0 };
        let copies = sample.nodes.iter().flat_map(|&(outer, factor)| {
            turns.clone().filter_map(move |turn| {
                let index =
                    usize::try_from(outer as i64 + turn * self.whole.cells as i64 - self.first)
                        .ok()?;
                planes
                    .contains(&index)
                    .then(|| (index, factor * self.whole.phase.powi(-turn as i32)))
            })
        });
        sample.nodes = copies.collect();
    }
}

/// Which planes of a window something lives on.
#[derive(Clone, Copy)]
pub enum Planes {
    /// So that a sum over the ranks counts each node once.
    Own,
    /// So that a halo evolves as its original does.
    Held,
}

impl Grid {
    /// This process's slab of it, where `group` divides it along x. It still has the whole shape and all positions.
    ///
    /// Every process must then make the same calls. Gauges, monitors and norms give values of the whole grid, and arrays hold the slab's planes.
    /// Yee's and Chebyshev's steps take such a grid. One of a single dimension stays whole.
    pub fn among(self, group: &Group) -> Result<Self> {
        let (whole, [rank, count]) = (self.lines[0].clone(), [group.rank(), group.count()]);
        if !group.is_shared() || self.dimensions() == 1 {
            return Ok(self);
        }
        let (share, thinnest) = (group.share(whole.count), whole.cells / count);
        if thinnest < 2 || whole.slab.is_some() {
            let cure = format!(
                "use at most {} ranks, or make x the longest axis",
                (whole.cells / 2).max(1)
            );
            return Err(Error::unsuitable(
                format!("a grid of {} cells along x", whole.cells),
                format!("cannot be divided among {count} ranks"),
                cure,
            ));
        }
        let [least, most] = HALOS[self.dimensions() - 2];
        let halo = (thinnest / HALO_SHARE).clamp(least, most).min(thinnest - 1);
        let neighbours = [(rank > 0, rank + count - 1), (rank + 1 < count, rank + 1)]
            .map(|(is_inside, rank)| (is_inside || whole.is_periodic()).then_some(rank % count));
        let [below, above] = neighbours.map(|rank| rank.map_or(0, |_| halo));
        let planes = below + share.len() + above;
        let mut lines = self.lines;
        lines[0] = Line {
            walls: [0, 1].map(|end| neighbours[end].map_or(whole.walls[end], |_| Wall::Pec)),
            cells: planes - neighbours[1].map_or(whole.count - whole.cells, |_| 0),
            count: planes,
            slab: Some(Box::new(Slab {
                whole: whole.clone(),
                first: share.start as i64 - below as i64,
                own: below..below + share.len(),
                halo,
                neighbours,
            })),
            ..whole
        };
        Ok(Self {
            layout: Layout::new(&lines, self.components, self.layout.parts),
            lines,
            group: group.clone(),
            ..self
        })
    }

    /// The processes that it is divided among.
    pub fn group(&self) -> &Group {
        &self.group
    }

    pub(crate) fn slab(&self) -> Option<&Slab> {
        self.lines[0].slab.as_deref()
    }

    /// Refuses `method` on a divided grid.
    pub(crate) fn require_whole(&self, method: &str) -> Result<()> {
        let cure = "use `yee2`, `yee4` or `chebyshev`, and layers of the usual form; or run it as one process";
        self.slab().map_or(Ok(()), |_| {
            Err(Error::unsuitable(method, "is not distributed over MPI ranks", cure))
        })
    }

    pub(crate) fn is_own(&self, node: Node) -> bool {
        self.slab().is_none_or(|slab| slab.own.contains(&node[0]))
    }

    /// The indices along `axis` at which this process has the [positions](Self::positions) of `component`.
    pub(crate) fn own(&self, component: Component, axis: usize) -> Range<usize> {
        let all = self.positions(component, axis).len();
        match self.slab().filter(|_| axis == 0) {
            Some(slab) if self.group.rank() + 1 == self.group.count() => {
                slab.own.start..slab.own.start + all - slab.outer(slab.own.start)
            }
            Some(slab) => slab.own.clone(),
            None => 0..all,
        }
    }

    /// Moves `samples` along x from the whole axis to the window.
    pub(crate) fn localize(&self, samples: &mut [Sample], component: Component, planes: Planes) {
        let Some(slab) = self.slab() else { return };
        let planes = match planes {
            Planes::Own => slab.own.clone(),
            Planes::Held => self.lines[0].unknowns(component.is_half(0)),
        };
        samples.iter_mut().for_each(|sample| slab.localize(sample, &planes));
    }

    /// Fills the `depth` inner planes of each halo of a state, which has this many `oscillators`.
    pub(crate) fn exchange(&self, values: &mut [f64], oscillators: usize, depth: usize) {
        let Some(Slab { own, neighbours, whole, .. }) = self.slab() else { return };
        let edges = [own.start..own.start + depth, own.end - depth..own.end];
        let halos = [
            own.start.saturating_sub(depth)..own.start,
            own.end..(own.end + depth).min(self.lines[0].count),
        ];
        for (to, from) in [(0, 1), (1, 0)] {
            let wraps = self.group.rank() == [0, self.group.count() - 1][from];
            let phase = [whole.phase.conj(), whole.phase][from];
            for (sent, received) in
                self.runs(oscillators, &edges[to]).zip(self.runs(oscillators, &halos[from]))
            {
                for part in 0..self.layout.parts {
                    let [sent, received] = values
                        .get_disjoint_mut([sent[part].clone(), received[part].clone()])
                        .expect("a halo lies beside the slab");
                    let receive = neighbours[from]
                        .filter(|_| !received.is_empty())
                        .map(|rank| (rank, received));
                    self.group.exchange(
                        neighbours[to].filter(|_| !sent.is_empty()).map(|rank| (rank, &*sent)),
                        receive,
                    );
                }
                if wraps && phase != Complex64::ONE {
                    let [re, im] = values.get_disjoint_mut(received).expect("the parts lie apart");
                    re.iter_mut().zip(im).for_each(|(re, im)| {
                        Complex64 { re: *re, im: *im } = Complex64::new(*re, *im) * phase
                    });
                }
            }
        }
    }

    /// The indices of such a state that lie in a halo.
    pub(crate) fn halos(&self, oscillators: usize) -> Vec<usize> {
        let halos = self
            .slab()
            .into_iter()
            .flat_map(|slab| [0..slab.own.start, slab.own.end..self.lines[0].count]);
        halos
            .flat_map(|planes| self.runs(oscillators, &planes).collect::<Vec<_>>())
            .flat_map(|parts| parts.into_iter().take(self.layout.parts).flatten())
            .collect()
    }

    /// Where each block of a state has these `planes`, for each part. Every rank lists the same blocks, and one that it lacks is empty.
    fn runs(
        &self,
        oscillators: usize,
        planes: &Range<usize>,
    ) -> impl Iterator<Item = [Range<usize>; 2]> {
        let layout = &self.layout;
        let run = |starts: [usize; 2], planes: Range<usize>, size: usize| {
            starts.map(|start| start + planes.start * size..start + planes.end * size)
        };
        let fields = self
            .components
            .iter()
            .map(move |&component| [0, 1].map(|part| layout.index(part, component, [0; 3])));
        let poles = (0..2 * oscillators)
            .map(move |block| [0, 1].map(|part| layout.oscillator(part, block / 2)[block % 2]));
        let memories = self
            .components
            .iter()
            .flat_map(|&component| self.terms(component).map(move |term| (component, term)));
        let memories = memories.map(move |(component, (term, axis, ..))| {
            let Some(start) = layout.memories[component as usize][term] else {
                return [0..0, 0..0];
            };
            let (starts, plane) =
                ([start, start + layout.part], layout.rows * layout.length / layout.counts[0]);
            let slot = |index: usize| {
                index.min(layout.gaps[0].start) + index.saturating_sub(layout.gaps[0].end)
            };
            match axis {
                0 => run(starts, slot(planes.start)..slot(planes.end), plane),
                _ => run(starts, planes.clone(), plane / layout.counts[axis] * layout.depth(axis)),
            }
        });
        fields
            .chain(poles)
            .map(move |starts| run(starts, planes.clone(), layout.steps[0]))
            .chain(memories)
    }
}
