//! A short-time kernel for a wave function: its system, its window and its step.

use propagant::kernel::{Kernel, System};
use propagant::limits::Bytes;
use propagant::schrodinger::{Hamiltonian, Meter, WaveFunction};
use propagant::{Complex64, Error};

use super::grid::Domain;
use crate::failure::{Failure, Result};
use crate::read::Section;
use crate::read::method::Request;
use crate::read::time::Timing;
use crate::{Recipe, Scenario, kernel};

/// Where the density is below this share of its peak, in place or in momentum, the window need not hold it.
const FAINT: f64 = 1e-18;

/// Refuses what a kernel cannot honour.
pub fn system(top: &Section<'_>, domain: &Domain, hamiltonian: &Hamiltonian) -> Result<System> {
    let section = top.open_table("hamiltonian")?;
    let others = section
        .entries()
        .filter(|(key, _)| !["potential", "mass", "hbar", "vector_potential"].contains(key))
        .map(|own| own.1);
    if let Some(entry) = others.chain(top.get("feedback")).next() {
        return Err(entry.refuse_key(
            format!("a short-time kernel takes no `{}`", entry.path()),
            "leave it out, or leave the method open",
        ));
    }
    let is_ring = domain
        .grid
        .axes()
        .iter()
        .zip(&domain.has_ends)
        .any(|(axis, &is_named)| is_named && axis.phase().is_some());
    if is_ring || hamiltonian.surfaces() > 1 {
        return Err(top.open_table("grid")?.entry.refuse(
            "a short-time kernel takes one surface, in a box beyond which the state is 0",
            "leave out `ends` and `bloch`, or leave the method open",
        ));
    }
    kernel::system(&section, &domain.scope, hamiltonian.masses(), hamiltonian.hbar())
}

/// The kernel that the file names, if it names one, and the memory of its matrix. It fixes the step where the file does not.
pub fn plan(
    top: &Section<'_>,
    domain: &Domain,
    scenario: &Scenario,
    (hamiltonian, start): (&Hamiltonian, &WaveFunction),
    timing: &mut Timing,
    request: &Request,
) -> Result<Option<(Kernel, System, Bytes)>> {
    let Some((_, recipe @ Recipe::Kernel(named))) = request.named else { return Ok(None) };
    request.clone().only(top, &["name", "tolerance", "estimate"])?;
    let (system, grid, duration) =
        (system(top, domain, hamiltonian)?, hamiltonian.grid(), timing.span.duration());
    let blame = |error: Error| match timing
        .step_place
        .clone()
        .filter(|_| error.subject() == Some("step"))
    {
        None => request.blame(error, None),
        place => Failure::from(error).at(place),
    };
    let is_real = timing.imaginary != Some(true);
    if named.is_real_time() && !is_real {
        return Err(blame(Error::unsuitable(
            "`effective-action-real`",
            "is for real time, and this run is in imaginary time",
            "use `effective-action`",
        )));
    }
    let bare = kernel::kernel(recipe, &request.settings, request.tolerance(), scenario)
        .map_err(blame)?
        .real_time(is_real);
    bare.admits(&system).map_err(blame)?;
    let (momentum, is_wanted) = (
        request.settings.number("momentum").map_err(blame)?,
        request.settings.flag("window").map_err(blame)?,
    );
    let windowed = bare.window(
        momentum.map_or_else(|| largest_momentum(hamiltonian, start, timing.span.start()), Ok)?,
    );
    let is_polynomial = top
        .open_table("hamiltonian")?
        .optional("potential", |entry| entry.formula(&domain.scope))?
        .is_none_or(|formula| formula.degree(grid.axes().len()).is_some());
    let [with, without] = [windowed, bare].map(|own| own.shortest_step(&system, grid));
    // Only the series of a polynomial holds over the whole box.
    let is_better =
        timing.steps.map_or(with <= without || !is_polynomial && with.is_finite(), |steps| {
            with <= without.max(duration.abs() / steps as f64)
        });
    let kernel = if is_real && is_wanted.unwrap_or(momentum.is_some() || is_better) {
        windowed
    } else {
        bare
    };
    kernel.admits(&system).map_err(blame)?;
    let steps = timing.steps.unwrap_or_else(|| {
        kernel::count_steps(duration, kernel.natural_step(&system, grid), timing.samples)
    });
    let step = duration.abs() / steps as f64;
    if duration != 0.0 {
        kernel.admits_step(&system, grid, step).map_err(blame)?;
    }
    timing.steps = Some(steps);
    let memory = kernel.memory(&system, grid, step);
    Ok(Some((kernel, system, memory)))
}

/// What the fastest part of the state has, or its furthest part gains in falling to the bottom of the potential.
fn largest_momentum(
    hamiltonian: &Hamiltonian,
    start: &[Complex64],
    t: f64,
) -> propagant::Result<f64> {
    let (reading, grid, largest) = (
        Meter::new(hamiltonian).read(t, start)?,
        hamiltonian.grid(),
        |values: &mut dyn Iterator<Item = f64>| values.fold(f64::MIN, f64::max),
    );
    let along = |(axis, modes): (&propagant::grid::Axis, &Vec<f64>)| {
        // What the edges of the box put into the highest modes is no motion.
        let least = (FAINT * largest(&mut modes.iter().copied())).max(
            1e2 * largest(&mut modes.iter().copied().skip(modes.len() / 4).take(modes.len() / 2)),
        );
        largest(
            &mut (0..modes.len())
                .filter(|&mode| modes[mode] > least)
                .map(|mode| axis.wavenumber(mode).abs()),
        )
        .max(0.0)
    };
    let momentum =
        hamiltonian.hbar() * largest(&mut grid.axes().iter().zip(&reading.modes).map(along));
    let (potential, least) = (
        hamiltonian.potential(0).values(t, grid.points())?,
        FAINT * largest(&mut start.iter().map(Complex64::norm_sqr)),
    );
    let fall = largest(
        &mut potential.iter().zip(start).filter(|own| own.1.norm_sqr() >= least).map(|own| *own.0),
    ) + largest(&mut potential.iter().map(|value| -value));
    Ok((momentum * momentum + 2.0 * largest(&mut hamiltonian.masses().iter().copied()) * fall)
        .sqrt()
        .max(f64::MIN_POSITIVE))
}
