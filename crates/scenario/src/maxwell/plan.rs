//! From the file to a problem, a method and a run.

use propagant::Error;
use propagant::limits::Bytes;
use propagant::maxwell::{Component, Grid, Material, Maxwell, Solver, Task};

use super::pictures::{self, Stage};
use super::read::media::Media;
use super::read::observe::{Observable, Quantity, Spectrum};
use super::read::sources::Sources;
use super::read::{Space, grid};
use super::timeline::{Demands, Timeline};
use super::transient::Transient;
use super::waveform::Waveforms;
use super::{Planned, Run, Setup, checks, sweep};
use crate::failure::{Failure, Result};
use crate::plan::Job;
use crate::read::Section;
use crate::read::method::Request;
use crate::read::time::Timing;
use crate::{Recipe, Scenario};

pub fn read(top: &Section<'_>, scenario: &Scenario) -> Result<Box<dyn Job>> {
    let mut space = grid::read(top)?;
    space.grid = top.open_table("grid")?.blame(&["x"], space.grid.among(scenario.group()))?;
    let (grid, size) = (&space.grid, top.open_table("grid")?.entry);
    scenario.require_memory(grid.bytes(), &size)?;
    let request = request(top, &space, scenario)?;
    let named = request.named.map(|(method, _)| Solver::named(method.id)).transpose()?;
    let spectrum = Spectrum::read(top, &space)?;
    let is_steady = named.as_ref().map_or(
        top.get("time").is_none() && top.get("initial").is_none() && top.get("sources").is_some(),
        |solver| solver.task() == Task::Steady,
    );
    let timing = timing(top, &space, is_steady)?;
    let sources = Sources::read(
        top,
        &space,
        scenario,
        timing.as_ref().map(|timing| timing.span),
        spectrum.frequencies.as_deref().filter(|_| is_steady),
    )?;
    let (media, observables) =
        (Media::read(top, &space, scenario)?, Observable::read_all(top, &space)?);
    let initial = top.table("initial", &Component::ALL.map(Component::name))?;
    let initial = Component::ALL
        .into_iter()
        .filter_map(|component| Some((component, initial.get(component.name())?)));
    let initial = initial
        .map(|(component, entry)| {
            entry
                .blame(grid.require(component))
                .and_then(|()| Ok((component, entry.formula(&space.scope)?, entry.span())))
        })
        .collect::<Result<Vec<_>>>()?;

    let (runs, duration) = (
        sources.frequencies.as_ref().map_or(1, Vec::len),
        timing.as_ref().map_or(0.0, |timing| timing.span.duration()),
    );
    let base = memory(grid, &media, &observables, &spectrum, timing.as_ref(), &request, runs);
    let with_solver = |solver: &Solver| Bytes(base.0 + solver.memory(grid, runs, duration).0);
    let configured = |solver: Solver| {
        solver
            .with(&request.settings, request.scheme.as_ref())
            .map_err(|error| request.blame(error, None))
    };
    let named =
        named.or(Solver::named("steady").ok().filter(|_| is_steady)).map(configured).transpose()?;
    scenario.require_memory(named.as_ref().map_or(base, with_solver), &size).map_err(|failure| match &named {
        Some(_) if base <= scenario.memory_limit() => failure.with_cure("the bases or the LU of this method are too large: lower the `degree` or the resolution, use `yee2`, or raise --max-memory"),
        _ => failure,
    })?;

    let build = |space: &Space, medium: &Material, run: usize| {
        let bodies = media.bodies.iter().filter(|body| body.runs[run]);
        let shapes = bodies.flat_map(|body| {
            body.shapes.iter().map(|shape| (shape.clone(), body.material.clone()))
        });
        let builder = shapes.fold(
            Maxwell::builder(&space.grid).medium(medium.clone()).smoothing(media.smoothing),
            |builder, (shape, material)| builder.shape(shape, material),
        );
        let built = sources
            .groups
            .iter()
            .cloned()
            .fold(builder, |builder, (currents, wave)| builder.source(currents, wave))
            .build();
        built.map_err(|error| {
            let culprit = error
                .subject()
                .and_then(|name| media.culprit(name, space))
                .and_then(|entry| entry.span());
            let place = culprit
                .or(sources.span.clone().filter(|_| error.subject() == Some("profile")))
                .or(size.span());
            Failure::from(error).at(place)
        })
    };
    let problem = build(&space, &media.medium, 0)?;
    let reference = match (spectrum.named().next(), sources.places.first()) {
        (None, _) => None,
        // Without shapes the structure is in the medium itself.
        (_, Some((_, region))) if media.bodies.is_empty() => {
            let middle =
                [0, 1, 2].map(|axis| region.ends(grid, axis)).map(|[from, to]| from.midpoint(to));
            Some(build(&space, &media.frozen(&space, scenario, middle)?, 1)?)
        }
        _ => Some(build(&space, &media.medium, 1)?),
    };
    let coarse = match request
        .settings
        .number("scan_resolution")
        .map_err(|error| request.blame(error, None))?
    {
        Some(resolution) => {
            let coarse = grid
                .with_resolution(resolution)
                .map_err(|error| Failure::from(error).at(request.place("scan_resolution")))?;
            Some(build(&Space { grid: coarse, scope: space.scope.clone() }, &media.medium, 0)?)
        }
        None => None,
    };

    let is_sampled = spectrum.span.is_some()
        || observables.iter().any(|own| {
            own.frequencies.is_some() || matches!(own.quantity, Quantity::Resonances(..))
        });
    let (solver, reason) = match (named, &timing) {
        (Some(solver), _) => (
            solver,
            request
                .named
                .is_none()
                .then_some("the sources have frequencies, and there is no [time]"),
        ),
        (None, timing) => {
            let (id, reason) = checks::choose(
                &problem,
                timing.as_ref().expect("only a steady state has no time"),
                &request,
                is_sampled,
            );
            (configured(Solver::named(id)?)?, Some(reason))
        }
    };
    let memory = with_solver(&solver);
    scenario.require_memory(memory, &size)?;
    let watched = observables
        .iter()
        .filter_map(|observable| observable.region)
        .chain(spectrum.named().map(|named| named.2));
    let marks = sources
        .places
        .iter()
        .map(|place| ("source", place.1))
        .chain(watched.map(|region| ("monitor", region)))
        .collect();
    let driven =
        sources.places.first().map(|place| place.0).or(initial.first().map(|field| field.0));
    let mut setup = Setup {
        stage: Stage::new(grid, driven, marks),
        frequencies: sources.frequencies,
        place: sources.span.or(size.span()),
        memory_limit: scenario.memory_limit(),
        problem,
        reference,
        coarse,
        initial,
        solver,
        reason,
        request,
        timing,
        observables,
        spectrum,
        memory,
    };
    let (run, waveforms) = run(&mut setup, top, &space, is_sampled)?;
    let mut warnings = setup.early_warnings(&run, waveforms.as_ref());
    if scenario.group() != setup.problem.grid().group() {
        warnings.push(
            "a grid of one dimension is not distributed, so each rank does the whole run".into(),
        );
    }
    Ok(Box::new(Planned { warnings, setup, run }))
}

fn request(top: &Section<'_>, space: &Space, scenario: &Scenario) -> Result<Request> {
    let request =
        Request::read_with(top, &space.scope, scenario, |(method, recipe)| match recipe {
            Recipe::Composition(_) => Ok(&[]),
            _ => Solver::named(method.id).map(|solver| solver.settings()),
        })?;
    match ["bounds", "max_step", "diagnostics"]
        .into_iter()
        .find_map(|key| Some((key, request.place(key)?)))
    {
        Some((key, place)) => {
            Err(Failure::refusal(format!("Maxwell's methods do not take `{key}`"), "leave it out")
                .at(Some(place)))
        }
        None => Ok(request),
    }
}

fn timing(top: &Section<'_>, space: &Space, is_steady: bool) -> Result<Option<Timing>> {
    match ["time", "initial"].into_iter().find_map(|key| top.get(key)).filter(|_| is_steady) {
        Some(entry) => Err(entry.refuse_key(
            format!("a steady state has no `{}`", entry.path()),
            "leave it out, or use `periodic-transient` for a run in time",
        )),
        None if is_steady => Ok(None),
        None => Timing::read_with(top, &space.scope, &["decay"]).map(Some),
    }
}

/// Settles what kind of run it is, and refuses what does not suit that.
fn run(
    setup: &mut Setup,
    top: &Section<'_>,
    space: &Space,
    is_sampled: bool,
) -> Result<(Run, Option<Waveforms>)> {
    let (task, time) = (setup.solver.task(), top.open_table("time")?);
    let is_single = matches!(task, Task::Evolution | Task::Waveforms)
        && setup.frequencies.as_ref().is_none_or(|all| all.len() == 1);
    setup.solver.admits(&setup.problem, None).map_err(|error| setup.blame(error))?;
    setup.require_observables(is_single)?;
    if let Some(entry) = ["decay", "samples"]
        .into_iter()
        .find_map(|key| time.get(key))
        .filter(|entry| !is_single && entry.integer().is_none_or(|count| count > 2))
    {
        return Err(entry.refuse_key(
            format!("`{}` needs one run in time", entry.path()),
            "leave it out, or give the sources one waveform",
        ));
    }
    let Some(timing) = setup.timing.clone() else { return Ok((Run::Steady, None)) };
    let (span, step) =
        (timing.span, timing.steps.map(|steps| timing.span.duration().abs() / steps as f64));
    let at_step = |result: propagant::Result<()>| time.blame(&["steps", "end"], result);
    if task == Task::Density {
        if let Some(entry) = ["sources", "initial"].into_iter().find_map(|key| top.get(key)) {
            return Err(entry.refuse_key(
                "`dos` draws its own fields",
                format!("leave out `{}`", entry.path()),
            ));
        }
        let mut sampling =
            setup.solver.sampling(span.duration()).map_err(|error| setup.blame(error))?;
        sampling.interval = step;
        let interval = sampling.check(&setup.problem).map_err(|error| {
            match error.subject().and_then(|key| time.get(key)) {
                Some(entry) => Failure::from(error).at(entry.span()),
                None => setup.blame(error),
            }
        })?;
        at_step(setup.require_nyquist(interval))?;
        return Ok((Run::Density(sampling), None));
    }
    if span.duration() < 0.0 && (!setup.problem.is_closed() || is_sampled) {
        at_step(Err(Error::invalid(
            "end",
            "before the start: run backwards, a PML or a loss amplifies every error, and spectra lose their meaning",
            "run forwards",
        )))?;
    }
    at_step(setup.solver.admits(&setup.problem, step))?;
    let decay = time.optional("decay", |entry| match entry.real(&space.scope)? {
        decay if decay > 0.0 && decay < 1.0 && span.duration() > 0.0 => Ok(decay),
        decay => entry.blame(Err(Error::invalid(
            "decay",
            decay,
            "give a share of the peak energy between 0 and 1, for a run forwards",
        ))),
    })?;
    if let Some(entry) = time.get("decay").filter(|_| {
        setup.solver.method().order.is_some()
            && (setup.request.estimate || setup.request.tolerance.is_some())
    }) {
        return Err(entry.refuse_key(
            "a run that stops on decay has no fixed end at which to estimate its error",
            "leave out `decay`, or the `tolerance` and `estimate`",
        ));
    }
    let is_tabulated = |observable: &&Observable| {
        observable.frequencies.is_none() && !matches!(observable.quantity, Quantity::Resonances(..))
    };
    let mut tabulated = setup.observables.iter().filter(is_tabulated).peekable();
    let demands = Demands {
        only_probes: tabulated.peek().is_some() && tabulated.all(Observable::is_probe),
        follows_decay: is_sampled || decay.is_some(),
        searches: setup.request.tolerance.is_some(),
        is_one_step: !is_single
            || setup.request.named.is_some()
                && setup.solver.method().id.starts_with("chebyshev")
                && !is_sampled
                && decay.is_none(),
    };
    let timeline =
        time.blame(&["end"], Timeline::new(&setup.problem, &setup.solver, &timing, &demands))?;
    if let Some(step) =
        timeline.step().filter(|_| is_sampled || setup.solver.method().order.is_some())
    {
        at_step(setup.require_nyquist(step))?;
    }
    if !setup.initial.is_empty() {
        setup.initial_fields(&setup.problem)?;
    }
    if !is_single {
        return Ok((Run::Sweep(timeline), None));
    }
    let waveforms = Waveforms::new(&setup.problem, span)
        .map_err(|error| Failure::from(error).at(setup.place.clone()))?;
    Ok((Run::Transient(Transient::new(setup, timeline, &waveforms, decay)?), Some(waveforms)))
}

/// An estimate from sizes alone, without the method's own share.
fn memory(
    grid: &Grid,
    media: &Media<'_>,
    observables: &[Observable],
    spectrum: &Spectrum,
    timing: Option<&Timing>,
    request: &Request,
    runs: usize,
) -> Bytes {
    let (state, components) = (grid.bytes().0, grid.components().len() as f64);
    let states = (1.0 + media.poles() as f64)
        * if request.estimate || request.tolerance.is_some() { 3.0 } else { 1.0 };
    let materials = if media.is_graded { state } else { state / 20.0 }
        * if spectrum.span.is_some() { 2.0 } else { 1.0 };
    let rows = timing.map_or(1, |timing| timing.samples.unwrap_or(201)) as f64;
    let watched = |points: usize, frequencies: Option<&Vec<f64>>| {
        points as f64
            * (400.0 + 40.0 * frequencies.map_or(rows.max(runs as f64), |all| all.len() as f64))
    };
    let own = observables.iter().filter_map(|observable| {
        Some(watched(observable.gauge()?.points(), observable.frequencies.as_ref()))
    });
    let monitors: f64 = own
        .chain(
            spectrum
                .gauges()
                .map(|gauge| 2.0 * watched(gauge.points(), spectrum.frequencies.as_ref())),
        )
        .sum();
    let stacks = if runs > 1 || timing.is_none() {
        (3.0 * state * runs as f64).min(1.5 * sweep::MOST_BYTES)
    } else {
        0.0
    };
    Bytes(
        state * (states + 1.0 / components)
            + materials
            + monitors
            + stacks
            + 200.0 * rows
            + media.smoothing.bytes(grid).0
            + pictures::bytes(grid),
    )
}
