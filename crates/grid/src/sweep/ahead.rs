//! Fetching the next block from memory, a little at a time, while the current one is transformed.

use super::lanes::Lanes;
use super::window::Window;

const CACHE_LINE: usize = 64;

/// A cursor over evenly spaced runs of memory. It only ever prefetches, so it may point anywhere.
#[derive(Clone, Copy)]
pub(crate) struct Ahead {
    start: *const u8,
    done: usize,
    run: usize,
    stride: usize,
}

impl Ahead {
    /// Stays on one line, which is then always cached.
    pub const NOTHING: Self =
        Self { start: [0u8; 512].as_slice().as_ptr(), done: 0, run: 0, stride: 0 };

    /// The entries of `table` at the points of `window`.
    pub(super) fn of<T>(table: &[T], window: Window) -> Self {
        Self::at(table.as_ptr(), window.runs())
    }

    /// Runs of `run` entries that begin `stride` apart, from entry `start` on.
    pub fn at<T>(first: *const T, (start, run, stride): (usize, usize, usize)) -> Self {
        Self {
            start: first.wrapping_add(start).cast(),
            done: 0,
            run: run * size_of::<T>(),
            stride: stride * size_of::<T>(),
        }
    }

    #[inline(always)]
    pub fn fetch<L: Lanes>(&mut self, lanes: L, bytes: usize) {
        for offset in (0..bytes).step_by(CACHE_LINE) {
            lanes.prefetch(self.start.wrapping_add(self.done + offset).cast());
        }
        self.done += bytes;
        if self.done >= self.run {
            (self.start, self.done) = (self.start.wrapping_add(self.stride), 0);
        }
    }
}
