//! What goes to the terminal: text, the progress bar, and pauses for the operator.

use std::io::{IsTerminal, Write};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use crate::bench::Interrupt;
use crate::error::{Error, Result};
use crate::procedure::Observer;

/// Where stderr is a log and no terminal, a line is written this often.
const LOG_INTERVAL: Duration = Duration::from_secs(10);

/// A line for the operator on stderr. A closed stderr is no reason to stop a run.
pub fn tell(text: &str) {
    let _ = writeln!(std::io::stderr(), "{text}");
}

/// The files are written, so a reader of stdout that has gone away is no failure.
pub fn print(text: &str) {
    let _ = std::io::stdout().write_all(text.as_bytes()).and_then(|()| std::io::stdout().flush());
}

pub struct Terminal {
    /// Only while readings are taken.
    bar: Option<ProgressBar>,
    last_logged: Option<Instant>,
    interrupt: Interrupt,
}

impl Terminal {
    pub fn new(interrupt: Interrupt) -> Self {
        Self { bar: None, last_logged: (!std::io::stderr().is_terminal()).then(Instant::now), interrupt }
    }

    fn bar(&mut self) -> ProgressBar {
        let new = || {
            let style = ProgressStyle::with_template("{bar:30} {pos}/{len} readings, {eta} left  {wide_msg}");
            ProgressBar::new(0).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        };
        self.bar.get_or_insert_with(new).clone()
    }
}

impl Observer for Terminal {
    fn expect(&mut self, readings: usize) {
        self.bar().set_length(readings as u64);
    }

    fn progress(&mut self, taken: usize, replayed: bool) {
        let bar = self.bar();
        bar.set_position(taken as u64);
        if replayed {
            bar.reset_eta();
        }
        if self.last_logged.is_some_and(|last| last.elapsed() > LOG_INTERVAL) {
            tell(&format!("{taken} of {} readings, {} left", bar.length().unwrap_or(0), HumanDuration(bar.eta())));
            self.last_logged = Some(Instant::now());
        }
    }

    fn doing(&mut self, what: &str) {
        self.bar().set_message(what.to_owned());
    }

    fn finish(&mut self) {
        self.bar.take().inspect(ProgressBar::finish_and_clear);
    }

    fn tell(&mut self, text: &str) {
        tell(text);
    }

    fn pause(&mut self, next: &str) -> Result<()> {
        let (sender, answer) = mpsc::channel();
        // Reading in a thread of its own lets Ctrl-C end the wait.
        std::thread::spawn(move || sender.send(std::io::stdin().read_line(&mut String::new())));
        self.bar().suspend(|| {
            tell(&format!("Next: {next}. Retune the receiver if need be, then press Enter."));
            loop {
                match answer.recv_timeout(Duration::from_millis(50)) {
                    Ok(Ok(1..)) => return Ok(()),
                    Err(RecvTimeoutError::Timeout) => self.interrupt.check()?,
                    _ => return Err(Error::Interrupted),
                }
            }
        })?;
        self.bar().reset_eta();
        Ok(())
    }
}
