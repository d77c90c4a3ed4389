//! What goes to the terminal: text, the progress bar or a spinner, and pauses for the operator.

use std::io::{IsTerminal, Write};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressFinish, ProgressState, ProgressStyle};

use crate::bench::Interrupt;
use crate::error::{Error, Result};
use crate::procedure::Observer;

/// Where stderr is a log and no terminal, a line is written this often.
const LOG_INTERVAL: Duration = Duration::from_secs(10);
/// Work without readings shows a spinner after this long.
const PATIENCE: Duration = Duration::from_millis(1500);
const REDRAW_INTERVAL: Duration = Duration::from_millis(200);

/// A line for the operator on stderr. A closed stderr is no reason to stop a run.
pub fn tell(text: &str) {
    let _ = writeln!(std::io::stderr(), "{text}");
}

/// The files are written, so a reader of stdout that has gone away is no failure.
pub fn print(text: &str) {
    let _ = std::io::stdout().write_all(text.as_bytes()).and_then(|()| std::io::stdout().flush());
}

/// What a command does while it takes no readings. A server only waits.
fn work_of(command: &str) -> Option<&'static str> {
    Some(match command {
        "serve" => return None,
        "calibrate" | "solve" | "reflections" | "coupling" | "check" => "working out the result",
        "nearfield" => "working on the scan",
        "pattern" | "element-pattern" => "working out the pattern",
        "plan" => "making the plan",
        "export" => "working out the codes",
        _ => "working",
    })
}

/// Empty until the work has lasted.
fn spinner_line(work: &str, elapsed: Duration) -> String {
    let mark = ['|', '/', '-', '\\'][(elapsed.as_millis() / REDRAW_INTERVAL.as_millis() % 4) as usize];
    if elapsed < PATIENCE { String::new() } else { format!("{mark} {work}, {} s so far", elapsed.as_secs()) }
}

/// It is redrawn by a thread of its own, so it moves however long a fit takes.
fn ticking(style: ProgressStyle) -> ProgressBar {
    let bar = ProgressBar::new(0).with_style(style).with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(REDRAW_INTERVAL);
    }
    bar
}

fn styled(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar())
}

pub struct Terminal {
    /// Only while readings are taken.
    bar: Option<ProgressBar>,
    /// At all other times.
    spinner: Option<ProgressBar>,
    work: Option<&'static str>,
    last_logged: Option<Instant>,
    interrupt: Interrupt,
}

impl Terminal {
    pub fn new(interrupt: Interrupt) -> Self {
        let last_logged = (!std::io::stderr().is_terminal()).then(Instant::now);
        Self { bar: None, spinner: None, work: None, last_logged, interrupt }
    }

    /// Shows that this command is at work whenever it is silent for long.
    pub fn with_spinner(mut self, command: &str) -> Self {
        self.work = work_of(command);
        self.spin();
        self
    }

    fn spin(&mut self) {
        self.spinner = self.work.map(|work| {
            let line = move |state: &ProgressState, out: &mut dyn std::fmt::Write| {
                let _ = out.write_str(&spinner_line(work, state.elapsed()));
            };
            ticking(styled("{line}").with_key("line", line))
        });
    }

    fn bar(&mut self) -> ProgressBar {
        self.spinner = None;
        let new = || ticking(styled("{bar:30} {pos}/{len} readings, {elapsed} so far, {eta} left  {wide_msg}"));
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
        self.bar = None;
        self.spin();
    }

    fn tell(&mut self, text: &str) {
        match self.bar.as_ref().or(self.spinner.as_ref()) {
            Some(shown) => shown.suspend(|| tell(text)),
            None => tell(text),
        }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_work_that_lasts_shows_a_spinner() {
        let line = |milliseconds| spinner_line("working", Duration::from_millis(milliseconds));
        assert_eq!([1400, 1600, 61_000].map(line), ["", "| working, 1 s so far", "/ working, 61 s so far"]);
        assert_eq!(work_of("serve"), None);
    }
}
