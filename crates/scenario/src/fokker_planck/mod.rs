//! Kind `fokker-planck`: a density that drifts and diffuses.

mod choice;
mod equation;
mod recorder;
mod single;

use std::ops::Range;
use std::time::{Duration, Instant};

use propagant::checkpoint::Keeper;
use propagant::kernel::fokker_planck::{Density, Equation};
use propagant::kernel::{Function, Kernel, SingleStep};
use propagant::limits::Bytes;
use propagant::record::Record;
use propagant::{BoxedStepper, Error, Schedule, Span, Stepper};

use self::equation::Setting;
use self::recorder::{DensityRecorder, Meter};
use self::single::Single;
use crate::choice::Choice;
use crate::evolution::{Evolution, Problem, Recorded, Recorder};
use crate::failure::{Failure, Result};
use crate::plan::{Job, Monitor};
use crate::read::Section;
use crate::read::method::Request;
use crate::read::time::Timing;
use crate::study::Joint;
use crate::{Comparison, Outline, Recipe, Scenario, Study, kernel, schrodinger};

pub const TABLES: &[&str] =
    &["grid", "equation", "integrals", "initial", "time", "method", "observe", "analysis"];
const USUAL_TOLERANCE: f64 = 1e-4;

struct Spreading {
    meter: Meter,
    initial: Density,
    span: Span,
    moment: Option<Function>,
    first_step: Option<f64>,
    limit: Bytes,
    place: Option<Range<usize>>,
}

/// A run, the steady state with some rates, or both.
struct Analysed {
    evolution: Evolution<Spreading>,
    runs: bool,
    rates: Option<usize>,
    /// The user's step.
    step: Option<f64>,
}

pub fn read(top: &Section<'_>, scenario: &Scenario) -> Result<Box<dyn Job>> {
    let meter = Meter::read(top, Setting::read(top, scenario)?)?;
    let (Setting { domain, equation, .. }, terms, limit) =
        (&meter.setting, top.open_table("equation")?, scenario.memory_limit());
    let (scope, analysis, place) =
        (&domain.scope, top.table("analysis", &["steady", "rates"])?, terms.entry.span());
    let rates = analysis
        .optional("rates", |rates| rates.count(scope))?
        .or(analysis.flag("steady")?.then_some(0));
    let mut request = Request::read_with(top, scope, scenario, |(method, recipe)| match recipe {
        Recipe::FokkerPlanck(_) => Ok(recipe.settings()),
        Recipe::SingleStep(_) => Ok(&["centre"][..]),
        _ if *method == Kernel::TROTTER.method() => Ok(&[]),
        _ => Err(Error::unsuitable(
            format!("`{}`", method.id),
            "solves no Fokker-Planck equation",
            "use `fp-ou`, or leave the method open",
        )),
    })?
    .only(top, &["name", "tolerance", "estimate"])?;
    request.usual_tolerance = Some(USUAL_TOLERANCE);
    top.table("time", &["start", "end", "steps", "step", "samples"])?;
    let runs = rates.is_none() || top.get("time").or(top.get("initial")).is_some();
    let timing = if runs { Timing::read(top, scope)? } else { Timing::endless() };
    let (initial, source) = if runs {
        meter.setting.initial(top, timing.span.start(), scenario)?
    } else {
        (equation.density(vec![1.0; domain.grid.points()])?, None)
    };
    if timing.span.duration() < 0.0 {
        return Err(Failure::refusal(
            "the end is before the start, and diffusion cannot run backwards",
            "run forwards",
        )
        .at(timing.place));
    }

    if let Some((method, recipe @ (Recipe::SingleStep(_) | Recipe::Kernel(_)))) = request.named {
        let refuse = |reason: &str, cure: &str| {
            request.blame(Error::unsuitable(format!("`{}`", method.id), reason, cure), None)
        };
        if timing.steps > Some(1) || rates.is_some() || terms.get("walls").is_some() {
            return Err(refuse(
                "takes one step in unbounded space",
                "leave out the steps, the walls and [analysis], or use `fp-ou`",
            ));
        }
        let settings = if let Recipe::SingleStep(own) = recipe {
            kernel::single_step(own, top, scope)?
        } else {
            SingleStep::TROTTER
        };
        let source = source.ok_or_else(|| {
            refuse("starts from one point", "give `point` under [initial], or use `fp-ou`")
        })?;
        return Ok(Box::new(Single {
            settings,
            source,
            span: timing.span,
            outputs: timing.samples.unwrap_or(9).max(2) - 1,
            request,
            place,
            meter,
        }));
    }

    let (span, moment) = (
        timing.span,
        top.open_table("method")?
            .optional("moment", |entry| kernel::real(entry, scope))?
            .map(Function::from),
    );
    let mut problem = Spreading { meter, initial, span, moment, first_step: None, limit, place };
    let (marks, setting) =
        ([problem.breakpoints(span), problem.landmarks(span)].concat(), &problem.meter.setting);
    let choice = request.named.map_or_else(
        || choice::choose(setting, &problem.initial, &marks, (&timing, &request), limit),
        |entry| Choice::new(entry, &timing, &request),
    );
    let blame = |error: Error| match error.subject().and_then(|key| {
        if key == "step" { timing.step_place.clone() } else { terms.get(key)?.span() }
    }) {
        None => request.blame(error, problem.place.clone()),
        place => Failure::from(error).at(place),
    };
    let (scheme, floor) = (
        choice::scheme(&choice, problem.moment.as_ref(), limit).map_err(blame)?,
        problem.stepper(&choice).map_err(blame)?.step_floor(),
    );
    let (step, roomy) = (
        timing.steps.map(|steps| span.duration() / steps as f64).filter(|&step| step > 0.0),
        floor.map(|floor| choice::HEADROOM * floor),
    );
    let first = step
        .or(roomy.map(|step| step.min(span.duration())))
        .filter(|&step| step > 0.0)
        .or(floor)
        .unwrap_or(1.0);
    let memory = scheme.memory(&setting.equation, &problem.initial, span, first).map_err(blame)?;
    scenario.require_memory(memory, &top.open_table("grid")?.entry)?;
    // A kernel cannot land on every feature of a pulse, so it starts from steps that are as short as those.
    let mut marks = problem.landmarks(span);
    marks.sort_by(f64::total_cmp);
    let pulses =
        marks.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > 0.0 && floor.is_some());
    problem.first_step =
        pulses.chain(roomy.filter(|_| setting.equation.grid().axes().len() > 1)).reduce(f64::min);
    Ok(Box::new(Analysed {
        evolution: Evolution::new(problem, timing, request, choice, memory)?,
        runs,
        rates,
        step,
    }))
}

fn describe(equation: &Equation) -> String {
    let shape: Vec<_> = equation.grid().shape().iter().map(usize::to_string).collect();
    let traits = [(equation.is_driven(), ", driven"), (equation.is_nonlinear(), ", nonlinear")];
    format!(
        "a density on {} points{}",
        shape.join(" × "),
        traits.into_iter().filter_map(|(holds, word)| holds.then_some(word)).collect::<String>()
    )
}

impl Problem for Spreading {
    type State = Density;

    fn initial(&self) -> &Density {
        &self.initial
    }

    fn size(&self) -> usize {
        // A step costs as much as one of a wave function with many times the points.
        self.initial.len()
            * if self.meter.setting.equation.grid().axes().len() > 1 { 50 } else { 4 }
    }

    fn stepper(&self, choice: &Choice) -> propagant::Result<BoxedStepper<'_, Density>> {
        choice::scheme(choice, self.moment.as_ref(), self.limit)?.stepper(
            &self.meter.setting.equation,
            &self.initial,
            self.span,
        )
    }

    fn first_step(&self) -> Option<f64> {
        self.first_step
    }

    fn breakpoints(&self, span: Span) -> Vec<f64> {
        let Setting { formulas, has_walls, .. } = &self.meter.setting;
        formulas.iter().flat_map(|formula| formula.switching_times(has_walls.len(), span)).collect()
    }

    fn landmarks(&self, span: Span) -> Vec<f64> {
        let Setting { formulas, domain, .. } = &self.meter.setting;
        let middle = domain.grid.axes().iter().map(|axis| axis.node(axis.points() * 4 / 7));
        let point: Vec<_> =
            middle.chain(std::iter::repeat(1.0)).take(domain.scope.variables().len()).collect();
        formulas
            .iter()
            .flat_map(|formula| formula.landmarks(domain.grid.axes().len(), span, &point))
            .collect()
    }

    fn place(&self) -> Option<Range<usize>> {
        self.place.clone()
    }

    fn resolution(&self) -> Vec<(String, usize)> {
        schrodinger::resolution(self.meter.setting.equation.grid())
    }
}

impl Recorded for Spreading {
    const STEPS_PER_OUTPUT: f64 = 1.0;

    fn describe(&self) -> String {
        describe(&self.meter.setting.equation)
    }

    fn recorder(&self, schedule: &Schedule, _: &Choice) -> Box<dyn Recorder<Density> + '_> {
        Box::new(DensityRecorder::new(&self.meter, schedule.outputs().count()))
    }

    fn reach(&self, _: Span) -> Option<f64> {
        None
    }
}

impl Job for Analysed {
    fn outline(&self) -> Result<Outline> {
        self.evolution.outline().map(|outline| {
            if self.runs { outline } else { Outline { warnings: Vec::new(), ..outline } }
        })
    }

    fn run(&self, monitor: Monitor<'_>, keeper: &Keeper) -> Result<Record> {
        let (Evolution { problem, choice, .. }, mut record) = (&self.evolution, Record::default());
        (record.method, record.reason) = (choice.method.id.into(), choice.reason.clone());
        if self.runs {
            record = self.evolution.run(monitor, keeper)?;
        }
        let (Some(rates), started) = (self.rates, Instant::now()) else { return Ok(record) };
        let decay = choice::scheme(choice, None, problem.limit)
            .and_then(|scheme| scheme.decay(&problem.meter.setting.equation, self.step, rates));
        record.outcome.elapsed += started.elapsed();
        decay
            .and_then(|decay| problem.meter.add_decay(decay, &mut record))
            .map_err(|error| self.evolution.blame(error))?;
        Ok(record)
    }

    fn converge(&self, levels: usize, monitor: Monitor<'_>) -> Result<Study> {
        self.require_run().and_then(|()| self.evolution.converge(levels, monitor))
    }

    fn joint(&self) -> Option<Joint> {
        self.evolution.joint().filter(|_| self.runs)
    }

    fn compare(
        &self,
        tolerances: &[f64],
        patience: Option<Duration>,
        monitor: Monitor<'_>,
    ) -> Result<Comparison> {
        self.require_run().and_then(|()| self.evolution.compare(tolerances, patience, monitor))
    }

    fn resolution(&self) -> Vec<(String, usize)> {
        self.evolution.resolution()
    }
}

impl Analysed {
    fn require_run(&self) -> Result<()> {
        if self.runs {
            Ok(())
        } else {
            Err(Failure::refusal(
                "a steady state has no time step to study",
                "refine the grid with --grid",
            ))
        }
    }
}
