//! Error against work, for every method that fits a problem.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use propagant::composition::catalogue;
use propagant::record::{Chart, Figure, Record};
use propagant::{Need, Outcome, Progress, Settings, State};

use crate::choice::Choice;
use crate::evolution::{Evolution, Problem};
use crate::failure::Result;
use crate::plan::Monitor;
use crate::{Recipe, registry};

/// The charts show this many methods, the fastest first.
const MOST_CURVES: usize = 16;

/// How the methods fare on one problem.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Comparison {
    /// The method whose result the errors are measured from, and its own estimated error.
    pub reference: (String, f64),
    /// The methods that met some tolerance: those that met the most first, and of those the fastest.
    pub contenders: Vec<Contender>,
}

/// One method of a [`Comparison`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Contender {
    /// The method, with its composition.
    pub method: String,
    /// Whether it is the one that the scenario would run.
    pub chosen: bool,
    /// The relative error and the cost at each tolerance, as far as it came.
    pub runs: Vec<(f64, Outcome)>,
}

impl Comparison {
    /// Drops the `contenders` that met no tolerance, and puts the others in order.
    pub(crate) fn ranked(reference: (String, f64), mut contenders: Vec<Contender>) -> Self {
        contenders.retain(|contender| !contender.runs.is_empty());
        contenders.sort_by_key(|contender| {
            (
                std::cmp::Reverse(contender.runs.len()),
                contender.runs.last().map(|run| run.1.elapsed),
            )
        });
        Self { reference, contenders }
    }
    /// The comparison as charts, for a report page.
    pub fn record(&self, title: &str, scenario: &str) -> Record {
        let chart = |title, label, work: fn(&Outcome) -> f64| {
            let mut chart = Chart::new(title, label);
            chart.logarithmic = true;
            let shown = self
                .contenders
                .iter()
                .enumerate()
                .filter(|(rank, contender)| *rank < MOST_CURVES || contender.chosen);
            Figure::Chart(shown.fold(chart, |chart, (_, Contender { method, runs, .. })| {
                chart.curve(
                    method,
                    runs.iter().map(|(error, outcome)| (work(outcome), error.max(1e-16))),
                )
            }))
        };
        let mut record = Record::default();
        record.title = format!("{title}: error against work");
        record.description = format!(
            "Each curve is one method at several tolerances; lower and further left is better. Errors are measured from {}, good to about {:.0e}.",
            self.reference.0, self.reference.1
        );
        record.figures = vec![
            chart("Error against time", "seconds", |outcome| outcome.elapsed.as_secs_f64()),
            chart("Error against applications of the operator", "applications", |outcome| {
                outcome.work.applications as f64
            }),
        ];
        record.scenario = scenario.into();
        record
    }
}

impl<P: Problem> Evolution<P> {
    pub(crate) fn race(
        &self,
        tolerances: &[f64],
        patience: Option<Duration>,
        monitor: Monitor<'_>,
    ) -> Result<Comparison> {
        let schedule = self.free_schedule()?;
        let mut run = |choice: &Choice, tolerance: f64, patience: Duration| {
            let started = Instant::now();
            let mut watch = |progress: Progress| {
                if started.elapsed() > patience {
                    ControlFlow::Break(())
                } else {
                    monitor(progress)
                }
            };
            let mut stepper = self.problem.stepper(choice)?;
            let first = self.first_pass(&stepper, &schedule);
            self.driver(choice, &mut watch).solve(
                &mut stepper,
                &first,
                self.problem.initial(),
                tolerance,
            )
        };
        let candidates = self.candidates();
        let fits = |id: &str| candidates.iter().find(|choice| choice.method.id == id);
        let judge =
            ["chebyshev", "arnoldi", "dop853"].into_iter().find_map(fits).unwrap_or(&self.choice);
        let finest = (tolerances.iter().copied().fold(1.0, f64::min) / 100.0).max(1e-13);
        let (exact, outcome) =
            run(judge, finest, Duration::MAX).map_err(|error| self.blame(error))?;
        let patience = patience.unwrap_or((5 * outcome.elapsed).max(Duration::from_secs(1)));

        let mut contenders = Vec::new();
        for choice in &candidates {
            let results =
                tolerances.iter().map_while(|&tolerance| run(choice, tolerance, patience).ok());
            let runs: Vec<_> = results
                .map(|(state, outcome)| (exact.relative_distance(&state), outcome))
                .collect();
            contenders.push(Contender {
                method: choice.name(),
                chosen: choice.name() == self.choice.name(),
                runs,
            });
        }
        Ok(Comparison::ranked((judge.name(), outcome.error_estimate.unwrap_or(finest)), contenders))
    }

    /// The scenario's own method, and every other that can be planned with its default settings.
    fn candidates(&self) -> Vec<Choice> {
        let plain = Choice {
            scheme: None,
            reason: None,
            settings: Settings::default(),
            bounds: None,
            max_step: None,
            fallback: None,
            ..self.choice.clone()
        };
        let methods = registry().iter().filter(|(method, recipe)| {
            !matches!(recipe, Recipe::Composition(_))
                && method.id != "chebyshev-imag"
                && !method.needs.contains(&Need::Regime)
        });
        let alone = methods.map(|(method, recipe)| Choice {
            method: *method,
            recipe: recipe.clone(),
            ..plain.clone()
        });
        let schemes = catalogue().iter().map(|set| &set.1).filter(|scheme| scheme.stages() > 1);
        let composed = schemes.filter_map(|scheme| {
            let (method, recipe) = self.problem.base(scheme)?;
            Some(Choice { method, recipe, scheme: Some(scheme.clone()), ..plain.clone() })
        });
        let others = alone.chain(composed).filter(|choice| {
            choice.name() != self.choice.name() && self.problem.stepper(choice).is_ok()
        });
        [self.choice.clone()].into_iter().chain(others).collect()
    }
}
