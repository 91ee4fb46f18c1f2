//! Fitting a run to the DAG. A run that another search found counts only once it has been replayed.

use bivalent_dag::Process;

use super::dag::DagSpace;
use crate::halt::Halt;
use crate::search::Node;
use crate::system::{Act, Config, Edge, Input, Lead, LetterId};

/// Whether `act` stands for the event `input`, when messages are known by their `alias`.
fn stands_for(
    act: &Act,
    input: Input,
    alias: &impl Fn(Process, LetterId) -> Option<LetterId>,
) -> bool {
    match input {
        Input::Receive(letter) => alias(act.process, letter).map(Input::Receive) == Some(act.input),
        Input::Timeout | Input::Propose(_) => input == act.input,
    }
}

impl DagSpace<'_, '_> {
    /// Takes `acts` from `node` at their earliest samples, up to the first that reaches the goal.
    ///
    /// Returns the acts taken, or `None` if they do not fit the DAG or miss the goal. An act that
    /// receives `m` may receive any message whose `alias` at the receiver is `m`. An act whose event is
    /// not enabled is left out if `skip_disabled`, and otherwise ends the replay.
    pub(crate) fn replay(
        &self,
        node: &Node,
        acts: &[Act],
        skip_disabled: bool,
        alias: impl Fn(Process, LetterId) -> Option<LetterId>,
    ) -> Result<Option<Vec<Act>>, Halt> {
        let mut config = node.config.clone();
        let mut at = node.at;
        let mut taken = Vec::with_capacity(acts.len());
        for (index, act) in acts.iter().enumerate() {
            let Some(next) = self.window.advance(at, act.process, act.value) else {
                return Ok(None);
            };
            let site = config.sites[act.process.index()];
            let edges = self.system.edges(act.process, site, act.value)?;
            let Some(edge) = edges
                .iter()
                .find(|edge| stands_for(act, edge.input, &alias))
            else {
                if skip_disabled {
                    continue;
                }
                return Ok(None);
            };
            // A relaxed run resends all that it can, and a recording has no samples to spare for that.
            if edge.only_sends && !self.sends_are_needed(edge, &config, &acts[index..], &alias) {
                continue;
            }
            at = next;
            taken.push(Act {
                input: edge.input,
                ..*act
            });
            match self.system.judge(self.goal, config.observed, edge) {
                Lead::Hit => return Ok(Some(taken)),
                Lead::Nowhere => return Ok(None),
                Lead::On(_) => config = self.system.apply(&config, act.process, edge),
            }
        }
        Ok(None)
    }

    /// Whether `remaining` receives some message of `edge` more often than `config` has it in flight.
    fn sends_are_needed(
        &self,
        edge: &Edge,
        config: &Config,
        remaining: &[Act],
        alias: &impl Fn(Process, LetterId) -> Option<LetterId>,
    ) -> bool {
        edge.sends.iter().any(|&(to, letter)| {
            let receives_it =
                |act: &&Act| act.process == to && stands_for(act, Input::Receive(letter), alias);
            let receipts = remaining.iter().filter(receives_it).count();
            receipts > self.system.site_in(config, to).copies_of(letter)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::explicit::Window;
    use crate::search::Position;
    use crate::system::Goal;
    use crate::system::fixture::{self, receiver, sender};

    /// How many acts are taken, of a run in which the receiver returns 1, on a path of these processes.
    fn replay_on(processes: &[Process]) -> Option<usize> {
        let samples: Vec<_> = processes
            .iter()
            .map(|&process| (process, sender()))
            .collect();
        let dag = fixture::path(&samples);
        let system = fixture::system(&dag);
        let proposal = (sender(), Input::Propose(1));
        let sent = fixture::after(&system, &dag, &[proposal]);
        let letter = system
            .site_in(&sent, receiver())
            .in_flight()
            .next()
            .unwrap();
        let value = fixture::first_value(&dag);
        let acts = [
            proposal,
            (receiver(), Input::Receive(letter)),
            (sender(), Input::Timeout),
        ]
        .map(|(process, input)| Act {
            process,
            value,
            input,
        });
        let space = DagSpace {
            system: &system,
            window: &Window::new(dag.clone(), 1),
            goal: &Goal::returns(1, true),
        };
        let root = space.node(&system.start(), Position::ROOT);
        let taken = space.replay(&root, &acts, false, |_, letter| Some(letter));
        taken.unwrap().map(|taken| taken.len())
    }

    #[test]
    fn a_run_fits_only_samples_in_its_order_and_ends_at_the_goal() {
        assert_eq!(replay_on(&[sender(), receiver()]), Some(2));
        assert_eq!(replay_on(&[receiver(), sender()]), None);
    }
}
