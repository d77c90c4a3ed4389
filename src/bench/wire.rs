//! Bytes to and from an instrument or a controller, over TCP or a serial port, with a deadline for each reply.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

use super::Patience;
use crate::error::{Error, Result, quoted};

/// How often a wait looks at the clock and at Ctrl-C.
const POLL: Duration = Duration::from_millis(25);

pub trait Port: Read + Write {}

impl<T: Read + Write> Port for T {}

#[derive(Clone, Debug)]
pub enum Endpoint {
    Tcp(String),
    Serial { path: String, baud: u32 },
}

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

impl Endpoint {
    pub fn open(&self, patience: &Patience) -> Result<Wire> {
        let port: Box<dyn Port> = match self {
            Self::Tcp(address) => {
                let stream = connect(address, patience.timeout)?;
                stream
                    .set_read_timeout(Some(POLL))
                    .and(stream.set_write_timeout(Some(POLL)))
                    .map_err(|cause| Error::Bench(cause.to_string()))?;
                Box::new(stream)
            }
            Self::Serial { path, baud } => {
                // Emptying the input drops any late reply to an earlier connection.
                let opened = serialport::new(path, *baud)
                    .timeout(POLL)
                    .open()
                    .and_then(|port| port.clear(serialport::ClearBuffer::Input).map(|()| port));
                Box::new(opened.map_err(|cause| Error::Bench(format!("cannot open {}: {cause}", quoted(path))))?)
            }
        };
        Ok(Wire::new(port, patience.clone()))
    }
}

pub struct Wire {
    port: io::BufReader<Box<dyn Port>>,
    patience: Patience,
    sent_at: Instant,
}

impl Wire {
    pub fn new(port: Box<dyn Port>, patience: Patience) -> Self {
        Self { port: io::BufReader::new(port), patience, sent_at: Instant::now() }
    }

    pub fn is_overdue(&self, since: Instant) -> Result<()> {
        self.patience.interrupt.check()?;
        match since.elapsed() > self.patience.timeout {
            true => Err(Error::Bench(format!("no reply within {} s", self.patience.timeout.as_secs_f64()))),
            false => Ok(()),
        }
    }

    /// Tries again while the port is merely not ready.
    fn patiently(
        &mut self,
        mut action: impl FnMut(&mut io::BufReader<Box<dyn Port>>) -> io::Result<usize>,
    ) -> Result<usize> {
        loop {
            match action(&mut self.port) {
                Ok(0) => return Err(Error::Bench("the connection was closed by the other side".into())),
                Ok(count) => return Ok(count),
                Err(cause)
                    if matches!(cause.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted) =>
                {
                    self.is_overdue(self.sent_at)?
                }
                Err(cause) => return Err(Error::Bench(format!("the connection was lost: {cause}"))),
            }
        }
    }

    /// Returns once the bytes have left, and starts the clock for the reply.
    pub fn send(&mut self, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            self.sent_at = Instant::now();
            bytes = &bytes[self.patiently(|port| port.get_mut().write(bytes))?..];
        }
        self.patiently(|port| port.get_mut().flush().map(|()| 1))?;
        self.sent_at = Instant::now();
        Ok(())
    }

    pub fn byte(&mut self) -> Result<u8> {
        // A peer that never stops talking must run out of time too.
        if self.port.buffer().is_empty() {
            self.is_overdue(self.sent_at)?;
        }
        let mut byte = [0];
        self.patiently(|port| port.read(&mut byte)).map(|_| byte[0])
    }

    /// The next line that is not blank, ended by a line feed or a carriage return.
    pub fn line(&mut self) -> Result<String> {
        const LONGEST: usize = 65_536;
        let mut line = Vec::new();
        while line.len() < LONGEST {
            match self.byte()? {
                b'\n' | b'\r' if !line.trim_ascii().is_empty() => {
                    return Ok(String::from_utf8_lossy(line.trim_ascii()).into_owned());
                }
                byte => line.push(byte),
            }
        }
        Err(Error::Bench(format!("a line is longer than {LONGEST} bytes")))
    }
}
