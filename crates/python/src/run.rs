//! A scenario in, a record out.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use numpy::{PyArray1, PyArrayMethods};
use propagant::record::{self, Entries, Value};
use propagant::{Complex64, Signal};
use propagant_report::Folder;
use propagant_scenario::Scenario;
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::{PyIndexError, PyOSError};
use pyo3::prelude::*;

use crate::worker::{Link, raise};

/// Runs the scenario with this `text`, or else the one at `path`. Each of the `functions` has its name, and tells whether it is complex.
#[pyfunction]
pub fn run(
    py: Python<'_>,
    path: PathBuf,
    text: Option<String>,
    changes: Vec<String>,
    functions: Vec<(String, Py<PyAny>, bool)>,
    threads: Option<usize>,
    max_memory: Option<&str>,
) -> PyResult<Record> {
    let (link, limit) = (Link::default(), max_memory.map(str::parse).transpose().map_err(raise)?);
    let own = link.clone();
    link.compute(py, threads, move || {
        let scenario = text.map_or_else(
            || Scenario::read(&path),
            |text| Ok(Scenario::from_text(&path.to_string_lossy(), &text)),
        )?;
        let scenario = changes.iter().try_fold(
            limit.into_iter().fold(scenario, Scenario::max_memory),
            |scenario, change| scenario.set(change),
        )?;
        let scenario =
            functions.into_iter().fold(scenario, |scenario, (name, function, is_complex)| {
                let [real, imaginary] = signals(function, own.clone());
                scenario.with_function(&name, real, is_complex.then_some(imaginary))
            });
        scenario.plan()?.run_with(|_| own.flow()).map(Record)
    })
}

/// The two parts of a function of time, which is called once for both.
fn signals(function: Py<PyAny>, link: Link) -> [Signal; 2] {
    let shared = Arc::new((function, link, Mutex::new((f64::NAN, Complex64::ZERO))));
    let parts: [fn(Complex64) -> f64; 2] = [|z| z.re, |z| z.im];
    parts.map(|part| {
        let shared = shared.clone();
        Signal::new(move |t: f64| {
            let (function, link, last) = &*shared;
            let mut last = last.lock().unwrap_or_else(PoisonError::into_inner);
            if last.0 != t {
                *last = (
                    t,
                    link.call(|py| function.bind(py).call1((t,))?.extract())
                        .unwrap_or(Complex64::new(f64::NAN, f64::NAN)),
                );
            }
            part(last.1)
        })
    })
}

/// Everything that a run leaves behind.
#[pyclass(module = "propagant._native")]
pub struct Record(record::Record);

#[pymethods]
impl Record {
    fn summary(&self) -> String {
        propagant_report::summary(&self.0).to_string()
    }

    fn page(&self, py: Python<'_>) -> String {
        py.detach(|| propagant_report::page(&self.0))
    }

    fn scenario(&self) -> &str {
        &self.0.scenario
    }

    fn warnings(&self) -> Vec<&str> {
        self.0.warnings.iter().chain(&self.0.unfinished).map(String::as_str).collect()
    }

    fn results<'py>(&self, py: Python<'py>) -> PyResult<Vec<(&str, Bound<'py, PyAny>)>> {
        self.0.results.iter().map(|(name, value)| Ok((name.as_str(), object(py, value)?))).collect()
    }

    fn series<'py>(&self, py: Python<'py>) -> Vec<(&str, Bound<'py, PyArray1<f64>>)> {
        let columns = self.0.series.iter().map(|(name, values)| (name.as_str(), values));
        [(self.0.clock.as_deref().unwrap_or("t"), &self.0.times)]
            .into_iter()
            .chain(columns)
            .map(|(name, values)| (name, PyArray1::from_slice(py, values)))
            .collect()
    }

    fn arrays<'py>(&self, py: Python<'py>) -> PyResult<Vec<(&str, Bound<'py, PyAny>)>> {
        let array = |array: &record::Array| match &array.entries {
            Entries::Real(entries) => {
                Ok(PyArray1::from_slice(py, entries).reshape(&array.shape[..])?.into_any())
            }
            Entries::Complex(entries) => {
                Ok(PyArray1::from_slice(py, entries).reshape(&array.shape[..])?.into_any())
            }
            Entries::Spooled(spool) => {
                Ok(PyArray1::from_vec(py, spool.to_vec()?).reshape(&array.shape[..])?.into_any())
            }
            _ => Err(PyIndexError::new_err("this kind of array is not known")),
        };
        self.0.arrays.iter().map(|own| Ok((own.name.as_str(), array(own)?))).collect()
    }

    /// Writes the output folder, with this text as its `scenario`.
    fn save(&mut self, py: Python<'_>, folder: PathBuf, scenario: String) -> PyResult<()> {
        let kept = std::mem::replace(&mut self.0.scenario, scenario);
        let stored = py.detach(|| Folder::prepare(folder)?.store(&self.0));
        self.0.scenario = kept;
        stored.map_err(|error| PyOSError::new_err(error.to_string()))
    }
}

fn object<'py>(py: Python<'py>, value: &Value) -> PyResult<Bound<'py, PyAny>> {
    match value {
        Value::Real(number) => number.into_bound_py_any(py),
        Value::Complex(number) => number.into_bound_py_any(py),
        Value::List(items) => items
            .iter()
            .map(|item| object(py, item))
            .collect::<PyResult<Vec<_>>>()?
            .into_bound_py_any(py),
        Value::Text(text) => text.into_bound_py_any(py),
        _ => Ok(py.None().into_bound(py)),
    }
}
