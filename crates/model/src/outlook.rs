//! What a process can still read.

use bivalent_dag::{Process, Value};

/// The detector values that one process can still read, from some point of a DAG on.
#[derive(Clone, Copy, Debug)]
pub struct Outlook<'a> {
    me: Process,
    processes: usize,
    instances: u32,
    values: &'a [Value],
    broadcasts: bool,
    deliveries: bool,
}

impl<'a> Outlook<'a> {
    /// The outlook of `me`, one of `processes`, that reads only `values` and may be asked any instance.
    pub fn new(me: Process, processes: usize, values: &'a [Value]) -> Self {
        Self {
            me,
            processes,
            instances: u32::MAX,
            values,
            broadcasts: true,
            deliveries: true,
        }
    }

    /// The same, where no instance after `instances` is ever proposed.
    #[must_use]
    pub fn with_instances(self, instances: u32) -> Self {
        Self { instances, ..self }
    }

    /// The same for an ETOB algorithm, given whether its application may still broadcast, and still looks at
    /// what is delivered.
    #[must_use]
    pub fn with_application(self, broadcasts: bool, deliveries: bool) -> Self {
        Self {
            broadcasts,
            deliveries,
            ..self
        }
    }

    /// Whether the application of this process may still broadcast.
    pub fn may_broadcast(&self) -> bool {
        self.broadcasts
    }

    /// Whether what this process delivers can still matter to its application.
    pub fn sees_deliveries(&self) -> bool {
        self.deliveries
    }

    /// Whose outlook this is.
    pub fn me(&self) -> Process {
        self.me
    }

    /// The number of processes.
    pub fn processes(&self) -> usize {
        self.processes
    }

    /// The last instance that can be proposed.
    pub fn instances(&self) -> u32 {
        self.instances
    }

    /// Whether some value still to come trusts `process`.
    pub fn may_trust(&self, process: Process) -> bool {
        self.values
            .iter()
            .any(|value| value.leader() == Some(process))
    }

    /// The values still to come, each once, in no particular order.
    pub fn values(&self) -> &'a [Value] {
        self.values
    }
}
