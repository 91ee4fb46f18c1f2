//! The search of a whole tree for a fair cycle in which a correct process never responds.
//!
//! 1. List every configuration, or a superset.
//! 2. Among them, find the strongly connected components of the steps within `forever` that are fair.
//! 3. Search the DAG itself for a stem into such a component, and close it with a tour of the component.

use bivalent_reference::fairness::{Lasso, Stall};
use bivalent_spec::Termination;
use hashbrown::HashMap;

use crate::explicit::Window;
use crate::halt::Halt;
use crate::portfolio::{ENOUGH_SAMPLES, MOST_LAPS};
use crate::search::{Known, Node, Oracle, Position, Search, SearchResult, Visited, acts};
use crate::system::{Act, Config, Input, Vertex};
use crate::tree::Engine;

/// What a search for a fair run comes to.
pub(super) enum FairRun {
    /// A candidate, for the literal tree to judge.
    Found(Lasso),
    None,
    /// One may lie beyond this bound.
    Beyond(String),
}

/// Searches the whole tree for a run that refutes termination or, failing that, one in which a process waits only
/// because another has no instance left.
pub(super) fn fair_run(engine: &mut Engine<'_>, termination: Termination) -> Result<FairRun, Halt> {
    let visited = engine.all_configurations()?;
    let fair = engine
        .tail()
        .on_fair_cycles(&visited, &engine.exact(), |_| true)?;
    drop(visited);
    let refuting = engine.lasso_into(&fair, Stall::Refutes, termination)?;
    if !matches!(refuting, FairRun::None) {
        return Ok(refuting);
    }
    if let Some(bound) = engine.bound(&engine.root(), None)? {
        return Ok(FairRun::Beyond(bound));
    }
    Ok(
        match engine.lasso_into(&fair, Stall::HeldBack, termination)? {
            FairRun::Beyond(_) => FairRun::None,
            held_back => held_back,
        },
    )
}

impl Engine<'_> {
    /// A run on the DAG into one of the `fair` cycles that has this stall.
    fn lasso_into(
        &self,
        fair: &HashMap<Config, usize>,
        stall: Stall,
        termination: Termination,
    ) -> Result<FairRun, Halt> {
        let is_wanted = |config: &Config| self.tail().stall(config, termination) == Some(stall);
        let mut is_at_cycle = |node: &Node| {
            if is_wanted(&node.config) && fair.contains_key(&self.tail().reduce(&node.config)) {
                Known::Reachable(Vec::new())
            } else {
                Known::Nothing
            }
        };
        if !fair.keys().any(is_wanted) {
            return Ok(FairRun::None);
        }
        let SearchResult::Reached(way) = self.explore(Some(&mut is_at_cycle))? else {
            return Ok(FairRun::None);
        };
        let stem = self.schedules().follow(&self.root(), None, &acts(&way))?;
        let (end, _) = &way[way.len() - 1];
        let cycle = self
            .tail()
            .fair_cycle(&self.tail().reduce(&end.config), fair)?;
        let lap = |mut vertex: Vertex| -> Result<Option<Vertex>, Halt> {
            for &act in &cycle {
                vertex = self
                    .act_in_forever(&vertex, act)?
                    .ok_or_else(Halt::unsound)?;
            }
            self.receive_forgotten(vertex, &cycle).map(Some)
        };
        let start = self.receive_forgotten(stem, &cycle)?;
        let lasso = self.close_lasso(start, lap)?;
        Ok(match lasso {
            Some(lasso) => FairRun::Found(lasso),
            None => FairRun::Beyond(format!(
                "{MOST_LAPS} laps of a cycle in which the local states keep changing"
            )),
        })
    }

    /// Every configuration of the tree, and perhaps more: with all labels there for ever, each is met only once.
    fn all_configurations(&mut self) -> Result<Visited, Halt> {
        let dag = self.dag().clone();
        let labels = dag
            .processes()
            .filter_map(|process| dag.next(None, process))
            .flat_map(|first| dag.earliest(first));
        let lap = labels.map(|sample| (sample.process(), dag.value(sample).clone()));
        let timeless = dag
            .past(&[])
            .with_forever(lap)
            .map_err(|_| Halt::unsound())?;
        let window = std::mem::replace(&mut self.window, Window::new(timeless, ENOUGH_SAMPLES));
        let relaxed = self.explore(None);
        self.window = window;
        // A violation or a failure may lie on a run that the DAG does not have.
        let finding = match relaxed {
            Ok(SearchResult::Reached(_)) | Err(Halt::Failure(_)) => self.explore(None)?,
            other => other?,
        };
        match finding {
            SearchResult::Unreachable(visited) => Ok(visited),
            SearchResult::Reached(way) => Err(self.schedules().refute(&self.root(), &acts(&way))),
            SearchResult::OutOfAllowance => unreachable!("the allowance has no end"),
        }
    }

    /// Receives the messages that the search forgot, since a fair run must.
    ///
    /// Such a receipt may act as a timeout, so it reads a value that the process reads in `cycle`.
    fn receive_forgotten(&self, mut vertex: Vertex, cycle: &[Act]) -> Result<Vertex, Halt> {
        for process in self.dag().correct() {
            let Some(&Act { value, .. }) = cycle.iter().find(|act| act.process == process) else {
                continue;
            };
            let reduced = self.tail().reduce(vertex.config());
            let kept = &self.system.site_in(&reduced, process).inbox;
            let in_flight = &self.system.site_in(vertex.config(), process).inbox;
            let forgotten = in_flight.iter().filter(|&letter| !kept.contains(letter));
            for &(letter, copies) in forgotten {
                let act = Act {
                    process,
                    value,
                    input: Input::Receive(letter),
                };
                for _ in 0..copies {
                    vertex = self
                        .act_in_forever(&vertex, act)?
                        .ok_or_else(Halt::unsound)?;
                }
            }
        }
        Ok(vertex)
    }

    /// Searches from the root, without a limit on nodes, for a violation or a node that `oracle` accepts.
    fn explore(&self, oracle: Option<&mut dyn Oracle>) -> Result<SearchResult, Halt> {
        let exact = self.exact();
        let dead = Visited::default();
        let search = Search {
            space: &exact,
            pace: self.strategy.pace,
            dead: &dead,
        };
        let root = exact.node(self.root().config(), Position::ROOT);
        let mut allowance = usize::MAX;
        search.run(&root, &mut allowance, oracle)
    }
}

#[cfg(test)]
mod tests {
    use bivalent_reference::{Fairness, literal};

    use super::*;
    use crate::analysis::toy::{Toy, forever};

    #[test]
    fn the_literal_tree_accepts_the_lasso_of_an_algorithm_that_never_responds() {
        let dag = forever();
        let algorithm = Toy::NeverResponds;
        let mut engine = algorithm.engine(&dag);
        let FairRun::Found(lasso) = fair_run(&mut engine, Termination::Repeated).unwrap() else {
            panic!("no fair run was found");
        };
        let root = literal::Vertex::root(&dag, &algorithm, engine.rules());
        let start = root.follow(&lasso.stem).unwrap();
        let fairness = Fairness::of(&start, &lasso.cycle, Termination::Repeated);
        assert!(matches!(fairness, Ok(Fairness::Refutes)));
    }

    #[test]
    fn an_algorithm_that_responds_at_once_has_no_stall() {
        let dag = forever();
        let mut engine = Toy::ReturnsItsProposal.engine(&dag);
        let run = fair_run(&mut engine, Termination::Repeated).unwrap();
        assert!(matches!(run, FairRun::None));
    }
}
