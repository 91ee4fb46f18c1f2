//! The bisimulation quotient: local states and messages that behave alike become one.
//!
//! It does for any algorithm what hints do for one that has them. The method is partition refinement,
//! as in Moore's minimisation of automata. It supposes that all states of a process with the same
//! client are alike and that no message matters, and splits classes until no transition contradicts
//! them. States of one class then give the same responses and send equivalent messages, whatever
//! happens to them.
//!
//! A state *ignores* a message if receiving it does nothing, or only what a timeout would. A message is
//! *inert* if every state of its receiver ignores it.

use std::hash::Hash;

use bivalent_dag::Process;
use fixedbitset::FixedBitSet;
use hashbrown::HashMap;

use super::closure::{Closure, ClosureLimits, Effect, Table};
use crate::halt::Abort;
use crate::system::{Config, Inbox, LetterId, Local, Overflow, Site, SiteId, System, ViewId};

/// The number of an equivalence class of states, of messages or of effects.
type Class = u32;

/// The class of the inert messages, and of the effects that amount to nothing.
const INERT: Class = 0;

/// The class of each signature. Equal ones share a class, and classes are numbered in order of
/// appearance.
fn classify<S: Eq + Hash>(signatures: impl Iterator<Item = S>) -> Vec<Class> {
    let mut class_of = HashMap::new();
    let mut classes = Vec::with_capacity(signatures.size_hint().0);
    for signature in signatures {
        let fresh = class_of.len() as Class;
        let class = *class_of.entry(signature).or_insert(fresh);
        classes.push(class);
    }
    classes
}

/// The classes of one process's states and messages, by their numbers in its [`Table`].
#[derive(PartialEq)]
struct Partition {
    locals: Vec<Class>,
    letters: Vec<Class>,
}

impl Partition {
    fn coarsest(table: &Table) -> Self {
        Self {
            locals: classify(table.locals.iter().map(|local| local.client)),
            letters: vec![INERT; table.letters.len()],
        }
    }

    /// For each class of states, the row of its first member.
    fn representative_rows(&self) -> Vec<usize> {
        let mut rows = Vec::new();
        for (row, &class) in self.locals.iter().enumerate() {
            // Classes are numbered in order of appearance.
            if class as usize == rows.len() {
                rows.push(row);
            }
        }
        rows
    }
}

/// The class of each effect of `closure`. Effects are alike if they show the application the same, and
/// send equivalent messages.
fn classify_effects(closure: &Closure<'_>, partitions: &[Partition]) -> Vec<Class> {
    let send_class = |&(to, letter): &(Process, LetterId)| {
        let number = closure.tables[to.index()].letters.find(&letter)?;
        let class = partitions[to.index()].letters[number as usize];
        (class != INERT).then_some((to, class))
    };
    let signature = |effect: &Effect<'_>| {
        let mut sends: Vec<_> = effect.sends.iter().filter_map(send_class).collect();
        sends.sort_unstable();
        (sends, effect.observation)
    };
    classify(closure.effects.iter().map(signature))
}

/// A transition, as far as the present classes can tell.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Behaviour {
    next: Class,
    effect: Class,
}

/// The table of one process, read through the present classes.
#[derive(Clone, Copy)]
struct ClassifiedTable<'t> {
    table: &'t Table,
    partition: &'t Partition,
    effect_classes: &'t [Class],
}

impl ClassifiedTable<'_> {
    /// What one state does on one input, for each value.
    fn behaviours(self, row: usize, input: usize) -> impl Iterator<Item = Behaviour> {
        self.table
            .cells(row, input)
            .iter()
            .map(move |cell| Behaviour {
                next: self.partition.locals[cell.next as usize],
                effect: self.effect_classes[cell.effect as usize],
            })
    }

    /// Whether receiving the message does nothing in this state, or only what a timeout would.
    fn ignores(self, row: usize, letter: usize) -> bool {
        let nothing = Behaviour {
            next: self.partition.locals[row],
            effect: INERT,
        };
        let receipts = self.behaviours(row, self.table.receipt(letter));
        let timeouts = self.behaviours(row, Table::TIMEOUT);
        receipts
            .zip(timeouts)
            .all(|(receipt, timeout)| receipt == nothing || receipt == timeout)
    }

    /// One round of refinement: each class is split by what its members do.
    fn refine(self) -> Partition {
        let rows = 0..self.partition.locals.len();
        let letters = 0..self.partition.letters.len();
        let letter_signatures = letters.map(|letter| self.letter_signature(letter));
        // The signature of an inert message comes first, so that its class is `INERT`.
        let mut letter_classes = classify(std::iter::once(None).chain(letter_signatures));
        letter_classes.remove(0);
        Partition {
            locals: classify(rows.map(|row| self.state_signature(row))),
            letters: letter_classes,
        }
    }

    /// The class of a state, and what it does on every input.
    fn state_signature(self, row: usize) -> Signature {
        let inputs = 0..self.table.inputs();
        Signature {
            class: self.partition.locals[row],
            behaviours: inputs
                .flat_map(|input| self.behaviours(row, input))
                .collect(),
        }
    }

    /// The class of a message, and what it does in every state. `None` if it still seems inert.
    fn letter_signature(self, letter: usize) -> Option<Signature> {
        let class = self.partition.letters[letter];
        let rows = || 0..self.partition.locals.len();
        if class == INERT && rows().all(|row| self.ignores(row, letter)) {
            return None;
        }
        let receipt = self.table.receipt(letter);
        let behaviours = rows()
            .flat_map(|row| self.behaviours(row, receipt))
            .collect();
        Some(Signature { class, behaviours })
    }

    /// For each class of states, its *live* messages: those that it, or a class that it can reach,
    /// does not ignore. This is the backward data-flow analysis of live variables.
    fn live_letters(self, representative_rows: &[usize]) -> Vec<FixedBitSet> {
        let classes = representative_rows.len();
        let letters = self.partition.letters.len();
        let mut live = vec![FixedBitSet::with_capacity(letters); classes];
        let mut predecessors = vec![Vec::new(); classes];
        for (class, &row) in representative_rows.iter().enumerate() {
            for letter in 0..letters {
                live[class].set(letter, !self.ignores(row, letter));
            }
            for cell in &self.table.rows[row] {
                let successor = self.partition.locals[cell.next as usize];
                predecessors[successor as usize].push(class);
            }
        }
        let mut worklist: Vec<usize> = (0..classes).collect();
        while let Some(class) = worklist.pop() {
            let live_later = live[class].clone();
            for &predecessor in &predecessors[class] {
                if !live_later.is_subset(&live[predecessor]) {
                    live[predecessor].union_with(&live_later);
                    worklist.push(predecessor);
                }
            }
        }
        live
    }
}

/// Two states, or two messages, stay in one class if they have the same signature.
#[derive(PartialEq, Eq, Hash)]
struct Signature {
    class: Class,
    behaviours: Vec<Behaviour>,
}

struct StateClass {
    representative: Local,
    /// By their numbers in the [`Table`]. Any other message can be dropped from its inbox.
    live_letters: FixedBitSet,
}

#[derive(Clone, Copy)]
enum LetterClass {
    Inert,
    Relevant {
        /// The number of the message itself in the [`Table`].
        number: usize,
        representative: LetterId,
    },
}

/// One process's part of a [`Quotient`].
struct ProcessQuotient {
    class_of_local: HashMap<Local, Class>,
    state_classes: Vec<StateClass>,
    class_of_letter: HashMap<LetterId, LetterClass>,
}

impl ProcessQuotient {
    /// From a partition that refinement no longer changes.
    fn new(stable: ClassifiedTable<'_>) -> Self {
        let table = stable.table;
        let partition = stable.partition;
        let rows = partition.representative_rows();
        let state_classes = rows
            .iter()
            .zip(stable.live_letters(&rows))
            .map(|(&row, live_letters)| StateClass {
                representative: table.locals[row as u32],
                live_letters,
            })
            .collect();

        let mut first_of_class = HashMap::new();
        let mut class_of_letter = HashMap::with_capacity(table.letters.len());
        for (number, &letter) in table.letters.iter().enumerate() {
            let class = match partition.letters[number] {
                INERT => LetterClass::Inert,
                class => {
                    let representative = *first_of_class.entry(class).or_insert(letter);
                    LetterClass::Relevant {
                        number,
                        representative,
                    }
                }
            };
            class_of_letter.insert(letter, class);
        }

        let locals = table.locals.iter().copied();
        Self {
            class_of_local: locals.zip(partition.locals.iter().copied()).collect(),
            state_classes,
            class_of_letter,
        }
    }
}

/// For each process, the classes of its states and of the messages to it.
pub(crate) struct Quotient(Vec<ProcessQuotient>);

impl Quotient {
    /// Derives the classes of all that can follow `seeds`.
    pub(crate) fn derive(
        system: &System<'_>,
        views: &[ViewId],
        seeds: &[Config],
        limits: ClosureLimits,
    ) -> Result<Self, Abort> {
        let closure = Closure::list(system, views, seeds, limits)?;
        let mut partitions: Vec<Partition> =
            closure.tables.iter().map(Partition::coarsest).collect();
        // All processes are refined together, since the class of a step depends on the classes that
        // its messages have at their receivers.
        loop {
            system.meter.poll()?;
            let effect_classes = classify_effects(&closure, &partitions);
            let tables = closure
                .tables
                .iter()
                .zip(&partitions)
                .map(|(table, partition)| ClassifiedTable {
                    table,
                    partition,
                    effect_classes: &effect_classes,
                });
            let refined: Vec<Partition> = tables.clone().map(ClassifiedTable::refine).collect();
            if refined == partitions {
                return Ok(Self(tables.map(ProcessQuotient::new).collect()));
            }
            partitions = refined;
        }
    }

    /// Whether every local state and message of `config` has a class.
    pub(crate) fn covers(&self, system: &System<'_>, config: &Config) -> bool {
        system.processes().zip(&self.0).all(|(process, quotient)| {
            let site = system.site_in(config, process);
            let has_class = |letter| quotient.class_of_letter.contains_key(&letter);
            quotient.class_of_local.contains_key(&site.local) && site.in_flight().all(has_class)
        })
    }

    /// The message that stands for `letter` at `to`, unless it is inert or has no class.
    pub(super) fn representative_letter(&self, to: Process, letter: LetterId) -> Option<LetterId> {
        match *self.0[to.index()].class_of_letter.get(&letter)? {
            LetterClass::Inert => None,
            LetterClass::Relevant { representative, .. } => Some(representative),
        }
    }

    /// The site that stands for a covered site: its state and its live messages are replaced by their
    /// representatives, and its other messages are dropped.
    pub(super) fn representative_site(
        &self,
        system: &System<'_>,
        process: Process,
        id: SiteId,
    ) -> SiteId {
        let site = system.site(process, id);
        let quotient = &self.0[process.index()];
        let Some(&class) = quotient.class_of_local.get(&site.local) else {
            // Forgetting twice may give a state that forgetting once did not. It stands for itself.
            return id;
        };
        let state_class = &quotient.state_classes[class as usize];
        let mut inbox = Inbox::new();
        for &(letter, copies) in &site.inbox {
            if let LetterClass::Relevant {
                number,
                representative,
            } = quotient.class_of_letter[&letter]
                && state_class.live_letters[number]
            {
                system.add_to_inbox(&mut inbox, representative, copies, Overflow::Saturate);
            }
        }
        let representative = Site {
            local: state_class.representative,
            inbox,
            dropped: Box::default(),
        };
        system.intern(process, representative)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::halt::GiveUp;
    use crate::system::Input;
    use crate::system::fixture::{self, receiver, sender};

    const LIMITS: ClosureLimits = ClosureLimits {
        transitions: 1000,
        rounds: 20,
        task: 1,
    };

    #[test]
    fn classes_are_numbered_in_order_of_appearance() {
        assert_eq!(classify("banana".chars()), [0, 1, 2, 1, 2, 1]);
    }

    #[test]
    fn the_quotient_finds_what_the_hints_would_say() {
        let dag = fixture::forever();
        let system = fixture::system(&dag);
        let views = fixture::views(&system, &dag);
        let quotient = Quotient::derive(&system, &views, &[system.start()], LIMITS).unwrap();
        let receiver_after = |steps: &[_]| {
            let config = fixture::after(&system, &dag, steps);
            assert!(quotient.covers(&system, &config));
            quotient.representative_site(&system, receiver(), config.sites[receiver().index()])
        };
        let zero = receiver_after(&[(sender(), Input::Propose(0))]);
        let one = receiver_after(&[(sender(), Input::Propose(1))]);
        let odd = receiver_after(&[(sender(), Input::Propose(1)), (receiver(), Input::Timeout)]);
        assert_eq!(odd, one);
        assert_eq!(fixture::inbox(&system, receiver(), zero), [(0, 1)]);
        assert_eq!(fixture::inbox(&system, receiver(), one), [(1, 1)]);
    }

    #[test]
    fn a_quotient_covers_only_what_follows_its_seeds() {
        let dag = fixture::forever();
        let system = fixture::system(&dag);
        let views = fixture::views(&system, &dag);
        let seed = fixture::after(&system, &dag, &[(sender(), Input::Propose(0))]);
        let quotient = Quotient::derive(&system, &views, &[seed], LIMITS).unwrap();
        assert!(!quotient.covers(&system, &system.start()));
    }

    #[test]
    fn tables_beyond_the_limit_are_given_up() {
        let dag = fixture::forever();
        let system = fixture::system(&dag);
        let views = fixture::views(&system, &dag);
        let limits = ClosureLimits {
            transitions: 10,
            ..LIMITS
        };
        let outcome = Quotient::derive(&system, &views, &[system.start()], limits);
        assert!(matches!(outcome, Err(Abort::GiveUp(GiveUp::TooMuchWork))));
    }
}
