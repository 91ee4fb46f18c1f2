//! The relaxed searches of one goal: which views to relax to, when to derive a quotient, and what each has shown.
//!
//! A relaxation over-approximates the DAG: each process may read any value of its *view*, those that it has samples
//! left for, at any time. So a goal that is unreachable in it is unreachable on the DAG. A run that it finds may be
//! spurious, and counts only if it replays on the DAG.
//!
//! A relaxed search can be made smaller by a bisimulation quotient of the local states. But deriving that can cost more
//! than it saves, so searching and deriving take turns, with allowances that grow.

use hashbrown::HashMap;

use super::tuning::{self, BRIEF, FIRST_PATIENCE, LAST_PATIENCE, PATIENCE_GROWTH, RETRY, Strategy};
use crate::explicit::DagSpace;
use crate::halt::{Abort, Halt};
use crate::relaxed::{Merging, Quotient, RelaxedSpace, SilenceLimits};
use crate::search::{Known, Node, Oracle, Pace, Search, SearchResult, Visited, acts};
use crate::system::{Act, Config, ViewId};

/// How long to search the relaxation where some process is about to lose a value. There it may be far larger than
/// what the samples allow.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Effort {
    Nothing,
    Brief,
    Full,
}

/// A relaxed space, with the nodes that are known to reach the goal in it.
pub(super) struct RelaxedSearch {
    merging: Merging,
    pace: Pace,
    /// For each such node, the acts that lead to the goal.
    alive: HashMap<Config, Vec<Act>>,
}

impl RelaxedSearch {
    pub(super) fn new(views: &[ViewId], quotient: Option<Quotient>, pace: Pace) -> Self {
        Self {
            merging: Merging::new(views, quotient),
            pace,
            alive: HashMap::new(),
        }
    }

    /// The node that stands for `node` of the exact space.
    fn node(&self, exact: &DagSpace<'_, '_>, node: &Node) -> Node {
        self.merging.node(exact.system, exact.goal, &node.config)
    }

    /// Searches from `node` of the exact space, and replays there what it finds. `None` if the allowance runs out.
    pub(super) fn run(
        &mut self,
        exact: &DagSpace<'_, '_>,
        node: &Node,
        dead: &mut Visited,
        allowance: &mut usize,
        limits: SilenceLimits,
    ) -> Result<Option<Known>, Abort> {
        let root = self.node(exact, node);
        let Self {
            merging,
            pace,
            alive,
        } = self;
        let space = &RelaxedSpace {
            system: exact.system,
            goal: exact.goal,
            merging,
            limits,
        };
        if !alive.contains_key(&root.config) {
            let mut oracle = |node: &Node| {
                alive
                    .get(&node.config)
                    .cloned()
                    .map_or(Known::Nothing, Known::Reachable)
            };
            let search = Search {
                space,
                pace: *pace,
                dead,
            };
            match search.run(&root, allowance, Some(&mut oracle))? {
                SearchResult::OutOfAllowance => return Ok(None),
                SearchResult::Unreachable(visited) => {
                    dead.absorb(visited, space);
                    return Ok(Some(Known::Unreachable));
                }
                SearchResult::Reached(way) => {
                    for start in 0..way.len() {
                        let rest = &way[start..];
                        alive.insert(rest[0].0.config.clone(), acts(rest));
                    }
                }
            }
        }
        Ok(Some(self.replay(exact, node, &self.alive[&root.config])?))
    }

    /// `Alive` if the acts of a relaxed run can be taken on the DAG.
    fn replay(&self, exact: &DagSpace<'_, '_>, node: &Node, acts: &[Act]) -> Result<Known, Halt> {
        let taken = exact.replay(node, acts, false, |to, letter| {
            self.merging.alias(to, letter)
        })?;
        Ok(taken.map_or(Known::Nothing, Known::Reachable))
    }
}

/// What is known of the goal under one set of views.
struct Relaxation {
    strategy: Strategy,
    views: Box<[ViewId]>,
    dead: Visited,
    /// The search without a quotient.
    plain: RelaxedSearch,
    /// The search with the last quotient that was derived.
    derived: Option<RelaxedSearch>,
    /// The configurations from which a quotient is derived. It holds only for what they can reach.
    seeds: Vec<Config>,
    /// The length of a turn, in nodes. It grows with each derivation that is given up.
    patience: usize,
    /// The nodes that `plain` may still expand before the next derivation.
    left_in_turn: usize,
    /// The largest allowance with which a search has been given up.
    failed_allowance: usize,
}

impl Relaxation {
    fn new(views: &[ViewId], strategy: Strategy) -> Self {
        Self {
            strategy,
            views: views.into(),
            dead: Visited::default(),
            plain: RelaxedSearch::new(views, None, strategy.pace),
            derived: None,
            seeds: Vec::new(),
            patience: FIRST_PATIENCE,
            left_in_turn: strategy.derive_after,
            failed_allowance: 0,
        }
    }

    /// Searches, unless a search with nearly this allowance has failed before.
    fn ask(
        &mut self,
        exact: &DagSpace<'_, '_>,
        node: &Node,
        allowance: usize,
    ) -> Result<Known, Halt> {
        if allowance / RETRY <= self.failed_allowance {
            return Ok(Known::Nothing);
        }
        let known = self.search(exact, node, allowance)?;
        if known.is_none() {
            self.failed_allowance = allowance;
        }
        Ok(known.unwrap_or(Known::Nothing))
    }

    /// Searches and derives in turns. `None` if the allowance runs out, or the search is given up.
    fn search(
        &mut self,
        exact: &DagSpace<'_, '_>,
        node: &Node,
        mut allowance: usize,
    ) -> Result<Option<Known>, Halt> {
        let limits = tuning::silence(allowance);
        let seed = self.plain.node(exact, node).config;
        let outcome = loop {
            if let Some(derived) = &mut self.derived
                && derived.merging.covers(exact.system, &seed)
            {
                break derived.run(exact, node, &mut self.dead, &mut allowance, limits);
            }
            let may_derive = self.strategy.derive && self.patience <= LAST_PATIENCE;
            if !may_derive || allowance <= self.left_in_turn {
                break self
                    .plain
                    .run(exact, node, &mut self.dead, &mut allowance, limits);
            }
            let outcome =
                self.plain
                    .run(exact, node, &mut self.dead, &mut self.left_in_turn, limits);
            if !matches!(outcome, Ok(None)) {
                break outcome;
            }
            self.seeds.push(seed.clone());
            self.derive(exact)?;
        };
        Ok(Abort::recover(outcome)?.flatten())
    }

    /// Takes a turn at deriving a quotient for the seeds, and starts the next turn of the search.
    fn derive(&mut self, exact: &DagSpace<'_, '_>) -> Result<(), Halt> {
        let limits = tuning::closure(self.patience);
        let outcome = Quotient::derive(exact.system, &self.views, &self.seeds, limits);
        match Abort::recover(outcome)? {
            Some(quotient) => {
                let search = RelaxedSearch::new(&self.views, Some(quotient), self.strategy.pace);
                self.derived = Some(search);
            }
            None => self.patience *= PATIENCE_GROWTH,
        }
        self.left_in_turn = self.patience;
        Ok(())
    }

    /// The search that serves `node` of the exact space, and the node that stands for it there.
    fn search_for(&self, exact: &DagSpace<'_, '_>, node: &Node) -> (&RelaxedSearch, Node) {
        let relaxed = self.plain.node(exact, node);
        match &self.derived {
            Some(derived) if derived.merging.covers(exact.system, &relaxed.config) => {
                (derived, derived.node(exact, node))
            }
            _ => (&self.plain, relaxed),
        }
    }

    /// What earlier searches have shown of `node`.
    fn recall(&self, exact: &DagSpace<'_, '_>, node: &Node) -> Result<Known, Halt> {
        let (search, relaxed) = self.search_for(exact, node);
        match search.alive.get(&relaxed.config) {
            Some(acts) => search.replay(exact, node, acts),
            None if self.dead.has(&relaxed, exact) => Ok(Known::Unreachable),
            None => Ok(Known::Nothing),
        }
    }

    /// Whether earlier searches have shown that `node` cannot reach the goal.
    fn is_dead(&self, exact: &DagSpace<'_, '_>, node: &Node) -> bool {
        let (_, relaxed) = self.search_for(exact, node);
        self.dead.has(&relaxed, exact)
    }
}

/// The relaxations of one goal. They depend on views alone, so they serve every prefix of a DAG.
pub(super) struct Relaxations {
    strategy: Strategy,
    by_views: HashMap<Vec<ViewId>, Relaxation>,
}

impl Relaxations {
    pub(super) fn new(strategy: Strategy) -> Self {
        Self {
            strategy,
            by_views: HashMap::new(),
        }
    }

    /// Asks the relaxation of the node's place.
    pub(super) fn ask(
        &mut self,
        exact: &DagSpace<'_, '_>,
        node: &Node,
        effort: Effort,
    ) -> Result<Known, Halt> {
        let place = exact.place(node.at);
        let effort = if place.is_steady {
            Effort::Full
        } else {
            effort
        };
        if effort == Effort::Nothing {
            return Ok(Known::Nothing);
        }
        let relaxation = self
            .by_views
            .entry_ref(&*place.views)
            .or_insert_with(|| Relaxation::new(&place.views, self.strategy));
        let allowance = tuning::allowance(place.left);
        if effort == Effort::Brief {
            let known = relaxation.search(exact, node, BRIEF.min(allowance))?;
            return Ok(known.unwrap_or(Known::Nothing));
        }
        relaxation.ask(exact, node, allowance)
    }

    /// What the relaxation of the node's place has shown of it, with no search.
    pub(super) fn recall(&self, exact: &DagSpace<'_, '_>, node: &Node) -> Result<Known, Halt> {
        match self.existing(exact, node) {
            Some(relaxation) => relaxation.recall(exact, node),
            None => Ok(Known::Nothing),
        }
    }

    /// The relaxation of the node's place, if it has been asked before.
    fn existing(&self, exact: &DagSpace<'_, '_>, node: &Node) -> Option<&Relaxation> {
        self.by_views.get(&*exact.place(node.at).views)
    }
}

/// The relaxations, as the exact search consults them.
pub(super) struct RelaxationOracle<'r, 'a> {
    pub(super) relaxations: &'r mut Relaxations,
    pub(super) exact: DagSpace<'r, 'a>,
}

impl Oracle for RelaxationOracle<'_, '_> {
    fn is_dead(&self, node: &Node) -> bool {
        let relaxation = self.relaxations.existing(&self.exact, node);
        relaxation.is_some_and(|relaxation| relaxation.is_dead(&self.exact, node))
    }

    fn inspect(&mut self, node: &Node) -> Result<Known, Halt> {
        self.relaxations.ask(&self.exact, node, Effort::Nothing)
    }
}
