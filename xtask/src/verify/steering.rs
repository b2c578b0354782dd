//! Optimisers against an optimum in closed form, and the parts of a problem of control against differences and laws.

use propagant::conformance::Report;
use propagant::control::{
    Cutoff, Design, Functional, GradientCheck, Mesh, Model, Objective, Optimiser, Problem, Pulse,
};
use propagant::prelude::*;
use propagant::record::Value;
use propagant_scenario::Scenario;

use crate::Result;

/// A well with an absorber, under a band-limited field.
const WELL: &str = r#"
kind = "control"
grid.x = { min = -20, max = 20, points = 64 }
hamiltonian = { potential = "-sech(x)^2", cutoff.at = 9, absorber = { kind = "quadratic", width = 10, strength = 1.5 } }
controls = [{ dipole = "x", filter = "if(omega < 1.5, 100, 0)", guess = "if(omega < 1.5, 0.3*omega*cos(7*omega), 0)" }]
objective.emission = { operator = "tanh(x)", filter = "exp(-4*(omega - 1)^2)" }
time = { end = 20, steps = 200 }
method = { iterations = 0, doubled_grid = false }
"#;

/// Under `H = uσx/2` a spin turns by the field's area `θ`. The cost `cos²(θ/2) + α∫u²` is least for a constant field with `T sin θ = 4αθ`.
pub fn optimiser(optimiser: Optimiser) -> Result<Report> {
    let (mesh, flip) =
        (Mesh::new(0.0, 2.0, 20)?, Matrix::from_entries(2, [(0, 1, 0.5), (1, 0, 0.5)])?);
    let mut pulse = Pulse::piecewise(mesh, mesh.midpoints().map(|t| 0.2 + 0.3 * t).collect())?;
    let mut least = 0.0;
    if optimiser != Optimiser::KROTOV {
        let angle = 2.5f64;
        pulse = pulse.penalty(angle.sin() / (2.0 * angle))?;
        least = (angle / 2.0).cos().powi(2) + angle * angle.sin() / 4.0;
    }
    let (model, up) =
        (Model::hamiltonian(&Matrix::zeros(2)).control(&flip)?, [1.0.into(), 0.0.into()]);
    let objective = Objective::transfer(
        model,
        &[up.into()],
        &[vec![up[1], up[0]]],
        Functional::States,
        &[1.0],
    )?;
    let optimum = optimiser.tolerance(1e-9)?.run(&Problem::new(vec![pulse], vec![objective])?)?;

    let (error, mut report) = ((optimum.evaluation.cost - least).abs(), Report::default());
    report.add("optimum", error, error < 1e-10);
    let rise =
        optimum.history.windows(2).map(|rows| rows[1].cost - rows[0].cost).fold(0.0, f64::max);
    report.add("rise", rise, rise == 0.0);
    Ok(report)
}

pub fn part(id: &str) -> Result<Report> {
    let well = |change: &str| Scenario::from_text(id, WELL).set(change)?.plan();
    let gradient = |change: &str| -> Result<_> {
        let checks = well(change)?.check_gradient()?;
        Ok(("gradient", checks.iter().map(GradientCheck::error).fold(0.0, f64::max), 1e-4))
    };
    let (name, measured, most) = match id {
        "time-dependent-target" => {
            gradient("objective.expectation={ operator = 'x^2', weight = 'sin(t)', final = 2 }")?
        }
        "spectral-field" => gradient("objective={ target.eigenstates = 1 }")?,
        "emission-target" => gradient("objective.emission.allowed='exp(-x^2/20)'")?,
        "forbidden-subspace" => gradient("objective.forbidden={ levels = 'max(E, 0)' }")?,
        "end-slope-penalty" => gradient("objective.emission.end_slope=10")?,
        "ionisation-penalty" => gradient("objective.ionisation='log(survival)'")?,
        "zero-end-field" => {
            let scenario = Scenario::from_text(id, WELL).set("method.iterations=3")?;
            let field =
                scenario.set("controls.0.zero_ends=true")?.plan()?.run()?.series.remove(0).1;
            ("ends", field[0].hypot(field[field.len() - 1]), 1e-14)
        }
        "doubled-grid-check" => {
            let record = well("method.doubled_grid=true")?.run()?;
            match record.results.iter().find(|result| result.0 == "doubled_grid_change") {
                Some((_, Value::Real(change))) if *change > 0.0 => ("change", *change, 1e-2),
                _ => return Err("the grid was not doubled".into()),
            }
        }
        "absorber-design" => {
            let design = Design::new(15.0, [0.5, 3.0])?.terms(10)?;
            let losses = design.validate(&design.run());
            ("loss", losses.iter().map(|(_, [r, t])| r + t).fold(0.0, f64::max), 1e-3)
        }
        "force-cutoff" => {
            // The potential `x` becomes the window's integral.
            let cutoff = Cutoff::new([-3.0, 3.0], 2.0)?;
            let exact = |x: f64| ((2.0 * x + 6.0).cosh() / (2.0 * x - 6.0).cosh()).ln() / 4.0;
            let errors =
                (-40..40).map(|k| f64::from(k) / 3.0).map(|x| cutoff.apply(|x| x, x) - exact(x));
            ("potential", errors.map(f64::abs).fold(0.0, f64::max), 1e-12)
        }
        _ => return Err(format!("`{id}` has no reference problem").into()),
    };
    let mut report = Report::default();
    report.add(name, measured, measured < most);
    Ok(report)
}
