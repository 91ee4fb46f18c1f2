//! Putting each record of a JSON document or a CSV on a line of its own, as the bytes stream by.

use std::io::{self, Read};

use memchr::{memchr2, memchr3};

/// Begins each record that is cut from a JSON document. The number of its line follows, and then a space.
pub(crate) const RECORD_MARK: char = '\u{1e}';

/// How the records of a file are delimited, where its line ends do not suffice.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Records {
    /// The elements of the outermost arrays. A line end inside one becomes a tab.
    JsonArray,
    /// Objects that follow each other, likewise.
    JsonObjects,
    /// Rows with this separator. A line end inside a cell becomes a space, and a blank line after the row keeps the count.
    Csv(u8),
}

impl Records {
    pub(crate) fn cut<'a>(self, input: Box<dyn Read + 'a>) -> Box<dyn Read + 'a> {
        let state = match self {
            Self::Csv(separator) => State::Csv(CsvState {
                separator,
                may_open: true,
                ..CsvState::default()
            }),
            _ => State::Json(JsonState {
                takes_objects: self == Self::JsonObjects,
                line: 1,
                ..JsonState::default()
            }),
        };
        Box::new(Cutter {
            input,
            state,
            block: vec![0; 1 << 16],
            output: io::Cursor::default(),
        })
    }
}

enum State {
    Json(JsonState),
    Csv(CsvState),
}

struct Cutter<'a> {
    input: Box<dyn Read + 'a>,
    state: State,
    block: Vec<u8>,
    output: io::Cursor<Vec<u8>>,
}

impl Read for Cutter<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.output.position() == self.output.get_ref().len() as u64 {
            let count = self.input.read(&mut self.block)?;
            if count == 0 {
                return Ok(0);
            }
            self.output.set_position(0);
            let output = self.output.get_mut();
            output.clear();
            match &mut self.state {
                State::Json(state) => state.feed(&self.block[..count], output),
                State::Csv(state) => state.feed(&self.block[..count], output),
            }
        }
        self.output.read(buffer)
    }
}

#[derive(Default)]
struct JsonState {
    takes_objects: bool,
    line: usize,
    /// One bit for each open bracket, the innermost last. It is set for an array.
    open: u128,
    depth: usize,
    /// The depth at which the current record began.
    record: Option<usize>,
    in_string: bool,
    is_escaped: bool,
}

impl JsonState {
    fn feed(&mut self, mut bytes: &[u8], output: &mut Vec<u8>) {
        while !bytes.is_empty() {
            if self.in_string && !self.is_escaped {
                let plain = memchr3(b'"', b'\\', b'\n', bytes).unwrap_or(bytes.len());
                if self.record.is_some() {
                    output.extend_from_slice(&bytes[..plain]);
                }
                bytes = &bytes[plain..];
            }
            if let Some((&byte, rest)) = bytes.split_first() {
                self.step(byte, output);
                bytes = rest;
            }
        }
    }

    fn step(&mut self, byte: u8, output: &mut Vec<u8>) {
        if self.record.is_none() && !self.in_string && self.begins_record(byte) {
            self.record = Some(self.depth);
            output.extend_from_slice(format!("{RECORD_MARK}{} ", self.line).as_bytes());
        }
        if self.record.is_some() {
            output.push(match byte {
                b'\n' => b'\t',
                b'\t' | b'\r' => b' ',
                _ => byte,
            });
        }
        match byte {
            b'\n' => self.line += 1,
            _ if self.is_escaped => self.is_escaped = false,
            b'\\' => self.is_escaped = self.in_string,
            b'"' => self.in_string = !self.in_string,
            _ if self.in_string => {}
            b'[' | b'{' => {
                self.open = self.open << 1 | u128::from(byte == b'[');
                self.depth += 1;
            }
            b']' | b'}' => {
                self.open >>= 1;
                self.depth = self.depth.saturating_sub(1);
            }
            _ => {}
        }
        if self.record == Some(self.depth) && !self.in_string {
            self.record = None;
            output.push(b'\n');
        }
    }

    fn begins_record(&self, byte: u8) -> bool {
        let in_array = self.open & 1 == 1;
        match byte {
            b'{' => in_array || self.takes_objects,
            b'"' => in_array && self.depth == 1,
            _ => false,
        }
    }
}

#[derive(Default)]
struct CsvState {
    separator: u8,
    is_quoted: bool,
    /// Whether a quote would open a cell, or is the second of a pair inside one.
    may_open: bool,
    /// The line ends that were taken out of the current row.
    taken: usize,
}

impl CsvState {
    fn feed(&mut self, mut bytes: &[u8], output: &mut Vec<u8>) {
        while !bytes.is_empty() {
            let plain = memchr2(b'"', b'\n', bytes).unwrap_or(bytes.len());
            output.extend_from_slice(&bytes[..plain]);
            if let Some(&last) = bytes[..plain].last() {
                self.may_open = last == self.separator;
            }
            match bytes.get(plain) {
                None => return,
                Some(b'"') => {
                    output.push(b'"');
                    let closes = self.is_quoted;
                    self.is_quoted = !closes && self.may_open;
                    self.may_open = closes;
                }
                Some(_) if self.is_quoted => {
                    output.pop_if(|last| *last == b'\r');
                    output.push(b' ');
                    self.taken += 1;
                }
                Some(_) => {
                    output.resize(output.len() + 1 + self.taken, b'\n');
                    self.taken = 0;
                    self.may_open = true;
                }
            }
            bytes = &bytes[plain + 1..];
        }
    }
}

#[test]
fn each_record_gets_a_line_and_keeps_its_number() {
    let cut = |records: Records, text: &str| {
        let lines = io::read_to_string(records.cut(Box::new(text.as_bytes()))).unwrap();
        lines.replace(RECORD_MARK, "#")
    };
    assert_eq!(
        cut(
            Records::JsonArray,
            "[{\"a\":\"}\\\"\"},\n\"b\",{\n\"c\":[{}]}]"
        ),
        "#1 {\"a\":\"}\\\"\"}\n#2 \"b\"\n#2 {\t\"c\":[{}]}\n"
    );
    assert_eq!(
        cut(Records::JsonArray, r#"{"x":["y"],"z":[{}]}"#),
        "#1 {}\n"
    );
    assert_eq!(cut(Records::JsonObjects, "{\n}\n{}"), "#1 {\t}\n#3 {}\n");
    assert_eq!(
        cut(Records::Csv(b','), "a,\"b\"\"\r\nc\",5\"\nd\n"),
        "a,\"b\"\" c\",5\"\n\nd\n"
    );
}
