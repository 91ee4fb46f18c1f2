//! The secret that a cluster shares, and the two that are derived from it.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use blake2::{Blake2s256, Digest};

use crate::Error;

const SHORTEST: usize = 16;
const LONGEST: usize = 4096;

/// The secret that all nodes of a cluster share.
#[derive(Clone)]
pub struct Key {
    pub(crate) peers: [u8; 32],
    token: String,
}

fn derive(purpose: &str, secret: &[u8]) -> [u8; 32] {
    Blake2s256::new()
        .chain_update(purpose)
        .chain_update([0])
        .chain_update(secret)
        .finalize()
        .into()
}

impl Key {
    /// The key in this file. White space at either end does not count.
    ///
    /// # Errors
    /// If the file cannot be read, or has fewer than 16 or more than 4,096 bytes.
    pub fn read(path: &Path) -> Result<Self, Error> {
        let fault =
            |cause: String| Error::Usage(format!("the key file {}: {cause}", path.display()));
        let mut bytes = Vec::new();
        (File::open(path).and_then(|file| file.take(LONGEST as u64 + 1).read_to_end(&mut bytes)))
            .map_err(|error| fault(error.to_string()))?;
        let secret = bytes.trim_ascii();
        if secret.len() < SHORTEST || bytes.len() > LONGEST {
            return Err(fault(format!(
                "a key has {SHORTEST} to {LONGEST} bytes; make one with `head -c 32 /dev/urandom | base64`"
            )));
        }
        let token = derive("bivalent-live/1 token", secret)
            .map(|byte| format!("{byte:02x}"))
            .concat();
        Ok(Self {
            peers: derive("bivalent-live/1 peers", secret),
            token,
        })
    }

    /// What the API asks for. HTTP shows it to the network, so it tells nothing of the key.
    pub fn token(&self) -> &str {
        &self.token
    }

    /// Compares hashes, so that the time taken says nothing of where a guess goes wrong.
    pub(crate) fn admits(&self, token: &str) -> bool {
        derive("", token.as_bytes()) == derive("", self.token.as_bytes())
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(..)")
    }
}
