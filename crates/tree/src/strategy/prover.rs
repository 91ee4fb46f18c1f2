//! Whether one goal can be reached, and what earlier questions about it have shown.

use super::relaxations::{Consultation, Effort, Relaxations, RelaxedSearch};
use super::tuning::{self, AUDIT_GROWTH, Strategy};
use super::witnesses::Witnesses;
use crate::exact::ExactSpace;
use crate::halt::{Abort, Halt};
use crate::search::{Finding, Known, Node, Search, Visited, acts};
use crate::system::Act;

pub(crate) struct Prover {
    strategy: Strategy,
    relaxations: Relaxations,
    witnesses: Witnesses,
    /// Whether an exact search has passed [`Strategy::exact_first`], after which none is tried first.
    relaxes_first: bool,
    /// Dead in the current window only.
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
    pub(crate) fn recall(&self, exact: &ExactSpace<'_, '_>, node: &Node) -> Result<Known, Halt> {
        Ok(match self.relaxations.recall(exact, node, true)? {
            Known::Nothing => self
                .witnesses
                .find(exact, node)?
                .map_or(Known::Nothing, |(_, acts)| Known::Alive(acts)),
            known => known,
        })
    }

    /// What can be told without the exact search.
    pub(crate) fn quick_answer(
        &mut self,
        exact: &ExactSpace<'_, '_>,
        node: &Node,
    ) -> Result<Known, Halt> {
        self.shortcuts(exact, node, Effort::Full)
    }

    /// The acts that lead from `node` to the goal, if any do.
    pub(crate) fn decide(
        &mut self,
        exact: &ExactSpace<'_, '_>,
        node: &Node,
    ) -> Result<Option<Vec<Act>>, Halt> {
        let mut known = Known::Nothing;
        if !self.relaxes_first {
            known = self.attempt(exact, node, Effort::Brief, self.strategy.exact_first)?;
        }
        if matches!(known, Known::Nothing) {
            self.relaxes_first = true;
            known = self.attempt(exact, node, Effort::Full, usize::MAX)?;
        }
        Ok(match known {
            Known::Alive(acts) => Some(acts),
            Known::Dead => None,
            Known::Nothing => unreachable!("the allowance has no end"),
        })
    }

    fn shortcuts(
        &mut self,
        exact: &ExactSpace<'_, '_>,
        node: &Node,
        effort: Effort,
    ) -> Result<Known, Halt> {
        if exact.goal.is_met(node.config.observed) {
            return Ok(Known::Alive(Vec::new()));
        }
        if let Some(taken) = self.witnesses.replay(exact, node)? {
            return Ok(Known::Alive(taken));
        }
        if self.strategy.relax {
            self.relaxations.ask(exact, node, effort)
        } else {
            Ok(Known::Nothing)
        }
    }

    /// The shortcuts, and then an exact search that consults the relaxations.
    fn attempt(
        &mut self,
        exact: &ExactSpace<'_, '_>,
        node: &Node,
        effort: Effort,
        most: usize,
    ) -> Result<Known, Halt> {
        let known = self.shortcuts(exact, node, effort)?;
        if !matches!(known, Known::Nothing) {
            return Ok(known);
        }
        let Self {
            strategy,
            relaxations,
            witnesses,
            dead,
            ..
        } = self;
        let mut oracle = Consultation {
            relaxations,
            exact: *exact,
        };
        let (search, mut allowance) = (
            Search {
                space: exact,
                pace: strategy.pace,
                dead,
            },
            most,
        );
        Ok(
            match search.run(node, &mut allowance, strategy.relax.then_some(&mut oracle))? {
                Finding::Reached(way) => {
                    witnesses.add(acts(&way), most - allowance);
                    Known::Alive(acts(&way))
                }
                Finding::Unreachable(visited) => {
                    dead.absorb(visited, exact);
                    Known::Dead
                }
                Finding::Open => Known::Nothing,
            },
        )
    }
}

/// Looks briefly for the goal in each space. Finding nothing shows nothing.
pub(crate) fn audit(
    exact: &ExactSpace<'_, '_>,
    node: &Node,
    strategy: Strategy,
) -> Result<Option<Vec<Act>>, Halt> {
    let (place, mut dead) = (exact.place(node.at), Visited::default());
    let mut allowance = tuning::audit(exact.window.labels(place, node.at).len());
    let mut relaxed = RelaxedSearch::new(&place.views, None, strategy.pace);
    let limits = tuning::silence(tuning::allowance(place.left));
    match Abort::recover(relaxed.run(exact, node, &mut dead, (&mut { allowance }, limits)))?
        .flatten()
    {
        Some(Known::Alive(acts)) => return Ok(Some(acts)),
        Some(Known::Dead) => return Ok(None),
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
        Finding::Reached(way) => Some(acts(&way)),
        _ => None,
    })
}
