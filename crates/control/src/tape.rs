//! The states of one sweep, for a second sweep that needs them in the opposite order.

use propagant_core::{Complex64, Result};

use crate::Wave;

/// It keeps every `stride`-th state, and makes the others again one stretch at a time.
pub struct Tape {
    size: usize,
    stride: usize,
    kept: Vec<Complex64>,
    stretch: Vec<Complex64>,
    /// The index of the first state in `stretch`.
    loaded: Option<usize>,
}

impl Tape {
    /// For `count` states of this `size`, of which all are kept if they fit into `bytes`. The root of their number needs the least room.
    pub fn new(size: usize, count: usize, bytes: f64) -> Self {
        let stride =
            if Self::bytes(size, count, f64::INFINITY) <= bytes { 1 } else { count.isqrt() };
        Self { size, stride, kept: Vec::new(), stretch: Vec::new(), loaded: None }
    }

    /// What such a tape takes.
    pub fn bytes(size: usize, count: usize, budget: f64) -> f64 {
        let each = (size * size_of::<Complex64>()) as f64;
        each * if each * count as f64 <= budget {
            count as f64
        } else {
            2.0 * (count as f64).sqrt() + 2.0
        }
    }

    /// Takes the states in order, from the index 0 on.
    pub fn record(&mut self, index: usize, state: &[Complex64]) {
        if index == 0 {
            self.kept.clear();
            self.loaded = None;
        }
        if index.is_multiple_of(self.stride) {
            self.kept.extend_from_slice(state);
        }
    }

    /// The indices must not rise from call to call. `step` takes the state with an index to the next, and may use `room` for that.
    pub fn get(
        &mut self,
        index: usize,
        room: &mut Wave,
        mut step: impl FnMut(usize, &mut Wave) -> Result<()>,
    ) -> Result<&[Complex64]> {
        let (first, size) = (index - index % self.stride, self.size);
        let checkpoint = &self.kept[first / self.stride * size..][..size];
        if index == first {
            return Ok(checkpoint);
        }
        if self.loaded != Some(first) {
            room.copy_from_slice(checkpoint);
            self.stretch.clear();
            for k in first..index {
                step(k, room)?;
                self.stretch.extend_from_slice(room);
            }
            self.loaded = Some(first);
        }
        Ok(&self.stretch[(index - first - 1) * size..][..size])
    }
}
