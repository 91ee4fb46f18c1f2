//! The limits of a node.

/// The most nodes in a cluster.
pub const NODES: usize = 32;

/// The most bytes in the JSON of one entry.
pub const ENTRY: usize = 1 << 20;

/// The most arrays and objects that may enclose a value in a new entry. Common readers of JSON give up at 128.
pub const DEPTH: usize = 100;

/// The most digits in a whole number of a new entry. Python reads no more.
pub const DIGITS: usize = 4300;

/// The most bytes in an `Idempotency-Key`.
pub const IDEMPOTENCY_KEY: usize = 255;

/// The most bytes in one frame between peers.
pub const FRAME: usize = 2 << 20;

/// The most bytes that one run of a detector command may print.
pub const VALUE: usize = 4096;

/// The most samples of one node that a DAG keeps. The older half is dropped when there are more.
pub const SAMPLES: u64 = 1024;
