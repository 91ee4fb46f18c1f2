//! A search announces its steps to an algorithm that takes batches, and gets the same answer.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bivalent_common::{Options, PivotRule};
use bivalent_dag::{Detector, Process};
use bivalent_extract::extract;
use bivalent_model::{Algorithm, Context, Datum, Deadline, Upcoming};

use crate::support::{bytes, gossiped};

/// The algorithm as a program would be: with batches, and without hints.
struct Batched<A> {
    algorithm: A,
    size: usize,
    announced: AtomicU64,
}

impl<A: Algorithm> Algorithm for Batched<A> {
    type State = A::State;
    type Message = A::Message;

    fn name(&self) -> String {
        self.algorithm.name()
    }

    fn init(&self, process: Process, processes: usize) -> A::State {
        self.algorithm.init(process, processes)
    }

    fn on_propose(
        &self,
        state: &mut A::State,
        k: u32,
        value: &Datum,
        context: &mut Context<'_, A::Message>,
    ) {
        self.algorithm.on_propose(state, k, value, context);
    }

    fn on_receive(
        &self,
        state: &mut A::State,
        from: Process,
        message: &A::Message,
        context: &mut Context<'_, A::Message>,
    ) {
        self.algorithm.on_receive(state, from, message, context);
    }

    fn on_timeout(&self, state: &mut A::State, context: &mut Context<'_, A::Message>) {
        self.algorithm.on_timeout(state, context);
    }

    fn batch_size(&self) -> usize {
        self.size
    }

    fn prepare(&self, steps: &[Upcoming<'_, A::State, A::Message>], _: &Deadline) {
        self.announced.fetch_add(steps.len() as u64, Relaxed);
    }
}

#[test]
fn nine_steps_in_ten_are_announced_under_either_pivot_rule() {
    // A few hundred steps, such as those of the fair runs, are asked one by one. So the searches must be of some size.
    for (name, detector, n) in [
        ("ec-omega", Detector::Omega, 5),
        ("ec-rotating", Detector::EventuallyStrong, 4),
    ] {
        let (dag, _) = gossiped(detector, n, 60, 0, 2, true);
        for rule in [PivotRule::Fresh, PivotRule::Settled] {
            let run = |size, threads| {
                let algorithm = bivalent_protocols::by_name(name).unwrap();
                let batched = Batched {
                    algorithm,
                    size,
                    announced: 0.into(),
                };
                let found = extract(
                    &dag,
                    &batched,
                    &Options::default().pivot(rule).threads(threads),
                )
                .unwrap();
                (found, batched.announced.into_inner())
            };
            let ((plain, _), (found, announced), (threaded, _)) =
                (run(0, 1), run(100, 1), run(100, 3));
            let steps = found.stats().local_steps();
            assert!(
                found.leader().is_some() && 10 * announced >= 9 * steps,
                "{name} {rule}: {announced} of {steps}"
            );
            assert_eq!(
                [bytes(&found), bytes(&threaded)],
                [bytes(&plain), bytes(&plain)]
            );
        }
    }
}
