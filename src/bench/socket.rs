//! TCP connections. Windows leaves a socket that has timed out in an undefined state, so none is used after that.

use std::io::{self, Cursor, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream, ToSocketAddrs};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use super::POLL;
use crate::error::{Error, Result, quoted};

const CHUNK_BYTES: usize = 16_384;

pub fn connect(address: &str, timeout: Duration) -> Result<TcpStream> {
    let failed = |cause: io::Error| Error::Bench(format!("cannot connect to {}: {cause}", quoted(address)));
    let mut last = io::Error::other("the name has no address");
    for socket in address.to_socket_addrs().map_err(failed)? {
        // Nagle's algorithm and delayed acknowledgements would add some 40 ms to every reading.
        match TcpStream::connect_timeout(&socket, timeout).and_then(|stream| stream.set_nodelay(true).map(|()| stream))
        {
            Ok(stream) => return Ok(stream),
            Err(cause) => last = cause,
        }
    }
    Err(failed(last))
}

/// A thread reads with no time-out, so that the caller can give up waiting and come back.
pub struct Socket {
    stream: TcpStream,
    chunks: Receiver<io::Result<Vec<u8>>>,
    unread: Cursor<Vec<u8>>,
}

impl Socket {
    pub fn new(stream: TcpStream, write_timeout: Duration) -> io::Result<Self> {
        stream.set_write_timeout(Some(write_timeout))?;
        let mut source = stream.try_clone()?;
        // Bounded, or a peer that never stops talking would fill the memory.
        let (outbox, chunks) = mpsc::sync_channel(4);
        std::thread::spawn(move || {
            let mut buffer = [0; CHUNK_BYTES];
            loop {
                let chunk = match source.read(&mut buffer) {
                    Ok(0) => break,
                    Err(cause) if cause.kind() == ErrorKind::Interrupted => continue,
                    other => other.map(|count| buffer[..count].to_vec()),
                };
                let failed = chunk.is_err();
                if outbox.send(chunk).is_err() || failed {
                    break;
                }
            }
        });
        Ok(Self { stream, chunks, unread: Cursor::default() })
    }
}

impl Read for Socket {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.unread.position() == self.unread.get_ref().len() as u64 {
            match self.chunks.recv_timeout(POLL) {
                Ok(chunk) => self.unread = Cursor::new(chunk?),
                Err(RecvTimeoutError::Timeout) => return Err(ErrorKind::WouldBlock.into()),
                Err(RecvTimeoutError::Disconnected) => return Ok(0),
            }
        }
        self.unread.read(buffer)
    }
}

impl Write for Socket {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.stream.write(bytes).map_err(|cause| match cause.kind() {
            ErrorKind::WouldBlock | ErrorKind::TimedOut => io::Error::other("the other side takes no more bytes"),
            _ => cause,
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Socket {
    /// The reading thread holds the socket too, and many instruments take only one connection.
    fn drop(&mut self) {
        let _ = self.stream.shutdown(Shutdown::Both);
    }
}

#[cfg(test)]
mod tests {
    use std::net::TcpListener;

    use super::*;

    fn pair() -> (Socket, TcpStream) {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let stream = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        (Socket::new(stream, POLL).unwrap(), listener.accept().unwrap().0)
    }

    #[test]
    fn waiting_sets_no_time_out_on_the_socket_and_dropping_closes_it() {
        let ((mut socket, mut peer), mut byte) = (pair(), [0]);
        assert_eq!(socket.read(&mut byte).unwrap_err().kind(), ErrorKind::WouldBlock);
        assert_eq!(socket.stream.read_timeout().unwrap(), None);
        peer.write_all(b"1").unwrap();
        while socket.read(&mut byte).is_err() {}
        assert_eq!(&byte, b"1");
        drop(socket);
        assert_eq!(peer.read(&mut byte).unwrap(), 0);
    }

    #[test]
    fn a_write_that_times_out_is_final() {
        let (mut socket, _deaf_peer) = pair();
        let error = io::copy(&mut io::repeat(0), &mut socket).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Other);
    }
}
