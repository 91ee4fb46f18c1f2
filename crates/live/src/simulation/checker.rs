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
    /// A client is about to post this value for the first time. It may try again under the same key.
    Posted(u64),
    Acknowledged(u64, String),
    /// A client that waited was told that this entry is committed at this index.
    Committed(usize, Entry),
    /// The reads of one node do not overlap.
    Read(Read),
}

impl Seen {
    /// The entries that the client was shown.
    fn entries(&self) -> &[Entry] {
        match self {
            Self::Posted(_) | Self::Acknowledged(..) => &[],
            Self::Committed(_, entry) => std::slice::from_ref(entry),
            Self::Read(read) => &read.entries,
        }
    }
}

/// What happens at one node, by the value of the entry.
enum Step {
    Post(u64),
    /// The node has acknowledged or shown it.
    Cause(u64),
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
        self.check_waits()?;
        self.check_ending()
    }

    fn check_contents(&self) -> Result<(), String> {
        let mut origins = HashMap::new();
        let mut values = HashMap::new();
        let mut ids = HashMap::new();
        let mut pair = |id: &String, value: u64| {
            let first = *values.entry(id.clone()).or_insert(value);
            require!(first == value, "reused: the id {id}");
            let first = ids.entry(value).or_insert_with(|| id.clone());
            require!(first == id, "doubled: {value} is both {first} and {id}");
            Ok(())
        };
        for (node, seen) in &self.seen {
            match seen {
                Seen::Posted(value) => _ = origins.insert(value, node),
                Seen::Acknowledged(value, id) => pair(id, *value)?,
                Seen::Committed(..) | Seen::Read(_) => {}
            }
            let mut shown = HashSet::new();
            for Entry { id, from, value } in seen.entries() {
                require!(shown.insert(value), "doubled: {node} has {id} twice");
                require!(
                    origins.get(value) == Some(&from),
                    "invented: {node} has {id}"
                );
                pair(id, *value)?;
            }
        }
        Ok(())
    }

    /// An entry follows all that its node had acknowledged or shown before it was posted.
    fn check_order(&self) -> Result<(), String> {
        let mut known = HashSet::new();
        let mut stories = HashMap::<_, Vec<Step>>::new();
        for (node, seen) in &self.seen {
            let story = stories.entry(node).or_default();
            let causes = match seen {
                Seen::Posted(value) => {
                    story.push(Step::Post(*value));
                    continue;
                }
                Seen::Acknowledged(value, _) => vec![*value],
                _ => seen.entries().iter().map(|entry| entry.value).collect(),
            };
            for value in causes {
                if known.insert((node, value)) {
                    story.push(Step::Cause(value));
                }
            }
        }
        for (node, read) in self.reads() {
            let places: HashMap<u64, usize> = read
                .entries
                .iter()
                .map(|entry| entry.value)
                .zip(1..)
                .collect();
            let place = |value| places.get(value).copied().unwrap_or(usize::MAX);
            for story in stories.values() {
                let mut last_cause = 0;
                for step in story {
                    match step {
                        Step::Cause(value) => last_cause = last_cause.max(place(value)),
                        Step::Post(value) => require!(
                            place(value) >= last_cause,
                            "reordered: {node} has {value} before one of its causes"
                        ),
                    }
                }
            }
        }
        Ok(())
    }

    fn commits(&self) -> impl Iterator<Item = (usize, &Entry)> {
        self.seen.iter().filter_map(|(_, seen)| match seen {
            Seen::Committed(index, entry) => Some((*index, entry)),
            _ => None,
        })
    }

    /// What a client that waited was told holds for every committed prefix, and for every other such client.
    fn check_waits(&self) -> Result<(), String> {
        let longest = self.reads().max_by_key(|(_, read)| read.committed);
        let prefix = longest.map_or(&[][..], |(_, read)| &read.entries[..read.committed]);
        let mut told: HashMap<usize, &Entry> = prefix.iter().enumerate().collect();
        for (index, entry) in self.commits() {
            let first = *told.entry(index).or_insert(entry);
            require!(
                first == entry,
                "misplaced: both {} and {} are committed at {index}",
                first.id,
                entry.id
            );
        }
        Ok(())
    }

    fn check_commits(&self) -> Result<(), String> {
        let mut longest: &[Entry] = &[];
        let mut last = HashMap::new();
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
            for (index, entry) in self.commits().filter(|_| self.has_majority) {
                require!(
                    last(node).entries.get(index) == Some(entry),
                    "lost: {node} ends without {}, which was committed",
                    entry.id
                );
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
