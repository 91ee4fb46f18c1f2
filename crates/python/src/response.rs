//! What a request gave, as attributes.

use bivalent::request::{self, Error};
use pyo3::prelude::*;

use crate::recording::Recording;

/// See `request::Response`.
#[pyclass(frozen, get_all, module = "bivalent._native")]
pub struct Response {
    exit_code: u8,
    json: Option<String>,
    text: String,
    lines: Vec<String>,
    drawing: Option<String>,
    recording: Option<Recording>,
    notes: Vec<String>,
    warnings: Vec<String>,
    /// Why it ended early: the error for the exit code 2, and the budget for 3.
    message: Option<String>,
    /// The request that the algorithm failed on, if that is the error.
    failed_request: Option<String>,
    /// What to say beside the exception of that request.
    failure_notes: Vec<String>,
}

impl From<request::Response> for Response {
    fn from(response: request::Response) -> Self {
        let message = response.message();
        let exit_code = match &response.outcome {
            Ok(exit) => *exit as u8,
            Err(error) => error.exit_code(),
        };
        let (failure, failure_notes) = match response.outcome {
            Err(Error::Step { failure, notes }) => (Some(failure), notes),
            // The exception alone would not say why no answer can be trusted.
            Err(Error::Fault(failure)) => (Some(failure), Vec::from_iter(message.clone())),
            _ => (None, Vec::new()),
        };
        Self {
            exit_code,
            json: response.json,
            text: response.text,
            lines: response.lines,
            drawing: response.drawing,
            recording: response.recording.map(Recording),
            notes: response.notes,
            warnings: response.warnings,
            message,
            failed_request: failure.and_then(|failure| failure.request().map(str::to_owned)),
            failure_notes,
        }
    }
}
