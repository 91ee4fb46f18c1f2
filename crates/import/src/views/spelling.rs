//! Which spellings of a name are one process.

use std::collections::{BTreeMap, BTreeSet};

use hashbrown::HashMap;
use unicode_normalization::UnicodeNormalization;

use super::timeline::Timeline;
use crate::error::{ErrorKind, Located, Remarks, quote};
use crate::{NameCase, ReadError, ReadOptions};

/// Whether `name` is one of the ways to write that there is no leader.
pub(crate) fn means_nobody(name: &str) -> bool {
    const WORDS: [&str; 15] = [
        "", "-", "--", "–", "—", "none", "(none)", "<none>", "n/a", "#n/a", "na", "nan", "null",
        "nil", "<nil>",
    ];
    WORDS.iter().any(|word| word.eq_ignore_ascii_case(name))
}

/// How one spelling is used across the files.
struct Usage<'a> {
    first: (&'a dyn Located, usize),
    is_node: bool,
    views: usize,
    aliases: Vec<&'a str>,
}

/// What the spellings come to.
#[derive(Default)]
pub(super) struct Meanings {
    /// The name of the process that each means. Those that mean nobody are left out.
    pub(super) names: HashMap<String, String>,
    /// Each process, with each other name that the user gave it.
    pub(super) aliases: Vec<(String, String)>,
}

impl Meanings {
    pub(super) fn of(
        timelines: &[Timeline],
        options: &ReadOptions,
        remarks: &mut Remarks,
    ) -> Result<Self, ReadError> {
        let mut usages: BTreeMap<&str, Usage> = BTreeMap::new();
        for timeline in timelines {
            for ((spelling, at), track) in timeline.spellings.iter().zip(&timeline.tracks) {
                let unused = Usage {
                    first: (timeline.origin, *at),
                    is_node: false,
                    views: 0,
                    aliases: Vec::new(),
                };
                let usage = usages.entry(spelling).or_insert(unused);
                usage.is_node |= track.is_node();
                usage.views += track.views.len();
                usage
                    .aliases
                    .extend(track.lore.aliases.iter().map(String::as_str));
            }
        }
        usages.retain(|spelling, usage| usage.is_node || !means_nobody(spelling));

        let mut alike: BTreeMap<String, Vec<&str>> = BTreeMap::new();
        for (&spelling, usage) in &usages {
            if means_nobody(spelling) {
                let cause = format!(
                    "{} is a node here, so as a leader it does not mean none",
                    quote(spelling)
                );
                remarks.warn(usage.first.0.place(usage.first.1, ReadError::new(cause)));
            }
            // A data frame writes a column of numbers that has gaps as 1.0, 2.0 and so on.
            let whole = spelling
                .strip_suffix(".0")
                .filter(|whole| whole.parse::<u64>().is_ok());
            let name = whole
                .filter(|whole| !usage.is_node && usages.contains_key(whole))
                .unwrap_or(spelling);
            let is_paired = options
                .aliases
                .iter()
                .any(|pair| pair.iter().all(|it| it.eq_ignore_ascii_case(name)));
            let is_exact = options.name_case == Some(NameCase::Sensitive) || is_paired;
            alike
                .entry(if is_exact {
                    name.into()
                } else {
                    name.to_lowercase()
                })
                .or_default()
                .push(spelling);
        }

        let mut meanings = Self::default();
        for mut spellings in alike.into_values() {
            spellings.sort_by_key(|spelling| {
                std::cmp::Reverse((usages[spelling].is_node, usages[spelling].views))
            });
            let usual = spellings[0];
            let by_case = spellings[1..]
                .iter()
                .find(|other| other.to_lowercase() == usual.to_lowercase());
            if let (Some(other), None) = (by_case, options.name_case) {
                let (origin, at) = usages[other].first;
                let cause = format!(
                    "the names {} and {} differ only in case; pass --name-case insensitive if they are one node, \
                     or --name-case sensitive if they are two",
                    quote(other),
                    quote(usual)
                );
                return Err(origin.place(at, ErrorKind::Ambiguous("name_case").because(cause)));
            }
            meanings.names.extend(
                spellings
                    .into_iter()
                    .map(|spelling| (spelling.to_owned(), usual.to_owned())),
            );
        }
        meanings.join(&usages, options, remarks);
        Ok(meanings)
    }

    /// Makes one process of the names that the user has paired. It keeps the name under which it has samples.
    fn join(
        &mut self,
        usages: &BTreeMap<&str, Usage>,
        options: &ReadOptions,
        remarks: &mut Remarks,
    ) {
        for names in alias_sets(options) {
            let find = |name: &String| {
                let by_alias = || {
                    Some(
                        *usages
                            .iter()
                            .find(|(_, usage)| usage.aliases.contains(&&**name))?
                            .0,
                    )
                };
                self.names
                    .get(name)
                    .or_else(|| self.names.get(by_alias()?))
                    .cloned()
            };
            let found: Vec<String> = names.iter().filter_map(find).collect();
            let Some(kept) = found
                .iter()
                .find(|name| usages[name.as_str()].is_node)
                .or(found.first())
            else {
                remarks.warn(format!(
                    "--alias {}: the input has none of these names",
                    names.join("=")
                ));
                continue;
            };
            let joined = self
                .names
                .values_mut()
                .chain(self.aliases.iter_mut().map(|(name, _)| name));
            joined
                .filter(|name| found.contains(name))
                .for_each(|name| name.clone_from(kept));
            let others: BTreeSet<_> = names.iter().chain(&found).collect();
            self.aliases.extend(
                others
                    .into_iter()
                    .map(|other| (kept.clone(), other.clone())),
            );
        }
    }
}

/// The sets of names that the user's pairs link, directly or not.
pub(crate) fn alias_sets(options: &ReadOptions) -> Vec<Vec<String>> {
    let mut sets: Vec<Vec<String>> = Vec::new();
    for pair in &options.aliases {
        let pair = pair.each_ref().map(|name| name.nfc().collect::<String>());
        let linked = sets.extract_if(.., |set| set.iter().any(|name| pair.contains(name)));
        let mut set: Vec<String> = linked.flatten().collect();
        for name in pair {
            if !set.contains(&name) {
                set.push(name);
            }
        }
        sets.push(set);
    }
    sets
}
