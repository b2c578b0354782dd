//! `exp(hG)v` for a constant `G`.

mod complexified;
mod krylov;
mod newton;
mod restarted;
mod series;

use propagant_core::Need::{Hermitian, Homogeneous, Linear, Static};
use propagant_core::checkpoint::{Archive, Persist};
use propagant_core::{
    Complex64, Context, Control, Error, Generator, Integrator, Method, Need, Operator, Result,
    Rule, Scalar, Settings, Structure, Vector,
};

use crate::within;

const ANY_SPECTRUM: &[Need] = &[Static, Linear, Homogeneous];
const ON_A_LINE: &[Need] = &[Static, Linear, Homogeneous, Hermitian];
/// Up to this size a Krylov basis fills the space, and one step is exact for any time.
const SMALL: usize = 64;

pub(crate) const CHEBYSHEV: Integrator = Integrator::new(
    Method::new("chebyshev", "Chebyshev series of the exponential")
        .needs(ON_A_LINE)
        .source("Tal-Ezer and Kosloff (1984)"),
    &[],
    |settings| Exponential::chebyshev().with(settings),
)
.vectors(11);
pub(crate) const CHEBYSHEV_IMAG: Integrator = Integrator::new(
    Method::new("chebyshev-imag", "the same in imaginary time")
        .needs(ON_A_LINE)
        .source("Kosloff and Tal-Ezer (1986)"),
    &[],
    |settings| Exponential::new(Kind::ChebyshevImag).with(settings),
)
.vectors(3);
pub(crate) const NEWTON_LEJA: Integrator = Integrator::new(
    Method::new("newton-leja", "Newton interpolation at Leja points")
        .needs(ON_A_LINE)
        .source("Schaefer (2019)"),
    &["degree", "substeps"],
    |settings| Exponential::newton_leja().with(settings),
)
.vectors(3);
pub(crate) const NEWTON_RESTARTED: Integrator = Integrator::new(
    Method::new("newton-restarted", "Newton interpolation at the Ritz values of restarted Arnoldi")
        .needs(ANY_SPECTRUM)
        .source("Tal-Ezer (2007)"),
    &["degree", "substeps"],
    |settings| Exponential::newton_restarted().with(settings),
)
.vectors(13);
pub(crate) const LANCZOS: Integrator = Integrator::new(
    Method::new("lanczos", "exponential in a Krylov space, by three terms")
        .needs(ON_A_LINE)
        .source("Park and Light (1986)"),
    &["degree", "substeps"],
    |settings| Exponential::lanczos().with(settings),
)
.vectors(41);
pub(crate) const ARNOLDI: Integrator = Integrator::new(
    Method::new("arnoldi", "exponential in a Krylov space, for any spectrum")
        .needs(ANY_SPECTRUM)
        .source("Saad (1992)"),
    &["degree", "substeps"],
    |settings| Exponential::arnoldi().with(settings),
)
.vectors(31);

pub(crate) const EXPM: Integrator = Integrator::new(
    Method::new("expm", "the exponential, by whichever expansion suits the operator")
        .needs(ANY_SPECTRUM)
        .source("Moler and Van Loan (2003)"),
    &[],
    |_| Ok(Box::new(Exponential::automatic())),
)
.vectors(41);

/// What is asked of an [`Engine`].
#[derive(Clone, Copy)]
pub(crate) struct Request {
    pub time: f64,
    /// The signed time to the next stop, and to the furthest that it may prepare for.
    pub length: f64,
    pub horizon: f64,
    /// The relative error allowed in a unit of time.
    pub rate: f64,
    /// Whether it may look for tighter bounds than the operator's.
    pub may_tighten: bool,
}

impl Request {
    /// The relative error allowed over the time `h`.
    fn allowed(self, h: f64) -> f64 {
        (self.rate * h.abs()).max(f64::EPSILON / 4.0)
    }

    /// The first of the fewest equal parts of `length` that are no longer than `most`.
    fn part(self, most: f64) -> f64 {
        match (self.length.abs() / most).ceil() {
            parts @ 2.0.. => Control::on_clock(self.time, self.length / parts),
            _ => self.length,
        }
    }
}

/// What an [`Engine`] has done.
#[derive(Clone, Copy, Default)]
pub(crate) struct Stride {
    /// How far it has come. It is exactly the length asked for if it got there.
    pub length: f64,
    /// Whether it made a new expansion, as opposed to reading an earlier one.
    pub fresh: bool,
    pub rejected: u64,
    pub error: f64,
    pub roundings: f64,
}

pub(crate) trait Engine<S> {
    fn advance(
        &mut self,
        operator: &mut dyn Operator<S>,
        request: Request,
        v: &mut [S],
    ) -> Result<Stride>;

    /// The relative error that its last expansion would make over the time `h`, or 1 if it cannot tell.
    fn error_over(&mut self, _h: f64) -> f64 {
        1.0
    }

    /// Drops whatever it knows of the operator and the state.
    fn forget(&mut self);

    /// Saves or restores that.
    fn persist(&mut self, archive: &mut Archive<'_>);
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Automatic,
    Chebyshev,
    ChebyshevImag,
    NewtonLeja,
    NewtonRestarted,
    Lanczos,
    Arnoldi,
}

/// The propagator of a constant, linear equation. It takes as many substeps as the tolerance needs,
/// and serves close outputs from one expansion.
pub struct Exponential<S> {
    kind: Kind,
    degree: Option<usize>,
    substeps: Option<usize>,
    engine: Option<Box<dyn Engine<S>>>,
    taken: usize,
}

impl<S: Scalar> Exponential<S> {
    pub(crate) fn new(kind: Kind) -> Self {
        Self { kind, degree: None, substeps: None, engine: None, taken: 0 }
    }

    /// Whichever of the others suits the operator.
    pub fn automatic() -> Self {
        Self::new(Kind::Automatic)
    }

    /// The Chebyshev series, for a skew `G` (real time) or a Hermitian one (imaginary time). It keeps
    /// three vectors, and watches that the bounds hold.
    pub fn chebyshev() -> Self {
        Self::new(Kind::Chebyshev)
    }

    /// Newton interpolation for a Hermitian or skew `G`: at nested Leja points, or with a
    /// [`degree`](Self::degree) at that many Chebyshev points in Leja's order.
    pub fn newton_leja() -> Self {
        Self::new(Kind::NewtonLeja)
    }

    /// Restarted Newton interpolation, for any `G`, with a basis of only 10 vectors.
    pub fn newton_restarted() -> Self {
        Self::new(Kind::NewtonRestarted)
    }

    /// A Krylov space of up to 40 vectors, for a Hermitian or skew `G`. It needs no bounds.
    pub fn lanczos() -> Self {
        Self::new(Kind::Lanczos)
    }

    /// A Krylov space of up to 30 vectors, for any `G`.
    pub fn arnoldi() -> Self {
        Self::new(Kind::Arnoldi)
    }

    /// Fixes the number of Krylov vectors or of nodes.
    #[must_use]
    pub fn degree(self, degree: usize) -> Self {
        Self { degree: Some(degree), ..self }
    }

    /// Fails, with the error reached, where a run would need more substeps than this.
    #[must_use]
    pub fn substeps(self, most: usize) -> Self {
        Self { substeps: Some(most), ..self }
    }

    /// Settles the kind for this operator, and allocates.
    pub fn prepare(&mut self, operator: &dyn Operator<S>) -> Result<()> {
        let (space, on_a_line) = (operator.space(), operator.structure() != Structure::General);
        let size = space.total_dimension();
        if self.kind == Kind::Automatic {
            self.kind = match (on_a_line, operator.bounds()) {
                (false, _) => Kind::Arnoldi,
                (true, Some(_)) if size > SMALL && operator.structure() == Structure::Skew => {
                    Kind::Chebyshev
                }
                (true, _) => Kind::Lanczos,
            };
        }
        within("substeps", self.substeps, 1..=usize::MAX)?;
        let degree = within(
            "degree",
            self.degree,
            1..=if self.kind == Kind::NewtonLeja { 20_000 } else { 500 },
        )?;
        let krylov = |usual, short| {
            let capacity = degree.unwrap_or(if size <= SMALL { size } else { usual });
            krylov::Krylov::new(space, capacity, degree.is_some(), short)
        };
        self.engine = Some(match self.kind {
            Kind::Chebyshev | Kind::ChebyshevImag => Box::new(series::Chebyshev::new(space)),
            Kind::NewtonLeja => Box::new(newton::Newton::new(space, degree)),
            Kind::NewtonRestarted => {
                Box::new(restarted::Restarted::new(space, degree.unwrap_or(10)))
            }
            Kind::Lanczos => Box::new(krylov(40, true)),
            Kind::Arnoldi | Kind::Automatic => Box::new(krylov(30, false)),
        });
        Ok(())
    }

    /// `v ← exp(hA)v` to rounding, for an operator that may have changed since it was [prepared](Self::prepare). A failure names this `time`.
    pub fn apply(
        &mut self,
        operator: &mut dyn Operator<S>,
        time: f64,
        h: f64,
        v: &mut [S],
    ) -> Result<()> {
        let (engine, mut rest) = (self.engine(), h);
        engine.forget();
        while rest != 0.0 {
            rest -= engine
                .advance(
                    operator,
                    Request { time, length: rest, horizon: rest, rate: 0.0, may_tighten: false },
                    v,
                )?
                .length;
        }
        Ok(())
    }

    pub(crate) fn engine(&mut self) -> &mut dyn Engine<S> {
        self.engine.as_deref_mut().expect("a rule is planned before it steps")
    }

    /// One stride over at most `length`, with its account.
    fn stride(
        &mut self,
        context: &mut Context<'_, S>,
        time: f64,
        length: f64,
        horizon: f64,
        rate: f64,
        u: &mut [S],
    ) -> Result<f64> {
        let most = context.control.longest();
        let [length, horizon] = [length, horizon].map(|h| h.clamp(-most, most));
        let request =
            Request { time, length, horizon, rate, may_tighten: !context.generator.is_overruled() };
        let stride = self.engine().advance(&mut context.generator, request, u)?;
        self.taken += usize::from(stride.fresh);
        let hopeless = stride.fresh && (length / stride.length).abs() > 1e9;
        if hopeless || self.substeps.is_some_and(|most| self.taken > most) {
            let (what, residual) =
                (format!("`{}`", self.method().id), self.engine().error_over(horizon));
            let cure = "allow more `substeps`, raise the `degree`, or loosen the tolerance";
            return Err(Error::not_converged(what, time, residual, self.taken as u64, cure));
        }
        context.work.steps += u64::from(stride.fresh);
        context.work.exponentials += u64::from(stride.fresh);
        context.work.rejected += stride.rejected;
        context.control.book(stride.error, context.generator.space().norm(u), stride.roundings);
        Ok(stride.length)
    }
}

impl Exponential<Complex64> {
    fn with(self, settings: &Settings) -> Result<Box<dyn Rule<Complex64>>> {
        Ok(Box::new(Self {
            degree: settings.count("degree")?,
            substeps: settings.count("substeps")?,
            ..self
        }))
    }
}

impl<S: Scalar> Rule<S> for Exponential<S> {
    fn method(&self) -> Method {
        match self.kind {
            Kind::Chebyshev => CHEBYSHEV.method,
            Kind::ChebyshevImag => CHEBYSHEV_IMAG.method,
            Kind::NewtonLeja => NEWTON_LEJA.method,
            Kind::NewtonRestarted => NEWTON_RESTARTED.method,
            Kind::Lanczos => LANCZOS.method,
            Kind::Arnoldi | Kind::Automatic => ARNOLDI.method,
        }
    }

    fn plan(&mut self, context: &mut Context<'_, S>) -> Result<()> {
        context.generator.freeze(0.0, &Vector::zeros(context.generator.space()))?;
        self.prepare(&context.generator)
    }

    fn step(&mut self, context: &mut Context<'_, S>, t: f64, h: f64, u: &mut [S]) -> Result<()> {
        let (rate, steps, mut rest) = (context.control.rate(h), context.work.steps, h);
        while rest != 0.0 {
            rest -= self.stride(context, t + (h - rest), rest, rest, rate, u)?;
        }
        context.work.steps = steps + 1;
        Ok(())
    }

    fn advance(
        &mut self,
        context: &mut Context<'_, S>,
        t: f64,
        target: f64,
        u: &mut [S],
    ) -> Result<f64> {
        let (horizon, rate) =
            (context.control.horizon(t, target) - t, context.control.rate(target - t));
        let length = self.stride(context, t, target - t, horizon, rate, u)?;
        Ok(if length == target - t { target } else { t + length })
    }

    fn is_symmetric(&self) -> bool {
        true
    }

    fn begin(&mut self, _context: &mut Context<'_, S>) -> Result<()> {
        self.taken = 0;
        Ok(())
    }

    fn restart(&mut self) {
        self.engine().forget();
    }

    fn persist(&mut self, _context: &mut Context<'_, S>, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; *self);
    }
}

impl<S: Scalar> Persist for Exponential<S> {
    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.taken);
        self.engine.iter_mut().for_each(|engine| engine.persist(archive));
    }
}
