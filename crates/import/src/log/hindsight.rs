//! Events whose meaning depends on what follows them.

use super::event::{Event, Mark, Says, Word, elapsed};
use super::excerpts::Excerpts;
use super::nodes::Node;
use super::stance::{Clue, SOON, Stance, Turn};

/// Rewrites the events of each node as it turned out. Returns the nodes that serve without an election.
pub(super) fn revise(nodes: &mut [Node], excerpts: &Excerpts) -> Vec<Word> {
    let has = |node: &Node, says: Says| node.digest.events.iter().any(|event| event.says == says);
    let claimants: Vec<bool> = nodes.iter().map(|node| has(node, Says::Leads)).collect();
    let has_followers = nodes.iter().any(|node| has(node, Says::Follows));
    let mut alone = Vec::new();
    for (index, node) in nodes.iter_mut().enumerate() {
        drop_renewed(&mut node.digest.events);
        node.dropped = drop_handed_over(&mut node.digest.events, excerpts);
        let has_rival = claimants
            .iter()
            .enumerate()
            .any(|(other, &it)| it && other != index);
        let is_elected = has(node, Says::Follows) || has(node, Says::Lost) || has(node, Says::Led);
        let is_alone = has(node, Says::Alone) && !is_elected;
        if is_alone && !has_rival && !claims_apart(&node.digest.events) {
            // Beside the logs of standbys, only the start of its own is missing.
            if !has_followers {
                alone.push(node.name.clone());
            }
            for event in &mut node.digest.events {
                if event.says == Says::Alone {
                    event.says = Says::Leads;
                }
            }
        }
    }
    alone
}

/// Whether the node claims to lead in a line that does not say that it is alone.
fn claims_apart(events: &[Event]) -> bool {
    events.chunk_by(|a, b| a.place == b.place).any(|line| {
        let has = |says: Says| line.iter().any(|event| event.says == says);
        has(Says::Leads) && !has(Says::Alone)
    })
}

/// A node that renews its lock never gave it up, whatever it had set out to do.
fn drop_renewed(events: &mut Vec<Event>) {
    let mut renewed = None;
    let mut kept = Vec::with_capacity(events.len());
    for event in events.drain(..).rev() {
        let is_void = renewed.is_some_and(|renewed| elapsed(event.time, renewed) <= SOON);
        match event.says {
            Says::Renews => renewed = Some(event.time),
            Says::Releases if is_void => {
                kept.push(Event {
                    says: Says::Holds,
                    ..event
                });
                continue;
            }
            Says::Led if is_void => continue,
            Says::Lost | Says::Leader(_) | Says::Leads | Says::Starts => renewed = None,
            _ => {}
        }
        kept.push(event);
    }
    events.extend(kept.into_iter().rev());
}

/// A leader that is told to stop may first hand over. It leads until it has, and its log says when that was.
/// Returns the stops that are dropped.
fn drop_handed_over(events: &mut Vec<Event>, excerpts: &Excerpts) -> Vec<Mark> {
    let follows_transfer = |event: &Event| {
        let excerpt = excerpts.get(&event.place);
        excerpt.is_some_and(|it| it.causes.iter().any(|cause| &*cause.kind == "transfer"))
    };
    let mut handed_over = None;
    let mut dropped = Vec::new();
    let mut kept = Vec::with_capacity(events.len());
    for event in events.drain(..).rev() {
        match event.says {
            Says::Stops if handed_over.is_some_and(|it| elapsed(event.time, it) <= SOON) => {
                dropped.push(event.mark());
                continue;
            }
            Says::Lost | Says::Leader(_) | Says::Resigns if follows_transfer(&event) => {
                handed_over = Some(event.time);
            }
            Says::Starts | Says::Down { .. } => handed_over = None,
            _ => {}
        }
        kept.push(event);
    }
    events.extend(kept.into_iter().rev());
    dropped
}

/// Lets each node name the leader that it later gave up on, unless the other logs know better. A follower may have
/// changed its leader without a word.
pub(super) fn name_former_leaders(nodes: &[Node], turns: &mut [Vec<Turn>], infers: bool) {
    for node in 0..turns.len() {
        for index in 0..turns[node].len() {
            let turn = &turns[node][index];
            let Stance::Follows(Clue::Former(leader)) = &turn.stance else {
                continue;
            };
            let end = turns[node].get(index + 1).map(|next| next.time);
            let knows_better = |(other, its): (&Node, &Vec<Turn>)| {
                let first = its
                    .partition_point(|it| it.time <= turn.time)
                    .saturating_sub(1);
                let mut during =
                    (first..its.len()).take_while(|&at| end.is_none_or(|end| its[at].time < end));
                during.any(|at| match &its[at].stance {
                    Stance::Names(named) => named != leader || infers && *named == other.name,
                    Stance::Follows(Clue::Former(named)) => {
                        named != leader && its.get(at + 1).map(|next| next.time) <= end
                    }
                    _ => false,
                })
            };
            let stance = match nodes.iter().zip(&*turns).any(knows_better) {
                false => Stance::Names(leader.clone()),
                true if infers => Stance::Follows(Clue::None),
                true => Stance::Silent,
            };
            let turn = &mut turns[node][index];
            turn.shown_by = turn.shown_by.filter(|_| stance.leader().is_some());
            turn.stance = stance;
        }
    }
}
