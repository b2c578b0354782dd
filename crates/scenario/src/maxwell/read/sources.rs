//! `[[sources]]`.

use std::ops::Range;

use propagant::formula::Formula;
use propagant::maxwell::{Component, Current, Region};
use propagant::polynomial::forced::Wave;
use propagant::{Complex64, Signal, Span};

use super::{AXES, Space, evaluate};
use crate::Scenario;
use crate::failure::Result;
use crate::read::samples::Coefficient;
use crate::read::{Entry, Section};

const KEYS: [&str; 9] = [
    "current",
    "wave",
    "direction",
    "at",
    "profile",
    "amplitude",
    "waveform",
    "frequencies",
    "period",
];
const CURRENTS: [&str; 6] = ["jx", "jy", "jz", "mx", "my", "mz"];
/// A built-in pulse peaks this many widths after time 0, where it is 1.5e-8 of its peak.
const DELAY: f64 = 6.0;

/// What tells whether two sources have one waveform.
#[derive(PartialEq)]
enum Identity {
    Frequencies,
    Formula(Formula, Option<f64>),
    BuiltIn(&'static str, [f64; 3]),
    Own(usize),
}

#[derive(Default)]
pub struct Sources {
    /// The currents under each waveform.
    pub groups: Vec<(Vec<Current>, Wave)>,
    /// The frequencies of the sine that drives all sources, one run for each.
    pub frequencies: Option<Vec<f64>>,
    /// Each source's component and place.
    pub places: Vec<(Component, Region)>,
    pub span: Option<Range<usize>>,
}

impl Sources {
    /// A source without a waveform takes the `usual` frequencies, if there are any.
    pub fn read(
        top: &Section<'_>,
        space: &Space,
        scenario: &Scenario,
        run: Option<Span>,
        usual: Option<&[f64]>,
    ) -> Result<Self> {
        let (mut sources, mut identities) = (Self::default(), Vec::new());
        for (number, entry) in top
            .get("sources")
            .map(|all| all.items().unwrap_or(vec![all]))
            .unwrap_or_default()
            .iter()
            .enumerate()
        {
            let section = entry.table(&KEYS)?;
            let current = sources.current(&section, space)?;
            let frequencies = section.optional("frequencies", |entry| space.frequencies(entry))?;
            let (identity, wave) = match (section.get("waveform"), frequencies.as_deref().or(usual), run) {
                (Some(waveform), _, _) if frequencies.is_some() => return Err(waveform.refuse_key("both `waveform` and `frequencies` are given", "keep one of them")),
                (Some(waveform), _, None) => return Err(waveform.refuse_key("a `waveform` needs a run in time", "add [time] with an `end` and a method in time, or give `frequencies` for a steady state")),
                (Some(waveform), _, Some(run)) => wave(&section, &waveform, space, scenario, run, number)?,
                (None, Some(frequencies), _) => {
                    if sources.frequencies.get_or_insert_with(|| frequencies.into()) != frequencies {
                        return Err(entry.refuse("these frequencies differ from those of an earlier source", "all sources share each run, and its bases: give them one list"));
                    }
                    (Identity::Frequencies, entry.blame(Wave::sine(frequencies[0]))?)
                }
                (None, None, _) => return Err(entry.refuse(format!("`{}` has no waveform and no frequencies", entry.path()), "add waveform = { frequency = 0.5, width = 2 }, or frequencies = [0.5]")),
            };
            match identities.iter().position(|known| *known == identity) {
                Some(group) => sources.groups[group].0.push(current),
                None => {
                    identities.push(identity);
                    sources.groups.push((vec![current], wave));
                }
            }
            if identities.len() > 1 && sources.frequencies.as_ref().is_some_and(|all| all.len() > 1)
            {
                return Err(entry.refuse(
                    "one source has a waveform, and another a list of frequencies",
                    "each frequency is a run of all sources: give them one list",
                ));
            }
            sources.span = sources.span.or(entry.span());
        }
        Ok(sources)
    }

    fn current(&mut self, section: &Section<'_>, space: &Space) -> Result<Current> {
        let region = match (section.get("at"), section.get("profile")) {
            (Some(at), _) => space.region(&at)?,
            (None, Some(_)) => Region::everywhere(),
            (None, None) => {
                return Err(section.entry.refuse(
                    format!("`{}` has no place", section.entry.path()),
                    "add `at`, a point or a table like { x = -2 }, or a `profile`",
                ));
            }
        };
        let (component, current) =
            match (section.get("current"), section.get("wave"), section.get("direction")) {
                (Some(current), None, None) => {
                    let component =
                        current.choose("current", CURRENTS.into_iter().zip(Component::ALL))?;
                    current.blame(space.grid.require(component))?;
                    (component, Current::new(component, region))
                }
                (None, Some(wave), Some(direction)) => {
                    let (component, names) =
                        (space.component(&wave)?, ["+x", "-x", "+y", "-y", "+z", "-z"]);
                    let choice = direction
                        .choose("direction", names.into_iter().zip(0..2 * space.dimensions()))?;
                    if region.flat_axes().ne([choice / 2]) {
                        return Err(direction.refuse(
                            "a plane wave leaves a plane along its normal",
                            format!("write `at` like {{ {} = -2 }}", AXES[choice / 2]),
                        ));
                    }
                    (component, Current::plane_wave(component, region, choice % 2 == 0))
                }
                _ => {
                    return Err(section.entry.refuse(
                        format!("`{}` must be a current or a plane wave", section.entry.path()),
                        "give current = \"jz\", or wave = \"ez\" with direction = \"+x\"",
                    ));
                }
            };
        section.blame(&["at", "current", "wave"], current.check(&space.grid))?;
        self.places.push((component, region));
        let amplitude = section
            .optional("amplitude", |entry| entry.complex(&space.scope))?
            .unwrap_or(Complex64::ONE);
        let (profile, dimensions) = (
            section.optional("profile", |entry| space.shape(entry))?.unwrap_or(1.0.into()),
            space.dimensions(),
        );
        Ok(current
            .profile(move |position| amplitude * evaluate(&profile, dimensions, position, 0.0)))
    }
}

/// A formula, `{ frequency, width, delay }`, `{ frequency, rise }`, or samples.
fn wave(
    source: &Section<'_>,
    entry: &Entry<'_>,
    space: &Space,
    scenario: &Scenario,
    run: Span,
    number: usize,
) -> Result<(Identity, Wave)> {
    let (scope, time) = (&space.scope, space.dimensions());
    let period = source.optional("period", |period| period.real(scope))?;
    let not_real = || {
        entry.refuse(
            "a waveform must be a real function of t alone",
            "put what depends on the position into `profile`",
        )
    };
    let (identity, wave) = match entry.open_table() {
        Err(_) => {
            let formula = entry.formula(scope)?;
            if !formula.is_real() || (0..time).any(|axis| formula.uses(axis)) {
                return Err(not_real());
            }
            let wave = Wave::from(formula.signal(time));
            (Identity::Formula(formula, period), wave)
        }
        Ok(table)
            if ["file", "times", "values", "function"]
                .iter()
                .any(|key| table.get(key).is_some()) =>
        {
            match Coefficient::read(entry, scope, scenario, run)? {
                Coefficient { constant, signals }
                    if constant.im == 0.0
                        && signals.iter().all(|signal| signal.0 == Complex64::ONE) =>
                {
                    (
                        Identity::Own(number),
                        signals
                            .into_iter()
                            .next()
                            .map_or(Signal::new(move |_| constant.re), |signal| signal.1)
                            .into(),
                    )
                }
                _ => return Err(not_real()),
            }
        }
        Ok(table) => {
            table.only(if table.get("rise").is_some() {
                &["frequency", "rise"]
            } else {
                &["frequency", "width", "delay", "rise"]
            })?;
            let frequency = table.require("frequency", "0.5")?.real(scope)?;
            if let Some(rise) = table.optional("rise", |rise| rise.real(scope))? {
                (
                    Identity::BuiltIn("ramp", [frequency, rise, 0.0]),
                    table.blame(&[], Wave::ramped(frequency, rise))?,
                )
            } else {
                let width = table
                    .require("width", "2 for a Gaussian pulse, or rise = 10 for a steady wave")?
                    .real(scope)?;
                let delay =
                    table.optional("delay", |delay| delay.real(scope))?.unwrap_or(DELAY * width);
                (
                    Identity::BuiltIn("pulse", [frequency, width, delay]),
                    table.blame(&[], Wave::gaussian(frequency, width, delay))?,
                )
            }
        }
    };
    Ok((identity, source.blame(&[], period.into_iter().try_fold(wave, Wave::periodic))?))
}
