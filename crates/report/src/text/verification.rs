//! What checking a result showed.

use bivalent_extract::Verification;

use super::Page;

/// The verdict, then each claim that was checked.
pub fn verification(result: &Verification) -> String {
    let mut page = Page::default();
    page.line(match (result.is_verified(), result.failure()) {
        (true, _) => "The result verifies.",
        (_, Some(_)) => "The result does not verify.",
        _ => "The result could not be checked to the end.",
    });
    page.line(format!(
        "  settings {}, as the result has them",
        result.settings().join(", ")
    ));
    result
        .checks()
        .iter()
        .for_each(|check| page.line(format!("  ok       {check}")));
    result
        .failure()
        .iter()
        .for_each(|failure| page.line(format!("  FAILED   {failure}")));
    result
        .unknown()
        .iter()
        .for_each(|reason| page.line(format!("  unknown  {reason}")));
    page.0
}
