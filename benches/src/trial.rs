//! Extractions from generated gossip, each in a process of its own, summed up over seeds.

use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use bivalent::algorithms::{AnyAlgorithm, by_name, suited_detector};
use bivalent::external::{External, ExternalOptions};
use bivalent::generate::{Scenario, generate};
use bivalent::{Dag, Extraction, Options, PivotRule, Status};
use serde::{Deserialize, Serialize};

use crate::memory::peak;
use crate::table::{count, memory, range, time};
use crate::{Result, suite, timing, workloads};

/// The seeds that every figure is taken over.
pub const SEEDS: std::ops::Range<u64> = 0..3;

/// criterion runs a search eleven times or more. A longer one than this keeps the time that it reports itself.
const LONGEST_REPEATED: f64 = 1.0;

/// One extraction from [misleading](workloads::misleading) gossip, with the detector that suits the algorithm.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trial {
    /// A built-in algorithm, or a stack of them.
    pub algorithm: String,
    /// Whether Algorithm 4 in Python runs in its place.
    pub python: bool,
    /// The number of processes.
    pub processes: usize,
    /// The number of samples.
    pub samples: u64,
    /// How many processes crash.
    pub crashes: usize,
    /// Whether the DAG goes on for ever.
    pub forever: bool,
    /// The seed of the gossip.
    pub seed: u64,
    /// A file that already holds the DAG, to be read instead of generating it.
    pub file: Option<PathBuf>,
    /// The threads, if not all.
    pub threads: Option<usize>,
    /// The budget of time, if not the default.
    pub patience: Option<Duration>,
}

/// How a [`Trial`] went.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Outcome {
    /// The status of the result.
    pub status: Status,
    /// Why that is not better.
    pub reason: Option<String>,
    /// The configurations visited.
    pub configurations: f64,
    /// The seconds for the extraction.
    pub search: f64,
    /// The most bytes that the process held, the DAG included.
    pub peak: Option<f64>,
}

impl Trial {
    /// `algorithm` on 200 samples with no crash, under the default options.
    pub fn new(algorithm: &str, processes: usize) -> Self {
        let (python, crashes, forever, seed, file, threads, patience) = Default::default();
        let (algorithm, samples) = (algorithm.to_owned(), 200);
        Self {
            algorithm,
            python,
            processes,
            samples,
            crashes,
            forever,
            seed,
            file,
            threads,
            patience,
        }
    }

    /// What the DAG is generated from.
    pub fn scenario(&self) -> Result<Scenario> {
        let scenario = workloads::misleading(self.processes, self.samples, self.crashes, self.seed);
        Ok(scenario
            .with_detector(suited_detector(&by_name(&self.algorithm)?))
            .with_forever(self.forever))
    }

    /// The DAG, from the file if there is one.
    pub fn dag(&self) -> Result<Dag> {
        Ok(if let Some(file) = &self.file {
            bivalent::read(file)?
        } else {
            generate(&self.scenario()?)?
        })
    }

    /// The extraction from `dag`. A program is started anew each time, since it keeps its answers.
    pub fn extract(&self, dag: &Dag) -> Result<Extraction> {
        // Under the default rule, a search that gives up would pass for one that finished.
        let options = Options::default().pivot(PivotRule::Fresh);
        let options = self.threads.into_iter().fold(options, Options::threads);
        let options = self.patience.into_iter().fold(options, Options::timeout);
        let algorithm = if self.python {
            python(dag)?
        } else {
            by_name(&self.algorithm)?
        };
        Ok(bivalent::extract(dag, &algorithm, &options)?)
    }

    /// Runs the trial in a process of its own, and then times its search if that is short.
    pub fn measure(&self) -> Result<Outcome> {
        let mut outcome: Outcome = suite::in_child(self)?;
        if outcome.status.has_leader() && outcome.search < LONGEST_REPEATED {
            let (dag, name) = (
                self.dag()?,
                format!("{}, {self}, seed {}", self.algorithm, self.seed),
            );
            outcome.search = timing::time(&name, || self.extract(&dag))?.median;
        }
        Ok(outcome)
    }

    /// Runs the trial in this process, and asserts that its leader is a correct process.
    pub fn run(self) -> Result<Outcome> {
        let dag = self.dag()?;
        let (found, correct) = (self.extract(&dag)?, self.scenario()?.history()?.correct());
        assert_ne!(
            found.status(),
            Status::Refuted,
            "{self:?}: {:?}",
            found.reason()
        );
        if let Some(leader) = found.leader() {
            assert!(
                correct.contains(dag.process(leader)?),
                "{self:?}: the leader {leader} crashes"
            );
        }
        Ok(Outcome {
            status: found.status(),
            reason: found.reason().map(str::to_owned),
            configurations: found.stats().configurations() as f64,
            search: found.stats().elapsed().as_secs_f64(),
            peak: peak(),
        })
    }

    /// Runs the trial with each of the [`SEEDS`], up to the first that gives no leader.
    pub fn over_seeds(&self) -> Result<Series> {
        let mut series = Series(Vec::new());
        for seed in SEEDS {
            series.0.push(
                Self {
                    seed,
                    ..self.clone()
                }
                .measure()?,
            );
            if !series.has_leaders() {
                break;
            }
        }
        Ok(series)
    }
}

/// `5 processes, 2 crash`.
impl fmt::Display for Trial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.crashes {
            0 => write!(f, "{} processes", self.processes),
            1 => write!(f, "{} processes, 1 crashes", self.processes),
            crashes => write!(f, "{} processes, {crashes} crash", self.processes),
        }
    }
}

/// The outcomes of one trial with seed after seed.
pub struct Series(Vec<Outcome>);

impl Series {
    /// Whether every seed gave a leader.
    pub fn has_leaders(&self) -> bool {
        self.0.iter().all(|outcome| outcome.status.has_leader())
    }

    /// The most bytes that any seed needed.
    pub fn peak(&self) -> Option<f64> {
        self.0
            .iter()
            .filter_map(|outcome| outcome.peak)
            .reduce(f64::max)
    }
}

/// The statuses and the range of costs; or the seed that gave no leader, and why.
impl fmt::Display for Series {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown = &self.0[..];
        if let Some(seed) = shown
            .iter()
            .position(|outcome| !outcome.status.has_leader())
        {
            shown = &shown[seed..];
            // After a semicolon come whole local states, too long for a table.
            let reason = shown[0]
                .reason
                .as_deref()
                .and_then(|reason| reason.split(';').next());
            write!(
                f,
                "seed {seed} is `{}`: {}",
                shown[0].status,
                reason.unwrap_or_default()
            )?;
        } else {
            let mut statuses: Vec<_> = shown
                .iter()
                .map(|outcome| format!("`{}`", outcome.status))
                .collect();
            statuses.sort();
            statuses.dedup();
            f.write_str(&statuses.join(" or "))?;
        }
        let configurations = range(shown.iter().map(|outcome| outcome.configurations), count);
        let search = range(shown.iter().map(|outcome| outcome.search), time);
        write!(f, "; {configurations} configurations; {search}")?;
        self.peak()
            .map_or(Ok(()), |bytes| write!(f, "; peak {}", memory(bytes)))
    }
}

/// Starts `examples/ec_omega.py` for the processes of `dag`.
pub fn python(dag: &Dag) -> Result<AnyAlgorithm> {
    let command = shlex::try_join([
        "python3",
        &workloads::path("examples/ec_omega.py").to_string_lossy(),
    ])?;
    Ok(AnyAlgorithm::new(External::start(
        &command,
        dag.names(),
        &ExternalOptions::default(),
    )?))
}
