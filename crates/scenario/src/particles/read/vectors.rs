//! A vector for each particle: from formulas, a list, a file or a distribution.

use propagant::formula::{Input, Program};
use propagant::particles::Distribution;
use propagant::{Error, Stream, kernels};

use super::{INDEX, Language, triple};
use crate::Scenario;
use crate::failure::Result;
use crate::read::{Entry, Section, numpy};

/// A distribution for a particle of some mass.
type ByMass = Box<dyn Fn(f64) -> propagant::Result<Distribution> + Sync>;

pub enum Vectors {
    Formulas(Program),
    Listed(Vec<[f64; 3]>),
    /// The flag says that it gives `γv`, whatever its key.
    Drawn(ByMass, bool),
}

impl Vectors {
    /// `light` is the speed of light for relativistic particles.
    pub fn read(
        entry: &Entry<'_>,
        language: &Language,
        scenario: &Scenario,
        light: Option<f64>,
    ) -> Result<Self> {
        let Ok(section) = entry.open_table() else {
            return match entry
                .items()
                .filter(|items| items.first().is_some_and(|first| first.items().is_some()))
            {
                Some(rows) => rows
                    .iter()
                    .map(|row| language.vector(row))
                    .collect::<Result<_>>()
                    .map(Self::Listed),
                None => Ok(Self::Formulas(Program::new(&triple(entry, |item| {
                    language.formula(item, |variable| variable == INDEX)
                })?))),
            };
        };
        let Some(file) = section.get("file") else { return drawn(&section, language, light) };
        section.only(&["file"])?;
        match numpy::read_real(&scenario.locate(file.text()?))
            .map_err(|failure| failure.at(file.span()))?
        {
            (shape, values) if matches!(shape[..], [3] | [_, 3]) => {
                Ok(Self::Listed(values.as_chunks().0.to_vec()))
            }
            (shape, _) => Err(file.refuse(
                format!("the array has the shape {shape:?}"),
                "give a row of three numbers for each particle",
            )),
        }
    }

    pub fn count(&self) -> Option<usize> {
        if let Self::Listed(rows) = self { Some(rows.len()) } else { None }
    }

    /// The vectors of some particles. Each is drawn from `stream` of its index, and has the `mass` of its place in `indices`.
    pub fn fill(
        &self,
        indices: &[usize],
        mass: impl Fn(usize) -> f64,
        stream: impl Fn(usize) -> Stream,
        out: &mut [[f64; 3]],
    ) -> propagant::Result<()> {
        match self {
            Self::Formulas(program) => {
                let (numbers, mut rows) = (
                    indices.iter().map(|&index| index as f64).collect::<Vec<_>>(),
                    [(); 3].map(|()| vec![0.0; out.len()]),
                );
                program.add_to(
                    |_| Input::Each(&numbers),
                    &mut rows.each_mut().map(|row| &mut row[..]),
                );
                out.iter_mut()
                    .enumerate()
                    .for_each(|(k, vector)| *vector = rows.each_ref().map(|row| row[k]));
            }
            Self::Listed(rows) => {
                out.iter_mut().zip(indices).for_each(|(vector, &index)| *vector = rows[index])
            }
            Self::Drawn(distribution, _) => {
                for (k, vector) in out.iter_mut().enumerate() {
                    *vector = distribution(mass(k))?.draw(&mut stream(indices[k]));
                }
            }
        }
        Ok(())
    }
}

fn drawn(section: &Section<'_>, language: &Language, light: Option<f64>) -> Result<Vectors> {
    const KINDS: [(&str, &[&str]); 6] = [
        ("uniform", &["min", "max"]),
        ("normal", &["mean", "spread"]),
        ("maxwellian", &["temperature", "drift"]),
        ("bi-maxwellian", &["parallel", "perpendicular", "axis", "drift"]),
        ("beam", &["mean", "direction", "energy", "spread", "divergence"]),
        ("isotropic", &["size", "energy"]),
    ];
    let named = section.require("distribution", "\"maxwellian\", or give a `file`")?;
    let (kind, keys) = named.choose("distribution", KINDS.map(|kind| (kind.0, kind)))?;
    section.only(&[&["distribution"], keys].concat())?;
    let vector = |key| language.vector(&section.require(key, "[0, 0, 1]")?);
    let energy = |key| match language.number(section, key, "1, an energy")? {
        energy if energy >= 0.0 => Ok(energy),
        energy => section
            .blame(&[], Err(Error::invalid(key, energy, "give an energy that is not negative"))),
    };
    let is_physical = kind.ends_with("maxwellian") || section.get("energy").is_some();
    if is_physical && section.entry.path().ends_with("position") {
        return Err(named
            .refuse("a position has no temperature and no energy", "use `uniform` or `normal`"));
    }
    if let Some(stray) = section.get("energy").and(section.get("mean").or(section.get("size"))) {
        return Err(stray.refuse_key(
            format!("both `energy` and `{}` are given", stray.path()),
            "keep one of them",
        ));
    }
    let drift = language.vector_or_zero(section, "drift")?;
    if light.is_some() && (kind == "bi-maxwellian" || drift != [0.0; 3]) {
        return Err(named.refuse(
            "a relativistic gas can be drawn only isotropic and at rest",
            "give the `momentum` a `normal` distribution",
        ));
    }
    // The size of γv at a kinetic energy.
    let proper = move |energy: f64, mass: f64| {
        (energy / mass * (2.0 + light.map_or(0.0, |light| energy / mass / (light * light)))).sqrt()
    };
    let fixed = |distribution| {
        section
            .blame(&[], distribution)
            .map(|distribution: Distribution| Box::new(move |_| Ok(distribution)) as ByMass)
    };
    let distribution: ByMass = match (kind, is_physical) {
        ("uniform", _) => fixed(Distribution::uniform(vector("min")?, vector("max")?))?,
        ("normal", _) => {
            let spread = section.require("spread", "0.1")?;
            let spread = if spread.items().is_some() {
                language.vector(&spread)?
            } else {
                [spread.real(&language.scope)?; 3]
            };
            fixed(Distribution::normal(language.vector_or_zero(section, "mean")?, spread))?
        }
        ("maxwellian", _) => {
            let temperature = energy("temperature")?;
            Box::new(move |mass| match ((temperature / mass).sqrt(), light) {
                (speed, Some(light)) => Distribution::maxwell_juttner(speed, light),
                (speed, None) => Distribution::maxwellian(speed, drift),
            })
        }
        ("bi-maxwellian", _) => {
            let (temperatures, axis) = (
                [energy("parallel")?, energy("perpendicular")?],
                section.optional("axis", |axis| language.vector(axis))?,
            );
            Box::new(move |mass| {
                Distribution::bi_maxwellian(
                    temperatures.map(|own| (own / mass).sqrt()),
                    axis.unwrap_or([0.0, 0.0, 1.0]),
                    drift,
                )
            })
        }
        ("beam", by_energy) => {
            let (spread, divergence) = (
                language.number_or(section, "spread", 0.0)?,
                language.number_or(section, "divergence", 0.0)?,
            );
            let (along, energy) = if by_energy {
                (vector("direction")?, Some(energy("energy")?))
            } else {
                (vector("mean")?, None)
            };
            let length = kernels::norm2(&along).sqrt();
            section.blame(
                &["direction", "mean"],
                Error::require_positive("the length of the beam's vector", length),
            )?;
            Box::new(move |mass| {
                Distribution::beam(
                    along.map(|entry| {
                        energy.map_or(entry, |energy| entry / length * proper(energy, mass))
                    }),
                    spread,
                    divergence,
                )
            })
        }
        (_, true) => {
            let energy = energy("energy")?;
            Box::new(move |mass| Distribution::isotropic(proper(energy, mass)))
        }
        (_, false) => fixed(Distribution::isotropic(language.number(section, "size", "1")?))?,
    };
    section.blame(&[], distribution(1.0))?;
    Ok(Vectors::Drawn(distribution, is_physical))
}
