//! Which problems each method takes, and the stepper that it makes for one.

use propagant_composition::{Composer, Scheme};
use propagant_core::{BoxedStepper, Error, Result, Stepper, Work};

use super::{Kind, Pusher};
use crate::dynamics::Dynamics;
use crate::ensemble::Ensemble;
use crate::field::Field;
use crate::flat::adapters::{OneByOne, Together};
use crate::flat::kicks::{self, Kick};
use crate::flat::rules::{self, Path, Tracing};
use crate::kernels::boris::Boris;
use crate::kernels::implicit::{Filter, Implicit};
use crate::kernels::relativistic::Relativistic;
use crate::lanes::{Lanes, WIDTH};
use crate::molecule::{Bodies, Molecule};
use crate::tracker::Tracker;
use crate::vector::plain;

impl Pusher {
    /// Plans the method for particles of the kinds in `ensemble`, or refuses them.
    ///
    /// Every symmetric method takes a composition as its `scheme`, and every kick also a splitting. Independent particles
    /// run on the threads of the current rayon pool, with the same bits for any number of them. One that fails gets a
    /// [`Status`](crate::Status); only when all have failed is that an error.
    pub fn stepper(
        &self,
        dynamics: &Dynamics,
        ensemble: &Ensemble,
        scheme: Option<&Scheme>,
    ) -> Result<BoxedStepper<'static, Ensemble>> {
        let is_free = dynamics.is_free(ensemble);
        self.admit(&dynamics.field, ensemble, is_free, scheme)?;
        if let Some(molecule) = &dynamics.molecule {
            return self.for_molecule(dynamics, molecule, ensemble, scheme);
        }
        let (pusher, field, scheme) = (*self, dynamics.field.clone(), scheme.cloned());
        let (slowness, time_scale) = (ensemble.kinds.slowness, ensemble.time_scale);
        let build = move || {
            let (field, work, scheme) = (field.clone(), Work::default(), scheme.as_ref());
            match pusher.kind {
                Kind::Boris => composed(Boris { field, work }, scheme),
                Kind::Relativistic(rotation) => {
                    composed(Relativistic { field, rotation, slowness, work }, scheme)
                }
                Kind::Implicit(form, _) => composed(Implicit { field, form, work }, scheme),
                Kind::Kick(kick) => {
                    composed(OneByOne::kicked(&field, kick, is_free, scheme)?, None)
                }
                Kind::Traced(path, build) => composed(
                    OneByOne::traced(
                        Tracing { path, is_driven: field.content().driven, field, slowness },
                        build,
                        time_scale,
                    )?,
                    scheme,
                ),
            }
        };
        // Lanes that take turns gain nothing from a wide block, and narrow ones spread better over threads.
        let width =
            if matches!(self.kind, Kind::Boris | Kind::Relativistic(_)) { WIDTH } else { 8 };
        Ok(Box::new(Tracker::new(Box::new(build), dynamics, *self, width, slowness)?))
    }

    /// The places in the middle of a step of `h` from `t`, with the velocities there. At these the long-time theorems for
    /// [`FVI`](Self::FVI) and [`TSM`](Self::TSM) measure the invariants.
    pub fn half_step(
        &self,
        dynamics: &Dynamics,
        ensemble: &Ensemble,
        t: f64,
        h: f64,
    ) -> Result<Ensemble> {
        let mut middle = ensemble.clone();
        self.stepper(&Dynamics::new(dynamics.field.clone()), ensemble, None)?.step(
            t,
            h,
            &mut middle,
        )?;
        for (index, &start) in
            ensemble.positions.iter().enumerate().filter(|own| ensemble.end_time(own.0).is_none())
        {
            let filter = Filter::new(
                dynamics.field.strong
                    * if self.is_filtered() { ensemble.kinds.ratio(index) } else { 0.0 },
                h,
            )?;
            let chord = plain(middle.positions[index]) - plain(start);
            middle.positions[index] = plain(start).plus(0.5, chord).0;
            middle.velocities[index] = filter.velocity(chord * h.recip()).0;
        }
        Ok(middle)
    }

    /// What speaks against the fixed step `h` for particles that start like these at the time `t`.
    pub fn warnings(
        &self,
        dynamics: &Dynamics,
        ensemble: &Ensemble,
        t: f64,
        h: f64,
    ) -> Result<Vec<String>> {
        let angle = h.abs() * dynamics.frequency(ensemble, t)?;
        let warning = match self.kind {
            Kind::Traced(Path::Centre | Path::Line, _) => None,
            Kind::Kick(Kick::CayleySeries(_) | Kick::ExponentialSeries(_)) if angle > 0.003 => {
                Some(format!(
                    "h‖W‖ = {angle:.3} is above 0.003, where a short series may fail; add terms, or use `exp-phi`"
                ))
            }
            _ if self.is_filtered() => {
                let theta = |index| {
                    (h * ensemble.kinds.ratio(index) * dynamics.field.strong.length() / 2.0).abs()
                };
                (0..ensemble.count()).map(theta).filter(|&theta| theta > 1.0).find_map(|theta| Some((theta, higher_resonance(theta)?))).map(|(theta, k)| {
                    format!("the step is near a resonance of order {k}, as h|qB/m|/2 = {theta:.4}; the long-time bounds may fail, so change it slightly")
                })
            }
            _ if angle > 1.0 => Some(format!(
                "the step does not resolve the gyration, as h|qB/m| = {angle:.3} is above 1; take shorter steps, or use `fvi` or `guiding-centre`"
            )),
            _ => None,
        };
        Ok(warning.into_iter().collect())
    }

    fn admit(
        &self,
        field: &Field,
        ensemble: &Ensemble,
        is_free: bool,
        scheme: Option<&Scheme>,
    ) -> Result<()> {
        let (content, is_filtered) = (field.content(), self.is_filtered());
        let (reason, cure) = match self.kind {
            Kind::Boris | Kind::Implicit(..) | Kind::Kick(_) if ensemble.is_relativistic() => {
                ("does not take relativistic motion", "use `higuera-cary`, `vay` or `boris-rel`")
            }
            _ if is_filtered && content.driven => {
                ("needs fields that do not depend on time", "use `boris` or `tsm`")
            }
            _ if is_filtered && content.lacks_vector_potential => (
                "needs the vector potential of B, and there is none",
                "give the strong part as `constant_b` and the rest as `vector_potential`, or use `boris`",
            ),
            Kind::Implicit(_, true) if scheme.is_some() => {
                ("has a filtered velocity only for equal steps", "leave out the composition")
            }
            Kind::Kick(Kick::Doubled(coupling)) if coupling.is_nan() => {
                ("needs a `coupling`", "give about the angular frequency of the fastest vibration")
            }
            Kind::Kick(_) if self.method == Self::VELOCITY_VERLET.method && !is_free => {
                ("has no magnetic force, and here there is one", "use `exp-phi` or `boris`")
            }
            Kind::Traced(Path::Centre | Path::Line, _) if !content.magnetic => {
                ("needs a magnetic field", "use `boris`")
            }
            Kind::Traced(Path::Centre, _)
                if (0..ensemble.count()).any(|index| ensemble.charge(index) == 0.0) =>
            {
                ("needs particles with a charge", "use `boris`")
            }
            _ => return Ok(()),
        };
        Err(self.unsuitable(reason, cure))
    }

    fn for_molecule(
        &self,
        dynamics: &Dynamics,
        molecule: &Molecule,
        ensemble: &Ensemble,
        scheme: Option<&Scheme>,
    ) -> Result<BoxedStepper<'static, Ensemble>> {
        if !(dynamics.events.is_empty() && dynamics.field.walls.is_empty())
            || ensemble.is_relativistic()
        {
            return Err(Error::unsuitable(
                "a molecule",
                "takes no events, no grid that stops it, and no relativistic motion",
                "leave those out",
            ));
        }

        let (bodies, is_free) = (
            Bodies::new(molecule, &dynamics.field, &ensemble.kinds, ensemble.count())?,
            dynamics.is_free(ensemble),
        );
        let inner = match self.kind {
            Kind::Boris => kicks::stepper(bodies, Kick::Adjoint, is_free, scheme)?,
            Kind::Kick(kick) => kicks::stepper(bodies, kick, is_free, scheme)?,
            Kind::Traced(Path::Orbit, build) if scheme.is_none() => rules::stepper(
                build,
                3 * ensemble.count(),
                ensemble.time_scale,
                rules::of_forces(bodies),
            )?,
            Kind::Traced(Path::Orbit, _) => {
                return Err(
                    self.unsuitable("is not symmetric, and takes no composition", "use `exp-phi`")
                );
            }
            _ => {
                return Err(self.unsuitable(
                    "is for independent particles, and these are coupled",
                    "use `exp-phi`",
                ));
            }
        };
        Ok(Box::new(Together::new(inner, ensemble, if self.has_twins() { 4 } else { 2 })?))
    }
}

fn composed(
    base: impl Stepper<State = Lanes> + 'static,
    scheme: Option<&Scheme>,
) -> Result<BoxedStepper<'static, Lanes>> {
    Ok(match scheme {
        Some(scheme) => Box::new(Composer::over(base, scheme)?),
        None => Box::new(base),
    })
}

/// The first multiple of `θ` at which the conditions of the long-time theorems come near to failing.
fn higher_resonance(theta: f64) -> Option<u32> {
    (1..=3).find(|&k| {
        let (sin, cos) = (f64::from(k) * theta).sin_cos();
        sin.abs().min(cos.abs()).min(((f64::from(k + 1) * theta).tan() - theta.tan()).abs()) < 0.02
    })
}
