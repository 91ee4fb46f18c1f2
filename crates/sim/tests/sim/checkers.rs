//! Each checker, with a history that breaks it and one that does not.

use bivalent_dag::Process;
use bivalent_model::{Datum, Repairs};
use bivalent_sim::Property::{self, *};
use bivalent_sim::Verdict::{self, *};
use bivalent_sim::{Checker, Finding, History};

/// Two or three processes, one word a step: `1p2=5` (p1 proposes 5 to instance 2), `1r2=5` (responds), `1b=a`
/// (broadcasts), `1d=ab` (delivers), `3x=` (p3 is faulty; without it there are two), `|` (the three round starts that
/// reach the bound), `.` (one more round) and `~` (more rounds than anything may take).
fn history(words: &str) -> History {
    let mut history = History::new(if words.contains("3x") { 3 } else { 2 });
    for word in words.split_whitespace() {
        let Some((call, value)) = word.split_once('=') else {
            for _ in 0..[3, 1, 30]["|.~".find(word).unwrap()] {
                history.begin_round();
                history.next_step();
            }
            continue;
        };
        let process = Process::new(call[..1].parse::<usize>().unwrap() - 1);
        let letters = value.chars().map(|letter| Datum::text(&letter.to_string()));
        match &call[1..2] {
            "p" => history.propose(process, call[2..].parse().unwrap(), Datum::text(value)),
            "r" => history.respond(process, call[2..].parse().unwrap(), Datum::text(value)),
            "b" => history.broadcast(process, Datum::text(&value[..1]), letters.skip(1).collect()),
            "d" => history.deliver(process, letters.collect()),
            _ => history.crash(process),
        }
        history.next_step();
    }
    history
}

fn finding(property: Property, words: &str) -> Finding {
    Checker::default()
        .check(&history(words), &[property])
        .remove(0)
}

#[track_caller]
fn expect(properties: &[Property], cases: &[(&str, Verdict)]) {
    for &property in properties {
        for &(words, verdict) in cases {
            let finding = finding(property, words);
            assert_eq!(finding.verdict(), verdict, "{property} of {words}");
            assert_eq!(finding.reason().is_some(), verdict == Violated);
        }
    }
}

#[test]
fn termination() {
    expect(
        &[CTermination, EcTermination, EicTermination],
        &[
            ("| 1p1=0 2p1=1 1r1=0 2r1=0 ~", Holds),
            ("| 1p1=0 2p1=1 1r1=0 ~", Violated),
            ("| 1p1=0 2p1=1 1r1=0 2r1=0 1p2=0 2p2=0 ~", Violated),
            ("| 1p1=0 2p1=1 1r1=0 . .", Inconclusive),
            ("| 1p1=0 ~", Inconclusive),
            ("1p1=0 2p1=1 1r1=0 2r1=0", Inconclusive),
            (
                "3x= 3p1=0 | 1p1=0 2p1=1 1r1=0 2r1=0 1p2=0 2p2=0 1r2=0 2r2=0 ~",
                Holds,
            ),
        ],
    );
}

#[test]
fn validity() {
    expect(
        &[CValidity, EcValidity, EicValidity],
        &[
            ("1p1=0 2p1=1 1r1=1", Holds),
            ("1p1=0 1r1=1 2p1=1", Violated),
            ("1p1=0 1r1=0 1p2=1 1r2=0", Violated),
            ("1r4000000000=0", Violated),
        ],
    );
}

#[test]
fn integrity() {
    expect(
        &[CIntegrity, EcIntegrity],
        &[
            ("1p1=0 1r1=0 2r1=0", Holds),
            ("1p1=0 1r1=0 1r1=0", Violated),
        ],
    );
    expect(
        &[EicIntegrity],
        &[
            ("1p1=0 1r1=0 | 1r1=1 1p2=0 1r2=0 2r2=0", Holds),
            ("| 1p1=0 1r1=0 1r1=0", Violated),
            ("1p1=0 1r1=0 1r1=0", Inconclusive),
        ],
    );
}

#[test]
fn agreement() {
    expect(
        &[CAgreement],
        &[
            ("1r1=0 2r1=0 1r2=1", Holds),
            ("1r1=0 2r1=1", Violated),
            ("3x= 3r1=0 2r1=1", Violated),
        ],
    );
    let settles = "1p1=0 1r1=0 | 2p1=1 2r1=1 1p2=0 1r2=0 2r2=0";
    expect(
        &[EcAgreement],
        &[
            (settles, Holds),
            ("| 1p1=0 2p1=1 1r1=0 2r1=1", Violated),
            ("1p1=0 2p1=1 1r1=0 2r1=1", Inconclusive),
        ],
    );
    let since = finding(EcAgreement, settles).since().unwrap();
    assert_eq!((since.instance(), since.step()), (Some(2), 7));
}

#[test]
fn eic_agreement_is_about_the_last_responses_of_correct_processes() {
    let faulty = "3x= 3r1=1 | 1p1=0 1r1=0 2r1=0 ~";
    expect(
        &[EicAgreement],
        &[
            ("| 1p1=0 1r1=0 2r1=1 2r1=0 ~", Holds),
            ("| 1p1=0 1r1=0 2r1=0 2r1=1 ~", Violated),
            ("| 1p1=0 1r1=0 2r1=1 .", Inconclusive),
            (faulty, Holds),
        ],
    );
    let published = Checker::default().with_repairs(Repairs::none());
    assert_eq!(
        published.check(&history(faulty), &[EicAgreement])[0].verdict(),
        Violated
    );
}

#[test]
fn broadcast_validity_and_agreement() {
    expect(
        &[TobValidity],
        &[
            ("1b=a | 1d=a ~", Holds),
            ("1b=a | 2d=a ~", Violated),
            ("1b=a | 1d=a ~ 1d=", Violated),
            ("1b=a | .", Inconclusive),
            ("3x= 3b=a | ~", Holds),
        ],
    );
    expect(
        &[TobAgreement],
        &[
            ("1b=a 1d=a | 2d=a ~", Holds),
            ("1b=a 1d=a | ~", Violated),
            ("1b=a 1d=a | .", Inconclusive),
            ("1b=a 1d=a | . 1d= ~", Holds),
            ("3x= 3b=a 3d=a | ~", Holds),
        ],
    );
}

#[test]
fn creation_and_duplication() {
    expect(
        &[TobNoCreation],
        &[
            ("1b=a 2d=a", Holds),
            ("2d=a 1b=a", Violated),
            ("1b=a 2d=a 2d=ab", Violated),
        ],
    );
    expect(
        &[TobNoDuplication],
        &[
            ("1b=a 2b=b 1d=ab 1d=ba", Holds),
            ("1b=a 2b=b 1d=ba 1d=ab 1d=aba", Violated),
            ("1d=cc", Violated),
        ],
    );
}

#[test]
fn stability() {
    expect(
        &[TobStability],
        &[
            ("1d=a 2d=b 1d=ab", Holds),
            ("1d=a 1d=ba", Violated),
            ("1d=a 1d=", Violated),
        ],
    );
    let settles = "1d=a 1d=b | 1d=ba .";
    expect(
        &[EtobStability],
        &[
            (settles, Holds),
            ("1d=ab | 1d=a", Violated),
            ("1d=a 1d=b", Inconclusive),
        ],
    );
    assert_eq!(finding(EtobStability, settles).since().unwrap().step(), 2);
}

#[test]
fn total_order() {
    let settles = "1d=ab 2d=ba 2d=b | 2d=bc .";
    expect(
        &[TobTotalOrder],
        &[
            ("1d=abc 2d=dac", Holds),
            ("1d=ab 1d= 2d=ba", Holds),
            (settles, Violated),
            ("1d=abc 2d=cda", Violated),
        ],
    );
    expect(
        &[EtobTotalOrder],
        &[
            (settles, Holds),
            ("1d=ab 2d=ba | .", Violated),
            ("1d=ab | 2d=ba 2d=ab .", Violated),
            ("1d=ab 2d=ba", Inconclusive),
        ],
    );
    assert_eq!(finding(EtobTotalOrder, settles).since().unwrap().step(), 3);
}

#[test]
fn causal_order() {
    expect(
        &[TobCausalOrder],
        &[
            ("1b=a 2b=b 1d=ba 2d=ab", Holds),
            ("1b=a 1b=b 2d=ba", Violated),
            ("1b=a 2b=ba 1d=ba", Violated),
            ("1b=a 2d=a 2d= 2b=b 1d=ba", Violated),
            ("1b=a 1b=b 2b=cb 1d=ca", Violated),
            ("3x= 1b=a 1b=b 3d=ba", Holds),
            ("3x= 1b=a 1b=b 3d=ba 1d=ba", Violated),
        ],
    );
}

#[test]
fn every_property_has_its_own_name() {
    assert!(Property::all().all(|property| property.name().parse() == Ok(property)));
    assert!(
        "ec-agrement"
            .parse::<Property>()
            .unwrap_err()
            .to_string()
            .ends_with("\"ec-agreement\"")
    );
}
