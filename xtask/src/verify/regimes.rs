//! Approximations whose error falls with a parameter of the problem, on the spin in a rotating field.

use propagant::conformance::Report;
use propagant::prelude::*;
use propagant::{Integrator, Setting, Settings};

use super::spin;
use crate::Result;

pub fn verify(integrator: &Integrator) -> Result<Report> {
    let error = |settings: &Settings, omega: f64, end: f64| {
        let mut solver =
            Solver::boxed(Box::new(spin::system_with(omega)?), (integrator.build)(settings)?)?
                .tolerance(1e-13)?;
        let mut state = Vector::from(spin::INITIAL.to_vec());
        Driver::new().run(
            &mut solver,
            &Schedule::builder(Span::new(0.0, end)?).build()?,
            &mut state,
        )?;
        Ok::<_, propagant::Error>(state.distance(&spin::exact(omega, end).to_vec().into()))
    };
    let (mut report, mut settings) = (Report::default(), Settings::default());
    let mut add = |name: &str, errors: [f64; 2], power: f64| {
        let miss = ((errors[0] / errors[1]).log2() - power).abs();
        report.add(format!("power of {name} off {power} by"), miss, miss < 0.2);
    };
    match integrator.method.id {
        "sudden" => {
            add("the duration", [error(&settings, 0.8, 0.02)?, error(&settings, 0.8, 0.01)?], 1.0)
        }
        "dyson" => {
            settings.insert("order", Setting::Number(3.0));
            add("the drive", [error(&settings, 0.04, 5.0)?, error(&settings, 0.02, 5.0)?], 4.0);
        }
        _ => {
            return Ok(spin::adiabatic_suite().check(
                &integrator.method,
                &mut Solver::boxed(Box::new(spin::system()?), (integrator.build)(&settings)?)?,
            )?);
        }
    }
    Ok(report)
}
