//! Bound states: the lowest levels of a linear Hamiltonian, and the ground state of a nonlinear one.

mod block;
mod descent;
mod doubling;
mod norms;
mod relaxation;
mod search;

use std::ops::ControlFlow;

use propagant_core::{Error, Method, Need, Progress, Result, Work};

use self::norms::Norms;
use self::relaxation::Rule;
use self::search::Search;
use crate::{Hamiltonian, WaveFunction};

/// The dense matrix has at most this many rows.
const MOST_DENSE: usize = 2500;

/// What an [`Eigensolver`] finds, from the lowest level up.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Levels {
    /// The energy of each state over its squared norm. With an interaction it counts each pair once.
    pub energies: Vec<f64>,
    /// The states. Each is real if the Hamiltonian is.
    pub states: Vec<WaveFunction>,
    /// `‖Hψ - Eψ‖/‖ψ‖` for each, with the chemical potential as `E`.
    pub residuals: Vec<f64>,
    /// The eigenvalue of the first state, or of each of its surfaces if they have norms of their own.
    pub chemical_potentials: Vec<f64>,
    /// For each state of a relaxation, `-ħ ln(ψ_new/ψ_old)/δτ` at its peak in the last step. It carries the bias of the step.
    pub ratio_energies: Vec<f64>,
    /// The largest residual, relative to the size of the energies.
    pub error: f64,
    /// The step of a relaxation.
    pub step: Option<f64>,
    /// What it cost.
    pub work: Work,
}

/// A method that finds [`Levels`], with its settings.
///
/// ```
/// use propagant_grid::{Axis, Field, Grid};
/// use propagant_schrodinger::{Eigensolver, Hamiltonian};
///
/// let grid = Grid::new([Axis::hermite(0.0, 1.0, 20)?, Axis::fourier(-8.0, 8.0, 48)?])?;
/// let well = Field::from_fn(&grid, |x| (x[0] * x[0] + x[1] * x[1]) / 2.0)?;
/// let levels = Eigensolver::LOBPCG.solve(&Hamiltonian::builder(&grid).potential(well).build()?, 3)?;
/// assert!(levels.energies.iter().zip([1.0, 2.0, 2.0]).all(|(found, exact)| (found - exact).abs() < 1e-10));
/// # Ok::<(), propagant_core::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Eigensolver {
    method: Method,
    way: Way,
    tolerance: f64,
    time: f64,
    step: Option<f64>,
    steps: Option<u64>,
    iterations: Option<u64>,
    starts: Vec<WaveFunction>,
    norms: Vec<f64>,
    orthogonal: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Way {
    Block,
    Dense,
    Descent,
    Relaxation(Rule),
}

const fn solver(method: Method, way: Way) -> Eigensolver {
    Eigensolver {
        method,
        way,
        tolerance: 1e-8,
        time: 0.0,
        step: None,
        steps: None,
        iterations: None,
        starts: Vec::new(),
        norms: Vec::new(),
        orthogonal: false,
    }
}

const fn relaxation(
    id: &'static str,
    summary: &'static str,
    order: u32,
    rule: Rule,
) -> Eigensolver {
    solver(
        Method::new(id, summary)
            .order(order)
            .needs(&[Need::Hermitian])
            .source("Goldberg and Schwartz (1967)"),
        Way::Relaxation(rule),
    )
}

impl Eigensolver {
    /// The preconditioned block eigensolver, which finds every copy of a degenerate level.
    pub const LOBPCG: Self = solver(
        Method::new("lobpcg", "preconditioned block eigensolver")
            .needs(&[Need::Linear, Need::Hermitian])
            .source("Knyazev (2001)"),
        Way::Block,
    );
    /// The whole matrix, diagonalised.
    pub const DENSE: Self = solver(
        Method::new("fgh", "diagonalises the whole matrix on the grid")
            .aliases(&["dvr", "sinc-dvr", "heg"])
            .needs(&[Need::Linear, Need::Hermitian])
            .source("Marston and Balint-Kurti (1989)"),
        Way::Dense,
    );
    /// Preconditioned quasi-Newton descent of the energy at a fixed norm. It finds a local minimum.
    pub const DESCENT: Self = solver(
        Method::new("descent", "minimises the energy of a condensate or of orbitals")
            .needs(&[Need::Hermitian])
            .source("Antoine, Levitt and Tang (2017)"),
        Way::Descent,
    );
    /// `1 - δτH`.
    pub const EXPLICIT: Self =
        relaxation("itime-explicit", "explicit relaxation in imaginary time", 1, Rule::Explicit);
    /// `(1 + δτH)⁻¹`.
    pub const IMPLICIT: Self =
        relaxation("itime-implicit", "implicit relaxation in imaginary time", 1, Rule::Implicit);
    /// `(1 + δτH/2)⁻¹(1 - δτH/2)`.
    pub const CRANK_NICOLSON: Self = relaxation(
        "itime-cn",
        "Crank-Nicolson relaxation in imaginary time",
        2,
        Rule::CrankNicolson,
    );
    /// An implicit factor for each axis in turn, and one for the potential. Its fixed point depends on the step.
    pub const FACTORED: Self = relaxation(
        "itime-factored",
        "relaxation with one implicit factor for each axis and for V",
        1,
        Rule::Factored,
    );
    /// `exp(-δτV/2) exp(-δτT) exp(-δτV/2)`. Its fixed point depends on the step.
    pub const SPLIT: Self =
        relaxation("itime-split", "relaxation with split exponentials", 2, Rule::Split);
    /// Every method.
    pub const ALL: [Self; 8] = [
        Self::LOBPCG,
        Self::DENSE,
        Self::DESCENT,
        Self::EXPLICIT,
        Self::IMPLICIT,
        Self::CRANK_NICOLSON,
        Self::FACTORED,
        Self::SPLIT,
    ];

    /// The block eigensolver, or descent if the Hamiltonian is nonlinear or the surfaces have norms of their own.
    pub fn automatic(hamiltonian: &Hamiltonian, norms: usize) -> Self {
        if hamiltonian.is_linear() && norms <= 1 { Self::LOBPCG } else { Self::DESCENT }
    }

    /// Its entry in the registry. The order of a relaxation is that of its steps in imaginary time.
    pub fn method(&self) -> Method {
        self.method
    }

    /// Whether it takes steps in imaginary time.
    pub fn relaxes(&self) -> bool {
        matches!(self.way, Way::Relaxation(_))
    }

    /// Ends when each residual is this small beside the energies (1e-8 unless set), or as small as rounding allows. A relaxation whose fixed point
    /// depends on the step ends when the state changes this slowly.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Takes a driven Hamiltonian at this time, and not at 0.
    pub fn at(self, time: f64) -> Self {
        Self { time, ..self }
    }

    /// Sets the step of a relaxation, which otherwise follows from the spectrum.
    pub fn step(self, step: f64) -> Self {
        Self { step: Some(step), ..self }
    }

    /// Lets a relaxation take exactly this many steps for each state, converged or not.
    pub fn steps(self, steps: u64) -> Self {
        Self { steps: Some(steps), ..self }
    }

    /// Fails after this many iterations or steps.
    pub fn iterations(self, most: u64) -> Self {
        Self { iterations: Some(most), ..self }
    }

    /// Starts the first states from these.
    pub fn starting_from(self, starts: Vec<WaveFunction>) -> Self {
        Self { starts, ..self }
    }

    /// Sets the squared norm of the state, which is 1 unless set, or that of each surface.
    pub fn norms(self, norms: &[f64]) -> Self {
        Self { norms: norms.into(), ..self }
    }

    /// Keeps the surfaces orthogonal to each other, as the orbitals of a Kohn-Sham problem. They need equal [norms](Self::norms).
    pub fn orthogonal(self, orthogonal: bool) -> Self {
        Self { orthogonal, ..self }
    }

    /// About how many vectors of the state's `size` it keeps.
    pub fn vectors(&self, count: usize, size: usize) -> f64 {
        match self.way {
            Way::Block => 4.6 * count as f64 + 16.0,
            Way::Dense => 5.0 * size.min(MOST_DENSE) as f64,
            Way::Descent => 2.0 * descent::MEMORY as f64 + 12.0,
            Way::Relaxation(_) => 5.0 * count as f64 + 50.0,
        }
    }

    /// Refuses a problem or settings that do not suit it, without solving anything.
    pub fn admits(&self, hamiltonian: &Hamiltonian, count: usize) -> Result<()> {
        let (id, size) =
            (format!("`{}`", self.method.id), hamiltonian.grid.points() * hamiltonian.surfaces());
        if hamiltonian.feedback.is_some() || hamiltonian.interactions.custom.is_some() {
            return Err(Error::unsuitable(
                id,
                "needs a potential that derives from an energy",
                "leave out the feedback or the potential of the state",
            ));
        }
        if !hamiltonian.is_hermitian() {
            return Err(Error::unsuitable(
                id,
                "needs a Hermitian Hamiltonian",
                "leave out the absorber and the imaginary part of the potential",
            ));
        }
        Error::require_positive("tolerance", self.tolerance)?;
        self.step.map(|step| Error::require_positive("step", step)).transpose()?;
        for (name, count) in [("steps", self.steps), ("iterations", self.iterations)] {
            count.map(|count| Error::require_positive(name, count as f64)).transpose()?;
        }
        self.starts
            .iter()
            .try_for_each(|start| Error::require_size("the start", size, start.len()))?;
        let is_single = !hamiltonian.is_linear()
            || Norms::new(hamiltonian, &self.norms, self.orthogonal)?.is_divided();
        match self.way {
            _ if !(1..=size).contains(&count) => {
                Err(Error::invalid("count", count, format!("ask for 1 to {size} levels")))
            }
            Way::Block | Way::Dense if is_single => Err(Error::unsuitable(
                id,
                "needs a linear equation with one norm",
                "use `descent` or `itime-implicit`, or leave the method open",
            )),
            _ if count > 1 && (is_single || self.way == Way::Descent) => Err(Error::invalid(
                "count",
                count,
                "only the ground state is found where the energy is minimised; for several orbitals, give as many orthogonal components",
            )),
            Way::Dense if size > MOST_DENSE => Err(Error::unsuitable(
                id,
                format!("would make a full matrix of {size} rows, and takes {MOST_DENSE}"),
                "use `lobpcg`",
            )),
            Way::Relaxation(rule) => rule.admits(&id, hamiltonian),
            _ => Ok(()),
        }
    }

    /// The lowest `count` levels.
    pub fn solve(&self, hamiltonian: &Hamiltonian, count: usize) -> Result<Levels> {
        self.solve_with(hamiltonian, count, &mut |_| ControlFlow::Continue(()))
    }

    /// The same, reporting progress to `monitor`, which cancels the work by breaking.
    pub fn solve_with(
        &self,
        hamiltonian: &Hamiltonian,
        count: usize,
        monitor: &mut dyn FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Levels> {
        self.admits(hamiltonian, count)?;
        let mut search = Search::new(self, hamiltonian, monitor)?;
        let states = match self.way {
            Way::Block | Way::Dense => {
                block::solve(&mut search, count, self.way == Way::Dense, self.tolerance)?.1
            }
            Way::Descent => vec![descent::solve(&mut search)?],
            Way::Relaxation(rule) => relaxation::solve(&mut search, rule, count)?,
        };
        search.finish(states)
    }
}
