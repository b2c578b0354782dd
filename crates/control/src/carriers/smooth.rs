//! Sweeps under smooth fields, by any of the shared rules.

use std::sync::Arc;

use propagant_core::{
    Bounds, Character, Complex64, Error, Generator, Operator, Result, Rule, Schedule, Solver,
    Space, Span, Stepper, Structure, Vector,
};
use propagant_stepping::RungeKutta;

use super::driven::{Driven, act};
use crate::cosines::Cosines;
use crate::{Mesh, Model, Wave};

type Build = dyn Fn() -> Result<Box<dyn Rule<Complex64>>> + Send + Sync;

/// How states are advanced under cosine series. The default is `dop853`, to a relative error of 1e-9.
#[derive(Clone)]
#[must_use]
pub struct Propagator {
    build: Arc<Build>,
    tolerance: f64,
    substeps: Option<u64>,
    /// The longest adaptive step, in intervals.
    reach: f64,
}

impl Default for Propagator {
    fn default() -> Self {
        Self::new(|| Ok(Box::new(RungeKutta::dop853())))
    }
}

impl Propagator {
    /// Any rule for a driven equation. One that is not adaptive needs [`substeps`](Self::substeps).
    pub fn new(
        build: impl Fn() -> Result<Box<dyn Rule<Complex64>>> + Send + Sync + 'static,
    ) -> Self {
        Self { build: Arc::new(build), tolerance: 1e-9, substeps: None, reach: f64::MAX.sqrt() }
    }

    /// Sets the relative error of a sweep.
    pub fn tolerance(self, tolerance: f64) -> Result<Self> {
        Ok(Self { tolerance: Error::require_positive("tolerance", tolerance)?, ..self })
    }

    /// Takes this many equal steps in each interval, in place of adaptive ones.
    pub fn substeps(self, count: u64) -> Result<Self> {
        Error::require_positive("substeps", count as f64)
            .map(|_| Self { substeps: Some(count), ..self })
    }

    /// One whose error is far smaller, even where it is the nodes that limit the steps.
    pub(crate) fn refined(&self) -> Self {
        Self {
            build: self.build.clone(),
            tolerance: (self.tolerance / 100.0).max(1e-14),
            substeps: self.substeps.map(|count| 2 * count),
            reach: 0.5,
        }
    }
}

/// The state's equation, or that of the costate in the time `-t`.
struct Equation<'a> {
    frozen: Driven,
    /// The drift at another time, if it changes.
    moved: Option<Driven>,
    fields: &'a [Cosines],
}

impl<'a> Equation<'a> {
    fn new(model: &Model, t: f64, fields: &'a [Cosines], is_adjoint: bool) -> Result<Self> {
        let mut frozen = Driven::new(model, t)?;
        frozen.is_adjoint = is_adjoint;
        Ok(Self {
            moved: (!model.is_static).then(|| Driven::new(model, t)).transpose()?,
            frozen,
            fields,
        })
    }

    fn time(&self, own: f64) -> f64 {
        if self.frozen.is_adjoint { -own } else { own }
    }
}

impl Operator<Complex64> for Equation<'_> {
    fn space(&self) -> &Space {
        self.frozen.space()
    }

    fn apply(&mut self, alpha: Complex64, x: &[Complex64], beta: Complex64, y: &mut [Complex64]) {
        self.frozen.apply(alpha, x, beta, y);
    }

    fn structure(&self) -> Structure {
        self.frozen.structure()
    }

    fn bounds(&self) -> Option<Bounds> {
        self.frozen.bounds()
    }
}

impl Generator<Complex64> for Equation<'_> {
    fn character(&self) -> Character {
        let mut character = Character::default();
        character.driven = true;
        character
    }

    fn freeze(&mut self, t: f64, _u: &[Complex64]) -> Result<()> {
        let t = self.time(t);
        self.frozen
            .fields
            .iter_mut()
            .zip(self.fields)
            .for_each(|(value, field)| *value = field.at(t));
        self.frozen.freeze_drift(t)
    }

    fn difference(&mut self, t: f64, u: &[Complex64], out: &mut [Complex64]) -> Result<()> {
        let (t, is_adjoint) = (self.time(t), self.frozen.is_adjoint);
        out.fill(Complex64::ZERO);
        if let Some(moved) = &mut self.moved {
            moved.freeze_drift(t)?;
            act(&mut *moved.drift, is_adjoint, Complex64::ONE, u, Complex64::ZERO, out);
            act(&mut *self.frozen.drift, is_adjoint, -Complex64::ONE, u, Complex64::ONE, out);
        }
        for (control, field) in self.fields.iter().enumerate() {
            self.frozen.add_control(
                control,
                (field.at(t) - self.frozen.fields[control]).into(),
                u,
                out,
            );
        }
        Ok(())
    }

    fn derivative(&mut self, t: f64, u: &[Complex64], out: &mut [Complex64]) -> Result<()> {
        self.freeze(t, u).map(|()| self.apply(Complex64::ONE, u, Complex64::ZERO, out))
    }

    fn diagonal(&self) -> Option<Vec<Complex64>> {
        let entries = self.frozen.drift.diagonal()?.into_iter();
        Some(
            entries
                .map(|entry| if self.frozen.is_adjoint { entry.conj() } else { entry })
                .collect(),
        )
    }

    fn enter(&mut self, piece: Span) {
        let piece = Span::new(self.time(piece.start()), self.time(piece.end())).unwrap_or(piece);
        self.moved.iter_mut().chain([&mut self.frozen]).for_each(|own| own.drift.enter(piece));
    }
}

/// One direction of time.
struct Way<'a> {
    solver: Solver<'a, Complex64>,
    substeps: Option<u64>,
    /// Where the drift is not smooth, in rising order, and last the end.
    breaks: Vec<f64>,
    /// Where the last step has ended, and the end of its piece.
    reached: Option<(f64, f64)>,
}

impl<'a> Way<'a> {
    fn new(equation: Equation<'a>, mesh: Mesh, propagator: &Propagator) -> Result<Self> {
        let (span, drift) = (mesh.span(), &equation.frozen.drift);
        let all = [drift.breakpoints(span), drift.landmarks(span), vec![span.start(), span.end()]]
            .concat();
        let mut breaks: Vec<_> = all.into_iter().map(|t| equation.time(t)).collect();
        breaks.sort_by(f64::total_cmp);
        let mut solver = Solver::boxed(Box::new(equation), (propagator.build)()?)?
            .tolerance(propagator.tolerance)?
            .max_step(propagator.reach * mesh.step())?;
        match propagator.substeps {
            None if !solver.is_adaptive() => {
                return Err(Error::invalid(
                    "propagator",
                    "one that does not choose its own steps",
                    "give it `substeps`, or use `semi-global` or `dop853`",
                ));
            }
            None => solver.begin(
                &Schedule::builder(Span::new(breaks[0], breaks[breaks.len() - 1])?).build()?,
            )?,
            Some(_) => {}
        }
        Ok(Self { solver, substeps: propagator.substeps, breaks, reached: None })
    }

    /// A rule with dense output may look beyond `to`, unless the state `jumps` there.
    fn carry(&mut self, mut t: f64, to: f64, jumps: bool, state: &mut Wave) -> Result<()> {
        let slack = 1e-9 * (to - t);
        while t != to {
            let mut horizon = self
                .reached
                .filter(|&(time, horizon)| time == t && horizon != t)
                .map(|reached| reached.1);
            if horizon.is_none() {
                let next = self.breaks.iter().copied().find(|&time| time > t + slack).unwrap_or(to);
                let end = if jumps && next > to && self.substeps.is_none()
                    || (next - to).abs() <= slack
                {
                    to
                } else {
                    next
                };
                self.solver.restart(Span::new(t, end)?);
                horizon = Some(end);
            }
            let (horizon, mut target) = horizon.map_or((to, to), |end| (end, end.min(to)));
            match self.substeps {
                Some(count) => self.solver.steps(t, (target - t) / count as f64, count, state)?,
                None => target = self.solver.advance(t, target, state)?,
            }
            (t, self.reached) = (target, Some((target, horizon)));
        }
        Ok(())
    }
}

pub struct Smooth<'a> {
    mesh: Mesh,
    forwards: Way<'a>,
    backwards: Way<'a>,
    node: Equation<'a>,
    /// `Gψ` and `G†` of a jump.
    images: [Wave; 2],
}

impl<'a> Smooth<'a> {
    pub fn new(
        model: &Model,
        mesh: Mesh,
        fields: &'a [Cosines],
        propagator: &Propagator,
    ) -> Result<Self> {
        let equation = |is_adjoint| Equation::new(model, mesh.span().start(), fields, is_adjoint);
        let (forwards, backwards) = (
            Way::new(equation(false)?, mesh, propagator)?,
            Way::new(equation(true)?, mesh, propagator)?,
        );
        Ok(Self {
            mesh,
            forwards,
            backwards,
            node: equation(false)?,
            images: [(); 2].map(|()| Vector::zeros(&model.space)),
        })
    }

    pub fn advance(&mut self, interval: usize, state: &mut Wave) -> Result<()> {
        self.forwards.carry(self.mesh.node(interval), self.mesh.node(interval + 1), false, state)
    }

    pub fn retreat(&mut self, interval: usize, jumps: bool, costate: &mut Wave) -> Result<()> {
        self.backwards.carry(
            -self.mesh.node(interval + 1),
            -self.mesh.node(interval),
            jumps,
            costate,
        )
    }

    /// Adds a node's share of `∫ 2 Re⟨costate|Gₗψ⟩ δuₗ dt` to the `gradient` by the fields at the nodes. Going backwards, the costate has just made this `jump`.
    ///
    /// The trapezoidal rule has order 4 with the slopes at the ends of each interval, and those cancel but for the jumps.
    pub fn gather(
        &mut self,
        node: usize,
        state: &[Complex64],
        costate: &[Complex64],
        jump: Option<&Wave>,
        gradient: &mut [f64],
    ) -> Result<()> {
        let (h, count, operator) = (self.mesh.step(), self.node.fields.len(), &mut self.node);
        (0..count).for_each(|control| {
            gradient[node * count + control] +=
                2.0 * h * operator.frozen.bracket(control, costate, state)
        });
        let Some(jump) = jump else { return Ok(()) };
        let [rate, jump_rate] = &mut self.images;
        operator.derivative(self.mesh.node(node), state, rate)?;
        operator.frozen.is_adjoint = true;
        operator.apply(Complex64::ONE, jump, Complex64::ZERO, jump_rate);
        operator.frozen.is_adjoint = false;
        for control in 0..count {
            let mut bracket = |left: &[Complex64], right: &[Complex64]| {
                2.0 * operator.frozen.bracket(control, left, right)
            };
            let (value, slope) =
                (bracket(jump, state), bracket(jump, rate) - bracket(jump_rate, state));
            gradient[node * count + control] -= h * value / 2.0 + h * h * slope / 12.0;
            // A cosine series is flat at both ends.
            if node > 0 && node < self.mesh.intervals() {
                gradient[(node + 1) * count + control] -= h * value / 24.0;
                gradient[(node - 1) * count + control] += h * value / 24.0;
            }
        }
        Ok(())
    }

    pub fn applications(&self) -> u64 {
        self.forwards.solver.work().applications + self.backwards.solver.work().applications
    }
}
