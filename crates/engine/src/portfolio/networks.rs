//! The networks of a tree: which vertices to list from, and what each question has shown.

use hashbrown::{HashMap, HashSet};

use super::tuning::{self, LISTINGS, RETRY, Strategy};
use super::witnesses::Witnesses;
use crate::explicit::ExactSpace;
use crate::halt::{Abort, EngineKind, Halt};
use crate::sat::{Listed, Proposals};
use crate::search::{Attributed, Known, Node};
use crate::system::{Config, Goal, ViewId};

/// All that a question without time depends on.
type Key = (Config, Box<[ViewId]>);

/// They depend on views alone, so they serve every prefix of a DAG.
pub(crate) struct Networks {
    strategy: Strategy,
    listings: Vec<(Key, Listed)>,
    /// The views under which a listing was given up, with the steps that it was allowed.
    too_large: HashMap<Box<[ViewId]>, usize>,
    dead: HashSet<(Goal, Key)>,
    witnesses: HashMap<Goal, Witnesses>,
}

impl Networks {
    pub(crate) fn new(strategy: Strategy) -> Self {
        let (listings, too_large, dead, witnesses) = Default::default();
        Self {
            strategy,
            listings,
            too_large,
            dead,
            witnesses,
        }
    }

    /// What can be told of the last of `line`, in which each node is a descendant of the one before. `made` are the
    /// proposals on the way to it.
    pub(crate) fn ask(
        &mut self,
        exact: &ExactSpace<'_, '_>,
        line: &[Node],
        made: &Proposals,
    ) -> Result<Attributed, Halt> {
        let (system, goal, node) = (exact.system, exact.goal, &line[line.len() - 1]);
        if goal.is_met(node.config.observed) {
            return Ok(Known::Alive(Vec::new()).by(EngineKind::Reused));
        }
        let place = exact.place(node.at);
        let key = |node: &Node| {
            let config = Config {
                observed: node.config.observed,
                ..exact.node(&node.config, node.at).config
            };
            (config, place.views.clone())
        };
        // The latest first. Views only shrink along a line, so these have the same throughout.
        let keys: Vec<Key> = line
            .iter()
            .rev()
            .take_while(|it| exact.place(it.at).views == place.views)
            .map(key)
            .collect();
        if keys
            .iter()
            .any(|key| self.dead.contains(&(goal.clone(), key.clone())))
        {
            return Ok(Known::Dead.by(EngineKind::Reused));
        }
        let witnesses = self.witnesses.entry(goal.clone()).or_default();
        if let Some(taken) = witnesses.replay(exact, node)? {
            return Ok(Known::Alive(taken).by(EngineKind::Reused));
        }
        let (vertex, limits) = ((&keys[0].0, made), tuning::graphs(place.left));
        let mut found = self
            .listings
            .iter()
            .rposition(|(start, listed)| keys.contains(start) && listed.has(system, vertex));
        if found.is_none()
            && self
                .too_large
                .get(&place.views)
                .is_none_or(|&steps| steps < limits.steps / RETRY)
        {
            if self.listings.len() == LISTINGS {
                self.listings.remove(1);
            }
            match Abort::recover(Listed::new(
                system,
                &place.views,
                vertex,
                (limits, self.strategy.split()),
            ))? {
                Some(listed) => {
                    (found, _) = (
                        Some(self.listings.len()),
                        self.listings.push((keys[0].clone(), listed)),
                    )
                }
                None => _ = self.too_large.insert(place.views.clone(), limits.steps),
            }
        }
        let Some((_, listed)) = found.map(|index| &self.listings[index]) else {
            return Ok(Known::Nothing.by(EngineKind::Sat));
        };
        let known =
            match Abort::recover(listed.reach(system, vertex, goal, self.strategy.formula()))? {
                Some(Some(acts)) => {
                    witnesses.add(acts, usize::MAX);
                    witnesses
                        .replay(exact, node)?
                        .map_or(Known::Nothing, Known::Alive)
                }
                Some(None) => {
                    (
                        self.dead.insert((goal.clone(), keys[0].clone())),
                        Known::Dead,
                    )
                        .1
                }
                None => Known::Nothing,
            };
        Ok(known.by(EngineKind::Sat))
    }
}
