//! The names that rotation gives to the files of one log.

use std::path::Path;
use std::sync::LazyLock;

use regex::Regex;

use crate::pattern::fixed;

/// A date or a time since 1970 at the end of a name, as logrotate, log4j, lumberjack and HashiCorp's agents add it.
static DATED: LazyLock<Regex> = LazyLock::new(|| {
    fixed(
        r"[-._](?:20[0-9]{2}-?[01][0-9]-?[0-3][0-9](?:[-T_.][0-9T.:-]+)?|1[0-9]{9}(?:[0-9]{9})?)$",
    )
});

/// The file's name without its folder, its extension and the number or the ending of a rotated copy.
pub(crate) fn stem(path: &str) -> &str {
    let name = Path::new(path)
        .file_name()
        .and_then(|name| name.to_str())
        .unwrap_or(path);
    let name = name.strip_suffix(".gz").unwrap_or(name);
    let cut = [".log.", ".log-", ".out.", ".txt.", ".json."]
        .iter()
        .find_map(|mark| name.rfind(mark));
    &name[..cut
        .or_else(|| name.rfind('.'))
        .filter(|&cut| cut > 0)
        .unwrap_or(name.len())]
}

/// The extension that the file had before it was rotated.
pub(crate) fn extension(path: &str) -> Option<&str> {
    let name = Path::new(path).file_name()?.to_str()?;
    let word = name[stem(path).len()..].split(['.', '-']).nth(1)?;
    (word != "gz" && word.starts_with(char::is_alphabetic)).then_some(word)
}

/// What the files of one log have in common: their folder, and their stem without a date.
pub(crate) fn family(path: &str) -> (Option<&Path>, &str) {
    let stem = stem(path);
    let end = DATED
        .find(stem)
        .map(|found| found.start())
        .filter(|&start| start > 0);
    (Path::new(path).parent(), &stem[..end.unwrap_or(stem.len())])
}

#[test]
fn rotated_copies_are_of_one_family() {
    let copies = [
        "x/n1.log",
        "x/n1.log.2",
        "x/n1.log.12.gz",
        "x/n1.log-20240517.gz",
        "x/n1.log.2024-05-17-09",
        "x/n1-2024-05-17T09-30-00.000.log.gz",
        "x/n1-1715938200123456789.log",
        "x/n1.1",
        "x/n1-20240517",
        "x/n1",
    ];
    assert!(copies.iter().all(|path| family(path) == family("x/n1.log")));
    assert!(
        ["y/n1.log", "x/n1-2.log", "x/n10.log"]
            .iter()
            .all(|path| family(path) != family("x/n1.log"))
    );
}
