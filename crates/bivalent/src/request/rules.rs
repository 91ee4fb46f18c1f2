//! Options that do not go together. A request checks these itself, so that they hold for flags and keywords alike.

use super::error::Result;

/// An option by its flag, and whether it is given.
pub type Given = (&'static str, bool);

/// Fails if `option` is given with any of `others`.
pub fn exclude((flag, is_given): Given, others: &[Given]) -> Result<()> {
    for &(other, is_other_given) in others {
        if is_given && is_other_given {
            return Err(format!("{flag} cannot be used with {other}").into());
        }
    }
    Ok(())
}
