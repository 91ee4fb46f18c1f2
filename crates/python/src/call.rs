//! One run of a command, which other threads can watch and cancel.

use std::ffi::OsString;
use std::sync::Arc;
use std::time::Duration;

use bivalent::cli;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::recording::Recording;
use crate::responder::Function;

/// `bivalent WORDS`, inside this process.
#[pyclass(frozen, module = "bivalent._native")]
pub struct Call {
    words: Vec<OsString>,
    call: Arc<cli::Call>,
    function: Option<Arc<Function>>,
}

#[pymethods]
impl Call {
    #[new]
    #[pyo3(signature = (words, *, recording=None, algorithm=None, earlier=None, silent=false))]
    fn new(
        words: Vec<OsString>,
        recording: Option<PyRef<'_, Recording>>,
        algorithm: Option<(String, Py<PyAny>, Py<PyAny>)>,
        earlier: Option<String>,
        silent: bool,
    ) -> Self {
        let function = algorithm.map(|parts| Arc::new(Function::new(parts)));
        let mut call = cli::Call::new();
        call.recording = recording
            .map(|it| Arc::clone(&it.0).into())
            .unwrap_or_default();
        call.responder = function.clone().map(|function| function as _);
        (call.earlier, call.is_silent) = (earlier, silent);
        Self {
            words,
            call: Arc::new(call),
            function,
        }
    }

    /// Runs it without the GIL. Gives the exit code, and the message if it ended with one.
    fn run(&self, py: Python<'_>) -> (u8, Option<String>) {
        py.detach(|| {
            self.call
                .run(self.words.clone(), |work| match self.function {
                    // A thread that keeps its state in Python takes the GIL for a step several times faster.
                    Some(_) => Python::attach(|py| py.detach(work)),
                    None => work(),
                })
        })
    }

    /// Makes it end soon.
    fn cancel(&self) {
        self.call.cancel();
    }

    /// What its progress bar would say.
    fn progress(&self) -> String {
        self.call.progress()
    }

    /// The step that the algorithm is in: its thread, the seconds by which it is overdue, and its request.
    fn step(&self) -> Option<(u64, f64, String)> {
        let (thread, taken, request) = self.function.as_ref()?.step()?;
        let allowed = self
            .call
            .reply_timeout
            .get()
            .copied()
            .unwrap_or(Duration::MAX);
        Some((thread, taken.saturating_sub(allowed).as_secs_f64(), request))
    }

    /// Its standard output.
    fn output<'py>(&self, py: Python<'py>) -> Bound<'py, PyBytes> {
        PyBytes::new(py, &self.call.printed().output)
    }

    /// The result as it is worded without `--json`.
    fn text(&self) -> String {
        self.call.printed().text.clone()
    }

    /// Its notes.
    fn notes(&self) -> Vec<String> {
        self.call.printed().notes.clone()
    }

    /// Its warnings.
    fn warnings(&self) -> Vec<String> {
        self.call.printed().warnings.clone()
    }

    /// What it read, or was given.
    fn recording(&self) -> Option<Recording> {
        self.call.recording.get().cloned().map(Recording)
    }
}
