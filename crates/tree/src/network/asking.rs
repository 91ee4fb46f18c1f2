//! What one event comes to under each value of a view, with as few steps asked of the algorithm as its word allows.

use std::sync::Arc;

use bivalent_dag::ValueId;
use bivalent_model::Sight;
use fixedbitset::FixedBitSet as Bits;
use hashbrown::HashMap;
use rayon::prelude::*;
use smallvec::SmallVec;

use crate::halt::Halt;
use crate::store::Listing;
use crate::system::{Input, Local, Outcome, System, ViewId};

/// Values that one step cannot tell apart: the first of them, and all. Such a set is always at its least length.
type Group = (ValueId, Arc<Bits>);

/// Each distinct outcome of one event, with the values that give it. There is no outcome if the step fails.
pub(super) type Results<'s> = SmallVec<[(Option<Outcome<'s>>, Arc<Bits>); 2]>;

/// An event, with the groups that are still to be asked, the last first.
struct Query<'s, 'g> {
    event: (ViewId, Local, Input),
    left: SmallVec<[&'g Group; 4]>,
    /// Whether the algorithm is not expected to say what it sees, so that one answer cannot spare another.
    is_blind: bool,
    results: Results<'s>,
}

#[derive(Default)]
pub(super) struct Asking {
    groups: HashMap<(ViewId, Sight), Vec<Group>>,
    /// The steps asked so far.
    pub(super) steps: usize,
    /// Whether some step has said what it saw.
    has_seen: bool,
}

impl Asking {
    pub(super) fn ask<'s>(
        &mut self,
        system: &'s System<'_>,
        events: &[(ViewId, Local, Input)],
    ) -> Result<Vec<Results<'s>>, Halt> {
        let automaton = &system.automaton;
        let key = |&(view, local, input): &(ViewId, Local, Input)| (view, automaton.sight(local, input));
        let keys: Vec<(ViewId, Sight)> = events.par_iter().with_min_len(256).map(key).collect();
        for key in &keys {
            self.groups.entry_ref(key).or_insert_with(|| group(system, key.0, &key.1));
        }
        let is_blind = self.steps > 0 && !self.has_seen;
        let query = |(&event, key)| {
            let left = self.groups[key].iter().rev().collect();
            Query { event, left, is_blind, results: Results::new() }
        };
        let mut queries: Vec<Query<'s, '_>> = events.iter().zip(&keys).map(query).collect();
        loop {
            let due = queries.iter().flat_map(|query| {
                let (_, local, input) = query.event;
                query.left.iter().rev().take(query.due()).map(move |group| (local, input, group.0))
            });
            let steps: Vec<(Local, Input, ValueId)> = due.collect();
            if steps.is_empty() {
                let outcomes =
                    || queries.iter().flat_map(|query| &query.results).flat_map(|(outcome, _)| outcome);
                self.has_seen = self.has_seen || outcomes().any(|outcome| outcome.sight.is_some());
                return Ok(queries.into_iter().map(|query| query.results).collect());
            } else if automaton.prepares() {
                automaton.prepare(&steps)?;
            }
            self.steps += steps.len();
            queries
                .par_iter_mut()
                .with_min_len(64)
                .try_for_each(|query| (0..query.due()).try_for_each(|_| query.ask(system)))?;
        }
    }
}

impl<'s> Query<'s, '_> {
    fn due(&self) -> usize {
        if self.is_blind { self.left.len() } else { self.left.len().min(1) }
    }

    fn ask(&mut self, system: &'s System<'_>) -> Result<(), Halt> {
        let ((view, local, input), automaton) = (self.event, &system.automaton);
        let Some((value, mut members)) = self.left.pop().cloned() else { return Ok(()) };
        let mut outcome = match automaton.step(local, input, value) {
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
                    Arc::make_mut(&mut members).union_with(&group.1);
                }
                !is_alike
            });
        }
        if let Some(Outcome { local: after, .. }) =
            outcome.as_mut().filter(|it| system.forgets && it.local != local)
        {
            after.state = automaton.forget(after.state, &system.outlook(view));
        }
        match self.results.iter_mut().find(|(other, _)| *other == outcome) {
            Some((_, values)) => Arc::make_mut(values).union_with(&members),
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
            groups.push((id, Arc::default()));
        }
        Arc::make_mut(&mut groups[number].1).grow_and_insert(id.index());
    }
    groups
}
