//! What each method needs in memory, from the sizes alone.

use propagant_core::limits::Bytes;

use super::{Solver, Task, Way};
use crate::Grid;

/// The bytes of the sparse matrix for each unknown, at the peak of its assembly.
const MATRIX: [f64; 3] = [260.0, 330.0, 460.0];
/// The numbers in a waveform, for each radian of the fastest mode.
const SAMPLES: f64 = 2.5;

/// The entries of the LU for `kept` unknowns, fitted to runs of up to 4e5 in 2D and 8e4 in 3D.
fn fill(grid: &Grid, kept: f64) -> f64 {
    let cells: Vec<f64> = grid.shape().into_iter().map(|cells| cells as f64).collect();
    // The fill follows the smallest cut through the grid.
    let cut = kept / cells.iter().copied().fold(1.0, f64::max);
    kept * match grid.dimensions() {
        1 => 30.0,
        2 => {
            30.0 + 3.0
                * cut.max(1.0).log2().powi(2)
                * (kept / cells.iter().product::<f64>()).powf(0.7)
        }
        _ => 30.0 + 2.5 * cut,
    }
}

impl Solver {
    /// An estimate of its memory on `grid` beside the fields and the materials, for this many `runs` over `duration`.
    pub fn memory(&self, grid: &Grid, runs: usize, duration: f64) -> Bytes {
        let (state, runs, degree) = (grid.bytes().0, runs.max(1) as f64, self.degree() as f64);
        let cells = grid.shape().into_iter().map(|cells| cells as f64).product::<f64>()
            * grid.layout.parts as f64;
        let kept = cells
            * grid.components().iter().filter(|component| component.is_electric()).count() as f64;
        // Counting the layers' unknowns walks along the axes, which an absurd size must not hold up.
        let unknowns = if cells < 1e9 { grid.unknowns() as f64 } else { state / 8.0 };
        let (vector, matrix, lu) =
            (8.0 * unknowns, MATRIX[grid.dimensions() - 1] * unknowns, 8.0 * fill(grid, kept));
        let basis = (degree + 5.0) * vector
            + 48.0 * degree * degree
            + if self.is_inverted() == Ok(true) { lu } else { 0.0 };
        let waveforms = 16.0 * SAMPLES * runs * duration.abs() * 6.0 / grid.spacing();
        let own = match self.way {
            Way::Yee(_) if !grid.auxiliary => return Bytes(0.0),
            Way::Rotations(_) => return Bytes(12.0 * state),
            Way::Chebyshev | Way::Density => {
                return Bytes(
                    7.0 * state
                        + if self.way == Way::Density {
                            200.0 * duration / grid.spacing()
                        } else {
                            0.0
                        },
                );
            }
            Way::Yee(_) => matrix,
            Way::Trapezoidal => lu * self.scheme().stages().div_ceil(2) as f64,
            Way::InTime => basis,
            Way::InDimension | Way::Scanned => basis + waveforms,
            Way::InBlocks => {
                (runs + 1.0) * ((degree + 2.0) * vector + 48.0 * (runs + 1.0) * degree * degree)
            }
            Way::Transient | Way::Neighbours => basis + 2.0 * (lu + runs * vector),
            Way::PeriodSplit => basis + runs * vector,
            Way::Direct => 2.0 * lu,
            Way::Gmres => 2.0 * (lu + degree * vector),
            Way::Multishift => basis + 2.0 * runs * vector,
        };
        Bytes(matrix + own + vector * if self.task() == Task::Waveforms { 8.0 + runs } else { 8.0 })
    }
}
