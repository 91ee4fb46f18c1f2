//! The answers already given, within a bounded memory.

use std::mem;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use bivalent_model::Failure;
use hashbrown::HashMap;

use crate::lock::lock;
use crate::reply::Reply;
use crate::wire::Request;

/// The most bytes, unless a limit is set.
const MOST: usize = 64 << 20;

/// What an entry costs besides its text.
const OVERHEAD: usize = 200;

pub(crate) type Answer = Result<Arc<Reply>, Failure>;

/// Answers by their request. When the young generation is full the old one goes, so those in use stay.
#[derive(Debug)]
pub(crate) struct Memory {
    generations: Mutex<Generations>,
    most: AtomicUsize,
    /// Kept beside the lock, since a search asks for it at every turn.
    bytes: AtomicUsize,
}

#[derive(Debug, Default)]
struct Generations {
    young: HashMap<Request, Answer>,
    old: HashMap<Request, Answer>,
    young_bytes: usize,
}

impl Default for Memory {
    fn default() -> Self {
        Self {
            generations: Mutex::default(),
            most: MOST.into(),
            bytes: 0.into(),
        }
    }
}

impl Memory {
    pub(crate) fn limit(&self, bytes: usize) {
        self.most.fetch_min(bytes, Relaxed);
    }

    /// How many answers of a usual size are sure to be kept together.
    pub(crate) fn room(&self) -> usize {
        const USUAL: usize = 4096;
        self.most.load(Relaxed) / 2 / USUAL
    }

    pub(crate) fn bytes(&self) -> usize {
        self.bytes.load(Relaxed)
    }

    pub(crate) fn get(&self, request: &Request) -> Option<Answer> {
        let mut generations = lock(&self.generations);
        if let Some(answer) = generations.young.get(request) {
            return Some(answer.clone());
        }
        let answer = generations.old.remove(request)?;
        self.bytes.fetch_sub(cost(request, &answer), Relaxed);
        drop(generations);
        self.insert(request, answer.clone());
        Some(answer)
    }

    pub(crate) fn insert(&self, request: &Request, answer: Answer) {
        let mut generations = lock(&self.generations);
        if generations.young_bytes > self.most.load(Relaxed) / 2 {
            generations.old = mem::take(&mut generations.young);
            self.bytes.store(generations.young_bytes, Relaxed);
            generations.young_bytes = 0;
        }
        let cost = cost(request, &answer);
        generations.young_bytes += cost;
        self.bytes.fetch_add(cost, Relaxed);
        generations.young.insert(request.clone(), answer);
    }
}

fn cost(request: &Request, answer: &Answer) -> usize {
    let reply = match answer.as_deref() {
        Ok(Reply::Transition(transition)) => {
            let sends = &transition.sends;
            let messages: usize = sends.iter().map(|it| it.message.as_str().len()).sum();
            let entries = sends.len() + transition.responses.len();
            transition.state.as_str().len() + messages + OVERHEAD * entries
        }
        Ok(Reply::Violation(text)) => text.len(),
        Ok(Reply::Error(text)) => text.0.len(),
        Ok(Reply::Hello(_) | Reply::Cut) => 0,
        Err(failure) => failure.to_string().len() + failure.request().map_or(0, str::len),
    };
    OVERHEAD + request.size() + reply
}

#[test]
fn a_full_memory_keeps_what_is_in_use() {
    let memory = Memory::default();
    let answer = Err(Failure::new("x".repeat(10_000)));
    memory.limit(80_000);
    let wire = crate::wire::Wire::new(&["p1".into()], None);
    let request = |number: u32| {
        let state = crate::Json::state(&serde_json::value::to_raw_value(&number).unwrap()).unwrap();
        let process = bivalent_dag::Process::new(0);
        let detector = bivalent_dag::Value::default();
        wire.step(process, &state, &detector, bivalent_model::Event::Timeout)
            .unwrap()
    };
    let used = request(100);
    memory.insert(&used, answer.clone());
    for number in 0..20 {
        memory.insert(&request(number), answer.clone());
        assert!(memory.get(&used).is_some());
        let Generations { young, old, .. } = &*lock(&memory.generations);
        assert_eq!(
            memory.bytes(),
            young
                .iter()
                .chain(old)
                .map(|(key, it)| cost(key, it))
                .sum::<usize>()
        );
        assert!(young.len() + old.len() <= 8);
    }
    assert!(memory.get(&request(0)).is_none());
}
