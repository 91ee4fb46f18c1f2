//! Views that end without a line of their own node: it was down, its leader quit, or it cannot tell.

use bivalent_dag::Time;
use hashbrown::HashMap;

use super::event::{Mark, Says, Span, Word, after, cover, elapsed, just_after};
use super::nodes::Node;
use super::stance::{Clue, ELECTION, Stance, Turn, turn_at};

/// The moments at which some node lost its leader, named one, or hinted at one.
pub(super) struct News(Vec<(Time, usize, Stance)>);

impl News {
    pub(super) fn of(turns: &[Vec<Turn>]) -> Self {
        let mut news = Vec::new();
        for (node, own) in turns.iter().enumerate() {
            for turn in own {
                if let Stance::Lost | Stance::Names(_) | Stance::Follows(Clue::Hint(_)) =
                    turn.stance
                {
                    news.push((turn.time, node, turn.stance.clone()));
                }
            }
        }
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
                _ if lost.is_some_and(|lost| elapsed(lost, *time) > ELECTION) => break,
                Stance::Lost => lost = lost.or(Some(*time)),
                Stance::Names(other) if Some(other) != leader => return lost.or(Some(*time)),
                Stance::Follows(Clue::Hint(held)) if Some(held) == leader => lost = None,
                _ => {}
            }
        }
        lost
    }
}

/// A node that was killed says nothing until it is back. Its view counts until others move on, or none is up to do so.
pub(super) fn end_while_down(nodes: &[Node], turns: &mut [Vec<Turn>]) {
    let news = News::of(turns);
    let watched = uptimes(nodes);
    for (node, own) in turns.iter_mut().enumerate() {
        let mut cuts = Vec::new();
        for event in &nodes[node].digest.events {
            let Says::Down {
                since: Some(since),
                is_sure,
            } = event.says
            else {
                continue;
            };
            let Some(held) = turn_at(own, since.time).filter(|held| !held.ends_term) else {
                continue;
            };
            let earliest = since.time.max(just_after(held.time));
            let unwatched = match held.stance {
                Stance::Names(_) | Stance::Follows(_) => {
                    let covering = watched
                        .iter()
                        .find(|it| (it.0..=it.1).contains(&since.time));
                    covering.map_or(earliest, |it| it.1.max(earliest))
                }
                _ => earliest,
            };
            let against = news.first_against(node, held.stance.leader(), since.time);
            let time = against
                .into_iter()
                .chain(is_sure.then_some(unwatched))
                .min();
            if let Some(time) = time.filter(|&time| time < event.time) {
                cuts.push(Turn::new(Mark { time, ..since }, Stance::Down));
            }
        }
        own.append(&mut cuts);
        own.sort_by_key(|turn| turn.time);
    }
}

/// The stretches in which some node is up, in order.
fn uptimes(nodes: &[Node]) -> Vec<Span> {
    let mut all = Vec::new();
    for node in nodes {
        let Some((mut start, end)) = node.digest.span() else {
            continue;
        };
        for event in &node.digest.events {
            if let Says::Down {
                since: Some(since),
                is_sure: true,
            } = event.says
            {
                all.push((start.min(since.time), since.time));
                start = event.time;
            }
        }
        all.push((start, end));
    }
    all.sort_unstable();
    let mut merged: Vec<Span> = Vec::new();
    for (start, end) in all {
        match merged.last_mut() {
            Some(last) if start <= last.1 => last.1 = last.1.max(end),
            _ => merged.push((start, end)),
        }
    }
    merged
}

/// A stretch in which some node is known not to lead.
#[derive(Clone, Copy)]
struct Break {
    from: Mark,
    to: Option<Mark>,
    /// Up to this time even a line that names the node anew is out of date.
    known_until: Time,
}

/// A leader that stops or gives its lock back no longer leads, though the others take a while to notice.
pub(super) fn end_with_the_leader(nodes: &[Node], turns: &mut [Vec<Turn>]) {
    for (index, leader) in nodes.iter().enumerate() {
        let is_claim = |turn: &Turn| turn.stance.leader() == Some(&leader.name);
        let own = &turns[index];
        let mut breaks: Vec<Break> = Vec::new();
        for event in &leader.digest.events {
            let is_open = |it: &Break| it.to.is_none_or(|to| to.time > event.time);
            if !matches!(event.says, Says::Stops | Says::Releases)
                || breaks.last().is_some_and(is_open)
                || turn_at(own, event.time).is_some_and(is_claim)
            {
                continue;
            }
            let later = &own[own.partition_point(|turn| turn.time <= event.time)..];
            breaks.push(Break {
                from: event.mark(),
                to: later.iter().find(|turn| is_claim(turn)).map(Turn::mark),
                known_until: leader.digest.span().map_or(event.time, |span| span.1),
            });
        }
        for (other, node) in nodes.iter().enumerate() {
            if other != index && !breaks.is_empty() {
                interrupt(node, &mut turns[other], &leader.name, &breaks);
            }
        }
    }
}

/// A member that cannot vote does not log the loss of its leader. It has one for as long as some voter has.
pub(super) fn end_with_the_voters(nodes: &[Node], turns: &mut [Vec<Turn>]) {
    let roles: Vec<_> = nodes.iter().map(Node::roles).collect();
    if roles.iter().flatten().all(|role| !role.1) {
        return;
    }
    let observes = |node: usize, time: Time| {
        let own = &roles[node];
        let role = own[..own.partition_point(|role| role.0 <= time)].last();
        role.or(own.first()).is_some_and(|role| role.1)
    };
    let mut all: Vec<(usize, &Turn)> = Vec::new();
    for (node, own) in turns.iter().enumerate() {
        all.extend(own.iter().map(|turn| (node, turn)));
    }
    all.retain(|(node, turn)| !observes(*node, turn.time));
    all.sort_by_key(|(_, turn)| turn.time);

    let mut named: Vec<Option<&Word>> = vec![None; nodes.len()];
    let mut breaks: HashMap<Word, Vec<Break>> = HashMap::new();
    for (node, turn) in all {
        let before = std::mem::replace(&mut named[node], turn.stance.leader());
        if let Some(open) = named[node].and_then(|leader| breaks.get_mut(leader)?.last_mut()) {
            open.to = open.to.or(Some(turn.mark()));
        }
        let Some(leader) = before.filter(|_| !matches!(turn.stance, Stance::Down | Stance::Blank))
        else {
            continue;
        };
        let still_has_it = |other: usize| {
            let is_up = nodes[other]
                .digest
                .span()
                .is_some_and(|span| span.1 >= turn.time);
            named[other] == Some(leader) && is_up && !observes(other, turn.time)
        };
        let own = breaks.entry(leader.clone()).or_default();
        if !(0..nodes.len()).any(still_has_it) && own.last().is_none_or(|last| last.to.is_some()) {
            own.push(Break {
                from: turn.mark(),
                to: None,
                known_until: turn.time,
            });
        }
    }
    for (index, node) in nodes.iter().enumerate() {
        for (leader, breaks) in &breaks {
            let own = breaks.iter().filter(|it| observes(index, it.from.time));
            interrupt(
                node,
                &mut turns[index],
                leader,
                &own.copied().collect::<Vec<_>>(),
            );
        }
    }
}

/// Watchers pass a new leader on among themselves. One that is about to hear of it does not stand by the old one.
pub(super) fn end_with_the_news(turns: &mut [Vec<Turn>]) {
    let mut named: Vec<(Mark, Word)> = Vec::new();
    for turn in turns.iter().flatten() {
        named.extend(
            turn.stance
                .leader()
                .map(|leader| (turn.mark(), leader.clone())),
        );
    }
    named.sort_by_key(|(mark, _)| mark.time);
    for own in turns {
        let mut cuts = Vec::new();
        for pair in own.windows(2) {
            let Some((old, new)) = pair[0].stance.leader().zip(pair[1].stance.leader()) else {
                continue;
            };
            let earliest = pair[0].time.max(after(pair[1].time, -ELECTION));
            let recent = &named[named.partition_point(|(mark, _)| mark.time <= earliest)..];
            let mut before = recent
                .iter()
                .take_while(|(mark, _)| mark.time < pair[1].time);
            if let Some((mark, _)) = before.find(|(_, leader)| leader == new && new != old) {
                cuts.push(Turn {
                    is_inferred: true,
                    ..Turn::new(*mark, Stance::Silent)
                });
            }
        }
        own.append(&mut cuts);
        own.sort_by_key(|turn| turn.time);
    }
}

/// A holder that does not repeat its claim writes nothing while it is well. It is up when another node names it.
pub(super) fn keep_quiet_holders(nodes: &mut [Node], turns: &[Vec<Turn>]) {
    for (node, own) in nodes.iter_mut().zip(turns) {
        let names_it = |turn: &&Turn| turn.stance.leader() == Some(&node.name);
        if node.digest.pace.is_none() && own.last().as_ref().is_some_and(names_it) {
            let last = turns
                .iter()
                .flatten()
                .filter(names_it)
                .map(|turn| turn.time)
                .max();
            node.digest.spans[1] = cover(node.digest.spans[1], last.map(|last| (last, last)));
        }
    }
}

/// Takes `leader` out of the turns of `node` during the `breaks`, which are in order.
fn interrupt(node: &Node, turns: &mut Vec<Turn>, leader: &Word, breaks: &[Break]) {
    let Some((_, end)) = node.digest.span() else {
        return;
    };
    let old = std::mem::take(turns);
    for (index, turn) in old.iter().enumerate() {
        turns.push(turn.clone());
        if turn.stance.leader() != Some(leader) {
            continue;
        }
        let next = old.get(index + 1);
        let lasts = |time: Time| next.map_or(time <= end, |next| time < next.time);
        let inferred = |mark: Mark, stance: Stance| Turn {
            ends_term: stance == Stance::Lost,
            is_inferred: true,
            ..Turn::new(mark, stance)
        };
        let first = breaks.partition_point(|it| it.to.is_some_and(|to| to.time <= turn.time));
        for pause in breaks[first..].iter().take_while(|it| lasts(it.from.time)) {
            if pause.from.time <= turn.time {
                if turn.time > pause.known_until {
                    continue;
                }
                turns.pop();
            }
            let time = pause.from.time.max(turn.time);
            turns.push(inferred(Mark { time, ..pause.from }, Stance::Lost));
            if let Some(to) = pause.to.filter(|to| lasts(to.time)) {
                turns.push(inferred(to, turn.stance.clone()));
            }
        }
    }
}
