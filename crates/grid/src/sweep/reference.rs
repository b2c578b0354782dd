//! The plain version of a Fourier sweep, one line at a time through rustfft.

use propagant_core::Complex64;
use rustfft::FftPlanner;

use crate::Grid;

/// Multiplies each mode of `state` along `axis` by `factor` of its wavenumber.
pub fn multiply(
    grid: &Grid,
    axis: usize,
    factor: impl Fn(f64) -> Complex64,
    state: &mut [Complex64],
) {
    let (points, stride) = (grid.axes()[axis].points(), grid.stride(axis));
    let mut planner = FftPlanner::new();
    let (forward, inverse) = (planner.plan_fft_forward(points), planner.plan_fft_inverse(points));
    for slab in state.chunks_mut(points * stride) {
        for first in 0..stride {
            let mut line: Vec<_> = slab[first..].iter().step_by(stride).copied().collect();
            forward.process(&mut line);
            for (mode, value) in line.iter_mut().enumerate() {
                *value *= factor(grid.axes()[axis].wavenumber(mode)) / points as f64;
            }
            inverse.process(&mut line);
            slab[first..]
                .iter_mut()
                .step_by(stride)
                .zip(line)
                .for_each(|(home, value)| *home = value);
        }
    }
}
