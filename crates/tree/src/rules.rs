//! What shapes a tree besides its DAG and its algorithm.

use bivalent_dag::Process;

/// The most instances that a tree can expand.
pub const MAX_INSTANCES: u32 = 16;

/// The highest cap on equal messages in flight.
pub const MAX_COPIES: u32 = 250;

/// The bounds of a simulation tree, and who may propose what.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rules {
    instances: u32,
    copies: u32,
    ones: Option<usize>,
    /// How many processes have their first proposal fixed, and those proposals, one bit for each.
    case: (u8, u16),
}

impl Rules {
    /// A tree of `instances` instances that keeps at most `copies` equal messages in flight.
    ///
    /// Returns `None` if either is 0, or above [`MAX_INSTANCES`] or [`MAX_COPIES`].
    pub fn new(instances: u32, copies: u32) -> Option<Self> {
        ((1..=MAX_INSTANCES).contains(&instances) && (1..=MAX_COPIES).contains(&copies)).then_some(
            Self {
                instances,
                copies,
                ones: None,
                case: (0, 0),
            },
        )
    }

    /// Tree `index` of the classic forest: the first `index` processes propose only 1, and the rest only 0.
    #[must_use]
    pub fn forest(self, index: usize) -> Self {
        Self {
            instances: 1,
            ones: Some(index),
            ..self
        }
    }

    /// The number of instances.
    pub fn instances(self) -> u32 {
        self.instances
    }

    /// The cap on equal messages in flight. A copy beyond it is never received.
    pub fn copies(self) -> u32 {
        self.copies
    }

    /// The runs in which each of the first `fixed` processes proposes its bit of `proposals` to instance 1.
    pub(crate) fn case(self, fixed: u8, proposals: u16) -> Self {
        Self {
            case: (fixed, proposals),
            ..self
        }
    }

    pub(crate) fn is_case(self, process: Process, value: bool) -> bool {
        process.index() >= self.case.0.into() || value == (self.case.1 >> process.index() & 1 == 1)
    }

    pub(crate) fn allows(self, process: Process, value: bool) -> bool {
        self.ones
            .is_none_or(|ones| value == (process.index() < ones))
    }
}

/// A response that no EC algorithm may give.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Violation {
    /// Nobody proposed the value to that instance.
    Validity,
    /// The process had already responded to that instance.
    Integrity,
}
