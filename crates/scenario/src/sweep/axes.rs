//! The keys that a sweep changes, and their values.

use propagant::Error;
use propagant::formula::Scope;

use crate::failure::Result;
use crate::read::{Entry, Section};
use crate::{Plan, Scenario};

const MOST_POINTS: usize = 1_000_000;
const RANGE: [&str; 4] = ["from", "to", "count", "spacing"];

/// All combinations of some values, with the last key running fastest.
pub struct Axes(pub Vec<Axis>);

pub struct Axis {
    /// As the file has it, and as the whole key.
    pub name: String,
    key: String,
    /// Each as TOML, and as a number if it is one.
    pub values: Vec<(String, Option<f64>)>,
    pub is_logarithmic: bool,
}

impl Axes {
    pub fn read(top: &Section<'_>) -> Result<Self> {
        let (sweep, parameters, mut axes) =
            (top.open_table("sweep")?, top.open_table("parameters")?, Vec::new());
        let mut pending: Vec<_> =
            sweep.entries().map(|(name, entry)| (name.to_string(), entry)).collect();
        pending.reverse();
        while let Some((name, entry)) = pending.pop() {
            // A dotted key without quotes is a table in a table.
            if let Some(inner) = entry.open_table().ok().filter(|inner| {
                inner.entries().any(|own| own.1.items().is_some() || own.1.open_table().is_ok())
            }) {
                let inner: Vec<_> =
                    inner.entries().map(|(key, entry)| (format!("{name}.{key}"), entry)).collect();
                pending.extend(inner.into_iter().rev());
                continue;
            }
            if !name.contains('.') && parameters.get(&name).is_none() {
                let error =
                    Error::unknown("parameter", &name, parameters.entries().map(|own| own.0));
                return Err(entry.refuse_key(error.cause(), format!("{}; a sweep takes names from [parameters], and whole keys such as `time.end`", error.cure())));
            }
            let key =
                if name.contains('.') { name.clone() } else { format!("parameters.\"{name}\"") };
            axes.push(Axis::read(name, key, &entry)?);
        }
        match axes.iter().map(|axis| axis.values.len() as f64).product::<f64>() {
            _ if axes.is_empty() => Err(sweep.entry.refuse(
                "the sweep changes nothing",
                "give it a parameter, as in `amplitude = [0.1, 0.2]`",
            )),
            points if points > MOST_POINTS as f64 => Err(sweep.entry.refuse(
                format!("the sweep has {points:e} points"),
                format!("give it no more than {MOST_POINTS}"),
            )),
            _ => Ok(Self(axes)),
        }
    }

    pub fn points(&self) -> usize {
        self.0.iter().map(|axis| axis.values.len()).product()
    }

    /// The index along each axis of a `point`.
    pub fn indices(&self, point: usize) -> impl Iterator<Item = (&Axis, usize)> {
        self.0.iter().scan(self.points(), move |stride, axis| {
            *stride /= axis.values.len();
            Some((axis, point / *stride % axis.values.len()))
        })
    }

    /// Tells the point from any other.
    pub fn label(&self, point: usize) -> String {
        self.indices(point).map(|(axis, index)| axis.label(index)).collect::<Vec<_>>().join(", ")
    }

    pub fn plan(&self, base: &Scenario, point: usize) -> Result<Plan> {
        self.indices(point)
            .try_fold(base.clone(), |scenario, (axis, index)| {
                scenario.set(&format!("{}={}", axis.key, axis.values[index].0))
            })?
            .plan()
    }
}

impl Axis {
    fn read(name: String, key: String, entry: &Entry<'_>) -> Result<Self> {
        let scope = Scope::default();
        if let Some(items) = entry.items().filter(|items| !items.is_empty()) {
            let values = items.iter().map(|item| (item.source(), item.real(&scope).ok())).collect();
            return Ok(Self { name, key, values, is_logarithmic: false });
        }
        if entry.open_table().is_err() {
            return Err(entry.refuse(
                format!("`{name}` has no values to sweep"),
                "give a list, or a range such as `{ from = 0, to = 1, count = 11 }`",
            ));
        }
        let range = entry.table(&RANGE)?;
        let (from, to) =
            (range.require("from", "0")?.real(&scope)?, range.require("to", "1")?.real(&scope)?);
        let count: usize = range.require("count", "11")?.count(&scope)?;
        let is_logarithmic = range.optional("spacing", |entry| {
            entry.choose("spacing", [("linear", false), ("log", true)])
        })? == Some(true);
        if !(2..=MOST_POINTS).contains(&count) {
            return range.blame(
                &[],
                Err(Error::invalid("count", count, format!("give from 2 to {MOST_POINTS} values"))),
            );
        }
        if is_logarithmic && from * to <= 0.0 {
            return Err(entry
                .refuse("a range with the spacing `log` reaches zero", "give ends of one sign"));
        }
        let value = |index: usize| {
            let share = index as f64 / (count - 1) as f64;
            let exact = if is_logarithmic {
                from * (to / from).powf(share)
            } else {
                (from * (count - 1 - index) as f64 + to * index as f64) / (count - 1) as f64
            };
            // So that 0.3 is the number that a user would type, and 64 is a whole one.
            let value = match index {
                0 => from,
                _ if index == count - 1 => to,
                _ => format!("{exact:.14e}").parse().unwrap_or(exact),
            };
            (
                if value.fract() == 0.0 && value.abs() < 1e15 {
                    value.to_string()
                } else {
                    format!("{value:?}")
                },
                Some(value),
            )
        };
        Ok(Self { name, key, values: (0..count).map(value).collect(), is_logarithmic })
    }

    pub fn label(&self, index: usize) -> String {
        format!("{} = {}", self.name, self.values[index].0)
    }

    /// The value as a number. Where some are words, it is the index.
    pub fn number(&self, index: usize) -> f64 {
        self.values[index]
            .1
            .filter(|_| self.values.iter().all(|value| value.1.is_some()))
            .unwrap_or(index as f64)
    }
}
