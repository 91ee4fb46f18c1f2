//! Expansion, tagging and whole extraction, under criterion.

use bivalent::generate::generate;
use bivalent::{Dag, EcOmega, Options, Tag, algorithms::EcRotating, generate::Detector, literal};
use bivalent_benches::workloads::{around_pivot, misleading, recording};
use criterion::{BenchmarkId, Criterion, SamplingMode, criterion_group, criterion_main};

fn gossip(processes: usize, samples: u64, crashes: usize) -> Dag {
    generate(&misleading(processes, samples, crashes, 0)).unwrap()
}

/// Counts the vertices of a tree: one by one while that is possible, and merged.
fn expansion(criterion: &mut Criterion) {
    let (mut group, options) = (
        criterion.benchmark_group("expansion"),
        Options::default().count(true),
    );
    group.sampling_mode(SamplingMode::Flat);
    for (processes, samples) in [(2, 6), (2, 9), (2, 30), (3, 30)] {
        let (dag, size) = (
            gossip(processes, samples, 0),
            format!("{processes} processes, {samples} samples"),
        );
        let merged = || {
            bivalent::tree(&dag, &EcOmega, &[], &options)
                .unwrap()
                .vertices()
                .unwrap()
                .to_owned()
        };
        if samples < 10 {
            let root = literal::Vertex::root(&dag, &EcOmega, options.rules(&EcOmega).unwrap());
            assert_eq!(root.count().unwrap().to_string(), merged());
            group.bench_function(BenchmarkId::new("literal", &size), |b| {
                b.iter(|| root.count().unwrap())
            });
        }
        group.bench_function(BenchmarkId::new("merged", &size), |b| b.iter(merged));
    }
    group.finish();
}

/// Tags one vertex of a new tree. A conflict takes one witness; its absence takes a whole search.
fn tagging(criterion: &mut Criterion) {
    let (mut group, options) = (criterion.benchmark_group("tagging"), Options::default());
    group.sampling_mode(SamplingMode::Flat);
    for processes in [3, 5, 7] {
        let dag = gossip(processes, 10_000, 0);
        let [pivot, before] = around_pivot(&dag).unwrap().map(|step| [step]);
        for (name, schedule, expected) in [
            ("pivot", pivot, Tag::BIVALENT),
            ("before the pivot", before, Tag::BIVALENT | Tag::CONFLICT),
        ] {
            let tag = || {
                bivalent::tree(&dag, &EcOmega, &schedule, &options)
                    .unwrap()
                    .tags()[0]
            };
            assert_eq!(tag(), expected);
            group.bench_function(
                BenchmarkId::new(name, format!("{processes} processes")),
                |b| b.iter(tag),
            );
        }
    }
    group.finish();
}

fn extraction(criterion: &mut Criterion) {
    let (mut group, options) = (criterion.benchmark_group("extraction"), Options::default());
    group.sampling_mode(SamplingMode::Flat);
    let recorded = ["etcd-3-kill", "etcd-3-pause-text", "etcd-5-kill-twice"]
        .map(|name| (name.to_owned(), recording(name).unwrap()));
    let generated = [3, 5, 7].map(|n| {
        (
            format!("{n} processes, 10000 samples"),
            gossip(n, 10_000, n / 3),
        )
    });
    for (name, dag) in recorded.iter().chain(&generated) {
        let extract = || {
            assert!(
                bivalent::extract(dag, &EcOmega, &options)
                    .unwrap()
                    .leader()
                    .is_some()
            )
        };
        group.bench_function(BenchmarkId::new("ec-omega", name), |b| b.iter(extract));
    }
    let scenario = misleading(3, 200, 0, 0)
        .with_detector(Detector::EventuallyStrong)
        .with_forever(true);
    let dag = generate(&scenario).unwrap();
    let extract = || {
        assert!(
            bivalent::extract(&dag, &EcRotating, &options)
                .unwrap()
                .leader()
                .is_some()
        )
    };
    group.bench_function(
        BenchmarkId::new("ec-rotating", "3 processes, for ever"),
        |b| b.iter(extract),
    );
    group.finish();
}

criterion_group! {
    name = benches;
    config = bivalent_benches::timing::criterion();
    targets = expansion, tagging, extraction
}
criterion_main!(benches);
