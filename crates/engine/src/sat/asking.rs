//! What one event comes to under each value of a view, with as few steps asked of the algorithm as its word allows.

use std::borrow::Cow;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use bivalent_dag::ValueId;
use bivalent_model::Sight;
use fixedbitset::FixedBitSet as Bits;
use rayon::prelude::*;
use smallvec::SmallVec;

use crate::halt::Halt;
use crate::store::{Hashing, Interner, Listing, id};
use crate::system::{Input, Local, Outcome, System, ViewId};

id! {
    /// A view, as one sight tells its values apart.
    GroupsId
}

/// Values that one step cannot tell apart: the first of them, and all. Such a set is always at its least length.
type Group = (ValueId, Bits);

/// Each distinct outcome of one event, with the values that give it. There is no outcome if the step fails.
pub(super) type Results<'s> = SmallVec<[(Option<Outcome<'s>>, Cow<'s, Bits>); 2]>;

/// An event, with the groups that are still to be asked, the last first.
struct Query<'s> {
    event: (ViewId, Local, Input),
    left: SmallVec<[&'s Group; 4]>,
    /// Whether the algorithm is not expected to say what it sees, so that one answer cannot spare another.
    is_blind: bool,
    results: Results<'s>,
}

pub(super) struct Asking {
    groups: Interner<GroupsId, (ViewId, Sight), Vec<Group>>,
    /// The fewest events that one thread takes.
    task: usize,
    steps: AtomicUsize,
    /// Whether some step has said what it saw.
    has_seen: AtomicBool,
}

impl Asking {
    pub(super) fn new(hashing: Hashing, task: usize) -> Self {
        Self {
            groups: Interner::new(hashing),
            task,
            steps: 0.into(),
            has_seen: false.into(),
        }
    }

    /// The steps asked so far.
    pub(super) fn steps(&self) -> usize {
        self.steps.load(Relaxed)
    }

    pub(super) fn ask<'s>(
        &'s self,
        system: &'s System<'_>,
        events: &[(ViewId, Local, Input)],
    ) -> Result<Vec<Results<'s>>, Halt> {
        let (automaton, is_blind) = (
            &system.automaton,
            self.steps() > 0 && !self.has_seen.load(Relaxed),
        );
        // Neighbouring events mostly have one sight, and the threads would queue for its place in the table.
        let query = |last: &mut Option<GroupsId>, &event: &(ViewId, Local, Input)| {
            let (view, local, input) = event;
            let key = (view, automaton.sight(local, input));
            let known = last.filter(|&id| *self.groups.key(id) == key);
            let id = known.unwrap_or_else(|| {
                self.groups
                    .intern(key, |(_, sight)| group(system, view, sight))
            });
            let left = self.groups.value(*last.insert(id)).iter().rev().collect();
            Query {
                event,
                left,
                is_blind,
                results: Results::new(),
            }
        };
        let mut queries: Vec<Query<'s>> = events
            .par_iter()
            .with_min_len(self.task)
            .map_with(None, query)
            .collect();
        loop {
            let count: usize = queries.iter().map(Query::due).sum();
            if count == 0 {
                let mut outcomes = queries
                    .iter()
                    .flat_map(|query| &query.results)
                    .flat_map(|(outcome, _)| outcome);
                self.has_seen
                    .fetch_or(outcomes.any(|it| it.sight.is_some()), Relaxed);
                return Ok(queries.into_iter().map(|query| query.results).collect());
            } else if automaton.prepares() {
                let due = queries.iter().flat_map(|query| {
                    let (_, local, input) = query.event;
                    query
                        .left
                        .iter()
                        .rev()
                        .take(query.due())
                        .map(move |group| (local, input, group.0))
                });
                automaton.prepare(&due.collect::<Vec<_>>())?;
            }
            self.steps.fetch_add(count, Relaxed);
            queries
                .par_iter_mut()
                .with_min_len(self.task)
                .try_for_each(|query| (0..query.due()).try_for_each(|_| query.ask(system)))?;
        }
    }
}

impl<'s> Query<'s> {
    fn due(&self) -> usize {
        if self.is_blind {
            self.left.len()
        } else {
            self.left.len().min(1)
        }
    }

    fn ask(&mut self, system: &'s System<'_>) -> Result<(), Halt> {
        let ((view, local, input), automaton) = (self.event, &system.automaton);
        let Some(&(value, ref members)) = self.left.pop() else {
            return Ok(());
        };
        let mut members = Cow::Borrowed(members);
        let mut outcome = match system.step(local, input, value) {
            Ok(outcome) => Some(outcome),
            Err(Halt::Failure(_)) => None,
            Err(halt) => return Err(halt),
        };
        let sight = outcome.as_ref().and_then(|it| it.sight);
        self.is_blind |= sight.is_none();
        if let Some(sight) = sight {
            let view = |value: ValueId| sight.view(&automaton.values()[value.index()]);
            let own = view(value);
            self.left.retain(|group| {
                let is_alike = view(group.0) == own;
                if is_alike {
                    members.to_mut().union_with(&group.1);
                }
                !is_alike
            });
        }
        if let Some(Outcome { local: after, .. }) = outcome
            .as_mut()
            .filter(|it| system.forgets && it.local != local)
        {
            after.state = automaton.forget(after.state, &system.outlook(view));
        }
        match self.results.iter_mut().find(|(other, _)| *other == outcome) {
            Some((_, values)) => values.to_mut().union_with(&members),
            None => self.results.push((outcome, members)),
        }
        Ok(())
    }
}

/// The values of `view`, grouped by what `sight` can tell of them.
fn group(system: &System<'_>, view: ViewId, sight: &Sight) -> Vec<Group> {
    let (mut seen, mut groups) = (Listing::default(), Vec::<Group>::new());
    for &id in system.values(view) {
        let number = seen.number(sight.view(&system.automaton.values()[id.index()])) as usize;
        if number == groups.len() {
            groups.push((id, Bits::new()));
        }
        groups[number].1.grow_and_insert(id.index());
    }
    groups
}
