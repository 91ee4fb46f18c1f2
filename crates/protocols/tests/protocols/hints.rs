//! `forget`, `reads`, `is_stale` and `looks_at` keep their contracts, while outlooks shrink as they do along a DAG.

use std::collections::hash_map::DefaultHasher;
use std::hash::{Hash, Hasher};

use bivalent_dag::{Process, ProcessSet, Value};
use bivalent_model::{Algorithm, AnyAlgorithm, Context, Datum, Event, Outlook, Sight};
use bivalent_protocols::by_name;

struct Dice(u64);

impl Dice {
    fn below(&mut self, bound: usize) -> usize {
        let mut hasher = DefaultHasher::new();
        self.0.hash(&mut hasher);
        self.0 = hasher.finish();
        self.0 as usize % bound
    }

    fn value(&mut self, n: usize) -> Value {
        let mut set = |odds| {
            Process::all(n)
                .filter(|_| self.below(odds) == 0)
                .collect::<ProcessSet>()
        };
        let (suspects, quorum) = (set(3), set(2));
        Value::of(
            Some(Process::new(self.below(n))),
            Some(suspects),
            Some(quorum),
        )
    }
}

/// Runs a plain and a forgetful copy of each process side by side. The forgetful one never gets what it calls
/// stale. Returns how often a hint did something.
fn walk(algorithm: &AnyAlgorithm, seed: u64) -> usize {
    let mut dice = Dice(seed);
    let (n, instances) = (2 + dice.below(3), 1 + dice.below(2) as u32);
    let mut values: Vec<Vec<Value>> = (0..n)
        .map(|_| (0..3).map(|_| dice.value(n)).collect())
        .collect();
    let mut plain: Vec<_> = Process::all(n)
        .map(|process| algorithm.init(process, n))
        .collect();
    let mut forgetful = plain.clone();
    let (mut proposed, mut responded) = (vec![0; n], vec![0; n]);
    let mut in_flight = vec![Vec::new(); n];
    let others: Vec<Value> = (0..12)
        .map(|_| dice.value(n))
        .chain([Value::none()])
        .collect();
    let mut uses = 0;
    let rounds = [None, None, Some(1), Some(2)][dice.below(4)];
    for _ in 0..120 {
        let p = dice.below(n);
        if values[p].len() > 1 && dice.below(6) == 0 {
            values[p].pop();
        }
        let outlook = Outlook::new(Process::new(p), n, &values[p]).with_instances(instances);
        algorithm.forget(&mut forgetful[p], &outlook);
        uses += usize::from(forgetful[p] != plain[p]);
        for (from, message, dropped) in &mut in_flight[p] {
            *dropped |= !algorithm.reads(*from, message, &outlook)
                || algorithm.is_stale(&forgetful[p], *from, message, &outlook);
        }
        let (bit, choice, waiting) = (
            Datum::bit(dice.below(2) == 0),
            dice.below(4),
            in_flight[p].len(),
        );
        let letter =
            (choice > 1 && waiting > 0).then(|| in_flight[p].swap_remove(dice.below(waiting)));
        let proposes = choice == 1 && proposed[p] == responded[p] && proposed[p] < instances;
        proposed[p] += u32::from(proposes);
        let detector = &values[p][dice.below(values[p].len())];
        let event = match &letter {
            Some((from, message, _)) => Event::Receive(*from, message),
            None if proposes => Event::Propose(proposed[p], &bit),
            None => Event::Timeout,
        };
        let step = |state: &mut _, detector, skip: bool| {
            let mut context = Context::new(Process::new(p), n, detector)
                .unbounded()
                .with_rounds(rounds);
            if !skip {
                event.handle(algorithm, state, &mut context);
            }
            context.into_effects()
        };
        let dropped = letter.as_ref().is_some_and(|letter| letter.2);
        let before = (plain[p].clone(), forgetful[p].clone());
        let effects = step(&mut plain[p], detector, false);
        let sight = algorithm.looks_at(Process::new(p), n, &before.0, event);
        for alike in others
            .iter()
            .filter(|other| sight != Sight::ALL && sight.view(other) == sight.view(detector))
        {
            let mut state = before.0.clone();
            assert_eq!(
                step(&mut state, alike, false),
                effects,
                "{} with seed {seed}",
                algorithm.name()
            );
            assert_eq!(state, plain[p], "{} with seed {seed}", algorithm.name());
        }
        assert_eq!(
            effects,
            step(&mut forgetful[p], detector, dropped),
            "{} with seed {seed}",
            algorithm.name()
        );
        if effects.cut.is_some() {
            (plain[p], forgetful[p]) = before;
            proposed[p] -= u32::from(proposes);
            continue;
        }
        uses += usize::from(dropped);
        responded[p] += effects.responses.len() as u32;
        for (to, message) in effects.sends {
            for q in (0..n).filter(|&q| to.is_none_or(|to| to.index() == q)) {
                in_flight[q].push((Process::new(p), message.clone(), false));
            }
        }
    }
    uses
}

#[test]
fn the_hints_never_change_what_a_process_does() {
    for name in [
        "ec-omega",
        "ec-omega-late",
        "ec-suspects",
        "ec-rotating",
        "consensus-flood",
        "consensus-quorum",
        "consensus-rotating",
        "consensus-vector",
        "consensus-leader",
        "multivalued/consensus-rotating",
        "etob-to-ec/etob-omega",
        "multivalued/ec-omega",
        "multivalued/ec-rotating",
        "eic-to-ec/ec-to-eic/ec-omega",
        "etob-to-ec/ec-to-etob/ec-omega",
        "etob-to-ec/ec-to-etob/multivalued/ec-rotating",
    ] {
        let algorithm = by_name(name).unwrap();
        assert!(
            (0..150).map(|seed| walk(&algorithm, seed)).sum::<usize>() > 150,
            "{name} forgets nothing"
        );
    }
}
