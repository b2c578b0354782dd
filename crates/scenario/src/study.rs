//! Convergence studies: how the answer changes as the step or the grid is refined.

use propagant::Outcome;
use propagant::grid::Grid;
use propagant::record::{Entries, Record, Value};

use crate::Plan;
use crate::failure::{Failure, Result};
use crate::plan::Monitor;

/// A series of ever finer runs.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Study {
    /// The method, with its composition.
    pub method: String,
    /// The runs, from coarse to fine.
    pub levels: Vec<Level>,
}

/// One run of a [`Study`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Level {
    /// The number of points along each axis.
    pub points: Vec<usize>,
    /// Its steps and cost.
    pub outcome: Outcome,
    /// Its distance from the next finer run: of the final states, relative to their norm, when the
    /// step is refined; the largest among the results when the grid is.
    pub error: f64,
    /// The order that this error and the one before show.
    pub order: Option<f64>,
    /// When the grid of a wave function is refined: the relative distance of its final state, interpolated in its basis, from that of the finer run.
    pub state_error: Option<f64>,
}

impl Study {
    /// Adds a level that is twice as fine as the last.
    pub(crate) fn push(&mut self, points: Vec<usize>, outcome: Outcome, error: f64) {
        let order = self
            .levels
            .last()
            .map(|last| (last.error / error).log2())
            .filter(|order| order.is_finite());
        self.levels.push(Level { points, outcome, error, order, state_error: None });
    }
}

/// A kernel errs more when its step is too short for the grid, so both are refined together.
pub(crate) struct Joint {
    /// The factor on the points when the step is halved.
    growth: f64,
    /// Whether the step is `method.step`, and not one of `time.steps`.
    pub is_setting: bool,
    /// Assignments that keep the method as it was chosen.
    pub pinned: Vec<String>,
}

impl Joint {
    /// A kernel's width goes as the root of the step, and the distance of its ghosts in real time as the step.
    pub fn new(is_real: bool) -> Self {
        Self {
            growth: if is_real { 2.0 } else { std::f64::consts::SQRT_2 },
            is_setting: false,
            pinned: Vec::new(),
        }
    }

    /// The assignments for a step that is halved so many `times` from that of the `first` run.
    fn assignments(&self, first: &Record, times: usize) -> Vec<String> {
        let step = match self.is_setting {
            true => format!(
                "method.step={:e}",
                first.outcome.step.unwrap_or_default() / (1u64 << times) as f64
            ),
            false => format!("time.steps={}", first.outcome.steps << times),
        };
        let level =
            first.results[first.results.len() - first.findings..].iter().find_map(|result| {
                match result {
                    (name, Value::Real(level)) if name == "level" => {
                        Some(format!("method.level={level}"))
                    }
                    _ => None,
                }
            });
        [step, format!("method.name={}", first.method)]
            .into_iter()
            .chain(level)
            .chain(self.pinned.clone())
            .collect()
    }
}

pub(crate) fn refine_grid(
    plan: &Plan,
    joint: Option<Joint>,
    levels: usize,
    monitor: Monitor<'_>,
) -> Result<Study> {
    let resolution = plan.job.resolution();
    if resolution.is_empty() && joint.is_none() {
        return Err(Failure::refusal("this scenario has no grid to refine", "refine its step"));
    }
    let growth = joint.as_ref().map_or(2.0, |joint| joint.growth);
    // With one point more, the spacing falls in proportion for every kind of nodes.
    let spare = |level: usize| usize::from(joint.is_some() && level > 0);
    let points = |level: usize| {
        resolution.iter().map(move |(_, points)| {
            (*points as f64 * growth.powi(level as i32) - 1e-9).ceil() as usize + spare(level)
        })
    };
    let (mut coarse, mut grid) = (plan.run_with(&mut *monitor)?, plan.job.grid().map(Grid::finest));
    let mut study = Study { method: coarse.method_in_full(), levels: Vec::new() };
    let steps: Vec<_> = (1..=levels.min(40))
        .map(|times| joint.as_ref().map_or(Vec::new(), |joint| joint.assignments(&coarse, times)))
        .collect();
    for (level, steps) in steps.into_iter().enumerate() {
        let keys = resolution
            .iter()
            .zip(points(level + 1))
            .map(|((key, _), points)| format!("{key}={points}"));
        let finer = keys
            .chain(steps)
            .try_fold(plan.scenario.clone(), |scenario, change| scenario.set(&change))?
            .plan()?;
        let (fine, finer) = (finer.run_with(&mut *monitor)?, finer.job.grid().map(Grid::finest));
        let changes = coarse.results[..coarse.results.len() - coarse.findings]
            .iter()
            .zip(&fine.results)
            .map(|(a, b)| distance(&a.1, &b.1));
        study.push(points(level).collect(), coarse.outcome, changes.fold(0.0, f64::max));
        study.levels[level].state_error = grid
            .zip(finer.as_ref())
            .and_then(|(grid, finer)| state_error((&coarse, &grid), (&fine, finer)));
        (coarse, grid) = (fine, finer);
    }
    Ok(study)
}

fn state_error(coarse: (&Record, &Grid), fine: (&Record, &Grid)) -> Option<f64> {
    let (Entries::Complex(own), Entries::Complex(finer)) =
        (&coarse.0.arrays.first()?.entries, &fine.0.arrays.first()?.entries)
    else {
        return None;
    };
    // The interpolation is a full matrix along each axis.
    let is_affordable = fine.1.shape().iter().all(|&points| points <= 8192);
    let space = fine.1.space(finer.len() / fine.1.points());
    is_affordable.then(|| {
        space.distance(&coarse.1.interpolation(&fine.1.positions()).apply(own), finer)
            / space.norm(finer)
    })
}

fn distance(a: &Value, b: &Value) -> f64 {
    match (a, b) {
        (Value::Real(a), Value::Real(b)) => (a - b).abs(),
        (Value::Complex(a), Value::Complex(b)) => (a - b).norm(),
        (Value::List(a), Value::List(b)) => {
            a.iter().zip(b).map(|(a, b)| distance(a, b)).fold(0.0, f64::max)
        }
        (Value::Text(_), Value::Text(_)) => 0.0,
        _ => f64::INFINITY,
    }
}
