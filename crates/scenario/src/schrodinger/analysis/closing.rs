//! The analyses that are made once, of the last state and of the whole record.

use propagant::record::{Array, Chart, Colours, Entries, Extent, Figure, Film, Panel, Record};
use propagant::schrodinger::WaveFunction;
use propagant::schrodinger::analysis::{
    Curve, far_field, lifetime, momentum_density, spectrum, wigner,
};
use propagant::{Complex64, Result};

use super::Analyst;

/// A maximum counts from this share of the highest, and the results list at most so many.
const LEAST_PEAK: f64 = 0.01;
const MOST_PEAKS: usize = 12;
const PIXELS: usize = 400;

/// The axis towards which a far field's angle is measured.
pub fn across(axis: usize) -> usize {
    usize::from(axis == 0)
}

impl Analyst<'_> {
    /// Adds to `record`, which has its series, for the `state` at the time `t`.
    pub fn close(&mut self, t: f64, state: &WaveFunction, record: &mut Record) -> Result<()> {
        let (analysis, hamiltonian, grid) =
            (self.analysis, self.hamiltonian, self.hamiltonian.grid());
        let stacked = |shape: Vec<usize>| {
            (hamiltonian.surfaces() > 1)
                .then_some(hamiltonian.surfaces())
                .into_iter()
                .chain(shape)
                .collect()
        };
        for (index, axis) in
            grid.axes().iter().enumerate().filter(|(_, axis)| analysis.momentum && axis.is_even())
        {
            let curve = momentum_density(hamiltonian, index, state)?;
            draw(
                record,
                &format!("momentum-{}", axis.name()),
                Chart::new(format!("Density in the momentum along {}", axis.name()), "p"),
                &curve,
                1e-6,
            );
        }
        if let Some(probe) = self.probe.as_mut().filter(|_| analysis.current) {
            let parts = (0..grid.axes().len())
                .map(|axis| Ok(grid.spread(&probe.current(t, axis, state)?).into_owned()))
                .collect::<Result<Vec<_>>>()?;
            if let [current] = &parts[..] {
                record.figures.push(Figure::Chart(
                    Chart::new("Current", grid.axes()[0].name()).curve(
                        "j",
                        grid.finest().axes()[0].nodes().into_iter().zip(current.iter().copied()),
                    ),
                ));
            }
            record.arrays.push(Array::new(
                "current",
                [vec![parts.len()], grid.finest().shape()].concat(),
                Entries::Real(parts.concat()),
            ));
        }
        if analysis.coefficients {
            record.arrays.push(Array::new(
                "coefficients",
                stacked(grid.finest().shape()),
                Entries::Complex(grid.coefficients().apply(state)),
            ));
        }
        if let Some(count) = analysis.interpolate {
            let even = |axis: &propagant::grid::Axis| {
                Some(
                    (0..count)
                        .map(|k| {
                            axis.node(0)
                                + (axis.node(axis.points() - 1) - axis.node(0)) * k as f64
                                    / (count - 1) as f64
                        })
                        .collect(),
                )
            };
            let positions: Vec<_> = grid.finest().axes().iter().map(even).collect();
            record.arrays.push(Array::new(
                "interpolated",
                stacked(vec![count; positions.len()]),
                Entries::Complex(grid.interpolation(&positions).apply(state)),
            ));
        }
        if let Some((axis, beyond)) = analysis.far_field {
            let curve = far_field(hamiltonian, [axis, across(axis)], beyond, state)?;
            list_peaks(record, "far_field", &curve);
            draw(record, "far-field", Chart::new("Far field", "angle in degrees"), &curve, 1e-4);
        }
        analysis.wigner.map(|axis| self.wigner(axis, state, record)).transpose()?;
        if let Some(rows) = self.dispersion.as_ref().map(|dispersion| dispersion.relation()) {
            let curves = (1..).zip(["measured", "grid alone", "exact"]);
            record.figures.push(Figure::Chart(curves.fold(
                Chart::new("Dispersion relation ω(k)", "k"),
                |chart, (column, name)| {
                    chart.curve(name, rows.iter().map(|row| (row[0], row[column])))
                },
            )));
            record.arrays.push(Array::new(
                "dispersion",
                vec![rows.len(), 4],
                Entries::Real(rows.concat()),
            ));
        }
        if let Some(window) = analysis.lifetime {
            match lifetime(&record.times, column(record, "norm2").unwrap_or_default(), window)? {
                f64::INFINITY => record.warnings.push(
                    "the norm does not fall, so there is no lifetime; add an absorber".into(),
                ),
                lifetime => record.results.push(("lifetime".into(), lifetime.into())),
            }
        }
        analysis
            .spectra
            .iter()
            .try_for_each(|name| add_spectrum(name, self.hamiltonian.hbar(), record))
    }

    fn wigner(&self, axis: usize, state: &WaveFunction, record: &mut Record) -> Result<()> {
        let ((momenta, values), grid) =
            (wigner(self.hamiltonian, axis, state)?, self.hamiltonian.grid().finest());
        let (own, width) = (&grid.axes()[axis], momenta.len());
        // The picture shows the part of phase space that the state fills.
        let least = 1e-3 * values.iter().fold(0.0, |top, value| value.abs().max(top));
        let filled = || (0..values.len()).filter(|&index| values[index].abs() >= least);
        let range = |of: &dyn Fn(usize) -> usize, count: usize| {
            let (low, high) =
                (filled().map(of).min().unwrap_or(0), filled().map(of).max().unwrap_or(0));
            let margin = (high - low) / 8 + 1;
            (low.saturating_sub(margin)..count.min(high + margin + 1))
                .step_by((high - low) / PIXELS + 1)
                .collect::<Vec<_>>()
        };
        let (rows, columns) =
            (range(&|index| index / width, own.points()), range(&|index| index % width, width));
        let extent = |name: &str, shown: &[usize], places: &[f64]| {
            Extent::new(name, places[shown[0]], places[shown[shown.len() - 1]])
        };
        let mut panel = Panel::new(
            "",
            [extent(own.name(), &rows, &own.nodes()), extent("p", &columns, &momenta)],
            [rows.len(), columns.len()],
        );
        panel.frames.push(
            rows.iter()
                .flat_map(|row| columns.iter().map(move |column| row * width + column))
                .map(|index| values[index] as f32)
                .collect(),
        );
        let mut film = Film::new("Wigner function", Vec::new(), vec![panel]);
        film.colours = Colours::Signed;
        record.figures.push(Figure::Film(film));
        record.arrays.extend([
            Array::new("wigner", vec![own.points(), width], Entries::Real(values)),
            Array::new("wigner-momenta", vec![width], Entries::Real(momenta)),
        ]);
        Ok(())
    }
}

/// Adds the spectrum of the series called `name`.
pub fn add_spectrum(name: &str, hbar: f64, record: &mut Record) -> Result<()> {
    let first = |name| column(record, name).map_or(0.0, |values| values[0]);
    let (values, centre): (Vec<Complex64>, _) = match (
        column(record, name),
        column(record, &format!("{name}.re")).zip(column(record, &format!("{name}.im"))),
    ) {
        (Some(values), _) => {
            let mean = values.iter().sum::<f64>() / values.len() as f64;
            (values.iter().map(|value| (value - mean).into()).collect(), None)
        }
        (None, parts) => {
            let values = parts
                .into_iter()
                .flat_map(|(re, im)| re.iter().zip(im))
                .map(|(&re, &im)| Complex64::new(re, im))
                .collect();
            (
                values,
                Some(if name == "autocorrelation" {
                    first("energy") / first("norm2") / hbar
                } else {
                    0.0
                }),
            )
        }
    };
    let mut curve = spectrum(
        &values,
        (record.times[values.len() - 1] - record.times[0]) / (values.len() - 1) as f64,
        centre.unwrap_or(0.0),
    )?;
    let (length, top) = (curve.values.len(), curve.values.iter().copied().fold(0.0, f64::max));
    if curve.values[..length / 20]
        .iter()
        .chain(&curve.values[length - length / 20..])
        .any(|&value| value > LEAST_PEAK * top)
    {
        record.warnings.push(format!("the spectrum of `{name}` reaches the highest frequency that the outputs can tell, and may be folded; ask for more `samples`"));
    }
    // A real record has each line twice.
    if centre.is_none() {
        curve.places.drain(..length / 2);
        curve.values = curve.values[length / 2..].iter().map(|value| 2.0 * value).collect();
    }
    curve.places.iter_mut().for_each(|place| *place *= hbar);
    curve.resolution *= hbar;
    list_peaks(record, name, &curve);
    draw(
        record,
        &format!("spectrum-{name}"),
        Chart::new(format!("Spectrum of {name}"), "ħω"),
        &curve,
        1e-3,
    );
    Ok(())
}

fn column<'a>(record: &'a Record, name: &str) -> Option<&'a [f64]> {
    record.series.iter().find(|column| column.0 == name).map(|column| &column.1[..])
}

fn list_peaks(record: &mut Record, name: &str, curve: &Curve) {
    let (places, heights): (Vec<_>, Vec<_>) =
        curve.peaks(LEAST_PEAK).into_iter().take(MOST_PEAKS).unzip();
    record.results.extend([
        (format!("{name}_peaks"), places.into_iter().collect()),
        (format!("{name}_heights"), heights.into_iter().collect()),
    ]);
}

/// Stores `curve` as two rows, and draws it as far as it is above this `share` of its peak.
fn draw(record: &mut Record, name: &str, chart: Chart, curve: &Curve, share: f64) {
    let least = share * curve.values.iter().copied().fold(0.0, f64::max);
    let (first, last) = (
        curve.values.iter().position(|&value| value >= least).unwrap_or(0),
        curve.values.iter().rposition(|&value| value >= least).unwrap_or(0),
    );
    let margin = (last - first) / 10 + 2;
    let points = curve
        .places
        .iter()
        .copied()
        .zip(curve.values.iter().copied())
        .take(last + margin)
        .skip(first.saturating_sub(margin));
    record.figures.push(Figure::Chart(chart.curve(name, points)));
    record.arrays.push(Array::new(
        name,
        vec![2, curve.places.len()],
        Entries::Real([&curve.places[..], &curve.values].concat()),
    ));
}
