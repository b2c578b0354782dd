//! Matrices whose lines are a few runs of neighbouring entries, as those of a narrow kernel on a grid are.

use std::f64::consts::{FRAC_1_PI, LOG2_E};

use propagant_core::simd::{arch, exp2, sin_cos_pi, vectorized};
use propagant_core::{Complex64, Result, Scalar};
use pulp::{Simd, WithSimd};
use rayon::prelude::*;

/// Runs are padded to whole vectors of this length.
pub const LANES: usize = 8;
/// The lines are shared out in at most this many blocks, whatever the number of threads, which thus changes no sum.
const MOST_BLOCKS: usize = 32;
/// Fewer entries than this do not repay threads.
const PARALLEL: usize = 200_000;

/// Some neighbouring lines.
#[derive(Default)]
pub struct Block<S> {
    /// How many runs there are up to the end of each line.
    ends: Vec<u32>,
    /// The first index and the number of vectors.
    runs: Vec<(u32, u32)>,
    /// The entries of the matrix, and those of a second one of the same form if there is one.
    pub layers: [Vec<S>; 2],
    /// Its share of a transposed product, and the index at which that begins.
    share: (Vec<S>, usize),
}

impl<S: Scalar> Block<S> {
    /// Begins a run of the current line at the index `first`. Returns the number of entries, with the padding, that must now be added to the layers.
    pub fn run(&mut self, first: usize, length: usize) -> usize {
        self.runs.push((first as u32, length.div_ceil(LANES) as u32));
        length.next_multiple_of(LANES)
    }

    #[inline(always)]
    fn gather(&self, layer: usize, x: &[S], y: &mut [S]) {
        let (mut entries, mut done) = (self.layers[layer].as_chunks::<LANES>().0, 0);
        for (y, &end) in y.iter_mut().zip(&self.ends) {
            let mut sums = [S::ZERO; LANES];
            for &(first, vectors) in
                &self.runs[std::mem::replace(&mut done, end as usize)..end as usize]
            {
                let own;
                (own, entries) = entries.split_at(vectors as usize);
                for (own, x) in own.iter().zip(x[first as usize..].as_chunks::<LANES>().0) {
                    for lane in 0..LANES {
                        sums[lane] += own[lane] * x[lane];
                    }
                }
            }
            *y = sums.into_iter().sum();
        }
    }

    #[inline(always)]
    fn scatter(&mut self, x: &[S]) {
        let (mut entries, mut done, (share, low)) =
            (self.layers[0].as_chunks::<LANES>().0, 0, &mut self.share);
        share.fill(S::ZERO);
        for (&x, &end) in x.iter().zip(&self.ends) {
            for &(first, vectors) in
                &self.runs[std::mem::replace(&mut done, end as usize)..end as usize]
            {
                let own;
                (own, entries) = entries.split_at(vectors as usize);
                for (own, y) in
                    own.iter().zip(share[first as usize - *low..].as_chunks_mut::<LANES>().0)
                {
                    let (mut sums, own) = (*y, *own);
                    for lane in 0..LANES {
                        sums[lane] += own[lane] * x;
                    }
                    *y = sums;
                }
            }
        }
    }
}

/// A square matrix, stored line by line.
pub struct Band<S> {
    blocks: Vec<Block<S>>,
    lines: usize,
    /// A vector with room for the padding.
    padded: Vec<S>,
}

impl<S: Scalar> Band<S> {
    pub fn new(size: usize) -> Self {
        let lines = size.div_ceil(MOST_BLOCKS).max(32);
        Self {
            blocks: (0..size.div_ceil(lines)).map(|_| Block::default()).collect(),
            lines,
            padded: vec![S::ZERO; size + LANES],
        }
    }

    /// Lets `write` add the runs of each line to its block, in parallel. The error is that of the first line that fails.
    pub fn fill(
        &mut self,
        write: impl Fn(usize, &mut Block<S>) -> Result<()> + Sync,
    ) -> Result<()> {
        let (size, lines) = (self.padded.len() - LANES, self.lines);
        let failure = self.blocks.par_iter_mut().enumerate().find_map_first(|(index, block)| {
            block.ends.clear();
            block.runs.clear();
            block.layers.iter_mut().for_each(Vec::clear);
            (index * lines..size.min((index + 1) * lines)).find_map(|line| {
                let failure = write(line, block).err();
                block.ends.push(block.runs.len() as u32);
                failure
            })
        });
        failure.map_or(Ok(()), Err)
    }

    fn least_blocks(&self) -> usize {
        if self.blocks.iter().map(|block| block.layers[0].len()).sum::<usize>() < PARALLEL {
            usize::MAX
        } else {
            1
        }
    }

    /// `y ← Ax`, where the lines of this `layer` are the rows of `A`.
    pub fn gather(&mut self, layer: usize, x: &[S], y: &mut [S]) {
        self.padded[..x.len()].copy_from_slice(x);
        self.blocks
            .par_iter()
            .zip(y.par_chunks_mut(self.lines))
            .with_min_len(self.least_blocks())
            .for_each(|(block, y)| {
                vectorized(
                    #[inline(always)]
                    || block.gather(layer, &self.padded, y),
                )
            });
    }

    /// `y ← Ax`, where the lines are the columns of `A`.
    pub fn scatter(&mut self, x: &[S], y: &mut [S]) {
        let least = self.least_blocks();
        self.blocks.par_iter_mut().zip(x.par_chunks(self.lines)).with_min_len(least).for_each(
            |(block, x)| {
                let (low, high) =
                    block.runs.iter().fold((u32::MAX, 0), |(low, high), &(first, vectors)| {
                        (low.min(first), high.max(first + vectors * LANES as u32))
                    });
                block.share.0.resize(high.saturating_sub(low) as usize, S::ZERO);
                block.share.1 = low.min(high) as usize;
                vectorized(
                    #[inline(always)]
                    || block.scatter(x),
                );
            },
        );
        y.fill(S::ZERO);
        for Block { share: (share, low), .. } in &self.blocks {
            y[*low..].iter_mut().zip(share).for_each(|(y, &share)| *y += share);
        }
    }
}

/// Replaces each value by its exponential. That of minus infinity is 0.
pub fn exponentiate<S: Scalar>(values: &mut [S]) {
    struct Loop<'a, S>(&'a mut [S]);

    impl<S: Scalar> WithSimd for Loop<'_, S> {
        type Output = ();

        #[inline(always)]
        fn with_simd<I: Simd>(self, _: I) {
            for value in self.0 {
                let exponent = value.complex();
                let (size, (sin, cos)) = (
                    exp2::<I>(exponent.re * LOG2_E),
                    if S::IS_COMPLEX {
                        sin_cos_pi::<I>(exponent.im * FRAC_1_PI)
                    } else {
                        (0.0, 1.0)
                    },
                );
                *value = S::project(Complex64::new(size * cos, size * sin));
            }
        }
    }

    arch().dispatch(Loop(values));
}
