//! The relaxed searches of one goal: which views to relax to, when to derive a quotient, and what each has shown.

use std::sync::atomic::Ordering;

use hashbrown::HashMap;

use super::quotient::Quotient;
use super::search::{Act, Finding, Known, Screen, Search, acts};
use super::sites::{Config, ViewId};
use super::timed::Timed;
use super::timeless::{Lens, Timeless};
use super::visited::{Node, Visited};
use super::window::Place;
use super::{Core, Halt};

/// Deriving a quotient can cost more than the search that it spares, so the two take turns: after this many
/// nodes, a derivation may list `TRANSITIONS_PER_NODE` times as many transitions. If that is too few, the
/// patience grows by `PATIENCE_GROWTH`, up to the last.
const FIRST_PATIENCE: usize = 256;
const LAST_PATIENCE: usize = 1 << 17;
/// An algorithm that has hooks of its own seldom gains from a derivation, so a short search is left alone.
const PATIENCE_WITH_HOOKS: usize = 1 << 14;
const PATIENCE_GROWTH: usize = 8;
const TRANSITIONS_PER_NODE: usize = 16;

/// The nodes that a relaxed search may expand. With few samples left the exact search is small, whatever the
/// algorithm, while the relaxed one may be infinite.
fn allowance(place: &Place) -> usize {
    place.left.map_or(usize::MAX, |left| (left + 1).saturating_pow(4) / 16 + 16)
}

/// The nodes that a brief look expands. A run to the goal is usually found within them.
const BRIEF: usize = 64;

/// What to ask about a place that is not calm. Its own relaxation may be far larger than what its samples allow.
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

/// A lens, with the nodes that are known to reach the goal under it.
pub(super) struct Focus {
    lens: Lens,
    alive: HashMap<Config, Vec<Act>>,
}

impl Focus {
    pub(super) fn new(views: &[ViewId], quotient: Option<Quotient>) -> Self {
        Self { lens: Lens::new(views, quotient), alive: HashMap::new() }
    }

    fn covers(&self, core: &Core<'_>, config: &Config) -> bool {
        self.lens.quotient.as_ref().is_none_or(|quotient| quotient.covers(&core.sites, config))
    }

    /// Searches the relaxed space from `node`. `None` if the allowance runs out.
    pub(super) fn search(
        &mut self,
        timed: &Timed<'_, '_>,
        node: &Node,
        dead: &mut Visited,
        allowance: &mut usize,
    ) -> Result<Option<Known>, Halt> {
        let (Timed { core, goal }, Self { lens, alive }) = (*timed, self);
        let space = Timeless { core, goal, lens, allowance: self::allowance(core.place(node.at)) / 4 };
        let root = space.node(&node.config);
        if !alive.contains_key(&root.config) {
            let mut screen =
                |node: &Node| alive.get(&node.config).cloned().map_or(Known::Nothing, Known::Alive);
            let search = Search { space: &space, goal, packing: core.packing(), meter: &core.meter, dead };
            match search.run(&root, allowance, Some(&mut screen))? {
                Finding::Open => return Ok(None),
                Finding::Unreachable(visited) => {
                    dead.absorb(visited, &core.packing());
                    return Ok(Some(Known::Dead));
                }
                Finding::Reached(way) => {
                    alive.extend((0..way.len()).map(|i| (way[i].0.config.clone(), acts(&way[i..]))))
                }
            }
        }
        let taken = timed.replay(node, &alive[&root.config], lens.quotient.as_ref())?;
        Ok(Some(taken.map_or(Known::Nothing, Known::Alive)))
    }
}

/// What is known of the goal under one set of views.
struct Relaxation {
    views: Box<[ViewId]>,
    dead: Visited,
    plain: Focus,
    derived: Option<Focus>,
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
    fn new(views: &[ViewId]) -> Self {
        Self {
            views: views.into(),
            dead: Visited::default(),
            plain: Focus::new(views, None),
            derived: None,
            seeds: Vec::new(),
            patience: FIRST_PATIENCE,
            left: FIRST_PATIENCE,
            too_small: 0,
            useful: false,
        }
    }

    fn ask(&mut self, timed: &Timed<'_, '_>, node: &Node, allowance: usize) -> Result<Known, Halt> {
        if allowance / 2 <= self.too_small {
            return Ok(Known::Nothing);
        }
        match self.search(timed, node, allowance) {
            Ok(Some(known)) => {
                self.useful |= matches!(known, Known::Dead);
                Ok(known)
            }
            // The step that failed may be one that no run takes. If one does, the exact search reports it.
            Ok(None) | Err(Halt::Failure(_)) => {
                self.too_small = allowance;
                Ok(Known::Nothing)
            }
            Err(halt) => Err(halt),
        }
    }

    fn search(
        &mut self,
        timed: &Timed<'_, '_>,
        node: &Node,
        mut allowance: usize,
    ) -> Result<Option<Known>, Halt> {
        let Timed { core, goal } = *timed;
        let seed = Timeless { core, goal, lens: &self.plain.lens, allowance }.node(&node.config).config;
        loop {
            if let Some(derived) = self.derived.as_mut().filter(|focus| focus.covers(core, &seed)) {
                return derived.search(timed, node, &mut self.dead, &mut allowance);
            }
            if core.reductions.eager && self.patience == FIRST_PATIENCE {
                self.left = 0;
            }
            if !core.reductions.derive || self.patience > LAST_PATIENCE || allowance <= self.left {
                return self.plain.search(timed, node, &mut self.dead, &mut allowance);
            }
            if let Some(known) = self.plain.search(timed, node, &mut self.dead, &mut self.left)? {
                return Ok(Some(known));
            }
            if self.patience < PATIENCE_WITH_HOOKS
                && self.plain.lens.hooked.load(Ordering::Relaxed)
                && !core.reductions.eager
            {
                (self.patience, self.left) = (PATIENCE_WITH_HOOKS, PATIENCE_WITH_HOOKS);
                continue;
            }
            self.seeds.push(seed.clone());
            match Quotient::derive(core, &self.views, &self.seeds, self.patience * TRANSITIONS_PER_NODE)? {
                Some(quotient) => self.derived = Some(Focus::new(&self.views, Some(quotient))),
                None => self.patience *= PATIENCE_GROWTH,
            }
            self.left = self.patience;
        }
    }

    fn is_dead(&self, &Timed { core, goal }: &Timed<'_, '_>, node: &Node) -> bool {
        let under =
            |focus: &Focus| Timeless { core, goal, lens: &focus.lens, allowance: 0 }.node(&node.config);
        let plain = under(&self.plain);
        let relaxed =
            self.derived.as_ref().filter(|focus| focus.covers(core, &plain.config)).map_or(plain, under);
        self.dead.covers(core.packing().pack(&relaxed, &mut Vec::with_capacity(64)), &core.packing())
    }

    fn includes(&self, core: &Core<'_>, views: &[ViewId]) -> bool {
        self.views.iter().zip(views).all(|(&own, &other)| {
            own == other
                || core.sites.values(other).iter().all(|value| core.sites.values(own).contains(value))
        })
    }
}

/// The relaxations of one goal. They depend on views alone, so they serve every prefix of a DAG.
#[derive(Default)]
pub(super) struct Relaxations {
    all: Vec<Relaxation>,
    by_views: HashMap<Vec<ViewId>, usize>,
    /// The useful ones, in the order in which they became so.
    useful: Vec<usize>,
    /// For some views: how many useful relaxations are known not to include them.
    passed: HashMap<Vec<ViewId>, usize>,
}

impl Relaxations {
    /// Asks the relaxation that suits the node's place.
    pub(super) fn ask(&mut self, timed: &Timed<'_, '_>, node: &Node, effort: Effort) -> Result<Known, Halt> {
        if !timed.core.reductions.relax {
            return Ok(Known::Nothing);
        }
        let place = timed.core.place(node.at);
        let allowance = allowance(place);
        if !place.calm && effort != Effort::Brief {
            let known = match (effort != Effort::Nothing).then(|| self.wider(timed.core, place)).flatten() {
                Some(wider) => self.all[wider].ask(timed, node, allowance)?,
                None => Known::Nothing,
            };
            if effort != Effort::Full || !matches!(known, Known::Nothing) {
                return Ok(known);
            }
        }
        let own = *self.by_views.entry_ref(&*place.views).or_insert_with(|| {
            self.all.push(Relaxation::new(&place.views));
            self.all.len() - 1
        });
        if !place.calm && effort == Effort::Brief {
            return match self.all[own].search(timed, node, BRIEF.min(allowance)) {
                Err(Halt::Failure(_)) => Ok(Known::Nothing),
                outcome => Ok(outcome?.unwrap_or(Known::Nothing)),
            };
        }
        let was_useful = self.all[own].useful;
        let known = self.all[own].ask(timed, node, allowance)?;
        if self.all[own].useful && !was_useful {
            self.useful.push(own);
        }
        Ok(known)
    }

    /// The first useful relaxation whose views include those of `place`.
    fn wider(&mut self, core: &Core<'_>, place: &Place) -> Option<usize> {
        let passed = self.passed.entry_ref(&*place.views).or_default();
        *passed +=
            self.useful[*passed..].iter().take_while(|&&i| !self.all[i].includes(core, &place.views)).count();
        self.useful.get(*passed).copied()
    }
}

/// The relaxations, as the exact search consults them.
pub(super) struct Relaxed<'r, 'a> {
    pub(super) relaxations: &'r mut Relaxations,
    pub(super) timed: Timed<'r, 'a>,
    pub(super) effort: Effort,
}

impl Screen for Relaxed<'_, '_> {
    fn is_dead(&self, node: &Node) -> bool {
        let (Relaxations { all, by_views, useful, passed }, place) =
            (&*self.relaxations, self.timed.core.place(node.at));
        let suited = if place.calm {
            by_views.get(&*place.views)
        } else {
            passed.get(&*place.views).and_then(|&i| useful.get(i))
        };
        // A relaxation that became useful since these views were last seen has not been compared with them.
        let suited =
            suited.map(|&index| &all[index]).filter(|found| found.includes(self.timed.core, &place.views));
        suited.is_some_and(|relaxation| relaxation.is_dead(&self.timed, node))
    }

    fn inspect(&mut self, node: &Node) -> Result<Known, Halt> {
        self.relaxations.ask(&self.timed, node, self.effort)
    }
}
