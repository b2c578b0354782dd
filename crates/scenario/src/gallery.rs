//! The built-in examples.

use propagant::Error;
use toml_edit::Document;

use crate::Scenario;
use crate::failure::Result;

macro_rules! examples {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../gallery/", $name, ".toml")))),*]
    };
}

const EXAMPLES: &[(&str, &str)] = examples![
    "tunnelling",
    "double-slit",
    "nai",
    "pyrazine",
    "solitons",
    "aharonov-bohm",
    "hydrogen",
    "stabilisation",
    "retinal",
    "morse",
    "vortices",
    "interferometry",
    "transmon",
    "stirap",
    "floquet",
    "chevron",
    "slab",
    "cavity",
    "band-gap",
    "bend",
    "cylinder",
    "speckle",
    "penning",
    "loss-cone",
    "radiation-belt",
    "laser-electron",
    "diatomic",
    "transmon-gate",
    "cnot",
    "tripling",
    "hcl",
    "harmonic",
    "morse-packet",
    "coupled-well",
    "flat-gaussians",
    "double-well",
    "forced-oscillator",
    "henon-heiles",
    "escape",
    "plasma"
];

/// The name and the title of each example.
pub fn list() -> impl Iterator<Item = (&'static str, String)> {
    let title = |text| Some(Document::parse(text).ok()?.get("title")?.as_str()?.to_owned());
    EXAMPLES.iter().map(move |&(name, text)| (name, title(text).unwrap_or_default()))
}

/// The example with this name.
pub fn example(name: &str) -> Result<Scenario> {
    match EXAMPLES.iter().find(|example| example.0 == name) {
        Some((name, text)) => Ok(Scenario::from_text(name, text)),
        None => {
            Err(Error::unknown("example", name, EXAMPLES.iter().map(|example| example.0)).into())
        }
    }
}
