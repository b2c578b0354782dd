//! What is measured of a vector or a density matrix at each output.

use propagant::checkpoint::Archive;
use propagant::linalg::System;
use propagant::record::{Array, Entries, Extent, Figure, Film, Panel, Record, Value};
use propagant::{Complex64, Generator, Observer, Operator, Schedule, Structure, Vector, kernels};

use super::Linear;
use crate::evolution::Recorder;
use crate::series::Series;

/// The names of the standard results.
pub const RESULTS: [&str; 7] =
    ["norm2", "trace", "purity", "energy", "populations", "autocorrelation", "state"];
/// The most populations that are followed over time, and the most numbers in a final result.
const MOST_FOLLOWED: usize = 32;
const MOST_LISTED: usize = 4096;
/// The map of the populations has at most this many pixels each way.
const MAP_PIXELS: usize = 512;

pub(super) struct MatrixRecorder<'a> {
    problem: &'a Linear,
    hamiltonian: Option<(System<Complex64>, f64)>,
    imaginary: bool,
    /// A column of the state, and its product.
    scratch: [Vec<Complex64>; 2],
    series: Series,
    states: Vec<Complex64>,
    /// The populations at every `stride`-th output, for the map.
    map: Vec<Vec<f32>>,
    stride: usize,
}

impl<'a> MatrixRecorder<'a> {
    pub fn new(problem: &'a Linear, schedule: &Schedule, imaginary: bool) -> Self {
        Self {
            problem,
            hamiltonian: problem.hamiltonian.clone(),
            imaginary,
            scratch: [problem.size * usize::from(problem.mixed), problem.size]
                .map(|length| vec![Complex64::ZERO; length]),
            series: Series::default(),
            states: Vec::new(),
            map: Vec::new(),
            stride: schedule.outputs().count().div_ceil(MAP_PIXELS).max(1),
        }
    }

    fn populations(&self, state: &[Complex64]) -> Vec<f64> {
        match self.problem.mixed {
            true => state.iter().step_by(self.problem.size + 1).map(|entry| entry.re).collect(),
            false => state.iter().map(Complex64::norm_sqr).collect(),
        }
    }

    fn figures(&mut self, series: &Series) -> Vec<Figure> {
        let (problem, times) = (self.problem, series.times());
        let character = problem.system.character();
        let closed =
            problem.system.structure() == Structure::Skew && !character.sourced && !self.imaginary;
        let mut figures: Vec<_> =
            problem.observables.iter().map(|(name, _)| series.chart(name, name)).collect();
        if problem.size <= MOST_FOLLOWED {
            figures.insert(0, series.chart("populations", "Populations"));
        } else {
            let last = times[(self.map.len() - 1) * self.stride];
            let axes = [
                Extent::new("t", times[0], last),
                Extent::new("state", -0.5, problem.size as f64 - 0.5),
            ];
            let mut panel = Panel::new("", axes, [self.map.len(), self.map[0].len()]);
            panel.frames = vec![self.map.concat()];
            figures.insert(0, Figure::Film(Film::new("Populations", Vec::new(), vec![panel])));
        }
        figures.push(series.modulus("autocorrelation"));
        if problem.mixed {
            let keeps_trace = self
                .hamiltonian
                .as_ref()
                .is_some_and(|(generator, _)| generator.structure() == Structure::Skew);
            figures.extend([series.drift("purity", closed), series.drift("trace", keeps_trace)]);
        } else {
            figures.push(series.drift("norm2", closed));
        }
        figures.extend(
            self.hamiltonian.is_some().then(|| series.drift("energy", closed && !character.driven)),
        );
        figures
    }
}

/// `⟨u|Au⟩`, or `tr Aρ` where `column` has room for a column of `ρ`.
fn mean(
    operator: &mut dyn Operator<Complex64>,
    state: &[Complex64],
    [column, image]: &mut [Vec<Complex64>; 2],
) -> Complex64 {
    if column.is_empty() {
        operator.apply(Complex64::ONE, state, Complex64::ZERO, image);
        return kernels::dot(state, image);
    }
    let size = column.len();
    let diagonal = (0..size).map(|k| {
        column
            .iter_mut()
            .zip(state[k..].iter().step_by(size))
            .for_each(|(entry, &value)| *entry = value);
        operator.apply(Complex64::ONE, column, Complex64::ZERO, image);
        image[k]
    });
    diagonal.sum()
}

impl Observer<Vector<Complex64>> for MatrixRecorder<'_> {
    fn observe(&mut self, t: f64, state: &Vector<Complex64>) -> propagant::Result<()> {
        let (problem, populations) = (self.problem, self.populations(state));
        let mut row: Vec<(&str, Value)> = match problem.mixed {
            true => vec![
                ("trace", populations.iter().sum::<f64>().into()),
                ("purity", kernels::norm2(state).into()),
            ],
            false => vec![("norm2", kernels::norm2(state).into())],
        };
        if let Some((generator, hbar)) = &mut self.hamiltonian {
            generator.freeze(t, state)?;
            row.push(("energy", (-*hbar * mean(generator, state, &mut self.scratch).im).into()));
        }
        if problem.size <= MOST_FOLLOWED {
            row.push(("populations", populations.into_iter().collect()));
        } else if self.series.times().len().is_multiple_of(self.stride) {
            let pixels = populations.chunks(problem.size.div_ceil(MAP_PIXELS));
            self.map.push(
                pixels
                    .map(|levels| (levels.iter().sum::<f64>() / levels.len() as f64) as f32)
                    .collect(),
            );
        }
        row.push(("autocorrelation", problem.initial.dot(state).into()));
        for (name, matrix) in &problem.observables {
            let value = mean(&mut matrix.clone(), state, &mut self.scratch);
            let hermitian = matrix.bounds().is_some_and(|bounds| bounds.im() == (0.0, 0.0));
            row.push((name, if hermitian { value.re.into() } else { value.into() }));
        }
        if problem.keeps_states {
            self.states.extend_from_slice(state);
        }
        self.series.push(t, row.into_iter().map(|(name, value)| (name.into(), value)).collect());
        Ok(())
    }

    fn begin(&mut self) {
        (self.series, self.states, self.map) = Default::default();
    }

    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant::persist!(archive; self.series, self.states, self.map);
    }
}

impl Recorder<Vector<Complex64>> for MatrixRecorder<'_> {
    fn finish(&mut self, state: Vector<Complex64>, record: &mut Record) {
        let (Linear { size, mixed, .. }, series) = (self.problem, std::mem::take(&mut self.series));
        if series.times().len() > 1 {
            record.figures = self.figures(&series);
        }
        series.store(record);
        if (MOST_FOLLOWED + 1..=MOST_LISTED).contains(size) {
            record
                .results
                .push(("populations".into(), self.populations(&state).into_iter().collect()));
        }
        if state.len() <= MOST_LISTED {
            let rows =
                || state.chunks(*size).map(|row| row.iter().copied().collect::<Value>()).collect();
            record.results.push((
                "state".into(),
                if *mixed { rows() } else { state.iter().copied().collect() },
            ));
        }
        record.arrays.push(Array::new(
            "state",
            vec![*size; 1 + usize::from(*mixed)],
            Entries::Complex(state.into_vec()),
        ));
        let shape = [vec![record.times.len()], record.arrays[0].shape.clone()].concat();
        record.arrays.extend(self.problem.keeps_states.then(|| {
            Array::new("states", shape, Entries::Complex(std::mem::take(&mut self.states)))
        }));
    }
}
