//! Warnings that the grid is too small or too coarse, which the error estimate cannot tell.

use propagant::schrodinger::{Hamiltonian, Reading};

/// A density above this share of its peak has reached the edge or the top of the momentum range.
const REACHED: f64 = 1e-6;
/// The same behind an absorber, which is meant to meet some density.
const LEAKED: f64 = 1e-4;

/// The worst share of the peak so far, and when the threshold was first passed.
#[derive(Clone, Copy, Default)]
struct Excess {
    worst: f64,
    since: Option<f64>,
}

impl Excess {
    fn note(&mut self, t: f64, share: f64, threshold: f64) {
        self.worst = self.worst.max(share);
        self.since = self.since.or((share > threshold).then_some(t));
    }
}

#[derive(Clone, Copy, Default)]
struct AxisWatch {
    /// The peaks so far in position and in momentum. What an absorber leaves is held against them.
    peaks: [f64; 2],
    edge: Excess,
    top: Excess,
}

pub struct Watch<'a> {
    hamiltonian: &'a Hamiltonian,
    axes: Vec<AxisWatch>,
}

impl<'a> Watch<'a> {
    pub fn new(hamiltonian: &'a Hamiltonian) -> Self {
        Self { hamiltonian, axes: vec![AxisWatch::default(); hamiltonian.grid().axes().len()] }
    }

    pub fn look(&mut self, t: f64, reading: &Reading) {
        let largest = |parts: &[f64]| parts.iter().copied().fold(0.0, f64::max);
        let threshold = if self.hamiltonian.is_hermitian() { REACHED } else { LEAKED };
        for ((watch, positions), modes) in
            self.axes.iter_mut().zip(&reading.positions).zip(&reading.modes)
        {
            watch.peaks =
                [watch.peaks[0].max(largest(positions)), watch.peaks[1].max(largest(modes))];
            watch.edge.note(
                t,
                positions[0].max(positions[positions.len() - 1]) / watch.peaks[0],
                threshold,
            );
            // Symmetry can empty the Nyquist mode itself, so its neighbours count too.
            let (nyquist, reach) = (modes.len() / 2, (modes.len() / 50).max(1));
            let top = &modes[(nyquist - reach).max(1)..modes.len().min(nyquist + reach + 1)];
            watch.top.note(t, largest(top) / watch.peaks[1], REACHED);
        }
    }

    pub fn warnings(&self) -> Vec<String> {
        let cure = match self.hamiltonian.is_hermitian() {
            true => "unless the problem is periodic, widen the box or add an absorber",
            false => "widen the box, or strengthen the absorber there",
        };
        let mut warnings = Vec::new();
        for (watch, axis) in self.axes.iter().zip(self.hamiltonian.grid().axes()) {
            let name = axis.name();
            warnings.extend(watch.edge.since.map(|t| {
                format!("the density reaches the edge of the box in {name} by t = {} (up to {:.0e} of its peak) and wraps around; {cure}", t as f32, watch.edge.worst)
            }));
            warnings.extend(watch.top.since.map(|t| {
                format!("the density reaches the top of the momentum range in {name} by t = {} (up to {:.0e} of its peak); give {name} more points", t as f32, watch.top.worst)
            }));
        }
        warnings
    }
}
