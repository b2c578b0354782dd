//! `[objective]`: the initial states and the terms of the cost.

use propagant::control::terms::{Emission, Expectation, Forbidden, Ionisation};
use propagant::control::{Functional, Model, Objective};
use propagant::{Complex64, kernels};

use super::stage::{FREQUENCY, Stage};
use crate::Scenario;
use crate::failure::{Failure, Result};
use crate::read::arrays::Array;
use crate::read::{Entry, Section};

const KEYS: [&str; 11] = [
    "initial",
    "target",
    "gate",
    "functional",
    "weights",
    "normalize",
    "goal",
    "expectation",
    "emission",
    "forbidden",
    "ionisation",
];
const FUNCTIONALS: [(&str, Functional); 4] = [
    ("ss", Functional::States),
    ("sm", Functional::Gate),
    ("re", Functional::Real),
    ("hs", Functional::Distance),
];

/// What results need to know of the objective.
pub struct Aim {
    /// The factor from the cost to `j`: 1 with a target, and else -1, as `j` is then a yield.
    pub sign: f64,
    pub goal: Option<f64>,
    /// The highest frequency of the band of emission, if there is one.
    pub band: Option<f64>,
    pub warnings: Vec<String>,
}

pub fn has_density(top: &Section<'_>) -> bool {
    let entries = top
        .open_table("objective")
        .into_iter()
        .flat_map(|section| [section.get("initial"), section.get("target")])
        .flatten();
    entries
        .flat_map(|entry| entry.one_or_more().unwrap_or_default())
        .any(|item| item.open_table().is_ok_and(|table| table.get("density").is_some()))
}

/// Lays an error of the whole problem at the key that it is about.
pub fn blame<T>(top: &Section<'_>, result: propagant::Result<T>) -> Result<T> {
    let section = top.open_table("objective")?;
    result.map_err(|error| {
        let entry = match error.subject().unwrap_or_default() {
            "controls" => top.get("controls"),
            "the operator of j_max" | "end_slope" => section.get("emission"),
            "the operator of j_target" | "weight" => section.get("expectation"),
            "the operator of j_forb" => section.get("forbidden"),
            key => section.get(key),
        };
        Failure::from(error).at(entry.unwrap_or(section.entry).span())
    })
}

pub fn read(
    top: &Section<'_>,
    stage: &Stage,
    scenario: &Scenario,
    model: Model,
) -> Result<(Objective, Aim)> {
    let (section, scope, mesh) = (top.table("objective", &KEYS)?, &stage.scope, stage.mesh);
    let mut aim = Aim {
        sign: -1.0,
        goal: section.optional("goal", |goal| goal.real(scope))?,
        band: None,
        warnings: Vec::new(),
    };
    let mut objective = transfer(&section, stage, scenario, model, &mut aim)?;
    let operator = |table: &Section<'_>| {
        stage.operator(&table.require("operator", "[[1, 0], [0, -1]]")?, scenario, false)
    };
    if let Some(entry) = section.get("expectation") {
        let table = entry.table(&["operator", "final", "weight"])?;
        let weights = table.optional("weight", |weight| {
            super::pulses::samples(weight, &mesh.nodes().collect::<Vec<_>>(), stage, scenario)
        })?;
        let kappa = table
            .optional("final", |kappa| kappa.real(scope))?
            .unwrap_or(f64::from(weights.is_none()));
        objective =
            objective.term(table.blame(
                &[],
                Expectation::new(operator(&table)?, kappa, weights.unwrap_or_default()),
            )?);
    }
    if let Some(entry) = section.get("emission") {
        let table = entry.table(&["operator", "filter", "allowed", "end_slope"])?;
        let filter =
            stage.curve(&table.require("filter", "\"exp(-10*(omega - 3)^2)\"")?, &[FREQUENCY])?;
        let mut emission = table
            .blame(&[], Emission::new(operator(&table)?, mesh, |omega| filter.at(&[omega])))?;
        if let Some(allowed) = table.get("allowed") {
            emission =
                allowed.blame(emission.within(&stage.operator(&allowed, scenario, false)?))?;
        }
        let slope = table
            .optional("end_slope", |kappa| kappa.blame(emission.end_slope(kappa.real(scope)?)))?;
        objective = slope.into_iter().fold(objective.term(emission), Objective::term);
        let values: Vec<_> =
            mesh.frequencies().map(|omega| (omega, filter.at(&[omega]).abs())).collect();
        let top = values.iter().map(|value| value.1).fold(0.0, f64::max);
        aim.band = values.iter().rfind(|value| value.1 > 0.01 * top).map(|value| value.0);
    }
    if let Some(entry) = section.get("forbidden") {
        objective = objective.term(match stage.of_levels(&entry)? {
            Some(price) => {
                entry.blame(Forbidden::by_level(&stage.pure, mesh.span().start(), price))?
            }
            None => Forbidden::new(stage.operator(&entry, scenario, false)?),
        });
    }
    if let Some(entry) = section.get("ionisation") {
        let sigma = stage.curve(&entry, &[&["survival"]])?;
        let term = entry.blame(Ionisation::new(objective.model(), move |survival| {
            sigma.with_slope(survival)
        }))?;
        objective = objective.term(term);
    }
    Ok((objective, aim))
}

/// The initial states, with their targets if they have any.
fn transfer(
    section: &Section<'_>,
    stage: &Stage,
    scenario: &Scenario,
    model: Model,
    aim: &mut Aim,
) -> Result<Objective> {
    let normalize = section.flag("normalize")?;
    let states = |key| section.optional(key, |entry| stage.states(entry, scenario, normalize));
    let gate = section.optional("gate", |entry| {
        Ok((entry.clone(), Array::read(entry, &stage.scope, scenario)?.fixed()?.clone()))
    })?;
    let initial = match (states("initial")?, gate.as_ref().map(|gate| gate.1.shape.0)) {
        (Some(initial), _) => initial,
        (None, Some(size)) if stage.grid.is_none() => {
            (0..size.min(stage.pure.levels())).map(|level| stage.basis_state(level)).collect()
        }
        (None, size) => section.blame(&["gate"], stage.eigenstates(size.unwrap_or(1)))?,
    };
    let targets = match (states("target")?, gate) {
        (Some(_), Some((gate, _))) => {
            return Err(gate.refuse_key("both `target` and `gate` are given", "keep one of them"));
        }
        (Some(targets), None) => targets,
        (None, Some((entry, gate))) => images(&entry, &gate, &initial)?,
        (None, None) => {
            return match ["functional", "weights"].into_iter().find_map(|key| section.get(key)) {
                Some(stray) => Err(stray.refuse_key(
                    format!("`{}` is given without a `target`", stray.path()),
                    "add a `target` or a `gate`",
                )),
                None => section.blame(&[], Objective::new(model, &initial)),
            };
        }
    };
    let are_vectors = initial.iter().chain(&targets).all(|state| state.len() == model.levels());
    let usual = if !are_vectors {
        Functional::Distance
    } else if section.get("gate").is_some() {
        Functional::Gate
    } else {
        Functional::States
    };
    let functional = section
        .optional("functional", |entry| entry.choose("functional", FUNCTIONALS))?
        .unwrap_or(usual);
    if section.get("gate").is_some() && functional == Functional::States {
        aim.warnings.push(
            "under `ss` every phase is free, which is not enough for a gate; use `sm`".into(),
        );
    }
    let weights =
        section.optional("weights", |weights| weights.reals(&stage.scope))?.unwrap_or(vec![1.0]);
    aim.sign = 1.0;
    section.blame(&["gate"], Objective::transfer(model, &initial, &targets, functional, &weights))
}

/// What `gate` makes of each state of the `basis` in which it is written.
fn images(
    entry: &Entry<'_>,
    gate: &crate::read::arrays::Numbers,
    basis: &[Vec<Complex64>],
) -> Result<Vec<Vec<Complex64>>> {
    let (size, matrix) =
        (basis.len(), gate.shape.eq(&(basis.len(), basis.len())).then(|| gate.dense()));
    let Some(matrix) = matrix.filter(|_| basis.iter().all(|state| state.len() == basis[0].len()))
    else {
        return Err(entry.refuse(
            format!(
                "the size of `gate` is {} × {}, and there are {size} initial states",
                gate.shape.0, gate.shape.1
            ),
            "give it a row and a column for each",
        ));
    };
    let overlap = |i: usize, j: usize| {
        (0..size).map(|k| matrix[k * size + i].conj() * matrix[k * size + j]).sum::<Complex64>()
            - f64::from(i == j)
    };
    if (0..size * size).any(|k| overlap(k / size, k % size).norm() > 1e-6) {
        return Err(entry.refuse(
            "the gate is not unitary",
            "make its columns orthonormal, with formulas like \"1/sqrt(2)\" for their entries",
        ));
    }
    let image = |column: usize| {
        let mut sum = vec![Complex64::ZERO; basis[0].len()];
        basis
            .iter()
            .enumerate()
            .for_each(|(row, state)| kernels::axpy(matrix[row * size + column], state, &mut sum));
        sum
    };
    Ok((0..size).map(image).collect())
}
