//! Tells a node's latest data from an old copy of it.
//!
//! A node's *progress* grows with each of its writes, and each start on its data is an *incarnation* with a random
//! id. Peers learn both before anything else that those writes let out, and store them with it. A node that starts
//! from an old copy goes on from a progress that it had passed before, under a new id. So however far it then gets,
//! its lineage contradicts that of every peer that heard of it after the copy was made.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::data::{Incarnation, Incarnations, Rubbish, process};

/// A lineage keeps this many incarnations, so that a node that keeps crashing does not swell every greeting.
const KEPT: usize = 256;

/// What is known of the writes of one node.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Lineage {
    pub(super) incarnations: Arc<[Incarnation]>,
    pub(super) progress: u64,
}

impl Lineage {
    /// Starts an incarnation after the writes that led to `progress`.
    pub(super) fn begin(&mut self, id: u64, progress: u64) {
        self.progress = progress + 1;
        let dropped = self.incarnations.len().saturating_sub(KEPT - 1);
        let mut list = self.incarnations[dropped..].to_vec();
        list.push(Incarnation {
            id,
            first: self.progress,
        });
        self.incarnations = list.into();
    }

    /// The same, if no peer has heard of the last incarnation. The new one takes over its writes, so a copy that is
    /// refused again and again keeps the place where it branched off.
    pub(super) fn take_over(&mut self, id: u64, progress: u64) {
        let mut list = self.incarnations.to_vec();
        let Some(last) = list.last_mut() else {
            return self.begin(id, progress);
        };
        last.id = id;
        self.incarnations = list.into();
        self.progress = progress + 1;
    }

    /// Whether the two cannot be an earlier and a later state of the same data.
    pub(super) fn contradicts(&self, other: &Self) -> bool {
        let shared = self.progress.min(other.progress);
        match (self.writer_of(shared), other.writer_of(shared)) {
            (Some(ours), Some(theirs)) => ours != theirs,
            _ => false,
        }
    }

    /// The incarnation that reached `progress`, unless it is no longer kept.
    fn writer_of(&self, progress: u64) -> Option<&Incarnation> {
        self.incarnations
            .iter()
            .rfind(|incarnation| incarnation.first <= progress)
    }
}

/// The incarnations in `lineages` that a reader with `known` lacks. `known` is brought up to date.
pub(super) fn new_incarnations(lineages: &[Lineage], known: &mut [Lineage]) -> Vec<Incarnations> {
    let mut changes = Vec::new();
    for (origin, (lineage, known)) in lineages.iter().zip(known).enumerate() {
        if lineage.incarnations.last() != known.incarnations.last() {
            known.incarnations = lineage.incarnations.clone();
            changes.push(Incarnations {
                origin: origin as u8,
                list: lineage.incarnations.clone(),
            });
        }
    }
    changes
}

pub(super) fn progress(lineages: &[Lineage]) -> Vec<u64> {
    lineages.iter().map(|lineage| lineage.progress).collect()
}

pub(super) fn take_incarnations(
    lineages: &mut [Lineage],
    change: Incarnations,
) -> Result<(), Rubbish> {
    let origin = process(change.origin, lineages.len())?;
    if change.list.len() > KEPT {
        return Err(format!("{} incarnations", change.list.len()));
    }
    lineages[origin.index()].incarnations = change.list;
    Ok(())
}

pub(super) fn take_progress(lineages: &mut [Lineage], progress: &[u64]) {
    for (lineage, &progress) in lineages.iter_mut().zip(progress) {
        lineage.progress = lineage.progress.max(progress);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `lineage` after a start with this id and so many writes.
    fn run(lineage: &Lineage, id: u64, writes: u64) -> Lineage {
        let mut later = lineage.clone();
        later.begin(id, lineage.progress);
        later.progress += writes;
        later
    }

    #[test]
    fn a_copy_contradicts_just_what_was_written_after_it_however_far_it_gets() {
        let copy = run(&Lineage::default(), 1, 10);
        let same_run = run(&Lineage::default(), 1, 11);
        let next_run = run(&copy, 2, 0);
        assert!(!copy.contradicts(&same_run) && !copy.contradicts(&next_run));
        for writes in [0, 1, 1000] {
            let restored = run(&run(&copy, 3, writes), 4, writes);
            assert!(!restored.contradicts(&copy));
            for lost in [&same_run, &next_run] {
                assert!(restored.contradicts(lost) && lost.contradicts(&restored));
            }
        }
    }

    #[test]
    fn many_starts_keep_a_lineage_short_and_contradict_nothing() {
        let first = run(&Lineage::default(), 0, 3);
        let mut lineage = first.clone();
        for id in 1..2 * KEPT as u64 {
            lineage = run(&lineage, id, 3);
            assert!(!lineage.contradicts(&first));
        }
        assert_eq!(lineage.incarnations.len(), KEPT);
    }
}
