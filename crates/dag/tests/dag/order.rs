//! Every question that a DAG answers, against a table of all its edges.

use std::collections::BTreeSet;
use std::time::Duration;

use bivalent_dag::{Dag, DagBuilder, Process, Sample, Time, Value};

use crate::Dice;

/// A DAG spelled out: its samples in an order that respects precedence, with some laps of `forever`.
struct Literal {
    dag: Dag,
    samples: Vec<(Sample, Value)>,
    edges: BTreeSet<(Sample, Sample)>,
    recorded: usize,
    /// The samples that two more laps follow, so that the table holds every answer about them.
    asked: usize,
}

fn literal(seed: u64) -> Literal {
    let mut dice = Dice::new(seed);
    let (n, skew) = (1 + dice.below(4), dice.below(3));
    let mut builder = DagBuilder::new((0..n).map(|index| format!("p{index}"))).unwrap();
    builder.skew(Duration::from_nanos(skew as u64));
    let (mut samples, mut edges) = (Vec::<(Sample, Value)>::new(), BTreeSet::new());
    let (mut times, mut now) = (Vec::new(), 0);
    let count = |samples: &[(Sample, Value)], p| {
        samples.iter().filter(|(s, _)| s.process() == p).count() as u32
    };
    for _ in 0..dice.below(14) {
        let (p, value) = (
            Process::new(dice.below(n)),
            Value::trusting(Process::new(dice.below(n))),
        );
        let sample = Sample::new(p, count(&samples, p) + 1);
        now += dice.below(3);
        let mut before = BTreeSet::new();
        for (index, &(other, _)) in samples.iter().enumerate() {
            let seen = [true, now - times[index] > skew, dice.below(5) == 0][seed as usize % 3];
            if seen || other.process() == p {
                before.insert(other);
                before.extend(
                    edges
                        .iter()
                        .filter(|&&(_, to)| to == other)
                        .map(|&(from, _)| from),
                );
            }
        }
        let entry = |q| {
            before
                .iter()
                .chain([&sample])
                .filter(|s: &&Sample| s.process() == q)
                .count() as u32
        };
        let pushed = match seed % 3 {
            0 => builder.push(p, &value),
            1 => builder.push_timed(p, &value, Time::from_nanos(now as i64)),
            _ => builder.push_clocked(p, &value, &Process::all(n).map(entry).collect::<Vec<_>>()),
        };
        assert_eq!(pushed, Ok(sample));
        edges.extend(before.iter().map(|&other| (other, sample)));
        samples.push((sample, value));
        times.push(now);
    }
    let cycle: Vec<_> = (0..dice.below(5))
        .map(|_| {
            (
                Process::new(dice.below(n)),
                Value::trusting(Process::new(dice.below(n))),
            )
        })
        .collect();
    let recorded = samples.len();
    for (p, value) in cycle.iter().cycle().take(4 * cycle.len()) {
        let sample = Sample::new(*p, count(&samples, *p) + 1);
        edges.extend(samples.iter().map(|&(other, _)| (other, sample)));
        samples.push((sample, value.clone()));
    }
    let asked = recorded + 2 * cycle.len();
    Literal {
        dag: builder.build().unwrap().with_forever(cycle).unwrap(),
        samples,
        edges,
        recorded,
        asked,
    }
}

impl Literal {
    fn chain(&self, process: Process) -> impl Iterator<Item = Sample> {
        self.samples
            .iter()
            .map(|&(sample, _)| sample)
            .filter(move |sample| sample.process() == process)
    }

    fn upto(&self, earlier: Sample, later: Sample) -> bool {
        earlier == later || self.edges.contains(&(earlier, later))
    }
}

#[test]
fn precedence_clocks_and_successors_match_the_edges() {
    for seed in 0..300 {
        let it = literal(seed);
        let dag = &it.dag;
        assert_eq!(dag.len(), it.recorded);
        for p in dag.processes() {
            assert_eq!(dag.next(None, p), it.chain(p).next(), "seed {seed}");
            assert!(!dag.contains(Sample::new(p, 0)));
        }
        for &(u, ref value) in &it.samples[..it.asked] {
            assert!(dag.contains(u));
            assert_eq!(dag.value(u), value, "seed {seed}");
            for &(v, _) in &it.samples {
                assert_eq!(
                    dag.precedes(u, v),
                    it.edges.contains(&(u, v)),
                    "seed {seed}: {u:?} {v:?}"
                );
            }
            for p in dag.processes() {
                assert_eq!(
                    dag.clock(u, p) as usize,
                    it.chain(p).filter(|&v| it.upto(v, u)).count()
                );
                let next = it.chain(p).find(|&v| it.edges.contains(&(u, v)));
                assert_eq!(dag.next(Some(u), p), next, "seed {seed}: {u:?} {p:?}");
            }
        }
    }
}

#[test]
fn earliest_samples_match_a_scan() {
    for seed in 0..300 {
        let it = literal(seed);
        for &(first, _) in &it.samples[..it.asked] {
            let later = || it.chain(first.process()).filter(|&v| v >= first);
            let mut seen = BTreeSet::new();
            let earliest: Vec<_> = later()
                .filter(|&v| seen.insert(it.dag.value_id(v)))
                .collect();
            assert_eq!(it.dag.earliest(first), earliest, "seed {seed}: {first:?}");
            for id in it
                .samples
                .iter()
                .map(|&(sample, _)| it.dag.value_id(sample))
            {
                assert_eq!(
                    it.dag.next_with(first, id),
                    later().find(|&v| it.dag.value_id(v) == id)
                );
            }
        }
    }
}

#[test]
fn a_past_holds_what_precedes_and_answers_for_that_alone() {
    for seed in 0..300 {
        let (it, mut dice) = (literal(seed), Dice::new(seed));
        let tops: Vec<_> = (0..it.recorded.min(2))
            .map(|_| it.samples[dice.below(it.recorded)].0)
            .collect();
        let inside = |v: Sample| tops.iter().any(|&top| it.upto(v, top));
        let past = it.dag.past(&tops);
        assert!(!past.is_infinite());
        for &(u, _) in &it.samples {
            assert_eq!(past.contains(u), inside(u), "seed {seed}");
        }
        for u in past.samples() {
            for p in past.processes() {
                assert_eq!(
                    past.next(Some(u), p),
                    it.dag.next(Some(u), p).filter(|&v| inside(v))
                );
            }
            let earliest: Vec<_> = it
                .dag
                .earliest(u)
                .into_iter()
                .filter(|&v| inside(v))
                .collect();
            assert_eq!(past.earliest(u), earliest, "seed {seed}");
            for id in it
                .samples
                .iter()
                .map(|&(sample, _)| it.dag.value_id(sample))
            {
                assert_eq!(
                    past.next_with(u, id),
                    it.dag.next_with(u, id).filter(|&v| inside(v))
                );
            }
        }
    }
}

#[test]
fn the_graph_is_the_transitive_reduction_in_causal_order() {
    for seed in 0..300 {
        let it = literal(seed);
        let graph = it.dag.to_graph();
        assert_eq!(
            graph.node_weights().copied().collect::<Vec<_>>(),
            it.dag.samples()
        );
        assert!(
            graph
                .raw_edges()
                .iter()
                .all(|edge| edge.source() < edge.target())
        );
        let direct = |&(u, v): &(Sample, Sample)| {
            it.dag.is_recorded(v)
                && !it
                    .samples
                    .iter()
                    .any(|&(w, _)| it.edges.contains(&(u, w)) && it.edges.contains(&(w, v)))
        };
        let mut found: Vec<_> = graph
            .raw_edges()
            .iter()
            .map(|e| (graph[e.source()], graph[e.target()]))
            .collect();
        found.sort();
        assert_eq!(
            found,
            it.edges.iter().copied().filter(direct).collect::<Vec<_>>(),
            "seed {seed}"
        );
    }
}
