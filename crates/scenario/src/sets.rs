//! Coefficient sets in JSON files, as `propagant formula` writes them.

use std::path::Path;

use propagant::composition::Scheme;
use serde_json::{Value, json};

use crate::failure::{Failure, Result};
use crate::read::text;

/// The version of the format.
pub const SETS_FORMAT: u64 = 1;
const MOST_BYTES: u64 = 16_000_000;

/// A set as JSON, with its product for this many `parts`. [`read_sets`] reads it back.
pub fn describe_set(scheme: &Scheme, parts: usize) -> Value {
    let parts: Vec<_> = (0..parts).collect();
    let mut json = json!({ "format": SETS_FORMAT, "name": scheme.name(), "order": scheme.clone().general().order(), "stages": scheme.stages(), "parts": parts.len() });
    match (scheme.weights(), scheme.splitting()) {
        (Some(weights), _) => json["weights"] = json!(weights),
        (_, Some((a, b))) => (json["a"], json["b"]) = (json!(a), json!(b)),
        _ => {}
    }
    for (name, product) in ["product", "pre", "post"].into_iter().zip(
        [scheme.product(&parts)].into_iter().chain(scheme.processors(&parts).into_iter().flatten()),
    ) {
        json[name] = product
            .factors()
            .iter()
            .map(|factor| json!([factor.part, factor.coefficient]))
            .collect();
    }
    json
}

/// The sets in a file: those in its list `sets`, or else the one that it is. Each has `weights`, or `a` and `b`, as numbers or as
/// text, and may declare an `order`. Their order is measured.
pub fn read_sets(path: &Path) -> Result<Vec<Scheme>> {
    let refuse = |fault: String| {
        Failure::refusal(
            format!("cannot read {}: {fault}", path.display()),
            "give a file from `propagant formula search --out` or `propagant formula show --json`",
        )
    };
    let whole: Value = serde_json::from_str(&text::read(path, Some(MOST_BYTES))?)
        .map_err(|error| refuse(format!("it is not JSON ({error})")))?;
    if whole.get("format").is_some_and(|format| format.as_u64() != Some(SETS_FORMAT)) {
        return Err(refuse(format!(
            "its format is not {SETS_FORMAT}, and a later one needs a later Propagant"
        )));
    }
    let set = |set: &Value| {
        let numbers = |key: &str| {
            let number =
                |item: &Value| item.as_f64().or_else(|| item.as_str()?.trim().parse().ok());
            set[key]
                .as_array()
                .and_then(|items| items.iter().map(number).collect::<Option<Vec<_>>>())
                .ok_or_else(|| refuse(format!("a set has no list of numbers `{key}`")))
        };
        if set.get("pre").is_some() {
            return Err(refuse("a processed set can be used only by its name".into()));
        }
        let order = set
            .get("order")
            .map(|order| {
                order
                    .as_u64()
                    .and_then(|order| order.try_into().ok())
                    .ok_or_else(|| refuse("an `order` is not a whole number".into()))
            })
            .transpose()?;
        Ok(if set.get("a").is_some() {
            Scheme::from_splitting(&numbers("a")?, &numbers("b")?, order)
        } else {
            Scheme::from_weights(&numbers("weights")?, order)
        }?)
    };
    match whole["sets"].as_array().map_or(std::slice::from_ref(&whole), Vec::as_slice) {
        [] => Err(refuse("it holds no set".into())),
        sets => sets.iter().map(set).collect(),
    }
}
