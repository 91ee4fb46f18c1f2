//! One process's path that fits a guess; or, if it has none, the few literals of the guess that are to blame.
//!
//! A literal only ever rules paths out. Some *bar* edges, as that a message is not sent. Others lay a *duty* on the whole
//! path, as that it gives a fact. Each duty can double a walk, so one is laid only when a path has neglected it.

use std::sync::atomic::AtomicU64;

use bivalent_dag::Process;
use bivalent_reference::Rules;
use fixedbitset::FixedBitSet as Bits;

use super::atoms::Atoms;
use super::solver::{Lit, Literals};
use super::walk::Walk;
use super::{Fact, Network};

/// An edge that a path takes, as its node and its place there, and whether the history has settled by then.
#[derive(Clone, Copy)]
pub(super) struct Leg {
    pub(super) node: u32,
    pub(super) place: u32,
    pub(super) is_late: bool,
}

pub(super) struct Path {
    pub(super) legs: Vec<Leg>,
    pub(super) end: u32,
    /// In a fair run, the values that a correct process reads for ever after.
    pub(super) rest: Option<u32>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Duty {
    Gives(Fact),
    /// It receives the message, or ends where that would change nothing.
    Takes(Fact),
    /// It receives the message at most once.
    Spares(Fact),
    /// It ends where it can stay for ever in a fair run.
    Rests,
    /// It proposes to the last instance only once the history has settled.
    Settles,
}

/// The paths of one process.
#[derive(Clone, Copy)]
pub(super) struct Paths<'p> {
    pub(super) network: &'p Network,
    pub(super) atoms: &'p Atoms,
    pub(super) start: u32,
    /// The messages in flight at the start.
    pub(super) held: &'p Bits,
    pub(super) rules: Rules,
    /// If set, only the paths that give one of these facts before they need any.
    pub(super) circle: Option<&'p Bits>,
    /// Counts the edges that its walks look at.
    pub(super) work: &'p AtomicU64,
}

impl Paths<'_> {
    pub(super) fn process(&self) -> Process {
        self.network.nodes[self.start as usize].process
    }

    /// A path that fits `known`; or else some literals of it that no path fits.
    pub(super) fn find(self, known: &Literals) -> Result<Path, Vec<Lit>> {
        let is_laid = |&duty: &Duty| self.grounds(duty).iter().all(|&ground| known.has(ground));
        let mut duties: Vec<Duty> = [Duty::Settles, Duty::Rests]
            .into_iter()
            .filter(is_laid)
            .collect();
        let mut walk = Walk::new(self, known, &duties);
        while let Some(path) = walk.path() {
            // To lay no more duties than a walk can follow only allows more paths.
            match self
                .neglected(&path, known)
                .filter(|_| duties.len() < Walk::MOST_DUTIES)
            {
                Some(duty) => duties.push(duty),
                None => return Ok(path),
            }
            walk = Walk::new(self, known, &duties);
        }
        // Without the last duty there was a path.
        let mut index = 0;
        while index + 1 < duties.len() {
            let fewer = [&duties[..index], &duties[index + 1..]].concat();
            let mut lighter = Walk::new(self, known, &fewer);
            match lighter.path() {
                Some(_) => index += 1,
                None => (walk, duties) = (lighter, fewer),
            }
        }
        Err(duties
            .into_iter()
            .flat_map(|duty| self.grounds(duty))
            .chain(walk.bars())
            .collect())
    }

    /// The literals that lay `duty` on the process.
    fn grounds(&self, duty: Duty) -> Vec<Lit> {
        let (atoms, me) = (self.atoms, self.process().index());
        match duty {
            Duty::Gives(fact) => vec![atoms.given[fact as usize]],
            Duty::Takes(fact) => vec![atoms.given[fact as usize], atoms.is_fair, atoms.correct[me]],
            Duty::Spares(_) => Vec::new(),
            Duty::Rests => vec![atoms.is_fair, atoms.correct[me]],
            Duty::Settles => vec![atoms.settles_first],
        }
    }

    /// A duty that `known` lays on the process, and that `path` does not do.
    fn neglected(&self, path: &Path, known: &Literals) -> Option<Duty> {
        let Self { network, atoms, .. } = *self;
        let (mut given, mut taken) = (self.held.clone(), Bits::with_capacity(network.facts.len()));
        for leg in &path.legs {
            let edge = &network.nodes[leg.node as usize].edges[leg.place as usize];
            network.effects[edge.effect]
                .iter()
                .for_each(|&fact| given.grow_and_insert(fact as usize));
            let is_overdrawn = |fact: &&Fact| {
                taken.put(**fact as usize) && !network.facts[**fact as usize].is_repeated
            };
            if let Some(&fact) = edge.needs.iter().find(is_overdrawn) {
                return Some(Duty::Spares(fact));
            }
        }
        let (start, end) = (
            &network.nodes[self.start as usize],
            &network.nodes[path.end as usize],
        );
        let is_known = |fact: &usize| known.has(atoms.given[*fact]);
        let ungiven = start.gives.difference(&given).find(is_known);
        let untaken = end
            .heeds
            .difference(&taken)
            .filter(|&fact| path.rest.is_some() && !end.defers.contains(fact));
        let takes = || {
            untaken
                .into_iter()
                .find(is_known)
                .map(|fact| Duty::Takes(fact as Fact))
        };
        ungiven.map(|fact| Duty::Gives(fact as Fact)).or_else(takes)
    }
}
