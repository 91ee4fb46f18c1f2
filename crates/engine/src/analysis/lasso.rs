//! Runs within `forever`: a stem, and a cycle that comes back to its configuration.

use bivalent_dag::{Process, Sample, ValueId};
use bivalent_reference::fairness::Lasso;
use bivalent_spec::Termination;
use hashbrown::HashMap;

use crate::explicit::DagSpace;
use crate::halt::Halt;
use crate::portfolio::MOST_LAPS;
use crate::search::{Position, Tail};
use crate::system::{Act, Config, Move, Vertex};
use crate::tree::Engine;

impl Engine<'_> {
    /// The values that `process` reads in `forever`.
    pub(super) fn values_in_forever(&self, process: Process) -> &[ValueId] {
        self.system
            .values(self.exact().place(Position::TAIL).views[process.index()])
    }

    /// The exact space, whose only goal is a violation.
    pub(super) fn exact(&self) -> DagSpace<'_, '_> {
        self.space(&self.system.refutation)
    }

    /// The graph of the steps within `forever`.
    pub(super) fn tail(&self) -> Tail<'_, '_> {
        Tail {
            system: &self.system,
            views: &self.exact().place(Position::TAIL).views,
        }
    }

    /// Takes `act` at its earliest sample in `forever`.
    pub(super) fn act_in_forever(&self, vertex: &Vertex, act: Act) -> Result<Option<Vertex>, Halt> {
        self.spend(1)?;
        let dag = self.dag();
        let start_of_forever = Sample::new(act.process, dag.recorded(act.process) + 1);
        let first = match dag.next(vertex.last(), act.process) {
            Some(next) => next.max(start_of_forever),
            None => start_of_forever,
        };
        let sample = dag.next_with(first, act.value).ok_or_else(Halt::unsound)?;
        self.step(
            vertex,
            Move {
                sample,
                input: act.input,
            },
        )
    }

    /// Repeats a fair `lap` until a configuration comes back. That is a lasso if a process is stuck in it.
    pub(super) fn close_lasso(
        &self,
        mut vertex: Vertex,
        lap: impl Fn(Vertex) -> Result<Option<Vertex>, Halt>,
    ) -> Result<Option<Lasso>, Halt> {
        // For each configuration between laps, the number of steps that led to it.
        let mut seen: HashMap<Config, usize> = HashMap::new();
        for _ in 0..MOST_LAPS {
            let moves = vertex.moves();
            let earlier = seen.insert(vertex.config().clone(), moves.len());
            if let Some(start) = earlier {
                if self
                    .tail()
                    .stall(vertex.config(), Termination::Repeated)
                    .is_none()
                {
                    return Ok(None);
                }
                return Ok(Some(Lasso {
                    stem: self.steps_of(&moves[..start]),
                    cycle: self.steps_of(&moves[start..]),
                }));
            }
            let Some(next) = lap(vertex)? else {
                return Ok(None);
            };
            vertex = next;
        }
        self.system.note_endless_states();
        Ok(None)
    }
}
