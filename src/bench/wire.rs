//! Bytes to and from an instrument or a controller, over TCP or a serial port, with a deadline for each reply.

use std::io::{self, BufRead, ErrorKind, Read, Write};
use std::time::{Duration, Instant};

use super::socket::{Socket, connect};
use super::{POLL, Patience};
use crate::error::{Error, Result, quoted};

pub trait Port: Read + Write {}

impl<T: Read + Write> Port for T {}

#[derive(Clone, Debug)]
pub enum Endpoint {
    Tcp(String),
    Serial(SerialLine),
}

#[derive(Clone, Debug)]
pub struct SerialLine {
    pub path: String,
    pub baud: u32,
    /// Boards with their own USB stay silent without it, and Windows leaves it off.
    pub dtr: bool,
    /// Opening the port resets many boards, which are deaf until they have started.
    pub boot: Duration,
}

impl SerialLine {
    fn open(&self, patience: &Patience) -> Result<Box<dyn Port>> {
        let failed = |cause| Error::Bench(format!("cannot open {}: {cause}", quoted(&self.path)));
        let port = serialport::new(&self.path, self.baud).timeout(POLL).dtr_on_open(self.dtr).open().map_err(failed)?;
        patience.interrupt.sleep(self.boot)?;
        // This drops the board's greeting, and any late reply to an earlier connection.
        port.clear(serialport::ClearBuffer::Input).map_err(failed)?;
        Ok(Box::new(port))
    }
}

impl Endpoint {
    pub fn open(&self, patience: &Patience) -> Result<Wire> {
        let port: Box<dyn Port> = match self {
            Self::Tcp(address) => {
                let socket = Socket::new(connect(address, patience.timeout)?, patience.timeout);
                Box::new(socket.map_err(|cause| Error::Bench(cause.to_string()))?)
            }
            Self::Serial(line) => line.open(patience)?,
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
            let written = self.patiently(|port| match port.get_mut().write(bytes) {
                // On Windows that is how a serial write times out.
                Ok(0) => Err(ErrorKind::TimedOut.into()),
                other => other,
            })?;
            bytes = &bytes[written..];
        }
        self.patiently(|port| port.get_mut().flush().map(|()| 1))?;
        self.sent_at = Instant::now();
        Ok(())
    }

    /// Whether the time for the reply is up.
    pub fn has_timed_out(&self) -> bool {
        self.sent_at.elapsed() > self.patience.timeout
    }

    /// The next byte, which stays unread.
    pub fn peek(&mut self) -> Result<u8> {
        // A peer that never stops talking must run out of time too.
        if self.port.buffer().is_empty() {
            self.is_overdue(self.sent_at)?;
            self.patiently(|port| port.fill_buf().map(<[u8]>::len))?;
        }
        Ok(self.port.buffer()[0])
    }

    pub fn byte(&mut self) -> Result<u8> {
        self.peek().inspect(|_| self.port.consume(1))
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

#[cfg(test)]
mod tests {
    use super::*;

    /// Takes nothing at every other write, and else one byte, which it echoes.
    #[derive(Default)]
    struct SlowPort {
        is_ready: bool,
        taken: std::collections::VecDeque<u8>,
    }

    impl Read for SlowPort {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            self.taken.read(buffer)
        }
    }

    impl Write for SlowPort {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.is_ready = !self.is_ready;
            self.taken.write(&bytes[..usize::from(self.is_ready)])
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    #[test]
    fn a_write_of_no_bytes_is_tried_again() {
        let patience = Patience { timeout: Duration::from_secs(60), interrupt: Default::default() };
        let mut wire = Wire::new(Box::new(SlowPort::default()), patience);
        wire.send(b"LATCH\n").unwrap();
        assert_eq!(wire.line().unwrap(), "LATCH");
    }
}
