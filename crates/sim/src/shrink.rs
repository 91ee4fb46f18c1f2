//! Makes a failing run short: first a simpler scenario, then fewer steps.
//!
//! Every candidate is judged by the bounds of its own history, so what is left is still a true violation.

use bivalent_dag::Scenario;
use bivalent_model::Algorithm;
use bivalent_reference::leave_out;

use crate::scheduler::Scheduler;
use crate::trace::{Move, Trace};
use crate::{Property, SimError, Simulation, record};

/// The most seeds that a simpler scenario is tried with, besides the one that failed.
const SEEDS: u64 = 8;
/// The most steps to replay while leaving some out. It is a count, so that the result does not depend on the machine.
const EFFORT: usize = 1_500_000;

pub(crate) struct Shrinker<'a, A> {
    pub(crate) algorithm: &'a A,
    pub(crate) property: Property,
}

impl<A: Algorithm> Shrinker<'_, A> {
    /// `run`, cut off after it breaks the property. `None` if it does not, or cannot be made: an algorithm may be
    /// built for one number of processes.
    fn failing(&self, run: Simulation) -> Option<Simulation> {
        let history = record(self.algorithm, &run).ok()?;
        let step = run.checker.check(&history, &[self.property])[0].step()?;
        Some(Simulation {
            scenario: run.scenario.clone().with_samples(step + 1),
            ..run
        })
    }

    /// The simplest run that is found to fail as `run` does within `steps`. It gives itself again, so the command
    /// that replays it prints the same steps.
    pub(crate) fn simplest(&self, run: &Simulation, steps: u64) -> Simulation {
        let scenario = run
            .scenario
            .clone()
            .with_settle(run.scenario.settle())
            .with_samples(steps);
        let mut best = Simulation {
            scenario,
            ..run.clone()
        }
        .with_fixed_length(true)
        .with_properties([self.property]);
        'simpler: loop {
            for candidate in simpler(&best) {
                let own = candidate.scenario.seed();
                let seeds = SEEDS.min(EFFORT as u64 / 32 / candidate.scenario.samples());
                for seed in [own]
                    .into_iter()
                    .chain((0..seeds).filter(|&seed| seed != own))
                {
                    let run = Simulation {
                        scenario: candidate.scenario.clone().with_seed(seed),
                        ..candidate.clone()
                    };
                    if let Some(failing) = self.failing(run) {
                        best = failing;
                        continue 'simpler;
                    }
                }
            }
            return best;
        }
    }

    /// The moves of `run`, less all that the violation can do without.
    pub(crate) fn shortest(&self, run: &Simulation) -> Result<Trace, SimError> {
        let mut scheduler = Scheduler::new(self.algorithm, run, true)?;
        scheduler.run_to(run.scenario.samples())?;
        let mut trace = scheduler.trace;
        let mut moves = std::mem::take(&mut trace.moves);
        let mut effort = 0;
        let mut width = moves.len().div_ceil(2);
        while width > 0 {
            let before = moves.len();
            let outcome = leave_out(&mut moves, width, |kept| {
                if effort >= EFFORT {
                    return Err(());
                }
                effort += kept.len() + width;
                Ok(self.still_failing(&trace, run, &kept))
            });
            if outcome.is_err() || (width == 1 && moves.len() == before) {
                break;
            }
            width = width.div_ceil(2).min(moves.len());
        }
        Ok(Trace { moves, ..trace })
    }

    /// Those of `moves` that are made up to the violation, if there still is one. A step that fails is
    /// another fault than the one that is being shrunk.
    fn still_failing(&self, trace: &Trace, run: &Simulation, moves: &[Move]) -> Option<Vec<Move>> {
        let mut made = Vec::new();
        let history = trace.play(self.algorithm, &run.checker, moves, |played| {
            made.push(played.made.clone())
        });
        let step = run.checker.check(&history.ok()?, &[self.property])[0].step()?;
        made.truncate(step as usize + 1);
        Some(made)
    }
}

/// The runs that have one complication less. Some may describe no run.
fn simpler(run: &Simulation) -> Vec<Simulation> {
    let scenario = &run.scenario;
    let with = |scenario: Scenario| Simulation {
        scenario,
        ..run.clone()
    };
    let mut runs = Vec::new();
    if !run.partitions.is_empty() {
        runs.push(run.clone().with_partitions([]));
    }
    for crash in scenario.crashes() {
        runs.push(with(
            scenario.clone().with_crashes(
                scenario
                    .crashes()
                    .iter()
                    .copied()
                    .filter(|other| other != crash),
            ),
        ));
    }
    let mut sizes = vec![2, scenario.processes() / 2, scenario.processes() - 1];
    sizes.retain(|size| (2..scenario.processes()).contains(size));
    sizes.dedup();
    for size in sizes {
        let crashes = scenario
            .crashes()
            .iter()
            .copied()
            .filter(|crash| crash.process().index() < size);
        runs.push(with(
            scenario.clone().with_processes(size).with_crashes(crashes),
        ));
    }
    if scenario.settle() > 0 {
        runs.extend(
            [0, scenario.settle() / 2].map(|step| with(scenario.clone().with_settle(step))),
        );
    }
    runs
}

#[cfg(test)]
mod tests {
    use bivalent_protocols::{by_name, suited_detector};

    use super::*;
    use crate::Verdict;
    use crate::faults::Chance;

    /// Shrinking relies on this: the bounds follow the schedule, so leaving steps out never fakes a violation.
    #[test]
    fn a_correct_algorithm_stays_correct_on_any_schedule() {
        let mut told = 0;
        for name in [
            "ec-omega",
            "consensus-flood",
            "etob-omega",
            "ec-to-etob/ec-rotating",
            "ec-to-eic/ec-omega",
            "etob-to-ec/ec-to-etob/multivalued/ec-omega",
        ] {
            let algorithm = by_name(name).unwrap();
            let scenario = Scenario::default()
                .with_detector(suited_detector(&algorithm))
                .with_samples(300);
            for seed in 0..20 {
                let run = Simulation::new(scenario.clone())
                    .with_random_faults(true)
                    .nth(seed);
                let mut scheduler = Scheduler::new(&algorithm, &run, true).unwrap();
                scheduler.run_to(700).unwrap();
                let (trace, mut chance) = (scheduler.trace, Chance::new(seed, 0));
                let kept = trace
                    .moves
                    .iter()
                    .filter(|_| chance.between(0, 20 * seed as u32) > 0);
                let history = trace.play(&algorithm, &run.checker, kept, |_| {}).unwrap();
                for finding in run
                    .checker
                    .check(&history, &Property::promised_by(&algorithm))
                {
                    assert_eq!(finding.reason(), None, "{name} with seed {seed}");
                    told += usize::from(
                        finding.verdict() == Verdict::Holds && finding.bound().is_some(),
                    );
                }
            }
        }
        assert!(told > 10, "only {told} runs got past their bound");
    }
}
