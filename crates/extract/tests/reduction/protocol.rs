//! Small random protocols that relay, echo, send heartbeats and wait for quorums.

use bivalent_dag::Process;
use bivalent_model::{Algorithm, Context, Datum};
use proptest::prelude::*;
use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Audience {
    All,
    Leader,
    First,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Adoption {
    Never,
    FromLeader,
    Latest,
}

/// When a timeout responds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Trigger {
    HeardLeader,
    Quorum(u32),
    IsLeader,
    IsFirst,
    /// A quorum of two, but only with the value 1.
    QuorumForOne,
}

#[derive(Clone, Copy, Debug)]
pub struct Protocol {
    audience: Audience,
    /// How often a proposal is sent.
    repeats: u32,
    adoption: Adoption,
    trigger: Trigger,
    relays: bool,
    echoes: bool,
    beats: bool,
    announces: bool,
    copies: u32,
}

pub fn protocols() -> impl Strategy<Value = Protocol> {
    use prop::bool::weighted;
    use prop::sample::select;
    let audience = select(vec![Audience::All, Audience::Leader, Audience::First]);
    let adoption = select(vec![
        Adoption::Never,
        Adoption::FromLeader,
        Adoption::Latest,
        Adoption::Latest,
    ]);
    let triggers = [
        Trigger::HeardLeader,
        Trigger::Quorum(1),
        Trigger::Quorum(2),
        Trigger::QuorumForOne,
    ];
    let trigger = select(
        [
            &triggers[..],
            &[Trigger::IsLeader, Trigger::IsFirst, Trigger::IsFirst],
        ]
        .concat(),
    );
    let switches = (weighted(0.2), weighted(0.2), weighted(0.3), weighted(0.7));
    (
        audience,
        select(vec![1, 1, 1, 2]),
        adoption,
        trigger,
        switches,
        1..=2_u32,
    )
        .prop_map(
            |(audience, repeats, adoption, trigger, (relays, echoes, beats, announces), copies)| {
                Protocol {
                    audience,
                    repeats,
                    adoption,
                    trigger,
                    relays,
                    echoes,
                    beats,
                    announces,
                    copies,
                }
            },
        )
}

/// Those in which the first process decides on the latest value that it has heard, so that order matters.
pub fn races() -> impl Strategy<Value = Protocol> {
    protocols().prop_map(|it| Protocol {
        adoption: Adoption::Latest,
        trigger: Trigger::IsFirst,
        ..it
    })
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize)]
pub enum Message {
    Value(bool),
    Echo,
    Beat,
    Decide(bool),
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct State {
    proposed: bool,
    estimate: Option<bool>,
    heard: u8,
    relayed: bool,
    done: bool,
}

impl Protocol {
    fn decide(&self, state: &mut State, value: bool, context: &mut Context<'_, Message>) {
        context.respond(1, Datum::bit(value));
        *state = State {
            done: true,
            ..State::default()
        };
    }
}

impl Algorithm for Protocol {
    type State = State;
    type Message = Message;

    fn name(&self) -> String {
        "protocol".into()
    }

    fn copies(&self) -> u32 {
        self.copies
    }

    fn init(&self, _: Process, _: usize) -> State {
        State::default()
    }

    fn on_propose(
        &self,
        state: &mut State,
        _: u32,
        value: &Datum,
        context: &mut Context<'_, Message>,
    ) {
        if state.done {
            return;
        }
        let (me, value) = (context.me(), value.as_bit().unwrap());
        (state.proposed, state.estimate) = (true, state.estimate.or(Some(value)));
        for _ in 0..self.repeats {
            match (self.audience, context.detector().leader()) {
                (Audience::All, _) => context.send_all(Message::Value(value)),
                (Audience::Leader, Some(leader)) if leader != me => {
                    context.send(leader, Message::Value(value))
                }
                (Audience::First, _) if me.index() > 0 => {
                    context.send(Process::new(0), Message::Value(value))
                }
                _ => {}
            }
        }
    }

    fn on_receive(
        &self,
        state: &mut State,
        from: Process,
        message: &Message,
        context: &mut Context<'_, Message>,
    ) {
        match *message {
            _ if state.done => {}
            Message::Beat => {}
            Message::Echo => state.heard |= 1 << from.index(),
            Message::Decide(value) => self.decide(state, value, context),
            Message::Value(value) => {
                state.heard |= 1 << from.index();
                let is_trusted = context.detector().leader() == Some(from);
                if self.adoption == Adoption::Latest
                    || (self.adoption == Adoption::FromLeader && is_trusted)
                {
                    state.estimate = Some(value);
                }
                if self.echoes && from != context.me() {
                    context.send(from, Message::Echo);
                }
                if self.relays
                    && from != context.me()
                    && !std::mem::replace(&mut state.relayed, true)
                {
                    context.send(
                        Process::new((context.me().index() + 1) % context.processes()),
                        *message,
                    );
                }
            }
        }
    }

    fn on_timeout(&self, state: &mut State, context: &mut Context<'_, Message>) {
        let (me, leader) = (context.me(), context.detector().leader());
        if self.beats && leader == Some(me) {
            context.send(
                Process::new((me.index() + 1) % context.processes()),
                Message::Beat,
            );
        }
        let Some(value) = state.estimate.filter(|_| state.proposed) else {
            return;
        };
        let is_ready = match self.trigger {
            Trigger::HeardLeader => {
                leader.is_some_and(|leader| state.heard >> leader.index() & 1 == 1)
            }
            Trigger::Quorum(size) => state.heard.count_ones() >= size,
            Trigger::IsLeader => leader == Some(me),
            Trigger::IsFirst => me.index() == 0,
            Trigger::QuorumForOne => value && state.heard.count_ones() >= 2,
        };
        if is_ready {
            if self.announces {
                let others = Process::all(context.processes()).filter(|&other| other != me);
                others.for_each(|other| context.send(other, Message::Decide(value)));
            }
            self.decide(state, value, context);
        }
    }
}
