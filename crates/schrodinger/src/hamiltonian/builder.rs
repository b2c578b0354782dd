//! Collecting and checking the terms of a Hamiltonian.

use std::sync::Arc;

use propagant_core::{Complex64, Error, Result};
use propagant_grid::{Field, Grid};

use super::{Hamiltonian, LocalOperator};
use crate::gauge::Component;
use crate::mean_field::Interactions;
use crate::potential::Potential;
use crate::{Feedback, Hartree, VectorPotential};

/// Collects the terms of a [`Hamiltonian`]. Terms given twice add up.
#[derive(Clone)]
#[must_use]
pub struct HamiltonianBuilder {
    grid: Grid,
    surfaces: usize,
    hbar: f64,
    masses: Vec<f64>,
    potential: LocalOperator,
    feedback: Option<Feedback>,
    /// Each with its surface, or with `None` for all of them.
    losses: Vec<(Option<usize>, Field)>,
    nonlinearity: Field,
    gain: bool,
    interactions: Interactions,
    gauge: Option<VectorPotential>,
    rotation: f64,
}

impl HamiltonianBuilder {
    pub(super) fn new(grid: &Grid) -> Self {
        Self {
            grid: grid.clone(),
            surfaces: 1,
            hbar: 1.0,
            masses: vec![1.0],
            potential: LocalOperator::default(),
            feedback: None,
            losses: Vec::new(),
            nonlinearity: Field::default(),
            gain: false,
            interactions: Interactions::default(),
            gauge: None,
            rotation: 0.0,
        }
    }

    /// Sets the number of surfaces.
    pub fn surfaces(self, surfaces: usize) -> Self {
        Self { surfaces, ..self }
    }

    /// Sets ħ.
    pub fn hbar(self, hbar: f64) -> Self {
        Self { hbar, ..self }
    }

    /// Sets one mass for all axes, or one for each.
    pub fn mass(self, masses: &[f64]) -> Self {
        Self { masses: masses.into(), ..self }
    }

    /// Adds a potential on every surface.
    pub fn potential(self, field: Field) -> Self {
        self.local(LocalOperator::default().level(None, field))
    }

    /// Adds a potential on one surface.
    pub fn potential_on(self, surface: usize, field: Field) -> Self {
        self.local(LocalOperator::default().level(Some(surface), field))
    }

    /// Adds `re + i·im` to the entry of `V` in `row` and `column`, and its conjugate opposite.
    pub fn coupling(self, row: usize, column: usize, re: Field, im: Field) -> Self {
        self.local(LocalOperator::default().coupling(row, column, re, im))
    }

    /// Adds a whole matrix to `V`.
    pub fn local(self, operator: LocalOperator) -> Self {
        Self { potential: self.potential.plus(operator), ..self }
    }

    /// Sets a field that answers the state.
    pub fn feedback(self, feedback: Feedback) -> Self {
        Self { feedback: Some(feedback), ..self }
    }

    /// Sets any real potential that depends on the state. `potential` gets the time and the state, and adds its value at each point of each surface.
    /// It has no part in the energy that a [`Meter`](crate::Meter) reads.
    pub fn potential_of_state(
        mut self,
        potential: impl Fn(f64, &[Complex64], &mut [f64]) + Send + Sync + 'static,
    ) -> Self {
        self.interactions.custom = Some(Arc::new(potential));
        self
    }

    /// Adds `-iW` on every surface, so that the density decays at the rate `2W/ħ`.
    pub fn absorber(mut self, w: Field) -> Self {
        self.losses.push((None, w));
        self
    }

    /// Adds `-iW` on one surface.
    pub fn absorber_on(mut self, surface: usize, w: Field) -> Self {
        self.losses.push((Some(surface), w));
        self
    }

    /// Adds the interaction `g|ψ|²` of Gross and Pitaevskii.
    pub fn nonlinearity(self, g: Field) -> Self {
        Self { nonlinearity: self.nonlinearity + g, ..self }
    }

    /// Sets the interaction `Σⱼ gᵢⱼ|ψⱼ|²` on each surface `i`, from a symmetric matrix row by row.
    pub fn mixture(mut self, strengths: &[f64]) -> Self {
        self.interactions.mixture = strengths.into();
        self
    }

    /// Sets a Hartree potential on all surfaces.
    pub fn hartree(mut self, kernel: Hartree) -> Self {
        self.interactions.hartree = Some(kernel);
        self
    }

    /// Sets a potential on all surfaces that is this function of the density at each point.
    pub fn functional(mut self, potential: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Self {
        self.interactions.functional = Some(Arc::new(potential));
        self
    }

    /// Sets the vector potential.
    pub fn vector_potential(self, potential: VectorPotential) -> Self {
        Self { gauge: Some(potential), ..self }
    }

    /// Adds `-Ω L_z`, for a frame that turns about the origin from the first axis towards the second.
    pub fn rotation(self, omega: f64) -> Self {
        Self { rotation: omega, ..self }
    }

    /// Accepts a negative `W`, which amplifies. Otherwise that is refused as a slip of the sign.
    pub fn allow_gain(self, gain: bool) -> Self {
        Self { gain, ..self }
    }

    /// Checks the terms.
    pub fn build(self) -> Result<Hamiltonian> {
        let (axes, surfaces) = (self.grid.axes().len(), self.surfaces);
        let masses = if let [mass] = self.masses[..] { vec![mass; axes] } else { self.masses };
        Error::require_size("mass", axes, masses.len())?;
        for &mass in &masses {
            Error::require_positive("mass", mass)?;
        }
        if surfaces == 0 {
            return Err(Error::invalid("surfaces", 0, "give at least one"));
        }
        let named = self.potential.levels.iter().chain(&self.losses).filter_map(|term| term.0);
        let coupled =
            self.potential.couplings.iter().flat_map(|coupling| [coupling.row, coupling.column]);
        if let Some(surface) = named.chain(coupled).find(|&surface| surface >= surfaces) {
            return Err(Error::invalid(
                "a surface",
                surface,
                format!("there are {surfaces}, counted from 0"),
            ));
        }
        if self.potential.couplings.iter().any(|coupling| coupling.row == coupling.column) {
            return Err(Error::invalid(
                "a coupling",
                "on the diagonal",
                "add it as a potential on that surface",
            ));
        }
        let on_each_surface = |terms: &[(Option<usize>, Field)]| {
            let on =
                |surface| terms.iter().filter(move |term| term.0.is_none_or(|own| own == surface));
            (0..surfaces)
                .map(|surface| on(surface).fold(Field::default(), |sum, term| sum + term.1.clone()))
                .collect()
        };
        let is_whole = self.grid.group().count() == 1;
        let undivided = |what: &str| {
            Error::unsuitable(
                what,
                "is not distributed over MPI ranks",
                "run it as one process, on threads",
            )
        };
        if !is_whole && (self.gauge.is_some() || self.rotation != 0.0) {
            return Err(undivided("a vector potential or a rotation"));
        }
        if !is_whole && (self.feedback.is_some() || self.interactions.hartree.is_some()) {
            return Err(undivided("feedback or a Hartree term"));
        }
        let hbar = Error::require_positive("hbar", self.hbar)?;
        let (gauge, shift) = gauge(&self.grid, &masses, self.gauge, self.rotation)?;
        gauge.require_whole_flux(hbar)?;
        require_mixture(&self.interactions.mixture, surfaces)?;
        let mut hamiltonian = Hamiltonian {
            feedback: None,
            hbar,
            masses,
            curvatures: (0..axes)
                .map(|axis| self.grid.top_curvature(axis))
                .collect::<Result<_>>()?,
            gauge,
            shift,
            rotates: self.rotation != 0.0,
            has_like_surfaces: self.potential.couplings.is_empty()
                && self.interactions.mixture.is_empty()
                && self.potential.levels.iter().all(|term| term.0.is_none()),
            interactions: self.interactions,
            diagonal: on_each_surface(&self.potential.levels),
            couplings: self.potential.couplings,
            losses: on_each_surface(&self.losses),
            selective_loss: self
                .losses
                .iter()
                .any(|(surface, w)| surface.is_some() && !w.is_zero()),
            nonlinearity: self.nonlinearity,
            gain: self.gain,
            grid: self.grid,
        };
        let is_own = |grid: &Grid| *grid == hamiltonian.grid;
        if !(hamiltonian.fields().all(|field| field.fits(&hamiltonian.grid))
            && is_own(&hamiltonian.gauge.grid)
            && hamiltonian.interactions.hartree.iter().all(|kernel| is_own(&kernel.grid)))
        {
            return Err(Error::invalid(
                "a field",
                "from another grid",
                "make it on the Hamiltonian's own grid",
            ));
        }
        if !hamiltonian.top_kinetic_energy().is_finite() {
            return Err(Error::invalid(
                "mass",
                "so small that the kinetic energy on this grid overflows",
                "choose other units",
            ));
        }
        if !is_whole && hamiltonian.is_responsive() {
            return Err(undivided("an interaction that needs implicit flows"));
        }
        if hamiltonian.losses.iter().all(Field::is_static) {
            Potential::require_no_gain(&hamiltonian)?;
        }
        hamiltonian.feedback =
            self.feedback.map(|feedback| feedback.wire(&hamiltonian).map(Arc::new)).transpose()?;
        Ok(hamiltonian)
    }
}

/// The vector potential, and what it adds to the diagonal. A rotation is the potential `mΩ(-y, x)` without its `A²/2m`.
fn gauge(
    grid: &Grid,
    masses: &[f64],
    given: Option<VectorPotential>,
    rotation: f64,
) -> Result<(VectorPotential, Field)> {
    let gauge = match given {
        _ if rotation == 0.0 => given.unwrap_or_else(|| VectorPotential::zero(grid)),
        None if masses.len() >= 2 && rotation.is_finite() => {
            VectorPotential::from_fn(grid, |axis, x| {
                masses[axis] * rotation * [-x[1], x[0], 0.0][axis.min(2)]
            })?
        }
        _ => {
            return Err(Error::invalid(
                "rotation",
                rotation,
                "give a finite rate, on two axes or more, and no vector potential beside it",
            ));
        }
    };
    let square = |(component, mass): (&Component, &f64)| {
        let share = f64::from(!component.has_link_phases()) - f64::from(rotation != 0.0);
        if share == 0.0 || component.nodes.is_zero() {
            Ok(Field::default())
        } else {
            component.squared(&gauge.grid, share / (2.0 * mass))
        }
    };
    let shift = gauge
        .components
        .iter()
        .zip(masses)
        .map(square)
        .try_fold(Field::default(), |sum, term| term.map(|term| sum + term))?;
    Ok((gauge, shift))
}

fn require_mixture(strengths: &[f64], surfaces: usize) -> Result<()> {
    if !strengths.is_empty() {
        Error::require_size("nonlinearity", surfaces * surfaces, strengths.len())?;
    }
    match (0..strengths.len()).all(|k| {
        strengths[k].is_finite()
            && strengths[k] == strengths[k % surfaces * surfaces + k / surfaces]
    }) {
        true => Ok(()),
        false => Err(Error::invalid(
            "nonlinearity",
            "a matrix that is not symmetric",
            "give each pair of surfaces one finite strength",
        )),
    }
}
