//! The transform along one axis: across lanes where its length allows, else by rustfft.

use std::sync::Arc;

use bytemuck::cast_slice_mut;
use propagant_core::{Complex64, simd};
use pulp::Arch;
use rustfft::{Fft, FftPlanner};

use super::ahead::Ahead;
use super::lanes::{Lanes, width, with_lanes};
use super::window::Windows;
use super::{Multiplier, Planes, radix};
use crate::Grid;

pub(super) struct Line {
    axis: usize,
    length: usize,
    windows: Windows,
    kernel: Kernel,
}

enum Kernel {
    /// The axis has no plain Fourier basis.
    None,
    Lanes(Arch, radix::Plan),
    Library {
        forward: Arc<dyn Fft<f64>>,
        inverse: Arc<dyn Fft<f64>>,
    },
}

impl Line {
    pub fn new(grid: &Grid, axis: usize, arch: Arch) -> Self {
        // A refined grid has no lines, and is swept for the sake of its points.
        let (length, stride) = if grid.is_refined() {
            (grid.points(), 1)
        } else {
            (grid.axes()[axis].points(), grid.stride(axis))
        };
        let side_by_side = if stride == 1 { grid.points() / length } else { stride };
        let fills_lanes = 2 * side_by_side > width(arch).max(2);
        let (kernel, arch) = match (fills_lanes && grid.is_plain(axis))
            .then(|| radix::Plan::new(length))
            .flatten()
        {
            None if !grid.is_plain(axis) => {
                (Kernel::None, if fills_lanes { arch } else { Arch::Scalar })
            }
            Some(plan) => (Kernel::Lanes(arch, plan), arch),
            None => {
                let mut planner = FftPlanner::new();
                let forward = planner.plan_fft_forward(length);
                // With one lane, each line of a block is contiguous.
                (
                    Kernel::Library { forward, inverse: planner.plan_fft_inverse(length) },
                    Arch::Scalar,
                )
            }
        };
        Self { axis, length, windows: Windows::new(grid.points(), length, stride, arch), kernel }
    }

    pub fn windows(&self) -> Windows {
        self.windows
    }

    /// The entries of one plane of the largest block.
    pub fn block_size(&self) -> usize {
        self.windows.get(0).size()
    }

    pub fn scratch_size(&self) -> usize {
        match &self.kernel {
            Kernel::None | Kernel::Lanes(..) => 0,
            Kernel::Library { forward, inverse } => {
                self.length
                    + forward.get_inplace_scratch_len().max(inverse.get_inplace_scratch_len())
            }
        }
    }

    /// The modes in the order in which the transform leaves them.
    pub fn modes(&self) -> impl Iterator<Item = usize> {
        (0..self.length).map(|place| match &self.kernel {
            Kernel::Lanes(_, plan) => plan.mode(place),
            _ => place,
        })
    }

    pub fn multiply(
        &self,
        multiplier: &Multiplier,
        block: &mut Planes<'_>,
        scratch: &mut [Complex64],
        mut ahead: Ahead,
    ) {
        assert_eq!(multiplier.axis, self.axis, "the multiplier belongs to another axis");
        let factors = &multiplier.factors[..];
        for (re, im) in block.pairs() {
            match &self.kernel {
                Kernel::None => panic!("the axis has no plain Fourier basis"),
                Kernel::Lanes(arch, plan) => with_lanes!(*arch, |lanes| {
                    for (re, im) in self.panels(lanes, re, im) {
                        plan.multiply(lanes, factors, re, im, &mut ahead);
                    }
                }),
                Kernel::Library { forward, inverse } => simd::vectorized(
                    #[inline(always)]
                    || {
                        let (line, scratch) = scratch.split_at_mut(self.length);
                        for (re, im) in
                            re.chunks_exact_mut(self.length).zip(im.chunks_exact_mut(self.length))
                        {
                            interleave(re, im, line);
                            forward.process_with_scratch(line, scratch);
                            for (value, factor) in line.iter_mut().zip(factors) {
                                *value *= factor;
                            }
                            inverse.process_with_scratch(line, scratch);
                            for ((re, im), value) in re.iter_mut().zip(im).zip(&*line) {
                                (*re, *im) = (value.re, value.im);
                            }
                        }
                    },
                ),
            }
        }
    }

    /// The squared moduli of the block's transforms, summed for each place. It spoils the block.
    pub fn power(&self, block: &mut Planes<'_>, scratch: &mut [Complex64]) -> Vec<f64> {
        let mut power = vec![0.0; self.length];
        for (re, im) in block.pairs() {
            match &self.kernel {
                Kernel::Lanes(arch, plan) => with_lanes!(*arch, |lanes| {
                    for (re, im) in self.panels(lanes, re, im) {
                        plan.forward(lanes, re, im);
                        add_squares(lanes, re, im, &mut power);
                    }
                }),
                Kernel::None => panic!("the axis has no plain Fourier basis"),
                Kernel::Library { forward, .. } => {
                    let (line, scratch) = scratch.split_at_mut(self.length);
                    for (re, im) in re.chunks_exact(self.length).zip(im.chunks_exact(self.length)) {
                        interleave(re, im, line);
                        forward.process_with_scratch(line, scratch);
                        power
                            .iter_mut()
                            .zip(&*line)
                            .for_each(|(sum, value)| *sum += value.norm_sqr());
                    }
                }
            }
        }
        power
    }

    /// The groups of lines that share their vectors.
    #[inline(always)]
    fn panels<'a, L: Lanes>(
        &self,
        _: L,
        re: &'a mut [f64],
        im: &'a mut [f64],
    ) -> impl Iterator<Item = (&'a mut [L::f64s], &'a mut [L::f64s])> {
        cast_slice_mut(re)
            .chunks_exact_mut(self.length)
            .zip(cast_slice_mut(im).chunks_exact_mut(self.length))
    }
}

#[inline(always)]
fn interleave(re: &[f64], im: &[f64], line: &mut [Complex64]) {
    for ((value, &re), &im) in line.iter_mut().zip(re).zip(im) {
        *value = Complex64::new(re, im);
    }
}

#[inline(always)]
fn add_squares<L: Lanes>(lanes: L, re: &[L::f64s], im: &[L::f64s], sums: &mut [f64]) {
    for ((sum, &re), &im) in sums.iter_mut().zip(re).zip(im) {
        *sum += lanes.reduce_sum_f64s(lanes.mul_add_e_f64s(re, re, lanes.mul_f64s(im, im)));
    }
}
