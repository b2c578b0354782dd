//! Kind `interpolate`: Gaussians through scattered data.

mod picture;

use std::time::Instant;

use propagant::Error;
use propagant::checkpoint::Keeper;
use propagant::formula::Scope;
use propagant::limits::Bytes;
use propagant::linalg::nalgebra::DMatrix;
use propagant::record::{Array, Entries, Record, Value};
use propagant::wavepacket::interpolation::{Cutoff, Interpolant, Interpolator};

use crate::failure::{Failure, Result};
use crate::plan::{Job, Monitor};
use crate::read::{Entry, Section, dense, parameters};
use crate::{Outline, Recipe, Scenario, registry, wavepacket};

pub const TABLES: &[&str] = &["data", "kernel", "evaluate", "method"];

const CUTOFFS: [(&str, Cutoff); 2] = [("hermitegf", Cutoff::Bound), ("diagonal", Cutoff::Diagonal)];
const MOST_LISTED: usize = 4096;
const NOISE: f64 = 1e13;
/// A point this share of the box of the nodes beyond it is far outside.
const FAR: f64 = 0.25;

struct Interpolation {
    interpolator: Interpolator,
    nodes: DMatrix<f64>,
    values: DMatrix<f64>,
    shape: DMatrix<f64>,
    points: DMatrix<f64>,
    has_gradients: bool,
    memory: Bytes,
    method: Option<std::ops::Range<usize>>,
}

pub fn read(top: &Section<'_>, scenario: &Scenario) -> Result<Box<dyn Job>> {
    let (data, evaluate) = (
        top.table("data", &["file", "dimension", "nodes", "values"])?,
        top.table("evaluate", &["points", "gradient"])?,
    );
    let scope_of = |dimension| {
        let mut scope = Scope::new(wavepacket::usual_names(dimension))
            .map_err(|error| Failure::refusal(error.cause, error.cure))?;
        parameters::define(top, &mut scope).map(|()| scope)
    };
    let scope = scope_of(0)?;
    let (nodes, values) = match (data.get("file"), data.get("nodes")) {
        (Some(file), None) if data.get("values").is_none() => {
            let (table, headings) = dense::real_file(&file, scenario)?;
            let place = |name: &str| headings.iter().position(|own| own.eq_ignore_ascii_case(name));
            if data.get("dimension").is_none()
                && place("x").zip(place("y")).is_some_and(|places| places != (0, 1))
            {
                let cause = format!(
                    "the columns are {}, and the coordinates must come first",
                    headings.join(", ")
                );
                return Err(
                    file.refuse(cause, "move them there, or confirm this order with `dimension`")
                );
            }
            let dimension = data
                .optional("dimension", |own| own.count(&scope))?
                .unwrap_or(table.ncols().saturating_sub(1));
            if !(1..table.ncols()).contains(&dimension) {
                let cause = format!(
                    "the file has {} columns, for {dimension} coordinate(s) and the values",
                    table.ncols()
                );
                return Err(file.refuse(
                    cause,
                    "give the coordinates of a node and then its values in each row",
                ));
            }
            (table.columns(0, dimension).into(), table.columns_range(dimension..).into())
        }
        (None, Some(entry)) => {
            let (nodes, values) = (
                dense::real(&entry, &scope, scenario)?,
                data.require("values", "[1, 0.5], or a formula")?,
            );
            let values = match values.text() {
                Ok(_) => sampled(&values, &nodes, &scope_of(nodes.ncols())?)?,
                Err(_) => dense::real(&values, &scope, scenario)?,
            };
            (nodes, values)
        }
        _ => {
            return Err(data.entry.refuse(
                "[data] needs either a `file`, or `nodes` and `values`",
                "give exactly one of the two",
            ));
        }
    };
    let (kernel, size) = (top.table("kernel", &["epsilon"])?, nodes.ncols());
    let epsilon = kernel.require("epsilon", "0.1 under [kernel]")?;
    if epsilon.items().is_none() && epsilon.open_table().is_err() {
        epsilon.blame(Error::require_positive("epsilon", epsilon.real(&scope)?))?;
    }
    let (shape, interpolator) = (
        dense::real_square(&epsilon, size, &scope, scenario)?,
        method(top, size, &scope, scenario)?,
    );
    interpolator.admit(&nodes, &values, &shape).map_err(|error| {
        let entry = match error.subject() {
            Some("epsilon") => Some(epsilon),
            Some("gamma") => top.open_table("method").ok().and_then(|method| method.get("gamma")),
            subject => subject.and_then(|key| data.get(key)).or(data.get("file")),
        };
        Failure::from(error).at(entry.and_then(|entry| entry.span()))
    })?;
    let points = evaluate
        .optional("points", |entry| dense::points(entry, size, &scope, scenario))?
        .unwrap_or(DMatrix::zeros(0, size));
    let memory = Bytes(
        60.0 * (nodes.nrows() as f64).powi(2)
            + 30.0 * (points.nrows() * (size + 1) * values.ncols()) as f64
            + 4e6,
    );
    scenario.require_memory(memory, &data.entry)?;
    Ok(Box::new(Interpolation {
        interpolator: interpolator.budget(Bytes((scenario.memory_limit().0 - memory.0).min(2e9))),
        has_gradients: evaluate.flag("gradient")?,
        method: top.get("method").and_then(|method| method.span()),
        nodes,
        values,
        shape,
        points,
        memory,
    }))
}

fn sampled(entry: &Entry<'_>, nodes: &DMatrix<f64>, scope: &Scope) -> Result<DMatrix<f64>> {
    match entry.formula(scope)? {
        formula if formula.is_real() => Ok(DMatrix::from_fn(nodes.nrows(), 1, |node, _| {
            formula.real(nodes.row(node).transpose().as_slice())
        })),
        _ => Err(entry
            .refuse("`values` is complex", "give its real and its imaginary part as two columns")),
    }
}

fn method(
    top: &Section<'_>,
    size: usize,
    scope: &Scope,
    scenario: &Scenario,
) -> Result<Interpolator> {
    let section = top.table("method", &["name", "cutoff", "tolerance", "t", "gamma"])?;
    let named =
        section.optional("name", |name| match name.blame(registry().find(name.text()?))? {
            (_, Recipe::Interpolation(own)) => Ok((**own).clone()),
            (method, _) => Err(name.refuse(
                format!("`{}` does not interpolate", method.id),
                "use `hermitegf-qr`, or leave the method open",
            )),
        })?;
    section.entries().try_fold(named.unwrap_or(Interpolator::AUTOMATIC), |own, (key, entry)| {
        match key {
            "cutoff" => Ok(own.cutoff(entry.choose("cut-off", CUTOFFS)?)),
            "tolerance" => entry.blame(own.tolerance(entry.real(scope)?)),
            "t" => entry.blame(own.t(entry.real(scope)?)),
            "gamma" if entry.items().is_some() => {
                Ok(own.axes(dense::real_square(&entry, size, scope, scenario)?))
            }
            "gamma" => entry.blame(own.gamma(entry.real(scope)?)),
            _ => Ok(own),
        }
    })
}

/// Nested lists of this shape.
fn listed(values: &[f64], shape: &[usize]) -> Value {
    match shape {
        [] => values[0].into(),
        [_, rest @ ..] => {
            values.chunks(rest.iter().product()).map(|part| listed(part, rest)).collect()
        }
    }
}

impl Interpolation {
    fn far_warning(&self) -> Option<String> {
        let is_far = |point: usize| {
            self.nodes
                .column_iter()
                .zip(&self.points.row(point))
                .any(|(own, x)| (own.min() - x).max(x - own.max()) > FAR * (own.max() - own.min()))
        };
        let far: Vec<_> = (0..self.points.nrows()).filter(|&point| is_far(point)).collect();
        far.first().map(|first| format!("{} point(s) lie far outside the nodes, the first being number {first}; a value there says little", far.len()))
    }

    /// The values and the gradients at the points. A single function has no index.
    fn evaluate(&self, fit: &Interpolant, record: &mut Record) {
        let (size, count) = (self.nodes.ncols(), self.values.ncols());
        let points: Vec<_> = self.points.row_iter().map(|point| point.transpose()).collect();
        let shape: Vec<_> =
            [points.len()].into_iter().chain((count > 1).then_some(count)).collect();
        let values = (
            "values",
            shape.clone(),
            points.iter().flat_map(|point| fit.at(point.as_slice())).collect::<Vec<_>>(),
        );
        let gradient = |point: &[f64]| {
            let slopes: Vec<_> = (0..size).map(|axis| fit.slope(point, axis)).collect();
            (0..count * size).map(move |k| slopes[k % size][k / size])
        };
        let gradients = self.has_gradients.then(|| {
            (
                "gradients",
                [shape, vec![size]].concat(),
                points.iter().flat_map(|point| gradient(point.as_slice())).collect(),
            )
        });
        for (name, shape, numbers) in
            [values].into_iter().chain(gradients).filter(|_| !points.is_empty())
        {
            record.results.extend(
                (numbers.len() <= MOST_LISTED).then(|| (name.into(), listed(&numbers, &shape))),
            );
            record.arrays.push(Array::new(name, shape, Entries::Real(numbers)));
        }
    }
}

impl Job for Interpolation {
    fn outline(&self) -> Result<Outline> {
        Ok(Outline {
            problem: format!(
                "{} function(s) on {} nodes in {} dimension(s)",
                self.values.ncols(),
                self.nodes.nrows(),
                self.nodes.ncols()
            ),
            method: self.interpolator.method().id.into(),
            composition: None,
            reason: None,
            steps: None,
            tolerance: 0.0,
            memory: self.memory,
            warnings: self.far_warning().into_iter().collect(),
        })
    }

    fn run(&self, _monitor: Monitor<'_>, _: &Keeper) -> Result<Record> {
        let (started, mut record) = (Instant::now(), Record::default());
        let fit = self
            .interpolator
            .fit(&self.nodes, &self.values, &self.shape)
            .map_err(|error| Failure::from(error).at(self.method.clone()))?;
        self.evaluate(&fit, &mut record);
        (record.method, record.outcome.elapsed) = (fit.method.id.into(), started.elapsed());
        record.reason = (self.interpolator.method() != fit.method).then(|| match fit.cut {
            Some(_) => "the Gaussians are too flat for a plain solve".into(),
            None => "no other basis would be better conditioned to any effect".into(),
        });
        let cut = fit.cut.into_iter().flat_map(|(degree, t)| [("degree", degree as f64), ("t", t)]);
        let facts =
            [("residual", fit.residual), ("condition", fit.condition)].into_iter().chain(cut);
        record.results.extend(facts.map(|(name, value)| (name.into(), value.into())));
        let cure = if fit.cut.is_none() && record.reason.is_none() {
            "leave the method open"
        } else {
            "take fewer nodes, or cluster them towards the edge"
        };
        let noise = (fit.condition > NOISE).then(|| {
            format!(
                "the condition number is {:.0e}, so the fit may be noise between the nodes; {cure}",
                fit.condition
            )
        });
        record.warnings = noise.into_iter().chain(self.far_warning()).collect();
        record.figures.push(picture::draw(&fit, &self.nodes));
        Ok(record)
    }
}
