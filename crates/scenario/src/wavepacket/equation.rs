//! `[hamiltonian]` of a wavepacket: the coordinates, the masses and the potential.

use propagant::Error;
use propagant::formula::{Formula, Input, Program, Scope};
use propagant::linalg::nalgebra::DMatrix;
use propagant::wavepacket::{Hamiltonian, Potential, Time};

use crate::Scenario;
use crate::failure::Result;
use crate::read::dense::real_square;
use crate::read::{Entry, Section, parameters};
use crate::schrodinger::Domain;

const KEYS: [&str; 5] = ["potential", "hbar", "mass", "inverse_mass", "coordinates"];
const MOST_DIMENSIONS: usize = 100;

pub struct Coordinates {
    /// Its variables are the coordinates and then `t`.
    pub scope: Scope,
    /// The grid to take the state from, or to put it on.
    pub domain: Option<Domain>,
}

impl Coordinates {
    /// They are the axes of the grid, or those that the file names, or as many as `q` has.
    pub fn read(top: &Section<'_>) -> Result<Self> {
        let (initial, basis) = (top.open_table("initial")?, top.open_table("basis")?);
        Self::read_with(top, &KEYS, || {
            basis.get("q").map_or_else(|| initial.require("q", "[0, 0] under [initial]"), Ok)
        })
    }

    /// For a `[hamiltonian]` with these `keys`, where another `point` counts the coordinates.
    pub fn read_with<'a>(
        top: &Section<'a>,
        keys: &[&str],
        point: impl FnOnce() -> Result<Entry<'a>>,
    ) -> Result<Self> {
        let named = top.table("hamiltonian", keys)?.get("coordinates");
        if top.get("grid").is_some() {
            if let Some(entry) = named {
                return Err(entry.refuse_key(
                    "`coordinates` are given beside a [grid], which names them",
                    "leave them out",
                ));
            }
            return Domain::read(top)
                .map(|domain| Self { scope: domain.scope.clone(), domain: Some(domain) });
        }
        let entry = named.clone().map_or_else(point, Ok)?;
        let items = entry.one_or_more()?;
        if items.len() > MOST_DIMENSIONS {
            return Err(entry.refuse(
                format!("there are {} coordinates", items.len()),
                format!("give at most {MOST_DIMENSIONS}"),
            ));
        }
        let names = match named {
            Some(_) => {
                items.iter().map(|name| name.text().map(String::from)).collect::<Result<_>>()?
            }
            None => usual_names(items.len()),
        };
        let mut scope = Scope::new(names.iter().map(String::as_str).chain(["t"]))
            .map_err(|error| entry.refuse(error.cause, error.cure))?;
        parameters::define(top, &mut scope).map(|()| Self { scope, domain: None })
    }

    pub fn dimension(&self) -> usize {
        self.scope.variables().len() - 1
    }
}

/// `x`, `y` and `z`, or `x1`, `x2`, … for more.
pub fn usual_names(dimension: usize) -> Vec<String> {
    (0..dimension)
        .map(
            |axis| {
                if dimension <= 3 { ["x", "y", "z"][axis].into() } else { format!("x{}", axis + 1) }
            },
        )
        .collect()
}

/// A real formula of place and time with its derivatives.
#[derive(Clone)]
pub struct Function {
    pub formula: Formula,
    pub is_driven: bool,
    degree: Option<u32>,
    value: Program,
    /// The value, the gradient, and the lower triangle of the Hessian.
    taylor: Program,
}

impl Function {
    pub fn read(entry: &Entry<'_>, coordinates: &Coordinates) -> Result<Self> {
        match entry.formula(&coordinates.scope)? {
            formula if formula.is_real() => Ok(Self::new(formula, coordinates.dimension())),
            _ => Err(entry.refuse(
                format!("`{}` is complex", entry.path()),
                "give a real one; a loss needs the kind `schrodinger`",
            )),
        }
    }

    fn new(formula: Formula, dimension: usize) -> Self {
        let anchored = formula.anchored(dimension);
        let gradient: Vec<_> = (0..dimension).map(|axis| anchored.derivative(axis)).collect();
        let hessian: Vec<_> = gradient
            .iter()
            .enumerate()
            .flat_map(|(row, slope)| (0..=row).map(|axis| slope.derivative(axis)))
            .collect();
        Self {
            is_driven: formula.uses(dimension),
            degree: formula.degree(dimension),
            value: Program::new([&anchored]),
            taylor: Program::new([&anchored].into_iter().chain(&gradient).chain(&hessian)),
            formula,
        }
    }
}

/// The variable that comes so many places after the coordinates.
fn clock(time: Time, place: usize) -> f64 {
    if place == 0 { time.now } else { time.anchor }
}

impl Potential for Function {
    fn values(&self, time: Time, points: &[&[f64]], out: &mut [f64]) {
        out.fill(0.0);
        let input = |index: usize| {
            points.get(index).map_or_else(
                || Input::Fixed(clock(time, index - points.len())),
                |own| Input::Each(own),
            )
        };
        self.value.add_to(input, &mut [out]);
    }

    fn expand(&self, time: Time, q: &[f64], gradient: &mut [f64], hessian: &mut [f64]) -> f64 {
        let size = q.len();
        let mut all = vec![0.0; (size + 1) * (size + 2) / 2];
        self.taylor.at(
            |index| q.get(index).copied().unwrap_or_else(|| clock(time, index - size)),
            &mut all,
        );
        gradient.copy_from_slice(&all[1..=size]);
        for ((row, column), &entry) in (0..size)
            .flat_map(|row| (0..=row).map(move |column| (row, column)))
            .zip(&all[size + 1..])
        {
            (hessian[row * size + column], hessian[column * size + row]) = (entry, entry);
        }
        all[0]
    }

    fn degree(&self) -> Option<u32> {
        self.degree
    }

    fn is_driven(&self) -> bool {
        self.is_driven
    }
}

/// With its potential and `ħ`.
pub fn read(
    top: &Section<'_>,
    coordinates: &Coordinates,
    scenario: &Scenario,
) -> Result<(Hamiltonian, Function, f64)> {
    let (section, scope, size) =
        (top.open_table("hamiltonian")?, &coordinates.scope, coordinates.dimension());
    let potential = section
        .optional("potential", |entry| Function::read(entry, coordinates))?
        .unwrap_or_else(|| Function::new(0.0.into(), size));
    let hbar = section.optional("hbar", |entry| {
        entry.blame(Error::require_positive("hbar", entry.real(scope)?))
    })?;
    let real = |entry: &Entry<'_>| real_square(entry, size, scope, scenario);
    let inverse = match (section.get("mass"), section.get("inverse_mass")) {
        (Some(_), Some(entry)) => {
            return Err(
                entry.refuse_key("both `mass` and `inverse_mass` are given", "keep one of them")
            );
        }
        (Some(entry), None) => real(&entry)?.try_inverse().ok_or_else(|| {
            entry.refuse("the mass is singular, not positive definite", "give positive masses")
        })?,
        (None, Some(entry)) => real(&entry)?,
        (None, None) => DMatrix::identity(size, size),
    };
    let hamiltonian = section
        .blame(&["mass"], Hamiltonian::new(size, potential.clone()).inverse_mass(&inverse))?;
    Ok((hamiltonian, potential, hbar.unwrap_or(1.0)))
}
