//! A wave function on a grid as the system of a problem of control.

use propagant::control::Model;
use propagant::formula::Scope;
use propagant::limits::Bytes;
use propagant::linalg::Matrix;
use propagant::schrodinger::{Eigensolver, Hamiltonian, Schrodinger};
use propagant::{Complex64, Span};

use super::entries::Entries;
use super::equation::Equation;
use super::grid::{self, Domain};
use super::initial::{Shape, count_surfaces};
use crate::Scenario;
use crate::failure::Result;
use crate::read::{Entry, Section};

pub struct Controlled {
    domain: Domain,
    pub hamiltonian: Hamiltonian,
    span: Span,
}

impl Controlled {
    /// `span` reads the time in the scope of the grid.
    pub fn read(
        top: &Section<'_>,
        scenario: &Scenario,
        span: impl FnOnce(&Scope) -> Result<Span>,
    ) -> Result<Self> {
        let (domain, surfaces) =
            (Domain::read(top)?, count_surfaces([top.open_table("hamiltonian")?.get("potential")]));
        let span = span(&domain.scope)?;
        scenario.require_memory(
            Bytes(4e3 * surfaces as f64 * domain.grid.points() as f64),
            &top.open_table("grid")?.entry,
        )?;
        let hamiltonian =
            Equation::read(top, &domain, scenario, surfaces)?.build(&domain.grid, span)?;
        Ok(Self { domain, hamiltonian, span })
    }

    pub fn scope(&self) -> &Scope {
        &self.domain.scope
    }

    /// The same scope with further variables.
    pub fn scope_with(&self, top: &Section<'_>, further: &[&str]) -> Result<Scope> {
        grid::scope(
            top,
            self.scope().variables().iter().map(String::as_str).chain(further.iter().copied()),
            self.domain.units,
        )
    }

    pub fn model(&self) -> propagant::Result<Model> {
        let hamiltonian = self.hamiltonian.clone();
        Model::new(move || Schrodinger::new(&hamiltonian), self.hamiltonian.hbar())
    }

    /// An operator that acts at each point. That of a control is `cut` off like the potential.
    pub fn operator(
        &self,
        entry: &Entry<'_>,
        scenario: &Scenario,
        cut: bool,
    ) -> Result<Matrix<Complex64>> {
        let (grid, surfaces) = (&self.domain.grid, self.hamiltonian.surfaces());
        let entries = Entries::read(entry, &self.domain, scenario, surfaces)?;
        let operator = if cut { entries.cut_off()? } else { entries }.hermitian(grid, self.span)?;
        entry.blame(
            operator
                .entries(grid.points(), surfaces)
                .and_then(|entries| Matrix::from_entries(surfaces * grid.points(), entries)),
        )
    }

    pub fn state(
        &self,
        entry: &Entry<'_>,
        scenario: &Scenario,
        normalize: bool,
    ) -> Result<Vec<Complex64>> {
        let state = self.hamiltonian.state(
            Shape::read(entry, &self.domain, scenario)?
                .values(&self.domain.grid, self.span.start())?,
        );
        entry
            .blame(state.and_then(|state| if normalize { state.normalized() } else { Ok(state) }))
            .map(|state| state.into_vec())
    }

    /// The lowest states without the absorber, at the start.
    pub fn eigenstates(&self, count: usize) -> propagant::Result<Vec<Vec<Complex64>>> {
        let closed = self.hamiltonian.closed();
        let levels = Eigensolver::automatic(&closed, 0)
            .at(self.span.start())
            .tolerance(1e-12)
            .solve(&closed, count)?;
        Ok(levels.states.into_iter().map(|state| state.into_vec()).collect())
    }

    /// The changes to the scenario that make its one axis twice as long, and move the cutoff out with the ends.
    pub fn doubling(&self) -> Option<Vec<String>> {
        let [axis] = self.domain.grid.axes() else { return None };
        let ([min, max], name) = (axis.ends(), axis.name());
        let (half, intervals) =
            ((max - min) / 2.0, ((max - min) / axis.spacing()).round() as usize);
        let ends = [
            format!("min={:e}", min - half),
            format!("max={:e}", max + half),
            format!("points={}", axis.points() + intervals),
        ];
        let cutoff = self.domain.cutoff.as_ref().map(|cutoff| {
            format!(
                "hamiltonian.cutoff.at=[{:e}, {:e}]",
                cutoff.edges()[0] - half,
                cutoff.edges()[1] + half
            )
        });
        axis.is_even().then(|| {
            ends.iter().map(|own| format!("grid.\"{name}\".{own}")).chain(cutoff).collect()
        })
    }
}
