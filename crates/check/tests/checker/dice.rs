//! Seeded automata that read every part of a detector's value, and now and then break each property.

use std::hash::{DefaultHasher, Hash, Hasher};

use bivalent_dag::Process;
use bivalent_model::{Algorithm, Context, Datum};

#[derive(Clone, Copy, Debug)]
pub struct Dice(pub u64);

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct State {
    instance: u32,
    estimate: Option<i64>,
    /// It only grows, unless the automaton is one that circles.
    phase: u8,
    /// What came before the proposal, in an automaton that keeps it.
    early: Option<i64>,
}

type Note = (u32, i64);

impl Dice {
    /// Whether the automaton has the habit with this number, as one in `odds` do.
    fn has(self, habit: u8, odds: u8) -> bool {
        self.roll(habit)[0].is_multiple_of(odds)
    }

    fn roll(self, key: impl Hash) -> [u8; 8] {
        let mut hasher = DefaultHasher::new();
        (self.0, key).hash(&mut hasher);
        hasher.finish().to_le_bytes()
    }

    fn react(
        self,
        state: &mut State,
        event: u8,
        heard: Option<i64>,
        context: &mut Context<'_, Note>,
    ) {
        let (me, value) = (context.me(), context.detector());
        let next = Process::new((me.index() + 1) % context.processes());
        let Some(estimate) = state.estimate else {
            return;
        };
        let is_alone = value.leader() == Some(me)
            && value.quorum().is_none_or(|quorum| !quorum.contains(next));
        let is_bold = if self.has(0, 3) {
            value.leader() == Some(me)
        } else {
            is_alone
        } || value.is_suspected(next);
        let dice = self.roll((state.phase, event, is_bold, self.has(1, 2).then_some(me)));
        let estimate = heard.filter(|_| dice[0] < 230).unwrap_or(estimate);
        state.estimate = Some(estimate);
        let moves_on = dice[1] < 128 && state.phase < 2;
        if self.has(2, 6) && dice[2] < 40 {
            return context.cut("the dice");
        }
        if self.has(9, 10) && heard.is_some() && dice[7] < 100 {
            return context.violate("the dice");
        }
        let responds = dice[3] < if is_bold || heard.is_some() { 170 } else { 15 };
        if dice[4] < 170 && (moves_on || responds || event == 0 || self.has(3, 8)) {
            context.send(next, (state.instance, estimate));
        }
        state.phase = if self.has(4, 6) {
            (state.phase + u8::from(dice[1] < 128)) % 2
        } else {
            state.phase + u8::from(moves_on)
        };
        if responds {
            context.respond(
                state.instance,
                Datum::int(estimate ^ i64::from(self.has(5, 8) && dice[5] < 100)),
            );
            if !(self.has(6, 8) && dice[6] < 100) {
                *state = State {
                    instance: state.instance,
                    ..State::default()
                };
            }
        }
    }
}

impl Algorithm for Dice {
    type State = State;
    type Message = Note;

    fn name(&self) -> String {
        "dice".into()
    }

    fn takes_more_values(&self) -> bool {
        true
    }

    fn copies(&self) -> u32 {
        1 + u32::from(!self.has(7, 4))
    }

    fn init(&self, _: Process, _: usize) -> State {
        State::default()
    }

    fn on_propose(
        &self,
        state: &mut State,
        instance: u32,
        value: &Datum,
        context: &mut Context<'_, Note>,
    ) {
        let early = state.early;
        *state = State {
            instance,
            estimate: value.as_int(),
            ..State::default()
        };
        self.react(state, 0, early, context);
    }

    fn on_receive(
        &self,
        state: &mut State,
        _: Process,
        &(instance, heard): &Note,
        context: &mut Context<'_, Note>,
    ) {
        if instance == state.instance {
            self.react(state, 1, Some(heard), context);
        } else if instance == state.instance + 1 && !self.has(8, 4) {
            state.early = Some(heard);
        }
    }

    fn on_timeout(&self, state: &mut State, context: &mut Context<'_, Note>) {
        self.react(state, 2, None, context);
    }
}
