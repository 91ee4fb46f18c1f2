//! The replicated log. `entries` holds the values, `replica` runs `etob-commit` on their ids, and `view` is what
//! clients read of it. `recovery` reads a replica back from the disk.

mod entries;
mod recovery;
mod replica;
mod view;

pub(super) use entries::Entries;
pub(super) use recovery::Recovery;
pub(crate) use replica::KeyReused;
pub(super) use replica::Replica;
pub(crate) use view::Log;
