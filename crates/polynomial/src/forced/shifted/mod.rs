//! The Krylov family, for any `G` and many waveforms at once (Hanse 2017).

mod blocks;
mod filter;
mod periodic;
mod projector;
mod restarts;
mod steady;
mod trapezoidal;

use propagant_core::{Error, Result, Span};
use propagant_linalg::Resolvent;
pub use steady::{Steady, Sweep};
pub use trapezoidal::Trapezoidal;

use self::blocks::InBlocks;
use self::periodic::{PeriodSplit, Transient};
use self::projector::Projector;
use self::restarts::{InDimension, InTime};
use super::panels::Drive;
use super::{Forced, Source, Wave, require_shapes};
use crate::within;

/// The candidates of a scan for `γ`, in periods of the fastest wave.
const CANDIDATES: [f64; 7] = [2.5, 1.25, 0.625, 0.25, 0.125, 0.0625, 0.025];

/// A kind of Krylov space with its settings. Each method makes a stepper that uses it.
///
/// An error is bounded by the integral of the residual over all of a step.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[must_use]
pub struct Krylov {
    inverted: bool,
    gamma: Option<f64>,
    degree: Option<usize>,
    restarts: Option<usize>,
    cycles: Option<usize>,
}

impl Krylov {
    /// Spaces of `G` itself.
    pub fn arnoldi() -> Self {
        Self::default()
    }

    /// Spaces of `(1 - γG)⁻¹`, which take one real LU and favour the slow modes.
    pub fn shift_invert() -> Self {
        Self { inverted: true, ..Self::default() }
    }

    /// Sets `γ`. Unless set, it is `2/‖G‖` for short steps, and a quarter of the shortest period for one long step.
    pub fn gamma(self, gamma: f64) -> Self {
        Self { inverted: true, gamma: Some(gamma), ..self }
    }

    /// Sets the vectors of a basis, which are 30 for short steps and 100 for one long step unless set.
    pub fn degree(self, degree: usize) -> Self {
        Self { degree: Some(degree), ..self }
    }

    /// Fails, with the residual reached, where a step needs more restarts on the residual than this.
    pub fn restarts(self, most: usize) -> Self {
        Self { restarts: Some(most), ..self }
    }

    /// Builds exactly this many bases in each step, whatever the tolerance. The error estimate tells the result.
    pub fn cycles(self, cycles: usize) -> Self {
        Self { cycles: Some(cycles), ..self }
    }

    /// Refuses settings outside their ranges, as every method below does.
    pub fn check(self) -> Result<()> {
        within("degree", self.degree, 1..=2000)?;
        within("cycles", self.cycles, 1..=1_000_000)?;
        self.gamma
            .into_iter()
            .try_for_each(|gamma| Error::require_positive("gamma", gamma).map(drop))
    }

    /// Restarts in time: steps as long as one basis serves, for any number of `sources`.
    pub fn in_time(self, system: &Resolvent, sources: Vec<Source>) -> Result<Forced<'static>> {
        let size = system.matrix().size();
        require_shapes(size, sources.iter().map(|source| &source.0))?;
        let sources =
            sources.into_iter().map(|(shape, wave)| (shape, Drive::new(wave.signal()))).collect();
        Ok(Forced::new(InTime { projector: self.short(system)?, sources }, size, 1))
    }

    /// Restarts in dimension: one step to any time, with bases that all `waves` share.
    pub fn in_dimension(
        self,
        system: &Resolvent,
        shape: Vec<f64>,
        waves: &[Wave],
    ) -> Result<Forced<'static>> {
        let size = require_runs(system, &shape, waves)?;
        let projector = self.long(system, shortest_period(system, waves))?;
        Ok(Forced::new(InDimension::new(projector, shape, drives(waves)), size, waves.len()))
    }

    /// The relative residual over the second half of `span` after one cycle, for each of `gammas` or
    /// else for seven usual ones, at the fastest of `waves`. The least marks the `γ` to use.
    pub fn scan(
        self,
        system: &Resolvent,
        shape: &[f64],
        waves: &[Wave],
        span: Span,
        gammas: &[f64],
    ) -> Result<Vec<(f64, f64)>> {
        require_runs(system, &shape.into(), waves)?;
        let period = shortest_period(system, waves);
        let fastest = waves.iter().find(|wave| wave.period == Some(period)).unwrap_or(&waves[0]);
        let usual = CANDIDATES.map(|share| share * period);
        let trial = |&gamma: &f64| {
            let mut projector = self.gamma(gamma).long(system, period)?;
            Ok((gamma, restarts::late_residual(&mut projector, shape, fastest, span)?))
        };
        if gammas.is_empty() { &usual } else { gammas }.iter().map(trial).collect()
    }

    /// Restarts in time for all `waves` in one block, which a singular value decomposition keeps narrow.
    /// The [degree](Self::degree) counts blocks, and is 10 unless set.
    ///
    /// Directions below `cutoff` times the strongest are dropped, or else those that the tolerance allows.
    pub fn in_blocks(
        self,
        system: &Resolvent,
        shape: Vec<f64>,
        waves: &[Wave],
        cutoff: Option<f64>,
    ) -> Result<Forced<'static>> {
        let size = require_runs(system, &shape, waves)?;
        if let Some(cutoff) = cutoff.filter(|&cutoff| !(cutoff > 0.0 && cutoff < 1.0)) {
            return Err(Error::invalid("cutoff", cutoff, "give a number between 0 and 1"));
        }
        if self.inverted {
            return Err(Error::unsuitable(
                "a block space",
                "is built from the operator itself",
                "use Arnoldi's basis",
            ));
        }
        let blocks = within("degree", self.degree, 1..=100)?.unwrap_or(10);
        Ok(Forced::new(
            InBlocks::new(system, shape, drives(waves), blocks, cutoff),
            size,
            waves.len(),
        ))
    }

    /// For sines: the periodic state from one LU each, less a transient that costs ever less as it decays.
    pub fn periodic_transient(
        self,
        system: &Resolvent,
        shape: Vec<f64>,
        waves: &[Wave],
    ) -> Result<Forced<'static>> {
        let size = require_runs(system, &shape, waves)?;
        Ok(Forced::new(
            Transient::new(self.short(system)?, shape, waves, false)?,
            size,
            waves.len(),
        ))
    }

    /// The same, but a transient that is near an earlier one is found from their difference.
    pub fn neighbours(
        self,
        system: &Resolvent,
        shape: Vec<f64>,
        waves: &[Wave],
    ) -> Result<Forced<'static>> {
        let size = require_runs(system, &shape, waves)?;
        Ok(Forced::new(Transient::new(self.short(system)?, shape, waves, true)?, size, waves.len()))
    }

    /// For periodic `waves`: the response to one period is found once, and added after each.
    pub fn period_split(
        self,
        system: &Resolvent,
        shape: Vec<f64>,
        waves: &[Wave],
    ) -> Result<Forced<'static>> {
        let size = require_runs(system, &shape, waves)?;
        Ok(Forced::new(PeriodSplit::new(self.short(system)?, shape, waves)?, size, waves.len()))
    }

    fn short(self, system: &Resolvent) -> Result<Projector> {
        Projector::new(system, self, 30, 2.0 / system.reach().max(f64::MIN_POSITIVE))
    }

    fn long(self, system: &Resolvent, period: f64) -> Result<Projector> {
        Projector::new(system, self, 100, period / 4.0)
    }
}

/// Without a known period, that of a wave which the operator resolves well.
fn shortest_period(system: &Resolvent, waves: &[Wave]) -> f64 {
    waves
        .iter()
        .filter_map(|wave| wave.period)
        .reduce(f64::min)
        .unwrap_or(32.0 / system.reach().max(1e-100))
}

fn drives(waves: &[Wave]) -> Vec<Drive> {
    waves.iter().map(|wave| Drive::new(wave.signal())).collect()
}

fn require_runs(system: &Resolvent, shape: &Vec<f64>, waves: &[Wave]) -> Result<usize> {
    if waves.is_empty() {
        return Err(Error::invalid("frequencies", "empty", "give at least one"));
    }
    require_shapes(system.matrix().size(), [shape]).map(|()| shape.len())
}
