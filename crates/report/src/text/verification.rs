//! What checking a result showed.

use bivalent_common::Verification;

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
    for check in result.checks() {
        page.line(format!("  ok       {check}"));
    }
    if let Some(failure) = result.failure() {
        page.line(format!("  FAILED   {failure}"));
    }
    if let Some(reason) = result.unknown() {
        page.line(format!("  unknown  {reason}"));
    }
    if let Some(reason) = result.reason() {
        page.field("  reason   ", bivalent_dag::plain(reason));
    }
    page.0
}
