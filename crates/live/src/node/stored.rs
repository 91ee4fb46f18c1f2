//! What a node has on its disk, as it is read back.

use super::data::{Record, Rubbish};
use super::log::Recovery;
use super::omega::Samples;
use super::roster::Roster;

pub(crate) struct Stored {
    /// Whether the data is not where the node last wrote it, and so may be old.
    pub(crate) is_copy: bool,
    pub(super) lasting_records: u64,
    pub(super) roster: Roster,
    pub(super) samples: Samples,
    pub(super) replica: Recovery,
}

impl Stored {
    pub(crate) fn new(names: &[String]) -> Self {
        Self {
            is_copy: false,
            lasting_records: 0,
            roster: Roster::new(names.len()),
            samples: Samples::new(names),
            replica: Recovery::new(names.len()),
        }
    }

    pub(crate) fn replay(&mut self, record: Record) -> Result<(), Rubbish> {
        self.lasting_records += u64::from(record.is_lasting());
        self.roster.replay(&record)?;
        for run in record.samples {
            self.samples.extend(run)?;
        }
        self.replica
            .replay(record.entries, record.votes, record.keys)
    }
}
