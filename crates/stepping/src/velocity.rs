//! Reversible explicit rules that carry a second vector beside the state (Mutze 2007).

use propagant_core::Invariant::Reversibility;
use propagant_core::checkpoint::Archive;
use propagant_core::record::Value;
use propagant_core::{
    Complex64, Context, Counted, Generator, Integrator, Method, Need, Operator, Result, Rule,
    Scalar, Settings, Span, Structure, Vector, kernels,
};

use crate::stability::Stability;

const fn method(id: &'static str, summary: &'static str) -> Method {
    Method::new(id, summary).order(2).keeps(&[Reversibility]).source("Mutze (2007)")
}

const LEAPFROG: Method = method("leapfrog", "the two-step midpoint rule, started by Euler's");
const MODIFIED: Method =
    method("modified-leapfrog", "leapfrog in one step, on the state and its velocity");
const DIRECT: Method = method("direct-midpoint", "position Verlet on the state and its velocity")
    .needs(&[Need::Linear]);
const RENORMALISED: Method =
    method("direct-midpoint-renormalised", "the direct midpoint rule for H - h²H³/24")
        .order(4)
        .needs(&[Need::Linear]);

fn guarded(rule: Leapfrog<Complex64>, settings: &Settings) -> Result<Box<dyn Rule<Complex64>>> {
    Ok(Box::new(rule.guard(settings.flag("guard")?.unwrap_or(true))))
}

pub(crate) const INTEGRATORS: [Integrator; 4] = [
    Integrator::new(LEAPFROG, &["guard"], |settings| guarded(Leapfrog::two_step(), settings))
        .vectors(6),
    Integrator::new(MODIFIED, &["guard"], |settings| guarded(Leapfrog::modified(), settings))
        .vectors(6),
    Integrator::new(DIRECT, &["guard"], |settings| guarded(Leapfrog::direct_midpoint(), settings))
        .vectors(6),
    Integrator::new(RENORMALISED, &["guard"], |settings| {
        guarded(Leapfrog::renormalised(), settings)
    })
    .vectors(6),
];

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    TwoStep,
    Modified,
    Direct,
    Renormalised,
}

/// A rule on a state and its velocity `φ`, or for the two-step rule on a state and the one before it.
///
/// The second vector is kept for as long as each step begins where the last one ended, across outputs and runs. So a run backwards
/// returns to the start. Under a loss the equations have a second solution, which grows.
pub struct Leapfrog<S> {
    kind: Kind,
    guard: bool,
    is_constant: bool,
    is_skew: bool,
    /// The second vector, the last state, and room.
    vectors: Option<[Vector<S>; 6]>,
    /// The end, the size and the smooth stretch of the last step.
    last: Option<(f64, f64, Option<Span>)>,
    stability: Stability,
}

impl<S: Scalar> Leapfrog<S> {
    /// `u(t + h) = u(t - h) + 2h u'(t)`, stable for `h‖G‖ < 1`. It starts anew when the length of the step changes.
    pub fn two_step() -> Self {
        Self {
            kind: Kind::TwoStep,
            guard: true,
            is_constant: false,
            is_skew: false,
            vectors: None,
            last: None,
            stability: Stability::default(),
        }
    }

    /// Its one-step form, whose step may vary. It is stable for `h‖G‖ < 1`.
    pub fn modified() -> Self {
        Self { kind: Kind::Modified, ..Self::two_step() }
    }

    /// Stable for `h‖G‖ < 2`. For a constant Hamiltonian it keeps `-Im⟨u|φ⟩`, and never raises the norm above that of the start.
    pub fn direct_midpoint() -> Self {
        Self { kind: Kind::Direct, ..Self::two_step() }
    }

    /// The same with `G + h²G³/24`. It has order 4 for a constant equation without a source, and order 2 for any other.
    pub fn renormalised() -> Self {
        Self { kind: Kind::Renormalised, ..Self::two_step() }
    }

    /// Whether a step beyond the limit of stability is refused, as it is unless said.
    #[must_use]
    pub fn guard(self, guard: bool) -> Self {
        Self { guard, ..self }
    }

    /// Makes the second vector ready for a step from `t`, and tells whether it continues the last one.
    fn resume(&mut self, context: &mut Context<'_, S>, t: f64, h: f64, u: &[S]) -> Result<bool> {
        let (generator, piece) = (&mut context.generator, context.control.piece());
        let [second, last, slope, room, ..] =
            self.vectors.as_mut().expect("a rule is planned before it steps");
        let keeps_step = matches!(self.kind, Kind::TwoStep | Kind::Renormalised);
        let continues = |&(end, step, _): &(f64, f64, _)| {
            (end - t).abs() <= 1e-6 * h.abs()
                && **last == *u
                && (!keeps_step || (step.abs() - h.abs()).abs() <= 1e-8 * h.abs())
        };
        let Some((_, _, before)) = self.last.filter(continues) else { return Ok(false) };
        // The velocity jumps where the equation does.
        let crossing = before
            .zip(piece)
            .filter(|(before, piece)| !self.is_constant && before.ordered() != piece.ordered());
        if let Some((before, piece)) = crossing {
            if self.kind == Kind::TwoStep {
                return Ok(false);
            }
            generator.enter(before);
            generator.derivative(t, u, room)?;
            generator.enter(piece);
            generator.derivative(t, u, slope)?;
            kernels::axpy(-S::ONE, room, slope);
            kernels::axpy(S::ONE, slope, second);
        }
        Ok(true)
    }
}

/// `out ← Dx + βout` with the frozen `G` as `D`, or with `G + cube·G³`.
fn apply<S: Scalar>(
    generator: &mut Counted<'_, S>,
    cube: f64,
    x: &[S],
    beta: f64,
    out: &mut [S],
    [once, twice]: &mut [Vector<S>; 2],
) {
    if cube == 0.0 {
        return generator.apply(S::ONE, x, beta.into(), out);
    }
    generator.apply(S::ONE, x, S::ZERO, once);
    twice.copy_from_slice(x);
    generator.apply(cube.into(), once, S::ONE, twice);
    generator.apply(S::ONE, twice, beta.into(), out);
}

impl<S: Scalar> Rule<S> for Leapfrog<S> {
    fn method(&self) -> Method {
        [LEAPFROG, MODIFIED, DIRECT, RENORMALISED][self.kind as usize]
    }

    fn plan(&mut self, context: &mut Context<'_, S>) -> Result<()> {
        let character = context.generator.character();
        self.is_constant = !(character.driven || character.nonlinear || character.sourced);
        self.is_skew = context.generator.structure() == Structure::Skew;
        self.vectors = Some([(); 6].map(|()| Vector::zeros(context.generator.space())));
        Ok(())
    }

    fn step(&mut self, context: &mut Context<'_, S>, t: f64, h: f64, u: &mut [S]) -> Result<()> {
        let (resumed, generator) = (self.resume(context, t, h, u)?, &mut context.generator);
        let [second, last, slope, other, rooms @ ..] =
            self.vectors.as_mut().expect("a rule is planned before it steps");
        let (half, cube) =
            (S::from(h / 2.0), if self.kind == Kind::Renormalised { h * h / 24.0 } else { 0.0 });
        if self.kind == Kind::TwoStep {
            // After a turn the second vector is the next state, and the one before that follows from the same rule.
            if !resumed || self.last.is_some_and(|last| last.1 * h > 0.0) {
                generator.derivative(t, u, slope)?;
                kernels::axpby(
                    S::ONE,
                    if resumed { second } else { u },
                    (h * (1.0 + f64::from(resumed))).into(),
                    slope,
                );
                std::mem::swap(second, slope);
            }
            u.swap_with_slice(second);
        } else {
            if !resumed && cube > 0.0 && self.is_constant {
                generator.freeze(t, u)?;
                apply(generator, cube, u, 0.0, second, rooms);
                apply(generator, cube, second, 0.0, slope, rooms);
                kernels::scale((-h * h / 8.0).into(), slope);
                apply(generator, cube, slope, 1.0, second, rooms);
            } else if !resumed {
                generator.derivative(t, u, second)?;
            }
            kernels::axpy(half, second, u);
            if self.kind == Kind::Modified {
                generator.derivative(t + h / 2.0, u, slope)?;
                kernels::axpby(2.0.into(), slope, -S::ONE, second);
            } else {
                if !(self.is_constant && resumed) {
                    generator.freeze(t + h / 2.0, u)?;
                }
                if !self.is_constant {
                    for (time, sign) in [(t + h, S::ONE), (t, -S::ONE)] {
                        generator.difference(time, u, other)?;
                        kernels::axpy(sign, other, second);
                    }
                    generator.difference(t + h / 2.0, u, slope)?;
                }
                apply(generator, cube, u, f64::from(!self.is_constant), slope, rooms);
                kernels::scale(h.into(), slope);
                apply(generator, cube, slope, 1.0, second, rooms);
            }
            kernels::axpy(half, second, u);
        }
        last.copy_from_slice(u);
        self.last = Some((t + h, h, context.control.piece()));
        context.work.steps += 1;
        Ok(())
    }

    fn order(&self) -> Option<u32> {
        if self.is_constant { self.method().order } else { Some(2) }
    }

    /// The others change their step, or flip an error of `φ` in each, so a composition gains nothing.
    fn is_symmetric(&self) -> bool {
        self.kind == Kind::Direct
    }

    fn may_raise_norm(&self) -> bool {
        self.is_skew || !self.guard
    }

    fn step_limit(&mut self, context: &mut Context<'_, S>, span: Span, step: f64) -> Option<f64> {
        let limit = if matches!(self.kind, Kind::TwoStep | Kind::Modified) { 1.0 } else { 2.0 };
        self.guard.then(|| self.stability.limit(context, [limit; 2], span, step)).flatten()
    }

    fn findings(&self) -> Vec<(&'static str, Value)> {
        let vectors = self.vectors.as_ref().filter(|_| {
            self.kind == Kind::Direct && self.is_constant && self.is_skew && S::IS_COMPLEX
        });
        vectors
            .map(|[velocity, state, ..]| {
                ("discrete_energy", (-state.dot(velocity).complex().im).into())
            })
            .into_iter()
            .collect()
    }

    fn persist(&mut self, _context: &mut Context<'_, S>, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.last);
        self.vectors.iter_mut().for_each(|vectors| propagant_core::persist!(archive; vectors[..2]));
    }
}
