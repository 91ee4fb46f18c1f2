//! Partial-order reduction in the manner of sleep sets: it skips edges, and loses no node.
//!
//! Where every value can be read at any time, most steps of different processes commute. Of the two
//! orders of such steps, only the one with the lower process first is explored.
//!
//! Say that a node was reached from its parent by a step `a`, and that `b` is a step of a lower
//! process that commutes with `a`. Then `a, b` leads from the parent where `b, a` does. The parent's
//! child by `b` is reached (by induction on depth), and so is that child's child by `a` (by induction
//! on the process, from the highest). So `b` can be skipped after `a`.

use bivalent_dag::Process;

use crate::system::Edge;

/// Enough of the step that reached a node to tell which steps commute with it.
///
/// The default lets nothing be skipped, since no process is lower than the first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Arrival {
    process: u8,
    /// The sender of the message that the step received. If there is none, its own process.
    received_from: u8,
    has_sent: bool,
}

impl Arrival {
    /// The arrival by the step `edge` of `process`.
    #[inline]
    pub(crate) fn by(process: Process, edge: &Edge) -> Self {
        Self {
            process: process.index() as u8,
            received_from: edge.sender.unwrap_or(process).index() as u8,
            has_sent: !edge.sends.is_empty(),
        }
    }

    /// Whether the step `edge` of `process` can be skipped, since the other order reaches its child.
    #[inline]
    pub(crate) fn allows_skipping(self, process: Process, edge: &Edge) -> bool {
        let last_process = usize::from(self.process);
        // A message cannot be received before it is sent.
        let may_receive_from_last_step =
            self.has_sent && edge.sender.is_some_and(|from| from.index() == last_process);
        // A receipt makes room under the cap on copies, so it does not commute with sending that
        // message again.
        let may_resend =
            process.index() == usize::from(self.received_from) && !edge.sends.is_empty();
        process.index() < last_process && !may_receive_from_last_step && !may_resend
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::system::{Input, LetterId, Observation, SiteId};

    /// A step that may receive from one process, and may send to one.
    fn edge(from: Option<usize>, to: Option<usize>) -> Edge {
        let letter = LetterId::default();
        Edge {
            input: from.map_or(Input::Timeout, |_| Input::Receive(letter)),
            sender: from.map(Process::new),
            next: SiteId::default(),
            observation: Observation::default(),
            may_refute: false,
            idle: false,
            only_consumes: false,
            only_sends: false,
            sends: to.iter().map(|&to| (Process::new(to), letter)).collect(),
        }
    }

    #[test]
    fn only_the_steps_of_lower_processes_are_skipped() {
        let local = edge(None, None);
        let arrival = Arrival::by(Process::new(1), &local);
        let skipped = [0, 1, 2].map(|index| arrival.allows_skipping(Process::new(index), &local));
        assert_eq!(skipped, [true, false, false]);
        assert!(!Arrival::default().allows_skipping(Process::new(0), &local));
    }

    #[test]
    fn a_receipt_depends_on_a_send_by_its_sender() {
        let send = Arrival::by(Process::new(1), &edge(None, Some(0)));
        assert!(!send.allows_skipping(Process::new(0), &edge(Some(1), None)));
        assert!(send.allows_skipping(Process::new(0), &edge(Some(2), None)));
    }

    #[test]
    fn a_send_depends_on_a_receipt_from_its_process() {
        let receipt = Arrival::by(Process::new(2), &edge(Some(0), None));
        assert!(!receipt.allows_skipping(Process::new(0), &edge(None, Some(2))));
        assert!(receipt.allows_skipping(Process::new(1), &edge(None, Some(2))));
    }
}
