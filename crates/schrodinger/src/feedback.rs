//! A field that answers the state, and local control (Roulet and Vaníček 2021).

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use propagant_core::{
    Complex64, Error, Generator, Operator, Result, Signal, State, Vector, kernels,
};
use propagant_linalg::irregular;

use crate::{Hamiltonian, LocalOperator, Schrodinger, WaveFunction};

/// The `O` whose expectation local control drives.
#[derive(Clone)]
#[non_exhaustive]
pub enum Target {
    /// The Hamiltonian without the field and without any absorber.
    Energy,
    /// An observable, such as 1 on one surface for its population.
    Local(LocalOperator),
    /// The projector on a state.
    State(WaveFunction),
}

type Function = Arc<dyn Fn(f64, &[Complex64]) -> f64 + Send + Sync>;

#[derive(Clone)]
enum Law {
    /// With `λ`, and whether it raises.
    Control(Target, f64, bool),
    Custom(Function),
}

/// The term `-μE(ψ)`.
#[derive(Clone)]
pub struct Feedback {
    dipole: LocalOperator,
    law: Law,
}

impl Feedback {
    /// Its entry in a registry.
    pub const LOCAL_CONTROL: propagant_core::Method = propagant_core::Method::new(
        "local-control",
        "a field from the state that raises or lowers an observable",
    )
    .source("Roulet and Vaníček (2021)");

    /// `E = 2λ Im⟨μψ|Oψ⟩` with this `strength` as `λ`. If `O` commutes with the rest of the Hamiltonian, `⟨O⟩` rises at the rate `E²/λħ`.
    pub fn raising(dipole: LocalOperator, target: Target, strength: f64) -> Self {
        Self { dipole, law: Law::Control(target, strength, true) }
    }

    /// The opposite field, under which `⟨O⟩` falls.
    pub fn lowering(dipole: LocalOperator, target: Target, strength: f64) -> Self {
        Self { dipole, law: Law::Control(target, strength, false) }
    }

    /// Any `field` of the time and the state.
    pub fn custom(
        dipole: LocalOperator,
        field: impl Fn(f64, &[Complex64]) -> f64 + Send + Sync + 'static,
    ) -> Self {
        Self { dipole, law: Law::Custom(Arc::new(field)) }
    }

    /// Checks it against the `hamiltonian` that it joins.
    pub(crate) fn wire(self, hamiltonian: &Hamiltonian) -> Result<Loop> {
        let alone = |operator: &LocalOperator| {
            Hamiltonian::builder(&hamiltonian.grid)
                .surfaces(hamiltonian.surfaces())
                .local(operator.clone())
                .build()
        };
        if let Law::Control(target, strength, _) = &self.law {
            Error::require_positive("strength", *strength)?;
            if let Target::State(state) = target {
                Error::require_size("the target", hamiltonian.space().dimension(), state.len())?;
            }
        }
        let observable = if let Law::Control(Target::Local(operator), ..) = &self.law {
            Some(alone(operator)?)
        } else {
            None
        };
        Ok(Loop { dipole: alone(&self.dipole)?, observable, law: self.law })
    }
}

/// A checked [`Feedback`], whose operators are the potentials of Hamiltonians.
pub(crate) struct Loop {
    pub dipole: Hamiltonian,
    pub observable: Option<Hamiltonian>,
    law: Law,
}

/// Where one stepper or generator sets the field.
#[derive(Clone, Default)]
pub(crate) struct Knob(Arc<AtomicU64>);

impl Knob {
    pub fn set(&self, field: f64) {
        self.0.store(field.to_bits(), Relaxed);
    }
}

impl Hamiltonian {
    /// Itself with `-μE` as a drive, and the controller with the knob for `E`, if it has feedback.
    pub(crate) fn wired(&self) -> (Self, Option<(Controller, Knob)>) {
        let (Some(feedback), knob, mut whole) = (&self.feedback, Knob::default(), self.clone())
        else {
            return (self.clone(), None);
        };
        let shared = knob.clone();
        let signal = Signal::new(move |_t: f64| -f64::from_bits(shared.0.load(Relaxed)));
        whole
            .diagonal
            .iter_mut()
            .zip(&feedback.dipole.diagonal)
            .for_each(|(own, dipole)| *own = own.clone() + dipole.clone().times(&signal));
        let driven = feedback
            .dipole
            .couplings
            .iter()
            .map(|own| (own, [own.re.clone().times(&signal), own.im.clone().times(&signal)]));
        whole.set_couplings(driven.fold(self.coupling_operator(), |sum, (own, [re, im])| {
            sum.coupling(own.row, own.column, re, im)
        }));
        (whole, Controller::new(self).map(|controller| (controller, knob)))
    }
}

/// An operator, frozen anew only when it must be.
struct Held {
    generator: Schrodinger,
    hbar: f64,
    is_fixed: bool,
    is_frozen: bool,
    image: WaveFunction,
}

impl Held {
    fn new(hamiltonian: &Hamiltonian) -> Self {
        let is_fixed = hamiltonian.is_static() && hamiltonian.is_linear();
        Self {
            generator: Schrodinger::new(hamiltonian),
            hbar: hamiltonian.hbar,
            is_fixed,
            is_frozen: false,
            image: Vector::zeros(&hamiltonian.space()),
        }
    }

    fn apply(&mut self, t: f64, state: &[Complex64], with_kinetic: bool) -> Result<&WaveFunction> {
        if !std::mem::replace(&mut self.is_frozen, self.is_fixed) {
            self.generator.freeze(t, state)?;
        }
        match with_kinetic {
            true => self.generator.apply(
                Complex64::I * self.hbar,
                state,
                Complex64::ZERO,
                &mut self.image,
            ),
            false => self.generator.apply_potential(state, &mut self.image),
        }
        Ok(&self.image)
    }
}

/// Measures the field of a Hamiltonian's [`Feedback`], and its target.
pub struct Controller {
    hamiltonian: Hamiltonian,
    law: Law,
    dipole: Held,
    target: Held,
    /// Whether the dipole depends on position, and so feels the kinetic energy.
    dipole_varies: bool,
}

impl Controller {
    /// There is none without feedback.
    pub fn new(hamiltonian: &Hamiltonian) -> Option<Self> {
        let (feedback, closed) = (hamiltonian.feedback.as_ref()?, hamiltonian.closed());
        let dipole_varies =
            feedback.dipole.fields().any(|field| field.snapshot().as_uniform().is_none());
        Some(Self {
            law: feedback.law.clone(),
            dipole: Held::new(&feedback.dipole),
            target: Held::new(feedback.observable.as_ref().unwrap_or(&closed)),
            dipole_varies,
            hamiltonian: closed,
        })
    }

    /// `E` for `state` at the time `t`.
    pub fn field(&mut self, t: f64, state: &[Complex64]) -> Result<f64> {
        let (strength, raises) = match &self.law {
            Law::Control(_, strength, raises) => (*strength, *raises),
            Law::Custom(field) => {
                return Some(field(t, state))
                    .filter(|field| field.is_finite())
                    .ok_or_else(|| Error::not_finite("the feedback field", format!("t = {t}")));
            }
        };
        self.apply_target(t, state, self.dipole_varies)?;
        // A state that has blown up is for the driver to report.
        let field = self.dipole.apply(t, state, false)?.dot(&self.target.image).im
            * if raises { 2.0 } else { -2.0 }
            * strength;
        Ok(if field.is_finite() { field } else { 0.0 })
    }

    /// The largest size that the last field could have had, against which its rounding is measured.
    pub fn scale(&self) -> f64 {
        if let Law::Control(_, strength, _) = self.law {
            2.0 * strength * self.dipole.image.norm() * self.target.image.norm()
        } else {
            0.0
        }
    }

    /// `⟨O⟩`, not divided by the norm. For the energy under an interaction it counts each pair twice.
    pub fn target(&mut self, t: f64, state: &[Complex64]) -> Result<f64> {
        self.apply_target(t, state, true).map(|()| self.target.image.dot(state).re)
    }

    /// Whether `O` commutes with the rest of the Hamiltonian at the time `t`, as it must for `⟨O⟩` to move one way only.
    pub fn commutes(&mut self, t: f64) -> Result<bool> {
        let mut energy = Held::new(&self.hamiltonian);
        let probe = Vector::new(energy.image.space(), irregular(energy.image.len()))?;
        if matches!(self.law, Law::Custom(_) | Law::Control(Target::Energy, ..)) {
            return Ok(true);
        }
        let first = energy.apply(t, &probe, true)?.clone();
        self.apply_target(t, &first, true)?;
        let one_way = self.target.image.clone();
        self.apply_target(t, &probe, true)?;
        let size = first.norm() * self.target.image.norm() / probe.norm();
        energy.is_frozen = true;
        Ok(energy.apply(t, &self.target.image, true)?.distance(&one_way) <= 1e-9 * size)
    }

    pub(crate) fn enter(&mut self, piece: propagant_core::Span) {
        [&mut self.dipole, &mut self.target]
            .into_iter()
            .for_each(|held| held.generator.enter(piece));
    }

    fn apply_target(&mut self, t: f64, state: &[Complex64], with_kinetic: bool) -> Result<()> {
        match &self.law {
            Law::Control(Target::State(own), ..) => kernels::axpby(
                own.dot(state) / own.norm().powi(2),
                own,
                Complex64::ZERO,
                &mut self.target.image,
            ),
            law => drop(self.target.apply(
                t,
                state,
                with_kinetic && matches!(law, Law::Control(Target::Energy, ..)),
            )?),
        }
        Ok(())
    }
}
