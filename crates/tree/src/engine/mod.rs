//! The merged engine: the answers of the literal tree, without the tree.
//!
//! From the bottom up: `automaton` and `sites` turn steps into table look-ups; `window` says what the DAG
//! still offers; `search` explores the `timed` or the `timeless` space; `prover` combines the two.

mod automaton;
mod closure;
mod commute;
mod count;
mod fair;
mod growth;
mod ledger;
mod prover;
mod quotient;
mod relaxation;
mod search;
mod sites;
mod tables;
mod timed;
mod timeless;
mod vertex;
mod visited;
mod window;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use bivalent_dag::{Dag, Process, Sample};
use bivalent_model::{Algorithm, Failure, Step};
use hashbrown::HashMap;

pub use self::automaton::Input;
use self::automaton::{Interned, LetterId};
pub use self::fair::Lasso;
pub use self::growth::Growth;
pub use self::ledger::Goal;
use self::prover::Prover;
use self::relaxation::Effort;
use self::search::{Act, Known};
pub use self::sites::Config;
use self::sites::{SiteId, Sites, ViewId};
use self::tables::Hashing;
use self::timed::Timed;
pub use self::vertex::{Move, Vertex};
use self::visited::{Packing, Visited};
use self::window::{Place, Position, Window};
use crate::budget::Meter;
use crate::{Budget, Limit, Rules, Tag};

/// The nodes that [`Engine::audit`] expands in each space, times the labels, with which a node's cost grows.
const AUDIT: usize = 2000;

/// Fewer vertices than this are tagged on one thread.
const PARALLEL_VERTICES: usize = 32;

/// Which reductions the engine applies. None of them changes an answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reductions {
    /// Drop what the algorithm's own hooks say cannot matter.
    pub forget: bool,
    /// Try the timeless relaxation before the exact search.
    pub relax: bool,
    /// In a relaxation, merge the states and messages that behave alike.
    pub derive: bool,
    /// For tests: derive at once, and not only when a search grows.
    pub eager: bool,
    /// For tests: give every key the same hash.
    pub constant_hash: bool,
}

impl Reductions {
    /// Every reduction.
    pub const ALL: Self = Self { forget: true, relax: true, derive: true, ..Self::NONE };
    /// Merging and earliest samples alone, which visit every configuration.
    pub const NONE: Self =
        Self { forget: false, relax: false, derive: false, eager: false, constant_hash: false };
}

/// Why the engine gave no answer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Halt {
    /// A budget ran out.
    Spent(Limit),
    /// The algorithm could not compute a step.
    Failure(Failure),
    /// This schedule from the root ends in an invented or a repeated response.
    Refuted(Vec<Step>),
}

impl Halt {
    /// Ends a relaxed search. The prover falls back on the exact one, so no caller sees this.
    fn endless() -> Self {
        Self::Failure(Failure::new("a process takes silent steps without end"))
    }
}

impl From<Limit> for Halt {
    fn from(limit: Limit) -> Self {
        Self::Spent(limit)
    }
}

/// What an engine and its [siblings](Engine::sibling) have done.
#[derive(Clone, Copy, Debug)]
pub struct Stats {
    /// Configurations visited, once for each search and position.
    pub configurations: u64,
    /// Distinct local states.
    pub local_states: u64,
    /// Distinct local steps that the algorithm was asked.
    pub local_steps: u64,
    /// Whether a message was sent beyond the cap on copies.
    pub capped: bool,
    /// The time since the engine was made.
    pub elapsed: Duration,
}

/// What every search of one tree shares.
struct Core<'a> {
    sites: Sites<'a>,
    window: Window,
    meter: Arc<Meter>,
    reductions: Reductions,
}

impl Core<'_> {
    #[inline]
    fn place(&self, at: Position) -> &Place {
        self.window.place(&self.sites, at)
    }

    fn packing(&self) -> Packing<'_> {
        let hashing = Hashing { constant: self.reductions.constant_hash };
        Packing { dag: &self.window.dag, processes: self.sites.processes().len(), hashing }
    }

    #[inline]
    fn forget(&self, process: Process, site: SiteId, view: ViewId) -> SiteId {
        if self.reductions.forget { self.sites.forget(process, site, view) } else { site }
    }

    /// Whether a letter can matter to a process with this view.
    fn reads(&self, letter: LetterId, view: ViewId) -> bool {
        let outlook = self.sites.outlook(view);
        !self.reductions.forget
            || (!outlook.values().is_empty() && self.sites.automaton.reads(letter, &outlook))
    }
}

/// One simulation tree, expanded only as far as the questions asked of it need.
pub struct Engine<'a> {
    core: Core<'a>,
    provers: HashMap<Goal, Prover>,
    capped: Arc<AtomicBool>,
}

impl<'a> Engine<'a> {
    /// The tree of `algorithm` on `dag`. The budget starts now.
    pub fn new<A: Algorithm>(
        dag: &'a Dag,
        algorithm: &'a A,
        rules: Rules,
        reductions: Reductions,
        budget: Budget,
    ) -> Self {
        let (meter, capped) = (Arc::new(Meter::new(budget)), Arc::<AtomicBool>::default());
        let (n, hashing) = (dag.names().len(), Hashing { constant: reductions.constant_hash });
        let automaton = Arc::new(Interned::new(algorithm, n, dag.values(), meter.clone(), hashing));
        let sites = Sites::new(automaton, rules, n, hashing, capped.clone());
        Self {
            core: Core { sites, window: Window::new(dag.clone()), meter, reductions },
            provers: HashMap::new(),
            capped,
        }
    }

    /// The tree with other rules. It shares the local steps and the budget.
    pub fn sibling(&self, rules: Rules) -> Self {
        let (Core { sites, meter, reductions, .. }, packing) = (&self.core, self.core.packing());
        let sites = Sites::new(
            sites.automaton.clone(),
            rules,
            packing.processes,
            packing.hashing,
            self.capped.clone(),
        );
        let core = Core {
            sites,
            window: Window::new(self.dag().clone()),
            meter: meter.clone(),
            reductions: *reductions,
        };
        Self { core, provers: HashMap::new(), capped: self.capped.clone() }
    }

    /// Moves to `dag`, which must be the DAG that the engine was made with or a [past](Dag::past) of it.
    ///
    /// All that does not depend on how far the chains go is kept.
    pub fn set_dag(&mut self, dag: Dag) {
        self.core.window = Window::new(dag);
        self.provers.values_mut().for_each(|prover| prover.dead = Visited::default());
    }

    /// The DAG that drives the tree.
    pub fn dag(&self) -> &Dag {
        &self.core.window.dag
    }

    /// The rules of the tree.
    pub fn rules(&self) -> Rules {
        self.core.sites.rules
    }

    /// Charges `configurations` that a caller visits to the budget.
    pub fn spend(&self, configurations: u64) -> Result<(), Halt> {
        Ok(self.core.meter.spend(configurations)?)
    }

    /// What has been done so far.
    pub fn stats(&self) -> Stats {
        let ((local_states, local_steps), meter) = (self.core.sites.automaton.size(), &self.core.meter);
        let capped = self.capped.load(Relaxed);
        Stats { configurations: meter.states(), local_states, local_steps, capped, elapsed: meter.elapsed() }
    }

    /// A descendant of `vertex` that meets `goal` with steps that follow `after`, if there is one.
    ///
    /// `after` is the vertex's last sample or a later one.
    pub fn witness(
        &mut self,
        vertex: &Vertex,
        after: Option<Sample>,
        goal: Goal,
    ) -> Result<Option<Vertex>, Halt> {
        self.provers.entry(goal).or_default().witness(&self.core, vertex, after, goal)
    }

    /// Whether there is a [witness](Self::witness), if that can be told without the exact search.
    pub fn glance(
        &mut self,
        vertex: &Vertex,
        after: Option<Sample>,
        goal: Goal,
    ) -> Result<Option<bool>, Halt> {
        let timed = Timed { core: &self.core, goal };
        let node = timed.node(vertex.config(), Position::of(self.dag(), after));
        Ok(match self.provers.entry(goal).or_default().glance(&timed, &node, Effort::Full)? {
            Known::Alive(acts) => self.core.follow(vertex, after, &acts).map(|_| Some(true))?,
            Known::Dead => Some(false),
            Known::Nothing => None,
        })
    }

    /// The bound of the algorithm that cuts some descendant of `vertex` after `after`, if one does.
    ///
    /// Ask only once some goal has proved unreachable from there: that search has met every step.
    pub fn bound(&mut self, vertex: &Vertex, after: Option<Sample>) -> Result<Option<String>, Halt> {
        if !self.core.sites.automaton.has_cut() {
            return Ok(None);
        }
        let timed = Timed { core: &self.core, goal: Goal::CUT };
        let node = timed.node(vertex.config(), Position::of(self.dag(), after));
        let acts = self.provers.entry(Goal::CUT).or_default().decide(&timed, &node)?;
        let Some((last, acts)) = acts.as_deref().and_then(<[Act]>::split_last) else { return Ok(None) };
        let before = self.core.follow(vertex, after, acts)?;
        let local = self.core.sites.site(last.process, before.config().sites[last.process.index()]).local;
        match &self.core.sites.automaton.step(local, last.input, last.value)?.transition.cut {
            Some(bound) => Ok(Some(bound.to_string())),
            // The search stopped at a violation instead, which following the last act reports.
            None => self
                .core
                .follow(&before, before.last().filter(|_| !acts.is_empty()).or(after), &[*last])
                .map(|_| None),
        }
    }

    /// Adds the k-tag of `vertex` to `tag`, member by member, so that a halt leaves those that were found.
    pub fn tag(&mut self, vertex: &Vertex, k: u32, tag: &mut Tag) -> Result<(), Halt> {
        if !vertex.config().is_enabled(k) {
            return Ok(());
        }
        for value in [false, true] {
            if self.witness(vertex, vertex.last(), Goal::returns(k, value))?.is_some() {
                *tag |= Tag::of(value);
            }
        }
        if tag.is_bivalent() && self.witness(vertex, vertex.last(), Goal::conflict(k))?.is_some() {
            *tag |= Tag::CONFLICT;
        } else if self.bound(vertex, vertex.last())?.is_some() {
            *tag |= Tag::UNKNOWN;
        }
        Ok(())
    }

    /// The k-tags of descendants of a k-bivalent vertex, below which there is no conflict and no cut.
    pub fn valences(&mut self, vertices: &[&Vertex], k: u32) -> Result<Vec<Tag>, Halt> {
        let goals = [false, true].map(|value| Goal::returns(k, value));
        goals.iter().for_each(|&goal| _ = self.provers.entry(goal).or_default());
        let [Some(zero), Some(one)] = self.provers.get_disjoint_mut([&goals[0], &goals[1]]) else {
            unreachable!("both provers were just entered")
        };
        let core = &self.core;
        let column = |prover: &mut Prover, value: bool| -> Result<Vec<Tag>, Halt> {
            let reaches =
                |vertex: &&Vertex| prover.witness(core, vertex, vertex.last(), Goal::returns(k, value));
            vertices
                .iter()
                .map(reaches)
                .map(|found| Ok(found?.map_or(Tag::EMPTY, |_| Tag::of(value))))
                .collect()
        };
        let (zeros, ones) = if vertices.len() < PARALLEL_VERTICES {
            (column(zero, false), column(one, true))
        } else {
            rayon::join(|| column(zero, false), || column(one, true))
        };
        Ok(zeros?.into_iter().zip(ones?).map(|(zero, one)| zero | one).collect())
    }

    /// Looks briefly, from the root, for an invented or a repeated response. Finding none shows nothing.
    pub fn audit(&self) -> Result<(), Halt> {
        let root = self.root();
        let labels = self.core.window.labels(self.core.place(Position::ROOT), Position::ROOT).len();
        match prover::audit(&self.core, root.config(), AUDIT.div_ceil(labels.max(1)))? {
            Some(acts) => self.core.follow(&root, None, &acts).map(|_| ()),
            None => Ok(()),
        }
    }
}

impl Prover {
    fn witness(
        &mut self,
        core: &Core<'_>,
        vertex: &Vertex,
        after: Option<Sample>,
        goal: Goal,
    ) -> Result<Option<Vertex>, Halt> {
        let timed = Timed { core, goal };
        let node = timed.node(vertex.config(), Position::of(&core.window.dag, after));
        let Some(acts) = self.decide(&timed, &node)? else { return Ok(None) };
        let end = core.follow(vertex, after, &acts)?;
        if goal.is_met(end.config().ledger) { Ok(Some(end)) } else { Err(vertex::unsound()) }
    }
}
