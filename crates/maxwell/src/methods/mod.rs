//! The methods, by name.

mod memory;

use propagant_composition::{Composer, Scheme};
use propagant_core::Invariant::{Energy, InnerProduct, Norm, Reversibility};
use propagant_core::{BoxedStepper, Error, Method, Need, Result, Settings, Span};
use propagant_polynomial::forced::{Forced, Krylov, Steady, Trapezoidal, Wave};

use crate::adapter::Adapter;
use crate::{Curl, Fields, Maxwell, Sampling, Unknowns, rotations, yee};

const DE_RAEDT: &str = "De Raedt, Michielsen, Kole and Figge (2003)";
const HANSE: &str = "Hanse (2017)";
const KRYLOV: &[&str] = &["basis", "gamma", "degree", "restarts", "cycles"];

/// The Chebyshev series for a closed `problem` with its currents: one step to any time.
///
/// With `kappa`, a series ends at its last Bessel function of that size, whatever the tolerance.
pub fn chebyshev(problem: &Maxwell, kappa: Option<f64>) -> Result<BoxedStepper<'static, Fields>> {
    problem.require_closed("`chebyshev`")?;
    let source = |(source, wave): (usize, &Wave)| {
        let mut shape = vec![0.0; problem.size()];
        problem.forces(source).for_each(|(index, force)| shape[index] += force);
        problem.exchange(&mut shape, 1);
        (shape, wave.clone())
    };
    let series = Forced::chebyshev(
        Curl::new(problem)?,
        problem.waves().iter().enumerate().map(source).collect(),
        kappa,
    )?;
    Ok(Box::new(Adapter::new(problem, None, series)))
}

/// What a method gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Task {
    /// The fields in time, under any sources.
    Evolution,
    /// The fields in time under one shape of source, for many waveforms at once.
    Waveforms,
    /// The periodic state at each frequency.
    Steady,
    /// The density of states.
    Density,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Way {
    /// With the name of the scheme that it has unless it is composed.
    Yee(&'static str),
    Rotations(&'static str),
    Chebyshev,
    Trapezoidal,
    InTime,
    InDimension,
    Scanned,
    InBlocks,
    Transient,
    Neighbours,
    PeriodSplit,
    Direct,
    Gmres,
    Multishift,
    Density,
}

/// A method for Maxwell's equations as an entry of a registry, with its settings.
#[derive(Clone, Debug, PartialEq)]
pub struct Solver {
    method: Method,
    way: Way,
    names: &'static [&'static str],
    settings: Settings,
    scheme: Option<Scheme>,
}

impl Solver {
    /// Every method, with its default settings. Here `chebyshev` and `arnoldi` mean the same for Maxwell's equations
    /// as they do for any generator, and take currents too.
    pub fn all() -> Vec<Self> {
        let entry = |method, way, names| Self {
            method,
            way,
            names,
            settings: Settings::default(),
            scheme: None,
        };
        let shears = |id, summary, order| {
            Method::new(id, summary).order(order).keeps(&[Reversibility]).source(DE_RAEDT)
        };
        let turns = |id, summary, order| {
            shears(id, summary, order)
                .keeps(&[Norm, InnerProduct, Energy, Reversibility])
                .needs(&[Need::Hermitian])
        };
        let krylov = |id, summary| {
            Method::new(id, summary).needs(&[Need::Static, Need::Linear]).source(HANSE)
        };
        let periodic =
            |id, summary| krylov(id, summary).needs(&[Need::Static, Need::Linear, Need::Periodic]);
        let series =
            |id, summary| Method::new(id, summary).needs(&[Need::Hermitian]).source(DE_RAEDT);
        vec![
            entry(
                shears("yee", "leapfrog, with H brought to the time of E for each output", 2)
                    .source("Yee (1966)"),
                Way::Yee("strang"),
                &[],
            ),
            entry(
                shears("yee2", "Yee's step with E and H at equal times", 2),
                Way::Yee("strang"),
                &[],
            ),
            entry(shears("yee4", "five stages of yee2", 4), Way::Yee("suzuki-4"), &[]),
            entry(
                turns("rot1", "plane rotations, stable at any step", 1).keeps(&[
                    Norm,
                    InnerProduct,
                    Energy,
                ]),
                Way::Rotations("lie"),
                &[],
            ),
            entry(
                turns("rot2", "plane rotations in a symmetric product", 2),
                Way::Rotations("strang"),
                &[],
            ),
            entry(turns("rot4", "five stages of rot2", 4), Way::Rotations("suzuki-4"), &[]),
            entry(
                series("chebyshev", "one Chebyshev series to any time"),
                Way::Chebyshev,
                &["kappa"],
            ),
            entry(
                series("chebyshev-source", "Chebyshev series in real arithmetic, with currents"),
                Way::Chebyshev,
                &["kappa"],
            ),
            entry(
                series("dos", "density of states from random fields"),
                Way::Density,
                &["draws", "seed", "window"],
            ),
            entry(
                turns("itr", "implicit trapezoidal rule, with one LU", 2)
                    .needs(&[Need::Static, Need::Linear])
                    .source(HANSE),
                Way::Trapezoidal,
                &[],
            ),
            entry(
                krylov("arnoldi", "Krylov spaces with restarts in time"),
                Way::InTime,
                &["degree", "restarts", "cycles"],
            ),
            entry(
                krylov("sai", "shift-and-invert Krylov spaces with restarts in time"),
                Way::InTime,
                &["gamma", "degree", "restarts", "cycles"],
            ),
            entry(
                krylov("restart-dim", "one step, with restarted bases that all waveforms share"),
                Way::InDimension,
                KRYLOV,
            ),
            entry(
                krylov("gamma-scan", "restart-dim with the best of several shifts"),
                Way::Scanned,
                &["gammas", "degree", "restarts", "cycles", "scan_resolution"],
            ),
            entry(
                krylov("block-svd", "restarts in time with all waveforms in one truncated block"),
                Way::InBlocks,
                &["degree", "cutoff"],
            ),
            entry(
                periodic("periodic-transient", "the periodic state less a decaying transient"),
                Way::Transient,
                KRYLOV,
            ),
            entry(
                periodic("neighbour", "the same from the difference to a near frequency"),
                Way::Neighbours,
                KRYLOV,
            ),
            entry(
                periodic("period-split", "the response to one period, used again in each"),
                Way::PeriodSplit,
                KRYLOV,
            ),
            entry(
                periodic("steady", "the periodic state, by one complex LU for each frequency"),
                Way::Direct,
                &[],
            ),
            entry(
                periodic("steady-gmres", "the same by GMRES with the LU of a near frequency"),
                Way::Gmres,
                &["degree"],
            ),
            entry(
                periodic("steady-multishift", "the same from one real LU and one restarted basis"),
                Way::Multishift,
                KRYLOV,
            ),
        ]
    }

    /// The method with this id.
    pub fn named(id: &str) -> Result<Self> {
        Self::all().into_iter().find(|solver| solver.method.id == id).ok_or_else(|| {
            Error::unknown(
                "method for Maxwell's equations",
                id,
                Self::all().iter().map(|solver| solver.method.id),
            )
        })
    }

    /// Gives it `settings` and a composition, or refuses them.
    pub fn with(self, settings: &Settings, scheme: Option<&Scheme>) -> Result<Self> {
        let solver = Self { settings: settings.clone(), scheme: scheme.cloned(), ..self };
        if scheme.is_some() && solver.method.order != Some(2) {
            let reason = "is not a symmetric step of order 2, and cannot be composed";
            return Err(Error::unsuitable(
                format!("`{}`", solver.method.id),
                reason,
                "compose `yee2`, `rot2` or `itr`",
            ));
        }
        solver.krylov()?.check()?;
        for name in ["kappa", "cutoff"] {
            if let Some(value) =
                settings.number(name)?.filter(|&value| !(value > 0.0 && value < 1.0))
            {
                return Err(Error::invalid(name, value, "give a number between 0 and 1"));
            }
        }
        settings
            .numbers("gammas")?
            .into_iter()
            .flatten()
            .try_for_each(|gamma| Error::require_positive("gammas", gamma).map(drop))?;
        Ok(solver)
    }

    /// Its entry in the registry.
    pub fn method(&self) -> Method {
        self.method
    }

    /// The names of its settings.
    pub fn settings(&self) -> &'static [&'static str] {
        self.names
    }

    /// What it gives.
    pub fn task(&self) -> Task {
        match self.way {
            Way::Yee(_) | Way::Rotations(_) | Way::Chebyshev | Way::Trapezoidal | Way::InTime => {
                Task::Evolution
            }
            Way::InDimension
            | Way::Scanned
            | Way::InBlocks
            | Way::Transient
            | Way::Neighbours
            | Way::PeriodSplit => Task::Waveforms,
            Way::Direct | Way::Gmres | Way::Multishift => Task::Steady,
            Way::Density => Task::Density,
        }
    }

    /// The step from which on it is unstable for `problem`, if there is one.
    pub fn step_limit(&self, problem: &Maxwell) -> Option<f64> {
        matches!(self.way, Way::Yee(_)).then(|| yee::step_limit(problem, &self.scheme()))
    }

    /// Refuses a `problem` or a `step` that it cannot take. It builds nothing.
    pub fn admits(&self, problem: &Maxwell, step: Option<f64>) -> Result<()> {
        let (name, waves) = (format!("`{}`", self.method.id), problem.waves());
        if !matches!(self.way, Way::Yee(_) | Way::Chebyshev) {
            problem.grid().require_whole(&name)?;
        }
        if self.method.needs.contains(&Need::Hermitian) {
            problem.require_closed(&name)?;
        }
        if matches!(self.task(), Task::Waveforms | Task::Steady) && waves.len() != 1 {
            let reason = format!(
                "shares its bases, so it needs one spatial source under one waveform, and here there are {}",
                waves.len()
            );
            return Err(Error::unsuitable(
                name,
                reason,
                "give all sources the same waveform or frequencies, or use `yee2` or `arnoldi`",
            ));
        }
        match self.way {
            Way::Yee(_) => {
                yee::require_scheme(problem, &self.scheme())?;
                step.into_iter().try_for_each(|step| {
                    yee::require_stable(step, yee::step_limit(problem, &self.scheme()))
                })
            }
            Way::Trapezoidal if self.scheme().steps_backwards() && !problem.is_closed() => {
                Err(Error::unsuitable(
                    format!("the composition `{}`", self.scheme().name()),
                    "has negative stages, and a loss grows when it runs backwards",
                    "leave it out",
                ))
            }
            Way::Transient | Way::Neighbours => waves[0].require_sine().map(drop),
            Way::PeriodSplit => waves[0].require_period().map(drop),
            _ => Ok(()),
        }
    }

    /// Plans it for `problem` and a run over `span`.
    pub fn stepper(&self, problem: &Maxwell, span: Span) -> Result<BoxedStepper<'static, Fields>> {
        self.admits(problem, None)?;
        let unknowns = match self.way {
            Way::Yee(_) => return yee(problem, &self.scheme()),
            Way::Rotations(_) => return rotations(problem, &self.scheme()),
            Way::Chebyshev => return chebyshev(problem, self.settings.number("kappa")?),
            _ => Unknowns::new(problem)?,
        };
        let trapezoidal = || Trapezoidal::new(unknowns.system(), unknowns.sources());
        Ok(match (self.way, &self.scheme) {
            (Way::Trapezoidal, None) => unknowns.stepper(trapezoidal()?),
            (Way::Trapezoidal, Some(scheme)) => {
                unknowns.stepper(Composer::over(trapezoidal()?, scheme)?)
            }
            (Way::InTime, _) => {
                unknowns.stepper(self.krylov()?.in_time(unknowns.system(), unknowns.sources())?)
            }
            _ => unknowns.stepper(self.for_waves(&unknowns, problem.waves(), span)?),
        })
    }

    /// Plans a method for many [waveforms](Task::Waveforms), each of which drives all sources over `span`.
    pub fn for_waves(
        &self,
        unknowns: &Unknowns,
        waves: &[Wave],
        span: Span,
    ) -> Result<Forced<'static>> {
        let (krylov, system, shape) = (self.krylov()?, unknowns.system(), unknowns.shape());
        match self.way {
            Way::InDimension => krylov.in_dimension(system, shape, waves),
            Way::Scanned => {
                self.clone().scanned(unknowns, waves, span)?.0.for_waves(unknowns, waves, span)
            }
            Way::InBlocks => {
                krylov.in_blocks(system, shape, waves, self.settings.number("cutoff")?)
            }
            Way::Transient => krylov.periodic_transient(system, shape, waves),
            Way::Neighbours => krylov.neighbours(system, shape, waves),
            Way::PeriodSplit => krylov.period_split(system, shape, waves),
            _ => Err(self.other_task("advance many waveforms", "`restart-dim`")),
        }
    }

    /// For `gamma-scan`: the method with the best `γ` on these `unknowns`, which may be those of a coarser grid,
    /// and each `γ` that was tried with its residual. Other methods stay as they are.
    pub fn scanned(
        mut self,
        unknowns: &Unknowns,
        waves: &[Wave],
        span: Span,
    ) -> Result<(Self, Vec<(f64, f64)>)> {
        if self.way != Way::Scanned {
            return Ok((self, Vec::new()));
        }
        let gammas = self.settings.numbers("gammas")?.unwrap_or_default();
        let trials =
            self.krylov()?.scan(unknowns.system(), &unknowns.shape(), waves, span, &gammas)?;
        let best = trials.iter().min_by(|a, b| a.1.total_cmp(&b.1)).expect("a scan has candidates");
        self.settings.insert("gamma", propagant_core::Setting::Number(best.0));
        Ok((Self { way: Way::InDimension, ..self }, trials))
    }

    /// The way in which a [steady](Task::Steady) method finds its phasors.
    pub fn steady(&self) -> Result<Steady> {
        match self.way {
            Way::Direct => Ok(Steady::direct()),
            Way::Gmres => Ok(Steady::gmres(self.degree())),
            Way::Multishift => Ok(Steady::multishift(self.krylov()?)),
            _ => Err(self.other_task("find a periodic state", "`steady`")),
        }
    }

    /// How the [density](Task::Density) of states is sampled over this `duration`.
    pub fn sampling(&self, duration: f64) -> Result<Sampling> {
        let mut sampling = Sampling::new(duration);
        sampling.draws = self.settings.count("draws")?.unwrap_or(sampling.draws);
        sampling.seed = self.settings.count("seed")?.map_or(sampling.seed, |seed| seed as u64);
        sampling.window = self.settings.number("window")?;
        Ok(sampling)
    }

    fn other_task(&self, task: &str, instead: &str) -> Error {
        Error::unsuitable(
            format!("`{}`", self.method.id),
            format!("does not {task}"),
            format!("use {instead}"),
        )
    }

    fn scheme(&self) -> Scheme {
        self.scheme.clone().unwrap_or_else(|| match self.way {
            Way::Rotations("lie") => Scheme::lie(),
            Way::Yee(name) | Way::Rotations(name) => {
                Scheme::named(name).expect("it is in the catalogue")
            }
            _ => Scheme::strang(),
        })
    }

    fn is_inverted(&self) -> Result<bool> {
        let usual = self.method.id == "sai"
            || matches!(self.way, Way::InDimension | Way::Scanned | Way::Multishift)
            || self.settings.number("gamma")?.is_some();
        Ok(self.settings.choice("basis", &[("sai", true), ("arnoldi", false)])?.unwrap_or(usual))
    }

    fn krylov(&self) -> Result<Krylov> {
        let (settings, inverted) = (&self.settings, self.is_inverted()?);
        let mut krylov = if inverted { Krylov::shift_invert() } else { Krylov::arnoldi() };
        if let Some(gamma) = settings.number("gamma")? {
            krylov = if inverted {
                krylov.gamma(gamma)
            } else {
                return Err(Error::invalid(
                    "gamma",
                    "given for Arnoldi's basis",
                    "leave it out, or set basis = \"sai\"",
                ));
            };
        }
        krylov = settings.count("degree")?.into_iter().fold(krylov, Krylov::degree);
        krylov = settings.count("restarts")?.into_iter().fold(krylov, Krylov::restarts);
        Ok(settings.count("cycles")?.into_iter().fold(krylov, Krylov::cycles))
    }

    fn degree(&self) -> usize {
        let usual = match self.way {
            Way::InDimension | Way::Scanned | Way::Multishift => 100,
            Way::InBlocks => 10,
            _ => 30,
        };
        self.settings.count("degree").ok().flatten().unwrap_or(usual)
    }
}
