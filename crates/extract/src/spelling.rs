//! One spelling for each variant: that of its JSON, which text and flags use too.

use serde::Serialize;

/// The JSON name of a variant without fields.
pub(crate) fn spelling(variant: &impl Serialize) -> String {
    serde_json::to_value(variant)
        .ok()
        .and_then(|json| json.as_str().map(str::to_owned))
        .unwrap_or_default()
}

/// Implements `Display` for enums as their [`spelling`].
macro_rules! display_as_json {
    ($($name:ty),+) => {$(
        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(&$crate::spelling::spelling(self))
            }
        }
    )+};
}
pub(crate) use display_as_json;
