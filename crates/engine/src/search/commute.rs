//! Steps of different processes commute in `forever`, so most ways to a configuration need not be tried.
//!
//! Say that a node was reached from its parent by a step `a`, and that `b` is a step of an earlier process
//! that commutes with `a`. Then `b` leads where `a` leads from the parent's child by `b`. That child is reached
//! (by induction on depth), and so is its child by `a` (by induction on the process, from the last). So `b` is
//! skipped, and no configuration is lost.

use bivalent_dag::Process;

use crate::system::Edge;

/// Enough of the step that reached a node to tell what commutes with it. The default lets nothing be skipped.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Arrival {
    process: u8,
    /// The sender of the message that it received, or else its own process.
    heard: u8,
    sent: bool,
}

impl Arrival {
    #[inline]
    pub(crate) fn by(process: Process, edge: &Edge) -> Self {
        let [process, heard] =
            [process, edge.sender.unwrap_or(process)].map(|process| process.index() as u8);
        Self {
            process,
            heard,
            sent: !edge.sends.is_empty(),
        }
    }

    /// Whether the child by this step of `process` is reached in the other order.
    #[inline]
    pub(crate) fn spares(self, process: Process, edge: &Edge) -> bool {
        let may_be_its_message = self.sent
            && edge
                .sender
                .is_some_and(|from| from.index() == usize::from(self.process));
        // A receipt makes room under the cap on copies, so it does not commute with sending that message again.
        let may_resend = process.index() == usize::from(self.heard) && !edge.sends.is_empty();
        process.index() < usize::from(self.process) && !may_be_its_message && !may_resend
    }
}
