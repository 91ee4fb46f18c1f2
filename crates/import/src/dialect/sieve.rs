//! Finding the few lines that may match, at the speed of a search for fixed strings.

use std::ops::Range;

use aho_corasick::{AhoCorasick, packed};
use regex_syntax::hir::{Hir, HirKind};

use crate::pattern;

/// Strings of which every line that matches one of some expressions holds at least one.
#[derive(Debug)]
pub(crate) enum Sieve {
    Vectorised(packed::Searcher),
    Plain(AhoCorasick),
    /// An expression has no fixed part, so every line passes.
    Open,
    /// There is no expression, so none does.
    Shut,
}

impl Sieve {
    /// Where an expression leaves a choice of strings, those are taken that the text `usual` lacks.
    pub(crate) fn new(
        expressions: impl IntoIterator<Item = impl AsRef<str>>,
        usual: &[u8],
    ) -> Self {
        let of =
            |text: &str| required(&regex_syntax::parse(&pattern::translate(text)).ok()?, usual);
        let Some(all) = expressions
            .into_iter()
            .map(|text| of(text.as_ref()))
            .collect::<Option<Vec<_>>>()
        else {
            return Self::Open;
        };
        let mut all = all.concat();
        all.sort_by_key(Vec::len);
        let mut strings: Vec<Vec<u8>> = Vec::new();
        for string in all {
            if strings.iter().all(|shorter| lacks(&string, shorter)) {
                strings.push(string);
            }
        }
        for string in &mut strings {
            string.drain(..rarest_start(string, usual));
        }
        match packed::Searcher::new(&strings) {
            Some(searcher) => Self::Vectorised(searcher),
            None if strings.is_empty() => Self::Shut,
            None => AhoCorasick::new(&strings).map_or(Self::Open, Self::Plain),
        }
    }

    /// The lines of `text` that pass, without their ends.
    pub(crate) fn lines<'t>(&'t self, text: &'t [u8]) -> impl Iterator<Item = Range<usize>> + 't {
        let mut from = 0;
        std::iter::from_fn(move || {
            let rest = text.get(from..).filter(|rest| !rest.is_empty())?;
            let at = match self {
                Self::Vectorised(searcher) => searcher.find(rest)?.start(),
                Self::Plain(searcher) => searcher.find(rest)?.start(),
                Self::Open => 0,
                Self::Shut => return None,
            };
            let start = from + memchr::memrchr(b'\n', &rest[..at]).map_or(0, |end| end + 1);
            let end = memchr::memchr(b'\n', &rest[at..]).map_or(text.len(), |end| from + at + end);
            from = end + 1;
            Some(start..end)
        })
    }
}

/// Where to begin the search for `string`. The vectorised search stops wherever the first four bytes of a string are,
/// or a mixture of those of several strings. So they should not be `usual`, and should be made of its rarest bytes.
fn rarest_start(string: &[u8], usual: &[u8]) -> usize {
    let odds = |at: &usize| {
        let start = &string[*at..at + 4];
        let counts = start
            .iter()
            .map(|&byte| bytecount::count(usual, byte) as u64 + 1);
        (!lacks(usual, start), counts.product::<u64>())
    };
    (0..string.len().saturating_sub(7))
        .min_by_key(odds)
        .unwrap_or(0)
}

fn lacks(text: &[u8], string: &[u8]) -> bool {
    memchr::memmem::find(text, string).is_none()
}

/// Strings of which any match of `tree` holds one: the longest, of those that are not `usual` if there are such.
fn required(tree: &Hir, usual: &[u8]) -> Option<Vec<Vec<u8>>> {
    let within = |part| required(part, usual);
    match tree.kind() {
        HirKind::Literal(text) => {
            // The search sees a line with its wrappers on, and those may write these bytes as escapes.
            let parts = text
                .0
                .split(|byte| !(b' '..=b'~').contains(byte) || b"\"\\<>&".contains(byte));
            parts
                .max_by_key(|part| part.len())
                .filter(|part| !part.is_empty())
                .map(|part| vec![part.to_vec()])
        }
        HirKind::Capture(capture) => within(&capture.sub),
        HirKind::Repetition(repetition) if repetition.min > 0 => within(&repetition.sub),
        HirKind::Concat(parts) => parts.iter().filter_map(within).max_by_key(|strings| {
            strings
                .iter()
                .map(|string| (string.len() >= 4 && lacks(usual, string), string.len()))
                .min()
        }),
        HirKind::Alternation(parts) => Some(
            parts
                .iter()
                .map(within)
                .collect::<Option<Vec<_>>>()?
                .concat(),
        ),
        _ => None,
    }
}

#[test]
fn every_line_that_matches_passes() {
    let text = "boss is x\nnothing\n{\"log\":\"say \\\"chief\\\" y\"}\nBOSS\nlast boss is z";
    let passed = |expressions: &[&str]| -> Vec<&str> {
        let sieve = Sieve::new(expressions, b"the boss was here");
        sieve
            .lines(text.as_bytes())
            .map(|line| &text[line])
            .collect()
    };
    assert_eq!(
        passed(&[r"(?:very long )?boss is \w"]),
        ["boss is x", "last boss is z"]
    );
    assert_eq!(passed(&[r#"say "chief" \w|BOSS"#]).len(), 2);
    assert_eq!(passed(&["boss", "(?i)boss"]).len(), 5);
    assert_eq!(
        passed(&["the boss was.* is z", "boss is x"]),
        ["boss is x", "last boss is z"]
    );
    assert_eq!(passed(&[]).len(), 0);
}
