//! `[fields]`: formulas, potentials, and fields that have a name. All of them add up.

use propagant::formula::Formula;
use propagant::particles::{Ensemble, Field};
use propagant::{Error, Span, Stream, kernels};

use super::{Language, T, grids, triple};
use crate::Scenario;
use crate::failure::Result;
use crate::particles::source::{FormulaSource, Formulas};
use crate::read::time::probes;
use crate::read::{Entry, Section};

const KEYS: [&str; 12] = [
    "e",
    "b",
    "potential",
    "vector_potential",
    "constant_b",
    "epsilon",
    "dipole",
    "mirror",
    "penning",
    "plane_wave",
    "grid",
    "maxwell",
];

#[derive(Default)]
pub struct Fields {
    pub field: Field,
    /// Whether the file names a constant strong part.
    pub is_strong: bool,
    pub breakpoints: Vec<f64>,
    pub landmarks: Vec<f64>,
    pub warnings: Vec<String>,
}

impl Fields {
    /// A filtered method must be told which part is the strong one, so for it a constant `b` does not become that part.
    pub fn read(
        top: &Section<'_>,
        language: &Language,
        scenario: &Scenario,
        span: Span,
        sample: &Ensemble,
        is_filtered: bool,
    ) -> Result<Self> {
        let (section, mut fields) = (top.table("fields", &KEYS)?, Self::default());
        let epsilon = section.blame(
            &[],
            Error::require_positive("epsilon", language.number_or(&section, "epsilon", 1.0)?),
        )?;
        if section.get("epsilon").is_some() {
            section.require("constant_b", "[0, 0, 1], which epsilon divides")?;
        }
        let strong = language.vector_or_zero(&section, "constant_b")?.map(|b| b / epsilon);
        (fields.field, fields.is_strong) =
            (section.blame(&[], Field::constant(strong))?, strong != [0.0; 3]);

        let mut formulas = formulas(&section, language, span, sample)?;
        let constant = |field: &[Formula; 3]| {
            Some([field[0].constant()?.re, field[1].constant()?.re, field[2].constant()?.re])
        };
        let e = constant(&formulas.e)
            .filter(|_| formulas.scalar.is_none() && formulas.vector.is_none());
        let b = constant(&formulas.b).filter(|_| formulas.vector.is_none() && !is_filtered);
        for (own, _) in
            [(&mut formulas.e, e), (&mut formulas.b, b)].into_iter().filter(|pair| pair.1.is_some())
        {
            own.fill(0.0.into());
        }
        fields
            .add(section.blame(&[], Field::uniform(e.unwrap_or_default(), b.unwrap_or_default()))?);
        let mut origin = vec![0.0; language.scope.variables().len()];
        origin[..3].copy_from_slice(&sample.positions()[0]);
        for formula in formulas.e.iter().chain(&formulas.b) {
            fields.breakpoints.extend(formula.switching_times(T, span));
            fields.landmarks.extend(formula.landmarks(T, span, &origin));
        }
        if !formulas
            .e
            .iter()
            .chain(&formulas.b)
            .chain(&formulas.scalar)
            .chain(formulas.vector.iter().flatten())
            .all(Formula::is_zero)
        {
            fields.add(Field::new(FormulaSource::new(&formulas)));
        }

        for (key, entries) in section.entries().filter(|(key, _)| KEYS[6..].contains(key)) {
            for entry in entries.one_or_more()? {
                let field = match key {
                    "grid" => grids::tabulated(&entry, language, scenario, &mut fields.landmarks)?,
                    "maxwell" => grids::of_maxwell(&entry, scenario, &mut fields)?,
                    _ => named(key, &entry, language)?,
                };
                top.open_table("time")?.blame(&["end"], field.require_cover(span))?;
                fields.add(field);
            }
        }
        Ok(fields)
    }

    fn add(&mut self, field: Field) {
        self.field = std::mem::take(&mut self.field) + field;
    }
}

fn named(key: &str, entry: &Entry<'_>, language: &Language) -> Result<Field> {
    let section = entry.table(match key {
        "dipole" => &["moment", "centre"],
        "mirror" => &["b", "length"],
        "penning" => &["b", "voltage", "size"],
        _ => &["amplitude", "k", "frequency", "phase"],
    })?;
    let (number, vector) = (
        |key| language.number(&section, key, "1"),
        |key| language.vector(&section.require(key, "[0, 0, 1]")?),
    );
    let field = match key {
        "dipole" => Field::dipole(vector("moment")?, language.vector_or_zero(&section, "centre")?),
        "mirror" => Field::mirror(number("b")?, language.number_or(&section, "length", 1.0)?),
        "penning" => Field::penning(
            number("b")?,
            number("voltage")?,
            language.number_or(&section, "size", 1.0)?,
        ),
        _ => {
            let k = vector("k")?;
            let in_vacuum =
                kernels::norm2(&k).sqrt() * language.units.map_or(1.0, |units| units.light);
            Field::plane_wave(
                vector("amplitude")?,
                k,
                language.number_or(&section, "frequency", in_vacuum)?,
                language.number_or(&section, "phase", 0.0)?,
            )
        }
    };
    section.blame(&[], field)
}

/// A field that is given beside its potential must agree with it.
fn formulas(
    section: &Section<'_>,
    language: &Language,
    span: Span,
    sample: &Ensemble,
) -> Result<Formulas> {
    let formula = |entry: &Entry<'_>| language.formula(entry, |variable| variable <= T);
    let vector_under = |key| section.optional(key, |entry| triple(entry, formula));
    let (scalar, vector, zero) = (
        section.optional("potential", formula)?,
        vector_under("vector_potential")?,
        Formula::from(0.0),
    );
    let (phi, a) = (scalar.as_ref().unwrap_or(&zero), |axis: usize| {
        vector.as_ref().map_or(&zero, |vector| &vector[axis % 3])
    });
    let e = [0, 1, 2].map(|axis| &phi.derivative(axis).negated() - &a(axis).derivative(T));
    let b = [0, 1, 2].map(|axis| {
        &a(axis + 2).derivative((axis + 1) % 3) - &a(axis + 1).derivative((axis + 2) % 3)
    });
    let settle = |key: &'static str,
                  derived: [Formula; 3],
                  has_potential: bool,
                  law: &str,
                  cure: &str| {
        let Some((entry, given)) = section.get(key).zip(vector_under(key)?) else {
            return Ok(derived);
        };
        match has_potential.then(|| disagreement(&given, &derived, language, span, sample)).flatten() {
            Some((point, [found, expected])) => {
                Err(entry.refuse(format!("`{key}` is not {law}: at (x, y, z, t) = {point:.4?} it is {found:.6?}, and that is {expected:.6?}"), cure))
            }
            None => Ok(given),
        }
    };
    let e = settle(
        "e",
        e,
        scalar.is_some(),
        "-grad(potential) - dA/dt",
        "give only one of the two; they describe the same field",
    )?;
    let b = settle(
        "b",
        b,
        vector.is_some(),
        "the curl of `vector_potential`",
        "leave out `b`, which then follows from it; neither includes `constant_b`",
    )?;
    Ok(Formulas { e, b, scalar, vector })
}

/// A point around the particles at which two fields differ, with their values there.
fn disagreement(
    first: &[Formula; 3],
    second: &[Formula; 3],
    language: &Language,
    span: Span,
    sample: &Ensemble,
) -> Option<([f64; 4], [[f64; 3]; 2])> {
    let (times, mut stream) =
        (probes(span, &first.iter().chain(second).collect::<Vec<_>>(), T), Stream::new(0, 0));
    let mut point = vec![0.0; language.scope.variables().len()];
    let samples: Vec<_> = (0..32 * times.len())
        .map(|k| {
            let centre = sample.positions()[k % sample.count()];
            let reach =
                Some(kernels::norm2(&centre).sqrt()).filter(|&reach| reach > 0.0).unwrap_or(1.0)
                    * 0.5f64.powi(k as i32 % 8);
            let [x, y, z] = centre.map(|coordinate| coordinate + reach * stream.normal());
            point[..=T].copy_from_slice(&[x, y, z, times[k / 32]]);
            (
                [x, y, z, point[T]],
                [first, second].map(|field| field.each_ref().map(|formula| formula.real(&point))),
            )
        })
        .collect();
    // Where both are faint, as in the tail of a pulse, rounding may be all that they hold.
    let mut sizes: Vec<_> = samples
        .iter()
        .map(|(_, fields)| kernels::norm2(fields.as_flattened()))
        .filter(|size| size.is_finite())
        .collect();
    sizes.sort_by(f64::total_cmp);
    let usual = sizes.get(sizes.len() * 9 / 10)?;
    samples.iter().copied().find(|(_, [a, b])| {
        kernels::distance2(a, b) > 1e-16 * (usual + kernels::norm2(a) + kernels::norm2(b))
    })
}
