//! Which method suits a scenario, and what in it does not suit the method.

use propagant::maxwell::{Maxwell, Task};

use super::read::observe::Quantity;
use super::waveform::Waveforms;
use super::{Run, Setup};
use crate::failure::{Failure, Result};
use crate::read::method::Request;
use crate::read::time::Timing;

/// Up to this many cells, a closed problem can afford to be exact in time.
const SMALL: usize = 200_000;
/// Below this tolerance the fourth order needs too many steps.
const FINE: f64 = 1e-9;
const LEAST_CELLS_PER_WAVELENGTH: f64 = 10.0;

/// The method for a run in time, and why. `is_sampled` tells whether monitors follow every swing of the fields.
pub fn choose(
    problem: &Maxwell,
    timing: &Timing,
    request: &Request,
    is_sampled: bool,
) -> (&'static str, &'static str) {
    let is_small = problem.grid().shape().into_iter().product::<usize>() <= SMALL;
    match (timing.steps.is_some() || request.scheme.is_some(), request.tolerance.is_some()) {
        (true, _) => ("yee2", "the step or a composition is given"),
        (false, exact) if problem.is_closed() && (exact || is_small && !is_sampled) => {
            ("chebyshev", "nothing absorbs, so one series is exact in time")
        }
        (false, true) if request.tolerance() >= FINE => {
            ("yee4", "a tolerance is given, and something absorbs")
        }
        (false, true) => ("arnoldi", "the tolerance is fine, and something absorbs"),
        (false, false) => ("yee2", "the grid's error outweighs that of the step"),
    }
}

impl Setup {
    /// Refuses observables and tables that this kind of run cannot serve.
    pub fn require_observables(&self, is_single: bool) -> Result<()> {
        let (task, id) = (self.solver.task(), self.solver.method().id);
        for observable in &self.observables {
            let (quantity, is_transform) = (&observable.quantity, observable.frequencies.is_some());
            let (fault, cure) = match (task, quantity) {
                (Task::Density, Quantity::Modes(_)) => continue,
                (Task::Density, _) => {
                    ("needs fields, and `dos` gives none", "observe `modes`, or use another method")
                }
                (_, Quantity::Modes(_)) => {
                    ("counts modes, which only `dos` does", "set name = \"dos\" under [method]")
                }
                (_, Quantity::Speckle(_)) if is_single && !is_transform => (
                    "needs several frequencies",
                    "give it `frequencies`, or give the sources a list of them",
                ),
                _ if is_single => continue,
                _ if is_transform => (
                    "has frequencies of its own",
                    "leave them out: it is given at each frequency of the sources",
                ),
                (_, Quantity::Resonances(..) | Quantity::Energy(_)) => {
                    ("needs one run in time", "give the sources a `waveform`")
                }
                _ => continue,
            };
            return Err(observable.refuse(fault, cure));
        }
        let (has_surfaces, frequencies) =
            (self.spectrum.named().next().is_some(), &self.spectrum.frequencies);
        let (cause, cure) = match task {
            _ if self.spectrum.span.is_none() => return Ok(()),
            Task::Density if has_surfaces => {
                (format!("`{id}` gives no flux"), "keep only the `frequencies`")
            }
            Task::Density => return Ok(()),
            _ if !has_surfaces => (
                "`spectrum` has no surface".into(),
                "add `reflection_at`, `transmission_at` or `scattering_in`",
            ),
            Task::Steady if frequencies.is_some() && *frequencies != self.frequencies => {
                ("these frequencies differ from those of the sources".into(), "list them once")
            }
            Task::Steady => return Ok(()),
            _ if !is_single => (
                "a spectrum comes from a pulse or from steady states".into(),
                "give the sources a `waveform`, or use `steady`",
            ),
            _ if frequencies.is_none() => (
                "`spectrum.frequencies` is missing".into(),
                "add them, like frequencies = { from = 0.2, to = 0.8, count = 61 }",
            ),
            _ => return Ok(()),
        };
        Err(Failure::refusal(cause, cure).at(self.spectrum.span.clone()))
    }

    /// The frequencies of all Fourier transforms.
    fn transformed(&self) -> impl Iterator<Item = f64> {
        self.observables
            .iter()
            .flat_map(|observable| &observable.frequencies)
            .chain(&self.spectrum.frequencies)
            .flatten()
            .copied()
    }

    /// The highest frequency that the file names.
    fn highest_frequency(&self) -> f64 {
        let bands = self.observables.iter().filter_map(|observable| match observable.quantity {
            Quantity::Resonances(_, band) | Quantity::Modes(band) => Some(band.1),
            _ => None,
        });
        self.transformed()
            .chain(bands)
            .chain(self.frequencies.iter().flatten().copied())
            .fold(0.0, f64::max)
    }

    /// Refuses a frequency that samples at this `interval` cannot tell from a lower one.
    pub fn require_nyquist(&self, interval: f64) -> propagant::Result<()> {
        match self.highest_frequency() {
            frequency if 2.0 * frequency * interval < 1.0 => Ok(()),
            frequency => Err(propagant::Error::invalid(
                "step",
                format!(
                    "{}: that samples the frequency {frequency} below its Nyquist rate",
                    interval as f32
                ),
                format!(
                    "keep the step below {}, or the frequencies below {}",
                    (0.5 / frequency) as f32,
                    (0.5 / interval) as f32
                ),
            )),
        }
    }

    /// What can be said before the first step.
    pub fn early_warnings(&self, run: &Run, waveforms: Option<&Waveforms>) -> Vec<String> {
        let (grid, mut warnings) = (self.problem.grid(), Vec::new());
        let (frequency, index) = (
            self.highest_frequency().max(waveforms.map_or(0.0, Waveforms::frequency)),
            self.problem.highest_index(),
        );
        let cells = 1.0 / (frequency * index * grid.spacing());
        if cells < LEAST_CELLS_PER_WAVELENGTH * (1.0 - 1e-6) && !matches!(run, Run::Density(_)) {
            warnings.push(format!(
                "at f = {frequency:.3} the densest medium has only {cells:.1} cells per wavelength; raise the resolution to {}",
                (LEAST_CELLS_PER_WAVELENGTH * frequency * index).ceil()
            ));
        }
        let own = self
            .observables
            .iter()
            .filter_map(|observable| Some((observable.name.as_str(), observable.region?)));
        for (name, _) in own
            .chain(self.spectrum.named().map(|named| (named.0, named.2)))
            .filter(|monitor| monitor.1.enters_layer(grid))
        {
            warnings.push(format!("the monitor `{name}` lies inside the PML, where the fields are not physical; move it out"));
        }
        if let Some(waveforms) = waveforms.filter(|_| self.initial.is_empty()) {
            let count = self.transformed().count();
            let dark: Vec<f64> = self
                .transformed()
                .step_by(count / 256 + 1)
                .filter(|&frequency| waveforms.lack(frequency))
                .collect();
            if let Some(first) = dark.first() {
                let others = if dark.len() > 1 { " and at other frequencies" } else { "" };
                warnings.push(format!("the sources have no power at f = {first}{others}, so the spectra there are noise; shorten or move the pulse"));
            }
        }
        warnings
    }
}
