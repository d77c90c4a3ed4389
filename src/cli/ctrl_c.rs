//! Ctrl-C. A run on a bench stops by itself between readings; a long computation is ended from here.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::Duration;

use super::{failure, tell};
use crate::bench::Interrupt;
use crate::error::Error;
use crate::formats::output::Output;

/// How long a run has to notice.
const GRACE: Duration = Duration::from_millis(400);

/// Set once a command listens for Ctrl-C itself.
static INTERRUPT: OnceLock<Interrupt> = OnceLock::new();
/// Whether the command has begun to write its outcome. Held while it is being ended from here.
static IS_ENDING: Mutex<bool> = Mutex::new(false);

pub fn interrupt_on_ctrl_c() -> Interrupt {
    INTERRUPT.get_or_init(Interrupt::default).clone()
}

/// From here on the command ends by itself, unless Ctrl-C comes twice.
pub fn take_over() {
    *IS_ENDING.lock().unwrap_or_else(PoisonError::into_inner) = true;
}

fn stop(command: &str, output: &Output) {
    if let Some(interrupt) = INTERRUPT.get() {
        interrupt.raise();
        std::thread::sleep(GRACE);
    }
    let is_ending = IS_ENDING.lock().unwrap_or_else(PoisonError::into_inner);
    if *is_ending {
        return tell("Finishing; a second Ctrl-C ends it at once.");
    }
    output.remove_drafts();
    failure::disown(&Error::Interrupted, command, output);
    tell(&format!("error: {}", Error::Interrupted));
    if INTERRUPT.get().is_none() {
        die_of_signal();
    } else if output.has_journal() {
        tell("Every reading so far is in the journal. The same command with --resume goes on from there.");
    }
    std::process::exit(1);
}

/// The first Ctrl-C ends the command in good order; a second one ends it at once.
pub fn watch(command: &str, output: &Output) {
    let (command, output, was_pressed) = (command.to_owned(), output.again(), AtomicBool::new(false));
    #[cfg(unix)]
    let is_under_nohup = ignore_hang_ups();
    // Without a handler Ctrl-C still works, and the journal is as safe.
    let _ = ctrlc::set_handler(move || {
        if was_pressed.swap(true, SeqCst) {
            std::process::exit(1);
        }
        let (command, output) = (command.clone(), output.again());
        std::thread::spawn(move || stop(&command, &output));
    });
    // The handler has taken SIGHUP as well.
    #[cfg(unix)]
    if is_under_nohup {
        ignore_hang_ups();
    }
}

/// Returns whether they were ignored before.
#[cfg(unix)]
fn ignore_hang_ups() -> bool {
    // SAFETY: ignoring a signal installs no code that could run in its context.
    unsafe { libc::signal(libc::SIGHUP, libc::SIG_IGN) == libc::SIG_IGN }
}

/// A shell leaves its loop only if the command dies of the signal.
fn die_of_signal() {
    // SAFETY: the default action runs none of our code.
    #[cfg(unix)]
    unsafe {
        libc::signal(libc::SIGINT, libc::SIG_DFL);
        libc::raise(libc::SIGINT);
    }
}
