//! Runs of zero bytes. A crash leaves them in a log, and so does a rotation that truncates a file which is open.

use std::io::{self, BufRead, BufReader, Cursor, Read};

/// A run of this many zeros is a hole. UTF-16 and UTF-32 have shorter ones.
const HOLE: usize = 8;

/// Consumes the zeros with which `input` starts, and returns whether anything follows them.
pub(super) fn skip(input: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let bytes = input.fill_buf()?;
        let length = bytes.len();
        match bytes.iter().position(|&byte| byte != 0) {
            Some(zeros) => {
                input.consume(zeros);
                return Ok(true);
            }
            None if length == 0 => return Ok(false),
            None => input.consume(length),
        }
    }
}

/// `input` without the hole with which it may start. At most `longest` bytes are skipped.
pub(super) fn after_hole<'a>(
    mut input: Box<dyn Read + 'a>,
    longest: u64,
) -> io::Result<Box<dyn Read + 'a>> {
    let start = super::first(&mut input, HOLE)?;
    if start != [0; HOLE] {
        return Ok(Box::new(Cursor::new(start).chain(input)));
    }
    let mut rest = BufReader::with_capacity(1 << 16, input);
    skip(&mut rest.by_ref().take(longest))?;
    Ok(Box::new(rest))
}

pub(super) fn without_holes(bytes: &[u8]) -> Vec<u8> {
    bytes
        .chunk_by(|a, b| (*a == 0) == (*b == 0))
        .filter(|run| run[0] != 0 || run.len() < HOLE)
        .flatten()
        .copied()
        .collect()
}
