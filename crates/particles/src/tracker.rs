//! The stepper for independent particles. It hands blocks of them to workers, and gathers what has happened in a fixed order.

use propagant_core::checkpoint::Archive;
use propagant_core::record::Value;
use propagant_core::{BoxedStepper, Error, Result, Schedule, Span, Stepper, Work};
use rayon::prelude::*;

use crate::dynamics::Dynamics;
use crate::ensemble::{Crossing, Ensemble, Status};
use crate::event::Event;
use crate::field::Field;
use crate::lanes::Lanes;
use crate::pusher::Pusher;
use crate::worker::{Block, Order, Pace, Tally, Worker};

/// The causes of so many failures are kept.
const MOST_FAULTS: usize = 8;
/// Steps of their own take the particles through at most this share of a run at once, so that it can be cancelled.
const LONGEST_SHARE: f64 = 1.0 / 16.0;

type Build = Box<dyn Fn() -> Result<BoxedStepper<'static, Lanes>> + Sync>;

pub struct Tracker {
    build: Build,
    /// The worker for a single block.
    local: Worker,
    pusher: Pusher,
    field: Field,
    /// Each with the status that it gives.
    events: Vec<(Event, Status)>,
    width: usize,
    slowness: f64,
    tolerance: f64,
    run: Option<Schedule>,
    piece: Option<Span>,
    /// The mean for one particle.
    work: Work,
    most_iterations: u64,
}

impl Tracker {
    pub fn new(
        build: Build,
        dynamics: &Dynamics,
        pusher: Pusher,
        width: usize,
        slowness: f64,
    ) -> Result<Self> {
        if dynamics.events.len() > usize::from(u16::MAX) {
            return Err(Error::invalid(
                "events",
                dynamics.events.len(),
                format!("give at most {}", u16::MAX),
            ));
        }
        let own =
            dynamics.events.iter().zip(0..).map(|(&event, index)| (event, Status::Stopped(index)));
        Ok(Self {
            local: Worker::new(build()?, &pusher),
            build,
            pusher,
            field: dynamics.field.clone(),
            events: own
                .chain(
                    dynamics
                        .field
                        .walls
                        .iter()
                        .map(|&corners| (Event::walls(corners), Status::Outside)),
                )
                .collect(),
            width,
            slowness,
            tolerance: 1e-8,
            run: None,
            piece: None,
            work: Work::default(),
            most_iterations: 0,
        })
    }

    fn carry(&mut self, t: f64, pace: Pace, ensemble: &mut Ensemble) -> Result<()> {
        if ensemble.kinds.slowness != self.slowness {
            return Err(Error::unsuitable(
                "this stepper",
                "was planned for another speed of light",
                "plan one for this ensemble",
            ));
        }
        if self.pusher.has_twins() {
            ensemble.require_twins();
        }
        let end = match pace {
            Pace::Fixed { h, count } => t + count as f64 * h,
            Pace::Own { target } => target,
        };
        let (count, width, piece) =
            (ensemble.count(), self.width, self.piece.unwrap_or(Span::new(t, end)?));
        let Ensemble { positions, velocities, statuses, ends, twins, kinds, .. } = &mut *ensemble;
        let order = Order {
            t,
            pace,
            piece,
            run: self.run.as_ref(),
            tolerance: self.tolerance,
            events: &self.events,
            kinds,
        };
        let mut twins = twins.chunks_mut(width);
        let states = positions.chunks_mut(width).zip(velocities.chunks_mut(width));
        let mut blocks = states
            .zip(statuses.chunks_mut(width).zip(ends.chunks_mut(width)))
            .enumerate()
            .map(|(index, ((positions, velocities), (statuses, ends)))| Block {
                first: index * width,
                positions,
                velocities,
                statuses,
                ends,
                twins: twins.next().unwrap_or_default(),
            });
        let tally = if count <= width {
            blocks.try_fold(Tally::default(), |_, block| self.local.advance(&order, block))?
        } else {
            let (build, pusher) = (&self.build, &self.pusher);
            let hire = || build().map(|stepper| Worker::new(stepper, pusher));
            let tallies =
                blocks.collect::<Vec<_>>().into_par_iter().map_init(hire, |worker, block| {
                    worker.as_mut().map_err(|error| error.clone())?.advance(&order, block)
                });
            tallies.reduce(|| Ok(Tally::default()), |a, b| Ok(a?.and(b?, MOST_FAULTS)))?
        };
        let (group, first, total) = (&ensemble.group.clone(), ensemble.first, ensemble.total());
        let (work, mean) =
            (&mut self.work, |sum: u64| (group.total(sum as f64) as u64).div_ceil(total as u64));
        work.steps +=
            if let Pace::Fixed { count, .. } = pace { count } else { mean(tally.work.steps) };
        work.rejected += mean(tally.work.rejected);
        work.applications += mean(tally.work.applications);
        work.iterations += mean(tally.work.iterations);
        self.most_iterations =
            self.most_iterations.max(group.largest(tally.most_iterations as f64) as u64);
        ensemble.crossings.extend(
            tally
                .crossings
                .into_iter()
                .map(|own| Crossing { particle: first + own.particle, ..own }),
        );
        let has_faults = group.any(!tally.faults.is_empty());
        ensemble.faults.extend(tally.faults);
        ensemble.faults.truncate(MOST_FAULTS);
        if has_faults && !group.any(!ensemble.statuses.iter().all(|status| status.has_failed())) {
            Err(ensemble.faults.first().cloned().unwrap_or(Error::diverged(end)))
        } else {
            Ok(())
        }
    }
}

impl Stepper for Tracker {
    type State = Ensemble;

    fn step(&mut self, t: f64, h: f64, ensemble: &mut Ensemble) -> Result<()> {
        self.steps(t, h, 1, ensemble)
    }

    fn steps(&mut self, t: f64, h: f64, count: u64, ensemble: &mut Ensemble) -> Result<()> {
        if h == 0.0 || !h.is_finite() {
            return Err(Error::invalid("step", h, "give a finite step that is not zero"));
        }

        if count == 0 { Ok(()) } else { self.carry(t, Pace::Fixed { h, count }, ensemble) }
    }

    fn advance(&mut self, t: f64, target: f64, ensemble: &mut Ensemble) -> Result<f64> {
        if !self.is_adaptive() {
            return self.step(t, target - t, ensemble).map(|()| target);
        }
        let longest = self
            .run
            .as_ref()
            .map_or(f64::INFINITY, |run| LONGEST_SHARE * run.span().duration().abs());
        let target = if (target - t).abs() > 1.5 * longest {
            t + longest.copysign(target - t)
        } else {
            target
        };
        self.carry(t, Pace::Own { target }, ensemble).map(|()| target)
    }

    fn order(&self) -> Option<u32> {
        self.local.stepper.order()
    }

    fn work(&self) -> Work {
        self.work
    }

    fn is_symmetric(&self) -> bool {
        self.local.stepper.is_symmetric()
    }

    fn is_adaptive(&self) -> bool {
        self.local.stepper.is_adaptive()
    }

    fn set_tolerance(&mut self, tolerance: f64) {
        self.tolerance = tolerance;
    }

    fn begin(&mut self, schedule: &Schedule) -> Result<()> {
        (self.run, self.most_iterations) = (Some(Schedule::builder(schedule.span()).build()?), 0);
        self.field.require_cover(schedule.span())
    }

    fn findings(&self) -> Vec<(&'static str, Value)> {
        (self.most_iterations > 0)
            .then(|| ("most_iterations", (self.most_iterations as f64).into()))
            .into_iter()
            .collect()
    }

    fn restart(&mut self, piece: Span) {
        self.piece = Some(piece);
    }

    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.most_iterations, self.tolerance);
    }
}
