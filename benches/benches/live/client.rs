//! A connection to a node: HTTP for `bivalent`, and for etcd gRPC, which is its fastest way in.

use std::net::SocketAddr;

use bivalent_benches::Result;
use http_body_util::{BodyExt, Full};
use hyper::Request;
use hyper::body::Bytes;
use hyper::client::conn::{http1, http2};
use hyper_util::rt::{TokioExecutor, TokioIo};
use serde_json::Value;
use tokio::net::TcpStream;

use crate::cluster::System;

/// What a client waits for before it adds its next entry. For etcd the two are the same.
#[derive(Clone, Copy, PartialEq)]
pub enum Until {
    Acknowledged,
    Committed,
}

pub enum Client {
    Bivalent(http1::SendRequest<Full<Bytes>>),
    Etcd(http2::SendRequest<Full<Bytes>>),
}

impl Client {
    pub async fn connect(system: System, address: SocketAddr) -> Result<Self> {
        let stream = TcpStream::connect(address).await?;
        stream.set_nodelay(true)?;
        if system == System::Etcd {
            let (sender, connection) =
                http2::handshake(TokioExecutor::new(), TokioIo::new(stream)).await?;
            tokio::spawn(connection);
            return Ok(Self::Etcd(sender));
        }
        let (sender, connection) = http1::handshake(TokioIo::new(stream)).await?;
        tokio::spawn(connection);
        Ok(Self::Bivalent(sender))
    }

    /// Another client on the same connection, where the protocol has that.
    pub fn share(&self) -> Option<Self> {
        if let Self::Etcd(sender) = self {
            Some(Self::Etcd(sender.clone()))
        } else {
            None
        }
    }

    /// The body of the answer. A gRPC call that fails has none.
    async fn call(&mut self, method: &str, path: &str, body: Vec<u8>) -> Result<Bytes> {
        let request = Request::builder().method(method);
        let (response, prefix) = match self {
            Self::Bivalent(sender) => {
                sender.ready().await?;
                (
                    sender
                        .send_request(request.uri(path).body(body.into())?)
                        .await?,
                    0,
                )
            }
            Self::Etcd(sender) => {
                let request = request.uri(format!("http://localhost/etcdserverpb.{path}"));
                let request = request
                    .header("content-type", "application/grpc")
                    .header("te", "trailers");
                let framed = [&[0][..], &(body.len() as u32).to_be_bytes(), &body].concat();
                (sender.send_request(request.body(framed.into())?).await?, 5)
            }
        };
        let (head, body) = response.into_parts();
        let body = body.collect().await?.to_bytes();
        if head.status == hyper::StatusCode::OK && body.len() > prefix {
            return Ok(body.slice(prefix..));
        }
        Err(format!(
            "{path} was answered with {} {:?}",
            head.status, head.headers
        )
        .into())
    }

    /// Adds an entry of 100 bytes.
    pub async fn add(&mut self, number: u64, until: Until) -> Result {
        let key = format!("{number:08}");
        let value = format!("\"{number:098}\"");
        let path = match until {
            Until::Acknowledged => "/log",
            Until::Committed => "/log?wait=committed",
        };
        match self {
            Self::Bivalent(_) => self.call("POST", path, value.into()).await?,
            Self::Etcd(_) => {
                self.call("POST", "KV/Put", [text(1, &key), text(2, &value)].concat())
                    .await?
            }
        };
        Ok(())
    }

    /// Of `bivalent` alone.
    pub async fn status(&mut self) -> Result<Value> {
        Ok(serde_json::from_slice(
            &self.call("GET", "/status", Vec::new()).await?,
        )?)
    }

    /// What the node calls itself, and its leader.
    pub async fn view(&mut self) -> Result<(Value, Value)> {
        if let Self::Bivalent(_) = self {
            let mut status = self.status().await?;
            return Ok((status["name"].take(), status["leader"].take()));
        }
        let status = self.call("POST", "Maintenance/Status", Vec::new()).await?;
        let number = |message, wanted| field(message, wanted).map(|(number, _)| number).into();
        Ok((
            number(field(&status, 1).ok_or("no header")?.1, 2),
            number(&status, 4),
        ))
    }
}

/// A field of a protocol buffer, of under 128 bytes.
fn text(field: u8, text: &str) -> Vec<u8> {
    [&[field << 3 | 2, text.len() as u8], text.as_bytes()].concat()
}

/// The number or the bytes in a field of a protocol buffer that has no other kinds.
fn field(mut message: &[u8], wanted: u64) -> Option<(u64, &[u8])> {
    let varint = |message: &mut &[u8]| {
        let bytes = message.split_off(..=message.iter().position(|&byte| byte < 128)?)?;
        Some(
            bytes
                .iter()
                .rfold(0, |high, &byte| high << 7 | u64::from(byte & 127)),
        )
    };
    loop {
        let key = varint(&mut message)?;
        let number = varint(&mut message)?;
        let bytes = message.split_off(..if key & 7 == 2 { number as usize } else { 0 })?;
        if key >> 3 == wanted {
            return Some((number, bytes));
        }
    }
}
