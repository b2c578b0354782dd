//! Kind `schrodinger`: a wave function on a grid.

mod absorbers;
mod analysis;
mod canvas;
mod choice;
mod controlled;
mod entries;
mod equation;
mod feedback;
mod fields;
mod files;
mod grid;
mod initial;
mod kernel;
pub mod levels;
mod pictures;
mod recorder;
mod sampler;
mod slabs;
mod terms;
mod units;
mod watch;

use std::ops::Range;

use propagant::composition::Scheme;
use propagant::grid::{Basis, Grid};
use propagant::kernel::{Kernel, System};
use propagant::limits::Bytes;
use propagant::schrodinger::{Eigensolver, Hamiltonian, Schrodinger, Splitting, WaveFunction};
use propagant::{BoxedStepper, Error, Method, Schedule, Span};

pub use self::absorbers::{designed, series_absorber};
use self::analysis::Analysis;
pub use self::analysis::add_spectrum;
pub use self::controlled::Controlled;
use self::equation::Equation;
pub use self::grid::Domain;
use self::initial::Initial;
pub use self::initial::Shape;
pub use self::recorder::node_arrays;
use self::recorder::{Observables, RESULTS, WaveRecorder};
use self::sampler::Sampler;
pub use self::units::ELECTRONVOLT;
use crate::choice::Choice;
use crate::evolution::{Evolution, Problem, Recorded, Recorder};
use crate::failure::Result;
use crate::plan::Job;
use crate::read::method::Request;
use crate::read::time::Timing;
use crate::read::{Entry, Section};
use crate::{Recipe, Scenario, series};

pub const TABLES: &[&str] = &[
    "grid",
    "units",
    "hamiltonian",
    "initial",
    "time",
    "method",
    "observe",
    "analysis",
    "feedback",
];
/// The intervals of a record whose spectrum is wanted, unless the file says.
const SPECTRUM_INTERVALS: u64 = 2048;

struct Wave {
    hamiltonian: Hamiltonian,
    initial: WaveFunction,
    observables: Observables,
    analysis: Analysis,
    has_ends: Vec<bool>,
    /// Whether feedback drives the energy.
    controls_energy: bool,
    /// The short-time kernel that the file names, with the Hamiltonian as formulas.
    kernel: Option<(Kernel, System)>,
    place: Option<Range<usize>>,
}

pub fn read(top: &Section<'_>, scenario: &Scenario) -> Result<Box<dyn Job>> {
    let mut domain = Domain::read(top)?;
    domain.grid = slabs::divide(top, &domain.grid, scenario.group())?;
    let (grid, scope) = (&domain.grid, &domain.scope);
    let (mut timing, request) = (Timing::read(top, scope)?, Request::read(top, scope, scenario)?);
    let initial = Initial::read(top, &domain, scenario)?;
    let surfaces = initial.surfaces;
    let (equation, analysis) =
        (Equation::read(top, &domain, scenario, surfaces)?, Analysis::section(top, true)?);
    if let Some(entry) = analysis.get("spectrum") {
        // Outputs fall on the user's steps where those divide evenly.
        let divisor = |steps: u64| {
            (SPECTRUM_INTERVALS.min(steps) / 2 + 1..=SPECTRUM_INTERVALS.min(steps))
                .rev()
                .chain(SPECTRUM_INTERVALS..4 * SPECTRUM_INTERVALS)
                .find(|&count| steps.is_multiple_of(count))
        };
        let samples = *timing.samples.get_or_insert(
            timing.steps.and_then(divisor).unwrap_or(SPECTRUM_INTERVALS) as usize + 1,
        );
        entry.blame(if samples < 8 {
            Err(Error::invalid("samples", samples, "a spectrum needs at least 8"))
        } else {
            Ok(())
        })?;
    }

    // The stepper and the observer each apply the dipole and the target, and implicit flows may need Newton's method.
    let implicit = if top.get("feedback").is_some() { 16.0 + 8.0 * surfaces as f64 } else { 0.0 }
        + if equation.is_mixture() { 40.0 } else { 0.0 };
    let extra = implicit
        + 3.0 * f64::from(request.diagnostics)
        + Analysis::vectors(&analysis, &domain)?
        + initial.eigenstate.map_or(0.0, |level| {
            Eigensolver::LOBPCG.vectors(level.min(surfaces * grid.points()) + 4, 0)
        });
    let memory = memory(
        grid,
        surfaces,
        &equation,
        &timing,
        &request,
        top.open_table("observe")?.entries().count(),
    );
    // A rule on the generator keeps its vectors, and two tables of the potential.
    let with_rule = |recipe: Option<&Recipe>| {
        let vectors =
            recipe.and_then(Recipe::integrator).map_or(0, |rule| rule.vectors + surfaces + 1);
        Bytes(memory.0 + 16.0 * (grid.points() as f64 * surfaces as f64) * (vectors as f64 + extra))
    };
    scenario.require_memory(
        with_rule(request.named.map(|(_, recipe)| recipe)),
        &top.open_table("grid")?.entry,
    )?;

    let builder = equation.builder(grid, timing.span)?;
    let bare = equation.finish(builder.clone())?;
    let (hamiltonian, controls_energy) = match top.optional("feedback", |entry| {
        feedback::read(entry, &domain, scenario, &bare, timing.span)
    })? {
        Some((feedback, controls_energy)) => {
            (equation.finish(builder.feedback(feedback))?, controls_energy)
        }
        None => (bare, false),
    };
    let taken = [
        &RESULTS[..],
        &Analysis::results(&analysis),
        top.get("feedback").map_or(&[], |_| &feedback::RESULTS),
    ]
    .concat();
    let start = initial.state(&equation, &hamiltonian, timing.span)?;
    let observables = observables(top, &domain, timing.span.start(), &taken)?;
    let names: Vec<_> = observables.0.iter().map(|observable| observable.0.as_str()).collect();
    let analysis = Analysis::read(&analysis, &domain, &hamiltonian, timing.span, &names)?;
    let affordable = |recipe: &Recipe| with_rule(Some(recipe)) <= scenario.memory_limit();
    let affordable = |recipe: &Recipe| !grid.group().any(!affordable(recipe));
    let choice = choice::choose(&hamiltonian, &start, &timing, &request, affordable)?;
    slabs::admit(top, grid, &choice)?;
    let mut memory = with_rule(Some(&choice.recipe));
    let kernel =
        kernel::plan(top, &domain, scenario, (&hamiltonian, &start), &mut timing, &request)?.map(
            |(kernel, system, own)| {
                memory.0 += own.0;
                (kernel, system)
            },
        );
    let wave = Wave {
        kernel,
        hamiltonian,
        initial: start,
        observables,
        analysis,
        has_ends: domain.has_ends.clone(),
        controls_energy,
        place: equation.place(),
    };
    Ok(Box::new(Evolution::new(wave, timing, request, choice, memory)?))
}

/// `[observe]`, whose names must not be `taken`.
fn observables(top: &Section<'_>, domain: &Domain, t: f64, taken: &[&str]) -> Result<Observables> {
    let observable = |(name, entry): (&str, Entry<'_>)| {
        series::require_free(name, &entry, taken)?;
        let formula = entry.formula(&domain.scope)?;
        let sampler = Sampler::new(&domain.grid, &formula);
        fields::require_finite(&entry, sampler.first_not_finite(t), &domain.grid)?;
        Ok((name.to_owned(), formula, sampler))
    };
    top.open_table("observe")?.entries().map(observable).collect::<Result<_>>().map(Observables)
}

/// The bytes of multipliers, twiddles, marginals and full matrices, which grow with each axis, and of each thread's blocks.
fn plans(grid: &Grid, surfaces: usize, tables: usize) -> f64 {
    let longest = grid.shape().into_iter().max().unwrap_or(0) as f64;
    let block = (8.0 * longest).max(16_384.0).min(grid.points() as f64)
        * 8.0
        * (6 * surfaces + tables + 3) as f64;
    let threads = if grid.axes().len() > 1 { rayon::current_num_threads() as f64 } else { 1.0 };
    let of_axis = |axis: &propagant::grid::Axis| match axis.basis() {
        Basis::Fourier => 200.0,
        _ if axis.has_stencil() || axis.basis() == Basis::Sine => 800.0,
        _ => 48.0 * axis.points() as f64,
    } * axis.points() as f64;
    grid.axes().iter().map(of_axis).sum::<f64>() + threads * block
}

fn describe(hamiltonian: &Hamiltonian) -> String {
    let shape: Vec<_> = hamiltonian.grid().shape().iter().map(usize::to_string).collect();
    let traits = [
        (hamiltonian.grid().is_refined(), ", partly refined"),
        (!hamiltonian.is_static(), ", driven"),
        (!hamiltonian.is_linear(), ", nonlinear"),
        (!hamiltonian.is_hermitian(), ", lossy"),
        (hamiltonian.is_magnetic(), ", magnetic or rotating"),
    ];
    let traits: String =
        traits.into_iter().filter_map(|(holds, word)| holds.then_some(word)).collect();
    format!(
        "a wave function on {} points and {} surface(s){traits}",
        shape.join(" × "),
        hamiltonian.surfaces()
    )
}

pub fn resolution(grid: &Grid) -> Vec<(String, usize)> {
    grid.axes()
        .iter()
        .map(|axis| (format!("grid.\"{}\".points", axis.name()), axis.points()))
        .collect()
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
    // On other grids the meter applies the kinetic energy, and the weights and the pictures take room.
    let is_plain = (0..grid.axes().len()).all(|axis| grid.is_plain(axis));
    let states = 2.0
        + f64::from(compares)
        + f64::from(processed)
        + f64::from(!is_plain)
        + 3.0 * f64::from(!grid.is_even());
    let plans = plans(grid, surfaces as usize, equation.tables());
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
        self.hamiltonian.grid().total_points() * self.hamiltonian.surfaces()
    }

    fn stepper(&self, choice: &Choice) -> propagant::Result<BoxedStepper<'_, WaveFunction>> {
        match &choice.recipe {
            Recipe::Splitting(splitting) => {
                choice.require_plain()?;
                let of_order = match choice.settings.count("order")? {
                    None | Some(2) => None,
                    Some(1) => Some(Scheme::lie()),
                    Some(4) => Some(Scheme::named("suzuki-4")?),
                    Some(order) => {
                        return Err(Error::invalid(
                            "order",
                            order,
                            "give 1, 2 or 4, or name a composition",
                        ));
                    }
                };
                Ok(Box::new(
                    splitting
                        .stepper(&self.hamiltonian, choice.scheme.as_ref().or(of_order.as_ref()))?,
                ))
            }
            Recipe::Kernel(named) => {
                match self.kernel.as_ref().filter(|own| own.0.method() == named.method()) {
                    Some((kernel, system)) => {
                        Ok(Box::new(kernel.stepper(system, self.hamiltonian.grid())?))
                    }
                    None => Err(Error::unsuitable(
                        "a kernel",
                        "is planned only where the scenario names it",
                        "name it",
                    )),
                }
            }
            _ => choice
                .on_generator(Schrodinger::new(&self.hamiltonian), 1.0 / self.hamiltonian.hbar()),
        }
    }

    fn base(&self, scheme: &Scheme) -> Option<(Method, Recipe)> {
        let splitting = Splitting::suiting(&self.hamiltonian, scheme);
        Some((splitting.method(), Recipe::Splitting(splitting)))
    }

    fn breakpoints(&self, span: Span) -> Vec<f64> {
        self.hamiltonian.breakpoints(span)
    }

    fn landmarks(&self, span: Span) -> Vec<f64> {
        self.hamiltonian.landmarks(span)
    }

    fn grid(&self) -> Option<&Grid> {
        Some(self.hamiltonian.grid())
    }

    fn place(&self) -> Option<Range<usize>> {
        self.place.clone()
    }

    fn resolution(&self) -> Vec<(String, usize)> {
        resolution(self.hamiltonian.grid())
    }
}

impl Recorded for Wave {
    fn is_distributed(&self) -> bool {
        true
    }

    fn describe(&self) -> String {
        describe(&self.hamiltonian)
    }

    fn recorder(
        &self,
        schedule: &Schedule,
        choice: &Choice,
    ) -> Box<dyn Recorder<WaveFunction> + '_> {
        Box::new(WaveRecorder::new(self, schedule, choice))
    }

    fn reach(&self, span: Span) -> Option<f64> {
        Some(choice::spectrum(&self.hamiltonian, &self.initial, span)?.radius())
    }
}
