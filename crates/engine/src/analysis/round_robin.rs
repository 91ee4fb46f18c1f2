//! A few fair runs that show the usual faults of termination at once.

use crate::halt::Halt;
use crate::portfolio::MOST_POLICIES;
use crate::system::{Act, Input, Vertex};
use crate::tree::Engine;
use bivalent_reference::fairness::Lasso;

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
    let policies = engine
        .dag()
        .correct()
        .map(|process| engine.endless_values(process).len())
        .max()
        .unwrap_or(0);
    let mut lassos = Vec::new();
    for (policy, proposes) in
        (0..policies.min(MOST_POLICIES)).flat_map(|policy| PROPOSALS.map(|it| (policy, it)))
    {
        let lap = |mut vertex: Vertex| -> Result<Option<Vertex>, Halt> {
            for (place, process) in engine.dag().correct().enumerate() {
                let (values, site) = (
                    engine.endless_values(process),
                    engine.system.site_in(vertex.config(), process),
                );
                let next = site.local.client.next_instance(engine.rules().instances());
                let receipts = (site.inbox.iter()).flat_map(|&(letter, copies)| {
                    std::iter::repeat_n(Input::Receive(letter), copies.into())
                });
                let proposal = next.map(|_| Input::Propose(proposes(place).into()));
                for input in proposal.into_iter().chain(receipts).chain([Input::Timeout]) {
                    let act = Act {
                        process,
                        value: values[policy % values.len()],
                        input,
                    };
                    let Some(child) = engine.act_forever(&vertex, act)? else {
                        return Ok(None);
                    };
                    vertex = child;
                }
            }
            Ok(Some(vertex))
        };
        lassos.extend(engine.close(engine.root(), lap)?);
    }
    Ok(lassos)
}
