//! The answers already given, within a bounded memory.

use std::collections::HashMap;
use std::mem;
use std::sync::Arc;

use bivalent_model::Failure;

use crate::wire::Reply;

/// The bytes in one of the two generations.
const GENERATION: usize = 32 << 20;

/// What an entry costs besides its text.
const OVERHEAD: usize = 200;

pub(crate) type Answer = Result<Arc<Reply>, Failure>;

/// Answers by their request. When the young generation is full the old one goes, so those in use stay.
#[derive(Debug, Default)]
pub(crate) struct Memory {
    young: HashMap<Box<str>, Answer>,
    old: HashMap<Box<str>, Answer>,
    bytes: usize,
}

impl Memory {
    pub(crate) fn get(&mut self, request: &str) -> Option<Answer> {
        if let Some(answer) = self.young.get(request) {
            return Some(answer.clone());
        }
        let answer = self.old.remove(request)?;
        self.insert(request, answer.clone());
        Some(answer)
    }

    pub(crate) fn insert(&mut self, request: &str, answer: Answer) {
        if self.bytes > GENERATION {
            self.old = mem::take(&mut self.young);
            self.bytes = 0;
        }
        self.bytes += OVERHEAD + request.len();
        self.bytes += match answer.as_deref() {
            Ok(Reply::Step { state, sends, responses }) => {
                let messages: usize = sends.iter().map(|(_, message)| message.as_str().len()).sum();
                state.as_str().len() + messages + OVERHEAD * (sends.len() + responses.len())
            }
            Ok(Reply::Hello { name, .. }) => name.len(),
            Err(failure) => failure.to_string().len(),
        };
        self.young.insert(request.into(), answer);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_memory_keeps_what_is_in_use() {
        let (mut memory, answer) = (Memory::default(), Err(Failure::new("x".repeat(GENERATION / 4))));
        memory.insert("used", answer.clone());
        for request in 0..20 {
            memory.insert(&request.to_string(), answer.clone());
            assert!(memory.get("used").is_some());
        }
        assert!(memory.get("0").is_none() && memory.young.len() + memory.old.len() <= 8);
    }
}
