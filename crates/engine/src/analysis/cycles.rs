//! The search of a whole tree for a fair cycle in which a correct process never responds.

use bivalent_spec::Termination;
use hashbrown::HashMap;

use crate::explicit::Window;
use crate::halt::Halt;
use crate::portfolio::{ENOUGH_SAMPLES, MOST_LAPS};
use crate::search::{Finding, Known, Node, Oracle, Position, Search, Visited, acts};
use crate::system::{Act, Config, Input, Vertex};
use crate::tree::Engine;
use bivalent_reference::fairness::{Lasso, Stall};

/// What a search for a fair run comes to.
pub(super) enum FairRun {
    /// A candidate, for the literal tree to judge.
    Found(Lasso),
    None,
    /// One may lie beyond this bound.
    Beyond(String),
}

/// Searches the whole tree for a run that refutes termination or, failing that, one that `K` holds back.
pub(super) fn fair_run(engine: &mut Engine<'_>, termination: Termination) -> Result<FairRun, Halt> {
    let visited = engine.all_configurations()?;
    let fair = engine
        .tail()
        .on_fair_cycles(&visited, &engine.exact(), |_| true)?;
    drop(visited);
    let refuting = engine.reach(&fair, Stall::Refutes, termination)?;
    if !matches!(refuting, FairRun::None) {
        return Ok(refuting);
    }
    if let Some(bound) = engine.bound(&engine.root(), None)? {
        return Ok(FairRun::Beyond(bound));
    }
    Ok(match engine.reach(&fair, Stall::HeldBack, termination)? {
        FairRun::Beyond(_) => FairRun::None,
        held_back => held_back,
    })
}

impl Engine<'_> {
    /// A run on the DAG into one of the `fair` cycles that has this stall.
    fn reach(
        &self,
        fair: &HashMap<Config, usize>,
        stall: Stall,
        termination: Termination,
    ) -> Result<FairRun, Halt> {
        let is_wanted = |config: &Config| self.tail().stall(config, termination) == Some(stall);
        let mut arrive = |node: &Node| {
            if is_wanted(&node.config) && fair.contains_key(&self.tail().reduce(&node.config)) {
                Known::Alive(Vec::new())
            } else {
                Known::Nothing
            }
        };
        if !fair.keys().any(is_wanted) {
            return Ok(FairRun::None);
        }
        let Finding::Reached(way) = self.explore(Some(&mut arrive))? else {
            return Ok(FairRun::None);
        };
        let stem = self.schedules().follow(&self.root(), None, &acts(&way))?;
        let cycle = self
            .tail()
            .tour(&self.tail().reduce(&way[way.len() - 1].0.config), fair)?;
        let lap = |mut vertex: Vertex| -> Result<Option<Vertex>, Halt> {
            for &act in &cycle {
                vertex = self.act_forever(&vertex, act)?.ok_or_else(Halt::unsound)?;
            }
            self.drain(vertex, &cycle).map(Some)
        };
        let lasso = self.close(self.drain(stem, &cycle)?, lap)?;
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
        let timeless = dag
            .past(&[])
            .with_forever(labels.map(|sample| (sample.process(), dag.value(sample).clone())));
        let window = std::mem::replace(
            &mut self.window,
            Window::new(timeless.map_err(|_| Halt::unsound())?, ENOUGH_SAMPLES),
        );
        let relaxed = self.explore(None);
        self.window = window;
        // A violation or a failure may lie on a run that the DAG does not have.
        let finding = match relaxed {
            Ok(Finding::Reached(_)) | Err(Halt::Failure(_)) => self.explore(None)?,
            other => other?,
        };
        match finding {
            Finding::Unreachable(visited) => Ok(visited),
            Finding::Reached(way) => Err(self.schedules().refute(&self.root(), &acts(&way))),
            Finding::Open => unreachable!("the allowance has no end"),
        }
    }

    /// Receives the messages that the search forgot, since a fair run must.
    ///
    /// Such a receipt may act as a timeout, so it reads a value that the process reads in `cycle`.
    fn drain(&self, mut vertex: Vertex, cycle: &[Act]) -> Result<Vertex, Halt> {
        for &Act { process, value, .. } in self
            .dag()
            .correct()
            .filter_map(|p| cycle.iter().find(|act| act.process == p))
        {
            let kept = &self
                .system
                .site_in(&self.tail().reduce(vertex.config()), process)
                .inbox;
            let forgotten = self
                .system
                .site_in(vertex.config(), process)
                .inbox
                .iter()
                .filter(|&letter| !kept.contains(letter));
            for &(letter, copies) in forgotten {
                let act = Act {
                    process,
                    value,
                    input: Input::Receive(letter),
                };
                for _ in 0..copies {
                    vertex = self.act_forever(&vertex, act)?.ok_or_else(Halt::unsound)?;
                }
            }
        }
        Ok(vertex)
    }

    fn explore(&self, oracle: Option<&mut dyn Oracle>) -> Result<Finding, Halt> {
        let (exact, dead) = (self.exact(), Visited::default());
        let search = Search {
            space: &exact,
            pace: self.strategy.pace,
            dead: &dead,
        };
        search.run(
            &exact.node(self.root().config(), Position::ROOT),
            &mut { usize::MAX },
            oracle,
        )
    }
}
