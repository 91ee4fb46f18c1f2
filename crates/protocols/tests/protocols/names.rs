use bivalent_dag::{Detector, Scenario, generate};
use bivalent_model::Algorithm;
use bivalent_protocols::{EcOmega, by_name, catalogue, check_values, suited_detector};

fn error(name: &str) -> String {
    by_name(name).unwrap_err().to_string()
}

#[test]
fn the_catalogue_describes_what_it_builds() {
    for entry in catalogue() {
        let below = catalogue()
            .iter()
            .filter(|below| Some(below.offers()) == entry.wraps())
            .map(|below| below.name());
        let name = match below.into_iter().next() {
            Some("ec-to-eic") => format!("{}/ec-to-eic/ec-omega", entry.name()),
            Some(below) => format!("{}/{below}", entry.name()),
            None => entry.name().to_owned(),
        };
        let algorithm = by_name(&name).unwrap();
        assert_eq!(
            (algorithm.name(), algorithm.offers()),
            (name, entry.offers())
        );
        assert!(entry.wraps().is_some() || algorithm.needs() == entry.needs());
    }
}

#[test]
fn a_stack_that_does_not_fit_says_which_layer_needs_what() {
    assert!(error("ec-omgea").ends_with("the nearest name is \"ec-omega\""));
    assert!(
        error("etob-to-ec/ec-omega")
            .starts_with("etob-to-ec needs ETOB below it, but ec-omega offers EC")
    );
    assert!(error("etob-to-ec/ec-to-etob/etob-omega").starts_with("ec-to-etob needs EC below it"));
    assert!(
        error("eic-to-ec").starts_with("eic-to-ec needs EIC below it, but it is the last layer")
    );
    assert!(error("ec-omega/ec-omega").starts_with("ec-omega wraps nothing"));
    assert!(error("etob-omega/etob-to-ec").contains("outermost first"));
    assert!(error("multivalued//ec-omega").contains("empty"));
    assert!(error(&("multivalued/".repeat(10_000) + "ec-omega")).contains("at most 32 layers"));
    assert!(!error("\u{1b}[2J").contains('\u{1b}'));
}

#[test]
fn an_unreadable_value_names_the_sample_and_a_reader() {
    let dag = |detector| generate(&Scenario::default().with_detector(detector)).unwrap();
    let message = check_values(&EcOmega, &dag(Detector::Perfect))
        .unwrap_err()
        .to_string();
    assert!(
        message.starts_with("ec-omega needs a leader, but sample 1 of p1 is a list of suspects"),
        "{message}"
    );
    assert!(message.contains("ec-rotating"));
    for entry in catalogue().iter().filter(|entry| entry.wraps().is_none()) {
        let algorithm = by_name(entry.name()).unwrap();
        assert_eq!(
            check_values(&algorithm, &dag(suited_detector(&algorithm))),
            Ok(())
        );
    }
}
