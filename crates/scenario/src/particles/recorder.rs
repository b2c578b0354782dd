//! Watches a run of particles, and writes its results.

use std::num::NonZeroU64;

use propagant::checkpoint::Archive;
use propagant::particles::{Ensemble, Status};
use propagant::record::{Array, Entries, Record, Value};
use propagant::{Driver, Observer, Result, Schedule};

use super::measures::{self, MOST_FOLLOWED, Totals};
use super::pictures::{self, Launches, Trail};
use super::trajectory::{Output, Trajectory};
use super::{Particles, SAMPLE, choice};
use crate::choice::Choice;
use crate::evolution::{Problem, Recorder};
use crate::series::Series;

/// The final states of at most this many particles are among the results.
const MOST_LISTED: usize = 1000;

pub(super) struct ParticleRecorder<'a> {
    problem: &'a Particles,
    schedule: Schedule,
    choice: Choice,
    series: Series,
    trail: Trail,
    trajectory: Option<Trajectory>,
    launches: Option<Launches>,
    /// The highest gyrofrequency so far, with its time and its particle.
    fastest: Option<(f64, f64, Ensemble)>,
    speed: f64,
}

impl<'a> ParticleRecorder<'a> {
    pub fn new(problem: &'a Particles, schedule: Schedule, choice: Choice) -> Self {
        let trail = Trail::new(problem.sample.count());
        Self {
            problem,
            schedule,
            choice,
            series: Series::default(),
            trail,
            trajectory: None,
            launches: None,
            fastest: None,
            speed: 0.0,
        }
    }

    /// Glances at a large ensemble would break up its batches, so a few of its particles are followed in a pass of their own.
    fn follows(&self) -> bool {
        self.problem.population.count == self.problem.sample.count()
    }

    fn follow_sample(&mut self, record: &Record) -> Result<()> {
        let (mut few, mut stepper) =
            (self.problem.sample.select(&self.trail.shown)?, self.problem.stepper(&self.choice)?);
        let schedule = record
            .outcome
            .step
            .map_or_else(|| self.schedule.clone(), |step| self.schedule.limited(step));
        self.trail = Trail::new(few.count());
        Driver::new().observer(&mut self.trail).run(&mut stepper, &schedule, &mut few).map(drop)
    }

    /// The invariants where the theorems for the implicit midpoint rules have them.
    fn half_steps(&self, t: f64, ensemble: &Ensemble) -> Option<[(&'static str, Value); 3]> {
        let step = self.schedule.longest_step()?.copysign(self.schedule.span().duration());
        let pusher = choice::pusher(&self.choice.method, &self.choice.recipe).ok()?;
        (["fvi", "tsm"].contains(&self.choice.method.id)
            && self.choice.scheme.is_none()
            && self.problem.population.count <= SAMPLE)
            .then(|| {
                let middle = pusher.half_step(&self.problem.dynamics, ensemble, t, step);
                let [energy, moment, angular @ ..] = middle.map_or([f64::NAN; 5], |middle| {
                    Totals::new(self.problem, t + step / 2.0, &middle).invariants()
                });
                [
                    ("half_step_energy", energy.into()),
                    ("half_step_moment", moment.into()),
                    ("half_step_angular_momentum", measures::vector(angular)),
                ]
            })
    }

    fn warnings(&self, state: &Ensemble) -> Vec<String> {
        let (problem, mut warnings) = (self.problem, self.problem.fields.warnings.clone());
        if let Some((step, (_, t, fastest))) =
            self.schedule.longest_step().zip(self.fastest.as_ref())
        {
            let pusher = choice::pusher(&self.choice.method, &self.choice.recipe);
            warnings.extend(
                pusher
                    .and_then(|pusher| pusher.warnings(&problem.dynamics, fastest, *t, step))
                    .unwrap_or_default(),
            );
        }
        if let Some(share) = problem
            .light
            .map(|light| self.speed / light)
            .filter(|&share| share > 0.1 && !state.is_relativistic())
        {
            warnings.push(format!("a particle reaches {share:.2} of the speed of light, and the run is not relativistic; set relativistic = true"));
        }
        if problem.group.is_shared() && self.follows() {
            warnings.push(format!(
                "up to {SAMPLE} particles are not distributed, so each rank has done the whole run"
            ));
        }
        if let Some(first) = state
            .group()
            .collect(state.faults().first().map(ToString::to_string))
            .into_iter()
            .flatten()
            .next()
        {
            let failed = count(state, &Status::has_failed);
            warnings.push(format!(
                "{failed} of {} particles have failed, and are left out of the means: {first}",
                state.total()
            ));
        }
        warnings
    }

    fn results(&self, state: &Ensemble, record: &mut Record) {
        let (problem, mut results) = (self.problem, Vec::<(&str, Value)>::new());
        let count = |test: &dyn Fn(Status) -> bool| count(state, test);
        if (MOST_FOLLOWED + 1..=MOST_LISTED).contains(&state.total()) {
            results.extend(
                state
                    .gather(&(0..state.total()).collect::<Vec<_>>())
                    .iter()
                    .flat_map(measures::states),
            );
        }
        let angle =
            record.outcome.step.zip(self.fastest.as_ref()).map(|(step, fastest)| step * fastest.0);
        results.extend(
            angle.filter(|&angle| angle > 0.0).map(|angle| ("gyration_angle", angle.into())),
        );
        if state.total() == 1 {
            results.extend([
                ("status", code(state.statuses()[0]).into()),
                ("end_time", state.end_time(0).unwrap_or(problem.span.end()).into()),
            ]);
        }
        if !problem.is_molecule {
            let lost = count(&|status| status != Status::Moving && !status.has_failed());
            results.extend([("lost", lost.into()), ("failed", count(&Status::has_failed).into())]);
        }
        let events = || 0..problem.detectors.len();
        if problem.detectors.iter().any(|detector| !detector.records) {
            results.push((
                "stopped",
                events()
                    .map(|event| count(&|status| status == Status::Stopped(event as u16)))
                    .collect(),
            ));
        }
        if problem.detectors.iter().any(|detector| detector.records) {
            results.push((
                "crossings",
                events()
                    .map(|event| {
                        state.group().total(
                            state.crossings().iter().filter(|own| own.event == event).count()
                                as f64,
                        )
                    })
                    .collect(),
            ));
        }
        record.results.extend(results.into_iter().map(|(name, value)| (name.into(), value)));
    }

    fn arrays(&self, state: Ensemble) -> Vec<Array> {
        let (count, end, group) = (state.total(), self.problem.span.end(), state.group().clone());
        let array = |name: &str, shape: &[usize], values| {
            Array::new(name, shape.into(), Entries::Real(values)).divided(&group, 0)
        };
        let mut crossings = state.crossings().to_vec();
        crossings.sort_by_key(|crossing| crossing.particle);
        let rows = crossings
            .iter()
            .flat_map(|own| {
                [[own.particle as f64, own.event as f64, own.time], own.position, own.velocity]
            })
            .flatten()
            .collect();
        let crossings =
            self.problem.detectors.iter().any(|detector| detector.records).then(|| {
                array("crossings", &[group.total(crossings.len() as f64) as usize, 9], rows)
            });
        let statuses =
            array("status", &[count], state.statuses().iter().copied().map(code).collect());
        let momenta = state
            .is_relativistic()
            .then(|| (0..state.count()).map(|index| state.momentum(index)).collect::<Vec<_>>());
        let momenta =
            momenta.map(|momenta| array("momentum", &[count, 3], momenta.into_flattened()));
        let (positions, velocities, ends) = state.into_parts(end);
        let states = [("position", positions), ("velocity", velocities)]
            .map(|(name, vectors)| array(name, &[count, 3], vectors.into_flattened()));
        states
            .into_iter()
            .chain(momenta)
            .chain([statuses, array("end_time", &[count], ends)])
            .chain(crossings)
            .collect()
    }
}

/// How many particles of all ranks pass the `test`.
fn count(state: &Ensemble, test: &dyn Fn(Status) -> bool) -> f64 {
    state.group().total(state.statuses().iter().filter(|&&status| test(status)).count() as f64)
}

/// A status as a number in the results.
fn code(status: Status) -> f64 {
    match status {
        Status::Moving => 0.0,
        Status::Stopped(event) => f64::from(event) + 1.0,
        Status::Outside => -1.0,
        Status::NotFinite => -2.0,
        _ => -3.0,
    }
}

impl Observer<Ensemble> for ParticleRecorder<'_> {
    fn observe(&mut self, t: f64, ensemble: &Ensemble) -> Result<()> {
        let (problem, totals) = (self.problem, Totals::new(self.problem, t, ensemble));
        let mut row = totals.row(problem, t, ensemble)?;
        row.extend(self.half_steps(t, ensemble).into_iter().flatten());
        self.series.push(t, row.into_iter().map(|(name, value)| (name.into(), value)).collect());
        let frequency = if problem.is_molecule {
            problem.dynamics.frequency(ensemble, t)?
        } else {
            totals.fastest.0
        };
        if self.fastest.as_ref().is_none_or(|fastest| frequency > fastest.0) {
            let indices = if problem.is_molecule {
                (0..ensemble.count()).collect()
            } else {
                vec![totals.fastest.1]
            };
            let fastest = ensemble.gather(&indices)?;
            self.fastest = Some((
                frequency,
                fastest.end_time(0).unwrap_or(t),
                fastest.select(&(0..indices.len()).collect::<Vec<_>>())?,
            ));
        }
        self.speed = self.speed.max(totals.speed);
        if t == problem.span.start() {
            self.launches = Launches::new(problem, ensemble);
        }
        Ok(())
    }

    fn begin(&mut self) {
        *self = Self::new(self.problem, self.schedule.clone(), self.choice.clone());
    }

    fn stride(&self) -> Option<NonZeroU64> {
        self.problem
            .output
            .as_ref()
            .map(|output| output.every)
            .or(self.trail.stride().filter(|_| self.follows()))
    }

    fn glance(&mut self, t: f64, ensemble: &Ensemble) -> Result<()> {
        let Some(output) = &self.problem.output else { return self.trail.glance(t, ensemble) };
        if self.follows() {
            self.trail.offer(t, ensemble);
        }
        let trajectory = self.trajectory.take().map_or_else(Trajectory::new, Ok)?;
        self.trajectory.insert(trajectory).push(output, t, ensemble)
    }

    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant::persist!(archive; self.series, self.trail, self.launches, self.speed);
        archive.option(&mut self.fastest, || (0.0, 0.0, self.problem.initial().clone()));
        Trajectory::persist(&mut self.trajectory, archive);
    }
}

impl Recorder<Ensemble> for ParticleRecorder<'_> {
    fn finish(&mut self, state: Ensemble, record: &mut Record) {
        record.warnings = self.warnings(&state);
        if record.outcome.steps > 0 {
            // If those few have all failed, their orbits so far are drawn.
            (!self.follows()).then(|| self.follow_sample(record));
            record.figures = pictures::draw(
                self.problem,
                &self.trail,
                self.launches.as_ref(),
                &self.series,
                &state,
            );
        }
        std::mem::take(&mut self.series).store(record);
        self.results(&state, record);
        let group = if self.problem.output.as_ref().is_some_and(Output::has_all) {
            state.group().clone()
        } else {
            Default::default()
        };
        record.arrays = self.arrays(state);
        match self.trajectory.take().map(|own| own.finish(&group)).transpose() {
            Ok(array) => record.arrays.extend(array),
            Err(error) => record.warnings.push(error.to_string()),
        }
    }
}
