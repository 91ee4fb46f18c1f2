//! What each node thinks of the leader after each of its events.

use bivalent_dag::Time;
use hashbrown::HashMap;

use super::downtime::STARTING;
use super::event::{Event, Mark, Place, Says, Who, Word, after, elapsed, just_before};
use super::naming::Directory;
use super::nodes::Node;
use crate::dialect::Habits;
use crate::time::SECOND;
use crate::views::means_nobody;

/// How far apart two nodes may see one step of an election.
pub(super) const ELECTION: i64 = 2 * SECOND;

/// How long the steps of one start, stop or change of leader may lie apart.
pub(super) const SOON: i64 = 30 * SECOND;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Stance {
    /// Its log has said nothing of a leader.
    Silent,
    /// It is not running.
    Down,
    /// It has just started, and has no leader yet.
    Blank,
    /// It has given up on its leader.
    Lost,
    /// It names this leader, which may be itself.
    Names(Word),
    /// It follows a leader that the line does not name.
    Follows(Clue),
}

/// What else is known of an unnamed leader.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Clue {
    None,
    /// It is this one for now, and the node will not say when that changes.
    Hint(Word),
    /// It is whoever won the election in which this one seemed ahead, and stays so until the node loses it.
    Vote(Word),
    /// It was this one in the end.
    Former(Word),
}

impl Stance {
    pub(super) fn leader(&self) -> Option<&Word> {
        if let Self::Names(leader) = self {
            Some(leader)
        } else {
            None
        }
    }

    pub(super) fn is_following(&self) -> bool {
        matches!(self, Self::Follows(_))
    }
}

/// A node takes a stance.
#[derive(Clone, Debug)]
pub(super) struct Turn {
    pub(super) time: Time,
    pub(super) place: Place,
    pub(super) stance: Stance,
    /// A later line from which the stance is known.
    pub(super) shown_by: Option<Place>,
    pub(super) term: Option<u64>,
    /// Whether the leader itself has ended its term here.
    pub(super) ends_term: bool,
    /// Whether the stance follows from what another node wrote.
    pub(super) is_inferred: bool,
    /// Whether a node that has lost its leader will follow the next one without a word.
    pub(super) follows_next: bool,
}

impl Turn {
    pub(super) fn new(mark: Mark, stance: Stance) -> Self {
        Self {
            time: mark.time,
            place: mark.place,
            stance,
            shown_by: None,
            term: None,
            ends_term: false,
            is_inferred: false,
            follows_next: false,
        }
    }

    pub(super) fn mark(&self) -> Mark {
        Mark {
            time: self.time,
            place: self.place,
        }
    }
}

/// The turn that is in force at `time`.
pub(super) fn turn_at(turns: &[Turn], time: Time) -> Option<&Turn> {
    turns[..turns.partition_point(|turn| turn.time <= time)].last()
}

/// The turns of `node`, in the order of time. The first is at its first line.
pub(super) fn turns(node: &Node, directory: &Directory, habits: Habits) -> Vec<Turn> {
    let mut reader = Reader {
        node,
        directory,
        habits,
        own: Stance::Names(node.name.clone()),
        turns: Vec::from_iter(opening(node, habits)),
        chosen: None,
        heard: HashMap::new(),
        is_stale: false,
        has_resigned: false,
        stopped: None,
        term: None,
        former: None,
    };
    for line in node.digest.events.chunk_by(|a, b| a.place == b.place) {
        reader.former = None;
        for event in line {
            reader.take(event);
        }
        let term = line.iter().find_map(|event| match event.says {
            Says::Term(term) => Some(term),
            _ => None,
        });
        if let Some(term) = term {
            reader.take_term(term, line[0].mark());
        }
    }
    reader.turns
}

/// What a node thinks at its first line.
fn opening(node: &Node, habits: Habits) -> Option<Turn> {
    let first = node.first_line()?;
    let events = &node.digest.events;
    let telling = events
        .iter()
        .find(|it| it.says.is_view() || it.says == Says::Starts);
    let has_started = events
        .first()
        .is_some_and(|it| matches!(it.says, Says::Down { .. }));
    let follows_at_once = |start: &Event| {
        events
            .iter()
            .any(|it| it.place == start.place && it.says == Says::Follows)
    };
    let stance = match telling.map(|event| (&event.says, elapsed(first.time, event.time))) {
        Some((Says::Starts, ..STARTING)) if !telling.is_some_and(follows_at_once) => Stance::Blank,
        // A log that begins in the middle of a term tells nothing until the term ends.
        None | Some((Says::Lost, 1..)) if habits.infer && !has_started => {
            Stance::Follows(Clue::None)
        }
        _ => Stance::Silent,
    };
    Some(Turn::new(first, stance))
}

struct Reader<'r> {
    node: &'r Node,
    directory: &'r Directory,
    habits: Habits,
    own: Stance,
    turns: Vec<Turn>,
    /// The last candidate that the node had reason to follow, and the last vote that it heard from each other node.
    chosen: Option<&'r Word>,
    heard: HashMap<&'r Word, &'r Word>,
    /// Whether the node has been down since its last turn.
    is_stale: bool,
    /// Whether it has given up the lead, and has not claimed it since.
    has_resigned: bool,
    stopped: Option<Time>,
    /// The term of the election that is under way.
    term: Option<u64>,
    /// The leader that the current line gives up.
    former: Option<Word>,
}

impl<'r> Reader<'r> {
    fn held(&self) -> &Stance {
        self.turns
            .last()
            .map_or(&Stance::Silent, |turn| &turn.stance)
    }

    fn leader(&self) -> Option<&Word> {
        self.held().leader().filter(|leader| !means_nobody(leader))
    }

    fn take(&mut self, event: &'r Event) {
        let Some(stance) = self.stance_after(event) else {
            return;
        };
        let is_own = stance == self.own;
        let was_own = *self.held() == self.own;
        let has_ended = self.turns.last().is_some_and(|turn| turn.ends_term);
        // To say that it follows is news from a node that had only stopped leading.
        let is_news = *self.held() != stance || has_ended && event.says == Says::Follows;
        if !std::mem::take(&mut self.is_stale) && !is_news {
            return;
        }
        let mut turn = Turn::new(event.mark(), stance);
        turn.ends_term = was_own && turn.stance.leader().is_none() && event.says != Says::Starts;
        if let Some(leader) = turn.stance.leader() {
            let mut named = self
                .turns
                .iter()
                .rev()
                .filter_map(|turn| turn.stance.leader());
            let is_elected = is_own || self.habits.outside && named.next() != Some(leader);
            turn.term = self.term.take().filter(|_| is_elected);
            self.has_resigned = false;
        } else if turn.stance != Stance::Lost {
            self.term = None;
        }
        self.turns.push(turn);
    }

    /// A term belongs to the leader that its line names, or else to a claim just before it, or else to the next one.
    fn take_term(&mut self, term: u64, mark: Mark) {
        match self.turns.last_mut() {
            Some(turn) if turn.place == mark.place && turn.stance.leader().is_some() => {
                turn.term = Some(term);
            }
            Some(turn) if turn.stance == self.own => {
                if elapsed(turn.time, mark.time) < SOON {
                    turn.term = turn.term.or(Some(term));
                }
            }
            _ => self.term = Some(term),
        }
    }

    fn stance_after(&mut self, event: &'r Event) -> Option<Stance> {
        let is_leader = *self.held() == self.own;
        match &event.says {
            Says::Down { .. } => {
                self.is_stale = true;
                None
            }
            Says::Votes { voter, leader } => {
                match voter {
                    _ if *leader == self.node.name => {}
                    Some(voter) if *voter != self.node.name => {
                        self.heard.insert(voter, leader);
                    }
                    _ => self.chosen = Some(leader),
                }
                None
            }
            Says::Former(who) => {
                self.recall(who, event);
                None
            }
            Says::Led => {
                self.recall_own_term(event);
                None
            }
            Says::Starts => {
                self.stopped = None;
                Some(Stance::Blank)
            }
            Says::Stops => self.stop(event, is_leader),
            Says::Campaigns => {
                matches!(self.held(), Stance::Silent | Stance::Blank).then_some(Stance::Lost)
            }
            // A watcher may still report on a leader that it has already replaced.
            Says::Lost if self.habits.outside && self.is_about_another() => None,
            Says::Lost => {
                self.chosen = None;
                self.heard.clear();
                Some(Stance::Lost)
            }
            Says::Resigns | Says::Releases => {
                self.has_resigned |= is_leader || event.says == Says::Releases;
                is_leader.then_some(if self.habits.infer {
                    Stance::Follows(Clue::None)
                } else {
                    Stance::Lost
                })
            }
            Says::Unsure if self.habits.infer && *self.held() == Stance::Lost => {
                self.turns.last_mut()?.follows_next = true;
                None
            }
            Says::Unsure => {
                let has_own_view = is_leader || *self.held() == Stance::Lost;
                (!has_own_view).then_some(Stance::Follows(Clue::None))
            }
            Says::Holds if self.has_resigned => None,
            Says::Leads | Says::Renews | Says::Holds => Some(self.own.clone()),
            Says::Follows => self.follow(event),
            Says::Mentions(who) => {
                let name = self.directory.find(who)?;
                (*self.held() == Stance::Silent).then_some(Stance::Names(name))
            }
            Says::Hints(who) => {
                let name = self.directory.find(who)?;
                if self.leader().is_some() || name == self.node.name {
                    None
                } else if self.habits.infer {
                    Some(Stance::Follows(Clue::Hint(name)))
                } else {
                    Some(Stance::Names(name))
                }
            }
            Says::Leader(who) => self.directory.find(who).map(Stance::Names),
            Says::Wins
            | Says::Alone
            | Says::Term(_)
            | Says::Observes(_)
            | Says::Complains
            | Says::StepsBack
            | Says::Twice => None,
        }
    }

    fn is_about_another(&self) -> bool {
        let both = self.former.as_ref().zip(self.leader());
        both.is_some_and(|(former, leader)| former != leader)
    }

    fn follow(&self, event: &Event) -> Option<Stance> {
        // A node that shuts down may pass through the state of a follower.
        let is_stopping = self
            .stopped
            .is_some_and(|it| elapsed(it, event.time) < SECOND);
        let has_ended = self.turns.last().is_some_and(|turn| turn.ends_term);
        let is_known = self.held().is_following() && !self.is_stale && !has_ended;
        if self.leader().is_some() || is_known || is_stopping {
            return None;
        }
        let vote = self.chosen.or_else(|| favourite(&self.heard));
        Some(Stance::Follows(
            vote.cloned().map_or(Clue::None, Clue::Vote),
        ))
    }

    /// A leader's stop ends its term. A follower's says nothing of the leader, so its view stands if its log ends there.
    fn stop(&mut self, event: &Event, is_leader: bool) -> Option<Stance> {
        self.stopped = Some(event.time);
        if is_leader {
            return Some(Stance::Lost);
        }
        let has_ended = self.turns.last().is_some_and(|turn| turn.ends_term);
        let goes_on = self.node.digest.span()?.1 > after(event.time, 2 * SOON);
        (goes_on && !has_ended).then_some(Stance::Down)
    }

    /// The first turn, if the log has named no leader since, and has only just begun to tell of a change.
    fn open_term(&mut self, event: &Event) -> Option<&mut Turn> {
        let (first, later) = self.turns.split_first_mut()?;
        let is_of_the_change = |turn: &Turn| {
            matches!(turn.stance, Stance::Lost | Stance::Follows(_))
                && elapsed(turn.time, event.time) < STARTING
        };
        let is_open = matches!(first.stance, Stance::Silent | Stance::Follows(Clue::None));
        if !is_open || !later.iter().all(is_of_the_change) {
            return None;
        }
        let end = later.first().map_or(event.time, |turn| turn.time);
        // A term needs some length, even if the log begins with its end.
        first.time = first.time.min(just_before(end));
        first.shown_by = Some(event.place);
        Some(first)
    }

    /// Takes in that the node has had this leader until now.
    fn recall(&mut self, who: &Who, event: &Event) {
        let (Who::Name(written) | Who::Address(written, _)) = who;
        let leader = self.directory.find(who).unwrap_or_else(|| written.clone());
        self.former = Some(leader.clone());
        let is_sure = matches!(who, Who::Name(_)) && !self.habits.infer;
        if let Some(first) = self.open_term(event) {
            first.stance = if is_sure {
                Stance::Names(leader)
            } else {
                Stance::Follows(Clue::Former(leader))
            };
        } else if let Some(last) = self.turns.last_mut()
            && last.stance == Stance::Follows(Clue::None)
            && !last.ends_term
        {
            last.stance = Stance::Follows(Clue::Former(leader));
            last.shown_by = Some(event.place);
        }
    }

    /// Takes in that the node has led until now.
    fn recall_own_term(&mut self, event: &Event) {
        let own = self.own.clone();
        if let Some(first) = self.open_term(event) {
            first.stance = own;
            if let Some(end) = self.turns.get_mut(1) {
                end.ends_term = true;
            }
        }
    }
}

/// The candidate that has most of the `votes`, which are by voter.
fn favourite<'w>(votes: &HashMap<&Word, &'w Word>) -> Option<&'w Word> {
    let mut candidates: Vec<&Word> = votes.values().copied().collect();
    candidates.sort_unstable();
    // Whoever has more than half of a sorted list has its middle.
    let middle = *candidates.get(candidates.len() / 2)?;
    (2 * candidates.iter().filter(|it| **it == middle).count() > candidates.len()).then_some(middle)
}
