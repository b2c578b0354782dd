//! The method for a wave function, where the scenario leaves it open.

use propagant::composition::Scheme;
use propagant::schrodinger::{Hamiltonian, Meter, Schrodinger, Splitting, WaveFunction};
use propagant::{Bounds, Generator, Operator, Span};

use crate::Recipe;
use crate::choice::{Choice, resting_share};
use crate::evolution::usual_samples;
use crate::failure::Result;
use crate::read::method::Request;
use crate::read::time::Timing;

pub fn choose(
    hamiltonian: &Hamiltonian,
    start: &WaveFunction,
    timing: &Timing,
    request: &Request,
    affordable: impl Fn(&Recipe) -> bool,
) -> Result<Choice> {
    if let Some(entry) = request.named {
        return Ok(Choice::new(entry, timing, request));
    }
    let (name, reason) = composition(hamiltonian, request.tolerance());
    let scheme = request.scheme.clone().map_or_else(|| Scheme::named(name), Ok)?;
    let reason =
        if request.scheme.is_some() { "the composition needs a split step" } else { reason };
    let splitting = Splitting::suiting(hamiltonian, &scheme);
    let mut split = Choice::because((splitting.method().id, reason), timing, request);
    // The flows of single bonds and seams need steps as short as an explicit rule does.
    let is_fast = !matches!(splitting, Splitting::REAL_SPACE | Splitting::CAYLEY);
    let splits = is_fast
        && split.require_plain().is_ok()
        && splitting.stepper(hamiltonian, Some(&scheme)).is_ok();
    split.scheme = Some(scheme);
    // One exponential is exact at any step, where a splitting of other grids may be far from it.
    let is_plain =
        (0..hamiltonian.grid().axes().len()).all(|axis| hamiltonian.grid().is_plain(axis));
    let takes_steps = timing.steps.is_some()
        && (is_plain || !(hamiltonian.is_static() && hamiltonian.is_linear()));
    let roomy = affordable(&Choice::because(("semi-global", ""), timing, request).recipe);
    // A step of the user's own may be too long for an explicit rule, and never is for a splitting.
    if request.scheme.is_some() || splits && (takes_steps || !roomy) {
        return Ok(split);
    }
    let whole = Choice::for_generator(&mut Schrodinger::new(hamiltonian), None, timing, request)?;
    if splits && !super::slabs::is_distributed(hamiltonian.grid(), &whole) {
        return Ok(split);
    }
    let Some([expansion, splitting]) = costs(hamiltonian, start, timing, request.tolerance())
        .filter(|_| splits && timing.steps.is_none())
    else {
        return Ok(if splits && timing.steps.is_none() { split } else { whole });
    };
    // The cost of an expansion is known well. That of a splitting is not, since sharp features in the
    // potential spoil its order, so it gets a budget that keeps the loss small if it fails.
    let doubt = if hamiltonian.is_linear() { 2.0 } else { 1.0 };
    // Lanczos is chosen only for a space so small that it fills it.
    Ok(if expansion < doubt * splitting || whole.method.id == "lanczos" {
        whole
    } else {
        Choice { fallback: Some(((0.7 * expansion) as u64, Box::new(whole))), ..split }
    })
}

/// About how many stages an expansion and a splitting would cost. The first pays for the whole
/// spectrum of the grid, and the second for the state's own frequencies. The factors are fitted to
/// random problems.
fn costs(
    hamiltonian: &Hamiltonian,
    start: &WaveFunction,
    timing: &Timing,
    tolerance: f64,
) -> Option<[f64; 2]> {
    let (span, hbar, length) = (timing.span, hamiltonian.hbar(), timing.span.duration().abs());
    let spectrum = spectrum(hamiltonian, start, span)?;
    let stops = (timing.samples.unwrap_or(usual_samples(start.space().total_dimension()))
        + hamiltonian.breakpoints(span).len()
        + hamiltonian.landmarks(span).len()) as f64;
    let passes = if hamiltonian.is_linear() { 1.0 } else { 2.3 };
    let resting = match hamiltonian.is_static() && hamiltonian.is_linear() {
        true => 1.0,
        false => resting_share(&Schrodinger::new(hamiltonian), span, tolerance),
    };
    let terms = resting * 1.1 * spectrum.radius() + (1.0 - resting) * 2.2 * spectrum.reach();
    // Beyond one dimension a stage is fused, and an application of the Hamiltonian is not.
    let weight = if hamiltonian.grid().axes().len() > 1 { 2.0 } else { 1.0 };
    let expansion = weight * passes * (terms * length + 8.0 * stops + 20.0);

    let reading = Meter::new(hamiltonian).read(span.start(), start).ok()?;
    let above_floor = reading.energy / reading.norm2 / hbar + spectrum.im().1;
    let turns = (length * above_floor.max(reading.kinetic / reading.norm2 / hbar)).max(1.0);
    let splitting = match hamiltonian.is_hermitian() {
        true => 25.0 * turns * (1e-8 / tolerance).powf(1.0 / 6.0) + 33.0 * stops,
        false => turns / tolerance.sqrt() + 6.0 * stops,
    };
    Some([expansion, splitting])
}

/// Bounds of the generator at the start of the run.
pub fn spectrum(hamiltonian: &Hamiltonian, start: &WaveFunction, span: Span) -> Option<Bounds> {
    let mut generator = Schrodinger::new(hamiltonian);
    generator.freeze(span.start(), start).ok().and_then(|()| generator.bounds())
}

fn composition(hamiltonian: &Hamiltonian, tolerance: f64) -> (&'static str, &'static str) {
    if !hamiltonian.is_hermitian() {
        (
            "mclachlan-2",
            "the grid's spectrum is wide for the tolerance, and with loss every stage must run forwards",
        )
    } else if hamiltonian.is_responsive() {
        (
            "blanes-moan-6",
            "the potential answers the state, and implicit flows in adjoint pairs keep the order of a general set",
        )
    } else if hamiltonian.is_magnetic() {
        (
            "blanes-moan-6",
            "the Hamiltonian splits into an exact flow for each axis, and those need a general set",
        )
    } else if tolerance > 1e-6 {
        (
            "blanes-moan-rkn-4",
            "the Hamiltonian splits into two exact flows, and order 4 suits a loose tolerance",
        )
    } else if hamiltonian.is_coupled() {
        (
            "blanes-moan-6",
            "the Hamiltonian splits into two exact flows, and coupled surfaces need a general set",
        )
    } else {
        (
            "blanes-moan-rkn-6b",
            "the Hamiltonian splits into two exact flows, and a scalar potential admits a Nyström set",
        )
    }
}
