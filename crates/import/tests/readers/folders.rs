use std::fs;

use bivalent_import::{Format, read, read_with};

use crate::{fixture, options, path, warned};

#[test]
fn a_folder_gives_its_logs_unless_a_format_is_asked_for() {
    let folder = path("fixtures/recordings/etcd-3-kill");
    let logs = read_with(&[&folder], &options()).unwrap();
    assert!(
        logs.notes()[0]
            .contains("read n1.log, n2.log, n3.log as etcd; left out views.csv (--format csv")
    );
    let named = ["n3.log", "n1.log", "n2.log", "n1.log"].map(|name| folder.join(name));
    assert!(read_with(&named, &options()).unwrap().dag() == logs.dag());
    let table = read_with(&[&folder], &options().format(Format::Csv)).unwrap();
    assert!(table.into_dag() == read(folder.join("views.csv")).unwrap());
    let mixed = read_with(
        &[folder.join("n1.log"), folder.join("views.csv")],
        &options(),
    )
    .unwrap_err();
    assert!(mixed.cause().contains("one format") && mixed.file().unwrap().ends_with("views.csv"));
}

#[test]
fn a_folder_may_have_a_folder_for_each_node() {
    let top = tempfile::tempdir().unwrap();
    assert!(read(&top).unwrap_err().cause().contains("empty"));
    for node in ["n1", "n2", "n3"] {
        let folder = top.path().join(node);
        fs::create_dir(&folder).unwrap();
        fs::write(
            folder.join("etcd.log"),
            fixture(&format!("recordings/etcd-3-kill/{node}.log")),
        )
        .unwrap();
        fs::write(folder.join("db"), b"\0\0\0\x01data").unwrap();
    }
    let recording = read_with(&[&top], &options()).unwrap();
    assert!(
        recording.warnings().is_empty(),
        "{:?}",
        recording.warnings()
    );
    assert!(recording.into_dag() == read(path("fixtures/recordings/etcd-3-kill")).unwrap());
    warned(
        &read_with(&[path("fixtures/recordings")], &options()).unwrap(),
        "4 folders are read as one",
    );
    assert!(
        read(top.path().join("absent"))
            .unwrap_err()
            .to_string()
            .contains("absent: cannot be read")
    );
}

#[test]
fn a_folder_that_is_too_deep_is_named() {
    let top = tempfile::tempdir().unwrap();
    fs::create_dir_all(top.path().join("a/b/c/d")).unwrap();
    fs::write(
        top.path().join("a/b/c/d/two.csv"),
        fixture("inputs/two.csv"),
    )
    .unwrap();
    assert!(
        read(&top)
            .unwrap_err()
            .cause()
            .starts_with("only 4 levels of a folder are searched")
    );
    assert!(read(top.path().join("a")).is_ok());
}
