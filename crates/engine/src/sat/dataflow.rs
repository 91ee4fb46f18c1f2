//! A must/may dataflow analysis: what all paths to a local state, or to a fact, have in common.
//!
//! A process taken alone could receive anything at any time: a reply before its request, two votes
//! of one voter, one message twice. Most of the states that this leads to occur in no run. The
//! analysis rules out most such receipts, and never one that a run takes. As more paths become
//! known the "must" sets only shrink and the "may" sets only grow, so they reach a fixed point.

use bivalent_dag::Process;
use fixedbitset::FixedBitSet as Bits;

use super::graph::Fact;

/// A summary of the known paths to one local state.
#[derive(Clone, Default)]
pub(super) struct StateSummary {
    /// The facts that have been produced, by anyone, on every path.
    must: Bits,
    /// The messages that the process has received on every path.
    received: Bits,
    /// The facts that the process has produced on some path.
    pub(super) may: Bits,
}

impl StateSummary {
    /// Adds the paths of `other`, and tells whether that changed anything.
    pub(super) fn merge(&mut self, other: &Self) -> bool {
        let must_changed = narrow(&mut self.must, &other.must);
        let received_changed = narrow(&mut self.received, &other.received);
        let may_changed = widen(&mut self.may, &other.may);
        must_changed || received_changed || may_changed
    }

    /// The facts that nobody can have produced while the process is in this state. `own` are all
    /// the facts of the process.
    pub(super) fn impossible_facts(&self, own: &Bits, exclusions: &[Bits]) -> Bits {
        let mut impossible = own.clone();
        impossible.difference_with(&self.may);
        for fact in self.must.ones() {
            impossible.union_with(&exclusions[fact]);
        }
        impossible
    }

    /// Whether `message`, with this `summary`, can be received in this state.
    pub(super) fn admits(&self, message: usize, summary: &FactSummary, impossible: &Bits) -> bool {
        let is_used_up = self.received.contains(message) && !summary.may_follow.contains(message);
        let is_possible = |facts: &Bits| facts.is_disjoint(impossible);
        !is_used_up
            && summary.requires.as_ref().is_some_and(is_possible)
            && summary.requests.iter().any(is_possible)
    }
}

/// A summary of the known paths on which one fact is produced.
pub(super) struct FactSummary {
    from: Process,
    /// For a message, its receiver.
    to: Option<Process>,
    /// The facts produced by then on every path, itself included. `None` until a path is known.
    pub(super) requires: Option<Bits>,
    /// The facts that its process has produced before it on some path. It is among them if it can
    /// be produced twice.
    pub(super) may_follow: Bits,
    /// The messages on whose receipt it is produced. `None` if some other step produces it.
    pub(super) triggers: Option<Bits>,
    /// For a message, sets of facts of its receiver. Every path has all the facts of one set.
    ///
    /// A reply to either of two requests requires neither, but it cannot come before both.
    requests: Vec<Bits>,
}

impl FactSummary {
    /// Adds a path on which `must` has been produced. `receiver_facts` are all those of the
    /// receiver. Beyond `limit` sets, only their intersection is kept.
    fn add_requests(&mut self, must: &Bits, receiver_facts: &Bits, limit: usize) {
        if self.requests.iter().any(|known| known.is_subset(must)) {
            return;
        }
        let mut new = must & receiver_facts;
        self.requests.retain(|known| !new.is_subset(known));
        if self.requests.len() == limit {
            for known in self.requests.drain(..) {
                new.intersect_with(&known);
            }
        }
        self.requests.push(new);
    }

    /// Adds a path that produces the fact on receipt of `received`, and is then in `state`. Tells
    /// whether `requires` or `may_follow` changed.
    fn add_path(&mut self, state: &StateSummary, received: Option<Fact>) -> bool {
        match (&mut self.triggers, received) {
            (Some(triggers), Some(message)) => triggers.grow_and_insert(message as usize),
            _ => self.triggers = None,
        }
        let requires_changed = match &mut self.requires {
            Some(requires) => narrow(requires, &state.must),
            None => {
                self.requires = Some(state.must.clone());
                true
            }
        };
        let may_follow_changed = widen(&mut self.may_follow, &state.may);
        requires_changed || may_follow_changed
    }
}

/// The summaries of all facts.
pub(super) struct Dataflow {
    pub(super) facts: Vec<FactSummary>,
    /// For each process, its facts.
    pub(super) facts_of: Vec<Bits>,
    /// The most sets in [`FactSummary::requests`].
    request_limit: usize,
}

impl Dataflow {
    pub(super) fn new(processes: usize, request_limit: usize) -> Self {
        Self {
            facts: Vec::new(),
            facts_of: vec![Bits::new(); processes],
            request_limit,
        }
    }

    /// Adds the next fact, to which no path is known. A message has a receiver `to`.
    pub(super) fn add_fact(&mut self, from: Process, to: Option<Process>) {
        self.facts_of[from.index()].grow_and_insert(self.facts.len());
        self.facts.push(FactSummary {
            from,
            to,
            requires: None,
            may_follow: Bits::new(),
            triggers: Some(Bits::new()),
            requests: Vec::new(),
        });
    }

    /// The transfer function of a step that receives `received` and produces `produced`.
    ///
    /// Overwrites `after`, whose memory is reused, and adds to `changed` each fact whose summary
    /// has changed.
    pub(super) fn transfer(
        &mut self,
        before: &StateSummary,
        received: Option<Fact>,
        produced: &[Fact],
        after: &mut StateSummary,
        changed: &mut Bits,
    ) {
        after.must.clone_from(&before.must);
        after.received.clone_from(&before.received);
        after.may.clone_from(&before.may);
        if let Some(message) = received {
            after.received.grow_and_insert(message as usize);
            if let Some(requires) = &self.facts[message as usize].requires {
                after.must.union_with(requires);
            }
        }
        for &fact in produced {
            after.must.grow_and_insert(fact as usize);
        }
        for &fact in produced {
            let summary = &mut self.facts[fact as usize];
            if let Some(to) = summary.to {
                summary.add_requests(&after.must, &self.facts_of[to.index()], self.request_limit);
            }
            let has_changed = summary.add_path(after, received);
            if has_changed {
                changed.grow_and_insert(fact as usize);
            }
            after.may.grow_and_insert(fact as usize);
        }
    }

    /// For each fact, the other facts of its process that never come in one run with it.
    pub(super) fn exclusions(&self) -> Vec<Bits> {
        let mut exclusions: Vec<Bits> = self
            .facts
            .iter()
            .map(|summary| self.facts_of[summary.from.index()].clone())
            .collect();
        for (fact, summary) in self.facts.iter().enumerate() {
            exclusions[fact].remove(fact);
            for other in summary.may_follow.ones() {
                exclusions[fact].remove(other);
                exclusions[other].remove(fact);
            }
        }
        exclusions
    }
}

/// Intersects `bits` with `other`, and tells whether that changed it.
fn narrow(bits: &mut Bits, other: &Bits) -> bool {
    if bits.is_subset(other) {
        return false;
    }
    bits.intersect_with(other);
    true
}

/// Adds `other` to `bits`, and tells whether that changed it.
fn widen(bits: &mut Bits, other: &Bits) -> bool {
    if other.is_subset(bits) {
        return false;
    }
    bits.union_with(other);
    true
}

#[cfg(test)]
mod tests {
    use super::*;

    const REQUEST: Fact = 0;
    const YES: Fact = 1;
    const NO: Fact = 2;

    fn step(
        dataflow: &mut Dataflow,
        before: &StateSummary,
        received: Option<Fact>,
        produced: &[Fact],
    ) -> StateSummary {
        let mut after = StateSummary::default();
        dataflow.transfer(before, received, produced, &mut after, &mut Bits::new());
        after
    }

    /// The replies that the client can receive in `state`.
    fn admitted(dataflow: &Dataflow, state: &StateSummary) -> Vec<Fact> {
        let impossible = state.impossible_facts(&dataflow.facts_of[0], &dataflow.exclusions());
        let is_admitted = |&reply: &Fact| {
            state.admits(reply as usize, &dataflow.facts[reply as usize], &impossible)
        };
        [YES, NO].into_iter().filter(is_admitted).collect()
    }

    #[test]
    fn one_reply_is_received_and_only_after_its_request() {
        let client = Process::new(0);
        let server = Process::new(1);
        let mut dataflow = Dataflow::new(2, 4);
        dataflow.add_fact(client, Some(server));
        dataflow.add_fact(server, Some(client));
        dataflow.add_fact(server, Some(client));

        let start = StateSummary::default();
        let asked = step(&mut dataflow, &start, None, &[REQUEST]);
        let said_yes = step(&mut dataflow, &start, Some(REQUEST), &[YES]);
        step(&mut dataflow, &start, Some(REQUEST), &[NO]);
        let answered = step(&mut dataflow, &asked, Some(YES), &[]);
        assert!(admitted(&dataflow, &start).is_empty());
        assert_eq!(admitted(&dataflow, &asked), [YES, NO]);
        assert!(admitted(&dataflow, &answered).is_empty());

        // Once the server can change its mind, the two replies no longer exclude each other.
        step(&mut dataflow, &said_yes, None, &[NO]);
        assert_eq!(admitted(&dataflow, &answered), [NO]);
    }
}
