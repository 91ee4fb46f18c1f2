//! How far the engine reaches: in processes, samples and threads, and with each algorithm.

use std::fs::File;
use std::io::BufWriter;

use bivalent::algorithms::{by_name, catalogue, suited_detector};
use bivalent::generate::generate;
use bivalent::input::write_dag;
use bivalent::{EcOmega, Options, Tag, Tree};
use bivalent_benches::suite::{self, Section, patience};
use bivalent_benches::table::{self, count, memory, time};
use bivalent_benches::trial::{self, SEEDS, Trial};
use bivalent_benches::{Result, timing, workloads};

const SECTIONS: [Section; 9] = [
    ("processes", processes),
    ("samples", samples),
    ("threads", threads),
    ("rotating", rotating),
    ("algorithms", algorithms),
    ("broadcast", broadcast),
    ("emulate", emulate),
    ("flapping", flapping),
    ("python", python),
];

/// The numbers of processes that `ec-omega` is tried with.
const SIZES: [usize; 9] = [5, 7, 9, 11, 16, 24, 32, 48, 64];
const GIB: f64 = (1 << 30) as f64;

fn main() -> Result {
    suite::run(&SECTIONS, Trial::run)
}

/// The main job at scale.
fn long(processes: usize) -> Trial {
    Trial {
        samples: 100_000,
        crashes: 2,
        ..Trial::new("ec-omega", processes)
    }
}

fn endless(algorithm: &str, processes: usize) -> Trial {
    Trial {
        forever: true,
        ..Trial::new(algorithm, processes)
    }
}

/// A row for a trial that must give a correct leader with every seed.
fn require(measure: impl std::fmt::Display, trial: &Trial) -> Result {
    let series = trial.over_seeds()?;
    table::judge(
        measure,
        &series,
        "within the default budgets",
        series.has_leaders(),
    );
    Ok(())
}

fn processes() -> Result {
    let patience = patience()?;
    table::start(
        "Processes",
        &format!(
            "`extract` with `ec-omega` on 100,000 gossiped samples that name random leaders for the first half, \
             over {} seeds. One crash comes before Ω settles and one after. The time is that of the search; the \
             peak includes the DAG. Beyond 11 processes, a search has {patience:?}.",
            SEEDS.count()
        ),
    );
    for processes in SIZES {
        let trial = Trial {
            patience: (processes > 11).then_some(patience),
            ..long(processes)
        };
        if processes < 11 {
            require(&trial, &trial)?;
            continue;
        }
        let series = trial.over_seeds()?;
        if processes == 11 {
            let met = series.has_leaders() && series.peak().is_none_or(|bytes| bytes < 4.0 * GIB);
            table::judge(
                &trial,
                &series,
                "within the default budgets, under 4 GiB",
                met,
            );
        } else {
            table::note(&trial, &series);
        }
        if !series.has_leaders() {
            break;
        }
    }
    Ok(())
}

fn samples() -> Result {
    table::start(
        "Ten times the samples",
        &format!(
            "1,000,000 samples over 100,000, of the same gossip. The whole job reads a DAG file and extracts. \
             What a search costs depends on the last misleading samples, which differ between \
             the two DAGs, so each figure is a mean over {} seeds.",
            SEEDS.count()
        ),
    );
    let folder = tempfile::tempdir()?;
    let file = folder.path().join("dag.json");
    for processes in [5, 11] {
        let [mut whole, mut peak, mut search, mut configurations] = [[0.0; 2]; 4];
        for seed in SEEDS {
            for (side, samples) in [1_000_000, 100_000].into_iter().enumerate() {
                let trial = Trial {
                    samples,
                    seed,
                    file: Some(file.clone()),
                    ..long(processes)
                };
                write_dag(
                    &generate(&trial.scenario()?)?,
                    BufWriter::new(File::create(&file)?),
                )?;
                let (run, seeds) = (trial.measure()?, SEEDS.count() as f64);
                assert!(run.status.has_leader(), "{trial:?}: {run:?}");
                whole[side] +=
                    timing::time("the whole job", || trial.extract(&trial.dag()?))?.median / seeds;
                peak[side] += run.peak.unwrap_or_default() / seeds;
                search[side] += run.search / seeds;
                configurations[side] += run.configurations / seeds;
            }
        }
        table::at_most(
            format!("{processes} processes: whole job, time"),
            whole,
            time,
            12.0,
        );
        if peak[1] > 0.0 {
            table::at_most(
                format!("{processes} processes: whole job, peak memory"),
                peak,
                memory,
                12.0,
            );
        }
        table::at_most(
            format!("{processes} processes: search, time"),
            search,
            time,
            2.0,
        );
        table::at_most(
            format!("{processes} processes: search, configurations"),
            configurations,
            count,
            2.0,
        );
    }
    Ok(())
}

fn threads() -> Result {
    table::start(
        "Two threads against one",
        "The time on one thread over that on two.",
    );
    let dag = workloads::settled(4)?;
    speed_up("unreduced whole search, 4 processes", |threads| {
        let mut tree = Tree::new(
            &dag,
            &EcOmega,
            &Options::default().reduce(false).threads(threads),
        )
        .unwrap();
        assert_eq!(tree.run(&[], 1, Tag::CONFLICT).unwrap(), None);
    })?;
    for trial in [long(32), endless("ec-rotating", 4)] {
        let dag = trial.dag()?;
        speed_up(
            &format!("`extract` with `{}`, {trial}", trial.algorithm),
            |threads| {
                let found = Trial {
                    threads: Some(threads),
                    ..trial.clone()
                }
                .extract(&dag)
                .unwrap();
                assert!(found.leader().is_some());
            },
        )?;
    }
    Ok(())
}

fn speed_up(name: &str, search: impl Fn(usize)) -> Result {
    let times = [
        timing::time(name, || search(1))?,
        timing::time("on two threads", || search(2))?,
    ];
    table::at_least(name, times.map(|timing| timing.median), time, 1.6);
    Ok(())
}

fn rotating() -> Result {
    let patience = patience()?;
    table::start(
        "Ω out of ◇S",
        &format!(
            "`extract` with `ec-rotating` on 200 gossiped samples of ◇S and then `forever`, over {} seeds. \
             With 5 processes and no crash, a search has {:?}.",
            SEEDS.count(),
            3 * patience
        ),
    );
    for (processes, crashes) in [(4, 0), (5, 1)] {
        let trial = Trial {
            crashes,
            ..endless("ec-rotating", processes)
        };
        require(&trial, &trial)?;
    }
    let trial = Trial {
        patience: Some(3 * patience),
        ..endless("ec-rotating", 5)
    };
    table::note(&trial, trial.over_seeds()?);
    Ok(())
}

fn algorithms() -> Result {
    let patience = patience()? / 2;
    table::start(
        "The reach of each algorithm",
        &format!(
            "The most processes for which `extract` proves a leader within {patience:?} with each of {} seeds, on \
             200 gossiped samples with no crash and then `forever`; and what stops it at the next size.",
            SEEDS.count()
        ),
    );
    for entry in catalogue()
        .iter()
        .filter(|entry| entry.wraps().is_none() && entry.offers().is_ec())
    {
        let measure = format!(
            "`{}` with `{}`",
            entry.name(),
            suited_detector(&by_name(entry.name())?)
        );
        let (mut reached, mut stopped) = (None, None);
        for processes in (2..=8).chain(SIZES.into_iter().filter(|&size| size > 8)) {
            let series = Trial {
                patience: Some(patience),
                ..endless(entry.name(), processes)
            }
            .over_seeds()?;
            if !series.has_leaders() {
                stopped = Some(format!("not {processes} processes: {series}"));
                break;
            }
            reached = Some(format!("**{processes} processes**: {series}"));
        }
        [reached, stopped]
            .into_iter()
            .flatten()
            .for_each(|figure| table::note(&measure, figure));
    }
    Ok(())
}

fn broadcast() -> Result {
    table::start(
        "Ω out of a broadcast algorithm",
        &format!(
            "`extract` with `etob-to-ec/etob-omega` on 200 gossiped samples, over {} seeds.",
            SEEDS.count()
        ),
    );
    for (processes, crashes) in [(2, 0), (3, 1), (3, 0)] {
        let trial = Trial {
            crashes,
            ..Trial::new("etob-to-ec/etob-omega", processes)
        };
        require(&trial, &trial)?;
    }
    Ok(())
}

fn emulate() -> Result {
    table::start(
        "Emulation",
        "`emulate` over one `extract`, with `ec-omega` on etcd-5-kill-twice.",
    );
    let (dag, options) = (
        workloads::recording("etcd-5-kill-twice")?,
        Options::default(),
    );
    let emulate = || bivalent::emulate(&dag, &EcOmega, &options);
    let extract = || bivalent::extract(&dag, &EcOmega, &options);
    let [emulating, extracting] = [
        timing::time("emulate", emulate)?.median,
        timing::time("extract", extract)?.median,
    ];
    let (emulation, extraction) = (emulate()?, extract()?);
    assert_eq!([emulation.leader(), extraction.leader()], [Some("n1"); 2]);
    let configurations =
        [emulation.stats(), extraction.stats()].map(|stats| stats.configurations() as f64);
    table::at_most("time", [emulating, extracting], time, 50.0);
    table::at_most("configurations", configurations, count, 50.0);
    Ok(())
}

fn flapping() -> Result {
    table::start(
        "Emulation under a flapping detector",
        "`emulate` over one `extract`, with `ec-omega` on gossiped samples that name random leaders for the first half. \
         The whole job reads a DAG file first, as the command does.",
    );
    let (folder, options) = (tempfile::tempdir()?, Options::default());
    let file = folder.path().join("dag.json");
    for processes in [3, 5] {
        let dag = generate(&workloads::misleading(processes, 1_000_000, 0, 0))?;
        write_dag(&dag, BufWriter::new(File::create(&file)?))?;
        let emulating =
            timing::time("emulate", || bivalent::emulate(&dag, &EcOmega, &options))?.median;
        let extracting =
            timing::time("extract", || bivalent::extract(&dag, &EcOmega, &options))?.median;
        let reading = timing::time("read", || bivalent::read(&file))?.median;
        let measure =
            |part| format!("{processes} processes, 1,000,000 samples, the last outputs: {part}");
        table::at_most(
            measure("whole job"),
            [reading + emulating, reading + extracting],
            time,
            10.0,
        );
        table::at_most(
            measure("searches alone"),
            [emulating, extracting],
            time,
            10.0,
        );

        let dag = generate(&workloads::misleading(processes, 200, 0, 0))?;
        let all = timing::time("all outputs", || {
            bivalent::emulate(&dag, &EcOmega, &options)
        })?
        .median;
        table::note(
            format!("{processes} processes, all outputs: a flapping sample"),
            time(all / 100.0),
        );
    }
    Ok(())
}

fn python() -> Result {
    table::start(
        "An algorithm in Python",
        &format!(
            "`examples/ec_omega.py` over the built-in `ec-omega`; then alone, on 10,000 gossiped samples over {} \
             seeds. Peaks leave out the program's memory.",
            SEEDS.count()
        ),
    );
    for (name, leader) in [("etcd-3-kill", "n3"), ("etcd-5-kill-twice", "n1")] {
        let (dag, options) = (workloads::recording(name)?, Options::default());
        let external = || Result::Ok(bivalent::extract(&dag, &trial::python(&dag)?, &options)?);
        let built_in = || bivalent::extract(&dag, &EcOmega, &options);
        let times = [
            timing::time(name, external)?.median,
            timing::time("built in", built_in)?.median,
        ];
        let results = [external()?, built_in()?];
        let [external, built_in] = results
            .each_ref()
            .map(|found| (found.leader(), found.pivot(), found.gadget()));
        assert_eq!(built_in.0, Some(leader));
        assert_eq!(external, built_in, "{name}");
        table::judge(
            format!("{name}: pivot and gadget"),
            "the same",
            "the same",
            external == built_in,
        );
        let configurations = results
            .each_ref()
            .map(|found| found.stats().configurations() as f64);
        table::at_most(
            format!("{name}: configurations"),
            configurations,
            count,
            10.0,
        );
        table::note(format!("{name}: time"), table::ratio(times, time));
    }
    for crashes in [2, 0] {
        let trial = Trial {
            python: true,
            samples: 10_000,
            crashes,
            ..Trial::new("ec-omega", 7)
        };
        require(&trial, &trial)?;
    }
    Ok(())
}
