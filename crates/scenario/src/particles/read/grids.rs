//! Fields on grids: from arrays, from sampled formulas, and from the results of a Maxwell run.

use std::path::Path;

use propagant::limits::Bytes;
use propagant::particles::{Component, Field, Gridded, Interpolation, Outside, Table};
use propagant::record::Array;

use super::fields::Fields;
use super::{Language, T};
use crate::Scenario;
use crate::failure::{Failure, Result};
use crate::read::{Entry, Section, numpy};

const COMPONENTS: [&str; 6] = ["ex", "ey", "ez", "bx", "by", "bz"];

fn empty(section: &Section<'_>) -> Result<Gridded> {
    let interpolations = [("linear", Interpolation::Linear), ("cubic", Interpolation::Cubic)];
    let outsides =
        [("stop", Outside::Stop), ("zero", Outside::Zero), ("periodic", Outside::Periodic)];
    Ok(Gridded::new(
        section
            .optional("interpolation", |entry| entry.choose("interpolation", interpolations))?
            .unwrap_or_default(),
        section
            .optional("outside", |entry| entry.choose("choice for outside", outsides))?
            .unwrap_or_default(),
    ))
}

/// The entries of the array in a file, which must have this `shape` but for sides of length 1.
fn array(path: &Path, shape: &[usize], cure: &str) -> Result<Vec<f64>> {
    let (found, values) = numpy::read_real(path)?;
    let squeezed =
        |shape: &[usize]| shape.iter().copied().filter(|&side| side != 1).collect::<Vec<_>>();
    if squeezed(&found) != squeezed(shape) {
        return Err(Failure::refusal(
            format!(
                "the array in {} has the shape {found:?}, and the grid needs {:?}",
                path.display(),
                squeezed(shape)
            ),
            cure,
        ));
    }
    Ok(values)
}

/// A list, `{ min, max, points }` or `{ file }`. An axis that is left out is one along which nothing changes.
fn nodes(
    section: &Section<'_>,
    key: &str,
    language: &Language,
    scenario: &Scenario,
) -> Result<Vec<f64>> {
    let Some(entry) = section.get(key) else { return Ok(vec![0.0]) };
    let Ok(table) = entry.open_table() else { return entry.reals(&language.scope) };
    if let Some(file) = table.get("file") {
        table.only(&["file"])?;
        return Ok(numpy::read_real(&scenario.locate(file.text()?))
            .map_err(|failure| failure.at(file.span()))?
            .1);
    }
    table.only(&["min", "max", "points", "file"])?;
    let (min, max, points) = (
        language.number(&table, "min", "-1")?,
        language.number(&table, "max", "1")?,
        table.require("points", "33")?,
    );
    let count: usize = points.count(&language.scope)?;
    scenario.require_memory(Bytes(64.0 * count as f64), &points)?;
    if count < 2 {
        return Err(points.refuse(
            format!("an axis of {count} nodes has too few to interpolate"),
            "give at least 2, or leave out an axis along which nothing changes",
        ));
    }
    Ok((0..count).map(|k| min + (max - min) * (k as f64 / (count - 1) as f64)).collect())
}

/// The times of its snapshots, where the field has kinks, join the `landmarks`.
pub fn tabulated(
    entry: &Entry<'_>,
    language: &Language,
    scenario: &Scenario,
    landmarks: &mut Vec<f64>,
) -> Result<Field> {
    let section = entry.table(
        &[
            &["x", "y", "z", "times", "staggered", "interpolation", "outside", "e", "b"][..],
            &COMPONENTS,
        ]
        .concat(),
    )?;
    let along = |key| nodes(&section, key, language, scenario);
    let (nodes, times, is_staggered) =
        ([along("x")?, along("y")?, along("z")?], along("times")?, section.flag("staggered")?);
    let size = nodes.iter().chain([&times]).map(|axis| axis.len() as f64).product::<f64>();
    scenario.require_memory(Bytes(100.0 * size), entry)?;
    let (mut gridded, mut is_empty) = (empty(&section)?, true);
    for (row, (key, component)) in COMPONENTS.into_iter().zip(Component::ALL).enumerate() {
        let (given, is_vector) = match (section.get(key), section.get(&key[..1])) {
            (None, None) => continue,
            (Some(own), Some(_)) => {
                return Err(own.refuse_key(
                    format!("both `{key}` and `{}` are given", &key[..1]),
                    "keep one of them",
                ));
            }
            (Some(own), None) => (own, false),
            (None, Some(vector)) if vector.items().is_some() => (
                super::triple(&vector, |_| Ok(())).and(vector.one_or_more())?.swap_remove(row % 3),
                false,
            ),
            (None, Some(vector)) => (vector, true),
        };
        let axes = if is_staggered { component.staggered(&nodes) } else { nodes.clone() };
        let shape = [
            times.len(),
            axes[0].len(),
            axes[1].len(),
            axes[2].len(),
            if is_vector { 3 } else { 1 },
        ];
        let values = if is_vector || given.open_table().is_ok() {
            let file = given.table(&["file"])?.require("file", "\"bz.npy\"")?;
            let cure = "order the indices as time, x, y, z and component; a staggered axis has one node less";
            let values = array(&scenario.locate(file.text()?), &shape, cure)
                .map_err(|failure| failure.at(file.span()))?;
            values.into_iter().skip(row % shape[4]).step_by(shape[4]).collect()
        } else {
            let (formula, mut point) = (
                language.formula(&given, |variable| variable <= T)?,
                vec![0.0; language.scope.variables().len()],
            );
            let value = |index: usize| {
                let (volume, plane) = (shape[1] * shape[2] * shape[3], shape[2] * shape[3]);
                point[..=T].copy_from_slice(&[
                    axes[0][index % volume / plane],
                    axes[1][index % plane / shape[3]],
                    axes[2][index % shape[3]],
                    times[index / volume],
                ]);
                formula.real(&point)
            };
            (0..shape.iter().product()).map(value).collect()
        };
        (gridded, is_empty) = (
            gridded.with(
                component,
                section.blame(&[key, &key[..1]], Table::snapshots(times.clone(), axes, values))?,
            ),
            false,
        );
    }
    if is_empty {
        return Err(entry.refuse(
            "the grid holds no field",
            "add a component, like bz = { file = \"bz.npy\" }",
        ));
    }
    let corner = |end: fn(&[f64]) -> Option<&f64>| {
        nodes.each_ref().map(|axis| end(axis).copied().unwrap_or(0.0))
    };
    landmarks.extend(times.iter().filter(|_| times.len() > 1));
    section.blame(&[], gridded.region(corner(<[_]>::first), corner(<[_]>::last)).build())
}

/// The snapshots in a folder of results, or else its final fields. `B` is taken to be `H`.
pub fn of_maxwell(entry: &Entry<'_>, scenario: &Scenario, fields: &mut Fields) -> Result<Field> {
    let section = entry.table(&["file", "interpolation", "outside"])?;
    let file = section.require("file", "\"cavity.out\", the folder of a Maxwell run")?;
    let (folder, refuse) = (scenario.locate(file.text()?), |failure: Failure| {
        file.refuse(failure.cause(), failure.cure())
    });
    let run = Scenario::read(folder.join("scenario.toml")).map_err(refuse)?;
    let plan = run.is_of_kind("maxwell").then(|| run.plan()).transpose().map_err(refuse)?;
    let stored = plan.and_then(|plan| plan.job.stored_fields());
    let stored = stored.ok_or_else(|| {
        file.refuse(
            format!("{} holds no fields in time", folder.display()),
            "name the folder of a Maxwell run that takes time steps",
        )
    })?;
    let (times, mut gridded) = (stored.times.unwrap_or(vec![0.0]), empty(&section)?);
    for (name, component, axes) in stored.arrays {
        let shape = [times.len(), axes[0].len(), axes[1].len(), axes[2].len()];
        let values = array(
            &folder.join(Array::stem(&name) + ".npy"),
            &shape,
            "run the Maxwell scenario again, to its end",
        )
        .map_err(refuse)?;
        gridded = gridded.with(
            Component::ALL[component as usize],
            section.blame(&["file"], Table::snapshots(times.clone(), axes, values))?,
        );
    }
    if !stored.missing.is_empty() {
        let names: Vec<_> = stored.missing.iter().map(|component| component.name()).collect();
        fields.warnings.push(format!(
            "the Maxwell run has no snapshots of {}, which count as zero; observe every component",
            names.join(", ")
        ));
    }
    fields.landmarks.extend(times.iter().filter(|_| times.len() > 1));
    section.blame(
        &[],
        stored
            .region
            .into_iter()
            .fold(gridded, |gridded, [min, max]| gridded.region(min, max))
            .build(),
    )
}
