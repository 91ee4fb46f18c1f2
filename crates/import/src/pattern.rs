//! Regular expressions as users type them, which for ShiViz means JavaScript's syntax.

use regex::{Regex, RegexBuilder};

use crate::error::quote;
use crate::{ErrorKind, ReadError};

/// Compiles the expression given to `flag`. `^` and `$` match at each line.
pub(crate) fn compile(flag: &str, expression: &str) -> Result<Regex, ReadError> {
    RegexBuilder::new(&translate(expression))
        .multi_line(true)
        .build()
        .map_err(|error| {
            // The full message draws the translated expression, which the user never typed.
            let message = error.to_string();
            let cause = message
                .lines()
                .last()
                .unwrap_or_default()
                .trim_start_matches("error: ");
            ErrorKind::BadOption.because(format!(
                "{flag} {} is not a usable expression: {cause}",
                quote(expression)
            ))
        })
}

/// Compiles one of the program's own expressions.
pub(crate) fn fixed(expression: &str) -> Regex {
    Regex::new(expression).expect("the expression is a constant")
}

pub(crate) fn has_group(regex: &Regex, name: &str) -> bool {
    regex.capture_names().any(|group| group == Some(name))
}

/// Refuses an expression that lacks one of `groups`.
pub(crate) fn require(regex: &Regex, groups: &[&str], usage: &str) -> Result<(), ReadError> {
    match groups.iter().find(|group| !has_group(regex, group)) {
        Some(group) => {
            Err(ErrorKind::BadOption
                .because(format!("--regex has no group (?<{group}>…); {usage}")))
        }
        None => Ok(()),
    }
}

/// Escapes what is literal in JavaScript but special to the regex crate.
pub(crate) fn translate(expression: &str) -> String {
    let mut out = String::with_capacity(expression.len() + 8);
    let (mut rest, mut in_class) = (expression, false);
    while let Some(first) = rest.chars().next() {
        let (length, replacement) = match first {
            '\\' => escape(rest, in_class),
            '[' if in_class => posix_class(rest).map_or((1, Some(r"\[")), |length| (length, None)),
            '[' if rest.starts_with("[^]") => (3, Some(r"[\s\S]")),
            '[' => {
                in_class = true;
                (1, None)
            }
            ']' => {
                in_class = false;
                (1, None)
            }
            '&' if in_class => (1, Some(r"\&")),
            '~' if in_class => (1, Some(r"\~")),
            '-' if in_class && (is_shorthand(&rest[1..]) || ends_in_shorthand(&out)) => {
                (1, Some(r"\-"))
            }
            '{' if !in_class => repetition(rest).map_or((1, Some(r"\{")), |length| (length, None)),
            '}' if !in_class => (1, Some(r"\}")),
            _ => (first.len_utf8(), None),
        };
        out.push_str(replacement.unwrap_or(&rest[..length]));
        rest = &rest[length..];
    }
    out
}

/// The length of the escape with which `text` starts, and what replaces it.
fn escape(text: &str, in_class: bool) -> (usize, Option<&'static str>) {
    match text[1..].chars().next() {
        // Spaces at the end of a line cannot be seen, so they must not cost an event.
        Some('n') if !in_class => (2, Some(r"(?:[ \t]*\n)")),
        Some('<') => (2, Some("<")),
        Some('>') => (2, Some(">")),
        Some('b') if in_class => (2, Some(r"\x08")),
        Some('p' | 'P' | 'x' | 'u') if text[2..].starts_with('{') => {
            (text.find('}').map_or(2, |end| end + 1), None)
        }
        next => (1 + next.map_or(0, char::len_utf8), None),
    }
}

fn is_shorthand(text: &str) -> bool {
    matches!(
        text.as_bytes(),
        [b'\\', b'd' | b'D' | b'w' | b'W' | b's' | b'S', ..]
    )
}

fn ends_in_shorthand(text: &str) -> bool {
    text.get(text.len().saturating_sub(2)..)
        .is_some_and(is_shorthand)
}

/// The length of the `[:alpha:]` with which `text` starts.
fn posix_class(text: &str) -> Option<usize> {
    let (name, _) = text.strip_prefix("[:")?.split_once(":]")?;
    (!name.is_empty() && name.bytes().all(|byte| byte.is_ascii_lowercase()))
        .then_some(name.len() + 4)
}

/// The length of the `{2}`, `{2,}` or `{2,3}` with which `text` starts.
fn repetition(text: &str) -> Option<usize> {
    let (counts, _) = text[1..].split_once('}')?;
    let (least, most) = counts.split_once(',').unwrap_or((counts, ""));
    let digits = least
        .bytes()
        .chain(most.bytes())
        .all(|byte| byte.is_ascii_digit());
    (digits && !least.is_empty()).then_some(counts.len() + 2)
}

#[cfg(test)]
mod tests {
    use super::compile;

    #[test]
    fn javascript_syntax_matches_what_it_does_there() {
        let cases = [
            (r"{.*}", "a {b} c", "{b}"),
            (r"\d{2,3}{x}", "1234{x}", "234{x}"),
            (r"a{,2}", "aa{,2}", "a{,2}"),
            (r"[\w-.]+", "(a-b.c)", "a-b.c"),
            (r"[[\]]+", "a[]b", "[]"),
            (r"\<\w+\>\/", "x <b>/", "<b>/"),
            (r"a[^]b", "a\nb", "a\nb"),
            (r"a\nb", "a \nb", "a \nb"),
            (r"[&&~~]+", "a&~b", "&~"),
            (r"\p{Greek}+", "aΩb", "Ω"),
        ];
        for (expression, text, expected) in cases {
            let found = compile("--regex", expression)
                .unwrap()
                .find(text)
                .map(|found| found.as_str());
            assert_eq!(found, Some(expected), "{expression}");
        }
    }
}
