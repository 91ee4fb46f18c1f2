//! What each node thinks of the leader after each of its events.

use bivalent_dag::Time;
use hashbrown::HashMap;

use super::event::{Says, Span, Word};
use super::naming::Directory;
use super::nodes::Node;
use crate::dialect::Habits;
use crate::time::SECOND;
use crate::views::means_nobody;

/// How far apart two nodes may see one step of an election.
pub(super) const ELECTION: i64 = 2 * SECOND;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Stance {
    /// It has no leader, and that says nothing about the others: it has just started, or is down.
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
    pub(super) place: (usize, usize),
    pub(super) stance: Stance,
}

/// Each node's turns, in the order of time.
pub(super) fn of(nodes: &[Node], directory: &Directory, habits: Habits) -> Vec<Vec<Turn>> {
    let (mut turns, downs): (Vec<_>, Vec<_>) = nodes
        .iter()
        .map(|node| turns(node, directory, habits))
        .unzip();
    // A node that was killed says nothing until it is back. Once others move on, it no longer has its old view.
    let news = News::of(&turns);
    for (node, (own, downs)) in turns.iter_mut().zip(downs).enumerate() {
        let mut cuts = Vec::new();
        for (from, to) in downs {
            let Some(held) = own[..own.partition_point(|turn| turn.time <= from)].last() else {
                continue;
            };
            let cut = news
                .first_against(node, held.stance.leader(), from)
                .filter(|&time| time < to);
            cuts.extend(cut.map(|time| Turn {
                time,
                place: held.place,
                stance: Stance::Blank,
            }));
        }
        own.append(&mut cuts);
        own.sort_by_key(|turn| turn.time);
    }
    turns
}

/// The moments at which some node lost its leader, named one, or hinted at one.
pub(super) struct News(Vec<(Time, usize, Stance)>);

impl News {
    pub(super) fn of(turns: &[Vec<Turn>]) -> Self {
        let all = turns
            .iter()
            .enumerate()
            .flat_map(|(node, turns)| turns.iter().map(move |turn| (node, turn)));
        let telling = all.filter(|(_, turn)| {
            matches!(
                turn.stance,
                Stance::Lost | Stance::Names(_) | Stance::Follows(Clue::Hint(_))
            )
        });
        let mut news: Vec<_> = telling
            .map(|(node, turn)| (turn.time, node, turn.stance.clone()))
            .collect();
        news.sort_by_key(|news| news.0);
        Self(news)
    }

    /// When a node other than `node` first shows, after `time`, that `leader` is not its leader. One that loses it
    /// does not count if another then turns its candidacy down, because that one still has the leader.
    pub(super) fn first_against(
        &self,
        node: usize,
        leader: Option<&Word>,
        time: Time,
    ) -> Option<Time> {
        let later = &self.0[self.0.partition_point(|news| news.0 <= time)..];
        let mut lost: Option<Time> = None;
        for (time, _, stance) in later.iter().filter(|news| news.1 != node) {
            match stance {
                _ if lost
                    .is_some_and(|lost| time.nanos().saturating_sub(lost.nanos()) > ELECTION) =>
                {
                    break;
                }
                Stance::Lost => lost = lost.or(Some(*time)),
                Stance::Names(other) if Some(other) != leader => return lost.or(Some(*time)),
                Stance::Follows(Clue::Hint(held)) if Some(held) == leader => lost = None,
                _ => {}
            }
        }
        lost
    }
}

/// The turns of `node`, and when it was down.
fn turns(node: &Node, directory: &Directory, habits: Habits) -> (Vec<Turn>, Vec<Span>) {
    let (mut turns, mut downs) = (Vec::<Turn>::new(), Vec::new());
    let (own, unnamed) = (
        Stance::Names(node.name.clone()),
        Stance::Follows(Clue::None),
    );
    // The last candidate that the node had reason to follow, and the last vote that it heard from each other node.
    let (mut chosen, mut heard) = (None, HashMap::new());
    // A log that begins in the middle of a term tells nothing until the term ends.
    let opening = node
        .digest
        .events
        .iter()
        .find(|event| event.says.is_view() || event.says == Says::Starts);
    if let (true, Some((time, _))) = (habits.infer, node.digest.span())
        && opening.is_none_or(|event| matches!(event.says, Says::Lost) && event.time > time)
        && node
            .digest
            .events
            .first()
            .is_none_or(|event| !matches!(event.says, Says::Down(_)))
    {
        turns.push(Turn {
            time,
            place: (node.files[0], 0),
            stance: unnamed.clone(),
        });
    }
    let mut is_stale = false;
    for event in &node.digest.events {
        let held = turns.last().map(|turn| &turn.stance);
        let has_leader = held
            .and_then(Stance::leader)
            .is_some_and(|leader| !means_nobody(leader));
        let stance = match &event.says {
            Says::Down(from) => {
                downs.extend(from.map(|from| (from, event.time)));
                is_stale = true;
                None
            }
            Says::Votes { voter, leader } => {
                match voter {
                    _ if *leader == node.name => {}
                    Some(voter) if *voter != node.name => drop(heard.insert(voter, leader)),
                    _ => chosen = Some(leader),
                }
                None
            }
            Says::Starts => Some(Stance::Blank),
            Says::Lost => {
                (chosen, heard) = (None, HashMap::new());
                Some(Stance::Lost)
            }
            Says::Resigns if held != Some(&own) => None,
            Says::Resigns => Some(if habits.infer {
                unnamed.clone()
            } else {
                Stance::Lost
            }),
            Says::Leads => Some(own.clone()),
            Says::Follows if has_leader || held.is_some_and(Stance::is_following) && !is_stale => {
                None
            }
            Says::Follows => {
                let vote = chosen.or_else(|| favourite(&heard));
                Some(Stance::Follows(
                    vote.cloned().map_or(Clue::None, Clue::Vote),
                ))
            }
            Says::Mentions(who) => directory
                .find(who)
                .filter(|_| held.is_none())
                .map(Stance::Names),
            Says::Hints(who) => directory
                .find(who)
                .filter(|name| !has_leader && *name != node.name)
                .map(|name| {
                    if habits.infer {
                        Stance::Follows(Clue::Hint(name))
                    } else {
                        Stance::Names(name)
                    }
                }),
            Says::Leader(who) => directory.find(who).map(Stance::Names),
            Says::Campaigns | Says::Wins | Says::Former(_) => None,
        };
        if let Some(stance) =
            stance.filter(|stance| std::mem::take(&mut is_stale) || held != Some(stance))
        {
            turns.push(Turn {
                time: event.time,
                place: event.place,
                stance,
            });
        }
    }
    (turns, downs)
}

/// The candidate that has most of the `votes`, which are by voter.
fn favourite<'w>(votes: &HashMap<&Word, &'w Word>) -> Option<&'w Word> {
    let mut candidates: Vec<&Word> = votes.values().copied().collect();
    candidates.sort_unstable();
    // Whoever has more than half of a sorted list has its middle.
    let middle = *candidates.get(candidates.len() / 2)?;
    (2 * candidates.iter().filter(|it| **it == middle).count() > candidates.len()).then_some(middle)
}
