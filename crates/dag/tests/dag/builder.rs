//! Every way in which samples fail to form a DAG.

use bivalent_dag::{Dag, DagBuilder, DagError, MAX_PROCESSES, Process, Sample, Time, Value};

fn builder() -> DagBuilder {
    DagBuilder::new(["ann", "bob", "cy"]).unwrap()
}

fn clocked(samples: &[(usize, &[u32])]) -> Result<Dag, DagError> {
    let mut builder = builder();
    for &(process, clock) in samples {
        builder.push_clocked(Process::new(process), &Value::none(), clock)?;
    }
    builder.build()
}

#[track_caller]
fn fails<T: std::fmt::Debug>(result: Result<T, DagError>, cause: &str) -> Option<Sample> {
    let error = result.unwrap_err();
    assert!(error.to_string().contains(cause), "{error}");
    error.sample()
}

#[test]
fn names_are_checked() {
    fails(DagBuilder::new([""; 0]), "from 1 to 256");
    fails(
        DagBuilder::new((0..=MAX_PROCESSES).map(|index| index.to_string())),
        "from 1 to 256",
    );
    fails(DagBuilder::new(["a", ""]), "process 2 has an empty name");
    fails(
        DagBuilder::new(["a\x1b", "a\x1b"]),
        "\"a\\u{1b}\" is listed twice",
    );
    fails(builder().process("Bobb"), "the nearest name is \"bob\"");
}

#[test]
fn clocks_are_checked_and_the_sample_at_fault_is_named() {
    let at = |process, number| Some(Sample::new(Process::new(process), number));
    assert_eq!(
        fails(clocked(&[(0, &[1, 0])]), "2 entries for 3 processes"),
        at(0, 1)
    );
    assert_eq!(fails(clocked(&[(1, &[0, 2, 0])]), "skips"), at(1, 1));
    assert_eq!(
        fails(clocked(&[(0, &[1, 0, 0]), (0, &[1, 0, 0])]), "goes back"),
        at(0, 2)
    );
    assert_eq!(
        fails(
            clocked(&[(0, &[1, 1, 0]), (0, &[2, 0, 0])]),
            "has 0 for bob, after 1"
        ),
        at(0, 2)
    );
    assert_eq!(
        fails(clocked(&[(0, &[1, 0, u32::MAX])]), "does not exist"),
        at(0, 1)
    );
    assert_eq!(
        fails(clocked(&[(0, &[1, 1, 0]), (1, &[1, 1, 0])]), "form a cycle"),
        at(0, 1)
    );
    fails(
        clocked(&[(0, &[1, 1, 0]), (1, &[0, 1, 1]), (2, &[1, 0, 1])]),
        "form a cycle",
    );
    assert_eq!(
        fails(
            clocked(&[(0, &[1, 0, 0]), (1, &[1, 1, 0]), (2, &[0, 1, 1])]),
            "not transitive"
        ),
        at(2, 1)
    );
    assert_eq!(
        clocked(&[(1, &[1, 1, 0]), (0, &[1, 0, 0])]).unwrap().len(),
        2
    );
}

#[test]
fn orders_and_times_are_not_mixed() {
    let (ann, none, time) = (Process::new(0), Value::none(), Time::from_nanos);
    let mut listed = builder();
    let first = listed.push(ann, &none).unwrap();
    let second = listed.push(ann, &none).unwrap();
    fails(
        listed.push_clocked(ann, &none, &[3, 0, 0]),
        "every sample has a clock, or none",
    );
    fails(
        listed.push_timed(ann, &none, time(1)),
        "every sample has a clock, or none",
    );
    fails(listed.stamp(second, time(1)), "has a time, or none");
    listed.stamp(first, time(1)).unwrap();
    assert_eq!(fails(listed.build(), "has a time, or none"), Some(second));

    let mut timed = builder();
    timed.push_timed(ann, &none, time(5)).unwrap();
    fails(timed.push_timed(ann, &none, time(4)), "the time goes back");
    assert_eq!(timed.build().unwrap().len(), 1);
}

#[test]
fn strangers_are_refused() {
    let (ann, stranger) = (Process::new(0), Process::new(3));
    fails(
        builder().push(stranger, &Value::none()),
        "not one of the DAG's",
    );
    fails(
        builder().push(ann, &Value::trusting(stranger)),
        "does not have",
    );
    let dag = clocked(&[(0, &[1, 0, 0])]).unwrap();
    fails(
        dag.with_forever([(stranger, Value::none())]),
        "does not have",
    );
    fails(
        dag.with_forever([(ann, Value::suspecting([stranger].into_iter().collect()))]),
        "does not have",
    );
    fails(dag.with_alive(&["an"]), "the nearest name is \"ann\"");
    fails(dag.with_alive(&["bob"]), "has no sample");
    assert_eq!(dag.with_alive(&["ann", "ann"]).unwrap().forever().len(), 1);
}

#[test]
fn a_name_is_found_with_its_accents_composed_or_not() {
    let (composed, decomposed) = ("zo\u{eb}", "zoe\u{308}");
    for (listed, asked) in [(composed, decomposed), (decomposed, composed)] {
        let named = DagBuilder::new(["a", listed]).unwrap();
        assert_eq!(named.process(asked).unwrap().index(), 1);
        assert_eq!(named.build().unwrap().process(asked).unwrap().index(), 1);

        let mut aliased = DagBuilder::new(["a", "b"]).unwrap();
        aliased.alias(aliased.process("b").unwrap(), listed);
        assert_eq!(aliased.build().unwrap().process(asked).unwrap().index(), 1);

        let twins = DagBuilder::new([listed, asked]).unwrap().build().unwrap();
        assert_eq!(
            [listed, asked].map(|name| twins.process(name).unwrap().index()),
            [0, 1]
        );
    }
}
