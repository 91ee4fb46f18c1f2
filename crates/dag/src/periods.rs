//! Who led when: a recording cut into terms, periods without a leader, and splits.

use std::ops::Range;

use crate::{Dag, Process, ProcessSet, Sample, Time};

/// What the nodes said while a [`Period`] lasted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Leadership {
    /// The nodes that name a leader all name this one.
    Term(Process),
    /// No node names a leader.
    Leaderless,
    /// Two nodes name different leaders.
    #[non_exhaustive]
    Split {
        /// All that were named during the split.
        leaders: ProcessSet,
        /// Whether, at some moment of it, two nodes each named themselves.
        two_claim: bool,
    },
    /// No node names a leader, and none says that there is none. A DAG does not hold that difference, so only
    /// [`Period::with_unknown`] makes such periods.
    Unknown,
}

/// Where a [`Period`] begins or ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Moment {
    sample: Sample,
    time: Option<Time>,
}

impl Moment {
    /// The sample that changed a node's view, or the last one of a node whose view stopped counting. Where no view
    /// changes, as between a leaderless period and an unknown one, it is that of the last change before.
    pub fn sample(self) -> Sample {
        self.sample
    }

    /// When that was, if the recording [is timed](Dag::is_timed). All of `forever` has the recording's last time.
    pub fn time(self) -> Option<Time> {
        self.time
    }
}

/// A stretch of a recording with one kind of [`Leadership`], or with one leader.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Period {
    leadership: Leadership,
    from: Moment,
    to: Option<Moment>,
}

impl Period {
    /// What the nodes said.
    pub fn leadership(&self) -> Leadership {
        self.leadership
    }

    /// The leader, if this is a term.
    pub fn leader(&self) -> Option<Process> {
        match self.leadership {
            Leadership::Term(leader) => Some(leader),
            _ => None,
        }
    }

    /// Where it begins.
    pub fn from(&self) -> Moment {
        self.from
    }

    /// Where the next period begins. The last has none.
    pub fn to(&self) -> Option<Moment> {
        self.to
    }

    /// The period in pieces, of which those in the `stretches` are [`Leadership::Unknown`].
    ///
    /// The stretches must be in order and apart. A period without times stays whole.
    pub fn with_unknown(self, stretches: &[Range<Time>]) -> Vec<Self> {
        let Some(start) = self.from.time else {
            return vec![self];
        };
        let end = self.to.and_then(|to| to.time);
        let mut pieces = vec![Self { to: None, ..self }];
        for stretch in stretches
            .iter()
            .filter(|it| it.end > start && !it.is_empty())
        {
            let ends = [
                (stretch.start, Leadership::Unknown),
                (stretch.end, self.leadership),
            ];
            for (time, leadership) in ends {
                let from = Moment {
                    time: Some(time),
                    ..self.from
                };
                if time <= start {
                    pieces[0].leadership = leadership;
                } else if time < end.unwrap_or(Time::from_nanos(i64::MAX)) {
                    extend(&mut pieces, leadership, from);
                }
            }
        }
        if let Some(last) = pieces.last_mut() {
            last.to = self.to;
        }
        pieces
    }
}

/// A node takes up the view of its sample, or its view stops counting.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Change {
    place: i64,
    /// A view still counts at the place of its last sample, so these sort last.
    leaves: bool,
    sample: Sample,
}

impl Dag {
    /// Whether every recorded sample has a time, and no process's time steps back.
    pub fn is_timed(&self) -> bool {
        self.processes().all(|process| {
            let times = &self.recording.chains[process.index()].times;
            times
                .get(..self.recorded(process) as usize)
                .is_some_and(<[Time]>::is_sorted)
        })
    }

    /// The periods of the recording, in order and without gaps. Only an empty DAG has none.
    ///
    /// Samples are placed by time or, unless the recording [is timed](Self::is_timed), by [depth](Self::depth).
    /// A node's view counts from its first sample to its last. It counts to the end if the node is in `forever`,
    /// or if the recording ends before its next sample was due and no view has changed meanwhile: nodes that are
    /// polled in turn never stop at once, and the one that is polled last must not decide alone.
    ///
    /// After the recording only the processes of `forever` count, each with its last value in the cycle.
    pub fn periods(&self) -> Vec<Period> {
        self.periods_until(|_| None)
    }

    /// As [`periods`](Self::periods), where a node of a timed recording may be known to have kept its last view
    /// `until` some time after its last sample.
    pub fn periods_until(&self, until: impl Fn(Process) -> Option<Time>) -> Vec<Period> {
        let timed = self.is_timed();
        let end = self
            .lasts()
            .filter_map(|last| self.time(last))
            .max()
            .filter(|_| timed);
        let moment = |sample| Moment {
            sample,
            time: self.time(sample).filter(|_| timed).or(end),
        };
        let mut views = vec![None; self.names().len()];
        let mut periods = Vec::new();
        for batch in self
            .changes(timed, until)
            .chunk_by(|a, b| (a.place, a.leaves) == (b.place, b.leaves))
        {
            for &Change { sample, leaves, .. } in batch {
                views[sample.process().index()] = self.value(sample).leader().filter(|_| !leaves);
            }
            let from = Moment {
                sample: batch[0].sample,
                time: timed.then_some(Time::from_nanos(batch[0].place)),
            };
            extend(&mut periods, leadership(&views), from);
        }
        if let Some((first, _)) = self.forever().next() {
            views.fill(None);
            self.forever()
                .for_each(|(process, value)| views[process.index()] = value.leader());
            extend(
                &mut periods,
                leadership(&views),
                moment(Sample::new(first, self.recorded(first) + 1)),
            );
        }
        periods
    }

    /// The last recorded sample of each process that has one.
    fn lasts(&self) -> impl Iterator<Item = Sample> {
        let last = |process| Sample::new(process, self.recorded(process));
        self.processes().map(last).filter(|last| last.number() > 0)
    }

    fn changes(&self, timed: bool, until: impl Fn(Process) -> Option<Time>) -> Vec<Change> {
        let place = |sample| match self.time(sample) {
            Some(time) if timed => time.nanos(),
            _ => self.depth(sample) as i64,
        };
        let mut changes = Vec::new();
        for last in self.lasts() {
            let mut held = None;
            for sample in (1..=last.number()).map(|number| Sample::new(last.process(), number)) {
                let leader = self.value(sample).leader();
                if held.replace(leader) != Some(leader) {
                    changes.push(Change {
                        place: place(sample),
                        leaves: false,
                        sample,
                    });
                }
            }
        }
        let latest = changes.iter().map(|change| change.place).max();
        let end = self.lasts().map(place).max().unwrap_or(0);
        for last in self.lasts() {
            let back = |steps| place(Sample::new(last.process(), last.number() - steps));
            let interval = || back(0).abs_diff(back(1)).min(back(1).abs_diff(back(2)));
            let not_due =
                last.number() > 2 && Some(back(0)) >= latest && end.abs_diff(back(0)) < interval();
            let known = until(last.process()).filter(|_| timed);
            let kept = known.map_or(back(0), |known| known.nanos().max(back(0)));
            if kept < end && !not_due && self.period(last.process()) == 0 {
                changes.push(Change {
                    place: kept,
                    leaves: true,
                    sample: last,
                });
            }
        }
        changes.sort_unstable();
        changes
    }
}

fn leadership(views: &[Option<Process>]) -> Leadership {
    let mut named = views.iter().flatten().copied();
    match named.next() {
        None => Leadership::Leaderless,
        Some(leader) if named.all(|other| other == leader) => Leadership::Term(leader),
        Some(_) => {
            let claims =
                Process::all(views.len()).filter(|&node| views[node.index()] == Some(node));
            Leadership::Split {
                leaders: views.iter().flatten().copied().collect(),
                two_claim: claims.count() > 1,
            }
        }
    }
}

/// Goes on with the last period, or begins another.
fn extend(periods: &mut Vec<Period>, leadership: Leadership, from: Moment) {
    if let Some(last) = periods.last_mut() {
        match (&mut last.leadership, leadership) {
            (
                Leadership::Split { leaders, two_claim },
                Leadership::Split {
                    leaders: more,
                    two_claim: now,
                },
            ) => {
                more.iter().for_each(|leader| leaders.insert(leader));
                *two_claim |= now;
                return;
            }
            (before, now) if *before == now => return,
            _ => last.to = Some(from),
        }
    }
    periods.push(Period {
        leadership,
        from,
        to: None,
    });
}
