//! Frames on a TCP connection.
//!
//! Each end first sends 16 bytes: the protocol's name, and whether it has a key. A frame is then its length, in four
//! bytes with the highest first, and its content. With a key the first two frames are a Noise handshake, and the
//! content of each later one is a series of Noise messages.

use std::io;
use std::sync::Arc;

use snow::StatelessTransportState;
use tokio::io::{AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};

use crate::{Key, limits};

const PROTOCOL: &[u8; 15] = b"bivalent-live/3";

/// How the name of the protocol starts in every release.
const FAMILY: &[u8] = b"bivalent-live/";

/// Both ends prove that they have the key, and each connection gets keys of its own.
const NOISE: &str = "Noise_NNpsk0_25519_ChaChaPoly_BLAKE2s";

/// The most bytes in a Noise message, and how many of them are its tag.
const SEALED: usize = 65_535;
const TAG: usize = 16;

/// More than a message of the handshake has.
const HANDSHAKE: usize = 128;

/// The keys of a connection, and the number of the next message in one direction.
type Cipher = Option<(Arc<StatelessTransportState>, u64)>;

pub(super) struct Reader {
    stream: BufReader<OwnedReadHalf>,
    cipher: Cipher,
    limit: usize,
}

pub(super) struct Writer {
    stream: OwnedWriteHalf,
    cipher: Cipher,
}

fn invalid(text: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, text.into())
}

pub(super) async fn open(
    mut stream: TcpStream,
    key: Option<&Key>,
    dials: bool,
) -> io::Result<(Reader, Writer)> {
    stream.set_nodelay(true)?;
    stream
        .write_all(&[&PROTOCOL[..], &[key.is_some().into()]].concat())
        .await?;
    let mut theirs = [0; 16];
    stream.read_exact(&mut theirs).await?;
    match (theirs.strip_prefix(PROTOCOL), key) {
        (Some([0]), None) | (Some([1]), Some(_)) => {}
        (Some([0]), Some(_)) => return Err(invalid("it has no key file, and this node has one")),
        (Some([1]), None) => return Err(invalid("it has a key file, and this node has none")),
        (None, _) if theirs.starts_with(FAMILY) => {
            return Err(invalid(format!(
                "it is a node of another release, which speaks {}, but this one speaks {}; all nodes need the same \
                 release",
                theirs[..PROTOCOL.len()].escape_ascii(),
                PROTOCOL.escape_ascii()
            )));
        }
        _ => return Err(invalid("it sent rubbish, and is no node of this release")),
    }
    let (read, write) = stream.into_split();
    let mut reader = Reader {
        stream: BufReader::with_capacity(1 << 16, read),
        cipher: None,
        limit: HANDSHAKE,
    };
    let mut writer = Writer {
        stream: write,
        cipher: None,
    };
    if let Some(key) = key {
        let keys = Arc::new(shake_hands(&mut reader, &mut writer, key, dials).await?);
        reader.cipher = Some((keys.clone(), 0));
        writer.cipher = Some((keys, 0));
    }
    reader.limit = limits::FRAME;
    Ok((reader, writer))
}

async fn shake_hands(
    reader: &mut Reader,
    writer: &mut Writer,
    key: &Key,
    dials: bool,
) -> io::Result<StatelessTransportState> {
    let start = || {
        let builder = snow::Builder::new(NOISE.parse()?)
            .psk(0, &key.peers)?
            .prologue(PROTOCOL)?;
        if dials {
            builder.build_initiator()
        } else {
            builder.build_responder()
        }
    };
    let mut handshake = start().map_err(io::Error::other)?;
    let mut buffer = [0; HANDSHAKE];
    while !handshake.is_handshake_finished() {
        if handshake.is_my_turn() {
            let len = handshake
                .write_message(&[], &mut buffer)
                .map_err(io::Error::other)?;
            writer.write(&buffer[..len]).await?;
        } else if handshake
            .read_message(&reader.read().await?, &mut buffer)
            .is_err()
        {
            // No handshake takes an empty message, so the other end can give the reason too.
            let _ = writer.write(&[]).await;
            return Err(invalid("it has another key"));
        }
    }
    handshake
        .into_stateless_transport_mode()
        .map_err(io::Error::other)
}

impl Reader {
    pub(super) async fn read(&mut self) -> io::Result<Vec<u8>> {
        let len = self.stream.read_u32().await? as usize;
        if len > self.limit {
            return Err(invalid(format!(
                "it sent rubbish: a frame over the limit of {} bytes",
                self.limit
            )));
        }
        let mut frame = vec![0; len];
        self.stream.read_exact(&mut frame).await?;
        let Some((keys, nonce)) = &mut self.cipher else {
            return Ok(frame);
        };
        let mut content = vec![0; len];
        let mut filled = 0;
        for sealed in frame.chunks(SEALED) {
            let opened = keys.read_message(*nonce, sealed, &mut content[filled..]);
            filled += opened
                .map_err(|_| invalid("it sent rubbish: a frame that is not under the key"))?;
            *nonce += 1;
        }
        content.truncate(filled);
        // An empty frame has no tag, yet would count as a heartbeat.
        if filled == 0 {
            Err(invalid("it sent rubbish: an empty frame"))
        } else {
            Ok(content)
        }
    }
}

impl Writer {
    pub(super) async fn write(&mut self, content: &[u8]) -> io::Result<()> {
        let mut frame = vec![0; 4];
        match &mut self.cipher {
            None => frame.extend_from_slice(content),
            Some((keys, nonce)) => {
                for part in content.chunks(SEALED - TAG) {
                    let start = frame.len();
                    frame.resize(start + part.len() + TAG, 0);
                    keys.write_message(*nonce, part, &mut frame[start..])
                        .map_err(io::Error::other)?;
                    *nonce += 1;
                }
            }
        }
        let len = frame.len() as u32 - 4;
        frame[..4].copy_from_slice(&len.to_be_bytes());
        self.stream.write_all(&frame).await
    }
}
