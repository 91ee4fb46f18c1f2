//! The lines that one run of a program wrote into one file, or all of a file's lines if they have no labels.

use bivalent_dag::Time;

use super::clock::{Clock, Shift, Stamp};
use super::event::{Digest, Event, Says, Span, Tie, Word, cover};
use super::meaning::Content;
use super::owners::{JITTER, Owners};
use super::wrapper::Label;
use crate::ReadError;
use crate::time::SECOND;

/// How long a program may have been writing lines when it prints its banner.
const STARTING: i64 = 5 * SECOND;

/// How many lines were read, and how many of them tell of a leader or of losing one.
#[derive(Default)]
pub(super) struct Tally {
    pub(super) lines: usize,
    pub(super) matched: usize,
}

/// One node's lines in one stream.
#[derive(Debug)]
pub(super) struct Part {
    /// The index of the input.
    pub(super) file: usize,
    pub(super) label: Label,
    pub(super) node: Option<Word>,
    pub(super) digest: Digest,
    /// Whether its times have a year, and a zone.
    pub(super) is_dated: bool,
    pub(super) is_zoned: bool,
}

impl Part {
    pub(super) fn is_telling(&self) -> bool {
        !self.digest.events.is_empty()
    }
}

#[derive(Debug, Default)]
pub(super) struct Stream {
    /// Whether some line is a sign of the dialect, and whether some line says anything.
    pub(super) is_signed: bool,
    pub(super) is_telling: bool,
    /// The number of the last line that was read.
    pub(super) line: usize,
    /// Whether lines may have been skipped since.
    pub(super) has_skipped: bool,
    pub(super) owners: Owners,
    clock: Clock,
    /// How many lines lack a zone, and how many have one.
    counts: [usize; 2],
    /// The last line's time, and its stamp as it was written.
    last: Option<(Time, Time)>,
    /// The longest silence in the last few seconds.
    hush: Option<Span>,
    /// What lines without a time said, until one with a time follows.
    waiting: Vec<Says>,
    /// Whether a banner still waits for a line with a time.
    pub(super) has_banner: bool,
    /// What the last line said that said anything.
    said: (Option<Word>, Option<Word>, Vec<Says>),
}

impl Stream {
    /// Whether a line with this stamp and this writer could be the next one of the same log.
    pub(super) fn goes_on_with(&self, stamp: Option<Stamp>, node: Option<&Word>) -> bool {
        let back = self
            .last
            .zip(stamp)
            .map(|((_, last), stamp)| last.nanos().saturating_sub(stamp.time.nanos()));
        back.is_none_or(|back| back <= JITTER)
            && node.is_none_or(|node| !self.owners.is_other(node))
    }

    pub(super) fn would_change(&self, says: &[Says]) -> bool {
        !says.is_empty() && !self.said.2.ends_with(says)
    }

    /// Takes in the next line, given the program's own stamp and its wrapper's. Returns whether it is news.
    pub(super) fn push(
        &mut self,
        place: (usize, usize),
        [own, outer]: [Option<Stamp>; 2],
        content: Content,
        silence: Option<u32>,
    ) -> Result<bool, ReadError> {
        let Content {
            node,
            mut says,
            election,
            ties,
            is_banner,
            ..
        } = content;
        let address = ties.iter().find_map(|tie| {
            if let Tie::Address(it) = tie {
                Some(it.clone())
            } else {
                None
            }
        });
        self.has_banner |= is_banner;
        let Some((stamp, shift)) = self.clock.read(own, outer) else {
            self.waiting
                .extend(says.into_iter().find(|says| *says == Says::Starts));
            self.waiting.dedup();
            let node = node.filter(|_| is_banner);
            self.owners
                .digest(node.as_ref(), None, is_banner)?
                .ties
                .extend(ties);
            return Ok(true);
        };
        if shift != Shift::default() {
            self.owners.shift(shift);
            (self.last, self.hush) = (None, None);
        }
        let (time, kind) = (stamp.time, usize::from(stamp.is_zoned()));
        self.counts[kind] += 1;
        // Libraries inside the program write the odd line in local time.
        let is_usual = !says.is_empty() || kind == 1 || self.counts[0] >= self.counts[1];
        let is_new_log = !self.goes_on_with(own.or(outer), None);
        if is_usual {
            self.said.2.retain(|_| !is_new_log);
            self.owners.reach(time);
            if self.has_banner {
                self.owners.start();
            }
            let down = self.downtime(
                time,
                own.or(outer).map_or(time, |written| written.time),
                silence,
            );
            says.splice(0..0, down.into_iter().chain(self.waiting.drain(..)));
        }
        let digest = self.owners.digest(node.as_ref(), address.as_ref(), false)?;
        let kind = if says.is_empty() { kind } else { 1 };
        digest.spans[kind] = cover(digest.spans[kind], Some((time, time)));
        digest.ties.extend(ties);
        // Some programs repeat their view in every turn of their loop. Each campaign counts, though.
        let said = (node, election, says);
        let is_repeat = said == self.said && !said.2.contains(&Says::Campaigns);
        if said.2.is_empty() || is_repeat {
            return Ok(!is_repeat);
        }
        let event = |says: &Says| Event {
            time,
            place,
            says: says.clone(),
            election: said.1.clone(),
        };
        digest.events.extend(said.2.iter().map(event));
        self.said = said;
        Ok(true)
    }

    /// Whether the program was down before the line at `time`: it has just started, or was silent for too long.
    fn downtime(&mut self, time: Time, written: Time, silence: Option<u32>) -> Option<Says> {
        let length = |(from, to): Span| to.nanos().saturating_sub(from.nanos());
        let last = self.last.replace((time, written)).map(|last| last.0);
        let has_skipped = std::mem::take(&mut self.has_skipped);
        let gap = last.map(|last| (last, time)).filter(|_| !has_skipped);
        let recent = self.hush.filter(|hush| length((hush.1, time)) < STARTING);
        // A first line follows a silence of unknown length.
        let first = last.is_none().then_some((Time::from_nanos(i64::MIN), time));
        self.hush = recent
            .into_iter()
            .chain(gap)
            .chain(first)
            .max_by_key(|&span| length(span));
        let is_silent = gap
            .zip(silence)
            .is_some_and(|(gap, silence)| length(gap) > i64::from(silence) * SECOND);
        let (from, _) = match (std::mem::take(&mut self.has_banner), is_silent) {
            (true, _) => self.hush?,
            (false, true) => gap?,
            (false, false) => first.filter(|_| silence.is_some())?,
        };
        Some(Says::Down(
            Some(from).filter(|from| from.nanos() != i64::MIN),
        ))
    }

    pub(super) fn finish(self, file: usize, label: &Label) -> impl Iterator<Item = Part> {
        let (is_dated, is_zoned) = (self.clock.is_dated, self.counts[1] > 0);
        let has_strays = self.counts[1] > self.counts[0];
        let part = move |(node, mut digest): (_, Digest)| {
            digest.spans[0].take_if(|_| has_strays);
            Part {
                file,
                label: label.clone(),
                node,
                digest,
                is_dated,
                is_zoned,
            }
        };
        self.owners
            .finish()
            .into_iter()
            .map(part)
            .filter(|part| part.digest.span().is_some())
    }
}
