//! `bivalent._native`: the command, as a module of Python. The package around it is in python/bivalent.
#![cfg(feature = "extension")]

mod call;
mod recording;
mod responder;

/// `max_memory` counts what is allocated here.
#[global_allocator]
static ALLOCATOR: bivalent::cli::CountingAllocator = bivalent::cli::CountingAllocator;

/// The command, compiled into this package.
#[pyo3::pymodule]
mod _native {
    use std::collections::BTreeMap;
    use std::ffi::OsString;

    use bivalent::Check;
    use bivalent::cli::{self, Arity};
    use pyo3::exceptions::{PyKeyError, PyValueError};
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{call::Call, recording::Recording};

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        module.add("__version__", env!("CARGO_PKG_VERSION"))
    }

    /// Each long flag of `command`, with how it is given and what its help calls its value.
    #[pyfunction]
    fn flags(command: &str) -> PyResult<BTreeMap<String, (&'static str, String)>> {
        let flags = cli::flags(command).ok_or_else(|| PyKeyError::new_err(command.to_owned()))?;
        let word = |arity| match arity {
            Arity::Switch => "switch",
            Arity::One => "one",
            Arity::Many => "many",
        };
        Ok(flags
            .into_iter()
            .map(|(name, arity, called)| (name, (word(arity), called)))
            .collect())
    }

    /// The result of a check, from those of its shards in order.
    #[pyfunction]
    fn combine(checks: Vec<String>) -> PyResult<String> {
        let checks: Result<Vec<Check>, _> = checks
            .iter()
            .map(|json| serde_json::from_str(json))
            .collect();
        let whole = checks
            .and_then(|checks| serde_json::to_string(&checks.into_iter().reduce(Check::combine)));
        whole.map_err(|error| PyValueError::new_err(error.to_string()))
    }

    /// Runs `bivalent WORDS` as the whole of this process. `launcher` is what would start it again.
    #[pyfunction]
    fn main(py: Python<'_>, launcher: Vec<OsString>, words: Vec<OsString>) -> u8 {
        py.detach(|| cli::main_under(launcher, words))
    }
}
