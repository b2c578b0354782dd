//! The description of a problem.

use propagant_core::{Complex64, Error, Result, Space, Span, State, Vector};
use propagant_grid::{Field, Grid};

use crate::WaveFunction;
use crate::potential::Potential;

/// Kinetic energy, potentials, couplings, losses and interaction on one grid. A clone shares its
/// tables.
#[derive(Clone)]
pub struct Hamiltonian {
    pub(crate) grid: Grid,
    pub(crate) hbar: f64,
    pub(crate) masses: Vec<f64>,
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
        HamiltonianBuilder {
            grid: grid.clone(),
            surfaces: 1,
            hbar: 1.0,
            masses: vec![1.0],
            potentials: Vec::new(),
            couplings: Vec::new(),
            losses: Vec::new(),
            nonlinearity: Field::default(),
            gain: false,
        }
    }

    /// Its grid.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// Its ħ.
    pub fn hbar(&self) -> f64 {
        self.hbar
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

    /// Whether it has no interaction.
    pub fn is_linear(&self) -> bool {
        self.nonlinearity.is_zero()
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
        let values = self.grid.tabulate(function);
        let terms =
            state.iter().zip(values.iter().cycle()).map(|(psi, value)| psi.norm_sqr() * value);
        terms.sum::<f64>() * self.grid.cell()
    }

    /// The largest kinetic energy that the grid can hold.
    pub fn top_kinetic_energy(&self) -> f64 {
        self.grid
            .axes()
            .iter()
            .enumerate()
            .map(|(k, axis)| self.stiffness(k) * axis.top_wavenumber().powi(2))
            .sum()
    }

    /// The kinetic energy along `axis` over the square of the wavenumber.
    pub(crate) fn stiffness(&self, axis: usize) -> f64 {
        self.hbar * self.hbar / (2.0 * self.masses[axis])
    }

    pub(crate) fn fields(&self) -> impl Iterator<Item = &Field> {
        let couplings = self.couplings.iter().flat_map(|coupling| [&coupling.re, &coupling.im]);
        self.diagonal.iter().chain(&self.losses).chain(couplings).chain([&self.nonlinearity])
    }
}

/// Collects the terms of a [`Hamiltonian`]. Terms given twice add up.
#[derive(Clone)]
#[must_use]
pub struct HamiltonianBuilder {
    grid: Grid,
    surfaces: usize,
    hbar: f64,
    masses: Vec<f64>,
    /// Each with its surface, or with `None` for all of them.
    potentials: Vec<(Option<usize>, Field)>,
    couplings: Vec<Coupling<Field>>,
    losses: Vec<(Option<usize>, Field)>,
    nonlinearity: Field,
    gain: bool,
}

impl HamiltonianBuilder {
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
    pub fn potential(mut self, field: Field) -> Self {
        self.potentials.push((None, field));
        self
    }

    /// Adds a potential on one surface.
    pub fn potential_on(mut self, surface: usize, field: Field) -> Self {
        self.potentials.push((Some(surface), field));
        self
    }

    /// Adds `re + i·im` to the entry of `V` in `row` and `column`, and its conjugate opposite.
    pub fn coupling(mut self, row: usize, column: usize, re: Field, im: Field) -> Self {
        if !(re.is_zero() && im.is_zero()) {
            self.couplings.push(Coupling { row, column, re, im });
        }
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
        let named = self.potentials.iter().chain(&self.losses).filter_map(|term| term.0);
        let coupled = self.couplings.iter().flat_map(|coupling| [coupling.row, coupling.column]);
        if let Some(surface) = named.chain(coupled).find(|&surface| surface >= surfaces) {
            return Err(Error::invalid(
                "a surface",
                surface,
                format!("there are {surfaces}, counted from 0"),
            ));
        }
        if self.couplings.iter().any(|coupling| coupling.row == coupling.column) {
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
        let hamiltonian = Hamiltonian {
            hbar: Error::require_positive("hbar", self.hbar)?,
            masses,
            diagonal: on_each_surface(&self.potentials),
            couplings: self.couplings,
            losses: on_each_surface(&self.losses),
            selective_loss: self
                .losses
                .iter()
                .any(|(surface, w)| surface.is_some() && !w.is_zero()),
            nonlinearity: self.nonlinearity,
            gain: self.gain,
            grid: self.grid,
        };
        if !hamiltonian.fields().all(|field| field.fits(&hamiltonian.grid)) {
            return Err(Error::invalid(
                "a field",
                "from another grid",
                "make it on the Hamiltonian's own grid",
            ));
        }
        if hamiltonian.losses.iter().all(Field::is_static) {
            Potential::require_no_gain(&hamiltonian)?;
        }
        Ok(hamiltonian)
    }
}
