//! Which parts of the files are one node: a log may be rotated, and a program started again.

use super::event::{Digest, Says, Tie, Word};
use super::owners::JITTER;
use super::stream::Part;
use super::wrapper::Label;
use crate::dialect::Habits;
use crate::error::{Located, Remarks};
use crate::input::{Input, family};
use crate::time::SECOND;

/// All that one node wrote.
#[derive(Debug)]
pub(super) struct Node {
    /// Empty until a line gives it, or `naming` does.
    pub(super) name: Word,
    pub(super) aliases: Vec<Word>,
    /// The input and the label of each part, in the order of time.
    pub(super) files: Vec<usize>,
    pub(super) labels: Vec<Label>,
    /// Its events are in the order of time.
    pub(super) digest: Digest,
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

    fn of(mut parts: Vec<Part>, habits: Habits) -> Self {
        parts.sort_by_key(|part| part.digest.span());
        let name = parts
            .iter()
            .find_map(|part| part.node.clone())
            .unwrap_or_default();
        let (aliases, files, labels, digest) = Default::default();
        let mut node = Self {
            name,
            aliases,
            files,
            labels,
            digest,
        };
        for mut part in parts {
            let before = node.digest.span().map(|span| span.1);
            // A file begins after a silence of unknown length, until the one that it continues is known.
            let soon = before
                .zip(habits.silence)
                .map(|(end, it)| end.nanos().saturating_add(i64::from(it) * SECOND));
            part.digest
                .events
                .retain(|it| it.says != Says::Down(None) || Some(it.time.nanos()) > soon);
            for event in part
                .digest
                .events
                .iter_mut()
                .filter(|event| event.says == Says::Down(None))
            {
                event.says = Says::Down(before);
            }
            node.digest.absorb(&mut part.digest);
            node.files.push(part.file);
            node.labels.push(part.label);
        }
        node.digest.events.sort_by_key(|event| event.time);
        node
    }
}

pub(super) fn gather(
    mut parts: Vec<Part>,
    inputs: &[Input],
    habits: Habits,
    remarks: &mut Remarks,
) -> Vec<Node> {
    parts.sort_by_key(|part| (part.node.is_none(), part.digest.span()));
    let mut groups: Vec<Vec<Part>> = Vec::new();
    for part in parts {
        let views: Vec<_> = part
            .digest
            .events
            .iter()
            .filter(|event| event.says.is_view())
            .collect();
        if let Some(pair) = views.windows(2).find(|pair| pair[1].time < pair[0].time) {
            let cause =
                "the time goes back; the changes of view are taken by their times, not as listed";
            remarks.warn(inputs[part.file].error_on_line(pair[1].place.1, cause));
        }
        match home(&part, &groups, inputs) {
            Some(index) => groups[index].push(part),
            None => groups.push(vec![part]),
        }
    }
    let mut nodes: Vec<Node> = groups
        .into_iter()
        .map(|parts| Node::of(parts, habits))
        .collect();
    let has_views = |node: &Node| node.digest.events.iter().any(|event| event.says.is_view());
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
