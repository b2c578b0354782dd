//! From a formula to a field: tables for what separates, and evaluation in each stage for the rest.

use propagant::Span;
use propagant::control::Cutoff;
use propagant::formula::{Formula, Interval, Separated};
use propagant::grid::{Field, Grid, Unsteady};

use super::sampler::Sampler;
use crate::failure::Result;
use crate::read::Entry;

/// The static parts of a moving formula that get a table of their own.
const MOST_HOISTED: usize = 4;

/// A real formula, separated but not yet evaluated.
pub struct Blueprint<'a> {
    pub entry: Entry<'a>,
    pub formula: Formula,
    pub cutoff: Option<&'a Cutoff>,
    parts: Separated,
    time: usize,
}

impl<'a> Blueprint<'a> {
    /// `time` is the index of that variable, and the number of axes.
    pub fn new(entry: &Entry<'a>, formula: Formula, time: usize) -> Self {
        Self { entry: entry.clone(), parts: formula.separate(time), formula, cutoff: None, time }
    }

    /// The arrays of the grid's size that it will take.
    pub fn tables(&self) -> usize {
        let profiles =
            self.parts.products.iter().map(|product| &product.1).chain([&self.parts.fixed]);
        // The stepper and the observer each keep the values of a moving part.
        let moving = self
            .parts
            .remainder
            .as_ref()
            .map_or(0, |rest| 2 + rest.hoist(self.time, MOST_HOISTED).0.len());
        profiles.filter(|profile| profile.constant().is_none()).count() + moving
    }

    /// Evaluates the tables, and refuses values that are not finite at the start of `span`.
    pub fn build(&self, grid: &Grid, span: Span) -> Result<Field> {
        let mut field = self.profile(&self.parts.fixed, grid)?;
        for (coefficient, profile) in &self.parts.products {
            field = field + self.profile(profile, grid)?.times(&coefficient.signal(self.time));
        }
        if let Some(rest) = &self.parts.remainder {
            if self.cutoff.is_some() {
                return Err(self.entry.refuse(
                    "a `cutoff` needs sums of functions of place times functions of time",
                    "write the potential so, or leave out the cutoff",
                ));
            }
            let (hoisted, reduced) = rest.hoist(self.time, MOST_HOISTED);
            let tables = hoisted.iter().map(|part| Sampler::new(grid, part).table()).collect();
            let sampler = Sampler::with_tables(grid, &reduced.anchored(self.time), tables);
            field = field
                + Field::unsteady(
                    grid,
                    Moving { formula: rest.clone(), sampler, grid: grid.clone() },
                );
        }
        if !field.is_static() {
            require_finite(
                &self.entry,
                Sampler::new(grid, &self.formula).first_not_finite(span.start()),
                grid,
            )?;
        }
        Ok(field)
    }

    fn profile(&self, formula: &Formula, grid: &Grid) -> Result<Field> {
        let values = match (formula.constant(), self.cutoff) {
            (Some(value), _) => vec![value.re],
            (None, Some(cutoff)) => {
                grid.tabulate(|x| cutoff.apply(|x| formula.real(&[x, 0.0]), x[0]))
            }
            (None, None) => Sampler::new(grid, formula).table(),
        };
        require_finite(&self.entry, values.iter().position(|value| !value.is_finite()), grid)?;
        Ok(if let [value] = values[..] {
            Field::uniform(value)
        } else {
            Field::table(grid, values)
        }?)
    }
}

/// Refuses `entry` if a point is given at which it is not finite.
pub fn require_finite(entry: &Entry<'_>, point: Option<usize>, grid: &Grid) -> Result<()> {
    let Some(point) = point else { return Ok(()) };
    Err(entry.refuse(
        format!("`{}` is not finite on the node at {}", entry.path(), grid.describe(point)),
        "soften the singularity, as in 1/sqrt(x^2 + a^2), guard it with `if`, offset the nodes from it with nodes = \"centred\", or in 3D use `lattice_coulomb`",
    ))
}

struct Moving {
    formula: Formula,
    sampler: Sampler,
    grid: Grid,
}

impl Moving {
    fn time(&self) -> usize {
        self.grid.axes().len()
    }
}

impl Unsteady for Moving {
    fn fill(&self, t: f64, within: f64, out: &mut [f64]) {
        self.sampler.fill(t, within, out);
    }

    fn range(&self, span: Span) -> Option<(f64, f64)> {
        let axes = self
            .grid
            .axes()
            .iter()
            .map(|axis| Interval::new(axis.node(0), axis.node(axis.points() - 1)));
        let range =
            self.formula.range(self.time(), span, &axes.chain([Interval::ALL]).collect::<Vec<_>>());
        range.width().is_finite().then_some((range.low(), range.high()))
    }

    fn breakpoints(&self, span: Span) -> Vec<f64> {
        self.formula.switching_times(self.time(), span)
    }

    /// A pulse that crosses the grid passes its centre or its corners.
    fn landmarks(&self, span: Span) -> Vec<f64> {
        let at = |share: f64| {
            let axes = self
                .grid
                .axes()
                .iter()
                .map(|axis| axis.node((share * (axis.points() - 1) as f64) as usize));
            self.formula.landmarks(self.time(), span, &axes.chain([0.0]).collect::<Vec<_>>())
        };
        [0.0, 0.5, 1.0].into_iter().flat_map(at).collect()
    }
}
