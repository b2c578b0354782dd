//! The methods and their settings.

mod plan;

use propagant_core::Invariant::{Energy, Reversibility};
use propagant_core::{Error, Invariant, Method, Need, Result, Rule, Settings};

use crate::flat::kicks::Kick;
use crate::flat::rules::{Build, Path};
use crate::kernels::implicit::Form;
use crate::kernels::relativistic::Rotation;

const PETERS: &str = "Peters, Tellgren and Helgaker (2023)";
const LI: &str = "Li and Wang (2025)";
/// The energy is that of a particle in a static magnetic field alone.
const ROTATES: &[Invariant] = &[Energy, Reversibility];
const USUAL_TERMS: usize = 4;

#[derive(Clone, Copy, Debug)]
enum Kind {
    Boris,
    Relativistic(Rotation),
    /// The flag asks for the velocity of the filtered recurrence.
    Implicit(Form, bool),
    Kick(Kick),
    Traced(Path, Build),
}

/// A method for charged particles.
#[derive(Clone, Copy, Debug)]
pub struct Pusher {
    method: Method,
    kind: Kind,
}

const fn symmetric(
    id: &'static str,
    summary: &'static str,
    source: &'static str,
    keeps: &'static [Invariant],
    kind: Kind,
) -> Pusher {
    Pusher { method: Method::new(id, summary).order(2).keeps(keeps).source(source), kind }
}

impl Pusher {
    /// The usual choice. It needs `h|qB/m|` below 1. In a magnetic field alone it keeps the speed of the half steps.
    pub const BORIS: Self = symmetric(
        "boris",
        "leapfrog with a Cayley rotation, synchronised",
        "Boris (1970)",
        &[Reversibility],
        Kind::Boris,
    );
    /// It keeps volume, and misses the balance of `E` and `v×B`.
    pub const BORIS_RELATIVISTIC: Self = symmetric(
        "boris-rel",
        "relativistic Boris step",
        "Boris (1970)",
        ROTATES,
        Kind::Relativistic(Rotation::Boris),
    );
    /// It keeps that balance, and not the volume.
    pub const VAY: Self = symmetric(
        "vay",
        "relativistic step that keeps the E×B drift",
        "Vay (2008)",
        ROTATES,
        Kind::Relativistic(Rotation::Vay),
    );
    /// It keeps both.
    pub const HIGUERA_CARY: Self = symmetric(
        "higuera-cary",
        "relativistic step that keeps the drift and the volume",
        "Higuera and Cary (2017)",
        ROTATES,
        Kind::Relativistic(Rotation::HigueraCary),
    );
    /// For steps of many gyrations in a strong [constant](crate::Field::constant) field. It needs static potentials.
    pub const FVI: Self = symmetric(
        "fvi",
        "filtered variational midpoint rule, for strong fields",
        LI,
        &[Reversibility],
        Kind::Implicit(Form::FilteredMidpoint, false),
    );
    /// The same, and exact in constant fields.
    pub const FVARM: Self = symmetric(
        "fvarm",
        "filtered variational trapezoidal rule, exact in constant fields",
        LI,
        &[Reversibility],
        Kind::Implicit(Form::FilteredTrapezoid, false),
    );
    /// It keeps every quadratic invariant.
    pub const TSM: Self = symmetric(
        "tsm",
        "implicit midpoint rule for the Lorentz force",
        LI,
        ROTATES,
        Kind::Implicit(Form::Midpoint, false),
    );
    /// The usual choice for a molecule. It has the order of its coefficient set in any field.
    pub const EXP_PHI: Self =
        symmetric("exp-phi", "exact magnetic kick", PETERS, ROTATES, Kind::Kick(Kick::Exact));
    /// Under a splitting it has order 2 in a strong field.
    pub const EXP: Self = symmetric(
        "exp",
        "kick between two exact rotations",
        PETERS,
        ROTATES,
        Kind::Kick(Kick::Exponential),
    );
    /// Under a splitting it has order 2 in a strong field.
    pub const TAJIMA: Self =
        symmetric("tajima", "Cayley kick", PETERS, ROTATES, Kind::Kick(Kick::Cayley));
    /// [`EXP`](Self::EXP) with 4 [terms](Self::terms) of the series.
    pub const EXP_SERIES: Self = symmetric(
        "exp-series",
        "`exp` with a series for the rotation",
        PETERS,
        &[],
        Kind::Kick(Kick::ExponentialSeries(USUAL_TERMS)),
    );
    /// [`TAJIMA`](Self::TAJIMA) with 4 [terms](Self::terms) of the series.
    pub const TAJIMA_SERIES: Self = symmetric(
        "tajima-series",
        "`tajima` with a series for the inverse",
        PETERS,
        &[],
        Kind::Kick(Kick::CayleySeries(USUAL_TERMS)),
    );
    /// It needs a [coupling](Self::coupling).
    pub const ACM: Self = symmetric(
        "acm",
        "auxiliary coordinates and momenta",
        PETERS,
        &[Reversibility],
        Kind::Kick(Kick::Doubled(f64::NAN)),
    );
    /// [`BORIS`](Self::BORIS) for coupled bodies.
    pub const SPREITER_WALTER: Self = symmetric(
        "spreiter-walter",
        "explicit half kick, drift, implicit half kick",
        "Spreiter and Walter (1999)",
        &[Reversibility],
        Kind::Kick(Kick::Adjoint),
    );
    /// For problems without a magnetic force.
    pub const VELOCITY_VERLET: Self = symmetric(
        "velocity-verlet",
        "kick and drift without a magnetic field",
        "Swope, Andersen, Berens and Wilson (1982)",
        &[Reversibility],
        Kind::Kick(Kick::Explicit),
    );
    /// A warning: it heats, and then blows up.
    pub const NAIVE_VERLET: Self = Self {
        method: Method::new(
            "naive-verlet",
            "Verlet with a stale velocity in the magnetic force; it heats",
        )
        .order(1)
        .source(PETERS),
        kind: Kind::Kick(Kick::Explicit),
    };

    /// All that need no [`Rule`].
    pub const ALL: [Self; 16] = [
        Self::BORIS,
        Self::BORIS_RELATIVISTIC,
        Self::VAY,
        Self::HIGUERA_CARY,
        Self::FVI,
        Self::FVARM,
        Self::TSM,
        Self::EXP_PHI,
        Self::EXP,
        Self::TAJIMA,
        Self::EXP_SERIES,
        Self::TAJIMA_SERIES,
        Self::ACM,
        Self::SPREITER_WALTER,
        Self::VELOCITY_VERLET,
        Self::NAIVE_VERLET,
    ];

    /// An explicit Runge-Kutta rule, as a reference. Under an adaptive one each particle takes its own steps.
    pub fn rule(build: fn() -> Box<dyn Rule<f64>>) -> Self {
        Self { method: build().method().keeps(&[]), kind: Kind::Traced(Path::Orbit, build) }
    }

    /// Follows guiding centres by such a rule. It takes the positions for [centres](crate::Dynamics::centred), and needs `E×B/B²` far
    /// below the speed of light. The velocities have the right parts along and across `B`, and no meaningful phase.
    pub fn guiding_centre(build: fn() -> Box<dyn Rule<f64>>) -> Self {
        let method = Method::new("guiding-centre", "the drift of the centre of gyration")
            .needs(&[Need::Regime])
            .source("Littlejohn (1983)");
        Self { method, kind: Kind::Traced(Path::Centre, build) }
    }

    /// Follows lines of `B` by such a rule, at each particle's speed and on the side to which its velocity leans.
    pub fn field_line(build: fn() -> Box<dyn Rule<f64>>) -> Self {
        let method = Method::new("field-line", "the line of B through each particle")
            .needs(&[Need::Regime])
            .source("Faraday (1852)");
        Self { method, kind: Kind::Traced(Path::Line, build) }
    }

    /// Its name and its claims.
    pub fn method(&self) -> Method {
        self.method
    }

    /// Sets the number of terms of a series, from the power 0 on.
    pub fn terms(self, terms: usize) -> Result<Self> {
        let kick = match self.kind {
            _ if !(2..=1000).contains(&terms) => {
                return Err(Error::invalid("terms", terms, "give 2 to 1000"));
            }
            Kind::Kick(Kick::CayleySeries(_)) => Kick::CayleySeries(terms),
            Kind::Kick(Kick::ExponentialSeries(_)) => Kick::ExponentialSeries(terms),
            _ => return Err(self.unsuitable("has no series", "leave out the terms")),
        };
        Ok(Self { kind: Kind::Kick(kick), ..self })
    }

    /// Sets the frequency `s` with which [`ACM`](Self::ACM) ties its copies. The fastest vibration is a good first guess.
    pub fn coupling(self, coupling: f64) -> Result<Self> {
        match self.kind {
            Kind::Kick(Kick::Doubled(_)) => Ok(Self {
                kind: Kind::Kick(Kick::Doubled(Error::require_positive("coupling", coupling)?)),
                ..self
            }),
            _ => Err(self.unsuitable("has no copies to couple", "leave out the coupling")),
        }
    }

    /// Lets [`FVI`](Self::FVI) give the velocity of the filtered recurrence, in place of `p - A`. It has an undamped alternating error.
    pub fn filtered_velocity(self) -> Result<Self> {
        match self.kind {
            Kind::Implicit(form @ Form::FilteredMidpoint, _) => {
                Ok(Self { kind: Kind::Implicit(form, true), ..self })
            }
            _ => Err(self.unsuitable("has only one velocity", "leave out that choice")),
        }
    }

    /// The names of the settings that [`with`](Self::with) reads.
    pub fn settings(&self) -> &'static [&'static str] {
        match self.kind {
            Kind::Kick(Kick::CayleySeries(_) | Kick::ExponentialSeries(_)) => &["terms"],
            Kind::Kick(Kick::Doubled(_)) => &["coupling"],
            Kind::Implicit(Form::FilteredMidpoint, _) => &["velocity"],
            _ => &[],
        }
    }

    /// Applies settings that were read from a file.
    pub fn with(self, settings: &Settings) -> Result<Self> {
        let pusher = settings.count("terms")?.into_iter().try_fold(self, Self::terms)?;
        let pusher = settings.number("coupling")?.into_iter().try_fold(pusher, Self::coupling)?;
        match settings.choice("velocity", &[("canonical", false), ("filtered", true)])? {
            Some(true) => pusher.filtered_velocity(),
            _ => Ok(pusher),
        }
    }

    /// Whether it is made for relativistic motion.
    pub fn is_relativistic(&self) -> bool {
        matches!(self.kind, Kind::Relativistic(_))
    }

    /// Whether it solves the gyration in the constant field exactly, and takes the rest from potentials.
    pub fn is_filtered(&self) -> bool {
        matches!(self.kind, Kind::Implicit(form, _) if form != Form::Midpoint)
    }

    pub(crate) fn has_twins(&self) -> bool {
        matches!(self.kind, Kind::Kick(Kick::Doubled(_)) | Kind::Implicit(_, true))
    }

    fn unsuitable(&self, reason: &str, cure: &str) -> Error {
        Error::unsuitable(format!("`{}`", self.method.id), reason, cure)
    }
}
