//! The relaxed search space: every label still to come is there whenever it is wanted.
//!
//! It has every run of the DAG and more, so what it cannot reach, the tree cannot. Without time, a *silent*
//! step (one that tells no other process anything and brings the goal no nearer) can wait until just before
//! its process's next loud one. So the space moves in *leaps*: silent steps of one process, then a loud one.
//!
//! `closure` lists all that each process can do alone, and `quotient` merges what behaves alike in that list.

mod closure;
mod quotient;

use bivalent_dag::Process;
use hashbrown::{HashMap, HashSet};
use rayon::prelude::*;

pub(crate) use self::closure::ClosureLimits;
pub(crate) use self::quotient::Quotient;
use crate::halt::{Abort, GiveUp, Halt};
use crate::search::{Node, Position, Space};
use crate::store::Memo;
use crate::system::{
    Act, Config, Goal, Lead, LetterId, Observed, Overflow, SiteId, System, ViewId,
};

/// A process with more silent sites than this, or a longer chain of them, is taken to have no end of them.
#[derive(Clone, Copy)]
pub(crate) struct SilenceLimits {
    pub(crate) sites: usize,
    pub(crate) steps: usize,
}

/// A site, with what was observed, which decides which of its steps are silent.
type Spot = (SiteId, Observed);

/// A spot, with the index of the spot before it and the act from there.
type Reached = (Spot, Option<(usize, Act)>);

type Sends = Box<[(Process, LetterId)]>;

/// One step from a spot.
struct Hop {
    act: Act,
    /// `None` hits the goal.
    to: Option<Spot>,
    /// The messages to others that can matter.
    sends: Sends,
    silent: bool,
    repeats: bool,
}

struct Leap {
    acts: Box<[Act]>,
    to: Option<Spot>,
    sends: Sends,
}

#[derive(Default)]
struct Memos {
    hops: Memo<Box<[Hop]>>,
    leaps: Memo<Box<[Leap]>>,
    reduced: std::sync::OnceLock<SiteId>,
    delivered: Memo<SiteId>,
}

/// Which sites count as one under fixed views, with all that was computed from it.
pub(crate) struct Merging {
    views: Box<[ViewId]>,
    quotient: Option<Quotient>,
    memos: Vec<Memo<Memos>>,
}

impl Merging {
    pub(crate) fn new(views: &[ViewId], quotient: Option<Quotient>) -> Self {
        Self {
            views: views.into(),
            quotient,
            memos: views.iter().map(|_| Memo::default()).collect(),
        }
    }

    /// The node that stands for `config`, which its quotient must cover.
    pub(crate) fn node(&self, system: &System<'_>, goal: &Goal, config: &Config) -> Node {
        let sites = system
            .processes()
            .zip(&config.sites)
            .map(|(p, &site)| self.reduce(system, p, site))
            .collect();
        Node::new(
            Config {
                sites,
                observed: goal.narrow(config.observed),
            },
            Position::default(),
        )
    }

    #[inline]
    fn memos(&self, process: Process, site: SiteId) -> &Memos {
        self.memos[process.index()].get(site.into(), Memos::default)
    }

    fn reduce(&self, system: &System<'_>, process: Process, site: SiteId) -> SiteId {
        let site = system.forget(process, site, self.views[process.index()]);
        match &self.quotient {
            Some(quotient) => *self
                .memos(process, site)
                .reduced
                .get_or_init(|| quotient.reduce(system, process, site)),
            None => site,
        }
    }

    /// The letter that stands for `letter` at `to`, unless it is inert there.
    pub(crate) fn alias(&self, to: Process, letter: LetterId) -> Option<LetterId> {
        self.quotient
            .as_ref()
            .map_or(Some(letter), |quotient| quotient.letter(to, letter))
    }

    /// Whether it can merge every site of `config`.
    pub(crate) fn covers(&self, system: &System<'_>, config: &Config) -> bool {
        self.quotient
            .as_ref()
            .is_none_or(|quotient| quotient.covers(system, config))
    }
}

pub(crate) struct RelaxedSpace<'c, 'a> {
    pub(crate) system: &'c System<'a>,
    pub(crate) goal: &'c Goal,
    pub(crate) merging: &'c Merging,
    pub(crate) limits: SilenceLimits,
}

impl RelaxedSpace<'_, '_> {
    #[inline]
    fn deliver(&self, to: Process, site: SiteId, letter: LetterId) -> SiteId {
        let compute = || {
            self.merging.reduce(
                self.system,
                to,
                self.system.deliver(to, site, letter, Overflow::Saturate),
            )
        };
        *self
            .merging
            .memos(to, site)
            .delivered
            .get(letter.into(), compute)
    }

    /// The letter that stands for `letter` at `to`, unless it can never matter there.
    fn relevant(&self, to: Process, letter: LetterId) -> Option<LetterId> {
        let letter = Some(letter)
            .filter(|&letter| self.system.reads(letter, self.merging.views[to.index()]))?;
        self.merging.alias(to, letter)
    }

    fn hops(&self, me: Process, (site, observed): Spot) -> Result<&[Hop], Abort> {
        let compute = || -> Result<Box<[Hop]>, Abort> {
            let (mut hops, mut seen) = (Vec::new(), HashSet::new());
            for &value in self.system.values(self.merging.views[me.index()]) {
                for edge in self
                    .system
                    .edges(me, site, value)?
                    .iter()
                    .filter(|edge| !edge.futile)
                {
                    let act = Act {
                        process: me,
                        value,
                        input: edge.input,
                    };
                    let after = match self.system.judge(self.goal, observed, edge) {
                        Lead::Nowhere => continue,
                        Lead::Hit => {
                            return Ok([Hop {
                                act,
                                to: None,
                                sends: Sends::default(),
                                silent: false,
                                repeats: false,
                            }]
                            .into());
                        }
                        Lead::On(after) => self.goal.narrow(after),
                    };
                    if !seen.insert((edge.next, after, &edge.sends)) {
                        continue;
                    }
                    let (mut next, mut sends) =
                        (self.merging.reduce(self.system, me, edge.next), Vec::new());
                    for (to, letter) in edge
                        .sends
                        .iter()
                        .filter_map(|&(to, l)| Some((to, self.relevant(to, l)?)))
                    {
                        if to == me {
                            next = self.deliver(me, next, letter)
                        } else {
                            sends.push((to, letter))
                        }
                    }
                    let silent = sends.is_empty()
                        && self.goal.progress(after) == self.goal.progress(observed);
                    hops.push(Hop {
                        act,
                        to: Some((next, after)),
                        sends: sends.into(),
                        silent,
                        repeats: edge.repeats,
                    });
                }
            }
            Ok(hops.into())
        };
        self.merging
            .memos(me, site)
            .hops
            .try_get(observed.0, compute)
            .map(|hops| &**hops)
    }

    fn prepare(&self, me: Process, spots: impl Iterator<Item = Spot>) -> Result<(), Halt> {
        self.system
            .prepare(spots.map(|(site, _)| (site, self.merging.views[me.index()])))
    }

    /// The spots outside `seen` that silent steps reach from `start`, nearest first. They join `seen`.
    fn silence(
        &self,
        me: Process,
        start: Spot,
        seen: &mut HashSet<Spot>,
    ) -> Result<Vec<Reached>, Abort> {
        let mut spots: Vec<Reached> = vec![(start, None)];
        seen.insert(start);
        let mut level = 0..1;
        for _ in 0..self.limits.steps {
            self.prepare(me, spots[level.clone()].iter().map(|&(spot, _)| spot))?;
            for parent in level.clone() {
                for hop in self
                    .hops(me, spots[parent].0)?
                    .iter()
                    .filter(|hop| hop.silent)
                {
                    spots.extend(
                        hop.to
                            .filter(|&to| seen.insert(to))
                            .map(|to| (to, Some((parent, hop.act)))),
                    );
                }
                if seen.len() > self.limits.sites {
                    return Err(GiveUp::TooMuchWork.into());
                }
            }
            level = level.end..spots.len();
            if level.is_empty() {
                return Ok(spots);
            }
        }
        self.system.note_endless_states();
        Err(GiveUp::Endless.into())
    }

    #[cold]
    fn list_leaps(&self, me: Process, start: Spot) -> Result<Box<[Leap]>, Abort> {
        self.system.meter.poll()?;
        let spots = self.silence(me, start, &mut HashSet::new())?;
        let hops = spots
            .iter()
            .flat_map(|&(spot, _)| self.hops(me, spot).unwrap_or_default());
        self.prepare(me, hops.filter(|hop| !hop.silent).filter_map(|hop| hop.to))?;
        // A leap is needless if another with the same sends lands where silence leads on to its own landing.
        let (mut leaps, mut covered) = (Vec::new(), HashMap::<&Sends, HashSet<Spot>>::new());
        for (index, &(spot, _)) in spots.iter().enumerate() {
            for hop in self.hops(me, spot)?.iter().filter(|hop| !hop.silent) {
                if let Some(to) = hop.to {
                    let covered = covered.entry(&hop.sends).or_default();
                    if covered.contains(&to) {
                        continue;
                    }
                    self.silence(me, to, covered)?;
                }
                let before = std::iter::successors(spots[index].1, |&(parent, _)| spots[parent].1);
                let mut acts: Vec<Act> = [hop.act]
                    .into_iter()
                    .chain(before.map(|(_, act)| act))
                    .collect();
                acts.reverse();
                let leap = Leap {
                    acts: acts.into(),
                    to: hop.to,
                    sends: hop.sends.clone(),
                };
                if leap.to.is_none() {
                    return Ok([leap].into());
                }
                leaps.push(leap);
            }
        }
        Ok(leaps.into())
    }

    /// Sets `child` to `node` after `me` has moved to a spot and sent `sends`.
    #[inline]
    fn land(
        &self,
        node: &Node,
        me: Process,
        (site, observed): Spot,
        sends: &Sends,
        child: &mut Node,
    ) {
        let next = child.config.sites.as_mut_slice();
        next.copy_from_slice(&node.config.sites);
        next[me.index()] = site;
        for &(to, letter) in sends {
            next[to.index()] = self.deliver(to, next[to.index()], letter);
        }
        child.config.observed = observed;
    }

    /// Whether the nodes differ, but in no local state. Forgetting again may rename a state, which is no progress.
    fn only_adds(&self, node: &Node, child: &Node) -> bool {
        let local = |node: &Node, p: Process| self.system.site_in(&node.config, p).local;
        child != node
            && self
                .system
                .processes()
                .all(|process| local(node, process) == local(child, process))
    }
}

impl Space for RelaxedSpace<'_, '_> {
    type Error = Abort;

    fn system(&self) -> &System<'_> {
        self.system
    }

    fn views(&self, _: Position) -> &[ViewId] {
        &self.merging.views
    }

    #[inline]
    fn progress(&self, node: &Node) -> usize {
        self.goal.progress(node.config.observed)
    }

    #[inline]
    fn expand(
        &self,
        node: &Node,
        mut emit: impl FnMut(&[Act], Option<&Node>),
    ) -> Result<(), Abort> {
        let (observed, mut child) = (node.config.observed, node.clone());
        let sites = || {
            self.system
                .processes()
                .zip(node.config.sites.iter().copied())
        };
        // More messages in flight only allow more runs, so a resend that adds one stands for every other child.
        for (me, site) in sites() {
            self.system.meter.poll_at(me)?;
            for hop in self
                .hops(me, (site, observed))?
                .iter()
                .filter(|hop| hop.repeats)
            {
                self.land(
                    node,
                    me,
                    hop.to.unwrap_or((site, observed)),
                    &hop.sends,
                    &mut child,
                );
                if self.only_adds(node, &child) {
                    emit(&[hop.act], Some(&child));
                    return Ok(());
                }
            }
        }
        let memo = |me, site| &self.merging.memos(me, site).leaps;
        let leaps =
            |me, site| memo(me, site).try_get(observed.0, || self.list_leaps(me, (site, observed)));
        // One site's leaps take many small batches in a row, so each copy of a program gets sites of its own.
        if self.system.automaton.prepares() {
            let new: Vec<_> = sites()
                .filter(|&(me, site)| memo(me, site).cell(observed.0).get().is_none())
                .collect();
            new.into_par_iter()
                .for_each(|(me, site)| _ = leaps(me, site));
        }
        for (me, site) in sites() {
            self.system.meter.poll_at(me)?;
            for leap in leaps(me, site)? {
                let Some(spot) = leap.to else {
                    emit(&leap.acts, None);
                    return Ok(());
                };
                self.land(node, me, spot, &leap.sends, &mut child);
                emit(&leap.acts, Some(&child));
            }
        }
        Ok(())
    }
}
