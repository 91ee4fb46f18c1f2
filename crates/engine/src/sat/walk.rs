//! A breadth-first search for one process's path that does some duties and passes no bar.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;

use fixedbitset::FixedBitSet as Bits;
use hashbrown::HashSet;

use super::paths::{Duty, Leg, Path, Paths};
use super::solver::{Lit, Literals};
use super::{Deed, Edge, Fact, Node};
use crate::system::Instance;
use bivalent_reference::fairness::Standing;

/// A node, with all about the way to it that matters later.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Spot {
    node: u32,
    is_late: bool,
    has_opened_circle: bool,
    /// A bit for each duty, set once its fact is given or received.
    met: u64,
}

/// A way on from a spot.
#[derive(Clone, Copy)]
enum Way {
    End,
    Settle,
    Edge(u32),
}

/// The index of the spot at which a path ends, and its [`Path::rest`].
type Finish = (usize, Option<u32>);

pub(super) struct Walk<'p> {
    paths: Paths<'p>,
    known: Literals,
    duties: Vec<Duty>,
    rests: bool,
    settles: bool,
    /// Each with the index of the spot before it, and the way from there.
    spots: Vec<(Spot, usize, Way)>,
    seen: HashSet<Spot>,
    /// Each way that a literal has barred, with the index of its spot.
    barred: Vec<(Lit, u32, Way)>,
    /// The edges that it has looked at.
    work: u64,
}

impl Drop for Walk<'_> {
    fn drop(&mut self) {
        self.paths.work.fetch_add(self.work, Relaxed);
    }
}

impl<'p> Walk<'p> {
    pub(super) const MOST_DUTIES: usize = u64::BITS as usize;

    pub(super) fn new(paths: Paths<'p>, known: &Literals, duties: &[Duty]) -> Self {
        let (spots, seen, barred) = Default::default();
        let [rests, settles] = [Duty::Rests, Duty::Settles].map(|duty| duties.contains(&duty));
        let duties = duties
            .iter()
            .copied()
            .filter(|duty| !matches!(duty, Duty::Rests | Duty::Settles))
            .collect();
        let mut walk = Self {
            paths,
            known: known.clone(),
            duties,
            rests,
            settles,
            spots,
            seen,
            barred,
            work: 0,
        };
        let start = Spot {
            node: paths.start,
            is_late: false,
            has_opened_circle: paths.circle.is_none(),
            met: 0,
        };
        walk.arrive(start, 0, Way::End);
        walk
    }

    /// A shortest path, if there is one.
    pub(super) fn path(&mut self) -> Option<Path> {
        let (mut index, rest) = self.explore(0)?;
        let mut path = Path {
            legs: Vec::new(),
            end: self.spots[index].0.node,
            rest,
        };
        while index > 0 {
            let (_, before, way) = self.spots[index];
            let Spot { node, is_late, .. } = self.spots[before].0;
            if let Way::Edge(place) = way {
                path.legs.push(Leg {
                    node,
                    place,
                    is_late,
                });
            }
            index = before;
        }
        path.legs.reverse();
        Some(path)
    }

    /// Where there was no path: lifts, one by one, each bar behind which there is none either, and returns the rest.
    ///
    /// Those on its own facts go first: a blame that names only what others send is true of more guesses.
    pub(super) fn bars(mut self) -> Vec<Lit> {
        let gives = self.node(self.paths.start).gives.ones();
        let own: Bits = gives
            .map(|fact| (!self.paths.atoms.given[fact]).idx() as usize)
            .collect();
        // For each bar its last entry in `barred`, and for each entry the one before with the same bar.
        let (mut lasts, mut earlier) = (vec![None::<u32>; self.known.len()], Vec::new());
        let (mut untried, mut kept) = (VecDeque::new(), Vec::new());
        loop {
            for (&(bar, ..), entry) in self.barred[earlier.len()..]
                .iter()
                .zip(earlier.len() as u32..)
            {
                earlier.push(lasts[bar.idx() as usize].replace(entry));
                match earlier[entry as usize] {
                    None if own.contains(bar.idx() as usize) => untried.push_front(bar),
                    None => untried.push_back(bar),
                    Some(_) => {}
                }
            }
            let Some(bar) = untried.pop_front() else {
                return kept;
            };
            let first = self.spots.len();
            self.known.set(bar, false);
            let mut entries =
                std::iter::successors(lasts[bar.idx() as usize], |&entry| earlier[entry as usize]);
            let again = entries.find_map(|entry| {
                let (_, index, way) = self.barred[entry as usize];
                self.take(index as usize, way)
            });
            if again.or_else(|| self.explore(first)).is_some() {
                self.known.set(bar, true);
                self.spots
                    .drain(first..)
                    .for_each(|(spot, ..)| _ = self.seen.remove(&spot));
                self.barred.truncate(earlier.len());
                kept.push(bar);
            }
        }
    }

    /// Takes every way from the spots from number `first` on, until a path ends.
    fn explore(&mut self, first: usize) -> Option<Finish> {
        let mut ended = first;
        for index in first.. {
            let finish = (ended..self.spots.len()).find_map(|index| self.end(index));
            if finish.is_some() {
                return finish;
            }
            ended = self.spots.len();
            let edges = self
                .node(self.spots.get(index)?.0.node)
                .edges
                .iter()
                .zip(0..);
            self.take(index, Way::Settle);
            edges.for_each(|(edge, place)| self.follow(index, place, edge));
        }
        None
    }

    fn node(&self, node: u32) -> &'p Node {
        &self.paths.network.nodes[node as usize]
    }

    fn take(&mut self, index: usize, way: Way) -> Option<Finish> {
        let (spot, correct) = (
            self.spots[index].0,
            self.paths.atoms.correct[self.paths.process().index()],
        );
        match way {
            Way::End => return self.end(index),
            Way::Edge(place) => {
                self.follow(index, place, &self.node(spot.node).edges[place as usize])
            }
            Way::Settle
                if !self.settles || spot.is_late || self.is_barred(index, way, [!correct]) => {}
            Way::Settle => self.arrive(
                Spot {
                    is_late: true,
                    ..spot
                },
                index,
                way,
            ),
        }
        None
    }

    /// Adds `spot`, unless it is known or some duty can no longer be done.
    fn arrive(&mut self, mut spot: Spot, before: usize, way: Way) {
        let Node { heeds, gives, .. } = self.node(spot.node);
        for (bit, &duty) in self.duties.iter().enumerate() {
            match duty {
                Duty::Gives(fact) if spot.met >> bit & 1 == 0 && !gives.contains(fact as usize) => {
                    return;
                }
                Duty::Takes(fact) | Duty::Spares(fact) if !heeds.contains(fact as usize) => {
                    spot.met |= 1 << bit
                }
                _ => {}
            }
        }
        let can_open =
            spot.has_opened_circle || self.paths.circle.is_some_and(|it| !it.is_disjoint(gives));
        if can_open && self.seen.insert(spot) {
            self.spots.push((spot, before, way));
        }
    }

    /// Whether one of `bars` is known, which then bars the way.
    #[inline]
    fn is_barred(&mut self, index: usize, way: Way, bars: impl IntoIterator<Item = Lit>) -> bool {
        let bar = bars.into_iter().find(|&bar| self.known.has(bar));
        let liftable = bar.filter(|&bar| bar != !self.paths.atoms.never);
        self.barred
            .extend(liftable.map(|bar| (bar, index as u32, way)));
        bar.is_some()
    }

    /// Most edges need a message that is not sent, so that is asked first.
    #[inline]
    fn follow(&mut self, index: usize, place: u32, edge: &Edge) {
        self.work += 1;
        let given = &self.paths.atoms.given;
        if !self.is_barred(
            index,
            Way::Edge(place),
            edge.needs.iter().map(|&fact| !given[fact as usize]),
        ) {
            self.cross(index, place, edge);
        }
    }

    fn cross(
        &mut self,
        index: usize,
        place: u32,
        Edge {
            to,
            input,
            needs,
            values,
            effect,
        }: &Edge,
    ) {
        let (
            Paths {
                network,
                atoms,
                rules,
                circle,
                ..
            },
            spot,
            way,
        ) = (self.paths, self.spots[index].0, Way::Edge(place));
        let (gives, mut met) = (&network.effects[*effect], spot.met);
        for (bit, duty) in self.duties.iter().enumerate() {
            match duty {
                Duty::Spares(fact) if needs.contains(fact) && met >> bit & 1 == 1 => return,
                Duty::Takes(fact) | Duty::Spares(fact) if needs.contains(fact) => met |= 1 << bit,
                Duty::Gives(fact) if gives.contains(fact) => met |= 1 << bit,
                _ => {}
            }
        }
        let (info, ungiven) = (
            |fact: &Fact| &network.facts[*fact as usize],
            |fact: &Fact| !atoms.given[*fact as usize],
        );
        let is_in_circle =
            |fact: &Fact| circle.is_some_and(|circle| circle.contains(*fact as usize));
        let is_last_proposal = |fact| matches!(info(fact).deed, Deed::Observes(it) if it.has_any(Instance::last(rules).proposals()));
        let (is_early, late) = (self.settles && !spot.is_late, |fact: &Fact| {
            atoms.late[*fact as usize]
        });
        let once = gives.iter().filter(|fact| !info(fact).is_repeated);
        if (to.is_none() && gives.is_empty() && met == spot.met)
            || (!spot.has_opened_circle && needs.iter().any(is_in_circle))
            || (is_early && gives.iter().any(is_last_proposal))
            || self.is_barred(index, way, gives.iter().map(ungiven))
            || self.is_barred(index, way, input.map(|_| !atoms.readable[*values as usize]))
            || (is_early && self.is_barred(index, way, needs.iter().map(late)))
            || (spot.is_late
                && self.is_barred(
                    index,
                    way,
                    once.map(|fact| !late(fact))
                        .chain([!atoms.settled[*values as usize]]),
                ))
        {
            return;
        }
        let has_opened_circle = spot.has_opened_circle || gives.iter().any(is_in_circle);
        self.arrive(
            Spot {
                node: to.unwrap_or(spot.node),
                met,
                has_opened_circle,
                ..spot
            },
            index,
            way,
        );
    }

    fn end(&mut self, index: usize) -> Option<Finish> {
        let (
            Paths {
                network,
                atoms,
                rules,
                ..
            },
            spot,
        ) = (self.paths, self.spots[index].0);
        let Node {
            process,
            client,
            rests,
            heeds,
            defers,
            absorbs,
            ..
        } = self.node(spot.node);
        let is_done = |(bit, duty): (usize, &Duty)| match *duty {
            _ if spot.met >> bit & 1 == 1 => true,
            Duty::Takes(fact) => defers.contains(fact as usize),
            duty => matches!(duty, Duty::Spares(_)),
        };
        if !spot.has_opened_circle || !self.duties.iter().enumerate().all(is_done) {
            return None;
        } else if !self.rests {
            return Some((index, None));
        }
        // A message that comes again and again must leave the process where it is.
        let floods = heeds
            .difference(defers)
            .filter(|&fact| network.facts[fact].is_repeated && !absorbs.contains(fact));
        let standing = client.standing(rules.instances());
        let waits = (standing == Standing::Done).then_some(atoms.waits[process.index()]);
        if standing == Standing::MayPropose
            || self.is_barred(
                index,
                Way::End,
                waits
                    .into_iter()
                    .chain(floods.map(|fact| atoms.resent[fact])),
            )
        {
            return None;
        }
        let rest = rests.iter().find(|&&(values, effect)| {
            let gives = network.effects[effect]
                .iter()
                .flat_map(|&fact| [!atoms.given[fact as usize], !atoms.resent[fact as usize]]);
            !self.is_barred(
                index,
                Way::End,
                [!atoms.settled[values as usize]].into_iter().chain(gives),
            )
        });
        rest.map(|&(values, _)| (index, Some(values)))
    }
}
