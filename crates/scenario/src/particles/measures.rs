//! What is measured at each output: of one particle, of an ensemble or of a molecule.

use propagant::formula::{Input, Program};
use propagant::kernels;
use propagant::particles::{Ensemble, Status};
use propagant::record::Value;
use rayon::prelude::*;

use super::Particles;
use super::read::{INDEX, Language};
use crate::failure::Result;
use crate::read::Section;
use crate::series;

const RESULTS: [&str; 25] = [
    "position",
    "velocity",
    "momentum",
    "energy",
    "kinetic_energy",
    "canonical_momentum",
    "angular_momentum",
    "magnetic_moment",
    "gyroradius",
    "gyrofrequency",
    "gyration_angle",
    "half_step_energy",
    "half_step_moment",
    "half_step_angular_momentum",
    "mean_position",
    "mean_velocity",
    "centre_of_mass",
    "moving",
    "lost",
    "failed",
    "stopped",
    "crossings",
    "status",
    "end_time",
    "most_iterations",
];
/// Sums run over this many particles at a time, and so do not depend on the threads.
const CHUNK: usize = 1024;
/// The states of at most this many particles are columns of the series.
pub const MOST_FOLLOWED: usize = 8;

pub struct Observables {
    pub names: Vec<String>,
    program: Program,
}

impl Observables {
    pub fn read(top: &Section<'_>, language: &Language) -> Result<Self> {
        let (mut names, mut formulas) = (Vec::new(), Vec::new());
        for (name, entry) in top.open_table("observe")?.entries() {
            series::require_free(name, &entry, &RESULTS)?;
            names.push(name.to_owned());
            formulas.push(language.formula(&entry, |variable| variable <= INDEX)?);
        }
        Ok(Self { names, program: Program::new(&formulas) })
    }

    fn sums(&self, t: f64, ensemble: &Ensemble, indices: impl Iterator<Item = usize>) -> Vec<f64> {
        let mut rows = [const { Vec::new() }; INDEX + 1];
        for index in indices.take_while(|_| !self.names.is_empty()) {
            let values = variables(
                ensemble.positions()[index],
                ensemble.end_time(index).unwrap_or(t),
                ensemble.velocity(index),
                ensemble.first() + index,
            );
            rows.iter_mut().zip(values).for_each(|(row, value)| row.push(value));
        }
        let mut values = vec![vec![0.0; rows[0].len()]; self.names.len()];
        self.program.add_to(
            |variable| Input::Each(&rows[variable]),
            &mut values.iter_mut().map(|row| &mut row[..]).collect::<Vec<_>>(),
        );
        values.iter().map(|row| row.iter().sum()).collect()
    }
}

/// The values of the variables up to `index`.
pub fn variables(
    [x, y, z]: [f64; 3],
    t: f64,
    [a, b, c]: [f64; 3],
    index: usize,
) -> [f64; INDEX + 1] {
    [x, y, z, t, a, b, c, index as f64]
}

pub fn vector(entries: [f64; 3]) -> Value {
    entries.into_iter().collect()
}

/// The position, the velocity and the momentum of each particle.
pub fn states(ensemble: &Ensemble) -> [(&'static str, Value); 3] {
    let each = |of: fn(&Ensemble, usize) -> [f64; 3]| match ensemble.count() {
        1 => vector(of(ensemble, 0)),
        count => (0..count).map(|index| vector(of(ensemble, index))).collect(),
    };
    [
        ("position", each(|all, index| all.positions()[index])),
        ("velocity", each(Ensemble::velocity)),
        ("momentum", each(Ensemble::momentum)),
    ]
}

/// Sums over the particles that have not failed.
#[derive(Clone, Default)]
pub struct Totals {
    pub moving: usize,
    pub lost: usize,
    mass: f64,
    energy: f64,
    kinetic_energy: f64,
    magnetic_moment: f64,
    gyroradius: f64,
    /// The position, the velocity, the position times the mass, and the canonical and the angular momentum.
    vectors: [[f64; 3]; 5],
    observables: Vec<f64>,
    /// The highest gyrofrequency, and who has it.
    pub fastest: (f64, usize),
    pub speed: f64,
}

propagant::persistent!(Totals: moving, lost, mass, energy, kinetic_energy, magnetic_moment, gyroradius, vectors, observables, fastest, speed);

impl Totals {
    pub fn new(problem: &Particles, t: f64, ensemble: &Ensemble) -> Self {
        let part = |chunk: usize| {
            let indices = (chunk * CHUNK..ensemble.count().min((chunk + 1) * CHUNK))
                .filter(|&index| !ensemble.statuses()[index].has_failed());
            let sum = indices.clone().fold(Self::default(), |sum, index| {
                sum.and(&Self::of(problem, t, ensemble, index))
            });
            Self { observables: problem.observables.sums(t, ensemble, indices), ..sum }
        };
        let own = match ensemble.count().div_ceil(CHUNK) {
            1 => part(0),
            chunks => (0..chunks)
                .into_par_iter()
                .map(part)
                .collect::<Vec<_>>()
                .into_iter()
                .reduce(|sum, part| sum.and(&part))
                .unwrap_or_default(),
        };
        ensemble
            .group()
            .collect(own)
            .into_iter()
            .reduce(|sum, part| sum.and(&part))
            .unwrap_or_default()
    }

    fn of(problem: &Particles, t: f64, ensemble: &Ensemble, index: usize) -> Self {
        let (reading, x, v, mass) = (
            problem.dynamics.reading(ensemble, index, t),
            ensemble.positions()[index],
            ensemble.velocity(index),
            ensemble.mass(index),
        );
        let is_moving = ensemble.statuses()[index] == Status::Moving;
        Self {
            moving: usize::from(is_moving),
            lost: usize::from(!is_moving),
            mass,
            energy: reading.energy,
            kinetic_energy: ensemble.kinetic_energy(index),
            magnetic_moment: reading.magnetic_moment,
            gyroradius: reading.gyroradius,
            vectors: [
                x,
                v,
                x.map(|coordinate| mass * coordinate),
                reading.canonical_momentum,
                reading.angular_momentum,
            ],
            observables: Vec::new(),
            fastest: (reading.gyrofrequency, ensemble.first() + index),
            speed: (v[0] * v[0] + v[1] * v[1] + v[2] * v[2]).sqrt(),
        }
    }

    fn and(mut self, other: &Self) -> Self {
        let pairs = self.vectors.as_flattened_mut().iter_mut().zip(other.vectors.as_flattened());
        pairs
            .chain(self.observables.iter_mut().zip(&other.observables))
            .for_each(|(sum, term)| *sum += term);
        Self {
            moving: self.moving + other.moving,
            lost: self.lost + other.lost,
            mass: self.mass + other.mass,
            energy: self.energy + other.energy,
            kinetic_energy: self.kinetic_energy + other.kinetic_energy,
            magnetic_moment: self.magnetic_moment + other.magnetic_moment,
            gyroradius: self.gyroradius + other.gyroradius,
            fastest: if other.fastest.0 > self.fastest.0 { other.fastest } else { self.fastest },
            speed: self.speed.max(other.speed),
            ..self
        }
    }

    /// The energy, the magnetic moment and the three components of the angular momentum, in the mean.
    pub fn invariants(&self) -> [f64; 5] {
        let [x, y, z] = self.vectors[4];
        [self.energy, self.magnetic_moment, x, y, z]
            .map(|sum| sum / (self.moving + self.lost) as f64)
    }

    /// Totals for a molecule, and else means.
    pub fn row<'a>(
        &self,
        problem: &'a Particles,
        t: f64,
        ensemble: &Ensemble,
    ) -> propagant::Result<Vec<(&'a str, Value)>> {
        let (count, content) =
            ((self.moving + self.lost) as f64, problem.dynamics.field().content());
        let share = if problem.is_molecule { 1.0 } else { count.recip() };
        let scaled = |which: usize, factor: f64| {
            let mut entries = self.vectors[which];
            kernels::scale(factor, &mut entries);
            vector(entries)
        };
        let mut row =
            if ensemble.total() <= MOST_FOLLOWED { states(ensemble).into() } else { Vec::new() };
        let energy = if problem.is_molecule {
            problem.dynamics.energy(ensemble, t)?
        } else {
            self.energy * share
        };
        row.extend((!content.lacks_scalar_potential).then(|| ("energy", energy.into())));
        row.push(("kinetic_energy", (self.kinetic_energy * share).into()));
        if problem.is_molecule {
            row.push(("centre_of_mass", scaled(2, self.mass.recip())));
        } else {
            if !content.lacks_vector_potential {
                row.extend([
                    ("canonical_momentum", scaled(3, share)),
                    ("angular_momentum", scaled(4, share)),
                ]);
            }
            if content.magnetic {
                let gyration = [
                    ("magnetic_moment", self.magnetic_moment * share),
                    ("gyroradius", self.gyroradius * share),
                    ("gyrofrequency", self.fastest.0),
                ];
                row.extend(gyration.map(|(name, value)| (name, value.into())));
            }
            if problem.population.count > 1 {
                row.extend([
                    ("mean_position", scaled(0, share)),
                    ("mean_velocity", scaled(1, share)),
                    ("moving", (self.moving as f64).into()),
                ]);
            }
        }
        row.extend(
            problem
                .observables
                .names
                .iter()
                .zip(&self.observables)
                .map(|(name, sum)| (name.as_str(), (sum / count).into())),
        );
        Ok(row)
    }
}
