//! The method for a wave function, where the scenario leaves it open.

use propagant::composition::Scheme;
use propagant::schrodinger::{
    Hamiltonian, Meter, Schrodinger, SplitOperator, Splitting, WaveFunction,
};
use propagant::{Bounds, Generator, Operator, Span};

use crate::Recipe;
use crate::choice::{Choice, for_generator};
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
    let mut split =
        Choice::because((Splitting::for_scheme(&scheme).method().id, reason), timing, request);
    split.scheme = Some(scheme);
    let splits = split.require_plain().is_ok() && SplitOperator::new(hamiltonian).is_ok();
    // A step of the user's own may be too long for an explicit rule, and never is for a splitting.
    let is_constant = hamiltonian.is_static() && hamiltonian.is_linear();
    let roomy = affordable(&Choice::because(("semi-global", ""), timing, request).recipe);
    if request.scheme.is_some() || splits && (timing.steps.is_some() || !roomy) {
        return Ok(split);
    }
    let mut generator = Schrodinger::new(hamiltonian);
    let whole = Choice::because(
        for_generator(&mut generator, None, split.imaginary, timing.span)?,
        timing,
        request,
    );
    let Some(spectrum) = spectrum(hamiltonian, start, timing.span).filter(|_| splits) else {
        return Ok(if splits { split } else { whole });
    };

    // An expansion pays for the whole spectrum of the grid, and a splitting for the state's own
    // frequencies. The factors are fitted to the applications that random problems take.
    let (length, tolerance) = (timing.span.duration().abs(), request.tolerance());
    let expansion =
        length * if is_constant { 1.3 * spectrum.radius() } else { 2.5 * spectrum.reach() };
    let expansion = expansion * if hamiltonian.is_linear() { 1.0 } else { 2.3 };
    let reading = Meter::new(hamiltonian).read(timing.span.start(), start)?;
    let floor = -spectrum.im().1 * hamiltonian.hbar();
    let frequency = (reading.kinetic.max(reading.energy - floor * reading.norm2)
        / reading.norm2
        / hamiltonian.hbar())
    .max(1.0 / length);
    let splitting = match hamiltonian.is_hermitian() {
        true => {
            12.0 * length * frequency * (1e-8 / tolerance).powf(1.0 / 6.0)
                + 60.0 * timing.samples.unwrap_or(41) as f64
        }
        false => 0.2 * length * frequency / tolerance.sqrt(),
    };
    if std::env::var("DBG").is_ok() {
        eprintln!("DBG {expansion} {splitting} {length} {frequency} {}", spectrum.reach());
    }
    Ok(if expansion < splitting { whole } else { split })
}

/// Bounds of the generator throughout the run, or else at its start.
pub fn spectrum(hamiltonian: &Hamiltonian, start: &WaveFunction, span: Span) -> Option<Bounds> {
    let mut generator = Schrodinger::new(hamiltonian);
    generator
        .bounds_over(span)
        .or_else(|| generator.freeze(span.start(), start).ok().and_then(|()| generator.bounds()))
}

fn composition(hamiltonian: &Hamiltonian, tolerance: f64) -> (&'static str, &'static str) {
    if !hamiltonian.is_hermitian() {
        (
            "mclachlan-2",
            "the grid's spectrum is wide for the tolerance, and with loss every stage must run forwards",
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
