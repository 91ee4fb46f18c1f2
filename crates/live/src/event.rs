//! What a node tells whoever runs it.

/// How the warning of a stall starts.
pub(crate) const STALLED: &str = "stalled: ";

/// Something that a node's operator should see.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// Extraction has named another leader.
    Leader(String),
    /// Something went wrong, and the node goes on. One text is given at most once a minute, or once in a stall.
    ///
    /// A node that cannot commit for longer than a failover takes says why, after `stalled: `.
    Warning(String),
    /// The node was stalled, and is no longer.
    Resumed,
}
