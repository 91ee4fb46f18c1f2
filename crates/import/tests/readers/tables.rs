use std::time::Duration;

use bivalent_dag::{Process, Sample};
use bivalent_import::{DateOrder, DecimalMark, NameCase, TimeUnit, limits, read_bytes};

use crate::{changes, dag, fixture, options, read, refused, times, warned};

fn clean() -> String {
    fixture("inputs/views.csv")
}

/// The clean file with `header`, and each row made by `row` from its three cells.
fn rewritten(header: &str, row: impl Fn(&str, &str, &str) -> String) -> String {
    let row = |line: &str| {
        let cells: Vec<&str> = line.split(',').collect();
        row(cells[0], cells[1], cells[2]) + "\n"
    };
    format!(
        "{header}\n{}",
        clean().lines().skip(1).map(row).collect::<String>()
    )
}

fn one_node(separator: char, cells: &[&str]) -> String {
    let rows: String = cells
        .iter()
        .map(|time| format!("\"{time}\"{separator}a{separator}a\n"))
        .collect();
    format!("time{separator}node{separator}leader\n{rows}")
}

#[test]
fn the_clean_file_is_read_without_a_word() {
    let recording = read(clean(), &options());
    assert_eq!(recording.dag().names(), ["alpha", "beta", "zoë"]);
    assert_eq!(changes(recording.dag(), "beta"), ["alpha", "null", "zoë"]);
    assert_eq!(
        times(recording.dag(), "alpha"),
        ["2024-05-17T09:30:00Z", "2024-05-17T09:30:00.03Z"]
    );
    assert!(recording.warnings().is_empty() && recording.notes().is_empty());
}

#[test]
fn every_way_to_save_it_gives_the_same_dag() {
    let text = clean();
    let (header, body) = text.split_once('\n').unwrap();
    let clock = |ms: &str| format!("30:0{}.{}", &ms[9..10], &ms[10..]);
    let texts = [
        format!("\u{feff}{text}"),
        text.replace('\n', "\r\n"),
        text.replace('\n', "\r"),
        text.replace('\n', "\r\r\n"),
        text.replace(',', "\t"),
        text.replace(',', " | "),
        format!("sep=;\n{}", text.replace(',', ";")),
        format!(
            "Failover drill, May,,\n\n,,\n{}\n,,\n\u{1a}",
            text.replace('\n', "\n\n")
        ),
        format!(
            "{header}\n{}",
            body.lines().rev().collect::<Vec<_>>().join("\n")
        ),
        text.replace(
            "1715938200500",
            &format!("# joined\n{header}\n1715938200500"),
        ),
        text.replace(",\n", ",N/A\n"),
        text.replace(",\n", ",-\n"),
        text.replacen("beta", "beta\0", 1),
        text.replacen('ë', "e\u{308}", 1),
        rewritten(header, |t, n, l| format!("{t}000000,{n},{l}")),
        text.replace(",\n", ",None\n"),
        rewritten(" \"Time (ms)\" , NODE ,\u{a0}Leader", |t, n, l| {
            format!(" {t} , \"{n}\" , {l} ")
        }),
        rewritten(",Leader ID,note,Host,timestamp,", |t, n, l| {
            format!("7,{l},\"a, b\",{n},{t},")
        }),
        rewritten("time;node;leader", |t, n, l| {
            format!("{},{};{n};{l}", &t[..10], &t[10..])
        }),
        rewritten("t,process,leader", |t, n, l| {
            format!("{}.{},{n},{l}", &t[..10], &t[10..])
        }),
        rewritten("ts,member,leader", |t, n, l| format!("{t}000,{n},{l}")),
        rewritten("timeNs,server,master", |t, n, l| {
            format!("{t}000000,{n},{l}")
        }),
        rewritten(header, |t, n, l| {
            format!("\"1,715,938,{},{}\",{n},{l}", &t[7..10], &t[10..])
        }),
        rewritten(header, |t, n, l| format!("1.{}E+12,{n},{l}", &t[1..])),
        rewritten(header, |t, n, l| {
            format!("2024-05-17T09:{}Z,{n},{l}", clock(t))
        }),
        rewritten(header, |t, n, l| {
            format!("2024-05-17 09:{},{n},{l}", clock(t))
        }),
        rewritten(header, |t, n, l| {
            format!("2024-05-17T04:{}-05:00,{n},{l}", clock(t))
        }),
        rewritten(header, |t, n, l| {
            format!("5/17/2024 9:{} AM,{n},{l}", clock(t))
        }),
        rewritten("Date;Time;Node;Leader", |t, n, l| {
            format!("17.05.2024;09:{};{n};{l}", clock(t).replace('.', ","))
        }),
        body.to_owned(),
    ];
    let utf16 = |order: fn(u16) -> [u8; 2], text: &str| {
        text.encode_utf16().flat_map(order).collect::<Vec<u8>>()
    };
    let encoded = [
        utf16(u16::to_le_bytes, &texts[0]),
        utf16(u16::to_be_bytes, &texts[0]),
        utf16(u16::to_le_bytes, &texts[1]),
        texts[0]
            .chars()
            .flat_map(|c| u32::from(c).to_le_bytes())
            .collect(),
        text.chars().map(|c| c as u8).collect(),
    ];
    for bytes in texts.map(String::into_bytes).into_iter().chain(encoded) {
        assert!(
            dag(&bytes) == dag(&text),
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
}

#[test]
fn dates_in_many_layouts() {
    for cell in [
        "2024-05-17T21:30:00Z",
        "20240517T213000Z",
        "2024/05/17 21:30",
        "17/05/24 21:30:00 UTC",
        "17-May-2024 9:30:00 PM",
        "Fri, 17 May 2024 21:30:00 GMT",
        "May 17, 2024 21:30:00",
        "17/May/2024:23:30:00 +0200",
        "2024-05-17 23:30:00 +0200 CEST",
        "2024-05-17T23:30:00+02:00[Europe/Paris]",
    ] {
        assert_eq!(
            times(&dag(one_node(',', &[cell])), "a"),
            ["2024-05-17T21:30:00Z"],
            "{cell}"
        );
    }
    for cell in [
        "2024-02-30 10:00",
        "2024-05-17 25:00",
        "2024-05-17 10:00 CET",
        "12abc",
        "NaN",
        "1.2.3.4",
        "",
    ] {
        refused(
            one_node(',', &["1", cell]),
            &options(),
            &["file, line 3", &format!("\"{cell}\" is not a time")],
        );
    }
}

#[test]
fn day_and_month_are_settled_by_any_row_or_by_the_flag() {
    let open = one_node(',', &["01/02/2024 10:00"]);
    refused(&open, &options(), &["line 2", "01/02/2024", "--date-order"]);
    assert_eq!(
        times(
            read(&open, &options().date_order(DateOrder::DayFirst)).dag(),
            "a"
        ),
        ["2024-02-01T10:00:00Z"]
    );
    assert_eq!(
        times(&dag(one_node(',', &["01/02/2024", "01/13/2024"])), "a")[0],
        "2024-01-02T00:00:00Z"
    );
    refused(
        one_node(',', &["13/01/2024", "01/13/2024"]),
        &options(),
        &["line 3"],
    );
}

#[test]
fn a_mark_before_three_digits_is_settled_by_any_row_or_by_the_flag() {
    assert_eq!(
        times(&dag(one_node(',', &["1,250", "2,5"])), "a"),
        ["1.25 s", "2.5 s"]
    );
    assert_eq!(times(&dag(one_node(';', &["1,250"])), "a"), ["1.25 s"]);
    assert_eq!(
        times(&dag(one_node(';', &["1.250", "1.000.000"])), "a"),
        ["1250 s", "1000000 s"]
    );
    refused(
        one_node(';', &["950", "1.000"]),
        &options(),
        &["line 3", "--decimal"],
    );
    let grouped = read(
        one_node(',', &["950", "1,000"]),
        &options().decimal(DecimalMark::Point),
    );
    assert_eq!(times(grouped.dag(), "a"), ["950 s", "1000 s"]);
}

#[test]
fn a_unit_that_is_guessed_is_said() {
    let table = one_node(',', &["0", "5000", "20000000000"]);
    assert_eq!(times(&dag(&table), "a"), ["0 s", "5 s", "20000000 s"]);
    warned(
        &read(&table, &options().skew(Duration::from_millis(1))),
        "--time-unit",
    );
    assert_eq!(
        times(
            read(&table, &options().time_unit(TimeUnit::Nanos)).dag(),
            "a"
        )[2],
        "20 s"
    );
    assert_eq!(
        times(&dag(one_node(',', &["-1.5s", "20 ms"])), "a"),
        ["-1.5 s", "0.02 s"]
    );
}

#[test]
fn samples_are_ordered_only_when_more_than_the_skew_apart() {
    let (a, b) = (
        Sample::new(Process::new(0), 1),
        Sample::new(Process::new(1), 1),
    );
    let ordered = |ms| {
        read(clean(), &options().skew(Duration::from_millis(ms)))
            .dag()
            .precedes(a, b)
    };
    assert_eq!([0, 9, 10].map(ordered), [true, true, false]);
}

#[test]
fn names_that_differ_in_case_need_the_flag() {
    let table = clean().replace("1715938200500,beta", "1715938200500,Beta");
    refused(
        &table,
        &options(),
        &["line 8", "\"Beta\" and \"beta\"", "--name-case"],
    );
    assert!(*read(&table, &options().name_case(NameCase::Insensitive)).dag() == dag(clean()));
    assert_eq!(
        read(&table, &options().name_case(NameCase::Sensitive))
            .dag()
            .names()
            .len(),
        4
    );
    assert_eq!(
        changes(&dag("time,node,leader\n1,1,\n2,1,1.0\n"), "1"),
        ["null", "1"]
    );
}

#[test]
fn columns_and_encodings_can_be_named() {
    let table = clean().replace("time_ms,node,leader", "time,wer,chef");
    refused(&table, &options(), &["line 1", "node", "--columns"]);
    assert!(*read(&table, &options().columns("time", "Wer", "chef")).dag() == dag(clean()));
    refused(
        "time,host,server,leader\n1,a,b,a\n",
        &options(),
        &["\"host\" and \"server\"", "--columns"],
    );
    let cyrillic = b"time,node,leader\n1,\xe4\xe0,\n";
    warned(&read(cyrillic, &options()), "--encoding");
    assert_eq!(
        read(cyrillic, &options().encoding("cp1251")).dag().names(),
        ["да"]
    );
}

#[test]
fn what_looks_wrong_is_warned_of() {
    let table = |rows: &str| read(format!("time_s,node,leader\n{rows}"), &options());
    let apart = table("1,a,c\n2,a,c\n3600,b,c\n");
    warned(&apart, "the samples of b are seen by no other");
    warned(&apart, "the leader c is not one of the nodes");
    warned(&apart, "do not overlap");
    assert_eq!(apart.dag().recorded(Process::new(2)), 0);
    warned(&table("1,a\n"), "line 2: the leader's cell is missing");
    warned(&table("1,a,a\n2,a.,a\n"), "look alike");
    warned(&table("1715938200000,a,a\n"), "look like ms");
    warned(&table("1,a,\n"), "no row names a leader");
    warned(
        &read(one_node(',', &["45419.3958564815"]), &options()),
        "count of days",
    );
    warned(&table("1,NA,NA\n"), "does not mean none");
    warned(&table("1.71594E+09,a,a\n"), "lost digits");
    warned(&table("23:59:59,a,a\n00:00:01,a,a\n"), "midnight");
    warned(
        &table("2024-05-17T10:00Z,a,a\n2024-05-17T10:01,a,a\n"),
        "zone",
    );
    warned(&table("2,a,a\n1,a,a\n1,a,\n"), "out of order");
}

#[test]
fn bad_tables_are_refused_with_their_place() {
    let bad = |rows: &str, parts: &[&str]| {
        refused(format!("time,node,leader\r\n{rows}"), &options(), parts)
    };
    bad("", &["empty"]);
    bad(
        "1,a,a\r\n\r\n\r\nsoon\x1b[2J,a,a\r\n",
        &["file, line 5", r#""soon\u{1b}[2J""#],
    );
    bad("1,5,a,a\n", &["line 2", "4 cells"]);
    bad(
        "2024-05-17T09:30Z,a,a\n45419.39585,a,a\n",
        &["line 3", "mixes dates"],
    );
    bad(
        "45419.39585,a,a\n2024-05-17T09:30Z,a,a\n",
        &["line 3", "mixes dates"],
    );
    bad("1,,a\n", &["line 2", "no node"]);
    bad("1,a,\"a\n2,a,a\n", &["line 2", "quote"]);
    bad(
        "1715938200,a,a\n1715938200000,a,a\n",
        &["line 3", "out of range"],
    );
    refused(" \n", &options(), &["file: the file is empty"]);
    refused(b"PK\x03\x04", &options(), &["CSV"]);
    refused(
        clean(),
        &options().alive(["betta"]),
        &["--alive", "\"beta\""],
    );
}

#[test]
fn limits_are_exact() {
    let nodes = |n: usize| {
        (0..n).fold("time,node,leader\n".to_owned(), |rows, i| {
            rows + &format!("1,n{i},\n")
        })
    };
    assert_eq!(
        dag(nodes(limits::MAX_PROCESSES)).names().len(),
        limits::MAX_PROCESSES
    );
    refused(
        nodes(limits::MAX_PROCESSES + 1),
        &options(),
        &["256 processes"],
    );
    let line = |length: usize| format!("time,node,leader,note\n1,a,a,{}\n", "x".repeat(length - 6));
    assert_eq!(dag(line(limits::MAX_LINE_BYTES)).len(), 1);
    refused(
        line(limits::MAX_LINE_BYTES + 1),
        &options(),
        &["line 2", "limit"],
    );
    refused(
        format!("time,node,leader\n1,{},\n", "x".repeat(2000)),
        &options(),
        &["line 2", "limit"],
    );
}

#[test]
fn several_tables_are_one_recording() {
    let text = clean();
    let part = |keep: bool| {
        let rows = text
            .lines()
            .skip(1)
            .filter(|row| row.contains(",beta,") == keep);
        format!("time,node,leader\n{}", rows.collect::<Vec<_>>().join("\n"))
    };
    assert!(
        read_bytes(&[("a", part(true)), ("b", part(false))], &options())
            .unwrap()
            .into_dag()
            == dag(&text)
    );
}
