//! The relaxed searches of one goal: which views to relax to, when to derive a quotient, and what each has shown.

use hashbrown::HashMap;

use super::tuning::{self, BRIEF, FIRST_PATIENCE, LAST_PATIENCE, PATIENCE_GROWTH, RETRY, Strategy};
use crate::explicit::ExactSpace;
use crate::halt::{Abort, Halt};
use crate::relaxed::{Merging, Quotient, RelaxedSpace, SilenceLimits};
use crate::search::{Finding, Known, Node, Oracle, Pace, Search, Visited, acts};
use crate::system::{Act, Config, ViewId};

/// How far to relax a place that is not steady. Its relaxation may be far larger than what its samples allow.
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
    fn node(&self, exact: &ExactSpace<'_, '_>, node: &Node) -> Node {
        self.merging.node(exact.system, exact.goal, &node.config)
    }

    /// Searches from `node` of the exact space, and replays there what it finds. `None` if the allowance runs out.
    pub(super) fn run(
        &mut self,
        exact: &ExactSpace<'_, '_>,
        node: &Node,
        dead: &mut Visited,
        (allowance, limits): (&mut usize, SilenceLimits),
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
                    .map_or(Known::Nothing, Known::Alive)
            };
            match (Search {
                space,
                pace: *pace,
                dead,
            })
            .run(&root, allowance, Some(&mut oracle))?
            {
                Finding::Open => return Ok(None),
                Finding::Unreachable(visited) => {
                    dead.absorb(visited, space);
                    return Ok(Some(Known::Dead));
                }
                Finding::Reached(way) => {
                    alive.extend((0..way.len()).map(|i| (way[i].0.config.clone(), acts(&way[i..]))))
                }
            }
        }
        Ok(Some(self.replay(exact, node, &self.alive[&root.config])?))
    }

    fn replay(&self, exact: &ExactSpace<'_, '_>, node: &Node, acts: &[Act]) -> Result<Known, Halt> {
        let taken = exact.replay(node, acts, false, |to, letter| {
            self.merging.alias(to, letter)
        })?;
        Ok(taken.map_or(Known::Nothing, Known::Alive))
    }
}

/// What is known of the goal under one set of views.
struct Relaxation {
    strategy: Strategy,
    views: Box<[ViewId]>,
    dead: Visited,
    plain: RelaxedSearch,
    derived: Option<RelaxedSearch>,
    seeds: Vec<Config>,
    patience: usize,
    /// The nodes that `plain` may still expand before the next derivation.
    left: usize,
    /// The largest allowance with which a search has been given up.
    too_small: usize,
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
            left: strategy.derive_after,
            too_small: 0,
        }
    }

    fn ask(
        &mut self,
        exact: &ExactSpace<'_, '_>,
        node: &Node,
        allowance: usize,
    ) -> Result<Known, Halt> {
        if allowance / RETRY <= self.too_small {
            return Ok(Known::Nothing);
        }
        let known = self.search(exact, node, allowance)?;
        if known.is_none() {
            self.too_small = allowance;
        }
        Ok(known.unwrap_or(Known::Nothing))
    }

    /// Searches and derives in turns. `None` if the allowance runs out, or the search is given up.
    fn search(
        &mut self,
        exact: &ExactSpace<'_, '_>,
        node: &Node,
        mut allowance: usize,
    ) -> Result<Option<Known>, Halt> {
        let (Strategy { derive, pace, .. }, silence) = (self.strategy, tuning::silence(allowance));
        let seed = self.plain.node(exact, node).config;
        let outcome = loop {
            if let Some(derived) = self
                .derived
                .as_mut()
                .filter(|it| it.merging.covers(exact.system, &seed))
            {
                break derived.run(exact, node, &mut self.dead, (&mut allowance, silence));
            }
            if !derive || self.patience > LAST_PATIENCE || allowance <= self.left {
                break self
                    .plain
                    .run(exact, node, &mut self.dead, (&mut allowance, silence));
            }
            let outcome = self
                .plain
                .run(exact, node, &mut self.dead, (&mut self.left, silence));
            if !matches!(outcome, Ok(None)) {
                break outcome;
            }
            self.seeds.push(seed.clone());
            let limits = tuning::closure(self.patience);
            match Abort::recover(Quotient::derive(
                exact.system,
                &self.views,
                &self.seeds,
                limits,
            ))? {
                Some(quotient) => {
                    self.derived = Some(RelaxedSearch::new(&self.views, Some(quotient), pace))
                }
                None => self.patience *= PATIENCE_GROWTH,
            }
            self.left = self.patience;
        };
        Ok(Abort::recover(outcome)?.flatten())
    }

    /// What earlier searches have shown of `node`. Acts are replayed only if they are `wanted`.
    fn recall(&self, exact: &ExactSpace<'_, '_>, node: &Node, wanted: bool) -> Result<Known, Halt> {
        let (mut search, mut relaxed) = (&self.plain, self.plain.node(exact, node));
        if let Some(derived) = self
            .derived
            .as_ref()
            .filter(|it| it.merging.covers(exact.system, &relaxed.config))
        {
            (search, relaxed) = (derived, derived.node(exact, node));
        }
        match wanted.then(|| search.alive.get(&relaxed.config)).flatten() {
            Some(acts) => search.replay(exact, node, acts),
            None if self.dead.has(&relaxed, exact) => Ok(Known::Dead),
            None => Ok(Known::Nothing),
        }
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
        exact: &ExactSpace<'_, '_>,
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
        let own = self
            .by_views
            .entry_ref(&*place.views)
            .or_insert_with(|| Relaxation::new(&place.views, self.strategy));
        match (effort, tuning::allowance(place.left)) {
            (Effort::Brief, most) => Ok(own
                .search(exact, node, BRIEF.min(most))?
                .unwrap_or(Known::Nothing)),
            (_, most) => own.ask(exact, node, most),
        }
    }

    /// What it has shown of the node, with no search.
    pub(super) fn recall(
        &self,
        exact: &ExactSpace<'_, '_>,
        node: &Node,
        wants_acts: bool,
    ) -> Result<Known, Halt> {
        let own = self.by_views.get(&*exact.place(node.at).views);
        own.map_or(Ok(Known::Nothing), |relaxation| {
            relaxation.recall(exact, node, wants_acts)
        })
    }
}

/// The relaxations, as the exact search consults them.
pub(super) struct Consultation<'r, 'a> {
    pub(super) relaxations: &'r mut Relaxations,
    pub(super) exact: ExactSpace<'r, 'a>,
}

impl Oracle for Consultation<'_, '_> {
    fn is_dead(&self, node: &Node) -> bool {
        matches!(
            self.relaxations.recall(&self.exact, node, false),
            Ok(Known::Dead)
        )
    }

    fn inspect(&mut self, node: &Node) -> Result<Known, Halt> {
        self.relaxations.ask(&self.exact, node, Effort::Nothing)
    }
}
