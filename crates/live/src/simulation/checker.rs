//! Judges what clients saw, and nothing else. The tests on real processes use this file too.
//!
//! Every posted value is a different number, so an entry is known even when its acknowledgement was lost.

use std::collections::{HashMap, HashSet};

use serde_json::Value;

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub id: String,
    pub from: String,
    pub value: u64,
}

/// An answer to `GET /log`.
#[derive(Clone, Debug, PartialEq)]
pub struct Read {
    pub entries: Vec<Entry>,
    pub committed: usize,
}

impl Read {
    pub fn of(json: &Value) -> Self {
        let text = |json: &Value| json.as_str().unwrap().to_owned();
        let entry = |json: &Value| Entry {
            id: text(&json["id"]),
            from: text(&json["from"]),
            value: json["value"].as_u64().unwrap(),
        };
        let entries = json["entries"]
            .as_array()
            .unwrap()
            .iter()
            .map(entry)
            .collect();
        Self {
            entries,
            committed: json["committed"].as_u64().unwrap() as usize,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Seen {
    /// A client is about to post this value.
    Posted(u64),
    Acknowledged(u64, String),
    /// The reads of one node do not overlap.
    Read(Read),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct History {
    /// With the name of the node that was asked, in the order in which it happened.
    pub seen: Vec<(String, Seen)>,
    /// The nodes that are up in the end, by when they have had the time to agree.
    pub live: Vec<String>,
    pub has_majority: bool,
}

macro_rules! require {
    ($holds:expr, $($breach:tt)*) => {
        if !$holds {
            return Err(format!($($breach)*));
        }
    };
}

impl History {
    fn reads(&self) -> impl DoubleEndedIterator<Item = (&String, &Read)> {
        self.seen.iter().filter_map(|(node, seen)| {
            if let Seen::Read(read) = seen {
                Some((node, read))
            } else {
                None
            }
        })
    }

    /// The first promise that is broken. Its first word is the kind of breach.
    pub fn check(&self) -> Result<(), String> {
        self.check_contents()?;
        self.check_order()?;
        self.check_commits()?;
        self.check_ending()
    }

    fn check_contents(&self) -> Result<(), String> {
        let (mut origins, mut ids) = (HashMap::new(), HashMap::new());
        let mut name = |id, value| *ids.entry(id).or_insert(value) == value;
        for (node, seen) in &self.seen {
            match seen {
                Seen::Posted(value) => _ = origins.insert(value, node),
                Seen::Acknowledged(value, id) => require!(name(id, value), "reused: the id {id}"),
                Seen::Read(read) => {
                    let mut values = HashSet::new();
                    for Entry { id, from, value } in &read.entries {
                        require!(values.insert(value), "doubled: {node} has {id} twice");
                        require!(
                            origins.get(value) == Some(&from),
                            "invented: {node} has {id}"
                        );
                        require!(name(id, value), "reused: the id {id}");
                    }
                }
            }
        }
        Ok(())
    }

    /// An entry follows all that its node had acknowledged or shown before it was posted.
    fn check_order(&self) -> Result<(), String> {
        let (mut known, mut stories) = (HashSet::new(), HashMap::<_, Vec<(u64, bool)>>::new());
        for (node, seen) in &self.seen {
            let story = stories.entry(node).or_default();
            let causes = match seen {
                Seen::Posted(value) => {
                    story.push((*value, false));
                    continue;
                }
                Seen::Acknowledged(value, _) => vec![*value],
                Seen::Read(read) => read.entries.iter().map(|entry| entry.value).collect(),
            };
            story.extend(
                causes
                    .into_iter()
                    .filter(|&value| known.insert((node, value)))
                    .map(|value| (value, true)),
            );
        }
        for (node, read) in self.reads() {
            let places: HashMap<u64, usize> = read
                .entries
                .iter()
                .map(|entry| entry.value)
                .zip(1..)
                .collect();
            for story in stories.values() {
                let mut last_cause = 0;
                for &(value, is_cause) in story {
                    let place = places.get(&value).copied().unwrap_or(usize::MAX);
                    if is_cause {
                        last_cause = last_cause.max(place);
                    }
                    require!(
                        is_cause || place >= last_cause,
                        "reordered: {node} has {value} before one of its causes"
                    );
                }
            }
        }
        Ok(())
    }

    fn check_commits(&self) -> Result<(), String> {
        let (mut longest, mut last): (&[Entry], _) = (&[], HashMap::new());
        for (node, read) in self.reads() {
            require!(
                read.committed <= read.entries.len(),
                "uncommitted: {node} commits more than it has"
            );
            let prefix = &read.entries[..read.committed];
            let before = last.insert(node, prefix).unwrap_or_default();
            require!(
                prefix.starts_with(before),
                "uncommitted: {node} changed its first {} entries",
                before.len()
            );
            require!(
                prefix.starts_with(longest) || longest.starts_with(prefix),
                "forked: {node} commits another prefix"
            );
            longest = if prefix.len() > longest.len() {
                prefix
            } else {
                longest
            };
        }
        Ok(())
    }

    fn check_ending(&self) -> Result<(), String> {
        let last = |node| {
            self.reads()
                .rfind(|&(reader, _)| reader == node)
                .expect("every live node is read")
                .1
        };
        for node in &self.live {
            let held: HashSet<_> = last(node)
                .entries
                .iter()
                .map(|entry| (&entry.value, &entry.id))
                .collect();
            for (_, seen) in self
                .seen
                .iter()
                .filter(|(origin, _)| self.live.contains(origin))
            {
                if let Seen::Acknowledged(value, id) = seen {
                    require!(
                        held.contains(&(value, id)),
                        "lost: {node} ends without {id}"
                    );
                }
            }
            require!(
                last(node).entries == last(&self.live[0]).entries,
                "diverged: {node} and {}",
                self.live[0]
            );
            require!(
                !self.has_majority || last(node).committed == held.len(),
                "stalled: {node} has not committed all"
            );
        }
        Ok(())
    }
}
