//! Every method that a scenario can name.

use std::sync::LazyLock;

use propagant::composition::{Scheme, catalogue, workshop};
use propagant::control::{self, Optimiser};
use propagant::kernel::{Kernel, Purpose, SingleStep, fokker_planck};
use propagant::particles::Pusher;
use propagant::polynomial::Piecewise;
use propagant::schrodinger::{Eigensolver, Feedback, Splitting};
use propagant::stepping::RungeKutta;
use propagant::wavepacket::Propagation;
use propagant::wavepacket::interpolation::Interpolator;
use propagant::{Complex64, Integrator, Registry, Settings, maxwell, polynomial, stepping};

/// How a registered method is built.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Recipe {
    /// From the kinetic and potential flows of a wave function.
    Splitting(Splitting),
    /// On top of another method.
    Composition(Scheme),
    /// From any generator, by an expansion in its powers.
    Polynomial(Integrator),
    /// From any generator, by a one-step rule.
    Stepping(Integrator),
    /// For the bound states of a wave function.
    Eigensolver(Box<Eigensolver>),
    /// For Maxwell's equations.
    Maxwell(Box<maxwell::Solver>),
    /// For charged particles.
    Particles(Box<Pusher>),
    /// An optimiser of fields.
    Control(Optimiser),
    /// A part of a problem, or a tool, in this family. It has keys or a command of its own.
    Part(&'static str),
    /// For a wave function without a grid.
    Wavepacket(Box<Propagation>),
    /// For scattered data.
    Interpolation(Box<Interpolator>),
    /// A short-time kernel, for a wave function on a grid or for an amplitude.
    Kernel(Box<Kernel>),
    /// A use of such a kernel.
    Paths(Purpose),
    /// For an amplitude, or a density from one point, in one long step.
    SingleStep(Box<SingleStep>),
    /// For a Fokker-Planck equation.
    FokkerPlanck(Box<fokker_planck::Discretisation>),
}

impl Recipe {
    /// The name of its family, for listings.
    pub fn family(&self) -> &'static str {
        match self {
            Self::Splitting(_) => "splitting",
            Self::Composition(_) => "composition",
            Self::Polynomial(_) => "polynomial",
            Self::Stepping(_) => "stepping",
            Self::Eigensolver(_) | Self::Paths(Purpose::Levels) => "eigenstates",
            Self::SingleStep(own) if own.method() == SingleStep::GLOBAL_SERIES.method() => {
                "fokker-planck"
            }
            Self::Kernel(_) | Self::Paths(_) | Self::SingleStep(_) => "path-integral",
            Self::FokkerPlanck(_) => "fokker-planck",
            Self::Maxwell(_) => "maxwell",
            Self::Particles(_) => "particles",
            Self::Control(_) => "control",
            Self::Part(family) => family,
            Self::Wavepacket(_) => "wavepacket",
            Self::Interpolation(_) => "interpolate",
        }
    }

    /// The names of its settings.
    pub fn settings(&self) -> &'static [&'static str] {
        match self {
            Self::Maxwell(solver) => solver.settings(),
            Self::Particles(pusher) => pusher.settings(),
            Self::Control(Optimiser::RELAXATION) => &["iterations", "mixing"],
            Self::Control(_) => &["iterations"],
            Self::Wavepacket(propagation) => propagation.settings(),
            Self::Interpolation(own) if **own != Interpolator::DIRECT => &["cutoff", "t", "gamma"],
            Self::Kernel(kernel) if kernel.has_levels() => &["level", "momentum", "window"],
            Self::Kernel(_) => &["momentum", "window"],
            Self::Paths(Purpose::Levels) => &["level", "kernel", "step"],
            Self::Paths(Purpose::MonteCarlo) => &["level", "kernel", "paths", "seed"],
            Self::Paths(_) => &["level"],
            Self::SingleStep(own) if own.method() == SingleStep::QUASI_ADIABATIC.method() => {
                &["centre", "system"]
            }
            Self::SingleStep(_) => &["centre"],
            Self::FokkerPlanck(scheme) => scheme.settings(),
            Self::Splitting(Splitting::REAL_SPACE) => &["order"],
            Self::Eigensolver(solver) if solver.relaxes() => {
                &["step", "steps", "iterations", "doublings"]
            }
            Self::Eigensolver(solver) if solver.method() != Eigensolver::DENSE.method() => {
                &["iterations", "doublings"]
            }
            _ => self.integrator().map_or(&[], |integrator| integrator.settings),
        }
    }

    /// Its rule, if it needs nothing but a generator.
    pub fn integrator(&self) -> Option<&Integrator> {
        match self {
            Self::Polynomial(integrator) | Self::Stepping(integrator) => Some(integrator),
            _ => None,
        }
    }

    pub(crate) fn eigensolver(&self) -> Option<&Eigensolver> {
        if let Self::Eigensolver(solver) = self { Some(solver) } else { None }
    }
}

/// It joins rules of two crates, and so is registered above both.
const PIECEWISE: Integrator =
    Integrator::new(Piecewise::<Complex64>::METHOD, &["busy"], |settings| {
        let names = ["dop853", "dop853-rotating", "semi-global"].map(|name| (name, name));
        let (_, recipe) = registry().find(settings.choice("busy", &names)?.unwrap_or("dop853"))?;
        let busy = recipe.integrator().expect("those names are rules").build;
        Ok(Box::new(Piecewise::new(busy(&Settings::default())?)))
    })
    .vectors(50);

/// The methods of all crates. It feeds scenarios, listings, verification and the manual.
pub fn registry() -> &'static Registry<Recipe> {
    static ALL: LazyLock<Registry<Recipe>> = LazyLock::new(|| {
        let splittings = Splitting::ALL
            .iter()
            .map(|&splitting| (splitting.method(), Recipe::Splitting(splitting)));
        let compositions = catalogue()
            .iter()
            .map(|(method, scheme)| (*method, Recipe::Composition(scheme.clone())));
        let polynomials = polynomial::INTEGRATORS
            .iter()
            .chain([&PIECEWISE])
            .map(|&rule| (rule.method, Recipe::Polynomial(rule)));
        let steppers =
            stepping::INTEGRATORS.iter().map(|&rule| (rule.method, Recipe::Stepping(rule)));
        // A name that any generator has too stands once.
        let is_own = |solver: &maxwell::Solver| {
            polynomial::INTEGRATORS.iter().all(|rule| rule.method.id != solver.method().id)
        };
        let solvers = maxwell::Solver::all()
            .into_iter()
            .filter(is_own)
            .map(|solver| (solver.method(), Recipe::Maxwell(solver.into())));
        let eigensolvers =
            Eigensolver::ALL.map(|solver| (solver.method(), Recipe::Eigensolver(solver.into())));
        let tracers = [Pusher::guiding_centre, Pusher::field_line]
            .map(|tracer| tracer(|| Box::new(RungeKutta::dop853())));
        let pushers = Pusher::ALL
            .into_iter()
            .chain(tracers)
            .map(|pusher| (pusher.method(), Recipe::Particles(pusher.into())));
        splittings
            .chain(polynomials)
            .chain(steppers)
            .chain(eigensolvers)
            .chain(solvers)
            .chain(pushers)
            .chain(Optimiser::ALL.map(|optimiser| (optimiser.method(), Recipe::Control(optimiser))))
            .chain(control::PARTS.map(|part| (part, Recipe::Part("control"))))
            .chain([(Feedback::LOCAL_CONTROL, Recipe::Part("feedback"))])
            .chain(workshop::TOOLS.map(|tool| (tool, Recipe::Part("workshop"))))
            .chain(Propagation::ALL.map(|own| (own.method(), Recipe::Wavepacket(own.into()))))
            .chain(Interpolator::ALL.map(|own| (own.method(), Recipe::Interpolation(own.into()))))
            .chain(Kernel::ALL.map(|own| (own.method(), Recipe::Kernel(own.into()))))
            .chain(Purpose::ALL.map(|own| (own.method(), Recipe::Paths(own))))
            .chain(SingleStep::ALL.map(|own| (own.method(), Recipe::SingleStep(own.into()))))
            .chain(
                fokker_planck::Discretisation::ALL
                    .map(|own| (own.method(), Recipe::FokkerPlanck(own.into()))),
            )
            .chain(compositions)
            .collect()
    });
    &ALL
}

/// The registry as JSON.
pub fn describe_methods() -> serde_json::Value {
    fn words(items: &[impl ToString]) -> Vec<String> {
        items.iter().map(ToString::to_string).collect()
    }
    let entries = registry().iter().map(|(method, recipe)| {
        serde_json::json!({
            "id": method.id, "aliases": method.aliases, "family": recipe.family(), "summary": method.summary,
            "order": method.order, "keeps": words(method.keeps), "needs": words(method.needs), "source": method.source,
            "settings": recipe.settings(),
        })
    });
    entries.collect()
}
