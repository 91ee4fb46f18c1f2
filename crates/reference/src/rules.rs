//! What shapes a tree besides its DAG and its algorithm.

use bivalent_dag::Process;
use bivalent_spec::Parameters;

/// The most instances that a tree can expand.
pub const MAX_INSTANCES: u32 = 16;

/// The highest cap on equal messages in flight.
pub const MAX_COPIES: u32 = 250;

/// The most values that can be proposed.
pub const MAX_VALUES: u32 = 16;

/// The bounds of a simulation tree, and who may propose what.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rules {
    instances: u32,
    copies: u32,
    parameters: Parameters,
    /// In a tree of the forest, how many processes propose only 1.
    ones: Option<usize>,
    /// How many processes have the parity of their first proposal fixed.
    fixed: u8,
    /// Those parities, one bit for each.
    parities: u16,
}

impl Rules {
    /// A tree of `instances` instances that keeps at most `copies` equal messages in flight.
    ///
    /// Returns `None` if either is 0, or above [`MAX_INSTANCES`] or [`MAX_COPIES`].
    pub fn new(instances: u32, copies: u32) -> Option<Self> {
        let fits = (1..=MAX_INSTANCES).contains(&instances) && (1..=MAX_COPIES).contains(&copies);
        fits.then_some(Self {
            instances,
            copies,
            parameters: Parameters::BINARY,
            ones: None,
            fixed: 0,
            parities: 0,
        })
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

    /// The same tree with other values than 0 and 1, unless all instances together have too many.
    #[doc(hidden)]
    pub fn with_parameters(self, parameters: Parameters) -> Option<Self> {
        let fits = (1..=MAX_VALUES).contains(&parameters.values)
            && parameters.values * self.instances <= 2 * MAX_INSTANCES;
        fits.then_some(Self { parameters, ..self })
    }

    /// The values that may be proposed, and how many may be returned.
    #[doc(hidden)]
    pub fn parameters(self) -> Parameters {
        self.parameters
    }

    /// One *case* of the runs: those in which each of the first `fixed` processes proposes to
    /// instance 1 a value whose lowest bit is its bit of `parities`.
    #[doc(hidden)]
    #[must_use]
    pub fn case(self, fixed: u8, parities: u16) -> Self {
        Self {
            fixed,
            parities,
            ..self
        }
    }

    /// Whether `process` may propose `value` to `instance`.
    #[doc(hidden)]
    #[inline]
    pub fn allows(self, process: Process, instance: u32, value: u8) -> bool {
        let index = process.index();
        let is_fixed = instance == 1 && index < self.fixed.into();
        u32::from(value) < self.parameters.values
            && self.ones.is_none_or(|ones| value == u8::from(index < ones))
            && (!is_fixed || u16::from(value & 1) == self.parities >> index & 1)
    }
}

/// A step that no EC algorithm may take.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Violation {
    /// Nobody proposed the value to that instance.
    Validity,
    /// The process had already responded to that instance.
    Integrity,
    /// The algorithm reported a violation of its own.
    Assertion,
}
