//! What one file says of each node, under the names that it uses.

use bivalent_dag::Time;
use hashbrown::HashMap;
use unicode_normalization::UnicodeNormalization;

use crate::error::{ErrorKind, Located, ReadError, quote};
use crate::evidence::Testimony;
use crate::limits::{MAX_NAME_BYTES, MAX_PROCESSES, too_many_processes};

/// What an input tells of a process beyond what a DAG holds.
#[derive(Clone, Debug, Default)]
pub(crate) struct Lore {
    /// Its other names: id, host, address, file.
    pub(crate) aliases: Vec<String>,
    /// When it started an election.
    pub(crate) campaigns: Vec<Time>,
    /// Whether it ends as the follower of a leader that the input does not name.
    pub(crate) follows_unknown: bool,
    pub(crate) testimony: Testimony,
}

/// A name by its place in one [`Timeline`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Name(pub(super) u16);

/// What is known of one node, with leaders of type `L`.
#[derive(Debug)]
pub(crate) struct Track<L> {
    /// The name to show beside its own.
    pub(crate) alias: Option<String>,
    pub(crate) lore: Lore,
    /// In a table, the samples. In a log, the changes.
    pub(crate) views: Vec<(Time, L)>,
    /// In a log, the times of the node's first and last lines.
    pub(crate) span: Option<(Time, Time)>,
}

impl<L> Track<L> {
    pub(super) fn new() -> Self {
        Self {
            alias: None,
            lore: Lore::default(),
            views: Vec::new(),
            span: None,
        }
    }

    pub(super) fn is_node(&self) -> bool {
        !self.views.is_empty() || self.span.is_some()
    }

    /// Makes the span reach `time`.
    pub(crate) fn cover(&mut self, time: Time) {
        self.span = Some(
            self.span
                .map_or((time, time), |(from, to)| (from.min(time), to.max(time))),
        );
    }
}

/// The views in one file, under names as they are spelled there.
pub(crate) struct Timeline<'a> {
    pub(super) origin: &'a dyn Located,
    ids: HashMap<Box<str>, Name>,
    /// Each spelling, and the place at which it first occurs.
    pub(super) spellings: Vec<(String, usize)>,
    pub(super) tracks: Vec<Track<Name>>,
}

impl<'a> Timeline<'a> {
    pub(crate) fn new(origin: &'a dyn Located) -> Self {
        Self {
            origin,
            ids: HashMap::new(),
            spellings: Vec::new(),
            tracks: Vec::new(),
        }
    }

    /// The name `text`, which stands at the place `offset`.
    #[inline]
    pub(crate) fn name(&mut self, text: &str, offset: usize) -> Result<Name, ReadError> {
        match self.ids.get(text) {
            Some(&name) => Ok(name),
            None => self.add(text, offset),
        }
    }

    #[cold]
    fn add(&mut self, text: &str, offset: usize) -> Result<Name, ReadError> {
        check_name(text).map_err(|error| self.origin.place(offset, error))?;
        // Several spellings may turn out to be one process, so the exact limit is checked later.
        if self.ids.len() >= 4 * MAX_PROCESSES {
            return Err(self.origin.place(offset, too_many_processes()));
        }
        // An accent may be part of its letter or follow it, and nobody can see which.
        let spelling: String = text.nfc().collect();
        let known = self
            .spellings
            .iter()
            .position(|(known, _)| *known == spelling);
        let name = Name(known.unwrap_or(self.tracks.len()) as u16);
        self.ids.insert(text.into(), name);
        if known.is_none() {
            self.spellings.push((spelling, offset));
            self.tracks.push(Track::new());
        }
        Ok(name)
    }

    #[inline]
    pub(crate) fn track(&mut self, node: Name) -> &mut Track<Name> {
        &mut self.tracks[usize::from(node.0)]
    }
}

pub(crate) fn check_name(name: &str) -> Result<(), ReadError> {
    if name.contains('\n') {
        Err(ReadError::new(format!(
            "the name {} runs over several lines; is a quote left open?",
            quote(name)
        )))
    } else if name.len() > MAX_NAME_BYTES {
        let cause = format!(
            "the name {} is longer than the limit of {MAX_NAME_BYTES} bytes",
            quote(name)
        );
        Err(ErrorKind::TooLarge.because(cause))
    } else {
        Ok(())
    }
}
