//! One spelling for each variant: that of its JSON, which text and flags use too.

use serde::Serialize;

/// The JSON name of a variant without fields.
pub fn spelling(variant: &impl Serialize) -> String {
    match serde_json::to_value(variant) {
        Ok(serde_json::Value::String(name)) => name,
        _ => String::new(),
    }
}

/// Implements `Display` for enums as their [`spelling`].
#[macro_export]
macro_rules! display_as_json {
    ($($name:ty),+) => {$(
        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(&$crate::spelling::spelling(self))
            }
        }
    )+};
}
