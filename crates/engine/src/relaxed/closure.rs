//! Every local state and message that can occur under fixed views, with the transitions among them.
//!
//! Each process is taken alone, and may receive any message that anyone might send it, at any time and any
//! number of times. That includes every step of every run, and some steps that no run takes.

use bivalent_dag::{Process, ValueId};
use rayon::prelude::*;

use crate::halt::{Abort, GiveUp, Halt};
use crate::store::Listing;
use crate::system::{Config, Input, LetterId, Local, Observation, System, ViewId};

/// When a listing is given up.
#[derive(Clone, Copy)]
pub(crate) struct ClosureLimits {
    pub(crate) transitions: usize,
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

/// One process's part of a [`Closure`].
#[derive(Default)]
pub(super) struct Table {
    pub(super) locals: Listing<Local>,
    pub(super) letters: Listing<LetterId>,
    /// How many values the process can read.
    pub(super) values: usize,
    /// A row starts with so many inputs: the timeout and each proposal. The letters follow.
    pub(super) own_inputs: usize,
    /// For each local, for each input, for each value: the next local and the effect, by number.
    pub(super) rows: Vec<Vec<(u32, u32)>>,
}

impl Table {
    fn width(&self) -> usize {
        (self.own_inputs + self.letters.len()) * self.values
    }
}

pub(super) struct Closure<'t> {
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
        let table = |&view: &ViewId| Table {
            values: system.values(view).len(),
            own_inputs: 1 + system.rules.parameters().values as usize,
            ..Table::default()
        };
        let mut closure = Self {
            tables: views.iter().map(table).collect(),
            effects: Listing::default(),
        };
        closure.effects.number(Effect::default());
        for seed in seeds {
            for (process, table) in system.processes().zip(&mut closure.tables) {
                let site = system.site_in(seed, process);
                table.locals.number(site.local);
                site.inbox
                    .iter()
                    .for_each(|&(letter, _)| _ = table.letters.number(letter));
            }
        }
        let size = |closure: &Self| {
            closure
                .tables
                .iter()
                .map(|t| t.locals.len() * t.width())
                .sum::<usize>()
        };
        for _ in 0..limits.rounds {
            let before = size(&closure);
            for process in system.processes() {
                if size(&closure) > limits.transitions {
                    return Err(GiveUp::TooMuchWork.into());
                }
                closure.fill(system, views, process, limits.task)?;
            }
            if size(&closure) == before {
                return Ok(closure);
            }
        }
        system.note_endless_states();
        Err(GiveUp::Endless.into())
    }

    /// Completes the rows of the locals and letters that `me` has so far.
    fn fill(
        &mut self,
        system: &'t System<'_>,
        views: &[ViewId],
        me: Process,
        task: usize,
    ) -> Result<(), Halt> {
        let table = &mut self.tables[me.index()];
        table.rows.resize_with(table.locals.len(), Vec::new);
        let table = &*table;
        if system.automaton.prepares() {
            let rows = table.locals.iter().zip(&table.rows);
            let cells = rows.flat_map(|(&local, row)| {
                (row.len()..table.width()).map(move |column| (local, column))
            });
            let steps = cells.filter_map(|(local, column)| {
                step(system, views[me.index()], table, local, column)
            });
            system.automaton.prepare(&steps.collect::<Vec<_>>())?;
        }
        let rest =
            |(number, row): (usize, &Vec<(u32, u32)>)| -> Result<Vec<(Local, Effect<'t>)>, Halt> {
                (row.len()..table.width())
                    .map(|column| {
                        cell(
                            system,
                            views[me.index()],
                            table,
                            table.locals[number as u32],
                            column,
                        )
                    })
                    .collect()
            };
        let rests = table
            .rows
            .par_iter()
            .enumerate()
            .with_min_len(task)
            .map(rest);
        let rests: Vec<_> = rests.collect::<Result<_, _>>()?;
        for (row, rest) in rests.into_iter().enumerate() {
            for (next, effect) in rest {
                for &(to, letter) in effect
                    .sends
                    .iter()
                    .filter(|&&(to, l)| system.reads(l, views[to.index()]))
                {
                    self.tables[to.index()].letters.number(letter);
                }
                let table = &mut self.tables[me.index()];
                let cell = (table.locals.number(next), self.effects.number(effect));
                table.rows[row].push(cell);
            }
        }
        Ok(())
    }
}

/// The step of one cell, if its event is open.
fn step(
    system: &System<'_>,
    view: ViewId,
    table: &Table,
    local: Local,
    column: usize,
) -> Option<(Local, Input, ValueId)> {
    let (outlook, hints) = (system.outlook(view), system.forgets);
    let input = match column / table.values {
        0 => Input::Timeout,
        index if index < table.own_inputs => Input::Propose(index as u8 - 1),
        index => Input::Receive(table.letters[(index - table.own_inputs) as u32]),
    };
    let open = match input {
        Input::Receive(letter) => {
            !(hints && system.automaton.is_stale(local.state, letter, &outlook))
        }
        own => system
            .own_inputs(outlook.me(), local.client)
            .any(|open| open == own),
    };
    open.then(|| (local, input, system.values(view)[column % table.values]))
}

fn cell<'t>(
    system: &'t System<'_>,
    view: ViewId,
    table: &Table,
    local: Local,
    column: usize,
) -> Result<(Local, Effect<'t>), Halt> {
    let Some((_, input, value)) = step(system, view, table, local, column) else {
        return Ok((local, Effect::default()));
    };
    let outcome = system.step(local, input, value)?;
    if let stop @ Some(_) = outcome.observation.stop {
        let observation = Observation {
            stop,
            ..Observation::default()
        };
        return Ok((
            local,
            Effect {
                sends: &[],
                observation,
            },
        ));
    }
    let mut next = outcome.local;
    if system.forgets {
        next.state = system.automaton.forget(next.state, &system.outlook(view));
    }
    Ok((
        next,
        Effect {
            sends: &outcome.transition.sends,
            observation: outcome.observation,
        },
    ))
}
