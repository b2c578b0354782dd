//! Kind `matrix`: a vector or a density matrix under a sum of matrices.

mod equation;
mod initial;
mod recorder;

use std::ops::Range;

use propagant::formula::Scope;
use propagant::limits::Bytes;
use propagant::linalg::{Matrix, System};
use propagant::{BoxedStepper, Complex64, Generator, Operator, Schedule, Span, Structure, Vector};

pub use self::equation::Equation;
use self::recorder::{MatrixRecorder, RESULTS};
use crate::choice::Choice;
use crate::evolution::{Evolution, Problem, Recorded, Recorder};
use crate::failure::{Failure, Result};
use crate::plan::Job;
use crate::read::arrays::Array;
use crate::read::method::Request;
use crate::read::time::Timing;
use crate::read::{Entry, Section, parameters};
use crate::{Scenario, series};

pub const TABLES: &[&str] =
    &["hamiltonian", "generator", "initial", "time", "method", "observe", "export"];

struct Linear {
    /// What the state obeys.
    system: System<Complex64>,
    /// `-iH/ħ` and ħ, if the equation has a Hamiltonian.
    hamiltonian: Option<(System<Complex64>, f64)>,
    /// The size of the matrices, and whether the state is a density matrix of that size.
    size: usize,
    mixed: bool,
    initial: Vector<Complex64>,
    observables: Vec<(String, Matrix<Complex64>)>,
    /// Whether the state at each output is stored.
    keeps_states: bool,
    place: Option<Range<usize>>,
}

pub fn read(top: &Section<'_>, scenario: &Scenario) -> Result<Box<dyn Job>> {
    let mut scope = Scope::new(["t"]).map_err(|error| Failure::refusal(error.cause, error.cure))?;
    parameters::define(top, &mut scope)?;
    let (timing, request) = (
        Timing::read_with(top, &scope, &["imaginary", "outputs"])?,
        Request::read(top, &scope, scenario)?,
    );
    let equation = Equation::read(top, &scope, scenario, timing.span)?;
    let start = initial::Start::read(top, &scope, scenario, equation.size)?;
    let (size, mixed) = (equation.size, start.is_mixed() || equation.has_jumps());

    let vectors =
        request.named.and_then(|(_, recipe)| recipe.integrator()).map_or(41, |rule| rule.vectors)
            + 5;
    let numbers = (size as f64).powi(if mixed { 2 } else { 1 });
    let keeps_states = top.table("export", &["states"])?.flag("states")?;
    let series = 1e3 * timing.samples.unwrap_or(0) as f64
        + if keeps_states { 32.0 * numbers * timing.samples.unwrap_or(201) as f64 } else { 0.0 };
    let memory = Bytes(16.0 * numbers * vectors as f64 + equation.bytes(mixed) + series + 4e6);
    scenario.require_memory(memory, &equation.section.entry)?;

    let observable = |(name, entry): (&str, Entry<'_>)| {
        series::require_free(name, &entry, &RESULTS)?;
        let array = Array::read(&entry, &scope, scenario)?;
        array.require_shape((size, size))?;
        Ok((
            name.to_owned(),
            entry.blame(Matrix::from_entries(size, array.fixed()?.entries.iter().copied()))?,
        ))
    };
    let observables =
        top.open_table("observe")?.entries().map(observable).collect::<Result<_, Failure>>()?;
    let place = equation.section.get("terms").and_then(|terms| terms.span());
    let (system, hamiltonian) = equation.build(mixed, timing.span)?;
    let initial = start.build(hamiltonian.as_ref(), mixed, timing.span.start())?;
    let mut problem =
        Linear { system, hamiltonian, size, mixed, initial, observables, keeps_states, place };

    let choice = match request.named {
        Some(entry) => Choice::new(entry, &timing, &request),
        None if request.scheme.is_some() => Choice::because(
            ("frozen-midpoint", "the composition needs a symmetric step"),
            &timing,
            &request,
        ),
        None => {
            let coupling = problem.system.coupling(timing.span);
            Choice::for_generator(&mut problem.system, coupling, &timing, &request)?
        }
    };
    // A generator is given as it is meant, so the name of a method does not turn it.
    let choice = Choice {
        imaginary: choice.imaginary
            && (problem.hamiltonian.is_some() || timing.imaginary.is_some()),
        ..choice
    };
    if choice.imaginary && (mixed || problem.hamiltonian.is_none()) {
        let time = top.open_table("time")?;
        return Err(time.entry.refuse(
            "imaginary time needs a Hamiltonian and a state vector",
            "write the equation under [generator] as it is meant",
        ));
    }
    Ok(Box::new(Evolution::new(problem, timing, request, choice, memory)?))
}

impl Problem for Linear {
    type State = Vector<Complex64>;

    fn initial(&self) -> &Self::State {
        &self.initial
    }

    fn size(&self) -> usize {
        self.initial.len()
    }

    fn stepper(&self, choice: &Choice) -> propagant::Result<BoxedStepper<'_, Self::State>> {
        choice.on_generator(
            self.system.clone(),
            self.hamiltonian.as_ref().map_or(-1.0, |(_, hbar)| 1.0 / hbar),
        )
    }

    fn breakpoints(&self, span: Span) -> Vec<f64> {
        self.system.breakpoints(span)
    }

    fn landmarks(&self, span: Span) -> Vec<f64> {
        self.system.landmarks(span)
    }

    fn place(&self) -> Option<Range<usize>> {
        self.place.clone()
    }
}

impl Recorded for Linear {
    fn describe(&self) -> String {
        let character = self.system.character();
        let general = self.system.structure() == Structure::General;
        let traits = [
            (character.driven, ", driven"),
            (character.sourced, ", with a source"),
            (general, ", not Hermitian"),
        ];
        let traits: String =
            traits.into_iter().filter_map(|(holds, word)| holds.then_some(word)).collect();
        format!(
            "a {} of {} states{traits}",
            if self.mixed { "density matrix" } else { "vector" },
            self.size
        )
    }

    fn recorder(
        &self,
        schedule: &Schedule,
        choice: &Choice,
    ) -> Box<dyn Recorder<Self::State> + '_> {
        Box::new(MatrixRecorder::new(self, schedule, choice.imaginary))
    }

    fn reach(&self, span: Span) -> Option<f64> {
        self.system.bounds_over(span).map(propagant::Bounds::radius)
    }
}
