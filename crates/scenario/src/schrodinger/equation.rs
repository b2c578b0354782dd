//! `[hamiltonian]`: masses, the potential, the absorber and the interaction.

use std::ops::Range;

use propagant::Span;
use propagant::grid::Grid;
use propagant::schrodinger::{Hamiltonian, HamiltonianBuilder, LocalOperator};

use super::entries::{Entries, entries_of};
use super::fields::Blueprint;
use super::grid::Domain;
use super::terms::{self, Terms};
use crate::Scenario;
use crate::failure::Result;
use crate::read::samples::Coefficient;
use crate::read::{Entry, Section};

const KEYS: [&str; 8] =
    ["potential", "mass", "hbar", "nonlinearity", "absorber", "gain", "drives", "cutoff"];

/// The Hamiltonian as formulas, before anything is evaluated on the grid.
pub struct Equation<'a> {
    terms: Terms<'a>,
    scenario: &'a Scenario,
    surfaces: usize,
    masses: Vec<f64>,
    hbar: f64,
    potential: Option<Entries<'a>>,
    drives: Vec<Entry<'a>>,
    absorber: Option<Blueprint<'a>>,
    nonlinearity: Option<Blueprint<'a>>,
    mixture: Vec<f64>,
}

impl<'a> Equation<'a> {
    pub fn read(
        top: &Section<'a>,
        domain: &'a Domain,
        scenario: &'a Scenario,
        surfaces: usize,
    ) -> Result<Self> {
        let section = top.table("hamiltonian", &[&KEYS[..], &terms::KEYS].concat())?;
        let drives = section.optional("drives", Entry::one_or_more)?.unwrap_or_default();
        let (potential, terms) =
            (section.get("potential"), Terms { top: top.clone(), section, domain });
        Ok(Self { drives, ..Self::new(potential, terms, scenario, surfaces)? })
    }

    /// The same with another `potential`, which also takes the place of the drives.
    pub fn with_potential(&self, potential: &Entry<'a>) -> Result<Self> {
        Self::new(Some(potential.clone()), self.terms.clone(), self.scenario, self.surfaces)
    }

    pub fn domain(&self) -> &Domain {
        self.terms.domain
    }

    fn new(
        potential: Option<Entry<'a>>,
        terms: Terms<'a>,
        scenario: &'a Scenario,
        surfaces: usize,
    ) -> Result<Self> {
        let (section, domain @ Domain { scope, units, grid, .. }) =
            (terms.section.clone(), terms.domain);
        if let Some(hbar) = section.get("hbar").filter(|_| units.is_some()) {
            return Err(hbar.refuse_key(
                "`hbar` is given beside [units], which fix it",
                "leave out one of them",
            ));
        }
        let real = |entry: Entry<'a>| {
            terms::real(&entry, entry.formula(scope)?)
                .map(|formula| Blueprint::new(&entry, formula, grid.axes().len()))
        };
        let (matrix, nonlinearity): (Vec<_>, Vec<_>) =
            section.get("nonlinearity").into_iter().partition(|entry| entry.items().is_some());
        let mut mixture = Vec::new();
        for row in matrix.first().map_or(Ok(Vec::new()), |matrix| entries_of(matrix, surfaces))? {
            mixture.extend(entries_of(&row, surfaces).and_then(|_| row.reals(scope))?);
        }
        let masses = section.optional("mass", |mass| mass.reals(scope))?.unwrap_or(vec![1.0]);
        Ok(Self {
            masses: masses
                .iter()
                .map(|&mass| mass * units.filter(|_| mass > 0.0).map_or(1.0, |units| units.mass))
                .collect(),
            hbar: section
                .optional("hbar", |hbar| hbar.real(scope))?
                .unwrap_or(units.map_or(1.0, |units| units.hbar)),
            absorber: section
                .get("absorber")
                .filter(|entry| entry.open_table().is_err())
                .map(real)
                .transpose()?,
            nonlinearity: nonlinearity.into_iter().next().map(real).transpose()?,
            potential: potential
                .map(|potential| Entries::read(&potential, domain, scenario, surfaces)?.cut_off())
                .transpose()?,
            drives: Vec::new(),
            mixture,
            surfaces,
            terms,
            scenario,
        })
    }

    /// The arrays of the grid's size that it will take.
    pub fn tables(&self) -> usize {
        let formulas: usize =
            self.absorber.iter().chain(&self.nonlinearity).map(Blueprint::tables).sum();
        formulas
            + self.potential.as_ref().map_or(0, Entries::tables)
            + self.terms.tables(self.surfaces)
            + 4 * self.surfaces * usize::from(!self.mixture.is_empty())
    }

    pub fn is_mixture(&self) -> bool {
        !self.mixture.is_empty()
    }

    pub fn place(&self) -> Option<Range<usize>> {
        self.terms.section.get("potential").unwrap_or(self.terms.section.entry.clone()).span()
    }

    pub fn build(&self, grid: &Grid, span: Span) -> Result<Hamiltonian> {
        self.finish(self.builder(grid, span)?)
    }

    pub fn finish(&self, builder: HamiltonianBuilder) -> Result<Hamiltonian> {
        self.terms.section.blame(&["absorber", "potential"], builder.build())
    }

    /// An operator times samples in time.
    fn drive(&self, entry: &Entry<'a>, grid: &Grid, span: Span) -> Result<LocalOperator> {
        let (section, domain) = (entry.table(&["potential", "coefficient"])?, self.terms.domain);
        let samples = section
            .require("coefficient", "{ file = \"field.csv\", interpolation = \"cubic\" }")?;
        samples.open_table().map_err(|failure| {
            failure.with_cure("give samples here, and put a formula of t into `potential`")
        })?;
        let operator = Entries::read(
            &section.require("potential", "\"-x\"")?,
            domain,
            self.scenario,
            self.surfaces,
        )?
        .cut_off()?
        .hermitian(grid, span)?;
        match &Coefficient::read(&samples, &domain.scope, self.scenario, span)?.signals[..] {
            [] => Ok(LocalOperator::default()),
            [(unit, signal)] if unit.im == 0.0 => Ok(operator.times(signal)),
            _ => Err(samples.refuse("the coefficient of a drive must be real", "give two drives")),
        }
    }

    pub fn builder(&self, grid: &Grid, span: Span) -> Result<HamiltonianBuilder> {
        let builder =
            Hamiltonian::builder(grid).surfaces(self.surfaces).mass(&self.masses).hbar(self.hbar);
        let (potential, losses) = self
            .potential
            .as_ref()
            .map(|potential| potential.build(grid, span))
            .transpose()?
            .unwrap_or_default();
        let mut builder = builder
            .allow_gain(self.terms.section.flag("gain")?)
            .local(potential)
            .mixture(&self.mixture);
        for (surface, loss) in losses.into_iter().chain(
            self.absorber
                .as_ref()
                .map(|absorber| absorber.build(grid, span))
                .transpose()?
                .map(|loss| (None, loss)),
        ) {
            builder = match surface {
                Some(surface) => builder.absorber_on(surface, loss),
                None => builder.absorber(loss),
            };
        }
        for drive in &self.drives {
            builder = builder.local(self.drive(drive, grid, span)?);
        }
        if let Some(g) = &self.nonlinearity {
            builder = builder.nonlinearity(g.build(grid, span)?);
        }
        let stiffness = self
            .masses
            .iter()
            .cycle()
            .take(grid.axes().len())
            .map(|mass| (self.hbar * self.hbar / (2.0 * mass)).abs());
        let stiffness: Vec<_> = stiffness.collect();
        if let Some(entry) =
            self.terms.section.get("absorber").filter(|entry| entry.open_table().is_ok())
        {
            builder = super::absorbers::add(
                builder,
                &entry,
                self.terms.domain,
                self.scenario,
                grid,
                &stiffness,
            )?;
        }
        self.terms.add(builder, grid, span)
    }
}
