//! What fair runs show about termination. The engine proposes runs, and the literal tree judges each.

use bivalent_dag::Process;
use bivalent_model::Algorithm;
use bivalent_reference::literal::Vertex;
use bivalent_reference::{Fairness, Lasso};
use bivalent_spec::Termination;

use super::cycles::{FairRun, fair_run};
use super::round_robin::round_robins;
use crate::halt::Halt;
use crate::tree::Engine;

/// The fair runs that were found, at most one of each kind.
#[derive(Debug, Default)]
pub struct Stalls {
    /// One that refutes termination.
    pub refuting: Option<Lasso>,
    held_back: Option<Vec<Process>>,
    capped: Option<String>,
    bound: Option<String>,
}

impl Stalls {
    /// Tries a fixed set of runs in lockstep.
    pub fn of_round_robins<A: Algorithm>(
        engine: &Engine<'_>,
        root: &Vertex<'_, A>,
        termination: Termination,
    ) -> Result<Self, Halt> {
        let mut stalls = Self::default();
        for lasso in round_robins(engine)? {
            stalls.judge(root, lasso, termination);
        }
        Ok(stalls)
    }

    /// Searches every run.
    pub fn search<A: Algorithm>(
        &mut self,
        engine: &mut Engine<'_>,
        root: &Vertex<'_, A>,
        termination: Termination,
    ) -> Result<(), Halt> {
        // The first search ignores the cap and what the algorithm forgets, so its run may not hold up.
        if !self.search_once(engine, root, termination)? {
            self.search_once(&mut engine.strict(), root, termination)?;
        }
        Ok(())
    }

    /// Tells whether the search has settled the matter.
    fn search_once<A: Algorithm>(
        &mut self,
        engine: &mut Engine<'_>,
        root: &Vertex<'_, A>,
        termination: Termination,
    ) -> Result<bool, Halt> {
        match fair_run(engine, termination)? {
            FairRun::Found(lasso) => return Ok(self.judge(root, lasso, termination)),
            FairRun::Beyond(bound) => self.bound = Some(bound),
            FairRun::None => {}
        }
        Ok(true)
    }

    /// Notes what `lasso` shows, and tells whether it is fair.
    fn judge<A: Algorithm>(
        &mut self,
        root: &Vertex<'_, A>,
        lasso: Lasso,
        termination: Termination,
    ) -> bool {
        let start = root.follow(&lasso.stem);
        match start.and_then(|start| Fairness::of(&start, &lasso.cycle, termination)) {
            Ok(Fairness::Refutes) => {
                self.refuting.get_or_insert(lasso);
                true
            }
            Ok(Fairness::HeldBack(waiting)) => {
                self.held_back.get_or_insert(waiting);
                true
            }
            Ok(Fairness::Capped(lost)) => {
                self.capped.get_or_insert(lost);
                false
            }
            Ok(Fairness::Unfair(_)) | Err(_) => false,
        }
    }

    /// Who waits in a run that fails only because another process has no instance left.
    pub fn held_back(&self) -> Option<&[Process]> {
        self.held_back.as_deref()
    }

    pub(crate) fn is_held_back(&self) -> bool {
        self.held_back.is_some()
    }

    /// What the cap dropped in a run that fails only because of that.
    pub fn capped(&self) -> Option<&str> {
        self.capped.as_deref()
    }

    /// The bound beyond which a refuting run may lie.
    pub fn bound(&self) -> Option<&str> {
        self.bound.as_deref()
    }
}
