//! Kind `eigenstates`: the lowest levels of a Hamiltonian on a grid.

mod kernel;
mod outputs;
mod studies;

use std::ops::Range;
use std::time::{Duration, Instant};

use propagant::checkpoint::Keeper;
use propagant::grid::Grid;
use propagant::kernel::Purpose;
use propagant::limits::Bytes;
use propagant::record::Record;
use propagant::schrodinger::{Eigensolver, Hamiltonian, Levels};
use propagant::{Error, Outcome, Span};

use super::analysis::Analysis;
use super::equation::Equation;
use super::grid::Domain;
use super::initial::{Shape, constrain, count_surfaces};
use super::recorder::Observables;
use crate::failure::{Failure, Result};
use crate::plan::{Job, Monitor};
use crate::read::Section;
use crate::read::method::Request;
use crate::{Comparison, Outline, Recipe, Scenario, Study};

pub const TABLES: &[&str] =
    &["grid", "units", "hamiltonian", "states", "initial", "method", "observe", "analysis"];
const RESULTS: [&str; 7] = [
    "energies",
    "chemical_potential",
    "chemical_potentials",
    "populations",
    "residuals",
    "ratio_energies",
    "step",
];

struct Bound {
    /// The problem on each grid, from the coarsest to the file's own, with the solver for it.
    stages: Vec<(Hamiltonian, Eigensolver)>,
    count: usize,
    time: f64,
    /// The solvers of every kind, with the norms and the tolerance of the file.
    rivals: Vec<Eigensolver>,
    reason: Option<String>,
    request: Request,
    has_ends: Vec<bool>,
    observables: Observables,
    /// The analysis, and the state that it is for.
    analysis: (Analysis, usize),
    memory: Bytes,
    place: Option<Range<usize>>,
}

pub fn read(top: &Section<'_>, scenario: &Scenario) -> Result<Box<dyn Job>> {
    let domain = Domain::read(top)?;
    let (states, initial) = (
        top.table("states", &["count", "norm2", "orthogonal", "time"])?,
        top.table("initial", &["psi"])?,
    );
    let request = request(top, &domain, scenario)?;
    let count = states.optional("count", |count| count.count(&domain.scope))?.unwrap_or(1);
    let terms = top.open_table("hamiltonian")?;
    let psi = initial.optional("psi", |psi| Shape::read(psi, &domain, scenario))?;
    let surfaces = psi.as_ref().map_or_else(
        || count_surfaces([terms.get("potential"), terms.get("nonlinearity"), states.get("norm2")]),
        |psi| psi.surfaces,
    );
    let (equation, analysis) =
        (Equation::read(top, &domain, scenario, surfaces)?, Analysis::section(top, false)?);

    let (named, size) = (
        request.named.and_then(|(_, recipe)| recipe.eigensolver()),
        surfaces * domain.grid.points(),
    );
    let solving = named.map_or(
        Eigensolver::DESCENT
            .vectors(1, size)
            .max(Eigensolver::LOBPCG.vectors(count.min(size), size)),
        |solver| solver.vectors(count.min(size), size),
    );
    let vectors = solving + 2.0 * count.min(size) as f64 + Analysis::vectors(&analysis, &domain)?;
    let memory = Bytes(
        (16.0 * size as f64 * vectors)
            .max((size as f64).powi(2).min(propagant::linalg::WIDEST_BLOCK as f64 / 20.0) * 20.0)
            + 8.0 * (domain.grid.points() * (equation.tables() + 3)) as f64
            + super::plans(&domain.grid, surfaces, equation.tables()),
    );
    scenario.require_memory(memory, &top.open_table("grid")?.entry)?;

    let time = states.optional("time", |time| time.real(&domain.scope))?;
    let span = Span::new(time.unwrap_or(0.0), time.unwrap_or(0.0).abs() * 2.0 + 1.0)?;
    let hamiltonian = equation.build(&domain.grid, span)?;
    if time.is_none() && !hamiltonian.is_static() {
        return Err(Failure::refusal(
            "the Hamiltonian depends on t, and has no eigenstates of its own",
            "say at which `time` to take it, under [states]",
        )
        .at(equation.place()));
    }
    let settle = |solver: Option<&Eigensolver>| {
        let solver = constrain(&states, &domain, |norms| {
            solver.cloned().unwrap_or_else(|| Eigensolver::automatic(&hamiltonian, norms))
        })?;
        Ok::<_, Failure>(solver.at(span.start()).tolerance(request.tolerance()))
    };
    let (solver, rivals) = (
        settle(named)?,
        Eigensolver::ALL.iter().map(|solver| settle(Some(solver))).collect::<Result<_>>()?,
    );
    let blame = |error: Error| match error.subject().and_then(|key| states.get(key)) {
        Some(entry) => Failure::from(error).at(entry.span()),
        None => request.blame(error, equation.place()),
    };
    let mut stages = Vec::new();
    for (grid, solver) in ladder(&domain.grid, &solver, &request).map_err(blame)? {
        let own =
            if grid == domain.grid { hamiltonian.clone() } else { equation.build(&grid, span)? };
        let start = psi
            .as_ref()
            .filter(|_| stages.is_empty())
            .map(|psi| psi.entry.blame(own.state(psi.values(&grid, span.start())?)))
            .transpose()?;
        // The start serves for every state of a relaxation, which takes the lower ones out of it.
        let solver = solver.clone().starting_from(start.map_or(Vec::new(), |start| {
            vec![start; if solver.relaxes() { count.min(size) } else { 1 }]
        }));
        solver.admits(&own, count).map_err(blame)?;
        stages.push((own, solver));
    }
    let state = analysis.optional("state", |state| {
        state.count(&domain.scope).and_then(|index| {
            state.blame(Some(index).filter(|&index| index < count).ok_or(Error::invalid(
                "state",
                index,
                format!("give 0 to {}", count - 1),
            )))
        })
    })?;
    let bound = Bound {
        reason: named.is_none().then(|| {
            if solver.method().id == "lobpcg" {
                "the problem is linear, and a block finds every copy of a level"
            } else {
                "the state is the least of an energy at fixed norms"
            }
            .into()
        }),
        observables: super::observables(
            top,
            &domain,
            span.start(),
            &[&RESULTS[..], &Analysis::results(&analysis)].concat(),
        )?,
        analysis: (
            Analysis::read(&analysis, &domain, &hamiltonian, span, &[])?,
            state.unwrap_or(0),
        ),
        place: equation.place(),
        has_ends: domain.has_ends.clone(),
        stages,
        count,
        time: span.start(),
        rivals,
        request,
        memory,
    };
    match bound.request.named {
        Some((_, Recipe::Paths(_))) => kernel::plan(top, &domain, scenario, bound),
        _ => Ok(Box::new(bound)),
    }
}

fn request(top: &Section<'_>, domain: &Domain, scenario: &Scenario) -> Result<Request> {
    let section = top.open_table("method")?;
    if let Some(composition) = section.get("composition") {
        let cause = "a composition has negative substeps, and in imaginary time those amplify the highest states";
        return Err(composition.refuse(cause, "leave it out: `itime-split` has order 2, and `itime-implicit` has no error from its step"));
    }
    let request =
        Request::read_with(top, &domain.scope, scenario, |(method, recipe)| match recipe {
            Recipe::Eigensolver(_) | Recipe::Paths(Purpose::Levels) => Ok(recipe.settings()),
            Recipe::Composition(scheme) if scheme.steps_backwards() => Err(Error::unsuitable(
                format!("`{}`", method.id),
                "has negative substeps, and in imaginary time those amplify the highest states",
                "use `itime-split`",
            )),
            _ => Err(Error::unsuitable(
                format!("`{}`", method.id),
                "finds no eigenstates",
                "use `lobpcg` or `itime-implicit`, or leave the method open",
            )),
        })?;
    request.only(top, &["name", "tolerance"])
}

/// The grids from the coarsest on, each with its settings. A setting has one value for all grids, or one for each.
fn ladder(
    grid: &Grid,
    solver: &Eigensolver,
    request: &Request,
) -> propagant::Result<Vec<(Grid, Eigensolver)>> {
    let (settings, mut grids) = (&request.settings, vec![grid.clone()]);
    for done in 0..settings.count("doublings")?.unwrap_or(0) {
        let coarser = grids[0].coarsened();
        grids.insert(
            0,
            coarser.map_err(|_| {
                Error::invalid(
                    "doublings",
                    "so many that an axis has too few points",
                    format!("give at most {done}"),
                )
            })?,
        );
    }
    let each = |key: &str, stage: usize| match settings.numbers(key)? {
        Some(values) if values.len() > 1 => {
            Error::require_size(key, grids.len(), values.len()).map(|()| Some(values[stage]))
        }
        values => Ok(values.map(|values| values[0])),
    };
    let stage = |(stage, grid): (usize, &Grid)| {
        let steps = each("steps", stage)?
            .map(|steps| {
                Some(steps as u64).filter(|&whole| whole as f64 == steps).ok_or(Error::invalid(
                    "steps",
                    steps,
                    "give a positive whole number",
                ))
            })
            .transpose()?;
        let solver = steps.into_iter().fold(
            each("step", stage)?.into_iter().fold(solver.clone(), Eigensolver::step),
            Eigensolver::steps,
        );
        Ok((
            grid.clone(),
            settings
                .count("iterations")?
                .into_iter()
                .fold(solver, |solver, most| solver.iterations(most as u64)),
        ))
    };
    grids.iter().enumerate().map(stage).collect()
}

impl Bound {
    fn hamiltonian(&self) -> &Hamiltonian {
        &self.stages[self.stages.len() - 1].0
    }

    /// Solves on each grid, starting from the states of the one before.
    fn solve(
        &self,
        stages: &[(Hamiltonian, Eigensolver)],
        monitor: Monitor<'_>,
    ) -> Result<(Levels, Outcome)> {
        let (started, mut outcome, mut levels) =
            (Instant::now(), Outcome::default(), Levels::default());
        for (index, (hamiltonian, solver)) in stages.iter().enumerate() {
            let mut solver = solver.clone();
            if index > 0 {
                solver = solver.starting_from(levels.refined(
                    stages[index - 1].0.grid(),
                    hamiltonian,
                    self.time,
                )?);
            }
            levels = solver
                .solve_with(hamiltonian, self.count, monitor)
                .map_err(|error| self.request.blame(error, self.place.clone()))?;
            outcome.work += levels.work;
        }
        (outcome.steps, outcome.step, outcome.error_estimate, outcome.elapsed) =
            (outcome.work.steps, levels.step, Some(levels.error), started.elapsed());
        Ok((levels, outcome))
    }
}

impl Job for Bound {
    fn outline(&self) -> Result<Outline> {
        let last = |key: &str| {
            self.request
                .settings
                .numbers(key)
                .ok()
                .flatten()
                .and_then(|values| values.last().copied())
        };
        Ok(Outline {
            problem: format!(
                "the lowest {} level(s) of {}",
                self.count,
                super::describe(self.hamiltonian())
            ),
            method: self.stages[0].1.method().id.into(),
            composition: None,
            reason: self.reason.clone(),
            steps: last("steps").map(|steps| steps as u64).zip(last("step")),
            tolerance: self.request.tolerance(),
            memory: self.memory,
            warnings: Vec::new(),
        })
    }

    fn run(&self, monitor: Monitor<'_>, _: &Keeper) -> Result<Record> {
        let (levels, outcome) = self.solve(&self.stages, monitor)?;
        Ok(self.record(levels, outcome)?)
    }

    fn converge(&self, levels: usize, monitor: Monitor<'_>) -> Result<Study> {
        self.halve(levels, monitor)
    }

    fn compare(
        &self,
        tolerances: &[f64],
        patience: Option<Duration>,
        monitor: Monitor<'_>,
    ) -> Result<Comparison> {
        self.race(tolerances, patience, monitor)
    }

    fn resolution(&self) -> Vec<(String, usize)> {
        super::resolution(self.hamiltonian().grid())
    }
}
