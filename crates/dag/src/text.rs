//! Users' text: finding a name, and showing one.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

/// `text` made safe for a terminal: control characters and marks that reorder text become escapes.
pub fn plain(text: &str) -> Cow<'_, str> {
    let acts = |c: char| {
        c.is_control()
            || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    if !text.chars().any(acts) {
        return Cow::Borrowed(text);
    }
    let mut safe = String::with_capacity(text.len() + 8);
    for c in text.chars() {
        if acts(c) {
            safe.extend(c.escape_default())
        } else {
            safe.push(c)
        }
    }
    Cow::Owned(safe)
}

/// The place of `name` among `names`: of the one that is spelled the same or, failing that, of the only one
/// that is the same under Unicode NFC. Editors and file systems compose and decompose accents unasked.
pub fn find_name(name: &str, names: &[String]) -> Option<usize> {
    let exact = names.iter().position(|known| known == name);
    exact.or_else(|| only((0..names.len()).filter(|&index| is_same_name(&names[index], name))))
}

pub(crate) fn is_same_name(one: &str, other: &str) -> bool {
    one.nfc().eq(other.nfc())
}

pub(crate) fn only<T>(mut items: impl Iterator<Item = T>) -> Option<T> {
    items.next().filter(|_| items.next().is_none())
}

/// The candidate that is closest in spelling to `name`; the first of several.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // The distance is quadratic in the lengths, and a name from a damaged file may be huge.
    let fold = |text: &str| text.chars().take(100).collect::<String>().to_lowercase();
    let name = fold(name);
    candidates
        .into_iter()
        .min_by_key(|candidate| strsim::osa_distance(&name, &fold(candidate)))
}
