//! The compiled half of the Python package. python/phasecal turns keywords into the command's words, so both fronts have
//! the same options and checks, and hands over arrays, tables and benches as they lie in memory.

mod array;
mod bench;
mod errors;
mod outcome;
mod stored;
mod tables;
mod worker;

use std::ffi::OsString;

use clap::{ArgAction, CommandFactory};
use pyo3::prelude::*;

use crate::cli::{self, Arguments};

/// An option of a command.
#[pyclass(frozen, get_all, module = "phasecal._native")]
struct Keyword {
    /// Without its dashes.
    flag: String,
    help: String,
    /// What the command's help calls its value; empty for a switch.
    value_name: String,
    may_repeat: bool,
    /// How many words its value takes at least.
    words: usize,
}

/// The options of a command such as `["nearfield", "planar"]`.
#[pyfunction]
fn keywords(command: Vec<String>) -> Vec<Keyword> {
    let mut all = Arguments::command();
    all.build();
    let found = command.iter().try_fold(&all, |parent, name| parent.find_subcommand(name));
    let keyword = |option: &clap::Arg| {
        let takes_value = option.get_action().takes_values();
        let value_name = option.get_value_names().and_then(|names| names.first()).filter(|_| takes_value);
        let mut help = option.get_help()?.to_string();
        let choices: Vec<_> = option.get_possible_values().iter().map(|value| value.get_name().to_owned()).collect();
        if takes_value && !choices.is_empty() {
            help += &format!(" [one of: {}]", choices.join(", "));
        }
        if let Some(usual) = option.get_default_values().first().filter(|_| takes_value) {
            help += &format!(" [default: {}]", usual.display());
        }
        Some(Keyword {
            flag: option.get_long().filter(|&flag| flag != "help")?.to_owned(),
            help,
            value_name: value_name.map(ToString::to_string).unwrap_or_default(),
            may_repeat: matches!(option.get_action(), ArgAction::Append),
            words: option.get_num_args()?.min_values(),
        })
    };
    found.into_iter().flat_map(clap::Command::get_arguments).filter_map(keyword).collect()
}

/// The whole of the `phasecal` command; returns its exit status.
#[pyfunction]
fn command_line(py: Python, words: Vec<OsString>) -> u8 {
    py.detach(|| cli::run(words))
}

#[pymodule(name = "_native")]
mod native {
    #[pymodule_export]
    use super::array::ArrayModel;
    #[pymodule_export]
    use super::bench::{Bench, State};
    #[pymodule_export]
    use super::outcome::Outcome;
    #[pymodule_export]
    use super::stored::{load_summary, load_table};
    #[pymodule_export]
    use super::tables::{gains, largest_sigmas};
    #[pymodule_export]
    use super::worker::run;
    #[pymodule_export]
    use super::{Keyword, command_line, keywords};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
