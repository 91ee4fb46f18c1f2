//! Which parts of the files are one node: a log may be rotated, and a program started again.

use bivalent_dag::Time;

use super::event::{Digest, Event, Mark, Observers, Says, Tie, Word, after, cover};
use super::owners::JITTER;
use super::stream::Part;
use super::wrapper::Label;
use crate::dialect::Habits;
use crate::error::{Located, Remarks};
use crate::input::{Input, family};
use crate::time::SECOND;

/// All that one node wrote.
#[derive(Clone, Debug)]
pub(super) struct Node {
    /// Empty until a line gives it, or `naming` does.
    pub(super) name: Word,
    /// Whether no line gives that name, so that it is that of its label or its file.
    pub(super) is_stand_in: bool,
    pub(super) aliases: Vec<Word>,
    /// The input and the label of each part, in the order of time.
    pub(super) files: Vec<usize>,
    pub(super) labels: Vec<Label>,
    /// Its events are in the order of time.
    pub(super) digest: Digest,
    /// The first and the last line of each part.
    pub(super) ends: Vec<Mark>,
    /// Lines that turned out to change nothing. The causes that were found from them still count.
    pub(super) dropped: Vec<Mark>,
}

impl Node {
    /// The last name for people that it gave itself.
    pub(super) fn alias(&self) -> Option<&Word> {
        self.digest.ties.iter().rev().find_map(|tie| {
            if let Tie::Alias(alias) = tie {
                Some(alias)
            } else {
                None
            }
        })
    }

    /// Its first line, at the time from which its view counts.
    pub(super) fn first_line(&self) -> Option<Mark> {
        let first = self.ends.iter().min_by_key(|end| end.time)?;
        let time = self.digest.span()?.0;
        Some(Mark { time, ..*first })
    }

    /// The index of the event at which it stops for good.
    pub(super) fn last_stop(&self) -> Option<usize> {
        let events = &self.digest.events;
        let is_back = |event: &Event| {
            matches!(
                event.says,
                Says::Starts | Says::Down { is_sure: true, .. } | Says::Leads
            )
        };
        let run = events.iter().rposition(is_back).unwrap_or(0);
        (run..events.len()).find(|&index| events[index].says == Says::Stops)
    }

    /// To the reduction, a process that stops for good has crashed: its samples end, and its view does not change.
    pub(super) fn crash_at_last_stop(&mut self) {
        if let Some(index) = self.last_stop() {
            let rest = self.digest.events.split_off(index);
            let others = rest.into_iter().filter(|event| event.says != Says::Stops);
            self.digest.events.extend(others);
        }
    }

    /// Each time at which its log says whether it can vote, with whether it only observes.
    pub(super) fn roles(&self) -> Vec<(Time, bool)> {
        // etcd lists in decimal the ids that it writes in hexadecimal everywhere else.
        let decimal = u64::from_str_radix(&self.name, 16)
            .ok()
            .filter(|_| self.name.len() > 8);
        let is_own = |id: &str| *id == *self.name || decimal.is_some_and(|it| id.parse() == Ok(it));
        let is_among = |list: &Word| list.split([' ', ',']).any(is_own);
        let role = |event: &Event| match &event.says {
            Says::Observes(Observers::Writer) => Some((event.time, true)),
            Says::Observes(Observers::Among(list)) => Some((event.time, is_among(list))),
            Says::Observes(Observers::Besides(list)) => Some((event.time, !is_among(list))),
            _ => None,
        };
        self.digest.events.iter().filter_map(role).collect()
    }

    fn of(mut parts: Vec<Part>, habits: Habits) -> Self {
        parts.sort_by_key(|part| part.digest.span());
        let name = parts.iter().find_map(|part| part.node.clone());
        let mut node = Self {
            name: name.unwrap_or_default(),
            is_stand_in: false,
            aliases: Vec::new(),
            files: Vec::new(),
            labels: Vec::new(),
            digest: Digest::default(),
            ends: Vec::new(),
            dropped: Vec::new(),
        };
        for mut part in parts {
            // A file begins after a silence of unknown length, until the one that it continues is known.
            let before = node.ends.iter().copied().max_by_key(|end| end.time);
            let soon = before
                .zip(habits.silence)
                .map(|(end, it)| after(end.time, i64::from(it) * SECOND));
            part.digest
                .events
                .retain_mut(|event| match &mut event.says {
                    Says::Down { since, .. } if since.is_none() => {
                        *since = before;
                        Some(event.time) > soon
                    }
                    _ => true,
                });
            node.ends
                .extend(part.digest.first.into_iter().chain(part.digest.last));
            node.digest.pace = part.digest.pace;
            node.digest.absorb(&mut part.digest);
            node.files.push(part.file);
            node.labels.push(part.label);
        }
        node.digest.events.sort_by_key(|event| event.time);
        node
    }

    /// Takes over the stops that the supervisor of its host has logged.
    fn add_stops(&mut self, supervisor: &Part) {
        let Some((start, _)) = self.digest.span() else {
            return;
        };
        for event in &supervisor.digest.events {
            if event.says == Says::Stops && event.time > start {
                self.digest.events.push(event.clone());
                self.digest.spans[1] = cover(self.digest.spans[1], Some((event.time, event.time)));
            }
        }
        self.digest.events.sort_by_key(|event| event.time);
    }
}

pub(super) fn gather(
    parts: Vec<Part>,
    inputs: &[Input],
    habits: Habits,
    remarks: &mut Remarks,
) -> Vec<Node> {
    let (supervisors, mut parts): (Vec<_>, Vec<_>) = parts
        .into_iter()
        .partition(|part| part.label.is_supervisor());
    parts.sort_by_key(|part| (part.node.is_none(), part.digest.span()));
    let mut groups: Vec<Vec<Part>> = Vec::new();
    for part in parts {
        match home(&part, &groups, inputs) {
            Some(index) => groups[index].push(part),
            None => groups.push(vec![part]),
        }
    }
    let mut nodes: Vec<Node> = groups
        .into_iter()
        .map(|parts| Node::of(parts, habits))
        .collect();
    let is_telling = |event: &Event| {
        event.says.is_view()
            || matches!(event.says, Says::Alone | Says::Hints(_) | Says::Mentions(_))
    };
    let has_views = |node: &Node| node.digest.events.iter().any(is_telling);
    let stands = |node: &Node| {
        node.digest
            .events
            .iter()
            .any(|event| event.says == Says::Campaigns)
    };
    // Where a node's lines mostly give its name, lines that never do are some tool's, or a mere scrap.
    let is_scrap = |node: &Node| {
        node.name.is_empty()
            && !has_views(node)
            && (habits.has_owner || !node.labels[0].is_empty() && node.digest.ties.is_empty())
    };
    if !nodes.iter().all(is_scrap) {
        nodes.retain(|node| !is_scrap(node));
    }
    for supervisor in &supervisors {
        let is_on_host = |node: &&mut Node| {
            node.labels
                .iter()
                .any(|it| it.host == supervisor.label.host)
        };
        // Where a host has several nodes, it is not known which of them a unit is.
        if let [node] = &mut nodes.iter_mut().filter(is_on_host).collect::<Vec<_>>()[..] {
            node.add_stops(supervisor);
        }
    }
    for (file, input) in inputs.iter().enumerate() {
        let mut own = nodes
            .iter()
            .filter(|node| node.files.contains(&file))
            .peekable();
        if own.peek().is_none() {
            remarks
                .warn(input.error_on_line(0, "no line tells of a node, so the file is left out"));
        } else if !own.any(|node| {
            has_views(node) || stands(node) || habits.infer && nodes.iter().any(has_views)
        }) {
            let cause = "no line of this file tells of a leader; if there was one, it was elected before the log begins";
            remarks.warn(input.error_on_line(0, cause));
        }
    }
    nodes
}

/// The group to which `part` belongs.
fn home(part: &Part, groups: &[Vec<Part>], inputs: &[Input]) -> Option<usize> {
    if part.node.is_some() {
        return groups.iter().position(|group| group[0].node == part.node);
    }
    // How long after one the other begins. It is negative if they overlap.
    let apart = |other: &Part| {
        let (one, other) = (part.digest.span()?, other.digest.span()?);
        Some(
            one.0
                .max(other.0)
                .nanos()
                .saturating_sub(one.1.min(other.1).nanos()),
        )
    };
    let is_same_place = |other: &Part| match part.label.is_empty() {
        true => {
            other.label.is_empty()
                && other.file != part.file
                && family(&inputs[part.file].name) == family(&inputs[other.file].name)
        }
        false => other.label.program == part.label.program,
    };
    let shares_address = |other: &Part| {
        part.digest
            .addresses()
            .any(|own| other.digest.addresses().any(|it| it == own))
    };
    let distance = |group: &Vec<Part>| {
        let same_place = || {
            group
                .iter()
                .filter(|other| is_same_place(other))
                .filter_map(apart)
        };
        let by_address = group.iter().any(shares_address).then_some(i64::MIN);
        by_address.or_else(|| same_place().min().filter(|&apart| apart > -JITTER))
    };
    groups
        .iter()
        .enumerate()
        .filter_map(|(index, group)| Some((distance(group)?, index)))
        .min()
        .map(|best| best.1)
}
