//! Calls from Python into the library, and back.

use std::panic::{AssertUnwindSafe, catch_unwind};

use fluxrope::{Error, embed};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

/// Runs `task` while other Python threads do. Its error, or its panic, becomes an exception.
pub fn detached<T: Send>(py: Python, task: impl FnOnce() -> fluxrope::Result<T> + Send) -> PyResult<T> {
    match py.detach(|| catch_unwind(AssertUnwindSafe(task))) {
        Ok(Ok(value)) => Ok(value),
        Ok(Err(Error::Input(message))) => Err(PyValueError::new_err(message)),
        Ok(Err(error)) => Err(PyRuntimeError::new_err(error.to_string())),
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let cause = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no cause was given");
            Err(PyRuntimeError::new_err(format!("a fault in fluxrope: {cause}")))
        }
    }
}

/// As [`detached`], for a task that reports to a `fluxrope._host.Host`.
pub fn watched<T: Send>(
    object: Bound<PyAny>,
    task: impl FnOnce(&mut dyn embed::Host) -> fluxrope::Result<T> + Send,
) -> PyResult<T> {
    let (py, draws_progress) = (object.py(), object.getattr("draws_progress")?.extract()?);
    let mut host = Host { object: object.unbind(), draws_progress, raised: None };
    let result = detached(py, || task(&mut host));
    host.raised.map_or(result, Err)
}

struct Host {
    object: Py<PyAny>,
    draws_progress: bool,
    /// Ctrl-C, or a warning that a filter made an error. It waits until the task has stopped in good order.
    raised: Option<PyErr>,
}

impl Host {
    fn call(&mut self, call: impl FnOnce(&Bound<PyAny>) -> PyResult<()>) {
        // An interpreter that is shutting down has no one left to tell.
        let error = Python::try_attach(|py| call(self.object.bind(py)).err()).flatten();
        self.raised = self.raised.take().or(error);
    }
}

impl embed::Host for Host {
    fn note(&mut self, text: &str) {
        self.call(|host| host.call_method1("note", (text,)).map(drop));
    }

    fn warn(&mut self, warning: &str) {
        self.call(|host| host.call_method1("warn", (warning,)).map(drop));
    }

    fn draws_progress(&self) -> bool {
        self.draws_progress
    }

    fn draw_progress(&mut self, done: f64, text: &str) {
        self.call(|host| host.call_method1("draw_progress", (done, text)).map(drop));
    }

    fn is_interrupted(&mut self) -> bool {
        self.call(|host| host.py().check_signals());
        self.raised.is_some()
    }
}
