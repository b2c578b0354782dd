//! `[[events]]`.

use propagant::formula::Program;
use propagant::particles::{Event, Sense};

use super::{INDEX, Language};
use crate::failure::Result;
use crate::read::{Entry, Section};

/// An event, with how its passages are drawn.
pub struct Detector {
    pub event: Event,
    pub name: String,
    pub records: bool,
    /// The labels and the formulas of the two axes, if it has a picture.
    pub plot: Option<([String; 2], Program)>,
}

impl Detector {
    pub fn read_all(top: &Section<'_>, language: &Language) -> Result<Vec<Self>> {
        let entries = top
            .get("events")
            .map(|events| events.items().unwrap_or(vec![events]))
            .unwrap_or_default();
        entries
            .iter()
            .enumerate()
            .map(|(index, entry)| Self::read(index, entry, language))
            .collect()
    }

    fn read(index: usize, entry: &Entry<'_>, language: &Language) -> Result<Self> {
        let section =
            entry.table(&["box", "sphere", "plane", "action", "direction", "name", "plot"])?;
        let surfaces: Vec<_> =
            section.entries().filter(|(key, _)| ["box", "sphere", "plane"].contains(key)).collect();
        let [(kind, surface)] = &surfaces[..] else {
            return Err(entry.refuse(
                format!("an event needs one surface, and this one has {}", surfaces.len()),
                "give it a `box`, a `sphere` or a `plane`, like plane = { z = 0 }",
            ));
        };
        let (event, normal) = self::surface(kind, surface, language)?;
        let records = section
            .optional("action", |entry| {
                entry.choose("action", [("stop", false), ("record", true)])
            })?
            .unwrap_or(false);
        let senses = [
            ("both", Sense::Both),
            ("along", Sense::Along),
            ("against", Sense::Against),
            ("outward", Sense::Along),
            ("inward", Sense::Against),
        ];
        let sense = section
            .optional("direction", |entry| entry.choose("direction", senses))?
            .unwrap_or_default();
        if *kind == "box" && sense == Sense::Against {
            return Err(surface.refuse(
                "a box counts only the particles that leave it",
                "leave out the direction",
            ));
        }
        let plot = match (section.get("plot"), normal) {
            (Some(plot), _) => {
                let Some([first, second]) =
                    plot.items().and_then(|items| <[_; 2]>::try_from(items).ok())
                else {
                    return Err(plot
                        .refuse("`plot` must have two entries", "write it like [\"x\", \"vx\"]"));
                };
                let formula = |entry| language.formula(entry, |variable| variable <= INDEX);
                Some((
                    [first.text()?.into(), second.text()?.into()],
                    Program::new(&[formula(&first)?, formula(&second)?]),
                ))
            }
            (None, normal) if normal.is_some() || records => {
                let across = normal
                    .and_then(|normal| {
                        (0..3).max_by(|&a, &b| normal[a].abs().total_cmp(&normal[b].abs()))
                    })
                    .unwrap_or(2);
                let names = [["y", "z"], ["x", "z"], ["x", "y"]][across];
                let formulas = names.map(|name| {
                    propagant::formula::Formula::parse(name, &language.scope)
                        .expect("the coordinates are variables")
                });
                Some((names.map(String::from), Program::new(&formulas)))
            }
            (None, _) => None,
        };
        let name = section
            .optional("name", |name| name.text().map(String::from))?
            .unwrap_or_else(|| format!("{kind} {}", index + 1));
        Ok(Self {
            event: if records { event.recording() } else { event }.sense(sense),
            name,
            records,
            plot,
        })
    }
}

/// With the normal, if it is a plane.
fn surface(
    kind: &str,
    entry: &Entry<'_>,
    language: &Language,
) -> Result<(Event, Option<[f64; 3]>)> {
    const AXES: [&str; 3] = ["x", "y", "z"];
    let section = entry.table(match kind {
        "box" => &AXES,
        "sphere" => &["centre", "radius"],
        _ => &["x", "y", "z", "point", "normal"],
    })?;
    let (event, normal) = match kind {
        "box" => {
            let (mut min, mut max) = ([f64::NEG_INFINITY; 3], [f64::INFINITY; 3]);
            for (axis, range) in
                AXES.iter().enumerate().filter_map(|(axis, key)| Some((axis, section.get(key)?)))
            {
                [min[axis], max[axis]] = match range.reals(&language.scope)?[..] {
                    [low, high] if low < high => [low, high],
                    _ => {
                        return Err(range.refuse(
                            format!("`{}` must be two rising numbers", range.path()),
                            "write it like [-1, 1]",
                        ));
                    }
                };
            }
            (Event::leaving(min, max), None)
        }
        "sphere" => (
            Event::sphere(
                language.vector_or_zero(&section, "centre")?,
                language.number(&section, "radius", "1")?,
            ),
            None,
        ),
        _ => {
            let (point, normal) = match AXES.iter().position(|key| section.get(key).is_some()) {
                Some(axis) => {
                    section.only(&[AXES[axis]])?;
                    let (normal, place) = (
                        [0, 1, 2].map(|own| f64::from(own == axis)),
                        language.number(&section, AXES[axis], "0")?,
                    );
                    (normal.map(|entry| entry * place), normal)
                }
                None => (
                    language.vector_or_zero(&section, "point")?,
                    language.vector(&section.require("normal", "[0, 0, 1]")?)?,
                ),
            };
            (Event::plane(point, normal), Some(normal))
        }
    };
    Ok((section.blame(&[], event)?, normal))
}
