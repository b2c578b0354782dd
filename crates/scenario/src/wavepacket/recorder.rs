//! What is measured of a packet at each output, and at the end.

use propagant::checkpoint::Archive;
use propagant::linalg::nalgebra::DMatrix;
use propagant::record::{Array, Entries, Record, Value};
use propagant::wavepacket::{Meter, Packet, Potential};
use propagant::{Complex64, Observer, State};

use super::equation::{Coordinates, Function};
use super::pictures::Sketches;
use super::{Wavepacket, basis};
use crate::evolution::{Problem, Recorder};
use crate::failure::Result;
use crate::read::{Entry, Section, dense};
use crate::series::{self, Series};
use crate::{Scenario, schrodinger};

const RESULTS: [&str; 19] = [
    "norm2",
    "energy",
    "kinetic_energy",
    "potential_energy",
    "position",
    "momentum",
    "width",
    "autocorrelation",
    "shell_weight",
    "q",
    "p",
    "Q",
    "P",
    "action",
    "angle",
    "symplectic_residual",
    "lost_norm2",
    "psi",
    "functions",
];
/// A weight above this in the outermost shell gets a warning, unless a tolerance asks for less. The error is about its root.
const FULL: f64 = 1e-6;
/// A symmetric packet leaves every other shell empty, so the last two count too, at this share.
const SECOND_SHELL: f64 = 0.01;

/// `[observe]` and `[analysis]`.
pub struct Outputs {
    observables: Vec<(String, Function)>,
    spectra: Vec<String>,
    /// Where the final state is wanted, a point in each row.
    points: Option<DMatrix<f64>>,
    /// `basis.degree`, if the file has it.
    pub degree: Option<usize>,
}

impl Outputs {
    pub fn read(top: &Section<'_>, coordinates: &Coordinates, scenario: &Scenario) -> Result<Self> {
        let (analysis, scope) =
            (top.table("analysis", &["spectrum", "points"])?, &coordinates.scope);
        let observable = |(name, entry): (&str, Entry<'_>)| {
            series::require_free(name, &entry, &RESULTS)?;
            Ok((name.to_owned(), Function::read(&entry, coordinates)?))
        };
        let observables: Vec<_> =
            top.open_table("observe")?.entries().map(observable).collect::<Result<_>>()?;
        let spectrum = |entry: &Entry<'_>| {
            let names = observables.iter().map(|own| &own.0[..]).chain(["autocorrelation"]);
            entry.choose("series", names.map(|name| (name, name.to_owned())))
        };
        let spectra = analysis
            .optional("spectrum", |list| list.one_or_more()?.iter().map(spectrum).collect())?;
        Ok(Self {
            spectra: spectra.unwrap_or_default(),
            points: analysis.optional("points", |entry| {
                dense::points(entry, coordinates.dimension(), scope, scenario)
            })?,
            degree: basis::section(top)?.optional("degree", |degree| degree.count(scope))?,
            observables,
        })
    }

    pub fn has_spectra(&self) -> bool {
        !self.spectra.is_empty()
    }

    pub fn needs_quadrature(&self) -> bool {
        self.observables.iter().any(|own| own.1.degree().is_none_or(|degree| degree > 2))
    }
}

pub(super) struct PacketRecorder<'a> {
    problem: &'a Wavepacket,
    meter: Meter,
    series: Series,
    sketches: Sketches,
    /// The largest weight at the edge of the basis, and when it was.
    fullest: (f64, f64),
}

impl<'a> PacketRecorder<'a> {
    pub fn new(problem: &'a Wavepacket) -> Self {
        Self {
            problem,
            meter: Meter::new(problem.rule),
            series: Series::default(),
            sketches: Sketches::default(),
            fullest: (0.0, 0.0),
        }
    }

    fn warnings(&self) -> Vec<String> {
        let (problem, (weight, t)) = (self.problem, self.fullest);
        let most = problem
            .tolerance
            .map_or(FULL, |tolerance| (10.0 * tolerance).powi(2).clamp(1e-20, FULL));
        let is_exact = problem.propagation.moves() && problem.hamiltonian.is_quadratic();
        let full = (weight > most && !is_exact).then(|| {
            format!("the outermost shell of the basis holds {weight:.1e} of the squared norm at t = {t:.4}, so the basis errs by about {:.0e}; raise its degree", weight.sqrt())
        });
        let lost = problem.lost.filter(|&lost| lost > most.max(1e-12));
        let lost = lost.map(|lost| format!("the basis misses {lost:.1e} of the squared norm of the initial state; raise its degree"));
        lost.into_iter().chain(full).collect()
    }

    /// What needs the wave function itself.
    fn sample(&self, packet: &Packet, record: &mut Record) -> propagant::Result<()> {
        let (problem, psi) = (self.problem, packet.function()?);
        if let Some(points) = &problem.outputs.points {
            record.results.push((
                "psi".into(),
                points.row_iter().map(|point| psi(point.transpose().as_slice())).collect(),
            ));
        }
        if let Some(grid) = problem.coordinates.domain.as_ref().map(|domain| &domain.grid) {
            let shape = if grid.is_refined() { vec![grid.points()] } else { grid.shape() };
            record.arrays.push(Array::new("psi", shape, Entries::Complex(grid.tabulate(&psi))));
        }
        record.figures.insert(0, self.sketches.draw(problem.coordinates.scope.variables())?);
        let has_times = record.times.len() > 1;
        problem
            .outputs
            .spectra
            .iter()
            .filter(|_| has_times)
            .try_for_each(|name| schrodinger::add_spectrum(name, packet.frame().hbar(), record))
    }
}

impl Observer<Packet> for PacketRecorder<'_> {
    fn observe(&mut self, t: f64, packet: &Packet) -> propagant::Result<()> {
        let problem = self.problem;
        let (kinetic, potential) = (
            problem.hamiltonian.kinetic_energy(packet),
            self.meter.mean(&problem.potential, t, packet)?,
        );
        let shell = packet.shell_weight(1);
        let values: [Value; 9] = [
            packet.norm().powi(2).into(),
            (kinetic + potential).into(),
            kinetic.into(),
            potential.into(),
            packet.position().into_iter().collect(),
            packet.momentum().into_iter().collect(),
            packet.width().into_iter().collect(),
            problem.initial.overlap(packet)?.into(),
            shell.into(),
        ];
        let mut row: Vec<_> = RESULTS.into_iter().map(String::from).zip(values).collect();
        for (name, function) in &problem.outputs.observables {
            row.push((name.clone(), self.meter.mean(function, t, packet)?.into()));
        }
        self.series.push(t, row);
        self.sketches.add(t, packet);
        let second =
            if packet.indices().degree() > 2 { SECOND_SHELL * packet.shell_weight(2) } else { 0.0 };
        if shell.max(second) > self.fullest.0 {
            self.fullest = (shell.max(second), t);
        }
        Ok(())
    }

    fn begin(&mut self) {
        (self.series, self.sketches, self.fullest) = Default::default();
    }

    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant::persist!(archive; self.series, self.fullest);
        self.sketches.persist(self.problem.initial(), archive);
    }
}

impl Recorder<Packet> for PacketRecorder<'_> {
    fn finish(&mut self, packet: Packet, record: &mut Record) {
        let (problem, series, frame, set) =
            (self.problem, std::mem::take(&mut self.series), packet.frame(), packet.indices());
        record.figures =
            vec![series.chart("position", "Mean position"), series.chart("width", "Width")];
        record
            .figures
            .extend(problem.outputs.observables.iter().map(|(name, _)| series.chart(name, name)));
        record.figures.extend([
            series.modulus("autocorrelation"),
            series.drift("energy", !problem.potential.is_driven),
            series.chart("shell_weight", "Weight in the outermost shell"),
        ]);
        series.store(record);

        let rows = |matrix: &DMatrix<Complex64>| {
            matrix.row_iter().map(|row| row.iter().copied().collect::<Value>()).collect()
        };
        let ([q, p], [big_q, big_p]) =
            (frame.centre().map(|own| own.iter().copied().collect()), frame.matrices().map(rows));
        let parameters = [
            q,
            p,
            big_q,
            big_p,
            frame.action().into(),
            frame.angle().into(),
            frame.residual().into(),
        ];
        record.results.extend(
            RESULTS[9..]
                .iter()
                .map(|&name| name.into())
                .zip(parameters.into_iter().chain(problem.lost.map(Value::from))),
        );
        let indices = set.iter().flatten().map(|&degree| degree as f64).collect();
        record.arrays = vec![
            Array::new(
                "coefficients",
                vec![set.size()],
                Entries::Complex(packet.coefficients().into()),
            ),
            Array::new("indices", vec![set.size(), set.dimension()], Entries::Real(indices)),
        ];
        record.warnings = self.warnings();
        if let Err(error) = self.sample(&packet, record) {
            record.warnings.push(format!("the outputs are incomplete: {}", error.cause()));
        }
        record.add_findings(vec![("functions", (set.size() as f64).into())]);
    }
}
