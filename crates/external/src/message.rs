//! The parts of a message about a program.

use bivalent_dag::plain;
use bivalent_model::Failure;

/// The most characters that are shown of one line.
const MOST_CHARACTERS: usize = 1000;

/// The most lines that are shown of an error reply.
const MOST_ERROR_LINES: usize = 40;

/// The start of `text`, safe for a terminal.
pub(crate) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(MOST_CHARACTERS) {
        Some((end, _)) => format!("{}… ({} bytes in all)", plain(&text[..end]), text.len()),
        None => plain(text).into_owned(),
    }
}

/// The last `most` lines of `text`, indented under `heading`. Blank text gives nothing.
pub(crate) fn quotation(heading: &str, text: &str, most: usize) -> String {
    let lines: Vec<&str> = text.trim_end().lines().collect();
    if lines.is_empty() {
        return String::new();
    }
    let mut quotation = format!("\n  {heading}:");
    for line in &lines[lines.len().saturating_sub(most)..] {
        quotation += "\n    ";
        quotation += &excerpt(&line.replace('\t', "    "));
    }
    quotation
}

/// The failure of `request`. `what` continues "the algorithm …", and `details` are further lines.
pub(crate) fn failure(algorithm: &str, what: &str, request: &str, details: &str) -> Failure {
    let shown = excerpt(request);
    let text = format!("the algorithm `{algorithm}` {what}\n  request: {shown}{details}");
    Failure::new(text).with_request(request)
}

/// The failure of a `request` whose reply was `{"error": text}`.
pub(crate) fn reported_failure(algorithm: &str, request: &str, text: &str) -> Failure {
    let details = quotation("its error", text, MOST_ERROR_LINES);
    failure(algorithm, "replied with an error", request, &details)
}
