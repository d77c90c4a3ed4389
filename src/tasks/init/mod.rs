//! Writes the files that a new user starts from.

use crate::error::{Result, misuse};
use crate::formats::output::Output;

/// The user's own files, then the examples that the manual's commands name.
const FILES: &[(&str, &str)] = &[
    ("array.toml", include_str!("array.toml")),
    ("bench.toml", include_str!("bench.toml")),
    ("adapter.py", include_str!("../../../scripts/adapter.py")),
    ("load.py", include_str!("../../../scripts/load.py")),
    ("practice_adapter.py", include_str!("../../../scripts/practice_adapter.py")),
    ("arrays/arc.toml", include_str!("../../../arrays/arc.toml")),
    ("arrays/arc.csv", include_str!("../../../arrays/arc.csv")),
    ("arrays/delay-lines.toml", include_str!("../../../arrays/delay-lines.toml")),
    ("arrays/digital.toml", include_str!("../../../arrays/digital.toml")),
    ("arrays/gain-table.toml", include_str!("../../../arrays/gain-table.toml")),
    ("arrays/gain-table.csv", include_str!("../../../arrays/gain-table.csv")),
    ("arrays/rotated.toml", include_str!("../../../arrays/rotated.toml")),
    ("arrays/rotated.csv", include_str!("../../../arrays/rotated.csv")),
    ("arrays/demo.toml", include_str!("../../../arrays/demo.toml")),
    ("arrays/demo.limits.toml", include_str!("../../../arrays/demo.limits.toml")),
    ("arrays/faults.sim.toml", include_str!("../../../arrays/faults.sim.toml")),
    ("arrays/line-8.toml", include_str!("../../../arrays/line-8.toml")),
    ("arrays/modules-3600.toml", include_str!("../../../arrays/modules-3600.toml")),
    ("arrays/practice.toml", include_str!("../../../arrays/practice.toml")),
    ("arrays/rough.sim.toml", include_str!("../../../arrays/rough.sim.toml")),
    ("arrays/surface.toml", include_str!("../../../arrays/surface.toml")),
    ("arrays/triangular.toml", include_str!("../../../arrays/triangular.toml")),
];

/// Windows installs Python without the 3.
pub const PYTHON: &str = if cfg!(windows) { "exec:python " } else { "exec:python3 " };

pub struct Initialised {
    pub new: Vec<&'static str>,
    /// Files that are there already may have been edited.
    pub kept: Vec<&'static str>,
}

pub fn run(output: &mut Output) -> Result<Initialised> {
    let (kept, new): (Vec<_>, Vec<_>) =
        FILES.iter().copied().partition(|file| output.folder.join(file.0).symlink_metadata().is_ok());
    if new.is_empty() {
        misuse!("{} has all these files already, and they were left as they are", output.folder.display());
    }
    new.iter().try_for_each(|(name, text)| output.add(name, text.replace("exec:python3 ", PYTHON)))?;
    output.commit()?;
    let [new, kept] = [new, kept].map(|files| files.into_iter().map(|file| file.0).collect());
    Ok(Initialised { new, kept })
}
