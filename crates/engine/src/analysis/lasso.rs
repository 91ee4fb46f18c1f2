//! Runs within `forever`: a stem, and a cycle that comes back to its configuration.

use bivalent_dag::{Process, Sample, ValueId};
use bivalent_spec::Termination;
use hashbrown::HashMap;

use crate::explicit::ExactSpace;
use crate::halt::Halt;
use crate::portfolio::MOST_LAPS;
use crate::search::{Position, Tail};
use crate::system::{Act, Config, Move, Vertex};
use crate::tree::Engine;
use bivalent_reference::fairness::Lasso;

impl Engine<'_> {
    pub(super) fn endless_values(&self, process: Process) -> &[ValueId] {
        self.system
            .values(self.exact().place(Position::TAIL).views[process.index()])
    }

    pub(super) fn exact(&self) -> ExactSpace<'_, '_> {
        self.space(&self.system.refutation)
    }

    pub(super) fn tail(&self) -> Tail<'_, '_> {
        Tail {
            system: &self.system,
            views: &self.exact().place(Position::TAIL).views,
        }
    }

    /// Takes `act` at its earliest sample in `forever`.
    pub(super) fn act_forever(&self, vertex: &Vertex, act: Act) -> Result<Option<Vertex>, Halt> {
        self.spend(1)?;
        let dag = self.dag();
        let first = dag.next(vertex.last(), act.process).max(Some(Sample::new(
            act.process,
            dag.recorded(act.process) + 1,
        )));
        let sample = first
            .and_then(|first| dag.next_with(first, act.value))
            .ok_or_else(Halt::unsound)?;
        self.step(
            vertex,
            Move {
                sample,
                input: act.input,
            },
        )
    }

    /// Repeats a fair `lap` until a configuration comes back. That is a lasso if a process is stuck in it.
    pub(super) fn close(
        &self,
        mut vertex: Vertex,
        lap: impl Fn(Vertex) -> Result<Option<Vertex>, Halt>,
    ) -> Result<Option<Lasso>, Halt> {
        let mut seen: HashMap<Config, usize> = HashMap::new();
        for _ in 0..MOST_LAPS {
            let moves = vertex.moves();
            if let Some(start) = seen.insert(vertex.config().clone(), moves.len()) {
                let lasso = || Lasso {
                    stem: self.spell(&moves[..start]),
                    cycle: self.spell(&moves[start..]),
                };
                return Ok(self
                    .tail()
                    .stall(vertex.config(), Termination::Repeated)
                    .is_some()
                    .then(lasso));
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
