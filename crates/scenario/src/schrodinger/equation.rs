//! `[hamiltonian]`: masses, the potential or its matrix, the absorber and the interaction.

use std::ops::Range;

use propagant::formula::{Formula, Scope};
use propagant::grid::Grid;
use propagant::schrodinger::Hamiltonian;
use propagant::{Complex64, Span};

use super::fields::{Blueprint, require_finite};
use super::sampler::Sampler;
use crate::failure::Result;
use crate::read::{Entry, Section};

const KEYS: [&str; 6] = ["potential", "mass", "hbar", "nonlinearity", "absorber", "gain"];

/// The Hamiltonian as formulas, before anything is evaluated on the grid.
pub struct Equation<'a> {
    section: Section<'a>,
    surfaces: usize,
    masses: Vec<f64>,
    hbar: f64,
    /// Each with its surface, or with `None` for all of them.
    levels: Vec<(Option<usize>, Blueprint<'a>)>,
    losses: Vec<(Option<usize>, Blueprint<'a>)>,
    couplings: Vec<Coupling<'a>>,
    nonlinearity: Option<Blueprint<'a>>,
}

struct Coupling<'a> {
    row: usize,
    column: usize,
    re: Blueprint<'a>,
    im: Blueprint<'a>,
    /// The entry above the diagonal, and the one opposite.
    pair: [(Entry<'a>, Formula); 2],
}

impl<'a> Equation<'a> {
    pub fn read(top: &Section<'a>, scope: &Scope, surfaces: usize) -> Result<Self> {
        let section = top.table("hamiltonian", &KEYS)?;
        let time = scope.variables().len() - 1;
        let real = |entry: &Entry<'a>| match entry.formula(scope)? {
            formula if formula.is_real() => Ok(Blueprint::new(entry, formula, time)),
            _ => Err(entry.refuse(
                format!("`{}` must be real", entry.path()),
                "leave out the `i`; only `potential` may be complex",
            )),
        };
        let mut equation = Self {
            surfaces,
            masses: section.optional("mass", |mass| mass.reals(scope))?.unwrap_or(vec![1.0]),
            hbar: section.optional("hbar", |hbar| hbar.real(scope))?.unwrap_or(1.0),
            levels: Vec::new(),
            losses: section
                .optional("absorber", real)?
                .into_iter()
                .map(|absorber| (None, absorber))
                .collect(),
            couplings: Vec::new(),
            nonlinearity: section.optional("nonlinearity", real)?,
            section,
        };
        if let Some(potential) = equation.section.get("potential") {
            equation.read_potential(&potential, scope)?;
        }
        Ok(equation)
    }

    /// One formula for all surfaces, a list for the diagonal, or the whole matrix.
    fn read_potential(&mut self, potential: &Entry<'a>, scope: &Scope) -> Result<()> {
        let time = scope.variables().len() - 1;
        let parsed = |entry: &Entry<'a>| Ok((entry.clone(), entry.formula(scope)?));
        let diagonal: Vec<(Entry<'a>, Formula)> = match potential.items() {
            None => vec![parsed(potential)?],
            Some(rows) if rows.iter().all(|row| row.items().is_none()) => {
                self.entries_of(potential)?.iter().map(parsed).collect::<Result<_>>()?
            }
            Some(_) => {
                let rows: Vec<_> = self
                    .entries_of(potential)?
                    .iter()
                    .map(|row| self.entries_of(row))
                    .collect::<Result<_>>()?;
                for (row, column) in
                    (0..self.surfaces).flat_map(|column| (0..column).map(move |row| (row, column)))
                {
                    let pair = [parsed(&rows[row][column])?, parsed(&rows[column][row])?];
                    let [re, im] = [pair[0].1.re(), pair[0].1.im()]
                        .map(|part| Blueprint::new(&pair[0].0, part, time));
                    self.couplings.push(Coupling { row, column, re, im, pair });
                }
                rows.iter()
                    .enumerate()
                    .map(|(surface, row)| parsed(&row[surface]))
                    .collect::<Result<_>>()?
            }
        };
        let loss: fn(&Formula) -> Formula = |formula| formula.im().negated();
        for (terms, part) in [(&mut self.losses, loss), (&mut self.levels, Formula::re)] {
            // What all surfaces share needs one table, and commutes with the couplings.
            let shared = diagonal.iter().all(|(_, formula)| part(formula) == part(&diagonal[0].1));
            for (surface, (entry, formula)) in
                diagonal.iter().enumerate().take(if shared { 1 } else { usize::MAX })
            {
                terms.push((
                    (!shared).then_some(surface),
                    Blueprint::new(entry, part(formula), time),
                ));
            }
        }
        Ok(())
    }

    fn entries_of(&self, list: &Entry<'a>) -> Result<Vec<Entry<'a>>> {
        let items = list.one_or_more()?;
        if items.len() == self.surfaces {
            return Ok(items);
        }
        let cause = format!(
            "`{}` has {} entries, and `initial.psi` has {} surfaces",
            list.path(),
            items.len(),
            self.surfaces
        );
        Err(list.refuse(cause, "give `psi` one entry for each surface, with 0 for an empty one, and make the potential square"))
    }

    /// The arrays of the grid's size that it will take.
    pub fn tables(&self) -> usize {
        let diagonal = self.levels.iter().chain(&self.losses).map(|term| &term.1);
        let couplings = self.couplings.iter().flat_map(|coupling| [&coupling.re, &coupling.im]);
        diagonal.chain(couplings).chain(&self.nonlinearity).map(Blueprint::tables).sum()
    }

    pub fn place(&self) -> Option<Range<usize>> {
        self.section.get("potential").unwrap_or(self.section.entry.clone()).span()
    }

    pub fn build(&self, grid: &Grid, span: Span) -> Result<Hamiltonian> {
        let builder =
            Hamiltonian::builder(grid).surfaces(self.surfaces).mass(&self.masses).hbar(self.hbar);
        let mut builder = builder.allow_gain(self.section.flag("gain")?);
        for (surface, level) in &self.levels {
            builder = match *surface {
                Some(surface) => builder.potential_on(surface, level.build(grid, span)?),
                None => builder.potential(level.build(grid, span)?),
            };
        }
        for (surface, loss) in &self.losses {
            builder = match *surface {
                Some(surface) => builder.absorber_on(surface, loss.build(grid, span)?),
                None => builder.absorber(loss.build(grid, span)?),
            };
        }
        for coupling in &self.couplings {
            builder = builder.coupling(
                coupling.row,
                coupling.column,
                coupling.re.build(grid, span)?,
                coupling.im.build(grid, span)?,
            );
            coupling.require_hermitian(grid, span)?;
        }
        if let Some(g) = &self.nonlinearity {
            builder = builder.nonlinearity(g.build(grid, span)?);
        }
        self.section.blame(&["absorber", "potential"], builder.build())
    }
}

impl Coupling<'_> {
    /// Formulas that differ in form are compared on the grid, at times that include every pulse.
    fn require_hermitian(&self, grid: &Grid, span: Span) -> Result<()> {
        let [(upper_entry, upper), (lower_entry, lower)] = &self.pair;
        if upper.re() == lower.re() && upper.im() == lower.im().negated() {
            return Ok(());
        }
        let samplers = [upper, lower].map(|formula| Sampler::new(grid, formula));
        let mut values = [(); 2].map(|()| vec![Complex64::ZERO; grid.points()]);
        for t in crate::read::time::probes(span, &[upper, lower], grid.axes().len()) {
            samplers
                .iter()
                .zip(&mut values)
                .for_each(|(sampler, values)| sampler.fill(t, t, values));
            let [above, below] = &values;
            require_finite(upper_entry, above.iter().position(|value| !value.is_finite()), grid)?;
            require_finite(lower_entry, below.iter().position(|value| !value.is_finite()), grid)?;
            let scale = above.iter().map(|value| value.l1_norm()).fold(0.0, f64::max);
            if let Some(k) =
                above.iter().zip(below).position(|(a, b)| (a - b.conj()).l1_norm() > 1e-11 * scale)
            {
                let cause = format!(
                    "the potential is not Hermitian: at {}, t = {t:.4} this coupling is {:.3e} and the one opposite is {:.3e}",
                    grid.describe(k),
                    below[k],
                    above[k]
                );
                return Err(lower_entry.refuse(
                    cause,
                    format!("make it the complex conjugate of `{}`", upper_entry.path()),
                ));
            }
        }
        Ok(())
    }
}
