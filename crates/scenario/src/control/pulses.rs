//! `[[controls]]`: what each field acts through, and how it is made.

use propagant::Complex64;
use propagant::control::{Model, Pulse};
use propagant::record::Array as Stored;

use super::stage::{FREQUENCY, Stage};
use crate::Scenario;
use crate::failure::Result;
use crate::read::arrays::Array;
use crate::read::samples::Coefficient;
use crate::read::{Entry, Section, numpy};

const OPERATORS: [&str; 4] = ["matrix", "file", "potential", "dipole"];
const KEYS: [&str; 9] =
    ["name", "guess", "bounds", "shape", "lambda", "penalty", "filter", "zero_ends", "max_field"];
/// The names of other columns and arrays.
const TAKEN: [&str; 8] = [
    "t",
    "state",
    "iterations",
    "frequencies",
    "emission",
    "emission_spectrum",
    "survival",
    "populations",
];

pub fn sections<'a>(top: &Section<'a>) -> Result<Vec<Section<'a>>> {
    let missing = || {
        top.entry.refuse("there is no control", "add [[controls]] with a `matrix` and a `guess`")
    };
    top.get("controls")
        .ok_or_else(missing)?
        .one_or_more()?
        .iter()
        .map(|entry| entry.table(&[&OPERATORS[..], &KEYS].concat()))
        .collect()
}

/// The drift with all controls.
pub fn model(top: &Section<'_>, stage: &Stage, scenario: &Scenario) -> Result<Model> {
    sections(top)?.iter().try_fold(stage.drift.clone(), |model, section| {
        let given: Vec<_> = section.entries().filter(|(key, _)| OPERATORS.contains(key)).collect();
        let operator = match (&given[..], stage.grid.is_some()) {
            ([("dipole", entry)], _) => {
                stage.operator(entry, scenario, true)?.scaled(-Complex64::ONE)
            }
            ([("potential", entry)], true) => stage.operator(entry, scenario, true)?,
            ([("matrix" | "file", _)], false) => {
                stage.matrix(Array::of_section(section, "matrix", &stage.scope, scenario)?)?
            }
            (_, on_grid) => {
                let keys = if on_grid {
                    "`potential` and `dipole`"
                } else {
                    "`matrix`, `file` and `dipole`"
                };
                return Err(section.entry.refuse(
                    format!("`{}` needs one of {keys}", section.entry.path()),
                    "give exactly one",
                ));
            }
        };
        section.entry.blame(model.control(&operator))
    })
}

pub fn read(top: &Section<'_>, stage: &Stage, scenario: &Scenario) -> Result<Vec<Pulse>> {
    let mut taken: Vec<_> = TAKEN.map(String::from).into();
    let named = |(index, section): (usize, &Section<'_>)| {
        let name = section
            .optional("name", Entry::text)?
            .map_or_else(|| format!("u{}", index + 1), String::from);
        let stems = [name.clone(), format!("{name}_spectrum")]
            .map(|name| Stored::stem(&name).to_lowercase());
        if name.trim().is_empty()
            || name.len() > 100
            || stems.iter().any(|stem| taken.contains(stem))
        {
            return Err(section.get("name").unwrap_or(section.entry.clone()).refuse(
                format!("the name `{name}` is taken, empty or too long"),
                "give the control another name",
            ));
        }
        taken.extend(stems);
        pulse(section, name, stage, scenario)
    };
    sections(top)?.iter().enumerate().map(named).collect()
}

fn pulse(section: &Section<'_>, name: String, stage: &Stage, scenario: &Scenario) -> Result<Pulse> {
    let (mesh, guess) = (stage.mesh, section.require("guess", "\"0.1*sin2(t, 0, 10)\"")?);
    let midpoints: Vec<_> = mesh.midpoints().collect();
    let made = match section.get("filter") {
        None => Pulse::piecewise(mesh, samples(&guess, &midpoints, stage, scenario)?),
        Some(filter) => {
            let curve = stage.curve(&filter, &[FREQUENCY])?;
            let filter: Vec<_> = mesh.frequencies().map(|omega| curve.at(&[omega])).collect();
            Pulse::cosine(mesh, &filter, &coefficients(&guess, &filter, stage, scenario)?)
        }
    };
    let mut pulse = section.blame(&[], made)?.named(name);
    for (key, entry) in ["bounds", "shape", "lambda", "penalty", "zero_ends", "max_field"]
        .into_iter()
        .filter_map(|key| Some((key, section.get(key)?)))
    {
        let changed = match key {
            "bounds" => {
                let Some([lower, upper]) =
                    entry.items().and_then(|items| <[_; 2]>::try_from(items).ok())
                else {
                    return Err(entry.refuse(
                        "`bounds` must have two entries",
                        "write it like [-1, 1], or [0, inf]",
                    ));
                };
                pulse.bounds(
                    &samples(&lower, &midpoints, stage, scenario)?,
                    &samples(&upper, &midpoints, stage, scenario)?,
                )
            }
            "shape" => pulse.shape(&samples(&entry, &midpoints, stage, scenario)?),
            "lambda" => pulse.lambda(entry.real(&stage.scope)?),
            "penalty" => pulse.penalty(entry.real(&stage.scope)?),
            "zero_ends" if entry.flag()? => pulse.zero_ends(),
            "zero_ends" => Ok(pulse),
            _ => pulse.cap(entry.real(&stage.scope)?),
        };
        pulse = section.blame(&[key], changed)?;
    }
    Ok(pulse)
}

/// A list, or the array in an `.npy` file.
fn listed(entry: &Entry<'_>, stage: &Stage, scenario: &Scenario) -> Result<Option<Vec<f64>>> {
    let file = entry
        .open_table()
        .ok()
        .and_then(|table| table.get("file"))
        .filter(|file| file.text().is_ok_and(|path| path.to_lowercase().ends_with(".npy")));
    let Some(file) = file else {
        return entry.items().map(|_| entry.reals(&stage.scope)).transpose();
    };
    entry.table(&["file"])?;
    Ok(Some(
        numpy::read_real(&scenario.locate(file.text()?))
            .map_err(|failure| failure.at(file.span()))?
            .1,
    ))
}

/// The values at `times` of a formula or of samples to interpolate, or else a list of as many.
pub fn samples(
    entry: &Entry<'_>,
    times: &[f64],
    stage: &Stage,
    scenario: &Scenario,
) -> Result<Vec<f64>> {
    if let Some(values) = listed(entry, stage, scenario)? {
        return Ok(values);
    }
    if entry.open_table().is_err() {
        return stage
            .curve(entry, &[&["t"]])
            .map(|curve| times.iter().map(|&t| curve.at(&[t])).collect());
    }
    match &Coefficient::read(entry, &stage.scope, scenario, stage.mesh.span())?.signals[..] {
        [] => Ok(vec![0.0; times.len()]),
        [(unit, signal)] if unit.im == 0.0 => {
            entry.blame(times.iter().map(|&t| signal.at(t, None)).collect())
        }
        _ => Err(entry.refuse(
            format!("`{}` must be real", entry.path()),
            "a complex field is two real ones",
        )),
    }
}

/// The guess of a cosine series: its coefficients, a function of the frequency, or one of time through a window.
fn coefficients(
    entry: &Entry<'_>,
    filter: &[f64],
    stage: &Stage,
    scenario: &Scenario,
) -> Result<Vec<f64>> {
    let (mesh, table) = (stage.mesh, entry.open_table().ok());
    let spectrum = |entry: &Entry<'_>| {
        stage
            .curve(entry, &[FREQUENCY])
            .map(|curve| mesh.frequencies().map(|omega| curve.at(&[omega])).collect::<Vec<_>>())
    };
    if let Some(values) = listed(entry, stage, scenario)? {
        return Ok(values);
    }
    let (in_time, window) = match table.filter(|table| table.get("time").is_some()) {
        Some(table) => table
            .only(&["time", "window"])
            .and_then(|()| Ok((table.require("time", "")?, table.optional("window", spectrum)?)))?,
        None if entry.open_table().is_ok() || stage.curve(entry, &[FREQUENCY, &["t"]])?.uses(1) => {
            (entry.clone(), None)
        }
        None => return spectrum(entry),
    };
    let values = samples(&in_time, &mesh.nodes().collect::<Vec<_>>(), stage, scenario)?;
    in_time.blame(propagant::Error::require_size("guess", filter.len(), values.len()))?;
    let top = filter.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    let window = window.unwrap_or_else(|| filter.iter().map(|value| value / top).collect());
    Ok(mesh
        .transform(&values)
        .iter()
        .zip(window)
        .map(|(coefficient, window)| coefficient * window)
        .collect())
}
