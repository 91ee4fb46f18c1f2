//! Unpacking gzip, as far as a real recording could expand.

use std::io::{self, BufReader, Read};

use flate2::read::MultiGzDecoder;

use crate::error::ErrorKind;
use crate::limits::{MAX_EXPANSION, MAX_FILE_BYTES};

/// Up to this size nothing is refused, however well it was packed.
const HARMLESS_BYTES: u64 = 32 << 20;

pub(super) fn is_packed(bytes: &[u8]) -> bool {
    bytes.starts_with(b"\x1f\x8b")
}

pub(super) struct Unpacker<R> {
    /// The limit of the inner reader counts the packed bytes down.
    decoder: MultiGzDecoder<io::Take<BufReader<R>>>,
    unpacked: u64,
}

impl<R: Read> Unpacker<R> {
    pub(super) fn new(packed: R) -> Self {
        Self {
            decoder: MultiGzDecoder::new(BufReader::new(packed).take(u64::MAX)),
            unpacked: 0,
        }
    }
}

impl<R: Read> Read for Unpacker<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.decoder.read(buffer).map_err(|error| {
            io::Error::new(
                error.kind(),
                format!("the gzip data is damaged or cut short ({error})"),
            )
        })?;
        self.unpacked += count as u64;
        let packed = u64::MAX - self.decoder.get_ref().limit();
        if self.unpacked
            > packed
                .saturating_mul(MAX_EXPANSION)
                .clamp(HARMLESS_BYTES, MAX_FILE_BYTES)
        {
            return Err(io::Error::other(ErrorKind::TooLarge.because(format!(
                "it expands past the limit of {MAX_EXPANSION} times its size, or {} GiB; if it is a real \
                 recording, unpack it first",
                MAX_FILE_BYTES >> 30
            ))));
        }
        Ok(count)
    }
}
