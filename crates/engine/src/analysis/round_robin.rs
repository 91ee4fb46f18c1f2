//! A few fair runs that show the usual faults of termination at once.

use bivalent_reference::fairness::Lasso;

use crate::halt::Halt;
use crate::portfolio::MOST_ROUND_ROBIN_VALUES;
use crate::system::{Act, Input, Vertex};
use crate::tree::Engine;

/// What each correct process, by its place among them, proposes in a round-robin run.
const PROPOSALS: [fn(usize) -> bool; 4] = [
    |_| false,
    |_| true,
    |place| place % 2 == 1,
    |place| place % 2 == 0,
];

/// The runs of a fixed set in which a correct process never responds.
///
/// In each, the correct processes take turns to propose, to receive all that has come, and to time out.
pub(super) fn round_robins(engine: &Engine<'_>) -> Result<Vec<Lasso>, Halt> {
    let most_values = engine
        .dag()
        .correct()
        .map(|process| engine.values_in_forever(process).len())
        .max()
        .unwrap_or(0);
    let mut lassos = Vec::new();
    for value_index in 0..most_values.min(MOST_ROUND_ROBIN_VALUES) {
        for proposes in PROPOSALS {
            let round = |vertex| one_round(engine, vertex, value_index, proposes);
            if let Some(lasso) = engine.close_lasso(engine.root(), round)? {
                lassos.push(lasso);
            }
        }
    }
    Ok(lassos)
}

/// Gives each correct process one turn, in which it reads its value with this index. `None` if a bound cuts a step.
fn one_round(
    engine: &Engine<'_>,
    mut vertex: Vertex,
    value_index: usize,
    proposes: fn(usize) -> bool,
) -> Result<Option<Vertex>, Halt> {
    for (place, process) in engine.dag().correct().enumerate() {
        let values = engine.values_in_forever(process);
        let value = values[value_index % values.len()];
        let site = engine.system.site_in(vertex.config(), process);
        let next_instance = site.local.client.next_instance(engine.rules().instances());
        let proposal = next_instance.map(|_| Input::Propose(proposes(place).into()));
        let receipts = site.inbox.iter().flat_map(|&(letter, copies)| {
            std::iter::repeat_n(Input::Receive(letter), copies.into())
        });
        for input in proposal.into_iter().chain(receipts).chain([Input::Timeout]) {
            let act = Act {
                process,
                value,
                input,
            };
            let Some(child) = engine.act_in_forever(&vertex, act)? else {
                return Ok(None);
            };
            vertex = child;
        }
    }
    Ok(Some(vertex))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::toy::{Toy, forever};

    #[test]
    fn an_algorithm_that_never_responds_stalls_whatever_is_proposed() {
        let dag = forever();
        let lassos = round_robins(&Toy::NeverResponds.engine(&dag)).unwrap();
        assert_eq!(lassos.len(), PROPOSALS.len());
        for lasso in lassos {
            // Each process proposes and times out, and from then on only times out.
            assert_eq!(lasso.stem.len(), 4);
            assert_eq!(lasso.cycle.len(), 2);
        }
    }

    #[test]
    fn an_algorithm_that_responds_at_once_does_not() {
        let dag = forever();
        let lassos = round_robins(&Toy::ReturnsItsProposal.engine(&dag)).unwrap();
        assert!(lassos.is_empty());
    }
}
