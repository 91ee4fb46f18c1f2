//! Why a node does not start, or stops.

use std::io;

/// Why a node does not start, or stops. The text names the place and the cause, and is safe for a terminal.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The configuration is at fault.
    #[error("{0}")]
    Usage(String),
    /// An address is beyond loopback, and the node has no [`Key`](crate::Key).
    #[error("{role}, {address}, is beyond loopback, which needs a key file")]
    #[non_exhaustive]
    NeedsKey {
        /// What the address is for.
        role: String,
        /// As it was given.
        address: String,
    },
    /// The system denied it an address, a thread or random numbers.
    #[error("cannot {attempt}: {cause}")]
    #[non_exhaustive]
    System {
        /// What the node tried to do.
        attempt: String,
        /// [`io::ErrorKind::AddrInUse`], for one.
        kind: io::ErrorKind,
        /// The system's own words.
        cause: String,
    },
    /// The data folder cannot be read or written.
    #[error("{0}")]
    Data(String),
    /// A peer knew an earlier node of this name, whose data this one lacks.
    #[error(
        "refused by {peer}: it knew an earlier {name}, and this one was started without that node's data, so it could \
         reuse ids and undo commits; start it with its old data folder, or start all nodes afresh"
    )]
    #[non_exhaustive]
    WithoutData {
        /// This node.
        name: String,
        /// The one that refuses it.
        peer: String,
    },
    /// A peer has more of this node's past than the node's data folder does.
    #[error(
        "refused by {peer}: the data of {name} is old, since {peer} knows of writes that it lacks; an old copy could \
         reuse ids and undo commits, so start it with its latest data folder, or start all nodes afresh"
    )]
    #[non_exhaustive]
    OldData {
        /// This node.
        name: String,
        /// The one that refuses it.
        peer: String,
    },
    /// The node has stopped, and has said why before.
    #[error("the node has stopped")]
    Stopped,
}
