//! What fair runs show about termination. The engine proposes runs, and the literal tree judges each.

use bivalent_dag::{Dag, Process};
use bivalent_model::Algorithm;
use bivalent_tree::literal::Vertex;
use bivalent_tree::{Engine, Fairness, Halt, Lasso, analysis};

use super::status::Cause;

/// The fair runs that were found, at most one of each kind.
#[derive(Debug, Default)]
pub(crate) struct Stalls {
    pub(crate) refuting: Option<Lasso>,
    /// Who waits in a run that fails only because another process has no instance left.
    held_back: Option<Vec<Process>>,
    /// What the cap dropped in a run that fails only because of that.
    capped: Option<String>,
    /// The bound beyond which a refuting run may lie.
    bound: Option<String>,
}

impl Stalls {
    /// Tries the fixed set of round-robin runs.
    pub(crate) fn of_round_robins<A: Algorithm>(
        engine: &Engine<'_>,
        root: &Vertex<'_, A>,
        one_shot: bool,
    ) -> Result<Self, Halt> {
        let mut stalls = Self::default();
        analysis::round_robins(engine)?
            .into_iter()
            .for_each(|lasso| _ = stalls.judge(root, lasso, one_shot));
        Ok(stalls)
    }

    /// Searches every run.
    pub(crate) fn search<A: Algorithm>(
        &mut self,
        engine: &mut Engine<'_>,
        root: &Vertex<'_, A>,
        one_shot: bool,
    ) -> Result<(), Halt> {
        // The first search ignores the cap and what the algorithm forgets, so its run may not hold up.
        for engine in [&mut engine.strict(), engine].into_iter().rev() {
            match analysis::fair_run(engine, one_shot)? {
                Ok(Some(lasso)) => {
                    if self.judge(root, lasso, one_shot) {
                        break;
                    }
                }
                Ok(None) => break,
                Err(bound) => {
                    self.bound = Some(bound);
                    break;
                }
            }
        }
        Ok(())
    }

    /// Notes what `lasso` shows, and tells whether it is fair.
    fn judge<A: Algorithm>(&mut self, root: &Vertex<'_, A>, lasso: Lasso, one_shot: bool) -> bool {
        match root
            .follow(&lasso.stem)
            .and_then(|start| Fairness::of(&start, &lasso.cycle, one_shot))
        {
            Ok(Fairness::Refutes) => _ = self.refuting.get_or_insert(lasso),
            Ok(Fairness::HeldBack(waiting)) => _ = self.held_back.get_or_insert(waiting),
            Ok(Fairness::Capped(lost)) => {
                self.capped.get_or_insert(lost);
                return false;
            }
            Ok(Fairness::Unfair(_)) | Err(_) => return false,
        }
        true
    }

    /// Why the search cannot say that no run refutes termination.
    pub(crate) fn doubt(&self) -> Option<(Cause, String)> {
        let capped = self
            .capped
            .as_deref()
            .map(|lost| (Cause::Copies, capped(lost)));
        self.bound.as_deref().map(Cause::of_bound).or(capped)
    }

    /// Whether a run fails only because another process has no instance left.
    pub(crate) fn is_held_back(&self) -> bool {
        self.held_back.is_some()
    }

    /// The runs that refute nothing, as warnings.
    pub(crate) fn warnings(&self, dag: &Dag) -> impl Iterator<Item = String> {
        let held_back = self
            .held_back
            .as_deref()
            .map(|waiting| held_back(dag, waiting));
        held_back
            .into_iter()
            .chain(self.capped.as_deref().map(capped))
    }
}

/// A run that fails only the rule that every correct process waits.
pub(crate) fn held_back(dag: &Dag, waiting: &[Process]) -> String {
    let names: Vec<String> = waiting
        .iter()
        .map(|&process| dag.display_name(process))
        .collect();
    format!(
        "in a fair run {} {} for ever, while another process has responded to the last instance; its next \
         proposal might end the wait, so this refutes nothing, and --instances looks further",
        names.join(", "),
        if names.len() == 1 { "waits" } else { "wait" }
    )
}

/// A run that fails only the rule that every message is received.
pub(crate) fn capped(lost: &str) -> String {
    format!(
        "in one run no correct process responds, but {lost}; so this refutes nothing, and --copies raises the cap"
    )
}
