//! A recording that stays in Rust between calls.

use std::sync::Arc;

use bivalent::input::{self, ReadOptions, read_bytes, write_dag};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

/// What a request has read.
#[derive(Clone)]
#[pyclass(frozen, module = "bivalent._native")]
pub struct Recording(pub Arc<input::Recording>);

#[pymethods]
impl Recording {
    #[new]
    fn new(py: Python<'_>, file: &[u8]) -> PyResult<Self> {
        let recording = py.detach(|| read_bytes(&[("dag.json", file)], &ReadOptions::default()));
        recording
            .map(|it| Self(Arc::new(it)))
            .map_err(|error| PyValueError::new_err(error.to_string()))
    }

    fn __len__(&self) -> usize {
        self.0.dag().len()
    }

    fn __eq__(&self, other: &Self) -> bool {
        self.0.dag() == other.0.dag()
    }

    /// The names of the processes.
    fn names(&self) -> Vec<String> {
        self.0.dag().names().to_vec()
    }

    /// The DAG file.
    fn file<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        let mut file = Vec::new();
        py.detach(|| write_dag(self.0.dag(), &mut file))?;
        Ok(PyBytes::new(py, &file))
    }
}
