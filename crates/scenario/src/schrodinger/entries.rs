//! A matrix over the surfaces, of formulas and files: the potential, a dipole or an observable.

use propagant::formula::Formula;
use propagant::grid::{Field, Grid};
use propagant::schrodinger::LocalOperator;
use propagant::{Complex64, Span};

use super::fields::{Blueprint, require_finite};
use super::files::{self, Tabulated};
use super::grid::Domain;
use super::sampler::Sampler;
use super::terms;
use crate::Scenario;
use crate::failure::Result;
use crate::read::Entry;

/// A term with its surface, or with `None` for all of them.
type On<T> = (Option<usize>, T);

/// The matrix before anything is evaluated on the grid.
pub struct Entries<'a> {
    entry: Entry<'a>,
    domain: &'a Domain,
    scenario: &'a Scenario,
    surfaces: usize,
    /// The real part of the diagonal, and less its imaginary part.
    levels: Vec<On<Blueprint<'a>>>,
    losses: Vec<On<Blueprint<'a>>>,
    couplings: Vec<Coupling<'a>>,
    /// Entries from files, each with its row and column, or with `None` for the whole diagonal.
    tabulated: Vec<(Option<(usize, usize)>, Scaled<'a>)>,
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

/// One item of `list` for each of the `surfaces`.
pub fn entries_of<'a>(list: &Entry<'a>, surfaces: usize) -> Result<Vec<Entry<'a>>> {
    let items = list.one_or_more()?;
    if items.len() == surfaces {
        return Ok(items);
    }
    let cause = format!(
        "`{}` has {} entries, and the state has {} surfaces",
        list.path(),
        items.len(),
        surfaces
    );
    Err(list.refuse(cause, "give `psi` one entry for each surface, with 0 for an empty one, and make the potential square"))
}

impl<'a> Entries<'a> {
    pub fn read(
        entry: &Entry<'a>,
        domain: &'a Domain,
        scenario: &'a Scenario,
        surfaces: usize,
    ) -> Result<Self> {
        let mut entries = Self {
            entry: entry.clone(),
            domain,
            scenario,
            surfaces,
            levels: Vec::new(),
            losses: Vec::new(),
            couplings: Vec::new(),
            tabulated: Vec::new(),
        };
        entries.read_entries(entry).map(|()| entries)
    }

    /// Lets its forces fade at the domain's cutoff, if there is one.
    pub fn cut_off(mut self) -> Result<Self> {
        let cutoff = self.domain.cutoff.as_ref();
        if cutoff.is_some() && !self.tabulated.is_empty() {
            return Err(self.entry.refuse(
                "a `cutoff` needs formulas, and this is a file",
                "flatten the values in the file, and leave out the cutoff",
            ));
        }
        let couplings =
            self.couplings.iter_mut().flat_map(|coupling| [&mut coupling.re, &mut coupling.im]);
        self.levels
            .iter_mut()
            .map(|level| &mut level.1)
            .chain(couplings)
            .for_each(|own| own.cutoff = cutoff);
        Ok(self)
    }

    /// The formula of one entry. A file in it is noted for this `place`.
    fn parse(
        &mut self,
        entry: &Entry<'a>,
        place: Option<(usize, usize)>,
    ) -> Result<(Entry<'a>, Formula)> {
        let domain = self.domain;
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
    fn read_entries(&mut self, potential: &Entry<'a>) -> Result<()> {
        let time = self.domain.grid.axes().len();
        let diagonal: Vec<(Entry<'a>, Formula)> = match potential.items() {
            None => vec![self.parse(potential, None)?],
            Some(rows) if rows.iter().all(|row| row.items().is_none()) => {
                entries_of(potential, self.surfaces)?
                    .iter()
                    .enumerate()
                    .map(|(surface, entry)| self.parse(entry, Some((surface, surface))))
                    .collect::<Result<_>>()?
            }
            Some(_) => {
                let rows: Vec<_> = entries_of(potential, self.surfaces)?
                    .iter()
                    .map(|row| entries_of(row, self.surfaces))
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

    /// The arrays of the grid's size that it will take.
    pub fn tables(&self) -> usize {
        let diagonal = self.levels.iter().chain(&self.losses).map(|term| &term.1);
        let couplings = self.couplings.iter().flat_map(|coupling| [&coupling.re, &coupling.im]);
        diagonal.chain(couplings).map(Blueprint::tables).sum::<usize>() + 4 * self.tabulated.len()
    }

    /// Its Hermitian part, and the `W` of the `-iW` on its diagonal.
    pub fn build(&self, grid: &Grid, span: Span) -> Result<(LocalOperator, Vec<On<Field>>)> {
        let fields = |terms: &[On<Blueprint<'a>>]| {
            terms
                .iter()
                .map(|(surface, term)| Ok((*surface, term.build(grid, span)?)))
                .collect::<Result<Vec<_>>>()
        };
        let mut operator = fields(&self.levels)?
            .into_iter()
            .fold(LocalOperator::default(), |sum, (surface, field)| sum.level(surface, field));
        let mut losses = fields(&self.losses)?;
        for coupling in &self.couplings {
            operator = operator.coupling(
                coupling.row,
                coupling.column,
                coupling.re.build(grid, span)?,
                coupling.im.build(grid, span)?,
            );
            coupling.require_hermitian(grid, span)?;
        }
        for (place, table) in &self.tabulated {
            let Some((row, column)) = place.filter(|(row, column)| row != column) else {
                let ([re, im], surface) = (table.fields(grid, -1.0)?, place.map(|place| place.0));
                operator = operator.level(surface, re);
                losses.push((surface, im));
                continue;
            };
            table.require_conjugate(
                self.tabulated
                    .iter()
                    .find(|other| other.0 == Some((column, row)))
                    .map(|other| &other.1),
                grid,
            )?;
            let [re, im] = table.fields(grid, 1.0)?;
            operator = if row < column { operator.coupling(row, column, re, im) } else { operator };
        }
        Ok((operator, losses))
    }

    /// The same for a matrix that must be Hermitian.
    pub fn hermitian(&self, grid: &Grid, span: Span) -> Result<LocalOperator> {
        let (operator, losses) = self.build(grid, span)?;
        match losses.iter().all(|(_, loss)| loss.is_zero()) {
            true => Ok(operator),
            false => Err(self.entry.refuse(
                format!("`{}` is not Hermitian: its diagonal is complex", self.entry.path()),
                "make the diagonal real",
            )),
        }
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
        match others.is_some_and(|others| {
            self.0.values(grid, 1).is_ok_and(|own| {
                own.iter()
                    .zip(&others)
                    .all(|(a, b)| (a - b.conj()).l1_norm() <= 1e-11 * a.l1_norm())
            })
        }) {
            true => Ok(()),
            false => Err(self.0.file.refuse(
                "the matrix is not Hermitian: the entry opposite is not the conjugate of this file",
                "give both entries the same real file and the same `scale`",
            )),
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
                    "the matrix is not Hermitian: at {}, t = {t:.4} this coupling is {:.3e} and the one opposite is {:.3e}",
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
