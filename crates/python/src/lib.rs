//! `bivalent._native`: the requests, as a module of Python. The package around it is in python/bivalent.
#![cfg(feature = "extension")]

mod call;
mod recording;
mod responder;
mod response;

/// `max_memory` counts what a call allocates here.
#[global_allocator]
static ALLOCATOR: bivalent::request::PerCallAllocator = bivalent::request::PerCallAllocator;

/// The requests and the command, compiled into this package.
#[pyo3::pymodule]
mod _native {
    use std::ffi::OsString;

    use bivalent::request::{self, Kind};
    use bivalent::{Check, cli};
    use pyo3::exceptions::PyValueError;
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{call::Call, recording::Recording, responder::Step, response::Response};

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        module.add("__version__", env!("CARGO_PKG_VERSION"))?;
        module.add("READER_KEYWORDS", request::reader_keywords())?;
        module.add("EXPORT_KEYWORDS", request::export_keywords())
    }

    fn value_error(error: impl ToString) -> PyErr {
        PyValueError::new_err(error.to_string())
    }

    /// The keywords that a request of this kind takes.
    #[pyfunction]
    fn keywords(kind: &str) -> PyResult<Vec<&'static str>> {
        Ok(kind.parse::<Kind>().map_err(value_error)?.keywords())
    }

    /// The result of a check, from those of its shards in order.
    #[pyfunction]
    fn combine(checks: Vec<String>) -> PyResult<String> {
        let mut parts = Vec::new();
        for json in &checks {
            parts.push(serde_json::from_str::<Check>(json).map_err(value_error)?);
        }
        let whole = parts.into_iter().reduce(Check::combine);
        serde_json::to_string(&whole).map_err(value_error)
    }

    /// Runs `bivalent WORDS` as the whole of this process. `launcher` is what would start it again.
    #[pyfunction]
    fn main(py: Python<'_>, launcher: Vec<OsString>, words: Vec<OsString>) -> u8 {
        py.detach(|| cli::main_under(launcher, words))
    }
}
