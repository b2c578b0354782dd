//! Kind `wavepacket`: a wave function in a basis of Gaussians times polynomials, without a grid.

mod basis;
mod equation;
mod pictures;
mod recorder;
mod start;

use std::ops::Range;

use propagant::composition::Scheme;
use propagant::limits::Bytes;
use propagant::wavepacket::{Hamiltonian, OnCoefficients, Packet, Propagation, Quadrature};
use propagant::{BoxedStepper, Error, Method, Schedule, Span};

use self::equation::Function;
pub use self::equation::{Coordinates, usual_names};
use self::recorder::{Outputs, PacketRecorder};
use self::start::Start;
use crate::choice::Choice;
use crate::evolution::{Evolution, Problem, Recorded, Recorder};
use crate::failure::Result;
use crate::plan::Job;
use crate::read::Section;
use crate::read::method::Request;
use crate::read::time::Timing;
use crate::{Recipe, Scenario, registry};

pub const TABLES: &[&str] =
    &["hamiltonian", "initial", "basis", "grid", "time", "method", "observe", "analysis"];

/// A spectrum gets this many outputs, unless the file names a number.
const SPECTRUM_SAMPLES: usize = 1025;

struct Wavepacket {
    coordinates: Coordinates,
    hamiltonian: Hamiltonian,
    potential: Function,
    /// The scenario's own method with its quadrature. Other methods that are tried on the problem get the same.
    propagation: Propagation,
    rule: Quadrature,
    initial: Packet,
    /// The share of the squared norm that the basis does not hold, if the state was projected.
    lost: Option<f64>,
    outputs: Outputs,
    tolerance: Option<f64>,
    place: Option<Range<usize>>,
}

pub fn read(top: &Section<'_>, scenario: &Scenario) -> Result<Box<dyn Job>> {
    let coordinates = Coordinates::read(top)?;
    let (mut timing, request) =
        (Timing::read(top, &coordinates.scope)?, Request::read(top, &coordinates.scope, scenario)?);
    let (hamiltonian, potential, hbar) = equation::read(top, &coordinates, scenario)?;
    let start = Start::read(top, &coordinates, hbar, scenario)?;
    let choice = choose(&hamiltonian, start.is_projected(), &timing, &request)?;
    let propagation = match &choice.recipe {
        Recipe::Wavepacket(own) => **own,
        _ => Propagation::GALERKIN,
    };
    let (section, blank) =
        (basis::section(top)?, start.blank(top, &coordinates, propagation == Propagation::EXACT)?);
    let propagation = basis::quadrature(&section, &coordinates.scope)?
        .into_iter()
        .fold(propagation, Propagation::quadrature);
    let rule = section.blame(&["nodes", "sparse"], propagation.rule(&hamiltonian, &blank))?;
    let outputs = Outputs::read(top, &coordinates, scenario)?;
    if outputs.has_spectra() {
        timing.samples.get_or_insert(
            timing
                .steps
                .map_or(SPECTRUM_SAMPLES, |steps| (steps as usize + 1).min(SPECTRUM_SAMPLES)),
        );
    }
    let measured =
        if outputs.needs_quadrature() { 100.0 * rule.count(coordinates.dimension()) } else { 0.0 };
    let grid = coordinates.domain.as_ref().map_or(0.0, |domain| 64.0 * domain.grid.points() as f64);
    let series = 200.0 * (coordinates.dimension() + 3) as f64 * timing.samples.unwrap_or(0) as f64;
    let memory = Bytes(
        section.blame(&[], propagation.memory(&hamiltonian, &blank))?.0 + measured + grid + series,
    );
    scenario.require_memory(
        memory,
        &section.get("nodes").or(section.get("degree")).unwrap_or(section.entry.clone()),
    )?;

    let (initial, lost) = start.build(
        top,
        &coordinates,
        blank,
        (propagation, rule),
        timing.span.start(),
        scenario,
    )?;
    let problem = Wavepacket {
        place: top.open_table("hamiltonian")?.get("potential").and_then(|entry| entry.span()),
        tolerance: request.tolerance,
        coordinates,
        hamiltonian,
        potential,
        propagation,
        rule,
        initial,
        lost,
        outputs,
    };
    Ok(Box::new(Evolution::new(problem, timing, request, choice, memory)?))
}

fn choose(
    hamiltonian: &Hamiltonian,
    is_projected: bool,
    timing: &Timing,
    request: &Request,
) -> Result<Choice> {
    if let Some(entry) = request.named {
        return Ok(Choice::new(entry, timing, request));
    }
    let needs_flows = request.scheme.as_ref().is_some_and(|scheme| scheme.weights().is_none());
    let mut choice = Choice::because(
        match () {
            () if hamiltonian.is_quadratic() => {
                ("hagedorn-exact", "the potential is quadratic, so only the frame moves")
            }
            () if is_projected => (
                "gauss-hermite-galerkin",
                "the basis has a centre of its own, which need not be that of the state",
            ),
            () if needs_flows => ("hagedorn-splitting", "the composition needs exact flows"),
            () => (
                "hagedorn-semiclassical",
                "the basis can follow the packet, and this method gains as ħ falls",
            ),
        },
        timing,
        request,
    );
    if choice.method.id == "hagedorn-semiclassical"
        && timing.steps.is_none()
        && request.tolerance() < 1e-5
    {
        choice.scheme.get_or_insert(Scheme::named("suzuki-4")?);
    }
    Ok(choice)
}

impl Wavepacket {
    /// The rule that `choice` is, or names as its `propagator`, on the fixed basis.
    fn on_coefficients(&self, choice: &Choice) -> propagant::Result<BoxedStepper<'_, Packet>> {
        let mut choice = choice.clone();
        if let Recipe::Wavepacket(_) = choice.recipe {
            let rules: Vec<_> = registry()
                .iter()
                .filter(|own| own.1.integrator().is_some())
                .flat_map(|own| own.0.names().map(move |name| (name, own)))
                .collect();
            let usual = match (&choice.scheme, self.potential.is_driven) {
                (Some(_), _) => "frozen-midpoint",
                (None, true) => "semi-global",
                (None, false) => "expm",
            };
            (choice.method, choice.recipe) = choice
                .settings
                .choice("propagator", &rules)?
                .unwrap_or(registry().find(usual)?)
                .clone();
        }
        let equation = self.propagation.equation(&self.hamiltonian, &self.initial)?;
        Ok(Box::new(OnCoefficients(
            choice.on_generator(equation, self.initial.frame().hbar().recip())?,
        )))
    }
}

impl Problem for Wavepacket {
    type State = Packet;

    fn initial(&self) -> &Packet {
        &self.initial
    }

    fn size(&self) -> usize {
        let nodes = if self.propagation.method() == Propagation::EXACT.method() {
            0.0
        } else {
            self.rule.count(self.coordinates.dimension())
        };
        self.initial.indices().size().max(nodes as usize)
    }

    fn stepper(&self, choice: &Choice) -> propagant::Result<BoxedStepper<'_, Packet>> {
        let own = if let Recipe::Wavepacket(own) = &choice.recipe { Some(**own) } else { None };
        let is_rule = own.is_none_or(|own| own.takes_any_rule());
        // Only a comparison asks for another basis, which would solve another problem.
        let is_other = own.is_some_and(|own| is_rule && own.method() != self.propagation.method());
        if is_other || own.is_some_and(|own| own.moves()) != self.propagation.moves() {
            return Err(Error::unsuitable(
                format!("`{}`", choice.method.id),
                "has another basis",
                "name it under [method]",
            ));
        }
        if choice.imaginary {
            return Err(Error::unsuitable(
                "a wavepacket",
                "does not run in imaginary time",
                "use the kind `eigenstates`",
            ));
        }
        let Some(own) = own.filter(|_| !is_rule) else { return self.on_coefficients(choice) };
        choice.require_plain()?;
        let own = own
            .quadrature(self.rule)
            .substeps(choice.settings.count("substeps")?.unwrap_or(1) as u64)?;
        own.stepper(&self.hamiltonian, &self.initial, choice.scheme.as_ref())
    }

    fn base(&self, _scheme: &Scheme) -> Option<(Method, Recipe)> {
        let own = if self.propagation.moves() {
            self.propagation
        } else {
            Propagation::HERMITE_SPLITTING
        };
        Some((own.method(), Recipe::Wavepacket(own.into())))
    }

    fn breakpoints(&self, span: Span) -> Vec<f64> {
        self.potential.formula.switching_times(self.coordinates.dimension(), span)
    }

    fn landmarks(&self, span: Span) -> Vec<f64> {
        let mut point: Vec<_> = self
            .initial
            .position()
            .iter()
            .zip(self.initial.width())
            .map(|(mean, width)| mean + width)
            .collect();
        point.push(span.start());
        self.potential.formula.landmarks(self.coordinates.dimension(), span, &point)
    }

    fn place(&self) -> Option<Range<usize>> {
        self.place.clone()
    }

    fn resolution(&self) -> Vec<(String, usize)> {
        self.outputs
            .degree
            .filter(|&degree| degree > 0)
            .map(|degree| ("basis.degree".into(), degree))
            .into_iter()
            .collect()
    }
}

impl Recorded for Wavepacket {
    fn describe(&self) -> String {
        let (dimension, size) = (self.coordinates.dimension(), self.initial.indices().size());
        let motion = if self.propagation.moves() { "moving" } else { "fixed" };
        format!(
            "a packet in {dimension} dimension(s), in {size} {motion} functions with {} nodes",
            self.rule.count(dimension)
        )
    }

    fn recorder(&self, _schedule: &Schedule, _choice: &Choice) -> Box<dyn Recorder<Packet> + '_> {
        Box::new(PacketRecorder::new(self))
    }

    fn reach(&self, _span: Span) -> Option<f64> {
        None
    }
}
