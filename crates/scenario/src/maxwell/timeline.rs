//! When a run steps, when it stops to be looked at, and when its table has a row.

use propagant::maxwell::{Maxwell, Solver, Task};
use propagant::{Result, Schedule, Span};

use crate::evolution::usual_samples;
use crate::read::time::Timing;

/// The default step is half a cell's light time, or this share of the limit.
const MARGIN: f64 = 0.9;
/// A stop costs a few steps, so a large grid takes at least this many between two.
const STEPS_PER_STOP: u64 = 64;
const MOST_STOPS: u64 = 501;
/// Stops that cover no more cells than this in all cost nothing to speak of.
const CHEAP: f64 = 2e7;

pub struct Timeline {
    pub span: Span,
    /// The number of steps, if it is fixed.
    pub steps: Option<u64>,
    /// The times of the table's rows, and those at which the whole state is seen.
    pub rows: Vec<f64>,
    pub stops: Vec<f64>,
    /// Whether rows lie between the stops, so that monitors must fill them.
    pub has_rows_between: bool,
    breakpoints: Vec<f64>,
}

/// What the observables ask of a run.
pub struct Demands {
    /// Whether the rows hold nothing but probes, beside the energy.
    pub only_probes: bool,
    /// Whether the decay of the energy must be followed.
    pub follows_decay: bool,
    /// Whether a tolerance is to set the step.
    pub searches: bool,
    /// Whether the user has asked for a method that crosses the run in one step.
    pub is_one_step: bool,
}

impl Timeline {
    pub fn new(
        problem: &Maxwell,
        solver: &Solver,
        timing: &Timing,
        demands: &Demands,
    ) -> Result<Self> {
        let (span, grid, limit) = (timing.span, problem.grid(), solver.step_limit(problem));
        let usual_step = (grid.spacing() / 2.0).min(limit.map_or(f64::MAX, |limit| MARGIN * limit));
        let usual_steps =
            Schedule::builder(span).step(usual_step).build()?.steps().map(|steps| steps.max(1));
        let mut steps = timing
            .steps
            .or(usual_steps.filter(|_| solver.method().order.is_some() && !demands.searches));
        let cells = grid.shape().into_iter().product::<usize>();
        let affordable = match demands.is_one_step || solver.task() != Task::Evolution {
            true => 2,
            false => (steps.or(usual_steps).unwrap_or(0) / STEPS_PER_STOP + 1)
                .max((0.05 * CHEAP / cells as f64) as u64)
                .clamp(
                    2,
                    if grid.dimensions() == 1 || demands.follows_decay {
                        MOST_STOPS
                    } else {
                        usual_samples(cells).max(41) as u64
                    },
                ) as usize,
        };
        let outputs = |builder: propagant::ScheduleBuilder| {
            builder.build().map(|schedule| schedule.outputs().collect::<Vec<_>>())
        };
        let (rows, stops) = match timing.samples {
            None => {
                let rows = outputs(
                    steps
                        .into_iter()
                        .fold(Schedule::builder(span), propagant::ScheduleBuilder::steps)
                        .samples_at_most(affordable),
                )?;
                (rows.clone(), rows)
            }
            Some(samples) => {
                let (rows, gaps) =
                    (outputs(Schedule::builder(span).samples(samples))?, samples.max(2) as u64 - 1);
                steps = steps.map(|steps| steps.next_multiple_of(gaps));
                let stops = if demands.only_probes
                    && limit.is_some()
                    && steps.is_some()
                    && samples > affordable
                    && (cells * samples) as f64 > CHEAP
                {
                    rows.iter().rev().step_by(samples.div_ceil(affordable)).rev().copied().collect()
                } else if demands.follows_decay && samples < affordable {
                    let builder = steps
                        .into_iter()
                        .fold(Schedule::builder(span), propagant::ScheduleBuilder::steps);
                    builder
                        .samples_at_most(affordable)
                        .breakpoints(rows.iter().copied())
                        .build()?
                        .stops()
                        .collect()
                } else {
                    rows.clone()
                };
                (rows, stops)
            }
        };
        // The other methods integrate over a jump exactly.
        let jumps = problem.waves().iter().filter(|_| solver.method().order.is_some());
        let breakpoints =
            jumps.flat_map(|wave| wave.signal().waveform().breakpoints(span)).collect();
        Ok(Self {
            span,
            steps,
            has_rows_between: stops.len() < rows.len(),
            rows,
            stops,
            breakpoints,
        })
    }

    pub fn schedule(&self) -> Result<Schedule> {
        let builder = Schedule::builder(self.span)
            .outputs(self.stops.iter().copied())
            .breakpoints(self.breakpoints.iter().copied());
        self.steps.into_iter().fold(builder, propagant::ScheduleBuilder::steps).build()
    }

    pub fn step(&self) -> Option<f64> {
        self.steps.map(|steps| self.span.duration().abs() / steps as f64)
    }

    /// The place of `t` among some `times` of this run.
    pub fn find(&self, times: &[f64], t: f64) -> Option<usize> {
        let (sign, slack) = (self.span.duration().signum(), 64.0 * self.span.resolution());
        let index = times.partition_point(|&time| sign * (time - t) < -slack);
        times.get(index).is_some_and(|time| (time - t).abs() <= slack).then_some(index)
    }
}
