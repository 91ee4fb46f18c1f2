//! An algorithm of your own: first with a bug, then mended.

use std::collections::BTreeMap;

use bivalent::generate::{Scenario, generate};
use bivalent::{Algorithm, Context, Datum, Options, Process, Status, extract};

/// Send your proposal to all, and return your leader's.
struct FollowTheLeader {
    closes: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct State {
    open: Option<u32>,
    heard: BTreeMap<(u32, Process), Datum>,
}

/// An instance and a value.
type Vote = (u32, Datum);

impl Algorithm for FollowTheLeader {
    type State = State;
    type Message = Vote;

    fn name(&self) -> String {
        "follow-the-leader".into()
    }

    fn init(&self, _: Process, _: usize) -> State {
        State::default()
    }

    fn on_propose(
        &self,
        state: &mut State,
        instance: u32,
        value: &Datum,
        step: &mut Context<Vote>,
    ) {
        state.open = Some(instance);
        step.send_all((instance, value.clone()));
    }

    fn on_receive(&self, state: &mut State, from: Process, vote: &Vote, _: &mut Context<Vote>) {
        state.heard.insert((vote.0, from), vote.1.clone());
    }

    fn on_timeout(&self, state: &mut State, step: &mut Context<Vote>) {
        let (Some(instance), Some(leader)) = (state.open, step.detector().leader()) else {
            return;
        };
        if let Some(value) = state.heard.get(&(instance, leader)) {
            step.respond(instance, value.clone());
            if self.closes {
                state.open = None;
            }
        }
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let dag = generate(&Scenario::default().with_forever(true))?;

    let draft = extract(
        &dag,
        &FollowTheLeader { closes: false },
        &Options::default(),
    )?;
    let run = draft.counterexample().ok_or("the bug was not caught")?;
    println!("the draft breaks {}:", run.property());
    run.stem().iter().for_each(|step| println!("  {step}"));

    let mended = extract(&dag, &FollowTheLeader { closes: true }, &Options::default())?;
    println!(
        "the leader is {} ({})",
        mended.leader().ok_or("no leader")?,
        mended.status()
    );
    assert_eq!(mended.status(), Status::Proved);
    Ok(())
}

#[test]
fn the_draft_is_caught_and_the_mended_one_gives_a_leader() {
    main().unwrap();
}
