//! The description of a problem.

mod builder;
mod local;

use std::sync::Arc;

use propagant_core::{Complex64, Error, Result, Space, Span, State, Vector};
use propagant_grid::{Field, Grid};

pub use self::builder::HamiltonianBuilder;
pub use self::local::LocalOperator;
use crate::feedback::Loop;
use crate::mean_field::Interactions;
use crate::{VectorPotential, WaveFunction};

/// Kinetic energy, potentials, couplings, losses and interaction on one grid. A clone shares its
/// tables.
#[derive(Clone)]
pub struct Hamiltonian {
    pub(crate) grid: Grid,
    pub(crate) hbar: f64,
    pub(crate) masses: Vec<f64>,
    /// A bound of `-d²/dx²` along each axis.
    pub(crate) curvatures: Vec<f64>,
    pub(crate) gauge: VectorPotential,
    pub(crate) rotates: bool,
    /// What the kinetic energy leaves on the diagonal of every surface.
    pub(crate) shift: Field,
    /// Whether nothing tells one surface from another.
    pub(crate) has_like_surfaces: bool,
    pub(crate) interactions: Interactions,
    pub(crate) feedback: Option<Arc<Loop>>,
    pub(crate) diagonal: Vec<Field>,
    pub(crate) couplings: Vec<Coupling<Field>>,
    /// `W` on each surface.
    pub(crate) losses: Vec<Field>,
    /// Whether `W` differs between surfaces, and so does not commute with the couplings.
    pub(crate) selective_loss: bool,
    pub(crate) nonlinearity: Field,
    pub(crate) gain: bool,
}

/// The entry of `V` in `row` and `column`. Its conjugate is implied.
#[derive(Clone)]
pub(crate) struct Coupling<F> {
    pub row: usize,
    pub column: usize,
    pub re: F,
    pub im: F,
}

impl Hamiltonian {
    /// Starts from a free particle on one surface, with mass and ħ equal to 1.
    pub fn builder(grid: &Grid) -> HamiltonianBuilder {
        HamiltonianBuilder::new(grid)
    }

    /// Its grid.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// Its ħ.
    pub fn hbar(&self) -> f64 {
        self.hbar
    }

    /// The mass along each axis.
    pub fn masses(&self) -> &[f64] {
        &self.masses
    }

    /// The same without its absorbers and its feedback.
    #[must_use]
    pub fn closed(&self) -> Self {
        Self {
            feedback: None,
            losses: vec![Field::default(); self.surfaces()],
            selective_loss: false,
            ..self.clone()
        }
    }

    /// The `W` on one surface.
    pub fn loss(&self, surface: usize) -> &Field {
        &self.losses[surface]
    }

    /// Whether it has a vector potential or a rotation.
    pub fn is_magnetic(&self) -> bool {
        !self.gauge.is_zero()
    }

    /// The shortest magnetic length `√(ħ/B)` at the time `t`, which is infinite without a field.
    pub fn magnetic_length(&self, t: f64) -> Result<f64> {
        Ok(if self.is_magnetic() {
            (self.hbar / self.gauge.strongest(t)?).sqrt()
        } else {
            f64::INFINITY
        })
    }

    /// Whether it takes real states to real states.
    pub(crate) fn is_real(&self) -> bool {
        !self.is_magnetic()
            && self.couplings.iter().all(|coupling| coupling.im.is_zero())
            && self.grid.axes().iter().all(|axis| axis.phase().is_none_or(|phase| phase == 0.0))
    }

    /// The number of surfaces.
    pub fn surfaces(&self) -> usize {
        self.diagonal.len()
    }

    /// The space of its states.
    pub fn space(&self) -> Space {
        self.grid.space(self.surfaces())
    }

    /// The real potential on one surface.
    pub fn potential(&self, surface: usize) -> &Field {
        &self.diagonal[surface]
    }

    /// Whether nothing in it depends on time.
    pub fn is_static(&self) -> bool {
        self.fields().all(Field::is_static)
    }

    /// Whether its potential changes with the state even while the potential alone acts, so that a splitting needs implicit steps.
    pub fn is_responsive(&self) -> bool {
        self.feedback.is_some() || self.has_moving_mean_field()
    }

    pub(crate) fn coupling_operator(&self) -> LocalOperator {
        LocalOperator { levels: Vec::new(), couplings: self.couplings.clone() }
    }

    pub(crate) fn set_couplings(&mut self, operator: LocalOperator) {
        self.couplings = operator.couplings;
    }

    /// Whether it has no interaction and no feedback.
    pub fn is_linear(&self) -> bool {
        self.nonlinearity.is_zero() && self.interactions.is_empty() && self.feedback.is_none()
    }

    /// Whether it has neither loss nor gain.
    pub fn is_hermitian(&self) -> bool {
        self.losses.iter().all(Field::is_zero)
    }

    /// Whether any two surfaces are coupled.
    pub fn is_coupled(&self) -> bool {
        !self.couplings.is_empty()
    }

    /// The times in `span` at which it has a jump or a kink.
    pub fn breakpoints(&self, span: Span) -> Vec<f64> {
        self.fields().flat_map(|field| field.breakpoints(span)).collect()
    }

    /// Times in `span` that fence in its short pulses.
    pub fn landmarks(&self, span: Span) -> Vec<f64> {
        self.fields().flat_map(|field| field.landmarks(span)).collect()
    }

    /// The state with these values. It must be finite and not zero, and is not normalised.
    pub fn state(&self, values: Vec<Complex64>) -> Result<WaveFunction> {
        let state = Vector::new(&self.space(), values)?;
        self.grid.require_finite("the state", &state)?;
        match state.norm() {
            0.0 => Err(Error::invalid(
                "the state",
                "zero at every node",
                "move it onto the grid, or widen it",
            )),
            f64::INFINITY => Err(Error::invalid(
                "the state",
                "so large that its norm overflows",
                "scale it down",
            )),
            _ => Ok(state),
        }
    }

    /// The state whose value on each surface at each position is given by `function`.
    pub fn state_from_fn(
        &self,
        function: impl Fn(usize, &[f64]) -> Complex64 + Sync,
    ) -> Result<WaveFunction> {
        let mut values = Vector::zeros(&self.space());
        for (surface, values) in values.chunks_mut(self.grid.points()).enumerate() {
            self.grid.fill(|x| function(surface, x), values);
        }
        self.state(values.into_vec())
    }

    /// The integral of `function` times the density of `state`, not divided by the norm.
    pub fn expectation(&self, function: impl Fn(&[f64]) -> f64 + Sync, state: &[Complex64]) -> f64 {
        let (values, space) = (self.grid.tabulate(function), self.grid.space(1));
        let own: f64 = state
            .iter()
            .zip(values.iter().enumerate().cycle())
            .map(|(psi, (point, value))| psi.norm_sqr() * value * space.weight(point))
            .sum();
        space.group().total(own)
    }

    /// The largest kinetic energy that the grid can hold.
    pub fn top_kinetic_energy(&self) -> f64 {
        self.curvatures.iter().enumerate().map(|(axis, top)| self.stiffness(axis) * top).sum()
    }

    /// The kinetic energy along `axis` over the square of the wavenumber.
    pub fn stiffness(&self, axis: usize) -> f64 {
        self.hbar * self.hbar / (2.0 * self.masses[axis])
    }

    /// The whole diagonal on each surface.
    pub(crate) fn levels(&self) -> Vec<Field> {
        self.diagonal.iter().map(|level| level.clone() + self.shift.clone()).collect()
    }

    pub(crate) fn fields(&self) -> impl Iterator<Item = &Field> {
        let others =
            self.feedback.iter().flat_map(|own| own.observable.iter().chain([&own.dipole]));
        self.own_fields().chain(others.flat_map(Self::own_fields))
    }

    fn own_fields(&self) -> impl Iterator<Item = &Field> {
        let couplings = self.couplings.iter().flat_map(|coupling| [&coupling.re, &coupling.im]);
        self.diagonal
            .iter()
            .chain(&self.losses)
            .chain(couplings)
            .chain([&self.nonlinearity])
            .chain(self.gauge.components.iter().map(|component| &component.nodes))
    }
}
