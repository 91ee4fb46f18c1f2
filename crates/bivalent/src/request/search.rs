//! The options of whatever expands a tree, and the progress that it shows.

use std::time::{Duration, Instant};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use indicatif::{HumanBytes, HumanCount, ProgressBar};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::algorithm::{AlgorithmFlags, Chosen};
use super::error::{Exit, Result};
use super::host::{Host, Work};
use super::input::InputFlags;
use super::{parse, values};
use crate::algorithms::{AnyAlgorithm, check_values};
use crate::{Dag, Deadline, Error, Method, Options, PivotRule};

/// A quicker search shows no progress.
const PATIENCE: Duration = Duration::from_millis(500);

/// A program gets this long to start under any timeout, so that there is a result to say that time ran out.
const TIME_TO_START: Duration = Duration::from_millis(500);

/// The bounds of the tree, and the budgets.
#[derive(Debug, Default, clap::Args, Deserialize)]
#[command(next_help_heading = "The search")]
#[serde(default)]
pub struct SearchFlags {
    /// How many instances of consensus the tree holds [default: the algorithm's own]
    #[arg(long, value_name = "K")]
    pub instances: Option<u32>,

    /// How many equal messages may be in flight [default: the algorithm's own]
    #[arg(long, value_name = "N")]
    pub copies: Option<u32>,

    /// Turn off the reductions; the answer is the same, only slower
    #[arg(long)]
    no_reduce: bool,

    /// Give up after this many configurations [default: 50000000]
    #[arg(long, value_name = "N")]
    max_states: Option<u64>,

    /// Give up when the search has taken this much memory [default: 4GiB]
    #[arg(long, value_name = "SIZE", value_parser = parse::size)]
    #[serde(deserialize_with = "values::size")]
    max_memory: Option<u64>,

    /// Give up after this long [default: 5m]
    #[arg(long, value_name = "TIME", value_parser = parse::timeout)]
    #[serde(deserialize_with = "values::timeout")]
    pub timeout: Option<Duration>,
}

/// The budgets of a request.
pub struct Budgets {
    pub options: Options,
    /// When the waiting for a program ends.
    pub program: Deadline,
}

impl SearchFlags {
    /// Budgets in which each search has the whole timeout.
    pub fn for_each_search(&self, host: &impl Host) -> Budgets {
        let mut options = Options::default()
            .reduce(!self.no_reduce)
            .cancel(host.cancel_flag());
        if let Some(instances) = self.instances {
            options = options.instances(instances);
        }
        if let Some(copies) = self.copies {
            options = options.copies(copies);
        }
        if let Some(states) = self.max_states {
            options = options.max_states(states);
        }
        if let Some(bytes) = self.max_memory {
            options = options.max_memory(bytes);
        }
        if let Some(timeout) = self.timeout {
            options = options.timeout(timeout);
        }
        Budgets {
            options,
            program: Deadline::new(None, Some(host.cancel_flag())),
        }
    }

    /// Budgets whose time starts now: for the start of a program, the searches and the exports together.
    pub fn start_clock(&self, host: &impl Host) -> Budgets {
        let options = self.for_each_search(host).options.start_clock();
        let program = match self.timeout {
            Some(timeout) if timeout < TIME_TO_START => {
                let end = Instant::now() + TIME_TO_START;
                Deadline::new(Some(end), Some(host.cancel_flag()))
            }
            _ => options.deadline(),
        };
        Budgets { options, program }
    }

    /// These options again, for a shell.
    pub fn words(&self) -> Vec<String> {
        let mut words = Vec::new();
        if let Some(instances) = self.instances {
            words.push(format!("--instances {instances}"));
        }
        if let Some(copies) = self.copies {
            words.push(format!("--copies {copies}"));
        }
        if self.no_reduce {
            words.push("--no-reduce".to_owned());
        }
        if let Some(states) = self.max_states {
            words.push(format!("--max-states {states}"));
        }
        if let Some(bytes) = self.max_memory {
            words.push(format!("--max-memory {bytes}"));
        }
        if let Some(timeout) = self.timeout {
            words.push(format!("--timeout {}s", timeout.as_secs_f64()));
        }
        words
    }
}

/// How a leader is found in the tree.
#[derive(Debug, Default, clap::Args, Deserialize)]
#[command(next_help_heading = "The search")]
#[serde(default)]
pub struct MethodFlags {
    /// Which vertices may be the pivot: those with no proposal to its instance, all, or those of the former that
    /// come after the detector has settled [default: the algorithm's own, or fresh; settled if that gives no answer]
    #[arg(long, value_parser = PossibleValuesParser::new(["fresh", "first", "settled"]).try_map(|it| it.parse::<PivotRule>()))]
    #[serde(deserialize_with = "values::parsed")]
    pub pivot: Option<PivotRule>,

    /// The tree of eventual consensus, or the classic forest of one-shot consensus [default: tree]
    #[arg(long, value_parser = PossibleValuesParser::new(["tree", "forest"]).try_map(|it| it.parse::<Method>()))]
    #[serde(deserialize_with = "values::parsed")]
    pub method: Option<Method>,
}

impl MethodFlags {
    pub fn apply(&self, mut options: Options) -> Options {
        if let Some(pivot) = self.pivot {
            options = options.pivot(pivot);
        }
        options.method(self.method.unwrap_or_default())
    }

    /// These options again, for a shell.
    pub fn words(&self) -> Vec<String> {
        let mut words = Vec::new();
        if let Some(pivot) = self.pivot {
            words.push(format!("--pivot {pivot}"));
        }
        if let Some(method) = self.method {
            words.push(format!("--method {method}"));
        }
        words
    }
}

/// All that a request needs to expand the tree of a recording.
#[derive(Debug, Default, clap::Args, Deserialize)]
#[serde(default)]
pub struct JobFlags {
    #[command(flatten)]
    pub input: InputFlags,

    #[command(flatten)]
    pub algorithm: AlgorithmFlags,

    #[command(flatten)]
    pub search: SearchFlags,
}

impl JobFlags {
    /// Reads the input, and then starts the clock and the algorithm.
    pub fn load(&self, host: &impl Host) -> Result<Job> {
        let dag = self.input.read(host)?;
        let budgets = self.search.start_clock(host);
        let chosen = self
            .algorithm
            .load_until(dag.names(), &budgets.program, host)?;
        Job::new(dag, chosen, budgets.options, host)
    }
}

/// A DAG, an algorithm that can read it, and the options.
pub struct Job {
    pub dag: Dag,
    pub chosen: Chosen,
    pub options: Options,
}

impl Job {
    pub fn new(dag: Dag, chosen: Chosen, options: Options, host: &impl Host) -> Result<Self> {
        check_values(&chosen.algorithm, &dag)?;
        let options = chosen.metered(options, host);
        Ok(Self {
            dag,
            chosen,
            options,
        })
    }

    pub fn algorithm(&self) -> &AnyAlgorithm {
        &self.chosen.algorithm
    }

    /// [Watches](watch) one call of the library on the DAG.
    pub fn search<T>(
        &self,
        host: &impl Host,
        call: impl FnOnce(&Dag, &AnyAlgorithm, &Options) -> Result<T, Error>,
    ) -> Result<T> {
        let result = watch(&self.chosen, &self.options, host, |algorithm, options| {
            call(&self.dag, algorithm, options)
        })?;
        Ok(result?)
    }

    /// Tells what the user should know beside a result.
    pub fn warn(&self, exit: Exit, warnings: &[String], host: &impl Host) -> Result<()> {
        host.warn_of_all(warnings);
        self.chosen.report_ignored_failure(exit, host)
    }
}

/// Runs one call of the library, and shows its progress if anybody watches.
pub fn watch<T>(
    chosen: &Chosen,
    options: &Options,
    host: &impl Host,
    call: impl FnOnce(&AnyAlgorithm, &Options) -> T,
) -> Result<T> {
    let algorithm = &chosen.algorithm;
    let result = match host.progress(Work::Search) {
        Some(bar) => {
            let result = call(algorithm, &shown_on(&bar, options.clone()));
            bar.finish_and_clear();
            result
        }
        None => call(algorithm, options),
    };
    chosen.check()?;
    Ok(result)
}

fn shown_on(bar: &ProgressBar, options: Options) -> Options {
    let bar = bar.clone();
    options.progress(move |progress| {
        if progress.elapsed() >= PATIENCE {
            let count = HumanCount(progress.configurations());
            let memory = HumanBytes(progress.memory());
            bar.set_message(format!("searching: {count} configurations, {memory}"));
            bar.tick();
        }
    })
}

/// The host's [earlier](Host::earlier) result, or else that of `search`.
pub fn earlier_or<T: DeserializeOwned>(
    host: &impl Host,
    search: impl FnOnce() -> Result<T>,
) -> Result<T> {
    match host.earlier() {
        Some(json) => Ok(serde_json::from_str(json)?),
        None => search(),
    }
}
