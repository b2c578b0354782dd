//! `[particles]`: a recipe from which any particle can be made again, so that no second copy of a large ensemble is kept.

use std::ops::Range;

use propagant::formula::Program;
use propagant::particles::Ensemble;
use propagant::{Error, Stream};
use rayon::prelude::*;

use super::states::States;
use super::vectors::Vectors;
use super::{INDEX, Language};
use crate::Scenario;
use crate::failure::{Failure, Result};
use crate::read::{Entry, Section, numpy};

const KEYS: [&str; 11] = [
    "charge",
    "mass",
    "species",
    "relativistic",
    "light_speed",
    "position",
    "velocity",
    "momentum",
    "count",
    "seed",
    "file",
];

/// So many particles are made at once.
const CHUNK: usize = 1024;

enum Numbers {
    Same(f64),
    Listed(Vec<f64>),
    Formula(Program),
}

impl Numbers {
    fn read(entry: &Entry<'_>, language: &Language, scenario: &Scenario) -> Result<Self> {
        if entry.open_table().is_ok() {
            let file = entry.table(&["file"])?.require("file", "\"masses.npy\"")?;
            return Ok(Self::Listed(
                numpy::read_real(&scenario.locate(file.text()?))
                    .map_err(|failure| failure.at(file.span()))?
                    .1,
            ));
        }
        if entry.items().is_some() {
            return entry.reals(&language.scope).map(Self::Listed);
        }
        let formula = language.formula(entry, |variable| variable == INDEX)?;
        Ok(formula
            .constant()
            .map_or_else(|| Self::Formula(Program::new([&formula])), |value| Self::Same(value.re)))
    }

    fn count(&self) -> Option<usize> {
        if let Self::Listed(values) = self { Some(values.len()) } else { None }
    }

    fn get(&self, index: usize) -> f64 {
        let mut value = [0.0];
        match self {
            Self::Same(own) => value[0] = *own,
            Self::Listed(values) => value[0] = values[index],
            Self::Formula(program) => program.at(|_| index as f64, &mut value),
        }
        value[0]
    }
}

pub struct Population {
    pub count: usize,
    positions: Vectors,
    motions: Vectors,
    are_momenta: bool,
    charges: Numbers,
    masses: Numbers,
    /// The speed of light, if the particles are relativistic.
    light: Option<f64>,
    seed: u64,
    places: Vec<(String, Option<Range<usize>>)>,
}

impl Population {
    /// `is_relativistic` holds where the file does not say.
    pub fn read(
        top: &Section<'_>,
        language: &Language,
        scenario: &Scenario,
        is_relativistic: bool,
    ) -> Result<Self> {
        let section = top.table("particles", &KEYS)?;
        for pair in [
            ["velocity", "momentum"],
            ["species", "charge"],
            ["species", "mass"],
            ["file", "position"],
            ["file", "velocity"],
            ["file", "momentum"],
        ] {
            if let Some(second) = section.get(pair[0]).and(section.get(pair[1])) {
                return Err(second.refuse_key(
                    format!("both `{}` and `{}` are given", pair[0], pair[1]),
                    "keep one of them",
                ));
            }
        }
        let light = language.number_or(
            &section,
            "light_speed",
            language.units.map_or(1.0, |units| units.light),
        )?;
        let light = section.blame(&[], Error::require_positive("light_speed", light))?;
        let light = section
            .optional("relativistic", Entry::flag)?
            .unwrap_or(is_relativistic || section.get("light_speed").is_some())
            .then_some(light);
        let numbers = |key| section.optional(key, |entry| Numbers::read(entry, language, scenario));
        let mut kinds =
            section.optional("species", |entry| species(entry, language))?.map_or_else(
                || Ok::<_, Failure>([numbers("charge")?, numbers("mass")?]),
                |both| Ok(both.map(Some)),
            )?;
        let (positions, motions, are_momenta) = if let Some(file) = section.get("file") {
            let states = States::read(&scenario.locate(file.text()?))
                .map_err(|failure| failure.at(file.span()))?;
            for ((own, listed), key) in
                kinds.iter_mut().zip([states.charges, states.masses]).zip(["charge", "mass"])
            {
                if listed.is_some_and(|listed| own.replace(Numbers::Listed(listed)).is_some()) {
                    return Err(file.refuse(
                        format!("the {key} is given both here and in the file"),
                        "keep one of them",
                    ));
                }
            }
            (Vectors::Listed(states.positions), Vectors::Listed(states.motions), states.are_momenta)
        } else {
            let vectors = |entry: &Entry<'_>| Vectors::read(entry, language, scenario, light);
            let positions = vectors(&section.require("position", "[0, 0, 0] under [particles]")?)?;
            (
                positions,
                vectors(
                    &section
                        .get("momentum")
                        .map_or_else(|| section.require("velocity", "[1, 0, 0]"), Ok)?,
                )?,
                section.get("momentum").is_some(),
            )
        };
        if language.units.is_some() && kinds.iter().any(Option::is_none) {
            return Err(section.entry.refuse(
                "in physical units the particles need a charge and a mass",
                "give both, or a species like species = \"proton\"",
            ));
        }
        let [charges, masses] = kinds.map(|own| own.unwrap_or(Numbers::Same(1.0)));
        let places: Vec<_> =
            section.entries().map(|(key, entry)| (key.to_owned(), entry.span())).collect();
        let lists = [
            ("position", positions.count()),
            (if are_momenta { "momentum" } else { "velocity" }, motions.count()),
            ("charge", charges.count()),
            ("mass", masses.count()),
        ];
        let count = section
            .optional("count", |count| count.count(&language.scope))?
            .or(lists.iter().find_map(|list| list.1))
            .unwrap_or(1);
        if count == 0 {
            return section
                .blame(&["file"], Err(Error::invalid("count", 0, "give at least one particle")));
        }
        for (key, length) in lists {
            section.blame(
                &["file", "species"],
                Error::require_size(key, count, length.unwrap_or(count)),
            )?;
        }
        let seed = section.optional("seed", |seed| seed.count(&language.scope))?.unwrap_or(1);
        Ok(Self { count, positions, motions, are_momenta, charges, masses, light, seed, places })
    }

    /// The state with the arrays of the results, and the lists that it is made from.
    pub fn bytes(&self) -> f64 {
        let lists = [&self.positions, &self.motions]
            .iter()
            .filter(|vectors| vectors.count().is_some())
            .count();
        let kinds = [&self.charges, &self.masses]
            .iter()
            .filter(|numbers| !matches!(numbers, Numbers::Same(_)))
            .count();
        self.count as f64
            * (68 + 24 * (lists + usize::from(self.light.is_some())) + 16 * kinds) as f64
    }

    /// `count` particles, of which the `k`-th is the one with `index(k)`.
    pub fn build(&self, count: usize, index: impl Fn(usize) -> usize + Sync) -> Result<Ensemble> {
        let each = |numbers: &Numbers| {
            (0..if let Numbers::Same(_) = numbers { 1 } else { count })
                .map(|k| numbers.get(index(k)))
                .collect::<Vec<_>>()
        };
        let build = || {
            let masses = each(&self.masses);
            masses.iter().try_for_each(|&mass| Error::require_positive("mass", mass).map(drop))?;
            let is_physical = matches!(self.motions, Vectors::Drawn(_, true));
            let (mut positions, mut motions) = (vec![[0.0; 3]; count], vec![[0.0; 3]; count]);
            positions
                .par_chunks_mut(CHUNK)
                .zip(motions.par_chunks_mut(CHUNK))
                .enumerate()
                .try_for_each(|(chunk, (positions, motions))| {
                    let indices: Vec<_> =
                        (0..positions.len()).map(|k| index(chunk * CHUNK + k)).collect();
                    let mass = |k: usize| masses[(chunk * CHUNK + k).min(masses.len() - 1)];
                    self.positions.fill(
                        &indices,
                        mass,
                        |index| Stream::new(self.seed, 2 * index as u64),
                        positions,
                    )?;
                    self.motions.fill(
                        &indices,
                        mass,
                        |index| Stream::new(self.seed, 2 * index as u64 + 1),
                        motions,
                    )?;
                    for (k, motion) in
                        motions.iter_mut().enumerate().filter(|_| self.are_momenta && !is_physical)
                    {
                        *motion = motion.map(|entry| entry / mass(k));
                    }
                    Ok::<_, Error>(())
                })?;
            let ensemble = match self.light {
                None => Ensemble::new(positions, motions),
                Some(light) if self.are_momenta || is_physical => {
                    Ensemble::from_proper_velocities(positions, motions, light)
                }
                Some(light) => Ensemble::relativistic(positions, motions, light),
            };
            ensemble?.with_charges(each(&self.charges))?.with_masses(masses)
        };
        build().map_err(|error| {
            let place = error
                .subject()
                .into_iter()
                .chain(["file", "momentum"])
                .find_map(|key| self.places.iter().find(|place| place.0 == key));
            Failure::from(error).at(place.and_then(|place| place.1.clone()))
        })
    }
}

/// The charges and the masses of one name or a list of them.
fn species(entry: &Entry<'_>, language: &Language) -> Result<[Numbers; 2]> {
    let units = language.units.ok_or_else(|| {
        entry.refuse(
            "a species needs physical units",
            "add units = \"si\" or \"atomic\" at the top of the file",
        )
    })?;
    let all = entry
        .one_or_more()?
        .iter()
        .map(|name| name.blame((units.species)(name.text()?)))
        .collect::<Result<Vec<_>>>()?;
    let lists = [
        all.iter().map(|own| own.charge).collect::<Vec<_>>(),
        all.iter().map(|own| own.mass).collect(),
    ];
    Ok(lists.map(|list| {
        if entry.items().is_some() { Numbers::Listed(list) } else { Numbers::Same(list[0]) }
    }))
}
