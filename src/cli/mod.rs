//! The command line: arguments to a request, and its progress and outcome to the terminal.

mod calibrate;
mod check;
mod combine;
mod compare;
mod convert;
mod ctrl_c;
mod diagnose;
mod directions;
mod element_pattern;
mod export;
pub mod front;
mod nearfield;
mod options;
mod pattern;
mod plan;
mod recheck;
mod reflections;
mod refresh;
mod serve;
mod solve;
mod table_options;
mod terminal;
mod units;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use self::front::{Front, Given, Ran};
use self::terminal::{Terminal, print, tell};
use crate::array::Condition;
use crate::error::{Error, Result};
use crate::formats::output::Output;
use crate::runner::Runner;
use crate::tasks::init::{self, Initialised, PYTHON};

#[derive(Parser)]
#[command(
    name = "phasecal",
    version,
    max_term_width = 110,
    about = "Calibrate and diagnose phased-array antennas, with as little as a power meter"
)]
#[command(after_help = "Example:\n  phasecal init\n  phasecal calibrate arrays/demo.toml --bench sim --out demo\n\n\
    Exit status: 0 done (also when faults were found), 1 failed, 2 wrong usage, 3 outside the limits given.")]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// The folder to write to [default: phasecal-out; for init, the current one]
    #[arg(long, global = true, value_name = "DIR", display_order = 0)]
    out: Option<PathBuf>,
    /// The serial number or name of the unit, for reports and exports
    #[arg(long, global = true, value_name = "TEXT", display_order = 0)]
    unit: Option<String>,
    /// What the array is measured under, or which of a table's conditions to take: mode=tx, polarisation=h or
    /// temperature_c=25; may be repeated
    #[arg(long, global = true, value_name = "NAME=VALUE", value_parser = units::condition, display_order = 0)]
    condition: Vec<Condition>,
}

#[derive(Subcommand)]
#[allow(clippy::large_enum_variant, reason = "there is only ever one")]
pub enum Command {
    /// Write an array file, a bench file and an adapter to edit, and the example arrays
    #[command(after_help = "Example:\n  phasecal init --out my-array")]
    Init,
    #[command(flatten)]
    Task(Task),
    /// Print a script that completes commands and options in a shell
    #[command(
        after_help = "Example:\n  phasecal completions bash > ~/.local/share/bash-completion/completions/phasecal"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// The commands that end in a summary.
#[derive(Subcommand)]
#[allow(clippy::large_enum_variant, reason = "there is only ever one")]
pub enum Task {
    Calibrate(calibrate::Arguments),
    Solve(solve::Arguments),
    Combine(combine::Arguments),
    Plan(plan::Arguments),
    Diagnose(diagnose::Arguments),
    Recheck(recheck::Arguments),
    Export(export::Arguments),
    Pattern(pattern::Arguments),
    ElementPattern(element_pattern::Arguments),
    Nearfield(nearfield::Arguments),
    Compare(compare::Arguments),
    Reflections(reflections::Reflections),
    Coupling(reflections::Coupling),
    Refresh(refresh::Arguments),
    Check(check::Arguments),
    Serve(serve::Arguments),
    Convert(convert::Arguments),
}

impl Task {
    pub fn run(self, front: Front) -> Ran {
        match self {
            Self::Calibrate(arguments) => arguments.run(front),
            Self::Solve(arguments) => arguments.run(front),
            Self::Combine(arguments) => arguments.run(front),
            Self::Plan(arguments) => arguments.run(front),
            Self::Diagnose(arguments) => arguments.run(front),
            Self::Recheck(arguments) => arguments.run(front),
            Self::Export(arguments) => arguments.run(front),
            Self::Pattern(arguments) => arguments.run(front),
            Self::ElementPattern(arguments) => arguments.run(front),
            Self::Nearfield(arguments) => arguments.run(front),
            Self::Compare(arguments) => arguments.run(front),
            Self::Reflections(arguments) => arguments.run(front),
            Self::Coupling(arguments) => arguments.run(front),
            Self::Refresh(arguments) => arguments.run(front),
            Self::Check(arguments) => arguments.run(front),
            Self::Serve(arguments) => arguments.run(front),
            Self::Convert(arguments) => arguments.run(front),
        }
    }
}

fn initialise(folder: &Path) -> Result<String> {
    let Initialised { new, kept } = init::run(&mut Output::new(folder))?;
    let kept = if kept.is_empty() { String::new() } else { format!("Kept as they were: {}\n", kept.join(", ")) };
    Ok(format!(
        "Written to {}: {}\n{kept}\nIn that folder, try the demo, and then the adapter, which pretends to be an array until you edit it:\n  \
         phasecal calibrate arrays/demo.toml --bench sim --out demo\n  \
         phasecal calibrate array.toml --bench \"{PYTHON}adapter.py\" --out trial\n\n\
         The manual's tutorial starts from these files.\n",
        folder.display(),
        new.join(", ")
    ))
}

impl Arguments {
    pub fn condition(&self) -> Condition {
        self.condition.iter().fold(Condition::default(), |earlier, own| own.or(&earlier))
    }

    /// The text for stdout, and whether a result lies outside its limits.
    fn run(self, name: &str) -> Result<(String, bool)> {
        let condition = self.condition();
        match self.command {
            Command::Init => Ok((initialise(&self.out.unwrap_or(".".into()))?, false)),
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut <Self as CommandFactory>::command(), "phasecal", &mut script);
                Ok((String::from_utf8_lossy(&script).into_owned(), false))
            }
            Command::Task(task) => {
                let runner = self
                    .unit
                    .into_iter()
                    .fold(Runner::new(), Runner::unit)
                    .condition(condition)
                    .out(self.out.unwrap_or("phasecal-out".into()));
                ctrl_c::watch(name, runner.ending());
                let terminal = Terminal::new(runner.interrupt()).with_spinner(name);
                let finished =
                    task.run(Front { runner: runner.observer(terminal), given: Given::default(), bench: None })?;
                Ok((finished.to_string(), finished.is_outside_limits()))
            }
        }
    }
}

/// Parses the arguments, runs the command and reports.
pub fn main() -> ExitCode {
    ExitCode::from(run(std::env::args_os()))
}

/// The same for these words, the program's name first. Returns the exit status.
pub fn run(words: impl IntoIterator<Item = std::ffi::OsString>) -> u8 {
    // As one of the workers, this thread need not hand short tasks over and sleep. Failing that, it still can.
    let _ = rayon::ThreadPoolBuilder::new().use_current_thread().build_global();
    let matches = Arguments::command().get_matches_from(words);
    let arguments = Arguments::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    match arguments.run(matches.subcommand_name().unwrap_or("")) {
        Ok((text, outside_limits)) => {
            print(&text);
            if outside_limits { 3 } else { 0 }
        }
        Err(error) => {
            tell(&format!("error: {error}"));
            if matches!(error, Error::Usage(_)) { 2 } else { 1 }
        }
    }
}
