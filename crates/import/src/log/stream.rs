//! The lines that one run of a program wrote into one file, or all of a file's lines if they have no labels.

use bivalent_dag::Time;

use super::clock::{Clock, Shift, Stamp, is_fold};
use super::downtime::Downtime;
use super::event::{Digest, Event, Mark, Place, Says, Tie, Word, cover, elapsed};
use super::excerpts::{Collector, Reason};
use super::meaning::Content;
use super::owners::{JITTER, Owners};
use super::wrapper::Label;
use crate::ReadError;
use crate::time::SECOND;

/// No program is stopped without a word and is back as quickly as this.
const RESTART: i64 = 5 * SECOND;

/// Of a run of complaints, one is kept in each such while.
pub(super) const COMPLAINTS: i64 = 60 * SECOND;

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

/// What a line said, and for whom.
#[derive(Debug, Default)]
struct Said {
    node: Option<Word>,
    election: Option<Word>,
    says: Vec<Says>,
}

impl Said {
    fn stands_again(&self, says: &[Says]) -> bool {
        let is_of_a_campaign =
            |it: &Says| matches!(it, Says::Campaigns | Says::Lost | Says::Term(_));
        [&self.says[..], says]
            .iter()
            .all(|line| line.contains(&Says::Campaigns) && line.iter().all(is_of_a_campaign))
    }

    /// Whether `says` would add nothing after this. Each campaign counts, though.
    fn covers(&self, says: &[Says]) -> bool {
        match (&self.says[..], says) {
            ([Says::Leads | Says::Renews], [Says::Leads | Says::Renews | Says::Holds]) => true,
            (before, now) => before == now && !now.contains(&Says::Campaigns),
        }
    }
}

/// A line that a node does not write twice in a row.
#[derive(Debug)]
struct Once {
    rule: usize,
    election: Option<Word>,
    time: Time,
}

#[derive(Debug, Default)]
pub(super) struct Stream {
    /// Whether some line is a sign of the dialect, and whether some line says anything.
    pub(super) is_signed: bool,
    pub(super) is_telling: bool,
    /// The number of the last line that was read.
    pub(super) line: usize,
    pub(super) owners: Owners,
    pub(super) downtime: Downtime,
    /// Whether a banner still waits for a line with a time.
    pub(super) has_banner: bool,
    clock: Clock,
    /// How many lines lack a zone, and how many have one.
    counts: [usize; 2],
    /// The last line's time, and its stamp as it was written.
    last: Option<Time>,
    written: Option<Time>,
    /// What lines without a time said, until one with a time follows.
    waiting: Vec<(Place, Says)>,
    /// What the last line said that said anything.
    said: Said,
    once: Vec<Once>,
    complained: Option<Time>,
    /// How many more lines have had a stamp of the program's own than only a wrapper's.
    own_stamps: isize,
    /// The addresses that the writer has given, the latest last.
    addresses: Vec<Word>,
    /// Whether it has started again since then, and how often the time has gone back.
    has_restarted: bool,
    steps_back: usize,
}

impl Stream {
    pub(super) fn new(silence: Option<u32>) -> Self {
        Self {
            downtime: Downtime::new(silence),
            ..Self::default()
        }
    }

    /// Whether a line with this stamp and this writer could be the next one of the same log.
    pub(super) fn goes_on_with(&self, stamp: Option<Stamp>, node: Option<&Word>) -> bool {
        let back = self
            .written
            .zip(stamp)
            .map(|(last, stamp)| elapsed(stamp.time, last));
        back.is_none_or(|back| back <= JITTER)
            && node.is_none_or(|node| !self.owners.is_other(node))
    }

    pub(super) fn would_change(&self, says: &[Says]) -> bool {
        !says.is_empty() && !self.said.covers(says)
    }

    /// Whether something that was said still waits for a line with a time.
    pub(super) fn is_waiting(&self) -> bool {
        self.has_banner || !self.waiting.is_empty()
    }

    /// Takes in the next line, given the program's own stamp and its wrapper's. Returns whether it is news.
    pub(super) fn push(
        &mut self,
        place: Place,
        [own, outer]: [Option<Stamp>; 2],
        mut content: Content,
        quotes: &mut Collector,
    ) -> Result<bool, ReadError> {
        if content.is_banner {
            self.stop_at_last_line()?;
            self.has_banner = true;
            self.has_restarted = true;
        }
        let is_wrapped = outer.is_some();
        // A banner has the time of the program's first own stamp, whatever a wrapper says.
        let outer = outer.filter(|_| own.is_some() || !self.has_banner || self.own_stamps <= 0);
        self.own_stamps += isize::from(own.is_some()) - isize::from(own.is_none() && is_wrapped);
        let Some((stamp, shift)) = self.clock.read(own, outer) else {
            self.push_unstamped(place, content, quotes)?;
            return Ok(true);
        };
        if shift != Shift::default() {
            self.owners.shift(shift);
            self.downtime.forget();
            self.last = None;
            self.written = None;
        }
        let mark = Mark {
            time: stamp.time,
            place,
        };
        let is_zoned = stamp.is_zoned();
        self.counts[usize::from(is_zoned)] += 1;
        // Libraries inside the program write the odd line in local time.
        let is_usual = !content.says.is_empty() || is_zoned || self.counts[0] >= self.counts[1];
        let kind = usize::from(is_zoned || !content.says.is_empty());
        let is_complaint = content.says.contains(&Says::Complains);
        self.thin_complaints(&mut content, mark.time);

        if is_usual && !self.goes_on_with(own.or(outer), None) {
            self.said.says.clear();
            self.steps_back += 1;
        }
        let is_same_node = content.node.is_none() || content.node == self.said.node;
        let is_repeat = self.said.covers(&content.says)
            && self.said.election == content.election
            && is_same_node;
        let mut events = Vec::new();
        if is_usual {
            self.written = Some(own.or(outer).map_or(mark.time, |written| written.time));
            events = self.advance(mark, is_zoned, &content, is_repeat);
        }
        if !content.says.is_empty() && (!is_repeat || !events.is_empty()) {
            events.extend(content.says.iter().map(|says| (place, says.clone())));
        }
        // A node that is cut off may stand for election for weeks, and only the first time changes its view.
        let stands_again = self.said.stands_again(&content.says)
            && is_same_node
            && events.len() == content.says.len();
        for (place, says) in events.iter().filter(|_| !stands_again) {
            match says {
                Says::Down { since, .. } => {
                    quotes.want(place.line, Reason::Event);
                    if let Some(since) = since {
                        quotes.want(since.place.line, Reason::End);
                    }
                }
                Says::Votes { .. } | Says::Term(_) | Says::Observes(_) => {}
                _ => quotes.want(place.line, Reason::Event),
            }
        }

        let address = content.ties.iter().find_map(|tie| match tie {
            Tie::Address(address) => Some(address),
            _ => None,
        });
        if let Some(address) = address.filter(|_| content.node.is_none()) {
            self.check_address(address)?;
        }
        let digest = self.owners.digest(content.node.as_ref(), address, false)?;
        digest.spans[kind] = cover(digest.spans[kind], Some((mark.time, mark.time)));
        if is_usual {
            digest.reach(mark);
        }
        digest.ties.extend(content.ties);
        let is_news = !events.is_empty() || !is_repeat || is_complaint;
        if !events.is_empty() && content.says != [Says::Complains] {
            self.said = Said {
                node: content.node.or(self.said.node.take()),
                election: content.election.clone(),
                says: content.says,
            };
        }
        digest
            .events
            .extend(events.into_iter().map(|(place, says)| Event {
                time: mark.time,
                place,
                says,
                election: content.election.clone(),
            }));
        Ok(is_news)
    }

    fn push_unstamped(
        &mut self,
        place: Place,
        content: Content,
        quotes: &mut Collector,
    ) -> Result<(), ReadError> {
        for says in content.says {
            let is_kept = matches!(says, Says::Starts | Says::Stops | Says::Observes(_));
            if is_kept && self.waiting.iter().all(|waiting| waiting.1 != says) {
                quotes.want(place.line, Reason::Event);
                self.waiting.push((place, says));
            }
        }
        let node = content.node.filter(|_| content.is_banner);
        let digest = self.owners.digest(node.as_ref(), None, content.is_banner)?;
        digest.ties.extend(content.ties);
        Ok(())
    }

    /// A node may come back at another address, but it does not go to and fro without starting again.
    fn check_address(&mut self, address: &Word) -> Result<(), ReadError> {
        // The time goes back where files were joined, but not again and again.
        let is_another_log = (1..=3).contains(&std::mem::take(&mut self.steps_back));
        let may_have_moved = std::mem::take(&mut self.has_restarted) || is_another_log;
        if self.addresses.last() == Some(address) {
            return Ok(());
        }
        if self.addresses.contains(address) && !may_have_moved {
            return Err(ReadError::new(
                "the lines of several nodes are interleaved, and most do not say whose they are; give each \
                 node's log as a file of its own, or keep the collector's labels",
            ));
        }
        self.addresses.retain(|known| known != address);
        self.addresses.push(address.clone());
        Ok(())
    }

    fn thin_complaints(&mut self, content: &mut Content, time: Time) {
        if !content.says.contains(&Says::Complains) {
            return;
        }
        let is_recent = |last| (0..COMPLAINTS).contains(&elapsed(last, time));
        if self.complained.is_some_and(is_recent) {
            content.says.retain(|says| *says != Says::Complains);
        } else {
            self.complained = Some(time);
            self.said.says.retain(|says| *says != Says::Complains);
        }
    }

    /// Moves on to the line at `mark`, and returns what that shows besides what the line says.
    fn advance(
        &mut self,
        mark: Mark,
        is_zoned: bool,
        content: &Content,
        is_repeat: bool,
    ) -> Vec<(Place, Says)> {
        let mut events = Vec::new();
        if let Some(last) = self.last.replace(mark.time)
            && !is_zoned
            && is_fold(last, mark.time)
        {
            events.push((mark.place, Says::StepsBack));
        }
        self.owners.reach(mark.time);
        let has_banner = std::mem::take(&mut self.has_banner);
        if has_banner && self.owners.start() {
            self.once.clear();
        }
        let down = self
            .downtime
            .next(mark, has_banner, content.view_rule, is_repeat);
        events.extend(down.map(|down| (mark.place, down)));
        events.append(&mut self.waiting);
        if events.iter().any(|event| event.1 == Says::Stops) {
            self.once.clear();
        }
        if self.is_twice(content, mark.time) {
            events.push((mark.place, Says::Twice));
        }
        events
    }

    /// Whether this line and an earlier one cannot both be one node's.
    fn is_twice(&mut self, content: &Content, time: Time) -> bool {
        let is_claim = content.says.contains(&Says::Leads);
        let is_twice = self.once.iter().any(|once| {
            let since = elapsed(once.time, time);
            // A collector may deliver a line twice.
            Some(once.rule) == content.once
                && once.election == content.election
                && since != 0
                && (is_claim || since < RESTART)
        });
        let ends_claim = |says: &Says| {
            matches!(
                says,
                Says::Starts
                    | Says::Stops
                    | Says::Resigns
                    | Says::Releases
                    | Says::Lost
                    | Says::Follows
            )
        };
        if content.says.iter().any(ends_claim) {
            self.once.clear();
        }
        if let Some(rule) = content.once {
            self.once.retain(|once| once.rule != rule);
            self.once.push(Once {
                rule,
                election: content.election.clone(),
                time,
            });
        }
        is_twice
    }

    /// Gives a stop that no line with a time followed in its run the time of the line before it.
    fn stop_at_last_line(&mut self) -> Result<(), ReadError> {
        let stop = self.waiting.iter().position(|it| it.1 == Says::Stops);
        let stop = stop.map(|index| self.waiting.remove(index));
        if let Some(((place, says), last)) = stop.zip(self.last) {
            self.once.clear();
            self.owners.digest(None, None, false)?.events.push(Event {
                time: super::event::just_after(last),
                place,
                says,
                election: None,
            });
        }
        Ok(())
    }

    pub(super) fn finish(mut self, file: usize, label: &Label) -> Result<Vec<Part>, ReadError> {
        self.stop_at_last_line()?;
        let has_strays = self.counts[1] > self.counts[0];
        let mut parts = Vec::new();
        for (node, mut digest) in self.owners.finish() {
            if has_strays {
                digest.spans[0] = None;
            }
            digest.pace = self.downtime.pace();
            if digest.span().is_some() {
                parts.push(Part {
                    file,
                    label: label.clone(),
                    node,
                    digest,
                    is_dated: self.clock.is_dated,
                    is_zoned: self.counts[1] > 0,
                });
            }
        }
        Ok(parts)
    }
}
