//! `[hamiltonian]`: masses, the potential or its matrix, the absorber and the interaction.

use std::ops::Range;

use propagant::formula::Formula;
use propagant::grid::{Field, Grid};
use propagant::schrodinger::Hamiltonian;
use propagant::{Complex64, Span};

use super::fields::{Blueprint, require_finite};
use super::files::{self, Tabulated};
use super::grid::Domain;
use super::sampler::Sampler;
use super::terms::{self, Terms};
use crate::Scenario;
use crate::failure::Result;
use crate::read::{Entry, Section};

const KEYS: [&str; 6] = ["potential", "mass", "hbar", "nonlinearity", "absorber", "gain"];

/// The Hamiltonian as formulas, before anything is evaluated on the grid.
pub struct Equation<'a> {
    terms: Terms<'a>,
    scenario: &'a Scenario,
    surfaces: usize,
    masses: Vec<f64>,
    hbar: f64,
    /// Each with its surface, or with `None` for all of them.
    levels: Vec<(Option<usize>, Blueprint<'a>)>,
    losses: Vec<(Option<usize>, Blueprint<'a>)>,
    couplings: Vec<Coupling<'a>>,
    /// Entries of the potential from files, each with its row and column, or with `None` for the whole diagonal.
    tabulated: Vec<(Option<(usize, usize)>, Scaled<'a>)>,
    nonlinearity: Option<Blueprint<'a>>,
    mixture: Vec<f64>,
}

struct Coupling<'a> {
    row: usize,
    column: usize,
    re: Blueprint<'a>,
    im: Blueprint<'a>,
    /// The entry above the diagonal, and the one opposite.
    pair: [(Entry<'a>, Formula); 2],
}

/// A file's values times a real function of time.
struct Scaled<'a>(Tabulated<'a>, Formula);

impl<'a> Equation<'a> {
    pub fn read(
        top: &Section<'a>,
        domain: &'a Domain,
        scenario: &'a Scenario,
        surfaces: usize,
    ) -> Result<Self> {
        let section = top.table("hamiltonian", &[KEYS, terms::KEYS].concat())?;
        Self::new(
            section.get("potential"),
            Terms { top: top.clone(), section, domain },
            scenario,
            surfaces,
        )
    }

    /// The same with another `potential`.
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
        let (section, Domain { scope, units, grid, .. }) = (terms.section.clone(), terms.domain);
        if let Some(hbar) = section.get("hbar").filter(|_| units.is_some()) {
            return Err(hbar.refuse_key(
                "`hbar` is given beside [units], which fix it",
                "leave out one of them",
            ));
        }
        let real = |entry: Entry<'a>| {
            Ok::<_, crate::Failure>(Blueprint::new(
                &entry,
                terms::real(&entry, entry.formula(scope)?)?,
                grid.axes().len(),
            ))
        };
        let formula = |key: &str| {
            section
                .get(key)
                .filter(|entry| {
                    entry.items().is_none() && (key != "absorber" || entry.open_table().is_err())
                })
                .map(real)
                .transpose()
        };
        section.get("absorber").filter(|entry| entry.items().is_some()).map(real).transpose()?;
        let masses = section.optional("mass", |mass| mass.reals(scope))?.unwrap_or(vec![1.0]);
        let mut equation = Self {
            surfaces,
            masses: masses
                .iter()
                .map(|&mass| mass * units.filter(|_| mass > 0.0).map_or(1.0, |units| units.mass))
                .collect(),
            hbar: section
                .optional("hbar", |hbar| hbar.real(scope))?
                .unwrap_or(units.map_or(1.0, |units| units.hbar)),
            levels: Vec::new(),
            losses: formula("absorber")?.into_iter().map(|absorber| (None, absorber)).collect(),
            couplings: Vec::new(),
            tabulated: Vec::new(),
            nonlinearity: formula("nonlinearity")?,
            mixture: Vec::new(),
            terms,
            scenario,
        };
        if let Some(matrix) = section.get("nonlinearity").filter(|entry| entry.items().is_some()) {
            for row in equation.entries_of(&matrix)? {
                equation.mixture.extend(equation.entries_of(&row).and_then(|_| row.reals(scope))?);
            }
        }
        potential.map(|potential| equation.read_potential(&potential)).transpose()?;
        Ok(equation)
    }

    /// The formula of one entry of the potential. A file in it is noted for this `place`.
    fn parse(
        &mut self,
        entry: &Entry<'a>,
        place: Option<(usize, usize)>,
    ) -> Result<(Entry<'a>, Formula)> {
        let domain = self.terms.domain;
        if entry.open_table().is_err() {
            return Ok((entry.clone(), entry.formula(&domain.scope)?));
        }
        let section = entry.table(&[&files::KEYS[..], &["scale", "plus"]].concat())?;
        let scale = section.optional("scale", |entry| {
            match terms::real(entry, entry.formula(&domain.scope)?)? {
                scale if (0..domain.grid.axes().len()).any(|axis| scale.uses(axis)) => Err(entry
                    .refuse(
                        "`scale` may depend only on t",
                        "put functions of position under `plus`",
                    )),
                scale => Ok(scale),
            }
        })?;
        self.tabulated.push((
            place,
            Scaled(Tabulated::read(&section, domain, self.scenario)?, scale.unwrap_or(1.0.into())),
        ));
        section.get("plus").map_or(Ok((entry.clone(), 0.0.into())), |plus| {
            Ok((plus.clone(), plus.formula(&domain.scope)?))
        })
    }

    /// One entry for all surfaces, a list for the diagonal, or the whole matrix.
    fn read_potential(&mut self, potential: &Entry<'a>) -> Result<()> {
        let time = self.terms.domain.grid.axes().len();
        let diagonal: Vec<(Entry<'a>, Formula)> = match potential.items() {
            None => vec![self.parse(potential, None)?],
            Some(rows) if rows.iter().all(|row| row.items().is_none()) => self
                .entries_of(potential)?
                .iter()
                .enumerate()
                .map(|(surface, entry)| self.parse(entry, Some((surface, surface))))
                .collect::<Result<_>>()?,
            Some(_) => {
                let rows: Vec<_> = self
                    .entries_of(potential)?
                    .iter()
                    .map(|row| self.entries_of(row))
                    .collect::<Result<_>>()?;
                for (row, column) in
                    (0..self.surfaces).flat_map(|column| (0..column).map(move |row| (row, column)))
                {
                    let pair = [
                        self.parse(&rows[row][column], Some((row, column)))?,
                        self.parse(&rows[column][row], Some((column, row)))?,
                    ];
                    let [re, im] = [pair[0].1.re(), pair[0].1.im()]
                        .map(|part| Blueprint::new(&pair[0].0, part, time));
                    self.couplings.push(Coupling { row, column, re, im, pair });
                }
                rows.iter()
                    .enumerate()
                    .map(|(surface, row)| self.parse(&row[surface], Some((surface, surface))))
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
            "`{}` has {} entries, and the state has {} surfaces",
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
        diagonal.chain(couplings).chain(&self.nonlinearity).map(Blueprint::tables).sum::<usize>()
            + 4 * self.tabulated.len()
            + self.terms.tables(self.surfaces)
            + 4 * self.surfaces * usize::from(!self.mixture.is_empty())
    }

    pub fn place(&self) -> Option<Range<usize>> {
        self.terms.section.get("potential").unwrap_or(self.terms.section.entry.clone()).span()
    }

    pub fn build(&self, grid: &Grid, span: Span) -> Result<Hamiltonian> {
        let builder =
            Hamiltonian::builder(grid).surfaces(self.surfaces).mass(&self.masses).hbar(self.hbar);
        let mut builder = builder.allow_gain(self.terms.section.flag("gain")?);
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
        let masses = self.masses.iter().cycle().take(grid.axes().len());
        builder = self.terms.add(
            builder.mixture(&self.mixture),
            grid,
            span,
            &masses.map(|mass| (self.hbar * self.hbar / (2.0 * mass)).abs()).collect::<Vec<_>>(),
        )?;
        for (place, table) in &self.tabulated {
            let [re, im] = table.fields(
                grid,
                if place.is_some_and(|(row, column)| row != column) { 1.0 } else { -1.0 },
            )?;
            builder = match *place {
                None => builder.potential(re).absorber(im),
                Some((row, column)) if row == column => {
                    builder.potential_on(row, re).absorber_on(row, im)
                }
                Some((row, column)) => {
                    table.require_conjugate(
                        self.tabulated
                            .iter()
                            .find(|other| other.0 == Some((column, row)))
                            .map(|other| &other.1),
                        grid,
                    )?;
                    if row < column { builder.coupling(row, column, re, im) } else { builder }
                }
            };
        }
        self.terms.section.blame(&["absorber", "potential"], builder.build())
    }
}

impl Scaled<'_> {
    /// The real part, and the imaginary part with this `sign`.
    fn fields(&self, grid: &Grid, sign: f64) -> Result<[Field; 2]> {
        let (values, constant) = (self.0.values(grid, 1)?, self.1.constant().map(|scale| scale.re));
        let field = |part: &dyn Fn(&Complex64) -> f64| {
            let field = self.0.file.blame(Field::table(
                grid,
                values.iter().map(|value| constant.unwrap_or(1.0) * part(value)).collect(),
            ))?;
            Ok::<_, crate::Failure>(if constant.is_some() {
                field
            } else {
                field.times(&self.1.signal(grid.axes().len()))
            })
        };
        Ok([field(&|value| value.re)?, field(&|value| sign * value.im)?])
    }

    fn require_conjugate(&self, opposite: Option<&Self>, grid: &Grid) -> Result<()> {
        let others = opposite
            .filter(|opposite| opposite.1 == self.1)
            .map(|opposite| opposite.0.values(grid, 1))
            .transpose()?;
        match others.is_some_and(|others| self.0.values(grid, 1).is_ok_and(|own| own.iter().zip(&others).all(|(a, b)| (a - b.conj()).l1_norm() <= 1e-11 * a.l1_norm()))) {
            true => Ok(()),
            false => Err(self.0.file.refuse("the potential is not Hermitian: the entry opposite is not the conjugate of this file", "give both entries the same real file and the same `scale`")),
        }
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
