//! The relaxed searches of one goal: which views to relax to, when to derive a quotient, and what each has shown.

use std::sync::atomic::Ordering;

use hashbrown::HashMap;

use super::tuning::{self, BRIEF, FIRST_PATIENCE, LAST_PATIENCE, PATIENCE_GROWTH, Strategy};
use crate::exact::{ExactSpace, Place};
use crate::halt::{Abort, Halt};
use crate::relaxed::{Merging, Quotient, RelaxedSpace};
use crate::search::{Finding, Known, Node, Oracle, Pace, Search, Visited, acts};
use crate::system::{Act, Config, System, ViewId};

/// What to ask about a place that is not steady. Its own relaxation may be far larger than what its samples allow.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Effort {
    Nothing,
    /// Its own relaxation, briefly.
    Brief,
    /// A wider relaxation that has been useful.
    Wider,
    /// That, and then its own.
    Full,
}

/// A relaxed space, with the nodes that are known to reach the goal in it.
pub(super) struct RelaxedSearch {
    merging: Merging,
    pace: Pace,
    alive: HashMap<Config, Vec<Act>>,
}

fn space<'s, 'a>(exact: &ExactSpace<'s, 'a>, node: &Node, merging: &'s Merging) -> RelaxedSpace<'s, 'a> {
    let limits = tuning::silence(exact.place(node.at).left);
    RelaxedSpace { system: exact.system, goal: exact.goal, merging, limits }
}

impl RelaxedSearch {
    pub(super) fn new(views: &[ViewId], quotient: Option<Quotient>, pace: Pace) -> Self {
        Self { merging: Merging::new(views, quotient), pace, alive: HashMap::new() }
    }

    /// Searches from `node` of the exact space, and replays there what it finds. `None` if the allowance runs out.
    pub(super) fn run(
        &mut self,
        exact: &ExactSpace<'_, '_>,
        node: &Node,
        dead: &mut Visited,
        allowance: &mut usize,
    ) -> Result<Option<Known>, Abort> {
        let Self { merging, pace, alive } = self;
        let space = &space(exact, node, merging);
        let root = space.node(&node.config);
        if !alive.contains_key(&root.config) {
            let mut oracle =
                |node: &Node| alive.get(&node.config).cloned().map_or(Known::Nothing, Known::Alive);
            match (Search { space, pace: *pace, dead }).run(&root, allowance, Some(&mut oracle))? {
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
        let taken = exact.replay(node, acts, false, |to, letter| self.merging.alias(to, letter))?;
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
    /// It has shown something to be dead, so it is worth asking about narrower views too.
    useful: bool,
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
            useful: false,
        }
    }

    fn ask(&mut self, exact: &ExactSpace<'_, '_>, node: &Node, allowance: usize) -> Result<Known, Halt> {
        if allowance / 2 <= self.too_small {
            return Ok(Known::Nothing);
        }
        let known = self.search(exact, node, allowance)?;
        self.useful |= matches!(known, Some(Known::Dead));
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
        let Strategy { derive, derive_after_hints, pace, .. } = self.strategy;
        let seed = space(exact, node, &self.plain.merging).node(&node.config).config;
        let outcome = loop {
            if let Some(derived) = self.derived.as_mut().filter(|it| it.merging.covers(exact.system, &seed)) {
                break derived.run(exact, node, &mut self.dead, &mut allowance);
            }
            if !derive || self.patience > LAST_PATIENCE || allowance <= self.left {
                break self.plain.run(exact, node, &mut self.dead, &mut allowance);
            }
            let outcome = self.plain.run(exact, node, &mut self.dead, &mut self.left);
            if !matches!(outcome, Ok(None)) {
                break outcome;
            }
            if self.patience < derive_after_hints && self.plain.merging.has_hints.load(Ordering::Relaxed) {
                (self.patience, self.left) = (derive_after_hints, derive_after_hints);
                continue;
            }
            self.seeds.push(seed.clone());
            let limits = tuning::closure(self.patience);
            match Abort::settle(Quotient::derive(exact.system, &self.views, &self.seeds, limits))? {
                Some(quotient) => self.derived = Some(RelaxedSearch::new(&self.views, Some(quotient), pace)),
                None => self.patience *= PATIENCE_GROWTH,
            }
            self.left = self.patience;
        };
        Ok(Abort::settle(outcome)?.flatten())
    }

    /// What earlier searches have shown of `node`. Acts are replayed only if they are `wanted`.
    fn recall(&self, exact: &ExactSpace<'_, '_>, node: &Node, wanted: bool) -> Result<Known, Halt> {
        let plain = space(exact, node, &self.plain.merging);
        let (mut search, mut relaxed) = (&self.plain, plain.node(&node.config));
        if let Some(derived) =
            self.derived.as_ref().filter(|it| it.merging.covers(exact.system, &relaxed.config))
        {
            (search, relaxed) = (derived, space(exact, node, &derived.merging).node(&node.config));
        }
        match wanted.then(|| search.alive.get(&relaxed.config)).flatten() {
            Some(acts) => search.replay(exact, node, acts),
            None if self.dead.has(&relaxed, &plain) => Ok(Known::Dead),
            None => Ok(Known::Nothing),
        }
    }

    fn includes(&self, system: &System<'_>, views: &[ViewId]) -> bool {
        self.views.iter().zip(views).all(|(&own, &other)| {
            own == other || system.values(other).iter().all(|value| system.values(own).contains(value))
        })
    }
}

/// The relaxations of one goal. They depend on views alone, so they serve every prefix of a DAG.
pub(super) struct Relaxations {
    strategy: Strategy,
    all: Vec<Relaxation>,
    by_views: HashMap<Vec<ViewId>, usize>,
    /// The useful ones, in the order in which they became so.
    useful: Vec<usize>,
    /// For some views: how many useful relaxations are known not to include them.
    passed: HashMap<Vec<ViewId>, usize>,
}

impl Relaxations {
    pub(super) fn new(strategy: Strategy) -> Self {
        let (all, by_views, useful, passed) = Default::default();
        Self { strategy, all, by_views, useful, passed }
    }

    /// Asks the relaxation that suits the node's place.
    pub(super) fn ask(
        &mut self,
        exact: &ExactSpace<'_, '_>,
        node: &Node,
        effort: Effort,
    ) -> Result<Known, Halt> {
        let place = exact.place(node.at);
        let allowance = tuning::allowance(place.left);
        if !place.is_steady && effort != Effort::Brief {
            let known = match (effort != Effort::Nothing).then(|| self.wider(exact.system, place)).flatten() {
                Some(wider) => self.all[wider].ask(exact, node, allowance)?,
                None => Known::Nothing,
            };
            if effort != Effort::Full || !matches!(known, Known::Nothing) {
                return Ok(known);
            }
        }
        let own = *self.by_views.entry_ref(&*place.views).or_insert_with(|| {
            self.all.push(Relaxation::new(&place.views, self.strategy));
            self.all.len() - 1
        });
        if !place.is_steady && effort == Effort::Brief {
            return Ok(self.all[own].search(exact, node, BRIEF.min(allowance))?.unwrap_or(Known::Nothing));
        }
        let was_useful = self.all[own].useful;
        let known = self.all[own].ask(exact, node, allowance)?;
        if self.all[own].useful && !was_useful {
            self.useful.push(own);
        }
        Ok(known)
    }

    /// What the relaxation that suits the node's place has shown of it, with no search.
    pub(super) fn recall(
        &self,
        exact: &ExactSpace<'_, '_>,
        node: &Node,
        wants_acts: bool,
    ) -> Result<Known, Halt> {
        let place = exact.place(node.at);
        let suited = if place.is_steady {
            self.by_views.get(&*place.views)
        } else {
            self.passed.get(&*place.views).and_then(|&index| self.useful.get(index))
        };
        // A relaxation that became useful since these views were last seen has not been compared with them.
        let suited =
            suited.map(|&index| &self.all[index]).filter(|it| it.includes(exact.system, &place.views));
        suited.map_or(Ok(Known::Nothing), |relaxation| relaxation.recall(exact, node, wants_acts))
    }

    /// The first useful relaxation whose views include those of `place`.
    fn wider(&mut self, system: &System<'_>, place: &Place) -> Option<usize> {
        let passed = self.passed.entry_ref(&*place.views).or_default();
        *passed += self.useful[*passed..]
            .iter()
            .take_while(|&&i| !self.all[i].includes(system, &place.views))
            .count();
        self.useful.get(*passed).copied()
    }
}

/// The relaxations, as the exact search consults them.
pub(super) struct Consultation<'r, 'a> {
    pub(super) relaxations: &'r mut Relaxations,
    pub(super) exact: ExactSpace<'r, 'a>,
    pub(super) effort: Effort,
}

impl Oracle for Consultation<'_, '_> {
    fn is_dead(&self, node: &Node) -> bool {
        matches!(self.relaxations.recall(&self.exact, node, false), Ok(Known::Dead))
    }

    fn inspect(&mut self, node: &Node) -> Result<Known, Halt> {
        self.relaxations.ask(&self.exact, node, self.effort)
    }
}
