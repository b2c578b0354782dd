//! Fields from formulas.

use propagant::formula::{Formula, Input, Program};
use propagant::particles::{Content, Local, Moment, Source};

use super::read::T;

/// What a scenario says of the fields, with all that follows from potentials filled in.
pub struct Formulas {
    pub e: [Formula; 3],
    pub b: [Formula; 3],
    pub scalar: Option<Formula>,
    pub vector: Option<[Formula; 3]>,
}

pub struct FormulaSource {
    content: Content,
    /// The rows among the six that are not all zero, and their program.
    rows: std::ops::Range<usize>,
    fields: Program,
    /// The entries of a [`Local`] in order.
    local: Program,
}

impl FormulaSource {
    pub fn new(Formulas { e, b, scalar, vector }: &Formulas) -> Self {
        let (zero, mut content) = (Formula::from(0.0), Content::default());
        [content.electric, content.magnetic] =
            [e, b].map(|field| !field.iter().all(Formula::is_zero));
        content.driven = e.iter().chain(b).any(|formula| formula.uses(T));
        content.lacks_scalar_potential = content.electric && scalar.is_none();
        content.lacks_vector_potential = content.magnetic && vector.is_none();
        let vector = vector.clone().unwrap_or([(); 3].map(|()| zero.clone()));
        let jacobian: Vec<_> =
            vector.iter().flat_map(|own| [0, 1, 2].map(|axis| own.derivative(axis))).collect();
        let all = e
            .iter()
            .chain(b)
            .chain([scalar.as_ref().unwrap_or(&zero)])
            .chain(&vector)
            .chain(&jacobian);
        let all: Vec<_> = all.map(|formula| formula.anchored(T)).collect();
        let rows = if content.electric { 0 } else { 3 }..if content.magnetic { 6 } else { 3 };
        Self { content, fields: Program::new(&all[rows.clone()]), rows, local: Program::new(&all) }
    }
}

/// The only variable after the time that a field can use is the anchor.
fn time(moment: Moment, variable: usize) -> f64 {
    if variable == T { moment.time } else { moment.anchor }
}

impl Source for FormulaSource {
    fn content(&self) -> Content {
        self.content
    }

    fn add(&self, moment: Moment, x: [&[f64]; 3], fields: &mut [&mut [f64]; 6]) {
        let input = |variable: usize| {
            x.get(variable)
                .map_or_else(|| Input::Fixed(time(moment, variable)), |&row| Input::Each(row))
        };
        self.fields.add_to(input, &mut fields[self.rows.clone()]);
    }

    fn add_local(&self, moment: Moment, x: [f64; 3], sum: &mut Local) {
        let mut values = [0.0; 19];
        self.local.at(
            |variable| x.get(variable).copied().unwrap_or_else(|| time(moment, variable)),
            &mut values,
        );
        let entries = sum
            .e
            .iter_mut()
            .chain(&mut sum.b)
            .chain([&mut sum.scalar])
            .chain(&mut sum.vector)
            .chain(sum.jacobian.as_flattened_mut());
        entries.zip(values).for_each(|(sum, value)| *sum += value);
    }
}
