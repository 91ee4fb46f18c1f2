//! Tables that say only who claims to lead: a flag or a role, in one column or in one for each node.

use bivalent_dag::Time;
use indexmap::{IndexMap, IndexSet};

use super::role::Role;
use super::rows::{Row, Sink};
use crate::error::{Located, Remarks, quote, some_of};
use crate::input::Source;
use crate::limits::{MAX_PROCESSES, too_many_processes};
use crate::views::{Claim, INFERRED, Reigns, Timeline, check_name};
use crate::{ErrorKind, ReadError};

/// What each node said of itself, and when.
#[derive(Default)]
pub(super) struct Polls {
    nodes: IndexMap<String, Vec<(Time, Role)>>,
    /// The first few different cells, with what they mean.
    words: IndexMap<String, Option<Role>>,
    unknown: IndexSet<String>,
}

impl Sink for Polls {
    const TAKES_DAYS: bool = true;

    fn take(
        &mut self,
        source: &Source,
        Row {
            offset,
            time,
            node,
            cell,
        }: Row,
    ) -> Result<(), ReadError> {
        let role = self
            .words
            .get(cell)
            .copied()
            .unwrap_or_else(|| Role::of(cell));
        if self.words.len() < MAX_PROCESSES && !self.words.contains_key(cell) {
            self.words.insert(cell.to_owned(), role);
            self.unknown.extend(role.is_none().then(|| quote(cell)));
        }
        if !self.nodes.contains_key(node) {
            check_name(node).map_err(|error| source.place(offset, error))?;
            if self.nodes.len() >= 4 * MAX_PROCESSES {
                return Err(source.place(offset, too_many_processes()));
            }
            self.nodes.insert(node.to_owned(), Vec::new());
        }
        self.nodes[node].push((time, role.unwrap_or(Role::Seeker)));
        Ok(())
    }
}

impl Polls {
    pub(super) fn absorb(&mut self, other: Self) {
        other
            .nodes
            .into_iter()
            .for_each(|(node, polls)| self.nodes.entry(node).or_default().extend(polls));
        self.words.extend(other.words);
        self.unknown.extend(other.unknown);
    }

    pub(super) fn has_roles(&self) -> bool {
        self.words
            .values()
            .flatten()
            .any(|role| *role != Role::Absent)
    }

    /// At how many moments one node claims to lead beside a follower, and at how many several claim to.
    pub(super) fn moments(&self) -> (usize, usize) {
        let (mut all, usual) = (Vec::new(), usual_step(self.nodes.values()));
        for (node, polls) in self.nodes.values().enumerate() {
            // A leader that has died must not go on claiming beside its successor.
            let mut polls = polls.clone();
            polls.sort_by_key(|poll| poll.0);
            mark_silences(&mut polls, usual);
            all.extend(polls.into_iter().map(|(time, role)| (time, node, role)));
        }
        all.sort_by_key(|poll| poll.0);
        let (mut roles, mut counts, mut moments) =
            (vec![Role::Absent; self.nodes.len()], [0_isize; 4], (0, 0));
        for polls in all.chunk_by(|a, b| a.0 == b.0) {
            for &(_, node, role) in polls {
                counts[std::mem::replace(&mut roles[node], role) as usize] -= 1;
                counts[role as usize] += 1;
            }
            moments.0 += usize::from(
                counts[Role::Leader as usize] == 1 && counts[Role::Follower as usize] > 0,
            );
            moments.1 += usize::from(counts[Role::Leader as usize] > 1);
        }
        moments
    }

    /// Whether cells that could be names, such as 0 and 1, are claims. Nodes mostly agree on a name, but on a
    /// flag one differs from the rest.
    pub(super) fn are_claims(&self) -> Result<bool, ReadError> {
        let is_node = |role| {
            self.words
                .iter()
                .any(|(word, it)| *it == Some(role) && self.nodes.contains_key(word))
        };
        let has = |role| self.words.values().any(|it| *it == Some(role));
        let (alone, several) = self.moments();
        let is_lone_node = self.nodes.len() == 1
            && has(Role::Leader)
            && has(Role::Follower)
            && !is_node(Role::Leader);
        let is_off = |word: &String| word == "0" || word.eq_ignore_ascii_case("false");
        let is_all_off =
            !has(Role::Leader) && !is_node(Role::Follower) && self.words.keys().any(is_off);
        // Without one that differs from the rest, a 0 among numbered nodes may be one whose rows are missing.
        let may_be_missing = alone <= several
            && self.words.contains_key("0")
            && self.nodes.keys().all(|node| node.parse::<u64>().is_ok());
        if alone <= several && !is_lone_node && !is_all_off {
            Ok(false)
        } else if is_node(Role::Leader) && is_node(Role::Follower) || may_be_missing {
            Err(ErrorKind::Ambiguous("leader_cells").because(
                "the leader's column could hold the names of leaders, or say whether each node leads; pass \
                 --leader-cells names or flags",
            ))
        } else {
            Ok(true)
        }
    }

    /// The views in which each follower names the current claimant.
    pub(super) fn into_timeline<'a>(
        mut self,
        source: &'a Source,
        remarks: &mut Remarks,
    ) -> Result<Timeline<'a>, ReadError> {
        let (mut claims, usual) = (Vec::new(), usual_step(self.nodes.values()));
        for (node, polls) in self.nodes.values_mut().enumerate() {
            polls.sort_by_key(|poll| poll.0);
            mark_silences(polls, usual);
            let runs: Vec<_> = polls
                .chunk_by(|a, b| a.1 == b.1)
                .map(|run| run[0])
                .collect();
            let leading = (0..runs.len()).filter(|&run| runs[run].1 == Role::Leader);
            claims.extend(leading.map(|run| Claim {
                node,
                from: runs[run].0,
                to: runs.get(run + 1).map(|next| next.0),
            }));
        }
        // Where rows are written only at a change, a claim that is never taken back ends with the next.
        claims.sort_by_key(|claim| claim.from);
        for index in 1..claims.len() {
            claims[index - 1].to = claims[index - 1].to.or(Some(claims[index].from));
        }
        let (reigns, mut timeline) = (Reigns::new(claims), Timeline::new(source));
        self.nodes.values_mut().for_each(|polls| {
            polls.truncate(
                polls
                    .iter()
                    .rposition(|poll| poll.1 != Role::Absent)
                    .map_or(0, |last| last + 1),
            );
        });
        let nobody = timeline.name("", 0)?;
        let name = |(node, polls): (&String, &Vec<_>)| {
            if polls.is_empty() {
                Ok(nobody)
            } else {
                timeline.name(node, 0)
            }
        };
        let names = self.nodes.iter().map(name).collect::<Result<Vec<_>, _>>()?;
        for (&own, polls) in names.iter().zip(self.nodes.values()) {
            let view = |&(time, role): &(Time, Role)| match role {
                Role::Leader => (time, own),
                Role::Follower => (
                    time,
                    reigns.at(time).map_or(nobody, |claim| names[claim.node]),
                ),
                Role::Seeker | Role::Absent => (time, nobody),
            };
            timeline.track(own).views.extend(
                polls
                    .iter()
                    .skip_while(|poll| poll.1 == Role::Absent)
                    .map(view),
            );
        }
        remarks.note(INFERRED);
        if !self.unknown.is_empty() {
            let words = some_of(&Vec::from_iter(self.unknown));
            remarks.warn(format!(
                "a node whose role is {words} is taken to have no leader, as that is no known role"
            ));
        }
        Ok(timeline)
    }
}

/// How often these nodes are polled. A table with rows only at a change has no such step.
fn usual_step<'p>(nodes: impl IntoIterator<Item = &'p Vec<(Time, Role)>>) -> Option<i64> {
    let pairs = nodes.into_iter().flat_map(|polls| polls.windows(2));
    let repeats = pairs.filter(|pair| pair[0].1 == pair[1].1 && pair[0].0 < pair[1].0);
    let mut steps: Vec<i64> = repeats
        .map(|pair| pair[1].0.nanos().saturating_sub(pair[0].0.nanos()))
        .collect();
    steps.sort_unstable();
    steps.get(steps.len() / 2).copied()
}

/// A leader that is polled in turn and misses its turns is absent from the first of them. One with too few rows to
/// show its turns has those of `others`.
fn mark_silences(polls: &mut Vec<(Time, Role)>, others: Option<i64>) {
    let Some(usual) = usual_step([&*polls]).or(others) else {
        return;
    };
    let due = |time: Time, turns: i64| {
        Time::from_nanos(time.nanos().saturating_add(usual.saturating_mul(turns)))
    };
    // One that comes back as the leader was only slow to answer.
    let is_gone = |index: usize| {
        polls
            .get(index + 1)
            .is_none_or(|next| next.0 > due(polls[index].0, 3) && next.1 != Role::Leader)
    };
    let gone = (0..polls.len()).filter(|&index| polls[index].1 == Role::Leader && is_gone(index));
    let silences: Vec<_> = gone
        .map(|index| (due(polls[index].0, 1), Role::Absent))
        .collect();
    polls.extend(silences);
    polls.sort_by_key(|poll| poll.0);
}
