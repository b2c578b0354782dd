//! The flow of a potential that changes with the state while it acts: explicit, or implicit as its adjoint (Roulet and Vaníček 2021).

use propagant_core::{Complex64, Error, Result, Vector, kernels};
use propagant_grid::{Action, Sweeper};
use propagant_linalg::{Newton, Nonlinear};

use crate::feedback::Knob;
use crate::phase::Phase;
use crate::{Controller, Hamiltonian, WaveFunction};

const MOST_EVALUATIONS: u64 = 60;

/// Sets up the [`Phase`] of a nonlinear Hamiltonian for each stage.
pub(super) struct Response {
    pub control: Option<(Controller, Knob)>,
    /// The solver, if more than the field is unknown.
    newton: Option<Newton<Complex64>>,
    room: WaveFunction,
    /// The last field, and how fast the field at the end of a flow grew with that in it, per `τ`.
    field: f64,
    slope: f64,
    pub iterations: u64,
}

/// One stage of the potential.
pub(super) struct Flow<'a> {
    pub phase: &'a mut Phase,
    pub sweeper: &'a mut Sweeper,
    pub t: f64,
    pub tau: f64,
    pub start: &'a [Complex64],
}

impl Flow<'_> {
    /// Writes the end of the flow, with the potential as it is set.
    fn run(&mut self, out: &mut [Complex64]) -> Result<()> {
        self.phase.set(self.t, self.tau)?;
        out.copy_from_slice(self.start);
        self.sweeper.sweep(0, [Some(Action::Operate(self.phase))], out);
        Ok(())
    }
}

impl Hamiltonian {
    /// Whether the potential flow changes the mean field that it flows under.
    pub(crate) fn has_moving_mean_field(&self) -> bool {
        self.interactions.custom.is_some()
            || !self.interactions.mixture.is_empty()
                && (self.is_coupled()
                    || self.feedback.as_ref().is_some_and(|own| own.dipole.is_coupled()))
    }
}

impl Response {
    /// There is none if the potential flow leaves the potential as it is.
    pub fn new(hamiltonian: &Hamiltonian, control: Option<(Controller, Knob)>) -> Option<Self> {
        let newton = hamiltonian.has_moving_mean_field().then(|| Newton::new(&hamiltonian.space()));
        (control.is_some() || newton.is_some()).then(|| Self {
            control,
            newton,
            room: Vector::zeros(&hamiltonian.space()),
            field: 0.0,
            slope: 0.0,
            iterations: 0,
        })
    }

    /// Whether it sets the mean field too.
    pub fn has_mean_field(&self) -> bool {
        self.newton.is_some()
    }

    /// Takes the potential of the state at the start of the flow.
    pub fn explicit(&mut self, flow: Flow<'_>) -> Result<()> {
        let (start, has_mean_field) = (flow.start, self.has_mean_field());
        self.field = Adjoint { flow, control: &mut self.control, has_mean_field }.feel(start)?;
        Ok(())
    }

    /// Takes the potential of the state at its end.
    pub fn implicit(&mut self, flow: Flow<'_>) -> Result<()> {
        let Some(newton) = &mut self.newton else { return self.find_field(flow) };
        let (start, t, mut adjoint) = (
            flow.start,
            flow.t,
            Adjoint { flow, control: &mut self.control, has_mean_field: true },
        );
        adjoint.feel(start)?;
        adjoint.flow.run(&mut self.room)?;
        self.iterations += newton.solve(&mut adjoint, &mut self.room, t)?;
        adjoint.feel(&self.room).map(drop)
    }

    /// The secant rule on the one unknown number. It starts from the last field, with the last slope.
    fn find_field(&mut self, mut flow: Flow<'_>) -> Result<()> {
        let Some((controller, knob)) = &mut self.control else { return Ok(()) };
        let (mut slope, mut scale, mut miss) = (self.slope * flow.tau - 1.0, 0.0, f64::NAN);
        // The last two fields, and the miss at the last.
        let mut known: (Option<f64>, Option<(f64, f64)>) = (None, None);
        for _ in 0..MOST_EVALUATIONS {
            knob.set(self.field);
            flow.run(&mut self.room)?;
            miss = controller.field(flow.t, &self.room)? - self.field;
            self.iterations += 1;
            let mut bend = f64::INFINITY;
            match known.1 {
                None => scale = controller.scale(),
                // A difference of roundings is no slope.
                Some((last, last_miss))
                    if (self.field - last).abs() > 1e3 * f64::EPSILON * scale =>
                {
                    let before =
                        std::mem::replace(&mut slope, (miss - last_miss) / (self.field - last));
                    bend = known.0.map_or(bend, |first| {
                        ((slope - before) / ((self.field - first) * slope) * (self.field - last))
                            .abs()
                    });
                    self.slope =
                        if known.0.is_none() { (slope + 1.0) / flow.tau } else { self.slope };
                }
                Some(_) => {}
            }
            let step = -miss / slope;
            if !step.is_finite() {
                break;
            }
            known = (known.1.map(|last| last.0), Some((self.field, miss)));
            self.field += step;
            scale = scale.max(self.field.abs());
            // The bend tells what is left after this step.
            if step.abs() * bend.min(1.0 / 16.0) <= f64::EPSILON * scale {
                knob.set(self.field);
                return Ok(());
            }
        }
        (self.field, self.slope) = (0.0, 0.0);
        Err(Error::not_converged(
            "the solve for the feedback field",
            flow.t,
            miss.abs(),
            MOST_EVALUATIONS,
            "take shorter steps, or lower the strength",
        ))
    }
}

/// `χ - exp(-iτV(χ))ψ = 0`.
struct Adjoint<'a, 'b> {
    flow: Flow<'a>,
    control: &'b mut Option<(Controller, Knob)>,
    has_mean_field: bool,
}

impl Adjoint<'_, '_> {
    /// Sets the potential to that of `state`, and returns the field.
    fn feel(&mut self, state: &[Complex64]) -> Result<f64> {
        if let Some(mean_field) =
            self.flow.phase.mean_field.as_mut().filter(|_| self.has_mean_field)
        {
            mean_field.update(self.flow.t, state, &[], 0.0)?;
        }
        self.control.as_mut().map_or(Ok(0.0), |(controller, knob)| {
            controller.field(self.flow.t, state).inspect(|&field| knob.set(field))
        })
    }
}

impl Nonlinear<Complex64> for Adjoint<'_, '_> {
    fn residual(&mut self, x: &[Complex64], out: &mut [Complex64]) -> Result<()> {
        self.feel(x)?;
        self.flow.run(out).map(|()| kernels::axpby(Complex64::ONE, x, -Complex64::ONE, out))
    }

    fn stiffness(&self) -> f64 {
        16.0
    }
}

propagant_core::persistent!(Response: field, slope);
