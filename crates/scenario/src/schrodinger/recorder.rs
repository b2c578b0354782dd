//! What is measured of a wave function at each output.

use propagant::record::{Array, Entries, Extent, Record, Value};
use propagant::schrodinger::{Meter, WaveFunction};
use propagant::{Error, Observer, Schedule};

use super::Wave;
use super::pictures::Pictures;
use super::sampler::Sampler;
use super::watch::Watch;
use crate::evolution::Recorder;
use crate::series::Series;

/// The results that every run has.
pub const RESULTS: [&str; 4] = ["norm2", "energy", "populations", "autocorrelation"];

pub(super) struct WaveRecorder<'a> {
    wave: &'a Wave,
    conserves: bool,
    meter: Meter,
    samplers: Vec<Sampler>,
    series: Series,
    pictures: Pictures<'a>,
    watch: Watch<'a>,
}

impl<'a> WaveRecorder<'a> {
    pub fn new(wave: &'a Wave, schedule: &Schedule, imaginary: bool) -> Self {
        let hamiltonian = &wave.hamiltonian;
        Self {
            wave,
            conserves: hamiltonian.is_hermitian() && !imaginary,
            meter: Meter::new(hamiltonian),
            samplers: wave
                .observables
                .iter()
                .map(|(_, formula)| Sampler::new(hamiltonian.grid(), formula))
                .collect(),
            series: Series::default(),
            pictures: Pictures::new(hamiltonian, schedule.outputs().count()),
            watch: Watch::new(hamiltonian),
        }
    }

    fn arrays(&self, state: WaveFunction) -> Vec<Array> {
        let (grid, surfaces) = (self.wave.hamiltonian.grid(), self.wave.hamiltonian.surfaces());
        let shape = (surfaces > 1).then_some(surfaces).into_iter().chain(grid.shape()).collect();
        let mut psi = Array::new("psi", shape, Entries::Complex(state.into_vec()));
        let extents = grid
            .axes()
            .iter()
            .map(|axis| Extent::new(axis.name(), axis.node(0), axis.node(axis.points() - 1)));
        psi.volume = extents.collect::<Vec<_>>().try_into().ok();
        let nodes = grid.axes().iter().map(|axis| {
            Array::new(
                format!("axis-{}", axis.name()),
                vec![axis.points()],
                Entries::Real(axis.nodes()),
            )
        });
        [psi].into_iter().chain(nodes).collect()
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
        let mut row: Vec<_> = RESULTS.map(String::from).into_iter().zip(standard).collect();
        for ((name, formula), sampler) in self.wave.observables.iter().zip(&self.samplers) {
            let value = sampler.integral(t, state);
            if !value.is_finite() {
                return Err(Error::not_finite(
                    format!("the observable `{name}`"),
                    format!("t = {t}"),
                ));
            }
            row.push((
                name.clone(),
                if formula.is_real() { value.re.into() } else { value.into() },
            ));
        }
        self.series.push(t, row);
        self.watch.look(t, &reading);
        self.pictures.take(t, state, &reading)
    }

    fn begin(&mut self) {
        self.series = Series::default();
        self.pictures.clear();
        self.watch = Watch::new(&self.wave.hamiltonian);
    }
}

impl Recorder<WaveFunction> for WaveRecorder<'_> {
    fn finish(&mut self, state: WaveFunction, record: &mut Record) {
        let (hamiltonian, series) = (&self.wave.hamiltonian, std::mem::take(&mut self.series));
        record.figures = self.pictures.figures();
        if series.times().len() > 1 {
            record
                .figures
                .extend(self.wave.observables.iter().map(|(name, _)| series.chart(name, name)));
            record.figures.extend(
                (hamiltonian.surfaces() > 1).then(|| series.chart("populations", "Populations")),
            );
            record.figures.extend([
                series.modulus("autocorrelation"),
                series.drift("norm2", self.conserves),
                series.drift("energy", self.conserves && hamiltonian.is_static()),
            ]);
        }
        series.store(record);
        record.warnings = self.watch.warnings();
        record.arrays = self.arrays(state);
    }
}
