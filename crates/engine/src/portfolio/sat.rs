//! Asks the SAT engine about the vertices of a tree: which vertices to build graphs from, and what
//! earlier questions have shown.

use hashbrown::{HashMap, HashSet};

use super::tuning::{self, LISTINGS, RETRY, Strategy};
use super::witnesses::Witnesses;
use crate::explicit::DagSpace;
use crate::halt::{Abort, EngineKind, Halt};
use crate::sat::{GraphLimits, Proposals, Root, SubtreeGraphs};
use crate::search::{Attributed, Known, Node};
use crate::system::{Config, Goal, System, ViewId};

/// All of a vertex that a question without time depends on.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Key {
    config: Config,
    views: Box<[ViewId]>,
}

/// Graphs, which serve for the vertex `root` and its descendants with the same views.
struct Cached {
    root: Key,
    graphs: SubtreeGraphs,
}

/// What it keeps depends on views and not on samples, so it serves every prefix of a DAG.
pub(crate) struct SatProver {
    strategy: Strategy,
    cache: Vec<Cached>,
    /// The views under which an exploration was given up, with the steps that it was allowed.
    too_large: HashMap<Box<[ViewId]>, usize>,
    /// The goals that were proved unreachable, each with the vertex from which.
    unreachable: HashSet<(Goal, Key)>,
    witnesses: HashMap<Goal, Witnesses>,
}

impl SatProver {
    pub(crate) fn new(strategy: Strategy) -> Self {
        Self {
            strategy,
            cache: Vec::new(),
            too_large: HashMap::default(),
            unreachable: HashSet::default(),
            witnesses: HashMap::default(),
        }
    }

    /// What can be told of the last of `line`, in which each node is a descendant of the one before.
    /// `proposals` are those on the way to it.
    pub(crate) fn ask(
        &mut self,
        exact: &DagSpace<'_, '_>,
        line: &[Node],
        proposals: &Proposals,
    ) -> Result<Attributed, Halt> {
        let system = exact.system;
        let goal = exact.goal;
        let node = &line[line.len() - 1];
        if goal.is_met(node.config.observed) {
            return Ok(Known::Reachable(Vec::new()).by(EngineKind::Reused));
        }
        let keys = keys(exact, line);
        let is_unreachable = |key: &Key| self.unreachable.contains(&(goal.clone(), key.clone()));
        if keys.iter().any(is_unreachable) {
            return Ok(Known::Unreachable.by(EngineKind::Reused));
        }
        if let Some(taken) = self.witnesses_of(goal).replay(exact, node)? {
            return Ok(Known::Reachable(taken).by(EngineKind::Reused));
        }

        let root = Root {
            config: &keys[0].config,
            proposals,
        };
        let limits = tuning::graphs(exact.place(node.at).left);
        let Some(index) = self.find_or_build(system, &keys, root, limits)? else {
            return Ok(Known::Nothing.by(EngineKind::Sat));
        };
        let graphs = &self.cache[index].graphs;
        let known = match graphs.reach(system, root, goal, self.strategy.formula()) {
            // The steps count only if they can be replayed at real samples.
            Ok(Some(acts)) => {
                let witnesses = self.witnesses_of(goal);
                witnesses.add(acts, usize::MAX);
                let replayed = witnesses.replay(exact, node)?;
                replayed.map_or(Known::Nothing, Known::Reachable)
            }
            Ok(None) => {
                self.unreachable.insert((goal.clone(), keys[0].clone()));
                Known::Unreachable
            }
            Err(Abort::GiveUp(_)) => Known::Nothing,
            Err(Abort::Spent(limit)) => return Err(limit.into()),
        };
        Ok(known.by(EngineKind::Sat))
    }

    fn witnesses_of(&mut self, goal: &Goal) -> &mut Witnesses {
        self.witnesses.entry(goal.clone()).or_default()
    }

    /// The index in the cache of graphs that cover `root`, whose [`keys`] these are. `None` if they
    /// are too large.
    fn find_or_build(
        &mut self,
        system: &System<'_>,
        keys: &[Key],
        root: Root<'_>,
        limits: GraphLimits,
    ) -> Result<Option<usize>, Halt> {
        let covers = |it: &Cached| keys.contains(&it.root) && it.graphs.covers(system, root);
        if let Some(index) = self.cache.iter().rposition(covers) {
            return Ok(Some(index));
        }
        let views = &keys[0].views;
        if let Some(&steps) = self.too_large.get(views)
            && steps >= limits.steps / RETRY
        {
            return Ok(None);
        }
        if self.cache.len() == LISTINGS {
            // The first is kept, since it covers the most.
            self.cache.remove(1);
        }
        let built = SubtreeGraphs::new(system, views, root, limits, self.strategy.split());
        let Some(graphs) = Abort::recover(built)? else {
            self.too_large.insert(views.clone(), limits.steps);
            return Ok(None);
        };
        self.cache.push(Cached {
            root: keys[0].clone(),
            graphs,
        });
        Ok(Some(self.cache.len() - 1))
    }
}

/// The keys of the last node of `line` and of its ancestors with the same views, the latest first.
fn keys(exact: &DagSpace<'_, '_>, line: &[Node]) -> Vec<Key> {
    let views = &exact.place(line[line.len() - 1].at).views;
    let mut keys = Vec::new();
    for node in line.iter().rev() {
        // Views only shrink along a line, so no earlier node has these again.
        if exact.place(node.at).views != *views {
            break;
        }
        let mut config = exact.node(&node.config, node.at).config;
        config.observed = node.config.observed;
        keys.push(Key {
            config,
            views: views.clone(),
        });
    }
    keys
}
