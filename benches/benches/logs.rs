//! `inspect` on long logs with a few elections, beside ripgrep and `zcat`.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use bivalent::input::ReadOptions;
use bivalent_benches::suite::{self, in_child};
use bivalent_benches::{Result, memory, table, timing};

const GIGABYTE: usize = 1 << 30;
const ELECTIONS: usize = 5;

fn main() -> Result {
    suite::run(
        &[
            ("plain", plain),
            ("gzip", gzip),
            ("wrapped", wrapped),
            ("growth", growth),
        ],
        |path: PathBuf| {
            let inspection = bivalent::inspect(&[path], &ReadOptions::default())?;
            let terms = inspection
                .periods()
                .iter()
                .filter(|period| period.leader().is_some());
            Ok((terms.count(), memory::peak()))
        },
    )
}

/// One follower's log. In its lines `DAY` and `TIME` are the stamp, `BOSS` is the leader, and `NUM` is any number.
struct Log {
    name: &'static str,
    /// What every line begins with.
    stamp: &'static str,
    election: &'static [&'static str],
    /// What is written in turn between the elections.
    routine: &'static [&'static str],
    /// The cheapest expression with which ripgrep finds the lines that tell the view.
    views: &'static str,
}

const ETCD: Log = Log {
    name: "etcd",
    stamp: r#"{"level":"info","ts":"DAYTTIMEZ","#,
    election: &[
        r#""logger":"raft","caller":"etcdserver/zap_raft.go:77","msg":"raft.node: a1 lost leader b0 at term NUM"}"#,
        r#""logger":"raft","caller":"etcdserver/zap_raft.go:77","msg":"raft.node: a1 elected leader bBOSS at term NUM"}"#,
    ],
    routine: &[
        r#""caller":"mvcc/index.go:214","msg":"compact tree index","revision":NUM}"#,
        r#""caller":"etcdserver/util.go:170","msg":"apply request took too long","took":"NUMms","expected-duration":"100ms","prefix":"read-only range ","request":"key:\"/registry/leases/kube-system/kube-scheduler\" ","response":"range_response_count:1 size:NUM"}"#,
        r#""caller":"etcdserver/server.go:1395","msg":"triggering snapshot","local-member-id":"a1","local-member-applied-index":NUM}"#,
    ],
    views: r"raft\.node: ",
};

const LOGS: [Log; 7] = [
    ETCD,
    Log {
        name: "etcd in a journal",
        stamp: r#"DAYTTIME+0000 cp-a etcd[812]: {"level":"info","ts":"DAYTTIMEZ","#,
        ..ETCD
    },
    Log {
        name: "Consul",
        stamp: "DAYTTIMEZ ",
        election: &[
            r#"[INFO]  agent.server.raft: entering candidate state: node="Node at 192.0.2.1:8300 [Candidate]" term=NUM"#,
            "[INFO]  agent.server: New leader elected: payload=cp-BOSS",
        ],
        routine: &[
            "[DEBUG] agent.http: Request finished: method=GET url=/v1/health/service/web?index=NUM from=192.0.2.9:NUM latency=NUMms",
            "[DEBUG] agent.server.memberlist.lan: memberlist: Stream connection from=192.0.2.7:NUM",
            "[WARN]  agent: Check is now critical: check=service:web-NUM",
        ],
        views: "New leader elected|entering candidate state",
    },
    Log {
        name: "ZooKeeper",
        stamp: "DAY TIME [myid:1] - INFO  [",
        election: &[
            "QuorumPeer[myid=1]:QuorumPeer@1383] - LOOKING",
            "WorkerReceiver[myid=1]:FastLeaderElection@391] - Notification: my state:LOOKING; n.sid:1, n.state:LOOKING, n.leader:1BOSS, n.round:0xNUM",
            "QuorumPeer[myid=1]:QuorumPeer@1453] - FOLLOWING",
        ],
        routine: &[
            "NIOWorkerThread-2:NIOServerCnxn@514] - Processing ruok command from /192.0.2.9:NUM",
            "CommitProcessor:1:LearnerSessionTracker@116] - Committing global session 0xNUM",
        ],
        views: "LOOKING|FOLLOWING|LEADING",
    },
    Log {
        name: "KRaft",
        stamp: "[DAY TIME] INFO ",
        election: &[
            "[RaftManager id=1] Completed transition to Unattached(epoch=NUM, voters=[1, 2, 3]) (org.apache.kafka.raft.QuorumState)",
            "[RaftManager id=1] Completed transition to FollowerState(epoch=NUM, leaderId=1BOSS) (org.apache.kafka.raft.QuorumState)",
        ],
        routine: &[
            "[LocalLog partition=orders-7, dir=/var/lib/kafka] Rolled new log segment at offset NUM in 2 ms. (kafka.log.LocalLog)",
            "[GroupCoordinator 1]: Stabilized group billing generation NUM with 3 members (kafka.coordinator.group.GroupCoordinator)",
        ],
        views: "Completed transition to",
    },
    Log {
        name: "Sentinel",
        stamp: "7:X DAY TIME ",
        election: &[
            "* +sdown master main 192.0.2.1 6379",
            "* +switch-master main 192.0.2.1 6379 192.0.2.1BOSS 6379",
        ],
        routine: &[
            "- Accepted 192.0.2.9:NUM",
            "- Client closed connection id=NUM addr=192.0.2.9:NUM laddr=192.0.2.1:26379",
        ],
        views: r"\+switch-master|\+sdown master",
    },
    Log {
        name: "Patroni, whose every line is a view",
        stamp: "DAY TIME INFO: ",
        election: &["Lock owner: None; I am pg-a"],
        routine: &["no action. I am (pg-a), a secondary, and following a leader (pg-BOSS)"],
        views: "Lock owner: |no action",
    },
];

impl Log {
    /// Writes `bytes` or a little more, with a line every few milliseconds.
    fn write(&self, path: &Path, bytes: usize) -> Result {
        let (mut file, mut written, mut lines) = (BufWriter::new(File::create(path)?), 0, 0_usize);
        for term in 1..=ELECTIONS {
            let [election, routine] = [self.election, self.routine].map(|texts| {
                let whole = |text| {
                    [self.stamp, text, "\n"]
                        .concat()
                        .replace("BOSS", &term.to_string())
                };
                texts
                    .iter()
                    .map(|text| whole(text).replace("DAY", "2024-05-17"))
                    .collect::<Vec<_>>()
            });
            for text in election.iter().chain(routine.iter().cycle()) {
                if written >= bytes / ELECTIONS * term {
                    break;
                }
                lines += 1;
                let (second, milli) = (lines * 3 / 1000, lines * 3 % 1000);
                let time = format!(
                    "{:02}:{:02}:{:02}.{milli:03}",
                    second / 3600,
                    second / 60 % 60,
                    second % 60
                );
                let line = text
                    .replace("TIME", &time)
                    .replace("NUM", &(lines * lines % 65_521).to_string());
                file.write_all(line.as_bytes())?;
                written += line.len();
            }
        }
        // The kernel must not be writing it out while it is timed.
        Ok(file.into_inner()?.sync_all()?)
    }
}

/// The seconds that a process takes to inspect `path`, and its peak memory.
fn inspect(name: &str, path: &Path) -> Result<(f64, Option<f64>)> {
    let run = || in_child::<(usize, Option<f64>)>(&path);
    let (terms, peak) = run()?;
    if terms != ELECTIONS {
        return Err(format!("{name}: {terms} terms were found, of {ELECTIONS}").into());
    }
    Ok((timing::time(name, || run().unwrap())?.median, peak))
}

/// The seconds that another program takes for `path`.
fn peer(program: &str, args: &[&str], path: &Path) -> Result<f64> {
    let run = || {
        Command::new(program)
            .args(args)
            .arg(path)
            .stdout(Stdio::null())
            .status()
    };
    if !run()
        .map_err(|error| format!("this benchmark needs {program}: {error}"))?
        .success()
    {
        return Err(format!("{program} failed on {}", path.display()).into());
    }
    Ok(timing::time(program, || run().unwrap())?.median)
}

fn plain() -> Result {
    table::start(
        "A gigabyte of log",
        "`inspect` over the faster of `rg -c --mmap` and `rg -c --no-mmap`.",
    );
    let file = tempfile::NamedTempFile::new()?;
    for log in LOGS {
        log.write(file.path(), GIGABYTE)?;
        let (time, peak) = inspect(log.name, file.path())?;
        let ripgrep = |mode| peer("rg", &["--no-config", "-c", mode, log.views], file.path());
        table::at_most(
            log.name,
            [time, ripgrep("--mmap")?.min(ripgrep("--no-mmap")?)],
            table::time,
            3.0,
        );
        judge_memory(peak);
    }
    Ok(())
}

fn gzip() -> Result {
    table::start(
        "A packed log",
        "`inspect` over `zcat`, on a quarter of a gigabyte once it is unpacked.",
    );
    let folder = tempfile::tempdir()?;
    let [path, packed] = ["a.log", "a.log.gz"].map(|name| folder.path().join(name));
    for log in [&LOGS[0], &LOGS[LOGS.len() - 1]] {
        log.write(&path, GIGABYTE / 4)?;
        Command::new("gzip").arg("-f").arg(&path).status()?;
        table::at_most(
            log.name,
            [inspect(log.name, &packed)?.0, peer("zcat", &[], &packed)?],
            table::time,
            1.5,
        );
    }
    Ok(())
}

fn wrapped() -> Result {
    table::start(
        "A wrapped log",
        "`inspect` on a quarter of a gigabyte of etcd's log: an archive over `zcat`, and the others over the plain log.",
    );
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("a.log");
    ETCD.write(&path, GIGABYTE / 4)?;
    let (plain, _) = inspect("plain", &path)?;
    for (name, command) in [
        ("a.tar.gz", "tar czf a.tar.gz a.log"),
        (
            "labelled.log",
            "sed 's/^/etcd-0 etcd /' a.log > labelled.log",
        ),
        ("newest-first.log", "tac a.log > newest-first.log"),
        (
            "array.json",
            "(echo [; sed '$!s/$/,/' a.log; echo ]) | tr -d '\\n' > array.json",
        ),
    ] {
        let mut shell = Command::new("sh");
        shell.args(["-c", command]).current_dir(&folder).status()?;
        let file = folder.path().join(name);
        let (time, peak) = inspect(name, &file)?;
        if name.ends_with(".gz") {
            table::at_most(name, [time, peer("zcat", &[], &file)?], table::time, 1.5);
        } else {
            table::at_most(name, [time, plain], table::time, 10.0);
        }
        judge_memory(peak);
        std::fs::remove_file(file)?;
    }
    Ok(())
}

fn judge_memory(peak: Option<f64>) {
    if let Some(peak) = peak {
        table::judge(
            "its peak memory",
            table::memory(peak),
            "under 100 MiB",
            peak < f64::from(100 << 20),
        );
    }
}

fn growth() -> Result {
    table::start("Ten times the log", "A gigabyte over a tenth of one.");
    let file = tempfile::NamedTempFile::new()?;
    for log in [&LOGS[0], &LOGS[LOGS.len() - 1]] {
        let time = |bytes| {
            log.write(file.path(), bytes)
                .and_then(|()| inspect(log.name, file.path()))
        };
        table::at_most(
            log.name,
            [time(GIGABYTE)?.0, time(GIGABYTE / 10)?.0],
            table::time,
            12.0,
        );
    }
    Ok(())
}
