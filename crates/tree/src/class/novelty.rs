//! Which beginnings of runs are worth going on from.
//!
//! A fault of consensus is a chain of unlikely things, and a random run seldom has them all. But each link puts two
//! deeds in one run that are rarely seen together: a vote for 0 and a proposal of 1, and then a decision of 0 and that
//! proposal. So each pair of deeds keeps the first run that had both, and the rarest pairs are taken up again.

use bivalent_dag::Process;
use hashbrown::HashMap;

use super::run::Run;
use crate::halt::Halt;
use crate::store::Listing;
use crate::system::{Act, Input, LetterId, Observed, System, Trial};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Deed {
    Sends(LetterId),
    Observes(Process, Observed),
}

/// A run, with the index of the act that first sent what each act receives.
struct Record {
    outcome: usize,
    acts: Vec<(Act, Option<usize>)>,
}

struct Pair {
    record: usize,
    /// The acts that did the two deeds.
    acts: [usize; 2],
    /// The runs that have had both.
    runs: u32,
}

#[derive(Default)]
pub(crate) struct Novelty {
    runs: u64,
    deeds: Listing<Deed>,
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
        let (mut trial, mut done, mut acts) =
            (Trial::new(system), Vec::<(u32, usize)>::new(), Vec::new());
        let known = self.pairs.len();
        for (index, &act) in run.acts.iter().enumerate() {
            let step =
                system
                    .automaton
                    .step(trial.state[act.process.index()].0, act.input, act.value)?;
            trial.take(system, act)?;
            let received = if let Input::Receive(letter) = act.input {
                self.deeds.find(&Deed::Sends(letter))
            } else {
                None
            };
            acts.push((
                act,
                done.iter()
                    .find(|&&(deed, _)| Some(deed) == received)
                    .map(|&(_, source)| source),
            ));
            let sends = step
                .transition
                .sends
                .iter()
                .map(|&(_, letter)| Deed::Sends(letter));
            for deed in sends.chain(step.gained.each().map(|it| Deed::Observes(act.process, it))) {
                let deed = self.deeds.number(deed);
                if done.iter().all(|&(other, _)| other != deed) {
                    done.push((deed, index));
                    done.iter().for_each(|&(other, earlier)| {
                        self.count([deed.min(other), deed.max(other)], [earlier, index])
                    });
                }
            }
        }
        if self.pairs.len() > known {
            self.records.push(Record {
                outcome: run.outcome,
                acts,
            });
        }
        Ok(())
    }

    fn count(&mut self, deeds: [u32; 2], acts: [usize; 2]) {
        let number = *self.numbers.entry(deeds).or_insert_with(|| {
            self.pairs.push(Pair {
                record: self.records.len(),
                acts,
                runs: 0,
            });
            self.pairs.len() - 1
        });
        self.pairs[number].runs += 1;
    }

    /// Of the pairs that `draws` pick, takes the rarest, and returns just the acts that lead to its two deeds.
    pub(super) fn rarest(&self, draws: &[usize]) -> Option<Run> {
        let picked = draws
            .iter()
            .filter_map(|draw| self.pairs.get(draw.checked_rem(self.pairs.len())?));
        let pair = picked.min_by_key(|pair| pair.runs)?;
        let Record { outcome, acts } = &self.records[pair.record];
        let (mut needed, mut processes, mut kept) = (pair.acts.to_vec(), Vec::new(), Vec::new());
        for (index, &(act, source)) in acts.iter().enumerate().rev() {
            if needed.contains(&index) || processes.contains(&act.process) {
                needed.extend(source);
                processes.push(act.process);
                kept.push(act);
            }
        }
        kept.reverse();
        Some(Run {
            outcome: *outcome,
            acts: kept,
            ..Run::default()
        })
    }
}
