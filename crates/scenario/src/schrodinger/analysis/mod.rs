//! `[analysis]`: what is read from the run beyond its standard observables.

mod closing;
pub use closing::add_spectrum;
mod running;

use propagant::Span;
use propagant::schrodinger::analysis::{Dispersion, lifetime};
use propagant::schrodinger::{Eigensolver, Hamiltonian, WaveFunction};

pub use self::running::Analyst;
use super::grid::Domain;
use crate::failure::Result;
use crate::read::{Entry, Section};

/// The keys that need only a state, and those that need a run.
const OF_A_STATE: [&str; 9] = [
    "adiabatic",
    "variance",
    "momentum",
    "current",
    "flux",
    "far_field",
    "wigner",
    "coefficients",
    "interpolate",
];
const OF_A_RUN: [&str; 5] = ["levels", "scattering", "lifetime", "spectrum", "dispersion"];

#[derive(Default)]
pub struct Analysis {
    adiabatic: bool,
    variance: bool,
    momentum: bool,
    current: bool,
    coefficients: bool,
    /// Each plane, as an axis and a place on it.
    flux: Option<(usize, f64)>,
    far_field: Option<(usize, f64)>,
    /// The axis, with the places before and behind the scatterer.
    scattering: Option<(usize, [f64; 2])>,
    wigner: Option<usize>,
    dispersion: Option<usize>,
    interpolate: Option<usize>,
    levels: Vec<WaveFunction>,
    lifetime: Option<(f64, f64)>,
    /// The names of the series to transform.
    spectra: Vec<String>,
}

impl Analysis {
    /// The table, for a run or else for an eigenstate.
    pub fn section<'a>(top: &Section<'a>, is_run: bool) -> Result<Section<'a>> {
        top.table(
            "analysis",
            &[&OF_A_STATE[..], if is_run { &OF_A_RUN } else { &["state"] }].concat(),
        )
    }

    /// About how many complex arrays of the state's size it takes.
    pub fn vectors(section: &Section<'_>, domain: &Domain) -> Result<f64> {
        let (axes, points) = (domain.grid.axes(), domain.grid.points() as f64);
        let levels =
            section.optional("levels", |levels| Ok(Self::wanted_levels(levels, domain)?.0))?;
        let longest = domain.grid.finest().shape().into_iter().max().unwrap_or(0).min(4096) as f64;
        let finer = section
            .optional("interpolate", |count| count.count::<usize>(&domain.scope))?
            .map_or(0.0, |count| {
                3.0 * (count as f64).powi(axes.len() as i32)
                    + count as f64 * longest * axes.len() as f64 * 1.5
            });
        let tables =
            ["wigner", "coefficients"].iter().filter(|key| section.get(key).is_some()).count()
                as f64
                * 2.0
                * longest
                * longest;
        let probes = if section
            .entries()
            .all(|(key, _)| ["lifetime", "spectrum", "levels"].contains(&key))
        {
            0.0
        } else {
            8.0 + axes.len() as f64
        };
        Ok(levels.map_or(0.0, |count| Eigensolver::LOBPCG.vectors(count, 0))
            + probes
            + (finer + tables) / points)
    }

    fn wanted_levels(entry: &Entry<'_>, domain: &Domain) -> Result<(usize, Option<f64>)> {
        if entry.open_table().is_err() {
            return Ok((entry.count(&domain.scope)?, None));
        }
        let section = entry.table(&["count", "time"])?;
        Ok((
            section.require("count", "3")?.count(&domain.scope)?,
            section.optional("time", |time| time.real(&domain.scope))?,
        ))
    }

    /// `series` are the names of the observables.
    pub fn read(
        section: &Section<'_>,
        domain: &Domain,
        hamiltonian: &Hamiltonian,
        span: Span,
        series: &[&str],
    ) -> Result<Self> {
        let (scope, axes) = (&domain.scope, domain.grid.axes());
        let plane = |entry: &Entry<'_>, most: usize| {
            let entries: Vec<_> = entry.open_table()?.entries().collect();
            let [(name, place)] = &entries[..] else {
                return Err(entry.refuse(
                    format!("`{}` needs one axis with a place on it", entry.path()),
                    "write it like { x = 0 }",
                ));
            };
            let (axis, places) = (domain.axis(name, place)?, place.reals(scope)?);
            let inside = axes[axis].node(0)..=axes[axis].node(axes[axis].points() - 1);
            match places.len() <= most
                && places.is_sorted()
                && places.iter().all(|place| inside.contains(place))
            {
                true => Ok((axis, [places[0], places[places.len() - 1]])),
                false => Err(place.refuse(
                    format!("`{}` is no place on that axis", place.path()),
                    format!(
                        "give a number from {} to {}",
                        *inside.start() as f32,
                        *inside.end() as f32
                    ),
                )),
            }
        };
        let single = |entry: &Entry<'_>| plane(entry, 1).map(|(axis, places)| (axis, places[0]));
        let even = |entry: &Entry<'_>, axis: usize| match axes.get(axis) {
            Some(own) if own.is_even() => Ok(axis),
            _ => Err(entry.refuse(
                format!("`{}` needs evenly spaced nodes", entry.path()),
                "use Fourier, sine or difference axes; a far field needs two",
            )),
        };
        let named = |entry: &Entry<'_>| even(entry, domain.axis(entry.text()?, entry)?);
        let screen = |entry: &Entry<'_>| {
            single(entry).and_then(|plane| {
                even(entry, plane.0).and(even(entry, closing::across(plane.0))).map(|_| plane)
            })
        };
        let levels = |entry: &Entry<'_>| {
            let (count, time) = Self::wanted_levels(entry, domain)?;
            Ok(entry
                .blame(
                    Eigensolver::LOBPCG
                        .at(time.unwrap_or(span.start()))
                        .tolerance(1e-12)
                        .solve(&hamiltonian.closed(), count),
                )?
                .states)
        };
        let window = |entry: &Entry<'_>| match entry.reals(scope)?[..] {
            [from, to] if span.ordered().0 <= from && to <= span.ordered().1 && from < to => {
                entry.blame(lifetime(&[from, to], &[1.0; 2], (from, to))).map(|_| (from, to))
            }
            _ => Err(entry.refuse(
                "`lifetime` needs the first and the last time of its fit, inside the run",
                "write it like [30, 100]",
            )),
        };
        let record = |entry: &Entry<'_>| {
            let (name, known) =
                (entry.text()?, || series.iter().copied().chain(["autocorrelation"]));
            entry.blame(
                known()
                    .find(|own| *own == name)
                    .map(String::from)
                    .ok_or_else(|| propagant::Error::unknown("observable", name, known())),
            )
        };
        let points = |entry: &Entry<'_>| {
            entry.count(scope).and_then(|count: usize| {
                entry.blame(Some(count).filter(|&count| count > 1).ok_or(
                    propagant::Error::invalid("interpolate", count, "ask for at least 2 points"),
                ))
            })
        };
        let analysis = Self {
            adiabatic: section.flag("adiabatic")?,
            variance: section.flag("variance")?,
            momentum: section.flag("momentum")?,
            current: section.flag("current")?,
            coefficients: section.flag("coefficients")?,
            flux: section.optional("flux", single)?,
            far_field: section.optional("far_field", screen)?,
            scattering: section.optional("scattering", |entry| plane(entry, 2))?,
            wigner: section.optional("wigner", named)?,
            dispersion: section.optional("dispersion", named)?,
            interpolate: section.optional("interpolate", points)?,
            lifetime: section.optional("lifetime", window)?,
            spectra: section
                .optional("spectrum", |names| names.one_or_more()?.iter().map(record).collect())?
                .unwrap_or_default(),
            levels: section.optional("levels", levels)?.unwrap_or_default(),
        };
        analysis
            .dispersion
            .map(|axis| section.blame(&["dispersion"], Dispersion::new(hamiltonian, axis)))
            .transpose()?;
        Ok(analysis)
    }

    /// The names of its results, which no observable may take.
    pub fn results(section: &Section<'_>) -> Vec<&'static str> {
        const NAMES: [(&str, &[&str]); 8] = [
            ("adiabatic", &["adiabatic_populations"]),
            ("variance", &["energy_variance"]),
            ("momentum", &["momentum"]),
            ("flux", &["flux"]),
            ("far_field", &["far_field_peaks", "far_field_heights"]),
            ("levels", &["level_populations"]),
            ("scattering", &["reflection", "transmission"]),
            ("lifetime", &["lifetime"]),
        ];
        NAMES
            .into_iter()
            .filter(|(key, _)| section.get(key).is_some())
            .flat_map(|(_, names)| names.iter().copied())
            .collect()
    }
}
