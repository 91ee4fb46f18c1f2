//! Chandra and Toueg's algorithm for S: consensus however many processes crash.

use std::collections::BTreeMap;

use bivalent_dag::{Detector, Process, ProcessSet};
use bivalent_model::{Datum, Needs, Sight};
use serde::Serialize;

use crate::repeated::{OneShot, Repeated, Step};

/// `consensus-vector`: consensus with S in every instance, however many processes crash.
///
/// From Chandra and Toueg, *Unreliable Failure Detectors for Reliable Distributed Systems*, 1996. For `n − 1` rounds
/// all relay the proposals that are new to them. Then they exchange what they know, and decide the first proposal
/// that all of it has. Only a detector outside S can leave none, and a process then decides its own.
pub type ConsensusVector = Repeated<Relaying>;

/// Proposals by proposer. What is missing is the paper's ⊥.
type Vector = BTreeMap<Process, Datum>;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Message {
    Relay {
        round: u32,
        delta: Vec<Option<Datum>>,
    },
    Vector {
        vector: Vec<Option<Datum>>,
    },
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Relaying {
    /// The paper's `V`.
    known: Vector,
    /// 0 until the process proposes. Round `n` is the exchange of vectors.
    round: u32,
    /// What has arrived for this round and later ones.
    heard: BTreeMap<u32, Heard>,
    /// The proposers that some vector lacks.
    lacking: ProcessSet,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Heard {
    senders: ProcessSet,
    /// What they relayed, less what is known already.
    news: Vector,
}

impl Message {
    fn round(&self) -> u32 {
        match self {
            Self::Relay { round, .. } => *round,
            Self::Vector { vector } => vector.len() as u32,
        }
    }
}

impl Relaying {
    /// Learns `delta`, and passes it on in a new round.
    fn begin_round(&mut self, delta: Vector, step: &mut Step<'_, '_, Self>) {
        let processes = step.processes();
        let written = |vector: &Vector| {
            Process::all(processes)
                .map(|p| vector.get(&p).cloned())
                .collect()
        };
        self.known.extend(delta.clone());
        for heard in self.heard.values_mut() {
            heard
                .news
                .retain(|proposer, _| !delta.contains_key(proposer));
        }
        self.round += 1;
        step.send_all(if (self.round as usize) < processes {
            Message::Relay {
                round: self.round,
                delta: written(&delta),
            }
        } else {
            Message::Vector {
                vector: written(&self.known),
            }
        });
    }

    /// Ends this round if every other process is heard or among `suspects`, and each later one in which all are heard.
    fn advance(&mut self, mut suspects: ProcessSet, step: &mut Step<'_, '_, Self>) {
        let (me, processes) = (step.me(), step.processes());
        while self.round > 0 {
            let senders = self
                .heard
                .get(&self.round)
                .map(|heard| heard.senders)
                .unwrap_or_default();
            if !Process::all(processes)
                .all(|p| p == me || senders.contains(p) || suspects.contains(p))
            {
                return;
            }
            // Phases 2 and 3: intersect the vectors, and decide the first proposal that is left.
            if self.round as usize == processes {
                let first = self
                    .known
                    .keys()
                    .find(|&&proposer| !self.lacking.contains(proposer));
                return step.decide(self.known[first.unwrap_or(&me)].clone());
            }
            // Phase 1: relay what was new in this round.
            let delta = self.heard.remove(&self.round).unwrap_or_default().news;
            self.begin_round(delta, step);
            suspects = ProcessSet::new();
        }
    }
}

impl OneShot for Relaying {
    type Message = Message;

    const NAME: &'static str = "consensus-vector";
    const CLASS: Detector = Detector::Strong;
    const NEEDS: Needs = Needs::SUSPECTS;

    fn on_propose(&mut self, value: &Datum, step: &mut Step<'_, '_, Self>) {
        self.begin_round([(step.me(), value.clone())].into(), step);
        self.advance(ProcessSet::new(), step);
    }

    fn on_receive(&mut self, from: Process, message: &Message, step: &mut Step<'_, '_, Self>) {
        let heard = self.heard.entry(message.round()).or_default();
        heard.senders.insert(from);
        let (Message::Relay { delta: entries, .. } | Message::Vector { vector: entries }) = message;
        for (proposer, entry) in Process::all(step.processes()).zip(entries) {
            match (message, entry) {
                (Message::Relay { .. }, Some(value)) if !self.known.contains_key(&proposer) => {
                    heard.news.insert(proposer, value.clone());
                }
                (Message::Vector { .. }, None) => self.lacking.insert(proposer),
                _ => {}
            }
        }
        self.advance(ProcessSet::new(), step);
    }

    fn on_timeout(&mut self, step: &mut Step<'_, '_, Self>) {
        self.advance(
            step.detector().suspects().copied().unwrap_or_default(),
            step,
        );
    }

    fn looks_at(&self, me: Process, processes: usize) -> Sight {
        let is_heard = |from| {
            self.heard
                .get(&self.round)
                .is_some_and(|heard| heard.senders.contains(from))
        };
        Sight::NOTHING
            .with_suspects(Process::all(processes).filter(|&from| from != me && !is_heard(from)))
    }

    fn is_early(&self, message: &Message) -> bool {
        message.round() > self.round
    }

    fn is_past(&self, from: Process, message: &Message) -> bool {
        message.round() < self.round
            || self
                .heard
                .get(&message.round())
                .is_some_and(|heard| heard.senders.contains(from))
    }
}
