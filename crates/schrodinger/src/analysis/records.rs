//! Spectra and decays of a record over time.

use std::f64::consts::{PI, TAU};

use propagant_core::{Complex64, Error, Result};
use rustfft::FftPlanner;

/// A record is padded with zeros to this many times its length, so that each line is drawn smoothly.
const PADDING: usize = 8;

/// Values over evenly spaced places.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Curve {
    /// The places, rising.
    pub places: Vec<f64>,
    /// The value at each.
    pub values: Vec<f64>,
    /// The distance between the side lobes of a line, if it has any.
    pub resolution: f64,
}

impl Curve {
    /// The place and the height of each maximum above this `share` of the highest, from a parabola through its neighbours. The highest comes first.
    /// What the side lobes of higher ones can explain is left out.
    pub fn peaks(&self, share: f64) -> Vec<(f64, f64)> {
        let least = share * self.values.iter().copied().fold(0.0, f64::max);
        let peak = |(values, places): (&[f64], &[f64])| {
            let (slope, bend) =
                ((values[2] - values[0]) / 2.0, 2.0 * values[1] - values[0] - values[2]);
            (values[1] > values[0].max(least) && values[1] >= values[2]).then(|| {
                (
                    places[1] + slope / bend * (places[2] - places[1]),
                    values[1] + slope * slope / (2.0 * bend),
                )
            })
        };
        let mut peaks: Vec<_> =
            self.values.windows(3).zip(self.places.windows(3)).filter_map(peak).collect();
        peaks.sort_by(|a, b| b.1.total_cmp(&a.1));
        peaks.into_iter().fold(Vec::new(), |mut lines: Vec<(f64, f64)>, (place, height)| {
            let apart = lines
                .iter()
                .map(|line| (((place - line.0) / self.resolution).abs().max(2.0), line.1));
            let lobes: f64 = apart.map(|(bins, own)| own / (PI * bins * (bins * bins - 1.0))).sum();
            lines.extend((height > 1.5 * lobes).then_some((place, height)));
            lines
        })
    }
}

/// The amplitude of each `exp(-iωt)` in `values`, which are sampled every `interval`, under a Hann window. The angular frequencies are those
/// that the sampling can tell apart around `centre`.
pub fn spectrum(values: &[Complex64], interval: f64, centre: f64) -> Result<Curve> {
    if values.len() < 8 {
        return Err(Error::invalid("samples", values.len(), "a spectrum needs at least 8"));
    }
    let (count, length) = (values.len() - 1, (PADDING * (values.len() - 1)).next_power_of_two());
    let lowest = centre - PI / interval.abs();
    let weigh = |(k, value): (usize, &Complex64)| {
        value
            * Complex64::from_polar(
                2.0 / count as f64 * (PI * k as f64 / count as f64).sin().powi(2),
                lowest * interval * k as f64,
            )
    };
    let mut line: Vec<_> = values
        .iter()
        .enumerate()
        .map(weigh)
        .chain(std::iter::repeat(Complex64::ZERO))
        .take(length)
        .collect();
    let mut planner = FftPlanner::new();
    if interval > 0.0 {
        planner.plan_fft_inverse(length)
    } else {
        planner.plan_fft_forward(length)
    }
    .process(&mut line);
    let places =
        (0..length).map(|k| lowest + TAU * k as f64 / (length as f64 * interval.abs())).collect();
    Ok(Curve {
        places,
        values: line.iter().map(|value| value.norm()).collect(),
        resolution: TAU / (count as f64 * interval.abs()),
    })
}

/// The time in which `values` fall by the factor e, from the straight line through their logarithms at the `times` in `window`. It is infinite if they do not fall.
pub fn lifetime(times: &[f64], values: &[f64], window: (f64, f64)) -> Result<f64> {
    let slack = 1e-9 * (window.1 - window.0);
    let points: Vec<_> = times
        .iter()
        .zip(values)
        .filter(|(t, value)| (window.0 - slack..=window.1 + slack).contains(*t) && **value > 0.0)
        .map(|(&t, value)| (t, value.ln()))
        .collect();
    if points.len() < 2 {
        return Err(Error::invalid(
            "lifetime",
            format!("fitted to {} outputs", points.len()),
            "widen its window, or ask for more `samples`",
        ));
    }
    let mean = points.iter().map(|point| point.0).sum::<f64>() / points.len() as f64;
    let (spread, fall) = points.iter().fold((0.0, 0.0), |(spread, fall), (t, log)| {
        (spread + (t - mean).powi(2), fall - (t - mean) * (log - points[0].1))
    });
    Ok(spread / fall.max(0.0))
}
