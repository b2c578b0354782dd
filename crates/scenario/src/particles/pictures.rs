//! Orbits, sections, fates and invariants as figures.

use std::num::NonZeroU64;

use propagant::particles::{Ensemble, Status};
use propagant::record::{Chart, Figure, Style};
use propagant::schrodinger::analysis::spectrum;
use propagant::{Complex64, Observer, Result, kernels};

use super::Particles;
use super::measures::variables;
use super::read::events::Detector;
use crate::series::Series;

const AXES: [&str; 3] = ["x", "y", "z"];
const MOST_ORBITS: usize = 4;
/// An orbit has at most twice as many points, and one.
const LEAST_POINTS: usize = 2048;
const MOST_DOTS: usize = 6000;

/// Evenly spaced states of a few particles. When it is full it drops every other one, so its size does not grow with the run.
pub struct Trail {
    pub shown: Vec<usize>,
    times: Vec<f64>,
    /// For each time, the position and the velocity of each particle.
    states: Vec<Vec<[[f64; 3]; 2]>>,
    stride: u64,
    offered: u64,
}

impl Trail {
    pub fn new(count: usize) -> Self {
        let few = count.min(MOST_ORBITS);
        Self {
            shown: (0..few).map(|k| (2 * k + 1) * count / (2 * few)).collect(),
            times: Vec::new(),
            states: Vec::new(),
            stride: 1,
            offered: 0,
        }
    }

    /// For glances whose stride is not its own.
    pub fn offer(&mut self, t: f64, ensemble: &Ensemble) {
        if self.offered.is_multiple_of(self.stride) {
            self.keep(t, ensemble);
        }
        self.offered += 1;
    }

    fn keep(&mut self, t: f64, ensemble: &Ensemble) {
        self.times.push(t);
        self.states.push(
            self.shown
                .iter()
                .map(|&index| [ensemble.positions()[index], ensemble.velocity(index)])
                .collect(),
        );
        if self.times.len() > 2 * LEAST_POINTS {
            self.times = self.times.iter().copied().step_by(2).collect();
            self.states = self.states.drain(..).step_by(2).collect();
            self.stride *= 2;
        }
    }

    fn of(&self, particle: usize, part: usize, axis: usize) -> impl Iterator<Item = f64> {
        self.states.iter().map(move |states| states[particle][part][axis])
    }

    /// The projections in which something moves both ways, or else the motion over time.
    fn orbits(&self, label: impl Fn(usize) -> String) -> Vec<Figure> {
        let few = 0..self.shown.len();
        let range = |axis| {
            let width = |own| {
                self.of(own, 0, axis).fold(f64::MIN, f64::max)
                    - self.of(own, 0, axis).fold(f64::MAX, f64::min)
            };
            few.clone().map(width).fold(0.0, f64::max)
        };
        let ranges = [0, 1, 2].map(range);
        let moving: Vec<_> =
            (0..3).filter(|&axis| ranges[axis] > 1e-9 * ranges.iter().sum::<f64>()).collect();
        let charts: Vec<_> = match moving[..] {
            [axis] => vec![few.clone().fold(Chart::new(AXES[axis], "t"), |chart, own| {
                chart.curve(&label(own), self.times.iter().copied().zip(self.of(own, 0, axis)))
            })],
            _ => [[0, 1], [0, 2]]
                .into_iter()
                .filter_map(|pair| Some([*moving.get(pair[0])?, *moving.get(pair[1])?]))
                .map(|[a, b]| {
                    let chart = plane(
                        &format!("Orbits in {} and {}", AXES[a], AXES[b]),
                        [AXES[a], AXES[b]],
                        Style::Paths,
                    );
                    few.clone().fold(chart, |chart, own| {
                        chart.curve(&label(own), self.of(own, 0, a).zip(self.of(own, 0, b)))
                    })
                })
                .collect(),
        };
        charts.into_iter().map(Figure::Chart).collect()
    }

    /// The amplitude of the velocity at each angular frequency, as far as there is any.
    fn spectra(&self, label: impl Fn(usize) -> String) -> Option<Figure> {
        let interval = self.times.get(1)? - self.times[0];
        if self.times.windows(2).any(|pair| ((pair[1] - pair[0]) / interval - 1.0).abs() > 1e-3) {
            return None;
        }
        let mut chart = Chart::new("Spectrum of the velocities", "angular frequency");
        for own in 0..self.shown.len() {
            let along = |axis| {
                spectrum(
                    &self.of(own, 1, axis).map(Complex64::from).collect::<Vec<_>>(),
                    interval,
                    0.0,
                )
                .ok()
            };
            let [x, y, z] = [along(0)?, along(1)?, along(2)?];
            let points = x
                .places
                .iter()
                .enumerate()
                .map(|(k, &place)| (place, x.values[k].hypot(y.values[k]).hypot(z.values[k])));
            chart = chart.curve(&label(own), points.filter(|point| point.0 >= 0.0));
        }
        let points = || chart.curves.iter().flat_map(|curve| &curve.1);
        let peak = points().map(|point| point.1).fold(0.0, f64::max);
        let reach = 1.2
            * points()
                .filter(|point| point.1 > 0.01 * peak)
                .map(|point| point.0)
                .fold(0.0, f64::max);
        chart.curves.iter_mut().for_each(|curve| curve.1.retain(|point| point.0 <= reach));
        Some(Figure::Chart(chart))
    }
}

impl Observer<Ensemble> for Trail {
    fn observe(&mut self, _t: f64, _ensemble: &Ensemble) -> Result<()> {
        Ok(())
    }

    fn stride(&self) -> Option<NonZeroU64> {
        NonZeroU64::new(self.stride)
    }

    fn glance(&mut self, t: f64, ensemble: &Ensemble) -> Result<()> {
        self.keep(t, ensemble);
        Ok(())
    }
}

fn plane(title: &str, [x, y]: [&str; 2], style: Style) -> Chart {
    let mut chart = Chart::new(title, x);
    (chart.y_label, chart.style) = (y.into(), style);
    chart
}

/// Every so many particles, so that a picture can hold them.
fn some_of(all: &Ensemble) -> Option<Ensemble> {
    all.gather(&(0..all.total()).step_by(all.total().div_ceil(MOST_DOTS)).collect::<Vec<_>>()).ok()
}

/// The initial velocities along and across `B` of some of the particles.
#[derive(Default)]
pub struct Launches(Vec<(f64, f64)>);

impl Launches {
    pub fn new(problem: &Particles, ensemble: &Ensemble) -> Option<Self> {
        let ensemble = some_of(ensemble)?;
        let parts = |index: usize| {
            let (b, v) = (
                problem.dynamics.field().at(problem.span.start(), ensemble.positions()[index]).b,
                ensemble.velocity(index),
            );
            let along = kernels::dot(&b, &v) / kernels::norm2(&b).sqrt();
            (along, (kernels::norm2(&v) - along * along).max(0.0).sqrt())
        };
        (problem.dynamics.field().content().magnetic && !problem.is_molecule)
            .then(|| Self((0..ensemble.count()).map(parts).collect()))
    }
}

/// `points` has one for each particle.
fn by_fate(chart: Chart, state: &Ensemble, points: &[(f64, f64)]) -> Figure {
    let fates = state.statuses().iter().copied().zip(points.iter().copied());
    let curve = |chart: Chart, (label, is_moving)| {
        let dots: Vec<_> = fates
            .clone()
            .filter(|(status, _)| !status.has_failed() && (*status == Status::Moving) == is_moving)
            .map(|fate| fate.1)
            .collect();
        if dots.is_empty() { chart } else { chart.curve(label, dots) }
    };
    Figure::Chart([("moving", true), ("lost", false)].into_iter().fold(chart, curve))
}

/// The Poincaré section of an event that records, or where particles have hit one that stops.
fn section(event: usize, detector: &Detector, state: &Ensemble) -> Option<Figure> {
    const COLOURS: usize = 8;
    let ([x, y], program) = detector.plot.as_ref()?;
    let recorded =
        state.crossings().iter().filter(|own| own.event == event).map(|own| {
            (own.particle, variables(own.position, own.time, own.velocity, own.particle))
        });
    let hits = (0..state.count())
        .filter(|&index| state.statuses()[index] == Status::Stopped(event as u16));
    let all = recorded.chain(hits.map(|index| {
        (
            0,
            variables(
                state.positions()[index],
                state.end_time(index).unwrap_or_default(),
                state.velocity(index),
                state.first() + index,
            ),
        )
    }));
    let (stride, mut dots) = (
        (state.group().total(all.clone().count() as f64) as usize).div_ceil(4 * MOST_DOTS),
        [const { Vec::<(f64, f64)>::new() }; COLOURS],
    );
    for (particle, values) in all.step_by(stride.max(1)) {
        let mut point = [0.0; 2];
        program.at(|variable| values[variable], &mut point);
        dots[particle % COLOURS].push(point.into());
    }
    let title = format!(
        "{} {}",
        if detector.records { "Poincaré section at" } else { "Hits on" },
        detector.name
    );
    let label = |k: usize| {
        if state.total() > COLOURS {
            format!("particles {k}, {}, …", k + COLOURS)
        } else {
            format!("particle {k}")
        }
    };
    let curves = dots
        .map(|dots| state.group().collect(dots).concat())
        .into_iter()
        .enumerate()
        .filter(|(_, dots)| !dots.is_empty());
    (stride > 0).then(|| {
        Figure::Chart(curves.fold(plane(&title, [x, y], Style::Dots), |chart, (k, dots)| {
            chart.curve(&label(k), dots)
        }))
    })
}

pub fn draw(
    problem: &Particles,
    trail: &Trail,
    launches: Option<&Launches>,
    series: &Series,
    state: &Ensemble,
) -> Vec<Figure> {
    let (count, sampled, content) =
        (state.total(), problem.sample.count(), problem.dynamics.field().content());
    let label = |own: usize| match Trail::new(sampled).shown[own] {
        index if problem.is_molecule => format!("body {}", index + 1),
        index => format!("particle {}", index * (count - 1) / (sampled - 1).max(1)),
    };
    let mut figures = trail.orbits(label);
    figures.extend(
        problem
            .detectors
            .iter()
            .enumerate()
            .filter_map(|(event, detector)| section(event, detector, state)),
    );
    let has_losses =
        state.group().any(state.statuses().iter().any(|&status| status != Status::Moving));
    if problem.is_molecule {
        figures.extend(trail.spectra(label));
    } else if let Some(state) = &some_of(state).filter(|_| count > 4 * MOST_ORBITS) {
        let launches = launches.filter(|_| has_losses);
        figures.extend(launches.map(|own| {
            by_fate(
                plane("Fates by initial velocity", ["along B", "across B"], Style::Dots),
                state,
                &own.0,
            )
        }));
        let ends: Vec<_> = state.positions().iter().map(|&[x, y, _]| (x, y)).collect();
        figures.push(by_fate(plane("Final positions", ["x", "y"], Style::Dots), state, &ends));
    }
    if series.times().len() > 2 {
        let over_time = [
            ("moving", "Particles that still move", has_losses),
            ("centre_of_mass", "Centre of mass", true),
            ("kinetic_energy", "Kinetic energy", content.electric),
        ];
        let own = problem.observables.names.iter().map(|name| (name.as_str(), name.as_str(), true));
        figures.extend(
            own.chain(over_time)
                .filter(|&(name, _, is_shown)| is_shown && series.has(name))
                .map(|(name, title, _)| series.chart(name, title)),
        );
        let invariants = [["half_step_energy", "energy"], ["half_step_moment", "magnetic_moment"]]
            .map(|names| names.into_iter().find(|name| series.has(name)));
        figures.extend(invariants[0].map(|name| series.drift(name, !content.driven)));
        figures.extend(
            invariants[1]
                .filter(|_| !content.driven)
                .map(|name| series.chart(name, "Magnetic moment")),
        );
        figures.extend(
            (series.has("angular_momentum") && !content.driven)
                .then(|| series.chart("angular_momentum", "Canonical angular momentum")),
        );
    }
    figures
}

propagant::persistent!(Trail: times, states, stride, offered);

propagant::persistent!(Launches: 0);
