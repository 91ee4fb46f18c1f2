//! Small algorithms that exercise what the built-in ones do not.

use std::hash::{DefaultHasher, Hash, Hasher};

use bivalent_dag::Process;
use bivalent_model::{Algorithm, Context, Datum, Failure};

/// An arbitrary automaton, drawn from a seed. It resends, ignores, adopts and now and then meets a bound, but
/// it returns only proposed values, and once.
#[derive(Clone, Debug)]
pub struct Arbitrary(pub u64);

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Phase {
    phase: bool,
    instance: u32,
    estimate: Option<bool>,
}

type Note = (u32, bool, bool);

impl Arbitrary {
    fn react(
        &self,
        state: &mut Phase,
        event: impl Hash,
        heard: Option<bool>,
        context: &mut Context<'_, Note>,
    ) {
        let Some(estimate) = &mut state.estimate else {
            return;
        };
        let mut hasher = DefaultHasher::new();
        (
            self.0,
            state.phase,
            event,
            context.detector().leader() == Some(context.me()),
        )
            .hash(&mut hasher);
        let dice = hasher.finish().to_le_bytes();
        if self.0.is_multiple_of(4) && dice[0] < 32 {
            return context.cut("the dice");
        }
        *estimate = heard.filter(|_| dice[1] < 200).unwrap_or(*estimate);
        let (note, estimate) = ((state.instance, dice[2] < 64, *estimate), *estimate);
        match (dice[3], context.detector().leader()) {
            (..70, _) => context.send_all(note),
            (..110, Some(leader)) => context.send(leader, note),
            _ => {}
        }
        state.phase ^= dice[4] < 100;
        if dice[5] < if heard.is_some() { 150 } else { 40 } {
            context.respond(state.instance, Datum::bit(estimate));
            state.estimate = None;
        }
    }
}

impl Algorithm for Arbitrary {
    type State = Phase;
    type Message = Note;

    fn name(&self) -> String {
        "arbitrary".into()
    }

    fn copies(&self) -> u32 {
        1 + u32::from(self.0.is_multiple_of(3))
    }

    fn init(&self, _: Process, _: usize) -> Phase {
        Phase::default()
    }

    fn on_propose(
        &self,
        state: &mut Phase,
        instance: u32,
        value: &Datum,
        context: &mut Context<'_, Note>,
    ) {
        (state.instance, state.estimate) = (instance, value.as_bit());
        self.react(state, 0, None, context);
    }

    fn on_receive(
        &self,
        state: &mut Phase,
        from: Process,
        note: &Note,
        context: &mut Context<'_, Note>,
    ) {
        let trusted = context.detector().leader() == Some(from);
        if note.0 == state.instance && (trusted || self.0 % 2 == 1) {
            self.react(state, (1, note.1, trusted), Some(note.2), context);
        }
    }

    fn on_timeout(&self, state: &mut Phase, context: &mut Context<'_, Note>) {
        self.react(state, 2, None, context);
    }
}

/// The first process adopts any proposal that reaches it, and on a timeout decides for all. No single step
/// decides two ways, so its smallest gadget is a hook.
pub struct Arbiter;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Mind {
    Idle,
    Holding(Datum),
    Done,
}

impl Algorithm for Arbiter {
    type State = Mind;
    type Message = Datum;

    fn name(&self) -> String {
        "arbiter".into()
    }

    fn init(&self, _: Process, _: usize) -> Mind {
        Mind::Idle
    }

    fn on_propose(
        &self,
        state: &mut Mind,
        _: u32,
        value: &Datum,
        context: &mut Context<'_, Datum>,
    ) {
        if *state == Mind::Idle {
            *state = Mind::Holding(value.clone());
        }
        if context.me().index() > 0 {
            context.send(Process::new(0), value.clone());
        }
    }

    fn on_receive(
        &self,
        state: &mut Mind,
        from: Process,
        value: &Datum,
        context: &mut Context<'_, Datum>,
    ) {
        match (&*state, from.index(), context.me().index()) {
            (Mind::Idle | Mind::Holding(_), 1.., 0) => *state = Mind::Holding(value.clone()),
            (Mind::Idle | Mind::Holding(_), 0, 1..) => {
                context.respond(1, value.clone());
                *state = Mind::Done;
            }
            _ => {}
        }
    }

    fn on_timeout(&self, state: &mut Mind, context: &mut Context<'_, Datum>) {
        if let (Mind::Holding(value), 0) = (&*state, context.me().index()) {
            context.send_all(value.clone());
            context.respond(1, value.clone());
            *state = Mind::Done;
        }
    }
}

/// Responds with its own proposal on a timeout, but for one fault.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Faulty {
    Flips,
    ReturnsSeven,
    WrongInstance,
    Repeats,
    /// Repeats only when it comes to trust itself.
    RepeatsAsLeader,
    /// Counts its timeouts, and never responds.
    Counts,
    Fails,
    /// Never responds, and keeps telling everyone so.
    Chatters,
}

impl Algorithm for Faulty {
    type State = (Option<bool>, u64);
    type Message = ();

    fn name(&self) -> String {
        "faulty".into()
    }

    fn init(&self, _: Process, _: usize) -> Self::State {
        (None, 0)
    }

    fn on_propose(&self, state: &mut Self::State, _: u32, value: &Datum, _: &mut Context<'_, ()>) {
        state.0 = value.as_bit();
    }

    fn on_receive(&self, _: &mut Self::State, _: Process, _: &(), _: &mut Context<'_, ()>) {}

    fn on_timeout(&self, (proposal, count): &mut Self::State, context: &mut Context<'_, ()>) {
        let Some(value) = *proposal else { return };
        match self {
            Self::Flips => context.respond(1, Datum::bit(!value)),
            Self::ReturnsSeven => context.respond(1, Datum::int(7)),
            Self::WrongInstance => context.respond(99, Datum::bit(value)),
            Self::RepeatsAsLeader
                if *count > 0 && context.detector().leader() != Some(context.me()) => {}
            Self::Repeats | Self::RepeatsAsLeader => {
                context.respond(1, Datum::bit(value));
                *count = 1;
            }
            Self::Counts => *count += 1,
            Self::Fails => context.fail(Failure::new("out of order")),
            Self::Chatters => context.send_all(()),
        }
    }
}

/// Returns its leader's proposal. But a process other than the first that trusts itself, and has heard everyone,
/// returns the opposite.
pub struct LateInventor;

impl Algorithm for LateInventor {
    /// Whether it is waiting, and each process's proposal.
    type State = (bool, Vec<Option<bool>>);
    type Message = bool;

    fn name(&self) -> String {
        "late-inventor".into()
    }

    fn init(&self, _: Process, processes: usize) -> Self::State {
        (false, vec![None; processes])
    }

    fn on_propose(
        &self,
        state: &mut Self::State,
        _: u32,
        value: &Datum,
        context: &mut Context<'_, bool>,
    ) {
        state.0 = true;
        context.send_all(value.as_bit().unwrap());
    }

    fn on_receive(
        &self,
        state: &mut Self::State,
        from: Process,
        value: &bool,
        _: &mut Context<'_, bool>,
    ) {
        state.1[from.index()] = Some(*value);
    }

    fn on_timeout(&self, (waiting, heard): &mut Self::State, context: &mut Context<'_, bool>) {
        let leader = context.detector().leader().unwrap();
        if let (true, Some(value)) = (*waiting, heard[leader.index()]) {
            let flips =
                leader == context.me() && leader.index() > 0 && heard.iter().all(Option::is_some);
            context.respond(1, Datum::bit(value != flips));
            *waiting = false;
        }
    }
}

/// All return what p1 proposes. Until then p1 sends pings that nobody reads, and if p2 times out while it trusts itself, it
/// will return its own value. So a ping is the only harmless step of p2 at such a sample.
pub struct Pinging;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Pinged {
    has_proposed: bool,
    is_rash: bool,
    heard: Option<Datum>,
    is_done: bool,
}

impl Pinged {
    fn respond(&mut self, context: &mut Context<'_, Option<Datum>>) {
        if let Some(value) = self
            .heard
            .clone()
            .filter(|_| self.has_proposed && !self.is_done)
        {
            context.respond(1, value);
            self.is_done = true;
        }
    }
}

impl Algorithm for Pinging {
    type State = Pinged;
    type Message = Option<Datum>;

    fn name(&self) -> String {
        "pinging".into()
    }

    fn init(&self, _: Process, _: usize) -> Pinged {
        Pinged::default()
    }

    fn on_propose(
        &self,
        state: &mut Pinged,
        _: u32,
        value: &Datum,
        context: &mut Context<'_, Option<Datum>>,
    ) {
        state.has_proposed = true;
        if context.me().index() == 0 {
            context.send_all(Some(value.clone()));
        } else if state.is_rash {
            state.heard = Some(value.clone());
        }
        state.respond(context);
    }

    fn on_receive(
        &self,
        state: &mut Pinged,
        _: Process,
        message: &Option<Datum>,
        context: &mut Context<'_, Option<Datum>>,
    ) {
        if message.is_some() {
            state.heard.clone_from(message);
            state.respond(context);
        }
    }

    fn on_timeout(&self, state: &mut Pinged, context: &mut Context<'_, Option<Datum>>) {
        match context.me() {
            _ if state.has_proposed => {}
            me if me.index() == 0 => context.send(Process::new(1), None),
            me => state.is_rash |= context.detector().leader() == Some(me),
        }
    }

    fn reads(&self, _: Process, message: &Option<Datum>, _: &bivalent_model::Outlook<'_>) -> bool {
        message.is_some()
    }
}
