//! The one error type, sorted by what the user has to do about it.

use std::fmt;
use std::path::{Path, PathBuf};

/// The result of everything in this crate that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a run stopped. The text of each variant names the cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file holds something wrong. The text begins with the file, line and column.
    #[error("{0}")]
    Input(String),
    /// The options contradict each other or the array.
    #[error("{0}")]
    Usage(String),
    /// The readings do not support a result that can be trusted.
    #[error("no result: {0}")]
    Refused(String),
    /// The bench is silent, has gone or answers nonsense.
    #[error("bench: {0}")]
    Bench(String),
    /// A file could not be read or written.
    #[error("{}: {source}", shown(path))]
    Io {
        /// The file or folder.
        path: PathBuf,
        /// What the operating system reported.
        source: std::io::Error,
    },
    /// The user stopped the run.
    #[error("interrupted")]
    Interrupted,
}

impl Error {
    pub(crate) fn io(path: &Path) -> impl FnOnce(std::io::Error) -> Self + '_ {
        move |source| Self::Io { path: path.to_owned(), source }
    }

    pub(crate) fn in_file(path: &Path, cause: impl fmt::Display) -> Self {
        Self::Input(format!("{}: {cause}", shown(path)))
    }

    pub(crate) fn at(path: &Path, line: usize, column: impl fmt::Display, cause: impl fmt::Display) -> Self {
        Self::Input(format!("{}, line {line}, column {column}: {cause}", shown(path)))
    }
}

/// Returns [`Error::Refused`] with a formatted cause.
macro_rules! refuse {
    ($($cause:tt)*) => { return Err($crate::error::Error::Refused(format!($($cause)*))) };
}

/// Returns [`Error::Usage`] with a formatted cause.
macro_rules! misuse {
    ($($cause:tt)*) => { return Err($crate::error::Error::Usage(format!($($cause)*))) };
}

pub(crate) use {misuse, refuse};

/// Control characters would steer a terminal, and XML has none, not even escaped.
pub(crate) fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// Foreign text, quoted, cut short and with control characters escaped, so that it is safe in a message.
pub(crate) fn quoted(text: &str) -> String {
    const LONGEST: usize = 200;
    let start: String = text.chars().take(LONGEST).collect();
    format!("{start:?}{}", if start.len() < text.len() { "…" } else { "" })
}

/// "channel 3 is" or "channels 3, 4 are", given the words that follow one and several.
pub(crate) fn channels_that(channels: &[usize], [one, several]: [&str; 2]) -> String {
    match channels {
        [only] => format!("channel {only} {one}"),
        _ => format!("channels {} {several}", listed(channels)),
    }
}

/// The first few of a list, for a message.
pub(crate) fn listed<T: fmt::Display>(items: &[T]) -> String {
    const SHOWN: usize = 12;
    let start = items.iter().take(SHOWN).map(T::to_string).collect::<Vec<_>>().join(", ");
    if items.len() > SHOWN { format!("{start} and {} more", items.len() - SHOWN) } else { start }
}

pub(crate) fn duration(time_s: f64) -> String {
    if time_s < 1.0 {
        return "under a second".into();
    }
    indicatif::HumanDuration(std::time::Duration::from_secs_f64(time_s)).to_string()
}

pub(crate) fn gigahertz(frequency_hz: f64) -> String {
    format!("{} GHz", (frequency_hz / 1e3).round() / 1e6)
}

/// A name from a file must not be able to steer the terminal.
fn shown(path: &Path) -> String {
    let escaped =
        |letter: char| if letter.is_control() { letter.escape_default().to_string() } else { letter.to_string() };
    path.to_string_lossy().chars().map(escaped).collect()
}
