//! `[basis]`: the index set, the quadrature, and the keys of a frame.

use propagant::Complex64;
use propagant::formula::Scope;
use propagant::linalg::nalgebra::DMatrix;
use propagant::wavepacket::{Frame, IndexSet, Quadrature};

use super::equation::Coordinates;
use crate::Scenario;
use crate::failure::Result;
use crate::read::dense::square;
use crate::read::{Entry, Section};

pub const FRAME: [&str; 7] = ["q", "p", "a", "Q", "P", "action", "angle"];
const KEYS: [&str; 6] = ["shape", "degree", "indices", "nodes", "sparse", "max_loss"];
/// The degree of the simplex in each dimension, if the file gives none. The last is for all further ones.
const DEGREES: [usize; 7] = [24, 12, 8, 6, 5, 4, 3];

type Shape = fn(usize, usize) -> propagant::Result<IndexSet>;
const SHAPES: [(&str, Shape); 3] = [
    ("simplex", IndexSet::simplex),
    ("cube", IndexSet::cube),
    ("hyperbolic", IndexSet::hyperbolic),
];

pub fn section<'a>(top: &Section<'a>) -> Result<Section<'a>> {
    top.table("basis", &[&KEYS[..], &FRAME].concat())
}

pub fn index(entry: &Entry<'_>, scope: &Scope) -> Result<Vec<usize>> {
    entry.one_or_more()?.iter().map(|degree| degree.count(scope)).collect()
}

/// The set that the file describes, if it does.
pub fn indices(section: &Section<'_>, coordinates: &Coordinates) -> Result<Option<IndexSet>> {
    let (scope, dimension) = (&coordinates.scope, coordinates.dimension());
    let shaped = section.get("shape").or(section.get("degree"));
    let set = match (section.get("indices"), shaped) {
        (Some(_), Some(entry)) => {
            return Err(
                entry.refuse_key("both `indices` and a shape are given", "keep one of them")
            );
        }
        (Some(list), None) => {
            let items = list.items().map_or_else(|| list.one_or_more(), Ok)?;
            IndexSet::from_list(
                &items.iter().map(|own| index(own, scope)).collect::<Result<Vec<_>>>()?,
            )
        }
        (None, Some(_)) => {
            let shape = section
                .optional("shape", |shape| shape.choose("shape", SHAPES))?
                .unwrap_or(IndexSet::simplex);
            shape(dimension, section.require("degree", "8")?.count(scope)?)
        }
        (None, None) => return Ok(None),
    };
    section.blame(
        &[],
        set.and_then(|set| {
            propagant::Error::require_size("indices", dimension, set.dimension())
                .map(|()| Some(set))
        }),
    )
}

pub fn usual_degree(dimension: usize) -> usize {
    DEGREES[dimension.min(DEGREES.len()) - 1]
}

pub fn quadrature(section: &Section<'_>, scope: &Scope) -> Result<Option<Quadrature>> {
    match (section.get("nodes"), section.get("sparse")) {
        (Some(_), Some(entry)) => {
            Err(entry.refuse_key("both `nodes` and `sparse` are given", "keep one of them"))
        }
        (Some(nodes), None) => Ok(Some(Quadrature::Tensor(nodes.count(scope)?))),
        (None, level) => level.map(|level| level.count(scope).map(Quadrature::Sparse)).transpose(),
    }
}

/// The frame that a table describes, if it has any of its keys.
pub fn frame(
    section: &Section<'_>,
    coordinates: &Coordinates,
    hbar: f64,
    scenario: &Scenario,
) -> Result<Option<Frame>> {
    if FRAME.iter().all(|key| section.get(key).is_none()) {
        return Ok(None);
    }
    let (scope, size) = (&coordinates.scope, coordinates.dimension());
    let list = |key| {
        let values = section.optional(key, |entry| entry.reals(scope))?.unwrap_or(vec![0.0; size]);
        section.blame(&[], propagant::Error::require_size(key, size, values.len()).map(|()| values))
    };
    let (matrix, number) = (
        |key| section.optional(key, |entry| square(entry, size, scope, scenario)),
        |key| section.optional(key, |entry| entry.real(scope)),
    );
    let (frame, unit) = (
        section.blame(&[], Frame::new(hbar, &list("q")?, &list("p")?))?,
        DMatrix::identity(size, size),
    );
    let frame = match (matrix("a")?, matrix("Q")?, matrix("P")?) {
        (Some(a), None, None) => frame.with_width(&a),
        (None, big_q, big_p) => {
            frame.with_matrices(big_q.unwrap_or(unit.clone()), big_p.unwrap_or(unit * Complex64::I))
        }
        _ => {
            return Err(section
                .require("a", "")?
                .refuse_key("both `a` and `Q` or `P` are given", "keep one of them"));
        }
    };
    let (frame, action) = (section.blame(&["P"], frame)?, number("action")?.unwrap_or(0.0));
    let angle = number("angle")?.unwrap_or(frame.angle());
    section.blame(&[], frame.with_phase(action, angle).map(Some))
}
