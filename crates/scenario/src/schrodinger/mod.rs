//! Kind `schrodinger`: a wave function on a grid.

mod choice;
mod equation;
mod fields;
mod grid;
mod pictures;
mod recorder;
mod sampler;
mod watch;

use std::ops::Range;

use propagant::formula::{Formula, Scope};
use propagant::grid::Grid;
use propagant::limits::Bytes;
use propagant::schrodinger::{Hamiltonian, Schrodinger, WaveFunction};
use propagant::{BoxedStepper, Complex64, Schedule, Span};

use self::equation::Equation;
use self::recorder::{RESULTS, WaveRecorder};
use self::sampler::Sampler;
use crate::choice::Choice;
use crate::evolution::{Evolution, Problem, Recorded, Recorder};
use crate::failure::{Failure, Result};
use crate::plan::Job;
use crate::read::method::Request;
use crate::read::time::Timing;
use crate::read::{Entry, Section};
use crate::{Recipe, Scenario, series};

pub const TABLES: &[&str] = &["grid", "hamiltonian", "initial", "time", "method", "observe"];

struct Wave {
    hamiltonian: Hamiltonian,
    initial: WaveFunction,
    observables: Vec<(String, Formula)>,
    place: Option<Range<usize>>,
}

pub fn read(top: &Section<'_>, scenario: &Scenario) -> Result<Box<dyn Job>> {
    let (grid, scope) = grid::read(top)?;
    let (timing, request) = (Timing::read(top, &scope)?, Request::read(top, &scope)?);
    let initial = top.table("initial", &["psi", "normalize"])?;
    let psi = initial.require("psi", "\"exp(-x^2/2)\" under [initial]")?;
    let surfaces = psi.one_or_more()?.len();
    let equation = Equation::read(top, &scope, surfaces)?;
    let observe = top.open_table("observe")?;

    let memory = memory(&grid, surfaces, &equation, &timing, &request, observe.entries().count());
    // A rule on the generator keeps its vectors, and two tables of the potential.
    let with_rule = |recipe: &Recipe| {
        let vectors =
            recipe.integrator().map_or(0, |rule| surfaces * (rule.vectors + surfaces + 1));
        Bytes(memory.0 + 16.0 * grid.points() as f64 * vectors as f64)
    };
    let needed = request.named.map_or(memory, |(_, recipe)| with_rule(recipe));
    scenario.require_memory(needed, &top.open_table("grid")?.entry)?;

    let state = initial_state(&psi, &scope, &grid, timing.span.start())?;
    let hamiltonian = equation.build(&grid, timing.span)?;
    let mut start = psi.blame(hamiltonian.state(state))?;
    if initial.flag("normalize")? {
        start = psi.blame(start.normalized())?;
    }
    let observable = |(name, entry): (&str, Entry<'_>)| {
        series::require_free(name, &entry, &RESULTS)?;
        let formula = entry.formula(&scope)?;
        fields::require_finite(
            &entry,
            Sampler::new(&grid, &formula).first_not_finite(timing.span.start()),
            &grid,
        )?;
        Ok((name.to_owned(), formula))
    };
    let observables = observe.entries().map(observable).collect::<Result<_, Failure>>()?;
    let affordable = |recipe: &Recipe| with_rule(recipe) <= scenario.memory_limit();
    let choice = choice::choose(&hamiltonian, &start, &timing, &request, affordable)?;
    let memory = with_rule(&choice.recipe);
    let wave = Wave { hamiltonian, initial: start, observables, place: equation.place() };
    Ok(Box::new(Evolution::new(wave, timing, request, choice, memory)?))
}

fn initial_state(psi: &Entry<'_>, scope: &Scope, grid: &Grid, t: f64) -> Result<Vec<Complex64>> {
    let surfaces = psi.one_or_more()?;
    let mut values = vec![Complex64::ZERO; surfaces.len() * grid.points()];
    for (entry, values) in surfaces.iter().zip(values.chunks_mut(grid.points())) {
        Sampler::new(grid, &entry.formula(scope)?).fill(t, t, values);
        fields::require_finite(entry, values.iter().position(|value| !value.is_finite()), grid)?;
    }
    Ok(values)
}

/// An estimate from sizes alone, made before anything large is allocated.
fn memory(
    grid: &Grid,
    surfaces: usize,
    equation: &Equation<'_>,
    timing: &Timing,
    request: &Request,
    observables: usize,
) -> Bytes {
    let (points, surfaces, tables) =
        (grid.points() as f64, surfaces as f64, equation.tables() as f64);
    let compares = timing.steps.is_none() || request.estimate || request.tolerance.is_some();
    let processed = request.scheme.as_ref().is_some_and(|scheme| !scheme.is_symmetric());
    let states = 2.0 + f64::from(compares) + f64::from(processed);
    // Multipliers, twiddles and marginals grow with each axis, and so do each thread's blocks.
    let longest = grid.shape().into_iter().max().unwrap_or(0) as f64;
    let block = (8.0 * longest).max(16_384.0).min(points) * 8.0 * (6.0 * surfaces + tables);
    let threads = if grid.axes().len() > 1 { rayon::current_num_threads() as f64 } else { 1.0 };
    let plans = 200.0 * grid.shape().iter().sum::<usize>() as f64 + threads * block;
    // Stored potential flows, and the buffers of the report.
    let caches = 24e6f64.min(1e3 * surfaces * points);
    let series = timing.samples.unwrap_or(0) as f64
        * (100.0 + 24.0 * (surfaces + 2.0 * observables as f64 + 4.0));
    Bytes(
        16.0 * surfaces * points * states
            + 8.0 * points * tables
            + plans
            + caches
            + series
            + pictures::bytes(grid, surfaces as usize, timing.samples),
    )
}

impl Problem for Wave {
    type State = WaveFunction;

    fn initial(&self) -> &WaveFunction {
        &self.initial
    }

    fn size(&self) -> usize {
        self.initial.len()
    }

    fn stepper(&self, choice: &Choice) -> propagant::Result<BoxedStepper<'_, WaveFunction>> {
        match &choice.recipe {
            Recipe::Splitting(splitting) => {
                choice.require_plain()?;
                Ok(Box::new(splitting.stepper(&self.hamiltonian, choice.scheme.as_ref())?))
            }
            _ => choice
                .on_generator(Schrodinger::new(&self.hamiltonian), 1.0 / self.hamiltonian.hbar()),
        }
    }

    fn takes_splittings(&self) -> bool {
        true
    }

    fn breakpoints(&self, span: Span) -> Vec<f64> {
        self.hamiltonian.breakpoints(span)
    }

    fn landmarks(&self, span: Span) -> Vec<f64> {
        self.hamiltonian.landmarks(span)
    }

    fn place(&self) -> Option<Range<usize>> {
        self.place.clone()
    }

    fn resolution(&self) -> Vec<(String, usize)> {
        let axes = self.hamiltonian.grid().axes().iter();
        axes.map(|axis| (format!("grid.\"{}\".points", axis.name()), axis.points())).collect()
    }
}

impl Recorded for Wave {
    fn describe(&self) -> String {
        let h = &self.hamiltonian;
        let shape: Vec<_> = h.grid().shape().iter().map(usize::to_string).collect();
        let traits = [
            (!h.is_static(), ", driven"),
            (!h.is_linear(), ", nonlinear"),
            (!h.is_hermitian(), ", lossy"),
        ];
        let traits: String =
            traits.into_iter().filter_map(|(holds, word)| holds.then_some(word)).collect();
        format!(
            "a wave function on {} points and {} surface(s){traits}",
            shape.join(" × "),
            h.surfaces()
        )
    }

    fn recorder(
        &self,
        schedule: &Schedule,
        choice: &Choice,
    ) -> Box<dyn Recorder<WaveFunction> + '_> {
        Box::new(WaveRecorder::new(self, schedule, choice.imaginary))
    }

    fn reach(&self, span: Span) -> Option<f64> {
        Some(choice::spectrum(&self.hamiltonian, &self.initial, span)?.radius())
    }
}
