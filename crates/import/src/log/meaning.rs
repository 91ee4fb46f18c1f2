//! What a dialect's expressions make of one line.

use regex::Captures;

use super::event::{Observers, Says, Tie, Who, Word};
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
    /// The index of the expression that found a view in it, and of the one by which it is written only once.
    pub(super) view_rule: Option<usize>,
    pub(super) once: Option<usize>,
}

impl Content {
    pub(super) fn of(text: &str, rules: &Rules) -> Self {
        let mut content = Self::default();
        let mut is_read = false;
        if rules.sieve.lines(text.as_bytes()).next().is_some() {
            let mut last = None;
            for (rule, (meaning, regex)) in rules.lines.iter().enumerate() {
                // Of one key's expressions the first that matches counts, but a line may give several names.
                if (last != Some(*meaning) || *meaning == Meaning::Names)
                    && regex.is_match(text)
                    && let Some(found) = regex.captures(text)
                {
                    content.add(*meaning, &found);
                    last = Some(*meaning);
                    is_read |= *meaning == Meaning::Reads;
                    if *meaning == Meaning::Once {
                        content.once = Some(rule);
                    } else if content.says.iter().any(Says::is_view) {
                        content.view_rule.get_or_insert(rule);
                    }
                }
            }
            // A line that renews a lock may name the step in which it does so, and that may be a demotion.
            if content.says.contains(&Says::Renews) {
                content
                    .says
                    .retain(|it| !matches!(it, Says::Led | Says::Releases | Says::Unsure));
            }
        }
        if content.node.is_none() {
            content.node = rules
                .owner
                .iter()
                .find_map(|owner| group(&owner.captures(text)?, "node"));
        }
        if let Some(node) = content.node.clone().filter(|_| is_read) {
            let own = Says::Leader(Who::Name(node));
            for says in content.says.iter_mut().filter(|says| **says == own) {
                *says = Says::Holds;
            }
        }
        content
    }

    /// Whether the line does more than show that its writer is up.
    pub(super) fn is_telling(&self) -> bool {
        !self.says.is_empty()
            || !self.ties.is_empty()
            || self.is_banner
            || self.is_damaged
            || self.once.is_some()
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
        let who = || match with_port(group("leader"), group("port")) {
            Some(name) => Some(Who::Name(name)),
            None => Some(Who::Address(
                group("leader_address")?,
                group("leader_alias"),
            )),
        };
        let former = with_port(group("former_leader"), group("former_port")).map(Who::Name);
        let former = former.or_else(|| Some(Who::Address(group("former")?, None)));
        if let Some(former) = former {
            // Whatever else the line says takes effect after this.
            self.says.insert(0, Says::Former(former));
        }
        let number = group("term").or_else(|| group("epoch"));
        let number = number.and_then(|digits| digits.parse().ok());
        // The upper half of one of ZooKeeper's transaction ids is its epoch.
        let of_zxid = || Some(u64::from_str_radix(&group("zxid")?, 16).ok()? >> 32);
        self.says.extend(number.or_else(of_zxid).map(Says::Term));
        let says = match meaning {
            Meaning::Names | Meaning::Banner | Meaning::Once => None,
            Meaning::Observes => Some(Says::Observes(
                match (found.name("observers"), group("voters")) {
                    (Some(list), _) => Observers::Among(list.as_str().into()),
                    (None, Some(list)) => Observers::Besides(list),
                    (None, None) => Observers::Writer,
                },
            )),
            Meaning::Led => Some(Says::Led),
            Meaning::Releases => Some(Says::Releases),
            Meaning::Unsure => Some(Says::Unsure),
            Meaning::Renews => Some(Says::Renews),
            Meaning::Alone => Some(Says::Alone),
            Meaning::Stops => Some(Says::Stops),
            Meaning::Complains => Some(Says::Complains),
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
            Meaning::Leader | Meaning::Reads => Some(match who() {
                Some(Who::Name(leader))
                    if meaning == Meaning::Leader && self.node.as_ref() == Some(&leader) =>
                {
                    Says::Leads
                }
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

fn with_port(host: Option<Word>, port: Option<Word>) -> Option<Word> {
    Some(match (host?, port) {
        (host, Some(port)) if host.contains(':') => format!("[{host}]:{port}").into(),
        (host, Some(port)) => format!("{host}:{port}").into(),
        (name, None) => name,
    })
}

fn group(found: &Captures, name: &str) -> Option<Word> {
    found
        .name(name)
        .map(|group| group.as_str().trim())
        .filter(|text| !text.is_empty())
        .map(Word::from)
}
