//! A particle in a mirror with a Penning trap's electric field. The reference is a Runge-Kutta rule of order 8 in short steps.

use propagant::conformance::{Report, Suite};
use propagant::particles::{Dynamics, Ensemble, Field, Pusher};
use propagant::prelude::*;
use propagant::{Invariant, Need, Result, kernels};

const END: f64 = 3.0;

fn start(pusher: &Pusher) -> Result<Ensemble> {
    let (x, v) = (vec![[0.3, 0.2, -0.4]], vec![[-0.7, 0.1, 0.5]]);
    if pusher.is_relativistic() { Ensemble::relativistic(x, v, 1.0) } else { Ensemble::new(x, v) }?
        .with_charges([-1.5])?
        .with_masses([1.2])
}

fn end(pusher: &Pusher, dynamics: &Dynamics, start: &Ensemble, steps: u64) -> Result<Ensemble> {
    let mut state = start.clone();
    Driver::new().run(
        &mut pusher.stepper(dynamics, start, None)?,
        &Schedule::uniform(0.0, END, steps)?,
        &mut state,
    )?;
    Ok(state)
}

pub fn verify(pusher: &Pusher) -> Result<Report> {
    let (method, rule) = (pusher.method(), Pusher::rule(|| Box::new(RungeKutta::dop853())));
    let (pusher, start, span) =
        (pusher.coupling(1.0).unwrap_or(*pusher), start(pusher)?, Span::new(0.0, END)?);
    let is_approximate = method.needs.contains(&Need::Regime);
    let magnetic = match method.id {
        "velocity-verlet" => Field::default(),

        _ => Field::mirror(2.0, 1.0)?,
    };
    let dynamics = Dynamics::new(magnetic.clone() + Field::penning(0.0, -0.4, 1.0)?);
    // A guiding centre has no phase, so only its position counts.
    let start = if is_approximate { start.with_time_scale(1e-15)? } else { start };
    let exact = end(if is_approximate { &pusher } else { &rule }, &dynamics, &start, 400)?;
    let others: Vec<_> =
        method.keeps.iter().copied().filter(|&kept| kept != Invariant::Energy).collect();
    let mut report = Suite::new(span, start.clone(), exact.clone())
        .check(&method.keeps(others.leak()), &mut pusher.stepper(&dynamics, &start, None)?)?;
    if method.keeps.contains(&Invariant::Energy) {
        let suite = Suite::new(span, start.clone(), exact).energy(|state| state.kinetic_energy(0));
        let mut stepper = pusher.stepper(&Dynamics::new(magnetic), &start, None)?;
        report.checks.extend(
            suite.invariants(&method.keeps(&[Invariant::Energy]), &mut stepper, Some(10))?.checks,
        );
    }
    if is_approximate {
        // In a field four times as strong, the true orbit's centre must lie about four times as near.
        let miss = |b: f64| {
            let dynamics = Dynamics::new(Field::mirror(b, 1.0)?);
            let along = dynamics.field().at(0.0, start.positions()[0]).b.map(|own| 0.3 * own / b);
            let start = if method.id == "field-line" {
                Ensemble::new(start.positions().into(), vec![along])?
            } else {
                start.clone()
            };
            let [orbit, centre] = [
                end(&rule, &dynamics, &start, 20 * b as u64)?,
                end(&pusher, &dynamics, &dynamics.centred(start, 0.0), 100)?,
            ];
            Ok::<_, propagant::Error>(
                kernels::distance2(
                    &dynamics.centred(orbit, END).positions()[0],
                    &centre.positions()[0],
                )
                .sqrt(),
            )
        };
        let ratio = miss(400.0)? / miss(100.0)?;
        report.add("limit", ratio, ratio < 0.3);
    }
    Ok(report)
}
