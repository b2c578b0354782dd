//! A state from formulas or files, and `[initial]`, which may take an eigenstate.

use propagant::formula::Formula;
use propagant::grid::Grid;
use propagant::schrodinger::{Eigensolver, Hamiltonian, WaveFunction};
use propagant::{Complex64, Span, kernels};

use super::equation::Equation;
use super::fields;
use super::files::{self, Tabulated};
use super::grid::Domain;
use super::sampler::Sampler;
use crate::Scenario;
use crate::failure::Result;
use crate::read::{Entry, Section};

/// The start of a run must be far better than the run.
const TOLERANCE: f64 = 1e-12;

enum Source<'a> {
    Formula(Entry<'a>, Formula),
    File(Tabulated<'a>),
}

/// One source for each surface, or one file for all.
pub struct Shape<'a> {
    pub entry: Entry<'a>,
    sources: Vec<Source<'a>>,
    pub surfaces: usize,
}

impl<'a> Shape<'a> {
    pub fn read(entry: &Entry<'a>, domain: &Domain, scenario: &Scenario) -> Result<Self> {
        let source = |item: &Entry<'a>| match item.open_table() {
            Ok(_) => {
                Tabulated::read(&item.table(&files::KEYS)?, domain, scenario).map(Source::File)
            }
            Err(_) => Ok(Source::Formula(item.clone(), item.formula(&domain.scope)?)),
        };
        let sources = entry.one_or_more()?.iter().map(source).collect::<Result<Vec<_>>>()?;
        let surfaces = if let [Source::File(file)] = &sources[..] {
            file.surfaces(&domain.grid)
        } else {
            sources.len()
        };
        Ok(Self { entry: entry.clone(), sources, surfaces })
    }

    pub fn values(&self, grid: &Grid, t: f64) -> Result<Vec<Complex64>> {
        let (mut values, each) = (
            vec![Complex64::ZERO; self.surfaces * grid.points()],
            self.surfaces / self.sources.len(),
        );
        for (source, values) in self.sources.iter().zip(values.chunks_mut(each * grid.points())) {
            match source {
                Source::File(file) => values.copy_from_slice(&file.values(grid, each)?),
                Source::Formula(entry, formula) => {
                    Sampler::new(grid, formula).fill(t, t, values);
                    fields::require_finite(
                        entry,
                        values.iter().position(|value| !value.is_finite()),
                        grid,
                    )?;
                }
            }
        }
        Ok(values)
    }

    /// The nodes cannot tell a wave that is too fast for them from a slow one, but the formula between them can.
    fn require_resolved(&self, grid: &Grid, t: f64, state: &[Complex64]) -> Result<()> {
        for (source, state) in self.sources.iter().zip(state.chunks(grid.points())) {
            let Source::Formula(entry, formula) = source else { continue };
            let least = 1e-3
                * grid.group().largest(state.iter().map(Complex64::norm_sqr).fold(0.0, f64::max));
            let full = || {
                (0..state.len())
                    .filter(|&point| !formula.is_real() && state[point].norm_sqr() > least)
            };
            for (index, axis) in
                grid.finest().axes().iter().enumerate().filter(|(_, axis)| axis.is_even())
            {
                let nudge = 1e-5 * axis.spacing();
                let overlap = |point: usize| {
                    let at = |shift: f64| {
                        (0..grid.axes().len())
                            .map(|k| {
                                grid.coordinate(k, point) + if k == index { shift } else { 0.0 }
                            })
                            .chain([t])
                            .collect::<Vec<_>>()
                    };
                    let [here, there] = [0.0, nudge]
                        .map(|shift| formula.value(&at(shift)))
                        .map(|value| Complex64::new(value.re, value.im));
                    let turn = (there * here.conj()).arg();
                    // A jump of the phase is no momentum.
                    (turn.abs() < 1.0).then(|| Complex64::from_polar(state[point].norm_sqr(), turn))
                };
                let stride = grid.group().total(full().count() as f64) as usize / 500 + 1;
                let k = grid
                    .group()
                    .total(full().step_by(stride).filter_map(overlap).sum::<Complex64>())
                    .arg()
                    / nudge;
                if k.abs() > 1.0001 * axis.top_wavenumber() {
                    let cause = format!(
                        "the mean momentum of `{}` along {} has the wavenumber {k:.4}, and the grid holds only up to π/h = {:.4}",
                        entry.path(),
                        axis.name(),
                        axis.top_wavenumber()
                    );
                    return Err(entry.refuse(
                        cause,
                        format!(
                            "give {} well over {:.0} points",
                            axis.name(),
                            axis.points() as f64 * k.abs() / axis.top_wavenumber()
                        ),
                    ));
                }
            }
        }
        Ok(())
    }
}

/// The squared norms under `norm2`, and whether the surfaces are `orthogonal`, as settings of `solver`.
pub fn constrain(
    section: &Section<'_>,
    domain: &Domain,
    solver: impl FnOnce(usize) -> Eigensolver,
) -> Result<Eigensolver> {
    let norms = section.optional("norm2", |norms| norms.reals(&domain.scope))?.unwrap_or_default();
    Ok(solver(norms.len()).norms(&norms).orthogonal(section.flag("orthogonal")?))
}

/// The length of the first list among these entries, which tells the number of surfaces.
pub fn count_surfaces<'a>(entries: impl IntoIterator<Item = Option<Entry<'a>>>) -> usize {
    entries
        .into_iter()
        .flatten()
        .find_map(|entry| entry.items())
        .map_or(1, |items| items.len().max(1))
}

pub struct Initial<'a> {
    section: Section<'a>,
    psi: Option<Shape<'a>>,
    /// The level to start from, which `psi` then multiplies.
    pub eigenstate: Option<usize>,
    pub surfaces: usize,
}

impl<'a> Initial<'a> {
    pub fn read(top: &Section<'a>, domain: &Domain, scenario: &Scenario) -> Result<Self> {
        let section = top.table(
            "initial",
            &["psi", "normalize", "eigenstate", "potential", "norm2", "orthogonal"],
        )?;
        let eigenstate = section.optional("eigenstate", |level| level.count(&domain.scope))?;
        if eigenstate.is_none() {
            section.require("psi", "\"exp(-x^2/2)\" under [initial]")?;
            if let Some(entry) =
                ["potential", "norm2", "orthogonal"].into_iter().find_map(|key| section.get(key))
            {
                return Err(entry.refuse_key(
                    format!("`{}` describes an eigenstate, and none is asked for", entry.path()),
                    "add eigenstate = 0, or leave it out",
                ));
            }
        }
        let (psi, hamiltonian) = (
            section.optional("psi", |psi| Shape::read(psi, domain, scenario))?,
            top.open_table("hamiltonian")?,
        );
        let surfaces = match &psi {
            Some(psi) if eigenstate.is_none() || psi.surfaces > 1 => psi.surfaces,
            _ => count_surfaces([
                hamiltonian.get("potential"),
                hamiltonian.get("nonlinearity"),
                section.get("norm2"),
            ]),
        };
        Ok(Self { section, psi, eigenstate, surfaces })
    }

    pub fn state(
        &self,
        equation: &Equation<'a>,
        hamiltonian: &Hamiltonian,
        span: Span,
    ) -> Result<WaveFunction> {
        let (grid, t) = (hamiltonian.grid(), span.start());
        let factors = self.psi.as_ref().map(|psi| psi.values(grid, t)).transpose()?;
        let values = match self.eigenstate {
            None => factors.unwrap_or_default(),
            Some(level) => {
                let own = self.section.optional("potential", |potential| {
                    equation.with_potential(potential)?.build(grid, span)
                })?;
                let closed = own.as_ref().unwrap_or(hamiltonian).closed();
                let solver = constrain(&self.section, equation.domain(), |norms| {
                    Eigensolver::automatic(&closed, norms)
                })?
                .at(t)
                .tolerance(TOLERANCE);
                let levels = self
                    .section
                    .blame(&["eigenstate"], solver.solve(&closed, level.saturating_add(1)))?;
                let mut values = levels.states[level].to_vec();
                values
                    .iter_mut()
                    .zip(
                        factors
                            .iter()
                            .flatten()
                            .cycle()
                            .take(hamiltonian.surfaces() * grid.points()),
                    )
                    .for_each(|(value, factor)| *value *= factor);
                values
            }
        };
        let place = self.psi.as_ref().map_or(&self.section.entry, |psi| &psi.entry);
        self.psi
            .iter()
            .filter(|_| grid.group().total(kernels::norm2(&values)).is_finite())
            .try_for_each(|psi| psi.require_resolved(grid, t, &values))?;
        let state = place.blame(hamiltonian.state(values))?;
        if self.section.flag("normalize")? { place.blame(state.normalized()) } else { Ok(state) }
    }
}
