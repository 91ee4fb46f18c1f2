//! What a delivered sequence may hold: TOB-No-creation, TOB-No-duplication and TOB-Causal-Order.
//!
//! Sequences share their prefixes, and each prefix is examined once, however often and wherever it is delivered.

use std::rc::Rc;

use bivalent_dag::Process;
use bivalent_model::{Datum, Sequence};
use hashbrown::HashMap;

use super::Breach;
use crate::history::{Call, Entry};
use crate::{History, brief, name};

/// For each process, how many of its broadcasts lie in a causal past.
type Clock = Rc<[u32]>;

fn join(a: &[u32], b: &[u32]) -> Clock {
    a.iter().zip(b).map(|(a, b)| *a.max(b)).collect()
}

struct Message {
    origin: Process,
    /// Its causal past, itself included.
    past: Clock,
    /// Every index at which some sequence has held it.
    places: Vec<usize>,
}

#[derive(Clone)]
struct Prefix {
    /// The causal past of all its messages.
    past: Clock,
    /// The index of the first message that comes after one that depends on it.
    inversion: Option<usize>,
}

/// The first breach of each property.
#[derive(Default)]
pub(super) struct Contents<'a> {
    pub(super) creation: Option<Breach>,
    pub(super) duplication: Option<Breach>,
    pub(super) inversion: Option<Breach>,
    messages: HashMap<&'a Datum, Message>,
    prefixes: HashMap<&'a Sequence, Prefix>,
}

impl<'a> Contents<'a> {
    pub(super) fn new(history: &'a History) -> Self {
        static EMPTY: Sequence = Sequence::new();
        let nothing: Clock = vec![0; history.processes].into();
        let mut pasts = vec![vec![0; history.processes]; history.processes];
        let mut contents = Self::default();
        contents.prefixes.insert(
            &EMPTY,
            Prefix {
                past: nothing,
                inversion: None,
            },
        );
        for entry in &history.entries {
            let past = &mut pasts[entry.process.index()];
            let mut learn = |other: &[u32]| {
                past.iter_mut()
                    .zip(other)
                    .for_each(|(own, &theirs)| *own = theirs.max(*own))
            };
            match &entry.call {
                Call::Broadcast(broadcast) => {
                    let (message, after) = &**broadcast;
                    after
                        .iter()
                        .filter_map(|cause| contents.messages.get(cause))
                        .for_each(|cause| learn(&cause.past));
                    past[entry.process.index()] += 1;
                    let known = Message {
                        origin: entry.process,
                        past: past.as_slice().into(),
                        places: Vec::new(),
                    };
                    contents.messages.entry(message).or_insert(known);
                }
                Call::Deliver(sequence) => {
                    let whole = contents.examine(entry, sequence);
                    learn(&whole.past);
                    if let (Some(index), None) = (whole.inversion, &contents.inversion)
                        && history.correct.contains(entry.process)
                    {
                        contents.inversion = contents.inverted(entry, sequence, index);
                    }
                }
                Call::Propose(..) | Call::Respond(..) | Call::Commit(_) => {}
            }
        }
        contents
    }

    fn examine(&mut self, entry: &Entry, sequence: &'a Sequence) -> Prefix {
        let (mut new, mut at) = (Vec::new(), sequence);
        let mut prefix = loop {
            match self.prefixes.get(at) {
                Some(known) => break known.clone(),
                None => new.push(at),
            }
            at = at.prefix(at.len() - 1);
        };
        for longer in new.into_iter().rev() {
            let (index, Some(last)) = (longer.len() - 1, longer.last()) else {
                continue;
            };
            let breach = |what: &str| Breach {
                step: entry.step,
                reason: format!("{} delivers {}{what}", name(entry.process), brief(last)),
            };
            if let Some(message) = self.messages.get_mut(last) {
                if message
                    .places
                    .iter()
                    .any(|&place| place < index && longer.get(place) == Some(last))
                {
                    self.duplication.get_or_insert_with(|| breach(" twice"));
                } else if prefix.past[message.origin.index()]
                    >= message.past[message.origin.index()]
                {
                    prefix.inversion.get_or_insert(index);
                }
                if !message.places.contains(&index) {
                    message.places.push(index);
                }
                prefix.past = join(&prefix.past, &message.past);
            } else {
                self.creation
                    .get_or_insert_with(|| breach(", which nobody has broadcast"));
                if self.duplication.is_none()
                    && longer.prefix(index).iter().any(|earlier| earlier == last)
                {
                    self.duplication = Some(breach(" twice"));
                }
            }
            self.prefixes.insert(longer, prefix.clone());
        }
        prefix
    }

    fn inverted(&self, entry: &Entry, sequence: &Sequence, index: usize) -> Option<Breach> {
        let cause = sequence.get(index)?;
        let Message { origin, past, .. } = self.messages.get(cause)?;
        let depends = |effect: &&Datum| {
            self.messages
                .get(effect)
                .is_some_and(|effect| effect.past[origin.index()] >= past[origin.index()])
        };
        let effect = brief(sequence.iter().find(depends)?);
        let reason = format!(
            "{} delivers {effect} before {}, on which it depends",
            name(entry.process),
            brief(cause)
        );
        Some(Breach {
            step: entry.step,
            reason,
        })
    }
}
