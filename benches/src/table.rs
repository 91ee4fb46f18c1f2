//! Markdown tables of figures against targets. Each is printed whole, after what criterion has to say.

use std::fmt::Display;
use std::sync::Mutex;

use bytesize::ByteSize;

static LINES: Mutex<Vec<String>> = Mutex::new(Vec::new());

fn add(line: String) {
    LINES
        .lock()
        .expect("nothing panics under the lock")
        .push(line);
}

/// Prints the rows so far.
pub fn print() {
    LINES
        .lock()
        .expect("nothing panics under the lock")
        .drain(..)
        .for_each(|line| println!("{line}"));
}

/// Starts a table, under a heading and a paragraph that says how it is measured.
pub fn start(heading: &str, method: &str) {
    add(format!(
        "\n### {heading}\n\n{method}\n\n| measure | figure | target | |\n|---|---|---|---|"
    ));
}

/// A figure that has no target.
pub fn note(measure: impl Display, figure: impl Display) {
    row(measure, figure, "", "");
}

/// A figure, and whether it meets its target.
pub fn judge(measure: impl Display, figure: impl Display, target: impl Display, met: bool) {
    row(
        measure,
        figure,
        target,
        if met { "met" } else { "**missed**" },
    );
}

/// A row with a verdict of its own.
pub fn row(measure: impl Display, figure: impl Display, target: impl Display, verdict: &str) {
    add(format!("| {measure} | {figure} | {target} | {verdict} |"));
}

/// The ratio of two figures, which should be `target` or less. `spell` writes each with its unit.
pub fn at_most(measure: impl Display, figures: [f64; 2], spell: fn(f64) -> String, target: f64) {
    judge(
        measure,
        ratio(figures, spell),
        format!("at most {target}×"),
        figures[0] / figures[1] <= target,
    );
}

/// The ratio of two figures, which should be `target` or more. `spell` writes each with its unit.
pub fn at_least(measure: impl Display, figures: [f64; 2], spell: fn(f64) -> String, target: f64) {
    judge(
        measure,
        ratio(figures, spell),
        format!("at least {target}×"),
        figures[0] / figures[1] >= target,
    );
}

/// Of turns that each took two figures, the one whose ratio is the median, and the [`range`] of the ratios.
pub fn median_turn(mut turns: Vec<[f64; 2]>) -> ([f64; 2], String) {
    let ratio = |turn: &[f64; 2]| turn[0] / turn[1];
    turns.sort_by(|a, b| ratio(a).total_cmp(&ratio(b)));
    (
        turns[turns.len() / 2],
        range(turns.iter().map(ratio), |ratio| format!("{ratio:.2}×")),
    )
}

/// `2.50× (5.00 ms / 2.00 ms)`.
pub fn ratio([over, under]: [f64; 2], spell: fn(f64) -> String) -> String {
    format!(
        "{}× ({} / {})",
        digits(over / under),
        spell(over),
        spell(under)
    )
}

/// `1.20 ms to 3.40 s`, or one figure if the ends read the same.
pub fn range(figures: impl Iterator<Item = f64> + Clone, spell: fn(f64) -> String) -> String {
    let [low, high] = [f64::min, f64::max].map(|end| spell(figures.clone().fold(f64::NAN, end)));
    if low == high {
        low
    } else {
        format!("{low} to {high}")
    }
}

/// `1,234,567`.
pub fn count(number: f64) -> String {
    let mut text = format!("{number:.0}");
    for place in (1..text.len()).rev().skip(2).step_by(3) {
        text.insert(place, ',');
    }
    text
}

/// Seconds, as `12.3 ms`.
pub fn time(seconds: f64) -> String {
    match seconds {
        ..1e-3 => format!("{} µs", digits(seconds * 1e6)),
        ..1.0 => format!("{} ms", digits(seconds * 1e3)),
        _ => format!("{} s", digits(seconds)),
    }
}

/// Bytes, as `12.3 MiB`.
pub fn memory(bytes: f64) -> String {
    ByteSize(bytes as u64).to_string()
}

/// About three significant digits.
fn digits(number: f64) -> String {
    match number {
        ..10.0 => format!("{number:.2}"),
        ..100.0 => format!("{number:.1}"),
        _ => count(number),
    }
}

#[test]
fn figures_are_spelled_with_their_units() {
    assert_eq!(
        [0.0, 999.0, 1e3, 1_234_567.0].map(count),
        ["0", "999", "1,000", "1,234,567"]
    );
    assert_eq!(
        [25e-5, 0.0123, 2.0].map(time),
        ["250 µs", "12.3 ms", "2.00 s"]
    );
    assert_eq!(
        ratio([3_145_728.0, 2_097_152.0], memory),
        "1.50× (3.0 MiB / 2.0 MiB)"
    );
}
