//! Why an algorithm cannot be used.

use bivalent_dag::plain;
use bivalent_model::{Algorithm, Context, Datum, Failure, Sequence};

/// An unknown name, a stack that does not fit together, or a detector value that an algorithm cannot read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct AlgorithmError {
    message: String,
}

impl AlgorithmError {
    pub(crate) fn new(message: impl AsRef<str>) -> Self {
        Self {
            message: plain(message.as_ref()).into_owned(),
        }
    }
}

/// How a step that is [cut](Context::cut) after `rounds` rounds of the algorithm `name` names that bound.
pub(crate) fn round_bound(rounds: u32, name: &str) -> String {
    format!(
        "the bound of {rounds} round{} of {name}",
        if rounds == 1 { "" } else { "s" }
    )
}

/// The response of `inner`, to which only sequences were proposed. If it is something else, the step fails.
pub(crate) fn decided_sequence<M>(
    inner: &impl Algorithm,
    response: &Datum,
    context: &mut Context<'_, M>,
) -> Option<Sequence> {
    if response.as_sequence().is_none() {
        let cause = format!(
            "{} responded {response}, but only sequences were proposed to it; if it is binary, wrap it in multivalued",
            inner.name()
        );
        context.fail(Failure::new(plain(&cause)));
    }
    response.as_sequence().cloned()
}
