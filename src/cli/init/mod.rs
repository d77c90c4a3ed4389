//! `phasecal init`

use crate::error::{Result, misuse};
use crate::formats::output::Output;

/// The user's own files, then the examples that the manual's commands name.
const FILES: [(&str, &str); 10] = [
    ("array.toml", include_str!("array.toml")),
    ("bench.toml", include_str!("bench.toml")),
    ("adapter.py", include_str!("../../../scripts/adapter.py")),
    ("arrays/demo.toml", include_str!("../../../arrays/demo.toml")),
    ("arrays/demo.limits.toml", include_str!("../../../arrays/demo.limits.toml")),
    ("arrays/faults.sim.toml", include_str!("../../../arrays/faults.sim.toml")),
    ("arrays/line-8.toml", include_str!("../../../arrays/line-8.toml")),
    ("arrays/modules-3600.toml", include_str!("../../../arrays/modules-3600.toml")),
    ("arrays/rough.sim.toml", include_str!("../../../arrays/rough.sim.toml")),
    ("arrays/triangular.toml", include_str!("../../../arrays/triangular.toml")),
];

/// Windows installs Python without the 3.
const PYTHON: &str = if cfg!(windows) { "exec:python " } else { "exec:python3 " };

/// Returns what to tell the user. Files that are there already may have been edited, and are kept.
pub fn run(output: &mut Output) -> Result<String> {
    let (kept, new): (Vec<_>, Vec<_>) =
        FILES.into_iter().partition(|file| output.folder.join(file.0).symlink_metadata().is_ok());
    if new.is_empty() {
        misuse!("{} has all these files already, and they were left as they are", output.folder.display());
    }
    new.iter().try_for_each(|(name, text)| output.stage(name, text.replace("exec:python3 ", PYTHON)))?;
    output.commit()?;
    let names = |files: &[(&str, &str)]| files.iter().map(|file| file.0).collect::<Vec<_>>().join(", ");
    let kept = if kept.is_empty() { String::new() } else { format!("Kept as they were: {}\n", names(&kept)) };
    Ok(format!(
        "Written to {}: {}\n{kept}\nIn that folder, try the demo, and then the adapter, which pretends to be an array until you edit it:\n  \
         phasecal calibrate arrays/demo.toml --bench sim --out demo\n  \
         phasecal calibrate array.toml --bench \"{PYTHON}adapter.py\" --out first\n",
        output.folder.display(),
        names(&new)
    ))
}
