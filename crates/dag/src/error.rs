//! Why samples do not form a DAG.

use crate::{Sample, nearest, plain};

/// A breach of the paper's DAG properties, or a name that the DAG does not have.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause}")]
pub struct DagError {
    cause: String,
    sample: Option<Sample>,
}

impl DagError {
    pub(crate) fn new(cause: impl AsRef<str>) -> Self {
        Self {
            cause: plain(cause.as_ref()).into_owned(),
            sample: None,
        }
    }

    pub(crate) fn at(sample: Sample, cause: impl AsRef<str>) -> Self {
        Self {
            sample: Some(sample),
            ..Self::new(cause)
        }
    }

    pub(crate) fn unknown_process(name: &str, names: &[String]) -> Self {
        let hint = nearest(name, names.iter().map(String::as_str))
            .map_or_else(String::new, |near| {
                format!("; the nearest name is \"{near}\"")
            });
        Self::new(format!("unknown process \"{name}\"{hint}"))
    }

    /// The sample at fault, if there is one. A reader can map it back to a place in its file.
    pub fn sample(&self) -> Option<Sample> {
        self.sample
    }
}
