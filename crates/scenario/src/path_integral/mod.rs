//! Kind `path-integral`: the amplitude between two points, or the thermal density.

mod outputs;

use std::ops::Range;

use propagant::checkpoint::Keeper;
use propagant::formula::Formula;
use propagant::grid::Grid;
use propagant::kernel::{Kernel, Purpose, SingleStep, System};
use propagant::limits::Bytes;
use propagant::record::Record;
use propagant::{Error, Method, Span};

use crate::failure::{Failure, Result};
use crate::plan::{Job, Monitor};
use crate::read::method::Request;
use crate::read::time::Timing;
use crate::read::{Entry, Section};
use crate::study::Joint;
use crate::wavepacket::Coordinates;
use crate::{Outline, Recipe, Scenario, kernel, schrodinger, series};

pub const TABLES: &[&str] =
    &["hamiltonian", "grid", "amplitude", "time", "method", "observe", "export"];
const KEYS: [&str; 5] = ["potential", "vector_potential", "mass", "hbar", "coordinates"];
const RESULTS: [&str; 3] = ["partition_function", "free_energy", "level"];
const USUAL_PATHS: usize = 100_000;

type Ends = [Vec<f64>; 2];

enum Task {
    /// In one slice, or over the grid in several.
    Amplitude(Ends),
    /// With the number of paths and the seed.
    Sample(Ends, (u64, u64)),
    Leap(Ends, Box<SingleStep>),
    /// With the observables.
    Thermal(Vec<(String, Formula)>),
}

struct Paths {
    task: Task,
    kernel: Kernel,
    system: System,
    grid: Option<Grid>,
    span: Span,
    slices: u64,
    /// Whether the matrix of the first slice is stored.
    exports: bool,
    method: Method,
    reason: Option<&'static str>,
    request: Request,
    /// Where each entry that an error may name is written.
    places: Vec<(&'static str, Option<Range<usize>>)>,
}

pub fn read(top: &Section<'_>, scenario: &Scenario) -> Result<Box<dyn Job>> {
    let (amplitude, section) =
        (top.table("amplitude", &["from", "to"])?, top.open_table("hamiltonian")?);
    let Coordinates { scope, domain } = Coordinates::read_with(top, &KEYS, || {
        amplitude
            .require("from", "[0, 0] under [amplitude], or add a [grid] for the thermal density")
    })?;
    let masses = section.optional("mass", |mass| mass.reals(&scope))?.unwrap_or(vec![1.0]);
    let system = kernel::system(
        &section,
        &scope,
        &masses,
        section.optional("hbar", |hbar| hbar.real(&scope))?.unwrap_or(1.0),
    )?;
    top.table("time", &["start", "end", "steps", "step", "imaginary"])?;
    let (timing, grid) = (Timing::read(top, &scope)?, domain.map(|domain| domain.grid));
    let request = Request::read_with(top, &scope, scenario, |(method, recipe)| match recipe {
        Recipe::Kernel(_) => {
            Ok(recipe.settings().strip_suffix(&["momentum", "window"]).unwrap_or_default())
        }
        Recipe::Paths(Purpose::Diagonal | Purpose::MonteCarlo) | Recipe::SingleStep(_) => {
            Ok(recipe.settings())
        }
        _ => Err(Error::unsuitable(
            format!("`{}`", method.id),
            "finds no amplitudes",
            "use `effective-action`, or leave the method open",
        )),
    })?
    .only(top, &["name", "tolerance"])?;
    let point = |key: &str| amplitude.require(key, "[1, 0]")?.reals(&scope);
    let ends = (top.get("amplitude").is_some() || grid.is_none())
        .then(|| Ok::<_, Failure>([point("from")?, point("to")?]))
        .transpose()?;
    let (id, reason) = match grid.is_none() && timing.steps > Some(1) {
        true => ("path-monte-carlo", "there are several slices, and no grid to sum over"),
        false => ("effective-action", "its level can rise to meet the tolerance"),
    };
    let (method, recipe) = request.named.unwrap_or_else(|| kernel::registered(id));
    let span_of = |entry: Option<Entry<'_>>| entry.and_then(|entry| entry.span());
    let own_places = ["potential", "vector_potential", "mass", "hbar"]
        .map(|key| (key, span_of(section.get(key))));
    let places = [
        ("step", timing.step_place.clone()),
        ("end", timing.place.clone()),
        ("from", span_of(amplitude.get("from"))),
        ("to", span_of(amplitude.get("to"))),
    ]
    .into_iter()
    .chain(own_places)
    .collect();
    let blame = |error: Error| request.blame(error, None);
    let named =
        kernel::kernel(recipe, &request.settings, request.tolerance(), scenario).map_err(blame)?;
    let kernel =
        named.real_time(timing.imaginary.map_or(named.is_real_time(), |imaginary| !imaginary));
    let unsuitable = |reason: &str, cure: &str| {
        Err(blame(Error::unsuitable(format!("`{}`", method.id), reason, cure)))
    };
    let takes_one = matches!(recipe, Recipe::Paths(Purpose::Diagonal) | Recipe::SingleStep(_));
    let task = match (recipe, ends) {
        _ if takes_one && timing.steps > Some(1) => {
            return unsuitable("takes one slice", "leave out the steps, or use `effective-action`");
        }
        _ if named.is_real_time() && !kernel.is_real_time()
            || takes_one && kernel.is_real_time() =>
        {
            return unsuitable(
                "is not for this kind of time",
                "leave out `imaginary`, or use `effective-action`",
            );
        }
        (Recipe::Kernel(_) | Recipe::Paths(Purpose::Diagonal), None) => {
            let observable = |(name, entry): (&str, Entry<'_>)| {
                series::require_free(name, &entry, &RESULTS)
                    .and_then(|()| Ok((name.into(), kernel::real(&entry, &scope)?)))
            };
            Task::Thermal(
                top.open_table("observe")?.entries().map(observable).collect::<Result<_>>()?,
            )
        }
        (_, None) => {
            return unsuitable(
                "finds an amplitude between two points",
                "add [amplitude] with `from` and `to`",
            );
        }
        (Recipe::Paths(Purpose::Diagonal), Some([from, to])) if from != to => {
            return unsuitable("needs both ends at one point", "use `effective-action`");
        }
        (Recipe::Paths(Purpose::MonteCarlo), Some(ends)) => {
            let count = |key: &str, usual: usize| {
                request.settings.count(key).map(|own| own.unwrap_or(usual) as u64).map_err(blame)
            };
            Task::Sample(ends, (count("paths", USUAL_PATHS)?, count("seed", 1)?))
        }
        (Recipe::SingleStep(own), Some(ends)) => {
            Task::Leap(ends, kernel::single_step(own, top, &scope)?.into())
        }
        _ if grid.is_none() && timing.steps > Some(1) => {
            return unsuitable(
                "sums several slices over a grid",
                "add a [grid], take one slice, or use `path-monte-carlo`",
            );
        }
        (_, Some(ends)) => Task::Amplitude(ends),
    };
    if let Some(entry) = top.get("observe").filter(|_| !matches!(task, Task::Thermal(_))) {
        return Err(entry.refuse_key(
            "an amplitude has no observables",
            "leave out [amplitude] for the thermal density, or leave out [observe]",
        ));
    }
    let exports = top.table("export", &["kernel"])?.flag("kernel")?;
    if let Some(entry) =
        top.get("export").filter(|_| exports && (grid.is_none() || matches!(task, Task::Leap(..))))
    {
        return Err(entry.refuse_key(
            "there is no matrix to export",
            "add a [grid], and use a short-time kernel",
        ));
    }
    let slices = timing.steps.unwrap_or_else(|| match (&task, &grid) {
        (Task::Sample(..), _) => 16,
        (_, Some(grid))
            if !takes_one && !kernel.is_real_time() && kernel.admits(&system).is_ok() =>
        {
            kernel::count_steps(timing.span.duration(), kernel.natural_step(&system, grid), None)
        }
        _ => 1,
    });
    let (method, reason) = (*method, request.named.is_none().then_some(reason));
    let paths = Paths {
        task,
        kernel,
        system,
        grid,
        span: timing.span,
        slices,
        exports,
        method,
        reason,
        request,
        places,
    };
    paths.kernel.admits(&paths.system).map_err(|error| paths.blame(error))?;
    if let Some(grid) = &paths.grid {
        scenario
            .require_memory(Bytes(200.0 * grid.points() as f64), &top.open_table("grid")?.entry)?;
        if paths.sums_over_grid() {
            paths
                .kernel
                .admits_step(&paths.system, grid, paths.step())
                .map_err(|error| paths.blame(error))?;
        }
    }
    Ok(Box::new(paths))
}

impl Paths {
    fn step(&self) -> f64 {
        self.span.duration() / self.slices as f64
    }

    fn sums_over_grid(&self) -> bool {
        self.slices > 1
            && !self.kernel.is_real_time()
            && self.step() > 0.0
            && matches!(self.task, Task::Amplitude(_) | Task::Thermal(_))
    }

    fn blame(&self, error: Error) -> Failure {
        match self
            .places
            .iter()
            .find(|place| Some(place.0) == error.subject())
            .and_then(|place| place.1.clone())
        {
            None => self.request.blame(error, self.places[1].1.clone()),
            place => Failure::from(error).at(place),
        }
    }
}

impl Job for Paths {
    fn outline(&self) -> Result<Outline> {
        let what = if matches!(self.task, Task::Thermal(_)) {
            "the thermal density"
        } else {
            "an amplitude"
        };
        let matrix = self
            .grid
            .as_ref()
            .filter(|_| self.sums_over_grid())
            .map(|grid| self.kernel.memory(&self.system, grid, self.step()));
        Ok(Outline {
            problem: format!("{what} in {} coordinate(s)", self.system.dimension()),
            method: self.method.id.into(),
            composition: None,
            reason: self.reason.map(Into::into),
            steps: Some((self.slices, self.step())),
            tolerance: self.request.tolerance(),
            memory: matrix.unwrap_or(Bytes(1e6)),
            warnings: Vec::new(),
        })
    }

    fn run(&self, monitor: Monitor<'_>, keeper: &Keeper) -> Result<Record> {
        self.record(monitor, keeper).map_err(|error| self.blame(error))
    }

    fn joint(&self) -> Option<Joint> {
        (self.sums_over_grid() || matches!(self.task, Task::Sample(..))).then(|| Joint::new(false))
    }

    fn resolution(&self) -> Vec<(String, usize)> {
        self.grid.as_ref().map_or(Vec::new(), schrodinger::resolution)
    }
}
