//! The reduction as a running process needs it: on a DAG that grows, and whose future is not known.
//!
//! An emulation bounds a sample's past by a later one. Here the bound is the DAG in which the processes repeat their
//! last values for ever. Once that gives the same evidence, samples that repeat a value cost no search.

use bivalent_common::{Error, Explanation, Options};
use bivalent_dag::{Dag, Process, Sample};
use bivalent_engine::Halt;
use bivalent_model::Algorithm;

use super::extractor::Extractor;
use crate::locate::Located;
use crate::locate::incremental::Incremental;
use crate::outcome::Status;
use crate::outcome::recording::without_later_half;

/// What [`follow`] finds in one DAG.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Followed {
    /// The leader that [`extract`](crate::extract()) finds.
    pub leader: Option<Process>,
    /// Whether it stays the leader for as long as the processes that still sample repeat their values.
    pub is_lasting: bool,
    /// Why there is no leader, unless more samples are all that is lacking.
    pub trouble: Option<String>,
    /// The configurations that were visited for this DAG.
    pub configurations: u64,
}

/// Tells the leader of each of `dags`, which are finite, before it takes the next.
///
/// The more a DAG has in common with the one before, the less it costs. Each has at least the budgets of `options`.
///
/// # Errors
/// If the options do not suit the algorithm, or it cannot read a DAG's values.
pub fn follow<A: Algorithm>(
    algorithm: &A,
    options: &Options,
    dags: impl IntoIterator<Item = Dag>,
    mut tell: impl FnMut(Followed),
) -> Result<(), Error> {
    let pool = options.pool()?;
    let mut dags = dags.into_iter();
    let mut follower = Follower::default();
    let mut next = dags.next();
    // An engine serves until the processes or the values change, or it halts.
    while let Some(first) = next.clone() {
        options.check_incremental()?;
        let mut extractor = Extractor::new(&first, algorithm, options)?;
        let mut is_new_engine = true;
        let mut spent = 0;
        while let Some(dag) = &next
            && dag.names() == first.names()
            && dag.values() == first.values()
        {
            let outcome =
                pool.run(|| follower.step(&mut Incremental::new(&mut extractor.locator), dag));
            let has_halted = outcome.is_err();
            let total = extractor.locator.engine.cost().configurations;
            let found = match outcome {
                Ok(found) => found,
                // Earlier DAGs, or a look ahead, have used up the budget. A new engine has all of it.
                Err(_) if !is_new_engine || follower.is_looking_ahead => break,
                Err(halt) => Followed {
                    trouble: Some(trouble(&mut extractor, halt)),
                    ..Followed::default()
                },
            };
            tell(Followed {
                configurations: total - spent,
                ..found
            });
            spent = total;
            is_new_engine = false;
            next = dags.next();
            if has_halted {
                break;
            }
        }
        if follower.is_looking_ahead && is_new_engine {
            follower.cannot_look_ahead = true;
        }
        follower.is_looking_ahead = false;
    }
    Ok(())
}

fn trouble<A: Algorithm>(extractor: &mut Extractor<'_, A>, halt: Halt) -> String {
    match extractor.halted(halt) {
        Ok(found) => format!(
            "the extraction is {}: {}",
            found.status(),
            found.reason().unwrap_or_default()
        ),
        Err(error) => format!("the extraction failed: {error}"),
    }
}

/// What is kept from one DAG to the next.
#[derive(Default)]
struct Follower {
    /// The answer for the DAG before.
    last: Located,
    /// A DAG with `forever`. All that lie between it and its recording have the last answer.
    horizon: Option<Dag>,
    /// Whether a horizon is being searched. It stays set if that search halts.
    is_looking_ahead: bool,
    /// Whether a look ahead has halted a new engine, as one does if the algorithm's states have no end.
    cannot_look_ahead: bool,
}

impl Follower {
    fn step(&mut self, searches: &mut Incremental<'_, '_>, dag: &Dag) -> Result<Followed, Halt> {
        if let Some(horizon) = &self.horizon
            && !is_within(dag, horizon)
        {
            self.horizon = None;
        }
        if self.horizon.is_none() {
            let before = std::mem::take(&mut self.last);
            self.last = searches.at(dag)?;
            // An answer that is still moving is not worth a second search.
            if self.last.leader.is_some() && self.last == before && !self.cannot_look_ahead {
                let horizon = horizon(dag, &self.last.arm_ends);
                self.is_looking_ahead = true;
                if searches.between(dag, &horizon)?.is_some() {
                    self.horizon = Some(horizon);
                }
                self.is_looking_ahead = false;
            }
        }
        let describe = |bound| {
            format!(
                "the extraction is {}: {}",
                Status::Unknown,
                Explanation::of_bound(bound).reason
            )
        };
        Ok(Followed {
            leader: self.last.leader,
            is_lasting: self.horizon.as_ref().is_some_and(Dag::is_infinite),
            trouble: self.last.bound.as_deref().map(describe),
            configurations: 0,
        })
    }
}

/// `dag`, after which the processes that still sample repeat their values for ever. They are taken to be those with a
/// sample in the later half of what follows the gadget's `ends`. A wrong guess only costs searches.
fn horizon(dag: &Dag, ends: &[Sample]) -> Dag {
    let earlier = without_later_half(dag, ends).unwrap_or_else(|| dag.clone());
    let lasts = dag
        .processes()
        .map(|process| Sample::new(process, dag.recorded(process)));
    let recent = lasts.filter(|&last| last.number() > earlier.recorded(last.process()));
    dag.with_forever(recent.map(|last| (last.process(), dag.value(last).clone())))
        .expect("the values are the DAG's own")
}

/// Whether `dag` is the recording of `horizon` and then only samples that its `forever` offers.
fn is_within(dag: &Dag, horizon: &Dag) -> bool {
    let is_unchanged = |old: Sample| {
        dag.value(old) == horizon.value(old)
            && dag
                .processes()
                .all(|other| dag.clock(old, other) == horizon.clock(old, other))
    };
    let is_offered = |new: Sample| {
        horizon
            .forever()
            .any(|pair| pair == (new.process(), dag.value(new)))
    };
    dag.names() == horizon.names()
        && dag.processes().all(|process| {
            let old = horizon.recorded(process);
            let new = dag.recorded(process);
            let sample = |number| Sample::new(process, number);
            old <= new
                && (1..=old).map(sample).all(is_unchanged)
                && (old + 1..=new).map(sample).all(is_offered)
        })
}
