//! The system without its controls, as matrices or on a grid: what reads its operators, its states and its curves.

use propagant::control::{Mesh, Model};
use propagant::formula::{Formula, Scope};
use propagant::limits::Bytes;
use propagant::linalg::Matrix;
use propagant::{Complex64, Error, kernels};

use crate::failure::{Failure, Result};
use crate::read::arrays::Array;
use crate::read::time::Timing;
use crate::read::{Entry, Section, parameters};
use crate::schrodinger::Controlled;
use crate::{Scenario, matrix};

/// The variables beside place and time. A parameter or an axis may take their names.
pub const VARIABLES: [&str; 5] = ["omega", "w", "survival", "n", "E"];
pub const FREQUENCY: &[&str] = &["omega", "w"];

pub struct Stage {
    pub grid: Option<Controlled>,
    /// That of place and time, and one that also has the [`VARIABLES`].
    pub scope: Scope,
    wide: Scope,
    pub mesh: Mesh,
    /// The drift, and the same for a state vector.
    pub drift: Model,
    pub pure: Model,
}

/// A real function of some of the variables.
pub struct Curve {
    formula: Formula,
    /// For each variable of the scope, which argument it takes.
    arguments: Vec<Option<usize>>,
}

impl Curve {
    pub fn at(&self, arguments: &[f64]) -> f64 {
        self.formula.real(&self.point(arguments))
    }

    /// The value and the derivative of a function of one argument.
    pub fn with_slope(&self, argument: f64) -> [f64; 2] {
        [self.at(&[argument]), self.formula.gradient(&self.point(&[argument])).iter().sum()]
    }

    pub fn uses(&self, argument: usize) -> bool {
        self.arguments
            .iter()
            .enumerate()
            .any(|(variable, own)| *own == Some(argument) && self.formula.uses(variable))
    }

    fn point(&self, arguments: &[f64]) -> Vec<f64> {
        self.arguments.iter().map(|own| own.map_or(0.0, |own| arguments[own])).collect()
    }
}

fn mesh(top: &Section<'_>, scope: &Scope) -> Result<Mesh> {
    let time = top.table("time", &["start", "end", "steps", "step"])?;
    let Timing { span, steps, .. } = Timing::read(top, scope)?;
    let steps = steps
        .map_or_else(|| time.require("steps", "100, the number of intervals").map(|_| 0), Ok)?;
    time.blame(&["step"], Mesh::new(span.start(), span.end(), steps as usize))
}

impl Stage {
    pub fn read(top: &Section<'_>, scenario: &Scenario) -> Result<Self> {
        let further = |scope: &Scope| -> Result<Vec<_>> {
            let own = top.open_table("parameters")?;
            Ok(VARIABLES
                .into_iter()
                .filter(|name| {
                    own.get(name).is_none() && scope.variables().iter().all(|known| known != name)
                })
                .collect())
        };
        let (section, require_room) = (top.open_table("hamiltonian")?, |mesh: Mesh| {
            scenario
                .require_memory(
                    Bytes(1e3 * mesh.intervals() as f64),
                    &top.open_table("time")?.entry,
                )
                .map(|()| mesh)
        });
        if top.get("grid").is_some() {
            let grid = Controlled::read(top, scenario, |scope| Ok(mesh(top, scope)?.span()))?;
            let (scope, drift) =
                (grid.scope().clone(), section.blame(&["nonlinearity"], grid.model())?);
            let (wide, mesh) =
                (grid.scope_with(top, &further(&scope)?)?, require_room(mesh(top, &scope)?)?);
            return Ok(Self { grid: Some(grid), scope, wide, mesh, pure: drift.clone(), drift });
        }
        if let Some(units) = top.get("units") {
            return Err(
                units.refuse_key("[units] are for a grid", "give `hbar` under [hamiltonian]")
            );
        }
        let defined = |further: &[&str]| {
            let mut scope = Scope::new(["t"].iter().chain(further))
                .map_err(|error| Failure::refusal(error.cause, error.cure))?;
            parameters::define(top, &mut scope).map(|()| scope)
        };
        let scope = defined(&[])?;
        let (wide, mesh) = (defined(&further(&scope)?)?, require_room(mesh(top, &scope)?)?);
        let equation = matrix::Equation::read(top, &scope, scenario, mesh.span())?;
        let is_mixed = equation.has_jumps() || super::objective::has_density(top);
        scenario.require_memory(
            Bytes(
                equation.bytes(is_mixed)
                    + 4e3 * (equation.size as f64).powi(1 + i32::from(is_mixed)),
            ),
            &section.entry,
        )?;
        let (system, hamiltonian) = equation.build(is_mixed, mesh.span())?;
        let (plain, hbar) = hamiltonian.expect("this kind has no [generator]");
        let drift = if is_mixed {
            Model::mixed(move || system.clone(), hbar)
        } else {
            Model::new(move || system.clone(), hbar)
        };
        Ok(Self {
            grid: None,
            scope,
            wide,
            mesh,
            drift: section.blame(&["source"], drift)?,
            pure: Model::new(move || plain.clone(), hbar)?,
        })
    }

    /// Each of its `arguments` goes by any of several names.
    pub fn curve(&self, entry: &Entry<'_>, arguments: &[&[&str]]) -> Result<Curve> {
        let (formula, names) = (entry.formula(&self.wide)?, self.wide.variables());
        let of: Vec<_> = names
            .iter()
            .map(|name| arguments.iter().position(|own| own.contains(&name.as_str())))
            .collect();
        let cure = || {
            format!(
                "give a real function of {}",
                arguments.iter().map(|own| own[0]).collect::<Vec<_>>().join(" or ")
            )
        };
        match (0..names.len()).find(|&variable| of[variable].is_none() && formula.uses(variable)) {
            Some(stray) => Err(entry
                .refuse(format!("`{}` cannot depend on {}", entry.path(), names[stray]), cure())),
            None if !formula.is_real() => Err(entry.refuse(
                format!("`{}` must be real", entry.path()),
                cure() + "; a complex field is two real ones",
            )),
            None => Ok(Curve { formula, arguments: of }),
        }
    }

    /// A matrix, an operator on the grid, or `{ levels = f(n, E) }`. On a grid that of a control is `cut` off like the potential.
    pub fn operator(
        &self,
        entry: &Entry<'_>,
        scenario: &Scenario,
        cut: bool,
    ) -> Result<Matrix<Complex64>> {
        if let Some(function) = self.of_levels(entry)? {
            return entry.blame(self.pure.function_of_energy(self.mesh.span().start(), function));
        }
        match &self.grid {
            Some(grid) => grid.operator(entry, scenario, cut),
            None => self.matrix(Array::read(entry, &self.scope, scenario)?),
        }
    }

    /// The function in `{ levels = f(n, E) }`.
    pub fn of_levels(
        &self,
        entry: &Entry<'_>,
    ) -> Result<Option<impl Fn(usize, f64) -> f64 + use<>>> {
        let Some(levels) = entry.open_table().ok().and_then(|table| table.get("levels")) else {
            return Ok(None);
        };
        entry.table(&["levels"])?;
        let curve = self.curve(&levels, &[&["n"], &["E"]])?;
        Ok(Some(move |level, energy| curve.at(&[level as f64, energy])))
    }

    pub fn matrix(&self, array: Array<'_>) -> Result<Matrix<Complex64>> {
        array.require_shape((self.pure.levels(), self.pure.levels()))?;
        array
            .entry
            .blame(Matrix::from_entries(self.pure.levels(), array.fixed()?.entries.iter().copied()))
    }

    /// The lowest states of the drift.
    pub fn eigenstates(&self, count: usize) -> propagant::Result<Vec<Vec<Complex64>>> {
        match &self.grid {
            _ if count > self.pure.levels() => Err(Error::invalid(
                "eigenstates",
                count - 1,
                format!("count from 0 to {}", self.pure.levels() - 1),
            )),
            Some(grid) => grid.eigenstates(count),
            None => Ok(self
                .pure
                .eigenstates(self.mesh.span().start())?
                .into_iter()
                .take(count)
                .map(|level| level.1)
                .collect()),
        }
    }

    pub fn basis_state(&self, level: usize) -> Vec<Complex64> {
        (0..self.pure.levels()).map(|own| f64::from(own == level).into()).collect()
    }

    /// One state or a list of them. `{ levels }` and `{ eigenstates }` each stand for several.
    pub fn states(
        &self,
        entry: &Entry<'_>,
        scenario: &Scenario,
        normalize: bool,
    ) -> Result<Vec<Vec<Complex64>>> {
        let items = entry.one_or_more()?;
        let is_vector = self.grid.is_none()
            && entry.items().is_some()
            && items.iter().all(|item| item.items().is_none() && item.open_table().is_err());
        let each = if is_vector { vec![entry.clone()] } else { items }
            .iter()
            .map(|item| self.some_states(item, scenario, normalize))
            .collect::<Result<Vec<_>>>()?;
        Ok(each.concat())
    }

    fn some_states(
        &self,
        entry: &Entry<'_>,
        scenario: &Scenario,
        normalize: bool,
    ) -> Result<Vec<Vec<Complex64>>> {
        let (table, size) = (entry.open_table().ok(), self.pure.levels());
        let keyed = table
            .iter()
            .flat_map(Section::entries)
            .find(|(key, _)| ["levels", "eigenstates", "density"].contains(key));
        keyed.iter().try_for_each(|(key, _)| entry.table(&[key]).map(drop))?;
        let indices = |list: &Entry<'_>| {
            list.one_or_more()?
                .iter()
                .map(|index| index.count(&self.scope))
                .collect::<Result<Vec<usize>>>()
        };
        let numbers = |array: Array<'_>, columns: usize| {
            array.require_shape((size, columns)).and_then(|()| Ok(array.fixed()?.dense()))
        };
        let (mut state, length) = match (keyed, &self.grid) {
            (Some(("eigenstates", list)), _) => {
                let indices = indices(&list)?;
                let states = list.blame(
                    self.eigenstates(indices.iter().max().map_or(0, |top| top.saturating_add(1))),
                )?;
                return Ok(indices.into_iter().map(|index| states[index].clone()).collect());
            }
            (Some((_, own)), Some(_)) => {
                return Err(own.refuse_key(
                    format!("`{}` is for matrices", own.path()),
                    "give a formula, a file or `eigenstates`",
                ));
            }
            (None, Some(grid)) => return Ok(vec![grid.state(entry, scenario, normalize)?]),
            (Some(("levels", list)), None) => {
                let state = |level| {
                    if level < size {
                        Ok(self.basis_state(level))
                    } else {
                        Err(list.refuse(
                            format!("there is no level {level}"),
                            format!("count from 0 to {}", size - 1),
                        ))
                    }
                };
                return indices(&list)?.into_iter().map(state).collect();
            }
            (Some((_, density)), None) => {
                let state = numbers(Array::read(&density, &self.scope, scenario)?, size)?;
                let trace = state.iter().step_by(size + 1).map(|entry| entry.re).sum();
                (state, trace)
            }
            (None, None) => {
                let state = numbers(Array::read(entry, &self.scope, scenario)?.into_column(), 1)?;
                let norm = kernels::norm2(&state).sqrt();
                (state, norm)
            }
        };
        if normalize {
            kernels::scale(
                entry
                    .blame(Error::require_positive("the size of the state", length))?
                    .recip()
                    .into(),
                &mut state,
            );
        }
        Ok(vec![state])
    }
}
