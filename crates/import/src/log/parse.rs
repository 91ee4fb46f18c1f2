//! Taking the lines of one file apart, and quoting them.

use super::clock::Stamp;
use super::meaning::Content;
use super::wrapper::{Label, Line, Wrappers, trimmed};
use crate::dialect::Dialect;
use crate::evidence::LogLine;
use crate::time::TimeReader;

/// A line, taken apart.
pub(super) struct Parsed {
    pub(super) label: Label,
    /// The program's own, and its wrappers'.
    pub(super) stamps: [Option<Stamp>; 2],
    pub(super) content: Content,
    pub(super) is_partial: bool,
    pub(super) text: String,
    /// The line of the JSON document on which it stands.
    pub(super) document_line: Option<usize>,
}

pub(super) struct Parser<'p> {
    pub(super) file: &'p str,
    pub(super) dialect: &'p Dialect,
    pub(super) wrappers: Wrappers<'p>,
    pub(super) times: TimeReader,
    /// The number of lines, if they are read from the last to the first.
    pub(super) reversed: Option<usize>,
}

impl Parser<'_> {
    /// Takes apart a line, which goes on from `start` if CRI has cut it.
    pub(super) fn parse(&mut self, whole: &str, start: &str) -> Parsed {
        let rules = self.dialect.rules();
        let mut line = Line::new(whole, &mut self.wrappers, &mut self.times);
        if !start.is_empty() {
            line.text = [start, &line.text].concat().into();
        }
        let mut content = Content::default();
        let mut stamps = [None; 2];
        if !rules
            .ignore
            .as_ref()
            .is_some_and(|it| it.is_match(&line.text))
        {
            content = Content::of(&line.text, rules);
            stamps = line.stamps(rules.stamp.as_ref(), &mut self.times);
            if !content.is_telling() && !line.label.is_empty() && self.dialect.is_users() {
                // What looks like a collector's header may be the program's own, and hold its name.
                let with_header = Content::of(whole, rules);
                if with_header.is_telling() {
                    content = with_header;
                }
            }
        }
        Parsed {
            stamps,
            content,
            is_partial: line.is_partial,
            text: line.text.into_owned(),
            label: line.label,
            document_line: line.document_line,
        }
    }

    /// Likewise, for a line that is only looked at.
    pub(super) fn peek(&mut self, line: &[u8]) -> Parsed {
        self.parse(trimmed(&String::from_utf8_lossy(line)), "")
    }

    /// The number in the file of the line that was the `count`th to be read.
    pub(super) fn number(&self, count: usize, document_line: Option<usize>) -> usize {
        let from_the_end = self.reversed.map(|lines| (lines + 1).saturating_sub(count));
        document_line.or(from_the_end).unwrap_or(count)
    }

    /// The line that was the `count`th to be read.
    pub(super) fn quote(&mut self, line: &[u8], count: usize) -> LogLine {
        let whole = crate::input::LineDecoder::default().text(line, count);
        let line = Line::new(&whole, &mut self.wrappers, &mut self.times);
        let number = self.number(count, line.document_line);
        match (&line.message, line.document_line) {
            (Some(message), Some(_)) => LogLine::new(self.file, number, message),
            (None, Some(_)) => LogLine::new(self.file, number, &line.text),
            (message, None) => {
                let mut quote = LogLine::new(self.file, number, &whole);
                if let Some(message) = message {
                    quote.set_message(message);
                }
                quote
            }
        }
    }
}
