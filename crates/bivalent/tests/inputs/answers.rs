//! The recordings give the leader that their clusters ended on, in whichever form they are read.

use bivalent::input::{Format, ReadOptions, parse_dag, read_with, write_dag};
use bivalent::{EcOmega, Options, Status, extract};
use serde_json::Value;

use crate::support::root;

#[test]
fn logs_and_tables_give_the_true_leader_before_and_after_import() {
    for name in ["etcd-3-kill", "etcd-3-pause-text", "etcd-5-kill-twice"] {
        let folder = root().join("fixtures/recordings").join(name);
        let truth: Value =
            serde_json::from_slice(&std::fs::read(folder.join("truth.json")).unwrap()).unwrap();
        let survivors: Vec<String> = serde_json::from_value(truth["alive"].clone()).unwrap();
        let member = truth["leader"].as_str().unwrap();
        for (format, leader) in [
            (Format::Csv, Some(member)),
            (Format::Etcd, truth["ids"][member].as_str()),
        ] {
            // There n1's log ends as soon as it leads, which puts the gadget at the start, and n3 is
            // elected only in the later half of what follows.
            let is_late = (name, format) == ("etcd-3-kill", Format::Etcd);
            let recorded = if is_late {
                Status::Provisional
            } else {
                Status::Stable
            };
            for (alive, status) in [(&[][..], recorded), (&survivors, Status::Proved)] {
                let options = ReadOptions::default().format(format).alive(alive);
                let recording = read_with(&[&folder], &options).unwrap();
                assert_eq!(recording.warnings(), [""; 0], "{name} as {format}");
                let found = extract(recording.dag(), &EcOmega, &Options::default()).unwrap();
                assert_eq!(
                    (found.leader(), found.status()),
                    (leader, status),
                    "{name} as {format}"
                );

                let mut file = Vec::new();
                write_dag(recording.dag(), &mut file).unwrap();
                let imported = parse_dag(str::from_utf8(&file).unwrap()).unwrap();
                let again = extract(&imported, &EcOmega, &Options::default()).unwrap();
                assert_eq!(
                    (again.leader(), again.pivot()),
                    (found.leader(), found.pivot())
                );
            }
        }
    }
}
