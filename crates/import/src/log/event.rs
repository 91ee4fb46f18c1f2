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

/// The nanoseconds from one time to another.
pub(super) fn elapsed(from: Time, to: Time) -> i64 {
    to.nanos().saturating_sub(from.nanos())
}

pub(super) fn after(time: Time, nanos: i64) -> Time {
    Time::from_nanos(time.nanos().saturating_add(nanos))
}

/// What stands for a moment that is known only to lie beside a line's.
const MOMENT: i64 = 1_000_000;

pub(super) fn just_after(time: Time) -> Time {
    after(time, MOMENT)
}

pub(super) fn just_before(time: Time) -> Time {
    after(time, -MOMENT)
}

/// A line of some input.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Place {
    /// The index of the input.
    pub(super) file: usize,
    /// It counts the lines as they were read. Only in a plain log is that their number in the file.
    pub(super) line: usize,
}

/// A line and its time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Mark {
    pub(super) time: Time,
    pub(super) place: Place,
}

/// Which members cannot vote.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Observers {
    Writer,
    /// Those in this list.
    Among(Word),
    /// All but those in this list.
    Besides(Word),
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
    /// It may have been down until now: since this line, or else since the last line of its other logs.
    Down {
        since: Option<Mark>,
        is_sure: bool,
    },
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
    /// It has had this leader until now.
    Former(Who),
    Led,
    Releases,
    Unsure,
    Renews,
    Alone,
    /// It has read that it leads itself.
    Holds,
    Stops,
    Complains,
    Observes(Observers),
    Term(u64),
    /// Its clock went back here, as it does at the end of summer time.
    StepsBack,
    /// This line and an earlier one are of two nodes.
    Twice,
}

impl Says {
    /// Whether the line tells of a leader, or of losing one.
    pub(super) fn is_view(&self) -> bool {
        matches!(
            self,
            Self::Resigns
                | Self::Releases
                | Self::Lost
                | Self::Unsure
                | Self::Follows
                | Self::Leads
                | Self::Renews
                | Self::Holds
                | Self::Leader(_)
        )
    }
}

#[derive(Clone, Debug)]
pub(super) struct Event {
    pub(super) time: Time,
    pub(super) place: Place,
    pub(super) says: Says,
    /// Which election it is about, where a node takes part in several.
    pub(super) election: Option<Word>,
}

impl Event {
    pub(super) fn mark(&self) -> Mark {
        Mark {
            time: self.time,
            place: self.place,
        }
    }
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
#[derive(Clone, Debug, Default)]
pub(super) struct Digest {
    /// Of the lines whose stamps have no zone, and of those that have one.
    pub(super) spans: [Option<Span>; 2],
    /// The first and the last line that have a time, in the order of reading.
    pub(super) first: Option<Mark>,
    pub(super) last: Option<Mark>,
    /// The nanoseconds after which the writer was repeating its view in the end.
    pub(super) pace: Option<i64>,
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
        for mark in other.first.take().into_iter().chain(other.last.take()) {
            self.reach(mark);
        }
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

    /// Takes account of a line that has a time.
    pub(super) fn reach(&mut self, mark: Mark) {
        self.first = self
            .first
            .into_iter()
            .chain([mark])
            .min_by_key(|it| it.place);
        self.last = self
            .last
            .into_iter()
            .chain([mark])
            .max_by_key(|it| it.place);
    }

    pub(super) fn shift(&mut self, shift: Shift) {
        self.spans = self
            .spans
            .map(|span| span.map(|(from, to)| (shift.apply(from), shift.apply(to))));
        self.retime(|mark| shift.apply(mark.time));
    }

    /// Gives each line that is kept a new time. The spans stay as they are.
    pub(super) fn retime(&mut self, time: impl Fn(Mark) -> Time) {
        for mark in self.first.iter_mut().chain(&mut self.last) {
            mark.time = time(*mark);
        }
        for event in &mut self.events {
            event.time = time(event.mark());
            if let Says::Down {
                since: Some(since), ..
            } = &mut event.says
            {
                since.time = time(*since);
            }
        }
    }

    /// Makes the span that of the lines that are kept.
    pub(super) fn measure(&mut self) {
        let marks = self.first.into_iter().chain(self.last);
        let marks = marks.chain(self.events.iter().map(Event::mark));
        self.spans = [
            None,
            marks.fold(None, |span, it| cover(span, Some((it.time, it.time)))),
        ];
    }
}
