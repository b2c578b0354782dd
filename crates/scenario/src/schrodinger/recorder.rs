//! What is measured of a wave function at each output.

use propagant::checkpoint::Archive;
use propagant::formula::Formula;
use propagant::grid::Grid;
use propagant::record::{Array, Entries, Extent, Record, Value};
use propagant::schrodinger::{Hamiltonian, Meter, WaveFunction};
use propagant::{Complex64, Error, Observer, Schedule};

use super::Wave;
use super::analysis::Analyst;
use super::feedback::Log;
use super::pictures::Pictures;
use super::sampler::Sampler;
use super::watch::{self, Watch};
use crate::Recipe;
use crate::choice::Choice;
use crate::evolution::Recorder;
use crate::series::Series;

/// The results that every run has.
pub const RESULTS: [&str; 4] = ["norm2", "energy", "populations", "autocorrelation"];

/// The integrals under `[observe]`.
pub struct Observables(pub Vec<(String, Formula, Sampler)>);

impl Observables {
    pub fn read(&self, t: f64, state: &[Complex64]) -> propagant::Result<Vec<(String, Value)>> {
        let value = |(name, formula, sampler): &(String, Formula, Sampler)| match sampler
            .integral(t, state)
        {
            value if value.is_finite() => {
                Ok((name.clone(), if formula.is_real() { value.re.into() } else { value.into() }))
            }
            _ => Err(Error::not_finite(format!("the observable `{name}`"), format!("t = {t}"))),
        };
        self.0.iter().map(value).collect()
    }
}

/// The `values` of states under this `name`, with these `leading` indices, and the nodes and weights that go with them.
pub fn arrays(
    hamiltonian: &Hamiltonian,
    name: &str,
    leading: Option<usize>,
    values: Vec<Complex64>,
) -> Vec<Array> {
    let (grid, surfaces) = (hamiltonian.grid().finest(), hamiltonian.surfaces());
    let values = if hamiltonian.grid().is_refined() {
        hamiltonian.grid().spread(&values).into_owned()
    } else {
        values
    };
    let mut states = Array::new(
        name,
        leading.into_iter().chain((surfaces > 1).then_some(surfaces)).chain(grid.shape()).collect(),
        Entries::Complex(values),
    )
    .divided(grid.group(), usize::from(surfaces > 1));
    let extents = grid
        .axes()
        .iter()
        .map(|axis| Extent::new(axis.name(), axis.node(0), axis.node(axis.points() - 1)));
    states.volume = extents.collect::<Vec<_>>().try_into().ok().filter(|_| grid.is_even());
    [states].into_iter().chain(node_arrays(&grid)).collect()
}

/// The nodes of each axis, and the weights of those that are uneven.
pub fn node_arrays(grid: &Grid) -> impl Iterator<Item = Array> {
    let list = |kind: &str, name: &str, values: Vec<f64>| {
        Array::new(format!("{kind}-{name}"), vec![values.len()], Entries::Real(values))
    };
    let nodes = grid.axes().iter().map(move |axis| list("axis", axis.name(), axis.nodes()));
    let weights = grid.axes().iter().filter(|axis| !axis.is_even()).map(move |axis| {
        list("weights", axis.name(), (0..axis.points()).map(|node| axis.weight(node)).collect())
    });
    nodes.chain(weights)
}

pub(super) struct WaveRecorder<'a> {
    wave: &'a Wave,
    conserves: bool,
    meter: Meter,
    analyst: Analyst<'a>,
    log: Option<Log>,
    series: Series,
    /// The names of the series beyond the standard ones.
    names: Vec<String>,
    pictures: Pictures<'a>,
    watch: Watch<'a>,
    long_step: Option<String>,
}

impl<'a> WaveRecorder<'a> {
    pub fn new(wave: &'a Wave, schedule: &Schedule, choice: &Choice) -> Self {
        let hamiltonian = &wave.hamiltonian;
        Self {
            wave,
            conserves: hamiltonian.is_hermitian() && !choice.imaginary,
            meter: Meter::new(hamiltonian),
            analyst: Analyst::new(&wave.analysis, hamiltonian),
            series: Series::default(),
            names: Vec::new(),
            log: Log::new(hamiltonian, wave.controls_energy),
            pictures: Pictures::new(hamiltonian, schedule.outputs().count()),
            watch: Watch::new(hamiltonian, &wave.has_ends),
            long_step: match (&choice.recipe, schedule.longest_step()) {
                (Recipe::Splitting(splitting), Some(step)) => {
                    watch::long_step(hamiltonian, splitting, step)
                }
                _ => None,
            },
        }
    }
}

impl Observer<WaveFunction> for WaveRecorder<'_> {
    fn observe(&mut self, t: f64, state: &WaveFunction) -> propagant::Result<()> {
        let reading = self.meter.read(t, state)?;
        let standard: [Value; 4] = [
            reading.norm2.into(),
            reading.energy.into(),
            reading.populations.iter().copied().collect(),
            self.wave.initial.dot(state).into(),
        ];
        let control =
            self.log.as_mut().map_or(Ok(Vec::new()), |log| log.observe(t, state, &reading))?;
        let others = [
            control,
            self.wave.observables.read(t, state)?,
            self.analyst.observe(t, state, &reading)?,
        ]
        .concat();
        self.names = others.iter().map(|(name, _)| name.clone()).collect();
        self.series
            .push(t, RESULTS.map(String::from).into_iter().zip(standard).chain(others).collect());
        self.watch.look(t, t, &reading)?;
        self.pictures.take(t, state, &reading)
    }

    fn begin(&mut self) {
        self.series = Series::default();
        self.pictures.clear();
        self.analyst = Analyst::new(&self.wave.analysis, &self.wave.hamiltonian);
        self.watch = Watch::new(&self.wave.hamiltonian, &self.wave.has_ends);
    }

    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant::persist!(archive; self.series, self.names, self.pictures, self.watch, self.analyst);
        self.log.iter_mut().for_each(|log| propagant::persist!(archive; *log));
    }
}

impl Recorder<WaveFunction> for WaveRecorder<'_> {
    fn finish(&mut self, state: WaveFunction, record: &mut Record) {
        let (hamiltonian, series) = (&self.wave.hamiltonian, std::mem::take(&mut self.series));
        record.figures = self.pictures.figures();
        record.warnings = self.watch.warnings(|t| format!("by t = {}", t as f32));
        record.warnings.extend(self.long_step.clone());
        let (mut charts, end) =
            (Vec::new(), series.times().get(1..).and_then(<[f64]>::last).copied());
        if end.is_some() {
            charts.extend(self.names.iter().map(|name| series.chart(name, name)));
            charts.extend(
                (hamiltonian.surfaces() > 1).then(|| series.chart("populations", "Populations")),
            );
            charts.extend([
                series.modulus("autocorrelation"),
                series.drift("norm2", self.conserves),
                series.drift(
                    "energy",
                    self.conserves && hamiltonian.is_static() && self.log.is_none(),
                ),
            ]);
        }
        series.store(record);
        // The run itself is worth keeping even if an analysis of it fails.
        let has_field = self.log.as_ref().is_some_and(|log| log.finish(record));
        let analyse = |t| {
            self.analyst.close(t, &state, record).and_then(|()| {
                if has_field {
                    super::add_spectrum("field", self.wave.hamiltonian.hbar(), record)
                } else {
                    Ok(())
                }
            })
        };
        if let Some(Err(error)) = end.map(analyse) {
            record.warnings.push(format!("the analysis is incomplete: {error}"));
        }
        record.figures.extend(charts);
        record.arrays.splice(..0, arrays(hamiltonian, "psi", None, state.into_vec()));
    }
}
