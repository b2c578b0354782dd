//! `[molecule]`: an energy and a Berry curvature from formulas.

use std::sync::Arc;

use propagant::formula::{Formula, Program};
use propagant::kernels;
use propagant::particles::{Ensemble, Molecule};

use super::{BODIES, CHARGES, DISTANCE, Language, T};
use crate::failure::Result;
use crate::read::Entry;

/// What a variable such as `x2` or `d1_3` means, with the bodies counted from 0.
#[derive(Clone, Copy)]
pub enum Coordinate {
    Along(usize, usize),
    Distance(usize, usize),
}

impl Coordinate {
    pub fn parse(name: &str) -> Option<Self> {
        let body = |digits: &str| digits.parse::<usize>().ok()?.checked_sub(1);
        match name.split_at_checked(1)? {
            ("d", rest) => {
                rest.split_once('_').and_then(|(i, j)| Some(Self::Distance(body(i)?, body(j)?)))
            }
            (axis, rest) => Some(Self::Along(body(rest)?, "xyz".find(axis)?)),
        }
    }

    fn value(self, x: &[[f64; 3]]) -> f64 {
        match self {
            Self::Along(body, axis) => x[body][axis],
            Self::Distance(i, j) => kernels::distance2(&x[i], &x[j]).sqrt(),
        }
    }

    fn add_gradient(self, slope: f64, x: &[[f64; 3]], gradient: &mut [[f64; 3]]) {
        match self {
            Self::Along(body, axis) => gradient[body][axis] += slope,
            Self::Distance(i, j) => {
                let factor = slope / self.value(x);
                for axis in 0..3 {
                    gradient[i][axis] += factor * (x[i][axis] - x[j][axis]);
                    gradient[j][axis] += factor * (x[j][axis] - x[i][axis]);
                }
            }
        }
    }
}

pub fn read(entry: &Entry<'_>, language: &Language, bodies: &Ensemble) -> Result<Molecule> {
    let section = entry.table(&[
        "potential",
        "pair_potential",
        "curvature",
        "berry_charges",
        "berry_fluctuations",
    ])?;
    let count = bodies.count();
    let meaning = |(variable, name): (usize, &String)| match variable {
        DISTANCE if count == 2 => Some(Coordinate::Distance(0, 1)),
        BODIES.. => Coordinate::parse(name).filter(|own| match *own {
            Coordinate::Along(body, _) => body < count,
            Coordinate::Distance(i, j) => i != j && i.max(j) < count,
        }),
        _ => None,
    };
    let coordinates: Arc<[_]> =
        language.scope.variables().iter().enumerate().map(meaning).collect();
    let mut molecule = Molecule::default();

    if let Some(entry) = section.get("potential") {
        let energy = language
            .formula(&entry, |variable| variable == T || coordinates[variable].is_some())?;
        if let Some(Coordinate::Distance(i, j)) = (0..coordinates.len())
            .filter(|&own| energy.uses(own))
            .filter_map(|own| coordinates[own])
            .find(|own| {
                matches!(own, Coordinate::Distance(..)) && own.value(bodies.positions()) == 0.0
            })
        {
            return Err(entry.refuse(
                format!(
                    "bodies {} and {} coincide, where their distance has no gradient",
                    i + 1,
                    j + 1
                ),
                "move them apart",
            ));
        }
        let used: Vec<_> = (0..coordinates.len())
            .filter(|&own| energy.uses(own))
            .filter_map(|own| Some((own, coordinates[own]?)))
            .collect();
        let slopes: Vec<_> =
            used.iter().map(|&(variable, _)| energy.derivative(variable)).collect();
        let (program, coordinates) =
            (Program::new(slopes.iter().chain([&energy])), coordinates.clone());
        molecule = molecule.potential(move |moment, x, gradient| {
            let (mut energy, variable) =
                (0.0, |own: usize| coordinates[own].map_or(moment.time, |own| own.value(x)));
            program.visit(variable, |k, value| match used.get(k) {
                Some((_, coordinate)) => coordinate.add_gradient(value, x, gradient),
                None => energy = value,
            });
            energy
        });
    }
    if let Some(entry) = section.get("pair_potential") {
        let energy = language.formula(&entry, |variable| (DISTANCE..BODIES).contains(&variable))?;
        let (program, charges) = (
            Program::new([&energy, &energy.derivative(DISTANCE)]),
            (0..count).map(|body| bodies.charge(body)).collect::<Vec<_>>(),
        );
        molecule = molecule.pair_potential(move |pair, distance| {
            let mut values = [0.0; 2];
            program.at(
                |variable| {
                    variable.checked_sub(CHARGES).map_or(distance, |which| charges[pair[which]])
                },
                &mut values,
            );
            values
        });
    }

    let matrix = |key: &str, side: usize| -> Result<_> {
        let rows = section.get(key).map(|entry| {
            square(&entry, side, |item| {
                language.formula(item, |variable| coordinates[variable].is_some())
            })
        });
        let (program, coordinates) =
            (rows.transpose()?.as_ref().map(Program::new), coordinates.clone());
        Ok(move |x: &[[f64; 3]], out: &mut [f64]| {
            program.iter().for_each(|program| {
                program.at(|own| coordinates[own].map_or(0.0, |own| own.value(x)), out)
            })
        })
    };
    if section.get("curvature").is_some() {
        molecule = molecule.curvature(matrix("curvature", 3 * count)?);
    }
    if section.get("berry_charges").or(section.get("berry_fluctuations")).is_some() {
        let (charges, fluctuations) =
            (matrix("berry_charges", count)?, matrix("berry_fluctuations", count)?);
        molecule = molecule.berry_charges(move |x, q, p| {
            charges(x, q);
            fluctuations(x, p);
        });
    }
    Ok(molecule)
}

/// The entries of a matrix, row by row.
fn square(
    entry: &Entry<'_>,
    side: usize,
    read: impl Fn(&Entry<'_>) -> Result<Formula>,
) -> Result<Vec<Formula>> {
    let rows: Vec<_> = entry
        .items()
        .unwrap_or_default()
        .iter()
        .map(|row| row.items().unwrap_or_default())
        .collect();
    if rows.len() != side || rows.iter().any(|row| row.len() != side) {
        return Err(entry.refuse(
            format!("`{}` must have {side} rows of {side} entries", entry.path()),
            "write it like [[0, 1], [1, 0]]",
        ));
    }
    rows.iter().flatten().map(read).collect()
}
