//! Whether one goal can be reached, and what earlier questions about it have shown.
//!
//! "No" comes from an exhausted search, relaxed or exact. "Yes" always comes with acts that were replayed on
//! the DAG. All else here only chooses which search to try first.

use super::ledger::Goal;
use super::relaxation::{Focus, Relaxations, Relaxed};
use super::search::{Act, Finding, Known, Search, acts};
use super::sites::Config;
use super::timed::Timed;
use super::visited::{Node, Visited};
use super::window::Position;
use super::{Core, Halt};

/// The exact witnesses that are kept to be tried again.
const RECENT: usize = 4;

#[derive(Default)]
pub(super) struct Prover {
    relaxations: Relaxations,
    recent: Vec<Vec<Act>>,
    /// Dead in the current window only.
    pub(super) dead: Visited,
}

impl Prover {
    /// What can be told without the exact search.
    pub(super) fn glance(&mut self, timed: &Timed<'_, '_>, node: &Node) -> Result<Known, Halt> {
        if timed.goal.is_met(node.config.ledger) {
            return Ok(Known::Alive(Vec::new()));
        }
        for acts in self.recent.iter().rev() {
            if let Some(taken) = timed.replay(node, acts, None)? {
                return Ok(Known::Alive(taken));
            }
        }
        self.relaxations.ask(timed, node, true)
    }

    /// The acts that lead from `node` to the goal, if any do.
    pub(super) fn decide(&mut self, timed: &Timed<'_, '_>, node: &Node) -> Result<Option<Vec<Act>>, Halt> {
        match self.glance(timed, node)? {
            Known::Alive(acts) => return Ok(Some(acts)),
            Known::Dead => return Ok(None),
            Known::Nothing => {}
        }
        let (Timed { core, goal }, Self { relaxations, recent, dead }) = (*timed, self);
        let mut screen = Relaxed { relaxations, timed: *timed };
        let search = Search { space: timed, goal, packing: core.packing(), meter: &core.meter, dead };
        match search.run(node, &mut { usize::MAX }, core.reductions.relax.then_some(&mut screen))? {
            Finding::Reached(way) => {
                recent.drain(..recent.len().saturating_sub(RECENT - 1));
                recent.push(acts(&way));
                Ok(recent.last().cloned())
            }
            Finding::Unreachable(visited) => {
                dead.absorb(visited, &core.packing());
                Ok(None)
            }
            Finding::Open => unreachable!("the allowance has no end"),
        }
    }
}

/// Looks for a violation within `allowance` nodes of each space. Finding none shows nothing.
pub(super) fn audit(core: &Core<'_>, config: &Config, allowance: usize) -> Result<Option<Vec<Act>>, Halt> {
    let timed = Timed { core, goal: Goal::VIOLATION };
    let (node, mut dead) = (timed.node(config, Position::ROOT), Visited::default());
    if core.reductions.relax {
        match Focus::new(&core.place(node.at).views, None)
            .search(&timed, &node, &mut dead, &mut { allowance })
        {
            Ok(Some(Known::Alive(acts))) => return Ok(Some(acts)),
            Ok(Some(Known::Dead)) => return Ok(None),
            Ok(_) | Err(Halt::Failure(_)) => {}
            Err(halt) => return Err(halt),
        }
    }
    let search =
        Search { space: &timed, goal: timed.goal, packing: core.packing(), meter: &core.meter, dead: &dead };
    Ok(match search.run(&node, &mut { allowance }, None)? {
        Finding::Reached(way) => Some(acts(&way)),
        _ => None,
    })
}
