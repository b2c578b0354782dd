//! Amplitudes and thermal densities as results, arrays and pictures.

use std::time::Instant;

use propagant::checkpoint::Keeper;
use propagant::formula::Formula;
use propagant::grid::Grid;
use propagant::kernel::{Draws, SingleStep};
use propagant::record::{Array, Chart, Entries, Figure, Record, Value};
use propagant::{Complex64, Error, Result};

use super::{Ends, Paths, Task};
use crate::plan::Monitor;
use crate::portrait::{Portrait, edge_warnings};
use crate::schrodinger::node_arrays;

/// An error above this gets a warning even where the user named no tolerance.
const CRUDE: f64 = 1e-2;
/// With fewer effective paths than this, or than a thousandth of all, the standard error is itself unsure.
const FEW: f64 = 100.0;

impl Paths {
    pub(super) fn record(&self, monitor: Monitor<'_>, keeper: &Keeper) -> Result<Record> {
        let mut record = Record::default();
        (record.method, record.reason, record.outcome.steps, record.outcome.step) =
            (self.method.id.into(), self.reason.map(Into::into), self.slices, Some(self.step()));
        match (&self.task, &self.grid) {
            (Task::Amplitude(ends), grid) => self.amplitude(
                ends,
                grid.as_ref().filter(|_| self.slices > 1),
                monitor,
                &mut record,
            ),
            (Task::Sample(ends, sampling), _) => {
                self.sample(ends, *sampling, monitor, keeper, &mut record)
            }
            (Task::Leap(ends, settings), _) => self.leap(ends, settings, &mut record),
            (Task::Thermal(observables), Some(grid)) => {
                self.thermal(observables, grid, monitor, &mut record)
            }
            (Task::Thermal(_), None) => unreachable!("without a grid the ends are required"),
        }?;
        if let Some(grid) = self.grid.as_ref().filter(|_| self.exports) {
            let level = record.results.iter().find_map(|result| {
                if let ("level", Value::Real(level)) = (&*result.0, &result.1) {
                    Some(*level as u32)
                } else {
                    None
                }
            });
            let matrix = level
                .into_iter()
                .fold(self.kernel, |own, level| own.level(level))
                .matrix(&self.system, grid, self.span.start(), self.step())?;
            record.arrays.push(Array::new(
                "kernel",
                vec![grid.points(); 2],
                Entries::Complex(matrix),
            ));
        }
        record.arrays.extend(self.grid.iter().flat_map(node_arrays));
        let cure = if matches!(self.task, Task::Sample(..)) {
            "take more paths or more steps"
        } else {
            "take more steps, on a grid with the points that they need"
        };
        let tolerance = self.request.tolerance.unwrap_or(CRUDE);
        record.warnings.extend(
            record.outcome.error_estimate.filter(|&error| error > tolerance).map(|error| {
                format!(
                    "the estimated error {error:.1e} is above the tolerance {tolerance:e}; {cure}"
                )
            }),
        );
        Ok(record)
    }

    fn value(&self, value: Complex64) -> Value {
        if self.kernel.is_real_time() || self.system.is_magnetic() {
            value.into()
        } else {
            value.re.into()
        }
    }

    fn add_level(&self, level: u32, record: &mut Record) {
        record.add_findings(
            self.kernel
                .has_levels()
                .then(|| ("level", f64::from(level).into()))
                .into_iter()
                .collect(),
        );
    }

    fn amplitude(
        &self,
        [from, to]: &Ends,
        grid: Option<&Grid>,
        monitor: Monitor<'_>,
        record: &mut Record,
    ) -> Result<()> {
        let started = Instant::now();
        let found = match grid {
            Some(grid) => self.kernel.sliced_amplitude(
                &self.system,
                grid,
                [from, to],
                self.span,
                self.slices,
                monitor,
            )?,
            None => self.kernel.amplitude(&self.system, from, to, self.span)?,
        };
        (record.outcome.elapsed, record.outcome.work, record.outcome.error_estimate) =
            (started.elapsed(), found.work, found.error);
        record.results.push(("amplitude".into(), self.value(found.value)));
        self.add_level(found.level, record);
        if let Some(grid) = grid {
            let moduli: Vec<_> = found.profile.iter().map(|own| own.norm()).collect();
            (record.figures, record.warnings) = (
                Portrait::still(grid, "Amplitude to each point", &moduli),
                edge_warnings(grid, &moduli, |_| true, 1e-3),
            );
            record.arrays.push(Array::new(
                "amplitudes",
                grid.shape(),
                Entries::Complex(found.profile),
            ));
            return Ok(());
        }
        record.add_findings(
            (!found.terms.is_empty())
                .then(|| ("action_terms", found.terms.iter().map(|&own| self.value(own)).collect()))
                .into_iter()
                .collect(),
        );
        let kernel =
            if self.kernel.has_levels() { self.kernel.level(found.level) } else { self.kernel };
        // A series of many coupled coordinates may take seconds.
        if record.outcome.elapsed.as_secs_f64() < 0.1 {
            record.figures.push(along(from, to, |end| {
                kernel.amplitude(&self.system, from, end, self.span).map(|own| own.value)
            }));
        }
        Ok(())
    }

    fn leap(&self, [from, to]: &Ends, settings: &SingleStep, record: &mut Record) -> Result<()> {
        let started = Instant::now();
        let mut leap = settings.plan(&self.system, self.grid.as_ref())?;
        let oscillator = leap.oscillator();
        let mut amplitude = |end: &[f64]| {
            leap.amplitudes(self.span.duration(), from, &[end.into()]).map(|own| own[0])
        };
        record.results.push(("amplitude".into(), amplitude(to)?.into()));
        record.outcome.elapsed = started.elapsed();
        record.figures.push(along(from, to, |end| amplitude(end).map(Complex64::from)));
        record.add_findings(oscillator.map_or(Vec::new(), |(omega, gamma)| {
            vec![("omega", omega.into()), ("gamma", gamma.into())]
        }));
        Ok(())
    }

    fn sample(
        &self,
        [from, to]: &Ends,
        (paths, seed): (u64, u64),
        monitor: Monitor<'_>,
        keeper: &Keeper,
        record: &mut Record,
    ) -> Result<()> {
        let started = Instant::now();
        let found = self.kernel.sample(
            &self.system,
            [from, to],
            self.span,
            self.slices,
            Draws::new(paths, seed).keeper(keeper),
            monitor,
        )?;
        (record.outcome.elapsed, record.outcome.work.applications) =
            (started.elapsed(), paths.saturating_mul(self.slices));
        record.outcome.error_estimate = Some(
            found.standard_error / found.value.norm().max(f64::MIN_POSITIVE)
                + found.change.unwrap_or(0.0),
        );
        record.results.push(("amplitude".into(), self.value(found.value)));
        record.add_findings(vec![
            ("standard_error", found.standard_error.into()),
            ("effective_paths", found.effective_paths.into()),
        ]);
        self.add_level(found.level, record);
        if found.effective_paths < FEW.max(1e-3 * paths as f64) {
            record.warnings.push(format!("about {:.0} of the {paths} paths carry the weight, so the standard error is too low; take more paths, shorten the time, or sum over a grid", found.effective_paths));
        }
        let curves = [("mean", 0.0), ("+ 1 standard error", 1.0), ("- 1 standard error", -1.0)];
        record.figures.push(Figure::Chart(curves.into_iter().fold(
            Chart::new("The amplitude as the sample grows", "paths"),
            |chart, (label, sign)| {
                chart.curve(
                    label,
                    found
                        .history
                        .iter()
                        .map(|&(paths, mean, error)| (paths as f64, mean.re + sign * error)),
                )
            },
        )));
        Ok(())
    }

    fn thermal(
        &self,
        observables: &[(String, Formula)],
        grid: &Grid,
        monitor: Monitor<'_>,
        record: &mut Record,
    ) -> Result<()> {
        let started = Instant::now();
        let found = self.kernel.thermal(&self.system, grid, self.span, self.slices, monitor)?;
        (record.outcome.elapsed, record.outcome.work, record.outcome.error_estimate) =
            (started.elapsed(), found.work, found.error);
        record.results = vec![
            ("partition_function".into(), found.partition_function.into()),
            ("free_energy".into(), found.free_energy.into()),
        ];
        for (name, formula) in observables {
            let values = grid.tabulate(|x| formula.real(&[x, &[self.span.end()]].concat()));
            let mean = Some(propagant::kernels::dot(&values, &found.density) * grid.cell())
                .filter(|mean| mean.is_finite());
            record.results.push((
                name.clone(),
                mean.ok_or_else(|| {
                    Error::not_finite(format!("the observable `{name}`"), "a node")
                })?
                .into(),
            ));
        }
        self.add_level(found.level, record);
        (record.figures, record.warnings) = (
            Portrait::still(grid, "Thermal density", &found.density),
            edge_warnings(grid, &found.density, |_| true, 1e-6),
        );
        record.arrays.push(Array::new("density", grid.shape(), Entries::Real(found.density)));
        Ok(())
    }
}

/// The amplitude to the points on the line through both ends, or along the first coordinate if they are one.
fn along(
    from: &[f64],
    to: &[f64],
    mut amplitude: impl FnMut(&[f64]) -> Result<Complex64>,
) -> Figure {
    let mut chord: Vec<_> = from.iter().zip(to).map(|(a, b)| b - a).collect();
    chord[0] += f64::from(from == to);
    let point = |share: f64| {
        (
            share,
            amplitude(
                &from.iter().zip(&chord).map(|(a, chord)| a + share * chord).collect::<Vec<_>>(),
            )
            .unwrap_or(Complex64::new(f64::NAN, 0.0)),
        )
    };
    let points: Vec<_> = (-20..=30).map(|k| f64::from(k) / 20.0).map(point).collect();
    let label = if from == to {
        "shift of the end along the first coordinate"
    } else {
        "the end, from `from` at 0 to `to` at 1"
    };
    let chart = Chart::new("Amplitude to other ends", label)
        .curve("real part", points.iter().map(|(share, value)| (*share, value.re)));
    Figure::Chart(if points.iter().any(|point| point.1.im != 0.0) {
        chart.curve("imaginary part", points.iter().map(|(share, value)| (*share, value.im)))
    } else {
        chart
    })
}
