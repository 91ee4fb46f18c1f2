//! Which histories belong to which class.

use bivalent_dag::{
    Crash, Dag, DagBuilder, Detector, Process, ProcessSet, Scenario, Value, generate,
};

fn set(members: &[usize]) -> ProcessSet {
    members.iter().copied().map(Process::new).collect()
}

fn history(recorded: &[(usize, Value)], forever: &[(usize, Value)]) -> Dag {
    let mut builder = DagBuilder::new(["a", "b", "c"]).unwrap();
    recorded
        .iter()
        .for_each(|(p, value)| _ = builder.push(Process::new(*p), value).unwrap());
    builder
        .build()
        .unwrap()
        .with_forever(
            forever
                .iter()
                .map(|(p, value)| (Process::new(*p), value.clone())),
        )
        .unwrap()
}

#[test]
fn a_generated_history_is_of_its_class() {
    for (detector, seed) in
        Detector::all().flat_map(|detector| (0..20).map(move |seed| (detector, seed)))
    {
        let crashes =
            (0..seed as usize % 3).map(|p| Crash::new(Process::new(p), 30 + 9 * p as u64));
        let scenario = Scenario::default()
            .with_detector(detector)
            .with_seed(seed)
            .with_crashes(crashes);
        for forever in [false, true] {
            assert_eq!(
                detector.misfit(&generate(&scenario.clone().with_forever(forever)).unwrap()),
                None
            );
        }
    }
}

#[test]
fn each_broken_promise_is_named() {
    use Detector::*;
    let trusts = |leader| Value::trusting(Process::new(leader));
    let suspects = |members: &[usize]| Value::suspecting(set(members));
    let sigma = |members: &[usize]| Value::of(Some(Process::new(0)), None, Some(set(members)));
    let cases = [
        (
            Omega,
            history(&[], &[(0, trusts(0)), (1, Value::none())]),
            "b names nobody",
        ),
        (
            Omega,
            history(&[], &[(0, trusts(2))]),
            "c for ever, which has crashed",
        ),
        (
            Omega,
            history(&[], &[(0, trusts(0)), (1, trusts(1))]),
            "two leaders",
        ),
        (
            EventuallyPerfect,
            history(&[], &[(0, suspects(&[1]))]),
            "fails to suspect c",
        ),
        (
            EventuallyPerfect,
            history(&[], &[(0, suspects(&[1, 2])), (1, suspects(&[2]))]),
            "b, which is correct",
        ),
        (
            EventuallyStrong,
            history(&[], &[(0, suspects(&[1, 2])), (1, suspects(&[0, 2]))]),
            "every correct",
        ),
        (
            Strong,
            history(&[(1, suspects(&[0]))], &[(0, suspects(&[1, 2]))]),
            "at some time",
        ),
        (
            Perfect,
            history(&[(0, suspects(&[1])), (1, suspects(&[]))], &[]),
            "before any crash",
        ),
        (
            OmegaSigma,
            history(&[(1, sigma(&[1]))], &[(0, sigma(&[0]))]),
            "do not intersect",
        ),
        (
            OmegaSigma,
            history(&[], &[(0, sigma(&[0, 1]))]),
            "no quorum of correct",
        ),
    ];
    for (class, dag, expected) in cases {
        assert!(
            class.misfit(&dag).is_some_and(|how| how.contains(expected)),
            "{class}: {expected}"
        );
        assert_eq!(Useless.misfit(&dag), None);
    }
}
