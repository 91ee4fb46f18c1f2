//! Telling from the gaps between a program's lines when it was down.
//!
//! A gap before a banner is sure to hide a stop. Any other gap counts only in a dialect with `silence`, and is sure
//! only if the program had been repeating itself at a much shorter pace. That pace is a setting, and so is whether
//! it repeats itself at all.

use super::event::{Mark, Says, elapsed};
use crate::time::SECOND;

/// How long a program may have been writing lines when it prints its banner.
pub(super) const STARTING: i64 = 5 * SECOND;

/// How many turns of its loop a program may miss while it waits for something.
pub(super) const MISSED_TURNS: i64 = 10;

#[derive(Clone, Copy, Debug)]
struct Gap {
    /// There is none before the first line.
    after: Option<Mark>,
    before: Mark,
}

impl Gap {
    fn length(self) -> i64 {
        self.after
            .map_or(i64::MAX, |after| elapsed(after.time, self.before.time))
    }
}

#[derive(Debug, Default)]
pub(super) struct Downtime {
    /// In nanoseconds.
    silence: Option<i64>,
    last: Option<Mark>,
    /// Whether lines may have been skipped since the last one, and since the last view.
    has_skipped: bool,
    has_skipped_views: bool,
    /// The longest gap in the last few seconds.
    longest: Option<Gap>,
    /// The last two lines with a view, each with the expression that read it. A turn of a loop may have two.
    views: [Option<(usize, Mark)>; 2],
    pace: Option<i64>,
}

impl Downtime {
    pub(super) fn new(silence: Option<u32>) -> Self {
        Self {
            silence: silence.map(|seconds| i64::from(seconds) * SECOND),
            ..Self::default()
        }
    }

    pub(super) fn skip_lines(&mut self) {
        self.has_skipped = true;
        self.has_skipped_views = true;
    }

    /// Forgets the times so far, which have turned out to be in another zone or year.
    pub(super) fn forget(&mut self) {
        *self = Self {
            silence: self.silence,
            ..Self::default()
        };
    }

    /// The nanoseconds after which the program repeats its view, if it has been doing so.
    pub(super) fn pace(&self) -> Option<i64> {
        self.pace.filter(|_| self.silence.is_some())
    }

    /// Takes in the next line, which `view_rule` may have read. Returns whether the program was down before it.
    pub(super) fn next(
        &mut self,
        mark: Mark,
        has_banner: bool,
        view_rule: Option<usize>,
        is_repeat: bool,
    ) -> Option<Says> {
        let gap = Gap {
            after: self.last.replace(mark),
            before: mark,
        };
        let has_skipped = std::mem::take(&mut self.has_skipped);
        let gap = Some(gap).filter(|gap| !has_skipped || gap.after.is_none());
        let recent = self
            .longest
            .filter(|it| elapsed(it.before.time, mark.time) < STARTING);
        self.longest = recent.into_iter().chain(gap).max_by_key(|gap| gap.length());
        let pace = self.pace;
        if let Some(rule) = view_rule {
            self.learn_pace(rule, mark, is_repeat);
        }
        if has_banner {
            return self.longest.map(|gap| Says::Down {
                since: gap.after,
                is_sure: true,
            });
        }
        let silence = self.silence?;
        let gap = gap.filter(|gap| gap.length() > silence)?;
        let is_within = |turns: i64| pace.map(|pace| gap.length() <= pace.saturating_mul(turns));
        if is_repeat && is_within(2) == Some(true) {
            return None;
        }
        Some(Says::Down {
            since: gap.after,
            is_sure: is_within(MISSED_TURNS) == Some(false),
        })
    }

    fn learn_pace(&mut self, rule: usize, mark: Mark, is_repeat: bool) {
        let before = self.views.iter().flatten().find(|view| view.0 == rule);
        let step = before.map(|view| elapsed(view.1.time, mark.time));
        let has_skipped = std::mem::take(&mut self.has_skipped_views);
        self.pace = match step.filter(|_| is_repeat) {
            Some(step) if has_skipped || step < SECOND => self.pace,
            step => step,
        };
        self.views = [Some((rule, mark)), self.views[0]];
    }
}
