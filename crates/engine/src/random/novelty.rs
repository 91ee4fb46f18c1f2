//! Which beginnings of runs are worth going on from.
//!
//! A fault of consensus is a chain of unlikely things, and a random run seldom has them all. But each
//! link puts two features in one run that are rarely seen together: a vote for 0 and a proposal of 1,
//! and then a decision of 0 and that proposal. So each pair of features keeps the first run that had
//! both, and the rarest pairs are taken up again.

use bivalent_dag::Process;
use hashbrown::HashMap;

use crate::class::Run;
use crate::halt::Halt;
use crate::store::Listing;
use crate::system::{Act, Execution, Input, LetterId, Observed, System};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Feature {
    Sends(LetterId),
    Observes(Process, Observed),
}

/// A feature of one run, by its number, with the index of the first act that has it.
#[derive(Clone, Copy)]
struct Sighting {
    feature: u32,
    act: usize,
}

struct RecordedAct {
    act: Act,
    /// The index of the act that first sent what this one receives.
    source: Option<usize>,
}

/// A run that was the first to have some pair of features.
struct Record {
    outcome: usize,
    acts: Vec<RecordedAct>,
}

struct Pair {
    record: usize,
    /// The acts of that record that have the two features.
    acts: [usize; 2],
    /// The runs that have had both.
    runs: u32,
}

#[derive(Default)]
pub(crate) struct Novelty {
    runs: u64,
    features: Listing<Feature>,
    numbers: HashMap<[u32; 2], usize>,
    pairs: Vec<Pair>,
    records: Vec<Record>,
}

impl Novelty {
    /// How many it has noted.
    pub(crate) fn runs(&self) -> u64 {
        self.runs
    }

    pub(crate) fn note(&mut self, system: &System<'_>, run: &Run) -> Result<(), Halt> {
        self.runs += 1;
        let known_pairs = self.pairs.len();
        let mut execution = Execution::new(system);
        let mut sightings: Vec<Sighting> = Vec::new();
        let mut acts = Vec::new();
        for (index, &act) in run.acts.iter().enumerate() {
            let step = system.step(execution.local(act.process), act.input, act.value)?;
            execution.take(system, act)?;
            acts.push(RecordedAct {
                act,
                source: self.source(act, &sightings),
            });
            let sends = step
                .transition
                .sends
                .iter()
                .map(|&(_, letter)| Feature::Sends(letter));
            let observed = step
                .observation
                .gained
                .each()
                .map(|it| Feature::Observes(act.process, it));
            for feature in sends.chain(observed) {
                let new = Sighting {
                    feature: self.features.number(feature),
                    act: index,
                };
                if sightings
                    .iter()
                    .all(|earlier| earlier.feature != new.feature)
                {
                    sightings.push(new);
                    for &earlier in &sightings {
                        self.count(earlier, new);
                    }
                }
            }
        }
        if self.pairs.len() > known_pairs {
            self.records.push(Record {
                outcome: run.outcome,
                acts,
            });
        }
        Ok(())
    }

    fn source(&self, act: Act, sightings: &[Sighting]) -> Option<usize> {
        let Input::Receive(letter) = act.input else {
            return None;
        };
        let feature = self.features.find(&Feature::Sends(letter))?;
        Some(sightings.iter().find(|it| it.feature == feature)?.act)
    }

    fn count(&mut self, earlier: Sighting, later: Sighting) {
        let key = [
            earlier.feature.min(later.feature),
            earlier.feature.max(later.feature),
        ];
        let number = *self.numbers.entry(key).or_insert(self.pairs.len());
        if number == self.pairs.len() {
            let acts = [earlier.act, later.act];
            self.pairs.push(Pair {
                record: self.records.len(),
                acts,
                runs: 0,
            });
        }
        self.pairs[number].runs += 1;
    }

    /// Of the pairs that `draws` pick, takes the rarest, and returns just the acts that lead to its two features.
    pub(super) fn rarest(&self, draws: &[usize]) -> Option<Run> {
        let pick = |draw: &usize| self.pairs.get(draw.checked_rem(self.pairs.len())?);
        let pair = draws.iter().filter_map(pick).min_by_key(|pair| pair.runs)?;
        let record = &self.records[pair.record];
        let mut needed = pair.acts.to_vec();
        let mut processes = Vec::new();
        let mut acts = Vec::new();
        for (index, recorded) in record.acts.iter().enumerate().rev() {
            if needed.contains(&index) || processes.contains(&recorded.act.process) {
                needed.extend(recorded.source);
                processes.push(recorded.act.process);
                acts.push(recorded.act);
            }
        }
        acts.reverse();
        Some(Run {
            outcome: record.outcome,
            acts,
            ..Run::default()
        })
    }
}
