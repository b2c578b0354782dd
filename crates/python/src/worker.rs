//! Computing off the interpreter's thread, which meanwhile holds no lock and listens for Ctrl-C.

use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::time::Duration;

use propagant_scenario::Failure;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

const HEARTBEAT: Duration = Duration::from_millis(50);
/// After an interrupt the work gets this long to end. If it takes longer, it ends unheard at its next batch of steps.
const GRACE: Duration = Duration::from_millis(500);
/// That of a main thread, which a deeply nested formula needs.
const STACK: usize = 16 << 20;

/// A refusal is a `ValueError`, and a run that failed a `RuntimeError`.
pub fn raise(failure: impl Into<Failure>) -> PyErr {
    let failure = failure.into();
    let message = failure.to_string().trim_start_matches("error: ").to_owned();
    if failure.is_refusal() {
        PyValueError::new_err(message)
    } else {
        PyRuntimeError::new_err(message)
    }
}

/// What the work and the waiting thread share.
#[derive(Clone, Default)]
pub struct Link(Arc<(AtomicBool, Mutex<Option<PyErr>>)>);

impl Link {
    pub fn flow(&self) -> ControlFlow<()> {
        if self.0.0.load(Ordering::Relaxed) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }

    /// Calls the user's Python. An exception stops the work, and is raised in place of its result.
    pub fn call<T>(&self, call: impl FnOnce(Python<'_>) -> PyResult<T>) -> Option<T> {
        self.flow().continue_value()?;
        Python::try_attach(call)?.map_err(|error| self.stop(error)).ok()
    }

    fn stop(&self, error: PyErr) {
        self.0.1.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(error);
        self.0.0.store(true, Ordering::Relaxed);
    }

    /// Does `work` on this many `threads`, or on one for each core. They are its own, so that a forked process finds no dead pool.
    pub fn compute<T: Send + 'static>(
        &self,
        py: Python<'_>,
        threads: Option<usize>,
        work: impl FnOnce() -> Result<T, Failure> + Send + 'static,
    ) -> PyResult<T> {
        if let Some(threads) = threads.filter(|threads| !(1..=1024).contains(threads)) {
            return Err(raise(propagant::Error::invalid("threads", threads, "give 1 to 1024")));
        }
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads.unwrap_or(0))
            .stack_size(STACK)
            .build();
        let (pool, (sender, receiver)) = (
            pool.map_err(|error| {
                PyRuntimeError::new_err(format!("cannot start the threads: {error}"))
            })?,
            mpsc::channel(),
        );
        pool.spawn(move || drop(sender.send(catch_unwind(AssertUnwindSafe(work)))));
        let outcome = py.detach(move || {
            loop {
                if let Ok(outcome) = receiver.recv_timeout(HEARTBEAT) {
                    break Some(outcome);
                }
                if let Err(interrupt) = Python::attach(|py| py.check_signals()) {
                    self.stop(interrupt);
                    break receiver.recv_timeout(GRACE).ok();
                }
            }
        });
        let stop = self.0.1.lock().unwrap_or_else(PoisonError::into_inner).take();
        match (stop, outcome) {
            (Some(error), _) => Err(error),
            (None, Some(Ok(result))) => result.map_err(raise),
            (None, Some(Err(panic))) => resume_unwind(panic),
            (None, None) => unreachable!("only an interrupt leaves the work behind"),
        }
    }
}
