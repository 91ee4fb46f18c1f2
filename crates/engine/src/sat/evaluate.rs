//! Evaluates the algorithm on one input under every detector value, in as few calls as possible.
//!
//! A [`Sight`] says which part of a value a step looks at. The algorithm may give one before the
//! step and one after it. Values that agree on that part give the same outcome, so one call serves
//! for all of them.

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
    /// The values of a view, partitioned by a sight.
    PartitionId
}

/// Values that one step cannot tell apart.
struct ValueClass {
    representative: ValueId,
    /// Always at its least length, so that equal sets compare equal.
    members: Bits,
}

/// An input in a local state, to be evaluated under each value of a view.
#[derive(Clone, Copy)]
pub(super) struct Request {
    pub(super) view: ViewId,
    pub(super) local: Local,
    pub(super) input: Input,
}

/// One outcome of a request, with the values that give it.
pub(super) struct Branch<'s> {
    /// `None` if the step fails.
    pub(super) outcome: Option<Outcome<'s>>,
    pub(super) values: Cow<'s, Bits>,
}

/// The distinct outcomes of one request.
pub(super) type Branches<'s> = SmallVec<[Branch<'s>; 2]>;

/// A request that is being evaluated.
struct Evaluation<'s> {
    request: Request,
    /// The classes that have no outcome yet, the next last.
    remaining: SmallVec<[&'s ValueClass; 4]>,
    /// Whether the algorithm is not expected to report a sight, so that one call spares no other.
    lacks_sights: bool,
    branches: Branches<'s>,
}

pub(super) struct Evaluator {
    partitions: Interner<PartitionId, (ViewId, Sight), Vec<ValueClass>>,
    /// The fewest requests that one thread takes.
    task: usize,
    steps: AtomicUsize,
    /// Whether some step has reported a sight.
    has_sights: AtomicBool,
}

impl Evaluator {
    pub(super) fn new(hashing: Hashing, task: usize) -> Self {
        Self {
            partitions: Interner::new(hashing),
            task,
            steps: AtomicUsize::new(0),
            has_sights: AtomicBool::new(false),
        }
    }

    /// The steps evaluated so far.
    pub(super) fn steps(&self) -> usize {
        self.steps.load(Relaxed)
    }

    /// The outcomes of each of `requests`.
    pub(super) fn evaluate<'s>(
        &'s self,
        system: &'s System<'_>,
        requests: &[Request],
    ) -> Result<Vec<Branches<'s>>, Halt> {
        let lacks_sights = self.steps() > 0 && !self.has_sights.load(Relaxed);
        let mut evaluations: Vec<Evaluation<'s>> = requests
            .par_iter()
            .with_min_len(self.task)
            .map_with(None, |previous, &request| {
                let partition = self.partition(system, request, *previous);
                *previous = Some(partition);
                Evaluation {
                    request,
                    remaining: self.partitions.value(partition).iter().rev().collect(),
                    lacks_sights,
                    branches: Branches::new(),
                }
            })
            .collect();
        loop {
            let calls: usize = evaluations.iter().map(Evaluation::calls_due).sum();
            if calls == 0 {
                break;
            }
            if system.automaton.prepares() {
                announce(system, &evaluations)?;
            }
            self.steps.fetch_add(calls, Relaxed);
            evaluations
                .par_iter_mut()
                .with_min_len(self.task)
                .try_for_each(|evaluation| evaluation.make_due_calls(system))?;
        }
        if evaluations.iter().any(Evaluation::has_sight) {
            self.has_sights.store(true, Relaxed);
        }
        Ok(evaluations.into_iter().map(|it| it.branches).collect())
    }

    /// Neighbouring requests mostly have the same partition. `previous` is tried first, so that the
    /// threads do not contend for one entry of the table.
    fn partition(
        &self,
        system: &System<'_>,
        request: Request,
        previous: Option<PartitionId>,
    ) -> PartitionId {
        let sight = system.automaton.sight(request.local, request.input);
        let key = (request.view, sight);
        match previous {
            Some(id) if *self.partitions.key(id) == key => id,
            _ => self
                .partitions
                .intern(key, |(_, sight)| value_classes(system, request.view, sight)),
        }
    }
}

/// Tells the algorithm of all the calls that are due, so that it can compute them as one batch.
fn announce(system: &System<'_>, evaluations: &[Evaluation<'_>]) -> Result<(), Halt> {
    let mut steps = Vec::new();
    for evaluation in evaluations {
        let Request { local, input, .. } = evaluation.request;
        let classes = evaluation.remaining.iter().rev();
        for class in classes.take(evaluation.calls_due()) {
            steps.push((local, input, class.representative));
        }
    }
    system.automaton.prepare(&steps)
}

impl<'s> Evaluation<'s> {
    /// If a call may settle other classes too, they wait for its result.
    fn calls_due(&self) -> usize {
        if self.lacks_sights {
            self.remaining.len()
        } else {
            self.remaining.len().min(1)
        }
    }

    fn has_sight(&self) -> bool {
        let mut outcomes = self.branches.iter().filter_map(|it| it.outcome.as_ref());
        outcomes.any(|outcome| outcome.sight.is_some())
    }

    fn make_due_calls(&mut self, system: &'s System<'_>) -> Result<(), Halt> {
        for _ in 0..self.calls_due() {
            if let Some(class) = self.remaining.pop() {
                self.call(system, class)?;
            }
        }
        Ok(())
    }

    fn call(&mut self, system: &'s System<'_>, class: &'s ValueClass) -> Result<(), Halt> {
        let Request { view, local, input } = self.request;
        let mut outcome = match system.step(local, input, class.representative) {
            Ok(outcome) => Some(outcome),
            Err(Halt::Failure(_)) => None,
            Err(halt) => return Err(halt),
        };
        let mut values = Cow::Borrowed(&class.members);
        match outcome.as_ref().and_then(|it| it.sight) {
            Some(sight) => self.take_alike(system, sight, class.representative, &mut values),
            None => self.lacks_sights = true,
        }
        if let Some(outcome) = &mut outcome
            && system.forgets
            && outcome.local != local
        {
            let outlook = system.outlook(view);
            outcome.local.state = system.automaton.forget(outcome.local.state, &outlook);
        }
        match self.branches.iter_mut().find(|it| it.outcome == outcome) {
            Some(branch) => branch.values.to_mut().union_with(&values),
            None => self.branches.push(Branch { outcome, values }),
        }
        Ok(())
    }

    /// Moves into `values` each remaining class that `sight` cannot tell from `value`.
    fn take_alike(
        &mut self,
        system: &System<'_>,
        sight: &Sight,
        value: ValueId,
        values: &mut Cow<'s, Bits>,
    ) {
        let visible_part = |id: ValueId| sight.view(&system.automaton.values()[id.index()]);
        let seen = visible_part(value);
        let mut kept = 0;
        for index in 0..self.remaining.len() {
            let class = self.remaining[index];
            if visible_part(class.representative) == seen {
                values.to_mut().union_with(&class.members);
            } else {
                self.remaining[kept] = class;
                kept += 1;
            }
        }
        self.remaining.truncate(kept);
    }
}

/// The values of `view`, grouped by what `sight` can tell of them.
fn value_classes(system: &System<'_>, view: ViewId, sight: &Sight) -> Vec<ValueClass> {
    let mut visible_parts = Listing::default();
    let mut classes: Vec<ValueClass> = Vec::new();
    for &id in system.values(view) {
        let visible_part = sight.view(&system.automaton.values()[id.index()]);
        let number = visible_parts.number(visible_part) as usize;
        if number == classes.len() {
            classes.push(ValueClass {
                representative: id,
                members: Bits::new(),
            });
        }
        classes[number].members.grow_and_insert(id.index());
    }
    classes
}
