//! A factor for each point, stored in the order in which a sweep meets the points.

use propagant_core::simd::vectorized;
use propagant_core::{Space, Vector};

use super::Planes;
use super::ahead::Ahead;

/// A stored pointwise multiplication; see [`Sweeper::record`](super::Sweeper::record).
pub struct Diagonal {
    numbers: Vector<f64>,
    axis: Option<usize>,
    /// The distance between blocks, and the number of them stored.
    stride: usize,
    blocks: usize,
}

impl Diagonal {
    pub(super) fn new(numbers: usize) -> Self {
        Self {
            numbers: Vector::zeros(&Space::euclidean(numbers)),
            axis: None,
            stride: 0,
            blocks: 0,
        }
    }

    pub(super) fn clear(&mut self, axis: usize, stride: usize) {
        (self.axis, self.stride, self.blocks) = (Some(axis), stride, 0);
    }

    pub(super) fn push(&mut self, factors: &mut Planes<'_>) {
        let homes = self.numbers[self.blocks * self.stride..].chunks_exact_mut(factors.length());
        homes.zip(factors.each()).for_each(|(home, plane)| home.copy_from_slice(plane));
        self.blocks += 1;
    }

    pub(super) fn ahead(&self, block: usize) -> Ahead {
        Ahead::at(self.numbers.as_ptr(), (block * self.stride, self.stride, self.stride))
    }

    pub(super) fn apply(&self, axis: usize, block: usize, state: &mut Planes<'_>) {
        assert_eq!(self.axis, Some(axis), "the factors were recorded for another axis");
        let length = state.length();
        for ((re, im), factors) in
            state.pairs().zip(self.numbers[block * self.stride..].chunks_exact(2 * length))
        {
            let (cos, sin) = factors.split_at(length);
            vectorized(
                #[inline(always)]
                || {
                    for ((re, im), (cos, sin)) in re.iter_mut().zip(im).zip(cos.iter().zip(sin)) {
                        (*re, *im) = (*re * cos - *im * sin, *re * sin + *im * cos);
                    }
                },
            );
        }
    }
}
