use bivalent_dag::{Dag, DagBuilder, Leadership, Process, Sample, Time, Value};

use crate::Dice;

fn value(leader: Option<usize>) -> Value {
    leader.map_or_else(Value::none, |leader| Value::trusting(Process::new(leader)))
}

/// Rows such as `5ab`: at 5, a names b. A dash is nobody.
fn timed(rows: &str) -> Dag {
    let mut builder = DagBuilder::new(["a", "b", "c"]).unwrap();
    for row in rows.split_whitespace() {
        let (time, names) = row.split_at(row.len() - 2);
        let [node, leader] = [0, 1].map(|at| "abc".find(&names[at..=at]));
        let time = Time::from_nanos(time.parse().unwrap());
        builder
            .push_timed(Process::new(node.unwrap()), &value(leader), time)
            .unwrap();
    }
    builder.build().unwrap()
}

fn told(dag: &Dag) -> String {
    let periods = dag.periods();
    assert!(
        periods
            .windows(2)
            .all(|pair| pair[0].to() == Some(pair[1].from()))
    );
    assert!(periods.last().is_none_or(|last| last.to().is_none()));
    let words = periods.iter().map(|period| {
        let what = match period.leadership() {
            Leadership::Term(leader) => dag.name(leader).to_owned(),
            Leadership::Split {
                leaders, two_claim, ..
            } => {
                leaders.iter().map(|it| dag.name(it)).collect::<String>()
                    + if two_claim { "!" } else { "" }
            }
            _ => "-".to_owned(),
        };
        let from = period.from();
        format!(
            "{}{what}",
            from.time()
                .map_or(format!("{:?}:", from.sample()), |it| it.nanos().to_string())
        )
    });
    words.collect::<Vec<_>>().join(" ")
}

#[test]
fn a_view_counts_from_its_first_sample_to_its_last() {
    assert_eq!(told(&timed("")), "");
    assert_eq!(
        told(&timed("0a- 1aa 2ba 5aa 7b- 9cc 10bc 20bc 20cc")),
        "0- 1a 7- 9c"
    );
    assert_eq!(told(&timed("0aa 5aa 0b- 9b-")), "0a 5-");
    assert_eq!(told(&timed("0aa 0ba 3bb 6ab 9ab 9bb")), "0a 3ab! 6b");
    assert_eq!(told(&timed("0ab 0bc 3ba 9ab 9ba")), "0abc");
}

#[test]
fn the_node_that_is_polled_last_does_not_decide_alone() {
    assert_eq!(told(&timed("0aa 1bb 10aa 11bb 20aa 21bb")), "0a 1ab!");
    assert_eq!(told(&timed("0aa 1b- 10aa 11b- 20aa 21b-")), "0a");
    assert_eq!(
        told(&timed("0aa 1bb 10aa 11bb 20aa 21bb 31bb")),
        "0a 1ab! 20b"
    );
    assert_eq!(told(&timed("0aa 1ba 10aa 11ba 20aa 21bb")), "0a 21b");
}

#[test]
fn forever_holds_a_quiet_node_and_drops_the_others() {
    let dag = timed("0aa 2aa 0ba 5b- 9b-");
    assert_eq!(told(&dag), "0a 5-");
    assert_eq!(told(&dag.with_alive(&["a", "b"]).unwrap()), "0a");
    assert_eq!(told(&dag.with_alive(&["b"]).unwrap()), "0a 5-");
    assert_eq!(
        told(
            &dag.with_forever([(Process::new(2), value(Some(2)))])
                .unwrap()
        ),
        "0a 5- 9c"
    );
}

#[test]
fn without_times_periods_begin_at_samples() {
    let mut builder = DagBuilder::new(["a", "b"]).unwrap();
    for (node, leader) in [
        (0, None),
        (1, Some(0)),
        (0, Some(1)),
        (1, Some(1)),
        (0, Some(1)),
    ] {
        builder.push(Process::new(node), &value(leader)).unwrap();
    }
    assert_eq!(
        told(&builder.build().unwrap()),
        "#0.1:- #1.1:a #0.2:ab #1.2:b"
    );
}

#[test]
fn every_instant_lies_in_the_period_that_the_definition_gives() {
    for seed in 0..300 {
        let (mut dice, mut rows) = (Dice::new(seed), String::new());
        for node in ["a", "b", "c"] {
            let (start, length) = (dice.below(10), dice.below(12));
            for tick in start..start + length {
                rows += &format!("{}{node}{} ", 2 * tick, ["a", "b", "-", "-"][dice.below(4)]);
            }
        }
        let dag = timed(&rows);
        let time = |sample| dag.time(sample).unwrap().nanos();
        let (periods, times) = (dag.periods(), dag.samples().into_iter().map(time));
        for now in (times.clone().min().unwrap_or(0) + 1..times.max().unwrap_or(0)).step_by(2) {
            let view = |node| {
                let taken = dag.leading(node, |sample| time(sample) < now);
                (taken > 0 && taken < dag.recorded(node))
                    .then(|| dag.value(Sample::new(node, taken)).leader())?
            };
            let mut named: Vec<Process> = dag.processes().filter_map(view).collect();
            named.sort_unstable();
            named.dedup();
            let period = periods
                .iter()
                .rfind(|it| it.from().time().unwrap().nanos() < now)
                .unwrap();
            match (period.leadership(), named.as_slice()) {
                (Leadership::Leaderless, []) | (Leadership::Split { .. }, [_, _, ..]) => {}
                (leadership, named) => {
                    assert_eq!(leadership, Leadership::Term(named[0]), "{rows} at {now}")
                }
            }
        }
    }
}

#[test]
fn a_view_may_be_known_to_outlast_its_last_sample() {
    let dag = timed("0aa 0b- 5ba 9ba");
    assert_eq!(dag.periods().len(), 3);
    let until = |node: Process| (node.index() == 0).then_some(Time::from_nanos(6));
    let [only] = dag.periods_until(until)[..] else {
        panic!("the term has a gap")
    };
    assert_eq!(only.leader(), Some(Process::new(0)));
}

#[test]
fn unknown_stretches_divide_a_period_without_gaps() {
    let outage = timed("0a- 10aa").periods()[0];
    let stretches =
        [-5..2, 4..6, 8..20].map(|it| Time::from_nanos(it.start)..Time::from_nanos(it.end));
    let pieces = outage.with_unknown(&stretches);
    let starts = pieces.iter().map(|it| it.from().time().unwrap().nanos());
    assert_eq!(starts.collect::<Vec<_>>(), [0, 2, 4, 6, 8]);
    let mut unknown = pieces.iter().step_by(2);
    assert!(unknown.all(|it| it.leadership() == Leadership::Unknown));
    assert_eq!(pieces[1].leadership(), Leadership::Leaderless);
    assert_eq!(
        (pieces[3].to(), pieces[4].to()),
        (Some(pieces[4].from()), outage.to())
    );
}
