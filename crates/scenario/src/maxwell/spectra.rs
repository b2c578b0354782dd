//! Results that have one value for each frequency.

use propagant::Complex64;
use propagant::maxwell::{Gauge, Surface};
use propagant::record::{Array, Chart, Entries, Extent, Figure, Record, Value};

use super::read::AXES;
use super::read::observe::{Observable, Quantity, Spectrum};

/// The values at the points of a gauge, for each frequency.
pub type Readings = Vec<Vec<Complex64>>;

/// What the values at a frequency are.
#[derive(Clone, Copy, PartialEq)]
pub enum Meaning {
    /// Real fields at the end of a run.
    Real,
    /// Complex fields, or Fourier transforms.
    Complex,
    /// Phasors, whose power is a mean over time.
    Phasor,
}

impl Meaning {
    pub fn value(self, value: Complex64) -> Value {
        if self == Self::Real { value.re.into() } else { value.into() }
    }

    /// The `readings` of `gauge`, stacked along a first axis.
    pub fn array(self, name: &str, gauge: &Gauge, readings: Readings) -> Array {
        let sides = gauge.positions().iter().map(Vec::len).filter(|&side| side > 1);
        let (shape, values): (Vec<_>, _) =
            ([readings.len()].into_iter().chain(sides).collect(), readings.into_iter().flatten());
        let entries = if self == Self::Real {
            Entries::Real(values.map(|value| value.re).collect())
        } else {
            Entries::Complex(values.collect())
        };
        with_volume(Array::new(name, shape, entries), gauge.positions())
    }
}

/// Lets ParaView open an array whose last three indices run over these positions.
pub fn with_volume(mut array: Array, positions: &[Vec<f64>; 3]) -> Array {
    if positions.iter().all(|axis| axis.len() > 1) {
        array.volume = Some([0, 1, 2].map(|axis| {
            Extent::new(AXES[axis], positions[axis][0], positions[axis][positions[axis].len() - 1])
        }));
    }
    array
}

pub fn chart(title: &str, frequencies: &[f64], curves: &[(&str, Vec<f64>)]) -> Option<Figure> {
    let add = |chart: Chart, (label, values): &(&str, Vec<f64>)| {
        let mut points: Vec<_> = frequencies.iter().copied().zip(values.iter().copied()).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        chart.curve(label, points)
    };
    (frequencies.len() > 1 && !curves.is_empty())
        .then(|| Figure::Chart(curves.iter().fold(Chart::new(title, "f"), add)))
}

/// Adds the result, the array and the chart of `observable`.
pub fn store(
    observable: &Observable,
    frequencies: &[f64],
    readings: Readings,
    meaning: Meaning,
    record: &mut Record,
) {
    let name = observable.name.as_str();
    let (title, curve): (_, Vec<f64>) = match &observable.quantity {
        Quantity::Flux(surface) => (
            name.into(),
            readings
                .iter()
                .map(|values| {
                    surface.flux(values) / if meaning == Meaning::Phasor { 2.0 } else { 1.0 }
                })
                .collect(),
        ),
        Quantity::Speckle(_) => (
            format!("{name}, with the pattern at f = {}", frequencies[0]),
            readings.iter().map(|values| correlation(&readings[0], values)).collect(),
        ),
        Quantity::Field(gauge) if gauge.points() > 1 => {
            return record.arrays.push(meaning.array(name, gauge, readings));
        }
        _ => {
            record.results.push((
                name.into(),
                readings.iter().map(|values| meaning.value(values[0])).collect(),
            ));
            let sizes = readings.iter().map(|values| values[0].norm()).collect();
            return record.figures.extend(chart(
                &format!("|{name}|"),
                frequencies,
                &[(name, sizes)],
            ));
        }
    };
    record.results.push((name.into(), curve.iter().copied().collect()));
    record.figures.extend(chart(&title, frequencies, &[(name, curve)]));
}

/// Pearson's correlation of two intensities.
fn correlation(first: &[Complex64], second: &[Complex64]) -> f64 {
    let [first, second] = [first, second].map(|values| {
        let mean = propagant::kernels::norm2(values) / values.len() as f64;
        values.iter().map(|value| value.norm_sqr() - mean).collect::<Vec<_>>()
    });
    propagant::kernels::dot(&first, &second)
        / propagant::kernels::norm2(&first).sqrt()
        / propagant::kernels::norm2(&second).sqrt()
}

impl Spectrum {
    /// Adds its results, from the readings of its [gauges](Self::gauges) in the main and in the reference run.
    pub fn store(
        &self,
        frequencies: &[f64],
        [main, reference]: [&[Readings]; 2],
        record: &mut Record,
    ) {
        let named: Vec<_> = self.named().collect();
        let incident = |wanted: &str, k: usize| {
            let index = named.iter().position(|own| own.0 == wanted)?;
            Some(named[index].1.flux(&reference[index][k]).abs())
        };
        let is_straight = self
            .reflection
            .as_ref()
            .zip(self.transmission.as_ref())
            .is_none_or(|(first, second)| first.1.flat_axes().eq(second.1.flat_axes()));
        let mut curves = Vec::new();
        for (index, &(name, surface, _)) in named.iter().enumerate() {
            let value = |k: usize| {
                let scattered = || {
                    surface.flux(
                        &main[index][k]
                            .iter()
                            .zip(&reference[index][k])
                            .map(|(a, b)| a - b)
                            .collect::<Vec<_>>(),
                    )
                };
                let [back, through] =
                    ["reflection", "transmission"].map(|plane| incident(plane, k).unwrap_or(0.0));
                let intensity = |((surface, area), readings): (&(Surface, f64), &Readings)| {
                    surface.flux(&readings[k]).abs() / area
                };
                match name {
                    // Behind a one-way source there is no incident wave.
                    "reflection" => {
                        scattered().abs() / if back > 1e-3 * through { back } else { through }
                    }
                    "transmission" => {
                        surface.flux(&main[index][k]).abs()
                            / if is_straight { through } else { back }
                    }
                    _ => {
                        scattered()
                            / self
                                .sections
                                .iter()
                                .zip(&reference[named.len()..])
                                .map(intensity)
                                .fold(0.0, f64::max)
                    }
                }
            };
            let values: Vec<f64> = (0..frequencies.len()).map(value).collect();
            if values.iter().any(|value| !value.is_finite()) {
                record.warnings.push(format!("no incident power reaches the surface of `{name}` in the reference run; run longer, or move it"));
            }
            record.results.push((name.into(), values.iter().copied().collect()));
            curves.push((name, values));
        }
        let section = curves.split_off(curves.len() - usize::from(self.scattering.is_some()));
        if let [(_, first), (_, second)] = &curves[..] {
            curves.push(("sum", first.iter().zip(second).map(|(a, b)| a + b).collect()));
        }
        record.figures.extend(chart("Shares of the incident power", frequencies, &curves));
        record.figures.extend(chart("Scattering cross-section", frequencies, &section));
    }
}
