//! A line out and a line back, with a time limit, over a child's pipes or a socket.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

use super::Patience;
use super::socket::connect;
use crate::error::{Error, Result, misuse, quoted};

const LONGEST_REPLY_BYTES: u64 = 4 << 20;
const MOST_BANNER_LINES: usize = 200;
const TIME_TO_EXIT: Duration = Duration::from_secs(3);

enum Peer {
    Child(Child),
    Socket(TcpStream),
}

/// A thread does the reading and writing, since pipes have no time-outs.
pub struct Lines {
    requests: Option<Sender<Vec<u8>>>,
    replies: Receiver<io::Result<Vec<u8>>>,
    peer: Peer,
    patience: Patience,
}

impl Lines {
    pub fn is_named_by(name: &str) -> bool {
        name.starts_with("exec:") || name.starts_with("tcp://")
    }

    /// `exec:COMMAND` or `tcp://HOST:PORT`
    pub fn open(name: &str, patience: Patience) -> Result<Self> {
        match name.strip_prefix("exec:") {
            Some(command) => Self::spawn(command, patience),
            None => Self::connect(name.trim_start_matches("tcp://").trim_end_matches('/'), patience),
        }
    }

    /// The command is split into words as a shell would, and run without one.
    fn spawn(command: &str, patience: Patience) -> Result<Self> {
        // On Windows a backslash belongs to a path, and escapes nothing.
        let words = shell_words::split(&if cfg!(windows) { command.replace('\\', "/") } else { command.to_owned() })
            .unwrap_or_default();
        let Some((program, arguments)) = words.split_first() else {
            misuse!("the bench command {} is empty or has an unclosed quote", quoted(command));
        };
        let started = Command::new(program).args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut child = started.map_err(|cause| Error::Bench(format!("cannot start {}: {cause}", quoted(program))))?;
        let (input, output) =
            child.stdin.take().zip(child.stdout.take()).ok_or(Error::Bench("no pipes to the adapter".into()))?;
        Ok(Self::start(input, output, Peer::Child(child), patience))
    }

    fn connect(address: &str, patience: Patience) -> Result<Self> {
        let stream = connect(address, patience.timeout)?;
        let copy = || stream.try_clone().map_err(|cause| Error::Bench(cause.to_string()));
        let (input, output) = (copy()?, copy()?);
        Ok(Self::start(input, output, Peer::Socket(stream), patience))
    }

    fn start(
        mut input: impl Write + Send + 'static,
        output: impl Read + Send + 'static,
        peer: Peer,
        patience: Patience,
    ) -> Self {
        let (requests, inbox) = mpsc::channel::<Vec<u8>>();
        let (outbox, replies) = mpsc::channel();
        std::thread::spawn(move || {
            let mut output = BufReader::new(output);
            for request in inbox {
                let reply =
                    input.write_all(&request).and_then(|()| input.flush()).and_then(|()| read_line(&mut output));
                if outbox.send(reply).is_err() {
                    break;
                }
            }
        });
        Self { requests: Some(requests), replies, peer, patience }
    }

    /// The first exchange. What a program prints before its first JSON object, as drivers do while they load, is passed
    /// on to stderr.
    pub fn greet(&mut self, request: Vec<u8>) -> Result<Vec<u8>> {
        let mut line = self.exchange(request, 1)?;
        for _ in 0..MOST_BANNER_LINES {
            let is_object = serde_json::from_slice::<serde_json::Value>(&line).is_ok_and(|value| value.is_object());
            if is_object || matches!(self.peer, Peer::Socket(_)) {
                break;
            }
            let text = quoted(String::from_utf8_lossy(&line).trim());
            let _ = writeln!(io::stderr(), "the adapter printed {text}");
            line = self.exchange(Vec::new(), 1).map_err(|error| match error {
                Error::Bench(cause) => Error::Bench(format!("{cause}; it printed {text}, which is no JSON object")),
                other => other,
            })?;
        }
        Ok(line)
    }

    /// `request` ends with its line feed. The time limit is allowed for each of its `states`.
    pub fn exchange(&mut self, request: Vec<u8>, states: usize) -> Result<Vec<u8>> {
        if self.requests.as_ref().is_none_or(|requests| requests.send(request).is_err()) {
            return Err(Error::Bench("the connection is closed".into()));
        }
        let (start, timeout) = (Instant::now(), self.patience.timeout.mul_f64(states as f64));
        let cause = loop {
            match self.replies.recv_timeout(Duration::from_millis(20)) {
                Ok(Ok(reply)) => return Ok(reply),
                Ok(Err(cause)) => break self.loss(&cause),
                Err(RecvTimeoutError::Timeout) if start.elapsed() < timeout => self.patience.interrupt.check()?,
                Err(_) => {
                    let seconds = timeout.as_secs_f64();
                    let to = if states > 1 { format!(" to a list of {states} states") } else { String::new() };
                    break format!(
                        "no reply{to} within {seconds} s (does the adapter flush its output? --timeout-s allows longer)"
                    );
                }
            }
        };
        // A reply that came now would be taken for the next one.
        self.requests = None;
        // Ctrl-C reaches the adapter too.
        self.patience.interrupt.check()?;
        Err(Error::Bench(cause))
    }

    fn loss(&mut self, cause: &io::Error) -> String {
        match &mut self.peer {
            _ if cause.kind() == io::ErrorKind::InvalidData => cause.to_string(),
            Peer::Child(child) => match wait_for_exit(child, Duration::from_millis(500)) {
                Some(status) => format!("the adapter died ({status})"),
                None => format!("the adapter stopped answering: {cause}"),
            },
            Peer::Socket(_) => format!("the connection was lost: {cause}"),
        }
    }
}

/// The next line that is not blank.
pub fn read_line(source: &mut impl BufRead) -> io::Result<Vec<u8>> {
    let mut line = Vec::new();
    let mut limited = source.take(LONGEST_REPLY_BYTES);
    while line.trim_ascii().is_empty() {
        if limited.read_until(b'\n', &mut line)? == 0 || line.last() != Some(&b'\n') {
            return Err(match limited.limit() {
                0 => io::Error::new(
                    io::ErrorKind::InvalidData,
                    format!("a line is longer than {LONGEST_REPLY_BYTES} bytes"),
                ),
                _ => io::Error::new(io::ErrorKind::UnexpectedEof, "closed by the other side"),
            });
        }
    }
    Ok(line)
}

fn wait_for_exit(child: &mut Child, longest: Duration) -> Option<std::process::ExitStatus> {
    let start = Instant::now();
    loop {
        match child.try_wait() {
            Ok(None) if start.elapsed() < longest => std::thread::sleep(Duration::from_millis(2)),
            ended => return ended.ok().flatten(),
        }
    }
}

impl Drop for Lines {
    /// End of input tells the adapter to put its hardware in order and leave.
    fn drop(&mut self) {
        self.requests = None;
        match &mut self.peer {
            Peer::Child(child) => {
                if wait_for_exit(child, TIME_TO_EXIT).is_none() {
                    let _ = child.kill().and_then(|()| child.wait());
                }
            }
            Peer::Socket(stream) => drop(stream.shutdown(Shutdown::Both)),
        }
    }
}
