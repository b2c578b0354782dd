//! The terms of `[hamiltonian]` that are more than one formula: fields, charges and interactions.

use propagant::Span;
use propagant::formula::Formula;
use propagant::grid::{Field, Grid, lattice_coulomb};
use propagant::schrodinger::{HamiltonianBuilder, Hartree, VectorPotential};

use super::fields::Blueprint;
use super::grid::{self, Domain};
use crate::failure::Result;
use crate::read::{Entry, Section};

pub const KEYS: [&str; 6] =
    ["vector_potential", "link_phases", "rotation", "lattice_coulomb", "hartree", "functional"];

/// Reads the terms of `section` when it builds them.
#[derive(Clone)]
pub struct Terms<'a> {
    pub top: Section<'a>,
    pub section: Section<'a>,
    pub domain: &'a Domain,
}

impl Terms<'_> {
    /// About how many real arrays of the grid's size they take.
    pub fn tables(&self, surfaces: usize) -> usize {
        let (has, axes) = (
            |key: &str| usize::from(self.section.get(key).is_some()),
            self.domain.grid.axes().len(),
        );
        let padded = has("hartree") * (7 << axes.min(20));
        (has("vector_potential") + has("rotation")) * (12 * axes + 4 * surfaces)
            + has("lattice_coulomb")
            + padded
            + (has("hartree") | has("functional")) * (4 * surfaces + 2)
    }

    pub fn add(
        &self,
        mut builder: HamiltonianBuilder,
        grid: &Grid,
        span: Span,
    ) -> Result<HamiltonianBuilder> {
        let (section, scope) = (&self.section, &self.domain.scope);
        if let Some(entry) = section.get("vector_potential") {
            builder = builder.vector_potential(self.vector_potential(&entry, grid, span)?);
        } else if let Some(entry) = section.get("link_phases") {
            return Err(entry.refuse_key(
                "`link_phases` is given without a `vector_potential`",
                "add one, or leave it out",
            ));
        }
        builder =
            builder.rotation(section.optional("rotation", |rate| rate.real(scope))?.unwrap_or(0.0));
        for nucleus in section.optional("lattice_coulomb", Entry::one_or_more)?.unwrap_or_default()
        {
            let nucleus = nucleus.table(&["charge", "at"])?;
            let charge = nucleus.optional("charge", |charge| charge.real(scope))?.unwrap_or(1.0)
                * self.coulomb();
            let at = nucleus.optional("at", |at| at.reals(scope))?.unwrap_or(vec![0.0; 3]);
            let values = nucleus
                .blame(&[], lattice_coulomb(grid, &at))?
                .iter()
                .map(|value| -charge * value)
                .collect();
            builder = builder.potential(nucleus.blame(&[], Field::table(grid, values))?);
        }

        if let Some(entry) = section.get("hartree") {
            builder = builder.hartree(self.kernel(&entry, grid)?);
        }
        if let Some(entry) = section.get("functional") {
            let count = scope.variables().len();
            let formula = real(
                &entry,
                entry.formula(&grid::scope(
                    &self.top,
                    scope.variables().iter().map(String::as_str).chain(["density"]),
                    self.domain.units,
                )?)?,
            )?;
            if (0..count).any(|variable| formula.uses(variable)) {
                return Err(entry.refuse(
                    "`functional` must depend on `density` alone",
                    "put what depends on position or time into `potential` or `nonlinearity`",
                ));
            }
            builder = builder.functional(move |density| formula.real(&[density; 64][..=count]));
        }
        Ok(builder)
    }

    fn coulomb(&self) -> f64 {
        self.domain.units.map_or(1.0, |units| units.coulomb)
    }

    fn vector_potential(
        &self,
        entry: &Entry<'_>,
        grid: &Grid,
        span: Span,
    ) -> Result<VectorPotential> {
        let (items, axes) = (entry.one_or_more()?, grid.axes().len());
        if items.len() != axes {
            return Err(entry.refuse(
                format!(
                    "`vector_potential` has {} components, and the grid has {axes} axes",
                    items.len()
                ),
                "give one for each axis, like [\"-y\", 0]",
            ));
        }
        let components = items
            .iter()
            .map(|item| {
                Ok(Blueprint::new(item, real(item, item.formula(&self.domain.scope)?)?, axes))
            })
            .collect::<Result<Vec<_>>>()?;
        let link_phases = self.section.optional("link_phases", Entry::flag)?.unwrap_or(true);
        VectorPotential::sample(grid, link_phases, |axis, grid| components[axis].build(grid, span))
            .map_err(|failure| failure.at(entry.span()))
    }

    fn kernel(&self, entry: &Entry<'_>, grid: &Grid) -> Result<Hartree> {
        if entry.text() == Ok("lattice-coulomb") {
            return entry.blame(Hartree::coulomb(grid, self.coulomb()));
        }
        let formula = real(entry, entry.formula(&self.domain.scope)?)?;
        if formula.uses(grid.axes().len()) {
            return Err(entry.refuse(
                "`hartree` must not depend on t",
                "give a function of the displacement alone",
            ));
        }
        Hartree::from_fn(grid, |x| formula.real(&[x, &[0.0]].concat())).map_err(|error| match error
            .subject()
        {
            Some("the Hartree kernel") => entry.refuse(
                error.cause(),
                "give it a soft core, as in 1/sqrt(x^2 + 1), or in 3D write \"lattice-coulomb\"",
            ),
            _ => entry.refuse(error.cause(), error.cure()),
        })
    }
}

pub fn real(entry: &Entry<'_>, formula: Formula) -> Result<Formula> {
    match formula.is_real() {
        true => Ok(formula),
        false => Err(entry.refuse(
            format!("`{}` must be real", entry.path()),
            "leave out the `i`; only `potential` may be complex",
        )),
    }
}
