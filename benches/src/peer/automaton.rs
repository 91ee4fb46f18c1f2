//! The handlers of `ec-omega`, run once for every local state and kept as a table.

use std::collections::HashMap;

use bivalent::{Algorithm, Context, Dag, Datum, EcOmega, Event, Process, Value};

/// The events, by number: a timeout, a proposal of 0 or of 1, and from here on the receipt of each letter.
///
/// Letter `2q + v` is the message with which process `q` promotes `v`.
pub(super) const FIRST_RECEIPT: usize = 3;

/// What one step does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Outcome {
    /// The number of the next local state.
    pub(super) local: u16,
    /// A bit for the letter that is sent to all.
    pub(super) sent: u16,
    /// A bit each for: 0 proposed, 1 proposed, 0 returned, 1 returned.
    pub(super) ledger: u8,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Local {
    state: <EcOmega as Algorithm>::State,
    proposed: bool,
    responded: bool,
}

/// The steps of one process in one instance. Local state 0 is the initial one.
pub(super) struct Automaton {
    values: usize,
    events: usize,
    /// By local state, detector value and event. `None` if the event is not open or changes nothing.
    outcomes: Vec<Option<Outcome>>,
}

impl Automaton {
    pub(super) fn new(dag: &Dag, me: Process) -> Self {
        let (n, bits, none) = (
            dag.names().len(),
            [false, true].map(Datum::bit),
            Value::none(),
        );
        let initial = Local {
            state: EcOmega.init(me, n),
            proposed: false,
            responded: false,
        };
        let messages = [0, 1].map(|bit| {
            let mut context = Context::new(me, n, &none);
            EcOmega.on_propose(&mut initial.state.clone(), 1, &bits[bit], &mut context);
            context.into_effects().sends.remove(0).1
        });
        let (events, mut outcomes) = (FIRST_RECEIPT + 2 * n, Vec::new());
        let (mut locals, mut numbers) = (vec![initial.clone()], HashMap::from([(initial, 0)]));
        let mut done = 0;
        while let Some(local) = locals.get(done).cloned() {
            for (value, event) in dag
                .values()
                .iter()
                .flat_map(|value| (0..events).map(move |e| (value, e)))
            {
                let (mut next, mut context) = (local.clone(), Context::new(me, n, value));
                let (mut sent, mut ledger) = (0, 0);
                match event {
                    0 => Event::Timeout,
                    1 | 2 if local.proposed => {
                        outcomes.push(None);
                        continue;
                    }
                    1 | 2 => {
                        (next.proposed, ledger) = (true, 1 << (event - 1));
                        Event::Propose(1, &bits[event - 1])
                    }
                    _ => {
                        let letter = event - FIRST_RECEIPT;
                        Event::Receive(Process::new(letter / 2), &messages[letter % 2])
                    }
                }
                .handle(&EcOmega, &mut next.state, &mut context);
                let effects = context.into_effects();
                for (to, message) in effects.sends {
                    assert!(
                        to.is_none() && messages.contains(&message),
                        "ec-omega promotes a bit to all"
                    );
                    sent |= 1 << (2 * me.index() + usize::from(message == messages[1]));
                }
                for (_, response) in effects.responses {
                    next.responded = true;
                    ledger |= 4 << u8::from(response == bits[1]);
                }
                let is_idle = event == 0 && next == local && (sent, ledger) == (0, 0);
                let local = *numbers.entry(next).or_insert_with_key(|next| {
                    locals.push(next.clone());
                    locals.len() as u16 - 1
                });
                outcomes.push((!is_idle).then_some(Outcome {
                    local,
                    sent,
                    ledger,
                }));
            }
            done += 1;
        }
        assert!(
            locals.len() <= 1 << super::FIELD,
            "a local state fits its field"
        );
        Self {
            values: dag.values().len(),
            events,
            outcomes,
        }
    }

    /// The outcome of each event.
    #[inline]
    pub(super) fn outcomes(&self, local: usize, value: usize) -> &[Option<Outcome>] {
        &self.outcomes[(local * self.values + value) * self.events..][..self.events]
    }
}
