//! The words with which a cell says whether its node leads.

use unicode_normalization::UnicodeNormalization;

use crate::views::means_nobody;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Leader,
    Follower,
    /// It is up, and has no leader.
    Seeker,
    /// It did not answer.
    Absent,
}

/// In lower case and without punctuation. Spreadsheets translate `true` and `false`.
#[rustfmt::skip]
const WORDS: [(Role, &[&str]); 4] = [
    (Role::Leader, &["true", "t", "yes", "y", "wahr", "vrai", "verdadero", "leader", "leading", "master", "primary",
                     "active", "standbyleader", "coordinator"]),
    (Role::Follower, &["false", "f", "no", "n", "falsch", "faux", "falso", "follower", "following", "replica",
                       "secondary", "standby", "syncstandby", "quorumstandby", "performancestandby", "slave", "backup",
                       "passive", "observer", "observing", "learner", "nonvoter", "arbiter"]),
    (Role::Seeker, &["candidate", "precandidate", "prospective", "looking", "electing", "election", "unattached",
                     "voted", "resigned", "starting", "startup", "recovering", "sealed"]),
    (Role::Absent, &["down", "dead", "offline", "unreachable", "stopped", "shutdown", "crashed", "killed", "error",
                     "timeout", "unknown", "undefined", "nodata"]),
];

impl Role {
    pub(super) fn of(cell: &str) -> Option<Self> {
        if means_nobody(cell) {
            return Some(Self::Absent);
        }
        // A gauge, or a column with gaps, is written as 1.0, 1,00 or 1E+00. 01 is a name.
        let plain: String = cell.nfkc().flat_map(char::to_lowercase).collect();
        if let [digit @ (b'0' | b'1')] | [digit @ (b'0' | b'1'), b'.' | b',' | b'e', ..] =
            plain.as_bytes()
        {
            let is_whole = plain.replace(',', ".").parse() == Ok(f64::from(digit - b'0'));
            return is_whole.then_some(if *digit == b'1' {
                Self::Leader
            } else {
                Self::Follower
            });
        }
        let letters: String = plain.chars().filter(|c| c.is_alphanumeric()).collect();
        // etcd's raft library spells them StateLeader and so on.
        let word = letters.strip_prefix("state").unwrap_or(&letters);
        WORDS
            .iter()
            .find(|(_, words)| words.contains(&word))
            .map(|(role, _)| *role)
    }

    /// Whether it is one of the two that a table of claims cannot do without.
    pub(super) fn is_telling(self) -> bool {
        matches!(self, Self::Leader | Self::Follower)
    }
}
