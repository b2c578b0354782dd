//! `propagant._native`: a thin front over the scenario and report crates. The package around it puts Python's objects into the forms that it takes.
#![cfg(feature = "extension")]

mod exponential;
mod run;
mod worker;

use propagant::composition::Scheme;
use propagant_scenario::{describe_methods, describe_set, gallery};
use pyo3::prelude::*;

use crate::worker::raise;

/// The registry as JSON.
#[pyfunction]
fn methods() -> String {
    describe_methods().to_string()
}

/// A coefficient set as JSON.
#[pyfunction]
fn composition(name: &str, parts: usize) -> PyResult<String> {
    Ok(describe_set(&Scheme::named(name).map_err(raise)?, parts).to_string())
}

/// The name and the title of each example.
#[pyfunction]
fn examples() -> Vec<(&'static str, String)> {
    gallery::list().collect()
}

/// The text of an example.
#[pyfunction]
fn example(name: &str) -> PyResult<String> {
    Ok(gallery::example(name).map_err(raise)?.text().into())
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        composition, example, examples,
        exponential::exponential,
        methods,
        run::{Record, run},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
