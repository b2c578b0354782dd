//! Random problems with nothing but a tolerance: the error must meet it, and the method that is
//! chosen must not cost much more than the best.

use std::fmt::Write;
use std::ops::ControlFlow;

use propagant::Progress;
use propagant::record::Record;
use propagant_scenario::{Scenario, registry};
use propagant_tests::*;
use rayon::prelude::*;

/// Knuth's linear congruential generator.
struct Dice(u64);

impl Dice {
    fn between(&mut self, low: f64, high: f64) -> f64 {
        self.0 =
            self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        low + (high - low) * (self.0 >> 11) as f64 / (1u64 << 53) as f64
    }

    fn scale(&mut self, low: f64, high: f64) -> f64 {
        self.between(low.ln(), high.ln()).exp()
    }

    fn chance(&mut self, share: f64) -> bool {
        self.between(0.0, 1.0) < share
    }

    /// A carrier under an envelope, or a pulse of about unit area that is 100 to 10,000 times shorter than the run.
    fn drive(&mut self, end: f64) -> String {
        let (centre, width) = (end * self.between(0.1, 0.9), end * self.scale(1e-4, 1e-2));
        match self.between(0.0, 5.0) as u32 {
            0 => format!("{}*exp(-((t - {centre})/{width})^2)", self.between(0.2, 1.0) / width),
            1 => format!("{}*(abs(t - {centre}) < {width})", self.between(0.1, 0.5) / width),
            2 => format!("{}*cos({}*t)", self.scale(0.05, 1.0), self.scale(0.2, 8.0)),
            _ => format!(
                "{}*sin(pi*t/{end})^2*cos({}*t)",
                self.scale(0.05, 2.0),
                self.scale(0.2, 8.0)
            ),
        }
    }

    /// A Hermitian matrix with this many diagonals on each side, and this `ladder` on its own.
    fn matrix(&mut self, size: usize, band: usize, ladder: f64) -> String {
        let mut rows = vec![vec!["0".to_string(); size]; size];
        let spread = 1.0 / (band.min(size) as f64).sqrt();
        for (row, column) in (0..size)
            .flat_map(|row| (row..size.min(row + band + 1)).map(move |column| (row, column)))
        {
            let (re, im) = (self.between(-spread, spread), self.between(-spread, spread));
            rows[row][column] = format!("\"{re} + {im}*i\"");
            rows[column][row] = if row == column {
                (re + ladder * row as f64).to_string()
            } else {
                format!("\"{re} - {im}*i\"")
            };
        }
        format!(
            "[{}]",
            rows.iter().map(|row| format!("[{}]", row.join(", "))).collect::<Vec<_>>().join(", ")
        )
    }
}

fn matrix_problem(dice: &mut Dice, end: f64) -> String {
    let size =
        if dice.chance(0.7) { dice.between(2.0, 12.0) } else { dice.between(66.0, 130.0) } as usize;
    let (band, ladder) = (
        if dice.chance(0.5) { 1 } else { size },
        if dice.chance(0.4) { dice.scale(3.0, 60.0) / size as f64 } else { 0.0 },
    );
    let mut text = format!(
        "kind = \"matrix\"\ninitial.level = 0\n[hamiltonian]\nterms = [{{ matrix = {} }}",
        dice.matrix(size, band, ladder)
    );
    for share in [0.8, 0.2] {
        if dice.chance(share) {
            write!(
                text,
                ", {{ matrix = {}, coefficient = \"{}\" }}",
                dice.matrix(size, 1, 0.0),
                dice.drive(end)
            )
            .unwrap();
        }
    }
    if dice.chance(0.35) {
        let rate = dice.scale(0.3, 10.0) / end;
        let row = |row: usize| {
            format!(
                "{:?}",
                (0..size)
                    .map(|column| if row == column { (row + 1) as f64 / size as f64 } else { 0.0 })
                    .collect::<Vec<_>>()
            )
        };
        write!(
            text,
            ", {{ matrix = [{}], coefficient = \"-i*{rate}\" }}",
            (0..size).map(row).collect::<Vec<_>>().join(", ")
        )
        .unwrap();
    }
    text.push_str("]\n");
    match dice.between(0.0, 6.0) as u32 {
        0 => {
            writeln!(text, "source = [\"{}\"{}]", dice.drive(end), ", 0".repeat(size - 1)).unwrap()
        }
        // A decay that is over long before the end would let a wrong method find the right state.
        1 if size < 12 => writeln!(
            text,
            "jumps = [{{ matrix = {}, rate = {} }}]",
            dice.matrix(size, 1, 0.0),
            dice.scale(0.1, 10.0) / end
        )
        .unwrap(),
        _ => {}
    }
    text
}

fn wave_problem(dice: &mut Dice, end: f64) -> String {
    let points = [64, 96, 128, 256][dice.between(0.0, 4.0) as usize];
    let mut potential =
        format!("{}*x^2 + {}*cos(1.3*x)", dice.between(0.1, 0.6), dice.between(0.0, 1.5));
    if dice.chance(0.6) {
        write!(potential, " + tanh(x/2)*{}", dice.drive(end)).unwrap();
    }
    let absorber = if dice.chance(0.3) { dice.scale(0.1, 3.0) } else { 0.0 };
    let g = if dice.chance(0.6) { dice.between(-2.0, 5.0) } else { 0.0 };
    format!(
        "kind = \"schrodinger\"\ngrid.x = {{ min = -12, max = 12, points = {points} }}\n\
         initial = {{ psi = \"exp(-(x - {})^2/2 + {}*i*x)\", normalize = true }}\n\
         [hamiltonian]\npotential = \"{potential}\"\nabsorber = \"{absorber}*(1 + tanh(x^2/8 - 4))\"\nnonlinearity = {g}\n",
        dice.between(-2.0, 2.0),
        dice.between(-1.0, 1.0)
    )
}

struct Verdict {
    /// The true error over the tolerance.
    excess: f64,
    /// A method that meets the tolerance with under a third of the applications.
    outdone_by: Option<String>,
}

/// The run with these `changes`, unless it is refused, fails or takes more than `budget` applications.
fn within_budget(text: &str, changes: &[String], budget: u64) -> Option<Record> {
    let scenario = changes
        .iter()
        .fold(Scenario::from_text("case", text), |scenario, change| scenario.set(change).unwrap());
    let monitor = |progress: Progress| {
        if progress.work.applications > budget {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    };
    scenario
        .plan()
        .ok()?
        .run_with(monitor)
        .ok()
        .filter(|record| record.outcome.work.applications <= budget)
}

fn judge(seed: u64) -> Verdict {
    let mut dice = Dice(seed.wrapping_mul(0x9E37_79B9_7F4A_7C15));
    let tolerance = dice.scale(1e-11, 1e-4);
    let (problem, end): (fn(&mut Dice, f64) -> String, f64) = if dice.chance(0.6) {
        (matrix_problem, dice.scale(3.0, 60.0))
    } else {
        (wave_problem, dice.scale(1.0, 10.0))
    };
    let text = format!(
        "{}[time]\nend = {end}\nsamples = 2\n[method]\ntolerance = {tolerance:e}\n",
        problem(&mut dice, end)
    );
    let chosen = run(&text, &[]);
    // The reference is of another family, at a far tighter tolerance.
    let other = if chosen.method.starts_with("dop853") {
        "method.name=semi-global"
    } else {
        "method.name=dop853"
    };
    let reference =
        run(&text, &[other, &format!("method.tolerance={:e}", (tolerance * 1e-3).max(3e-13))]);
    let excess = error(&chosen, &reference) / tolerance;

    let rules = registry()
        .iter()
        .filter(|(method, recipe)| recipe.integrator().is_some() && method.id != "chebyshev-imag");
    let splittings = [
        "strang",
        "mclachlan-2",
        "blanes-moan-rkn-4",
        "blanes-moan-rkn-6b",
        "blanes-moan-rkn-6a",
        "blanes-moan-6",
        "morales-8-m10",
    ];
    let budget = chosen.outcome.work.applications / 3;
    let outdone_by = rules.map(|(method, _)| method.id).chain(splittings).find_map(|name| {
        let rival =
            within_budget(&text, &[format!("method.name={name}")], budget.saturating_sub(1))?;
        (error(&rival, &reference) <= tolerance)
            .then(|| format!("{name} ({})", rival.outcome.work.applications))
    });
    if excess > 1.0 || outdone_by.is_some() {
        let (method, applications) = (chosen.method_in_full(), chosen.outcome.work.applications);
        println!(
            "seed {seed}: {method} ({applications}) errs by {excess:.2} of {tolerance:.0e}; outdone by {outdone_by:?}"
        );
    }
    Verdict { excess, outdone_by }
}

fn sweep(problems: u64) {
    let verdicts: Vec<_> = (1..=problems).into_par_iter().map(judge).collect();
    let within = verdicts.iter().filter(|verdict| verdict.excess <= 1.0).count() as u64;
    let worst = verdicts.iter().map(|verdict| verdict.excess).fold(0.0, f64::max);
    let outdone = verdicts.iter().filter(|verdict| verdict.outdone_by.is_some()).count();
    println!(
        "{within} of {problems} within the tolerance, the worst at {worst:.2} of it; {outdone} cost over 3 times the best"
    );
    assert!(100 * within >= 95 * problems && worst <= 10.0 && outdone == 0);
}

#[test]
fn a_tolerance_alone_is_met_at_a_fair_cost_on_a_few_problems() {
    sweep(12);
}

#[test]
#[ignore = "slow"]
fn a_tolerance_alone_is_met_at_a_fair_cost_on_hundreds_of_problems() {
    sweep(300);
}
