//! Which pusher runs.

use propagant::composition::Scheme;
use propagant::particles::Pusher;
use propagant::stepping::RungeKutta;
use propagant::{Error, Method, Result, Rule};

use super::Particles;
use crate::Recipe;
use crate::choice::Choice;
use crate::read::method::Request;
use crate::read::time::Timing;

/// The pusher that an entry of the registry stands for.
pub fn pusher(method: &Method, recipe: &Recipe) -> Result<Pusher> {
    fn of_order<const ORDER: u32>() -> Box<dyn Rule<f64>> {
        Box::new(RungeKutta::of_order(ORDER).expect("there are rules of orders 1 to 4"))
    }
    Ok(match (recipe, method.id) {
        (Recipe::Particles(pusher), _) => **pusher,
        (_, "dop853") => Pusher::rule(|| Box::new(RungeKutta::dop853())),
        (_, "rk4") => Pusher::rule(of_order::<4>),
        (_, "mol-rk3") => Pusher::rule(of_order::<3>),
        (_, "mol-rk2") => Pusher::rule(of_order::<2>),
        (_, "explicit-euler") => Pusher::rule(of_order::<1>),
        (_, id) => {
            return Err(Error::unsuitable(
                format!("`{id}`"),
                "is not for particles",
                "use `boris` or `dop853`, or leave the method open",
            ));
        }
    })
}

/// The step that suits the problem and `scheme`, and why.
pub fn usual(problem: &Particles, scheme: Option<&Scheme>) -> (&'static str, &'static str) {
    match scheme {
        _ if problem.is_molecule => {
            ("exp-phi", "the bodies are coupled, and the exact kick keeps the order in any field")
        }
        _ if problem.sample.is_relativistic() => (
            "higuera-cary",
            "the motion is relativistic, and this step keeps both the volume and the E×B drift",
        ),
        Some(scheme) if scheme.weights().is_none() => {
            ("exp-phi", "a splitting needs an exact kick")
        }
        _ => (
            "boris",
            "the particles are independent, and this is the cheapest step that keeps the volume",
        ),
    }
}

/// `frequency` is the highest gyrofrequency at the start.
pub fn choose(problem: &Particles, timing: &Timing, request: &Request, frequency: f64) -> Choice {
    if let Some(entry) = request.named {
        return Choice::new(entry, timing, request);
    }
    let usual = Choice::because(usual(problem, request.scheme.as_ref()), timing, request);
    match timing.steps {
        _ if request.scheme.is_some() => usual,
        Some(steps) => {
            let is_long =
                frequency * timing.span.duration().abs() > std::f64::consts::TAU * steps as f64;
            let fits = problem.fields.is_strong
                && Pusher::FVI.stepper(&problem.dynamics, &problem.sample, None).is_ok();
            if is_long && fits {
                Choice::because(
                    ("fvi", "a step spans whole gyrations in the constant field"),
                    timing,
                    request,
                )
            } else {
                usual
            }
        }
        // Interpolated fields are too rough for a high order.
        None if problem.dynamics.field().content().cell.is_some() => usual,
        None => Choice {
            scheme: Scheme::named(if problem.is_molecule { "blanes-moan-6" } else { "kahan-li-8" })
                .ok(),
            ..usual
        },
    }
}
