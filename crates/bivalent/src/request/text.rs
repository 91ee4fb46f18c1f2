//! Text that is safe for a terminal or a shell.

use crate::plain;

/// The lines of `text`, each made safe for a terminal. The last is not ended.
pub fn safe_lines(text: &str) -> String {
    let lines: Vec<_> = text.trim_end().split('\n').map(plain).collect();
    lines.join("\n")
}

/// The same JSON, with the characters escaped that JSON allows in a string but a terminal acts on.
pub fn json_text(json: &str) -> String {
    let mut safe = String::with_capacity(json.len());
    for c in json.chars() {
        if c < '\x7f' || plain(c.encode_utf8(&mut [0; 4])).len() == c.len_utf8() {
            safe.push(c);
        } else {
            safe += &format!("\\u{:04x}", u32::from(c));
        }
    }
    safe
}

/// `text` in a shell's single quotes.
pub fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}

/// `text` as one word for a shell.
pub fn shell_word(text: &str) -> String {
    let is_bare = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '/';
    if text.chars().all(is_bare) {
        text.to_owned()
    } else {
        quoted(text)
    }
}
