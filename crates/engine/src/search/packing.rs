//! Nodes as short records of 16-bit words.
//!
//! A record is a list of numbers: each site's id, then what was observed, then the position. Each
//! number is a variable-length integer in digits of 15 bits, the lowest first. Nearly all take one word.

use std::hash::{Hash, Hasher};

use super::space::{Node, Position, Space};
use crate::store::Id;
use crate::system::{Config, Observed, SiteId};

const DIGIT_BITS: u32 = 15;

/// The bit of a word that says that another digit follows.
const CONTINUES: u16 = 1 << DIGIT_BITS;

#[inline]
pub(super) fn write_number(words: &mut Vec<u16>, mut number: u64) {
    while number >= u64::from(CONTINUES) {
        words.push(number as u16 | CONTINUES);
        number >>= DIGIT_BITS;
    }
    words.push(number as u16);
}

/// Reads the number at the start of `words`, and moves past it.
#[inline]
pub(super) fn read_number(words: &mut &[u16]) -> u64 {
    let mut number = 0;
    let mut shift = 0;
    while let Some((&word, rest)) = words.split_first() {
        *words = rest;
        number |= u64::from(word & !CONTINUES) << shift;
        if word < CONTINUES {
            break;
        }
        shift += DIGIT_BITS;
    }
    number
}

/// A node in the form in which the visited set looks it up.
#[derive(Clone, Copy)]
pub(super) struct Key<'w> {
    /// The hash of the configuration alone, so that all its positions are found together.
    pub(super) hash: u64,
    pub(super) config: &'w [u16],
    pub(super) at: Position,
}

impl<'w> Key<'w> {
    /// The key of `node`, whose packed configuration is appended to `words`.
    #[inline]
    pub(super) fn pack(space: &impl Space, node: &Node, words: &'w mut Vec<u16>) -> Self {
        let start = words.len();
        let ids = || node.config.sites.iter().map(|site| site.number());
        let all_bits = ids().fold(0, |bits, id| bits | id);
        if all_bits < u32::from(CONTINUES) {
            // Each id takes one word, so they are copied without a branch for each.
            words.extend(ids().map(|id| id as u16));
        } else {
            for id in ids() {
                write_number(words, id.into());
            }
        }
        write_number(words, node.config.observed.0);
        Self {
            hash: space.system().hashing.of(SiteBySite(&node.config)),
            config: &words[start..],
            at: node.at,
        }
    }
}

/// Reads the record at the start of `words` into `node`, and moves past it.
#[inline]
pub(super) fn unpack(space: &impl Space, words: &mut &[u16], node: &mut Node) {
    let processes = space.system().processes().len();
    node.config.sites.resize(processes, SiteId::default());
    for site in &mut node.config.sites {
        *site = SiteId::new(read_number(words) as u32);
    }
    node.config.observed = Observed(read_number(words));
    node.at = Position(read_number(words));
}

/// Hashes a configuration one site at a time. One site has just been written, and a wider read that
/// includes it would stall until the write has left the processor's store buffer.
struct SiteBySite<'c>(&'c Config);

impl Hash for SiteBySite<'_> {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.0.observed.0);
        for site in &self.0.sites {
            state.write_u32(site.number());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_takes_one_word_for_every_15_bits() {
        let numbers = [0, 0x7fff, 0x8000, u64::MAX];
        let mut words = Vec::new();
        for number in numbers {
            write_number(&mut words, number);
        }
        assert_eq!(words[..4], [0, 0x7fff, 0x8000, 1]);
        assert_eq!(words.len(), 1 + 1 + 2 + 5);
        let mut rest = &words[..];
        for number in numbers {
            assert_eq!(read_number(&mut rest), number);
        }
        assert!(rest.is_empty());
    }
}
