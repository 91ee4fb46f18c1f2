//! When the caller stops waiting for a step.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use crate::{Algorithm, Context, forward};

/// The end of a time budget, and a flag that may end it sooner. The default never passes.
///
/// Only a handler that waits, as for another program, needs to [ask for it](Context::deadline). Once it has
/// passed, the handler may give up with [`Failure::interrupted`](crate::Failure::interrupted).
#[derive(Clone, Debug, Default)]
pub struct Deadline {
    at: Option<Instant>,
    cancel: Option<Arc<AtomicBool>>,
}

impl Deadline {
    /// Passes `at` that instant, or when `cancel` is set.
    pub fn new(at: Option<Instant>, cancel: Option<Arc<AtomicBool>>) -> Self {
        Self { at, cancel }
    }

    /// Whether the flag is set.
    pub fn is_cancelled(&self) -> bool {
        self.cancel
            .as_ref()
            .is_some_and(|cancel| cancel.load(Relaxed))
    }

    /// Whether the time is up, or the flag is set.
    pub fn has_passed(&self) -> bool {
        self.is_cancelled() || self.at.is_some_and(|at| Instant::now() >= at)
    }

    fn is(&self, other: &Self) -> bool {
        let parts = |deadline: &Self| (deadline.at, deadline.cancel.as_ref().map(Arc::as_ptr));
        parts(self) == parts(other)
    }
}

/// An algorithm whose every step has a [`Deadline`]. A search gives its own steps one; this is for replays.
#[derive(Clone, Debug)]
pub struct WithDeadline<'a, A> {
    algorithm: &'a A,
    deadline: Deadline,
}

impl<'a, A: Algorithm> WithDeadline<'a, A> {
    /// In every other way it is `algorithm`.
    pub fn new(algorithm: &'a A, deadline: Deadline) -> Self {
        Self {
            algorithm,
            deadline,
        }
    }

    fn entering(&self, context: &mut Context<'_, A::Message>) -> &A {
        // Threads that clone one flag slow each other.
        if !context.deadline().is(&self.deadline) {
            context.set_deadline(self.deadline.clone());
        }
        self.algorithm
    }
}

impl<A: Algorithm> Algorithm for WithDeadline<'_, A> {
    type State = A::State;
    type Message = A::Message;

    forward!(all but the handlers and rounds to algorithm);
    forward!(algorithm: rounds);
    forward!(handlers to entering);
}
