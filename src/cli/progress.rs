//! The progress bar, and pauses for the operator.

use std::io::IsTerminal;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use super::tell;
use crate::bench::Interrupt;
use crate::error::{Error, Result};
use crate::procedure::Observer;

/// Where stderr is a log and no terminal, a line is written this often.
const LOG_INTERVAL: Duration = Duration::from_secs(10);

pub struct Progress {
    bar: ProgressBar,
    last_logged: Option<Instant>,
    interrupt: Interrupt,
}

impl Progress {
    pub fn new(interrupt: &Interrupt) -> Self {
        let style = ProgressStyle::with_template("{bar:30} {pos}/{len} readings, {eta} left  {wide_msg}");
        let bar = ProgressBar::new(0).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        Self { bar, last_logged: (!std::io::stderr().is_terminal()).then(Instant::now), interrupt: interrupt.clone() }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

impl Observer for Progress {
    fn expect(&mut self, readings: usize) {
        self.bar.set_length(readings as u64);
    }

    fn progress(&mut self, taken: usize, replayed: bool) {
        self.bar.set_position(taken as u64);
        if replayed {
            self.bar.reset_eta();
        }
        if self.last_logged.is_some_and(|last| last.elapsed() > LOG_INTERVAL) {
            tell(&format!(
                "{taken} of {} readings, {} left",
                self.bar.length().unwrap_or(0),
                HumanDuration(self.bar.eta())
            ));
            self.last_logged = Some(Instant::now());
        }
    }

    fn doing(&mut self, what: &str) {
        self.bar.set_message(what.to_owned());
    }

    fn pause(&mut self, next: &str) -> Result<()> {
        let (sender, answer) = mpsc::channel();
        // Reading in a thread of its own lets Ctrl-C end the wait.
        std::thread::spawn(move || sender.send(std::io::stdin().read_line(&mut String::new())));
        self.bar.suspend(|| {
            tell(&format!("Next: {next}. Retune the receiver if need be, then press Enter."));
            loop {
                match answer.recv_timeout(Duration::from_millis(50)) {
                    Ok(Ok(1..)) => return Ok(()),
                    Err(RecvTimeoutError::Timeout) => self.interrupt.check()?,
                    _ => return Err(Error::Interrupted),
                }
            }
        })?;
        self.bar.reset_eta();
        Ok(())
    }
}
