//! When the logs say that there was no leader. In the rest of the time in which none names one, they say nothing.

use bivalent_dag::Time;

use super::downtime::STARTING;
use super::event::{Says, after, elapsed};
use super::nodes::Node;
use super::stance::{SOON, Stance, Turn};
use super::stream::COMPLAINTS;
use crate::evidence::Outage;
use crate::time::SECOND;
use crate::views::means_nobody;

/// Complaints that are no further apart than this are about one outage.
pub(super) const ONE_OUTAGE: i64 = 300 * SECOND;

/// What an outage of one node rests on.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Ground {
    /// The node has just started. The others may well have a leader.
    Start,
    /// It has given up on its leader, or complains that it has none.
    Loss,
    /// The leader has ended its term.
    End,
}

#[derive(Clone, Copy)]
struct Claimed {
    outage: Outage,
    ground: Ground,
}

/// The outages, by their start.
pub(super) fn find(nodes: &[Node], turns: &[Vec<Turn>], infers: bool) -> Vec<Outage> {
    let claimed: Vec<Vec<Claimed>> = nodes
        .iter()
        .zip(turns)
        .map(|(node, turns)| of_turns(node, turns, infers))
        .collect();
    let mut outages = Vec::new();
    for (node, own) in claimed.iter().enumerate() {
        for &Claimed { outage, ground } in own.iter().chain(&of_complaints(&nodes[node])) {
            let has_second = claimed.iter().enumerate().any(|(other, its)| {
                let before =
                    its.partition_point(|it| outage.to.is_none_or(|to| it.outage.from <= to));
                let last = its[..before].last();
                other != node
                    && last.is_some_and(|it| it.outage.to.is_none_or(|to| to >= outage.from))
            });
            let others = nodes
                .iter()
                .zip(turns)
                .enumerate()
                .filter(|it| it.0 != node);
            let unmoved = others.filter(|(_, (node, turns))| is_unmoved(node, turns, outage));
            // One node may be cut off. Had the leader gone, the others would have said so too.
            let is_outvoted = match ground {
                Ground::Start => unmoved.count() >= 1,
                Ground::Loss => unmoved.count() >= 2,
                Ground::End => false,
            };
            if has_second || !is_outvoted {
                outages.push(outage);
            }
        }
    }
    outages.retain(|outage| outage.to != Some(outage.from));
    outages.sort_by_key(|outage| outage.from);
    // Nodes that start in turn leave gaps in which no leader could have come and gone.
    let mut reached = None;
    for outage in &mut outages {
        if let Some(end) = reached.filter(|&end| (0..STARTING).contains(&elapsed(end, outage.from)))
            && outage.to.is_some()
        {
            outage.from = end;
        }
        reached = reached.max(outage.to);
    }
    outages.sort_by_key(|outage| outage.from);
    outages
}

/// Whether `node` is up as `outage` begins, and says nothing of a leader until well after it.
fn is_unmoved(node: &Node, turns: &[Turn], outage: Outage) -> bool {
    let (before, later) = turns.split_at(turns.partition_point(|turn| turn.time <= outage.from));
    let is_silent =
        |turn: &Turn| matches!(turn.stance, Stance::Silent | Stance::Follows(_)) && !turn.ends_term;
    let is_late = |turn: &Turn| outage.to.is_some_and(|to| turn.time > after(to, SOON));
    before.last().is_some_and(is_silent)
        && later.first().is_none_or(is_late)
        && node.digest.span().is_some_and(|span| span.1 > outage.from)
}

fn of_turns(node: &Node, turns: &[Turn], infers: bool) -> Vec<Claimed> {
    let Some((_, end)) = node.digest.span() else {
        return Vec::new();
    };
    let mut claimed = Vec::new();
    let mut before: Option<Ground> = None;
    for (index, turn) in turns.iter().enumerate() {
        let next = turns.get(index + 1);
        let is_short = elapsed(turn.time, next.map_or(end, |next| next.time)) <= SOON;
        let is_given_up = next.is_some_and(|next| next.stance == Stance::Lost);
        let ground = match &turn.stance {
            _ if turn.ends_term => Some(Ground::End),
            Stance::Lost => Some(Ground::Loss),
            Stance::Names(leader) => means_nobody(leader).then_some(Ground::Loss),
            // Where followers name their leader, one that is started again may join it without a word.
            Stance::Blank if !infers && !is_short => None,
            Stance::Blank => before.or(Some(Ground::Start)),
            // A node waits as a follower before it stands for election, and until it hears of the winner.
            Stance::Follows(_) | Stance::Down if is_short => {
                before.filter(|&ground| match ground {
                    Ground::Start => is_given_up,
                    Ground::Loss => next.is_some(),
                    Ground::End => true,
                })
            }
            Stance::Follows(_) | Stance::Down | Stance::Silent => None,
        };
        before = ground;
        let Some(ground) = ground else { continue };
        let to = match next {
            Some(next) => Some(next.time),
            None if turn.ends_term => None,
            None => Some(after(end.max(turn.time), SOON)),
        };
        let outage = Outage {
            from: turn.time,
            to,
        };
        claimed.push(Claimed { outage, ground });
    }
    claimed
}

fn of_complaints(node: &Node) -> Vec<Claimed> {
    let times = complaints(node);
    let runs = times.chunk_by(|&one, &next| elapsed(one, next) <= ONE_OUTAGE);
    let claimed = |run: &[Time]| Claimed {
        outage: Outage {
            from: run[0],
            to: Some(after(run[run.len() - 1], COMPLAINTS)),
        },
        ground: Ground::Loss,
    };
    runs.map(claimed).collect()
}

/// When `node` complained that it has no leader.
fn complaints(node: &Node) -> Vec<Time> {
    let events = node.digest.events.iter();
    let complaints = events.filter(|event| event.says == Says::Complains);
    complaints.map(|event| event.time).collect()
}
