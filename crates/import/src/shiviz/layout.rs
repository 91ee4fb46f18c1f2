//! How a ShiViz file is laid out: its expression, and where its executions lie.

use std::sync::LazyLock;

use regex::Regex;

use crate::error::{ErrorKind, Located, quote, some_of};
use crate::input::Source;
use crate::{ReadError, ReadOptions, pattern};

/// What GoVector writes, with or without times, and what ShiViz expects unless it is told otherwise.
const CLOCK_FIRST: &str =
    r"^(?:(?<timestamp>\d+) +)?(?<host>\S+) +(?<clock>{.*})[ \t]*\n?(?<event>.*)";
const EVENT_FIRST: &str = r"(?<event>.*)\n[ \t]*(?<host>\S+) +(?<clock>{.*})[ \t]*$";
const DELIMITER: &str = r"^[ \t]*=== *(?<trace>.*?) *===[ \t]*$";

const USAGE: &str = "a ShiViz log needs the groups host and clock, and event for --view";

static CLOCK_LINE: LazyLock<regex::bytes::Regex> = LazyLock::new(|| {
    let line = r#"(?m-u)^[ \t]*(?:[0-9]+ +)?[^\s{]+ +\{ *\\?"[^"\n]+" *: *[0-9]+[^\n]*\}[ \t\r]*$"#;
    regex::bytes::Regex::new(line).expect("the expression is a constant")
});

/// Whether `expression` is one for ShiViz.
pub(crate) fn is_expression(expression: &str) -> bool {
    expression.contains("<clock>") && expression.contains("(?")
}

/// Whether the first line of `text` is the expression for the rest.
pub(crate) fn has_expression(text: &str) -> bool {
    text.trim_start().lines().next().is_some_and(is_expression)
}

/// Whether `text` has a line of a host and its clock.
pub(crate) fn has_clocks(text: &[u8]) -> bool {
    CLOCK_LINE.is_match(text)
}

pub(super) struct Layout<'a> {
    pub(super) regex: Regex,
    /// The text of the chosen execution.
    pub(super) text: &'a str,
    /// Its name, if the file has several.
    pub(super) execution: Option<&'a str>,
}

impl<'a> Layout<'a> {
    pub(super) fn find(source: &'a Source, options: &ReadOptions) -> Result<Self, ReadError> {
        let (mut body, mut own, mut own_delimiter) = (&*source.text, None, None);
        if has_expression(body) {
            let (first, rest) = next_line(body.trim_start());
            let (second, after) = next_line(rest);
            // The second line is for the delimiter, but people leave it out when they have none.
            own_delimiter =
                Some(second).filter(|second| second.contains("(?<") || second.starts_with('^'));
            (own, body) = (
                Some(first),
                if own_delimiter.is_some() { after } else { rest },
            );
        }
        let delimiter = match (&options.execution_delimiter, own_delimiter) {
            (None, Some(own)) => in_file(source, own)?,
            (asked, _) => pattern::compile(
                "--execution-delimiter",
                asked.as_deref().unwrap_or(DELIMITER),
            )?,
        };
        let regex = match (&options.regex, own) {
            (Some(asked), _) => pattern::compile("--regex", asked)?,
            (None, Some(own)) => {
                // ShiViz takes the expression in a file to match whole lines.
                let loose = in_file(source, own)?;
                let whole = pattern::compile("the line", &format!(r"^[ \t]*(?:{own})[ \t]*$"))?;
                if whole.is_match(body) { whole } else { loose }
            }
            (None, None) => {
                let first = body
                    .lines()
                    .find(|line| !line.trim().is_empty() && !delimiter.is_match(line));
                pattern::compile(
                    "--regex",
                    if first.is_some_and(|line| has_clocks(line.as_bytes())) {
                        CLOCK_FIRST
                    } else {
                        EVENT_FIRST
                    },
                )?
            }
        };
        pattern::require(&regex, &["host", "clock"], USAGE)?;
        if options.view.is_some() {
            pattern::require(&regex, &["event"], USAGE)?;
        }

        let mut executions = split(body, &delimiter);
        executions.retain(|(_, text)| regex.is_match(text));
        let several = executions.len() > 1;
        let (name, text) = match (options.execution.as_deref(), executions.as_slice()) {
            (_, []) => ("", body),
            (None, &[only]) => only,
            (asked, all) => *choose(asked, all)
                .map_err(|cause| source.whole(ErrorKind::Ambiguous("execution").because(cause)))?,
        };
        Ok(Self {
            regex,
            text,
            execution: several.then_some(name),
        })
    }
}

fn next_line(text: &str) -> (&str, &str) {
    let (line, rest) = text.split_at(text.find('\n').map_or(text.len(), |end| end + 1));
    (line.trim(), rest)
}

fn in_file(source: &Source, expression: &str) -> Result<Regex, ReadError> {
    pattern::compile("the line", expression)
        .map_err(|error| source.error_on_line(source.offset(expression), error))
}

/// Each execution's name and text. What comes before the first delimiter has the empty name.
fn split<'a>(body: &'a str, delimiter: &Regex) -> Vec<(&'a str, &'a str)> {
    let (mut executions, mut name, mut start) = (Vec::new(), "", 0);
    for found in delimiter
        .captures_iter(body)
        .filter(|found| !found[0].is_empty())
    {
        let whole = found.get_match();
        executions.push((name, &body[start..whole.start()]));
        (name, start) = (
            found.name("trace").unwrap_or(whole).as_str().trim(),
            whole.end(),
        );
    }
    executions.push((name, &body[start..]));
    executions
}

fn choose<'e, 'a>(
    asked: Option<&str>,
    all: &'e [(&'a str, &'a str)],
) -> Result<&'e (&'a str, &'a str), String> {
    let mut named = all.iter().filter(|(name, _)| Some(*name) == asked);
    let by_name = named.next().filter(|_| named.next().is_none());
    let by_number = || all.get(asked?.parse::<usize>().ok()?.checked_sub(1)?);
    by_name.or_else(by_number).ok_or_else(|| {
        let listed: Vec<String> = (1..)
            .zip(all)
            .map(|(number, (name, _))| format!("{number}: {}", quote(name)))
            .collect();
        let fault = match asked {
            Some(asked) => format!("{} does not name one execution", quote(asked)),
            None => format!("the file holds {} executions", all.len()),
        };
        format!(
            "{fault}; pick one by name or number with --execution: {}",
            some_of(&listed)
        )
    })
}
