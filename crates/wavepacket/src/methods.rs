//! The ways to advance a packet.

use propagant_composition::{Composer, Scheme};
use propagant_core::Invariant::{Energy, InnerProduct, Norm, Reversibility};
use propagant_core::limits::Bytes;
use propagant_core::{BoxedStepper, Error, Method, Result, Solver};
use propagant_polynomial::{Exponential, SemiGlobal};

use crate::fixed::Halves;
use crate::hermite::{Mixture, is_diagonal};
use crate::moving::{Flows, Remainder};
use crate::{Galerkin, Hamiltonian, OnCoefficients, Packet, Quadrature};

/// Beyond this many nodes the default rule is sparse, if that has fewer.
const MOST_TENSOR: f64 = 2e6;
/// Galerkin's elements of a potential that is no polynomial get up to so many nodes beyond those of the basis.
const MOST_SPARE: usize = 60;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Exact,
    Splitting,
    Semiclassical,
    /// With the nodes that it needs and takes beyond one for each degree. Galerkin's method takes enough for its elements.
    Fixed {
        oscillator: bool,
        spare: Option<usize>,
    },
    FixedSplitting,
}

/// A method for packets, with its settings.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Propagation {
    method: Method,
    kind: Kind,
    rule: Option<Quadrature>,
    substeps: u64,
}

const FAOU: &str = "Faou and Gradinaru (2008)";

impl Propagation {
    /// For a quadratic potential, under which only the frame moves.
    pub const EXACT: Self = Self::new(
        Method::new("hagedorn-exact", "the frame alone, for a quadratic potential")
            .order(6)
            .source("Hagedorn (1998)"),
        Kind::Exact,
    );
    /// Drifts and kicks of the frame, with the rest of the potential on the coefficients. It errs by `h²/ħ`.
    pub const SPLITTING: Self = Self::new(
        Method::new(
            "hagedorn-splitting",
            "a moving basis, with the remainder by Galerkin's method",
        )
        .aliases(&["gauss-hermite-adaptive"])
        .order(2)
        .source(FAOU),
        Kind::Splitting,
    );
    /// The frame by a method of order 4, around one step of the coefficients. Its error falls with `ħ`.
    pub const SEMICLASSICAL: Self = Self::new(
        Method::new("hagedorn-semiclassical", "the same with an accurate frame, for small ħ")
            .order(2)
            .source("Gradinaru and Hagedorn (2014)"),
        Kind::Semiclassical,
    );
    /// A fixed basis with its oscillator, and exact elements of a polynomial.
    pub const HERMITE_GALERKIN: Self = Self::fixed(
        "hermite-galerkin",
        "a fixed oscillator basis, exact for a polynomial",
        true,
        None,
    );
    /// The same with the kinetic energy as the exact part.
    pub const GALERKIN: Self =
        Self::fixed("gauss-hermite-galerkin", "a fixed basis of any centre and width", false, None);
    /// What the oscillator leaves of the potential, on a node for each degree.
    pub const HERMITE_COLLOCATION: Self = Self::fixed(
        "hermite-collocation",
        "what the oscillator leaves, on Gauss's nodes",
        true,
        Some(0),
    );
    /// The potential on one node more, which makes the kinetic energy exact there too.
    pub const COLLOCATION: Self =
        Self::fixed("gauss-hermite-collocation", "the potential on Gauss's nodes", false, Some(1));
    /// The potential on a node for each degree.
    pub const PSEUDOSPECTRAL: Self = Self::fixed(
        "gauss-hermite-pseudospectral",
        "the same on as many nodes as functions",
        false,
        Some(0),
    );
    /// The oscillator on the coefficients and the rest on the nodes, in turn. It is not stiff.
    pub const HERMITE_SPLITTING: Self = Self::new(
        Method::new("hermite-splitting", "a fixed oscillator basis and its nodes in turn")
            .order(2)
            .source("Thalhammer, Caliari and Neuhauser (2009)"),
        Kind::FixedSplitting,
    );
    /// All of them.
    pub const ALL: [Self; 9] = [
        Self::EXACT,
        Self::SPLITTING,
        Self::SEMICLASSICAL,
        Self::HERMITE_GALERKIN,
        Self::GALERKIN,
        Self::HERMITE_COLLOCATION,
        Self::COLLOCATION,
        Self::PSEUDOSPECTRAL,
        Self::HERMITE_SPLITTING,
    ];

    const fn new(method: Method, kind: Kind) -> Self {
        Self { method: method.keeps(&[Norm, Reversibility]), kind, rule: None, substeps: 1 }
    }

    const fn fixed(
        id: &'static str,
        summary: &'static str,
        oscillator: bool,
        spare: Option<usize>,
    ) -> Self {
        let method = Method::new(id, summary).source(FAOU).keeps(&[Norm, InnerProduct, Energy]);
        Self { method, ..Self::new(method, Kind::Fixed { oscillator, spare }) }
    }

    /// Its name and its claims.
    pub fn method(&self) -> Method {
        self.method
    }

    /// The names of its settings in a scenario.
    pub fn settings(&self) -> &'static [&'static str] {
        match self.kind {
            Kind::Semiclassical => &["substeps"],
            Kind::Fixed { .. } => &["propagator"],
            _ => &[],
        }
    }

    /// Whether its basis moves.
    pub fn moves(&self) -> bool {
        matches!(self.kind, Kind::Exact | Kind::Splitting | Kind::Semiclassical)
    }

    /// Whether it is a basis alone, whose [`equation`](Self::equation) any rule can advance.
    pub fn takes_any_rule(&self) -> bool {
        matches!(self.kind, Kind::Fixed { .. })
    }

    /// Sets its quadrature.
    pub fn quadrature(self, rule: Quadrature) -> Self {
        Self { rule: Some(rule), ..self }
    }

    /// Sets the steps of the frame in each half step of [`SEMICLASSICAL`](Self::SEMICLASSICAL), whose own error is `h⁴/ħ`.
    pub fn substeps(self, substeps: u64) -> Result<Self> {
        Error::require_positive("substeps", substeps as f64).map(|_| Self { substeps, ..self })
    }

    /// The quadrature that it takes for this problem. One too small to tell the functions apart is refused.
    pub fn rule(&self, hamiltonian: &Hamiltonian, packet: &Packet) -> Result<Quadrature> {
        let (set, dimension) = (&packet.set, hamiltonian.dimension());
        Error::require_size("q", dimension, set.dimension())?;
        // A frame that mixes the axes can turn the total degree onto any one.
        let (degree, is_upright) = (set.degree(), is_diagonal(&packet.frame.factors().1));
        let side = if is_upright { set.side() } else { degree };
        let affordable = |spare: &usize| {
            Quadrature::Tensor(side + 1 + spare).count(dimension) <= MOST_TENSOR / 10.0
        };
        let (least, usual) = match self.kind {
            Kind::Fixed { spare: Some(spare), .. } => (spare, spare),
            Kind::Fixed { .. } => match hamiltonian.potential.degree() {
                Some(own) => (0, own as usize / 2),
                None => (0, (4..=MOST_SPARE).take_while(affordable).last().unwrap_or(3)),
            },
            Kind::FixedSplitting => (0, 0),
            _ => (0, 3),
        };
        let tensor = Quadrature::Tensor(if self.moves() { degree } else { side } + 1 + usual);
        let levels = (1..=usual.max(2)).map(|spare| Quadrature::Sparse(degree + 1 + spare));
        let sparse = levels
            .take_while(|rule| rule.count(dimension) <= MOST_TENSOR)
            .last()
            .unwrap_or(Quadrature::Sparse(degree + 2));
        let is_sparse = tensor.count(dimension) > sparse.count(dimension).max(MOST_TENSOR);
        let rule = self.rule.unwrap_or(if is_sparse { sparse } else { tensor });
        let (name, needed) =
            if let Quadrature::Tensor(_) = rule { ("nodes", side) } else { ("sparse", degree) };
        match needed + 1 + least {
            needed if rule.level() < needed => Err(Error::invalid(
                name,
                format!("{}: too few nodes for `{}`", rule.level(), self.method.id),
                format!("give at least {needed}"),
            )),
            _ => Ok(rule),
        }
    }

    /// About the memory that its steps, a mean and the distance of two packets take.
    pub fn memory(&self, hamiltonian: &Hamiltonian, packet: &Packet) -> Result<Bytes> {
        let (size, dimension) = (packet.set.size() as f64, hamiltonian.dimension());
        let nodes = if self.kind == Kind::Exact {
            0.0
        } else {
            self.rule(hamiltonian, packet)?.count(dimension)
        };
        let overlaps =
            if self.moves() { 16.0 * size * packet.set.enlarged()?.size() as f64 } else { 0.0 };
        let basis = 3.0 * Mixture::bytes(&packet.set, dimension == 1)
            + size * (2e3 + 200.0 * (dimension * dimension) as f64);
        Ok(Bytes(basis + overlaps + 2.0 * nodes * (8 * dimension + 40) as f64 + 4e6))
    }

    /// The equation of the coefficients in the basis of `packet`.
    pub fn equation(&self, hamiltonian: &Hamiltonian, packet: &Packet) -> Result<Galerkin> {
        let oscillator = match self.kind {
            Kind::Fixed { oscillator, .. } => oscillator,
            Kind::FixedSplitting => true,
            _ => return Err(self.unsuitable("moves its basis", "use `gauss-hermite-galerkin`")),
        };
        Galerkin::new(hamiltonian, packet, self.rule(hamiltonian, packet)?, oscillator)
    }

    /// Plans it for packets like this one, under a composition if one is given. Its steps allocate matrices of the frame's size.
    pub fn stepper(
        &self,
        hamiltonian: &Hamiltonian,
        packet: &Packet,
        scheme: Option<&Scheme>,
    ) -> Result<BoxedStepper<'static, Packet>> {
        let usual = if self.kind == Kind::Exact {
            Scheme::named("blanes-moan-6")?
        } else {
            Scheme::strang()
        };
        let (own, rule) = (scheme.unwrap_or(&usual), self.rule(hamiltonian, packet)?);
        let parts = if own.needs_potential_outside() == Some(true) { [1, 0] } else { [0, 1] };
        let composed =
            |remainder| Composer::nested(Flows::new(hamiltonian, remainder), own, &parts);
        Ok(match self.kind {
            Kind::Exact if !hamiltonian.is_quadratic() => {
                return Err(self.unsuitable(
                    "needs a quadratic potential, and this one is not",
                    "use `hagedorn-semiclassical`",
                ));
            }
            Kind::Exact => Box::new(composed(None)?),
            Kind::Splitting => Box::new(composed(Some(Remainder::new(packet, rule)?))?),
            Kind::Semiclassical => {
                let flows = Flows::semiclassical(
                    hamiltonian,
                    Remainder::new(packet, rule)?,
                    self.substeps,
                )?;
                Box::new(Composer::at_midpoints(flows, own, &[0, 1])?)
            }
            Kind::FixedSplitting => Box::new(OnCoefficients(Composer::new(
                Halves::new(self.equation(hamiltonian, packet)?)?,
                own,
            )?)),
            Kind::Fixed { .. } if scheme.is_some() => {
                return Err(self.unsuitable(
                    "works to a tolerance, and has no order to raise",
                    "leave out the composition",
                ));
            }
            Kind::Fixed { .. } => match self.equation(hamiltonian, packet)? {
                equation if hamiltonian.potential.is_driven() => {
                    Box::new(OnCoefficients(Solver::new(equation, SemiGlobal::new())?))
                }
                equation => {
                    Box::new(OnCoefficients(Solver::new(equation, Exponential::automatic())?))
                }
            },
        })
    }

    fn unsuitable(&self, reason: &str, cure: &str) -> Error {
        Error::unsuitable(format!("`{}`", self.method.id), reason, cure)
    }
}
