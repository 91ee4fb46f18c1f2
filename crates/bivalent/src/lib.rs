//! A workbench for the CHT reduction: extract an eventual leader from a failure-detector recording.

pub use bivalent_dag::{
    Dag, DagBuilder, DagError, MAX_PROCESSES, Process, ProcessSet, Sample, Time, Value, ValueId, plain,
};
pub use bivalent_model::{
    Abstraction, Action, Algorithm, Context, Datum, Effects, Event, Failure, Needs, Outlook, Step,
};

pub mod algorithms;
pub mod external;
pub mod generate;
pub mod input;
pub mod sim;
