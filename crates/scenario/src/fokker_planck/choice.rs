//! The scheme for a density, with its settings, and where the scenario leaves it open.

use propagant::kernel::Function;
use propagant::kernel::fokker_planck::{Density, Discretisation};
use propagant::limits::Bytes;
use propagant::{Error, Setting};

use super::equation::Setting as Problem;
use crate::Recipe;
use crate::choice::Choice;
use crate::read::method::Request;
use crate::read::time::Timing;

/// A kernel whose matrices would exceed this is not chosen.
const AFFORDABLE: Bytes = Bytes(2e9);
/// In a plane, long steps save no work and cost memory, so a search starts from this many times the floor.
pub const HEADROOM: f64 = 2.0;

pub fn scheme(
    choice: &Choice,
    moment: Option<&Function>,
    limit: Bytes,
) -> propagant::Result<Discretisation> {
    let Recipe::FokkerPlanck(named) = &choice.recipe else {
        return Err(Error::unsuitable(
            format!("`{}`", choice.method.id),
            "solves no Fokker-Planck equation",
            "use `fp-ou`, or leave the method open",
        ));
    };
    let runs = choice
        .settings
        .flag("richardson")
        .map(|flag| flag.map(usize::from))
        .or_else(|_| choice.settings.count("richardson"))?;
    let scheme = named.clone().richardson(runs.unwrap_or(0).min(99) as u32).max_memory(limit);
    Ok(moment.cloned().into_iter().fold(
        choice.settings.number("dimensions")?.into_iter().fold(scheme, Discretisation::dimensions),
        Discretisation::moment,
    ))
}

/// An extrapolated kernel, whose error in space falls exponentially, if the grid allows it steps that are short enough for all `stops`.
pub fn choose(
    problem: &Problem,
    density: &Density,
    stops: &[f64],
    (timing, request): (&Timing, &Request),
    limit: Bytes,
) -> Choice {
    let (equation, span) = (&problem.equation, timing.span);
    let kernel = match equation.is_singular(span.start(), density) {
        true => {
            ("fp-radial", "the drift is singular at 0, and extrapolation raises the kernel's order")
        }
        false => ("fp-ou", "the grid resolves a kernel, and extrapolation raises its order"),
    };
    let mut stops = [stops, &[span.start(), span.end()]].concat();
    stops.sort_by(f64::total_cmp);
    stops.dedup();
    let room = stops
        .windows(2)
        .fold(span.duration() / (timing.samples.unwrap_or(2).max(2) - 1) as f64, |least, pair| {
            least.min(pair[1] - pair[0])
        });
    let extrapolated = |runs: u32| {
        let mut choice = Choice::because(kernel, timing, request);
        choice.settings.insert("richardson", Setting::Number(runs.into()));
        let scheme = scheme(&choice, None, limit).ok()?;
        let floor = scheme.stepper(equation, density, span).ok()?.step_floor()?;
        let step = timing.steps.map_or(HEADROOM * floor, |steps| span.duration() / steps as f64);
        let fits = step >= floor
            && step <= room * (1.0 + 1e-9)
            && scheme.memory(equation, density, span, step).ok()? <= AFFORDABLE;
        fits.then_some(choice)
    };
    let other = (
        "fp-crank-nicolson",
        "the diffusion is too weak somewhere for a kernel on this grid, or its matrix too large",
    );
    [2, 1]
        .into_iter()
        .filter(|_| !problem.is_degenerate)
        .find_map(extrapolated)
        .unwrap_or_else(|| Choice::because(other, timing, request))
}
