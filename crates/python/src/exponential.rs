//! `exp(tA)B` at rising times, for a matrix or a Python function.

use numpy::{Element, PyArray1, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2};
use propagant::linalg::sprs::CsMatI;
use propagant::linalg::{FnOperator, Matrix};
use propagant::polynomial::Exponential;
use propagant::{
    Complex64, Constant, Driver, Error, Operator, Scalar, Schedule, Solver, Span, Stepper, Vector,
};
use pyo3::prelude::*;

use crate::worker::{Link, raise};

/// Below this many unknowns, starting threads costs more than they give.
const SMALL: usize = 4096;

/// `operator` is a function of a vector, or `(indptr, indices, data)` of a sorted CSR matrix. Each row of `vectors` is a column of `B`, and the `times` rise from 0.
/// The result has the indices time, column and row.
#[pyfunction]
pub fn exponential<'py>(
    operator: &Bound<'py, PyAny>,
    vectors: &Bound<'py, PyAny>,
    times: Vec<f64>,
    tolerance: f64,
    threads: Option<usize>,
) -> PyResult<Bound<'py, PyAny>> {
    match vectors.extract() {
        Ok(real) => apply::<f64>(operator, real, times, tolerance, threads),
        Err(_) => apply::<Complex64>(operator, vectors.extract()?, times, tolerance, threads),
    }
}

type Build<S> = Box<dyn FnOnce() -> propagant::Result<Box<dyn Operator<S>>> + Send>;

fn apply<'py, S: Scalar + Element>(
    operator: &Bound<'py, PyAny>,
    vectors: PyReadonlyArray2<'py, S>,
    times: Vec<f64>,
    tolerance: f64,
    threads: Option<usize>,
) -> PyResult<Bound<'py, PyAny>> {
    let (py, link, (columns, size)) = (operator.py(), Link::default(), vectors.as_array().dim());
    let (shape, starts, own) = (
        [times.len(), columns, size],
        vectors.as_array().iter().copied().collect::<Vec<_>>(),
        link.clone(),
    );
    let build = if operator.is_callable() {
        function(operator.clone().unbind(), size, link.clone())
    } else {
        matrix(operator, size)?
    };
    let values = link.compute(py, threads.or((size < SMALL).then_some(1)), move || {
        let schedule =
            Schedule::builder(Span::new(0.0, times.last().copied().unwrap_or(0.0))?).build()?;
        let mut operator = build()?;
        let mut solver = Solver::new(Constant(&mut *operator), Exponential::automatic())?;
        let mut values = vec![S::ZERO; shape.iter().product()];
        for (column, start) in starts.chunks(size).enumerate() {
            let (mut state, mut reached) = (Vector::from(start.to_vec()), 0.0);
            for (output, &time) in values.chunks_mut(columns * size).zip(&times) {
                // Each leg gets its share of the tolerance, relative to the state as it then is.
                solver.set_tolerance(
                    (tolerance * (time - reached) / schedule.span().duration())
                        .max(f64::EPSILON / 2.0),
                );
                Driver::new().monitor(|_| own.flow()).run(
                    &mut solver,
                    &Schedule::builder(Span::new(reached, time)?).build()?,
                    &mut state,
                )?;
                output[column * size..][..size].copy_from_slice(&state);
                reached = time;
            }
        }
        Ok(values)
    })?;
    Ok(PyArray1::from_vec(py, values).reshape(shape)?.into_any())
}

fn matrix<S: Scalar + Element>(parts: &Bound<'_, PyAny>, size: usize) -> PyResult<Build<S>> {
    let (starts, indices, entries): (
        PyReadonlyArray1<'_, usize>,
        PyReadonlyArray1<'_, u32>,
        PyReadonlyArray1<'_, S>,
    ) = parts.extract()?;
    let matrix = CsMatI::try_new(
        (size, size),
        starts.as_array().to_vec(),
        indices.as_array().to_vec(),
        entries.as_array().to_vec(),
    );
    let matrix = matrix.map_err(|(.., fault)| {
        raise(Error::invalid(
            "A",
            format!("this sparse matrix ({fault})"),
            "build it again from its entries",
        ))
    })?;
    Ok(Box::new(move || Ok(Box::new(Matrix::<S>::from_sparse(matrix.view())?))))
}

fn function<S: Scalar + Element>(product: Py<PyAny>, size: usize, link: Link) -> Build<S> {
    let product = move |x: &[S], y: &mut [S]| {
        let copy = |py: Python<'_>| {
            let image: PyReadonlyArray1<'_, S> =
                product.bind(py).call1((PyArray1::from_slice(py, x),))?.extract()?;
            Error::require_size("the product", size, image.as_array().len()).map_err(raise)?;
            y.iter_mut().zip(image.as_array()).for_each(|(y, value)| *y = *value);
            Ok(())
        };
        if link.call(copy).is_none() {
            y.fill(f64::NAN.into());
        }
    };
    Box::new(move || Ok(Box::new(FnOperator::new(size, product))))
}
