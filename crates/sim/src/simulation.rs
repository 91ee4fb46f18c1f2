//! What to simulate.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use bivalent_dag::{Crash, Detector, Process, Scenario};
use bivalent_model::{Abstraction, Algorithm, Deadline, Needs, Repairs};
use bivalent_spec::Problem;

use crate::faults::Chance;
use crate::{Checker, Delay, Partition, Property, SimError};

/// The options of [`simulate`](crate::simulate).
///
/// The default is one run of 3 processes with an Ω that settles at step 300, no crash and no partition. It goes on
/// until it is long enough to tell, and is checked for what the algorithm promises.
#[derive(Clone, Debug)]
pub struct Simulation {
    pub(crate) scenario: Scenario,
    pub(crate) fixed_length: bool,
    pub(crate) delay: Delay,
    pub(crate) partitions: Vec<Partition>,
    pub(crate) random_faults: bool,
    pub(crate) runs: u64,
    pub(crate) properties: Option<Vec<Property>>,
    pub(crate) checker: Checker,
    pub(crate) deadline: Deadline,
}

impl Default for Simulation {
    fn default() -> Self {
        Self::new(Scenario::default().with_samples(1200))
    }
}

impl Simulation {
    /// The history of a run is kept whole.
    pub(crate) const MAX_STEPS: u64 = 100_000_000;
    /// A formula has a part for each value.
    const MAX_VALUES: u32 = 1000;

    /// A run with these processes, crashes, detector and seed. Its samples are the least number of steps.
    pub fn new(scenario: Scenario) -> Self {
        Self {
            scenario,
            fixed_length: false,
            delay: Delay::default(),
            partitions: Vec::new(),
            random_faults: false,
            runs: 1,
            properties: None,
            checker: Checker::default(),
            deadline: Deadline::default(),
        }
    }

    /// Sets whether a run ends after the scenario's samples, even if that is too short to tell.
    #[must_use]
    pub fn with_fixed_length(self, fixed_length: bool) -> Self {
        Self {
            fixed_length,
            ..self
        }
    }

    /// Sets how long messages take.
    #[must_use]
    pub fn with_delay(self, delay: Delay) -> Self {
        Self { delay, ..self }
    }

    /// Sets the partitions.
    #[must_use]
    pub fn with_partitions(self, partitions: impl IntoIterator<Item = Partition>) -> Self {
        Self {
            partitions: partitions.into_iter().collect(),
            ..self
        }
    }

    /// Sets whether each seed draws more faults: crashes of up to all but one process, and a partition.
    #[must_use]
    pub fn with_random_faults(self, random_faults: bool) -> Self {
        Self {
            random_faults,
            ..self
        }
    }

    /// Sets the number of runs. Their seeds count up from the scenario's.
    #[must_use]
    pub fn with_runs(self, runs: u64) -> Self {
        Self { runs, ..self }
    }

    /// Sets the properties to check, in place of those that the algorithm promises.
    #[must_use]
    pub fn with_properties(self, properties: impl IntoIterator<Item = Property>) -> Self {
        Self {
            properties: Some(properties.into_iter().collect()),
            ..self
        }
    }

    /// Sets the problem, which gives the default properties. The default is the algorithm's own.
    #[must_use]
    pub fn with_problem(mut self, problem: &'static Problem) -> Self {
        self.checker.problem = Some(problem);
        self
    }

    /// Lets the applications propose from 0 to `values − 1`.
    #[must_use]
    pub fn with_values(mut self, values: u32) -> Self {
        self.checker.values = Some(values);
        self
    }

    /// See [`Checker::with_most`].
    #[must_use]
    pub fn with_most(mut self, most: u32) -> Self {
        self.checker.most = Some(most);
        self
    }

    /// The problem that lets `most` be chosen, if one is being checked.
    fn problem_with_most(&self, algorithm: &impl Algorithm) -> Option<&'static Problem> {
        let asked = self
            .properties
            .iter()
            .flatten()
            .filter_map(|property| property.problem());
        asked
            .chain(self.checker.problem.or(algorithm.problem()))
            .find(|problem| problem.takes_most())
    }

    /// How many values the applications choose from.
    pub(crate) fn values(&self, algorithm: &impl Algorithm) -> u32 {
        let processes = self.scenario.processes();
        match (self.checker.values, self.problem_with_most(algorithm)) {
            (Some(values), _) => values,
            (None, Some(problem)) => {
                problem
                    .parameters(processes, None, self.checker.most)
                    .values
            }
            (None, None) if algorithm.is_multivalued() => processes as u32 + 1,
            (None, None) => 2,
        }
    }

    fn check_parameters(&self, algorithm: &impl Algorithm) -> Result<(), SimError> {
        let values = self.values(algorithm);
        let flaw = if self.checker.most == Some(0) {
            "at least one value must be allowed to be returned (--most)".to_owned()
        } else if self.checker.most.is_some() && self.problem_with_most(algorithm).is_none() {
            "the problem allows just one value to be returned, so it takes no --most".to_owned()
        } else if !(1..=Self::MAX_VALUES).contains(&values) {
            format!(
                "the values go from 1 to {}, but there are {values} (--values)",
                Self::MAX_VALUES
            )
        } else if values > 2 && !algorithm.takes_more_values() {
            format!(
                "{} takes only the proposals 0 and 1, and not {values} values (--values)",
                algorithm.name()
            )
        } else {
            return Ok(());
        };
        Err(SimError::new(flaw))
    }

    /// See [`Checker::with_patience`].
    #[must_use]
    pub fn with_patience(self, rounds: u32) -> Self {
        Self {
            checker: self.checker.with_patience(rounds),
            ..self
        }
    }

    /// Sets the repairs to the paper's statements that are in force. An algorithm carries its own.
    #[must_use]
    pub fn with_repairs(self, repairs: Repairs) -> Self {
        Self {
            checker: self.checker.with_repairs(repairs),
            ..self
        }
    }

    /// Setting `flag`, from any thread, ends the simulation with an error.
    #[must_use]
    pub fn with_cancel(self, flag: Arc<AtomicBool>) -> Self {
        Self {
            deadline: Deadline::new(None, Some(flag)),
            ..self
        }
    }

    /// The processes, crashes, detector and seed.
    pub fn scenario(&self) -> &Scenario {
        &self.scenario
    }

    /// The flags of `bivalent simulate` that make this run, less those for the algorithm and its repairs.
    pub(crate) fn flags(&self) -> String {
        let scenario = &self.scenario;
        let mut flags = vec![
            format!(
                "--processes {} --detector {}",
                scenario.processes(),
                scenario.detector()
            ),
            format!(
                "--settle {} --samples {} --seed {}",
                scenario.settle(),
                scenario.samples(),
                scenario.seed()
            ),
        ];
        flags.extend(
            scenario
                .crashes()
                .iter()
                .map(|crash| format!("--crash {crash}")),
        );
        flags.extend(
            self.partitions
                .iter()
                .map(|partition| format!("--partition {partition}")),
        );
        flags.extend((self.delay != Delay::default()).then(|| format!("--delay {}", self.delay)));
        flags.extend(
            self.checker
                .patience
                .map(|rounds| format!("--patience {rounds}")),
        );
        flags.extend(
            self.properties
                .iter()
                .flatten()
                .map(|property| format!("--check {property}")),
        );
        flags.extend(
            self.checker
                .problem
                .map(|problem| format!("--problem {problem}")),
        );
        flags.extend(
            self.checker
                .values
                .map(|values| format!("--values {values}")),
        );
        flags.extend(self.checker.most.map(|most| format!("--most {most}")));
        flags.join(" ")
    }

    /// The properties to check in `algorithm`, each once; `usual` if none were set.
    pub(crate) fn properties(
        &self,
        algorithm: &impl Algorithm,
        usual: Vec<Property>,
    ) -> Result<Vec<Property>, SimError> {
        let mut properties = self.properties.clone().unwrap_or(usual);
        properties.sort();
        properties.dedup();
        let eventual = [Property::EcAgreement, Property::EicIntegrity];
        if let Some(property) = properties
            .iter()
            .find(|it| algorithm.is_one_shot() && eventual.contains(it))
        {
            return Err(SimError::new(format!(
                "{property} is about instances without end, and {} solves only one; check consensus",
                algorithm.name()
            )));
        }
        let offers = algorithm.offers();
        match properties
            .iter()
            .filter(|&&property| property != Property::ASSERTION)
            .find(|property| property.is_about_broadcast() != (offers == Abstraction::Etob))
        {
            Some(property) => Err(SimError::new(format!(
                "{property} does not apply to {}, which offers {offers}",
                algorithm.name()
            ))),
            None => Ok(properties),
        }
    }

    /// Checks that the options describe a run that `algorithm` can take part in.
    pub(crate) fn check(&self, algorithm: &impl Algorithm) -> Result<(), SimError> {
        self.scenario.history()?;
        self.check_parameters(algorithm)?;
        self.partitions
            .iter()
            .try_for_each(|partition| partition.check(self.scenario.processes()))?;
        if self.scenario.samples() > Self::MAX_STEPS {
            let (samples, most) = (self.scenario.samples(), Self::MAX_STEPS);
            return Err(SimError::new(format!(
                "{samples} samples are too many: a simulated run has at most {most}"
            )));
        }
        // A majority stands in for a missing quorum.
        let (needs, detector) = (algorithm.needs(), self.scenario.detector());
        if Needs::given_by(detector).and(Needs::QUORUM).includes(needs) {
            return Ok(());
        }
        let fit: Vec<_> = Detector::all()
            .filter(|&it| {
                !it.class().promises.is_empty()
                    && !it.class().names_no_leader()
                    && Needs::given_by(it).includes(needs)
            })
            .map(Detector::name)
            .collect();
        let advice = if fit.is_empty() {
            String::new()
        } else {
            format!("; detectors that fit: {}", fit.join(", "))
        };
        Err(SimError::new(format!(
            "{} needs {needs}, but {detector} gives {}{advice}",
            algorithm.name(),
            Needs::given_by(detector)
        )))
    }

    /// The single run that comes after `offset` others, with its random faults drawn.
    pub(crate) fn nth(&self, offset: u64) -> Self {
        let seed = self.scenario.seed().wrapping_add(offset);
        let mut run = Self {
            scenario: self.scenario.clone().with_seed(seed),
            runs: 1,
            random_faults: false,
            ..self.clone()
        };
        if !self.random_faults {
            return run;
        }
        let mut chance = Chance::new(seed, Chance::FAULTS);
        let (processes, window) = (
            self.scenario.processes(),
            (self.scenario.samples() / 3) as u32,
        );
        let mut crashes = self.scenario.crashes().to_vec();
        let mut live: Vec<_> = Process::all(processes)
            .filter(|&p| crashes.iter().all(|crash| crash.process() != p))
            .collect();
        for _ in 0..chance.between(0, live.len() as u32 - 1) {
            let process = live.remove(chance.between(0, live.len() as u32 - 1) as usize);
            crashes.push(Crash::new(process, chance.between(0, window)));
        }
        let side: Vec<_> = Process::all(processes)
            .filter(|_| chance.between(0, 1) == 1)
            .collect();
        if (1..processes).contains(&side.len()) {
            let start = chance.between(0, window / 2);
            run.partitions.push(Partition::new(
                side,
                start..start + 1 + chance.between(0, window / 2),
            ));
        }
        run.scenario = run.scenario.with_crashes(crashes);
        run
    }
}
