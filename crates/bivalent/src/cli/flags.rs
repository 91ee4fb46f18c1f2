//! Groups of flags that several commands share.

use std::time::Duration;

use bivalent::algorithms::{AnyAlgorithm, by_name};
use bivalent::external::{External, ExternalOptions};
use bivalent::generate::{Crash, Detector, Scenario};
use bivalent::{Options, WithRounds};

use crate::cli::console::Console;
use crate::cli::{Exit, Result, call, heap, parse};

/// The flags of whatever makes a run.
#[derive(Debug, clap::Args)]
#[command(next_help_heading = "The run")]
pub struct RunFlags {
    /// Processes, named p1, p2, … [default: 3]
    #[arg(long, value_name = "N")]
    pub processes: Option<usize>,

    /// Steps of all processes together; each takes one sample
    #[arg(long, value_name = "N")]
    pub samples: Option<u64>,

    /// The failure detector; `bivalent list` shows them
    #[arg(long, value_name = "NAME")]
    pub detector: Option<Detector>,

    /// The step from which the detector stops misleading [default: a quarter of the samples]
    #[arg(long, value_name = "T")]
    pub settle: Option<u64>,

    /// Crash a process at a step, as in p1@40; repeat it, or separate with commas
    #[arg(long, value_name = "P@T", value_delimiter = ',')]
    pub crash: Vec<Crash>,

    /// One seed means the same run on every machine [default: 0]
    #[arg(long, value_name = "S")]
    pub seed: Option<u64>,
}

impl RunFlags {
    /// `base`, changed by the flags that were given.
    pub fn scenario(&self, base: Scenario) -> Scenario {
        let mut scenario = base;
        scenario = self
            .processes
            .into_iter()
            .fold(scenario, Scenario::with_processes);
        scenario = self
            .samples
            .into_iter()
            .fold(scenario, Scenario::with_samples);
        scenario = self
            .detector
            .into_iter()
            .fold(scenario, Scenario::with_detector);
        scenario = self
            .settle
            .into_iter()
            .fold(scenario, Scenario::with_settle);
        scenario = self.seed.into_iter().fold(scenario, Scenario::with_seed);
        if self.crash.is_empty() {
            scenario
        } else {
            scenario.with_crashes(self.crash.iter().copied())
        }
    }
}

/// Warns of a crash or a settling that the samples will not show.
pub fn warn_of_late_events(scenario: &Scenario, console: &Console) {
    if scenario.forever() {
        return;
    }
    let samples = scenario.samples();
    for crash in scenario
        .crashes()
        .iter()
        .filter(|crash| crash.step() >= samples)
    {
        console.warn(format_args!(
            "the crash {crash} comes after the last of the {samples} samples"
        ));
    }
    if scenario.settle() >= samples {
        console.warn(format_args!(
            "the detector settles after the last of the {samples} samples"
        ));
    }
}

/// The flags for an algorithm in another language.
#[derive(Debug, clap::Args)]
#[command(next_help_heading = "The algorithm")]
pub struct ExternalFlags {
    /// Run this program as the algorithm; it is split into words and started without a shell
    #[arg(long, value_name = "CMD")]
    pub algorithm_cmd: Option<String>,

    /// How long that program may take over one reply
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = parse::timeout)]
    reply_timeout: Duration,
}

impl ExternalFlags {
    /// Starts the program, if there is one, for the processes with these names.
    pub fn start(
        &self,
        names: &[String],
        rounds: Option<u32>,
        console: &Console,
    ) -> Result<Option<Chosen>> {
        let Some(command) = &self.algorithm_cmd else {
            return Ok(None);
        };
        let options = ExternalOptions::default()
            .with_reply_timeout(self.reply_timeout)
            .with_threads(console.threads())
            .with_rounds(rounds);
        let external = match call::current().and_then(|call| Some((call.responder.clone()?, call)))
        {
            Some((responder, call)) => {
                call.reply_timeout.get_or_init(|| self.reply_timeout);
                External::embed(responder, names, &options)?
            }
            None => External::start(command, names, &options)?,
        };
        external
            .warnings()
            .iter()
            .for_each(|warning| console.warn(warning));
        Ok(Some(Chosen {
            algorithm: AnyAlgorithm::new(external.clone()),
            external: Some(external),
        }))
    }
}

/// `--algorithm` or `--algorithm-cmd`.
#[derive(Debug, clap::Args)]
#[command(next_help_heading = "The algorithm")]
pub struct AlgorithmFlags {
    /// A built-in algorithm, or a stack such as etob-to-ec/etob-omega [default: ec-omega]
    #[arg(long, value_name = "NAME", conflicts_with = "algorithm_cmd")]
    pub algorithm: Option<String>,

    /// Follow the algorithm for this many rounds; a step that would enter a later one is cut
    #[arg(long, value_name = "R", value_parser = clap::value_parser!(u32).range(1..))]
    pub rounds: Option<u32>,

    #[command(flatten)]
    pub external: ExternalFlags,
}

impl AlgorithmFlags {
    /// The algorithm, for the processes with these names.
    pub fn load(&self, names: &[String], console: &Console) -> Result<Chosen> {
        match self.external.start(names, self.rounds, console)? {
            Some(chosen) => Ok(chosen),
            None => Ok(Chosen::built_in(
                by_name(self.algorithm.as_deref().unwrap_or("ec-omega"))?,
                self.rounds,
            )),
        }
    }

    /// Whether the user named an algorithm.
    pub fn is_given(&self) -> bool {
        self.algorithm.is_some() || self.external.algorithm_cmd.is_some()
    }

    /// These flags again, for a shell.
    pub fn words(&self) -> Vec<String> {
        let quoted = |text: &String| match text
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "-/".contains(c))
        {
            true => text.clone(),
            false => format!("'{}'", text.replace('\'', r"'\''")),
        };
        let name = self
            .algorithm
            .iter()
            .map(|name| format!("--algorithm {}", quoted(name)));
        let command = self
            .external
            .algorithm_cmd
            .iter()
            .map(|it| format!("--algorithm-cmd {}", quoted(it)));
        name.chain(command)
            .chain(self.rounds.map(|rounds| format!("--rounds {rounds}")))
            .collect()
    }
}

/// The algorithm that the user chose.
#[derive(Clone, Debug)]
pub struct Chosen {
    pub algorithm: AnyAlgorithm,
    external: Option<External>,
}

impl Chosen {
    /// A built-in algorithm, with its last round if there is one.
    pub fn built_in(algorithm: AnyAlgorithm, rounds: Option<u32>) -> Self {
        match rounds {
            Some(rounds) => AnyAlgorithm::new(WithRounds::new(algorithm, rounds)).into(),
            None => algorithm.into(),
        }
    }

    /// `options`, with the gauge that makes `--max-memory` give the same answer each time.
    ///
    /// The answers that are remembered of an external program outlive a search. So they are no part of its budget,
    /// and get a small share beside it.
    pub fn metered(&self, options: Options) -> Options {
        heap::keep_little(options.memory_budget());
        let Some(external) = self.external.clone() else {
            return options.memory_gauge(heap::in_use);
        };
        external.limit_memory(options.memory_budget() / 16);
        options.memory_gauge(move || heap::in_use() - external.memory())
    }

    /// Fails if the answers of an external program cannot be trusted. Call it before printing a result.
    pub fn check(&self) -> Result<()> {
        Ok(self.external.as_ref().map_or(Ok(()), External::check)?)
    }

    /// Reports a step that failed although the search went on.
    ///
    /// Beside an answer that is a warning. Without one it is an error: a hang may be what used up the budget.
    pub fn report_ignored_failure(&self, exit: Exit, console: &Console) -> Result<()> {
        match self.external.as_ref().and_then(External::first_failure) {
            Some(failure) if exit == Exit::Unknown => {
                return Err(format!(
                    "{failure}\nThe search went on without that step, and found no answer."
                )
                .into());
            }
            Some(failure) => console.warn(format_args!(
                "on a step that the result does not depend on, {failure}"
            )),
            None => {}
        }
        Ok(())
    }
}

impl From<AnyAlgorithm> for Chosen {
    fn from(algorithm: AnyAlgorithm) -> Self {
        Self {
            algorithm,
            external: None,
        }
    }
}
