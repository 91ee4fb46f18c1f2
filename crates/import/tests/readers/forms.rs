//! A log says the same in any wrapper, packed, rotated, and among any amount of other lines.

use bivalent_import::{ErrorKind, read_bytes};
use serde_json::json;

use crate::{account, answer, files_of, gzip, options, refused, unquoted};

const SYSTEMS: [&str; 9] = [
    "etcd-pd",
    "consul-one-host",
    "nomad",
    "vault",
    "zookeeper",
    "kraft",
    "sentinel",
    "patroni",
    "client-go",
];

#[test]
fn the_programs_own_stamp_wins_inside_every_wrapper() {
    const LATE: &str = "2024-05-17T09:35:00.000000001Z";
    let wrappers: [fn(&str, &str) -> String; 8] = [
        |host, line| format!("May 17 09:35:00 {host} app[7]: {line}"),
        |host, line| format!("2024-05-17T09:35:00+0000 {host} app[7]: {line}"),
        |host, line| format!("<30>1 {LATE} {host} app 7 - - {line}"),
        |host, line| {
            json!({"MESSAGE": line, "_HOSTNAME": host, "_PID": "7", "__REALTIME_TIMESTAMP": "1715938500000000"})
                .to_string()
        },
        |_, line| json!({"log": format!("{line}\n"), "stream": "stderr", "time": LATE}).to_string(),
        |_, line| format!("{LATE} stderr F {line}"),
        |_, line| {
            format!(
                "{LATE} stderr P {}\n{LATE} stderr F {}",
                &line[..line.len() - 3],
                &line[line.len() - 3..]
            )
        },
        |host, line| format!("{host}  | {LATE} {line}"),
    ];
    let options = options().year(2024);
    for system in SYSTEMS {
        let files = files_of(&format!("logs/{system}"));
        let expected = account(&answer(&files, &options));
        for (index, wrap) in wrappers.iter().enumerate() {
            let wrapped = |(name, text): &(String, String)| {
                let lines = text
                    .lines()
                    .map(|line| wrap(name.trim_end_matches(".log"), line) + "\n");
                (name.clone(), lines.collect())
            };
            let files: Vec<_> = files.iter().map(wrapped).collect();
            assert_eq!(
                account(&answer(&files, &options)),
                expected,
                "{system} in wrapper {index}"
            );
            if index < 4 {
                let joined = [(
                    "all.log".to_owned(),
                    files.into_iter().map(|file| file.1).collect(),
                )];
                assert_eq!(
                    account(&answer(&joined, &options)),
                    expected,
                    "{system} joined in {index}"
                );
            }
        }
    }
}

#[test]
fn a_log_may_be_rotated_at_any_line_and_packed() {
    for system in SYSTEMS {
        let files = files_of(&format!("logs/{system}"));
        let expected = read_bytes(&files, &options()).unwrap().into_dag();
        for cut in [1, 2, 4] {
            let rotated = |(name, text): &(String, String)| {
                let at = text
                    .match_indices('\n')
                    .nth(cut - 1)
                    .map_or(text.len(), |end| end.0 + 1);
                [
                    (name.clone(), text[at..].into()),
                    (format!("{name}.1.gz"), gzip(&text.as_bytes()[..at])),
                ]
            };
            let files: Vec<(String, Vec<u8>)> = files.iter().flat_map(rotated).collect();
            assert!(
                read_bytes(&files, &options()).unwrap().into_dag() == expected,
                "{system} at {cut}"
            );
        }
    }
}

#[test]
fn logs_end_to_end_are_told_apart_though_no_line_names_its_writer() {
    for system in ["vault", "nomad", "sentinel"] {
        let files = files_of(&format!("recordings/{system}-3-kill"));
        let joined = [(
            "all.log".to_owned(),
            files.iter().map(|file| &*file.1).collect(),
        )];
        let [apart, joined] = [answer(&files, &options()), answer(&joined, &options())];
        assert_eq!(joined["nodes"].as_array().unwrap().len(), 3, "{system}");
        assert_eq!(
            (&joined["since"], unquoted(&joined["leaderless"])),
            (&apart["since"], unquoted(&apart["leaderless"])),
            "{system}"
        );
    }
}

#[test]
fn a_large_file_that_is_skimmed_says_what_a_small_one_does() {
    let trace =
        "\tat org.example.Server.run(Server.java:17) and a good deal more of the same stack\n";
    let real = [
        "etcd",
        "consul",
        "nomad",
        "vault",
        "zookeeper",
        "sentinel",
        "patroni",
        "client-go",
    ];
    for name in real
        .map(|it| format!("recordings/{it}-3-kill"))
        .into_iter()
        .chain(["logs/kraft".into()])
    {
        let files = files_of(&name);
        let padded = |(name, text): &(String, String)| {
            let each = trace.repeat(14_000 / text.lines().count());
            (
                name.clone(),
                text.lines().map(|line| format!("{each}{line}\n")).collect(),
            )
        };
        let large: Vec<_> = files.iter().map(padded).collect();
        let [small, large] = [files, large].map(|files| answer(&files, &options()));
        assert_eq!(account(&large), account(&small), "{name}");
        assert_eq!(
            (&large["elections"], &large["nodes"]),
            (&small["elections"], &small["nodes"]),
            "{name}"
        );
    }
}

#[test]
fn a_member_that_was_silent_was_down_however_long_its_log_is() {
    for repeats in [3, 10_000] {
        let mut files = files_of("logs/patroni");
        let last = files[0].1.lines().last().unwrap().to_owned() + "\n";
        files[0].1 += &last.repeat(repeats);
        files[0].1 += "2024-05-17 09:30:58,000 INFO: Selected new etcd server\n\
                       2024-05-17 09:30:59,000 INFO: Lock owner: cp-c; I am cp-a\n";
        assert_eq!(answer(&files, &options())["split"], json!([]), "{repeats}");
    }
}

#[test]
fn a_change_among_many_repeats_is_found_on_its_line() {
    let line = |second: usize| {
        let time = format!(
            "{:02}:{:02}:{:02}",
            second / 3600,
            second / 60 % 60,
            second % 60
        );
        let leader = if (7000..7003).contains(&second) {
            "db3"
        } else {
            "db2"
        };
        format!(
            "May 17 {time} db1 patroni[7]: 2024-05-17 {time},000 INFO: Lock owner: {leader}; I am db1\n"
        )
    };
    let log: String = (0..9000).map(line).collect();
    let found = answer(&[("a.log".into(), log.clone())], &options());
    let during =
        json!({"leader": "db3", "from": "2024-05-17T01:56:40Z", "to": "2024-05-17T01:56:43Z"});
    assert_eq!(
        (&unquoted(&found["terms"][1]), &found["end"]),
        (&during, &json!("2024-05-17T02:29:59Z"))
    );
    assert_eq!(found["terms"][1]["evidence"][0]["line"], 7001);
    assert!(
        found["notes"].to_string().contains("9000 of 9000 lines"),
        "{}",
        found["notes"]
    );
    refused(
        log + "Lock owner: db4; I am db1",
        &options(),
        &["line 9001", "no time"],
    );
}

#[test]
fn what_a_stamp_lacks_is_said() {
    let files = files_of("logs/client-go");
    assert!(
        answer(&files, &options())["warnings"]
            .to_string()
            .contains("no stamp has a year")
    );
    let dated = answer(&files, &options().year(2023));
    assert_eq!(dated["since"], "2023-05-17T09:30:22.12Z");
    assert!(dated["notes"].to_string().contains("read as UTC"));
}

#[test]
fn an_archive_that_is_damaged_or_expands_too_far_is_refused() {
    let log = files_of("logs/etcd-pd").remove(1).1;
    let packed = gzip(log.as_bytes());
    refused(
        &packed[..packed.len() - 20],
        &options(),
        &["damaged or cut short"],
    );
    let bomb = [packed, gzip(&[b'\n'; 1 << 20]).repeat(4000)].concat();
    let error = read_bytes(&[("a.log.gz", bomb)], &options()).unwrap_err();
    assert!(
        error.kind() == ErrorKind::TooLarge && error.cause().contains("500 times"),
        "{error}"
    );
}
