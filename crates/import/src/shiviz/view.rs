//! Finding a detector's output in the text of events.

use bivalent_dag::{Process, Value};
use regex::Regex;

use crate::views::means_nobody;
use crate::{ErrorKind, ReadError, pattern};

/// What an event says about the process `P`.
#[derive(Clone, Copy, Debug)]
pub(super) enum Change<P> {
    Leader(Option<P>),
    Suspect(P),
    Restore(P),
}

/// The expression of `--view`.
pub(super) struct View {
    regex: Regex,
    trusts: bool,
    pub(super) suspects: bool,
}

impl View {
    pub(super) fn new(expression: &str) -> Result<Self, ReadError> {
        let regex = pattern::compile("--view", expression)?;
        let [trusts, suspects, restores] =
            ["leader", "suspect", "restore"].map(|name| pattern::has_group(&regex, name));
        if !(trusts || suspects || restores) {
            return Err(ErrorKind::BadOption
                .because("--view has no group (?<leader>…), (?<suspect>…) or (?<restore>…)"));
        }
        Ok(Self {
            regex,
            trusts,
            suspects: suspects || restores,
        })
    }

    /// The changes that `event` tells of, in order, with each name turned into `P` by `find`.
    pub(super) fn changes<'t, P>(
        &self,
        event: &'t str,
        mut find: impl FnMut(&'t str) -> Result<P, ReadError>,
    ) -> Result<Vec<Change<P>>, ReadError> {
        let mut changes = Vec::new();
        for found in self.regex.captures_iter(event) {
            let group = |name| found.name(name).map(|group| group.as_str().trim());
            let (suspect, restore) = (group("suspect"), group("restore"));
            // A match in which no group takes part, as of `elected (?<leader>\w+)|lost`, is a lost leader.
            let lost = self.trusts && suspect.or(restore).is_none() && !found[0].is_empty();
            if let Some(name) = group("leader").or(lost.then_some("")) {
                changes.push(Change::Leader(
                    (!means_nobody(name)).then(|| find(name)).transpose()?,
                ));
            }
            if let Some(name) = suspect.filter(|name| !name.is_empty()) {
                changes.push(Change::Suspect(find(name)?));
            }
            if let Some(name) = restore.filter(|name| !name.is_empty()) {
                changes.push(Change::Restore(find(name)?));
            }
        }
        Ok(changes)
    }

    /// The value that follows `before` when these changes happen.
    pub(super) fn apply(
        &self,
        before: &Value,
        changes: &[Change<usize>],
        processes: &[Process],
    ) -> Value {
        let (mut leader, mut suspects) = (
            before.leader(),
            before.suspects().copied().unwrap_or_default(),
        );
        for change in changes {
            match *change {
                Change::Leader(host) => leader = host.map(|host| processes[host]),
                Change::Suspect(host) => suspects.insert(processes[host]),
                Change::Restore(host) => suspects.remove(processes[host]),
            }
        }
        match (self.trusts, self.suspects) {
            (true, true) => Value::of(leader, Some(suspects), None),
            (true, false) => leader.map_or_else(Value::none, Value::trusting),
            (false, _) => Value::suspecting(suspects),
        }
    }
}
