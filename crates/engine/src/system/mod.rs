//! The transition system of an algorithm, with no detector and no time. Every search is made of its
//! steps.
//!
//! A configuration is one [`Site`] for each process: its local state and its inbox. States, messages
//! and sites are interned, as in Spin's collapse compression, and all that is computed from a site is
//! memoised. So a step of the whole [`System`] is a few table look-ups.
//!
//! | module | holds |
//! |---|---|
//! | `automaton`, `interned` | the algorithm, which is asked each local step once |
//! | `observed`, `goal` | what the applications see; what a search looks for |
//! | `site` | sites, their edges, and configurations |
//! | `steps` | the edges of a site |
//! | `buffer` | the message buffer, with its cap on copies |
//! | `forget` | the algorithm's hints on what cannot matter |
//! | `vertex`, `schedules` | vertices of the simulation tree, and how to move among them |
//! | `execution` | one run, taken without filling any table |
//! | `growth` | why a process has many states |

mod automaton;
mod buffer;
mod execution;
#[cfg(test)]
pub(crate) mod fixture;
mod forget;
mod goal;
mod growth;
mod interned;
mod observed;
mod schedules;
mod site;
mod steps;
mod vertex;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use bivalent_dag::{Dag, Process, ProcessSet, Value};
use bivalent_model::Algorithm;
use bivalent_reference::Rules;

use self::automaton::Automaton;
pub use self::automaton::Input;
pub(crate) use self::automaton::{LetterId, Local, LocalStep};
pub(crate) use self::execution::Execution;
use self::forget::View;
pub(crate) use self::forget::ViewId;
pub use self::goal::Goal;
pub(crate) use self::goal::{Conjunction, Lead};
pub use self::growth::{Attribute, LargestGraph, Spread};
use self::interned::Interned;
pub(crate) use self::observed::{Client, Instance, Observation, Observed, StepFacts, Stop};
pub(crate) use self::schedules::Schedules;
pub use self::site::Config;
pub(crate) use self::site::{Edge, Inbox, Overflow, Site, SiteId};
pub(crate) use self::steps::{Outcome, own_inputs};
pub(crate) use self::vertex::Act;
pub use self::vertex::{Move, Vertex};
use crate::budget::{Budget, Bulk, Meter};
use crate::halt::EngineKind;
use crate::store::{Hashing, Interner, Memo};

/// What has been computed from one site.
#[derive(Default)]
struct SiteMemos {
    /// Its steps, by the value that they read.
    edges: Memo<Box<[Edge]>>,
    /// The site with one more message, by that message and the [`Overflow`].
    delivered: Memo<SiteId>,
    /// The site without what cannot matter, by the view.
    forgotten: Memo<SiteId>,
}

/// The flags and counts that a system shares with its [siblings](System::sibling).
#[derive(Default)]
struct Statistics {
    is_capped: AtomicBool,
    has_endless_states: AtomicBool,
    /// How many questions each [`EngineKind`] has answered.
    answered: [AtomicU64; EngineKind::ALL.len()],
}

/// The steps of one algorithm under one set of rules, each computed once.
pub(crate) struct System<'a> {
    pub(crate) automaton: Arc<dyn Automaton + 'a>,
    pub(crate) meter: Arc<Meter>,
    pub(crate) rules: Rules,
    pub(crate) hashing: Hashing,
    /// Whether the algorithm's hints are followed. It is set before the first step.
    pub(crate) forgets: bool,
    /// See [`Goal::refutation`].
    pub(crate) refutation: Goal,
    /// The processes whose sites remember what the cap has dropped.
    records_drops: ProcessSet,
    /// By process.
    sites: Bulk<Vec<Interner<SiteId, Site, SiteMemos>>>,
    /// Each view, with its values looked up.
    views: Interner<ViewId, View, Vec<Value>>,
    statistics: Arc<Statistics>,
    met_refutation: AtomicBool,
    /// Whether it started the budget, and so ends it. A sibling does not.
    owns_budget: bool,
}

impl Drop for System<'_> {
    fn drop(&mut self) {
        if self.owns_budget {
            self.meter.finish();
        }
    }
}

impl<'a> System<'a> {
    /// The processes of `dag`, which read some of its values. The budget starts now.
    pub(crate) fn new<A: Algorithm>(
        algorithm: &'a A,
        dag: &'a Dag,
        rules: Rules,
        hashing: Hashing,
        smallest_batch: usize,
        budget: Budget,
    ) -> Self {
        let meter = Arc::new(Meter::new(budget));
        let processes = dag.names().len();
        let automaton = Interned::new(
            algorithm,
            processes,
            dag.values(),
            meter.clone(),
            hashing,
            smallest_batch,
        );
        let sites = dag.processes().map(|_| Interner::new(hashing)).collect();
        Self {
            automaton: Arc::new(automaton),
            sites: Bulk::new(sites, &meter),
            meter,
            rules,
            hashing,
            forgets: false,
            refutation: Goal::refutation(rules),
            records_drops: ProcessSet::new(),
            views: Interner::new(hashing),
            statistics: Arc::default(),
            met_refutation: AtomicBool::new(false),
            owns_budget: true,
        }
    }

    /// A system with other rules and sites of its own. It shares the local steps and the budget.
    pub(crate) fn sibling(&self, rules: Rules) -> Self {
        let sites = self
            .processes()
            .map(|_| Interner::new(self.hashing))
            .collect();
        Self {
            automaton: self.automaton.clone(),
            meter: self.meter.clone(),
            rules,
            hashing: self.hashing,
            forgets: self.forgets,
            refutation: Goal::refutation(rules),
            records_drops: ProcessSet::new(),
            sites: Bulk::new(sites, &self.meter),
            views: Interner::new(self.hashing),
            statistics: self.statistics.clone(),
            met_refutation: AtomicBool::new(false),
            owns_budget: false,
        }
    }

    /// A sibling that forgets nothing, and remembers each message to `receivers` that the cap drops.
    pub(crate) fn strict(&self, receivers: ProcessSet) -> Self {
        let mut strict = self.sibling(self.rules);
        strict.forgets = false;
        strict.records_drops = receivers;
        strict
    }

    /// Whether this system or a sibling has sent a message beyond the cap on copies.
    pub(crate) fn is_capped(&self) -> bool {
        self.statistics.is_capped.load(Relaxed)
    }

    /// Records that some process was seen to go through hundreds of new local states in a row.
    pub(crate) fn note_endless_states(&self) {
        self.statistics.has_endless_states.store(true, Relaxed);
    }

    pub(crate) fn has_endless_states(&self) -> bool {
        self.statistics.has_endless_states.load(Relaxed)
    }

    /// Records that `engine` has answered `count` more questions.
    pub(crate) fn note_answers(&self, engine: EngineKind, count: u64) {
        self.statistics.answered[engine as usize].fetch_add(count, Relaxed);
    }

    /// How many questions each engine has answered, in the order of [`EngineKind::ALL`].
    pub(crate) fn answered(&self) -> [u64; EngineKind::ALL.len()] {
        EngineKind::ALL.map(|engine| self.statistics.answered[engine as usize].load(Relaxed))
    }

    /// Whether some search, perhaps a relaxed one, has met a step of its [`refutation`](Self::refutation).
    pub(crate) fn met_refutation(&self) -> bool {
        self.met_refutation.load(Relaxed)
    }

    /// Where taking `edge`, after `observed`, leads a search for `goal`.
    ///
    /// It also records whether the step refutes the algorithm, whatever the goal.
    #[inline]
    pub(crate) fn judge(&self, goal: &Goal, observed: Observed, edge: &Edge) -> Lead {
        if edge.may_refute && self.refutation.is_hit(observed, edge.observation) {
            self.met_refutation.store(true, Relaxed);
        }
        goal.lead(observed, edge.observation)
    }

    /// The configuration before any step.
    pub(crate) fn start(&self) -> Config {
        Config {
            sites: self.processes().map(|p| self.initial(p)).collect(),
            observed: Observed::default(),
        }
    }

    /// The site of `process` in `config`.
    #[inline]
    pub(crate) fn site_in(&self, config: &Config, process: Process) -> &Site {
        self.site(process, config.sites[process.index()])
    }

    pub(crate) fn processes(&self) -> impl ExactSizeIterator<Item = Process> + Clone + use<> {
        Process::all(self.sites.len())
    }

    /// The site of `process` before any step.
    pub(crate) fn initial(&self, process: Process) -> SiteId {
        let local = Local {
            state: self.automaton.init(process),
            client: Client::default(),
        };
        let site = Site {
            local,
            inbox: Inbox::new(),
            dropped: Box::default(),
        };
        self.intern(process, site)
    }

    pub(crate) fn intern(&self, process: Process, site: Site) -> SiteId {
        self.sites[process.index()].intern(site, |_| SiteMemos::default())
    }

    #[inline]
    pub(crate) fn site(&self, process: Process, id: SiteId) -> &Site {
        self.sites[process.index()].key(id)
    }

    #[inline]
    fn memos(&self, process: Process, id: SiteId) -> &SiteMemos {
        self.sites[process.index()].value(id)
    }
}
