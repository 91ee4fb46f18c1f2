//! Unpacking gzip, as far as a real recording could expand.

use std::io::{self, BufReader, Read};

use flate2::bufread::GzDecoder;

use super::zeros;
use crate::limits::check_expansion;

pub(super) fn is_packed(bytes: &[u8]) -> bool {
    bytes.starts_with(b"\x1f\x8b")
}

/// Reads the members of a gzip file one after another. Zeros may follow each, as a tape or `dd` leaves them.
pub(super) struct Unpacker<R> {
    /// The limit of the inner reader counts the packed bytes down. There is no decoder after the last member.
    decoder: Option<GzDecoder<io::Take<BufReader<R>>>>,
    unpacked: u64,
}

impl<R: Read> Unpacker<R> {
    pub(super) fn new(packed: R) -> Self {
        Self {
            decoder: Some(GzDecoder::new(BufReader::new(packed).take(u64::MAX))),
            unpacked: 0,
        }
    }

    fn next_member(&mut self) -> io::Result<()> {
        if let Some(decoder) = self.decoder.take() {
            let mut rest = decoder.into_inner();
            if zeros::skip(&mut rest)? {
                self.decoder = Some(GzDecoder::new(rest));
            }
        }
        Ok(())
    }
}

impl<R: Read> Read for Unpacker<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(decoder) = &mut self.decoder {
            let count = decoder.read(buffer).map_err(damaged)?;
            if count > 0 || buffer.is_empty() {
                self.unpacked += count as u64;
                let packed = u64::MAX - decoder.get_ref().limit();
                check_expansion(packed, self.unpacked).map_err(io::Error::other)?;
                return Ok(count);
            }
            self.next_member()?;
        }
        Ok(0)
    }
}

fn damaged(error: io::Error) -> io::Error {
    // The archive around the gzip file has its own limits, and its own words for them.
    if error
        .get_ref()
        .is_some_and(|it| it.is::<crate::ReadError>())
    {
        return error;
    }
    let cause = format!("the gzip data is damaged or cut short ({error})");
    io::Error::new(error.kind(), cause)
}
