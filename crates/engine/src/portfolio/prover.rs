//! Whether one goal can be reached, and what earlier questions about it have shown.
//!
//! The cheapest way comes first: the node may meet the goal already, an earlier run may fit, or a relaxation may tell.
//! What is left goes to the explicit search, which always answers.

use super::relaxations::{Effort, RelaxationOracle, Relaxations, RelaxedSearch};
use super::tuning::{self, AUDIT_GROWTH, Strategy};
use super::witnesses::Witnesses;
use crate::explicit::DagSpace;
use crate::halt::{Abort, EngineKind, Halt};
use crate::search::{Attributed, Known, Node, Search, SearchResult, Visited, acts};
use crate::system::Act;

/// Answers for one goal, from any node.
pub(crate) struct Prover {
    strategy: Strategy,
    relaxations: Relaxations,
    witnesses: Witnesses,
    /// Whether an exact search has passed [`Strategy::exact_first`], after which none is tried first.
    relaxes_first: bool,
    /// Nodes that cannot reach the goal. That holds only on the current DAG, since a longer one has more runs.
    dead: Visited,
}

impl Prover {
    pub(crate) fn new(strategy: Strategy) -> Self {
        Self {
            strategy,
            relaxations: Relaxations::new(strategy),
            witnesses: Witnesses::default(),
            relaxes_first: !strategy.relax || strategy.exact_first == 0,
            dead: Visited::default(),
        }
    }

    /// Drops what depends on how far the DAG's chains go.
    pub(crate) fn leave_window(&mut self) {
        self.dead = Visited::default();
    }

    /// What can be told without any search, so that threads can ask it side by side.
    pub(crate) fn recall(&self, exact: &DagSpace<'_, '_>, node: &Node) -> Result<Known, Halt> {
        let known = self.relaxations.recall(exact, node)?;
        if !matches!(known, Known::Nothing) {
            return Ok(known);
        }
        Ok(match self.witnesses.find(exact, node)? {
            Some(hit) => Known::Reachable(hit.acts),
            None => Known::Nothing,
        })
    }

    /// What can be told without the explicit search.
    pub(crate) fn quick_answer(
        &mut self,
        exact: &DagSpace<'_, '_>,
        node: &Node,
    ) -> Result<Attributed, Halt> {
        self.shortcuts(exact, node, Effort::Full)
    }

    /// Whether some acts lead from `node` to the goal. It is never left open.
    pub(crate) fn decide(
        &mut self,
        exact: &DagSpace<'_, '_>,
        node: &Node,
    ) -> Result<Attributed, Halt> {
        if !self.relaxes_first {
            let answer = self.attempt(exact, node, Effort::Brief, self.strategy.exact_first)?;
            if !answer.is_open() {
                return Ok(answer);
            }
            self.relaxes_first = true;
        }
        self.attempt(exact, node, Effort::Full, usize::MAX)
    }

    /// Every way to an answer but the explicit search.
    fn shortcuts(
        &mut self,
        exact: &DagSpace<'_, '_>,
        node: &Node,
        effort: Effort,
    ) -> Result<Attributed, Halt> {
        if exact.goal.is_met(node.config.observed) {
            return Ok(Known::Reachable(Vec::new()).by(EngineKind::Reused));
        }
        if let Some(taken) = self.witnesses.replay(exact, node)? {
            return Ok(Known::Reachable(taken).by(EngineKind::Reused));
        }
        let known = if self.strategy.relax {
            self.relaxations.ask(exact, node, effort)?
        } else {
            Known::Nothing
        };
        Ok(known.by(EngineKind::Relaxed))
    }

    /// The shortcuts, and then an explicit search of at most `most` nodes that consults the relaxations.
    fn attempt(
        &mut self,
        exact: &DagSpace<'_, '_>,
        node: &Node,
        effort: Effort,
        most: usize,
    ) -> Result<Attributed, Halt> {
        let answer = self.shortcuts(exact, node, effort)?;
        if !answer.is_open() {
            return Ok(answer);
        }
        let Self {
            strategy,
            relaxations,
            witnesses,
            dead,
            ..
        } = self;
        let mut oracle = RelaxationOracle {
            relaxations,
            exact: *exact,
        };
        let search = Search {
            space: exact,
            pace: strategy.pace,
            dead,
        };
        let mut allowance = most;
        let known = match search.run(node, &mut allowance, strategy.relax.then_some(&mut oracle))? {
            SearchResult::Reached(way) => {
                witnesses.add(acts(&way), most - allowance);
                Known::Reachable(acts(&way))
            }
            SearchResult::Unreachable(visited) => {
                dead.absorb(visited, exact);
                Known::Unreachable
            }
            SearchResult::OutOfAllowance => Known::Nothing,
        };
        Ok(known.by(EngineKind::Explicit))
    }
}

/// Looks briefly for the goal, in the relaxed space and then in the exact one. SearchResult nothing shows nothing.
pub(crate) fn audit(
    exact: &DagSpace<'_, '_>,
    node: &Node,
    strategy: Strategy,
) -> Result<Option<Vec<Act>>, Halt> {
    let place = exact.place(node.at);
    let mut dead = Visited::default();
    let mut allowance = tuning::audit(exact.window.labels(place, node.at).len());
    let mut relaxed = RelaxedSearch::new(&place.views, None, strategy.pace);
    let limits = tuning::silence(tuning::allowance(place.left));
    // Each of the two searches has the whole allowance.
    let mut relaxed_allowance = allowance;
    let outcome = relaxed.run(exact, node, &mut dead, &mut relaxed_allowance, limits);
    match Abort::recover(outcome)?.flatten() {
        Some(Known::Reachable(acts)) => return Ok(Some(acts)),
        Some(Known::Unreachable) => return Ok(None),
        // A run that does not fit the samples as it was found may well fit in another order.
        Some(Known::Nothing) => allowance *= AUDIT_GROWTH,
        None => {}
    }
    let search = Search {
        space: exact,
        pace: strategy.pace,
        dead: &dead,
    };
    Ok(match search.run(node, &mut allowance, None)? {
        SearchResult::Reached(way) => Some(acts(&way)),
        _ => None,
    })
}
