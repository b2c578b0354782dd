//! Sharing a state among threads block by block, and copying planes back into it.
#![allow(unsafe_code, reason = "threads write interleaved columns of one slice")]

use bytemuck::{cast_slice, cast_slice_mut};
use propagant_core::Complex64;

use super::ahead::Ahead;
use super::gather::Source;
use super::lanes::{Lanes, MOST_LANES, with_lanes};
use super::runs::{AHEAD, prefetch, store, store_pairs, store_tile};
use super::team::{Planes, Team, Worker};
use super::window::{Window, Windows};

/// Runs `job` on every window of `state`, on the threads of `team`.
pub(super) fn share(
    team: &mut Team,
    windows: Windows,
    state: &mut [Complex64],
    job: impl Fn(Home<'_>, &mut Worker) + Sync,
) {
    let target = &Target { first: state.as_mut_ptr(), length: state.len() };
    team.share(windows.count(), |index, worker| {
        job(Home { target, window: windows.get(index) }, worker)
    });
}

/// The state that [`share`] has borrowed.
struct Target {
    first: *mut Complex64,
    length: usize,
}

// SAFETY: the state is reached only through `Home`s. The team hands out each index once, so each
// window has one `Home`, and windows do not overlap.
unsafe impl Sync for Target {}

/// Sole access to one window of a state, in every component.
pub(super) struct Home<'a> {
    target: &'a Target,
    window: Window,
}

impl Source for Home<'_> {
    #[inline(always)]
    fn run(&self, start: usize, count: usize) -> &[f64] {
        assert!(start + count <= self.target.length);
        // SAFETY: the run is inside the state, and `Window::read` asks only for runs of this window.
        cast_slice(unsafe { std::slice::from_raw_parts(self.target.first.add(start), count) })
    }
}

impl Home<'_> {
    pub fn window(&self) -> Window {
        self.window
    }

    /// The memory of the block after it.
    pub fn ahead(&self) -> Ahead {
        Ahead::at(self.target.first, self.window.next().runs())
    }

    pub fn read(&self, block: &mut Planes<'_>) {
        self.window.read(self, block);
    }

    /// Stores the block, or adds it to what is there.
    pub fn write<const ADD: bool>(&mut self, block: &mut Planes<'_>) {
        for (component, (re, im)) in block.pairs().enumerate() {
            let start = component * self.window.points + self.window.start;
            with_lanes!(self.window.arch, |lanes| self.write_with::<_, ADD>(lanes, start, re, im));
        }
    }

    #[inline(always)]
    fn run_mut(&mut self, start: usize, count: usize) -> &mut [f64] {
        assert!(start + count <= self.target.length);
        // SAFETY: the run is inside the state, and `write_with` asks only for runs of this window.
        cast_slice_mut(unsafe {
            std::slice::from_raw_parts_mut(self.target.first.add(start), count)
        })
    }

    #[inline(always)]
    fn write_with<L: Lanes, const ADD: bool>(
        &mut self,
        lanes: L,
        start: usize,
        re: &[f64],
        im: &[f64],
    ) {
        let (Window { length: n, stride, lines, .. }, width) = (self.window, L::F64_LANES);
        let (re, im) = (cast_slice::<_, L::f64s>(re), cast_slice::<_, L::f64s>(im));
        if stride > 1 {
            for j in 0..n {
                let row = self.run_mut(start + j * stride, lines);
                prefetch(lanes, row, 2 * AHEAD * stride);
                let (whole, rest) = row.split_at_mut(lines / width * 2 * width);
                for (panel, values) in whole.chunks_exact_mut(2 * width).enumerate() {
                    store_pairs::<L, ADD>(lanes, values, re[panel * n + j], im[panel * n + j]);
                }
                if !rest.is_empty() {
                    store_pairs::<L, ADD>(
                        lanes,
                        rest,
                        re[lines / width * n + j],
                        im[lines / width * n + j],
                    );
                }
            }
            return;
        }
        let rows = self.run_mut(start, lines * n);
        if width == 1 {
            for ((value, &re), &im) in rows.as_chunks_mut::<2>().0.iter_mut().zip(re).zip(im) {
                store::<L, ADD>(lanes, &mut value[..1], re);
                store::<L, ADD>(lanes, &mut value[1..], im);
            }
            return;
        }
        for ((rows, re), im) in
            rows.chunks_mut(2 * width * n).zip(re.chunks_exact(n)).zip(im.chunks_exact(n))
        {
            let whole = if rows.len() == 2 * width * n { 2 * n / width * width } else { 0 };
            let pairs = re.chunks_exact(width / 2).zip(im.chunks_exact(width / 2));
            for (column, (re, im)) in (0..whole).step_by(width).zip(pairs) {
                let mut tile = [lanes.splat_f64s(0.0); MOST_LANES];
                for k in 0..width / 2 {
                    (tile[2 * k], tile[2 * k + 1]) = (re[k], im[k]);
                }
                for (k, &vector) in lanes.transpose(tile).iter().enumerate().take(width) {
                    store::<L, ADD>(lanes, &mut rows[k * 2 * n + column..][..width], vector);
                }
            }
            for column in (whole..2 * n).step_by(width) {
                let mut tile = [lanes.splat_f64s(0.0); MOST_LANES];
                for k in (0..width / 2).filter(|k| column / 2 + k < n) {
                    (tile[2 * k], tile[2 * k + 1]) = (re[column / 2 + k], im[column / 2 + k]);
                }
                store_tile::<L, ADD>(lanes, rows, 2 * n, column, tile);
            }
        }
    }
}
