//! One run of a request, which other threads can watch and cancel.

use std::sync::Arc;

use bivalent::request::{self, InMemory, Keywords, MemoryFile, Request};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::recording::Recording;
use crate::responder::{Function, Handlers, Step};
use crate::response::Response;

/// A request of some kind, with its keywords as JSON.
#[pyclass(frozen, module = "bivalent._native")]
pub struct Call {
    kind: String,
    keywords: String,
    call: request::Call,
    function: Option<Arc<Function>>,
}

/// What Python gives in place of the input's paths.
#[derive(FromPyObject)]
enum Input<'py> {
    Recording(PyRef<'py, Recording>),
    /// Each with its name.
    Files(Vec<(String, PyBackedBytes)>),
}

impl From<Input<'_>> for InMemory {
    fn from(input: Input<'_>) -> Self {
        match input {
            Input::Recording(recording) => Self::Recording(Arc::clone(&recording.0)),
            Input::Files(files) => {
                let copy = |(name, bytes): (String, PyBackedBytes)| (name, bytes.to_vec());
                Self::Files(files.into_iter().map(copy).collect::<Vec<MemoryFile>>())
            }
        }
    }
}

#[pymethods]
impl Call {
    #[new]
    #[pyo3(signature = (kind, keywords, *, input=None, algorithm=None, earlier=None, draw=false))]
    fn new(
        kind: String,
        keywords: String,
        input: Option<Input<'_>>,
        algorithm: Option<Handlers>,
        earlier: Option<String>,
        draw: bool,
    ) -> Self {
        let function = algorithm.map(|handlers| Arc::new(Function::new(handlers)));
        let mut call = request::Call::default();
        call.input = input.map(InMemory::from);
        call.responder = function.clone().map(|function| function as _);
        call.earlier = earlier;
        call.wants_drawing = draw;
        Self {
            kind,
            keywords,
            call,
            function,
        }
    }

    /// Runs it without the GIL.
    fn run(&self, py: Python<'_>) -> Response {
        let around = |work: Box<dyn FnOnce() + Send>| match self.function {
            // A thread that keeps its state in Python takes the GIL for a step several times faster.
            Some(_) => Python::attach(|py| py.detach(work)),
            None => work(),
        };
        let response = match self.request() {
            Ok(request) => py.detach(|| self.call.run(request, &around)),
            Err(error) => request::Response::new(Err(error)),
        };
        response.into()
    }

    /// Makes it end soon.
    fn cancel(&self) {
        self.call.cancel();
    }

    /// What its progress bar would say.
    fn progress(&self) -> String {
        self.call.progress()
    }

    /// The step that the algorithm is in.
    fn step(&self) -> Option<Step> {
        self.function.as_ref()?.step(self.call.step_limits()?)
    }

    /// Lets no more steps begin, and raises an exception in the one under way. Says whether there is one.
    fn stop_steps(&self, py: Python<'_>) -> bool {
        match &self.function {
            Some(function) => function.stop(py),
            None => false,
        }
    }
}

impl Call {
    fn request(&self) -> request::Result<Request> {
        let keywords: Keywords = serde_json::from_str(&self.keywords)?;
        Request::new(self.kind.parse()?, &keywords)
    }
}
