//! The lines that show each turn of a node, and the causes that it logged.

use std::sync::Arc;

use super::event::{Event, Mark, Place, Says, after};
use super::excerpts::Excerpts;
use super::nodes::Node;
use super::stance::{Stance, Turn};
use crate::evidence::{Gist, LoggedCause, Statement, Testimony};
use crate::views::means_nobody;

pub(super) fn of(node: &Node, turns: &[Turn], excerpts: &Excerpts) -> Testimony {
    let line = |place: Place| Some(excerpts.get(&place)?.line.clone());
    let complaints = node
        .digest
        .events
        .iter()
        .filter(|it| it.says == Says::Complains);
    let complaints: Vec<Turn> = complaints
        .map(|it| Turn::new(it.mark(), Stance::Lost))
        .collect();
    let mut statements = Vec::new();
    for turn in turns.iter().chain(&complaints) {
        let shown_by = turn.shown_by.and_then(line);
        if let Some(line) = line(turn.place).or_else(|| shown_by.clone()) {
            statements.push(Statement {
                time: turn.time,
                gist: gist(turn),
                line,
                shown_by,
                term: turn.term,
                is_inferred: turn.is_inferred,
            });
        }
    }
    statements.sort_by_key(|statement| statement.time);
    let last = node.ends.iter().max_by_key(|end| end.time);
    Testimony {
        statements,
        causes: causes(node, excerpts),
        last_line: last.and_then(|last| Some((last.time, line(last.place)?))),
    }
}

fn gist(turn: &Turn) -> Gist {
    match &turn.stance {
        Stance::Names(leader) if !means_nobody(leader) => Gist::Leader,
        Stance::Names(_) | Stance::Lost | Stance::Blank => Gist::Nobody,
        _ if turn.ends_term => Gist::Nobody,
        _ => Gist::Neither,
    }
}

fn causes(node: &Node, excerpts: &Excerpts) -> Vec<LoggedCause> {
    let silences = node
        .digest
        .events
        .iter()
        .filter_map(|event| match event.says {
            Says::Down { since, .. } => since,
            _ => None,
        });
    let mut marks: Vec<Mark> = node.digest.events.iter().map(Event::mark).collect();
    marks.extend(silences.chain(node.ends.iter().copied()));
    marks.extend(&node.dropped);
    marks.sort_by_key(|mark| mark.place);
    marks.dedup_by_key(|mark| mark.place);
    let mut causes = Vec::new();
    for mark in marks {
        let found = excerpts.get(&mark.place).map_or(&[][..], |it| &it.causes);
        causes.extend(found.iter().map(|cause| LoggedCause {
            kind: Arc::clone(&cause.kind),
            line: cause.line.clone(),
            time: after(mark.time, -cause.earlier),
            rule: cause.rule,
        }));
    }
    causes.sort_by_key(|cause| cause.time);
    causes
}
