//! Every local state and message that can occur under fixed views, with the transitions among them.
//!
//! The analysis is thread-modular: each process is taken alone, and may receive any message that
//! anyone might send it, at any time and any number of times. That includes every step of every run,
//! and some steps that no run takes. The tables are filled until no new state or message appears.

use std::ops::Range;

use bivalent_dag::Process;
use rayon::prelude::*;

use crate::halt::{Abort, GiveUp, Halt};
use crate::store::Listing;
use crate::system::{Config, Input, LetterId, Local, LocalStep, Observation, System, ViewId};

/// When the computation of a closure is given up, and how it is divided among threads.
#[derive(Clone, Copy)]
pub(crate) struct ClosureLimits {
    /// The most cells of all tables together.
    pub(crate) transitions: usize,
    /// If the tables still grow after so many rounds, they are taken to have no end.
    pub(crate) rounds: usize,
    /// The fewest rows that one thread fills.
    pub(crate) task: usize,
}

/// What a step does besides changing the local state.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct Effect<'t> {
    pub(super) sends: &'t [(Process, LetterId)],
    pub(super) observation: Observation,
}

/// One transition.
#[derive(Clone, Copy)]
pub(super) struct Cell {
    /// The next state, by its number in [`Table::locals`].
    pub(super) next: u32,
    /// By its number in [`Closure::effects`].
    pub(super) effect: u32,
}

/// A [`Cell`] whose parts have no numbers yet. Threads compute these, and one thread numbers them.
struct NewCell<'t> {
    next: Local,
    effect: Effect<'t>,
}

/// The transition table of one process.
///
/// It has a row for each local state, and a column for each input with each detector value. The
/// inputs are numbered: the timeout, each proposal, and then the receipt of each message.
#[derive(Default)]
pub(super) struct Table {
    pub(super) locals: Listing<Local>,
    /// The messages that the process may be sent.
    pub(super) letters: Listing<LetterId>,
    /// How many values the process can read.
    values: usize,
    /// How many inputs come before the receipts.
    own_inputs: usize,
    pub(super) rows: Vec<Vec<Cell>>,
}

impl Table {
    /// The number of the timeout among the inputs.
    pub(super) const TIMEOUT: usize = 0;

    /// The number, among the inputs, of the receipt of the message with this number.
    pub(super) fn receipt(&self, letter: usize) -> usize {
        self.own_inputs + letter
    }

    /// How many inputs there are.
    pub(super) fn inputs(&self) -> usize {
        self.own_inputs + self.letters.len()
    }

    /// The transitions from one state on one input, one for each value.
    pub(super) fn cells(&self, row: usize, input: usize) -> &[Cell] {
        &self.rows[row][input * self.values..][..self.values]
    }

    fn width(&self) -> usize {
        self.inputs() * self.values
    }

    fn input(&self, number: usize) -> Input {
        if number == Self::TIMEOUT {
            Input::Timeout
        } else if number < self.own_inputs {
            Input::Propose(number as u8 - 1)
        } else {
            Input::Receive(self.letters[(number - self.own_inputs) as u32])
        }
    }

    /// Gives each state that has no row yet an empty one.
    fn add_missing_rows(&mut self) {
        self.rows.resize_with(self.locals.len(), Vec::new);
    }

    fn missing_columns(&self, row: usize) -> Range<usize> {
        self.rows[row].len()..self.width()
    }
}

pub(super) struct Closure<'t> {
    /// By process.
    pub(super) tables: Vec<Table>,
    /// Effect 0 is no effect.
    pub(super) effects: Listing<Effect<'t>>,
}

impl<'t> Closure<'t> {
    /// Lists all that can follow `seeds`, within the limits.
    pub(super) fn list(
        system: &'t System<'_>,
        views: &[ViewId],
        seeds: &[Config],
        limits: ClosureLimits,
    ) -> Result<Self, Abort> {
        let mut closure = Self::of_seeds(system, views, seeds);
        for _ in 0..limits.rounds {
            let size_before = closure.size();
            for process in system.processes() {
                if closure.size() > limits.transitions {
                    return Err(GiveUp::TooMuchWork.into());
                }
                closure.fill(system, views, process, limits.task)?;
            }
            if closure.size() == size_before {
                for table in &mut closure.tables {
                    table.add_missing_rows();
                }
                return Ok(closure);
            }
        }
        system.note_endless_states();
        Err(GiveUp::Endless.into())
    }

    /// The states and messages of `seeds`, with no transitions yet.
    fn of_seeds(system: &System<'_>, views: &[ViewId], seeds: &[Config]) -> Self {
        let empty_table = |&view: &ViewId| Table {
            values: system.values(view).len(),
            own_inputs: 1 + system.rules.parameters().values as usize,
            ..Table::default()
        };
        let mut tables: Vec<Table> = views.iter().map(empty_table).collect();
        for seed in seeds {
            for (process, table) in system.processes().zip(&mut tables) {
                let site = system.site_in(seed, process);
                table.locals.number(site.local);
                for letter in site.in_flight() {
                    table.letters.number(letter);
                }
            }
        }
        let mut effects = Listing::default();
        effects.number(Effect::default());
        Self { tables, effects }
    }

    /// How many cells the states and messages known so far call for.
    fn size(&self) -> usize {
        let cells = |table: &Table| table.locals.len() * table.width();
        self.tables.iter().map(cells).sum()
    }

    /// Completes the table of `me` for the states and messages that it has so far.
    fn fill(
        &mut self,
        system: &'t System<'_>,
        views: &[ViewId],
        me: Process,
        rows_per_task: usize,
    ) -> Result<(), Halt> {
        self.tables[me.index()].add_missing_rows();
        let filler = Filler {
            system,
            view: views[me.index()],
            table: &self.tables[me.index()],
        };
        let new_cells = filler.missing_cells(rows_per_task)?;
        for (row, cells) in new_cells.into_iter().enumerate() {
            for NewCell { next, effect } in cells {
                for &(to, letter) in effect.sends {
                    if system.reads(letter, views[to.index()]) {
                        self.tables[to.index()].letters.number(letter);
                    }
                }
                let table = &mut self.tables[me.index()];
                let next = table.locals.number(next);
                let effect = self.effects.number(effect);
                table.rows[row].push(Cell { next, effect });
            }
        }
        Ok(())
    }
}

/// Computes the cells that one table lacks.
struct Filler<'f, 't, 'a> {
    system: &'t System<'a>,
    view: ViewId,
    table: &'f Table,
}

impl<'t> Filler<'_, 't, '_> {
    /// For each row, the cells that complete it.
    fn missing_cells(&self, rows_per_task: usize) -> Result<Vec<Vec<NewCell<'t>>>, Halt> {
        if self.system.automaton.prepares() {
            self.system.automaton.prepare(&self.missing_steps())?;
        }
        let complete_row = |row: usize| {
            let local = self.table.locals[row as u32];
            let columns = self.table.missing_columns(row);
            columns.map(|column| self.cell(local, column)).collect()
        };
        (0..self.table.rows.len())
            .into_par_iter()
            .with_min_len(rows_per_task)
            .map(complete_row)
            .collect()
    }

    fn missing_steps(&self) -> Vec<LocalStep> {
        let mut steps = Vec::new();
        for (row, &local) in self.table.locals.iter().enumerate() {
            let columns = self.table.missing_columns(row);
            steps.extend(columns.filter_map(|column| self.step(local, column)));
        }
        steps
    }

    /// The step of one cell, unless its event is not enabled or its message is stale.
    fn step(&self, local: Local, column: usize) -> Option<LocalStep> {
        let system = self.system;
        let outlook = system.outlook(self.view);
        let input = self.table.input(column / self.table.values);
        let is_enabled = match input {
            Input::Receive(letter) => {
                !(system.forgets && system.automaton.is_stale(local.state, letter, &outlook))
            }
            Input::Timeout | Input::Propose(_) => system
                .own_inputs(outlook.me(), local.client)
                .any(|enabled| enabled == input),
        };
        if !is_enabled {
            return None;
        }
        let value = system.values(self.view)[column % self.table.values];
        Some((local, input, value))
    }

    /// One cell. A step that is not taken, or that ends its run, stays in `local`.
    fn cell(&self, local: Local, column: usize) -> Result<NewCell<'t>, Halt> {
        let system = self.system;
        let mut cell = NewCell {
            next: local,
            effect: Effect::default(),
        };
        let Some((_, input, value)) = self.step(local, column) else {
            return Ok(cell);
        };
        let outcome = system.step(local, input, value)?;
        if outcome.observation.stop.is_some() {
            cell.effect.observation.stop = outcome.observation.stop;
            return Ok(cell);
        }
        cell.next = outcome.local;
        if system.forgets {
            cell.next.state = system
                .automaton
                .forget(cell.next.state, &system.outlook(self.view));
        }
        cell.effect = Effect {
            sends: &outcome.transition.sends,
            observation: outcome.observation,
        };
        Ok(cell)
    }
}
