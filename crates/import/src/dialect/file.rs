//! A dialect as it is written, and what each of its keys may capture.

use std::collections::BTreeMap;
use std::ops::Range;

use regex::Regex;
use serde::Deserialize;
use toml::Spanned;

use crate::pattern;

/// A fault, and the bytes of the file at which it lies.
pub(super) type Mistake = (Range<usize>, String);

pub(super) type Expressions = Vec<Spanned<String>>;

/// What a line says; `docs/dialects.md` defines each. Where a line says several of these things, they take effect in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Meaning {
    Names,
    Observes,
    Banner,
    Starts,
    Campaigns,
    Wins,
    Votes,
    Led,
    Releases,
    Resigns,
    Lost,
    Unsure,
    Follows,
    Leads,
    Renews,
    Alone,
    Mentions,
    Hints,
    Reads,
    Leader,
    Stops,
    Complains,
    Once,
    Damaged,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct File {
    pub(super) name: Option<String>,
    pub(super) like: Option<Spanned<String>>,
    pub(super) signs: Expressions,
    pub(super) faint_signs: Expressions,
    pub(super) owner: Expressions,
    pub(super) stamp: Option<Spanned<String>>,
    pub(super) ignore: Option<Spanned<String>>,
    pub(super) infer: Option<bool>,
    pub(super) outside: Option<bool>,
    pub(super) silence: Option<u32>,
    names: Expressions,
    banner: Expressions,
    starts: Expressions,
    campaigns: Expressions,
    wins: Expressions,
    votes: Expressions,
    resigns: Expressions,
    lost: Expressions,
    follows: Expressions,
    leads: Expressions,
    mentions: Expressions,
    hints: Expressions,
    leader: Expressions,
    damaged: Expressions,
    observes: Expressions,
    led: Expressions,
    releases: Expressions,
    unsure: Expressions,
    renews: Expressions,
    alone: Expressions,
    reads: Expressions,
    stops: Expressions,
    complains: Expressions,
    once: Expressions,
    pub(super) causes: BTreeMap<String, Expressions>,
}

impl File {
    pub(super) fn parse(text: &str) -> Result<Self, Mistake> {
        toml::from_str(text).map_err(|error| {
            (
                error.span().unwrap_or(0..0),
                error.message().trim().to_owned(),
            )
        })
    }

    pub(super) fn lines(&self) -> [(Meaning, &Expressions); 24] {
        [
            (Meaning::Names, &self.names),
            (Meaning::Banner, &self.banner),
            (Meaning::Starts, &self.starts),
            (Meaning::Campaigns, &self.campaigns),
            (Meaning::Wins, &self.wins),
            (Meaning::Votes, &self.votes),
            (Meaning::Resigns, &self.resigns),
            (Meaning::Lost, &self.lost),
            (Meaning::Follows, &self.follows),
            (Meaning::Leads, &self.leads),
            (Meaning::Mentions, &self.mentions),
            (Meaning::Hints, &self.hints),
            (Meaning::Leader, &self.leader),
            (Meaning::Damaged, &self.damaged),
            (Meaning::Observes, &self.observes),
            (Meaning::Led, &self.led),
            (Meaning::Releases, &self.releases),
            (Meaning::Unsure, &self.unsure),
            (Meaning::Renews, &self.renews),
            (Meaning::Alone, &self.alone),
            (Meaning::Reads, &self.reads),
            (Meaning::Stops, &self.stops),
            (Meaning::Complains, &self.complains),
            (Meaning::Once, &self.once),
        ]
    }
}

/// The groups that an expression of any key may have.
const COMMON: [&str; 9] = [
    "node",
    "address",
    "alias",
    "election",
    "former_leader",
    "former_port",
    "term",
    "epoch",
    "zxid",
];

impl Meaning {
    /// Compiles an expression for lines of this meaning.
    pub(super) fn compile(self, text: &Spanned<String>) -> Result<Regex, Mistake> {
        let (more, needed): (&[&str], &[&[&str]]) = match self {
            Self::Leader | Self::Hints | Self::Mentions | Self::Reads => (
                &["leader", "port", "leader_address", "leader_alias"],
                &[&["leader", "leader_address"]],
            ),
            Self::Votes => (&["leader", "voter"], &[&["leader"]]),
            Self::Observes => (&["observers", "voters"], &[]),
            Self::Names => (
                &["peer", "peer_address", "peer_host", "peer_id", "former"],
                &[],
            ),
            _ => (&[], &[]),
        };
        compile(text, &[&COMMON, more].concat(), needed)
    }
}

/// Compiles an expression that may have the groups `allowed`, and must have one from each list in `needed`.
pub(super) fn compile(
    text: &Spanned<String>,
    allowed: &[&str],
    needed: &[&[&str]],
) -> Result<Regex, Mistake> {
    let fault = |cause: String| (text.span(), cause);
    let regex =
        pattern::compile("the text", text.get_ref()).map_err(|error| fault(error.to_string()))?;
    if let Some(group) = regex
        .capture_names()
        .flatten()
        .find(|group| !allowed.contains(group))
    {
        let known = if allowed.is_empty() {
            "none".to_owned()
        } else {
            allowed.join(", ")
        };
        return Err(fault(format!(
            "the group (?<{group}>…) has no meaning here; this key takes {known}"
        )));
    }
    match needed
        .iter()
        .find(|groups| !groups.iter().any(|group| pattern::has_group(&regex, group)))
    {
        Some(groups) => Err(fault(format!(
            "the expression needs the group (?<{}>…)",
            groups[0]
        ))),
        None if regex.is_match("") => {
            Err(fault("the expression would match every line".to_owned()))
        }
        None => Ok(regex),
    }
}
