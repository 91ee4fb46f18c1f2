//! What to compute, and how much to spend on it.

use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use bivalent_dag::{Dag, plain};
use bivalent_engine::{Budget, Engine, Progress, Strategy};
use bivalent_model::{Algorithm, Deadline, WithDeadline, unreadable};
use bivalent_reference::{MAX_COPIES, MAX_INSTANCES, Rules};
use rayon::{ThreadPool, ThreadPoolBuilder};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::display_as_json;
use crate::error::Error;
use crate::spelling::spelling;

/// Which vertices may be the pivot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum PivotRule {
    /// The k-enabled vertices in which nobody has proposed to `k`, as in Algorithm 3.
    #[default]
    Fresh,
    /// All vertices, as in the proof of the necessity lemma. It is affordable for a few processes only.
    First,
    /// The `Fresh` ones whose steps are all at settled samples. This rule looks at the
    /// detector's values to choose where to start, which the paper's reduction never does.
    Settled,
}

/// Which reduction finds the leader.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// The single tree of eventual consensus.
    #[default]
    Tree,
    /// The `n + 1` trees of one-shot consensus.
    Forest,
}

/// The one of `choices` that is spelt `text`.
fn parse<T: Serialize + Copy>(text: &str, choices: &[T]) -> Result<T, Error> {
    choices
        .iter()
        .copied()
        .find(|choice| spelling(choice) == text)
        .ok_or_else(|| {
            let names: Vec<String> = choices
                .iter()
                .map(|choice| format!("`{}`", spelling(choice)))
                .collect();
            Error::Usage(format!(
                "\"{}\" is neither {}",
                plain(text),
                names.join(" nor ")
            ))
        })
}

impl FromStr for PivotRule {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        parse(text, &[Self::Fresh, Self::First, Self::Settled])
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        parse(text, &[Self::Tree, Self::Forest])
    }
}

display_as_json!(PivotRule, Method);

/// Is shown the leader by `settled` before the call returns.
#[derive(Clone)]
pub struct Preview(pub Arc<dyn Fn(&str) + Send + Sync>);

impl std::fmt::Debug for Preview {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Preview")
    }
}

/// The options of everything that expands a tree. Start from [`Options::default`].
#[derive(Clone, Debug)]
#[must_use]
#[non_exhaustive]
pub struct Options {
    instances: Option<u32>,
    copies: Option<u32>,
    #[doc(hidden)]
    pub pivot: PivotRule,
    #[doc(hidden)]
    pub names_pivot: bool,
    #[doc(hidden)]
    pub preview: Option<Preview>,
    #[doc(hidden)]
    pub method: Method,
    #[doc(hidden)]
    pub count: bool,
    #[doc(hidden)]
    pub last_outputs: Option<usize>,
    #[doc(hidden)]
    pub strategy: Strategy,
    #[doc(hidden)]
    pub budget: Budget,
    threads: Option<usize>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            instances: None,
            copies: None,
            pivot: PivotRule::default(),
            names_pivot: false,
            preview: None,
            method: Method::default(),
            count: false,
            last_outputs: None,
            strategy: Strategy::ALL,
            budget: Budget::default(),
            threads: None,
        }
    }
}

impl Options {
    /// The number of instances, from 1 to 16. The default is the algorithm's own.
    pub fn instances(self, instances: u32) -> Self {
        Self {
            instances: Some(instances),
            ..self
        }
    }

    /// The cap on equal messages in flight, from 1 to 250. The default is the algorithm's own.
    pub fn copies(self, copies: u32) -> Self {
        Self {
            copies: Some(copies),
            ..self
        }
    }

    /// Has an emulation list only so many changes of each process's output: its last ones, and at least one.
    ///
    /// By default it lists all, but 10 if the detector flaps for so long that the budget of configurations would
    /// not last for all. The leader and the time of settling are the same however many are listed.
    pub fn last_outputs(self, most: usize) -> Self {
        Self {
            last_outputs: Some(most.max(1)),
            ..self
        }
    }

    /// Which vertices may be the pivot.
    ///
    /// The default is `Fresh`, unless the algorithm [names](Algorithm::pivots_settled) `Settled`. By default `Fresh` gets a
    /// fixed amount of work. If that is not enough, `extract` answers by `Settled`.
    pub fn pivot(self, pivot: PivotRule) -> Self {
        Self {
            pivot,
            names_pivot: true,
            ..self
        }
    }

    /// Has `watcher` called with the name of the leader by [`PivotRule::Settled`], as soon as that is known, if `extract`
    /// falls back on that rule.
    pub fn preview(self, watcher: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self {
            preview: Some(Preview(Arc::new(watcher))),
            ..self
        }
    }

    /// The tree or the forest.
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Whether `tree` also counts the vertices of the subtree. The default is no.
    pub fn count(self, count: bool) -> Self {
        Self { count, ..self }
    }

    /// Whether to reduce the set of configurations. The default is yes; the answer is the same.
    pub fn reduce(self, reduce: bool) -> Self {
        Self {
            strategy: self.strategy.reducing(reduce),
            ..self
        }
    }

    /// Switches and tunes each reduction by itself. Not a stable part of the API.
    #[doc(hidden)]
    pub fn strategy(self, strategy: Strategy) -> Self {
        Self { strategy, ..self }
    }

    /// The most configurations to visit. The default is 50 million.
    pub fn max_states(mut self, states: u64) -> Self {
        self.budget.states = states;
        self
    }

    /// The most bytes that a call may take. The default is 4 GiB.
    ///
    /// Without a [gauge](Self::memory_gauge) it is the growth of the resident size, which is read every few
    /// milliseconds. On Linux only the pages count that the call's own threads have touched, unless the
    /// system gives huge pages to every program.
    /// Memory that an earlier call freed and the allocator keeps comes on top: with glibc, up to 64 MiB a thread.
    pub fn max_memory(mut self, bytes: u64) -> Self {
        self.budget.memory = bytes;
        self
    }

    /// The longest time that a call may take. The default is 5 minutes.
    pub fn timeout(mut self, time: Duration) -> Self {
        self.budget.time = time;
        self
    }

    /// Has `gauge` say how many bytes the call has in use, as a counting allocator can. It must be quick.
    ///
    /// Whether a search fits [`max_memory`](Self::max_memory) then depends on neither timing nor earlier searches.
    pub fn memory_gauge(mut self, gauge: impl Fn() -> u64 + Send + Sync + 'static) -> Self {
        self.budget.gauge = Some(Arc::new(gauge));
        self
    }

    /// Says that the process also does other work. Memory is then judged by the [gauge](Self::memory_gauge) alone,
    /// if there is one, and no call reads or trims the process's resident size.
    pub fn beside_other_work(mut self) -> Self {
        self.budget.shares_process = true;
        self
    }

    /// Starts the [`timeout`](Self::timeout) now, so that it holds for all calls with these options together.
    ///
    /// Set the timeout first: once started, it runs on.
    pub fn start_clock(mut self) -> Self {
        self.budget.start_clock();
        self
    }

    /// When a call that begins now has to stop, by [`timeout`](Self::timeout) or [`cancel`](Self::cancel).
    pub fn deadline(&self) -> Deadline {
        self.budget.deadline()
    }

    /// What [`max_memory`](Self::max_memory) is set to.
    pub fn memory_budget(&self) -> u64 {
        self.budget.memory
    }

    /// For a sweep, whose calls go at once, each on its caller's pool: from now on they share `bytes` of memory.
    #[doc(hidden)]
    pub fn side_by_side(self, bytes: u64) -> Self {
        Self {
            threads: None,
            ..self.max_memory(bytes)
        }
        .share_memory()
    }

    /// Measures memory from now on, so that [`max_memory`](Self::max_memory) holds for all calls with these options
    /// together. Set that, and any gauge, first.
    pub fn share_memory(mut self) -> Self {
        self.budget.share_memory();
        self
    }

    /// Setting `flag`, from any thread, ends the call with the status `unknown`.
    pub fn cancel(mut self, flag: Arc<AtomicBool>) -> Self {
        self.budget.cancel = Some(flag);
        self
    }

    /// Has `watcher` called every few milliseconds of a search, from any of its threads.
    pub fn progress(mut self, watcher: impl Fn(&Progress) + Send + Sync + 'static) -> Self {
        self.budget.watcher = Some(Arc::new(watcher));
        self
    }

    /// Runs on a pool of this many threads. The default is rayon's current pool.
    pub fn threads(self, threads: usize) -> Self {
        Self {
            threads: Some(threads),
            ..self
        }
    }

    /// The rules of the tree that these options give for `algorithm`, as [`literal`](bivalent_reference::literal) takes them.
    ///
    /// # Errors
    /// If the algorithm is not EC, or a number is out of its range.
    pub fn rules(&self, algorithm: &impl Algorithm) -> Result<Rules, Error> {
        if !algorithm.offers().is_ec() {
            let name = algorithm.name();
            return Err(Error::Usage(format!(
                "{} does not offer eventual consensus, so it has no tree",
                plain(&name)
            )));
        }
        if (self.method, self.pivot) == (Method::Forest, PivotRule::Settled) {
            return Err(Error::Usage(
                "the forest starts at its roots, so its pivot cannot be `settled`".to_owned(),
            ));
        }
        let instances = match (self.method, self.instances) {
            (Method::Forest, None | Some(1)) => 1,
            (Method::Forest, Some(_)) => {
                return Err(Error::Usage(
                    "the forest has exactly one instance".to_owned(),
                ));
            }
            (Method::Tree, instances) => instances.unwrap_or_else(|| algorithm.instances()),
        };
        let copies = self.copies.unwrap_or_else(|| algorithm.copies());
        Rules::new(instances, copies).ok_or_else(|| {
            Error::Usage(format!(
                "instances go from 1 to {MAX_INSTANCES} and copies from 1 to {MAX_COPIES}, but they are {instances} and {copies}"
            ))
        })
    }

    /// Makes one call of the library: on its threads, with the time running, and with every step held to
    /// the deadline. Its result counts only if the algorithm's answers can still be trusted afterwards.
    #[doc(hidden)]
    pub fn call<'a, A: Algorithm, T: Send>(
        &self,
        algorithm: &'a A,
        work: impl FnOnce(&WithDeadline<'a, A>, &Self) -> Result<T, Error> + Send,
    ) -> Result<T, Error> {
        let pool = self.pool()?;
        // Calls within this one stay on its threads.
        let options = Self {
            threads: None,
            ..self.clone()
        }
        .start_clock();
        let timed = WithDeadline::new(algorithm, options.deadline());
        let result = pool.run(|| work(&timed, &options));
        match algorithm.fault() {
            Some(fault) => Err(fault.into()),
            None => result,
        }
    }

    /// The one way to a tree, so that every call checks the options and the DAG's values.
    #[doc(hidden)]
    pub fn engine<'a>(
        &self,
        dag: &'a Dag,
        algorithm: &'a impl Algorithm,
    ) -> Result<Engine<'a>, Error> {
        if let Some((problem, _)) = unreadable(algorithm, dag) {
            return Err(Error::Usage(problem));
        }
        let engine = Engine::new(
            dag,
            algorithm,
            self.rules(algorithm)?,
            self.strategy,
            self.budget.clone(),
        );
        Ok(if self.pivot == PivotRule::Settled {
            engine.with_sat()
        } else {
            engine
        })
    }

    /// Checks that the answer for a DAG tells something of its prefixes.
    #[doc(hidden)]
    pub fn check_incremental(&self) -> Result<(), Error> {
        match self.pivot {
            PivotRule::Settled => Err(Error::Usage(
                "a process cannot know when its detector has settled, so the pivot of an emulation cannot be `settled`".to_owned(),
            )),
            _ => Ok(()),
        }
    }

    #[doc(hidden)]
    pub fn pool(&self) -> Result<Pool, Error> {
        let pool = self
            .threads
            .map(|threads| ThreadPoolBuilder::new().num_threads(threads).build());
        pool.transpose()
            .map(Pool)
            .map_err(|error| Error::Usage(format!("the threads could not be started: {error}")))
    }
}

/// The threads that the options ask for.
pub struct Pool(Option<ThreadPool>);

impl Pool {
    /// Runs `work` inside the pool, so that each parallel batch need not be handed over from outside.
    #[doc(hidden)]
    pub fn run<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        match &self.0 {
            Some(pool) => pool.install(work),
            None => rayon::scope(|_| work()),
        }
    }
}
