//! A failing step as something to search for.

use crate::{Algorithm, Context, forward};

/// An algorithm whose failing steps [report a violation](Context::violate) instead.
///
/// A failure ends a search wherever it is met, even on a step that no run takes. A violation is a
/// finding only at the end of a real run, and comes with that run.
#[derive(Clone, Debug)]
pub struct FailuresAsViolations<'a, A> {
    algorithm: &'a A,
}

impl<'a, A: Algorithm> FailuresAsViolations<'a, A> {
    /// In every other way it is `algorithm`. A step that is interrupted still fails.
    pub fn new(algorithm: &'a A) -> Self {
        Self { algorithm }
    }

    fn entering(&self, context: &mut Context<'_, A::Message>) -> &A {
        context.treat_failure_as_violation();
        self.algorithm
    }
}

impl<A: Algorithm> Algorithm for FailuresAsViolations<'_, A> {
    type State = A::State;
    type Message = A::Message;

    forward!(all but the handlers and rounds to algorithm);
    forward!(algorithm: rounds);
    forward!(handlers to entering);
}
