//! The cost from a sweep forwards, and its gradient from one backwards.

use propagant_core::checkpoint::{Archive, Persist};
use propagant_core::{Error, Result, Vector, Work, kernels};
use rayon::prelude::*;

use crate::cosines::Cosines;
use crate::terms::{Course, Slopes};
use crate::trajectory::Trajectory;
use crate::{Evaluation, Objective, Problem, carriers};

/// A sweep over fewer numbers than this is not worth a thread.
const LEAST_WORK: usize = 20_000;
/// A trial may take so many times the work of the last sweep.
const MOST_GROWTH: u64 = 6;

/// The fields in the forms that sweeps need.
#[derive(Default)]
pub struct Fields {
    /// For each pulse.
    samples: Vec<Vec<f64>>,
    pub series: Vec<Cosines>,
    /// For piecewise fields, the value of each on one interval after the other.
    pub rows: Vec<f64>,
}

impl Fields {
    pub fn new(problem: &Problem, parameters: &[f64]) -> Result<Self> {
        Error::require_size(
            "the parameters",
            problem.pulses.iter().map(|pulse| pulse.unknowns()).sum(),
            parameters.len(),
        )?;
        let samples: Vec<_> =
            problem.split(parameters).map(|(pulse, own)| pulse.samples(own)).collect();
        let series = problem
            .split(parameters)
            .filter(|(pulse, _)| pulse.is_smooth())
            .map(|(pulse, own)| pulse.series(own))
            .collect();
        Ok(Self {
            rows: (0..samples[0].len())
                .flat_map(|k| samples.iter().map(move |own| own[k]))
                .collect(),
            samples,
            series,
        })
    }

    pub fn row(&self, interval: usize) -> &[f64] {
        &self.rows[interval * self.samples.len()..][..self.samples.len()]
    }
}

pub struct Sweeps<'a> {
    problem: &'a Problem,
    pub trajectories: Vec<Trajectory<'a>>,
    parameters: Vec<f64>,
    fields: Fields,
    /// The derivatives by the samples of the terms that see the fields themselves.
    pub direct: Vec<Vec<f64>>,
    /// The name of the only term that gradients are to count.
    pub only: Option<String>,
    halved: bool,
    /// Those forwards.
    pub evaluations: u64,
    pub count: u64,
}

impl<'a> Sweeps<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        let bundles = |own: &'a Objective| {
            let width = if problem.pulses[0].is_smooth() { 1 } else { carriers::width(&own.model) };
            let members = move |first| first..own.starts.len().min(first + width);
            (0..own.starts.len())
                .step_by(width)
                .map(move |first| Trajectory::new(problem, own, members(first)))
        };
        let trajectories = problem.objectives.iter().flat_map(bundles).collect();
        Self {
            problem,
            trajectories,
            parameters: Vec::new(),
            fields: Fields::default(),
            direct: Vec::new(),
            only: None,
            halved: false,
            evaluations: 0,
            count: 0,
        }
    }

    pub fn halved(self) -> Self {
        Self { halved: true, ..self }
    }

    pub fn work(&self) -> Work {
        let mut work = Work::default();
        (work.steps, work.applications) = (
            self.count * self.problem.mesh.intervals() as u64,
            self.trajectories.iter().map(|own| own.applications).sum(),
        );
        work
    }

    /// How many trajectories a thread should take at least, if each covers this many intervals.
    pub fn grain(&self, intervals: usize) -> usize {
        LEAST_WORK
            / (intervals
                * self.trajectories[0].state.len()
                * if self.problem.pulses[0].is_smooth() { 200 } else { 10 })
            + 1
    }

    pub fn forward(&mut self, parameters: &[f64]) -> Result<Evaluation> {
        let (problem, fields, halved, grain) = (
            self.problem,
            Fields::new(self.problem, parameters)?,
            self.halved,
            self.grain(self.problem.mesh.intervals()),
        );
        let sweep = |own: &mut Trajectory<'_>| own.forward(problem, &fields, halved, |_, _| {});
        self.trajectories
            .par_iter_mut()
            .with_min_len(grain)
            .map(sweep)
            .collect::<Vec<_>>()
            .into_iter()
            .collect::<Result<()>>()?;
        self.judge(parameters, fields)
    }

    /// The same for a step that may have gone much too far. A field so strong that its sweep drags on is given up, like one that diverges.
    pub fn trial(&mut self, parameters: &[f64]) -> Option<Evaluation> {
        self.trajectories.iter_mut().for_each(|own| own.most_cost = MOST_GROWTH * own.last_cost);
        let evaluation = self.forward(parameters);
        self.trajectories.iter_mut().for_each(|own| own.most_cost = u64::MAX);
        evaluation.ok()
    }

    /// The cost of the trajectories as they have ended. It leaves the slopes with them.
    pub fn judge(&mut self, parameters: &[f64], fields: Fields) -> Result<Evaluation> {
        let (mesh, blank) = (self.problem.mesh, || {
            fields.samples.iter().map(|own| vec![0.0; own.len()]).collect::<Vec<_>>()
        });
        let mut evaluation =
            Evaluation { cost: 0.0, terms: Vec::new(), means: Vec::new(), finals: Vec::new() };
        let mut rest = &mut self.trajectories[..];
        self.direct = blank();
        for Objective { model, starts, terms, weight, .. } in &self.problem.objectives {
            let count = 1 + rest.iter().take_while(|own| own.members.end < starts.len()).count();
            let trajectories = rest.split_off_mut(..count).unwrap_or_default();
            let finals: Vec<_> =
                trajectories.iter_mut().flat_map(Trajectory::finish).collect::<Result<_>>()?;
            for (index, term) in terms.iter().enumerate() {
                let mut means = Vec::new();
                trajectories.iter().for_each(|own| own.add_means(index, &mut means));
                let (mut by_finals, mut by_means, mut by_fields) = (
                    vec![Vector::zeros(&model.space); finals.len()],
                    vec![0.0; means.len()],
                    blank(),
                );
                let course =
                    Course { model, mesh, finals: &finals, means: &means, fields: &fields.samples };
                let cost = term.cost(
                    &course,
                    &mut Slopes {
                        finals: &mut by_finals,
                        means: &mut by_means,
                        fields: &mut by_fields,
                    },
                )?;
                evaluation.add(term.name(), weight * cost);
                let weight = if self.only.as_ref().is_none_or(|only| only == term.name()) {
                    *weight
                } else {
                    0.0
                };
                trajectories
                    .iter_mut()
                    .for_each(|own| own.take_slopes(index, weight, &by_finals, &by_means));
                self.direct
                    .iter_mut()
                    .zip(&by_fields)
                    .for_each(|(sum, own)| kernels::axpy(weight, own, sum));
                evaluation.means.extend(
                    (term.is_running() && evaluation.finals.is_empty())
                        .then(|| (term.name().into(), means)),
                );
            }
            evaluation.finals.extend(finals);
        }
        let penalties = self.problem.each(|pulse| pulse.penalty.clone());
        if penalties.iter().any(|&penalty| penalty > 0.0) {
            evaluation.add(
                "energy",
                penalties.iter().zip(parameters).map(|(penalty, own)| penalty * own * own).sum(),
            );
        }
        (self.parameters, self.fields) = (parameters.to_vec(), fields);
        (self.evaluations, self.count) = (self.evaluations + 1, self.count + 1);
        if evaluation.cost.is_finite() {
            Ok(evaluation)
        } else {
            Err(Error::not_finite("the cost", "the end of a sweep"))
        }
    }

    /// The gradient at the parameters of the last sweep forwards.
    pub fn backward(&mut self) -> Result<Vec<f64>> {
        let (problem, fields, grain) =
            (self.problem, &self.fields, self.grain(self.problem.mesh.intervals()));
        let parts: Vec<_> = self
            .trajectories
            .par_iter_mut()
            .with_min_len(grain)
            .map(|own| own.backward(problem, fields))
            .collect();
        let (mut slopes, count) = (self.direct.clone(), problem.pulses.len());
        for part in parts {
            part?.chunks(count).enumerate().for_each(|(k, row)| {
                slopes.iter_mut().zip(row).for_each(|(sum, slope)| sum[k] += slope)
            });
        }
        let mut gradient: Vec<_> = problem
            .pulses
            .iter()
            .zip(slopes)
            .flat_map(|(pulse, slopes)| pulse.pull_back(slopes))
            .collect();
        if self.only.as_ref().is_none_or(|only| only == "energy") {
            let penalties = problem.each(|pulse| pulse.penalty.clone());
            gradient
                .iter_mut()
                .zip(penalties.iter().zip(&self.parameters))
                .for_each(|(slope, (penalty, own))| *slope += 2.0 * penalty * own);
        }
        self.count += 1;
        if gradient.iter().all(|slope| slope.is_finite()) {
            Ok(gradient)
        } else {
            Err(Error::diverged(problem.mesh.span().start()))
        }
    }
}

impl Evaluation {
    fn add(&mut self, name: &str, cost: f64) {
        self.cost += cost;
        match self.terms.iter_mut().find(|term| term.0 == name) {
            Some(term) => term.1 += cost,
            None => self.terms.push((name.into(), cost)),
        }
    }
}

impl Persist for Sweeps<'_> {
    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.evaluations, self.count);
        self.trajectories
            .iter_mut()
            .for_each(|own| propagant_core::persist!(archive; own.applications, own.last_cost));
    }
}
