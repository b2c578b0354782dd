//! One row through one level: the curl, the walls, the sources, the poles and the monitors' taps.
#![allow(unsafe_code)]

mod walls;

use std::marker::PhantomData;
use std::ptr::null_mut;
use std::slice::{from_raw_parts, from_raw_parts_mut};

use propagant_core::{Space, Vector};
use pulp::Simd;

use super::kernel::{Piece, Row, has_term, unrolled, update_both};
use super::program::{Level, Phase, Program, decay};
use crate::grid::Node;
use crate::grid::layout::ByRow;
use crate::media::{Coefficients, ONES, ZEROS};
use crate::monitor::Tap;
use crate::problem::Tables;
use crate::{Component, Maxwell, Wall};

/// Runs `$update` on each `$piece` of the row at `$node`, with the flags of the layers as constants.
macro_rules! pieces {
    ($sweep:expr, $D:ident, $node:expr, $piece:ident => $update:expr) => {{
        let layout = &$sweep.tables.grid.layout;
        let (gap, along) = (&layout.gaps[$D - 1], 1 << ($D - 1));
        let is_layered = |axis: usize| axis + 1 < $D && !layout.gaps[axis].contains(&$node[axis]);
        macro_rules! across {
            ($layered:expr) => {{
                if gap.start > 0 {
                    let $piece =
                        Piece { start: 0, end: gap.start, layered: $layered | along, skipped: 0 };
                    $update;
                }
                let $piece =
                    Piece { start: gap.start, end: gap.end, layered: $layered, skipped: 0 };
                $update;
                if gap.end < layout.length {
                    let $piece = Piece {
                        start: gap.end,
                        end: layout.length,
                        layered: $layered | along,
                        skipped: gap.len(),
                    };
                    $update;
                }
            }};
        }
        match (is_layered(0), is_layered(1)) {
            (false, false) => across!(0),
            (true, false) => across!(1),
            (false, true) => across!(2),
            (true, true) => across!(3),
        }
    }};
}

/// Compiles `work` as a function of its own, which keeps its registers apart from the caller's.
#[inline(never)]
fn apart<S: Simd>(simd: S, work: impl FnOnce()) {
    simd.vectorize(work);
}

/// One thread's own rows: a neighbour beyond a wall for each term, and the factors of a loss for each component.
pub struct Scratch {
    ghosts: Vector<f64>,
    losses: Vector<f64>,
    /// The rows of the pool and the duration for which each component's factors were made.
    made_for: [(u32, u32, f64); 6],
}

impl Scratch {
    pub fn new(problem: &Maxwell) -> Self {
        let rows =
            |count: usize| Vector::zeros(&Space::euclidean(count * problem.grid().layout.length));
        Self { ghosts: rows(6), losses: rows(12), made_for: [(ZEROS, ZEROS, 0.0); 6] }
    }
}

/// A program at work on a state, shared among threads.
pub struct Sweep<'a> {
    pub tables: &'a Tables,
    pub program: &'a Program,
    taps: &'a ByRow<Tap>,
    from: *const f64,
    to: *mut f64,
    tape: *mut f64,
    pool: *const f64,
    cells: [usize; 3],
    resolution: f64,
    has_layers: bool,
    /// Whether plain rows may take both flows in one loop.
    fuses: bool,
    /// Whether each axis has a wall whose neighbour is not simply 0.
    wraps: [bool; 3],
    /// Where each axis's factors start among those of a flow. The oscillators' come last.
    factors: [usize; 4],
    state: PhantomData<&'a mut [f64]>,
}

// SAFETY: the pointers come from borrows that last for `'a`, and only `level` uses them, whose callers
// keep the threads apart.
unsafe impl Sync for Sweep<'_> {}

impl<'a> Sweep<'a> {
    /// Advances `state` in place, and writes samples to `tape`.
    pub fn in_place(
        problem: &'a Maxwell,
        program: &'a Program,
        state: &'a mut [f64],
        tape: &'a mut [f64],
    ) -> Self {
        let width = problem.monitors.width();
        assert!(
            program
                .levels
                .iter()
                .filter_map(|level| level.sample)
                .all(|sample| sample.0 + width <= tape.len())
        );
        assert_eq!(state.len(), problem.size());
        let to = state.as_mut_ptr();
        Self { tape: tape.as_mut_ptr(), ..Self::new(problem, program, to, to) }
    }

    /// Adds to `y` the changes that `x` drives. The problem must be closed.
    pub fn between(
        problem: &'a Maxwell,
        program: &'a Program,
        x: &'a [f64],
        y: &'a mut [f64],
    ) -> Self {
        assert!(program.levels.iter().all(|level| level.sample.is_none()));
        assert!(
            x.len() == problem.size() && y.len() == problem.size(),
            "the vector does not fit the grid"
        );
        Self::new(problem, program, x.as_ptr(), y.as_mut_ptr())
    }

    pub fn is_in_place(&self) -> bool {
        self.from == self.to
    }

    fn new(problem: &'a Maxwell, program: &'a Program, from: *const f64, to: *mut f64) -> Self {
        let grid = problem.grid();
        let wraps = [0, 1, 2].map(|axis| {
            grid.lines.get(axis).is_some_and(|line| {
                line.walls.iter().any(|wall| matches!(wall, Wall::Pmc | Wall::Periodic))
            })
        });
        let factors =
            [0, 1, 2, 3].map(|axis| (0..axis).map(|earlier| 2 * grid.layout.depth(earlier)).sum());
        Self {
            tables: &problem.tables,
            program,
            taps: &problem.monitors.taps,
            from,
            to,
            tape: null_mut(),
            pool: problem.tables.media.pool.as_ptr(),
            cells: [0, 1, 2].map(|axis| grid.lines.get(axis).map_or(1, |line| line.cells)),
            resolution: 1.0 / grid.spacing(),
            has_layers: grid.has_layers(),
            fuses: from == to && !grid.is_complex() && !wraps[grid.dimensions() - 1],
            wraps,
            factors,
            state: PhantomData,
        }
    }

    /// Takes the row that starts at `node` through the `wanted` flows of `level`. `E` and `H` have a bit for each
    /// component of that field.
    ///
    /// # Safety
    /// `node` must start a row, `level` must be of the program, and `scratch` and the constants must be of this
    /// problem. Meanwhile no other thread may touch what these flows write in this row, or write what they read:
    /// the other field here and in the neighbouring rows.
    #[inline(always)]
    pub unsafe fn level<S: Simd, const D: usize, const E: u8, const H: u8>(
        &self,
        simd: S,
        scratch: &mut Scratch,
        level: &Level,
        node: Node,
        wanted: [bool; 2],
    ) {
        let row =
            if D == 3 { node[0] * self.tables.grid.layout.counts[1] + node[1] } else { node[0] };
        // SAFETY: all of these stay within the row and the flows that the caller has cleared.
        unsafe {
            if let ([Some(first), Some(second)], [true, true]) = (&level.phases, wanted)
                && self.can_fuse::<D>(node, row)
            {
                let magnetic = self.locate::<D, H, false>(None, first, node, row, 0);
                let electric = self.locate::<D, E, true>(None, second, node, row, 0);
                self.tap(level, row, false);
                pieces!(self, D, node, piece => update_both::<S, D, E, H>(simd, [&magnetic, &electric], piece, self.tables.grid.layout.stride));
                self.tap(level, row, true);
                return self.push(electric.gain, true, second, row);
            }
            if let (Some(phase), true) = (&level.phases[0], wanted[0]) {
                self.tap(level, row, false);
                apart(
                    simd,
                    #[inline(always)]
                    || self.flow::<S, D, H, false>(simd, scratch, phase, node, row),
                );
                self.tap(level, row, true);
            }
            if let (Some(phase), true) = (&level.phases[1], wanted[1]) {
                apart(
                    simd,
                    #[inline(always)]
                    || self.flow::<S, D, E, true>(simd, scratch, phase, node, row),
                );
            }
        }
    }

    /// Whether nothing but the plain curl acts on `H` in this row, and nothing but that and a current on `E`.
    #[inline(always)]
    fn can_fuse<const D: usize>(&self, node: Node, row: usize) -> bool {
        self.fuses
            && self.tables.plain_rows[row]
            && (0..D - 1)
                .all(|axis| !self.wraps[axis] || (1..self.cells[axis] - 1).contains(&node[axis]))
    }

    /// `E` stands still while `H` flows, and `H` at the end of a step lies between its values before and after.
    #[inline(always)]
    unsafe fn tap(&self, level: &Level, row: usize, after: bool) {
        let Some((start, share)) = level.sample else { return };
        for tap in self.taps.of(row).iter().filter(|tap| !(after && tap.is_electric)) {
            // SAFETY: a tap lies within its row, and has its own place in each sample, which `in_place` has checked.
            let (values, kept) = unsafe {
                (
                    from_raw_parts(self.from.add(tap.index), tap.length),
                    from_raw_parts_mut(self.tape.add(start + tap.place), tap.length),
                )
            };
            match (after, kept, values) {
                (false, [kept], [value]) => *kept = *value,
                (false, kept, _) => kept.copy_from_slice(values),
                (true, kept, _) => kept
                    .iter_mut()
                    .zip(values)
                    .for_each(|(kept, value)| *kept += share * (value - *kept)),
            }
        }
    }

    /// The pointers for one field and one `part`. Without `ghosts`, what lies beyond a wall is 0.
    #[inline(always)]
    unsafe fn locate<const D: usize, const TARGETS: u8, const ELECTRIC: bool>(
        &self,
        mut ghosts: Option<&mut [f64]>,
        phase: &Phase,
        node: Node,
        row: usize,
        part: usize,
    ) -> Row {
        let Tables { grid, media, .. } = self.tables;
        let (layout, ids) = (&grid.layout, &media.rows[usize::from(ELECTRIC)][row]);
        let (own, others, shift) = if ELECTRIC { (0, 3, -1) } else { (3, 0, 1) };
        let mut line = Row { shift, scale: phase.duration * self.resolution, ..Row::EMPTY };
        let (start, mut memories) = (part * layout.part + row * layout.stride, [0; 3]);
        // SAFETY: the layout puts every row of a block, and a line of zeros on both sides of it, inside a state, whose
        // length was checked. Ids are rows of the pool, and a program has the factors for every slot of a layer.
        unsafe {
            let factors = self.program.factors.as_ptr().add(phase.factors);
            unrolled!(C in [0, 1, 2] {
                line.gain[C] = self.pool.add(ids.inverse[C] as usize * layout.length);
                line.field[C] = self.to.add(start + layout.fields[own + C]);
                line.other[C] = self.from.add(start + layout.fields[others + C]);
                if C < D && self.has_layers {
                    let slot = if C + 1 == D { 0 } else { layout.slot(C, node[C]).unwrap_or(0) };
                    line.layers[C] = [0, layout.depth(C)].map(|table| factors.add(self.factors[C] + table + slot));
                    memories[C] = if C + 1 == D { row * layout.depth(C) } else { layout.memory_offset(C, node).unwrap_or(0) };
                }
            });
            unrolled!(C in [0, 1, 2] {
                unrolled!(T in [0, 1] {
                    const A: usize = (C + 1 + T) % 3;
                    const B: usize = (C + 2 - T) % 3;
                    if has_term(D, TARGETS, C, T) && A + 1 < D {
                        let at_wall = if ELECTRIC { node[A] == 0 || node[A] == self.cells[A] } else { node[A] + 1 == layout.counts[A] };
                        line.near[C][T] = match (at_wall, &mut ghosts) {
                            (false, _) => line.other[B].offset(shift * layout.steps[A] as isize),
                            (true, None) => self.pool,
                            (true, Some(ghosts)) => self.ghost(&mut ghosts[(2 * C + T) * layout.length..][..layout.length], part, Component::ALL[others + B], A, node),
                        };
                    }
                    if has_term(D, TARGETS, C, T) && self.has_layers {
                        line.memory[C][T] = self.to.wrapping_add(part * layout.part + layout.memories[own + C][T].unwrap_or(0) + memories[A]);
                    }
                });
            });
        }
        line
    }

    /// One flow of one row, in full generality.
    #[inline(always)]
    unsafe fn flow<S: Simd, const D: usize, const TARGETS: u8, const ELECTRIC: bool>(
        &self,
        simd: S,
        scratch: &mut Scratch,
        phase: &Phase,
        node: Node,
        row: usize,
    ) {
        let (ids, mut gain) =
            (&self.tables.media.rows[usize::from(ELECTRIC)][row], Row::EMPTY.gain);
        // SAFETY: `locate` gives pointers that are valid over this row, and the rest stays within it too.
        unsafe {
            for part in 0..self.tables.grid.layout.parts {
                let mut line = self.locate::<D, TARGETS, ELECTRIC>(
                    Some(&mut scratch.ghosts),
                    phase,
                    node,
                    row,
                    part,
                );
                let lossy = ids.loss != [ZEROS; 3];
                if lossy {
                    self.prepare_loss::<S>(
                        scratch,
                        ids,
                        if ELECTRIC { 0 } else { 3 },
                        phase.duration,
                        &mut line,
                    );
                }
                pieces!(self, D, node, piece => line.update::<S, D, TARGETS>(simd, piece, lossy));
                if self.wraps[D - 1] {
                    self.mend_ends(line.gain, ELECTRIC, line.scale, part, node);
                }
                gain = line.gain;
            }
            self.push(gain, ELECTRIC, phase, row);
            if !self.tables.media.oscillators.is_empty() {
                self.oscillate(gain, ELECTRIC, phase, row);
            }
        }
    }

    /// Adds the currents, if the program has any.
    #[inline(always)]
    unsafe fn push(&self, gain: [*const f64; 3], electric: bool, phase: &Phase, row: usize) {
        for push in self.tables.pushes[usize::from(electric)].of(row) {
            let Some(amplitude) =
                self.program.amplitudes.get(phase.amplitudes + push.source as usize)
            else {
                return;
            };
            // SAFETY: a push lies within its row, and `gain` has a row for each component of this field.
            unsafe {
                *self.to.add(push.index) -= phase.duration
                    * amplitude
                    * push.density
                    * *gain[push.axis as usize].add(push.place)
            };
        }
    }

    /// With the curl frozen, a loss is integrated exactly. The factors are kept while rows and durations repeat.
    #[inline(always)]
    fn prepare_loss<S: Simd>(
        &self,
        scratch: &mut Scratch,
        ids: &Coefficients,
        own: usize,
        duration: f64,
        line: &mut Row,
    ) {
        let (media, length) = (&self.tables.media, self.tables.grid.layout.length);
        unrolled!(C in [0, 1, 2] {
            let (keep, gain) = scratch.losses[2 * (own + C) * length..][..2 * length].split_at_mut(length);
            let key = (ids.inverse[C], ids.loss[C], duration);
            if key.1 == ZEROS {
                line.keep[C] = media.row(ONES).as_ptr();
            } else {
                if std::mem::replace(&mut scratch.made_for[own + C], key) != key {
                    for ((keep, gain), (inverse, rate)) in keep.iter_mut().zip(&mut *gain).zip(media.row(key.0).iter().zip(media.row(key.1))) {
                        let (kept, mean) = decay::<S>(rate * duration);
                        (*keep, *gain) = (kept, mean * inverse);
                    }
                }
                (line.keep[C], line.gain[C]) = (keep.as_ptr(), gain.as_ptr());
            }
        });
    }

    /// A pole's current flows with `H`, and its polarisation with `E`.
    #[inline(always)]
    unsafe fn oscillate(&self, gain: [*const f64; 3], electric: bool, phase: &Phase, row: usize) {
        let Tables { grid, media, .. } = self.tables;
        let (layout, factors) = (
            &grid.layout,
            self.program.factors[phase.factors + self.factors[3]..].as_chunks::<2>().0,
        );
        for (number, oscillator) in
            media.oscillators.iter().enumerate().filter(|own| own.1.strength[row] != ZEROS)
        {
            let (strength, [kept, mean], frequency) =
                (media.row(oscillator.strength[row]), factors[number], oscillator.frequency);
            for part in 0..layout.parts {
                let [current, polarization] = layout.oscillator(part, number);
                let field = layout.index(part, Component::along(true, oscillator.axis), [0; 3]);
                // SAFETY: the three blocks differ, so in this row what is read is not what is written.
                unsafe {
                    let read = |start: usize| {
                        from_raw_parts(self.from.add(start + row * layout.stride), layout.length)
                    };
                    let write = |start: usize| {
                        from_raw_parts_mut(self.to.add(start + row * layout.stride), layout.length)
                    };
                    if electric {
                        let pulls = read(current).iter().zip(
                            strength
                                .iter()
                                .zip(from_raw_parts(gain[oscillator.axis], layout.length)),
                        );
                        for ((e, p), (j, (s, gain))) in
                            write(field).iter_mut().zip(write(polarization)).zip(pulls)
                        {
                            (*e, *p) = (
                                *e - phase.duration * gain * s * j,
                                *p + phase.duration * frequency * j,
                            );
                        }
                    } else {
                        for ((j, s), (e, p)) in write(current)
                            .iter_mut()
                            .zip(strength)
                            .zip(read(field).iter().zip(read(polarization)))
                        {
                            *j = kept * *j + phase.duration * mean * (s * e - frequency * p);
                        }
                    }
                }
            }
        }
    }
}
