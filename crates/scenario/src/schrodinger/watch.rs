//! Warnings that the grid is too small or too coarse, which the error estimate cannot tell.

use std::f64::consts::TAU;

use propagant::grid::{Axis, Basis};
use propagant::schrodinger::{Hamiltonian, Reading, Splitting};

/// A density above this share of its peak has reached the edge or the top of the momentum range.
const REACHED: f64 = 1e-6;
/// The same behind an absorber, which is meant to meet some density.
const LEAKED: f64 = 1e-4;
/// The same at the top of the momentum range of a stencil, whose own error is far above that of a spectral axis.
const CROWDED: f64 = 1e-2;
/// The nodes that `fd2` needs in a wavelength, and any stencil in a magnetic length.
const ENOUGH: f64 = 10.0;

/// The worst value so far, and when the threshold was first passed.
#[derive(Clone, Copy, Default)]
struct Excess {
    worst: f64,
    since: Option<f64>,
}

impl Excess {
    fn note(&mut self, t: f64, value: f64, threshold: f64) {
        self.worst = self.worst.max(value);
        self.since = self.since.or((value > threshold).then_some(t));
    }
}

#[derive(Clone, Copy, Default)]
struct AxisWatch {
    /// The peaks so far in position and in momentum. What an absorber leaves is held against them.
    peaks: [f64; 2],
    edge: Excess,
    top: Excess,
    /// The spacing over the mean wavelength.
    coarse: Excess,
}

pub struct Watch<'a> {
    hamiltonian: &'a Hamiltonian,
    /// The axes whose ends the state is meant to reach.
    has_ends: &'a [bool],
    axes: Vec<AxisWatch>,
    /// The first squared norm, and the shortest magnetic length.
    norm2: Option<f64>,
    magnetic_length: f64,
}

impl<'a> Watch<'a> {
    pub fn new(hamiltonian: &'a Hamiltonian, has_ends: &'a [bool]) -> Self {
        Self {
            hamiltonian,
            has_ends,
            axes: vec![AxisWatch::default(); has_ends.len()],
            norm2: None,
            magnetic_length: f64::INFINITY,
        }
    }

    /// Looks at the `reading` of the given `time`. What it sees is labelled with `t`.
    pub fn look(&mut self, t: f64, time: f64, reading: &Reading) -> propagant::Result<()> {
        let (largest, axes) = (
            |parts: &[f64]| parts.iter().copied().fold(0.0, f64::max),
            self.hamiltonian.grid().axes(),
        );
        if axes.iter().any(Axis::has_stencil)
            && (self.norm2.is_none() || !self.hamiltonian.is_static())
        {
            self.magnetic_length =
                self.magnetic_length.min(self.hamiltonian.magnetic_length(time)?);
        }
        let (norm2, threshold) = (
            self.norm2.get_or_insert(reading.norm2).max(reading.norm2),
            if self.hamiltonian.is_hermitian() { REACHED } else { LEAKED },
        );
        for ((watch, axis), (positions, modes)) in
            self.axes.iter_mut().zip(axes).zip(reading.positions.iter().zip(&reading.modes))
        {
            watch.peaks =
                [watch.peaks[0].max(largest(positions)), watch.peaks[1].max(largest(modes))];
            let ends = match axis.basis() {
                Basis::Legendre => 0.0,
                Basis::Radial | Basis::Laguerre => positions[positions.len() - 1],
                _ => positions[0].max(positions[positions.len() - 1]),
            };
            watch.edge.note(t, ends / watch.peaks[0], threshold);
            if modes.is_empty() {
                continue;
            }
            let squares: f64 = modes
                .iter()
                .enumerate()
                .map(|(mode, part)| part * axis.wavenumber(mode).powi(2))
                .sum();
            let mean = (squares / modes.iter().sum::<f64>() * reading.norm2 / norm2).sqrt();
            watch.coarse.note(
                t,
                if axis.basis() == Basis::Fd2 { mean * axis.spacing() / TAU } else { 0.0 },
                1.0 / ENOUGH,
            );
            // Symmetry can empty the Nyquist mode itself, so its neighbours count too. The kink at a wall fills them in any case.
            let (nyquist, reach) = (modes.len() / 2, (modes.len() / 50).max(1));
            let top =
                largest(&modes[(nyquist - reach).max(1)..modes.len().min(nyquist + reach + 1)]);
            let kink = if axis.phase().is_none() {
                4.0 * ends / positions.iter().sum::<f64>() * modes.iter().sum::<f64>()
                    / modes.len() as f64
            } else {
                0.0
            };
            watch.top.note(
                t,
                (top - kink) / watch.peaks[1],
                if axis.has_stencil() { CROWDED } else { REACHED },
            );
        }
        Ok(())
    }

    /// `when` words the time at which something was first seen.
    pub fn warnings(&self, when: impl Fn(f64) -> String) -> Vec<String> {
        let mut warnings = Vec::new();
        for ((watch, axis), has_ends) in
            self.axes.iter().zip(self.hamiltonian.grid().axes()).zip(self.has_ends)
        {
            let (name, fate) =
                (axis.name(), if axis.phase().is_some() { "wraps around" } else { "is reflected" });
            let cure = match (self.hamiltonian.is_hermitian(), axis.is_even()) {
                (true, true) => {
                    "widen the box or add an absorber, or name the axis's `ends` if that is meant"
                }
                (true, false) => "give the axis more points or a larger scale",
                (false, _) => "widen the box, or strengthen the absorber there",
            };
            warnings.extend(watch.edge.since.filter(|_| !has_ends).map(|t| format!("the density reaches the edge of the box in {name} {} (up to {:.0e} of its peak) and {fate}; {cure}", when(t), watch.edge.worst)));
            warnings.extend(watch.top.since.map(|t| format!("the density reaches the top of the momentum range in {name} {} (up to {:.0e} of its peak); give {name} more points", when(t), watch.top.worst)));
            warnings.extend(watch.coarse.since.map(|t| format!("`fd2` has under ten points per wavelength in {name} {} (down to {:.1}); give {name} more points, or the basis `fd4`", when(t), watch.coarse.worst.recip())));
            if axis.has_stencil() && ENOUGH * axis.spacing() > 1.000_001 * self.magnetic_length {
                warnings.push(format!("the spacing {} in {name} exceeds a tenth of the magnetic length {}; give {name} more points", axis.spacing() as f32, self.magnetic_length as f32));
            }
        }
        warnings
    }
}

/// Flows of single bonds are accurate only while a step is short beside the time of a hop.
pub fn long_step(hamiltonian: &Hamiltonian, splitting: &Splitting, step: f64) -> Option<String> {
    let grid = hamiltonian.grid();
    let has_seams = |axis: &Axis| axis.phase().is_some() || axis.edges().len() > 2;
    let is_affected = |axis: &Axis| {
        axis.has_stencil()
            && axis.is_even()
            && (*splitting == Splitting::BONDS
                || *splitting == Splitting::CAYLEY && has_seams(axis))
    };
    let ratio = |(axis, mass): (&Axis, &f64)| {
        is_affected(axis).then(|| step * hamiltonian.hbar() / (mass * axis.spacing().powi(2)))
    };
    let ratio =
        grid.finest().axes().iter().zip(hamiltonian.masses()).filter_map(ratio).fold(0.0, f64::max);
    (ratio > 1.000_001).then(|| format!("Δ/h² is {ratio:.3} in units of m/ħ, and above 1 the error at bonds and seams is large; take steps of at most {}", (step / ratio) as f32))
}

propagant::persistent!(Excess: worst, since);

propagant::persistent!(AxisWatch: peaks, edge, top, coarse);

propagant::persistent!(Watch<'_>: axes, norm2, magnetic_length);
