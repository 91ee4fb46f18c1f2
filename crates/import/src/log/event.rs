//! What is kept of a line that a dialect knows.

use std::rc::Rc;

use bivalent_dag::Time;
use indexmap::IndexSet;

use super::clock::Shift;

/// A name as a log spells it.
pub(super) type Word = Rc<str>;

/// The times of a first and a last line.
pub(super) type Span = (Time, Time);

pub(super) fn cover(span: Option<Span>, other: Option<Span>) -> Option<Span> {
    span.into_iter()
        .chain(other)
        .reduce(|one, other| (one.0.min(other.0), one.1.max(other.1)))
}

/// A leader, as a line gives it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Who {
    Name(Word),
    /// Something that other lines may tie to a node, and the name to use if they do not.
    Address(Word, Option<Word>),
}

/// What a line says of its writer. Most are the dialect's keys of the same name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Says {
    /// It was down until now: since this time, or else since the last line of its other logs.
    Down(Option<Time>),
    Starts,
    Campaigns,
    Wins,
    Votes {
        voter: Option<Word>,
        leader: Word,
    },
    Resigns,
    Lost,
    Follows,
    Leads,
    Mentions(Who),
    Hints(Who),
    Leader(Who),
    /// The leader that it has had until now is at this address.
    Former(Word),
}

impl Says {
    /// Whether the line tells of a leader, or of losing one.
    pub(super) fn is_view(&self) -> bool {
        matches!(
            self,
            Self::Resigns | Self::Lost | Self::Follows | Self::Leads | Self::Leader(_)
        )
    }
}

#[derive(Clone, Debug)]
pub(super) struct Event {
    pub(super) time: Time,
    /// Which input it is in, and on which line.
    pub(super) place: (usize, usize),
    pub(super) says: Says,
    /// Which election it is about, where a node takes part in several.
    pub(super) election: Option<Word>,
}

/// What a line says about names, whenever it was written.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Tie {
    /// The writer's name for people to read.
    Alias(Word),
    /// The writer's address.
    Address(Word),
    /// Some node's name, and its address.
    PeerAt(Word, Word),
    /// Some node's name, and its address without the port.
    PeerOn(Word, Word),
    /// Some node's id, and its address.
    IdAt(Word, Word),
}

/// What some lines of one writer come to.
#[derive(Debug, Default)]
pub(super) struct Digest {
    /// Of the lines whose stamps have no zone, and of those that have one.
    pub(super) spans: [Option<Span>; 2],
    pub(super) events: Vec<Event>,
    pub(super) ties: IndexSet<Tie>,
}

impl Digest {
    pub(super) fn span(&self) -> Option<Span> {
        cover(self.spans[0], self.spans[1])
    }

    /// Takes over all that `other` holds.
    pub(super) fn absorb(&mut self, other: &mut Self) {
        self.spans = [0, 1].map(|kind| cover(self.spans[kind], other.spans[kind].take()));
        self.events.append(&mut other.events);
        self.ties.extend(other.ties.drain(..));
    }

    pub(super) fn addresses(&self) -> impl DoubleEndedIterator<Item = &Word> {
        self.ties.iter().filter_map(|tie| {
            if let Tie::Address(address) = tie {
                Some(address)
            } else {
                None
            }
        })
    }

    pub(super) fn shift(&mut self, shift: Shift) {
        self.spans = self
            .spans
            .map(|span| span.map(|(from, to)| (shift.apply(from), shift.apply(to))));
        for event in &mut self.events {
            event.time = shift.apply(event.time);
            if let Says::Down(Some(from)) = &mut event.says {
                *from = shift.apply(*from);
            }
        }
    }
}
