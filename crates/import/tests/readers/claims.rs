//! Tables that say only who claims to lead, and workbooks.

use std::io::{Cursor, Write};

use bivalent_import::{ErrorKind, LeaderCells, read_bytes};
use serde_json::json;
use zip::write::{SimpleFileOptions, ZipWriter};

use crate::{account, answer, changes, dag, files_of, fixture, options, path, read, refused};

#[test]
fn each_form_reads_the_same_however_it_was_saved() {
    let savings: [fn(&str) -> String; 10] = [
        |text| text.replace(',', ";"),
        |text| text.replace(',', "\t").replace('\n', "\r\n"),
        |text| text.replace(',', " | "),
        |text| text.replace('\n', "\n\n,,\n"),
        |text| format!("Who leads, by node\nexported on Friday\n\n{text}"),
        |text| {
            text.replace("leader", "LEADER")
                .replace("follower", "Follower")
                .replace("ime", "IME")
        },
        |text| {
            text.replace("2024-05-17T", "17.05.2024 ")
                .replace("2024-05-17 ", "5/17/2024 ")
                .replace('Z', "")
        },
        |text| text.replace(",1\n", ",1E+00\n").replace(",0\n", ",0.00\n"),
        |text| text.replace(",1\n", ",１\n"),
        |text| text.replace(",1\n", ",TRUE\n").replace(",0\n", ",FALSE\n"),
    ];
    for form in [
        "flag-column",
        "flag-column-numbered",
        "role-column",
        "grafana-wide",
    ] {
        let files = files_of(&format!("logs/{form}"));
        let (expected, text) = (answer(&files, &options()), &files[0].1);
        assert!(expected["notes"].to_string().contains("inferred"), "{form}");
        for (index, save) in savings.iter().enumerate() {
            let found = answer(&[("t.csv".into(), save(text))], &options());
            assert_eq!(
                account(&found),
                account(&expected),
                "{form}, saving {index}"
            );
        }
        let wide: Vec<u8> = format!("\u{feff}{text}")
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect();
        assert!(dag(wide) == dag(text), "{form}");
    }
}

#[test]
fn zero_and_one_are_names_where_the_nodes_agree_on_them() {
    let table = |rows: [&str; 2]| {
        let row = |time: usize| rows.map(|row| format!("{time},{row}\n")).concat();
        format!("time,node,leader\n{}", (1..5).map(row).collect::<String>())
    };
    assert_eq!(changes(&dag(table(["1,1", "2,1"])), "2"), ["1"]);
    assert_eq!(changes(&dag(table(["1,0", "2,1"])), "1"), ["2"]);
    let either = table(["0,1", "1,0"]);
    refused(&either, &options(), &["--leader-cells"]);
    assert_eq!(
        changes(
            read(&either, &options().leader_cells(LeaderCells::Claims)).dag(),
            "1"
        ),
        ["0"]
    );
    assert_eq!(
        changes(
            read(&either, &options().leader_cells(LeaderCells::Names)).dag(),
            "0"
        ),
        ["1"]
    );
}

#[test]
fn a_column_of_nothing_but_zeros_names_no_leader() {
    assert_eq!(
        changes(&dag("time,node,leader\n1,a,0\n1,b,0\n2,a,0\n"), "a"),
        ["null"]
    );
    assert_eq!(
        changes(&dag("time,node,leader\n1,1,False\n1,2,False\n"), "1"),
        ["null"]
    );
    assert_eq!(
        changes(&dag("time,node,leader\n1,a,f\n1,b,f\n"), "a"),
        ["f"]
    );
    refused(
        "time,node,leader\n1,1,0\n1,2,0\n",
        &options(),
        &["--leader-cells"],
    );
    refused(
        "time,node,leader\n1,2,1\n2,2,0\n",
        &options(),
        &["--leader-cells"],
    );
}

#[test]
fn a_node_may_be_a_pod_or_a_series_unless_a_column_fits_better() {
    for header in [
        "time,pod,is_leader",
        "Time,Metric,Value",
        "Time,Series,Value",
    ] {
        assert_eq!(
            changes(&dag(format!("{header}\n1,a,1\n1,b,0\n2,a,0\n2,b,1\n")), "a"),
            ["a", "b"]
        );
    }
    assert_eq!(dag("time,pod,host,leader\n1,a,h,h\n").names(), ["h"]);
}

#[test]
fn flags_may_be_dated_by_a_spreadsheets_count_of_days() {
    let table = "Time,a,b\n45429.3958912037,1,0\n45429.3959490741,0,1\n";
    let found = answer(&[("t.csv".into(), table.into())], &options());
    assert!(
        found["since"] == "2024-05-17T09:30:10Z"
            && found["warnings"].to_string().contains("count of days")
    );
    refused("Time,a,b\n", &options(), &["no rows"]);
}

#[test]
fn two_claims_at_once_are_a_split() {
    let table = "Time,\"up{pod=\"\"a\"\"}\",\"up{pod=\"\"b\"\"}\"\n1,1,0\n2,1,0\n3,1,1\n4,0,1\n";
    let found = answer(&[("t.csv".into(), table.into())], &options());
    assert_eq!(
        (
            &found["split"][0]["leaders"],
            &found["split"][0]["two_claim"]
        ),
        (&json!(["a", "b"]), &json!(true))
    );
    refused(
        "time,a,b\n1,1,1\n2,1,1\n3,0,1\n",
        &options(),
        &["has_leader"],
    );
}

#[test]
fn a_stray_cell_or_a_short_life_does_not_change_the_reading() {
    let wide = fixture("logs/grafana-wide/is_leader.csv")
        .replace("09:30:10,1,0,0", "09:30:10,1,0,#DIV/0!");
    let found = answer(&[("t.csv".into(), wide)], &options());
    assert!(found["leader"] == "cp-c" && found["warnings"].to_string().contains("#DIV/0!"));
    let table = "time,node,leader\n1,1,1\n1,2,0\n1,3,0\n2,2,0\n2,3,1\n3,2,0\n3,3,1\n4,2,0\n4,3,1\n";
    assert_eq!(changes(&dag(table), "2"), ["1", "3"]);
    refused(
        "time,is_leader\n1,1\n1,0\n2,1\n2,0\n",
        &options(),
        &["no column for the node"],
    );
}

#[test]
fn one_snapshot_is_no_recording() {
    let error = bivalent_import::read(path("fixtures/logs/etcdctl-status")).unwrap_err();
    assert!(
        error.cause().contains("one snapshot is no recording"),
        "{error}"
    );
}

/// A workbook with the XML of these sheets' rows.
fn workbook(sheets: &[&str]) -> Vec<u8> {
    let each = |item: fn(usize) -> String| (0..sheets.len()).map(item).collect::<String>();
    let kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument";
    let names = each(|n| format!(r#"<sheet name="s{n}" sheetId="{n}" r:id="r{n}"/>"#));
    let links = each(|n| {
        format!(r#"<Relationship Id="r{n}" Type="/worksheet" Target="worksheets/{n}.xml"/>"#)
    });
    let mut parts = vec![
        (
            "_rels/.rels".into(),
            format!(
                r#"<Relationships><Relationship Type="{kind}" Target="xl/workbook.xml"/></Relationships>"#
            ),
        ),
        (
            "xl/workbook.xml".into(),
            format!("<workbook><sheets>{names}</sheets></workbook>"),
        ),
        (
            "xl/_rels/workbook.xml.rels".into(),
            format!("<Relationships>{links}</Relationships>"),
        ),
    ];
    parts.extend(sheets.iter().enumerate().map(|(n, rows)| {
        (
            format!("xl/worksheets/{n}.xml"),
            format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        )
    }));
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in parts {
        zip.start_file(name, SimpleFileOptions::default()).unwrap();
        zip.write_all(text.as_bytes()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

fn sheet(csv: &str) -> String {
    let cell = |text| format!(r#"<c t="inlineStr"><is><t>{text}</t></is></c>"#);
    csv.lines()
        .map(|line| {
            format!(
                "<row>{}</row>",
                line.split(',').map(cell).collect::<String>()
            )
        })
        .collect()
}

#[test]
fn a_workbook_is_read_as_its_first_sheet_that_fits() {
    assert!(
        bivalent_import::read(path("fixtures/inputs/two.xlsx")).unwrap()
            == dag(fixture("inputs/two.csv"))
    );
    let roles = fixture("logs/role-column/roles.csv");
    let book = workbook(&[
        &sheet("Notes\nsee the next sheet"),
        &sheet(&roles),
        &sheet(&fixture("inputs/two.csv")),
    ]);
    let recording = read(book, &options());
    assert!(*recording.dag() == dag(roles) && recording.notes()[0].contains("the sheet \"s1\""));
}

#[test]
fn a_workbook_that_is_damaged_or_expands_too_far_is_refused() {
    let mut book = workbook(&[&sheet("time,node,leader\n1,a,a")]);
    refused(&book[..book.len() / 2], &options(), &["damaged"]);
    // The size that the directory states for the last part.
    let entry = book
        .windows(4)
        .rposition(|bytes| bytes == b"PK\x01\x02")
        .unwrap();
    book[entry + 24..entry + 28].copy_from_slice(&(1_u32 << 30).to_le_bytes());
    let error = read_bytes(&[("a.xlsx", book)], &options()).unwrap_err();
    assert!(
        error.kind() == ErrorKind::TooLarge && error.cause().contains("256 MiB"),
        "{error}"
    );
}
