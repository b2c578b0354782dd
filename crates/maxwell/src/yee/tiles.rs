//! The order in which rows take the levels of a program, so that they stay in the cache, and the threads.
//!
//! Level `s` of the row `(i, j)` needs level `s` of the rows before it and level `s - 1` of those after it.
//! In the skewed coordinates `(i + s, j + s, s)` everything that it needs comes earlier along every axis, and so
//! does every reader of what it overwrites. A tile is a range of `s` and of `j + s`, and a front runs through
//! it along `i + s`. Threads take whole tiles in turn, and each front stays behind that of the tile before.
//!
//! On a periodic axis level `s` starts `s` rows later and wraps round, which keeps that order.
#![allow(unsafe_code)]

use std::ops::Range;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use propagant_core::simd::arch;
use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use super::rows::{Scratch, Sweep};
use crate::{Component, Maxwell};

/// The bytes of fields that stay in a core's own cache, and the fewest and the most levels of a tile.
const CACHE: usize = 800_000;
const DEPTHS: [usize; 2] = [12, 48];
/// A thread needs this many numbers of the state to pay.
const GRAIN: usize = 40_000;
const SPINS: u32 = 2000;

pub struct Team {
    scratches: Vec<Scratch>,
    /// For each tile, the positions that its front has left behind.
    fronts: Vec<AtomicUsize>,
    depth: usize,
    width: usize,
}

/// One of the two axes across the rows.
#[derive(Clone, Copy)]
struct Across {
    count: usize,
    periodic: bool,
}

impl Across {
    fn of(sweep: &Sweep<'_>) -> [Self; 2] {
        let lines = &sweep.tables.grid.lines;
        [0, 1].map(|axis| {
            lines[..lines.len() - 1].get(axis).map_or(Self { count: 1, periodic: false }, |line| {
                Self { count: line.count, periodic: line.is_periodic() }
            })
        })
    }

    /// The skewed coordinates that these levels cover.
    #[inline(always)]
    fn reach(self, levels: Range<usize>) -> Range<usize> {
        if self.periodic {
            2 * levels.start..self.count + 2 * levels.end - 1
        } else {
            levels.start..self.count + levels.end - 1
        }
    }

    /// The index at a skewed coordinate within the reach of `level`, and whether `H` and `E` flow there.
    #[inline(always)]
    fn place(self, skewed: usize, level: usize) -> (usize, [bool; 2]) {
        let index = skewed - level;
        if self.periodic {
            (index % self.count, [index < self.count + level, index > level])
        } else {
            (index, [true; 2])
        }
    }
}

struct Tile<'a> {
    sweep: &'a Sweep<'a>,
    scratch: &'a mut Scratch,
    levels: Range<usize>,
    /// Its ranges of `i + s` and of `j + s`.
    reach: [Range<usize>; 2],
    /// The front to stay behind, and its own.
    fronts: Option<(Option<&'a AtomicUsize>, &'a AtomicUsize)>,
}

impl Team {
    pub fn new(problem: &Maxwell) -> Self {
        let (layout, pool) = (&problem.grid().layout, problem.tables.media.pool.len());
        let rows = (CACHE / (8 * (problem.size() + pool) / layout.rows)).max(16);
        let (depth, width) = match layout.dimensions {
            // A strip reads three planes, and is long enough for the prefetcher.
            3 => (DEPTHS[0], rows / 4),
            _ => (rows.clamp(DEPTHS[0], DEPTHS[1]), usize::MAX),
        };
        let threads = if layout.dimensions == 1 {
            1
        } else {
            rayon::current_num_threads().min(problem.size() / GRAIN).max(1)
        };
        Self {
            scratches: (0..threads).map(|_| Scratch::new(problem)).collect(),
            fronts: Vec::new(),
            depth,
            width,
        }
    }

    /// Runs a program that advances a state in place.
    pub fn advance(&mut self, sweep: &Sweep<'_>) {
        let ([first, second], levels, threads) =
            (Across::of(sweep), sweep.program.levels.len(), self.scratches.len());
        // In 2D a block of levels is one tile, and the threads should get equally many.
        let blocks = levels
            .div_ceil(self.depth)
            .next_multiple_of(if second.count == 1 { threads } else { 1 })
            .min(levels);
        let span = second.reach(0..levels.div_ceil(blocks.max(1))).len();
        let columns = span.div_ceil(self.width).max(1);
        self.fronts.clear();
        self.fronts.resize_with(blocks * columns, || 0.into());
        let (next, fronts, width) = (AtomicUsize::new(0), &self.fronts, span.div_ceil(columns));
        // A thread waits only for a tile that another has already taken, so none waits for ever.
        let work = |scratch: &mut Scratch| {
            for tile in std::iter::repeat_with(|| next.fetch_add(1, Relaxed))
                .take_while(|&tile| tile < fronts.len())
            {
                let levels =
                    tile / columns * levels / blocks..(tile / columns + 1) * levels / blocks;
                let from = second.reach(levels.clone()).start + tile % columns * width;
                let (reach, before) =
                    ([first.reach(levels.clone()), from..from + width], tile.checked_sub(1));
                let fronts = Some((before.map(|before| &fronts[before]), &fronts[tile]));
                arch().dispatch(Tile { sweep, scratch, levels, reach, fronts });
            }
        };
        match &mut self.scratches[..] {
            [scratch] => work(scratch),
            scratches => scratches.par_iter_mut().for_each(work),
        }
    }

    /// Runs a program of one level that reads one vector and writes another, so that the rows are independent.
    pub fn apply(&mut self, sweep: &Sweep<'_>) {
        assert!(sweep.program.levels.len() == 1 && !sweep.is_in_place());
        let ([first, second], threads) = (Across::of(sweep), self.scratches.len());
        let work = |(share, scratch): (usize, &mut Scratch)| {
            let edge = |share: usize| share * first.reach(0..1).end / threads;
            let reach = [edge(share)..edge(share + 1), second.reach(0..1)];
            arch().dispatch(Tile { sweep, scratch, levels: 0..1, reach, fronts: None });
        };
        match &mut self.scratches[..] {
            [scratch] => work((0, scratch)),
            scratches => scratches.par_iter_mut().enumerate().for_each(work),
        }
    }
}

impl WithSimd for Tile<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let grid = &self.sweep.tables.grid;
        match (grid.dimensions(), grid.components()[0] == Component::Ez) {
            (1, true) => self.run::<S, 1, 0b100, 0b010>(simd),
            (1, false) => self.run::<S, 1, 0b010, 0b100>(simd),
            (2, true) => self.run::<S, 2, 0b100, 0b011>(simd),
            (2, false) => self.run::<S, 2, 0b011, 0b100>(simd),
            _ => self.run::<S, 3, 0b111, 0b111>(simd),
        }
    }
}

impl Tile<'_> {
    #[inline(always)]
    fn run<S: Simd, const D: usize, const E: u8, const H: u8>(self, simd: S) {
        let Self { sweep, scratch, levels, reach, fronts } = self;
        let [first, second] = Across::of(sweep);
        let own = sweep.tables.grid.slab().map(|slab| slab.own.clone());
        for front in reach[0].clone() {
            if let Some((Some(before), _)) = fronts {
                wait(before, front);
            }
            for s in levels.clone() {
                if !first.reach(s..s + 1).contains(&front) {
                    continue;
                }
                let ((i, along), level, columns) =
                    (first.place(front, s), &sweep.program.levels[s], second.reach(s..s + 1));
                // Of a halo, only the planes that the remaining levels carry into the slab still count.
                let spare = sweep.program.levels.len() - s;
                if own.as_ref().is_some_and(|own| i + spare < own.start || i + 1 >= own.end + spare)
                {
                    continue;
                }
                for column in columns.start.max(reach[1].start)..columns.end.min(reach[1].end) {
                    let (j, wanted) = second.place(column, s);
                    // SAFETY: `place` gives the indices of a row, and the constants are the grid's. Either no row reads
                    // what any writes, or the order in the module's comment keeps conflicting updates apart.
                    unsafe {
                        sweep.level::<S, D, E, H>(
                            simd,
                            scratch,
                            level,
                            [i, j, 0],
                            [along[0] && wanted[0], along[1] && wanted[1]],
                        )
                    };
                }
            }
            if let Some((_, mark)) = fronts {
                mark.store(if front + 1 == reach[0].end { usize::MAX } else { front + 1 }, Release);
            }
        }
    }
}

/// Returns once `front` has passed `position`.
#[inline]
fn wait(front: &AtomicUsize, position: usize) {
    let mut spins = 0;
    while front.load(Acquire) <= position {
        if spins < SPINS {
            spins += 1;
            std::hint::spin_loop();
        } else {
            std::thread::yield_now();
        }
    }
}
