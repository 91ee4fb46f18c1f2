//! What a dialect's expressions make of one line.

use regex::Captures;

use super::event::{Says, Tie, Who, Word};
use crate::dialect::{Meaning, Rules};

/// All that a line says, apart from its time.
#[derive(Debug, Default)]
pub(super) struct Content {
    /// Its writer, if it says.
    pub(super) node: Option<Word>,
    pub(super) says: Vec<Says>,
    pub(super) election: Option<Word>,
    pub(super) ties: Vec<Tie>,
    /// Whether the program writes it as it starts.
    pub(super) is_banner: bool,
    /// Whether it looks like a change of view, and is none that can be read.
    pub(super) is_damaged: bool,
}

impl Content {
    pub(super) fn of(text: &str, rules: &Rules) -> Self {
        let mut content = Self::default();
        if rules.sieve.lines(text.as_bytes()).next().is_some() {
            let mut last = None;
            for (meaning, regex) in &rules.lines {
                // Of one key's expressions the first that matches counts, but a line may give several names.
                if (last != Some(*meaning) || *meaning == Meaning::Names) && regex.is_match(text) {
                    regex
                        .captures(text)
                        .inspect(|found| content.add(*meaning, found));
                    last = Some(*meaning);
                }
            }
        }
        if content.node.is_none() {
            content.node = rules
                .owner
                .iter()
                .find_map(|owner| group(&owner.captures(text)?, "node"));
        }
        content
    }

    /// Whether the line does more than show that its writer is up.
    pub(super) fn is_telling(&self) -> bool {
        !self.says.is_empty() || !self.ties.is_empty() || self.is_banner || self.is_damaged
    }

    fn add(&mut self, meaning: Meaning, found: &Captures) {
        let group = |name| group(found, name);
        self.node = self.node.take().or_else(|| group("node"));
        self.election = self.election.take().or_else(|| group("election"));
        let pair = |one, other| group(one).zip(group(other));
        let ties = [
            group("alias").map(Tie::Alias),
            group("address").map(Tie::Address),
            pair("peer", "peer_address").map(|(name, address)| Tie::PeerAt(name, address)),
            pair("peer", "peer_host").map(|(name, host)| Tie::PeerOn(name, host)),
            pair("peer_id", "peer_address").map(|(id, address)| Tie::IdAt(id, address)),
        ];
        self.ties.extend(ties.into_iter().flatten());
        self.is_banner |= matches!(meaning, Meaning::Banner | Meaning::Starts);
        let who = || match (group("leader"), group("port")) {
            (Some(host), Some(port)) if host.contains(':') => {
                Some(Who::Name(format!("[{host}]:{port}").into()))
            }
            (Some(host), Some(port)) => Some(Who::Name(format!("{host}:{port}").into())),
            (Some(name), None) => Some(Who::Name(name)),
            (None, _) => Some(Who::Address(
                group("leader_address")?,
                group("leader_alias"),
            )),
        };
        let says = match meaning {
            Meaning::Names => group("former").map(Says::Former),
            Meaning::Banner => None,
            Meaning::Starts => Some(Says::Starts),
            Meaning::Campaigns => Some(Says::Campaigns),
            Meaning::Wins => Some(Says::Wins),
            Meaning::Votes => group("leader").map(|leader| Says::Votes {
                voter: group("voter"),
                leader,
            }),
            Meaning::Resigns => Some(Says::Resigns),
            Meaning::Lost => Some(Says::Lost),
            Meaning::Follows => Some(Says::Follows),
            Meaning::Leads => Some(Says::Leads),
            Meaning::Mentions => who().map(Says::Mentions),
            Meaning::Hints => who().map(Says::Hints),
            Meaning::Leader => Some(match who() {
                Some(Who::Name(leader)) if self.node.as_ref() == Some(&leader) => Says::Leads,
                who => who.map_or(Says::Lost, Says::Leader),
            }),
            Meaning::Damaged => {
                self.is_damaged = !self.says.iter().any(Says::is_view);
                None
            }
        };
        self.says.extend(says);
    }
}

fn group(found: &Captures, name: &str) -> Option<Word> {
    found
        .name(name)
        .map(|group| group.as_str().trim())
        .filter(|text| !text.is_empty())
        .map(Word::from)
}
