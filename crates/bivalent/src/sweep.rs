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

use rayon::ThreadPoolBuilder;
use serde::{Serialize, Serializer};
use serde_json::json;

use crate::generate::{Scenario, generate};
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
        let (scenario, found) = (&self.scenario, &self.extraction);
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
    let alone = |index| plan.run(index, algorithm, &options.clone().threads(threads));
    let mut summary = Summary::default();
    let mut goes_on = |run: Run| {
        run.extraction.cause() != Some(Cause::Cancelled) && {
            summary.add(&run);
            each(&run).is_continue()
        }
    };
    if workers <= 1 {
        for index in 0..plan.runs {
            if !goes_on(alone(index)?) {
                break;
            }
        }
        return Ok(summary);
    }
    // With room to spare, a run that fits in company is sure to fit alone, on any number of threads.
    let shared = &options
        .clone()
        .side_by_side(options.memory_budget() / 4 * 3);
    // The runs in company hold the `floor` for reading, and one that is alone holds it for writing.
    let (next, floor) = (&AtomicU64::new(0), &RwLock::new(()));
    thread::scope(|scope| {
        let (sender, finished) = mpsc::sync_channel(workers);
        for sender in vec![sender; workers] {
            // A pool for each: in a shared one, a thread would steal another run and charge it to this one's time.
            let pool = ThreadPoolBuilder::new()
                .num_threads(threads / workers)
                .build();
            let pool = pool.map_err(|error| {
                Error::Usage(format!("the threads could not be started: {error}"))
            })?;
            let in_company = move |index| {
                let _floor = floor.read();
                pool.install(|| plan.run(index, algorithm, shared))
            };
            scope.spawn(move || {
                let indices = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
                let mut indices = indices.take_while(|&index| index < plan.runs);
                // Sending fails once the sweep has ended.
                indices.try_for_each(|index| sender.send((index, in_company(index))).ok())
            });
        }
        let (mut due, mut early) = (0, BTreeMap::new());
        for (index, run) in finished {
            early.insert(index, run);
            while let Some(mut run) = early.remove(&due).transpose()? {
                if run.extraction.cause() == Some(Cause::MaxMemory) {
                    let _floor = floor.write();
                    run = alone(due)?;
                }
                if !goes_on(run) {
                    return Ok(());
                }
                due += 1;
            }
        }
        Ok::<(), Error>(())
    })?;
    Ok(summary)
}
