//! What the logic of a node needs of its configuration.

use std::time::Duration;

use bivalent_dag::{Process, ProcessSet, plain};
use bivalent_model::Needs;

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(crate) names: Vec<String>,
    pub(crate) me: Process,
    pub(crate) every: Duration,
    /// The silence after which a link first counts as down.
    pub(crate) suspect_after: Duration,
    /// Whether the detector is a command. Heartbeats then only find the routes.
    pub(crate) has_command: bool,
    /// What the algorithm reads; `None` if it is chosen to suit the values.
    pub(crate) needs: Option<Needs>,
}

impl Settings {
    pub(crate) fn all(&self) -> impl Iterator<Item = Process> + Clone + use<> {
        Process::all(self.names.len())
    }

    /// Safe for a terminal.
    pub(crate) fn name(&self, process: Process) -> String {
        plain(&self.names[process.index()]).into_owned()
    }

    /// As in `p1, p3`.
    pub(crate) fn list(&self, processes: ProcessSet) -> String {
        let names: Vec<String> = processes.iter().map(|process| self.name(process)).collect();
        names.join(", ")
    }

    pub(crate) fn majority(&self) -> usize {
        self.names.len() / 2 + 1
    }

    /// A connection that is silent for this long is given up.
    pub(crate) fn link_patience(&self) -> Duration {
        (10 * self.every).max(Duration::from_secs(3))
    }
}
