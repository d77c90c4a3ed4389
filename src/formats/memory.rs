//! Refuses a file that would not fit in the memory that the process may use, since running out ends it with no message.

use std::path::Path;

use crate::error::{Error, Result};

/// Address space for one reading with its fit, or for one direction of a pattern with the tables made from it.
const BYTES_EACH: u64 = 1000;

/// As `ulimit -v` sets it.
#[cfg(unix)]
fn allowed_bytes() -> u64 {
    let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
    // SAFETY: the call only fills in `limit`.
    unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) };
    #[allow(clippy::unnecessary_cast, reason = "the type is narrower on some systems")]
    (limit.rlim_cur as u64)
}

#[cfg(not(unix))]
fn allowed_bytes() -> u64 {
    u64::MAX
}

pub fn require_room(count: usize, what: &str, path: &Path) -> Result<()> {
    let (needed_mb, allowed_mb) = (count as u64 * BYTES_EACH / 1_000_000, allowed_bytes() / 1_000_000);
    if needed_mb <= allowed_mb {
        return Ok(());
    }
    let cause = format!("its {count} {what} need about {needed_mb} MB, and this process is limited to {allowed_mb} MB");
    Err(Error::in_file(path, cause))
}
