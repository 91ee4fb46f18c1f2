//! A last round for an algorithm whose rounds have no end.

use crate::{Algorithm, Context, forward};

/// An algorithm whose every step is told a [last round](Context::rounds), and cuts a step that would pass it.
///
/// The bound travels with the algorithm, so a search, its replays and its drawings all see the same one.
#[derive(Clone, Debug)]
pub struct WithRounds<A> {
    algorithm: A,
    rounds: u32,
}

impl<A: Algorithm> WithRounds<A> {
    /// In every other way it is `algorithm`.
    pub fn new(algorithm: A, rounds: u32) -> Self {
        Self { algorithm, rounds }
    }

    fn entering(&self, context: &mut Context<'_, A::Message>) -> &A {
        context.set_rounds(self.rounds);
        &self.algorithm
    }
}

impl<A: Algorithm> Algorithm for WithRounds<A> {
    type State = A::State;
    type Message = A::Message;

    forward!(all but the handlers and rounds to algorithm);
    forward!(handlers to entering);

    fn rounds(&self) -> Option<u32> {
        Some(self.rounds)
    }
}
