//! Ctrl-C. A run on a bench stops by itself between readings; a long computation is ended from here.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use super::terminal::{Terminal, tell};
use crate::error::Error;
use crate::runner::Ending;

/// How long a run has to notice.
const GRACE: Duration = Duration::from_millis(400);

/// The commands that look for Ctrl-C themselves.
const LISTENING: [&str; 5] = ["calibrate", "reflections", "coupling", "check", "serve"];

fn stop(command: &str, ending: &Ending) {
    let listens = LISTENING.contains(&command);
    if listens {
        ending.interrupt.raise();
        std::thread::sleep(GRACE);
    }
    let Some(_held) = ending.abandon(command, &mut Terminal::new(ending.interrupt.clone())) else {
        return tell("Finishing; a second Ctrl-C ends it at once.");
    };
    tell(&format!("error: {}", Error::Interrupted));
    if !listens {
        die_of_signal();
    } else if let Some(output) = ending.output.as_ref().filter(|output| output.has_journal()) {
        tell(&output.how_to_resume());
    }
    std::process::exit(1);
}

/// The first Ctrl-C ends the command in good order; a second one ends it at once.
pub fn watch(command: &str, ending: Ending) {
    let (command, was_pressed) = (command.to_owned(), AtomicBool::new(false));
    #[cfg(unix)]
    let is_under_nohup = ignore_hang_ups();
    // Without a handler Ctrl-C still works, and the journal is as safe.
    let _ = ctrlc::set_handler(move || {
        if was_pressed.swap(true, SeqCst) {
            std::process::exit(1);
        }
        let (command, ending) = (command.clone(), ending.clone());
        std::thread::spawn(move || stop(&command, &ending));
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
