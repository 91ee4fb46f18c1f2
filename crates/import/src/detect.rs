//! Telling a file's format from its content.

use crate::source::Source;
use crate::{Format, ReadError, ReadOptions, log, pattern, shiviz, table};

/// The format that the options fix, whatever the content.
pub(crate) fn asked(options: &ReadOptions) -> Option<Format> {
    let by_expression = |text: &str| if shiviz::is_expression(text) { Format::Shiviz } else { Format::Regex };
    options.format.or(options.regex.as_deref().map(by_expression))
}

/// The format that `source` is sure to have.
fn evident(source: &Source, options: &ReadOptions) -> Option<Format> {
    let text = source.text.trim_start();
    if memchr::memmem::find(text.as_bytes(), b"\"bivalent-dag/").is_some() {
        Some(Format::Dag)
    } else if shiviz::has_expression(text) {
        Some(Format::Shiviz)
    } else if !text.starts_with('{') && table::has_header(source, options, 3) {
        Some(Format::Csv)
    } else if log::is_etcd(text) {
        Some(Format::Etcd)
    } else if log::is_consul(text) {
        Some(Format::Consul)
    } else {
        shiviz::has_clocks(text).then_some(Format::Shiviz)
    }
}

/// The format whose reader can make the most of `source`, or at least say what is wrong with it.
fn likely(source: &Source, options: &ReadOptions) -> Option<Format> {
    let text = source.text.trim_start();
    let mut lines = text.lines().take(2);
    let json_lines =
        lines.clone().count() == 2 && lines.all(|line| line.starts_with('{') && line.ends_with('}'));
    if text.starts_with('{') && !json_lines {
        Some(Format::Dag)
    } else {
        let is_table = options.columns.is_some() || table::has_header(source, options, 1);
        (!json_lines && (is_table || table::is_bare_table(source, options))).then_some(Format::Csv)
    }
}

/// The format of a file that was found in a folder, if it is to be read at all.
pub(crate) fn in_folder(source: &Source, options: &ReadOptions) -> Result<Option<Format>, ReadError> {
    Ok(match &options.regex {
        Some(expression) => {
            let matches = pattern::compile("--regex", expression)?.is_match(&source.text);
            asked(options).filter(|_| matches)
        }
        None => evident(source, options),
    })
}

/// The one format of files that the user named.
pub(crate) fn common(sources: &[Source], options: &ReadOptions) -> Result<Format, ReadError> {
    if let Some(format) = asked(options) {
        return Ok(format);
    }
    let mut known = sources.iter().filter_map(|source| Some((evident(source, options)?, source)));
    let Some((format, first)) = known.next() else {
        let format = likely(&sources[0], options);
        if format.is_none() {
            sources[0].check_lines()?;
        }
        return format.ok_or_else(|| {
            sources[0].error(format!(
                "the format is not recognised, and 0 lines matched; a sample line: {}. Known are DAG files, CSV \
                 of time, node and leader, and logs of etcd, Consul and ShiViz; --regex reads any other log",
                sources[0].sample_line()
            ))
        });
    };
    match known.find(|&(other, _)| other != format) {
        None => Ok(format),
        Some((other, source)) => Err(source.error(format!(
            "this file is {other}, but {} is {format}; the files of one recording have one format",
            first.name
        ))),
    }
}
