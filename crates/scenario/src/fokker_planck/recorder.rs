//! What is measured of a density.

use propagant::checkpoint::Archive;
use propagant::kernel::Function;
use propagant::kernel::fokker_planck::{Decay, Density, Wall};
use propagant::record::{Array, Chart, Entries, Figure, Record, Value};
use propagant::{Error, Observer};

use super::equation::Setting;
use crate::evolution::Recorder;
use crate::failure::Result;
use crate::kernel::real;
use crate::portrait::{Portrait, edge_warnings};
use crate::read::{Entry, Section};
use crate::schrodinger::node_arrays;
use crate::series::{self, Series};

const RESULTS: [&str; 10] = [
    "mass",
    "current",
    "least_density",
    "column_defect",
    "drift_factor",
    "omega",
    "decay_rates",
    "decay_frequencies",
    "steady_current",
    "steady_density",
];
/// A density above this share of its peak has reached a wall.
const REACHED: f64 = 1e-4;

pub enum Observable {
    /// The integral with the density.
    Moment(Function),
    /// The density at a point.
    Probe(Vec<f64>),
}

/// An equation with what is to be read from its densities.
pub struct Meter {
    pub setting: Setting,
    observables: Vec<(String, Observable)>,
}

impl Meter {
    pub fn read(top: &Section<'_>, setting: Setting) -> Result<Self> {
        let scope = &setting.domain.scope;
        let observable = |(name, entry): (&str, Entry<'_>)| {
            series::require_free(name, &entry, &RESULTS)?;
            if entry.open_table().is_err() {
                return Ok((name.into(), Observable::Moment(real(&entry, scope)?.into())));
            }
            let point = entry.table(&["at"])?.require("at", "[0.5]")?.reals(scope)?;
            entry
                .blame(setting.equation.point_density(&point))
                .map(|_| (name.into(), Observable::Probe(point)))
        };
        Ok(Self {
            observables: top
                .open_table("observe")?
                .entries()
                .map(observable)
                .collect::<Result<_>>()?,
            setting,
        })
    }

    fn row(&self, t: f64, density: &[f64]) -> propagant::Result<Vec<(String, Value)>> {
        let value = |(name, observable): &(String, Observable)| {
            let value = match observable {
                Observable::Moment(function) => {
                    self.setting.equation.integral(function, t, density)
                }
                Observable::Probe(point) => self.setting.equation.value_at(point, density)?,
            };
            if value.is_finite() {
                Ok((name.clone(), value.into()))
            } else {
                Err(Error::not_finite(format!("the observable `{name}`"), format!("t = {t}")))
            }
        };
        self.observables.iter().map(value).collect()
    }

    /// Stores a density and its current under names that begin with `prefix`, and warns of what is wrong with it.
    fn store(&self, prefix: &str, t: f64, density: Density, record: &mut Record) {
        let (equation, grid) = (&self.setting.equation, self.setting.equation.grid());
        let watched = |axis: usize| !self.setting.has_walls[axis];
        record.warnings.extend(
            edge_warnings(grid, &density, watched, REACHED)
                .into_iter()
                .map(|warning| warning + ", or name the `walls` under [equation] if that is meant"),
        );
        let (least, peak) = density
            .iter()
            .fold((f64::MAX, 0.0), |(least, peak), &value| (value.min(least), value.max(peak)));
        if least < -1e-3 * peak {
            record.warnings.push(format!(
                "the density falls to {:.0e} of its peak, below 0; give the grid more points",
                least / peak
            ));
        }
        let current = equation.current(t, &density).ok();
        record.arrays.push(Array::new(
            format!("{prefix}density"),
            grid.shape(),
            Entries::Real(density.into_vec()),
        ));
        let Some(current) = current else { return };
        let totals: Vec<_> =
            current.chunks(grid.points()).map(|component| equation.mass(component)).collect();
        record.results.push((
            format!("{prefix}current"),
            if let [total] = totals[..] { total.into() } else { totals.iter().copied().collect() },
        ));
        if let [axis] = grid.axes() {
            let title = if prefix.is_empty() { "Current at the end" } else { "Steady current" };
            // A current that is 0 but for the errors is not worth a picture.
            let is_shown = prefix.is_empty() || equation.walls_of(0) != [Wall::Reflecting; 2];
            record.figures.extend(is_shown.then(|| {
                Figure::Chart(
                    Chart::new(title, axis.name())
                        .curve("current", axis.nodes().into_iter().zip(current.iter().copied())),
                )
            }));
        }
        record.arrays.push(Array::new(
            format!("{prefix}current"),
            [vec![totals.len()], grid.shape()].concat(),
            Entries::Real(current),
        ));
    }

    /// Adds the steady state and the rates to the results, before the findings.
    pub fn add_decay(
        &self,
        Decay { steady, rates, .. }: Decay,
        record: &mut Record,
    ) -> propagant::Result<()> {
        let (findings, grid) = (
            record.results.split_off(record.results.len() - record.findings),
            self.setting.equation.grid(),
        );
        if !rates.is_empty() {
            record.results.push(("decay_rates".into(), rates.iter().map(|rate| rate.re).collect()));
            record.results.push((
                "decay_frequencies".into(),
                rates.iter().map(|rate| rate.im + 0.0).collect(),
            ));
        }
        record.results.extend(
            self.row(0.0, &steady)?
                .into_iter()
                .map(|(name, value)| (format!("steady_{name}"), value)),
        );
        record.figures.extend(Portrait::still(grid, "Steady density", &steady));
        let is_alone = record.arrays.is_empty();
        self.store("steady_", 0.0, steady, record);
        record.arrays.extend(node_arrays(grid).filter(|_| is_alone));
        record.results.extend(findings);
        Ok(())
    }
}

pub struct DensityRecorder<'a> {
    meter: &'a Meter,
    outputs: usize,
    series: Series,
    portrait: Portrait<'a>,
}

impl<'a> DensityRecorder<'a> {
    pub fn new(meter: &'a Meter, outputs: usize) -> Self {
        Self {
            meter,
            outputs,
            series: Series::default(),
            portrait: Portrait::new(meter.setting.equation.grid(), outputs),
        }
    }
}

impl Observer<Density> for DensityRecorder<'_> {
    fn begin(&mut self) {
        *self = Self::new(self.meter, self.outputs);
    }

    fn observe(&mut self, t: f64, density: &Density) -> propagant::Result<()> {
        self.series.push(
            t,
            [
                vec![("mass".into(), self.meter.setting.equation.mass(density).into())],
                self.meter.row(t, density)?,
            ]
            .concat(),
        );
        self.portrait.take(t, density);
        Ok(())
    }

    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant::persist!(archive; self.series, self.portrait);
    }
}

impl Recorder<Density> for DensityRecorder<'_> {
    fn finish(&mut self, density: Density, record: &mut Record) {
        let Self { meter, series, portrait, .. } =
            std::mem::replace(self, Self::new(self.meter, self.outputs));
        let (equation, t) =
            (&meter.setting.equation, series.times().last().copied().unwrap_or_default());
        let is_closed = (0..equation.grid().axes().len())
            .all(|axis| !equation.walls_of(axis).contains(&Wall::Absorbing));
        record.figures = portrait.figures("Density");
        record.figures.extend(
            meter
                .observables
                .iter()
                .map(|(name, _)| series.chart(name, name))
                .chain([series.drift("mass", is_closed)]),
        );
        series.store(record);
        let least = density.iter().copied().fold(f64::MAX, f64::min);
        meter.store("", t, density, record);
        record.arrays.extend(node_arrays(equation.grid()));
        record.add_findings(vec![("least_density", least.into())]);
    }
}
