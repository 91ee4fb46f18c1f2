//! Why a run cannot be made.

use bivalent_dag::{ScenarioError, plain};
use bivalent_model::Failure;

/// Options that describe no run, a damaged script, or an algorithm that failed to compute a step.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause}")]
pub struct SimError {
    cause: String,
    /// Whether the algorithm failed to compute a step.
    pub(crate) is_of_step: bool,
    run: Option<String>,
}

impl SimError {
    /// If a step has failed: a short run that ends in such a step, as text that is safe for a terminal.
    pub fn run(&self) -> Option<&str> {
        self.run.as_deref()
    }

    pub(crate) fn new(cause: impl AsRef<str>) -> Self {
        let lines: Vec<_> = cause.as_ref().lines().map(plain).collect();
        Self {
            cause: lines.join("\n"),
            is_of_step: false,
            run: None,
        }
    }

    pub(crate) fn with_run(self, run: String) -> Self {
        Self {
            run: Some(run),
            ..self
        }
    }

    pub(crate) fn of_step(failure: &Failure) -> Self {
        Self {
            is_of_step: true,
            ..Self::new(failure.to_string())
        }
    }
}

impl From<ScenarioError> for SimError {
    fn from(error: ScenarioError) -> Self {
        Self::new(error.to_string())
    }
}
