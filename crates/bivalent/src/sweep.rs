//! One algorithm against one detector, over many seeds and crash patterns.
//!
//! ```
//! use std::ops::ControlFlow;
//!
//! use bivalent::Options;
//! use bivalent::algorithms::EcOmega;
//! use bivalent::generate::Scenario;
//! use bivalent::sweep::{Sweep, sweep};
//!
//! let plan = Sweep::new(Scenario::default().with_forever(true)).with_runs(5);
//! let summary = sweep(&EcOmega, &plan, &Options::default(), |run| {
//!     println!("seed {}: {:?}", run.scenario().seed(), run.extraction().leader());
//!     ControlFlow::Continue(())
//! })?;
//! assert_eq!(summary.correct(), 5);
//! # Ok::<(), bivalent::Error>(())
//! ```

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{RwLock, mpsc};
use std::{fmt, thread};

use rayon::{ThreadPool, ThreadPoolBuilder};
use serde::{Serialize, Serializer};
use serde_json::json;

use crate::generate::{Scenario, generate};
use crate::heap::Account;
use crate::{Algorithm, Cause, Error, Extraction, Options, Status, extract};

/// Which runs to make. A run depends on its seed alone, so sweeps over parts of the seeds add up to the whole.
#[derive(Clone, Debug)]
pub struct Sweep {
    scenario: Scenario,
    runs: u64,
    max_crashes: usize,
}

impl Sweep {
    /// 100 runs of `scenario`, with seeds that count up from its own.
    ///
    /// If it has crashes, every run has those. Otherwise each [draws its own](Scenario::with_seeded_crashes).
    pub fn new(scenario: Scenario) -> Self {
        Self {
            scenario,
            runs: 100,
            max_crashes: usize::MAX,
        }
    }

    /// Sets the number of runs.
    #[must_use]
    pub fn with_runs(self, runs: u64) -> Self {
        Self { runs, ..self }
    }

    /// Sets the most crashes that a run draws. The default is all processes but one.
    #[must_use]
    pub fn with_max_crashes(self, max_crashes: usize) -> Self {
        Self {
            max_crashes,
            ..self
        }
    }

    fn run<A: Algorithm>(
        &self,
        index: u64,
        algorithm: &A,
        options: &Options,
    ) -> Result<Run, Error> {
        let mut scenario = self
            .scenario
            .clone()
            .with_seed(self.scenario.seed().wrapping_add(index));
        if scenario.crashes().is_empty() {
            scenario = scenario.with_seeded_crashes(self.max_crashes);
        }
        let dag = generate(&scenario).map_err(|error| Error::Usage(error.to_string()))?;
        let extraction = extract(&dag, algorithm, options)?;
        let never_crashes = |name| {
            scenario
                .crashes()
                .iter()
                .all(|crash| dag.name(crash.process()) != name)
        };
        let correct = extraction.leader().map(never_crashes);
        Ok(Run {
            scenario,
            extraction,
            correct,
        })
    }
}

/// One run of a sweep. It serialises as one flat object, without the witness and without `stats`.
#[derive(Clone, Debug)]
pub struct Run {
    scenario: Scenario,
    extraction: Extraction,
    correct: Option<bool>,
}

impl Run {
    /// What [`generate`] made the DAG from, crashes included.
    pub fn scenario(&self) -> &Scenario {
        &self.scenario
    }

    /// What [`extract`] found in it.
    pub fn extraction(&self) -> &Extraction {
        &self.extraction
    }

    /// Whether the leader is a process that never crashes; `None` without a leader.
    pub fn is_correct(&self) -> Option<bool> {
        self.correct
    }
}

impl Serialize for Run {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let scenario = &self.scenario;
        let found = &self.extraction;
        let crashes: Vec<String> = scenario.crashes().iter().map(ToString::to_string).collect();
        serializer.collect_map([
            ("seed", json!(scenario.seed())),
            ("status", json!(found.status())),
            ("leader", json!(found.leader())),
            ("correct", json!(self.correct)),
            ("crashes", json!(crashes)),
            ("gadget", json!(found.gadget().map(|gadget| gadget.kind()))),
            ("cause", json!(found.cause())),
            (
                "property",
                json!(found.counterexample().map(|run| run.property())),
            ),
            ("algorithm", json!(found.algorithm())),
            ("detector", json!(scenario.detector().name())),
            ("processes", json!(scenario.processes())),
            ("samples", json!(scenario.samples())),
            ("settle", json!(scenario.settle())),
            ("forever", json!(scenario.forever())),
        ])
    }
}

/// How often the leader was correct. It prints as one line.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Summary {
    runs: u64,
    correct: u64,
    crashed: u64,
    statuses: BTreeMap<String, u64>,
}

impl Summary {
    /// The number of runs.
    pub fn runs(&self) -> u64 {
        self.runs
    }

    /// The runs whose leader never crashes.
    pub fn correct(&self) -> u64 {
        self.correct
    }

    /// The runs whose leader crashes.
    pub fn crashed(&self) -> u64 {
        self.crashed
    }

    /// The runs with this status.
    pub fn count(&self, status: Status) -> u64 {
        self.statuses.get(&status.to_string()).copied().unwrap_or(0)
    }

    fn add(&mut self, run: &Run) {
        self.runs += 1;
        self.correct += u64::from(run.correct == Some(true));
        self.crashed += u64::from(run.correct == Some(false));
        *self
            .statuses
            .entry(run.extraction.status().to_string())
            .or_default() += 1;
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            runs,
            correct,
            crashed,
            statuses,
        } = self;
        let none = runs - correct - crashed;
        write!(
            f,
            "a correct leader in {correct} of {runs} runs, a crashed one in {crashed}, no leader in {none}"
        )?;
        let counts: Vec<String> = statuses
            .iter()
            .map(|(status, count)| format!("{count} {status}"))
            .collect();
        if counts.is_empty() {
            Ok(())
        } else {
            write!(f, " ({})", counts.join(", "))
        }
    }
}

/// Generates and extracts each run of `plan`, and hands it to `each` in the order of the seeds.
///
/// As many runs go at once as rayon's current pool has threads, and each has the budgets of `options`. The
/// memory budget also holds for all of them together, so a run that finds too little is made again, alone.
/// The sweep ends early when `each` breaks, or a run is [cancelled](Options::cancel).
///
/// # Errors
/// The first, by seed: the scenario is impossible, the algorithm cannot read the detector, or as [`extract`].
pub fn sweep<A: Algorithm>(
    algorithm: &A,
    plan: &Sweep,
    options: &Options,
    mut each: impl FnMut(&Run) -> ControlFlow<()>,
) -> Result<Summary, Error> {
    let threads = rayon::current_num_threads();
    let workers = threads.min(usize::try_from(plan.runs).unwrap_or(usize::MAX));
    let sweeper = Sweeper {
        algorithm,
        plan,
        options,
        threads,
    };
    let mut summary = Summary::default();
    let take = |run: Run| {
        if run.extraction.cause() == Some(Cause::Cancelled) {
            return ControlFlow::Break(());
        }
        summary.add(&run);
        each(&run)
    };
    if workers <= 1 {
        sweeper.one_by_one(take)?;
    } else {
        sweeper.side_by_side(workers, take)?;
    }
    Ok(summary)
}

/// What the runs of one sweep share.
struct Sweeper<'a, A> {
    algorithm: &'a A,
    plan: &'a Sweep,
    options: &'a Options,
    threads: usize,
}

/// The outcome of the run with this index.
struct Finished {
    index: u64,
    run: Result<Run, Error>,
}

impl<A: Algorithm> Sweeper<'_, A> {
    /// Makes one run on all the threads.
    fn alone(&self, index: u64) -> Result<Run, Error> {
        pool(self.threads)?.install(|| self.plan.run(index, self.algorithm, self.options))
    }

    fn one_by_one(&self, mut take: impl FnMut(Run) -> ControlFlow<()>) -> Result<(), Error> {
        for index in 0..self.plan.runs {
            if take(self.alone(index)?).is_break() {
                break;
            }
        }
        Ok(())
    }

    fn side_by_side(
        &self,
        workers: usize,
        mut take: impl FnMut(Run) -> ControlFlow<()>,
    ) -> Result<(), Error> {
        // With room to spare, a run that fits in company is sure to fit alone, on any number of threads.
        let room = self.options.memory_budget() / 4 * 3;
        let shared = &self.options.clone().side_by_side(room);
        let next = &AtomicU64::new(0);
        // The runs in company hold this for reading, and one that is alone holds it for writing.
        let memory = &RwLock::new(());
        thread::scope(|scope| {
            let (sender, receiver) = mpsc::sync_channel(workers);
            for sender in vec![sender; workers] {
                // A pool for each: in a shared one, a thread would steal another run and charge it to this one's time.
                let pool = pool(self.threads / workers)?;
                scope.spawn(move || {
                    loop {
                        let index = next.fetch_add(1, Relaxed);
                        if index >= self.plan.runs {
                            break;
                        }
                        let in_company = memory.read();
                        let run = pool.install(|| self.plan.run(index, self.algorithm, shared));
                        drop(in_company);
                        // Sending fails once the sweep has ended.
                        if sender.send(Finished { index, run }).is_err() {
                            break;
                        }
                    }
                });
            }
            let mut due = 0;
            let mut early = BTreeMap::new();
            for finished in receiver {
                early.insert(finished.index, finished.run);
                while let Some(run) = early.remove(&due) {
                    let mut run = run?;
                    if run.extraction.cause() == Some(Cause::MaxMemory) {
                        let _alone = memory.write();
                        run = self.alone(due)?;
                    }
                    if take(run).is_break() {
                        return Ok(());
                    }
                    due += 1;
                }
            }
            Ok(())
        })
    }
}

/// Threads whose memory counts as that of this one.
fn pool(threads: usize) -> Result<ThreadPool, Error> {
    let account = Account::current();
    ThreadPoolBuilder::new()
        .num_threads(threads)
        .start_handler(move |_| account.enter())
        .build()
        .map_err(|error| Error::Usage(format!("the threads could not be started: {error}")))
}
