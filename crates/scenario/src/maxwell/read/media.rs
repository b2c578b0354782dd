//! `[medium]` and `[[shapes]]`.

use propagant::Lehmer;
use propagant::maxwell::{Material, Pole, Property, Shape, Smoothing};

use super::{AXES, Space, evaluate};
use crate::Scenario;
use crate::failure::{Failure, Result};
use crate::read::{Entry, Section, numpy, text};

const PROPERTIES: [&str; 5] = ["epsilon", "mu", "conductivity", "magnetic_conductivity", "poles"];
const SOLIDS: [&str; 5] = ["box", "sphere", "cylinder", "where", "scatter"];
const HEAT: (f64, usize) = (256.0, 200);
const MOST_SCATTERED: usize = 20_000;

/// The shapes of one entry, with their material, and whether the main and the reference run have them.
pub struct Body {
    pub shapes: Vec<Shape>,
    pub material: Material,
    pub runs: [bool; 2],
}

pub struct Media<'a> {
    pub medium: Material,
    pub bodies: Vec<Body>,
    pub smoothing: Smoothing,
    /// The medium's table, then those of the shapes.
    sections: Vec<Section<'a>>,
    /// Whether ε, μ or a conductivity differs from place to place in a way that rows cannot share.
    pub is_graded: bool,
}

struct Reader<'a> {
    space: &'a Space,
    scenario: &'a Scenario,
    /// Where to take every property's value, for a uniform medium.
    frozen: Option<[f64; 3]>,
    is_graded: bool,
}

impl<'a> Media<'a> {
    pub fn read(top: &Section<'a>, space: &Space, scenario: &Scenario) -> Result<Self> {
        let mut reader = Reader { space, scenario, frozen: None, is_graded: false };
        let mut sections = vec![top.table("medium", &[&PROPERTIES[..], &["smoothing"]].concat())?];
        let smoothing =
            sections[0].optional("smoothing", |entry| smoothing(entry, space))?.unwrap_or_default();
        let (medium, mut bodies) = (reader.material(&sections[0])?, Vec::new());
        for entry in top
            .get("shapes")
            .map(|shapes| shapes.items().unwrap_or(vec![shapes]))
            .unwrap_or_default()
        {
            let section = entry.table(&[&SOLIDS[..], &PROPERTIES, &["runs"]].concat())?;
            let runs = section.optional("runs", |runs| {
                runs.choose(
                    "runs",
                    [("main", [true, false]), ("reference", [false, true]), ("both", [true, true])],
                )
            })?;
            bodies.push(Body {
                shapes: solids(&section, space)?,
                material: reader.material(&section)?,
                runs: runs.unwrap_or([true, false]),
            });
            sections.push(section);
        }
        Ok(Self { medium, bodies, smoothing, sections, is_graded: reader.is_graded })
    }

    /// The medium as it is at `position`, everywhere.
    pub fn frozen(
        &self,
        space: &Space,
        scenario: &Scenario,
        position: [f64; 3],
    ) -> Result<Material> {
        Reader { space, scenario, frozen: Some(position), is_graded: false }
            .material(&self.sections[0])
    }

    /// The entry that an error names. Of several, one that is no positive constant is the likeliest.
    pub fn culprit(&self, name: &str, space: &Space) -> Option<Entry<'a>> {
        let entries = self.sections.iter().filter_map(|section| section.get(name));
        entries.min_by_key(|entry| {
            entry.real(&space.scope).map_or(1, |value| if value > 0.0 { 2 } else { 0 })
        })
    }

    /// The number of poles.
    pub fn poles(&self) -> usize {
        self.sections
            .iter()
            .filter_map(|section| section.get("poles")?.one_or_more().ok())
            .map(|poles| poles.len())
            .sum()
    }
}

fn smoothing(entry: &Entry<'_>, space: &Space) -> Result<Smoothing> {
    if entry.open_table().is_err() {
        let heat = Smoothing::Heat { resolution: HEAT.0, sweeps: HEAT.1 };
        return entry.choose(
            "smoothing",
            [
                ("none", Smoothing::None),
                ("cell", Smoothing::Cell),
                ("heat", heat),
                ("smooth-cell", Smoothing::Cell),
                ("smooth-heat", heat),
            ],
        );
    }
    let section = entry.table(&["resolution", "sweeps"])?;
    let resolution = section.optional("resolution", |entry| {
        entry.blame(propagant::Error::require_positive("resolution", entry.real(&space.scope)?))
    })?;
    let sweeps = section.optional("sweeps", |entry| entry.count::<u16>(&space.scope))?;
    Ok(Smoothing::Heat {
        resolution: resolution.unwrap_or(HEAT.0),
        sweeps: sweeps.map_or(HEAT.1, usize::from),
    })
}

impl Reader<'_> {
    fn material(&mut self, section: &Section<'_>) -> Result<Material> {
        let mut material = match section.get("epsilon") {
            None => Material::default(),
            Some(entry) => match &entry.one_or_more()?[..] {
                [all] => Material::dielectric(self.property(all)?),
                [x, y, z] => {
                    Material::anisotropic([self.property(x)?, self.property(y)?, self.property(z)?])
                }
                _ => {
                    return Err(entry.refuse(
                        "`epsilon` must be one value, or one for each of x, y and z",
                        "write it like 12 or [2.2, 2.2, 2.9]",
                    ));
                }
            },
        };
        let setters: [fn(Material, Property) -> Material; 3] =
            [Material::mu, Material::conductivity, Material::magnetic_conductivity];
        for (entry, set) in PROPERTIES[1..]
            .iter()
            .zip(setters)
            .filter_map(|(key, set)| Some((section.get(key)?, set)))
        {
            material = set(material, self.property(&entry)?);
        }
        for entry in section.optional("poles", Entry::one_or_more)?.unwrap_or_default() {
            let is_drude = entry.open_table()?.get("plasma").is_some();
            let pole = entry.table(if is_drude {
                &["plasma", "damping"]
            } else {
                &["frequency", "strength", "damping", "plasma"]
            })?;
            let number = |key: &str| pole.require(key, "1")?.real(&self.space.scope);
            let damping =
                pole.optional("damping", |entry| entry.real(&self.space.scope))?.unwrap_or(0.0);
            let made = if is_drude {
                Pole::drude(number("plasma")?, damping)
            } else {
                Pole::lorentz(number("frequency")?, damping, number("strength")?)
            };
            material = material.pole(pole.blame(&[], made)?);
        }
        Ok(material)
    }

    fn property(&mut self, entry: &Entry<'_>) -> Result<Property> {
        let dimensions = self.space.dimensions();
        let function: Box<dyn Fn([f64; 3]) -> f64 + Send + Sync> = if entry.open_table().is_ok() {
            Box::new(self.voxels(entry)?)
        } else {
            let formula = self.space.real_shape(entry)?;
            if let Some(value) = formula.constant() {
                return Ok(value.re.into());
            }
            Box::new(move |position| evaluate(&formula, dimensions, position, 0.0).re)
        };
        self.is_graded = true;
        Ok(match self.frozen {
            Some(position) => function(position).into(),
            None => Property::from_fn(function),
        })
    }

    /// An array whose entries fill the domain as equal boxes, or with `closed` nodes as boxes around a grid's nodes.
    fn voxels(&self, entry: &Entry<'_>) -> Result<impl Fn([f64; 3]) -> f64 + use<>> {
        let section = entry.table(&["file", "nodes"])?;
        let file = section.require("file", "\"epsilon.npy\"")?;
        let closed = section
            .optional("nodes", |nodes| {
                nodes.choose("kind of nodes", [("centred", false), ("closed", true)])
            })?
            .unwrap_or(false);
        let path = self.scenario.locate(file.text()?);
        let bytes = text::bytes(&path, None).map_err(|failure| failure.at(file.span()))?;
        let (shape, values) = numpy::real(&bytes)
            .and_then(|(shape, values)| match shape.len() {
                _ if values.is_empty() => Err("it is empty".into()),
                count if count != self.space.dimensions() => Err(format!(
                    "it has {count} axes, and the grid has {}",
                    self.space.dimensions()
                )),
                _ => Ok((shape, values)),
            })
            .map_err(|fault| {
                let cure = format!(
                    "give a real .npy from numpy.save, indexed [{}]",
                    AXES[..self.space.dimensions()].join(", ")
                );
                Failure::refusal(format!("cannot read {}: {fault}", path.display()), cure)
                    .at(file.span())
            })?;
        let ends = [0, 1, 2].map(|axis| self.space.grid.ends(axis));
        Ok(move |position: [f64; 3]| {
            let index =
                shape.iter().zip(ends).zip(position).fold(0, |index, ((&count, [min, max]), x)| {
                    let share = (x - min) / (max - min);
                    let own = if closed {
                        share * (count - 1) as f64 + 0.5
                    } else {
                        share * count as f64
                    };
                    index * count + ((own + 1e-9) as usize).min(count - 1)
                });
            values[index]
        })
    }
}

fn solids(section: &Section<'_>, space: &Space) -> Result<Vec<Shape>> {
    let mut given = SOLIDS.iter().filter_map(|&key| Some((key, section.get(key)?)));
    let (Some((kind, entry)), None) = (given.next(), given.next()) else {
        return Err(section.entry.refuse(
            format!("`{}` must have one solid", section.entry.path()),
            format!("give it one of {}", SOLIDS.join(", ")),
        ));
    };
    if kind == "where" {
        let (formula, dimensions) = (space.real_shape(&entry)?, space.dimensions());
        return Ok(vec![Shape::from_fn(move |position| {
            evaluate(&formula, dimensions, position, 0.0).re > 0.0
        })]);
    }
    let solid = entry.table(match kind {
        "box" => &["min", "max"],
        "sphere" => &["center", "radius"],
        "cylinder" => &["center", "radius", "axis", "length"],
        _ => &["count", "radius", "min", "max", "distance", "seed"],
    })?;
    let point = |key: &str| {
        space.point(&solid.require(key, &format!("[{}]", AXES[..space.dimensions()].join(", ")))?)
    };
    let number = |key: &str| solid.optional(key, |entry| entry.real(&space.scope));
    let radius = || solid.require("radius", "0.5")?.real(&space.scope);
    let shapes = match kind {
        "box" => Shape::block(&point("min")?, &point("max")?).map(|shape| vec![shape]),
        "sphere" => Shape::sphere(&point("center")?, radius()?).map(|shape| vec![shape]),
        "cylinder" => {
            let axis = solid
                .optional("axis", |axis| axis.choose("axis", AXES.into_iter().zip(0..3)))?
                .unwrap_or(2);
            let mut centre = point("center")?;
            centre.resize(3, 0.0);
            Shape::cylinder(&centre, radius()?, axis, number("length")?.unwrap_or(f64::INFINITY))
                .map(|shape| vec![shape])
        }
        _ => {
            let count = solid.require("count", "60")?;
            let wanted =
                Some(count.count(&space.scope)?).filter(|&wanted| wanted <= MOST_SCATTERED);
            let wanted = wanted.ok_or_else(|| {
                count.refuse(
                    "too many spheres to scatter",
                    format!("ask for up to {MOST_SCATTERED}, or give ε as an array"),
                )
            })?;
            let (radius, corners) = (radius()?, [point("min")?, point("max")?]);
            let (distance, seed) = (
                number("distance")?.unwrap_or(2.0 * radius),
                solid.optional("seed", |seed| seed.count(&space.scope))?,
            );
            let centres = Lehmer::new(seed.unwrap_or(1)).and_then(|mut random| {
                Shape::scatter(wanted, [&corners[0], &corners[1]], distance, &mut random)
            });
            centres.and_then(|centres| {
                centres.iter().map(|centre| Shape::sphere(centre, radius)).collect()
            })
        }
    };
    solid.blame(&[], shapes)
}
