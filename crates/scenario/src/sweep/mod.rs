//! `[sweep]`: one scenario at many values of its parameters.

mod axes;
mod table;

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use propagant::checkpoint::{Keeper, Persist};
use propagant::limits::Bytes;
use propagant::record::{Record, Value};
use propagant::{Error, Group, Outcome, Progress, Work, persistent};

use self::axes::Axes;
use crate::failure::{Failure, Result};
use crate::plan::{Job, Monitor};
use crate::read::Section;
use crate::{Outline, Plan, Scenario};

/// If this many of the first points are refused, so is the sweep.
const TRIED: usize = 32;
/// How often the monitor is heard, and how many times its own cost a checkpoint waits.
const TICK: Duration = Duration::from_millis(50);
const PATIENCE: u32 = 20;

struct Sweep {
    /// The scenario without its `[sweep]`, for one process.
    base: Scenario,
    axes: Axes,
    /// That of a point, with the most memory that one was seen to need.
    outline: Outline,
    group: Group,
}

/// What is kept of a point's run.
#[derive(Clone, Default)]
struct Point {
    method: String,
    results: Vec<(String, Value)>,
    outcome: Outcome,
    warnings: Vec<String>,
    /// The cause and the cure.
    failure: Option<String>,
}

persistent!(Point: method, results, outcome, warnings, failure);

pub fn read(top: &Section<'_>, scenario: &Scenario) -> Result<Box<dyn Job>> {
    let (axes, base) = (Axes::read(top)?, scenario.clone().among(&Group::default()).set("sweep=")?);
    let outline = |index: usize| axes.plan(&base, index)?.outline();
    let mut first = outline(0);
    if first.is_err() {
        first = (1..axes.points().min(TRIED)).map(outline).find(Result::is_ok).unwrap_or(first);
    }
    let mut first = first?;
    first.memory.0 =
        outline(axes.points() - 1).map_or(0.0, |last| last.memory.0).max(first.memory.0);
    Ok(Box::new(Sweep { base, axes, outline: first, group: scenario.group().clone() }))
}

impl Point {
    fn new(run: Result<Record>) -> Self {
        match run {
            Ok(record) => Self {
                method: record.method_in_full(),
                results: record.results,
                outcome: record.outcome,
                warnings: record.warnings,
                failure: record.unfinished,
            },
            Err(failure) => Self {
                failure: Some(format!("{}; {}", failure.cause(), failure.cure())),
                ..Self::default()
            },
        }
    }
}

impl Sweep {
    /// How many points run at once: one for each thread, as far as the memory goes.
    fn workers(&self, points: usize) -> usize {
        let room = (self.base.memory_limit().0 / self.outline.memory.0) as usize;
        rayon::current_num_threads().min(room).min(points).max(1)
    }

    /// Runs the points with these `indices`, and shows `hear` each one that ends, or else nothing, until that breaks.
    fn work_through(
        &self,
        indices: &[usize],
        hear: &mut dyn FnMut(Option<(usize, Point)>) -> ControlFlow<()>,
    ) -> Result<()> {
        let (next, is_cancelled, (sender, receiver)) =
            (AtomicUsize::new(0), AtomicBool::new(false), mpsc::channel());
        let (workers, Self { base, axes, .. }) = (self.workers(indices.len()), self);
        let pool = |_| {
            rayon::ThreadPoolBuilder::new()
                .num_threads(rayon::current_num_threads() / workers)
                .build()
        };
        let pools = (0..workers).map(pool).collect::<Result<Vec<_>, _>>();
        let pools = pools.map_err(|error| {
            Error::failed(format!("cannot start the threads: {error}"), "ask for fewer")
        })?;
        let is_over = || is_cancelled.load(Ordering::Relaxed);
        let work = |sender: mpsc::Sender<_>| {
            while let Some(&index) =
                indices.get(next.fetch_add(1, Ordering::Relaxed)).filter(|_| !is_over())
            {
                let monitor =
                    |_| if is_over() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
                let point = Point::new(
                    axes.plan(base, index).and_then(|plan: Plan| plan.run_with(monitor)),
                );
                if point.failure.is_none() || !is_over() {
                    // The receiver outlives the workers.
                    let _ = sender.send((index, point));
                }
            }
        };
        std::thread::scope(|scope| {
            for (pool, sender) in pools.iter().zip(vec![sender; workers]) {
                scope.spawn(|| pool.install(|| work(sender)));
            }
            while let news @ (Ok(_) | Err(RecvTimeoutError::Timeout)) = receiver.recv_timeout(TICK)
            {
                is_cancelled.fetch_or(hear(news.ok()).is_break(), Ordering::Relaxed);
            }
        });
        Ok(())
    }

    /// Gives every rank the points of all.
    fn pool(&self, points: &mut [Option<Point>]) {
        let own: Vec<_> = points
            .iter_mut()
            .map(Option::take)
            .enumerate()
            .filter(|point| point.1.is_some())
            .collect();
        self.group
            .collect(own)
            .into_iter()
            .flatten()
            .for_each(|(index, point)| points[index] = point);
    }
}

impl Job for Sweep {
    fn outline(&self) -> Result<Outline> {
        let (points, Outline { problem, memory, .. }) = (self.axes.points(), &self.outline);
        let memory = Bytes(memory.0 * self.workers(points) as f64);
        Ok(Outline {
            problem: format!("a sweep over {points} point(s) of {problem}"),
            memory,
            ..self.outline.clone()
        })
    }

    fn run(&self, monitor: Monitor<'_>, keeper: &Keeper) -> Result<Record> {
        let (started, group, mut points) =
            (Instant::now(), &self.group, vec![None; self.axes.points()]);
        for (index, point) in points.iter_mut().enumerate() {
            keeper.recall(&self.axes.label(index), &mut |archive| {
                point.get_or_insert_with(Point::default).persist(archive)
            })?;
        }
        self.pool(&mut points);
        let open: Vec<_> = (0..points.len()).filter(|&index| points[index].is_none()).collect();
        let own: Vec<_> = open.iter().copied().skip(group.rank()).step_by(group.count()).collect();
        let (mut done, mut unsaved, mut rest_until, mut failure) = (0, false, Instant::now(), None);
        // The ranks take each turn of this together, so one that has ended keeps turning until all have.
        let mut turn = |news: Option<(usize, Point)>, is_busy: bool| {
            if let Some((index, mut point)) = news {
                if point.failure.is_none() {
                    keeper.note(&self.axes.label(index), &mut |archive| point.persist(archive));
                }
                (points[index], done, unsaved) = (Some(point), done + 1, true);
                if group.is_shared() {
                    return (ControlFlow::Continue(()), true);
                }
            }
            let (began, is_anyone_busy) = (Instant::now(), group.any(is_busy));
            let flow =
                monitor(Progress::new(f64::from(done) / own.len().max(1) as f64, Work::default()));
            if group.any(unsaved && (began >= rest_until || !is_anyone_busy)) {
                keeper.hurry();
                failure = failure.take().or(keeper.offer(&mut |_| {}).err());
                (unsaved, rest_until) = (false, began + began.elapsed() * PATIENCE);
            }
            (if failure.is_some() { ControlFlow::Break(()) } else { flow }, is_anyone_busy)
        };
        self.work_through(&own, &mut |news| turn(news, true).0)?;
        while turn(None, false).1 {}
        failure.map_or(Ok(()), |error| Err(Failure::from(error)))?;
        self.pool(&mut points);
        let mut record = table::record(&self.axes, &points);
        record.outcome.elapsed = started.elapsed();
        Ok(record)
    }

    fn is_distributed(&self) -> bool {
        true
    }
}
