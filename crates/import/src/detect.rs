//! Telling a file's format from its content.

use crate::source::Source;
use crate::{Format, ReadOptions, table};

pub(crate) fn detect(source: &Source, options: &ReadOptions) -> Option<Format> {
    if source.text.trim_start().starts_with(['{', '[']) {
        Some(Format::Dag)
    } else if table::has_header(source, options, 1) || table::is_bare_table(source, options) {
        Some(Format::Csv)
    } else {
        None
    }
}
