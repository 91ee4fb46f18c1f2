//! Forgetting that is derived from the transitions: local states and messages that behave alike are one.
//!
//! It starts by supposing that all states of a process with the same client are alike and that no message
//! matters, and splits classes until nothing contradicts them. What is left is a bisimulation.

use std::hash::Hash;

use bivalent_dag::Process;
use fixedbitset::FixedBitSet as Bits;
use hashbrown::HashMap;

use super::closure::{Closure, ClosureLimits, Table};
use crate::halt::Abort;
use crate::system::{Config, Inbox, LetterId, Local, Overflow, Site, SiteId, System, ViewId};

/// The class of the messages that change nothing, and of the effect that is none.
const INERT: u32 = 0;

/// Numbers keys by class, in order of appearance, and tells how many classes there are.
fn classify<K: Eq + Hash>(keys: impl Iterator<Item = K>) -> (Vec<u32>, usize) {
    let mut classes = HashMap::new();
    let number = |key| {
        let next = classes.len() as u32;
        *classes.entry(key).or_insert(next)
    };
    (keys.map(number).collect(), classes.len())
}

/// The classes of one process's locals and letters, by their numbers in its [`Table`].
#[derive(PartialEq)]
struct Partition {
    locals: Vec<u32>,
    letters: Vec<u32>,
}

impl Partition {
    fn coarsest(table: &Table) -> Self {
        let locals = classify(table.locals.iter().map(|local| local.client)).0;
        Self {
            locals,
            letters: vec![INERT; table.letters.len()],
        }
    }

    /// What the cells of one input, in one row, come to.
    fn outcomes<'p>(
        &'p self,
        table: &'p Table,
        effects: &'p [u32],
        row: usize,
        input: usize,
    ) -> impl Iterator<Item = (u32, u32)> + 'p {
        let cells = table.rows[row][input * table.values..][..table.values].iter();
        cells.map(|&(next, effect)| (self.locals[next as usize], effects[effect as usize]))
    }

    /// Whether receiving the letter does nothing, or only what a timeout would.
    fn ignores(&self, table: &Table, effects: &[u32], row: usize, letter: usize) -> bool {
        let mut both = self
            .outcomes(table, effects, row, table.own_inputs + letter)
            .zip(self.outcomes(table, effects, row, 0));
        both.all(|(receipt, timeout)| receipt == (self.locals[row], INERT) || receipt == timeout)
    }

    fn refine(&self, table: &Table, effects: &[u32]) -> Self {
        let (rows, inputs) = (
            0..self.locals.len(),
            0..table.own_inputs + self.letters.len(),
        );
        let by_row = rows.clone().map(|row| {
            let outcomes = inputs
                .clone()
                .flat_map(|input| self.outcomes(table, effects, row, input));
            (self.locals[row], outcomes.collect::<Vec<_>>())
        });
        let by_column = (0..self.letters.len()).map(|letter| {
            let inert = self.letters[letter] == INERT
                && rows
                    .clone()
                    .all(|row| self.ignores(table, effects, row, letter));
            let outcomes = rows
                .clone()
                .flat_map(|row| self.outcomes(table, effects, row, table.own_inputs + letter));
            (!inert).then(|| (self.letters[letter], outcomes.collect::<Vec<_>>()))
        });
        // The leading `None` keeps class 0 for the inert letters.
        let letters = classify([None].into_iter().chain(by_column)).0.split_off(1);
        Self {
            locals: classify(by_row).0,
            letters,
        }
    }

    /// For each class of locals, the letters that it or a class after it does not ignore.
    fn heeded(&self, table: &Table, effects: &[u32], representatives: &[usize]) -> Vec<Bits> {
        let mut heeded = vec![Bits::with_capacity(self.letters.len()); representatives.len()];
        let mut before = vec![Vec::new(); representatives.len()];
        for (class, &row) in representatives.iter().enumerate() {
            (0..self.letters.len()).for_each(|letter| {
                heeded[class].set(letter, !self.ignores(table, effects, row, letter))
            });
            table.rows[row]
                .iter()
                .for_each(|&(next, _)| before[self.locals[next as usize] as usize].push(class));
        }
        let mut changed: Vec<usize> = (0..representatives.len()).collect();
        while let Some(class) = changed.pop() {
            let later = heeded[class].clone();
            for &earlier in &before[class] {
                let count = heeded[earlier].count_ones(..);
                heeded[earlier] |= &later;
                if heeded[earlier].count_ones(..) > count {
                    changed.push(earlier);
                }
            }
        }
        heeded
    }
}

/// One process's part of a [`Quotient`].
struct Classes {
    /// For each local, its class.
    locals: HashMap<Local, u32>,
    /// For each class, the local that stands for it and the letters that it heeds.
    classes: Vec<(Local, Bits)>,
    /// For each letter, its number and the letter that stands for it; `None` if it is inert.
    letters: HashMap<LetterId, Option<(usize, LetterId)>>,
}

impl Classes {
    fn new(table: &Table, partition: &Partition, effects: &[u32]) -> Self {
        let mut representatives = Vec::new();
        for (row, &class) in partition.locals.iter().enumerate() {
            if class as usize == representatives.len() {
                representatives.push(row);
            }
        }
        let heeded = partition.heeded(table, effects, &representatives);
        let mut firsts = HashMap::new();
        let letters = table
            .letters
            .iter()
            .zip(&partition.letters)
            .enumerate()
            .map(|(number, (&letter, &class))| {
                (
                    letter,
                    (class != INERT).then(|| (number, *firsts.entry(class).or_insert(letter))),
                )
            });
        Self {
            locals: table
                .locals
                .iter()
                .copied()
                .zip(partition.locals.iter().copied())
                .collect(),
            classes: representatives
                .iter()
                .map(|&row| table.locals[row as u32])
                .zip(heeded)
                .collect(),
            letters: letters.collect(),
        }
    }
}

pub(crate) struct Quotient(Vec<Classes>);

impl Quotient {
    /// Derives the classes of all that can follow `seeds`.
    pub(crate) fn derive(
        system: &System<'_>,
        views: &[ViewId],
        seeds: &[Config],
        limits: ClosureLimits,
    ) -> Result<Self, Abort> {
        let Closure {
            mut tables,
            effects,
        } = Closure::list(system, views, seeds, limits)?;
        tables
            .iter_mut()
            .for_each(|table| table.rows.resize_with(table.locals.len(), Vec::new));
        let mut partitions: Vec<Partition> = tables.iter().map(Partition::coarsest).collect();
        loop {
            system.meter.poll()?;
            let (effects, _) = classify(effects.iter().map(|effect| {
                let class = |&(to, letter): &(Process, LetterId)| {
                    let number = tables[to.index()].letters.find(&letter)?;
                    Some((to, partitions[to.index()].letters[number as usize]))
                        .filter(|&(_, class)| class != INERT)
                };
                let mut sends: Vec<_> = effect.sends.iter().filter_map(class).collect();
                sends.sort_unstable();
                (sends, effect.observation)
            }));
            let pairs = || tables.iter().zip(&partitions);
            let refined: Vec<Partition> = pairs()
                .map(|(table, partition)| partition.refine(table, &effects))
                .collect();
            if refined == partitions {
                return Ok(Self(
                    pairs()
                        .map(|(table, partition)| Classes::new(table, partition, &effects))
                        .collect(),
                ));
            }
            partitions = refined;
        }
    }

    /// Whether every local state and message of `config` has a class.
    pub(crate) fn covers(&self, system: &System<'_>, config: &Config) -> bool {
        system.processes().zip(&self.0).all(|(process, classes)| {
            let site = system.site_in(config, process);
            classes.locals.contains_key(&site.local)
                && site
                    .inbox
                    .iter()
                    .all(|(l, _)| classes.letters.contains_key(l))
        })
    }

    /// The letter that stands for `letter` at `to`, unless it is inert.
    pub(crate) fn letter(&self, to: Process, letter: LetterId) -> Option<LetterId> {
        self.0[to.index()]
            .letters
            .get(&letter)?
            .map(|(_, letter)| letter)
    }

    /// The site that stands for a covered site.
    pub(crate) fn reduce(&self, system: &System<'_>, process: Process, id: SiteId) -> SiteId {
        let (site, classes) = (system.site(process, id), &self.0[process.index()]);
        let Some(&class) = classes.locals.get(&site.local) else {
            // Forgetting twice may give a state that forgetting once did not. It stands for itself.
            return id;
        };
        let ((local, heeded), mut inbox) = (&classes.classes[class as usize], Inbox::new());
        for &(letter, copies) in &site.inbox {
            if let Some((_, letter)) =
                classes.letters[&letter].filter(|&(number, _)| heeded[number])
            {
                system.post(&mut inbox, letter, copies, Overflow::Saturate);
            }
        }
        system.intern(
            process,
            Site {
                local: *local,
                inbox,
                dropped: Box::default(),
            },
        )
    }
}
