//! `bivalent list`.

use bivalent::algorithms::catalogue;
use bivalent::generate::Detector;
use serde_json::json;

use crate::cli::console::Console;
use crate::request::{Exit, Host, Result};

/// List the built-in algorithms and detectors
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  bivalent list --json")]
pub struct Args {}

pub fn run(_: Args, console: &Console) -> Result<Exit> {
    let algorithms = catalogue().iter().map(|entry| {
        json!({
            "name": entry.name(),
            "summary": entry.summary(),
            "offers": entry.offers().to_string(),
            "wraps": entry.wraps().map(|inner| inner.to_string()),
        })
    });
    let detectors = Detector::all().map(|it| json!({"name": it.name(), "summary": it.summary()}));
    let all =
        json!({"algorithms": Vec::from_iter(algorithms), "detectors": Vec::from_iter(detectors)});
    console.result(&all, text)?;
    Ok(Exit::Yes)
}

fn text() -> String {
    let row = |name: &str, summary: &str| format!("  {name:<20}{summary}\n");
    let entries = |wraps: bool| -> String {
        let entries = catalogue()
            .iter()
            .filter(|entry| entry.wraps().is_some() == wraps);
        entries
            .map(|entry| row(entry.name(), entry.summary()))
            .collect()
    };
    format!(
        "Algorithms (--algorithm)\n{}\nTransformations (stack them outermost first: etob-to-ec/etob-omega)\n{}\n\
         Detectors (--detector)\n{}",
        entries(false),
        entries(true),
        Detector::all()
            .map(|detector| row(detector.name(), detector.summary()))
            .collect::<String>(),
    )
}
