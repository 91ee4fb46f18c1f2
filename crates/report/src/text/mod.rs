//! Results as text for a terminal, written for someone who has not read the paper.
//!
//! Each function takes a result with the DAG and the algorithm that gave it. Names and messages are escaped.
//! A result's warnings are left out, since they belong on standard error.

mod check;
mod emulation;
mod extraction;
mod inspection;
mod narrator;
mod subtree;
mod verification;

pub use check::{check, failing_run};
pub use emulation::emulation;
pub use extraction::extraction;
pub use inspection::inspection;
pub use subtree::subtree;
pub use verification::verification;

/// The column at which prose wraps.
const WIDTH: usize = 100;

/// Text being written.
#[derive(Default)]
struct Page(String);

impl Page {
    fn line(&mut self, text: impl AsRef<str>) {
        self.0 += text.as_ref().trim_end();
        self.0 += "\n";
    }

    /// `text` after `label`, wrapped and indented to stay clear of the label.
    fn field(&mut self, label: &str, text: impl AsRef<str>) {
        self.wrapped(label, text.as_ref().split(' '));
    }

    /// Likewise, where a line may break only between two of `words`.
    fn wrapped<'w>(&mut self, label: &str, words: impl Iterator<Item = &'w str>) {
        let indent = label.chars().count();
        let mut line = label.to_owned();
        for word in words {
            let used = line.chars().count();
            if used > indent && used + word.chars().count() > WIDTH {
                self.line(std::mem::replace(&mut line, " ".repeat(indent)));
            }
            line += word;
            line += " ";
        }
        self.line(line);
    }

    fn paragraph(&mut self, text: impl AsRef<str>) {
        self.line("");
        self.field("", text);
    }
}

/// `1 sample`, `12,345 samples`.
fn counted(count: usize, one: &str, many: &str) -> String {
    format!(
        "{} {}",
        grouped(&count.to_string()),
        if count == 1 { one } else { many }
    )
}

fn grouped(digits: &str) -> String {
    let groups: Vec<_> = digits
        .as_bytes()
        .rchunks(3)
        .rev()
        .map(String::from_utf8_lossy)
        .collect();
    groups.join(",")
}
