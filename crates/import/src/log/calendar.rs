//! Giving a year to the logs whose stamps have none, and saying what was assumed.

use std::collections::BTreeSet;

use super::clock::{Shift, year};
use super::stream::Part;
use crate::error::{Remarks, some_of};
use crate::input::Input;
use crate::{ErrorKind, ReadError, ReadOptions};

/// The years in which a time can be told from a span, and counted in nanoseconds.
const YEARS: std::ops::RangeInclusive<i16> = 1974..=2250;

/// Moves each part without a year next to the others. Returns the note on zones, if one is due.
pub(super) fn complete(
    parts: &mut [Part],
    inputs: &[Input],
    options: &ReadOptions,
    remarks: &mut Remarks,
) -> Result<Option<String>, ReadError> {
    if options.year.is_some_and(|year| !YEARS.contains(&year)) {
        return Err(ErrorKind::BadOption.because(format!(
            "--year must be from {} to {}",
            YEARS.start(),
            YEARS.end()
        )));
    }
    let start = |part: &Part| Some(part.digest.span()?.0);
    let dated = parts.iter().filter(|part| part.is_dated).find_map(start);
    let Some(anchor) = dated.or_else(|| parts.iter().find_map(start)) else {
        return Ok(None);
    };
    for part in parts.iter_mut().filter(|part| !part.is_dated) {
        part.digest
            .shift(start(part).map_or_else(Shift::default, |start| Shift::towards(start, anchor)));
    }
    if dated.is_none() {
        let first = parts.iter().filter_map(start).min().map_or(0, year);
        let years = options.year.unwrap_or(year(anchor)) - first;
        parts
            .iter_mut()
            .for_each(|part| part.digest.shift(Shift { years, ahead: 0 }));
    }
    let unzoned: BTreeSet<&str> = parts
        .iter()
        .filter(|it| !it.is_zoned)
        .map(|it| &*inputs[it.file].name)
        .collect();
    let zone = match (unzoned.is_empty(), parts.iter().any(|part| part.is_zoned)) {
        (true, _) => None,
        (false, false) => Some("no stamp has a zone, so the times are read as UTC".to_owned()),
        (false, true) => {
            let files = some_of(&Vec::from_iter(unzoned));
            remarks.warn(format!(
                "stamps in {files} have no zone, though others do; they are read as UTC"
            ));
            None
        }
    };
    if dated.is_some() || options.year.is_some() {
        return Ok(zone);
    }
    let assumed = format!(
        "no stamp has a year, so the logs are taken to begin in {}; --year sets it",
        year(anchor)
    );
    remarks.warn(
        [assumed]
            .into_iter()
            .chain(zone)
            .collect::<Vec<_>>()
            .join("; "),
    );
    Ok(None)
}
