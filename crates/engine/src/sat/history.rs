//! What every way to a local state, or to a fact, has in common.
//!
//! A process taken alone could receive anything at any time: an answer before its question, two votes of one voter, one
//! message twice. Most of the states that this leads to occur in no run. These sets rule most such receipts out, and
//! never one that a run takes. Each only loosens as more ways become known, so they reach a fixed point.

use bivalent_dag::Process;
use fixedbitset::FixedBitSet as Bits;

use super::Fact;

/// Of the ways to one local state.
#[derive(Clone, Default)]
pub(super) struct History {
    /// The facts that have been given, by anyone, on every way.
    must: Bits,
    /// The messages that the process has received on every way.
    used: Bits,
    /// The facts that it has given on some way.
    pub(super) may: Bits,
}

/// Of the ways in which one fact is given.
pub(super) struct Origin {
    pub(super) from: Process,
    /// The facts that have been given by then on every way, itself included. `None` until one way is known.
    pub(super) needs: Option<Bits>,
    /// Those that its giver has given by then on some way. It is among them if it can be given twice.
    pub(super) beside: Bits,
    /// The messages on whose receipt it is given. `None` if some other step gives it.
    pub(super) prompts: Option<Bits>,
    /// For a message, its receiver. Of that one's facts, every way needs all in one of `questions`.
    pub(super) to: Option<Process>,
    pub(super) questions: Vec<Bits>,
    pub(super) most_questions: usize,
}

impl Origin {
    fn add_questions(&mut self, must: &Bits, sent_by: &[Bits]) {
        let Some(to) = self
            .to
            .filter(|_| !self.questions.iter().any(|known| known.is_subset(must)))
        else {
            return;
        };
        let mut new = must & &sent_by[to.index()];
        self.questions.retain(|known| !new.is_subset(known));
        if self.questions.len() == self.most_questions {
            self.questions
                .drain(..)
                .for_each(|known| new.intersect_with(&known));
        }
        self.questions.push(new);
    }
}

/// Makes `bits` no more than `other`, and tells whether that changed it.
fn narrow(bits: &mut Bits, other: &Bits) -> bool {
    !bits.is_subset(other) && (bits.intersect_with(other), true).1
}

fn widen(bits: &mut Bits, other: &Bits) -> bool {
    !other.is_subset(bits) && (bits.union_with(other), true).1
}

impl History {
    /// Sets this to `before` after a step that receives `received` and sends `sends`, and tells `origins` of the step.
    /// Calls `changed` with each message whose origin that changes.
    pub(super) fn step(
        &mut self,
        before: &Self,
        received: Option<Fact>,
        sends: &[Fact],
        (origins, sent_by): (&mut [Origin], &[Bits]),
        mut changed: impl FnMut(Fact),
    ) {
        self.must.clone_from(&before.must);
        self.used.clone_from(&before.used);
        self.may.clone_from(&before.may);
        if let Some(received) = received {
            self.used.grow_and_insert(received as usize);
            origins[received as usize]
                .needs
                .iter()
                .for_each(|needs| self.must.union_with(needs));
        }
        sends
            .iter()
            .for_each(|&sent| self.must.grow_and_insert(sent as usize));
        for &sent in sends {
            origins[sent as usize].add_questions(&self.must, sent_by);
            let Origin {
                needs,
                beside,
                prompts,
                ..
            } = &mut origins[sent as usize];
            match (prompts.as_mut(), received) {
                (Some(prompts), Some(received)) => prompts.grow_and_insert(received as usize),
                _ => *prompts = None,
            }
            let is_new = needs.is_none();
            if is_new
                | narrow(needs.get_or_insert_with(|| self.must.clone()), &self.must)
                | widen(beside, &self.may)
            {
                changed(sent);
            }
            self.may.grow_and_insert(sent as usize);
        }
    }

    /// Adds another way to the state, and tells whether that changed anything.
    pub(super) fn meet(&mut self, other: &Self) -> bool {
        narrow(&mut self.must, &other.must)
            | narrow(&mut self.used, &other.used)
            | widen(&mut self.may, &other.may)
    }

    /// The facts that nobody can have given while the process is in this state, whose facts are `own`.
    pub(super) fn unsent(&self, own: &Bits, exclusions: &[Bits]) -> Bits {
        let mut unsent = own.clone();
        unsent.difference_with(&self.may);
        self.must
            .ones()
            .for_each(|sent| unsent.union_with(&exclusions[sent]));
        unsent
    }

    /// Whether `message` can be received here, where `unsent` are not sent.
    ///
    /// An answer to either of two questions needs neither, but cannot come before both.
    pub(super) fn admits(&self, message: usize, origin: &Origin, unsent: &Bits) -> bool {
        (!self.used.contains(message) || origin.beside.contains(message))
            && origin
                .needs
                .as_ref()
                .is_some_and(|needs| needs.is_disjoint(unsent))
            && origin
                .questions
                .iter()
                .any(|questions| questions.is_disjoint(unsent))
    }
}

/// For each fact, the others of its giver that no run gives as well.
pub(super) fn exclusions(origins: &[Origin], sent_by: &[Bits]) -> Vec<Bits> {
    let mut exclusions: Vec<Bits> = origins
        .iter()
        .map(|origin| sent_by[origin.from.index()].clone())
        .collect();
    for (message, origin) in origins.iter().enumerate() {
        exclusions[message].remove(message);
        for other in origin.beside.ones() {
            exclusions[message].remove(other);
            exclusions[other].remove(message);
        }
    }
    exclusions
}
