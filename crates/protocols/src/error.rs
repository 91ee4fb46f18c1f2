//! Why an algorithm cannot be used.

use bivalent_dag::plain;

/// An unknown name, a stack that does not fit together, or a detector value that an algorithm cannot read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct AlgorithmError {
    message: String,
}

impl AlgorithmError {
    pub(crate) fn new(message: impl AsRef<str>) -> Self {
        Self { message: plain(message.as_ref()).into_owned() }
    }
}
